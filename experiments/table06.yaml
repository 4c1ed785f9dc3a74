title: The single-stage Cournot market (Tables 6, 7 and 9)
common:
  case: N={N} b={b} c={c}
  stated:
    problem: cournot-single-stage
    N: [100, 1000, 10000, 100000]
    b: [0.01, 0.02]
    c: [3, 5]
    runs: 20
  calibrated: {d: null, x0: 0}  # d = c
  quick: {N: [100], runs: 3}
series:
  zsol-convex:
    stated:
      method: zsol-convex
      rule: experiments
      lower: inexact
      iterations: 1000
      step: 1
      smoothing: 1
      tau: 5
      rho: 0.6666666666666666
      lower_batch: 1.0e-4
    chosen:
      lower_step: null  # min(0.15, 1/L); the stated 0.15 is unstable once L > 13.3
      lower_start: 0
      averaging_power: 0
    calibrated: {shared_draws: true}  # x and x + v see the same lower-level draws
  saa-nlp:
    baseline: true
    stated: {method: saa-nlp, samples: 1000}  # each level has its own, as calibrated below
    chosen: {runs: 5, size_limit: 150000, time_limit: 600, memory_limit: 2}
    quick: {runs: 2}
  saa-gradient:
    stated: {method: saa-gradient, samples: 1000}
    calibrated: {sampled_followers: true}  # independent samples in the two levels
