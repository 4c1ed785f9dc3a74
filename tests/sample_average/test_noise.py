"""The estimate of the noise, on costs whose noise is planted."""

import zlib

import numpy as np
import pytest

import zsolbench as zb
from zsolbench.sample_average.noise import line_ends, resolution

BOX = zb.Box(np.zeros(4), 10)


def noise_of(cost, seed):
    rng = np.random.default_rng(seed)
    x, matrix = rng.uniform(1, 3, 4), rng.normal(size=(6, 4))

    def costs(xs):
        return np.array([cost(matrix @ (point - x), point) for point in xs])

    return resolution(costs, x, costs(x[None])[0], line_ends(BOX, x, rng), 1e-12).noise


@pytest.mark.parametrize("size", [1e-3, 1e-6, 1e-9])
@pytest.mark.parametrize("kind", ["solver", "rounding"])
def test_planted_noise_is_found_within_a_factor(kind, size):
    def cost(y, x):
        if kind == "rounding":
            return 1 + y @ y + np.sum(size * np.round(y / size + 0.3) - y)
        return 1 + y @ y + size * zlib.crc32(x.tobytes()) / 2**32

    found = np.array([noise_of(cost, seed) for seed in range(20)]) / size
    assert np.mean((found > 0.05) & (found < 3)) >= 0.75  # a search measures it several times


@pytest.mark.parametrize(
    "cost",
    [
        lambda y, x: 1 + np.abs(y + 0.01).sum(),
        lambda y, x: np.exp(300 * y).sum(),
        lambda y, x: 1 + y @ y + 5 * (y[0] > 1e-3),
        lambda y, x: 1 + np.cos(9 * y).sum(),
    ],
    ids=["kinks", "steep", "a jump", "ripples"],
)
def test_features_of_the_cost_are_not_noise(cost):
    assert max(noise_of(cost, seed) for seed in range(20)) < 1e-10
