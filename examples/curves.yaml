# Figure 1 with one more curve. The series inherits the figure's 1000 iterations.
extends: figure1
series:
  momentum:
    chosen: {method: momentum.py:momentum, rule: fixed, step: 1, step_power: 0.5, smoothing: 0.1}
    quick: {runs: 3}
