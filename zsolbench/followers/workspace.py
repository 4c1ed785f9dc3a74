"""One thread's lower level: the structure that kernels take, and all that it borrows."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from zsolbench.compiling.failures import NEEDS_NEWTON
from zsolbench.compiling.functions import Builtin, Pointer
from zsolbench.compiling.jit import NOTHING, Array
from zsolbench.followers.affine import solve_affine
from zsolbench.followers.anderson import work_array
from zsolbench.followers.factors import LargeFactors
from zsolbench.followers.native import (
    WORKSPACES,
    attach_tape,
    mapping_at,
    new_followers,
    no_fused_steps,
)
from zsolbench.followers.newton import solve_by_newton
from zsolbench.followers.pivoting import attach_tableaus, definite_matrix, new_tableaus
from zsolbench.sets.pieces import Projector
from zsolbench.tracing.trace import Trace

MAX_DIFFERENCED = 3000  # followers whose Jacobian may come from differences, in a dense array


class Form(NamedTuple):
    """What a problem says of its lower level, besides its function and its set."""

    two_stage: bool
    affine: bool
    fused: Builtin | None
    start: Array


class Workspace:
    """`find_trace` gives the mapping's trace or None. It is called only if that is needed."""

    def __init__(
        self,
        function: Pointer,
        projector: Projector,
        form: Form,
        iterates: bool,
        find_trace: Callable[[], Trace | None],
    ) -> None:
        self.function, self.projector, self._find_trace = function, projector, find_trace
        self._work = work_array(projector.dim) if iterates else np.empty((0, 0))
        self._factors = LargeFactors()
        self._tape: Array | None = None
        self._is_constant, self._start = False, form.start
        WORKSPACES[self._factors.handle] = self
        self.followers = new_followers(
            function.code,
            function.data,
            (form.fused.kernel if form.fused else no_fused_steps).dispatcher,
            form.fused.data if form.fused else NOTHING,
            projector.place.dispatcher,
            projector.kernel.dispatcher,
            projector.region,
            form.start,
            self._work,
            form.fused is not None,
            form.affine,
            form.two_stage,
            projector.pieces.moves,
            projector.is_separable,
            self._factors.handle,
        )

    def attach_tape(self) -> Array:
        """Hand the mapping's tape to the kernels, and return it. It is empty if there is none."""
        if self._tape is None:
            trace, pieces = self._find_trace(), self.projector.pieces
            self._tape = NOTHING if trace is None else trace.tape.copy()
            rows_move = bool(pieces.balls) or any(callable(A) for A, _ in pieces.linear)
            self._is_constant = trace is not None and trace.has_constant_slope and not rows_move
            attach_tape(self.followers, self._tape, self._is_constant)
        return self._tape

    def attach_matrix(self, x: Array, w: Array) -> bool:
        """Prepare `solve_by_pivoting` if the mapping suits it. It must be finite at (x, w)."""
        tape = self.attach_tape()
        matrix = definite_matrix(tape, x, self.projector.dim, w) if self._is_constant else None
        if matrix is not None:
            self._tableaus = new_tableaus(matrix)
            attach_tableaus(self.followers, self._tableaus)
        return matrix is not None

    def forget_differences(self) -> None:
        """A Jacobian from differences depends on earlier solves, and a seed must repeat a run."""
        if self._tape is not None and not self._is_constant:
            attach_tape(self.followers, self._tape, False)

    def allows_newton(self, scenarios: int = 1) -> bool:
        """Whether Newton's method applies, if the mapping is a mean over so many scenarios."""
        if self.projector.pieces.projections:
            return False
        is_traced = self.attach_tape().size > 0 and (scenarios == 1 or self._is_constant)
        return is_traced or self.projector.dim <= MAX_DIFFERENCED

    def by_newton(self, x: Array, rows: Array, weights: Array, y: Array) -> int:
        """`solve_by_newton`, or NEEDS_NEWTON if that does not apply."""
        if not self.allows_newton(len(rows)):
            return NEEDS_NEWTON
        return solve_by_newton(self.followers, x, rows, weights, y)

    def by_libraries(self, x: Array, rows: Array, weights: Array, z: Array, projects: bool) -> int:
        """`solve_affine`, in the region as it was last placed."""
        mapping = functools.partial(mapping_at, self.followers, x, rows, weights)
        return solve_affine(mapping, self.projector, self._start, projects, z)
