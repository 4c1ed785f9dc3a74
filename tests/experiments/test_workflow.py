"""Settings, verdicts and the committed tables."""

import shutil

import pandas as pd
import pytest

from experiments import check
from experiments.workflow import settings
from experiments.workflow.plan import Plan
from tests.models import ROOT
from zsolbench.benchmark import identity
from zsolbench.study.paper import verdicts
from zsolbench.study.rows import COLUMNS

TABLES = ROOT / "paper_tables"
KEY = ["table", *check.KEY]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("step_power: 0.7", "step_pwer: 0.7", "unknown setting 'step_pwer'"),
        ("calibrated:", "calibrate:", "'calibrate'"),
        ("iterations: 1000", "iterations: -5", "iterations=-5"),
        ("problem: cournot", "problem: cornot", "unknown problem 'cornot'"),
    ],
)
def test_a_mistyped_setting_is_named(tmp_path, old, new, message):
    (tmp_path / "table05.yaml").write_text(
        (settings.FOLDER / "table05.yaml").read_text().replace(old, new)
    )
    with pytest.raises(ValueError, match=f"table05.yaml: .*{message}"):
        settings.jobs("table05", settings.Overrides(), tmp_path)


def test_overrides():
    plan = Plan({"runs": 4, "sizes": [7], "seed": 3, "baselines": "paper"})
    cells = [
        cell for name, job in plan.jobs.items() if name.startswith("table03") for cell in job.cells
    ]
    assert {(cell.settings["N"], cell.seed) for cell in cells} == {(7, 3)}
    assert {
        (c.settings["runs"], c.settings["time_limit"]) for c in cells if c.label == "saa-nlp"
    } == {(20, 3600)}
    assert {cell.settings["runs"] for cell in cells if cell.label != "saa-nlp"} == {4}
    for config, message in (({"run": 4}, "'run'"), ({"sizes": 1e12}, "too large")):
        with pytest.raises(ValueError, match=message):
            Plan(config)


@pytest.mark.parametrize(
    "config",
    [
        {"quick": True},
        {"runs": 2},
        {"seed": 1},
        {"sizes": 10},
        {"baselines": "paper"},
        {"baseline_gigabytes": 4},
        {"output": "results"},
    ],
    ids=str,
)
def test_other_settings_write_only_under_results(config):
    plan = Plan(config)
    assert not plan.publishes
    assert all(path.startswith("results/") for path in plan.files(plan.targets))


def test_a_race_is_published_with_its_archive_or_read_from_it():
    shipped, table = "zsolbench/benchmark/archives/unseen.json.xz", "paper_tables/further/unseen.md"
    files = Plan({"seed": 0}).files(["unseen"])
    assert {shipped, table} < set(files) and any("runs/unseen/" in path for path in files)
    archived = Plan({"races": "archived"})
    assert archived.inputs(["unseen"]) == [shipped] and table in archived.files(["unseen"])
    assert not any("runs/" in path for path in archived.files(["unseen"]))
    with pytest.raises(ValueError, match="takes no others"):
        Plan({"races": "archived", "runs": 2})


def test_another_version_of_a_library_renames_every_record(monkeypatch):
    before = set(Plan({}).jobs)
    assert before == set(Plan({}).jobs)
    monkeypatch.setitem(identity.library_versions(), "numpy", "1.0")
    assert not before & set(Plan({}).jobs)


def test_verdicts():
    assert [verdicts.gap_verdict(ours, 1, 20) for ours in (0.33, 0.34, 2.9, 3.1)] == [
        "better",
        "agrees",
        "agrees",
        "worse",
    ]
    assert verdicts.gap_verdict(0.1, 1, 3) == "agrees"
    exact = {"ci_low": float("nan"), "ci_high": float("nan")}
    judged = [
        verdicts.objective_verdict({**exact, "value": ours}, "-7.50", "", "")
        for ours in (-7.53, -7.515, -7.47)
    ]
    assert judged == ["better", "agrees", "worse"]


def test_every_published_entry_has_a_committed_counterpart():
    tables = [pd.read_csv(TABLES / f"table{number:02}.csv") for number in range(3, 12)]
    assert all(list(table)[: len(COLUMNS)] == COLUMNS for table in tables)
    theirs = pd.read_csv(settings.FOLDER / "published.csv")
    both = theirs.merge(pd.concat(tables), on=KEY, suffixes=("_paper", ""), validate="one_to_one")
    assert len(both) == len(theirs) == 448
    assert both.value_paper.equals(both.published)
    assert (both.value.notna() == (both.status == "ok")).all()


def test_check_lists_just_the_cells_that_moved(tmp_path, capsys):
    shutil.copytree(TABLES, tmp_path, dirs_exist_ok=True)
    table = pd.read_csv(tmp_path / "table03.csv")
    numbers = ["value", "ci_low", "ci_high"]
    table.loc[table.quantity == "seconds", numbers] *= 50
    table.loc[table.quantity == "gap", numbers] *= 1.01
    table.to_csv(tmp_path / "table03.csv", index=False)
    assert check.main([str(tmp_path), "--against", str(TABLES)]) == 0
    table.loc[0, numbers] *= 30
    table.to_csv(tmp_path / "table03.csv", index=False)
    assert check.main([str(tmp_path), "--against", str(TABLES)]) == 1
    assert "table03: N=10 b=1 c=0.05, zsol-convex, gap" in capsys.readouterr().out


@pytest.mark.parametrize("experiment", settings.experiment_names())
def test_the_papers_methods_name_their_rule(experiment):
    """Otherwise a change of the default would change the reproduction."""
    for job in settings.jobs(experiment, settings.Overrides()):
        for cell in job.cells:
            is_papers = str(cell.settings.get("method")).startswith(("zsol-", "nesterov"))
            if is_papers and cell.measure != "dimension":  # which sets the theorems' rule itself
                assert "rule" in cell.settings, (cell.series, cell.label)
