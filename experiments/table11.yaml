title: The stochastic high-dimensional counterparts (Table 11)
common:
  chosen: {x0: center, runs: 20}
series:
  zsol-problem1:
    label: zsol-nonconvex
    case: problem=1 N={N}
    stated: {problem: problem1-stochastic, N: [5, 10, 100, 1000], method: zsol-nonconvex,
             rule: experiments, iterations: 10000, smoothing: 1.0e-2, output: last}
    chosen: {lower: exact, step: 0.1}  # as for the deterministic Problem 1
    calibrated: {max_batch: 10}
    quick: {N: [5], iterations: 500, runs: 3}
  zsol-problem2:
    label: zsol-nonconvex
    case: problem=2 N={N}
    stated: {problem: problem2-stochastic, N: [2, 10, 100, 1000], method: zsol-nonconvex,
             rule: experiments, iterations: 10000, step: 1.0e-3, smoothing: 1.0e-2, output: last}
    chosen: {lower: exact}
    calibrated: {max_batch: 100}
    quick: {N: [2], iterations: 500, runs: 3}
  # The lower bound is the mean of these runs' optimal values.
  saa-problem1: &saa
    label: saa-nlp
    baseline: true
    case: problem=1 N={N}
    stated: {problem: problem1-stochastic, N: [5, 10, 100, 1000], method: saa-nlp}
    chosen: {samples: 1000, runs: 5, size_limit: 150000, time_limit: 600, memory_limit: 2}
    quick: {N: [5], samples: 100, runs: 2}
  saa-problem2:
    <<: *saa
    case: problem=2 N={N}
    stated: {problem: problem2-stochastic, N: [2, 10, 100, 1000], method: saa-nlp}
    quick: {N: [2], samples: 100, runs: 2}
