title: Shrinking against fixed smoothing (Figure 1)
common:
  measure: trajectory
  case: N={N} b={b} c={c}
  stated: {problem: cournot, N: 10, b: 1, c: 0.1, runs: 20}
  chosen: {iterations: 1000}
  calibrated: {x0: 0}
  quick: {runs: 3, iterations: 100}
series:
  zsol:
    label: "{name}"
    stated:
      each:
        - {name: ZSOL, method: zsol-convex, first_iteration: 1}
        - {name: accelerated ZSOL, method: zsol-accelerated}
  nesterov:
    label: Nesterov, η = {smoothing}
    stated: {method: nesterov}
    # The paper gives no values. The true smoothness is 0.3; 1 matches ZSOL's first step.
    chosen: {smoothing: [1, 0.1, 0.01], smoothness: 1}
