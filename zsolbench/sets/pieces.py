"""The bridge from a set's description to the region that kernels project onto."""

import contextlib
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from zsolbench.compiling.failures import PROJECTION_FAILED
from zsolbench.compiling.fingerprint import plain_function
from zsolbench.compiling.functions import Interpreted, Pointer, call_checked, pointer_to
from zsolbench.compiling.jit import NOTHING, Array, Kernel
from zsolbench.sets import projections
from zsolbench.sets.interior import LargeBlocks
from zsolbench.sets.polyhedra import polyhedron_work
from zsolbench.sets.programs import is_empty
from zsolbench.sets.region import (
    NO_BOUND,
    ROUNDED_ZERO,
    add_large_solver,
    add_mover,
    add_projection,
    new_region,
    place_fixed,
    place_moving,
)
from zsolbench.sets.rows import Block, Blocks, Rows, as_csr, entry_rows, is_sparse

_NUDGE = 1e-7  # enough to reveal an entry of a sparse matrix that is zero at the check point


def _value(name: str, entry: Any, x: Array, w: Array) -> Array:
    return call_checked(name, entry, x=x, w=w) if callable(entry) else entry


def _matrix_value(name: str, entry: Any, x: Array, w: Array) -> Any:
    """As `_value`, for a matrix that may be sparse."""
    if not callable(entry):
        return entry
    returned = []

    def numbers(x: Array, w: Array) -> Any:
        returned.append(matrix := (plain_function(entry) or entry)(x, w))
        return matrix.tocsr().data if is_sparse(matrix) else matrix

    dense = call_checked(name, numbers, x=x, w=w)
    return as_csr(returned[0]) if is_sparse(returned[0]) else np.atleast_2d(dense)


def _pattern(entry: Any, x: Array, w: Array) -> tuple[Any, Any]:
    """A matrix in CSR form, and the function that gives its stored entries if it moves."""
    if not callable(entry):
        return as_csr(entry), None
    matrix = _matrix_value("Polyhedron's A", entry, x, w)
    if not is_sparse(matrix):
        return as_csr(np.ones(matrix.shape)), entry
    matrix.data[:] = 1
    with contextlib.suppress(ValueError):  # the nudged point may be outside the model's domain
        x, w = (v + _NUDGE * (1 + np.abs(v)) * np.linspace(1, 2, v.size) for v in (x, w))
        matrix = as_csr(matrix + abs(_matrix_value("Polyhedron's A", entry, x, w)))
    positions = entry_rows(matrix.indptr), matrix.indices

    def stored_entries(x: Array, w: Array) -> Array:
        current = as_csr(entry(x, w))
        if current.shape == matrix.shape:
            entries = current[positions] if matrix.nnz else NOTHING
            if np.count_nonzero(entries) == current.count_nonzero():
                return entries
        raise ValueError(
            f"at x = {x}, a Polyhedron's sparse matrix changed its shape or gained an entry; "
            "store every entry that can be nonzero, or return a dense array"
        )

    return matrix, Interpreted(stored_entries)


@dataclass(frozen=True, eq=False)
class Pieces:
    """A set as an intersection of simple parts, whose entries are arrays or functions."""

    boxes: tuple[tuple[Any, Any], ...] = ()
    rows: tuple[tuple[Any, Any], ...] = ()
    balls: tuple[tuple[Any, Any], ...] = ()
    projections: tuple[tuple[Callable[..., Any], int], ...] = ()
    equalities: tuple[tuple[Any, Any], ...] = ()

    def __and__(self, other: "Pieces") -> "Pieces":
        return Pieces(
            self.boxes + other.boxes,
            self.rows + other.rows,
            self.balls + other.balls,
            self.projections + other.projections,
            self.equalities + other.equalities,
        )

    @property
    def linear(self) -> tuple[tuple[Any, Any], ...]:
        return self.rows + self.equalities

    @property
    def moves(self) -> bool:
        parts = self.boxes + self.linear + self.balls
        return any(callable(entry) for part in parts for entry in part)

    @property
    def functions(self) -> list[Callable[..., Any]]:
        parts = self.boxes + self.linear + self.balls + self.projections
        return [entry for part in parts for entry in part if callable(entry)]

    @property
    def is_box(self) -> bool:
        return not (self.linear or self.is_curved)

    @property
    def is_curved(self) -> bool:
        return bool(self.balls or self.projections)

    @property
    def may_be_empty(self) -> bool:
        parts = len(self.boxes + self.balls + self.projections)
        return not self.is_box and (bool(self.linear) or parts > 1)

    def dimension(self, x: Array, w: Array) -> int:
        """Check that all parts agree in shape at (x, w), and return their dimension."""
        sizes = set()
        for box in self.boxes:
            for name, entry in zip(("Box's lower", "Box's upper"), box, strict=True):
                bound = _value(name, entry, x, w)
                if bound.ndim > 1 or bound.size == 0:
                    raise ValueError(
                        f"{name} has shape {bound.shape}; expected a non-empty 1-D array"
                    )
                sizes |= {bound.size} - {1}
        for pairs, left, right in ((self.rows, "A", "b"), (self.equalities, "A_eq", "b_eq")):
            for pair in pairs:
                A = _matrix_value(f"Polyhedron's {left}", pair[0], x, w)
                b = np.atleast_1d(_value(f"Polyhedron's {right}", pair[1], x, w))
                if A.ndim != 2 or b.shape != A.shape[:1]:
                    raise ValueError(
                        f"Polyhedron's {left} has shape {A.shape}, but {right} has shape {b.shape}"
                    )
                sizes.add(A.shape[1])
        for center, radius in self.balls:
            sizes.add(_value("Ball's center", center, x, w).size)
            if _value("Ball's radius", radius, x, w).size != 1:
                raise ValueError("Ball's radius must be one number")
        for project, dim in self.projections:
            call_checked("ConvexSet's project", project, dim, z=np.ones(dim))
            sizes.add(dim)
        if len(sizes) > 1:
            raise ValueError(f"the parts of the set differ in shape: dimensions {sorted(sizes)}")
        dim = max(sizes, default=1)
        self.fixed_bounds(dim)
        return dim

    def fixed_bounds(self, dim: int) -> tuple[Array, Array]:
        """The intersection of the boxes, without the bounds that move."""
        lower, upper = np.full(dim, -np.inf), np.full(dim, np.inf)
        for low, high in self.boxes:
            lower = lower if callable(low) else np.maximum(lower, low)
            upper = upper if callable(high) else np.minimum(upper, high)
        lower[lower <= -NO_BOUND], upper[upper >= NO_BOUND] = -np.inf, np.inf
        is_empty = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
        if is_empty.any():
            j = is_empty.argmax()
            raise ValueError(f"the set is empty: lower[{j}] = {lower[j]}, upper[{j}] = {upper[j]}")
        return lower, upper

    @property
    def kernel(self) -> Kernel:
        if not self.is_curved:
            return projections.onto_polyhedron if self.linear else projections.onto_box
        alone = len(self.boxes + self.linear + self.balls + self.projections) == 1
        if self.projections:
            return projections.onto_users_set if alone else projections.onto_anything
        return projections.onto_ball if alone else projections.onto_balls


class Projector:
    """The compiled form of a set. Kernels write to its arrays, so each thread needs its own.

    `x` and `w` serve only to learn the shapes of the parts that move. The linear rows are
    `starts`, `columns`, `entries`, `b` and `inequalities`, as in the region, or `matrix`.
    """

    def __init__(self, pieces: Pieces, dim: int, x: Array = NOTHING, w: Array = NOTHING) -> None:
        self.pieces, self.dim = pieces, dim
        self.pointers: list[Pointer] = []
        self._lock = threading.Lock()
        moving_boxes = [box for box in pieces.boxes if any(map(callable, box))]
        lowers, uppers = (
            np.tile(bound, (2 + len(moving_boxes) if moving_boxes else 1, 1))
            for bound in pieces.fixed_bounds(dim)
        )
        self.lower, self.upper = lowers[0], uppers[0]
        patterns = [_pattern(A, x, w) for A, _ in pieces.linear]
        counts = [matrix.shape[0] for matrix, _ in patterns]
        self.inequalities = sum(counts[: len(pieces.rows)])
        self.rows = rows = Rows.stacked([matrix for matrix, _ in patterns], self.inequalities, dim)
        self.starts, self.columns = rows.starts, rows.columns
        self.entries, self.b = rows.entries, rows.b
        row_moves = np.repeat([mover is not None for _, mover in patterns], counts)
        is_bounded = np.isfinite(self.lower) | np.isfinite(self.upper) | bool(moving_boxes)
        self.blocks = blocks = Blocks(rows, row_moves, is_bounded)
        self.is_separable = blocks.is_separable and not pieces.is_curved

        centers, radii = np.zeros((len(pieces.balls), dim)), np.zeros(len(pieces.balls))
        widest = max((block.variables.size for block in blocks.small), default=0)
        tight = np.zeros((2, dim if blocks.short.size else 0))
        gathered = np.zeros((3, dim if counts else 0))
        scratch = (tight, gathered, polyhedron_work(widest, blocks.capacity))
        linear = (rows.starts, rows.columns, rows.entries, rows.b, rows.inequalities)
        self._arrays = (lowers, uppers, *linear, centers, radii, blocks.tables(rows), scratch)
        self.region = new_region(*self._arrays)
        self.kernel = pieces.kernel
        self.place = place_moving if pieces.moves else place_fixed

        for row, (lower, upper) in enumerate(moving_boxes, start=2):
            self._fill(lowers[row], lower)
            self._fill(uppers[row], upper)
        ends = np.cumsum([0, *counts])
        for part, (_, mover) in enumerate(patterns):
            first, end = ends[part : part + 2]
            if mover is not None:
                self._fill(rows.entries[rows.starts[first] : rows.starts[end]], mover)
            self._fill(rows.b[first:end], pieces.linear[part][1])
        limits = rows.b[: rows.inequalities]
        limits[limits >= NO_BOUND] = np.inf
        rows.b[np.abs(rows.b) < ROUNDED_ZERO] = 0.0
        for ball, (center, radius) in enumerate(pieces.balls):
            self._fill(centers[ball], center)
            self._fill(radii[ball : ball + 1], radius)
        for project, _ in pieces.projections:
            self.pointers.append(pointer := pointer_to(project, "x"))
            add_projection(self.region, pointer.code, pointer.data)
        if blocks.large:
            bounds = tight if blocks.short.size else (self.lower, self.upper)
            self._large = pointer_to(Interpreted(LargeBlocks(blocks.large, rows, *bounds)), "x")
            add_large_solver(self.region, self._large.code, self._large.data)

    @property
    def matrix(self) -> Any:
        """All rows as a `csr_array`, which follows the set as it moves."""
        return self.rows.matrix

    def has_no_point(self, near: Array | None = None) -> bool:
        """Whether the rows and bounds, as last placed, contradict each other; see `is_empty`.

        A projection cannot see a contradiction that is below the rounding of its largest number.
        """
        if not self.b.size:
            return False
        is_equality, upper = (
            np.arange(self.b.size) >= self.inequalities,
            np.maximum(self.lower, self.upper),
        )
        return is_empty(self.matrix, self.b, is_equality, self.lower, upper, near)

    def _fill(self, target: Array, entry: Any) -> None:
        if callable(entry):
            self.pointers.append(pointer := pointer_to(entry, "xw"))
            add_mover(self.region, pointer.code, pointer.data, target)
        else:
            target[:] = entry.ravel()

    def project(self, z: Array) -> int:
        """Project z in place, from Python, and return a failure code.

        Where rows in very unlike units defeat the compiled methods, PIQP takes over.
        """
        with self._lock:
            point = z.copy()
            code = self.kernel(self.region, z)
            if code == PROJECTION_FAILED and not self.pieces.is_curved:
                whole = Block(np.arange(self.b.size), np.arange(self.dim))
                *z[:], code = LargeBlocks([whole], self.rows, self.lower, self.upper)(point)
            return int(code)
