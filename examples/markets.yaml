# Table 3 with one more series. It has the 2,000 follower solves of the paper's zsol-convex.
extends: table03
series:
  momentum:
    chosen: {method: momentum.py:momentum, lower: inexact, budget: 2000, N: [10, 20, 100]}
    quick: {N: 10, b: 1, c: 0.1, runs: 3}
