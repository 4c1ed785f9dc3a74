"""Kernels that are compiled at their first call, and in a second process."""

import gc
import importlib
import os
import subprocess
import sys

import numba
import numpy as np
import pytest

from tests.models import ROOT
from zsolbench.compiling import background, jit

SOURCE = """
import numpy as np
from zsolbench.compiling.interrupts import poll
from zsolbench.compiling.jit import FLOAT, VECTOR, helper, kernel, subroutine

@helper
def scaled(values, factor):
    return values[0] * factor

@helper
def either(values, other, swap):
    if swap:
        values = other
    return values

@subroutine(FLOAT(VECTOR))
def seldom(values):
    poll()
    if values[0] < -10:
        raise ValueError("far too low")
    return scaled(values, 2) + scaled(values, 3)

@kernel(FLOAT(VECTOR))
def entry(values):
    return values[0] if values[0] > 0 else seldom(values)

@kernel(VECTOR(VECTOR, VECTOR))
def larger(values, other):
    return either(values, other, values[0] < other[0])
"""


@pytest.fixture
def kernels(tmp_path, monkeypatch):
    """A new module of kernels, with an empty cache."""
    name = f"kernels_{tmp_path.name}"
    (tmp_path / f"{name}.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 2)
    monkeypatch.setattr(background, "_compilers", [])
    monkeypatch.setattr(background.multiprocessing, "parent_process", lambda: None)
    yield importlib.import_module(name)
    for compiler in background._compilers:
        compiler.stop()
    del sys.modules[name]


def test_a_subroutine_is_compiled_at_its_first_call_and_then_loaded(kernels, tmp_path):
    assert kernels.entry(np.ones(1)) == 1 and not kernels.scaled.signatures
    assert kernels.entry(-np.ones(1)) == -5 and len(kernels.scaled.signatures) == 1
    with pytest.raises(ValueError, match="far too low"):
        kernels.entry(np.array([-11.0]))
    assert gc.isenabled()
    program = (
        f"import numpy as np, {kernels.__name__} as k\n"
        "print(k.entry(-np.ones(1)), len(k.scaled.signatures))"
    )
    settings = {
        "PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)]),
        "NUMBA_CACHE_DIR": numba.config.CACHE_DIR,
    }
    printed = subprocess.check_output([sys.executable, "-c", program], env=os.environ | settings)
    assert printed.split() == [b"-5.0", b"0"]


def test_an_interrupted_first_call_can_be_made_again(kernels, monkeypatch):
    def interrupt():
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(kernels.seldom, "_build", interrupt)
        with pytest.raises(KeyboardInterrupt):
            kernels.entry(-np.ones(1))
    assert kernels.entry(-np.ones(1)) == -5


def test_borrowed_arguments_keep_their_counts_of_references(kernels):
    low, high = np.zeros(1), np.ones(1)
    before = sys.getrefcount(low), sys.getrefcount(high)
    for _ in range(3):
        assert kernels.larger(low, high)[0] == kernels.larger(high, low)[0] == 1
    assert (sys.getrefcount(low), sys.getrefcount(high)) == before


def test_a_second_process_fills_the_cache_unless_it_is_full(kernels):
    jit.compile_ahead(kernels.seldom)
    assert kernels.entry(-np.ones(1)) == -5
    assert kernels.seldom.dispatcher.stats.cache_hits and not kernels.scaled.signatures
    background._compilers.pop().stop()
    jit.compile_ahead(jit.Kernel(kernels.entry.function, kernels.entry.signature))
    assert not background._compilers


def test_nothing_depends_on_the_second_process(kernels):
    jit.compile_ahead(kernels.seldom)
    background._compilers[0]._process.kill()
    assert kernels.entry(-np.ones(1)) == -5 and kernels.scaled.signatures


@pytest.mark.parametrize(
    ("owner", "name", "value"),
    [
        (numba.config, "NUMBA_NUM_THREADS", 1),
        (background.multiprocessing, "parent_process", object),
        (jit, "cache_folder", lambda module: None),
    ],
)
def test_it_needs_a_spare_core_and_a_cache(kernels, monkeypatch, owner, name, value):
    monkeypatch.setattr(owner, name, value)
    jit.compile_ahead(kernels.seldom)
    assert not background._compilers
