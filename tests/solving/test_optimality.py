"""The test of an answer, at points that are known to be right or wrong."""

import numpy as np
import pytest
import scipy.stats

import zsolbench as zb
from tests.models import direct
from zsolbench.implicit.model import compile_problem
from zsolbench.implicit.objective import Implicit
from zsolbench.solving.optimality import examine

SQUARE = zb.Box([-3, -3], 3)


def better_than(x, cost, leader_set=SQUARE, **more):
    x = np.array(x, float)
    model = compile_problem(direct(cost, leader_set, **more), x)
    rng = np.random.default_rng(0)
    return examine(Implicit(model), x, model.scenarios.whole, 1e-7, 0.0, False, rng).better


def ridge(x):
    return 1e4 * abs(x[0] - x[1]) + (x[0] + x[1] - 2) ** 2


def behind_a_jump(x):
    return 30 * (x[0] > 1) - 5 * x[0] + 10 * abs(x[1] - x[2]) + (x[1] + x[2] - 2) ** 2


CASES = {  # a cost, its set, a wrong point and the right one
    "a steep ridge": (ridge, SQUARE, [0.9, 0.9], [1, 1]),
    "an offset": (lambda x: 1e9 + (x - 1) @ (x - 1), SQUARE, [1, 1.01], [1, 1]),
    "a small answer": (lambda x: np.log(x[0] / 1e-4) ** 2, zb.Box(1e-8, 1e4), [1.1e-4], [1e-4]),
    "a plateau": (lambda x: (2 - x[0]) * max(10 - x[0], 0), zb.Box(0, 1e5), [4e4], [6]),
    "a jump": (behind_a_jump, zb.Box(np.zeros(3), 3), [1, 0.5, 0.5], [1, 1, 1]),
    "a face": (lambda x: (x - 1) @ (x - 1), zb.Simplex(3), [0.3, 0.3, 0.4], np.full(3, 1 / 3)),
}


@pytest.mark.parametrize("case", CASES)
def test_it_refutes_the_wrong_point_and_passes_the_right_one(case):
    cost, leader_set, wrong, right = CASES[case]
    better = better_than(wrong, cost, leader_set)
    assert cost(better) < cost(np.array(wrong)) and leader_set.contains(better)
    assert better_than(right, cost, leader_set) is None


def test_it_follows_a_curved_constraint():
    disc = {"constraints": zb.Interpreted(lambda x, y, w: y @ y - 2)}
    better = better_than(-np.sqrt(2) * np.array([0.6, 0.8]), np.sum, **disc)
    assert better @ better <= 2 + 1e-12 and better.sum() < -np.sqrt(2) * 1.4
    assert better_than([-1, -1], np.sum, **disc) is None


def test_a_budget_that_cannot_pay_for_the_test_gives_the_status_budget():
    problem = direct(lambda x: (x - 1) @ (x - 1) + 1, SQUARE)
    full = zb.solve(problem, rng=0, restarts=0)
    cut = zb.solve(problem, rng=0, restarts=0, budget=full.nfev - 5)
    assert (full.status, cut.status, cut.success) == ("converged", "budget", True)
    assert "the best of 1 local search" in full.message and "1 local search" in cut.message


@pytest.mark.parametrize(
    "law", [scipy.stats.bernoulli(2e-4), [scipy.stats.bernoulli(2e-5), scipy.stats.norm()]]
)
def test_an_event_of_stated_probability_is_not_missed(law):
    chance = (law[0] if isinstance(law, list) else law).mean()
    problem = zb.Problem(
        lambda x, y, w: (y[0] - 1) ** 2 + w[0] / chance * (y[0] - 9) ** 2,
        leader_set=zb.Box(0, 10),
        scenarios=law,
        follower=lambda x, w: x.copy(),
    )
    assert zb.solve(problem, rng=0, score=False).x == pytest.approx(5, abs=0.5)


@pytest.mark.slow
def test_an_answer_beside_failed_solves_is_not_converged():
    """Beyond x = 1 the mapping jumps across zero, so the solver cannot converge."""
    problem = zb.Problem(
        zb.Interpreted(lambda x, y, w: (x[0] - 2) ** 2 + 0 * y[0]),
        zb.Interpreted(lambda x, y, w: y - 1 + (x[0] > 1) * np.where(y > 1, 1.0, -1.0)),
        zb.Box(0, 3),
        zb.Box(-5, 5),
    )
    result = zb.solve(problem, x0=[0.5], rng=0, restarts=0, budget=400)
    assert result.status != "converged" and result.failed_solves > 0
    assert f"gave up in {result.failed_solves} of the solves" in result.message
