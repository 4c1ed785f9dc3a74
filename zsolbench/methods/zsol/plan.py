"""What distinguishes one method from another, and what a run of it costs."""

import warnings
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from zsolbench.compiling.jit import Array, Indices
from zsolbench.methods.zsol.outputs import last_iterate
from zsolbench.methods.zsol.schemes import Schedule, Scheme

WARN_EVALUATIONS = 1e10
MAX_EVALUATIONS = 1e12
MAX_DRAWS_PER_SOLVE = 5e7


class LongRunWarning(UserWarning):
    """A run will take hours or more."""


def decaying(first: float, power: float) -> Schedule:
    return lambda k: first / (k + 1) ** power


def constant(value: float) -> Schedule:
    return lambda k: np.full(k.shape, float(value))


class Tuning(NamedTuple):
    """The constants of a method's schedules."""

    step: float
    radius: float
    batch: int = 1  # multiplies the batches of the method's algorithm


class Costs(NamedTuple):
    """Of each iteration."""

    batches: Indices
    lower_steps: Indices
    solves: Indices
    draws_per_solve: Array


class Update(Hashable, Protocol):
    """A compiled update rule; see `state.py`."""

    @property
    def dispatcher(self) -> Any: ...


@dataclass(frozen=True)
class Plan:
    """A method on one problem, in the order of the paper's algorithms."""

    two_stage: bool
    default_iterations: int  # K
    step: Schedule  # gamma_k
    radius: Schedule  # eta_k
    batch: Schedule  # N_k
    scheme: Scheme | None  # the lower level, or None if it is exact
    update: Update
    weight: Schedule | None = np.ones_like  # for the update rule's own use; if None, it is random
    first_scalar: float | tuple[float, ...] = 1.0  # of `State.scalar`
    vectors: int | None = None  # of zeros, that `State.memory` holds in place of x_0
    projections: int | None = 1  # that an update makes; if None, it counts them in `scalar[0]`
    returned: Callable[[int], range] = (
        last_iterate  # of K: the iterations to average for the answer
    )
    gaussian: bool = False  # directions, in place of those on the sphere
    two_sided: bool = False
    paired: Schedule = np.zeros_like  # 1 where a two-sided estimate is less that at the previous x

    @property
    def has_base(self) -> bool:
        """Whether one solve at x serves a whole batch."""
        return not (self.two_stage or self.two_sided)

    def _solves(self, k: Array) -> Array:
        if self.has_base:
            return self.batch(k) + 1
        return 2 * self.batch(k) * (1 + self.paired(k))

    def costs(self, k: Array) -> Costs:
        batches = self.batch(k).astype(np.int64)
        steps = self.scheme.steps(k).astype(np.int64) if self.scheme else 0 * batches
        draws = np.zeros(k.size)
        if self.scheme and not self.two_stage:
            draws = self.scheme.ends(steps[-1])[steps]
        return Costs(batches, steps, self._solves(k).astype(np.int64), draws)

    def affordable(self, iterations: int, solves: float, samples: float, steps: float) -> int:
        """The most iterations, up to `iterations`, within so many solves, samples and steps."""
        done, left = 0, np.array([solves, samples, steps], float)
        while done < iterations and left.min() < np.inf:
            self.refuse_if_absurd(done, warn=False)
            costs = self.costs(
                np.arange(float(done), min(2 * done + 2048, done + 2**20, iterations))
            )
            each = (
                costs.solves,
                costs.solves * costs.draws_per_solve,
                costs.solves * costs.lower_steps,
            )
            after = left[:, None] - np.cumsum(each, axis=1)
            paid = np.count_nonzero(after.min(axis=0) >= 0)
            if paid < costs.solves.size:
                return done + int(paid)
            done, left = done + int(paid), after[:, -1]
        return iterations

    def refuse_if_absurd(self, iterations: int, warn: bool = True) -> int:
        """Estimate the size of a run at once, and return about how many solves it takes."""
        if iterations == 0:
            return 0
        count = min(iterations, 65)
        k = np.floor(np.arange(count) * (iterations - 1.0) / max(count - 1, 1))
        solves = self._solves(k)
        steps = np.maximum(self.scheme.steps(k), 1) if self.scheme else np.ones(k.size)
        evaluations, draws = (solves * steps).mean() * iterations, steps[-1]
        is_sampled = self.scheme is not None and not self.two_stage
        if is_sampled and max(evaluations / MAX_EVALUATIONS, draws / MAX_DRAWS_PER_SOLVE) <= 1:
            each = np.maximum(self.costs(k).draws_per_solve, steps)
            evaluations, draws = (solves * each).mean() * iterations, each[-1]
        size = (
            f"{iterations} iterations take about {evaluations:.1e} lower-level evaluations, "
            f"{draws:.1e} in the last solve. Cap the schedule (max_batch, max_lower_steps), "
            "or lower iterations or tau"
        )
        if evaluations > MAX_EVALUATIONS or draws > MAX_DRAWS_PER_SOLVE:
            raise ValueError(
                f"too large: {size}. The limits are {MAX_EVALUATIONS:.0e} in all "
                f"and {MAX_DRAWS_PER_SOLVE:.0e} a solve"
            )
        if warn and evaluations > WARN_EVALUATIONS:
            warnings.warn(size, LongRunWarning, stacklevel=2)
        return round(solves.mean() * iterations)
