"""Which cells are run, and the studies of inexactness and of scaling."""

import numpy as np
import pytest

from experiments.measures import inexactness
from experiments.outputs import scaling
from experiments.workflow import settings
from zsolbench.study import limits


def baseline_cells(experiment, **overrides):
    jobs = settings.jobs(experiment, settings.Overrides(**overrides))
    return [cell for job in jobs for cell in job.cells if cell.label == "saa-nlp"]


def test_size_alone_decides_which_cells_are_run(monkeypatch, tmp_path):
    def attempted(measure, cells, folder):
        yield from ([{"status": "ok", "case": cell.case}] for cell in cells)

    def skipped(cells):
        results = list(zip(cells, limits.measured("", cells, tmp_path), strict=True))
        assert all(runs[0].get("case", cell.case) == cell.case for cell, runs in results)
        return [cell.case for cell, runs in results if runs[0]["status"] == "skipped"]

    monkeypatch.setattr(limits, "_attempted", attempted)
    expected = ["problem=1 N=1000", "problem=2 N=100", "problem=2 N=1000"]
    assert skipped(baseline_cells("table11")) == expected
    assert skipped(baseline_cells("table06")) == []
    assert skipped(baseline_cells("table11", baselines="paper")) == []
    assert skipped(baseline_cells("table11", baseline_gigabytes=8)) == []


def test_each_of_ipopts_large_cells_is_a_job():
    assert {len(job.cells) for job in settings.jobs("ipopt_limits", settings.Overrides())} == {1}


def test_a_share_of_one_is_the_theorems_threshold(tmp_path):
    (job,) = settings.jobs("inexactness", settings.Overrides(quick=True))
    cell = next(c for c in job.cells if (c.label, c.settings["share"]) == ("Algorithm 5", 1))
    run, market = inexactness.inexactness(cell, tmp_path)[0], cell.problem()
    threshold = -2 / np.log(1 - (market.monotonicity / market.lipschitz) ** 2)
    assert run["settings"]["tau"] == pytest.approx(threshold)
    assert 0 < run["idle"] < 10


@pytest.mark.parametrize("overhead", [1e-6, 1e-3, 1e-2])
def test_overhead_does_not_bend_the_fitted_power(overhead):
    sizes = 10.0 ** np.arange(1, 8)
    noise = np.random.default_rng(0).normal(1, 0.02, (7, 3))
    power = scaling.power(sizes, (overhead + 1e-8 * sizes[:, None] ** 1.1) * noise)
    assert power.mean == pytest.approx(1.1, abs=0.02) and power.low < power.mean < power.high
    assert np.isnan(scaling.power(sizes, noise).mean)
