# The pair (0.5, 0.5) is taken from table03.yaml, whose other settings apply here too.
title: Powers of the step and of the smoothing radius (Table 5)
series:
  zsol-convex:
    case: N={N} step_power={step_power} smoothing_power={smoothing_power}
    stated:
      problem: cournot
      N: [10, 100, 1000]
      method: zsol-convex
      rule: experiments
      lower: inexact
      each:
        - {step_power: 0.5, smoothing_power: 0.7}
        - {step_power: 0.5, smoothing_power: 0.9}
        - {step_power: 0.7, smoothing_power: 0.4}
        - {step_power: 0.9, smoothing_power: 0.2}
    chosen: {iterations: 1000, runs: 20}
    # The first column repeats this market's cells of Table 3.
    calibrated: {b: 0.5, c: 0.1, d: null, x0: 0, first_iteration: 1}
    quick: {N: [10], runs: 3}
