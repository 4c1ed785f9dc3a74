"""Lists the cells of a fresh run that differ from the committed tables by more than chance allows.

python -m experiments.check results/fresh/tables [--against paper_tables]
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

KEY = ["case", "method", "quantity"]
FALSE_ALARMS = 0.01  # the chance of any, over all cells
_ROUNDING = 1e-6  # relative
_NEGLIGIBLE_GAP = 1e-9  # gaps of that size are rounding, or the last digit of a known optimum


def _allowance(
    cell: pd.Series, side: str, towards: float, scale: Callable[[float], float], cells: int
) -> float:
    """The half-width of one side's interval, widened so that all cells pass together."""
    value, runs = cell[f"value{side}"], max(cell[f"runs{side}"], 2)
    end = cell[f"ci_high{side}" if towards > value else f"ci_low{side}"]
    widening = stats.t.isf(FALSE_ALARMS / cells / 2, runs - 1) / stats.t.isf(0.025, runs - 1)
    return 0.0 if pd.isna(end) else widening * abs(scale(end) - scale(value))


def _differs(cell: pd.Series, cells: int) -> bool:
    old, new, is_gap = cell["value_old"], cell["value_new"], cell["quantity"] == "gap"
    if abs(new - old) <= _ROUNDING * abs(old) + (_NEGLIGIBLE_GAP if is_gap else 1e-14):
        return False
    scale = (lambda gap: np.log(max(gap, 1e-300))) if is_gap else float
    allowed = np.hypot(
        _allowance(cell, "_old", new, scale, cells), _allowance(cell, "_new", old, scale, cells)
    )
    return not abs(scale(new) - scale(old)) <= allowed


def _is_limited(cells: pd.DataFrame, side: str) -> pd.Series:
    return cells[f"limit{side}"].notna() | (cells[f"status{side}"] == "timeout")


def differences(fresh: Path, committed: Path) -> tuple[list[str], int]:
    """A line for each cell that differs, and the number of cells compared. Times are left out."""
    lines, tables = [], []
    ours = {path.name: path for path in committed.rglob("*.csv")}
    for path in sorted(fresh.rglob("*.csv")):
        if path.name not in ours:
            lines.append(f"{path.stem}: there is no committed table")
            continue
        old, new = pd.read_csv(ours[path.name]), pd.read_csv(path)
        if "value" not in old:
            lines += [f"{path.stem}: the constants differ"] * (not old.equals(new))
        elif path.stem != "suite_exceptions":  # its rows are themselves a matter of chance
            old, new = (
                table.reindex(columns=table.columns.union(["limit"])) for table in (old, new)
            )
            tables.append(old.merge(new, on=KEY, suffixes=("_old", "_new")).assign(name=path.stem))
    if not tables:
        raise ValueError(f"{fresh} holds no tables to compare with {committed}")
    cells = pd.concat(tables, ignore_index=True)
    cells = cells[
        (cells.quantity != "seconds") & ~_is_limited(cells, "_old") & ~_is_limited(cells, "_new")
    ]
    for _, cell in cells.iterrows():
        if cell.status_old != cell.status_new or (
            cell.status_old == "ok" and _differs(cell, len(cells))
        ):
            old, new = (
                f"{cell[f'value{side}']:.6g} ({cell[f'status{side}']})" for side in ("_old", "_new")
            )
            lines.append(f"{cell['name']}: {', '.join(cell[KEY])}: committed {old}, fresh {new}")
    return lines, len(cells)


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("fresh", type=Path)
    parser.add_argument("--against", type=Path, default=Path("paper_tables"))
    arguments = parser.parse_args(argv)
    try:
        lines, count = differences(arguments.fresh, arguments.against)
    except ValueError as error:
        parser.error(str(error))
    print(
        *lines,
        f"{len(lines)} of {count} compared cells differ by more than chance allows",
        sep="\n",
    )
    return int(bool(lines) or count == 0)
