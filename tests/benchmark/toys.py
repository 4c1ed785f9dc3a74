"""Problems that need no compilation, and records whose outcome is set by hand."""

import numpy as np
import scipy.stats

import zsolbench as zb

HERE = {"workers": 1, "time_limit": None}


def bowl(centre=1.0, offset=0.0, **changes):
    parts = {
        "objective": zb.Interpreted(lambda x, y, w: (y[0] - centre) ** 2 + offset + 0.1 * w[0]),
        "follower": zb.Interpreted(lambda x, w: x),
        "leader_set": zb.Box(-2, 2),
        "scenarios": scipy.stats.uniform(-1, 2),
        "optimum": zb.Optimum(offset, gap=lambda x: (x[0] - centre) ** 2),
    }
    return zb.Problem(**parts | changes)


def guesses(task):
    """Random search, which depends on the seed."""
    scenarios, best = task.sample(1), np.inf
    while True:
        x = task.rng.uniform(*task.leader_set.bounds)
        if (value := task.objective(x, scenarios)[0]) < best:
            best = value
            task.recommend(x)


def idle(task):
    return task.x0


def by_hand(gaps, problems=None, work=None):
    """A comparison from the last gaps [problem][run] of each method. Each run starts at 1."""
    records = []
    for method, table in gaps.items():
        for problem, row in zip(problems or map(str, range(len(table))), table, strict=True):
            for run, gap in enumerate(row):
                steps, path = [0, (work or {}).get(method, 10)], [1, gap]
                records.append({
                    "problem": problem, "method": method, "run": run, "seed": 0, "status": "ok",
                    "optimum": 0, "x": [0], "gap": gap, "objective": gap,
                    "curve": {"nfev": steps, "seconds": steps, "gap": path, "objective": path},
                })  # fmt: skip
    return zb.Comparison(records, 100)
