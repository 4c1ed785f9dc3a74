# The paper's market is quadratic in x and linear in w, which flatters some ingredients. So the
# ablation also takes a market with kinks, a kinked problem in 3 variables, and local minima.
# Each further series has a problem of the kind that one mechanism is for, with and without it.
title: What each ingredient of auto gives
common:
  label: "{name}"
  chosen:
    method: auto
    budget: 2000
    runs: 20
    each:
      - {name: all ingredients}
      - {name: no centring, antithetic: false}
      - {name: no Sobol points, quasi_random: false}
      - {name: plain random samples, antithetic: false, quasi_random: false}
      - {name: no common random numbers, common_scenarios: false}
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
  newton:
    case: newsvendor dim=2
    chosen:
      problem: newsvendor
      dim: 2
      each: [{name: all ingredients}, {name: no Newton steps, without: newton}]
  restarts:
    case: ripples dim=2
    chosen:
      problem: ripples
      dim: 2
      budget: 5000
      each: [{name: all ingredients}, {name: no restarts, restarts: 0}]
  smoothing:
    case: Rastrigin's function
    chosen:
      problem: measures/stalling.py:rastrigin
      budget: 20000
      each: [{name: all ingredients}, {name: no smoothed restarts, without: smoothing}]
    quick: {budget: 200}
  models:
    case: exact-prices
    chosen:
      problem: exact-prices
      budget: 60
      runs: 2
      each: [{name: all ingredients}, {name: no trust region, without: models}]
  noise:
    measure: planted
    case: planted problems with solver noise
    chosen:
      shape: smooth
      error: solver noise
      adjoint: false
      each:
        - {name: all ingredients}
        - {name: no noise estimate, without: noise}
        - {name: no central differences, central_differences: false}
  bundle:
    case: steep kinks
    chosen:
      problem: measures/stalling.py:steep_kinks
      restarts: 0
      budget: 20000
      runs: 10
      each: [{name: all ingredients}, {name: no bundle method, without: bundle}]
    quick: {budget: 200}
  cuts:
    case: hidden constraint
    chosen:
      problem: measures/stalling.py:hidden_constraint
      budget: 5000
      each: [{name: all ingredients}, {name: no cutting planes, without: cuts}]
  annealing:
    case: tolls on a 5 by 5 grid
    chosen:
      problem: measures/stalling.py:road_grid
      budget: 4000
      runs: 5
      each: [{name: all ingredients}, {name: no annealing, without: annealing}]
    quick: {budget: 50}
