"""Simulators with closed forms, which record their calls."""

import numpy as np
import scipy.stats as st

import zsolbench as zb

SIGMA = 0.3
BEST = np.exp(-1.5 * SIGMA**2)  # E[w] / E[w^2], which minimises E[(x w - 1)^2]


def respond(x, w):
    return x * (w[0] if w.size else 1.0)


def recorded(function=respond):
    """The function, and the list of its calls."""
    seen = []

    def simulate(x, w):
        seen.append((*x, *w))
        return function(x, w)

    return simulate, seen


def tracking(follower, size=3, is_random=True, **more):
    return zb.Problem(
        zb.Interpreted(lambda x, y, w: ((y - 1) ** 2).sum()),
        follower=follower,
        leader_set=zb.Box(np.zeros(size), 4),
        scenarios=st.lognorm(SIGMA) if is_random else None,
        **more,
    )
