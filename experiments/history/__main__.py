"""Adds a commit to the asv history, builds the site, and prints how the times scale with N.

python -m experiments.history [COMMIT] [--bench REGEX] [--method FILE.py:FUNCTION]
python -m experiments.history --site-only

The commit's package runs in this environment under today's benchmarks. So commits are compared
on the same libraries, and nothing needs to be installed.
"""

import argparse
import itertools
import json
import os
import platform
import re
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import psutil
from asv.machine import MachineCollection

from experiments.history.rows import merged_results
from zsolbench.benchmark.records import provenance

ROOT = Path(__file__).parents[2]
RESULTS = Path(__file__).parent / "results"
PACKAGES = ROOT / ".asv/packages"
_FITTED_FROM = 10_000  # followers; below that, the fixed cost of a solve bends the line


def _asv(*arguments: str, **variables: str) -> int:
    command = [sys.executable, "-m", "asv", *arguments]
    return subprocess.run(command, cwd=ROOT, env=os.environ | variables).returncode


def _git(*arguments: str) -> str:
    run = subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True, text=True)
    if run.returncode:
        raise SystemExit(f"git {' '.join(arguments)}: {run.stderr.strip()}")
    return run.stdout.strip()


def _hardware() -> dict[str, str]:
    """The machine is named by its processor, so that equal machines share one history."""
    processor = provenance()["cpu"]
    return {
        "machine": "-".join(re.findall(r"[\w.]+", re.sub(r"\((R|TM)\)", "", processor))),
        "cpu": processor,
        "num_cpu": str(os.cpu_count()),
        "ram": f"{psutil.virtual_memory().total / 2**30:.0f} GiB",
        "arch": platform.machine(),
        "os": platform.system(),
    }


def _forget_interpreter(folder: Path) -> None:
    """asv names a result after the interpreter's path, which differs from clone to clone."""
    for path in folder.glob("*-existing-py*.json"):
        result = json.loads(path.read_text())
        result["env_name"] = "existing"
        result["python"] = result["params"]["python"] = "{}.{}".format(*sys.version_info)
        kept = path.with_name(f"{path.name.partition('-')[0]}-existing.json")
        if kept.exists():
            result = merged_results(json.loads(kept.read_text()), result)
        kept.write_text(json.dumps(result) + "\n")
        path.unlink()


def unpacked(commit: str) -> Path:
    """A folder with the commit's package, written once for each content.

    Numba's cache holds only while a source file keeps its path and its time stamp.
    """
    folder = PACKAGES / _git("rev-parse", f"{commit}:zsolbench")[:16]
    if not folder.exists():
        PACKAGES.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=PACKAGES) as scratch:
            _git("archive", "--output", f"{scratch}/package.zip", commit, "zsolbench")
            with zipfile.ZipFile(f"{scratch}/package.zip") as archive:
                archive.extractall(f"{scratch}/whole")
            Path(scratch, "whole").rename(folder)
    return folder


def _own_method(text: str) -> str:
    """With the file's whole path, since asv runs in a folder of its own."""
    path, _, function = text.rpartition(":")
    if not path.endswith(".py") or not function.isidentifier():
        raise argparse.ArgumentTypeError(f"expected FILE.py:FUNCTION, not {text!r}")
    if not Path(path).is_file():
        raise argparse.ArgumentTypeError(f"there is no file {path!r}")
    return f"{Path(path).resolve()}:{function}"


def measure(commit: str, patterns: list[str], method: str | None = None) -> int:
    commit = _git("rev-parse", "--verify", "--end-of-options", f"{commit}^{{commit}}")
    hardware = _hardware()
    machine = hardware["machine"]
    MachineCollection.save(machine, hardware)  # `asv machine` drops values that it could guess
    if method and not patterns:
        patterns = [re.escape(repr(Path(method).name))]
    folder = unpacked(commit)
    status = _asv(
        *("run", "--python=same", "--show-stderr", "--machine", machine),
        *("--set-commit-hash", commit, *(f"--bench={pattern}" for pattern in patterns)),
        ASV_PYTHONPATH=str(folder),
        NUMBA_CACHE_DIR=str(folder / "kernels"),
        ZSOLBENCH_METHOD=method or "",
        OMP_NUM_THREADS="1",
        OPENBLAS_NUM_THREADS="1",
    )
    _forget_interpreter(RESULTS / machine)
    return status


def scaling(path: Path) -> list[str]:
    """A line for each algorithm: its time at the largest N, and the power of N that fits."""
    stored = json.loads(path.read_text())["results"].get("solvers.Followers.time_solve")
    curves: dict[str, dict[int, float]] = {}
    if stored and stored[0]:
        grid = itertools.product(*stored[1])
        for (algorithm, size, costs), seconds in zip(grid, stored[0], strict=True):
            if seconds and np.isfinite(seconds) and int(size) >= _FITTED_FROM:
                curves.setdefault(f"{algorithm} {costs}".replace("'", ""), {})[int(size)] = seconds
    lines = []
    for name, times in curves.items():
        if len(times) > 1:
            power = np.polyfit(np.log(list(times)), np.log(list(times.values())), 1)[0]
            largest = max(times)
            lines.append(f"  {name:18} N^{power:.2f}, {times[largest]:.3g} s at N = {largest}")
    return lines


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("commit", nargs="?", default="HEAD", help="uncommitted edits do not count")
    parser.add_argument("--bench", action="append", default=[], help="only matching benchmarks")
    parser.add_argument(
        "--method",
        type=_own_method,
        default=os.environ.get("ZSOLBENCH_METHOD") or None,
        metavar="FILE.py:FUNCTION",
        help="a method of your own; without --bench, only its cases run",
    )
    parser.add_argument("--site-only", action="store_true", help="measure nothing")
    arguments = parser.parse_args()
    status = (
        0 if arguments.site_only else measure(arguments.commit, arguments.bench, arguments.method)
    )
    published = _asv("publish")
    for path in sorted(RESULTS.glob("*/*-existing.json")):
        print(f"{path.name[:8]} on {path.parent.name}", *scaling(path), sep="\n")
    print("To see the site: python -m asv preview --browser")
    return status or published


if __name__ == "__main__":
    raise SystemExit(main())
