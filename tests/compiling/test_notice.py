"""A long compilation is explained on a terminal, while it lasts."""

import io
import multiprocessing
import sys
import threading

import numba
import pytest
from numba.core import event

from zsolbench.compiling import jit, notice
from zsolbench.compiling.interrupts import compilation


class Stream(io.StringIO):
    def __init__(self, is_terminal):
        super().__init__()
        self.isatty, self.is_written = lambda: is_terminal, threading.Event()

    def write(self, text):
        self.is_written.set()
        return super().write(text)


class Clock:
    now = 1e9

    @classmethod
    def perf_counter(cls):
        return cls.now


@pytest.fixture
def stderr(monkeypatch):
    """Makes a stream stand for stderr, on a clock that only the test moves."""
    monkeypatch.setattr(notice._WAIT, "__dict__", vars(notice._Wait()))
    monkeypatch.setattr(notice, "time", Clock)

    def install(is_terminal=True):
        monkeypatch.setattr(sys, "stderr", stream := Stream(is_terminal))
        return stream

    return install


def compile_for(seconds, stream=None):
    """With a stream, the compilation lasts until something is written to it."""
    with compilation(), event.trigger_event("numba:compile"), event.trigger_event("numba:compile"):
        Clock.now += seconds
        assert stream.is_written.wait(60) if stream else not threading.Event().wait(0.02)


def test_short_compilations_add_up_to_one_notice_for_each_wait(stderr):
    stream = stderr()
    for waits in (1, 2):
        compile_for(0.5)
        compile_for(1.6)
        assert stream.getvalue().count("\n") == waits - 1
        compile_for(1, stream)
        compile_for(30)
        assert stream.getvalue().count("happens once") == waits
        Clock.now += 60
        stream.is_written.clear()
    assert str(jit.cache_root()) in stream.getvalue()


def test_numba_itself_sets_it_off_and_a_missing_cache_is_admitted(stderr, monkeypatch):
    stream = stderr()
    monkeypatch.setattr(jit, "cache_folder", lambda module: None)
    compile_for(3)
    with compilation():
        numba.njit(lambda: 1)()
    assert "once in each process, because the cache cannot be written" in stream.getvalue()


@pytest.mark.parametrize("in_worker", [True, False])
def test_a_file_and_a_worker_get_no_notice(stderr, monkeypatch, in_worker):
    stream = stderr(is_terminal=in_worker)
    if in_worker:
        monkeypatch.setattr(multiprocessing, "parent_process", object)
    compile_for(3)
    compile_for(3)
    assert not stream.getvalue()
