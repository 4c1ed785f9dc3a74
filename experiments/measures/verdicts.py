"""Whether `success` tells solved runs from unsolved ones, on convex problems with known gaps.

The followers answer y = z + spread w, where z = B (x - best) / units and w is standard normal. B
has a rotation and a condition of up to 30. The leader pays factor (offset + sum of shape(y)),
whose expectation is least at z = 0 and has a closed form.
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.random import Generator, SeedSequence
from scipy import stats

import zsolbench as zb
from zsolbench.compiling.jit import Array
from zsolbench.methods.registry import METHODS
from zsolbench.methods.search import NotApplicableError
from zsolbench.study.cells import Cell, Run

_METHODS = [name for name in METHODS if name != "saa-nlp"]  # which takes no budget of solves
_FOLLOWERS = ("compiled", "Python", "simulator")
_BUDGETS = (10, 3000)  # the upper end grows thirtyfold for compiled followers with scenarios


def _expected(z: Array, spread: float, shares: Array) -> float:
    """The mean of y^2, |y|, y^4 and cosh(y), mixed in these shares."""
    kink = np.abs(z) if not spread else stats.foldnorm.mean(np.abs(z) / spread, scale=spread)
    parts = z**2, kink, z**4 + 6 * (spread * z) ** 2, np.exp(spread**2 / 2) * np.cosh(z)
    return float(shares @ np.sum(parts, axis=1))


def convex_problem(
    rng: Generator, followers: str, is_sampled: bool
) -> tuple[zb.Problem, Callable[[Array], float]]:
    """A problem of 1 to 10 variables, and its gap as a share of the first one."""
    size, shares = int(rng.integers(1, 11)), np.eye(4)[rng.integers(4)]
    units = 10.0 ** rng.uniform(-3, 3, size if rng.random() < 0.5 else 1) * np.ones(size)
    best, rotation = (
        units * rng.uniform(-5, 5, size),
        np.linalg.qr(rng.normal(size=(size, size)))[0],
    )
    B = np.geomspace(1, 10 ** rng.uniform(-1.5, 0), size)[:, None] * rotation / units
    spread = is_sampled * 10 ** rng.uniform(-1.5, 0)
    factor, offset = 10 ** rng.uniform(-4, 4), float(rng.choice([0, 0, 1, -1e3]))
    below, above = units * rng.uniform(0.5, 5, (2, size))

    def objective(x: Array, y: Array, w: Array) -> float:
        costs = shares[0] * y**2 + shares[1] * np.abs(y) + shares[2] * y**4 + shares[3] * np.cosh(y)
        return factor * (offset + costs.sum())

    def respond(x: Array, w: Array) -> Array:
        return B @ (x - best) + (spread * w if w.size else np.zeros(x.size))

    lower_level = {
        "compiled": {
            "mapping": lambda x, y, w: y - respond(x, w),
            "follower_set": zb.Box(np.full(size, -np.inf), np.inf),
        },
        "Python": {"follower": zb.Interpreted(respond)},
        "simulator": {"follower": zb.Simulator(respond)},
    }[followers]
    problem = zb.Problem(
        objective,
        leader_set=zb.Box(best - below, best + above),
        scenarios=stats.norm(np.zeros(size)) if is_sampled else None,
        leader_start=rng.uniform(best - below, best + above),
        **lower_level,  # type: ignore[arg-type]
    )

    def gap(x: Array) -> float:
        return _expected(B @ (x - best), spread, shares) - _expected(0 * x, spread, shares)

    return problem, lambda x: gap(x) / gap(problem.start)


def verdict(seed: SeedSequence, followers: str, is_sampled: bool) -> Run:
    """One run of a random method with a random budget, on a new problem."""
    rng = np.random.default_rng(seed)
    problem, share_left = convex_problem(rng, followers, is_sampled)
    most = _BUDGETS[1] * (30 if is_sampled and followers == "compiled" else 1)
    budget = int(np.exp(rng.uniform(*np.log([_BUDGETS[0], most]))))
    for method in rng.permutation(_METHODS).tolist():
        try:
            result = zb.solve(problem, method, budget=budget, rng=seed, progress=False)
        except NotApplicableError:
            continue
        found = {"gap": share_left(result.x), "success": result.success, "message": result.message}
        return {"status": "ok", "method": method, "budget": budget, **found}
    raise RuntimeError("no method applies")


def verdicts(cell: Cell, folder: Path) -> list[Run]:
    """Each cell has problems of its own, although all share their seeds."""
    followers, is_sampled = cell.settings["followers"], cell.settings["sampled"]
    kind = _FOLLOWERS.index(followers), int(is_sampled)
    return cell.repeat(
        lambda seed: verdict(
            SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, *kind)), followers, is_sampled
        )
    )
