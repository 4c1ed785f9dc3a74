"""A new method, ZSOL with momentum, in two forms, and a problem of one's own."""

import numpy as np
import scipy.stats

import zsolbench as zb


@zb.zsol.variant(vectors=1, output="average", two_sided=True)
def momentum(state, step, beta=0.5):
    """Step along a moving average of the gradient estimates. This runs in the compiled loop."""
    (direction,) = state.vectors
    direction[:] = beta * direction + (1 - beta) * state.gradient
    state.x[:] = state.project(state.x - step * direction)


def plain_momentum(task, step=1.0, beta=0.5, radius=0.1, lower_steps=5):
    """The same idea in plain Python, with followers who take only a few projection steps."""
    x, direction, k = task.x0, 0.0, 0
    while True:  # the call that would pass the budget ends the method
        k += 1
        u = task.rng.standard_normal(x.size)
        u /= np.linalg.norm(u)
        w = task.sample(1)
        ahead = task.objective(x + radius * u, w, lower_steps=lower_steps)[0]
        behind = task.objective(x - radius * u, w, lower_steps=lower_steps)[0]
        estimate = x.size * (ahead - behind) / (2 * radius) * u
        direction = beta * direction + (1 - beta) * estimate
        x = task.leader_set.project(x - step / k * direction)
        task.recommend(x)


def pricing(cost=1.0):
    """A seller sets the price x, and a buyer takes y = max(w - x, 0), with w uniform on [6, 10]."""
    best = (8 + cost) / 2  # for a cost of at most 4
    return zb.Problem(
        lambda x, y, w: (cost - x[0]) * y[0],
        lambda x, y, w: y + x - w,
        zb.Box(0.0, 6.0),
        zb.Box(0.0, np.inf),
        scipy.stats.uniform(6, 4),
        monotonicity=1.0,
        lipschitz=1.0,
        optimum=zb.Optimum(-((best - cost) ** 2), [best], lambda x: (x[0] - best) ** 2),
    )
