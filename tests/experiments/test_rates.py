"""The studies of rates and of readings, and that their verdicts can fail."""

import dataclasses

import numpy as np
import pytest

import zsolbench as zb
from experiments.measures import rates, readings
from experiments.outputs import complexity, firmness
from experiments.workflow import settings
from zsolbench.study.paper import slopes, verdicts
from zsolbench.study.rates import work_and_accuracy
from zsolbench.study.runs import final_points


def verdict_of(runs):
    return slopes.rate_verdict(slopes.fitted(runs, "upper_samples"), exponent=2)


def test_a_planted_bias_is_caught():
    """The biased method sees a cost that is tilted a little, and is scored on the true one."""
    true = rates.ball_problem(2, stages=2)
    tilted = dataclasses.replace(
        true, objective=lambda x, y, w: np.sum((y - 0.5 / np.sqrt(2)) ** 2) / 2 + 0.03 * x[0]
    )

    def verdict(seen):
        options = {"lower": "exact", "iterations": 20_000, "score": False}
        results = (zb.solve(seen, "zsol-convex", rng=seed, **options) for seed in range(20))
        return verdict_of([work_and_accuracy(true, result) for result in results])

    assert (verdict(true), verdict(tilted)) == ("consistent", "above the bound")


@pytest.mark.parametrize(
    ("curve", "noise", "expected"),
    [
        (lambda k: k**-0.5, 0.1, "consistent"),  # a tight bound
        (lambda k: k**-0.3, 0.1, "above the bound"),
        (lambda k: 1e3 * k**-2.0 + 1e-3, 0.1, "above the bound"),  # quick, then flat
        (lambda k: k**-0.4, 0.5, "inconclusive"),
    ],
)
def test_verdicts_on_known_curves(curve, noise, expected):
    k, rng = np.geomspace(10, 1e4, 61), np.random.default_rng(0)
    runs = [
        {
            "nit": k,
            "work": {"upper_samples": k},
            "accuracy": curve(k) * (1 + error * np.log10(k) / 8),
        }
        for error in noise * np.outer([1, -1], rng.normal(size=10)).ravel()
    ]
    assert verdict_of(runs) == expected


@pytest.mark.parametrize(("power", "expected"), [(2, "consistent"), (3, "above the bound")])
def test_the_power_of_the_dimension_is_recovered(power, expected):
    k = np.geomspace(1, 1e6, 121)
    cells = [
        {
            "case": "stages=2",
            "label": "zsol-convex exact",
            "settings": {"n": n, "accuracy": 0.1},
            "runs": [{"status": "ok", "nit": k, "accuracy": s * n**power / k} for s in (1, 2)],
        }
        for n in (2, 4, 8)
    ]
    row = complexity.dimension(cells).data.iloc[0]
    assert (row.value, row.verdict) == (pytest.approx(power), expected)


def test_a_series_of_the_complexity_tables_is_placed_or_named():
    k = np.geomspace(10, 1e4, 20)
    runs = [{"status": "ok", "nit": k, "work": {"upper_samples": k}, "accuracy": 1 / k}] * 2
    cell = {"case": "kink", "label": "mine", "settings": {"method": "gfm", "stages": 2}}
    cell["runs"] = runs
    table = complexity.table02([cell | {"proven": {"upper_samples": 0.5}}])
    assert list(table.data.verdict) == ["above the bound"]
    with pytest.raises(ValueError, match="series mine: the paper proves no exponent for gfm"):
        complexity.table02([cell])
    with pytest.raises(ValueError, match="series mine is in neither table"):
        complexity.table02([cell | {"settings": {}}])


def first_cells(experiment, size):
    jobs = settings.jobs(experiment, settings.Overrides(runs=2, sizes=size))
    return [job.cells[0] for job in jobs]


@pytest.mark.parametrize(
    ("index", "experiment", "label"),
    [(0, "table03", "zsol-convex"), (1, "table03", "zsol-accelerated"),
     (2, "table05", "zsol-convex"), (3, "table06", "zsol-convex")],
)  # fmt: skip
def test_the_first_reading_gives_the_gaps_of_the_full_market(index, experiment, label, tmp_path):
    cell = first_cells("readings", 100)[index]
    first = {key: values[:1] for key, values in cell.settings["readings"].items()}
    first["iterations"] = [1000, 1122]  # so K = 1000 is read off a longer run
    cell = cell._replace(settings={**cell.settings, "readings": first})
    (full,) = (own for own in first_cells(experiment, 100) if own.label == label)
    expected = [run["gap"] for run in final_points(full, tmp_path)]
    gaps = [run["accuracy"][0] for run in readings.readings(cell, tmp_path)]
    assert gaps == pytest.approx(expected, rel=1e-5)


def test_shares_of_readings():
    def cell(case, ratios):
        theirs = float(verdicts.published()[3, case, "zsol-convex", "gap"][0])
        varied = {"iterations": [1000, 501], "x0": [0, 1]}
        gaps = theirs * np.reshape(ratios, (2, 2))  # by K and start
        runs = [
            {"reading": {"x0": x0}, "nit": varied["iterations"], "accuracy": gaps[:, x0]}
            for x0 in varied["x0"]
            for _ in range(20)
        ]
        known = {"table": 3, "readings": varied, "runs": 20}
        return {"case": case, "label": "zsol-convex", "settings": known, "runs": runs}

    cells = [cell("N=10 b=1 c=0.1", [0.1, 1, 2, 9]), cell("N=20 b=1 c=0.1", [4, 5, 6, 0.3])]
    table = firmness.by_cell(cells)
    assert list(table.data.value) == [0.5, 0] and list(table.data.verdict) == ["better", "worse"]
    assert list(table.cells.sensitivity) == ["", "never agrees"]
    counts = firmness.by_setting(cells).data.set_index("quantity").value
    assert counts.to_dict() == {"our reading": 0, "start = 1": 1, "K = 501": 1}
