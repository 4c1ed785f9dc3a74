import os
import signal
from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings
from hypothesis.internal.conjecture import providers

matplotlib.use("Agg")
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job ignores it
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
# Hypothesis mixes in the constants of whichever modules are loaded, so its examples would depend
# on the order of the tests and on unrelated edits. It has no setting for this.
providers._get_local_constants = lambda: providers._local_constants


@pytest.fixture
def outside_data():
    """Finds a data file that may not be redistributed, or skips."""
    root = Path(os.environ.get("ZSOLBENCH_DATA", Path(__file__).parents[2] / "shared"))

    def find(name):
        if not (root / name).exists():
            pytest.skip(f"{name} is not in the folder that ZSOLBENCH_DATA names")
        return root / name

    return find
