"""Linear and quadratic programs for HiGHS and PIQP, in units that suit their absolute tolerances.

The rows and the variables of a polyhedron {low <= A v <= high, lower <= v <= upper} get the scales
r and c that minimise the sum of (log |r_i A_ij c_j|)^2 over the entries (Curtis and Reid, 1972).
The scaled polyhedron is then the same, in whatever units it was stated.
"""

from typing import Any

import numpy as np

from zsolbench.compiling.failures import EMPTY_SET, NOT_CONVERGED, OK
from zsolbench.compiling.jit import Array
from zsolbench.sets.polyhedra import NEARLY_FEASIBLE

# Of a right side and of a bound in that sum. They only set the factor that the entries leave free,
# since one of them may be a rounding error, or a bound that is far too loose.
_RIGHT_SIDE_WEIGHT, _BOUND_WEIGHT, _RIDGE = 1e-4, 1e-7, 1e-12
_INTERIOR_TOLERANCE = 1e-11  # near enough to tell which constraints are active
_ZERO = 1e-11  # a scaled entry of a vertex that is this far below the tolerance is rounding
_TOLERANCES = {f"{side}_feasibility_tolerance": NEARLY_FEASIBLE for side in ("primal", "dual")}
_SOLVED, _INFEASIBLE = 0, 2  # linprog's status


def _scales(A: Any, b: Array, bounds: Array) -> tuple[Array, Array]:
    """r and c, as powers of two, which cost no digits."""
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    rows, columns = A.nonzero()
    logs, columns = np.log2(np.abs(A.data)), columns + b.size
    count = b.size + bounds.size
    pairs = sparse.csr_array((np.ones(rows.size), (rows, columns)), (count, count))
    sizes = np.abs(np.append(b, bounds))
    weights = np.repeat([_RIGHT_SIDE_WEIGHT, _BOUND_WEIGHT], [b.size, bounds.size]) * (sizes > 0)
    targets = np.log2(np.where(sizes > 0, sizes, 1.0)) * np.repeat([-1, 1], [b.size, bounds.size])
    degrees = np.bincount(np.append(rows, columns), minlength=count)
    normal = pairs + pairs.T + sparse.diags_array(degrees * (1 + _RIDGE) + weights + _RIDGE)
    sums = np.bincount(np.append(rows, columns), np.tile(logs, 2), count)
    scales = np.exp2(np.round(spsolve(normal.tocsc(), weights * targets - sums)))
    return scales[: b.size], scales[b.size :]


class ScaledPolyhedron:
    """{A v <= b, with equality where `is_equality`, lower <= v <= upper}, for a finite b.

    Its methods take and return v / `units`.
    """

    def __init__(self, A: Any, b: Array, is_equality: Any, lower: Array, upper: Array) -> None:
        from scipy import sparse

        A = sparse.csr_array(A, copy=True)
        A.eliminate_zeros()
        ends = np.abs([lower, upper])
        scales, self.units = _scales(A, b, np.where(ends < np.inf, ends, 0.0).max(axis=0))
        A, b = (sparse.diags_array(scales) @ A @ sparse.diags_array(self.units)).tocsr(), scales * b
        self._rows = A[~is_equality], b[~is_equality], A[is_equality], b[is_equality]
        self.lower, self.upper = lower / self.units, upper / self.units

    def minimise_linear(self, cost: Array) -> tuple[int, Array]:
        """OK and an optimal vertex, or else EMPTY_SET or NOT_CONVERGED, by the simplex method."""
        from scipy.optimize import linprog

        bounds = np.column_stack([self.lower, self.upper])
        for presolve in (True, False):  # its rounding can make a degenerate set seem empty
            answer = linprog(
                cost, *self._rows, bounds, options=_TOLERANCES | {"presolve": presolve}
            )
            if answer.status == _SOLVED:
                vertex = np.where(np.abs(answer.x) < _ZERO, 0.0, answer.x)
                return OK, np.clip(vertex, self.lower, self.upper)
        # A program that HiGHS refuses for its huge entries has the same status.
        is_infeasible = answer.status == _INFEASIBLE and "infeasible" in answer.message
        return EMPTY_SET if is_infeasible else NOT_CONVERGED, cost

    def has_contradiction(self) -> bool:
        """Whether some weights s >= 0 on the rows and bounds G v <= h give s'G = 0 and s'h < 0.

        That is Farkas's proof of emptiness. HiGHS proposes s, and it is checked term by term, so
        neither tiny entries nor a large right side can decide the matter.
        """
        from scipy import sparse
        from scipy.optimize import linprog

        (A, b, A_eq, b_eq), axes = self._rows, sparse.eye_array(self.lower.size)
        h = np.concatenate([b, b_eq, -b_eq, self.upper, -self.lower])
        G = sparse.vstack([A, A_eq, -A_eq, axes, -axes], format="csr")[h < np.inf].T
        h = h[h < np.inf] + NEARLY_FEASIBLE * np.abs(h[h < np.inf])
        found = linprog(h, np.ones((1, h.size)), [1], G, np.zeros(G.shape[0]), options=_TOLERANCES)
        if found.status != _SOLVED:
            return False
        s = np.where(found.x > _ZERO, found.x, 0.0)
        return bool(s @ h < 0 and (np.abs(G @ s) <= NEARLY_FEASIBLE * (abs(G) @ s)).all())

    def minimise_quadratic(self, hessian: Any, cost: Array) -> Array:
        """PIQP's last iterate for the objective v' hessian v / 2 + cost' v."""
        return interior_point(hessian, cost, *self._rows, self.lower, self.upper)[1].x.copy()


def is_empty(
    A: Any, b: Array, is_equality: Any, lower: Array, upper: Array, near: Array | None = None
) -> bool:
    """Whether the polyhedron is proven empty. A row whose b is infinite is left out.

    No proof is sought if the point `near` meets each row to a small share of its own right side, or
    where that is zero, of the least other one.
    """
    if near is not None:
        excess = A @ near - b
        excess = np.where(is_equality, np.abs(excess), excess)
        least = np.abs(b[b != 0]).min(initial=np.inf)
        allowed = NEARLY_FEASIBLE * np.where(b != 0, np.abs(b), least)
        if (excess <= allowed).all():
            return False
    rows = np.flatnonzero(np.isfinite(b))
    return ScaledPolyhedron(A[rows], b[rows], is_equality[rows], lower, upper).has_contradiction()


def interior_point(
    hessian: Any, cost: Array, A: Any, b: Array, A_eq: Any, b_eq: Array, lower: Array, upper: Array
) -> tuple[bool, Any]:
    """Whether PIQP solved this convex quadratic program, and its point and multipliers."""
    import piqp
    from scipy.sparse import csc_matrix

    solver = piqp.SparseSolver()
    settings = solver.settings
    settings.eps_abs = settings.eps_duality_gap_abs = _INTERIOR_TOLERANCE
    settings.eps_rel = settings.eps_duality_gap_rel = _INTERIOR_TOLERANCE
    solver.setup(
        csc_matrix(hessian), cost, csc_matrix(A_eq), b_eq, csc_matrix(A), None, b, lower, upper
    )
    return solver.solve() == piqp.PIQP_SOLVED, solver.result
