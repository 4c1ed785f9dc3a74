"""The tuning of the baselines ranks as `tune` does, and its winners are their defaults."""

import pandas as pd

import zsolbench as zb
from experiments.measures.tuning import instances, tuning_runs
from experiments.outputs.tuning import table
from experiments.workflow import settings
from tests.models import ROOT
from zsolbench.methods.registry import find_method


def test_each_baselines_defaults_won_the_committed_tuning():
    winners = pd.read_csv(ROOT / "paper_tables/further/tuning.csv").groupby("case").method.first()
    assert len(winners) == 8
    for method, label in winners.items():
        defaults = find_method(method).options()
        for name, value in (part.split("=") for part in label.split(", ")):
            assert getattr(defaults, name) == float(value), (method, name)


def test_the_table_ranks_as_tune_does(tmp_path):
    (job,) = settings.jobs("tuning", settings.Overrides(quick=True))
    cell = next(cell for cell in job.cells if cell.case == "saa-gradient")
    given = cell.settings
    chosen = dict(list(instances(given["suite"], given["largest"]).items())[:: given["every"]])
    terms = {"budget": given["budget"], "rng": cell.seed, "workers": 1, "time_limit": None}
    method = ("saa-gradient", {"restarts": True})
    direct = zb.tune(method, given["grid"], chosen, 2, tolerance=given["accuracy"], **terms)
    data = table([cell._asdict() | {"runs": tuning_runs(cell, tmp_path)}]).data
    assert data.method.tolist() == direct.table.method.tolist()
    assert data.value.tolist() == direct.table.solved.tolist()
