# Built by `make benchmark`. The winners are the baselines' defaults.
# The instances are those of the suite that are noisy, have two stages, no constraints, a gap in
# closed form and 2 to `largest` variables. accuracy is a share of the gap at the start.
title: The tuning of the baselines
series:
  baselines:
    measure: tuning
    case: "{method}"
    chosen:
      suite: wide-open
      largest: 10
      budget: 2000
      runs: 2
      accuracy: 1.0e-3
      each:
        - {method: scipy-cobyqa, grid: {radius: [0.1, 0.25, 0.4], values: [4, 8]}}
        - {method: nomad, grid: {radius: [0.1, 0.25, 0.4], values: [6, 15]}}
        - {method: cma, grid: {radius: [0.1, 0.25, 0.4], values: [10, 20, 50]}}
        - {method: scipy-nelder-mead, grid: {radius: [0.1, 0.25, 0.4], values: [4, 8, 20]}}
        - {method: saa-gradient, restarts: true, grid: {radius: [0.1, 0.25, 0.4], values: [2, 4]}}
        - {method: scipy-quasi-newton, grid: {radius: [0.1, 0.25, 0.4], values: [2, 4]}}
        - {method: spsa, grid: {steps: [60, 250, 1000]}}
        - {method: implicit-gradient, grid: {radius: [0.1, 0.25, 0.4], steps: [100, 1000]}}
    quick: {largest: 2, every: 5, budget: 50}
