"""Small models that several test files share."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import scipy.stats

import zsolbench as zb

ROOT = Path(__file__).parents[1]


def cost(x, y, w):
    return 0.05 * x[0] ** 2 - x[0] * (w[0] - x[0] - y.sum())


def marginal(x, y, w):
    return 1.1 * y + y.sum() + x[0] - w[0]


def market(**changes):
    parts = {
        "objective": cost,
        "mapping": marginal,
        "leader_set": zb.Box(0, 7.5),
        "follower_set": zb.Box(np.zeros(10), np.inf),
        "scenarios": scipy.stats.uniform(7.5, 5),
    }
    return zb.Problem(**parts | changes)


SHARE = 1.1 / 11.1
BEST_X = 10 * SHARE / (2 * SHARE + 0.1)
BEST_COST = -5 * SHARE * BEST_X


def copy_leader(x, w):
    return x.copy()


def direct(function, leader_set, **more):
    """A problem whose implicit objective is `function(x)`, run as Python."""
    objective = zb.Interpreted(lambda x, y, w: function(y))
    return zb.Problem(objective, leader_set=leader_set, follower=copy_leader, **more)


def python(*arguments, **options):
    options.setdefault("cwd", ROOT)
    return subprocess.run(
        [sys.executable, *map(str, arguments)], capture_output=True, text=True, **options
    )
