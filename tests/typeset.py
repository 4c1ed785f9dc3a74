"""Reads a typeset table back, with no help from the code that wrote it, and compiles LaTeX."""

import html
import re
import subprocess
from decimal import Decimal

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching

NUMBER = r"(-?(?:inf|\d+\.?\d*(?:e-?\d+)?))"
ESTIMATE = re.compile(rf"(?:[↓↑≠] )?{NUMBER}(?: \[{NUMBER}, {NUMBER}\]| \(no interval\))?")
NO_VALUE = re.compile(r"not run: .*|out of \w+|failed|timeout|skipped")
_MARKUP = r"\\(?:downarrow|uparrow|neq)\$ |\\allowbreak|\\strut ?|[\\${}]"


def is_rounded_from(printed, value):
    if "inf" in printed or not np.isfinite(value):
        return float(printed) == value
    half_unit = 10.0 ** Decimal(printed).as_tuple().exponent / 2
    return abs(float(printed) - value) <= half_unit + 1e-9 * abs(value)


def _estimates(frame):
    """The value and the ends of every estimate in a CSV file."""
    columns = [["value", "ci_low", "ci_high"]] if "value" in frame else []
    names = (name for name in frame if f"{name}_low" in frame and name != "published")
    columns += [[name, f"{name}_low", f"{name}_high"] for name in names]
    rows = (row for three in columns for row in frame[three].to_numpy(float))
    return [row for row in rows if not np.isnan(row[0])]


def _shows(printed, estimate):
    if not estimate[1] < estimate[2]:
        return is_rounded_from(printed[0], estimate[0])
    has_ends = printed[1] is not None and printed[1] != printed[2]
    return has_ends and all(map(is_rounded_from, printed, estimate))


def dropped(frame: pd.DataFrame, text: str) -> list[str]:
    """What the CSV file has and the text lacks. Each estimate needs a cell of its own."""
    plain = re.sub(_MARKUP, "", text.replace(r"\textgreater", ">"))
    cells = [cell.strip() for cell in re.split(r"[|&\n]", plain)]
    plain = html.unescape(plain)
    printed = [match.groups() for match in map(ESTIMATE.fullmatch, cells) if match]
    wanted = _estimates(frame)
    lost = [f"the estimate {estimate}" for estimate in wanted]
    if wanted and printed:
        fits = sparse.csr_array([[_shows(cell, each) for cell in printed] for each in wanted])
        found = maximum_bipartite_matching(fits, perm_type="column")
        lost = [line for line, cell in zip(lost, found, strict=True) if cell < 0]
    if "value" in frame:
        if frame.value.isna().sum() > sum(bool(NO_VALUE.fullmatch(cell)) for cell in cells):
            lost.append("a row without a value")
        counts = set(frame.runs[frame.value.notna()])
        names = ["one run" if count == 1 else f"{count} runs" for count in counts]
        names += [*frame.method, *([] if "repeated" in frame else frame.case)]
        lost += [name for name in set(names) if re.sub(_MARKUP, "", name) not in plain]
    return lost


def assert_prints_well(tables, folder):
    """In an ordinary article, at no less than \\footnotesize, and inside the margins."""
    body = "\n".join(tables)
    assert not re.search(r"\\(tiny|scriptsize|resizebox|scalebox|thetable)", body)
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (folder / "all.tex").write_text(f"{start}\n{body}\\end{{document}}")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "all.tex"]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert run.returncode == 0, run.stdout[-1500:]
    faults = re.findall(r".*(?:Overfull|too large).*", run.stdout)
    assert not faults, faults
