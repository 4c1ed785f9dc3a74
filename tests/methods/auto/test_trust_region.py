import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from scipy import optimize

import zsolbench as zb
from zsolbench.methods.auto.surrogate import kriging


@settings(max_examples=25, deadline=None, derandomize=True)
@given(some.integers(1, 5), some.integers(0, 99), some.sampled_from([1e-7, 1e-5]))
def test_kriging_reproduces_a_quadratic_from_nearby_points(size, seed, radius):
    rng = np.random.default_rng(seed)
    gradient, hessian = rng.normal(size=size), rng.normal(size=(size, size))
    steps, others = radius * rng.normal(size=(2, (size + 1) * (size + 2) // 2, size))
    steps[0] = 0

    def quadratic(s):
        return (radius * s @ gradient + ((s @ hessian) * s).sum(axis=1))[:, None] / radius**2

    found = kriging(steps, quadratic(steps))(others)
    assert found == pytest.approx(quadratic(others), abs=0.05)


class Reached(BaseException):
    pass


def calls_to_accuracy(size, seed, solve):
    """On a planted problem whose responses are nonlinear, to 1e-3 of the first gap."""
    rng, calls = np.random.default_rng(seed), []
    turn, best = np.linalg.qr(rng.normal(size=(size, size)))[0], rng.uniform(0.5, 2, size)

    def respond(x):
        return np.expm1(np.linspace(0.2, 0.6, size) * (turn @ (x - best)))

    def simulate(x):
        calls.append(((y := respond(x)) ** 2).sum())
        if calls[-1] <= 1e-3 * calls[0]:
            raise Reached
        return y

    with pytest.raises(Reached):
        solve(simulate, size)
    return len(calls)


def by_cobyqa(simulate, size):
    start, bounds = np.full(size, 2.5), [(0, 5)] * size
    optimize.minimize(lambda x: (simulate(x) ** 2).sum(), start, method="COBYQA", bounds=bounds)


def by_auto(simulate, size, sees_responses=True, **options):
    follower = zb.Simulator(lambda x, w: simulate(x) if sees_responses else sum(simulate(x) ** 2))
    cost = zb.Interpreted(lambda x, y, w: y @ y if sees_responses else y[0])
    problem = zb.Problem(cost, follower=follower, leader_set=zb.Box(np.zeros(size), 5))
    zb.solve(problem, budget=2000, rng=0, **options)


def test_auto_needs_fewer_calls_than_cobyqa_and_than_its_own_descent():
    def total(solve):
        return sum(calls_to_accuracy(size, size, solve) for size in (2, 3, 5, 8, 12))

    reference, opaque = total(by_cobyqa), total(lambda *both: by_auto(*both, False))
    assert total(by_auto) < 0.6 * reference and opaque <= reference
    assert opaque < total(lambda *both: by_auto(*both, False, without="models"))


@pytest.mark.parametrize(
    "leader_set",
    [zb.Ball(np.zeros(3), 1), zb.Simplex(3), zb.Box([0, 0, 0.5], [1, np.inf, 0.5])],
    ids=["ball", "simplex", "box"],
)
def test_every_call_lies_in_the_set_and_the_answer_is_the_projection(leader_set):
    target, seen = np.array([2.0, 1.5, -1.0]), []
    follower = zb.Simulator(lambda x, w: seen.append(x) or x - target)
    cost = zb.Interpreted(lambda x, y, w: y @ y)
    result = zb.solve(zb.Problem(cost, follower=follower, leader_set=leader_set), budget=200, rng=0)
    assert result.success and result.x == pytest.approx(leader_set.project(target), abs=1e-3)
    assert all(leader_set.contains(x) for x in seen)


def test_an_objective_that_refuses_modelled_responses_does_no_harm():
    def cost(x, y, w):
        if (y <= 0).any():
            raise ValueError("a response is always positive")
        return (y - 0.01 * np.log(y)).sum()

    follower, box = zb.Simulator(lambda x, w: np.exp(-3 * x)), zb.Box([0, 0], 3)
    problem = zb.Problem(zb.Interpreted(cost), follower=follower, leader_set=box)
    result = zb.solve(problem, x0=[0.1, 0.2], budget=300, rng=0)
    assert result.x == pytest.approx(np.full(2, np.log(100) / 3), abs=1e-3)
