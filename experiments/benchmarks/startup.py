"""The time from a new process to a first answer, and of the many solves that follow."""

import os
import sys

import numpy as np
import scipy.stats

import zsolbench as zb

NEW_MODEL = """
import numpy as np, scipy.stats, zsolbench as zb
# Otherwise the functions would belong to `timeit`, and a library's functions are not compiled.
globals()["__name__"] = "__main__"
problem = zb.Problem(
    objective=lambda x, y, w: 0.05 * x[0] ** 2 - x[0] * (w[0] - x[0] - y.sum()),
    mapping=lambda x, y, w: 1.1 * y + y.sum() + x[0] - w[0],
    leader_set=zb.Box(0, 7.5),
    follower_set=zb.Box(np.zeros(10), np.inf),
    scenarios=scipy.stats.uniform(7.5, 5),
)
assert zb.solve(problem, rng=0).success
"""
# Its rows share followers, so it needs Newton's method.
COUPLED_MODEL = NEW_MODEL.replace(
    "zb.Box(np.zeros(10), np.inf)",
    "zb.Polyhedron([np.ones(10), np.arange(10) / 5, *-np.eye(10)], [5, 4, *np.zeros(10)])",
)
EMPTY_CACHE = """
import os, tempfile
folder = tempfile.TemporaryDirectory()
os.environ["NUMBA_CACHE_DIR"] = folder.name
"""


class Startup:
    # Any time for warming up gives one untimed run, which fills the compile cache.
    rounds, repeat, number, warmup_time, timeout = 1, (1, 3, 5.0), 1, 0.01, 300

    def setup(self) -> None:
        """The new process must import the commit under test, and not the installed package."""
        os.environ["PYTHONPATH"] = os.pathsep.join(sys.path)

    def timeraw_import(self) -> str:
        return "import zsolbench"

    def timeraw_warm_builtin(self) -> str:
        return "import zsolbench as zb; zb.solve(zb.problems.get('cournot'), rng=0)"

    def timeraw_new_model(self) -> str:
        return NEW_MODEL

    def timeraw_new_model_on_an_empty_cache(self) -> tuple[str, str]:
        return NEW_MODEL, EMPTY_CACHE

    def timeraw_first_model_for_newtons_method(self) -> tuple[str, str]:
        return COUPLED_MODEL, EMPTY_CACHE + NEW_MODEL


class Batch:
    """Twelve followers with an affine mapping and bounds, in 10,000 scenarios."""

    timeout = 300

    def setup(self) -> None:
        rng = np.random.default_rng(0)
        root, skew = rng.standard_normal((2, 12, 12))
        M = root @ root.T / 12 + np.eye(12) / 2 + (skew - skew.T) / 5
        q, D = rng.standard_normal(12) - 1, rng.standard_normal((12, 3))
        self.problem = zb.Problem(
            objective=lambda x, y, w: x[0] ** 2 + y.sum(),
            mapping=lambda x, y, w: M @ y + q + x[0] + D @ w,
            leader_set=zb.Box(-1, 1),
            follower_set=zb.Box(np.zeros(12), 2),
            scenarios=scipy.stats.norm(np.zeros(3), 0.3),
        )
        self.time_affine_followers()

    def time_affine_followers(self) -> None:
        zb.evaluate(self.problem, [0.3], samples=10_000, rng=0)
