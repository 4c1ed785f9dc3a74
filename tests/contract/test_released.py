"""All that a release offered is still there. `surface-*.json` is `surface()` of that release."""

import json
import re

import numpy as np
import pytest

import zsolbench as zb
from tests.models import ROOT, python
from tests.surface import surface
from zsolbench.study.runs import exact_gap

FOLDER = ROOT / "tests/data/released"
RUNS = json.loads((FOLDER / "runs-1.1.0.json").read_text())
OLD_RULES = {"zsol": {"rule": "experiments"}, "nesterov": {"rule": "fixed"}}


@pytest.fixture(params=["1.0.0", "1.1.0"])
def released(request):
    return json.loads((FOLDER / f"surface-{request.param}.json").read_text())


@pytest.fixture(scope="module")
def today():
    return surface()


def test_every_call_keeps_its_meaning(released, today):
    for name, old in released["parameters"].items():
        new = today["parameters"][name]
        positional = [[p[0] for p in both if "POSITIONAL" in p[1]] for both in (old, new)]
        assert positional[1][: len(positional[0])] == positional[0], name
        defaults = {parameter: default for parameter, _, default in new}
        for parameter, _, default in old:
            kept = defaults.pop(parameter)
            assert default is None or kept == default, (name, parameter)
        assert None not in defaults.values(), f"{name} has a new required parameter"


@pytest.mark.parametrize("part", ["members", "flags"])
def test_fields_and_flags_remain(released, today, part):
    for name, old in released[part].items():
        assert set(old) <= set(today[part][name]), name


def test_options_keep_their_defaults(released, today):
    """All but `rule`, whose change `docs/reference/upgrading.md` explains."""
    for method, old in released["options"].items():
        assert {item for item in old.items() if item[0] != "rule"} <= today["options"][
            method
        ].items(), method


def test_suites_keep_their_members(released, today):
    assert released["suites"].items() <= today["suites"].items()


@pytest.mark.slow
def test_workflow_targets_remain(released):
    rules = python("-m", "snakemake", "--list-target-rules").stdout.split()
    assert set(released["snakemake"]) <= set(rules)
    targets = re.findall(r"^([\w./]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
    assert set(released["make"]) <= set(targets)


@pytest.mark.slow
def test_a_program_written_against_the_release(tmp_path):
    run = python(FOLDER / "program.py", tmp_path)
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize("run", RUNS, ids=lambda run: f"{run['problem']} {run['method']}")
def test_runs_repeat_those_of_the_release(run):
    """An algorithm as printed gives the same point. A method that adapts may find a better one."""
    problem = zb.problems.get(run["problem"], **run["parameters"])
    options = OLD_RULES.get(run["method"].partition("-")[0], {}) | run["options"]
    result = zb.solve(problem, run["method"], budget=2000, rng=0, score=False, **options)
    if run["method"] in ("auto", "saa-gradient") or run["options"]:
        new, old, first = (
            exact_gap(problem, np.array(x)) for x in (result.x, run["x"], problem.start)
        )
        assert new <= 2 * abs(old) + 1e-4 * first
    else:
        assert result.nfev == run["nfev"]
        np.testing.assert_allclose(result.x, run["x"], rtol=1e-6, atol=1e-9)
