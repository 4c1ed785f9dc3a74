# Built by `make benchmark`. No size is ruled out in advance here, so which cells have a number
# depends on the machine.
title: Where IPOPT stops
common:
  label: saa-nlp
  case: "{problem} N={N}"
  job_per_cell: true
  stated: {method: saa-nlp, samples: 1000}
  chosen: {runs: 3, time_limit: 600, memory_limit: 12}  # seconds, GB
  quick: {samples: 20, runs: 2, memory_limit: 2}
series:
  two-stage:
    stated: {problem: cournot, N: [10, 20, 100, 1000, 10000], b: 1, c: 0.1}
    calibrated: {x0: 0}
    quick: {N: [10]}
  single-stage:
    stated: {problem: cournot-single-stage, N: [100, 1000, 10000, 100000], b: 0.01, c: 3}
    calibrated: {x0: 0}
    quick: {N: [100]}
  problem1:
    stated: {problem: problem1-stochastic, N: [5, 10, 100, 1000]}
    chosen: {x0: center}
    quick: {N: [5]}
  problem2:
    stated: {problem: problem2-stochastic, N: [2, 10, 100, 1000]}
    chosen: {x0: center}
    quick: {N: [2]}
