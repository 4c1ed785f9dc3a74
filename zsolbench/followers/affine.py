"""The fallback for an affine mapping over a polyhedron, by HiGHS and PIQP.

The conditions of `conditions.py` are then a linear complementarity problem, F(z) = K z + q. With
multipliers u and v for the finite bounds, its solutions are the points of the polyhedron

    K z + q = u - v,   lower <= z <= upper,   u >= 0,   v >= 0

at which the gap (z - lower)' u + (upper - z)' v = z' K z + q' z - lower' u + upper' v is zero.
If K is monotone, the gap is convex, and there is a solution unless the polyhedron is empty
(Cottle, Pang and Stone, The Linear Complementarity Problem, 1992, Theorem 3.1.2).

1. Minimise the gap: by HiGHS if K is skew-symmetric, as for a linear program, and else by PIQP.
2. In each product of the gap choose the smaller factor, and let HiGHS minimise their sum. The
   answer is a vertex, so its zeros are exact and it has not drifted along a ray of solutions.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from zsolbench.compiling.failures import EMPTY_SET, NO_SOLUTION, NOT_CONVERGED, OK
from zsolbench.compiling.jit import Array
from zsolbench.followers.conditions import SMALL
from zsolbench.sets.pieces import Projector
from zsolbench.sets.polyhedra import nearest_in
from zsolbench.sets.programs import ScaledPolyhedron

Mapping = Callable[[Array], Array]

_REACHES = (1.0, 1e3, 1e6, 1e9, 1e12)  # times 1 + |y|: a mapping may bend only far from the start
_INSIDE = 0.999  # of the way to a bound, where a mapping may be undefined
_CANCELLED = 1e-10  # a sum this much smaller than its terms is their rounding
_LONG_DIFFERENCE = 2.0**60  # so long a step loses no digit of a slope to the constant term
_MAX_ENTRIES = 10**7  # of the mapping's matrix, about 0.1 GB
_ROUNDING = 2e-16
_DEFINITE = 1e-6  # a least eigenvalue that rounding cannot have made
_MAX_DENSE = 2000  # followers, up to which eigenvalues cost less than the libraries' programs
_MAX_VERTICES = 3  # one is enough unless the minimiser of the gap was inexact


def _degree(mapping: Mapping, y: Array, lower: Array, upper: Array) -> int:
    """0 for a constant mapping, 1 for an affine one and else 2, by second differences."""
    rng, degree = np.random.default_rng(0), 0
    for reach in _REACHES:
        for signs in (1.0, rng.choice([-1.0, 1.0], y.size)):
            move = reach * (1 + np.abs(y)) * signs * rng.uniform(0.5, 1, (2, y.size))
            ends = y + np.clip(move * [[1], [-1]], _INSIDE * (lower - y), _INSIDE * (upper - y))
            first, last, middle = map(mapping, (*ends, ends.mean(axis=0)))
            size = np.abs(first) + np.abs(last)
            if not np.isfinite(size).all():
                return 2
            if not (np.abs(first + last - 2 * middle) <= _CANCELLED * size).all():
                return 2
            degree |= bool((first != last).any())
    return degree


def _coefficients(
    mapping: Mapping, start: Array, lower: Array, upper: Array
) -> tuple[Any, Array] | None:
    """M and c if the mapping is M y + c within the bounds, and if M is not too large."""
    from scipy import sparse

    degree = _degree(mapping, np.clip(start, lower, upper), lower, upper)
    if degree > 1:
        return None
    origin = np.clip(0.0, lower, upper)
    here, rows, slopes, count = mapping(origin), [], [], 0
    if degree == 0:
        return sparse.csc_array((origin.size, origin.size)), here
    for j in range(origin.size):
        y, up, down = origin.copy(), upper[j] - origin[j], origin[j] - lower[j]
        y[j] += min(up, _LONG_DIFFERENCE) if up >= down else -min(down, _LONG_DIFFERENCE)
        rise = mapping(y) - here
        # A fixed variable has no column, so its row would spoil the symmetry of the rest.
        rows.append(np.flatnonzero((rise != 0) & (lower < upper)))
        slopes.append(rise[rows[-1]] / (y[j] - origin[j]))
        count += rows[-1].size
        if count > _MAX_ENTRIES or not np.isfinite(rise).all():
            return None
    starts = np.cumsum([0, *map(len, rows)])
    M = sparse.csc_array((np.concatenate(slopes), np.concatenate(rows), starts), (origin.size,) * 2)
    return M, here - M @ origin


def _least_eigenvalue(M: Any) -> float:
    """That of M's symmetric part at a unit diagonal, or 0 if M is too large to tell."""
    if M.shape[0] > _MAX_DENSE:
        return 0.0
    scales = np.sqrt(np.abs(M.diagonal()))
    used = np.flatnonzero(scales)
    block = M.toarray()[np.ix_(used, used)] / np.outer(scales[used], scales[used])
    least = np.linalg.eigvalsh((block + block.T) / 2).min(initial=np.inf if scales.all() else 0)
    return float(least / np.abs(block).max(initial=1))


def _solve_complementarity(K: Any, q: Array, lower: Array, upper: Array) -> tuple[int, Array]:
    """OK and z, or else EMPTY_SET if the polyhedron above is empty, or NOT_CONVERGED."""
    from scipy import sparse

    below, above = np.flatnonzero(lower > -np.inf), np.flatnonzero(upper < np.inf)
    unknowns, signs = np.append(below, above), np.repeat([1.0, -1.0], [below.size, above.size])
    bounds, size, pairs = np.append(lower[below], upper[above]), q.size, unknowns.size
    multipliers = sparse.csr_array((-signs, (unknowns, np.arange(pairs))), (size, pairs))
    polyhedron = ScaledPolyhedron(
        sparse.hstack([K, multipliers]),
        -q,
        np.ones(size, bool),
        np.append(lower, np.zeros(pairs)),
        np.append(upper, np.full(pairs, np.inf)),
    )
    units = polyhedron.units
    cost = np.append(q, -signs * bounds) * units
    typical = np.median(np.abs(cost[cost != 0])) if cost.any() else 1.0
    hessian = K + K.T
    hessian = hessian.multiply(abs(hessian) > _CANCELLED * abs(K))
    code, point = NOT_CONVERGED, cost
    if not hessian.count_nonzero():
        code, point = polyhedron.minimise_linear(cost / typical)
    if code == NOT_CONVERGED:
        scales = sparse.eye_array(size, size + pairs) @ sparse.diags_array(units)
        point = polyhedron.minimise_quadratic(scales.T @ hessian @ scales / typical, cost / typical)
    for _ in range(0 if code == EMPTY_SET else _MAX_VERTICES):
        slacks = signs * (point[unknowns] - bounds / units[unknowns])
        if code == OK and not np.minimum(slacks, point[size:]).any():
            break
        is_active = slacks < point[size:]
        cost = np.append(np.bincount(unknowns, signs * is_active, size), ~is_active)
        code, point = polyhedron.minimise_linear(cost)
        if code != OK:
            break
    return code, point[:size] * units[:size]


def _solve_definite(M: Any, c: Array, region: Projector, z: Array) -> int:
    """OK and z, by a projection in the metric of a small, symmetric and positive definite M.

    The projection finds the right rows even where multipliers dwarf the followers, as no program
    with absolute tolerances does.
    """
    from scipy import linalg, optimize

    size = c.size
    is_symmetric = abs(M - M.T).max() <= _CANCELLED * abs(M).max()
    if size > SMALL or not is_symmetric or _least_eigenvalue(M) < _DEFINITE:
        return NOT_CONVERGED
    root = linalg.inv(linalg.cholesky(M.toarray()))  # with y = root u, the cost is a distance
    A, first = region.matrix.toarray(), region.inequalities
    rows = np.vstack([A, -A[first:], np.eye(size), -np.eye(size)])
    limits = np.concatenate([region.b, -region.b[first:], region.upper, -region.lower])
    if (
        u := nearest_in(-c @ root, (rows @ root)[limits < np.inf], limits[limits < np.inf])
    ) is None:
        return NOT_CONVERGED
    y = root @ u
    is_near = _ROUNDING * np.abs(root).sum(axis=1) * np.linalg.norm(u) + _CANCELLED * np.abs(y)
    is_active = (limits - rows @ y <= np.abs(rows) @ is_near) & rows.any(axis=1)
    # Rounding in the large entries of u has spoilt the small ones of y, which the rows restore.
    y += linalg.lstsq(rows[is_active], (limits - rows @ y)[is_active])[0] if is_active.any() else 0
    weights, normals = np.zeros(limits.size), rows[is_active] @ root
    if is_active.any():
        lengths = np.linalg.norm(normals, axis=1)
        weights[is_active] = optimize.nnls(normals.T / lengths, -u - c @ root)[0] / lengths
    multipliers, opposite, _ = np.split(weights, np.cumsum([len(A), len(A) - first]))
    multipliers[first:] -= opposite
    y = np.select(np.split(is_active[-2 * size :], 2), [region.upper, region.lower], y)
    z[:] = np.append(y, multipliers)
    return OK


def solve_affine(
    mapping: Mapping, region: Projector, start: Array, projects: bool, z: Array
) -> int:
    """Overwrite z = (y, multipliers) with an equilibrium, which the caller must still test.

    Args:
        mapping: G as a function of y alone.
        region: the follower set, placed at (x, w).
        start: a y near which the mapping is defined.
        projects: whether to use `_solve_definite` in the place of the programs.
        z: gets the answer.

    Returns:
        OK; EMPTY_SET or NO_SOLUTION, if HiGHS has shown that; or NOT_CONVERGED, also where the
        mapping is not affine and monotone or the set is not a polyhedron.
    """
    from scipy import sparse

    if region.has_no_point():
        return EMPTY_SET
    lower, upper = region.lower, np.maximum(region.lower, region.upper)
    rows = np.flatnonzero(np.isfinite(region.b))
    A, b, is_equality = region.matrix[rows], region.b[rows], rows >= region.inequalities
    with np.errstate(all="ignore"):
        found = None if region.pieces.is_curved else _coefficients(mapping, start, lower, upper)
    if found is None:
        return NOT_CONVERGED
    if projects:
        return _solve_definite(*found, region, z)
    # Rounded data can leave M just short of monotone. The programs then chase rays for seconds.
    if np.isinf(upper - lower).any() and _least_eigenvalue(found[0]) < -_CANCELLED:
        return NOT_CONVERGED
    code, solution = _solve_complementarity(
        sparse.block_array([[found[0], A.T], [-A, None]], format="csr"),
        np.append(found[1], b),
        np.append(lower, np.where(is_equality, -np.inf, 0.0)),
        np.append(upper, np.full(b.size, np.inf)),
    )
    if code == EMPTY_SET:
        return NO_SOLUTION
    z[:] = 0.0
    z[np.append(np.arange(lower.size), lower.size + rows)] = solution
    return code
