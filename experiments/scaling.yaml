# Each method does the same number of follower solves at every N, about 200.
title: Time against the number of followers
common:
  alone: true  # these times are the result, so nothing else runs beside them
  case: N={N}
  label: "{name}"
  chosen: {problem: cournot, spread: 0.5, runs: 3}
  quick: {runs: 2}
series:
  compiled:
    chosen:
      N: [10, 100, 1000, 10000, 100000, 1000000]
      rule: experiments
      each:
        - {name: Algorithm 1, problem: cournot-single-stage, method: zsol-convex, iterations: 100}
        - {name: Algorithm 3, problem: cournot-single-stage, method: zsol-nonconvex, iterations: 18,
           lower_step: 1.0e-7}  # small enough for the largest market
        - {name: Algorithm 5, method: zsol-convex, iterations: 100}
        - {name: Algorithm 8, method: zsol-nonconvex, iterations: 14}
    quick: {N: [1000, 10000]}
  oracle:  # one pass over the followers a solve, so it takes more of them to outweigh the overhead
    chosen:
      N: [10, 100, 1000, 10000, 100000, 300000, 1000000, 3000000]
      each:
        - {name: Algorithm 7, method: zsol-accelerated, rule: experiments, iterations: 14}
        - {name: auto, method: auto, budget: 200}
    quick: {N: [1000, 10000]}
  ipopt:
    chosen: {name: saa-nlp, method: saa-nlp, N: [1, 10, 30, 100], spread: 0, runs: 2,
             time_limit: 600, memory_limit: 2}
    quick: {N: [5, 10], samples: 50}
