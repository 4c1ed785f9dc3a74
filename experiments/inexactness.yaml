# Unequal followers, some of them idle at the optimum. The lower-level steps are the theorems', and
# `share` is tau over the least that the theorem allows. Algorithm 3 has no tau: it takes k + 1
# steps, and `share` caps them at that share of K.
title: How inexact the followers may be
common:
  measure: inexactness
  case: share={share}
  label: "{name}"
  chosen:
    N: 10
    b: 1
    c: 1
    spread: 0.8
    x0: 0
    rule: theorem
    runs: 20
    share: [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, exact]
  quick: {runs: 2, iterations: 20, share: [0.1, 1, exact]}
series:
  # Its lower-level samples grow as K^(1 + 2 share), which rules out a share of 2. The first batch
  # is that of the paper's experiments.
  algorithm1:
    chosen: {name: Algorithm 1, problem: cournot-single-stage, method: zsol-convex, iterations: 1000,
             step: 1, smoothing: 1, first_iteration: 1, lower_batch: 1.0e-4,
             share: &up_to_1 [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, exact]}
  algorithm3:
    chosen: {name: Algorithm 3, problem: cournot-single-stage, method: zsol-nonconvex,
             iterations: 200, step: 0.2, smoothing: 0.1, output: last, share: *up_to_1}
  algorithm5:
    chosen: {name: Algorithm 5, problem: cournot, method: zsol-convex, iterations: 1000, step: 1,
             smoothing: 1, first_iteration: 1}
  algorithm8:
    chosen: {name: Algorithm 8, problem: cournot, method: zsol-nonconvex, iterations: 200,
             step: 0.2, smoothing: 0.1, output: last}
