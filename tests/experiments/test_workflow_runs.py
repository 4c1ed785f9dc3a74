"""Snakemake itself, in a copy of the project: what it reruns, and what it survives."""

import random
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from tests.killing import kill_after_progress, stamps
from tests.models import ROOT, python


@pytest.fixture
def clone(tmp_path):
    """A copy of the workflow, in a path with a space."""
    folder = tmp_path / "a clone"
    for part in ("experiments", "profiles", "paper_tables"):
        shutil.copytree(ROOT / part, folder / part)
    shutil.copy(ROOT / "Snakefile", folder)
    return folder


@pytest.mark.slow
def test_the_workflow_survives_sigkill_and_damage(clone):
    command = ["-m", "snakemake", "table05", "--config", "runs=2", "sizes=10"]
    assert python(*command, "output=whole", cwd=clone).returncode == 0
    undisturbed, runs, rng, kept = (
        (clone / "whole/tables/table05.csv").read_text(),
        clone / "results/trial/runs",
        random.Random(0),
        {},
    )
    for _ in range(2):
        assert kill_after_progress(command, runs, rng, clone) == -signal.SIGKILL
        kept = stamps(runs) | kept
    assert python(*command, "--cores", "1", cwd=clone).returncode == 0
    assert (clone / "results/trial/tables/table05.csv").read_text() == undisturbed
    assert kept and kept.items() <= stamps(runs).items()

    (truncated,), (stale,) = runs.glob("table05/*.json"), runs.glob("table03/zsol-convex.*.json")
    truncated.write_bytes(truncated.read_bytes()[:500])
    shutil.copy(next(runs.glob("table03/zsol-accelerated.*.json")), stale)
    with (clone / "experiments/outputs/paper.py").open("a") as style:
        style.write("# an edit to the style\n")
    before = stamps(runs)
    assert python(*command, cwd=clone).returncode == 0
    assert {path for path, stamp in stamps(runs).items() if before[path] != stamp} == {
        truncated,
        stale,
    }
    assert (clone / "results/trial/tables/table05.csv").read_text() == undisturbed
    committed = "paper_tables/table05.csv"
    python("-m", "snakemake", committed, *command[3:], "--forceall", cwd=clone)
    assert (clone / committed).read_bytes() == (ROOT / committed).read_bytes()


TINY = ["--config", "runs=2", "sizes=10", "output=out", "--cores", "1"]


@pytest.mark.slow
def test_a_failed_job_spares_the_rest_and_another_interpreter_name_reruns_nothing(clone):
    settings = clone / "experiments/figure2.yaml"
    too_many_draws = settings.read_text().replace("step: [0.1, 0.3, 1, 3]", "step: 1, tau: 1000")
    settings.write_text(too_many_draws)
    command = ["-m", "snakemake", "figure2", "table12", *TINY]
    assert python(*command, cwd=clone).returncode != 0
    assert [path.name[:5] for path in stamps(clone / "out/runs")] == ["lower"]
    assert (clone / "out/tables/table12.csv").exists()

    (record,) = stamps(clone / "out/runs")
    home = Path(sys.executable)
    other = home.with_name("python3" if home.name == "python" else "python")
    command = [other, "-m", "snakemake", record.relative_to(clone), "table12", "-n", *TINY]
    run = subprocess.run(command, cwd=clone, capture_output=True, text=True, check=True)
    assert "Nothing to be done" in run.stdout + run.stderr


@pytest.mark.slow
@pytest.mark.parametrize("cores", [1, 3])
def test_a_job_learns_its_cores(clone, cores):
    run = python("-m", "snakemake", "suite", "-np", "--cores", cores, cwd=clone)
    given = re.findall(r"NUMBA_NUM_THREADS=(\d+) .*' (\d+) >", run.stdout + run.stderr)
    assert given and set(given) == {(str(cores), str(cores))}


@pytest.mark.slow
def test_a_cluster_job_gets_its_threads_whatever_the_login_node_has(clone):
    run = python("-m", "snakemake", "scaling", "-np", "--profile", "profiles/slurm", cwd=clone)
    assert set(re.findall(r"NUMBA_NUM_THREADS=(\d+) .*\.jobs ", run.stdout + run.stderr)) == {"8"}


@pytest.mark.slow
def test_local_jobs_cannot_ask_for_more_memory_than_there_is(clone):
    config = ["--config", "baseline_gigabytes=1000000", "sizes=10"]
    run = python("-m", "snakemake", "table06", "-n", *config, cwd=clone)
    asked = max(map(int, re.findall(r"mem_mb=(\d+)", run.stdout + run.stderr)))
    assert 0.5 < 1e6 * asked / psutil.virtual_memory().total < 1
