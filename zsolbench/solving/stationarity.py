"""How near a decision is to a stationary point, in a sense that is valid at kinks.

At a kink the gradient is large on both sides of a minimum, so its norm says nothing. Goldstein's
measure takes all the gradients in a small ball B around x:

    min |v + n|  over v in conv{grad F(z): z in B} and n in N,

where the cone N holds the leader set's normals in B and the active constraints' gradients. It is 0
just if B holds a combination of gradients that no feasible direction descends along. Gradients are
sampled one at a time, each where the best direction so far leaves the ball, as in Wolfe's method.
Any finite sample gives an upper bound on the measure, for the batch of scenarios in use.
"""

from collections.abc import Callable

import numpy as np

from zsolbench.compiling.jit import Array
from zsolbench.implicit.model import Model
from zsolbench.implicit.objective import Implicit
from zsolbench.sample_average.average import SampleAverage, average_of
from zsolbench.sample_average.differences import axis_gradient
from zsolbench.sample_average.scaling import projection, sizes
from zsolbench.scenarios.sobol import power_of_two
from zsolbench.sets.kinds import Set
from zsolbench.solving.feasibility import Feasibility

RADIUS = 1e-4  # of the ball, relative to each coordinate's size
_STEP = 1e-6  # of a difference: far inside the ball, and far above the followers' error
_JITTER = 0.1  # of the radius, which keeps a sample off the kink that x itself may lie on
_DIFFERENCES_UP_TO = 8  # variables, for which tracing the model would cost more
_MAX_VARIABLES_FOR_DIFFERENCES = 1000
_MAX_GRADIENTS = 100
_MAX_NUMBERS = 2**21  # in all the gradients together, which bounds the least squares
_MIN_GRADIENTS = 2
_MIN_SCENARIOS, _MAX_SCENARIOS = 16, 4096
_NORMALS_PER_GRADIENT = 8
_SETTLED = 0.99  # a new vector that keeps this share of the slope will not shorten the least one
_NEGLIGIBLE = 1e-9  # relative to the gradients

# The cost's gradient (the first row) and the active constraints' at a point; NaN if undefined.
Jacobian = Callable[[Array], Array]


class Hull:
    """The set conv(gradients) + cone(normals), and its shortest vector."""

    def __init__(self) -> None:
        self.gradients: list[Array] = []
        self.normals: list[Array] = []  # of the leader's set, as unit vectors
        self.constraints: list[Array] = []  # their gradients, as unit vectors

    def add(self, jacobian: Array, by_angle: bool) -> None:
        rows = [row / np.linalg.norm(row) for row in jacobian[1:] if row.any()]
        if by_angle:
            self.gradients += [*rows, jacobian[0] / (np.linalg.norm(jacobian[0]) or 1.0)]
        else:
            self.gradients.append(jacobian[0])
            self.constraints += rows

    @property
    def scale(self) -> float:
        return float(np.linalg.norm(self.gradients, axis=1).max()) or 1.0

    def shortest(self) -> tuple[Array, Array]:
        """That vector, and the part of it that the leader set's normals give.

        With e marking the gradients among the columns M, the nonnegative u that minimises
        |M u|^2 + (e'u - 1)^2 is a multiple of the weights (Lawson and Hanson's least distance).
        """
        from scipy.optimize import nnls

        count, scale = len(self.gradients), self.scale
        columns = np.array([*np.divide(self.gradients, scale), *self.constraints, *self.normals]).T
        system = np.vstack([columns, np.arange(columns.shape[1]) < count])
        target = np.append(np.zeros(len(columns)), 1.0)
        weights = nnls(system, target, maxiter=50 * columns.shape[1])[0]
        weights *= scale / weights[:count].sum()
        first = count + len(self.constraints)
        vector, normal = columns @ weights, columns[:, first:] @ weights[first:]
        self.normals = [
            n for n, weight in zip(self.normals, weights[first:], strict=True) if weight
        ]
        return vector, normal


def _to_edge(direction: Array, radii: Array) -> Array:
    return direction / np.linalg.norm(direction / radii)


def _shortest_with_normals(
    hull: Hull, leader_set: Set, x: Array, radii: Array, units: Array
) -> Array:
    """A step against the gradient, less its projection, is the normal that opposes it best."""
    vector, normal = hull.shortest()
    for _ in range(_NORMALS_PER_GRADIENT):
        length = np.linalg.norm(vector)
        if length <= _NEGLIGIBLE * hull.scale:
            break
        step = _to_edge(units * (normal - vector), radii)
        outward = x + step - leader_set.project(x + step)
        if np.linalg.norm(outward / radii) <= _STEP:
            break
        hull.normals.append(units * outward / np.linalg.norm(units * outward))
        vector, normal = hull.shortest()
        if np.linalg.norm(vector) > _SETTLED * length:
            break
    return vector


def shortest_gradient(
    jacobian: Jacobian, leader_set: Set, x: Array, radii: Array, most: int, by_angle: bool = False
) -> Array:
    """The shortest vector from up to `most` gradients in a ball; NaN if the first is undefined.

    With `by_angle`, the gradients of the cost and of the constraints are taken with respect to
    x / `radii`, and all get unit length. Minus the vector then descends along each of them at the
    best common angle, however much steeper one is than another.

    >>> from zsolbench import Box
    >>> slope_of_abs, one = lambda z: np.sign(z)[None], np.ones(1)
    >>> for x in (0.0, 0.5):
    ...     print(shortest_gradient(slope_of_abs, Box(-1, 1), x * one, one / 9, 9).round(9))
    [0.]
    [1.]
    """
    rng, units = np.random.default_rng(0), radii if by_angle else np.ones(x.size)
    hull, vector, step = Hull(), np.full(x.size, np.nan), np.zeros(x.size)
    for _ in range(most):
        jitter = _JITTER * _to_edge(radii * rng.standard_normal(x.size), radii)
        found = jacobian(leader_set.project(x + (1 - _JITTER) * step + jitter))
        if not np.isfinite(found).all() and not hull.gradients:
            found = jacobian(leader_set.project(x - jitter))
        if not np.isfinite(found).all():
            break
        hull.add(found * units, by_angle)
        before = np.linalg.norm(vector)
        vector = _shortest_with_normals(hull, leader_set, x, radii, units)
        length = np.linalg.norm(vector)
        if length <= _NEGLIGIBLE * hull.scale:
            return 0 * x
        change = np.linalg.norm(hull.gradients[-1] - hull.gradients[0])
        is_smooth = len(hull.gradients) > 1 and change <= (1 - _SETTLED) * length
        if is_smooth or length >= (1 - _NEGLIGIBLE) * before:
            break
        step = _to_edge(-units * vector, radii)
    return vector


def by_differences(
    average: SampleAverage, leader_set: Set, steps: Array, outputs: list[int]
) -> Jacobian:
    """Forward differences of these outputs, within the set."""

    def jacobian(z: Array) -> Array:
        if np.isnan(here := average.mean(z)).any():
            return np.full((len(outputs), z.size), np.nan)
        return axis_gradient(average.means, projection(leader_set), z, here, steps).T[outputs]

    return jacobian


def by_adjoints(implicit: Implicit, average: SampleAverage, outputs: list[int]) -> Jacobian:
    """The gradients of these outputs, with one adjoint solve each."""
    mixes = np.eye(1 + implicit.model.constraint_count)[outputs]
    batch, weights = average.batch, average.weights
    if average.tails:
        return lambda z: np.array([weights @ average.tail_gradients(implicit, z, m) for m in mixes])
    return lambda z: np.array([implicit.gradient(z, batch, strict=False, mix=m) for m in mixes])


def uses_adjoints(model: Model, is_traced: bool) -> bool:
    """Whether a check of an answer takes gradients. `is_traced` says that the search took them."""
    return (is_traced or model.leader_set.dim > _DIFFERENCES_UP_TO) and model.has_gradients


def stationarity(
    model: Model, x: Array, constraints: Feasibility, solves: int, limit: int, is_traced: bool
) -> float:
    """Goldstein's measure at x for about `solves` solves, or NaN if it needs over `limit`."""
    reach = constraints.error + RADIUS * constraints.slopes
    outputs = [0, *(1 + np.flatnonzero(constraints.means + reach >= 0)).tolist()]
    has_adjoints = uses_adjoints(model, is_traced)
    if not has_adjoints and x.size > _MAX_VARIABLES_FOR_DIFFERENCES:
        return np.nan
    each = 2 * len(outputs) if has_adjoints else x.size + 1
    wanted = min(4 * x.size - 2, _MAX_GRADIENTS, _MAX_NUMBERS // (x.size * len(outputs)))
    wanted = max(wanted, _MIN_GRADIENTS)
    size = min(max(solves // (each * wanted), _MIN_SCENARIOS), _MAX_SCENARIOS)
    if not model.two_stage:  # one follower solve serves a whole batch
        size = max(size, min(solves, _MAX_SCENARIOS))
    batch = model.scenarios.batch(np.random.default_rng(0), power_of_two(size), antithetic=True)
    if not batch.exact and any(size * tail < _MIN_SCENARIOS for tail in model.tails.values()):
        return np.nan  # too few of them lie in the tail
    implicit = Implicit(model)
    affordable = limit // (each * implicit.cost(len(batch.rows)))
    if affordable < _MIN_GRADIENTS:
        return np.nan
    leader_set, average = model.leader_set, average_of(implicit, batch)
    lengths = sizes(leader_set, x, least=1)
    jacobian = by_differences(average, leader_set, _STEP * lengths, outputs)
    if has_adjoints:
        jacobian = by_adjoints(implicit, average, outputs)
    most = min(wanted, affordable)
    vector = shortest_gradient(jacobian, leader_set, x, RADIUS * lengths, most)
    return float(np.linalg.norm(vector))
