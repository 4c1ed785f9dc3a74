"""What is reported of an answer: its cost, constraints, stationarity and responses."""

import csv
import dataclasses
import json

import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

import zsolbench as zb
from tests.models import BEST_X, SHARE, copy_leader, direct, market
from zsolbench.cli import main
from zsolbench.methods.search import NotApplicableError
from zsolbench.methods.task import as_method
from zsolbench.solving import solve as solving
from zsolbench.solving.stationarity import shortest_gradient

FREE = zb.Box(-np.inf, np.inf)


def stay(task):
    task.recommend(task.x0)


@pytest.mark.parametrize("power", [1, 2])
def test_the_interval_covers_the_bias_of_a_sampled_lower_level(power):
    problem = zb.Problem(
        lambda x, y, w: abs(y[0] - x[0]) ** power,
        lambda x, y, w: y - x - w,
        zb.Box(0, 2),
        FREE,
        lambda rng, size: rng.normal(size=size),
        stages=1,
        affine_in_scenario=True,
    )
    found = [zb.evaluate(problem, 1, seed, samples=4096) for seed in range(100)]
    assert sum(e.low <= 0 <= e.high for e in found) >= 93
    assert np.median([e.high - e.low for e in found]) < 10 / 4096 ** (power / 2) * 8 ** (power - 1)


def miss(x, y, w):
    return (y[0] - w[0]) ** 2


@pytest.mark.parametrize(("count", "samples"), [(30_000, None), (30_000, 512), (200_000, None)])
def test_a_rare_and_costly_row_is_not_missed(count, samples):
    rows, weights = np.r_[np.linspace(0, 2, count), 1e5], np.r_[np.full(count, 1 / count), 1e-8]
    scenarios = zb.Observed(rows, weights)
    problem = zb.Problem(miss, leader_set=zb.Box(0, 9), follower=copy_leader, scenarios=scenarios)
    truth = np.average((3 - rows) ** 2, weights=weights)
    found = [zb.evaluate(problem, 3, seed, samples=samples) for seed in range(20)]
    assert sum(e.low <= truth <= e.high for e in found) >= 17
    assert found[0].mean == pytest.approx(truth, rel=1e-2)
    assert ("exact" if (count, samples) == (30_000, None) else "outlying rows") in found[0].note


def capped(scenarios):
    """x is feasible up to 2, the mean of w."""
    return zb.Problem(
        miss,
        leader_set=zb.Box(0, 9),
        follower=copy_leader,
        scenarios=scenarios,
        constraints=zb.Interpreted(lambda x, y, w: np.array([-1.0, 1e-6 * (y[0] - w[0])])),
    )


@pytest.mark.parametrize("scenarios", [scipy.stats.norm(2, 1), [1, 3]])
def test_a_violation_beyond_sampling_error_is_no_success(scenarios, monkeypatch):
    problem = capped(scenarios)
    inside, edge, outside = (zb.evaluate(problem, x, rng=0) for x in (1, 2 + 1e-7, 2.2))
    assert (inside.feasible, edge.feasible, outside.feasible) == (True, True, False)
    assert inside.violation == 0 and outside.constraints == pytest.approx([-1, 0.2e-6], rel=0.05)
    assert "violates constraint 1" in str(outside)

    able = as_method(stay)._replace(handles_constraints=True)
    monkeypatch.setattr(solving, "find_method", lambda method: able)
    assert zb.solve(problem, x0=2, rng=0).success
    for score in (True, False):
        result = zb.solve(problem, x0=2.2, rng=0, score=score)
        assert (result.success, result.status) == (False, "failed")
        assert result.violation == pytest.approx(0.2e-6, rel=0.05)


@pytest.mark.parametrize("method", ["zsol-convex", "spsa", stay])
def test_other_methods_decline_constraints(method):
    with pytest.raises(NotApplicableError, match="cannot handle constraints"):
        zb.solve(capped([1, 3]), method)


def test_an_active_constraint_counts_in_stationarity(monkeypatch):
    able = as_method(stay)._replace(handles_constraints=True)
    monkeypatch.setattr(solving, "find_method", lambda method: able)
    disc = zb.Interpreted(lambda x, y, w: y @ y - 1)
    problem = direct(lambda x: -x[0], zb.Box([-2, -2], 2), constraints=disc)
    found = [zb.solve(problem, x0=x).stationarity for x in ([1, 0], [0.6, 0.8], [0.5, 0])]
    assert found == pytest.approx([0, 0.8, 1], abs=1e-3)


def test_stationarity_is_the_slope_of_a_smooth_cost():
    problem = zb.problems.get("cournot")
    slope = 2 * (SHARE + 0.05) * (BEST_X - 2)
    assert zb.solve(problem, stay, x0=2).stationarity == pytest.approx(slope, rel=2e-3)
    assert zb.solve(problem, stay, x0=BEST_X).stationarity < 1e-3 * slope
    assert np.isnan(zb.solve(problem, stay, score=False).stationarity)


@pytest.mark.parametrize(
    ("function", "leader_set", "x", "measure"),
    [
        (lambda x: abs(x[0]) + 3 * abs(x[1] - x[0]), zb.Box([-1, -1], 1), [0, 0], 0),
        (lambda x: 5 * abs(x[0]) + x[0] + 2 * x[1], zb.Box([-1, -1], 1), [0, 0], 2),
        (lambda x: np.abs(x).max(), zb.Box([-1] * 4, 1), [0] * 4, 0),
        (lambda x: np.sqrt(x[0]) - x[1], zb.Box([0, 0], 1), [0, 1], 0),
        (lambda x: x[0] + 2 * x[1] + 3 * x[2], zb.Simplex(3), [1, 0, 0], 0),
        (lambda x: x[0] + 2 * x[1] + 9 * x[2], zb.Simplex(3), [0.5, 0.5, 0], 0.5**0.5),
        (lambda x: x[0], zb.Ball([0, 0], 1), [0.6, -0.8], 1),
        (lambda x: x[0], zb.Ball([0, 0], 1), [-0.6, 0.8], 0.8),
    ],
)
def test_stationarity_at_kinks_and_on_boundaries(function, leader_set, x, measure):
    def inside(point):
        assert leader_set.contains(point)
        return function(point)

    result = zb.solve(direct(inside, leader_set), stay, x0=x)
    assert result.stationarity == pytest.approx(measure, abs=2e-3)


@given(st.lists(st.floats(-2, 2), min_size=1, max_size=6))
def test_goldsteins_measure_of_a_tilted_norm_is_the_soft_threshold(tilt):
    tilt = np.array(tilt)
    truth, box = np.linalg.norm(np.maximum(np.abs(tilt) - 1, 0)), zb.Box(-np.ones(tilt.size), 1)
    slopes = lambda z: (np.sign(z) + tilt)[None]  # noqa: E731
    found = np.linalg.norm(shortest_gradient(slopes, box, 0 * tilt, np.full(tilt.size, 1e-4), 100))
    assert truth - 1e-9 <= found <= truth + 0.2


def test_respond_gives_the_equilibrium_in_the_rows_own_order():
    demand = np.array([12.0, 0.5, 9.0])
    problem = market(scenarios=zb.Observed(demand, [1, 1, 2]))
    found = zb.respond(problem, 1)
    np.testing.assert_allclose(found.y[:, 3], np.maximum(demand - 1, 0) / 11.1, atol=1e-9)
    assert found.weights @ found.cost == pytest.approx(zb.evaluate(problem, 1).mean)
    assert found.multipliers.shape == (3, 0)
    assert zb.respond(problem, 1, [12.1]).y == pytest.approx(np.ones((1, 10)))
    assert zb.respond(market(), 1, rng=0).scenarios.shape == (32, 1)
    with pytest.raises(ValueError, match=r"expected \(size, 1\)"):
        zb.respond(problem, 1, np.ones((2, 2)))


def test_single_stage_followers_answer_the_distribution_and_not_the_given_rows():
    found = zb.respond(market(stages=1), 1, [0, 100], rng=0)
    np.testing.assert_allclose(found.y, np.full((2, 10), 9 / 11.1), rtol=1e-4)


def test_the_multiplier_of_a_balance_is_minus_the_price():
    balance = zb.Polyhedron(A_eq=[[1, 1]], b_eq=lambda x, w: w)
    problem = dataclasses.replace(market(), mapping=lambda x, y, w: y + x, follower_set=balance)
    assert zb.respond(problem, 1, [4, 10]).multipliers[:, 0] == pytest.approx([-3, -6])


def test_the_command_chooses_columns_and_writes_the_responses(tmp_path, capsys):
    data, output = tmp_path / "days.csv", tmp_path / "responses.csv"
    data.write_text("day,wind,=load\nMon,1,13\nTue,2,9\n")
    words = ["solve", "cournot", "--scenarios", str(data), "--columns", "=load", "--json"]
    words += ["--seed", str(2**60 + 1), "--time-limit", "100"]
    assert main([*words, "--responses", str(output)]) == 0
    result = json.loads(capsys.readouterr().out, parse_int=float)
    assert "w is (=load)" in result["message"] and int(result["settings"]["seed"]) == 2**60 + 1
    rows = list(csv.DictReader(output.read_text().splitlines()))
    assert [float(row["'=load"]) for row in rows] == [13, 9]
    assert float(rows[0]["y[9]"]) == pytest.approx((13 - result["x"][0]) / 11.1)
    assert main([*words, "--responses", str(data)]) == 2
    assert data.read_text().startswith("day")
