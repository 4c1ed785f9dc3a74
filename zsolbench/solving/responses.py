"""The followers' equilibrium at a decision, scenario by scenario."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from zsolbench.compiling import interrupts
from zsolbench.compiling.jit import Array
from zsolbench.implicit.model import Model
from zsolbench.implicit.objective import Implicit
from zsolbench.problem import Problem
from zsolbench.scenarios.sources import Batch, Observed, Scenarios, as_scenarios
from zsolbench.scenarios.streams import Seed, Streams
from zsolbench.simulation.calls import with_metered_calls
from zsolbench.solving.sampling import default_samples
from zsolbench.solving.verification import leader_point, verified_model

_FRESH_SCENARIOS = 32
_MAX_NUMBERS = 2**28  # in y and the multipliers together, which is 2 GiB


@dataclass(frozen=True, eq=False, repr=False)
class Response:
    """What `respond` returns. Every array has one row for each of S scenarios.

    Attributes:
        scenarios: shape (S, dim), the values of w.
        y: shape (S, N), the followers' equilibrium.
        multipliers: shape (S, rows), those of the follower set's rows: first A's, then A_eq's.
        cost: shape (S,), the leader's objective.
        constraints: shape (S, m), the values of the problem's constraints. A chance constraint has
            one column, which holds the largest entry of its function.
        weights: shape (S,), the scenarios' probabilities, so that `weights @ cost` is the mean.
    """

    scenarios: Array
    y: Array
    multipliers: Array
    cost: Array
    constraints: Array
    weights: Array

    def __repr__(self) -> str:
        return (
            f"<Response in {len(self.y)} scenarios: y in R^{self.y.shape[1]}, "
            f"{self.multipliers.shape[1]} multipliers, mean cost {self.weights @ self.cost:.6g}>"
        )


def _drawn(source: Scenarios, rng: Generator) -> Batch:
    if isinstance(source, Observed):
        order = np.argsort(source.positions)
        return Batch(source.whole.rows[order], source.whole.weights[order])
    return Batch.of(source.draws(rng, _FRESH_SCENARIOS if source.dim else 1))


def _given(scenarios: Any, dim: int, rng: Generator) -> Batch:
    """Numbers are taken as they stand, and anything else as `Problem` takes it."""
    is_plain = type(scenarios) is np.ndarray or isinstance(scenarios, int | float | list | tuple)
    if is_plain and np.asarray(scenarios).dtype.kind in "fiub":
        rows = np.array(scenarios, dtype=np.float64, order="C", ndmin=1)
        if rows.ndim == 1:
            rows = rows[None] if rows.size == dim else rows[:, None]
        weights = None
    else:
        rows, weights, _ = _drawn(as_scenarios(scenarios), rng)
    if rows.ndim != 2 or rows.shape[1] != dim or not len(rows):
        raise ValueError(f"scenarios has shape {rows.shape}; expected (size, {dim})")
    if not np.isfinite(rows).all():
        raise ValueError("scenarios holds NaN or infinity")
    return Batch.of(rows) if weights is None else Batch(rows, weights)


def refuse_if_too_many(model: Model, scenarios: int) -> None:
    numbers = scenarios * (model.followers + model.multiplier_count)
    if numbers > _MAX_NUMBERS:
        raise ValueError(
            f"the responses in {scenarios} scenarios would hold {numbers:.1e} numbers, and the "
            f"limit is {_MAX_NUMBERS:.1e}; pass fewer as scenarios"
        )


@with_metered_calls
def respond(problem: Problem, x: ArrayLike, scenarios: Any = None, rng: Seed = None) -> Response:
    """The followers' equilibrium y at the decision x, with its multipliers and the leader's cost.

    With G the mapping and A y <= b, A_eq y = b_eq the rows of the follower set, the multipliers
    (lambda, nu) have lambda >= 0, and G + A' lambda + A_eq' nu = 0 where no bound binds.
    Single-stage followers answer the problem's own distribution, so all rows of y are the same.

    Args:
        x: the decision, of shape (n,).
        scenarios: an array of shape (S, dim), or any source that `Problem` takes. By default they
            are the problem's observed rows in their given order, or else 32 fresh ones.
        rng: a seed or a generator, for fresh scenarios.

    Raises `ValueError`, with the cause, where the model is undefined.

    >>> import zsolbench as zb
    >>> found = zb.respond(zb.problems.get("cournot", N=2), [1.0], scenarios=[7.2, 10.3])
    >>> found.y.round(6).tolist()
    [[2.0, 2.0], [3.0, 3.0]]
    """
    point, streams = leader_point(problem, x), Streams(rng)
    source, generator = problem.scenarios, streams.generator("scoring")
    if scenarios is None:
        batch = _drawn(source, generator)
    else:
        batch = _given(scenarios, source.dim, generator)
    with interrupts.guarded():
        model, lower = verified_model(problem, point), None
        refuse_if_too_many(model, len(batch.rows))
        if not model.has_exact_followers:
            lower = source.whole or source.batch(streams.generator("lower"), default_samples(model))
        found = Implicit(model).responses(point, batch, lower)
    return Response(
        batch.rows, found.y, found.multipliers, found.cost, found.constraints, batch.weights
    )
