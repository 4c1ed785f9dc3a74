"""The task, and the rivals that are built on it."""

import ast
import dataclasses
import os
import signal

import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

import zsolbench as zb
from tests.models import ROOT
from zsolbench.methods.baselines.plan import Effort, stages, step_batches
from zsolbench.sample_average.scaling import Coordinates

RIVALS = {
    "scipy-cobyqa": {},
    "scipy-nelder-mead": {},
    "cma": {},
    "nomad": {},
    "saa-gradient": {"restarts": True},
    "spsa": {},
}
WITH_GRADIENTS = {"implicit-gradient": {}, "scipy-quasi-newton": {}}
SHIFT = zb.Interpreted(lambda x, w: x + w.sum())
RESTARTED = [name for name in RIVALS if name != "spsa"]


def solve(problem, method, **settings):
    if method in ("cma", "nomad"):
        pytest.importorskip({"cma": "cma", "nomad": "PyNomad"}[method])
    options = (RIVALS | WITH_GRADIENTS)[method]
    return zb.solve(problem, method, rng=0, score=False, **options, **settings)


def python_problem(cost, region, scenarios=None):
    """The follower answers x + w, and the leader pays cost(y). Nothing is compiled."""
    objective = zb.Interpreted(lambda x, y, w: cost(y))
    return zb.Problem(objective, leader_set=region, scenarios=scenarios, follower=SHIFT)


def task_of(problem, budget=10_000):
    tasks = []
    zb.solve(problem, tasks.append, budget=budget, rng=0, score=False)
    return tasks[0]


def test_even_samples_are_stratified_mirror_images():
    task = task_of(python_problem(np.sum, zb.Box(0, 1), scipy.stats.uniform()))
    first, second = np.split(task.sample(64, quasi_random=True)[:, 0], 2)
    assert sorted((32 * first).astype(int)) == list(range(32))
    np.testing.assert_allclose(first + second, 1)
    assert task.sample(7, quasi_random=True).shape == (7, 1) and task.observed is None
    assert next(step_batches(task, 2))[0].sum() == pytest.approx(1)


def test_a_task_gives_observed_rows_with_their_weights():
    task = task_of(python_problem(np.sum, zb.Box(0, 1), zb.Observed([1, 2, 5], [4, 3, 1])))
    rows, weights = task.observed
    assert (rows[:, 0].tolist(), weights.tolist()) == ([1, 2, 5], [0.5, 0.375, 0.125])
    assert task.sample(16, quasi_random=True).mean() == weights @ rows[:, 0]
    with pytest.raises(ValueError, match=r"weights has shape \(2,\)"):
        task.objective([0], rows, [1, 1])
    with pytest.raises(ValueError, match="nonnegative"):
        task.objective([0], rows, [1, -1, 1])


def test_gradients_match_differences_and_are_charged():
    task = task_of(zb.problems.get("affine-vi", dim=3))
    x, scenarios = np.array([0.3, -0.2, 0.5]), task.sample(5)
    gradients = task.gradient(x, scenarios)
    assert task.has_gradients and task.spent == 10
    rises = [
        task.objective(x + h, scenarios) - task.objective(x - h, scenarios)
        for h in 1e-4 * np.eye(3)
    ]
    np.testing.assert_allclose(gradients, np.transpose(rises) / 2e-4, atol=1e-4)


@pytest.mark.parametrize("method", WITH_GRADIENTS)
def test_gradient_methods_decline_an_oracle(method):
    with pytest.raises(ValueError, match="needs gradients"):
        solve(python_problem(np.sum, zb.Box(0, 1)), method)


@pytest.mark.parametrize("method", RIVALS | WITH_GRADIENTS)
def test_each_rival_spends_its_budget_and_solves_a_noisy_problem(method):
    problem = zb.problems.get("affine-vi", dim=2, seed=3)
    result = solve(problem, method, budget=4000)
    assert result.status != "failed" and 3600 <= result.nfev <= 4000
    assert problem.optimum.gap(result.x) < 1e-3 * problem.optimum.gap(problem.start)


@pytest.mark.parametrize("method", RIVALS)
def test_units_equalities_and_fixed_variables(method):
    units, target = np.array([1e-3, 1e3, 1, 1]), np.array([0.9, 0.5, 0.2, 0.0])
    plane = zb.Polyhedron(A_eq=[[1e3, 1e-3, 1, 0]], b_eq=[1])
    region = zb.Intersection(zb.Box([0, 0, 0, 7], [1e-3, 1e3, 1, 7]), plane)
    problem = python_problem(lambda y: np.sum((y / units - target) ** 2), region)
    result = solve(problem, method, budget=2000 if method == "spsa" else 400)
    np.testing.assert_allclose(result.x / units, [0.7, 0.3, 0, 7], atol=0.02)


@pytest.mark.parametrize("method", RIVALS)
def test_an_undefined_start_and_an_undefined_model(method):
    partly = python_problem(lambda y: (y[0] - 1.7) ** 2 if y[0] > 1.2 else np.nan, zb.Box(0, 2))
    assert solve(partly, method, budget=300).x[0] == pytest.approx(1.7, abs=0.05)
    nowhere = solve(python_problem(lambda y: np.nan, zb.Box(0, 2)), method, budget=50)
    assert not nowhere.success and "NaN" in nowhere.message


@pytest.mark.parametrize("method", RESTARTED)
def test_restarts_leave_a_local_minimum(method):
    problem = python_problem(lambda y: min(y[0] ** 2 + 0.5, 4 * (y[0] - 1.5) ** 2), zb.Box(-2, 2))
    result = solve(problem, method, budget=1500 if method == "cma" else 400)
    assert result.x[0] == pytest.approx(1.5, abs=0.02)


def test_without_a_budget_fruitless_restarts_end():
    result = solve(python_problem(lambda y: (y[0] - 0.3) ** 2, zb.Box(0, 2)), "scipy-cobyqa")
    assert result.x[0] == pytest.approx(0.3) and result.nfev < 500


@pytest.mark.slow
def test_nomad_repeats_and_leaves_ctrl_c_to_python():
    calls = []

    def cost(y):
        calls.append(y)
        if len(calls) == stop_at:
            os.kill(os.getpid(), signal.SIGINT)
        return np.sum(np.abs(y - 0.3137))

    problem, stop_at = python_problem(cost, zb.Box([0, 0], 2)), None
    first, second = (solve(problem, "nomad", budget=40) for _ in range(2))
    np.testing.assert_array_equal(first.history.x, second.history.x)
    stop_at = len(calls) + 20
    assert solve(problem, "nomad", budget=10_000).status == "interrupted"
    with pytest.raises(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)


@given(st.integers(1, 10**7), st.integers(1, 500))
def test_batches_grow_and_the_last_one_gets_most_of_the_budget(budget, values):
    planned = stages(task_of(zb.problems.get("cournot"), budget), Effort(values, values / 2))
    sizes = [stage.size for stage in planned]
    assert sizes == sorted(set(sizes)) and planned[-1].values == np.inf
    assert sum(stage.size * stage.values for stage in planned[:-1]) <= budget / 4 + 1e-6


@pytest.mark.parametrize(
    "region", [zb.Box([0, -np.inf], [1e-3, 1e12]), zb.Simplex(3), zb.Ball([5, 0], 2)]
)
def test_scaled_points_lie_in_the_set(region):
    space = Coordinates(region, region.center, polyhedral=not isinstance(region, zb.Ball))
    for u in np.random.default_rng(0).normal(size=(20, space.dim)):
        inside = space.project(u)
        assert region.contains(space.point(inside))
        np.testing.assert_allclose(space.project(inside), inside, atol=1e-9)


def test_rivals_import_no_other_method_and_touch_nothing_private():
    for path in (ROOT / "zsolbench/methods/baselines").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                assert not node.module.startswith(
                    ("zsolbench.methods.auto", "zsolbench.methods.zsol")
                )
            if isinstance(node, ast.Attribute) and ast.unparse(node.value).endswith("task"):
                assert not node.attr.startswith("_"), path


@pytest.mark.parametrize("method", ["scipy-cobyqa", "nomad"])
def test_rivals_that_take_constraints(method):
    in_disc = zb.Interpreted(lambda x, y, w: 100 * (y @ y - 0.5))
    problem = dataclasses.replace(python_problem(np.sum, zb.Box([-2, -2], 4)), constraints=in_disc)
    with pytest.raises(ValueError, match="constraints=True"):
        solve(problem, method)
    result = solve(problem, method, budget=300, constraints=True)
    assert result.success and result.fun == pytest.approx(-1, abs=1e-3)


def test_nomad_survives_constraints_on_which_its_light_models_crash():
    problem = zb.problems.get("service-level", dim=2, noise="discrete", seed=1)
    result = solve(problem, "nomad", budget=10_000, constraints=True)
    assert abs(problem.optimum.gap(result.x)) < 1e-4 * problem.optimum.gap(problem.start)


def test_a_plug_in_may_take_constraints():
    def largest_allowed(task):
        assert task.constraint_count == 1
        allowed = [x for x in range(5) if task.outputs([x], task.sample(1))[0, 1] <= 0]
        return [max(allowed)]

    at_most = zb.Interpreted(lambda x, y, w: y[0] - 2.5)
    problem = dataclasses.replace(python_problem(np.sum, zb.Box(0, 4)), constraints=at_most)
    with pytest.raises(ValueError, match="constraints"):
        zb.solve(problem, largest_allowed)
    largest_allowed.handles_constraints = True
    assert zb.solve(problem, largest_allowed).x == 2


@pytest.mark.parametrize("method", ["scipy-cobyqa", "scipy-quasi-newton", "implicit-gradient"])
def test_a_ball_as_leader_set(method):
    problem = zb.problems.get("affine-vi", dim=2, noise=0)
    problem = dataclasses.replace(problem, leader_set=zb.Ball([3, 3], 0.5), optimum=None)
    angles = np.linspace(0, 2 * np.pi, 2000)
    gap = zb.problems.get("affine-vi", dim=2, noise=0).optimum.gap
    least = min(map(gap, 3 + 0.5 * np.column_stack([np.cos(angles), np.sin(angles)])))
    assert gap(solve(problem, method, budget=200).x) == pytest.approx(least, abs=1e-4)
