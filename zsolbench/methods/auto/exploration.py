"""The search of the first batch: a descent from the start, and then restarts."""

import functools
from dataclasses import replace

import numpy as np

from zsolbench.compiling.failures import LEADER_DIVERGED, ModelError
from zsolbench.methods.auto.annealing import ANNEAL_FROM, anneal
from zsolbench.methods.auto.local import local_search
from zsolbench.methods.auto.objective import Point
from zsolbench.methods.auto.restarts import Multistart
from zsolbench.methods.auto.run import Run
from zsolbench.methods.auto.trust_region import MAX_VARIABLES, trust_region

# Shares of the budget that is left. On a batch that will be replaced, they are for the first
# search, for restarts while only one minimum is known, and for all restarts.
_FIRST_SHARE, _SURVEY_SHARE, _RESTART_SHARE = 0.3, 0.05, 0.35
_LAST_SHARE = 0.9  # for restarts on the last batch, which leaves the rest for the test
_NOISY = 0.1  # of the cost's size: a sampling gap that would hide other minima
_OPENING_STEPS = 15  # of the first descent; how far they go is the unit of length for annealing
_TRIAL_STEPS, _TRIAL_GAIN = 100, 1e-3  # of annealing, and the share of the fall that it must add
_RESTARTS_UP_TO = 50  # variables; beyond it scattered starts add nothing to annealing
_MODEL_STEPS = 6  # points for each variable, in which a trust region usually converges
_MAX_CANDIDATES = 8  # minima that are carried to larger batches


def _suits_models(run: Run) -> bool:
    """Fitting a model takes milliseconds, which pays only where the calls cost more."""
    objective, options = run.objective, run.options
    is_plain = options.common_scenarios and not (run.by_adjoint or objective.has_constraints)
    is_small = 0 < objective.region.dim <= MAX_VARIABLES
    return bool(run.implicit.calls) and is_plain and is_small and options.without != "models"


def _on_models(run: Run, start: Point, points: float) -> Point:
    """A trust region, and then a descent, unless a larger batch will replace this minimum."""
    points = max(points, _MODEL_STEPS * run.plan.step_points)
    point = run.follow(trust_region(run.objective, start, points), start)
    if run.batch.exact or point.hessian is None:
        return run.minimise(replace(point, is_settled=False), points)
    return point


def _first_minimum(run: Run) -> tuple[Point, bool]:
    """A search from the start, and whether annealing had to take it past plateaus."""
    run.searches, start = 1, run.centre(run.search.x)
    objective, size, options = run.objective, start.u.size, run.options
    points = np.inf if run.batch.exact else _FIRST_SHARE * run.points_left
    if _suits_models(run):
        return _on_models(run, start, points), False
    is_allowed = run.by_adjoint and options.restarts != 0 and options.without != "annealing"
    if not is_allowed or size < ANNEAL_FROM or objective.has_constraints:
        return run.minimise(start, points), False
    trail: list[Point] = []
    patience = min(points, run.points_left) / 10

    def is_stalling(point: Point) -> bool:
        trail.append(point)
        return objective.average.evaluations > patience and point.is_flat

    point = run.follow(local_search(objective, start), start, points, is_stalling)
    if not point.is_flat or not any(one.is_kinked for one in trail):
        is_final = point.is_settled and objective.region.suits(point.u)
        return (run.past_noise(point) if is_final else run.minimise(point, points)), False
    length = float(np.sqrt(np.mean((trail[:_OPENING_STEPS][-1].u - start.u) ** 2)))
    if size <= _RESTARTS_UP_TO:
        trial = min(_TRIAL_STEPS * run.plan.step_points, points, run.points_left / 10)
        before, point = point, run.follow(anneal(objective, point, start.u, length, trial), point)
        if point.value >= before.value - _TRIAL_GAIN * (start.value - before.value):
            return run.minimise(point, points), False
    run.searches += 1
    steps = anneal(objective, point, start.u, length, min(points, run.points_left))
    return run.minimise(run.follow(steps, point), points), True


def explore(run: Run) -> list[Point]:
    """The best minima of the first batch, best first."""
    home, is_exact, most = run.search.x, run.batch.exact, run.options.restarts
    first, is_annealed = _first_minimum(run)
    run.set_negligible(first)
    is_noisy = first.sampling_gap * run.sampling_tolerance > _NOISY * run.negligible > 0
    if is_noisy and run.plan.first_size < run.plan.usual_first_size:
        run.plan.first_size = run.plan.usual_first_size
        run.use(run.draw(run.plan.first_size))
        first = run.minimise(replace(first, hessian=None), _FIRST_SHARE * run.points_left)
    work = run.implicit.work.solves / run.implicit.cost(len(run.batch.rows))
    if is_exact or (first.is_flat and not first.has_jumps):
        first, _ = run.verify(first, np.inf if is_exact else _SURVEY_SHARE * run.points_left)
    objective, size, left = run.objective, first.u.size, run.points_left
    shares = (_LAST_SHARE, _LAST_SHARE) if is_exact else (_SURVEY_SHARE, _RESTART_SHARE)
    survey_points, points = shares[0] * left, shares[1] * left
    is_hopeless = is_annealed and size > _RESTARTS_UP_TO and most is None
    if most == 0 or not size or survey_points < 2 * run.plan.step_points or is_hopeless:
        return [first]

    found = Multistart(objective, first, objective.region.coordinates(home), work)
    for u in found.proposals(survey_points, points, is_asked=most is not None):
        if most is not None and run.searches > most:
            break
        point = Point(u, objective.rank(u))
        if point.value >= found.best.value:  # a better start may have noise of another size
            point = replace(point, resolution=found.best.resolution)
        start = point
        if point.value < np.inf:
            run.searches += 1
            allowed = (points if found.is_multimodal else survey_points) - (left - run.points_left)
            iterates = local_search(objective, point, found.best.value)
            try:
                point = run.follow(iterates, point, allowed, functools.partial(found.is_known, u))
            except ModelError as failure:
                if failure.code != LEADER_DIVERGED:
                    raise
                run.has_diverged, point = True, Point(u)
                run.report(found.best, is_best=True)
        # Its multipliers are needed later, and a search that was cut short has none.
        is_usable = point.is_settled or not objective.has_constraints
        found.add(point if is_usable else Point(u), start)
    if found.best is not first:
        run.set_negligible(found.best)
    if is_exact and not found.best.is_settled:
        return [run.minimise(found.best)]
    affordable = run.points_left / (_MAX_CANDIDATES * run.plan.step_points)
    return found.distinct(int(np.clip(affordable, 1, _MAX_CANDIDATES)))
