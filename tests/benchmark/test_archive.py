"""Archived baselines: packing them, and comparing a new method with them."""

import lzma

import numpy as np
import pytest

import zsolbench as zb
from tests.benchmark.toys import HERE, bowl, guesses, idle
from zsolbench.benchmark import archive, records
from zsolbench.benchmark.fingerprints import changed_part, numerical_fingerprint
from zsolbench.benchmark.race import race
from zsolbench.benchmark.standings import AXES
from zsolbench.benchmark.trials import Entrant

LIMITS = {"budget": 60, "time_limit": 50}
FREE = {"bowl": bowl(), "gauvin": zb.problems.get("gauvin")}
CAPPED = {"capped": bowl(constraints=zb.Interpreted(lambda x, y, w: x[0] - 1.5))}


@pytest.fixture(scope="module")
def packed(tmp_path_factory):
    """As the workflow leaves the leaderboard, and as the command packs it."""
    folder = tmp_path_factory.mktemp("archive")
    free = {
        "guesses": Entrant(guesses, LIMITS),
        "nelder-mead": Entrant("scipy-nelder-mead", LIMITS, 5e-5),
        "descent": Entrant("implicit-gradient", LIMITS),
    }
    capped = {"cobyqa": Entrant("scipy-cobyqa", LIMITS | {"constraints": True})}
    runs = [
        run
        for problems, entrants in ((FREE, free), (CAPPED, capped))
        for run in race(problems, entrants, 2, 7, None, 1, None, False)
    ]
    records.write_record(folder / "job.json", {"cells": [{"case": "tiny", "runs": runs}]})
    archive.main([str(folder / "job.json"), "--output", str(folder / "tiny.json.xz")])
    return folder / "tiny.json.xz", runs


def test_only_the_new_method_runs_and_on_the_archives_terms(packed, monkeypatch):
    seen = []

    def mine(task):
        seen.append((task.budget, 0 < task.seconds_left <= 50))
        guesses(task)

    monkeypatch.setattr(archive, "SHIPPED", packed[0])
    comparison = zb.compare(FREE | CAPPED, [mine], archive=True, **HERE)
    assert seen == [(60, True)] * 4
    assert comparison.methods == ["mine", "guesses", "nelder-mead"]
    assert comparison.problems == list(FREE) and comparison.terms[1:4] == (7, 2, 60)
    assert comparison.differences().query("method == 'guesses'").difference.tolist() == [0, 0]
    assert set(comparison.ranking().method) == set(comparison.methods)
    other = zb.compare(FREE, [idle], archive=True, **HERE)
    assert comparison.merge(other).methods == [*comparison.methods, "idle"]
    with pytest.warns(UserWarning, match="stopped at 5e-05"):
        comparison.costs_to_solve(1e-6)


def test_packing_keeps_what_the_runs_show(packed):
    before, after = (
        zb.Comparison(runs, 60) for runs in (packed[1], archive.unpack(packed[0]).records)
    )
    assert before.summary().equals(after.summary())
    for axis in AXES:
        costs = [each.costs_to_solve(1e-2, axis) for each in (before, after)]
        np.testing.assert_allclose(*costs, rtol=5e-3 * (axis == "seconds"))
        assert np.isfinite(costs[0]).any()


def test_gradients_and_constraints_stay_apart(packed):
    with_gradients = zb.compare(FREE, {"mine": "scipy-quasi-newton"}, archive=packed[0], **HERE)
    assert (with_gradients.methods, with_gradients.problems) == (["mine", "descent"], ["gauvin"])
    assert zb.compare(CAPPED, ["auto"], archive=packed[0], **HERE).methods == ["auto", "cobyqa"]
    with pytest.warns(UserWarning, match="'idle' saw values alone"):
        zb.compare("gauvin", ["scipy-quasi-newton", idle], archive=packed[0], **HERE)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"runs": 20}, "runs=2, not 20"),
        ({"budget": 10_000}, "budget=60"),
        ({"rng": 0}, "rng=7"),
        ({"time_limit": 600.0}, "time_limit=50"),
        ({"lower_budget": 5}, "lower_budget=None"),
        ({"methods": [guesses]}, "already holds 'guesses'"),
        ({"methods": [(idle, {"x0": [1]})]}, "sets the x0"),
        ({"problems": {"cup": bowl()}}, "unknown problem of the archive 'cup'"),
        ({"problems": {"bowl": bowl(1.01)}}, "'bowl' has changed"),
    ],
)
def test_conflicts_are_refused_before_any_run(packed, changes, cause):
    calls = []
    given = {"problems": FREE, "methods": {"mine": calls.append}, "archive": packed[0]} | HERE
    with pytest.raises(ValueError, match=cause):
        zb.compare(**given | changes)
    assert not calls


def test_a_changed_built_in_problem_is_refused(packed, monkeypatch):
    monkeypatch.setattr(zb.problems.catalog, "get", lambda name: bowl())
    with pytest.raises(ValueError, match="'gauvin' has changed"):
        zb.compare("gauvin", [idle], archive=packed[0], **HERE)


def test_bad_archives_are_refused(packed, tmp_path):
    path = tmp_path / "bad.xz"
    with pytest.raises(ValueError, match="seed: 7 against 8"):
        archive.pack([*packed[1][1:], packed[1][0] | {"seed": 8}], path)
    path.write_bytes(packed[0].read_bytes()[:-9])
    with pytest.raises(records.DamagedRecordError):
        archive.unpack(path)
    path.write_bytes(lzma.compress(b'{"format": 2}'))
    with pytest.raises(ValueError, match="has format 2"):
        archive.unpack(path)


def test_a_folder_holds_races_on_their_own_terms(packed, tmp_path):
    costly = {"small": bowl(budget=7), "large": bowl(0.5, budget=12)}
    runs = race(costly, {"guesses": Entrant(guesses, {})}, 3, 1, None, 1, None, False)
    archive.pack(runs, tmp_path / "costly.json.xz")
    archive.pack(packed[1], tmp_path / "free.json.xz")
    for problems, spent in ((costly, [7] * 3 + [12] * 3), (FREE, [60] * 4)):
        comparison = zb.compare(problems, {"mine": guesses}, archive=tmp_path, **HERE)
        assert [r["nfev"] for r in comparison.records if r["method"] == "mine"] == spent
        assert not comparison.differences().query("method == 'guesses'").difference.any()
    with pytest.raises(ValueError, match="'large' and 'gauvin' were archived on different terms"):
        zb.compare(costly | FREE, [idle], archive=tmp_path, **HERE)
    with pytest.raises(ValueError, match="unknown problem of the archive 'cup'"):
        zb.compare({"cup": bowl()}, [idle], archive=tmp_path, **HERE)


def test_the_shipped_archives_are_small():
    assert 0 < sum(path.stat().st_size for path in archive.SHIPPED.iterdir()) < 3_000_000


@pytest.mark.slow
@pytest.mark.parametrize("suite", ["wide", "standard", "applications", "unseen", "black-box"])
def test_a_suite_is_shipped_and_its_problems_are_unchanged(suite):
    problems = zb.problems.suite(suite)
    stored = archive.holding(problems, archive.SHIPPED).terms.problems
    assert stored.keys() == problems.keys()
    changed = {
        name: changed_part(stored[name], numerical_fingerprint(problems[name])) for name in stored
    }
    assert not any(changed.values()), changed
