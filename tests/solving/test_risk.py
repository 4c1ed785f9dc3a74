import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

import zsolbench as zb
from tests import planted_risk as planted
from zsolbench.benchmark.fingerprints import changed_part, numerical_fingerprint
from zsolbench.benchmark.scoring import scores, violations
from zsolbench.compiling.fingerprint import fingerprint
from zsolbench.methods.search import NotApplicableError

DAYS = np.random.default_rng(3).normal(10, 2, (200, 1))
RANKED = np.sort(DAYS[:, 0])


def squares(x, y, w):
    return np.sum(x * x)


def unmet(x, w):
    return np.maximum(w - x.sum(), 0.0)


def indicator(x, y, w):
    return (y[0] > 1) - 0.0501


def supply(constraints, scenarios=DAYS, size=3):
    box = zb.Box(np.zeros(size), 20)
    return zb.Problem(squares, None, box, None, scenarios, follower=unmet, constraints=constraints)


def make(family, size, tail):
    return family(size, tail, np.random.default_rng(size))


@pytest.mark.slow
@pytest.mark.parametrize(
    "family, size, tail",
    [
        (planted.normal_portfolio, 10, 0.001),
        (planted.lognormal_portfolio, 3, 0.1),
        (planted.normal_load, 4, 0.001),
        (planted.lognormal_stock, 2, 0.01),
    ],
)
def test_auto_comes_within_half_a_percent_of_closed_forms(family, size, tail):
    case = make(family, size, tail)
    result = zb.solve(case.problem, rng=0)
    assert result.success
    assert [case.cost(result.x), result.fun] == pytest.approx([case.best] * 2, rel=0.005)
    assert case.probability(result.x) <= 1.03 * tail
    assert "resolve" not in result.message


@pytest.mark.slow
def test_a_joint_constraint_on_ten_demands_is_met_from_a_far_start():
    case = planted.lognormal_stock(10, 0.1, np.random.default_rng([7, 10]))
    result = zb.solve(case.problem, rng=7)
    assert result.success and result.fun == pytest.approx(case.best, rel=0.005)


def test_gradients_serve_both_kinds_of_tail():
    case = make(planted.normal_load, 4, 0.01)
    exact = replace(case.problem, adjoint=lambda x, y, w, v: v[0] * w)
    result = zb.solve(exact, rng=0, budget=400_000)
    assert result.gradients and result.fun == pytest.approx(case.best, rel=0.005)
    case = make(planted.normal_portfolio, 4, 0.01)
    result = zb.solve(replace(case.problem, adjoint=exact.adjoint), rng=0, budget=200_000)
    assert result.gradients and case.cost(result.x) == pytest.approx(case.best, rel=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("margin, slack", [(planted.above_one, 1), (planted.first, 0)])
@pytest.mark.parametrize("seed", range(3))
def test_a_table_is_solved_exactly_and_no_further_row_fails(margin, slack, seed):
    result = zb.solve(supply(zb.Chance(margin, 0.05)), rng=seed)
    assert result.success
    assert result.fun == pytest.approx((RANKED[189] - slack) ** 2 / 3, rel=1e-5)
    assert (DAYS - result.x.sum() > slack).sum() == 10


def test_chance_constraints_are_numbered_before_the_others():
    both = [lambda x, y, w: np.array([5 - x[0], -1.0]), zb.Chance(planted.above_one, 0.05)]
    found = zb.evaluate(supply(both), [4, 4, 4])
    share = (DAYS > 13).mean()
    assert found.constraints == pytest.approx((share - 0.05, 1, -1))
    assert found.probabilities[0] == pytest.approx((share,) * 3) and not found.feasible


@pytest.mark.slow
@pytest.mark.parametrize("tail", [0.1, 0.001])
def test_intervals_cover_the_cvar_and_the_probability(tail):
    folio, load = make(planted.normal_portfolio, 4, tail), make(planted.normal_load, 4, tail)
    x, covered = np.full(4, 0.25), np.zeros(2)
    for seed in range(60):
        cost = zb.evaluate(folio.problem, x, seed, samples=4096)
        _, low, high = zb.evaluate(load.problem, x / 2, seed, samples=4096).probabilities[0]
        covered += cost.low <= folio.cost(x) <= cost.high, low <= load.probability(x / 2) <= high
        assert cost.high - cost.low < 0.1 * cost.mean
    assert covered.min() >= 52  # true intervals fall short of it once in a hundred times


def test_a_few_scenarios_do_not_bound_a_rare_tail():
    found = zb.evaluate(make(planted.normal_portfolio, 2, 0.001).problem, [0.5, 0.5], 0, samples=64)
    assert found.high == np.inf and "cannot resolve" in found.note


def test_a_small_budget_says_that_it_cannot_resolve_the_level():
    result = zb.solve(make(planted.normal_load, 4, 0.001).problem, budget=2000, rng=0)
    assert "too small to resolve a tail of 0.001" in result.message


def test_an_answer_that_fails_too_often_is_no_success():
    def careless(task):
        return np.full(3, (stats.norm(10, 2).isf(0.06) - 1) / 3)

    careless.handles_constraints = True
    result = zb.solve(supply(zb.Chance(planted.above_one, 0.05), stats.norm(10, 2)), careless)
    assert not result.success and "violates chance constraint 0" in result.message
    assert result.violation == pytest.approx(0.01, abs=0.001)


def test_baselines_follow_the_quantile_or_refuse():
    problem = supply(zb.Chance(planted.above_one, 0.05))
    result = zb.solve(problem, "scipy-cobyqa", constraints=True, budget=20_000, rng=0)
    assert result.success and result.fun == pytest.approx((RANKED[189] - 1) ** 2 / 3, rel=0.005)
    for method in ("saa-nlp", "spsa"):
        with pytest.raises(NotApplicableError, match="use auto"):
            zb.solve(problem, method)


@pytest.mark.parametrize("scenarios", [DAYS, stats.norm(10, 2)])
def test_a_step_function_of_the_scenario_is_no_success(scenarios):
    result = zb.solve(supply(indicator, scenarios), rng=0, budget=100_000)
    assert not result.success and "Chance(" in result.message


def test_steps_that_a_search_can_solve_stay_solved():
    result = zb.solve(supply(lambda x, y, w: (x[0] < 2) - 0.5, DAYS[:20]), rng=0)
    assert result.success and result.fun == pytest.approx(4, rel=1e-4)
    result = zb.solve(supply(indicator, size=1), rng=0)
    assert result.success and result.x == pytest.approx(RANKED[189] - 1, rel=1e-4)


def newsvendor(x, y, w):
    (order,) = x
    return order - 3 * min(order, y[0])


def demand(x, w):
    (_,) = x
    return w


DEMAND = stats.norm(100, 20)
NEWS = zb.Problem(
    newsvendor, None, zb.Box(0, 200), None, DEMAND, follower=demand, risk=zb.CVaR(0.9)
)


@pytest.mark.parametrize("method", ["zsol-convex", "scipy-nelder-mead"])
def test_other_methods_minimise_a_cvar_and_the_threshold_never_shows(method):
    seen, best = [], DEMAND.ppf(0.1 * 2 / 3)
    zb.solve(NEWS, method, x0=[90], budget=400, rng=0, callback=seen.append, score=False)
    result = zb.solve(NEWS, method, x0=[90], budget=100_000, rng=0)
    assert result.success and result.x == pytest.approx(best, rel=0.02)
    assert result.nfev <= 100_000 and result.settings["x0"] == [90]
    assert seen and {(one.x.size, one.history.x.shape[1]) for one in [*seen, result]} == {(1, 1)}
    worst = DEMAND.ppf((np.arange(10_000) + 0.5) / 100_000)
    assert result.fun == pytest.approx(np.mean(result.x - 3 * worst.clip(max=result.x)), rel=1e-3)


@pytest.mark.parametrize(
    "leader_set",
    [zb.Simplex(2), zb.Ball([1, 1], 0.5), zb.Polyhedron([[1, 1]], [1]), zb.Box(0, [1, 2])],
)
def test_a_users_method_gets_the_product_of_the_set_and_an_interval(leader_set):
    def outwards(task):
        return task.leader_set.project([7, 9, 0])

    parts = {
        "objective": zb.Interpreted(planted.first),
        "follower": zb.Interpreted(planted.exposure),
    }
    problem = replace(NEWS, leader_set=leader_set, scenarios=[DEMAND] * 2, **parts)
    result = zb.solve(problem, outwards, score=False)
    assert result.nit == 1 and result.x == pytest.approx(leader_set.project([7, 9]))


def test_an_error_names_x_without_the_threshold():
    def fragile(x, w):
        if x[0] == 7:
            raise RuntimeError("no licence")
        return w

    problem = replace(NEWS, follower=zb.Interpreted(fragile), objective=zb.Interpreted(newsvendor))
    result = zb.solve(problem, lambda task: task.objective([7, 0.5], [100]), score=False)
    assert not result.success and "at x = [7. ];" in result.message


@pytest.mark.parametrize("method", ["auto", "scipy-nelder-mead"])
def test_a_simulator_keeps_its_cap_under_a_cvar(method):
    calls = []
    costly = zb.Simulator(lambda x, w: calls.append(x) or demand(x, w))
    problem = replace(NEWS, follower=costly, objective=zb.Interpreted(newsvendor))
    result = zb.solve(problem, method, budget=3000, rng=0)
    assert result.calls == len(calls) <= 3000
    assert result.x == pytest.approx(DEMAND.ppf(0.1 * 2 / 3), rel=0.1)


def test_the_models_of_a_simulator_follow_the_cvar_and_not_the_mean():
    rows = np.array([[0.0]] * 9 + [[10.0]]) + np.arange(10)[:, None] / 1e3
    cost, follower = zb.Interpreted(lambda x, y, w: y @ y), zb.Simulator(lambda x, w: x - w)
    problem = zb.Problem(
        cost, None, zb.Box(0, 30), None, rows, follower=follower, risk=zb.CVaR(0.8)
    )
    result = zb.solve(problem, budget=1000, rng=0)
    assert result.x == pytest.approx(5, abs=0.02) and result.fun == pytest.approx(25, rel=5e-3)


def test_a_simulator_with_a_step_function_is_no_success():
    problem = replace(supply(indicator, stats.norm(10, 2)), follower=zb.Simulator(unmet))
    result = zb.solve(problem, budget=600, rng=0)
    assert not result.success and "Chance(" in result.message and result.calls <= 600


def test_certify_is_exact_on_a_table_and_refuses_a_sample():
    def worst(order):
        return np.mean(order - 3 * np.minimum(order, RANKED[:20]))

    found = zb.certify(replace(NEWS, scenarios=DAYS), [10], rng=0)
    assert found.gap == pytest.approx(worst(10) - min(map(worst, RANKED)), rel=1e-5)
    with pytest.raises(NotApplicableError, match="CVaR"):
        zb.certify(NEWS, [10])


def test_a_race_scores_the_cvar_and_the_probability():
    seed, xs = np.random.SeedSequence(0), np.array([[0.5, 0.5], [0.1, 0.1]])
    folio, load = make(planted.normal_portfolio, 2, 0.01), make(planted.normal_load, 2, 0.01)
    cost = scores(folio.problem, xs[:1], seed).objective
    assert cost == pytest.approx(folio.cost(xs[0]), rel=0.005)
    _, excess = violations(load.problem, xs, seed)
    assert excess == pytest.approx([load.probability(xs[0]) / 0.01 - 1, 0], rel=0.1)


def test_problems_pickle_and_their_levels_tell_them_apart():
    one, other = (make(planted.normal_load, 2, tail).problem for tail in (0.1, 0.01))
    assert pickle.loads(pickle.dumps(one)).constraints == one.constraints
    assert fingerprint(one) == fingerprint(replace(one)) != fingerprint(other)
    assert fingerprint(NEWS) != fingerprint(replace(NEWS, risk=zb.CVaR(0.8)))
    assert changed_part(numerical_fingerprint(one), numerical_fingerprint(other))


@pytest.mark.parametrize("level", [0, 1, 95, -0.1, np.nan, "0.9", True, None])
def test_a_level_must_lie_between_0_and_1(level):
    with pytest.raises(ValueError, match="between 0 and 1"):
        zb.CVaR(level)
    with pytest.raises(ValueError, match="between 0 and 1"):
        zb.Chance(indicator, level)


def test_misplaced_arguments_are_named():
    with pytest.raises(TypeError, match="function of"):
        zb.Chance(0.05, indicator)
    with pytest.raises(TypeError, match="CVaR"):
        replace(NEWS, risk=0.95)
    with pytest.raises(TypeError, match="constraints must"):
        replace(NEWS, constraints=zb.CVaR(0.9))


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_the_followers_rounding_is_no_failure(unit):
    problem = zb.Problem(
        lambda x, y, w: x[0],
        lambda x, y, w: y - w,
        zb.Box(0, 300),
        zb.Box(0, lambda x, w: x),
        DEMAND,
        constraints=zb.Chance(lambda x, y, w: unit * (w[0] - y[0]), 0.05),
    )
    found = zb.evaluate(problem, DEMAND.ppf(0.99), rng=0).probabilities[0]
    assert found.mean == pytest.approx(0.01, rel=0.02)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("g", [lambda x, y, w: y, lambda x, y, w: y.sum()], ids=["each", "sum"])
def test_a_shortfall_serves_as_a_chance_constraint(g, seed):
    """SLSQP on the exact probability gives 603.17."""
    price = np.array([1.0, 3, 2])
    problem = zb.Problem(
        lambda x, y, w: price @ x,
        follower=lambda x, w: np.maximum(w - x, 0.0),
        leader_set=zb.Box(np.zeros(3), 300),
        scenarios=stats.norm([100.0, 50, 80], [20.0, 5, 30]),
        constraints=zb.Chance(g, 0.05),
    )
    result = zb.solve(problem, rng=seed)
    assert result.success and result.fun == pytest.approx(603.17, rel=0.005)


def test_the_least_cvar_of_twenty_assets_with_a_required_return():
    rng, days, n = np.random.default_rng(1), 600, 20
    returns = 5e-4 + rng.uniform(0.006, 0.025, n) * rng.standard_t(4, (days, n))
    means = returns.mean(axis=0)
    target, rest = np.quantile(means, 0.75), np.zeros(days + 1)
    rows = np.r_[np.c_[-returns, -np.ones(days), -np.eye(days)], [np.r_[-means, rest]]]
    best = optimize.linprog(
        np.r_[np.zeros(n), 1, np.full(days, 20 / days)],
        *(rows, np.r_[np.zeros(days), -target], [np.r_[np.ones(n), rest]], [1]),
        [(0, 1)] * n + [(None, None)] + [(0, None)] * days,
    )
    problem = zb.Problem(
        lambda x, y, w: -w @ y,
        follower=lambda x, w: x,
        leader_set=zb.Simplex(n),
        scenarios=returns,
        risk=zb.CVaR(0.95),
        constraints=lambda x, y, w: target - w @ y,
    )
    result = zb.solve(problem, rng=0)
    assert result.success and result.fun == pytest.approx(best.fun, rel=1e-3)
