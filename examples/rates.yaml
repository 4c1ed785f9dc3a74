# Table 2 with one more series, whose measured exponent is tested against a claim of 2.
extends: table02
series:
  momentum:
    proven: {upper_samples: 2}
    chosen: {method: momentum.py:momentum, lower: exact, rule: fixed, iterations: 10000,
             step: 0.3, step_power: 0.5, smoothing: 1, smoothing_power: 0.5}
    quick: {iterations: 200, runs: 3}
