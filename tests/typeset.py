"""Reads a typeset table back, with no help from the code that wrote it, and compiles LaTeX."""

import html
import re
import subprocess
from decimal import Decimal

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching

NUMBER = r"(-?(?:inf|\d+\.?\d*))"
_ESTIMATE = re.compile(
    rf"(?:[↓↑≠] )?{NUMBER}(e-?\d+)?(?: \[{NUMBER}, {NUMBER}\](e-?\d+)?| \(no interval\))?"
)
NO_VALUE = re.compile(r"too large|out of \w+|failed|timeout|skipped")
HEADINGS = {
    "zsol-convex": "ZSOL", "zsol-nonconvex": "ZSOL", "zsol-accelerated": "accel. ZSOL",
    "saa-nlp": "SAA-IPOPT", "saa-gradient": "SAA-gradient", "local-nlp": "IPOPT", "global": "SCIP",
    "literature": "reference",
}  # fmt: skip
_MARKUP = r"\\(?:downarrow|uparrow|neq)\$ |\\allowbreak|\\strut ?|\\textbf|\\boldmath |[\\${}]"


def read_estimate(cell):
    """The value and its two ends as printed, each with the exponent. None if it is no estimate."""
    if not (match := _ESTIMATE.fullmatch(cell)):
        return None
    value, first, low, high, last = match.groups()
    exponent = first or last or ""
    return [each and each + exponent * ("inf" not in each) for each in (value, low, high)]


def rows_of(text):
    """The cells of each line, with any interval that stands below its estimate joined to it."""
    plain = re.sub(_MARKUP, "", text.replace(r"\textgreater", ">").replace(r"\,", " "))
    rows = []
    for line in plain.splitlines():
        row = [cell.strip() for cell in re.split(r"[|&]", html.unescape(line))]
        if any(row) and all(re.fullmatch(r"(\[\S+, \S+\])?", cell) for cell in row):
            row = [f"{above} {below}".strip() for above, below in zip(rows.pop(), row, strict=True)]
        rows.append(row)
    return rows


def sentences(note):
    return len(re.findall(r"\.(?: (?!ZSOL)|$)", note.strip()))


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
    return printed[1] is not None and all(map(is_rounded_from, printed, estimate))


def dropped(frame: pd.DataFrame, text: str) -> list[str]:
    """What the CSV file has and the text lacks. Each estimate needs a cell of its own."""
    cells = [cell for row in rows_of(text) for cell in row]
    plain = " ".join(cells)
    printed = list(filter(None, map(read_estimate, cells)))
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
        names = [rf"\b{count} (to \d+ )?runs" for count in {min(counts), max(counts)} if count > 1]
        is_papers = "repeated" in frame
        own = {HEADINGS.get(name, name) if is_papers else name for name in frame.method}
        own |= set() if is_papers else set(frame.case)
        names += [re.escape(re.sub(_MARKUP, "", name)) for name in own]
        lost += [name for name in names if not re.search(name, plain)]
    return lost


def assert_prints_well(tables, folder):
    """The pages that they take, inside 122 by 193 mm and at no less than \\footnotesize."""
    body = "\n".join(tables)
    assert not re.search(r"\\(tiny|scriptsize|resizebox|scalebox|thetable)", body)
    start = r"\documentclass{article}\usepackage{booktabs}"
    start += r"\setlength{\textwidth}{122mm}\setlength{\textheight}{193mm}\begin{document}"
    (folder / "all.tex").write_text(f"{start}\n{body}\\end{{document}}")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "all.tex"]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert run.returncode == 0, run.stdout[-1500:]
    faults = re.findall(r".*(?:Overfull|too large|Missing character).*", run.stdout)
    assert not faults, faults
    return int(re.search(r"\((\d+) pages?", run.stdout)[1])
