"""A user's program, written against release 1.0.0. It must run unchanged on every later one."""

import dataclasses
import sys
from pathlib import Path

import numpy as np
import scipy.stats

import zsolbench as zb
from zsolbench import traffic

folder = Path(sys.argv[1])
problem = zb.Problem(
    lambda x, y, w: 0.05 * x[0] ** 2 - x[0] * (w[0] - x[0] - y.sum()),
    lambda x, y, w: 1.1 * y + y.sum() + x[0] - w[0],
    zb.Intersection(zb.Box(0, 7.5), zb.Polyhedron([[1]], [7])),
    zb.Box(np.zeros(10), np.inf),
    scipy.stats.uniform(7.5, 5),
    2,
)
result = zb.solve(problem, "auto", x0=[1], rng=0, restarts=0, tolerance=1e-6, antithetic=True)
assert result.success and result.status == "converged" and abs(result.x[0] - 3.3233) < 1e-3
assert result.history.nfev[-1] <= result.nfev
assert zb.solve(problem, "zsol-convex", rule="experiments", iterations=100, rng=0).nfev == 200
assert zb.evaluate(problem, [3], 1, relative_to=result.x).low > 0
assert 0.01 < zb.certify(problem, [3], 1, batches=5).high < 0.02

(folder / "demand.csv").write_text("demand;weight\n8,5;1\n11,5;3\n")
observed = dataclasses.replace(problem, scenarios=zb.Observed(folder / "demand.csv", None, ","))
assert abs(zb.solve(observed, rng=0).x[0] - 3.573) < 1e-3


def mine(task):
    scenarios, best = task.sample(8), np.inf
    while task.spent + task.cost(8) <= task.budget:
        x = task.leader_set.project(task.rng.uniform(*task.leader_set.bounds))
        if (value := task.objective(x, scenarios).mean()) < best:
            best = value
            task.recommend(x)


problems = {"mine": problem, "gauvin": zb.problems.get("gauvin")}
methods = [mine, "spsa", ("zsol-convex", {"step": 0.5})]
race = zb.compare(problems, methods, 2, 200, 0, output=folder / "race", workers=2)
assert set(race.summary().status) == {"ok"} and len(race.differences("mine")) == 4
assert zb.Comparison.load(folder / "race").to_csv() == race.to_csv()

network = traffic.braess()
assert round(traffic.equilibrium(network).total_time) == 552
assert round(zb.solve(traffic.toll_problem(network, [3], 20), rng=0).fun) == 498
