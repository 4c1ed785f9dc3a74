# Each setting is stated by the paper, chosen by us in advance, or calibrated, that is, inferred
# from the published numbers. A list is a grid. docs/how-to/studies.md describes the format.
title: The two-stage Cournot market (Tables 3, 4 and 9)
common:
  case: N={N} b={b} c={c}
  stated: {problem: cournot, N: [10, 20, 100, 1000, 10000], b: [1, 0.5], c: [0.05, 0.1], runs: 20}
  calibrated:
    d: null  # d = c: the size of the published errors fits it
    x0: 0
  quick: {N: [10], runs: 3}
series:
  zsol-convex:
    stated:
      method: zsol-convex
      rule: experiments
      lower: inexact
      step: 1
      smoothing: 1
      step_power: 0.5
      smoothing_power: 0.5
    chosen:
      iterations: 1000  # as in Section 5.2
      averaging_power: 0
      lower_start: 0
      lower_step: null  # 1/L; the proven mu/L^2 takes about 1e9 steps a solve at N = 1e4
      tau: 5
    # Section 5.1 gives its schedules for k >= 1. We also count the lower steps from there, since
    # only then do the gaps at N >= 1000 have the published size. readings.yaml has k = 0.
    calibrated: {first_iteration: 1}
  zsol-accelerated:
    stated:
      method: zsol-accelerated
      rule: experiments
      step: 0.5
      step_power: 1
      smoothing: 1
      smoothing_power: 1
      batch_power: 1.01
    chosen: {iterations: 1000}  # from k = 0, as in its box
    quick: {iterations: 200}
  saa-nlp:
    baseline: true
    stated: {method: saa-nlp, samples: 1000}
    # Up to this size a run takes seconds and under 1 GB. The other two limits, in seconds and GB,
    # are safety nets. ipopt_limits.yaml runs the larger sizes.
    chosen: {runs: 5, size_limit: 150000, time_limit: 600, memory_limit: 2}
    quick: {samples: 100, runs: 2}
  saa-gradient:
    stated: {method: saa-gradient, samples: 1000}
    chosen: {runs: 20}
