# The paper's source does not say which values its curves show.
title: Sensitivity of the single-stage nonconvex method (Figure 3)
common:
  measure: trajectory
  stated: {problem: bard, method: zsol-nonconvex, rule: experiments, iterations: 10000, output: last}
  chosen: {runs: 20}
  calibrated: {max_batch: 10, max_lower_steps: 100, shared_draws: true}
  quick: {runs: 3, iterations: 300}
series:
  upper:
    case: upper level
    label: γ = {step}, η = {smoothing}
    chosen:
      each:
        - {step: 0.001, smoothing: 0.01}
        - {step: 0.01, smoothing: 0.01}
        - {step: 0.001, smoothing: 0.1}
  lower:
    case: lower level
    label: α₀ = {lower_step}
    chosen: {lower_step: [0.1, 1, 10]}
