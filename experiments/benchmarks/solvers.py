"""Time, memory and accuracy of each method, against the followers and the leader's dimension.

Set ZSOLBENCH_METHOD to FILE.py:FUNCTION to add a method of your own.
"""

import importlib.util
import os
import sys
from pathlib import Path
from typing import Any, ClassVar

import zsolbench as zb


def _own_methods() -> dict[str, Any]:
    """The user's function, if there is one, by its file's name and its own."""
    if not (given := os.environ.get("ZSOLBENCH_METHOD")):
        return {}
    file, _, function = given.rpartition(":")
    path = Path(os.environ.get("ASV_CONF_DIR", "."), file)  # asv runs in a folder of its own
    spec = importlib.util.spec_from_file_location("own_method", path)
    if not spec or not spec.loader:
        raise ValueError(f"ZSOLBENCH_METHOD must be FILE.py:FUNCTION, not {given!r}")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    sys.path.append(str(path.parent))  # for its neighbours; the commit's package stays ahead
    spec.loader.exec_module(module)
    return {f"{path.name}:{function}": getattr(module, function)}


OWN = _own_methods()
_PAPER = {"rule": "experiments"}
# Each spends about 200 follower solves. Algorithms 2, 4 and 6 run inside 1, 3 and 5 or 8.
ALGORITHMS: dict[str, tuple[str, dict[str, Any]]] = {
    "1": ("cournot-single-stage", {**_PAPER, "method": "zsol-convex"}),
    "3": ("cournot-single-stage", {**_PAPER, "method": "zsol-nonconvex", "lower_step": 1e-7}),
    "5": ("cournot", {**_PAPER, "method": "zsol-convex"}),
    "7": ("cournot", {**_PAPER, "method": "zsol-accelerated"}),
    "8": ("cournot", {**_PAPER, "method": "zsol-nonconvex"}),
    "nesterov": ("cournot", {"method": "nesterov", "smoothness": 1}),
    "auto": ("cournot", {"method": "auto"}),
    **{label: ("cournot", {"method": method}) for label, method in OWN.items()},
}


def _load_kernels() -> None:
    for name, settings in ALGORITHMS.values():
        zb.solve(zb.problems.get(name, spread=0.5), **settings, budget=20, rng=0, score=False)


# asv imports this module once, then forks for each case. Loading here saves a second in each.
_load_kernels()


class _Solves:
    problem: zb.Problem
    settings: dict[str, Any]
    # Setting up has warmed the kernels. The largest markets get one sample, which takes seconds.
    rounds, repeat, number, warmup_time, timeout = 1, (1, 9, 0.25), 1, 0, 300

    def _solve(self, **changes: Any) -> zb.Result:
        settings = {**self.settings, **changes}
        method = settings.pop("method")
        return zb.solve(self.problem, OWN.get(method, method), **settings, rng=0, score=False)

    def _gap(self, **changes: Any) -> float:
        optimum = self.problem.optimum
        assert optimum and optimum.gap
        return optimum.gap(self._solve(**changes).x)


class Followers(_Solves):
    params: ClassVar = [
        list(ALGORITHMS),
        [10, 100, 1000, 10**4, 10**5, 10**6],
        ["equal", "unequal"],
    ]
    param_names: ClassVar = ["algorithm", "N", "costs"]

    def setup(self, algorithm: str, N: int, costs: str) -> None:
        name, settings = ALGORITHMS[algorithm]
        self.problem = zb.problems.get(name, N=N, spread=0.5 * (costs == "unequal"))
        self.settings = {**settings, "budget": 200}
        self._solve(budget=8)

    def time_solve(self, *parameters: Any) -> None:
        self._solve()


class Memory(_Solves):
    params: ClassVar = [list(ALGORITHMS), [10, 10**6]]
    param_names: ClassVar = ["algorithm", "N"]

    def peakmem_solve(self, algorithm: str, N: int) -> None:
        name, settings = ALGORITHMS[algorithm]
        self.problem, self.settings = zb.problems.get(name, N=N, spread=0.5), settings
        self._solve(budget=20)


class Accuracy(_Solves):
    """A kernel that is faster but wrong shows here."""

    params: ClassVar = [list(ALGORITHMS), ["equal", "unequal"]]
    param_names: ClassVar = ["algorithm", "costs"]
    unit = "gap"

    def setup(self, algorithm: str, costs: str) -> None:
        name, settings = ALGORITHMS[algorithm]
        self.problem = zb.problems.get(name, N=100, spread=0.5 * (costs == "unequal"))
        self.settings = {**settings, "budget": 20_000}
        self.settings |= {"lower_step": 0.2, "lower_offset": 1} if algorithm == "3" else {}

    def track_gap(self, *parameters: Any) -> float:
        return self._gap()


class Leader(_Solves):
    params: ClassVar = [
        ["zsol-convex", "zsol-nonconvex", "zsol-accelerated", "auto", *OWN],
        [1, 10, 100, 1000],
    ]
    param_names: ClassVar = ["method", "n"]

    def setup(self, method: str, n: int) -> None:
        self.problem = zb.problems.get("problem2-stochastic", N=n)
        self.settings = {"method": method, "budget": 20_000}
        self.settings |= _PAPER if method.startswith("zsol-") else {}
        self._solve(budget=2500)

    def time_solve(self, *parameters: Any) -> None:
        self._solve()

    def track_gap(self, *parameters: Any) -> float:
        return self._gap()

    track_gap.unit = "gap"  # type: ignore[attr-defined]


class Iterations(_Solves):
    params: ClassVar = [10**3, 10**6]
    param_names: ClassVar = ["iterations"]

    def setup(self, iterations: int) -> None:
        self.problem = zb.problems.get("cournot", N=10)
        self.settings = {**_PAPER, "method": "zsol-convex", "iterations": iterations}

    def peakmem_solve(self, iterations: int) -> None:
        self._solve()
