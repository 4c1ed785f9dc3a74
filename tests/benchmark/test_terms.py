"""Comparisons are merged only on equal terms."""

import numpy as np
import pytest
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st

import zsolbench as zb
from tests.benchmark.toys import HERE, bowl, guesses, idle
from tests.models import ROOT
from zsolbench.benchmark.fingerprints import changed_part, numerical_fingerprint
from zsolbench.benchmark.records import plain, write_record


def compared(methods, problems=None, **changes):
    terms = {"runs": 2, "budget": 20, "rng": 0} | HERE | changes
    return zb.compare(problems or {"a": bowl(), "b": bowl(0.5)}, methods, **terms)


def test_a_merge_equals_one_comparison_of_all():
    merged = compared([guesses, "spsa"]).merge(compared([idle, guesses]))
    whole = compared([guesses, "spsa", idle])
    assert merged.summary().drop(columns="seconds").equals(whole.summary().drop(columns="seconds"))
    assert merged.ranking(0.1).equals(whole.ranking(0.1)) and merged.terms == whole.terms


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"rng": 1}, "seed: 0 against 1"),
        ({"runs": 3}, "runs: 2 against 3"),
        ({"budget": 21}, "budget: 20 against 21"),
        ({"problems": {"a": bowl()}}, "only one side has 'b'"),
        ({"problems": {"a": bowl(), "b": bowl(0.6)}}, r"'b' has changed.* cost"),
        ({"problems": {"a": bowl(leader_start=[-1]), "b": bowl(0.5)}}, "'a' has changed.* start"),
    ],
)
def test_a_merge_names_the_term_that_differs(changes, cause):
    with pytest.raises(ValueError, match=cause):
        compared([idle]).merge(compared([guesses], **changes))


def test_lower_level_work_can_be_the_budget():
    market, methods = {"m": zb.problems.get("cournot")}, [("zsol-convex", {"lower": "inexact"})]
    capped = compared(methods, market, budget=1000, lower_budget=300)
    assert all(150 < run["lower_projections"] <= 300 for run in capped.records)
    with pytest.raises(ValueError, match="lower_budget: 300 against None"):
        capped.merge(compared([idle], market, budget=1000))


def test_other_merges_that_would_mislead_are_refused():
    first = compared([idle])
    with pytest.raises(ValueError, match="two methods are named 'idle'"):
        first.merge(compared({"idle": guesses}))
    with pytest.raises(ValueError, match="seed"):
        zb.Comparison(first.records + compared([guesses], rng=1).records, 20)
    with pytest.raises(ValueError, match="budget: 99 against 20"):
        zb.Comparison(first.records, 99)
    with pytest.raises(ValueError, match="has no terms"):
        first.merge(zb.Comparison.load(ROOT / "tests/data/format1"))
    with pytest.raises(ValueError, match="time_limit: None against 30"):
        first.merge(compared([guesses], time_limit=30))
    with pytest.raises(ValueError, match="budget is the same for all"):
        compared([(idle, {"budget": 5})])


@pytest.mark.parametrize(
    ("changes", "part"),
    [
        ({"leader_set": zb.Box([-2, -2], 2)}, "size"),
        ({"constraints": zb.Interpreted(lambda x, y, w: x[0])}, "size"),
        ({"leader_set": zb.Box(-2.001, 2.001)}, "leader's set"),
        ({"scenarios": scipy.stats.uniform(-1, 2.001)}, "scenarios"),
        ({"follower": zb.Interpreted(lambda x, w: 1.001 * x)}, "cost"),
        ({"optimum": zb.Optimum(1e-4)}, "reference value"),
        ({"optimum": None}, "reference value"),
        ({"follower": zb.Interpreted(lambda x, w: x + 1e-10)}, None),
    ],
)
def test_a_fingerprint_sees_each_part(changes, part):
    stored = plain(numerical_fingerprint(bowl()))
    assert changed_part(stored, numerical_fingerprint(bowl(**changes))) == part


@settings(max_examples=10)
@given(st.floats(-1.5, 1.5), st.sampled_from([0, 1e4]))
def test_a_fingerprint_ignores_how_the_cost_is_written(centre, offset):
    def expanded(x, y, w):
        return offset + w[0] / 10 + y[0] ** 2 - 2 * centre * y[0] + centre**2

    old, same, moved = map(
        numerical_fingerprint,
        [
            bowl(centre, offset),
            bowl(centre, offset, objective=zb.Interpreted(expanded)),
            bowl(centre + 1e-3, offset),
        ],
    )
    assert (changed_part(old, same), changed_part(old, moved)) == (None, "cost")


def test_a_fingerprint_sees_one_row_of_many():
    rows = np.linspace(-1, 1, 500)[:, None]
    old = numerical_fingerprint(bowl(scenarios=rows))
    rows = np.where(rows == 1, 1.5, rows)
    assert changed_part(old, numerical_fingerprint(bowl(scenarios=rows))) == "scenarios"


def test_each_problem_may_race_on_its_own_budget(tmp_path):
    problems = {"a": bowl(budget=7), "b": bowl(0.5, budget=12)}
    race = compared([guesses], problems, budget=None)
    assert [record["nfev"] for record in race.records] == [7, 7, 12, 12]
    assert "7 to 12 follower solves" in race.to_markdown()
    write_record(tmp_path / "comparison.json", {"budget": race.budget, "records": race.records})
    loaded = zb.Comparison.load(tmp_path)
    assert loaded.merge(compared([idle], problems, budget=None)).methods == ["guesses", "idle"]
    with pytest.raises(ValueError, match="budget on 'a': 7 against 8"):
        race.merge(compared([idle], problems | {"a": bowl(budget=8)}, budget=None))
    with pytest.raises(ValueError, match="budget: None against 20"):
        race.merge(compared([idle], problems))
    with pytest.raises(ValueError, match="'c' has no budget of its own"):
        compared([idle], problems | {"c": bowl()}, budget=None)
