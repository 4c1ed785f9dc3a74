"""The compiled model is the model that the user wrote."""

import random
import uuid
import warnings

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import zsolbench as zb
from tests import programs
from tests.models import copy_leader
from zsolbench.compiling.agreement import Point, verify
from zsolbench.compiling.functions import pointer_to
from zsolbench.implicit.model import SlowModelWarning

FREE = zb.Box(-np.inf, np.inf)


def with_cost(cost, leader_set=None, **more):
    return zb.Problem(cost, leader_set=leader_set or zb.Box(-5, 9), follower=copy_leader, **more)


def wrapped(base):
    """base ** 4 by products, which overflow in 64 bits if base is 2 ** 16."""
    return base * base * base * base


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_integer_powers_are_right_at_compiled_speed():
    def cost(x, y, w):
        total = 0.0
        for t in range(3):
            total += 2**-t * (y[0] - t) ** 2 + (t + 9) ** 20 / 11.0**20
        return total

    assert zb.evaluate(with_cost(cost), 4 / 7).mean == pytest.approx(cost(None, [4 / 7], None))


def test_pythons_value_wins_where_integers_overflow():
    problem = with_cost(lambda x, y, w: (y[0] - wrapped(2**16 * y.size) / 2.0**64) ** 2)
    with pytest.warns(SlowModelWarning, match="objective: at x = .* once compiled, but .* Python"):
        assert zb.solve(problem, rng=0).x[0] == pytest.approx(1)


@pytest.mark.slow
def test_pythons_value_wins_in_a_follower_set():
    moving = zb.Box(lambda x, w: wrapped(2**16 * x.size) / 2.0**64, np.inf)
    problem = zb.Problem(zb.Interpreted(lambda x, y, w: y[0]), lambda x, y, w: y, FREE, moving)
    with pytest.warns(SlowModelWarning, match="follower_set"):
        assert zb.evaluate(problem, 0).mean == pytest.approx(1)


def scales(x, y, w):
    if x[0] > 0.5:
        y *= 2.0
    return y


def sorts(x, y, w):
    y.sort()
    return y


def writes_through_a_view(x, y, w):
    view = np.ascontiguousarray(y)
    view[0] = 7.0
    return view


@pytest.mark.parametrize("function", [scales, sorts, writes_through_a_view])
def test_a_function_cannot_write_to_its_callers_arrays(function):
    pointer, x, y = pointer_to(function, "xyw"), np.ones(1), np.array([3.0, 1.0])
    np.testing.assert_array_equal(pointer(x, y, x), function(x, y.copy(), x))
    assert y.tolist() == [3, 1] and not pointer.fallback


@pytest.mark.parametrize("scalar", [True, False])
def test_an_error_on_one_branch_comes_from_python_with_its_point(scalar):
    pointer, x = pointer_to(lambda x, y, w: y[int(x[0])], "xyw", scalar), np.array([5.0])
    with pytest.raises(IndexError, match=r"at x = \[5.\]"):
        pointer(x, x, x)


GENERATOR = np.random.default_rng(0)
GLOBAL_NORMAL = np.random.normal


class Outages:
    def __call__(self, x, y, w):
        return y[0] ** 2 + (random.random() < 0.1)


@pytest.mark.parametrize(
    "cost",
    [
        lambda x, y, w: y[0] ** 2 + np.random.normal(),  # noqa: NPY002
        zb.Interpreted(lambda x, y, w: 1e6 + y[0] ** 2 + GENERATOR.normal()),
        zb.Interpreted(lambda x, y, w: y[0] ** 2 + GLOBAL_NORMAL()),
        zb.Interpreted(Outages()),
    ],
)
def test_own_noise_is_refused_with_advice(cost):
    with pytest.raises(ValueError, match=r"objective draws its own noise.*`scenarios`"):
        zb.solve(with_cost(cost), rng=0)


def test_a_simulator_that_takes_its_seed_from_w_is_accepted():
    def cost(x, y, w):
        return y[0] + np.random.default_rng(int(w[0])).normal()

    problem = with_cost(zb.Interpreted(cost), scenarios=[1, 2])
    noise = np.mean([np.random.default_rng(seed).normal() for seed in (1, 2)])
    assert zb.evaluate(problem, 0).mean == pytest.approx(noise)


def test_checks_stay_inside_the_leaders_set():
    seen = []

    def cost(x, y, w):
        seen.append(x.copy())
        return np.random.default_rng(0).normal()

    zb.evaluate(with_cost(zb.Interpreted(cost), zb.Simplex(3)), [1, 0, 0])
    assert len({tuple(x) for x in seen}) > 3
    assert np.min(seen) >= 0 and np.allclose(np.sum(seen, axis=1), 1)


def test_cancellation_is_no_difference():
    def balance(x, y, w):
        total = 0.0
        for value in y:
            total += value
        return total - x[0]

    y = np.random.default_rng(0).uniform(size=1000)
    assert verify("mapping", pointer_to(balance, "xyw"), [Point(np.cumsum(y)[-1:], y, y)])


LEAVES = st.sampled_from(["x[0]", "y[1]", "y.sum()", "n", "-n", "2", "0.5", "7", "4000000000"])
FORMS = ["({} + {})", "({} * {})", "({} / {})", "({} // {})", "({} % {})", "max({}, {})"]
FORMS += ["(n * 9) ** min(30, int({})) - {}", "(({} > {}) + n ** -2)", "(round({}) - abs({}))"]
EXPRESSIONS = st.recursive(
    LEAVES, lambda parts: st.builds(str.format, st.sampled_from(FORMS), parts, parts), max_leaves=5
)


@settings(max_examples=12)
@given(EXPRESSIONS)
@example("n * 4000000000 * 4000000000")
@example("x[0] * 10 ** (10 * n) + 2 ** -n")
def test_small_expressions_keep_pythons_value(expression):
    scope = {"__name__": "expression"}
    exec(f"def cost(x, y, w):\n    n = y.size\n    return {expression}", scope)
    x = np.array([1.25, -0.75, 2.5])
    try:
        with np.errstate(all="raise"):
            expected = float(scope["cost"](x, x, x[:0]))
    except ArithmeticError:
        return
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = zb.evaluate(with_cost(scope["cost"], zb.Box([-3] * 3, 3)), x).mean
    assert found == pytest.approx(expected, rel=1e-9, abs=1e-12)


def assert_pythons_values(function):
    """With no spot check to fall back on."""
    pointer = pointer_to(function, "xyw")
    with np.errstate(all="ignore"):
        for point in programs.points(30):
            np.testing.assert_allclose(pointer(*point), 1.0 * function(*point), 1e-9, 1e-12)
    return pointer


@pytest.mark.slow
@settings(max_examples=10)
@given(st.sampled_from("NVTM").flatmap(lambda kind: programs.expressions(kind, unlisted=True)))
@example("(w[0] > 0) * (w[1] > -1) + (y[0] > 0) * (y[1] > -1)")
@example("((y > 0) + (x > 0) + (w[0] > 1)) * 1.5")
@example("log_or_0(y[0])")
def test_random_programs_keep_numpys_values(expression):
    assert_pythons_values(programs.function_of(expression))


def any_overload(x, y, w):
    overloaded = False
    for flow in y:
        overloaded += flow > 0
    return overloaded


def in_place(x, y, w):
    flags = y > 0
    flags += x > 0
    flags *= y < 1
    return np.add(flags, x < 0) + np.multiply(y > 0, x > 1)


def count_overloads(x, y, w):
    count = 0
    for flow in y:
        count += (flow > 0) * (w[0] > 0)
    return count


def test_a_sum_of_truth_values_runs_as_python_and_a_count_is_compiled():
    assert "adds truth values" in assert_pythons_values(any_overload).fallback
    assert not assert_pythons_values(count_overloads).runs_as_python
    assert not assert_pythons_values(in_place).runs_as_python


def test_a_difference_at_the_answer_alone_is_solved_again_in_python():
    def cost(x, y, w):
        wall = wrapped(2**16 * y.size) / 2.0**64 if abs(y[0] - 2) < 0.01 else 0.0
        return (y[0] - 2) ** 2 + wall

    with pytest.warns(SlowModelWarning, match=r"objective: at x = \[(2|1\.9)"):
        result = zb.solve(with_cost(cost), x0=0, rng=0)
    assert result.fun == pytest.approx(cost(result.x, result.x, None))
    assert abs(result.x[0] - 2) >= 0.01


def test_noise_from_a_hidden_source_is_noticed_at_the_answer():
    problem = with_cost(zb.Interpreted(lambda x, y, w: y[0] ** 2 + uuid.uuid4().int / 2**128))
    result = zb.solve(problem, budget=50, rng=0)
    assert not result.success and "draws its own noise" in result.message
