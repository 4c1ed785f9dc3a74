"""Differences and stencils against quadratics, in sets of each kind."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import zsolbench as zb
from zsolbench.sample_average.differences import axis_gradient, differences
from zsolbench.sample_average.region import region_around
from zsolbench.sample_average.scaling import projection

SETS = [
    zb.Box([0, 0, -np.inf], [1e-3, 1e9, np.inf]),
    zb.Simplex(3),
    zb.Intersection(zb.Box(0, 1), zb.Polyhedron([[1, 1, 1], [1, -1, 0]], [1, 0.001])),
    zb.Ball([5, 0, 1], 2),
]


@given(st.integers(0, 10**6), st.booleans())
def test_gradients_at_bounds_are_those_of_a_quadratic(seed, is_undefined_above):
    rng, box = np.random.default_rng(seed), zb.Box(np.zeros(4), 1)
    u, slope = box.project(rng.uniform(-0.5, 1.5, 4)), rng.normal(size=4)

    def values(us):
        assert (projection(box)(us) == us).all()
        found = (us - u) @ slope + ((us - u) ** 2).sum(axis=1)
        return np.where(is_undefined_above & (us[:, 0] > u[0]) & (u[0] > 0), np.nan, found)

    found = axis_gradient(values, projection(box), u, np.array(0.0), np.full(4, 1e-6), True)
    np.testing.assert_allclose(found, slope, atol=2e-6)


@pytest.mark.parametrize("leader_set", SETS, ids=lambda one: type(one).__name__)
@given(seed=st.integers(0, 10**6))
def test_a_stencil_lies_in_the_set_and_spans_it(leader_set, seed):
    rng = np.random.default_rng(seed)
    region = region_around(leader_set, leader_set.center, rng)
    u, slope = region.project(3 * rng.normal(size=region.dim)), rng.normal(size=region.dim)
    root = rng.normal(size=(region.dim, region.dim)) * 10 ** rng.uniform(-6, 0, region.dim)
    stencil = region.stencil(u, root)
    probes = stencil.base + np.vstack([stencil.moves, -stencil.moves])
    np.testing.assert_allclose(region.project(probes), probes, atol=1e-10)
    found = differences(lambda us: us @ slope, stencil, stencil.base @ slope, central=False)
    np.testing.assert_allclose(np.linalg.solve(stencil.moves, found.slopes), slope, atol=1e-4)
