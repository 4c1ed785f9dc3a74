"""The generated families: their laws, their formulas for the gap, and their planted optima."""

import numpy as np
import pytest
from scipy import integrate, stats

import zsolbench as zb
from zsolbench.implicit.model import compile_problem
from zsolbench.implicit.objective import Implicit
from zsolbench.problems import catalog
from zsolbench.problems.suites import SUITES, label
from zsolbench.problems.wide import families
from zsolbench.problems.wide.noise import LAWS, Noise
from zsolbench.scenarios.base import Batch

GENERATED = [case for case in SUITES["wide"] if "seed" in catalog.parameters(case[0])]
IN_SCIPY = {"skewed": stats.lognorm(0.6, scale=np.exp(-0.18)), "heavy": stats.lomax(5, scale=4)}


def sampled_costs(problem, xs, size=1024, repeats=8):
    """The cost at each point, with a row for each batch."""
    implicit, rng = Implicit(compile_problem(problem, problem.start)), np.random.default_rng(0)
    noise = problem.scenarios
    batches = [noise.batch(rng, size) for _ in range(repeats)]
    if isinstance(noise, Noise) and noise.law is LAWS["discrete"] and not noise.normals:
        values, shares = noise.law.rule()  # exact, as each term of the cost reads one component
        batches = [Batch(np.outer(values, np.ones(noise.dim)), shares)]
    return np.array([implicit.values(np.array(xs), batch) @ batch.weights for batch in batches])


def test_the_suite_is_wide_and_a_third_is_held_out():
    wide, opened, held = (
        {label(*case) for case in SUITES[name]} for name in ("wide", "wide-open", "wide-held-out")
    )
    assert len(wide) >= 100 and wide == opened | held and not opened & held
    assert sum(map(len, families.STOCHASTIC.values())) >= len(wide) / 2
    assert set(families.HELD_OUT) == {  # fixed before any tuning; a change spoils the comparison
        *("allocation", "markets", "portfolio", "quotas", "tracking"),
        *("calamai-vicente", "floudas", "gnash", "gumus-floudas", "shimizu-aiyoshi", "valley"),
    }
    assert 3 * len(families.HELD_OUT) == len(families.FAMILIES)
    for name, family in families.FAMILIES.items():
        for problem in (zb.problems.get(case, **given) for case, given in family):
            assert problem.optimum.precision > 0 and problem.optimum.origin
            assert (problem.scenarios.dim > 0) == (name in families.STOCHASTIC)


@pytest.mark.parametrize("name", IN_SCIPY)
def test_laws_agree_with_scipy(name):
    law, theirs, scores = LAWS[name], IN_SCIPY[name], np.linspace(-3, 3, 7)
    np.testing.assert_allclose(law.from_scores(scores), theirs.ppf(stats.norm.cdf(scores)))
    assert np.dot(*law.rule()) == pytest.approx(1, abs=1e-12)
    for level, power in [(-1, 2), (0.5, 0), (0.5, 1), (3, 2)]:
        expected = integrate.quad(
            lambda w, c, p: (w - c) ** p * theirs.pdf(w), max(level, 0), np.inf, (level, power)
        )
        assert law.excess(level, power) == pytest.approx(expected[0], rel=1e-7)


def test_correlated_noise_is_correlated():
    draws = Noise(LAWS["correlated"], 2, 1).batch(np.random.default_rng(0), 4096).rows
    scores = np.column_stack([np.log(draws[:, :2]), draws[:, 2]])
    np.testing.assert_allclose(np.corrcoef(scores.T)[0], [1, 0.6, 0], atol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("case", GENERATED, ids=lambda case: label(*case))
def test_the_gap_is_the_sampled_one_and_never_negative(case):
    problem, rng = zb.problems.get(case[0], **case[1]), np.random.default_rng(1)
    best, gap, project = problem.optimum.x, problem.optimum.gap, problem.leader_set.project
    assert problem.leader_set.contains(best) and gap(problem.start) > 1e-3
    xs = [best, problem.start, project(best + rng.normal(size=best.size))]
    costs = sampled_costs(problem, xs, size=1024 if best.size <= 10 else 128)
    error = costs.mean(axis=0) - problem.optimum.fun - list(map(gap, xs))
    assert (np.abs(error) <= 2.5 * costs.std(axis=0) + 1e-8 * (1 + np.abs(costs[0]))).all()
    if problem.constraints is None:
        for reach in np.repeat([1e-4, 1e-2, 0.3, 3], 6):
            move = reach * rng.normal(size=best.size)
            assert min(gap(project(best + move)), gap(project(best - move))) >= -1e-11


def test_the_service_level_meets_the_conditions_of_its_convex_program():
    problem = zb.problems.get("service-level", dim=2)
    best, rows = problem.optimum.x, problem.scenarios.batch(np.random.default_rng(0), 2**14).rows

    def shortage(x):
        stock = problem.follower_set.upper(x, rows[0])
        sales = [np.minimum(-problem.mapping(x, np.zeros(2), w), stock) for w in rows]
        return np.mean([problem.constraints(x, y, w) for y, w in zip(sales, rows, strict=True)])

    assert shortage(best) == pytest.approx(0, abs=1e-3)
    for step in 0.01 * np.eye(2):
        up, down = (problem.optimum.gap(x) + 2 * shortage(x) for x in (best + step, best - step))
        assert (up - down) / 0.02 == pytest.approx(0, abs=2e-3)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"noise": "heavey"}, "heavy"),
        ({"noise": 3}, "a name"),
        ({"dim": 0}, "dim"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_parameters_are_named(given, message):
    with pytest.raises(ValueError, match=message):
        zb.problems.get("newsvendor", **given)
