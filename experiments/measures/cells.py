"""What a measure takes and gives."""

from zsolbench.study.cells import Cell, Run

__all__ = ["Cell", "Run"]
