"""The description of a stochastic MPEC."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, InitVar, dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from zsolbench.compiling.functions import Builtin
from zsolbench.compiling.jit import Array
from zsolbench.risk import Chance, CVaR
from zsolbench.scenarios.sources import as_scenarios
from zsolbench.sets.kinds import Set

Constraint = Callable[..., Any] | Chance

_FUNCTIONS = ("objective", "mapping", "follower", "expected_mapping", "adjoint")
_LOWER_LEVEL = ("mapping", "expected_mapping", "follower_set")


def _unwrapped(value: Any) -> Any:
    return getattr(value, "function", value) if callable(value) else value


def _has_changed(old: Any, new: Any) -> bool:
    """Whether a field's value is another one. A wrapper such as `Interpreted` changes nothing."""
    old, new = _unwrapped(old), _unwrapped(new)
    return old is not new and not (isinstance(old, int | float | tuple | CVaR) and old == new)


@dataclass(frozen=True, eq=False)
class Optimum:
    """What is known of a problem's solution. It serves scoring alone: methods never see it.

    `gap(x)` is the exact expected cost at x less `fun`. Without it, gaps are estimated.
    `precision` is the absolute error that `fun` may have, and `origin` says where it comes from.
    """

    fun: float
    x: ArrayLike | None = None
    gap: Callable[[Array], float] | None = None
    precision: float | None = None
    origin: str = ""


@dataclass(frozen=True, eq=False)
class Symbolic:
    """The model in a form that `saa-nlp` can differentiate; the follower set must be a fixed Box.

    Both functions take CasADi matrices `(x, y, total, w)` with one column a scenario, where
    `total` is the sum of y. `objective` returns a row, and `mapping` has the shape of y. Using
    `total` in place of a sum over y keeps the program sparse.
    """

    objective: Callable[..., Any]
    mapping: Callable[..., Any]


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise E[objective(x, y, w)] over x in `leader_set`, where y is the followers' equilibrium.

    With `stages=2`, y solves the variational inequality of `mapping(x, ., w)` on `follower_set`
    in each scenario w. With `stages=1`, y solves that of the mapping's expectation. x, y and w
    are 1-D float arrays.

    Args:
        objective: `(x, y, w) -> float`, the leader's cost in one scenario.
        mapping: `(x, y, w) -> array`, strongly monotone in y.
        leader_set, follower_set: convex sets. The follower set may move with (x, w).
        scenarios: a SciPy distribution, a list of independent ones, a table or a CSV file with
            one scenario a row, a function `(rng, size) -> array`, or None for no uncertainty.
        follower: `(x, w) -> y`, an exact oracle; it makes `mapping` and `follower_set` optional.
            In a single-stage problem it gets an empty w.
        adjoint: `(x, y, w, v) -> v' dy/dx`, which gives an oracle its gradients.
        constraints: `(x, y, w) -> number or array`, whose expectation must be at most 0;
            or a `Chance`; or a list of these, of which the chance constraints are numbered first.
        risk: a `CVaR`, which is minimised in the place of the expectation.
        expected_mapping: `(x, y) -> array`, the mapping's expectation in a single-stage problem.
        leader_start: where methods start if given no x0; by default the centre of `leader_set`.
        follower_start: where lower-level iterations start; by default the point nearest to 0.
        monotonicity, lipschitz: the mapping's constants mu and L, for the paper's step rules.
        affine_in_scenario: the mapping is affine in w, so a batch's mean costs one evaluation.
        budget: the follower solves that `auto` may spend by default, for costly followers.
        symbolic: the form that `saa-nlp` needs.
        fused: a built-in kernel that takes many lower-level steps in one call.
        optimum: the known solution, for scoring.

    `dataclasses.replace` drops what follows from a field that it changes, unless that is given
    anew: a new mapping ends the old one's oracle, for example.
    """

    objective: Callable[..., Any]
    mapping: Callable[..., Any] | None = None
    leader_set: Set = None  # type: ignore[assignment]
    follower_set: Set | None = None
    scenarios: Any = None
    stages: int = 2
    _: KW_ONLY
    follower: Callable[..., Any] | None = None
    expected_mapping: Callable[..., Any] | None = None
    follower_start: ArrayLike | None = None
    monotonicity: float | None = None
    lipschitz: float | None = None
    affine_in_scenario: bool = False
    budget: int | None = None
    symbolic: Symbolic | None = None
    fused: Builtin | None = None
    constraints: Constraint | Sequence[Constraint] | None = None
    risk: CVaR | None = None
    adjoint: Callable[..., Any] | None = None
    leader_start: ArrayLike | None = None
    optimum: Optimum | None = field(default=None, repr=False)
    _replaced: InitVar["Problem | None"] = None  # `dataclasses.replace` passes the old problem

    def __post_init__(self, _replaced: "Problem | None") -> None:
        object.__setattr__(self, "scenarios", as_scenarios(self.scenarios))
        self._check_risk()
        if _replaced is not None:
            self._drop_outdated(_replaced)
        for name in _FUNCTIONS:
            function = getattr(self, name)
            if not callable(function) and (function is not None or name == "objective"):
                raise TypeError(f"{name} must be a function, not {function!r}")
        for name in ("leader_set", "follower_set"):
            given = getattr(self, name)
            if not isinstance(given, Set) and (given is not None or name == "leader_set"):
                raise TypeError(f"{name} must be a set such as Box(lower, upper), not {given!r}")
        if self.leader_set.pieces.moves:
            raise ValueError("leader_set cannot depend on (x, w)")
        if self.stages not in (1, 2):
            raise ValueError(f"stages must be 1 or 2, not {self.stages!r}")
        if self.expected_mapping is not None and self.stages == 2:
            raise ValueError("expected_mapping belongs to single-stage problems; pass stages=1")
        if self.adjoint is not None and self.follower is None:
            raise ValueError("adjoint belongs to an oracle; pass follower too")
        has_mapping = self.mapping is not None or self.expected_mapping is not None
        if not has_mapping and self.follower is None:
            raise ValueError("give mapping with follower_set, or an exact oracle as follower")
        if has_mapping and self.follower_set is None and self.follower is None:
            raise ValueError("a mapping needs a follower_set")
        for name in ("monotonicity", "lipschitz", "budget"):
            value = getattr(self, name)
            if value is not None and not 0 < value < np.inf:
                raise ValueError(f"{name} must be positive and finite, not {value!r}")
        if self.leader_start is not None and not self.leader_set.contains(self.leader_start):
            raise ValueError(f"leader_start = {self.leader_start} is not a point of leader_set")

    def _drop_outdated(self, old: "Problem") -> None:
        """Reset the fields that are still those of `old`, although their sources have changed."""
        defaults = {one.name: one.default for one in fields(self)}
        changed = {key for key in defaults if _has_changed(getattr(old, key), getattr(self, key))}
        # A further statement of the same followers, or one fewer, changes nothing.
        forms = (*_LOWER_LEVEL, "follower")
        changed -= {key for key in forms if None in (getattr(old, key), getattr(self, key))}
        means = {"scenarios"} if self.stages == 1 else set()
        sources = {key: {"mapping"} for key in ("monotonicity", "lipschitz", "affine_in_scenario")}
        sources |= {"fused": {"mapping", "follower_set"}, "symbolic": {"objective", "mapping"}}
        model = {"objective", "leader_set", "scenarios", "stages", "constraints", "risk"}
        sources["optimum"] = {*model, *_LOWER_LEVEL}
        if old.mapping is not None and self.mapping is not None:
            sources["expected_mapping"] = {"mapping", "scenarios", "stages"}
        else:  # what was derived now states the followers
            means = set()
            sources["optimum"].add("follower")
        if self.follower is old.follower and (self.mapping or self.expected_mapping):
            sources["follower"] = sources["adjoint"] = {*_LOWER_LEVEL, "stages", *means}
        for name, needed in sources.items():
            if needed & changed and not _has_changed(getattr(old, name), getattr(self, name)):
                object.__setattr__(self, name, defaults[name])

    def _check_risk(self) -> None:
        if isinstance(self.constraints, list | tuple):
            object.__setattr__(self, "constraints", tuple(self.constraints) or None)
        for part in self.constraint_parts:
            if not (callable(part) or isinstance(part, Chance)):
                raise TypeError(f"constraints must be a function or a Chance, not {part!r}")
        if self.risk is not None and not isinstance(self.risk, CVaR):
            raise TypeError(f"risk must be a measure such as CVaR(0.95), not {self.risk!r}")

    @property
    def constraint_parts(self) -> list[Any]:
        """The chance constraints, and then the functions whose expectations are bounded."""
        given = self.constraints
        parts = given if isinstance(given, tuple) else [] if given is None else [given]
        return sorted(parts, key=lambda part: not isinstance(part, Chance))

    @property
    def tails(self) -> dict[int, float]:
        """The probability of each tail that counts, by output. The cost is output 0."""
        tails = {0: 1 - self.risk.level} if self.risk else {}
        numbered = enumerate(self.constraint_parts, start=1)
        return tails | {k: part.probability for k, part in numbered if isinstance(part, Chance)}

    @property
    def start(self) -> Array:
        """Where a method starts if it is given no x0."""
        if self.leader_start is None:
            return self.leader_set.center
        return self.leader_set.project(self.leader_start)

    def __repr__(self) -> str:
        form = "two-stage" if self.stages == 2 else "single-stage"
        return f"<{form} Problem: x in R^{self.leader_set.dim}, w in R^{self.scenarios.dim}>"


Problem._replaced = property(lambda self: self)  # type: ignore[attr-defined]
