# Unequal followers give the cost kinks. The single-stage market loses its exact oracle, so its
# lower level is sampled. x is far enough from the optimum that certify's bias does not help it.
title: Coverage of evaluate and certify
common:
  label: "{name}"
  case: "{problem}"
  chosen:
    problem: [cournot, cournot-single-stage]
    N: 10
    b: 1
    c: 0.1
    spread: 1
    x0: 1
    each: [{name: Sobol, quasi_random: true}, {name: plain random, quasi_random: false}]
  quick: {runs: 4}
series:
  evaluate:
    measure: covered_by_evaluate
    chosen: {runs: 1000}
  certify:
    measure: covered_by_certify
    chosen: {runs: 300}
