"""The interface for a method written as one plain function, `method(task, **options)`."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from zsolbench.compiling import interrupts
from zsolbench.compiling.jit import Array
from zsolbench.implicit.objective import BudgetSpent, Work
from zsolbench.methods.lower_level import LowerLevel, vector
from zsolbench.methods.options import FunctionOptions, Keywords, Options, positive_count
from zsolbench.methods.search import Method, NotApplicableError, Outcome, Search, Status
from zsolbench.sample_average.batches import search_batch
from zsolbench.sample_average.tails import Tails
from zsolbench.scenarios.sources import Batch
from zsolbench.sets.kinds import Set


class _BadRecommendation(BaseException):
    """Not an `Exception`, so that the method at fault cannot swallow it."""


def _project_and_count(leader_set: Set, work: Work, point: ArrayLike) -> Array:
    work.upper_projections += 1
    return leader_set.project(point)


def _counting(leader_set: Set, work: Work) -> Set:
    """The same set, of the same class, whose `project` is charged to `work`."""
    twin = object.__new__(type(leader_set))
    project = functools.partial(_project_and_count, leader_set, work)
    vars(twin).update(
        vars(leader_set), _shapes=leader_set._shapes, project=project, contains=leader_set.contains
    )
    return twin


class Task:
    """All that a method may know and do. The call that would pass the budget ends the method.

    The paper's counts are charged as for its own methods: an upper-level sample for each scenario
    that is handed out, however often it is used, and an upper-level projection for each call of
    `leader_set.project`.

    Attributes:
        leader_set: has `dim`, `bounds`, `linear_constraints()`, `project(x)` and `contains(x)`.
        polyhedral: whether its bounds and linear constraints are the whole of that set.
        x0: the start.
        rng: a generator for the method's own choices.
        budget: the follower solves that it may spend.
        budget_given: whether the caller chose the budget; if not, it is a generous default.
        stochastic: whether there are scenarios at all.
        constraint_count: the number m of constraints E[g] <= 0. It is 0 unless the method's
            function has the attribute `handles_constraints = True`.

    >>> import zsolbench as zb
    >>> def grid(task):
    ...     scenarios = task.sample(64, quasi_random=True)
    ...     points = np.linspace(*task.leader_set.bounds, 11)
    ...     return min(points, key=lambda x: task.objective(x, scenarios).mean())
    >>> zb.solve(zb.problems.get("cournot"), grid, rng=0).nfev
    704
    """

    def __init__(self, search: Search) -> None:
        self._search = search
        self._scenarios = search.model.scenarios
        sampled = search.samples_followers(None)
        self._implicit = search.implicit(sampled, search.default_budget)
        self._scenario_rng = search.streams.generator("scenarios")
        self._asked = self._saw_number = False
        self._last = np.empty((0, search.x.size)), np.empty(0)  # the last points, and their means
        self._lower: LowerLevel | None = None
        self.leader_set = _counting(search.model.leader_set, search.work)
        self.polyhedral: bool = not self.leader_set.pieces.is_curved
        self.x0: Array = search.x.copy()
        self.rng = search.streams.generator("directions")
        self.budget: int = self._implicit.budget
        self.budget_given: bool = search.budget is not None
        self.stochastic: bool = self._scenarios.dim > 0
        self.constraint_count: int = search.model.constraint_count

    @property
    def spent(self) -> int:
        """The follower solves spent so far."""
        return self._search.work.solves

    @property
    def seconds_left(self) -> float:
        """The time until the run is ended at its time limit; infinite if there is none."""
        return interrupts.seconds_left()

    @property
    def has_gradients(self) -> bool:
        """Whether `gradient` can be called."""
        return self._search.model.has_gradients

    @property
    def lower(self) -> LowerLevel:
        """`start`, `mapping`, `project` and `objective`, to move the followers step by step."""
        if self._lower is None:
            self._lower = LowerLevel(self._search, self.budget)
        return self._lower

    @functools.cached_property
    def observed(self) -> tuple[Array, Array] | None:
        """Every scenario, one a row, and weights that sum to 1; None unless they can be listed."""
        whole = self._scenarios.whole
        if whole is None or not self.stochastic:
            return None
        return self._hand_out(whole.rows.copy()), whole.weights.copy()

    def cost(self, size: int) -> int:
        """The solves that `objective` spends on `size` scenarios; single-stage, just one."""
        return self._implicit.cost(size)

    def sample(self, size: int, quasi_random: bool = False) -> Array:
        """`size` equally likely scenarios, one a row; by default they are independent.

        With `quasi_random` they are scrambled Sobol points, and then their antithetic partners in
        the same order, stratified along every axis. A power of two is the best size. The draws
        of a user's own sampler cannot be stratified, and stay independent.
        """
        size, rng = positive_count("size", size), self._scenario_rng
        if not quasi_random or not self.stochastic:
            return self._hand_out(self._scenarios.sample(rng, size))
        return self._hand_out(self._scenarios.draws(rng, size, quasi_random=True, antithetic=True))

    def batch(self, size: int) -> tuple[Array, Array]:
        """The batch that `auto` would minimise over: at most `size` scenarios, and their weights.

        It is the whole distribution if that fits. Otherwise it is stratified and centred, and
        equal scenarios are merged. Centring makes a small batch biased, so a method that averages
        over many of them should use `sample`.
        """
        found = search_batch(self._scenarios, self._scenario_rng, positive_count("size", size))
        return self._hand_out(found.rows.copy()), found.weights.copy()

    def objective(
        self,
        x: ArrayLike,
        scenarios: ArrayLike,
        weights: ArrayLike | None = None,
        *,
        lower_steps: int | None = None,
        lower_algorithm: int | None = None,
    ) -> Array:
        """The cost at x in each scenario, with shape (size,); NaN where the model is undefined.

        Args:
            weights: matter only to single-stage followers that are solved on these scenarios.
            lower_steps: the followers take just so many steps of the paper's inexact lower level,
                from `follower_start`. Single-stage followers draw their own scenarios, and keep
                them until the method next draws some, so that two probes see the same.
            lower_algorithm: the paper's number for that lower level. It is 6 on a two-stage
                problem, and on a single-stage one 4 or, if you ask, 2.
        """
        point, batch = self._point(x), self._batch(scenarios, weights)
        if lower_steps is not None:
            values = self.lower._costs(point, batch.rows, lower_steps, lower_algorithm)
        elif lower_algorithm is not None:
            raise ValueError("lower_algorithm needs lower_steps")
        else:
            with self._scenarios_paid():
                values = self._implicit.values(point[None], batch, strict=False)[0]
            self._last = point[None], values[None] @ batch.weights
        self._note(values)
        return values

    def outputs(
        self, x: ArrayLike, scenarios: ArrayLike, weights: ArrayLike | None = None
    ) -> Array:
        """The cost and then the constraints, with shape (size, 1 + m), at the price of the cost.

        Several points, one a row, are solved in one call, and give shape (points, size, 1 + m).
        """
        is_block = np.ndim(x) == 2 and np.size(x) > 0
        points = np.array([self._point(row) for row in (np.asarray(x) if is_block else [x])])
        batch = self._batch(scenarios, weights)
        with self._scenarios_paid():
            outputs = self._implicit.outputs(points, batch, strict=False)
        outputs = Tails(self._search.model).as_means(outputs, batch)
        self._last = points, outputs[:, :, 0] @ batch.weights
        self._note(outputs[:, :, 0])
        return outputs if is_block else outputs[0]

    def gradient(
        self, x: ArrayLike, scenarios: ArrayLike, weights: ArrayLike | None = None
    ) -> Array:
        """The gradient of x -> f(x, y(x, w), w) in each scenario, with shape (size, n).

        Right after `objective` at the same x and scenarios it costs as many solves again, and
        elsewhere twice as many. It is NaN where the model is undefined.
        """
        if not self.has_gradients:
            reason = self._search.model.why_no_gradients
            raise NotApplicableError(f"this method needs gradients, but {reason}")
        point, batch = self._point(x), self._batch(scenarios, weights)
        with self._scenarios_paid():
            gradients = self._implicit.gradients(point, batch, strict=False)
        self._note(gradients)
        return gradients

    def recommend(self, x: ArrayLike) -> None:
        """Report the best point so far, which must lie in the leader's set."""
        interrupts.check()
        point = np.array(x, dtype=np.float64, ndmin=1)
        if point.shape != self.x0.shape:
            raise _BadRecommendation(f"a point of shape {point.shape}; expected {self.x0.shape}")
        if not np.isfinite(point).all():
            raise _BadRecommendation(f"a point with NaN or infinity: {point}")
        nearest = self._search.model.leader_set.project(point)
        if (nearest != point).any() and not self.leader_set.contains(point):
            raise _BadRecommendation(f"a point outside the leader's set: {point}")
        known = self._last[1][(self._last[0] == point).all(axis=1)]
        self._search.recommend(nearest, float(known[0]) if known.size else np.nan)

    def _hand_out(self, rows: Array) -> Array:
        self._search.work.upper_samples += len(rows)
        if self._lower is not None:
            self._lower._forget_draws()
        return rows

    @contextlib.contextmanager
    def _scenarios_paid(self) -> Iterator[None]:
        """`Implicit` charges scenarios at each use, but these were charged when handed out."""
        paid = self._search.work.upper_samples
        try:
            yield
        finally:
            self._search.work.upper_samples = paid

    def _note(self, answer: Array) -> None:
        self._asked = True
        self._saw_number = self._saw_number or bool(np.isfinite(answer).any())

    def _point(self, x: ArrayLike) -> Array:
        return vector("x", x, self.x0.size)

    def _batch(self, scenarios: ArrayLike, weights: ArrayLike | None) -> Batch:
        rows, dim = np.array(scenarios, dtype=np.float64, order="C"), self._scenarios.dim
        if rows.ndim == 1:
            rows = rows[None] if rows.size == dim else rows[:, None]
        if rows.ndim != 2 or rows.shape[1] != dim or not len(rows):
            raise ValueError(f"scenarios has shape {rows.shape}; expected (size, {dim})")
        if weights is None:
            return Batch.of(rows)
        shares = np.array(weights, dtype=np.float64, ndmin=1)
        if shares.shape != (len(rows),):
            raise ValueError(f"weights has shape {shares.shape}; expected ({len(rows)},)")
        if not (shares.min() >= 0 and 0 < shares.sum() < np.inf):
            raise ValueError("weights must be finite and nonnegative, and not all zero")
        return Batch(rows, shares / shares.sum())


def as_method(function: Callable[..., Any]) -> Method:
    """A point that the function returns counts as its last recommendation."""

    def run(search: Search, options: Keywords | Options) -> Outcome:
        task = Task(search)
        outcome = Outcome(Status.ITERATIONS, "the method returned")
        try:
            returned = options(function, task) if isinstance(options, Keywords) else function(task)
            if isinstance(returned, np.ndarray | list):
                task.recommend(returned)
        except BudgetSpent:
            outcome = Outcome(Status.BUDGET, "the budget is spent")
        except _BadRecommendation as fault:
            return Outcome(Status.FAILED, f"the method recommended {fault}")
        if task._asked and not task._saw_number:
            cause = task._implicit.failure or "the objective is NaN or infinite"
            return Outcome(Status.FAILED, f"no point that was tried has a cost: {cause}")
        if search.nit == 0 and outcome.status != Status.BUDGET:
            return Outcome(Status.FAILED, "the method never recommended a point")
        return outcome

    handles_constraints = bool(getattr(function, "handles_constraints", False))
    return Method(run, FunctionOptions(function), handles_constraints)
