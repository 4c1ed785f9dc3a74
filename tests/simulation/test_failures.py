import threading

import numpy as np
import pytest

import zsolbench as zb
from tests.simulation.models import BEST, recorded, respond, tracking


def crash(x, w):
    raise RuntimeError("no licence")


def not_a_number(x, w):
    return np.full(x.size, np.nan)


def failing(where, how=crash):
    return lambda x, w: how(x, w) if where(x, w) else respond(x, w)


@pytest.mark.parametrize("method", ["auto", "scipy-cobyqa", "zsol-convex"])
@pytest.mark.parametrize(("rate", "how"), [(0.01, not_a_number), (0.15, crash)])
@pytest.mark.parametrize("is_random", [False, True])
def test_failures_at_random_are_no_infeasible_region(is_random, rate, how, method):
    rng, failed = np.random.default_rng(1), []

    def by_chance(x, w):
        failed.append(rng.random() < rate)
        return failed[-1]

    follower = zb.Simulator(failing(by_chance, how))
    result = zb.solve(tracking(follower, 2, is_random), method, budget=1000, rng=0)
    assert result.success and result.failed_solves == sum(failed)
    assert result.calls == len(failed) <= 1000
    assert "infeasible" not in result.message
    assert not any(failed) or f"{sum(failed)} of {len(failed):,} calls failed" in result.message
    best, error = BEST if is_random else 1, 0.2 if method == "zsol-convex" else 0.02
    assert result.x == pytest.approx([best, best], abs=error)


def test_a_call_is_retried_at_the_same_point():
    function, seen = recorded(failing(lambda x, w: len(seen) in (3, 4)))
    result = zb.solve(tracking(zb.Simulator(function, retries=2), 1, False), budget=60, rng=0)
    assert seen[2] == seen[3] == seen[4] and len(set(seen)) == len(seen) - 2
    assert result.success and result.failed_solves == 2


def test_a_call_that_hangs_times_out():
    release = threading.Event()
    function, seen = recorded(failing(lambda x, w: len(seen) == 3, lambda x, w: release.wait(60)))
    result = zb.solve(tracking(zb.Simulator(function, timeout=0.5), 1, False), budget=60, rng=0)
    release.set()
    assert result.success and "did not return within 0.5 s" in result.message


@pytest.mark.parametrize(
    ("is_random", "where"),
    [
        (False, lambda x, w: x[0] < 1.3),
        (True, lambda x, w: x[0] < 1.3),
        (True, lambda x, w: x[0] * w[0] < 0.8),
        (True, lambda x, w: w[0] > 1.3),
    ],
)
def test_failures_that_bias_the_answer_are_reported(is_random, where):
    result = zb.solve(tracking(zb.Simulator(failing(where)), 2, is_random), budget=800, rng=0)
    assert not result.success and "bias" in result.message and "no licence" in result.message


def test_failures_far_from_the_answer_do_no_harm():
    follower = zb.Simulator(failing(lambda x, w: x[0] > 2.3))
    result = zb.solve(tracking(follower, 2, False), budget=500, rng=0)
    assert result.success and result.x == pytest.approx([1, 1], abs=1e-3)
    assert "counted as infeasible" in result.message


def test_a_rare_scenario_that_always_fails_is_replaced_and_reported():
    follower = zb.Simulator(failing(lambda x, w: 0.999 < w[0] < 1.003))
    result = zb.solve(tracking(follower, 2), budget=3000, rng=0)
    assert result.success and "scenarios failed whenever tried" in result.message
    assert result.x == pytest.approx([BEST, BEST], abs=0.01)


def test_none_marks_an_infeasible_region_and_is_no_failure():
    follower = zb.Simulator(failing(lambda x, w: x[0] < 1.3, lambda x, w: None))
    result = zb.solve(tracking(follower, 2, False), budget=1000, rng=0)
    assert result.success and result.failed_solves == 0
    assert result.x == pytest.approx([1.3, 1], abs=1e-2)


@pytest.mark.parametrize("budget", [5, 1000])
def test_a_simulator_that_never_works_is_refused_soon_with_its_error(budget):
    function, seen = recorded(crash)
    with pytest.raises(ValueError, match="no licence"):
        zb.solve(tracking(zb.Simulator(function)), budget=budget)
    assert len(seen) <= min(budget, 30)


def test_evaluate_and_respond_outlast_failures_and_share_the_journal(tmp_path):
    function, seen = recorded(failing(lambda x, w: len(seen) % 10 == 5))
    problem = tracking(zb.Simulator(function, journal=tmp_path / "calls.jsonl"), 1)
    first = zb.evaluate(problem, [BEST], rng=0)
    assert first.low < 1 - np.exp(-0.09) < first.high and "calls failed" in first.note
    made = len(seen)
    assert zb.evaluate(problem, [BEST], rng=0).mean == first.mean and len(seen) == made < 300
    found = zb.respond(problem, [2.0], rng=0)
    assert found.y == pytest.approx(2 * found.scenarios)
