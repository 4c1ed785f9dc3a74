"""How the equilibrium responds to x, by one linear solve on its active set.

Let v be the derivative of a cost by z = (y, multipliers), and let p solve K' p = v among the
unknowns that are not at a bound, with p = 0 at the others. Then the cost changes with x at the rate

    -p' dF/dx + (v - K' p)' d(bound)/dx.

At a kink, where a bound holds with a zero multiplier, this is the derivative on one side. It is
the implicit function theorem on the active set (Fiacco, 1976). The system is solved by the factors
of K, or without a matrix by generalised conjugate residuals (Eisenstat, Elman and Schultz, 1983).
"""

from typing import Any

import numba
import numpy as np

from zsolbench.compiling.failures import CODE, NEEDS_NEWTON, OK
from zsolbench.compiling.interrupts import poll
from zsolbench.compiling.jit import (
    MATRIX,
    VECTOR,
    Array,
    add_to,
    assign,
    borrowed,
    combine,
    dot,
    helper,
    kernel,
)
from zsolbench.followers.acceptance import is_binding, row_multiplier, set_sizes, sides
from zsolbench.followers.conditions import add_product, evaluate, system_at
from zsolbench.followers.equilibration import (
    PROBES,
    SCALE_AFTER,
    probe_sign,
    scales_from_squares,
)
from zsolbench.followers.factors import factor, solve
from zsolbench.followers.native import FOLLOWERS, keep_alive, place, poll_at
from zsolbench.followers.newton import solve_by_newton
from zsolbench.tracing.tape import ON_Y, forward, reverse

# (followers, x, scenarios, weights, z, v, p, by_bounds). `by_bounds` gets the derivative by each
# lower bound of y, and then by each upper one. The multipliers in z are filled in.
ADJOINT_SIGNATURE = CODE(FOLLOWERS, VECTOR, MATRIX, VECTOR, VECTOR, VECTOR, VECTOR, VECTOR)
ADJOINT_FUNCTION = numba.types.FunctionType(ADJOINT_SIGNATURE)

_TOLERANCE = 1e-9  # relative residual of the matrix-free solve
_DIRECTIONS = 30  # that it keeps
_MAX_PRODUCTS = 600  # beyond which a factorisation is the cheaper way
_PRODUCTS_PER_POLL = 64


@helper
def _bound_derivatives(region: Any, y: Array, f: Array, reaction: Array, by_bounds: Array) -> None:
    """Where the two bounds meet, the one that F presses on is the one that binds."""
    lower, upper = region.lowers[0], region.uppers[0]
    for i in range(y.size):
        below, above = y[i] - lower[i], upper[i] - y[i]
        is_lower = below < above or (below == above and f[i] > 0)
        by_bounds[i] = reaction[i] if is_lower else 0.0
        by_bounds[y.size + i] = 0.0 if is_lower else reaction[i]


@kernel(ADJOINT_SIGNATURE)
def adjoint_by_factors(
    followers: Any,
    x: Array,
    rows: Array,
    weights: Array,
    z: Array,
    v: Array,
    p: Array,
    by_bounds: Array,
) -> int:
    """Solve for p by the factors of K. Returns the codes of `solve_by_newton`.

    z, v and p have an entry for each follower and multiplier, and `by_bounds` two for each
    follower if the set moves. The other arguments are those of `solve_by_newton`.
    """
    code = solve_by_newton(followers, x, rows, weights, z)  # it leaves K as it is at the answer
    if code != OK:
        return code
    linear, system = followers.linear, system_at(followers, x, rows, weights)
    fixed, solution = np.empty(z.size, np.bool_), np.zeros(linear.order)
    for i in range(z.size):
        fixed[i], solution[i] = z[i] == system.lower[i] or z[i] == system.upper[i], v[i]
    factor(linear, followers.handle, fixed, z[:0])
    solve(linear, followers.handle, solution, True)
    assign(p, solution)
    if followers.moves:
        f, reaction = np.empty(z.size), np.zeros(linear.order)
        evaluate(followers, system, z, np.empty(system.size), f)
        add_product(linear, solution, True, reaction)
        for i in range(system.size):
            reaction[i] = v[i] - reaction[i] if fixed[i] else 0.0
        _bound_derivatives(followers.region, z[: system.size], f, reaction, by_bounds)
    return OK


@helper
def _onto_face(region: Any, binding: Any, free: Array, vector: Array, shares: Array) -> None:
    """Project onto the directions that keep the active set. `shares` gets what each row took."""
    for row in range(binding.size):
        along, length = 0.0, 0.0
        for k in range(region.starts[row], region.starts[row + 1] if binding[row] else 0):
            a = region.entries[k] * free[region.columns[k]]
            along, length = along + a * vector[region.columns[k]], length + a * a
        shares[row] = along / length if length > 0 else 0.0
        for k in range(region.starts[row], region.starts[row + 1] if length > 0 else 0):
            vector[region.columns[k]] -= shares[row] * region.entries[k]


@helper
def _transposed_product(
    tape: Array, x: Array, y: Array, rows: Array, weights: Array, vector: Array, out: Array
) -> None:
    """out = (dG/dy)' vector. With one scenario, the tape is already at y."""
    out.fill(0.0)
    if len(rows) == 1:
        reverse(tape, vector, ON_Y, out, out)
        return
    for row in range(len(rows)):
        poll_at(row)
        forward(x, y, rows[row], tape)
        reverse(tape, weights[row] * vector, ON_Y, out, out)


@helper
def _column_scales(tape: Array, x: Array, y: Array, rows: Array, weights: Array) -> Array:
    """The preconditioner of (dG/dy)', or an empty array if it would not pay."""
    signs, image, squares = np.empty(y.size), np.empty(y.size), np.zeros(y.size)
    for probe in range(PROBES):
        for i in range(y.size):
            signs[i] = probe_sign(i, probe)
        _transposed_product(tape, x, y, rows, weights, signs, image)
        for i in range(y.size):
            squares[i] += image[i] ** 2
    return squares if scales_from_squares(squares) else squares[:0]


@kernel(ADJOINT_SIGNATURE)
def adjoint_by_products(
    followers: Any,
    x: Array,
    rows: Array,
    weights: Array,
    z: Array,
    v: Array,
    p: Array,
    by_bounds: Array,
) -> int:
    """As `adjoint_by_factors`, for a separable region, by products with the transposed Jacobian.

    Returns OK, a failure to place the set, or NEEDS_NEWTON if the iteration does not converge.
    """
    code = place(followers, x, rows)
    if code != OK:
        return code
    region, tape = followers.region, followers.linear.tape
    size = region.lowers.shape[1]
    y, solution, lower, upper = z[:size], p[:size], region.lowers[0], region.uppers[0]
    space = np.empty((5 + 2 * min(_DIRECTIONS, size), size))
    vectors = borrowed(space)
    f, sizes, free, residual, image = vectors[0], vectors[1], vectors[2], vectors[3], vectors[4]
    f.fill(0.0)
    for row in range(len(rows)):
        poll_at(row)
        add_to(f, weights[row], forward(x, y, rows[row], tape))
    set_sizes(sizes, y, y)
    for i in range(size):
        at_lower, at_upper = sides(y[i], lower[i], upper[i], sizes[i])
        free[i] = not (at_lower or at_upper)
    binding = np.empty(region.b.size, np.bool_)
    for row in range(binding.size):
        binding[row] = is_binding(region, row, y)
        z[size + row] = row_multiplier(region, row, y, sizes, f)

    assign(residual, v)
    _onto_face(region, binding, free, residual, p[size:])
    for i in range(size):
        residual[i], solution[i] = residual[i] * free[i], 0.0
    enough, kept = _TOLERANCE**2 * dot(residual, residual), 0
    enough, scales = max(enough, 1e-30 * dot(v, v)), image[:0]
    for products in range(1, _MAX_PRODUCTS + 1):
        if dot(residual, residual) <= enough:
            break
        if products % _PRODUCTS_PER_POLL == 0:
            poll()
        if products == SCALE_AFTER and binding.size == 0:  # scaling would leave a row's face
            scales = _column_scales(tape, x, y, rows, weights)
        kept = 0 if 5 + 2 * kept == len(vectors) else kept
        direction, effect = vectors[5 + 2 * kept], vectors[6 + 2 * kept]
        assign(direction, residual)
        for i in range(scales.size):
            direction[i] *= scales[i]
        _transposed_product(tape, x, y, rows, weights, direction, effect)
        _onto_face(region, binding, free, effect, p[size:])
        for i in range(size):
            effect[i] = effect[i] if free[i] else 0.0
        for earlier in range(kept):
            overlap = dot(effect, vectors[6 + 2 * earlier])
            add_to(direction, -overlap, vectors[5 + 2 * earlier])
            add_to(effect, -overlap, vectors[6 + 2 * earlier])
        scale = 1 / np.sqrt(dot(effect, effect))
        if not np.isfinite(scale):
            return NEEDS_NEWTON
        for i in range(size):
            direction[i], effect[i] = scale * direction[i], scale * effect[i]
        length, kept = dot(residual, effect), kept + 1
        add_to(solution, length, direction)
        add_to(residual, -length, effect)
    else:
        return NEEDS_NEWTON

    if followers.moves:
        _transposed_product(tape, x, y, rows, weights, solution, image)
        combine(residual, v, -1.0, image)
        _onto_face(region, binding, free, residual, p[size:])
        for row in range(binding.size):
            p[size + row] = -p[size + row]
        for i in range(size):
            residual[i] = 0.0 if free[i] else residual[i]
        _bound_derivatives(region, y, f, residual, by_bounds)
    keep_alive(space)
    return OK
