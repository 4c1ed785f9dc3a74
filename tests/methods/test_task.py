"""A method as a plain function: its options, the inexact lower levels and the work charged."""

import math
import pickle

import numpy as np
import pytest

import zsolbench as zb
from tests.methods.zsol.test_algorithms import X0, F, G, f, onto_Y, problem
from tests.models import direct
from zsolbench.methods.search import NotApplicableError

COUNTS = ("nfev", "upper_projections", "upper_samples", "lower_projections", "lower_samples")
MARKET = zb.problems.get("cournot")


def counts(result):
    return [getattr(result, name) for name in COUNTS]


def run(model, method, **options):
    return zb.solve(model, method, **{"rng": 0, "score": False} | options)


def shifted(task, step, weights=(1.0,), seed=3):
    return task.x0 + step * np.asarray(weights)


def test_options_reach_the_function_and_the_settings():
    result = run(MARKET, shifted, step=0.5, weights=np.array([2.0]))
    assert result.x == MARKET.start + 1
    assert (result.settings["step"], result.settings["weights"]) == (0.5, [2.0])
    assert (result.settings["seed"], result.settings["method_seed"]) == (0, 3)
    assert run(MARKET, lambda task, **more: task.x0 + more["a"], a=1).x == MARKET.start + 1


def test_options_are_checked_before_the_run():
    with pytest.raises(ValueError, match=r"'stpe'\. Did you mean 'step'"):
        run(MARKET, shifted, stpe=1)
    with pytest.raises(ValueError, match="needs option 'step'"):
        zb.compare("cournot", [shifted])


@pytest.mark.slow
def test_options_tell_stored_runs_apart(tmp_path):
    here = {"output": tmp_path, "workers": 1, "time_limit": None}
    for step in (0.5, 1.0):
        methods = [(shifted, {"step": step, "lower_budget": 5})]
        (record,) = zb.compare("cournot", methods, 1, 10, rng=0, **here).records
        assert record["x"] == pytest.approx(MARKET.start + step)


def by_scheme(task, x, w, steps):
    algorithm = 6 if task.cost(2) == 2 else 2
    return task.objective(x, w, lower_steps=steps, lower_algorithm=algorithm)[0]


def by_parts(task, x, w, steps):
    y = task.lower.start
    for t in range(steps):
        seen = w if task.cost(2) == 2 else task.lower.sample(math.ceil(1e-4 * 1.5**t))
        g = np.mean([task.lower.mapping(x, y, row) for row in seen], axis=0)
        y = task.lower.project(x, y - 0.3 * g, w)
    return task.lower.objective(x, y, w)


def zsol_convex(task, cost):
    x = mean = task.x0
    for k in range(task.budget // 2):
        u, w, eta = task.rng.standard_normal(3), task.sample(1), 1 / math.sqrt(k + 1)
        u, steps = u / np.linalg.norm(u), math.ceil(5 * math.log(k + 1))
        rise = cost(task, x + eta * u, w, steps) - cost(task, x, w, steps)
        x = task.leader_set.project(x - eta * 3 * rise / eta * u)
        mean = mean + (x - mean) / (k + 2)
        task.recommend(mean)


@pytest.mark.slow
@pytest.mark.parametrize("stages", [1, 2])
@pytest.mark.parametrize("cost", [by_scheme, by_parts])
def test_algorithms_1_and_5_through_a_task_report_the_builtin_counts(stages, cost):
    builtin = run(problem(stages), "zsol-convex", rule="experiments", budget=300)
    mine = run(problem(stages), zsol_convex, budget=300, cost=cost)
    assert mine.status != "failed" and counts(mine) == counts(builtin)


def test_two_stage_steps_are_those_of_the_projection_method():
    alpha = run(problem(2), "zsol-convex", x0=X0, iterations=1, step=1).settings["lower_step"]

    def method(task):
        rows = task.sample(3)
        for steps in (0, 1, 4):
            for w, value in zip(rows, task.objective(X0, rows, lower_steps=steps), strict=True):
                y = np.zeros(2)
                for _ in range(steps):
                    y = onto_Y(y - alpha * G(X0, y, w))
                assert value == pytest.approx(f(X0, y, w), rel=1e-12)
        for bad in (-1, 1.5, True, np.nan):
            with pytest.raises(ValueError, match="lower_steps"):
                task.objective(X0, rows, lower_steps=bad)
        return X0

    assert counts(run(problem(2), method, x0=X0)) == [9, 0, 3, 15, 0]


def test_single_stage_steps_converge_and_two_probes_share_their_draws():
    y = np.zeros(2)
    for _ in range(200):
        y = onto_Y(y - 0.3 * F(X0, y))

    def method(task):
        w = task.sample(1)
        first, again = (task.objective(X0, w, lower_steps=20_000)[0] for _ in range(2))
        assert first == again == pytest.approx(f(X0, y, w[0]), abs=0.01)
        task.sample(1)
        assert task.objective(X0, w, lower_steps=20_000)[0] != first
        return X0

    assert counts(run(problem(1), method)) == [3, 0, 2, 60_000, 60_000]


@pytest.mark.parametrize("part", ["mapping", "project", "objective"])
def test_a_budget_ends_a_method_that_only_moves_the_followers(part):
    def for_ever(task):
        w = task.sample(1)[0]
        while True:
            getattr(task.lower, part)(X0, task.lower.start, w)

    result = run(problem(2), for_ever, budget=2)
    assert (result.status, result.nfev) == ("budget", 2)


def test_the_parts_are_the_problems_own():
    def method(task):
        y, w = np.array([-1.0, 2.0]), task.sample(1)[0]
        np.testing.assert_allclose(task.lower.mapping(X0, y, w), G(X0, y, w))
        assert task.lower.project(X0, y, w).tolist() == [0, 0.7] and y.tolist() == [-1, 2]
        assert task.lower.objective(X0, y, w) == pytest.approx(f(X0, y, w))
        with pytest.raises(ValueError, match="y has shape"):
            task.lower.mapping(X0, y[:1], w)
        copy = pickle.loads(pickle.dumps(task.leader_set))
        assert isinstance(copy, zb.Ball) and task.leader_set.contains(copy.project([9, 0, 0]))
        return X0

    assert counts(run(problem(2), method)) == [1, 0, 1, 1, 0]
    with pytest.raises(NotApplicableError, match="mapping"):
        run(direct(lambda x: x[0], zb.Box(0, 1)), lambda task: task.lower.start)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "options"),
    [
        (zsol_convex, {"cost": by_scheme}),
        (zsol_convex, {"cost": by_parts}),
        ("zsol-convex", {}),
        ("zsol-convex", {"lower": "exact"}),
        ("zsol-nonconvex", {"rule": "pilot", "lower": "inexact"}),
        ("gfm", {}),
        ("auto", {}),
        ("spsa", {}),
        ("saa-gradient", {}),
    ],
)
@pytest.mark.parametrize("stages", [1, 2])
def test_lower_projections_can_be_the_budget(method, options, stages):
    for limit in (3, 2000):
        result = run(problem(stages), method, lower_budget=limit, **options)
        assert result.lower_projections <= limit == result.settings["lower_budget"]
    assert result.status in ("budget", "converged") and result.lower_projections > limit / 4
