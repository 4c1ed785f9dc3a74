import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import zsolbench as zb


def onto_unit_cube(z):
    return np.minimum(np.maximum(z, -1.0), 1.0)


def random_set(kind, rng, dim):
    """A set around the origin, and an independent measure of how far a point violates it."""
    A, b = rng.normal(size=(3 * dim, dim)), rng.uniform(0, 1, 3 * dim)
    centers, low = rng.normal(size=(2, dim)), -rng.random(dim)
    radii = np.linalg.norm(centers, axis=1) + 0.3
    parts = {
        "box": lambda: (zb.Box(low, 0.5), lambda z: max((low - z).max(), z.max() - 0.5)),
        "polyhedron": lambda: (zb.Polyhedron(A, b), lambda z: (A @ z - b).max()),
        "repeated": lambda: (
            zb.Polyhedron([*A, *(2 * A)], [*b, *(2 * b)]),
            lambda z: (A @ z - b).max(),
        ),
        "ball": lambda: (
            zb.Ball(centers[0], radii[0]),
            lambda z: np.linalg.norm(z - centers[0]) - radii[0],
        ),
        "other": lambda: (
            zb.Ball(centers[1], radii[1]),
            lambda z: np.linalg.norm(z - centers[1]) - radii[1],
        ),
        "simplex": lambda: (zb.Simplex(dim, 0.2), lambda z: max(-z.min(), abs(z.sum() - 0.2))),
        "custom": lambda: (zb.ConvexSet(onto_unit_cube, dim), lambda z: np.abs(z).max() - 1),
    }
    sets, violations = zip(*(parts[name]() for name in kind.split()), strict=True)
    return sets[0] if len(sets) == 1 else zb.Intersection(*sets), lambda z: max(
        v(z) for v in violations
    )


KINDS = [
    "box",
    "polyhedron",
    "repeated",
    "ball",
    "simplex",
    "custom",
    "box polyhedron",
    "box simplex",
]
KINDS += ["ball polyhedron box", "ball other", "custom ball"]


@pytest.mark.parametrize("kind", KINDS)
@given(seed=st.integers(0, 10**6), dim=st.integers(1, 6), reach=st.sampled_from([1, 100]))
def test_projections_satisfy_the_variational_inequality(kind, seed, dim, reach):
    rng = np.random.default_rng(seed)
    region, violation = random_set(kind, rng, dim)
    points = reach * rng.normal(size=(8, dim))
    images = np.array([region.project(point) for point in points])
    assert max(map(violation, images)) < 1e-9
    for point, image in zip(points, images, strict=True):
        assert ((images - image) @ (point - image)).max() < 1e-8 * reach**2
        assert violation(point) > 0 or np.allclose(point, image)


def test_a_polyhedron_is_exact_from_far_away():
    wedge = zb.Polyhedron([[1, 1e-3], [-1, 1e-3]], [1, 1])
    np.testing.assert_allclose(wedge.project([0.3, 1e8]), [0, 1000], atol=1e-4)


def test_bounds_and_centres():
    triangle = zb.Polyhedron([[-1, -2], [1, 1], [0, 1]], [-30, 25, 15])
    np.testing.assert_allclose(triangle.bounds, [[0, 5], [20, 15]], atol=1e-9)
    np.testing.assert_allclose(zb.Simplex(4).center, 0.25)
    np.testing.assert_allclose(zb.problems.get("bard").leader_set.center, [0.5, 1], atol=1e-6)
    np.testing.assert_array_equal(zb.Box([0, -np.inf], np.inf).center, [1, 0])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: zb.Box([0, 2], [1, 1]), r"empty: lower\[1\]"),
        (lambda: zb.Box([0, 0], [1, 1, 1]), "shape"),
        (lambda: zb.Box(np.nan, 1), "NaN"),
        (lambda: zb.Polyhedron([[1], [-1]], [0, -1]), "empty"),
        (lambda: zb.Polyhedron([[0, 0]], [-1]), "empty"),
        (lambda: zb.Polyhedron([[1, 2]], [0, 1]), "b has shape"),
        (lambda: zb.Ball([0], -1), "empty"),
        (lambda: zb.Simplex(0), "dim"),
        (lambda: zb.Intersection(zb.Ball([0, 0], 1), zb.Box([2, 2], 3)), "empty"),
        (lambda: zb.Intersection(zb.Ball([0, 0], 1), zb.Ball([3, 0], 1)), "empty"),
        (lambda: zb.ConvexSet(lambda z: z[:1], 2), "returned shape"),
    ],
)
def test_bad_sets_are_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()
