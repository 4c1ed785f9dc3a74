"""Checks and compiles a `Problem`. Methods get the result, which holds no known optimum."""

import contextlib
import functools
import warnings
import weakref
from collections.abc import Sequence
from typing import Any

import numpy as np

from zsolbench.compiling.agreement import Point
from zsolbench.compiling.failures import OK
from zsolbench.compiling.functions import (
    Builtin,
    Interpreted,
    NoResponse,
    Pointer,
    call_checked,
    compiled_state,
    pointer_to,
)
from zsolbench.compiling.jit import NOTHING, Array
from zsolbench.implicit import functions as forms
from zsolbench.implicit.checks import generic_points, verify_all
from zsolbench.implicit.constraints import stated_function
from zsolbench.implicit.natives import Native, Natives, compile_solver_ahead
from zsolbench.implicit.oracles import first_response, why_wrong_adjoint
from zsolbench.implicit.traces import Traces
from zsolbench.problem import Problem
from zsolbench.scenarios.sources import Scenarios
from zsolbench.sets.pieces import Pieces, Projector

_TAKES = {
    "objective": "xyw",
    "constraints": "xyw",
    "mapping": "xyw",
    "expected_mapping": "xy",
    "follower": "xw",
}


class SlowModelWarning(UserWarning):
    """A function of the model runs as Python, because Numba cannot compile it faithfully."""


def _as_traced(name: str, function: Any, adjoint: Any) -> Any:
    """An adjoint is of use only with the leader's derivatives, so `Interpreted` gives way to it."""
    gives_way = adjoint is not None and name != "follower" and isinstance(function, Interpreted)
    return function.function if gives_way else function


class Model:
    """The compiled functions, the sets and the scenarios of a problem.

    A response z is y, then a multiplier for each row of the follower set, then one for each ball.
    """

    def __init__(self, problem: Problem, x: Array) -> None:
        self.leader_set = problem.leader_set
        self.scenarios: Scenarios = problem.scenarios
        self.two_stage, self.tails = problem.stages == 2, problem.tails
        self.monotonicity, self.lipschitz = problem.monotonicity, problem.lipschitz
        self.affine, self.budget = problem.affine_in_scenario, problem.budget
        self.symbolic, self.follower_set = problem.symbolic, problem.follower_set
        self.has_mapping = problem.mapping is not None and problem.follower_set is not None
        self.has_oracle, self.adjoint = problem.follower is not None, problem.adjoint
        self.has_expectation = problem.expected_mapping is not None and not self.has_oracle
        # Built-in kernels take a time that their size predicts. Users' functions must be timed.
        self.is_quick = isinstance(problem.follower, Builtin)
        self.fused, cost = problem.fused, problem.objective
        has_own_oracle = isinstance(cost, Builtin) and cost.oracle is problem.follower
        self.fused_cost = cost.with_oracle if isinstance(cost, Builtin) and has_own_oracle else None
        self._x, self._w = x.copy(), self.scenarios.sample(np.random.default_rng(0), 1)[0]
        self._seen_w = self._w if self.two_stage else NOTHING
        self.pieces = problem.follower_set.pieces if problem.follower_set else Pieces()
        self.is_trusted = True  # until `verify` finds a compiled function that differs from Python
        if not self.has_oracle:
            compile_solver_ahead(self.pieces)
        self._check_followers(problem)
        self._check_functions(problem)
        self._compile()

    @property
    def has_exact_followers(self) -> bool:
        """Whether the lower level can be solved without sampling it."""
        is_certain = self.scenarios.dim == 0
        return self.two_stage or self.has_oracle or self.has_expectation or is_certain

    @property
    def check_point(self) -> tuple[Array, Array]:
        """The x and w at which the follower set was checked."""
        return self._x, self._seen_w

    def _set_dimension(self) -> int:
        try:
            return self.pieces.dimension(self._x, self._seen_w)
        except ValueError as error:
            if self.two_stage or not self.pieces.moves:
                raise
            raise ValueError(f"{error}; a single-stage follower set cannot depend on w") from error

    def _check_followers(self, problem: Problem) -> None:
        """Find the sizes of a response, and the y at which the other functions are checked."""
        x, w = self._x, self._seen_w
        size = self._set_dimension() if problem.follower_set else None
        if problem.follower is not None:
            y = first_response(problem, x, w, size)
            size = y.size
        assert size is not None
        self.followers: int = size
        self.no_response = NoResponse(size)
        given = problem.follower_start
        self.start = self.follower_point("follower_start", 0.0 if given is None else given)
        sizes = x.size, size, w.size
        self._taped_pieces = forms.with_vectors(
            self.pieces, lambda entry: forms.taped_if_sparse(entry, "xw", sizes)
        )
        self._projector = projector = self.projector()
        if problem.follower is None:
            y = self.start.copy()
            if projector.place(projector.region, x, w) == OK:
                projector.project(y)
        self._y = y
        self.multiplier_count: int = projector.b.size
        self.full_size = size + self.multiplier_count + len(self.pieces.balls)
        self.is_separable: bool = projector.is_separable

    def _check_functions(self, problem: Problem) -> None:
        x, y, w = self._x, self._y, self._w
        self.functions = {
            name: one for name in _TAKES if (one := stated_function(problem, name)) is not None
        }
        self.y_sizes = dict.fromkeys(
            _TAKES, self.followers
        )  # with the multipliers, if they read them
        self.constraint_count, self.reads_multipliers = 0, False
        for name in self.functions.keys() & {"objective", "constraints"}:
            function, arguments = self.functions[name], {"x": x, "y": y, "w": w}
            if forms.reads_multipliers(function):
                self._require_multipliers(name)
                self.functions[name] = forms.with_multipliers_in_y(function, self.followers)
                self.y_sizes[name] += self.multiplier_count
                arguments["y"] = np.append(y, np.zeros(self.multiplier_count))
                self.reads_multipliers = True
            size = 1 if name == "objective" else None
            value = call_checked(name, self.functions[name], size, **arguments)
            if name == "constraints":
                if value.ndim > 1 or value.size == 0:
                    raise ValueError(
                        f"constraints(x, y, w) returned shape {value.shape}; expected a number or "
                        "a non-empty 1-D array"
                    )
                self.constraint_count = value.size
        if problem.mapping is not None:
            call_checked("mapping", problem.mapping, self.followers, x=x, y=y, w=w)
        if problem.expected_mapping is not None:
            call_checked("expected_mapping", problem.expected_mapping, self.followers, x=x, y=y)
        self.response_size = self.y_sizes["objective"]
        self.exact_start = np.append(self.start, np.zeros(self.response_size - self.followers))

    def _require_multipliers(self, name: str) -> None:
        if self.has_oracle:
            cause = "an oracle gives none; return them as part of y, or leave `follower` out"
        elif not self.multiplier_count:
            cause = "the follower set has no rows; state its limits as a Polyhedron"
        elif self.pieces.projections:
            cause = "a ConvexSet hides them; state the follower set as a Polyhedron"
        else:
            return
        raise ValueError(f"{name} reads multipliers, but {cause}")

    def _compile(self) -> None:
        self._compilable = {
            name: forms.taped_if_sparse(
                function,
                _TAKES[name],
                (
                    self._x.size,
                    self.y_sizes[name],
                    (self._seen_w if name == "follower" else self._w).size,
                ),
                scalar=name == "objective",
            )
            for name, function in self.functions.items()
        }
        self.pointers = [(name, self.pointer(name)) for name in self.functions]
        in_set = [*self._projector.pointers, *forms.taped_pointers(self._taped_pieces)]
        self.pointers += [("follower_set", pointer) for pointer in in_set]
        leaders = self.leader_set.pieces.functions
        self.pointers += [("leader_set", pointer_to(function, "x")) for function in leaders]
        self.refusals = {name: p.fallback for name, p in self.pointers if p.fallback}
        if any(pointer.function for _, pointer in self.pointers):
            self.verify(self._generic_points, thrifty=True)

    def pointer(self, name: str) -> Pointer:
        """A new pointer to one of the problem's functions, for one thread."""
        no_response = self.no_response if name == "follower" else None
        return forms.own_pointer(
            self._compilable[name], _TAKES[name], name == "objective", no_response
        )

    def projector(self) -> Projector:
        """A new projector onto the follower set, for one thread."""
        pieces = forms.with_vectors(self._taped_pieces, forms.own_copy)
        return Projector(pieces, self.followers, self._x, self._seen_w)

    @functools.cached_property
    def _generic_points(self) -> list[Point]:
        """Their y is a whole response, with made-up multipliers."""
        projector, start = self._projector, Point(self._x, self._y, self._w)

        def onto_follower_set(point: Point) -> Array:
            if not self.follower_set:  # all that is known of an oracle's range is one value
                return np.copysign(point.y, start.y)
            y, w = point.y.copy(), point.w if self.two_stage else NOTHING
            with contextlib.suppress(Exception):  # the search reports it, if it comes here
                if projector.place(projector.region, point.x, w) != OK:
                    return y
                if projector.blocks.large:  # a projection would cost more than it tells
                    return np.clip(y, projector.lower, projector.upper)
                projector.project(y)
            return y

        sample, project = self.scenarios.sample, self.leader_set.project
        multipliers = np.random.default_rng(0).uniform(0.5, 2, self.full_size - self.followers)
        return [
            point._replace(y=np.append(point.y, multipliers))
            for point in generic_points(start, sample, project, onto_follower_set)
        ]

    def _seen_by(self, name: str, points: Sequence[Point]) -> list[Point]:
        size = self.y_sizes.get(name, self.followers)
        return [point._replace(y=point.y[:size]) for point in points]

    def verify(self, points: Sequence[Point], thrifty: bool = False) -> bool:
        """Compare the compiled functions with Python's. If they differ, compile the problem again.

        Raises `OwnNoiseError` for a function that draws its own noise. With `thrifty`, functions
        that run as Python are called only if they can reach a random generator.
        """
        for name, pointer in self.pointers:
            seen = self._seen_by(name, points)
            self.is_trusted &= verify_all([(name, pointer)], seen, self.two_stage, thrifty)
        return self.is_trusted

    def follower_point(self, name: str, value: Any) -> Array:
        """`value` as a start for the followers, moved into their set if that is fixed."""
        point = np.array(value, dtype=np.float64, ndmin=1)
        if point.shape not in ((1,), (self.followers,)) or not np.isfinite(point).all():
            raise ValueError(f"{name} must be a finite number or {self.followers} of them")
        point = np.broadcast_to(point, self.followers).copy()
        fixed = self.follower_set if not self.pieces.moves else None
        return fixed.project(point) if fixed else point

    @functools.cached_property
    def traces(self) -> Traces:
        """Of the functions by their names, and of a moving set as "follower_set"."""
        functions = {
            name: forms.of_all_three(_as_traced(name, function, self.adjoint), _TAKES[name])
            for name, function in self.functions.items()
        }
        functions["follower_set"] = forms.moving_terms(self.pieces, self.followers)
        return Traces(functions, self._points_for_tracing)

    def _points_for_tracing(self, name: str) -> list[Point]:
        points = self._generic_points
        if name == "follower_set":
            return points if self.two_stage else [point._replace(w=NOTHING) for point in points]
        if name == "expected_mapping":
            points = [point._replace(w=NOTHING) for point in points]
        return self._seen_by(name, points)

    def mapping_name(self, exact: bool) -> str:
        """The function whose variational inequality the followers solve."""
        return "expected_mapping" if exact and "expected_mapping" in self.functions else "mapping"

    def why_not_differentiable(self, exact: bool) -> str:
        """What keeps the implicit objective from having gradients, or ""."""
        names = ["objective", "constraints"] if self.constraint_count else ["objective"]
        if not (self.adjoint and exact):
            lower = self.mapping_name(exact)
            is_known = self.is_quick and lower in self.functions and self.follower_set is not None
            if exact and self.has_oracle and not is_known:
                return "the followers are an oracle with no adjoint"
            if self.pieces.projections:
                return "the follower set is known only by its projection"
            names += [lower, "follower_set"] if self.pieces.moves else [lower]
        return next(filter(None, map(self.traces.why_not, names)), "")

    @functools.cached_property
    def adjoint_fault(self) -> str:
        """What is wrong with the user's adjoint, or "". The first use calls the oracle."""
        return why_wrong_adjoint(self) if self.adjoint is not None and self.has_oracle else ""

    @property
    def why_no_gradients(self) -> str:
        return self.why_not_differentiable(self.has_exact_followers)

    @property
    def has_gradients(self) -> bool:
        """The first call traces the functions."""
        return not self.why_no_gradients

    @functools.cached_property
    def natives(self) -> Natives:
        return Natives(self)

    def native(self, exact: bool, responds: bool = True, newton: bool | None = None) -> Native:
        """This thread's model for kernels; see `Natives.get`."""
        return self.natives.get(exact, responds, newton)


_models: weakref.WeakKeyDictionary[Problem, tuple[str, Model]] = weakref.WeakKeyDictionary()


def compile_problem(problem: Problem, x: Array) -> Model:
    """The problem's model, checked at x, and compiled again if a value that it reads changed."""
    if not isinstance(problem, Problem):
        raise TypeError(f"expected a Problem, not {problem!r}")
    functions = [_as_traced(key, stated_function(problem, key), problem.adjoint) for key in _TAKES]
    for part in filter(None, (problem.leader_set, problem.follower_set)):
        functions += part.pieces.functions
    known_state, known = _models.get(problem, (None, None))
    if known is not None and known.is_trusted and known_state == compiled_state(*functions):
        known.natives.forget_differences()
        return known
    model = Model(problem, x)
    if not model.is_trusted:
        model = Model(problem, x)
    _models[problem] = compiled_state(*functions), model
    if model.refusals.keys() - (known.refusals if known else ()):
        reasons = "; ".join(f"{name}: {reason}" for name, reason in model.refusals.items())
        warnings.warn(
            f"Numba cannot compile part of the model, so it runs as slower Python ({reasons})",
            SlowModelWarning,
            stacklevel=3,
        )
    return model
