title: Shrinking against fixed smoothing (Figure 1)
common:
  measure: trajectory
  case: N={N} b={b} c={c}
  stated: {problem: cournot, N: 10, b: 1, c: 0.1, d: 0.1}
  chosen: {iterations: 1000, runs: 20}
  calibrated: {x0: 0}
  quick: {runs: 3, iterations: 100}
series:
  zsol:
    label: ZSOL
    stated: {method: zsol-convex, rule: experiments}
    calibrated: {first_iteration: 1}  # as in table03.yaml
  accelerated:
    label: accelerated ZSOL
    stated: {method: zsol-accelerated, rule: experiments}
  nesterov:
    label: Nesterov, η = {smoothing}
    stated: {method: nesterov, rule: fixed}
    # The paper gives no values. The method's steps need the true smoothness, which is about 0.3.
    chosen: {smoothing: [1, 0.1, 0.01], smoothness: 0.3}
