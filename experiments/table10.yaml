title: Deterministic problems from the literature (Table 10)
common:
  chosen: {x0: center, runs: 1}
series:
  problem1: &zsol
    label: zsol-nonconvex
    case: problem=1 gamma={gamma}
    stated: {problem: problem1, gamma: [1.0, 1.1, 1.3], method: zsol-nonconvex, iterations: 10000,
             rule: experiments, smoothing: 1.0e-2}
    # The curvature is about 0.2, so 1e4 of the stated steps of 1e-3 cannot converge from afar.
    chosen: {lower: exact, step: 0.1, output: last, runs: 20}
    calibrated: {max_batch: 10}  # as for Table 8
    quick: {iterations: 300, runs: 2}
  others:
    <<: *zsol
    case: "{name}"
    stated:
      method: zsol-nonconvex
      rule: experiments
      iterations: 10000
      step: 1.0e-3
      smoothing: 1.0e-2
      each: &others
        - {name: problem=2, problem: problem2}
        - {name: problem=3, problem: problem3}  # R is not given; the default is 100
        - {name: problem=4, problem: problem4}
        - {name: problem=5 objective=1, problem: problem5, objective: 1}
        - {name: problem=5 objective=2, problem: problem5, objective: 2}
        - {name: problem=5 objective=3, problem: problem5, objective: 3}
    chosen: {lower: exact, output: last, runs: 20}
  # The optima again, by a route that shares no code with the library.
  literature1:
    label: literature
    measure: literature
    case: problem=1 gamma={gamma}
    stated: {problem: problem1, gamma: [1.0, 1.1, 1.3]}
  literature:
    measure: literature
    case: "{name}"
    stated: {each: *others}
