"""Runs IPOPT with a growing penalty, and checks its answer against the followers' true response."""

from typing import Any

import numpy as np
from pydantic import PositiveFloat, PositiveInt

from zsolbench.compiling import interrupts
from zsolbench.compiling.jit import Array
from zsolbench.implicit.objective import Implicit
from zsolbench.methods.baselines.saa_gradient import PAPERS_SAMPLES
from zsolbench.methods.baselines.saa_nlp.formulas import Formulas, formulas_of
from zsolbench.methods.baselines.saa_nlp.program import Program
from zsolbench.methods.baselines.saa_nlp.scenario import Units
from zsolbench.methods.extras import require
from zsolbench.methods.options import Options
from zsolbench.methods.search import Outcome, Search, Status
from zsolbench.scenarios.sources import Batch

MAX_VARIABLES = 2 * 10**7
_PENALTIES = 7
_SCENARIOS_FOR_UNITS = 8
_ORDINARY = 1e3  # IPOPT copes with sizes within this factor of 1, and they are left alone
_SAME_COST = 1e-3  # relative: the program's cost against that at the followers' true response


class SaaNlpOptions(Options):
    samples: PositiveInt = PAPERS_SAMPLES
    penalty: PositiveFloat = 1.0  # the first; it grows tenfold until complementarity holds
    tolerance: PositiveFloat = 1e-5  # on the largest natural residual, in the model's own units


def _unit(sizes: Any) -> Any:
    """1 for a size that is ordinary or unknown, else the nearest power of ten."""
    is_odd = np.isfinite(sizes) & (sizes > 0) & ((sizes > _ORDINARY) | (sizes < 1 / _ORDINARY))
    return 10 ** np.round(np.log10(np.where(is_odd, sizes, 1.0)))


class _Sample:
    """The sampled problem, and its exact followers, whose solves serve only to check IPOPT."""

    def __init__(self, search: Search, samples: int) -> None:
        self.model = model = search.model
        self.upper, self.lower = (
            model.scenarios.batch(search.streams.generator(purpose), samples, quasi_random=False)
            for purpose in ("scenarios", "lower")
        )
        self.implicit = Implicit(model, sampled=model.has_mapping)
        self.batch = self.upper if model.two_stage else Batch.of(np.empty((1, 0)))

    def true_costs(self, x: Array) -> Array:
        return self.implicit.values(x[None], self.upper, self.lower, strict=False)[0]

    def units(self, casadi: Any, f: Formulas, x: Array) -> Units:
        """The size of the true response at x, and of the force that such a change brings."""
        size, few = f.z.numel(), Batch.of(self.upper.rows[:_SCENARIOS_FOR_UNITS])
        try:
            found = self.implicit.responses(x, few, self.lower)
        except ValueError:  # there is no response here
            return Units(np.ones(size), np.ones(size), 1.0)
        sizes = np.nan_to_num(np.abs(np.hstack([found.y, found.multipliers])).max(axis=0))
        for part in (sizes[: self.model.followers], sizes[self.model.followers :]):
            is_zero = part <= 1e-12 * part.max(initial=0.0)
            part[is_zero] = np.median(part[~is_zero]) if not is_zero.all() else 1.0
        sizes = np.append(sizes, np.ones(size))[:size]
        conditions = casadi.Function("conditions", [f.x, f.z, f.totals, f.w], [f.force, f.sums])
        z, w = np.append(found.y[0], np.zeros(size))[:size], few.rows[0][: f.w.numel()]

        def force(point: Array) -> Array:
            totals = conditions(x, point, 0, w)[1]
            return conditions(x, point, totals, w)[0].full().ravel()

        move = 1e-3 * sizes * np.random.default_rng(0).uniform(0.5, 1, size)
        with np.errstate(invalid="ignore"):
            forces = 1e3 * np.abs(force(z + move) - force(z))
        return Units(_unit(sizes), _unit(forces), float(_unit(np.abs(found.cost).max())))


def _solve_program(
    search: Search, options: SaaNlpOptions, program: Program, sample: _Sample
) -> str:
    """Returns what is wrong with the last answer, or ""."""
    model, solver = search.model, program.solver(interrupts.seconds_left())
    z = np.append(model.start, np.zeros(program.units.z.size - model.followers))
    point = program.start(search.x, z)
    for penalty in options.penalty * 10.0 ** np.arange(_PENALTIES):
        point = interrupts.call_interruptibly(program.solve, solver, point, penalty)
        value, search.residual = program.judge(point)
        search.settings.update(penalty=float(penalty), sample_objective=value)
        search.x = model.leader_set.project(point.x) if np.isfinite(point.x).all() else search.x
        search.recommend(search.x, value)
        verdict = solver.stats()
        if verdict["success"] and search.residual <= options.tolerance:
            break
    else:
        ending = f"and a complementarity residual of {search.residual:.1e}"
        return f"IPOPT ended with {verdict['return_status']}, {ending}"
    costs = sample.true_costs(search.x)
    true, size = costs @ sample.upper.weights, np.abs(costs).max() + program.units.cost
    if not abs(true - value) <= _SAME_COST * size:
        return (
            f"the program's cost is {value:.6g}, but the true response costs {true:.6g}; "
            "x may lie on a tie that the program breaks in the leader's favour"
        )
    return ""


def saa_nlp(search: Search, options: SaaNlpOptions) -> Outcome:
    model, sample = search.model, _Sample(search, options.samples)
    if (variables := model.full_size * len(sample.batch.rows)) > MAX_VARIABLES:
        raise ValueError(f"too large: {variables:.1e} variables; the limit is {MAX_VARIABLES:.0e}")
    casadi = require("casadi")
    formulas = formulas_of(casadi, model, sample.upper, sample.lower)
    search.work.upper_samples = len(sample.upper.rows)
    search.work.lower_samples = 0 if model.two_stage else len(sample.lower.rows)
    units = sample.units(casadi, formulas, search.x)
    for _ in range(2):
        program = Program(casadi, formulas, units, model.leader_set, sample.batch, search.x)
        fault = _solve_program(search, options, program, sample)
        if not fault:
            done = f"IPOPT converged on {len(sample.upper.rows)} scenarios"
            return Outcome(Status.CONVERGED, done)
        first, units = units, sample.units(casadi, formulas, search.x)  # the start may mislead
        if np.array_equal(np.r_[first], np.r_[units]):
            break
    return Outcome(Status.FAILED, fault)
