"""Curvature from second differences, on stencils whose width adapts to what they show.

Followers who switch on and off put kinks and jumps into each scenario's cost, and these make up
part of the expectation's curvature. To measure it on N scenarios, a stencil must span several of
them. So along each move, the mean slope should change by about N^(-1/3) of the slope's spread over
the scenarios, and in any case by far more than the noise.
"""

from typing import NamedTuple

import numpy as np

from zsolbench.compiling.jit import Array
from zsolbench.methods.auto.hessians import Dense, InverseHessian, diagonal
from zsolbench.methods.auto.objective import FIRST_PROBE, Objective
from zsolbench.sample_average.differences import differences, gradient_from, projected_stencil
from zsolbench.sample_average.noise import ROUNDING

PAIRS_UP_TO = 20  # variables; beyond it the cross terms cost more than they give
_FIRST_MOVE = 0.25  # of a width: far enough to learn the scale, and not across the set
WIDE_PROBE = 0.05  # of the size of x
SIGNAL = 100  # times the noise: the least second difference that is believed
_RESCALINGS = 5  # of a first stencil, each by up to a factor of 100
_TRIES = 3  # of a model's stencil, each with up to 8 times the last width
_LEAST_EIGENVALUE = 0.05  # of a measured Hessian with a unit diagonal
_LEAST_EIGENVALUE_BY_GRADIENTS = 0.005
_DECISIVE = 0.5  # one scenario's share of the curvature along a move


def guess_from_values(objective: Objective, u: Array, noise: float) -> tuple[InverseHessian, Array]:
    """A diagonal Hessian and a gradient at u, whatever the units of the variables are.

    The stencil widens along an axis whose curvature is lost in the noise, and narrows along one
    where it dwarfs the cost itself (after Gill, Murray, Saunders and Wright, 1983).
    """
    region, value, reach = objective.region, objective(u), objective.region.units(u)
    lengths, pending = FIRST_PROBE * reach, np.arange(u.size)
    moves, (slopes, bends) = np.diag(lengths), np.zeros((2, u.size))
    for _ in range(_RESCALINGS):
        stencil = projected_stencil(region.project, u, np.diag(lengths)[pending])
        found = differences(objective.many, stencil, np.array(value), central=True)
        moves[pending], slopes[pending], bends[pending] = stencil.moves, *found
        fall = np.abs(slopes) - np.abs(bends) / 2
        least = SIGNAL * np.maximum(noise, ROUNDING * np.maximum(abs(value), np.abs(slopes)))
        is_held = np.abs(moves).max(axis=1) < lengths / 10
        is_narrow = (np.abs(bends) < least) & ~is_held & (lengths >= FIRST_PROBE * reach)
        is_wide = np.abs(bends) > np.maximum(np.maximum(abs(value), fall), SIGNAL * least)
        is_wide |= np.isnan(bends) & (slopes == 0)
        factors = np.where(is_wide, 1e-2, np.where(is_narrow, 10 if noise else 1e2, 1))
        lengths, pending = lengths * factors, np.flatnonzero(factors != 1)
        if not pending.size:
            break
    lengths = np.where(moves.any(axis=1), np.linalg.norm(moves, axis=1), lengths)
    longest = np.maximum(_FIRST_MOVE * reach, lengths)
    curvatures = np.fmax(np.abs(bends) / lengths**2, np.abs(slopes) / lengths / longest)
    usual = np.median(curvatures[curvatures > 0]) if curvatures.any() else abs(value) or 1.0
    return diagonal(np.where(curvatures > 0, curvatures, usual)), gradient_from(moves, slopes)


def nearby_start(objective: Objective, u: Array, noise: float) -> Array:
    """A random point that costs a few thousand times the noise more than u does."""
    hessian, _ = guess_from_values(objective, u, SIGNAL / 2 * noise)
    assert isinstance(hessian, Dense)
    move = hessian.root @ objective.rng.standard_normal(u.size)
    return objective.region.project(u + SIGNAL * np.sqrt(noise / 2 / u.size) * move)


def guess_from_gradient(gradient: Array) -> InverseHessian:
    """The same multiple of the identity along all axes, for variables of about unit size."""
    return diagonal(np.full(gradient.size, (np.abs(gradient).max() or 1.0) / _FIRST_MOVE))


class Model(NamedTuple):
    """A quadratic model around `base`, and the stencil that would suit the next one."""

    base: Array
    gradient: Array
    hessian: Dense
    stencil: Array  # one move a column


def model_points(size: int) -> int:
    """About how many values a quadratic model takes, with that many variables."""
    return 3 * size + 1 + (size * (size - 1) // 2 if size <= PAIRS_UP_TO else 0)


def wide_stencil(objective: Objective, u: Array, hessian: Dense, spread: float) -> Array:
    """A first stencil along the variables, since a descent among kinks may leave a poor Hessian.

    `spread` is the sampling gap of a single scenario.
    """
    region, share = objective.region, len(objective.average.weights) ** (-1 / 3)
    lengths = share * np.sqrt(2 * spread / u.size) / np.linalg.norm(hessian.inverse_root, axis=0)
    sizes = np.abs(u - region.coordinates(0 * region.points(u)))
    return np.diag(np.clip(lengths, WIDE_PROBE * np.clip(sizes, FIRST_PROBE**2, 1), _FIRST_MOVE))


def _inverse(moves: Array, matrix: Array, least: float) -> Dense | None:
    """The positive inverse of the Hessian that is `matrix` along these moves, if it is regular."""
    values, turn = np.linalg.eigh(matrix)
    hessian = Dense(moves.T @ turn / np.sqrt(np.maximum(np.abs(values), least)))
    return hessian if hessian.is_regular else None


def quadratic_model(
    objective: Objective, u: Array, stencil: Array, mix: Array, noise: float, is_quick: bool = False
) -> Model | None:
    """Fit mix . outputs on a stencil that is adapted on the way; None if a probe is undefined.

    With `is_quick`, it takes the stencil as it is and leaves out the cross terms.
    """
    average, weights = objective.average, objective.average.weights
    for _ in range(1 if is_quick else _TRIES):
        wide = objective.region.stencil(u, np.sqrt(2) * stencil)  # the sum of two moves must fit
        base, moves = wide.base, wide.moves / np.sqrt(2)
        here = average.at(base)
        found = differences(average.by_scenario, wide._replace(moves=moves), here, central=True)
        slopes, bends = found.slopes @ mix, found.second_differences @ mix @ weights
        if np.isnan(bends).any():
            return None
        spreads = np.sqrt((slopes - (slopes @ weights)[:, None]) ** 2 @ weights)
        slopes, wanted = slopes @ weights, len(weights) ** (-1 / 3) * spreads
        visible = np.maximum(np.abs(bends), noise)
        factors = np.maximum(wanted / visible, np.sqrt(SIGNAL * noise / visible)).clip(1 / 8, 8)
        stencil = moves.T * factors
        if np.abs(np.log(np.median(factors))) < 1:
            break
    # A move that shows far less curvature than was wanted has missed its kinks.
    scale, matrix = np.sqrt(np.maximum(visible, wanted / 4)), np.eye(u.size)
    if not is_quick and 1 < u.size <= PAIRS_UP_TO:
        i, j = np.triu_indices(u.size, 1)
        singles = (found.slopes + found.second_differences / 2) @ mix
        rises = (average.by_scenario(base + moves[i] + moves[j]) - here) @ mix
        cross = np.nan_to_num(rises - singles[i] - singles[j]) / (scale[i] * scale[j])[:, None]
        means = cross @ weights
        # The cross terms shrink towards zero as far as a few scenarios leave them in doubt.
        variance = np.sum((cross - means[:, None]) ** 2 @ weights) / len(weights)
        matrix[i, j] = matrix[j, i] = means / (1 + variance / (means @ means or 1.0) / 2)
    hessian = _inverse(moves / scale[:, None], matrix, _LEAST_EIGENVALUE)
    return Model(base, np.linalg.solve(moves, slopes), hessian, stencil) if hessian else None


def from_gradients(objective: Objective, u: Array, stencil: Array, mix: Array) -> Dense | None:
    """The inverse Hessian of mix . outputs, from n + 1 adjoints.

    It is None if they show none, or if single scenarios decide it, as their kinks can.
    """
    base, moves, _ = objective.region.stencil(u, stencil)
    here = objective.adjoint(base, mix)
    weights = objective.average.weights if len(here) > 1 else np.ones(1)
    matrix = np.empty_like(moves)
    for row, move in enumerate(moves):
        changes = (objective.adjoint(base + move, mix) - here) @ moves.T
        matrix[row], shares = weights @ changes, np.abs(weights * changes[:, row])
        if len(here) > 1 and shares.max() > _DECISIVE * shares.sum():
            return None
    bends = np.abs(matrix.diagonal())
    if not (np.isfinite(matrix).all() and bends.any()):
        return None
    scale = np.sqrt(np.where(bends > ROUNDING * bends.max(), bends, bends.max()))
    matrix = (matrix + matrix.T) / 2 / np.outer(scale, scale)
    np.fill_diagonal(matrix, 1.0)
    return _inverse(moves / scale[:, None], matrix, _LEAST_EIGENVALUE_BY_GRADIENTS)
