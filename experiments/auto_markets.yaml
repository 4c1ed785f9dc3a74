# The paper's start and the paper's work: 2,000 follower solves, and 250,000 mapping samples.
title: auto on the markets of Tables 3 and 6
common:
  case: N={N} b={b} c={c}
  label: auto
  chosen: {method: auto, budget: 2000, x0: 0, runs: 20}
  quick: {N: [100], runs: 3}
series:
  two-stage:
    stated: {problem: cournot, N: [10, 20, 100, 1000, 10000], b: [1, 0.5], c: [0.05, 0.1]}
  single-stage:
    stated: {problem: cournot-single-stage, N: [100, 1000, 10000, 100000], b: [0.01, 0.02], c: [3, 5]}
    chosen: {sample_budget: 250000}
