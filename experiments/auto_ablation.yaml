# The paper's market is quadratic in x and linear in w, which flatters some ingredients. So the
# ablation also takes a market with kinks, a kinked problem in 3 variables, and local minima.
title: What each ingredient of auto gives
common:
  label: "{name}"
  chosen:
    method: auto
    budget: 2000
    runs: 20
    each:
      - {name: all ingredients}
      - {name: no antithetic pairs, antithetic: false}
      - {name: no Sobol points, quasi_random: false}
      - {name: plain random samples, antithetic: false, quasi_random: false}
      - {name: no common scenarios, common_scenarios: false}
      - {name: no growing batches, growing_batches: false}
      - {name: no central differences, central_differences: false}
      - {name: no shrinking radius, shrinking_radius: false}
      - {name: no secant steps, secant_steps: false}
      - {name: no restarts, restarts: 0}
  quick: {runs: 2}
series:
  market:
    case: cournot N={N} spread={spread}
    chosen: {problem: cournot, N: 10, spread: [0, 1], x0: 0}
  kink:
    case: affine-vi dim=3 kinks=1
    chosen: {problem: affine-vi, dim: 3, kinks: 1, noise: 0.1}
  minima:
    case: problem3
    chosen: {problem: problem3}
