"""The methods of Cui, Shanbhag and Yousefian, and others that share their gradient estimator.

| file                      | algorithm                                              |
|---------------------------|--------------------------------------------------------|
| convex.py                 | Algorithms 1 and 5                                     |
| nonconvex.py              | Algorithms 3 and 8                                     |
| accelerated.py            | Algorithm 7                                            |
| lower_variance_reduced.py | Algorithm 2                                            |
| lower_stochastic.py       | Algorithm 4                                            |
| lower_projection.py       | Algorithm 6                                            |
| nesterov.py               | the fast random-gradient method of Nesterov, Spokoiny  |
| gfm.py, gfm_plus.py       | GFM and GFM+                                           |

Each upper-level file states a `Plan`: its schedules, its lower level, its update and its output
rule. `estimator.py` and `loop.py` are compiled once for all, and `runner.py` feeds the loop.
`pilot.py` chooses a plan's constants, with the help of `survey.py` and `trials.py`.
`variants.py` states the plan of a user's method, whose update `updates.py` compiles.
"""
