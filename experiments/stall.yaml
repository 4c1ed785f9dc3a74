# With the settings of the paper's Section 5.2, the gap of inexact Algorithm 1 levels off on the
# kinked problem of complexity.yaml. Each later series changes one thing.
title: Why inexact Algorithm 1 stalls at a kink
common:
  measure: complexity
  case: kink
  chosen: {problem: affine-vi, dim: 2, condition: 2, kinks: 1, stages: 1, method: zsol-convex,
           rule: experiments, iterations: 3162, runs: 40}
  quick: {runs: 3, iterations: 40}
series:
  stated:
    label: "Section 5.2: step 0.15, tau = 5, rho = 2/3, first batch 1e-4"
  exact:
    label: exact followers
    chosen: {lower: exact}
  batches:
    label: five times the draws
    chosen: {lower_batch: 5.0e-4}
  step:
    label: lower step 1/L = 0.5
    chosen: {lower_step: 0.5}
  steps:
    label: tau = 15 as in the theorem, with rho = 0.875 to keep the last batch small
    chosen: {tau: 15, rho: 0.875}
