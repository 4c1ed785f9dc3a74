# The markets of Tables 3, 5 and 6 under every combination of the values in `readings`. The first
# value of each is ours, and gives the gaps of those tables. The start 3.75 is the middle of the
# leader's range. A run records its iterates at round(10^(i/20)), so K takes such values.
title: The markets under other readings of the paper
common:
  measure: readings
  case: N={N} b={b} c={c}
  label: "{method}"
  stated: {problem: cournot, N: [10, 20, 100, 1000, 10000], b: [1, 0.5], c: [0.05, 0.1], runs: 20}
  quick:
    N: [100]
    runs: 2
    readings: {iterations: [100, 50], x0: [0, 3.75], d_over_c: [1]}
series:
  convex:
    stated: {table: 3, method: zsol-convex, rule: experiments, lower: inexact}
    chosen:
      readings: &convex
        iterations: [1000, 501, 631, 794, 1259, 1585]
        x0: [0, 3.75]
        d_over_c: [1, 0.5, 2]
        first_iteration: [1, 0]
        averaging_power: [0, 0.5]
  # Its box fixes the first k, and it does not average. A run costs K^2, so K stops at 1000.
  accelerated:
    stated: {table: 3, method: zsol-accelerated, rule: experiments}
    chosen:
      readings: {iterations: [1000, 501, 631, 794], x0: [0, 3.75], d_over_c: [1, 0.5, 2]}
  powers:
    case: N={N} step_power={step_power} smoothing_power={smoothing_power}
    stated:
      table: 5
      method: zsol-convex
      rule: experiments
      lower: inexact
      N: [10, 100, 1000]
      each:
        - {step_power: 0.5, smoothing_power: 0.7}
        - {step_power: 0.5, smoothing_power: 0.9}
        - {step_power: 0.7, smoothing_power: 0.4}
        - {step_power: 0.9, smoothing_power: 0.2}
    chosen: {readings: *convex}
    calibrated: {b: 0.5, c: 0.1}
  single-stage:  # the paper states K here
    stated: {table: 6, problem: cournot-single-stage, N: [100, 1000, 10000, 100000],
             b: [0.01, 0.02], c: [3, 5], method: zsol-convex, rule: experiments, lower: inexact}
    chosen:
      readings: {<<: *convex, iterations: [1000], first_iteration: [0, 1]}
