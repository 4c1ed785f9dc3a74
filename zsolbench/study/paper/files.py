"""Where the paper's settings, its published values and our committed rows are."""

from pathlib import Path

from zsolbench.compiling.sources import ROOT

# The wheel carries a copy of the clone's files; see `sources` in pyproject.toml.
_PACKED = Path(__file__).with_name("data")
_HOME = _PACKED if _PACKED.is_dir() else ROOT
SETTINGS = _HOME / "experiments"
ROWS = _HOME / "paper_tables"
