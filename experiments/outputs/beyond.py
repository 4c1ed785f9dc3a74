"""Tables that the paper does not have."""

import math
from typing import Any

from zsolbench.benchmark.report.estimates import estimates, number
from zsolbench.benchmark.report.tables import Table
from zsolbench.study.paper.verdicts import published
from zsolbench.study.rows import (
    Cell,
    as_estimate,
    as_frame,
    listed,
    new_row,
    share_interval,
    summarised,
)

_REACHED = 1e-2


def _table_of(cell: Cell) -> int:
    return {"cournot": 3, "cournot-single-stage": 6, "bard": 8}.get(cell["settings"]["problem"], 10)


def explanations(explanations: list[Cell]) -> Table:
    rows = []
    for cell in explanations:
        table, method = _table_of(cell), cell["settings"]["method"]
        quantity = "objective" if table >= 8 else "gap"
        key = (4 if method == "saa-gradient" else table, cell["case"], method, quantity)
        # A run that is flagged as diverging still has a gap, and here that gap is the point.
        failed = sum(run["status"] != "ok" for run in cell["runs"])
        row = summarised(
            {**cell, "runs": [{**run, "status": "ok"} for run in cell["runs"]]}, quantity
        )
        rows.append({**row, "published": published().get(key, [""])[0], "flagged": failed})
    data = as_frame("explanations", rows)
    note = (
        "Each row changes one thing in a cell of Tables 3, 4, 6, 8 or 10, and the paper's value is "
        "that of the unchanged cell. Flagged runs are reported as failed, since their lower level "
        "diverges."
    )
    more: dict[str, Any] = {
        quantity: [as_estimate(row, **style) if row["quantity"] == quantity else "" for row in rows]
        for quantity, style in (("gap", {}), ("objective", {"decimals": 3}))
    }
    more["flagged"] = data.flagged
    return listed("Experiments on the disagreements", note, data, "gap", more)


def starts(starts: list[Cell]) -> Table:
    def reached(run: dict[str, float]) -> bool:
        return run["gap"] <= _REACHED * max(1, abs(run["optimum"]))

    rows = []
    for cell in starts:
        runs = [
            {**run, "status": "ok", "gap": run["gap"] if run["status"] == "ok" else float("inf")}
            for run in cell["runs"]
        ]
        row = summarised({**cell, "runs": runs}, "share", reached, share_interval)
        rows.append({**row, "worst_objective": max(run["objective"] for run in runs)})
    data = as_frame("starts", sorted(rows, key=lambda row: row["case"]))
    note = (
        "Starts are uniform in the leader's box, and the share is that of the runs that end within "
        f"{_REACHED:g} max(1, |f*|) of the optimum."
    )
    worst = data.worst_objective.map(lambda value: number(value, 5))
    more = {"worst objective seen": worst}
    return listed("How the answer depends on the start", note, data, "share", more)


def auto_markets(auto_markets: list[Cell]) -> Table:
    rows = []
    for cell in auto_markets:
        theirs = published().get((_table_of(cell), cell["case"], "zsol-convex", "gap"), [""])[0]
        row = summarised(cell, "gap")
        work = {key: max(run[key] for run in cell["runs"]) for key in ("nfev", "lower_samples")}
        gaps = (row[key] for key in ("value", "ci_high", "ci_low"))
        ratio, low, high = (float(theirs or "nan") / gap if gap > 0 else math.inf for gap in gaps)
        ends = {"times_smaller_low": low, "times_smaller_high": high}
        rows.append({**row, "published": theirs, "times_smaller": ratio, **work, **ends})
    data = as_frame("auto_markets", rows)
    more = {
        "times smaller": estimates(data, "times_smaller"),
        "solves": data.nfev,
        "samples": data.lower_samples,
    }
    note = (
        "auto keeps within the work of zsol-convex, whose published gap is shown. Solves and "
        "samples are the most that a run spent."
    )
    return listed("auto on the markets of Tables 3 and 6", note, data, "gap", more)


def auto_ablation(auto_ablation: list[Cell]) -> Table:
    rows = [summarised(cell, "gap") for cell in auto_ablation]
    data = as_frame("auto_ablation", sorted(rows, key=lambda row: row["case"]))
    note = (
        "A run has 2,000 follower solves, but 60 on exact-prices, 4,000 on the grid, 20,000 on the "
        "steep kinks and Rastrigin's function, and 5,000 on ripples and with the hidden constraint."
    )
    return listed("What each ingredient of auto gives", note, data, "gap")


def auto_accuracy(auto_accuracy: list[Cell]) -> Table:
    rows = []
    for cell in auto_accuracy:
        runs = cell["runs"]
        worst = max(abs(run["gap"]) / max(1, abs(run["optimum"])) for run in runs)
        rows.append(
            {
                **summarised(cell, "gap"),
                "worst_error": worst,
                "nfev": max(run["nfev"] for run in runs),
            }
        )
    data = as_frame("auto_accuracy", rows)
    note = (
        "The worst error is the largest |gap| / max(1, |f*|) of a run. Some optima are known to 7 "
        "digits only, and a gap below such a value counts as 0."
    )
    more = {"worst error": data.worst_error.map(number), "most solves": data.nfev}
    return listed("auto with its defaults", note, data, "gap", more)


def _outcomes(cell: Cell) -> dict[str, list[bool]]:
    """For each interval of a cell, whether it held the truth in each run."""
    covered = [run["covered"] for run in cell["runs"]]
    if cell["measure"] != "hard_cases":
        return {cell["measure"].removeprefix("covered_by_"): covered}
    return {name: [held[name] for held in covered] for name in covered[0]}


def auto_planted(auto_planted: list[Cell]) -> Table:
    groups = [(cell["case"], cell["runs"]) for cell in auto_planted]
    groups.append(("all", [run for _, runs in groups for run in runs]))
    rows = [
        new_row(case, "auto", name, share_interval([run[name] for run in runs]), len(runs))
        for case, runs in groups
        for name in ("solved", "falsely converged")
    ]
    note = (
        "Each run is a new convex problem, and is solved if its gap is within 1e-4 of the cost's "
        "natural unit, plus 30 times the error of one value. It is falsely converged if it has the "
        "status converged and is not solved."
    )
    return listed(
        "auto on planted problems", note, as_frame("auto_planted", rows), "share", decimals=4
    )


def verdicts(verdicts: list[Cell]) -> Table:
    groups = [(cell["case"], cell["runs"]) for cell in verdicts]
    groups.append(("all", [run for _, runs in groups for run in runs]))
    rows = []
    for case, runs in groups:
        shares = {"success above 1e-1": [run["success"] for run in runs if run["gap"] > 0.1]}
        for text in ("1e-2", "1e-4"):
            solved = [run for run in runs if run["gap"] <= float(text)]
            shares[f"denied within {text}"] = [not run["success"] for run in solved]
        rows += [
            new_row(case, "all methods", name, share_interval(held), len(held))
            for name, held in shares.items()
            if held
        ]
    note = (
        "Each run gives a new convex problem to a random method, with a random budget of 10 to "
        "3,000 solves, or to 90,000 for compiled followers with scenarios. A row takes the "
        "runs that end above or within that share of the first gap."
    )
    return listed(
        "Whether success is earned", note, as_frame("verdicts", rows), "share", decimals=4
    )


def coverage(coverage: list[Cell]) -> Table:
    ordered = sorted(coverage, key=lambda cell: (cell["measure"] == "hard_cases", cell["case"]))
    rows = [
        new_row(cell["case"], cell["label"], name, share_interval(held), len(held))
        for cell in ordered
        for name, held in _outcomes(cell).items()
    ]
    data = as_frame("coverage", rows)
    note = (
        "Coverage is how often a nominal 95% interval or bound held the truth. The gaps and the "
        "share stuck are those that compare reports for five runs."
    )
    return listed("Coverage of the intervals", note, data, "coverage")


def ipopt_limits(ipopt_limits: list[Cell]) -> Table:
    rows = [summarised(cell, "seconds") for cell in ipopt_limits]
    data, settings = as_frame("ipopt_limits", rows), ipopt_limits[0]["settings"]
    note = (
        f"Each run solves a program of {settings['samples']} scenarios on one thread, within "
        f"{settings['time_limit']:g} s and {settings['memory_limit']:g} GB. A cell ends at its "
        "first run past a limit."
    )
    return listed("Where IPOPT stops", note, data, "seconds")
