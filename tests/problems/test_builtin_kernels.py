"""The quick forms and the formulas of the built-in problems, against their plain kernels."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import zsolbench as zb
from experiments.measures import literature
from tests.models import market
from zsolbench.compiling.functions import Builtin
from zsolbench.implicit.model import compile_problem
from zsolbench.tracing.trace import check, trace

get = zb.problems.get
PROBLEMS = {
    name: problem
    for suite in ("paper", "collections", "generated")
    for name, problem in zb.problems.suite(suite).items()
}


def taken(point, takes):
    return [point["xyw".index(letter)] for letter in takes]


def as_numpy(formula, source, takes, data):
    """A function of (x, y, w): the formula, or else the kernel's own Python."""
    if formula is None:
        return lambda x, y, w: source(x, y, w, data)
    return lambda x, y, w: formula(*taken((x, y, w), takes))


@pytest.mark.parametrize("name", PROBLEMS)
def test_formulas_equal_their_kernels_and_can_be_traced(name):
    problem, rng = PROBLEMS[name], np.random.default_rng(0)
    size = compile_problem(problem, problem.start).followers
    points = [
        (rng.uniform(*problem.leader_set.bounds), rng.uniform(0.1, 9, size), w)
        for w in problem.scenarios.sample(rng, 10)
    ]
    assert compile_problem(problem, problem.start).why_no_gradients == ""
    functions = [problem.objective, problem.mapping, problem.expected_mapping]
    functions += problem.follower_set.pieces.functions if problem.follower_set else []
    for builtin in (function for function in functions if isinstance(function, Builtin)):
        formula = as_numpy(builtin.formula, builtin.kernel.function, builtin.takes, builtin.data)
        seen = [(x, y, w if "w" in builtin.takes else w[:0]) for x, y, w in points]
        for point in seen:
            expected = builtin(*taken(point, builtin.takes))
            np.testing.assert_allclose(formula(*point), expected, 1e-11, 1e-11)
        check(trace(formula, tuple(part.size for part in seen[0])), formula, seen)


@pytest.mark.parametrize("name", PROBLEMS)
def test_an_optimum_states_its_precision_and_origin(name):
    optimum = PROBLEMS[name].optimum
    assert optimum.origin and 0 <= optimum.precision <= 1e-6 * max(abs(optimum.fun), 1)


@pytest.mark.parametrize(
    ("name", "given"),
    [("problem1", {"gamma": gamma}) for gamma in (1.0, 1.1, 1.3)]
    + [("problem5", {"objective": objective}) for objective in (1, 2, 3)],
)
def test_rounded_optima_are_within_their_precision(name, given):
    optimum = get(name, **given).optimum
    assert abs(optimum.fun - literature.optimum(name, **given)[1]) <= optimum.precision


def test_the_adjoint_of_problem_5_matches_differences():
    problem, w = get("problem5"), np.empty(0)
    for x in np.linspace(0.1, 9.9, 30)[:, None]:
        slopes = (problem.follower(x + 1e-6, w) - problem.follower(x - 1e-6, w)) / 2e-6
        found = [problem.adjoint(x, problem.follower(x, w), w, v)[0] for v in np.eye(6)]
        np.testing.assert_allclose(found, slopes, atol=1e-6)


@settings(max_examples=300, deadline=None, derandomize=True)
@given(gamma=st.floats(0.3, 8), x=st.floats(-1, 151))
def test_the_oracle_of_problem_1_solves_its_variational_inequality(gamma, x):
    problem = get("problem1", gamma=gamma)
    y = problem.follower([x], [])
    assert np.abs(y - np.clip(y - problem.mapping([x], y, []), 0, 150)).max() < 1e-10


@pytest.mark.slow
@pytest.mark.parametrize("spread", [0, 1])
def test_the_markets_one_pass_equals_its_two(spread):
    fused = get("cournot", N=37, spread=spread)
    plain = dataclasses.replace(
        fused, objective=dataclasses.replace(fused.objective, with_oracle=None)
    )
    ours, theirs = (zb.solve(p, "zsol-accelerated", iterations=40, rng=0) for p in (fused, plain))
    np.testing.assert_allclose(ours.history.x, theirs.history.x, rtol=1e-10)
    x, y, w = np.ones(1), np.full(37, np.nan), np.array([9.0])
    fused.objective.with_oracle(x, y, w, fused.objective.data)
    np.testing.assert_array_equal(y, fused.follower(x, w))


def test_another_oracle_undoes_the_one_pass():
    idle = dataclasses.replace(get("cournot"), follower=zb.Interpreted(lambda x, w: np.zeros(10)))
    result = zb.solve(idle, "zsol-accelerated", iterations=150, rng=0, score=False)
    assert result.x[0] == pytest.approx(10 / 2.1, rel=0.03)  # the monopolist's output


@pytest.mark.slow
@pytest.mark.parametrize("upper", [0.004, np.linspace(0.001, 0.01, 1300)])
def test_the_step_in_a_box_equals_a_step_and_a_projection(upper):
    box = zb.Box(np.zeros(1300), upper)
    same_set = zb.Intersection(box, zb.Ball(np.zeros(1300), 1e6))
    ours, theirs = (
        zb.solve(market(follower_set=kind, lipschitz=1302), "zsol-convex", iterations=20, rng=0)
        for kind in (box, same_set)
    )
    np.testing.assert_allclose(ours.history.x, theirs.history.x, rtol=1e-10)
