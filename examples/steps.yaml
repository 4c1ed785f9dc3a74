title: Momentum on the pricing problem
against: lower_projections
common:
  case: cost={cost}
  chosen: {problem: momentum.py:pricing, cost: [1, 3], x0: 0, budget: 2000, runs: 10}
  quick: {cost: 1, budget: 200, runs: 3}
series:
  momentum:
    label: momentum, $\beta$ = {beta}
    chosen: {method: momentum.py:momentum, lower: inexact, beta: [0, 0.9]}
    quick: {beta: 0.9}
  plain:
    label: plain Python
    chosen: {method: momentum.py:plain_momentum, lower_steps: 1}
