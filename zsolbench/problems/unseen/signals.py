"""Stochastic models of radio channels and of vibrations."""

import itertools
from dataclasses import replace

import numpy as np
from scipy import stats
from scipy.optimize import minimize_scalar

from zsolbench.compiling.jit import Array
from zsolbench.problem import Problem
from zsolbench.problems.building import bind, kernel_scalar, kernel_vector
from zsolbench.problems.unseen.drawing import instance, random_start
from zsolbench.problems.unseen.mixture import Mixture
from zsolbench.problems.wide.planting import known, packed, part, slope_of, times
from zsolbench.sets.kinds import Box, Simplex

_TRANSMIT_POWER = 0.4  # for each channel, on average
_FADED = 0.2  # the share of its gain that a faded channel keeps
_ENERGY_PRICE = 0.1
_DAMPING = 0.25


@kernel_vector
def _marginal_rate(x: Array, y: Array, w: Array, data: Array) -> Array:
    return -1 / (y + (1 + x) / (part(data, 0) * (1 - (1 - _FADED) * w)))


@kernel_scalar
def _jammed_rate(x: Array, y: Array, w: Array, data: Array) -> float:
    gain = part(data, 0) * (1 - (1 - _FADED) * w)
    return np.log1p(gain * y / (1 + x)).sum() + part(data, 1) @ x


def jamming(dim: int = 3) -> Problem:
    """Spread a jammer's power over channels, among which a transmitter then water-fills its own.

    Each channel fades or not, at random. The transmitter's rate is convex in x.
    """
    dim, rng = instance("jamming", dim)
    gain, fading = rng.uniform(1, 6, dim), rng.uniform(0.15, 0.5, dim)
    is_spared = np.arange(dim) % 4 == 3
    best = rng.uniform(0.3, 1, dim) * gain * ~is_spared
    best *= dim / best.sum()
    states = np.array(list(itertools.product([False, True], repeat=dim)))
    chances = np.where(states, fading, 1 - fading).prod(axis=1)

    def rate(x: Array) -> float:
        floors = (1 + x) / np.where(states, _FADED * gain, gain)
        levels = (np.sort(floors).cumsum(axis=1) + _TRANSMIT_POWER * dim) / np.arange(1, dim + 1)
        return chances @ np.log(np.maximum(levels.min(axis=1)[:, None] / floors, 1)).sum(axis=1)

    price = rng.uniform(0.02, 0.1, dim) * is_spared - slope_of(rate, best)
    price -= price.min()  # which changes the cost on the simplex by a constant
    data, leader_set = packed(gain, price), Simplex(dim, dim)
    return Problem(
        bind(_jammed_rate, data),
        bind(_marginal_rate, data),
        leader_set,
        Simplex(dim, _TRANSMIT_POWER * dim),
        stats.bernoulli(fading),
        leader_start=leader_set.project(dim * rng.dirichlet(np.ones(dim))),
        optimum=known(lambda x: rate(x) + price @ x, best),
    )


@kernel_vector
def _excess_signal(x: Array, y: Array, w: Array, data: Array) -> Array:
    return y / x - y.sum() - np.exp(w[0])


@kernel_scalar
def _service_cost(x: Array, y: Array, w: Array, data: Array) -> float:
    shares = y / (y.sum() + np.exp(w[0]))
    return _ENERGY_PRICE * (y @ np.exp(w[1:])) - part(data, 0) @ np.log(shares)


@kernel_vector
def _excess_power(x: Array, y: Array, w: Array, data: Array) -> Array:
    return y @ np.exp(w[1:]) - part(data, 1)


def power_control(dim: int = 2) -> Problem:
    """Grant phones shares of a mast's signal, under a cap on the power that they expect to send.

    Each phone raises its power until it has its share. The background noise and the path losses
    are lognormal and correlated. The problem is convex in log x, and the cap binds.
    """
    dim, rng = instance("power-control", dim)
    place, spread = rng.uniform(0, 2, dim + 1), rng.uniform(0.3, 0.6, dim + 1)
    covariance = np.outer(spread, spread) * np.exp(-np.abs(place[:, None] - place))
    mean = np.append(0, rng.uniform(-0.7, 0.7, dim))
    noise_times_loss = np.exp(mean[1:] + (spread[0] ** 2 + spread[1:] ** 2) / 2 + covariance[0, 1:])
    best, multiplier = rng.uniform(0.25, 0.85, dim) / dim, 0.5

    def power(x: Array) -> float:
        return noise_times_loss @ x / (1 - x.sum())

    worth = (_ENERGY_PRICE + multiplier) * best * slope_of(power, best)
    data = packed(worth, power(best))
    return Problem(
        bind(_service_cost, data),
        bind(_excess_signal),
        Box(np.full(dim, 0.02 / dim), 0.95 / dim),
        Box(np.zeros(dim), np.inf),
        stats.multivariate_normal(mean, covariance),
        constraints=bind(_excess_power, data),
        leader_start=rng.uniform(0.05, 0.2, dim) / dim,  # quiet enough for the cap
        optimum=known(lambda x: float(_ENERGY_PRICE * power(x) - worth @ np.log(x)), best),
    )


@kernel_vector
def _unbalanced_force(x: Array, y: Array, w: Array, data: Array) -> Array:
    detuning, in_phase, lagging = w - times(data, 0, x), y[: x.size], y[x.size :]
    return _DAMPING * y + np.concatenate((-detuning * lagging - 1, detuning * in_phase))


@kernel_scalar
def _lost_harvest(x: Array, y: Array, w: Array, data: Array) -> float:
    return float(-_DAMPING * (y @ y))


def _cauchy_quantile(u: Array) -> Array:
    return np.tan(np.pi * (u - 0.5))


def harvesters(dim: int = 2) -> Problem:
    """Tune coupled resonators to harvest energy from a machine that runs in one of three modes.

    The frequencies in each mode have Cauchy laws, and the followers are the complex amplitudes.
    A resonator can settle on any of its spectral lines, so there are many local minima.
    """
    dim, rng = instance("harvesters", dim)
    shares, widths = rng.dirichlet(np.full(3, 10.0)), rng.uniform(0.05, 0.35, (3, dim))
    lines = rng.permuted(np.outer([-1.4, 0, 1.4], np.ones(dim)), axis=0)
    lines += rng.uniform(-0.4, 0.4, (3, dim))
    coupling = np.eye(dim) + 0.15 * (np.eye(dim, k=1) + np.eye(dim, k=-1))

    def harvests(resonances: Array | float) -> Array:
        width = _DAMPING + widths  # a Cauchy law widens a Lorentzian by its own scale
        return shares @ (width / (width**2 + (lines - resonances) ** 2))

    def best_resonance(index: int) -> float:
        peaks = [
            minimize_scalar(lambda z: -harvests(z)[index], (line, line + 0.01), tol=1e-10)
            for line in lines[:, index]
        ]
        return min(peaks, key=lambda peak: peak.fun).x

    best = np.linalg.solve(coupling, np.array([best_resonance(index) for index in range(dim)]))
    optimum = known(lambda x: -harvests(coupling @ x).sum(), best.astype(np.float64))
    leader_set = Box(np.full(dim, -3), 3)
    return Problem(
        bind(_lost_harvest),
        bind(_unbalanced_force, packed(coupling)),
        leader_set,
        Box(np.full(2 * dim, -np.inf), np.inf),
        Mixture(shares, lines, widths, _cauchy_quantile),
        leader_start=random_start(rng, leader_set),
        optimum=replace(optimum, origin="Brent's method on each resonator's closed form"),
    )
