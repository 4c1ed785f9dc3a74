# Each series changes one thing in a cell that disagrees with the paper. None feeds a verdict.
title: Experiments on the disagreements
common:
  case: N={N} b={b} c={c}
  chosen: {runs: 20}
  quick: {runs: 2}
series:
  two-stage:
    label: "{name}"
    chosen:
      problem: cournot
      N: [10, 100, 10000]
      b: 1
      c: 0.05
      x0: 0
      each:
        - {name: zsol-convex with exact followers, method: zsol-convex, rule: experiments,
           lower: exact, first_iteration: 1}
        - {name: zsol-convex from k = 0 with exact followers, method: zsol-convex,
           rule: experiments, lower: exact}
        - {name: zsol-convex with 4000 iterations, method: zsol-convex, rule: experiments,
           first_iteration: 1, iterations: 4000}
        - {name: saa-gradient with 100 samples, method: saa-gradient, samples: 100}
    quick: {N: [10]}
  single-stage:
    label: "{name}"
    chosen:
      problem: cournot-single-stage
      N: [1000, 10000]
      b: 0.02
      c: 3
      x0: 0
      method: zsol-convex
      rule: experiments
      each:
        - {name: zsol-convex without the bound x >= 0, floor: -7.5}
        - {name: zsol-convex with independent draws, shared_draws: false}
        - {name: zsol-convex with the stated lower step 0.15, lower_step: 0.15}
    quick: {N: [1000]}
  largest-market:
    label: zsol-convex without the bound x >= 0
    chosen: {problem: cournot-single-stage, N: [100000], b: 0.02, c: 3, x0: 0, method: zsol-convex,
             rule: experiments, floor: -7.5}
    quick: {N: [100]}
  problem1:
    case: problem=1 gamma={gamma}
    label: zsol-nonconvex with the stated step 0.001
    chosen: {problem: problem1, gamma: 1.3, method: zsol-nonconvex, lower: exact, max_batch: 10,
             rule: experiments, output: last, runs: 5}
    quick: {iterations: 100}
  bard:
    case: a={a} b={b} c={c} d={d}
    label: "{name}"
    chosen:
      problem: bard
      a: 1
      b: 0
      c: 3
      d: 3
      method: zsol-nonconvex
      rule: experiments
      max_batch: 10
      max_lower_steps: 100
      output: last
      each:
        - {name: zsol-nonconvex with exact followers, lower: exact}
        - {name: zsol-nonconvex with a first lower step of 1, lower_offset: 1}
    quick: {iterations: 100}
