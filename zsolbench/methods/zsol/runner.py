"""Runs a plan a block at a time. Random numbers, threads and clocks are handled here alone."""

import threading
import time
from typing import Any, NamedTuple

import numpy as np

from zsolbench.compiling.failures import LEADER_DIVERGED, LOWER_STEP_TOO_LARGE, OK, ModelError
from zsolbench.compiling.jit import NOTHING, Array, Indices, aligned
from zsolbench.implicit.model import Model
from zsolbench.implicit.objective import BudgetSpent, Implicit
from zsolbench.implicit.threads import SECONDS_PER_CALL, spread
from zsolbench.methods.search import Outcome, Search, Status
from zsolbench.methods.zsol.estimator import (
    Estimator,
    Lower,
    Samples,
    accumulate,
    find_slopes,
    solve_base,
)
from zsolbench.methods.zsol.loop import Block, Schedules, advance, iterate, solver_counts
from zsolbench.methods.zsol.plan import Costs, Plan
from zsolbench.methods.zsol.progress import Progress
from zsolbench.methods.zsol.samples import independent_sources, quasi_random_sources
from zsolbench.methods.zsol.space import own_space, scaled_projector, scaled_space
from zsolbench.methods.zsol.state import State, pointers_to
from zsolbench.scenarios.sources import Batch
from zsolbench.simulation.calls import calls_behind

_NUMBERS_PER_BLOCK = 2**20
_ITERATIONS_PER_BLOCK = 2048
_RUNAWAY = 1e8  # times the size of the start
_WORTH_SHARING = 1e-3  # seconds of one iteration
_NO_SCENARIO = Batch(np.empty((1, 0)), np.ones(1))


class Safeguards(NamedTuple):
    """What the pilot rule adds to a run, besides quasi-random samples and a forgiving estimator."""

    scale: Array  # the unit of each variable
    length: float  # a typical distance
    slope: float  # a typical slope, which is the penalty of an undefined probe
    projects_probes: bool  # onto X
    followers_batch: Batch | None  # for single-stage followers that have no exact response


class _Workspace(NamedTuple):
    """One thread's own."""

    model: Any
    X: Any
    estimator: Estimator
    borrowed: Any


def _lower_level(model: Model, plan: Plan, iterations: int, batch: Batch | None) -> Lower:
    batch = batch or _NO_SCENARIO
    seen = batch.rows, batch.weights
    if model.affine:
        seen = (batch.weights @ batch.rows)[None], _NO_SCENARIO.weights
    if scheme := plan.scheme:
        most = int(scheme.steps(np.array([iterations - 1.0]))[0])
        alphas, ends = scheme.alphas(np.arange(float(most))), scheme.ends(most).astype(np.int64)
        shared = scheme.shared_draws or plan.two_stage
        return Lower(False, shared, scheme.start, NOTHING, alphas, ends, scheme.box, *seen)
    start = np.append(model.exact_start, 0.0)
    next_start = NOTHING if model.has_oracle else start.copy()
    no_scheme = NOTHING, np.zeros(1, dtype=np.int64), np.empty((2, 0))
    return Lower(True, True, start, next_start, *no_scheme, *seen)


def _raise_unless_ok(code: int, x: Array) -> None:
    if code != OK:
        raise ModelError(code, x)


class Run:
    """One run. How it is cut into blocks or shared between threads changes no result."""

    def __init__(
        self, search: Search, plan: Plan, iterations: int, safeguards: Safeguards | None
    ) -> None:
        self.search, self.plan, self.iterations, self.safeguards = (
            search,
            plan,
            iterations,
            safeguards,
        )
        model, streams, x = search.model, search.streams, search.x
        if safeguards:
            self.sources = quasi_random_sources(
                streams, model.scenarios, safeguards.scale, plan.gaussian
            )
        else:
            self.sources = independent_sources(streams, model.scenarios, x.size, plan.gaussian)
        self._followers_batch = (
            safeguards.followers_batch if safeguards and not plan.scheme else None
        )
        self.lower = _lower_level(model, plan, iterations, self._followers_batch)
        self.state = State.at(x, 0.0)._replace(scalar=np.array(plan.first_scalar, float, ndmin=1))
        if plan.vectors is not None:
            self.state = self.state._replace(memory=np.zeros(plan.vectors * x.size))
        self._uniform: Any = None if plan.weight else streams.generator("update").random
        self._fused_cost = model.fused_cost if plan.two_stage and self.lower.exact else None
        self.pointers = pointers_to(plan.update, self._fused_cost)
        self._base = aligned(np.zeros(model.response_size)) if plan.has_base else NOTHING
        self.progress = Progress(search, plan.returned(iterations))
        self._threads = threading.local()
        self._calls = calls_behind(model.functions.get("follower")) if self.lower.exact else None
        self._seconds_per_evaluation = (
            1e-7 + 2e-9 * model.followers if model.is_quick else SECONDS_PER_CALL
        )

    @property
    def _own(self) -> _Workspace:
        """Kept for the whole run, since new arrays for each piece would fault their pages again."""
        if not hasattr(self._threads, "workspace"):
            self._threads.workspace = self._new_workspace()
        return self._threads.workspace

    def _new_workspace(self) -> _Workspace:
        model, safeguards, lower = self.search.model, self.safeguards, self.lower
        exact = lower.exact and self._followers_batch is None
        native = model.native(exact, responds=lower.exact).model
        estimator = Estimator(
            lower,
            two_stage=self.plan.two_stage,
            is_fused=self._fused_cost is not None,
            two_sided=self.plan.two_sided,
            projects_probes=bool(safeguards and safeguards.projects_probes),
            forgiving=safeguards is not None,
            penalty=float(safeguards.slope) if safeguards else np.nan,
            base=self._base,
            y=aligned(np.zeros(model.response_size)),
            probe=np.empty(self.state.x.size),
        )
        if safeguards and (projector := scaled_projector(model.leader_set, safeguards.scale)):
            X = scaled_space(projector.kernel.dispatcher, projector.region, safeguards.scale)
            return _Workspace(native, X, estimator, projector)
        return _Workspace(native, own_space(native), estimator, None)

    @property
    def last_defined(self) -> Array:
        """The last point at which the run had an estimate."""
        return self.search.model.leader_set.project(self.state.previous_x)

    def run(self) -> None:
        search, plan, start = self.search, self.plan, self.search.x
        while search.nit < self.iterations:
            most = 1 if search.every_iteration else _ITERATIONS_PER_BLOCK
            k = np.arange(float(search.nit), min(search.nit + most, self.iterations))
            costs = plan.costs(k)
            schedules = Schedules(
                radius=plan.radius(k),
                gain=(1 if plan.gaussian else search.x.size) / costs.batches,
                step=plan.step(k),
                weight=plan.weight(k) if plan.weight else self._uniform(k.size),
                batch=costs.batches,
                lower_steps=costs.lower_steps,
                paired=plan.paired(k).astype(np.int64),
            )
            self._run_blocks(schedules, costs)
        search.x = self.progress.answer
        self._check_leader(start)

    def complete(self, planned: Outcome) -> Outcome:
        """Run and check. The outcome is as planned, unless the solves cost more than planned."""
        try:
            self.run()
        except BudgetSpent:
            limit = "lower_budget" if self.search.lower_budget else "the budget"
            message = f"{limit} paid for {self.search.nit} iterations; x is the latest iterate"
            return Outcome(Status.BUDGET, message)
        self.check_scheme()
        return planned

    def _run_blocks(self, schedules: Schedules, costs: Costs) -> None:
        """Cut iterations into blocks that fit the cache and last a moment."""
        evaluations = costs.solves * np.maximum(
            np.maximum(costs.lower_steps, costs.draws_per_solve), 1
        )
        draws = costs.draws_per_solve * (1 if self.lower.shared_draws else costs.solves)
        width = self.search.model.scenarios.dim
        numbers = costs.batches * (self.search.x.size + width) + draws * width
        done = 0
        while done < len(draws):
            seconds = evaluations[done:] * self._seconds_per_evaluation
            fits = (np.cumsum(seconds) <= SECONDS_PER_CALL) & (self._calls is None)
            fits &= np.cumsum(numbers[done:]) <= _NUMBERS_PER_BLOCK
            if self.search.workers > 1:
                alone = (seconds < _WORTH_SHARING) | (costs.batches[done:] == 1)
                fits &= np.logical_and.accumulate(alone)
            part = slice(done, done + max(int(np.count_nonzero(fits)), 1))
            some = Schedules._make(column[part] for column in schedules)
            their_costs = Costs._make(column[part] for column in costs)
            if fits[0]:
                began = time.perf_counter()
                self._run_whole_iterations(some, their_costs, int(draws[part].sum()))
                self._learn_speed(began, evaluations[part].sum())
            else:
                self._run_in_pieces(some, their_costs)
            done = part.stop

    def _learn_speed(self, began: float, evaluations: float) -> None:
        self._seconds_per_evaluation = (time.perf_counter() - began) / evaluations

    def _run_whole_iterations(self, schedules: Schedules, costs: Costs, draws: int) -> None:
        samples, count = int(costs.batches.sum()), len(costs.batches)
        block = Block(
            schedules,
            directions=self.sources.directions.take(samples),
            scenarios=self.sources.scenarios.take(samples),
            draws=self.sources.draws.take(draws),
            slopes=np.empty(samples),
            outputs=np.empty((count, self.search.x.size)),
            counts=np.zeros((count + 1, 2), dtype=np.int64),
        )
        model, X, estimator, _ = self._own
        code, completed = iterate(model, X, self.pointers, estimator, self.state, block)
        self._account(costs, block.outputs[:completed], block.counts[1:] - block.counts[:-1])
        _raise_unless_ok(code, estimator.probe)

    def _run_in_pieces(self, at: Schedules, costs: Costs) -> None:
        """One large iteration, with its batch cut up for threads, for memory and for Ctrl-C."""
        search, lower, state = self.search, self.lower, self.state
        model, X, estimator, _ = self._own
        steps, each, left = int(at.lower_steps[0]), int(costs.draws_per_solve[0]), int(at.batch[0])
        shared = lower.rows if lower.exact else self.sources.draws.take(each)
        counts = np.zeros(2, dtype=np.int64)
        if self.plan.has_base:
            counts -= solver_counts(model)
            _raise_unless_ok(solve_base(model, estimator, state.x, steps, shared), state.x)
            counts += solver_counts(model)
        evaluations = max(steps, each, 1) * int(costs.solves[0] // left)  # of one sample
        numbers = state.x.size + search.model.scenarios.dim * (
            1 if lower.shared_draws else 1 + each
        )
        while left:
            timely = SECONDS_PER_CALL / (evaluations * self._seconds_per_evaluation)
            timely = np.inf if self._calls else timely  # its executor gets the whole batch
            count = int(
                min(left, search.workers * max(min(timely, _NUMBERS_PER_BLOCK / numbers), 1))
            )
            samples = Samples(
                radius=float(at.radius[0]),
                lower_steps=steps,
                paired=bool(at.paired[0]),
                opens_batch=bool(left == at.batch[0]),
                directions=self.sources.directions.take(count),
                scenarios=self.sources.scenarios.take(count),
                draws=shared if lower.shared_draws else self.sources.draws.take(count * each),
                slopes=np.empty(count),
            )
            began = time.perf_counter()
            counts += self._add_to_gradient(samples, each)
            self._learn_speed(began, evaluations * -(-count // search.workers))
            left -= count
        _raise_unless_ok(advance(X, self.pointers, estimator, state, at), estimator.probe)
        self._account(costs, state.output[None].copy(), counts[None])

    def _add_to_gradient(self, samples: Samples, each: int) -> Indices:
        """Share the samples between threads. Returns the exact solver's counts."""

        def estimate(first: int, last: int) -> Indices:
            model, X, estimator, _ = self._own
            own_draws = samples.draws[first * each : last * each]
            part = samples._replace(
                opens_batch=samples.opens_batch and first == 0,
                directions=samples.directions[first:last],
                scenarios=samples.scenarios[first:last],
                draws=samples.draws if self.lower.shared_draws else own_draws,
                slopes=samples.slopes[first:last],
            )
            before = solver_counts(model)
            code = find_slopes(model, X, self.pointers, estimator, self.state, part)
            _raise_unless_ok(code, estimator.probe)
            return np.subtract(solver_counts(model), before)

        if self._calls:
            self._calls.rehearse(lambda: estimate(0, samples.slopes.size))
        counts = spread(estimate, 0, samples.slopes.size, self.search.workers)
        accumulate(self.state.gradient, samples.directions, samples.slopes)
        return np.sum(counts, axis=0)

    def _account(self, costs: Costs, outputs: Array, solver: Indices) -> None:
        projections = np.full(costs.solves.size, self.plan.projections or 0)
        if self.plan.projections is None and len(outputs):  # only their sum is known
            each, rest = divmod(int(self.state.scalar[0]), len(outputs))
            projections += each
            projections[:rest] += 1
            self.state.scalar[0] = 0
        if self.safeguards and self.safeguards.projects_probes:
            projections += costs.solves - 1 if self.plan.has_base else costs.solves
        rows = len(self._followers_batch.rows) if self._followers_batch else 0
        self.progress.record(
            outputs,
            solves=costs.solves,
            upper_projections=projections,
            upper_samples=costs.batches,
            lower_projections=costs.solves * costs.lower_steps + solver[:, 0],
            lower_samples=costs.solves * costs.draws_per_solve + rows * solver[:, 1],
        )

    def _check_leader(self, start: Array) -> None:
        """Fail if x ran away. It need not overflow: rounding swallows the probes first."""
        lower, upper = self.search.model.leader_set.bounds
        x, size = (
            self.state.output,
            np.abs(start).max() + (self.safeguards.length if self.safeguards else 0),
        )
        if (np.abs(x[np.isinf(upper - lower)]) > _RUNAWAY * (1 + size)).any():
            raise ModelError(LEADER_DIVERGED, x)

    def check_scheme(self) -> None:
        """Fail if the scheme's steps lead away from the equilibrium, though bounds kept y finite.

        The test is made in one fixed scenario, so that sampling noise plays no part.
        """
        search, lower, (native, _, estimator, _) = self.search, self.lower, self._own
        model, x, y = search.model, search.x, estimator.y
        if lower.exact or lower.alphas.size == 0:
            return
        batch = Batch.of(self.sources.scenarios.take(1))
        fixed = estimator._replace(
            forgiving=False, lower=lower._replace(ends=np.arange(lower.ends.size)), base=y
        )
        draws = np.repeat(batch.rows, lower.alphas.size, axis=0)
        implicit, residuals = Implicit(model, sampled=True), []
        for steps in (0, lower.alphas.size):
            _raise_unless_ok(solve_base(native, fixed, x, steps, draws), x)
            residuals.append(implicit.residual(x, batch, y, step=float(lower.alphas[-1])))
        search.residual = implicit.residual(x, batch, y)
        is_constant = lower.alphas[0] == lower.alphas[-1]
        if is_constant and residuals[1] >= residuals[0] > 1e-9 * np.linalg.norm(y):
            raise ModelError(LOWER_STEP_TOO_LARGE, x)


def prepare(
    search: Search,
    plan: Plan,
    iterations: int | None,
    budget: float,
    safeguards: Safeguards | None = None,
) -> tuple[Run | None, Outcome]:
    """A run that keeps the search within `budget`, if there is one, and its outcome if all is well.

    By default it has as many iterations as the budget pays for, or else the paper's number.
    """
    work, solves = search.work, budget - search.work.solves
    wanted = iterations or (plan.default_iterations if solves == np.inf else max(int(solves), 1))
    samples = (search.sample_budget or np.inf) - work.lower_samples
    count = plan.affordable(wanted, solves, samples, search.lower_projections_left)
    search.settings["iterations"] = count
    if count == 0:
        return None, Outcome(Status.BUDGET, "the budget does not pay for one iteration")
    search.expected_solves = work.solves + plan.refuse_if_absurd(count)
    run = Run(search, plan, count, safeguards)
    if count < wanted:
        return run, Outcome(Status.BUDGET, f"the budget paid for {count} iterations")
    return run, Outcome(Status.ITERATIONS, f"completed {count} iterations")


def run_plan(search: Search, plan: Plan, iterations: int | None) -> Outcome:
    budget = search.budget or (search.default_budget if search.lower_budget else np.inf)
    run, outcome = prepare(search, plan, iterations, budget)
    return run.complete(outcome) if run else outcome
