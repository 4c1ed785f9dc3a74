import gc
import os
import subprocess
import sys

import pytest

from tests.models import ROOT
from zsolbench.cli import main, warmup
from zsolbench.compiling.jit import Kernel

# Two of the quickest kernels stand for all.
FEW = {"zsolbench.followers.native": ["no_fused_steps"], "zsolbench.sets.region": ["place_fixed"]}


def run(cache, *arguments, before=""):
    program = f"""
from zsolbench.cli import main, warmup
warmup.find_kernels = lambda: {FEW}
{before}
raise SystemExit(main(["warmup", *{arguments}]))
"""
    settings = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    command = [sys.executable, "-c", program]
    return subprocess.run(command, cwd=ROOT, env=settings, capture_output=True, text=True)


def test_every_kernel_of_the_package_is_found():
    found = warmup.find_kernels()
    listed = {
        getattr(sys.modules[module], name).function for module in found for name in found[module]
    }
    alive = {value.function for value in gc.get_objects() if Kernel in type(value).__mro__}
    assert listed == {f for f in alive if f.__module__.startswith("zsolbench.")}
    assert {"zsolbench.followers.newton", "zsolbench.traffic.paths"} <= found.keys()


def test_workers_fill_the_cache(tmp_path):
    done = run(tmp_path, "--workers", "2")
    assert (done.returncode, done.stderr) == (0, "")
    assert f"Cache: {tmp_path / 'zsolbench'}\n2 kernels are ready after" in done.stdout
    saved = {path.name.partition("-")[0] for path in tmp_path.rglob("*.nbc")}
    assert saved == {"native.no_fused_steps", "region.place_fixed"}


def test_a_folder_that_cannot_be_made_is_an_error(tmp_path):
    (tmp_path / "file").touch()
    done = run(tmp_path / "file")
    assert done.returncode == 2 and "cannot be written; set NUMBA_CACHE_DIR" in done.stderr


@pytest.mark.skipif(os.name != "posix", reason="it limits the size of files")
def test_a_full_disk_is_an_error(tmp_path):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    done = run(
        tmp_path, "--workers", "1", before=f"import sys; sys.dont_write_bytecode = True; {full}"
    )
    assert done.returncode == 2 and "no_fused_steps could not be saved" in done.stderr
    assert "ready" not in done.stdout


def test_a_bad_number_of_workers_is_named(capsys):
    assert main(["warmup", "--workers", "0"]) == 2
    assert "workers" in capsys.readouterr().err
