"""Numba's private names stay in one folder, and still do what those expect."""

import re
import tomllib

import numba
import numpy as np
import pytest
from packaging.requirements import Requirement

from tests.models import ROOT
from zsolbench.compiling import translation
from zsolbench.implicit.model import compile_problem

# `numba.core.event` is documented, and so is `numba.experimental.structref`.
PRIVATE = re.compile(
    r"numba\.(core(?! import event$)|np|cpython|parfors)\b|from numba import .*\bcore\b"
    r"|(import|from) llvmlite|\b_nrt\b|no_c\w+_wrapper|_numba_type_|_getvalue|meminfo"
    r"|dispatcher\._|func_ir|vars\(numba",
    re.MULTILINE,
)


def test_one_folder_uses_numbas_private_names():
    files = [*ROOT.glob("zsolbench/**/*.py"), *ROOT.glob("experiments/**/*.py")]
    users = [path for path in files if PRIVATE.search(path.read_text())]
    assert {path.parent for path in users} == {ROOT / "zsolbench/compiling/internals"}


def test_a_newer_numba_is_not_accepted_untried():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    (allowed,) = (r.specifier for r in map(Requirement, listed) if r.name == "numba")
    major, minor = numba.version_info.short
    assert numba.__version__ in allowed and f"{major}.{minor + 1}.0" not in allowed


@pytest.mark.filterwarnings("error")
def test_the_readmes_model_is_compiled_at_the_first_attempt(monkeypatch):
    monkeypatch.setattr(translation, "_on_copies", lambda *_: pytest.fail("the slower attempt"))
    example = re.search(r"```python\n(.*?)\nprint", (ROOT / "README.md").read_text(), re.DOTALL)
    exec(example[1], scope := {"__name__": "readme"})
    model = compile_problem(scope["problem"], np.ones(1))
    compiled = {name for name, pointer in model.pointers if not pointer.runs_as_python}
    assert compiled == {"objective", "mapping"} and model.has_gradients
