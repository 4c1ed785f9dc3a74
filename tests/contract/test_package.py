"""The shape of the package, and the examples of the manual."""

import ast
import os
import re

import pytest

from tests.models import ROOT, python

LAYERS = [
    "version",
    "text_files",
    "compiling",
    "tracing",
    "intervals",
    "scenarios",
    "sets",
    "risk",
    "problem",
    "executors",
    "simulator",
    "simulation",
]
LAYERS += [
    "followers",
    "implicit",
    "sample_average",
    "methods",
    "zsol",
    "solving",
    "problems",
    "benchmark",
    "__init__",
]
LAYERS += ["traffic", "study", "cli", "__main__"]
MANUAL = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
PAGES = [page for page in MANUAL if "```python" in page.read_text()]


def imported_layers(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            package, *rest = node.module.split(".")
            assert package not in ("experiments", "snakemake", "tests")
            if package == "zsolbench":
                yield from rest[:1] or [
                    name.name if name.name in LAYERS else "__init__" for name in node.names
                ]


def test_imports_run_one_way():
    for path in (ROOT / "zsolbench").rglob("*.py"):
        own = path.relative_to(ROOT).parts[1].removesuffix(".py")
        assert all(LAYERS.index(layer) <= LAYERS.index(own) for layer in imported_layers(path)), (
            path
        )


def test_importing_loads_no_heavy_library_and_compiles_nothing(tmp_path):
    code = """
import sys
from numba.core import event
with event.install_recorder("numba:compile") as compiled:
    import zsolbench
heavy = {"matplotlib", "pandas", "casadi", "cma", "scipy.stats"}
print(len(compiled.buffer), heavy & set(sys.modules))
"""
    assert (
        python("-c", code, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}).stdout
        == "0 set()\n"
    )
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_manuals_examples_run(page, tmp_path, monkeypatch, capsys):
    """A comment of the form `# prints ...` states the start of a line of output."""
    monkeypatch.chdir(tmp_path)
    code = "\n".join(re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL))
    exec(compile(code, page.name, "exec"), {"__name__": "manual"})
    lines, promised = capsys.readouterr().out.splitlines(), re.findall(r"# prints (.*)", code)
    assert promised and all(any(line.startswith(start) for line in lines) for start in promised), (
        lines
    )


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def anchors(page):
    """As GitHub derives them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_the_manuals_links_lead_somewhere():
    broken = []
    for page in MANUAL:
        for link in re.findall(r"\]\((?!https://)([^)]+)\)", prose(page)):
            path, _, anchor = link.partition("#")
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {link}")
    assert not broken, "\n".join(broken)
