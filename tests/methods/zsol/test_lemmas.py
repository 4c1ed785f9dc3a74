"""The estimator and the lower-level schemes against the paper's lemmas and theorems."""

import numba
import numpy as np
import pytest
import scipy.stats

import zsolbench as zb
from tests.models import market
from zsolbench.compiling.jit import NOTHING
from zsolbench.implicit.model import compile_problem
from zsolbench.methods.zsol.estimator import Estimator, Lower, Samples, find_slopes, solve_base
from zsolbench.methods.zsol.nonconvex import _step
from zsolbench.methods.zsol.schemes import fixed_box, take_steps
from zsolbench.methods.zsol.space import own_space
from zsolbench.methods.zsol.state import State, pointers_to
from zsolbench.problems.cournot import fused_steps
from zsolbench.scenarios.philox import SphereRows

N, SAMPLES, ETA = 4, 200_000, 0.5
X = np.array([0.2, -0.3, 1.0, 0.6])


def distance_cost(x, y, w):
    return np.abs(y).sum() + (w[0] - 0.5) * x[0]


def follow(x, y, w):
    return y - x


def estimates(stages, steps=None):
    """Samples of g at X, where y(x) = x. With `steps`, each step halves the error of y."""
    sets = zb.Box(np.full(N, -2), 2), zb.Box(np.full(N, -9), 9)
    model = compile_problem(
        zb.Problem(distance_cost, follow, *sets, scipy.stats.uniform(), stages), X
    )
    rng, count = np.random.default_rng(0), steps or 1
    alphas = np.full(count, 0.5 if steps else 1.0)
    ends, unseen = np.arange(count + 1), np.empty((1, 0))
    lower = Lower(
        False, True, np.zeros(N), NOTHING, alphas, ends, fixed_box(model), unseen, np.ones(1)
    )
    estimator = Estimator(lower, stages == 2, *[False] * 4, np.nan, *np.zeros((3, N)))
    u, w, out = SphereRows(rng, N).take(SAMPLES), rng.random((SAMPLES, 1)), np.empty(SAMPLES)
    native, samples = (
        model.native(False, False).model,
        Samples(ETA, count, False, True, u, w, w[:count], out),
    )
    assert solve_base(native, estimator, X, count, samples.draws) == 0
    assert (
        find_slopes(
            native, own_space(native), pointers_to(_step), estimator, State.at(X, 0), samples
        )
        == 0
    )
    return N * out[:, None] * u


@pytest.mark.parametrize("stages", [1, 2])
def test_the_estimator_is_unbiased_with_a_bounded_second_moment(stages):
    g = estimates(stages)
    # A coordinate of a uniform point in the ball has a beta distribution.
    smoothed = 2 * scipy.stats.beta((N + 1) / 2, (N + 1) / 2, -ETA, 2 * ETA).cdf(X) - 1
    assert (np.abs(g.mean(axis=0) - smoothed) < 4 * g.std(axis=0) / SAMPLES**0.5).all()
    assert np.mean(np.sum(g**2, axis=1)) <= (N + 1 / 12) * N**2


@pytest.mark.parametrize("stages", [1, 2])
def test_the_error_of_the_inexact_estimator(stages):
    exact, inexact = estimates(stages), estimates(stages, steps=5)
    epsilon, lipschitz_squared = (np.linalg.norm(X) + ETA) ** 2 / 4**5, N
    error = np.mean(np.sum((inexact - exact) ** 2, axis=1))
    assert 0 < error <= 4 * lipschitz_squared * N**2 * epsilon / ETA**2


@pytest.mark.parametrize("dim", [2, 3, 10])
def test_directions_are_uniform_on_the_sphere(dim):
    u = SphereRows(np.random.default_rng(1), dim).take(20_000)
    np.testing.assert_allclose(np.linalg.norm(u, axis=1), 1, rtol=1e-14)
    marginal = scipy.stats.beta((dim - 1) / 2, (dim - 1) / 2, -1, 2)
    for axis in (np.eye(dim)[0], np.eye(dim)[-1], np.full(dim, dim**-0.5)):
        assert scipy.stats.kstest(u @ axis, marginal.cdf).pvalue > 1e-3


def steps_on(problem, x, draws, ends, alphas):
    model = compile_problem(problem, x)
    y = model.start.copy()
    assert (
        take_steps(
            model.native(False, False).followers,
            x,
            y,
            draws,
            np.asarray(ends),
            alphas,
            fixed_box(model),
        )
        == 0
    )
    return y


def mean_square_error(problem, ends, alphas):
    x, rng = np.ones(1), np.random.default_rng(0)
    exact = problem.follower(x, [10.0] * (problem.stages - 1))
    draws = [
        rng.uniform(7.5, 12.5, (ends[-1], 1)) if problem.stages == 1 else np.array([[10.0]])
        for _ in range(300)
    ]
    return np.mean(
        [np.sum((steps_on(problem, x, rows, ends, alphas) - exact) ** 2) for rows in draws]
    )


def test_algorithm_6_contracts_at_its_proven_rate():
    problem = zb.problems.get("cournot", N=3, c=2, spread=0.8)
    alpha = problem.monotonicity / problem.lipschitz**2
    errors = [mean_square_error(problem, range(t + 1), np.full(t, alpha)) for t in range(0, 40, 4)]
    assert (np.divide(errors[1:], errors[:-1]) <= (1 - problem.monotonicity * alpha) ** 4).all()


def test_algorithm_2_contracts_at_its_proven_rate():
    problem, rho = zb.problems.get("cournot-single-stage"), 0.8
    alpha = problem.monotonicity / (2 * problem.lipschitz**2)
    ends = np.append(0, np.cumsum(np.ceil(rho ** -np.arange(35.0)))).astype(int)
    early, late = (mean_square_error(problem, ends[: t + 1], np.full(t, alpha)) for t in (15, 35))
    assert (late / early) ** (1 / 20) == pytest.approx(
        max(1 - problem.monotonicity * alpha, rho), abs=0.02
    )


def test_algorithm_4_converges_as_one_over_t():
    problem = zb.problems.get("cournot-single-stage")
    early, late = (
        mean_square_error(problem, range(t + 1), 1 / 3.01 / (np.arange(t) + 1)) for t in (20, 2000)
    )
    assert np.log10(late / early) / 2 == pytest.approx(-1, abs=0.1)


@pytest.mark.parametrize("stages", [1, 2])
def test_the_fused_market_equals_a_users_model(stages):
    builtin = zb.problems.get("cournot" if stages == 2 else "cournot-single-stage", b=1, c=0.1)
    users = market(stages=stages, scenarios=builtin.scenarios)
    options = {"rule": "experiments", "iterations": 300, "lower_step": 0.05, "rng": 2}
    ours, theirs = (zb.solve(p, "zsol-convex", **options) for p in (builtin, users))
    np.testing.assert_allclose(ours.history.x, theirs.history.x, rtol=1e-10)


@pytest.mark.parametrize(
    ("name", "given"),
    [
        ("cournot", {"N": 37, "spread": 1}),
        ("bard", {"c": 2}),
        ("affine-vi", {"kinks": 1}),
        ("affine-vi", {"stages": 1}),
    ],
)
def test_fused_steps_equal_the_general_path(name, given):
    fused, rng = zb.problems.get(name, **given), np.random.default_rng(0)
    general = zb.Problem(**vars(fused) | {"fused": None})
    for _ in range(200):
        x, draws = rng.uniform(*fused.leader_set.bounds), fused.scenarios.sample(rng, 3)
        arguments = (
            x,
            draws[:1] if fused.stages == 2 else draws,
            range(4),
            10 ** rng.uniform(-2, 2, 3),
        )
        np.testing.assert_allclose(
            steps_on(fused, *arguments), steps_on(general, *arguments), rtol=1e-9, atol=1e-9
        )


def test_the_fused_step_is_vectorised_allocates_nothing_and_keeps_nan():
    fresh = numba.njit(fused_steps.signature, **fused_steps.flags)(fused_steps.function)
    code = fresh.inspect_llvm(fresh.signatures[0])
    assert any(f"reassoc contract <{lanes} x double>" in code for lanes in (2, 4, 8))
    assert "NRT_MemInfo_alloc" not in code
    y = np.zeros(10)
    fresh(np.ones(1), y, np.array([[np.nan]]), np.ones(1), zb.problems.get("cournot").fused.data)
    assert np.isnan(y).all()
