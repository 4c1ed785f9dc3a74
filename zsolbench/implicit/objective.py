"""The implicit objective f(x, y(x, w), w) at many points and scenarios, with exact followers."""

import functools
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from zsolbench.compiling.counting import BudgetSpent, count_work
from zsolbench.compiling.failures import (
    OBJECTIVE_NOT_FINITE,
    OK,
    OUT_OF_SAMPLES,
    SOLVER_FAILURES,
    ModelError,
)
from zsolbench.compiling.jit import NOTHING, Array
from zsolbench.followers.native import UNLIMITED
from zsolbench.followers.newton import solve_by_newton
from zsolbench.implicit import diagnosis
from zsolbench.implicit.batches import CHAIN, Report, score_chains
from zsolbench.implicit.gradients import ChainRule
from zsolbench.implicit.memory import NUMBERS_KEPT, Memories, Memory, are_equal
from zsolbench.implicit.model import Model
from zsolbench.implicit.natives import Native
from zsolbench.implicit.threads import SECONDS_PER_CALL, spread
from zsolbench.scenarios.sources import Batch
from zsolbench.simulation.calls import calls_behind

_ONE = Batch(np.empty((1, 0)), np.ones(1), exact=True)
_NUMBERS_PER_CALL = 2**16  # of responses that are differentiated between two looks for Ctrl-C
_WORTH_SHARING = 5e-4  # seconds of work, for threads
# A matrix-free solve that takes more evaluations than this is slower than Newton's method with a
# sparse Jacobian. A dense one costs about as much as a further evaluation for every two followers.
_SLOW_SOLVE = 100
_DENSE_SHARE = 0.2
_NEWTON_SHARE = 0.1
# Pivoting needs a trace, which costs about as much as so many evaluations beyond a quick solve's.
_QUICK_SOLVE, _TRACE_COST = 5, 2000


@dataclass
class Work:
    """Follower solves, the four counts of the paper's complexity statements, and gradients."""

    solves: int = 0  # a gradient counts as one
    upper_projections: int = 0
    upper_samples: int = 0
    lower_projections: int = 0
    lower_samples: int = 0
    gradients: int = 0  # each is also one of the solves
    failed_solves: int = 0  # the solver gave up; a point that has no response is not counted


class Responses(NamedTuple):
    """One row a scenario."""

    y: Array
    multipliers: Array
    cost: Array
    constraints: Array


class _Call(NamedTuple):
    """The arrays of `score_chains`."""

    points: Array
    rows: Array
    seen: Batch
    starts: Array
    kept: Array
    outputs: Array


class Implicit:
    """Evaluates the implicit objective, counts the work and keeps to the budgets.

    With `sampled`, single-stage followers solve the mapping's mean over a batch even if the
    problem knows their exact response. It turns to Newton's method when the counts of work show
    that to be quicker; clocks play no part, so a seed repeats a run.
    """

    def __init__(
        self,
        model: Model,
        sampled: bool = False,
        budget: int | None = None,
        sample_budget: int | None = None,
        workers: int = 1,
        lower_budget: int | None = None,
    ) -> None:
        self.model, self.workers = model, workers
        self.sampled = not model.two_stage and (sampled or not model.has_exact_followers)
        if self.sampled and not model.has_mapping:
            raise ValueError("a sampled lower level needs the problem's mapping and follower_set")
        self.budget = UNLIMITED if budget is None else budget
        self.sample_budget = UNLIMITED if sample_budget is None else sample_budget
        self.lower_budget = UNLIMITED if lower_budget is None else lower_budget
        self.work = Work()
        count_work(self.work)
        self.failure: ModelError | None = None  # the last that a call which is not strict met
        self.uses_newton = model.natives.needs_newton(not self.sampled)
        self._asks_oracle = model.has_oracle and not self.sampled
        self.calls = calls_behind(model.functions["follower"]) if self._asks_oracle else None
        self._warm = np.zeros((1, model.full_size + 1))  # a response, then the solver's step
        self._warm[0, : model.followers] = model.start
        self._memories = Memories()
        self._last = NOTHING, NOTHING  # the x and the rows that were last paid for
        self._seconds_each = 2e-6 + 4e-9 * model.followers if model.is_quick else np.inf
        # In evaluations, against solving with a dense Jacobian. A cold start may cost a few solves.
        self._loss = -2.0 * _SLOW_SOLVE
        self._has_solved = self._asks_oracle
        self._pivots, self._excess = False, 0.0

    def cost(self, scenarios: int) -> int:
        """The follower solves that one point takes."""
        return scenarios if self.model.two_stage else 1

    def _followers_batch(self, batch: Batch) -> Batch:
        if not self.sampled:
            return _ONE
        if self.model.affine:
            return Batch((batch.weights @ batch.rows)[None], _ONE.weights)
        return batch

    def _native(self) -> Native:
        if self._pivots and (native := self.model.natives.by_pivoting(True)):
            return native
        return self.model.native(not self.sampled, newton=self.uses_newton or None)

    def _charge(self, solves: int) -> None:
        is_spent = self.work.lower_projections >= self.lower_budget
        if is_spent or self.work.solves + solves > self.budget:
            raise BudgetSpent
        self.work.solves += solves

    def _choose_solver(self, reports: list[Report], solves: int, seen: Batch, due: int) -> None:
        """A sparse Jacobian pays at the first slow solves. A dense one must pay on average."""
        evaluations = sum(report.evaluations for report in reports)
        newton_solves = sum(report.newton_solves for report in reports)
        if self.uses_newton or self._pivots or any(report.code != OK for report in reports):
            return
        self._excess += max(evaluations / solves - _QUICK_SOLVE, 0) * due
        if self._excess > _TRACE_COST and not self.sampled and self.model.natives.by_pivoting(True):
            self._pivots = True
            return
        size = self.model.followers
        self._loss += evaluations - (solves - newton_solves) * (_SLOW_SOLVE + size / 2)
        is_slow = newton_solves > _NEWTON_SHARE * solves or evaluations > _SLOW_SOLVE * solves
        if is_slow and (workspace := self._native().workspace).allows_newton(len(seen.rows)):
            is_dense = not 0 < workspace.attach_tape().size < _DENSE_SHARE * size**2
            self.uses_newton = not is_dense or self._loss > 0

    def _prefetch(self, points: Array, rows: Array, may_replace: bool) -> Array:
        """Make a simulator's calls together. Those that are repeated after a failure count too."""
        calls = self.calls
        assert calls is not None
        expected = calls.spent + calls.price(points, rows)
        try:
            return calls.prefetch(points, rows, may_replace)
        finally:
            self.work.solves += calls.spent - expected

    def _solve(
        self, points: Array, rows: Array, lower: Batch, strict: bool, width: int, keep: bool = False
    ) -> tuple[Array, Array]:
        """The outputs, and the first point's responses: all if they are kept, else the first."""
        model, seen, count = self.model, self._followers_batch(lower), self.cost(len(rows))
        outputs = np.empty((len(points), len(rows), width))
        if not len(points):
            return outputs, self._warm
        if self.calls is not None:
            rows = self._prefetch(points, rows, may_replace=not keep)
        is_worth_keeping = not self._asks_oracle or model.adjoint is not None
        keep = keep or (is_worth_keeping and count * model.full_size <= NUMBERS_KEPT)
        memory = self._memories.take(rows, seen.rows) if keep else None
        starts = memory.responses if memory else self._warm
        chains = count * -(-len(points) // CHAIN) if model.two_stage else len(points)
        is_read_once = memory is not None and chains == count
        kept = starts if is_read_once else np.empty((count if keep else 1, starts.shape[1]))
        samples_each = len(lower.rows) if self.sampled else 0
        self._run_chains(
            _Call(points, rows, seen, starts, kept, outputs), chains, samples_each, strict
        )

        if not strict and self.failure is None and np.isinf(outputs).any():
            infinite = np.isinf(outputs).any(axis=(1, 2))
            self.failure = ModelError(OBJECTIVE_NOT_FINITE, points[infinite][0])
        self._warm = kept[:1].copy()
        if keep:
            x = None if np.isnan(outputs[0, :, 0]).any() else points[0].copy()
            self._memories.keep(Memory(rows, seen.rows, kept, x))
        return outputs, kept

    def _run_chains(self, call: _Call, chains: int, samples_each: int, strict: bool) -> None:
        """In pieces that are short enough for Ctrl-C, and shared between threads if that pays."""
        model, limited = self.model, self.sampled and self.sample_budget < UNLIMITED
        arrays = call.points, call.rows, call.seen.rows, call.seen.weights, call.starts, call.kept
        chances = len(model.tails.keys() - {0})

        def run(first: int, last: int) -> Report:
            left = self.sample_budget - self.work.lower_samples
            solved = model.full_size if self.uses_newton else model.followers
            sizes = solved, model.y_sizes["objective"], model.y_sizes["constraints"], chances
            limits = first, last, strict, left // samples_each if limited else UNLIMITED
            return Report(
                *score_chains(self._native().model, *arrays, sizes, *limits, call.outputs)
            )

        done, reports, solves = 0, list[Report](), len(call.points) * self.cost(len(call.rows))
        while done < chains:
            seconds = self._seconds_each * solves / chains
            end = min(chains, done + self.workers * max(int(SECONDS_PER_CALL / seconds), 1))
            end = end if self._has_solved else 1
            is_shared = _WORTH_SHARING < seconds * (end - done) < np.inf and not limited
            began = time.perf_counter()
            new = list(spread(run, done, end, self.workers if is_shared else 1))
            spent = (time.perf_counter() - began) * len(new)
            self._seconds_each = spent * chains / (end - done) / solves
            self._account(new, call.points, samples_each, strict)
            if not self._has_solved:  # the first solves show whether the rest would be slow
                in_chain = min(len(call.points), CHAIN if model.two_stage else 1)
                self._choose_solver(new, in_chain, call.seen, solves)
                # It gives a long batch its start. Newton's method gains little, and may meet ties.
                if call.starts is self._warm and chains > CHAIN and not self.uses_newton:
                    self._warm[0] = np.append(call.kept[0, :-1], 0.0)
            self._has_solved, done, reports = True, end, reports + new
        self._choose_solver(reports, solves, call.seen, solves)

    def _account(
        self, reports: list[Report], points: Array, samples_each: int, strict: bool
    ) -> None:
        for report in reports:
            self.work.lower_samples += report.evaluations * samples_each
            self.work.lower_projections += report.projections
            self.work.failed_solves += report.failed_solves
        if self.work.lower_projections > self.lower_budget:  # as if the solver had stopped there
            self.work.lower_projections = self.lower_budget
            raise BudgetSpent
        for report in reports:
            if report.code == OUT_OF_SAMPLES:
                raise BudgetSpent
            if report.code != OK:
                self.failure = ModelError(report.code, points[report.point])
                if strict:
                    raise self.failure

    def _charged(
        self,
        points: Array,
        batch: Batch,
        lower: Batch | None,
        strict: bool,
        width: int,
        keep: bool = False,
    ) -> tuple[Array, Array]:
        solves = len(points) * self.cost(len(batch.rows))
        self._charge(self.calls.price(points, batch.rows) if self.calls else solves)
        self.work.upper_samples += len(batch.rows)
        self._last = points[:1].flatten(), batch.rows
        return self._solve(points, batch.rows, lower or batch, strict, width, keep)

    def values(
        self, points: Array, batch: Batch, lower: Batch | None = None, strict: bool = True
    ) -> Array:
        """The objective at each point (a row) in each scenario (a column).

        Sampled single-stage followers see `lower`, by default `batch`. Where the model is
        undefined, a strict call raises `ModelError` and any other gives NaN.
        """
        return self._charged(points, batch, lower, strict, 1)[0][:, :, 0]

    def outputs(
        self, points: Array, batch: Batch, lower: Batch | None = None, strict: bool = True
    ) -> Array:
        """As `values`, with a third axis that holds the objective and then the constraints."""
        return self._charged(points, batch, lower, strict, 1 + self.model.constraint_count)[0]

    def responses(self, x: Array, batch: Batch, lower: Batch | None = None) -> Responses:
        """The followers' answer in each scenario. Multipliers that cannot be had are NaN."""
        model, seen = self.model, self._followers_batch(lower or batch)
        outputs, kept = self._charged(x[None], batch, lower, True, 1 + model.constraint_count, True)
        z, ends = kept[:, :-1].copy(), np.cumsum([model.followers, model.multiplier_count])
        for row, response in enumerate(z if model.multiplier_count else ()):
            own = Batch.of(batch.rows[row : row + 1]) if model.two_stage else seen
            response[model.followers :] = self._multipliers(x, own, response)
        y, multipliers, _ = np.hsplit(np.broadcast_to(z, (len(batch.rows), z.shape[1])), ends)
        return Responses(y.copy(), multipliers.copy(), outputs[0, :, 0], outputs[0, :, 1:])

    def _multipliers(self, x: Array, seen: Batch, response: Array) -> Array | float:
        """By Newton's method, which ends at once if the response holds them already."""
        model, exact, found = self.model, not self.sampled, response.copy()
        sees_scenarios = model.two_stage or self.sampled or model.scenarios.dim == 0
        if model.mapping_name(exact) == "mapping" and not (model.has_mapping and sees_scenarios):
            return np.nan
        workspace = model.native(exact, newton=True).workspace
        if not workspace.allows_newton(len(seen.rows)):
            return np.nan
        code = solve_by_newton(workspace.followers, x, seen.rows, seen.weights, found)
        return found[model.followers :] if code == OK else np.nan

    @functools.cached_property
    def _chain_rule(self) -> ChainRule:
        return ChainRule(self.model, not self.sampled)

    def _known_responses(
        self, x: Array, batch: Batch, lower: Batch, strict: bool
    ) -> Iterator[tuple[slice, Array | None]]:
        """Parts of the batch with their responses at x, or with None where x is infeasible."""
        model, count = self.model, len(batch.rows)
        memory = self._memories.find(batch.rows, self._followers_batch(lower).rows)
        is_known = memory is not None and are_equal(memory.x, x)
        is_paid = is_known or (are_equal(self._last[0], x) and are_equal(self._last[1], batch.rows))
        self._charge(self.cost(count) * (1 if is_paid else 2))
        self.work.upper_samples += 0 if is_paid else count
        self.work.gradients += self.cost(count)
        most = max(NUMBERS_KEPT // model.full_size, 1) if model.two_stage else count
        for first in range(0, count, most):
            part = slice(first, first + most)
            if memory is not None and is_known:
                yield part, memory.responses[part]
                continue
            outputs, responses = self._solve(x[None], batch.rows[part], lower, strict, 1, True)
            yield part, None if np.isnan(outputs).any() else responses

    def _differentiate(
        self, x: Array, batch: Batch, lower: Batch, strict: bool, mix: Array | None, apart: bool
    ) -> Array:
        rule, seen, model = self._chain_rule, self._followers_batch(lower), self.model
        mix = np.eye(1 + model.constraint_count)[0] if mix is None else np.array(mix, float)
        out = np.zeros((len(batch.rows) if apart else 1, x.size))
        shares = np.ones(len(batch.rows)) if apart else batch.weights
        for part, responses in self._known_responses(x, batch, lower, strict):
            if responses is None:
                return np.full(out.shape, np.nan)
            rows, weights, target = batch.rows[part], shares[part], out[part] if apart else out
            # The pieces depend on the model alone, since they set the order of a sum.
            size = max(_NUMBERS_PER_CALL // model.full_size, 1) if model.two_stage else len(rows)
            for piece in (slice(first, first + size) for first in range(0, len(rows), size)):
                own, into = Batch(rows[piece], weights[piece]), target[piece] if apart else target
                code = rule.add(x, own, seen, responses[piece], mix, self.uses_newton, into)
                if code != OK:
                    report = Report(code, 0, 0, 0, 0, int(code in SOLVER_FAILURES))
                    self._account([report], x[None], 0, strict)
                    return np.full(out.shape, np.nan)
        return out

    def gradients(
        self,
        x: Array,
        batch: Batch,
        lower: Batch | None = None,
        strict: bool = True,
        mix: Array | None = None,
    ) -> Array:
        """The gradient of mix . outputs, by default of the objective, in each scenario (a row).

        It costs one solve a scenario if the last values on this batch were at x, and else two.
        Where x is infeasible in any scenario, a call that is not strict gives NaN throughout.
        """
        return self._differentiate(x, batch, lower or batch, strict, mix, apart=True)

    def gradient(
        self,
        x: Array,
        batch: Batch,
        lower: Batch | None = None,
        strict: bool = True,
        mix: Array | None = None,
    ) -> Array:
        """The weighted mean of `gradients`, without storing them."""
        return self._differentiate(x, batch, lower or batch, strict, mix, apart=False)[0]

    def response(self, x: Array, batch: Batch) -> Array:
        """The equilibrium at x: in the first scenario, or for a single stage over all."""
        responses = self._charged(x[None], Batch.of(batch.rows[:1]), batch, True, 1)[1]
        return responses[0, : self.model.followers].copy()

    def _seen(self, batch: Batch) -> Batch:
        return Batch.of(batch.rows[:1]) if self.model.two_stage else self._followers_batch(batch)

    def residual(self, x: Array, batch: Batch, y: Array, step: float = 1.0) -> float:
        """|y - P(y - step G)| for the problem's own mapping G."""
        seen, native = self._seen(batch), self.model.native(exact=False, responds=False)
        return diagnosis.natural_residual(native.followers, x, seen.rows, seen.weights, y, step)

    def inspect(self, x: Array, batch: Batch) -> float:
        """Test monotonicity around the response, and return its residual. An oracle is trusted."""
        if self._asks_oracle:
            return 0.0
        seen, y, followers = self._seen(batch), self.response(x, batch), self._native().followers
        diagnosis.require_monotone(followers, x, seen, y)
        return diagnosis.natural_residual(followers, x, seen.rows, seen.weights, y, 1.0)

    def caveat(self, x: Array, batch: Batch) -> str:
        """What a result should say of the lower level at x, or ""."""
        if self._asks_oracle:
            return ""
        y, workspace = self.response(x, batch), self._native().workspace
        bounds = workspace.projector.lower, workspace.projector.upper
        is_linear = diagnosis.is_linear(workspace.followers, x, self._seen(batch), y, bounds)
        return diagnosis.TIES if is_linear else ""
