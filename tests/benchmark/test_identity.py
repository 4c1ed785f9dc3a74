"""Which edits give a job a new name, and so make the workflow compute it again."""

import functools
import shutil

import pytest

from experiments.workflow import settings
from tests.models import ROOT
from zsolbench.benchmark import identity
from zsolbench.study import digests

EVERY_SERIES = {"zsol-convex", "zsol-accelerated", "saa-nlp", "saa-gradient"}


def names(experiment):
    return {job.name for job in settings.jobs(experiment, settings.Overrides(sizes=10))}


@pytest.fixture
def renamed(tmp_path, monkeypatch):
    """The series of an experiment whose jobs an edit renames, in a copy of the sources."""

    def series(experiment, pattern, edit):
        before, paths = names(experiment), list(tmp_path.glob(pattern))
        assert paths
        for path in paths:
            path.write_text(edit(path.read_text()))
        monkeypatch.setattr(
            digests, "code_digest", functools.partial(identity.code_digest, root=tmp_path)
        )
        return {name.split("/")[1].split(".")[0] for name in before - names(experiment)}

    for part in ("zsolbench", "experiments"):
        shutil.copytree(ROOT / part, tmp_path / part, ignore=shutil.ignore_patterns("*.pyc"))
    return series


def new_statement(source):
    return source + "\nEDITED = True\n"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("experiment", "pattern", "expected"),
    [
        ("table03", "zsolbench/methods/auto/*.py", set()),
        ("table03", "zsolbench/traffic/*.py", set()),
        ("table03", "zsolbench/problems/bard.py", set()),
        ("table03", "experiments/outputs/*.py", set()),
        (
            "table03",
            "zsolbench/methods/zsol/estimat*.py",
            EVERY_SERIES - {"saa-nlp", "saa-gradient"},
        ),
        ("table03", "zsolbench/problems/cournot.py", EVERY_SERIES),
        ("table03", "zsolbench/solving/result.py", EVERY_SERIES),  # reached through `zb.solve`
        ("auto_markets", "zsolbench/methods/auto/*.py", {"two-stage", "single-stage"}),
    ],
)
def test_an_edit_renames_the_jobs_that_reach_it(renamed, experiment, pattern, expected):
    assert renamed(experiment, pattern, new_statement) == expected


@pytest.mark.parametrize("experiment", ["table03", "suite", "coverage"])
def test_another_method_in_the_registry_renames_nothing(renamed, monkeypatch, experiment):
    def registered(source):
        assert source.count("METHODS = {\n") == 1
        monkeypatch.setitem(digests.METHODS, "mine", digests.METHODS["spsa"])
        return source.replace("METHODS = {\n", 'METHODS = {\n"mine": Entry("a", "b", None, ""),\n')

    assert renamed(experiment, "zsolbench/methods/registry.py", registered) == set()


def test_the_rest_of_the_registry_counts(renamed):
    assert renamed("table03", "zsolbench/methods/registry.py", new_statement) == EVERY_SERIES


def test_comments_and_docstrings_rename_nothing(renamed):
    def reworded(source):
        return "# A remark.\n\n" + source.replace('\n    """A ', '\n    """One ').replace(
            '"""', '"""So. ', 1
        )

    assert renamed("table03", "*/**/*.py", reworded) == set()
