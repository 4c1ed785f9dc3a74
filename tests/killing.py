"""Kills a run that stores records, to see what it resumes."""

import contextlib
import os
import signal
import subprocess
import sys
import time

from tests.models import ROOT


def stamps(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("[!.]*.json")}


def kill_after_progress(command, folder, rng, cwd=ROOT):
    """SIGKILL the process and its children at a random moment after one more record appears."""
    before = len(stamps(folder))
    process = subprocess.Popen(
        [sys.executable, *map(str, command)],
        cwd=cwd,
        start_new_session=True,
        stderr=subprocess.DEVNULL,
    )
    while len(stamps(folder)) == before and process.poll() is None:
        time.sleep(0.01)
    time.sleep(rng.uniform(0, 0.3))
    with contextlib.suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    return process.wait()
