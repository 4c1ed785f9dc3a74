"""Projection onto large connected blocks: PIQP's interior-point method, then a polish.

An interior point is only near the faces that it should lie on. Newton's method on the dual
problem, started from PIQP's multipliers, puts it on them to rounding.
"""

from typing import Any

import numpy as np

from zsolbench.compiling.failures import EMPTY_SET, OK, PROJECTION_FAILED
from zsolbench.compiling.interrupts import check
from zsolbench.compiling.jit import Array
from zsolbench.sets.polyhedra import NEARLY_FEASIBLE, ROUNDING
from zsolbench.sets.programs import interior_point, is_empty
from zsolbench.sets.rows import Block, Rows

_POLISH_STEPS = 12
_DAMPING = 1e-12  # keeps Newton's matrix regular where active rows are redundant
_FAR = 1e3  # from farther than this, relatively, rounding leaves the answer outside the rows


class _Program:
    """min |y - z| with A y <= b (= b where `is_equality`) and bounds, for rows of length 1."""

    def __init__(self, A: Any, b: Array, is_equality: Any, lower: Array, upper: Array) -> None:
        self.A, self.b, self.is_equality = A, b, is_equality
        self.lower, self.upper = lower, upper

    def point(self, z: Array, multipliers: Array) -> Array:
        return np.clip(z - self.A.T @ multipliers, self.lower, self.upper)

    def error(self, y: Array, multipliers: Array) -> float:
        """How far the rows are from feasibility and complementarity."""
        excess = self.A @ y - self.b
        errors = np.where(self.is_equality, excess, np.maximum(excess, -multipliers))
        return float(np.abs(errors).max(initial=0.0))

    def interior_point(self, z: Array, unit: float) -> tuple[bool, Array, Array]:
        """Whether PIQP converged, its point and its multipliers."""
        from scipy import sparse

        A, b, equal = self.A, self.b / unit, self.is_equality
        limits = A[~equal], b[~equal], A[equal], b[equal], self.lower / unit, self.upper / unit
        converged, result = interior_point(sparse.identity(z.size), -z / unit, *limits)
        multipliers = np.empty(b.size)
        multipliers[equal], multipliers[~equal] = result.y, result.z_u
        return (
            converged,
            np.clip(unit * result.x, self.lower, self.upper),
            unit * multipliers,
        )

    def newton_step(self, z: Array, multipliers: Array) -> Array:
        """The multipliers at which the rows that now seem active hold exactly."""
        from scipy import sparse
        from scipy.sparse.linalg import splu

        y = self.point(z, multipliers)
        active = self.is_equality | (multipliers + self.A @ y > self.b)
        free = (self.lower < y) & (y < self.upper)
        multipliers = np.where(active, multipliers, 0.0)
        y = np.where(free, z - self.A.T @ multipliers, y)
        rows, count = self.A[active][:, free], np.count_nonzero(free)
        if active.any():
            damping = -_DAMPING * sparse.eye_array(rows.shape[0])
            system = sparse.block_array([[sparse.eye_array(count), rows.T], [rows, damping]])
            right = np.append(np.zeros(count), (self.b - self.A @ y)[active])
            multipliers[active] += splu(system.tocsc()).solve(right)[count:]
        return multipliers

    def solve(self, z: Array) -> tuple[int, Array]:
        y = np.clip(z, self.lower, self.upper)
        violation = self.error(y, np.zeros(self.b.size))
        unit = max(np.abs(y).max(), violation)
        if violation <= ROUNDING * unit:
            return OK, y
        converged, interior, multipliers = self.interior_point(z, unit)
        reach = max(unit, np.abs(z).max())
        least = np.inf
        for _ in range(_POLISH_STEPS if np.isfinite(multipliers).all() else 0):
            multipliers = self.newton_step(z, multipliers)
            polished = self.point(z, multipliers)
            if (error := self.error(polished, multipliers)) < least:
                least, y = error, polished
            if least <= 10 * ROUNDING * reach:
                return OK, y
        if least <= NEARLY_FEASIBLE * unit:
            return OK, y
        return (OK, interior) if converged else (PROJECTION_FAILED, y)


class LargeBlocks:
    """Projects the variables of some blocks. It reads the region's arrays as they stand."""

    def __init__(self, blocks: list[Block], rows: Rows, lower: Array, upper: Array) -> None:
        self._blocks, self._rows, self._lower, self._upper = blocks, rows, lower, upper

    def __call__(self, z: Array) -> Array:
        """The new z, followed by a failure code."""
        for block in self._blocks:
            check()
            code, z[block.variables] = self._project(block, z[block.variables])
            if code != OK:
                break
        return np.append(z, code)

    def _project(self, block: Block, z: Array) -> tuple[int, Array]:
        from scipy import sparse

        if not np.isfinite(z).all():
            return OK, z  # the caller names the cause
        A, b = self._rows.matrix[block.rows][:, block.variables], self._rows.b[block.rows]
        is_equality = block.rows >= self._rows.inequalities
        lengths = np.sqrt((A * A).sum(axis=1))
        kept = (lengths > 0) & np.isfinite(b)
        if np.where(is_equality, b != 0, b < 0)[~kept].any():
            return EMPTY_SET, z
        A, b = sparse.diags_array(1 / lengths[kept]) @ A[kept], b[kept] / lengths[kept]
        bounds = self._lower[block.variables], self._upper[block.variables]
        program = _Program(A.tocsr(), b, is_equality[kept], *bounds)
        code, y = program.solve(z)
        if code == OK and np.abs(z).max() > _FAR * np.abs(y).max():
            code, y = program.solve(y)
        if code != OK and is_empty(program.A, b, program.is_equality, *bounds):
            return EMPTY_SET, y
        return code, y
