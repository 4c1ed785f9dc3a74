# Built by `make benchmark`. accuracy is a share of the gap at the start, and time_limit is in
# seconds for each run. A method stops at the first dimension where it misses the accuracy.
title: Work against the leader's dimension
common:
  measure: work_to_accuracy
  case: "{family}"
  label: "{name}"
  chosen:
    largest: 1000
    accuracy: 1.0e-3
    runs: 3
    time_limit: 3
    each:
      - {name: auto with gradients, method: auto}
      - {name: auto, method: auto, gradients: false}
      - {name: zsol-convex, method: zsol-convex, rule: pilot}
      - {name: implicit-gradient, method: implicit-gradient}
      # Its tuned default of 100 steps is too few at a kink, however large the budget.
      - {name: implicit-gradient with 1000 steps, method: implicit-gradient, steps: 1000}
      - {name: saa-nlp (IPOPT), method: saa-nlp}
  quick: {largest: 1, accuracy: 0.1, runs: 2}
series:
  smooth:
    chosen: {family: smooth}
  kinked:
    chosen: {family: kinked}
