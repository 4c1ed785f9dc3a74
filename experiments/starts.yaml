# Starts are uniform in the leader's bounding box. Other settings are those of Tables 8 and 10.
title: How the answer depends on the start
common:
  case: "{name}"
  chosen: {x0: random}
  quick: {runs: 2}
series:
  bard-local:
    label: local-nlp relaxed from {relaxation:g}
    measure: bard_local
    chosen:
      problem: bard
      each: &bard
        - {name: a=1 b=0 c=1 d=1, a: 1}
        - {name: a=1 b=0 c=3 d=3, a: 1, c: 3, d: 3}
        - {name: a=10 b=0 c=1 d=1, a: 10}
      relaxation: [1, 1.0e-8]  # Table 8's homotopy, and its last step alone
      runs: 100
      time_limit: 60
      memory_limit: 0.9
  bard:
    label: zsol-nonconvex
    chosen: {problem: bard, each: *bard, method: zsol-nonconvex, max_batch: 10, max_lower_steps: 100,
             rule: experiments, output: last, runs: 20}
    quick: {iterations: 100}
  literature:
    label: zsol-nonconvex
    chosen:
      method: zsol-nonconvex
      rule: experiments
      lower: exact
      max_batch: 10
      output: last
      runs: 20
      each:
        - {name: problem=1 gamma=1.0, problem: problem1, step: 0.1, runs: 10}
        - {name: problem=2, problem: problem2}
        - {name: problem=3, problem: problem3, runs: 100}
        - {name: problem=4, problem: problem4}
        - {name: problem=5 objective=1, problem: problem5}
    quick: {iterations: 100}
