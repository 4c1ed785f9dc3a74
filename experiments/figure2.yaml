# The paper's source does not say which values its curves show.
title: Sensitivity of the single-stage convex method (Figure 2)
common:
  measure: trajectory
  stated: {problem: cournot-single-stage, N: 10, b: 0.01, c: 3, method: zsol-convex,
           rule: experiments, iterations: 1000}
  chosen: {runs: 20}
  calibrated: {d: null, x0: 0, shared_draws: true}  # as in table06.yaml
  quick: {runs: 3, iterations: 100}
series:
  upper:
    case: upper level
    label: γ₀ = {step}
    chosen: {step: [0.1, 0.3, 1, 3]}
  lower:
    case: lower level
    label: "{name}"
    chosen:
      each:
        - {name: "α = 0.15, ρ = 0.67", lower_step: 0.15, rho: 0.67}
        - {name: "α = 0.15, ρ = 0.8", lower_step: 0.15, rho: 0.8}
        - {name: "α = 0.05, ρ = 0.67", lower_step: 0.05, rho: 0.67}
        - {name: "α = 0.05, ρ = 0.8", lower_step: 0.05, rho: 0.8}
        - {name: exact followers, lower: exact}
