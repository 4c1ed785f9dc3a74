"""Closed convex sets. In a follower set, any array may be a function of `(x, w)`."""

import functools
import numbers
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from zsolbench.compiling.failures import EMPTY_SET, OK
from zsolbench.compiling.fingerprint import plain_function
from zsolbench.compiling.functions import compiled_state
from zsolbench.compiling.jit import NOTHING, Array
from zsolbench.sets.geometry import Shape
from zsolbench.sets.pieces import Pieces, Projector
from zsolbench.sets.rows import as_csr, is_sparse

Entry = ArrayLike | Callable[[Array, Array], ArrayLike]


def _entry(name: str, value: Any, ndim: int, finite: bool = True) -> Any:
    """A private, checked copy of a constant. A function is checked when it is first called."""
    if callable(value):
        return value
    try:
        array = np.array(value, dtype=np.float64, ndmin=ndim)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold numbers, not {value!r}") from error
    if array.ndim != ndim or array.size == 0:
        raise ValueError(f"{name} has shape {array.shape}; expected a non-empty {ndim}-D array")
    if np.isnan(array).any() or (finite and np.isinf(array).any()):
        raise ValueError(f"{name} holds NaN or None{' or infinity' if finite else ''}")
    array.flags.writeable = False
    return array


def _linear_part(left: str, A: Any, right: str, b: Any) -> tuple[Any, Any]:
    """Checked copies of a matrix and its right-hand side. They may have no rows."""
    if (A is None) != (b is None):
        raise ValueError(f"Polyhedron takes {left} and {right} together, but one is missing")
    if A is None:
        return None, None
    shape: tuple[int, ...] = getattr(A, "shape", ())
    if len(shape) == 2 and shape[0] == 0 < shape[1] and np.shape(b) == (0,):
        return np.empty(shape), np.empty(0)
    if is_sparse(A):
        if A.dtype.kind not in "fiub" or 0 in shape:
            raise ValueError(f"Polyhedron's {left} must hold real numbers, not {A!r}")
        A = as_csr(A)
        A.eliminate_zeros()
        if not np.isfinite(A.data).all():
            raise ValueError(f"Polyhedron's {left} holds NaN or infinity")
    else:
        A = _entry(f"Polyhedron's {left}", A, 2)
    return A, _entry(f"Polyhedron's {right}", b, 1, finite=right == "b_eq")


def _dimension(name: str, dim: Any) -> int:
    if not isinstance(dim, numbers.Integral) or int(dim) < 1:
        raise ValueError(f"{name} must be a positive integer, not {dim!r}")
    return int(dim)


class Set:
    """What all sets offer. A set that moves with (x, w) offers it only inside a `Problem`."""

    pieces: Pieces

    def _adopt(self, pieces: Pieces) -> None:
        self.pieces = pieces
        if pieces.moves:
            return
        pieces.dimension(NOTHING, NOTHING)
        if not pieces.may_be_empty:
            return
        projector, z = self._shape.projector, np.zeros(self.dim)
        code = projector.project(z)
        is_refused = code == EMPTY_SET or (code != OK and pieces.is_curved)
        if is_refused or projector.has_no_point(near=z if code == OK else None):
            raise ValueError(f"this {type(self).__name__} is empty: no point satisfies it")

    def __getstate__(self) -> dict[str, Any]:
        """Compiled forms cannot be pickled; a copy builds its own."""
        return {name: value for name, value in vars(self).items() if name != "_shapes"}

    @functools.cached_property
    def dim(self) -> int:
        if self.pieces.moves:
            raise ValueError("a set that depends on (x, w) can only be a follower set")
        return self.pieces.dimension(NOTHING, NOTHING)

    @functools.cached_property
    def _shapes(self) -> dict[str, Shape]:
        return {}

    @property
    def _shape(self) -> Shape:
        """Worked out again if a value that a user's projection reads has changed."""
        users = [function for function in self.pieces.functions if plain_function(function)]
        if (state := compiled_state(*users) if users else "") not in self._shapes:
            self._shapes[state] = Shape(Projector(self.pieces, self.dim))
        return self._shapes[state]

    def project(self, point: ArrayLike) -> Array:
        """The nearest point of the set."""
        z = np.array(point, dtype=np.float64, ndmin=1)
        if z.shape != (self.dim,):
            raise ValueError(f"the point has shape {z.shape}; the set has dimension {self.dim}")
        if not np.isfinite(z).all():
            raise ValueError(f"cannot project a point that holds NaN or infinity: {z}")
        if self._shape.projector.project(z) != OK:
            raise ValueError(f"the projection of {point!r} gave NaN or did not converge")
        return z

    def contains(self, point: ArrayLike, tolerance: float = 1e-8) -> bool:
        """Whether the point is in the set, up to `tolerance` of each coordinate's size."""
        z = np.array(point, dtype=np.float64, ndmin=1)
        if z.shape != (self.dim,) or not np.isfinite(z).all():
            return False
        error = np.abs(self.project(z) - z)
        if (error <= tolerance * np.abs(z)).all():
            return True
        widths = self.bounds[1] - self.bounds[0]
        size = np.abs(z) + np.where(np.isfinite(widths) & (widths > 0), np.minimum(widths, 1), 1)
        return bool((error <= tolerance * size).all())

    @property
    def bounds(self) -> tuple[Array, Array]:
        """The corners of a box around the set, infinite where the set is unbounded.

        The box is the smallest for boxes, balls and polyhedra, unless more than 200 variables lie
        in blocks of several rows. Then it may be larger, or infinite.
        """
        return self._shape.bounds

    @property
    def center(self) -> Array:
        """The point nearest to the middle of `bounds`; 0, or 1 inside, along unbounded axes."""
        return self.project(self._shape.middle)

    def linear_constraints(self) -> tuple[Any, Array, Any, Array]:
        """The set's rows `(A, b, A_eq, b_eq)`, for A z <= b and A_eq z = b_eq.

        The matrices are `csr_array`s with `dim` columns, and may have no rows. Rows without a
        bound are left out. Together with `bounds`, they describe any polyhedral set.

        >>> A, b, A_eq, b_eq = Simplex(3).linear_constraints()
        >>> A.shape, A_eq.toarray(), b_eq
        ((0, 3), array([[1., 1., 1.]]), array([1.]))
        """
        rows = self._shape.projector.rows
        binding = np.flatnonzero(np.isfinite(rows.b[: rows.inequalities]))
        equal = np.arange(rows.inequalities, rows.b.size)
        return rows.matrix[binding], rows.b[binding], rows.matrix[equal], rows.b[equal]


@dataclass(eq=False)
class Box(Set):
    """lower <= z <= upper. A number stands for every coordinate.

    An upper bound of 1e20 or more, or a lower bound of -1e20 or less, means no bound.

    >>> Box([0, 0], [1, 1e20]).project([2, 3])
    array([1., 3.])
    """

    lower: Entry
    upper: Entry

    def __post_init__(self) -> None:
        self.lower = _entry("Box's lower", self.lower, 1, finite=False)
        self.upper = _entry("Box's upper", self.upper, 1, finite=False)
        self._adopt(Pieces(boxes=((self.lower, self.upper),)))
        if not self.pieces.moves:
            self.lower, self.upper = self.pieces.fixed_bounds(self.dim)
            self.lower.flags.writeable = self.upper.flags.writeable = False


@dataclass(eq=False)
class Polyhedron(Set):
    """A z <= b and A_eq z = b_eq. Either pair may be left out.

    The matrices have one row a constraint, and may be dense or `scipy.sparse`. An entry of b that
    is 1e20 or more means no bound. Rows may be redundant. Groups of rows that share no variable
    are projected onto one by one, in time linear in their number.

    >>> Polyhedron([[1, 0]], [0.25], A_eq=[[1, 1]], b_eq=[1]).project([1, 1])
    array([0.25, 0.75])
    """

    A: Any = None
    b: Entry | None = None
    _: KW_ONLY
    A_eq: Any = None
    b_eq: Entry | None = None

    def __post_init__(self) -> None:
        self.A, self.b = _linear_part("A", self.A, "b", self.b)
        self.A_eq, self.b_eq = _linear_part("A_eq", self.A_eq, "b_eq", self.b_eq)
        if self.A is None and self.A_eq is None:
            raise ValueError("Polyhedron needs A and b, or A_eq and b_eq")
        rows = () if self.A is None else ((self.A, self.b),)
        equalities = () if self.A_eq is None else ((self.A_eq, self.b_eq),)
        self._adopt(Pieces(rows=rows, equalities=equalities))


class Ball(Set):
    """|z - center| <= radius, in the Euclidean norm.

    >>> Ball([0, 0], 1).project([3, 4])
    array([0.6, 0.8])
    """

    def __init__(self, center: Entry, radius: Entry) -> None:
        self.radius = _entry("Ball's radius", radius, 0)
        if not callable(self.radius) and self.radius < 0:
            raise ValueError(f"this Ball is empty: its radius is {self.radius}")
        self._adopt(Pieces(balls=((_entry("Ball's center", center, 1), self.radius),)))

    def __repr__(self) -> str:
        return "Ball(center={}, radius={})".format(*self.pieces.balls[0])


class Simplex(Set):
    """z >= 0 with sum(z) = total.

    >>> Simplex(3).project([1, 0.5, -1])
    array([0.75, 0.25, 0.  ])
    """

    def __init__(self, dim: int, total: float = 1) -> None:
        ones = np.ones(_dimension("Simplex's dim", dim))
        self.total = float(_entry("Simplex's total", total, 0))
        if self.total < 0:
            raise ValueError(f"this Simplex is empty: its total is {self.total}")
        row = (ones[None], np.array([self.total]))
        self._adopt(Pieces(boxes=((0 * ones, self.total * ones),), equalities=(row,)))

    def __repr__(self) -> str:
        return f"Simplex({self.dim}, total={self.total})"


class ConvexSet(Set):
    """Any closed convex set, given by its Euclidean projection `project(z) -> z`.

    >>> ConvexSet(lambda z: np.full(2, z.mean()), 2).project([1, 3])
    array([2., 2.])
    """

    def __init__(self, project: Callable[[Array], ArrayLike], dim: int) -> None:
        if not callable(project):
            raise TypeError(f"ConvexSet's project must be a function, not {project!r}")
        self._adopt(Pieces(projections=((project, _dimension("ConvexSet's dim", dim)),)))

    def __repr__(self) -> str:
        return f"ConvexSet(dim={self.dim})"


class Intersection(Set):
    """The points that lie in all the given sets.

    >>> Intersection(Box(0, 1), Polyhedron([[1, 1]], [1])).project([3, 1])
    array([1., 0.])
    """

    def __init__(self, *sets: Set) -> None:
        if not sets or not all(isinstance(part, Set) for part in sets):
            raise TypeError(f"Intersection takes one or more sets, not {sets!r}")
        self.sets = sets
        self._adopt(functools.reduce(Pieces.__and__, (part.pieces for part in sets)))

    def __repr__(self) -> str:
        return f"Intersection({', '.join(map(repr, self.sets))})"
