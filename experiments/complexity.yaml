# Two convex problems in two variables, one with a kink through its optimum. Slopes are fitted
# over the last nine tenths of the iterations.
title: Measured complexity (Tables 1 and 2)
common:
  measure: complexity
  case: "{name}"
  label: "{method} {lower}"
  chosen:
    problem: affine-vi
    dim: 2
    condition: 2
    each: [{name: smooth, kinks: 0}, {name: kink, kinks: 1}]
    runs: 20
  quick: {runs: 3, iterations: 40}
series:
  convex:
    chosen: {method: zsol-convex, stages: [1, 2], lower: [inexact, exact], iterations: 3000}
  accelerated:
    chosen: {method: zsol-accelerated, stages: 2, lower: exact, iterations: 300}
  nonconvex:
    # The step is above the theorems' eta / (n L_0), or these runs would all be transient.
    chosen: {method: zsol-nonconvex, stages: [1, 2], lower: [inexact, exact], iterations: 300,
             step: 0.1, smoothing: 0.1, output: last}
