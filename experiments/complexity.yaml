# Two convex problems in two variables, one with a kink through its optimum. From iteration 10,
# each run spans three decades of upper-level samples, unless its series says why not.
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
  # The theorem's batches make the lower-level samples grow as K^3 at best, which is with
  # rho = 1 - mu alpha. So this run spans six decades of those, and two of the upper level's.
  convex-sampled:
    stated: &proven {rule: theorem}
    chosen: {method: zsol-convex, stages: 1, lower: inexact, iterations: 1000, rho: 0.875,
             lower_batch: 0.01, objective_lipschitz: 5}
  convex-single-stage:
    stated: *proven
    chosen: &convex {method: zsol-convex, stages: 1, lower: exact, iterations: 10000,
                     objective_lipschitz: 5}  # the slope of the cost is at most about 4
  convex-two-stage:
    stated: *proven
    chosen: {<<: *convex, stages: 2, lower: [inexact, exact]}
  accelerated:  # the constants of its experiments are the proposition's
    chosen: {method: zsol-accelerated, rule: experiments, stages: 2, lower: exact, iterations: 335}
  # The radius and the lower levels are the theorems'. Their step, eta / (2 n L_0) = 0.01, has a
  # transient of about 500 iterations, and a decade past that costs 1e7 samples a run.
  nonconvex:
    stated: *proven
    chosen: {method: zsol-nonconvex, stages: [1, 2], lower: [inexact, exact], iterations: 335,
             objective_lipschitz: 5, step: 0.2, output: last}
