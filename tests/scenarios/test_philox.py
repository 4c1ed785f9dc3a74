"""The counter-based generator, against its published answers and against NumPy's functions."""

import numba
import numpy as np
import pytest
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st

from zsolbench.scenarios.philox import NormalRows, SphereRows, UniformRows, philox

# From the file kat_vectors of the authors' library, Random123: the counter, the key and the result.
KNOWN_ANSWERS = [
    "00000000 00000000 00000000 00000000 00000000 00000000 6627e8d5 e169c58d bc57ac4c 9b00dbd8",
    "ffffffff ffffffff ffffffff ffffffff ffffffff ffffffff 408f276d 41c83b0e a20bc7c6 6d5451fd",
    "243f6a88 85a308d3 13198a2e 03707344 a4093822 299f31d0 d16cfe09 94fdcceb 5001e420 24126ea1",
]


@numba.njit
def compiled(v):
    return philox(v[0], v[1], v[2], v[3], v[4], v[5])


def words(*counter_and_key):
    return list(compiled(np.array(counter_and_key, dtype=np.uint64)))


def rng():
    return np.random.default_rng(3)


def uniform_words(count):
    return np.floor(UniformRows(rng(), 1).take(count)[:, 0] * 2**32).astype(np.int64)


@pytest.mark.parametrize("line", KNOWN_ANSWERS)
def test_known_answers(line):
    numbers = [int(word, 16) for word in line.split()]
    assert words(*numbers[:6]) == numbers[6:]


def test_a_stream_holds_the_words_of_consecutive_counters():
    key = rng().integers(2**32, size=2)
    expected = np.array([words(counter, 0, 0, 0, *key) for counter in range(256)])
    chunks = expected.reshape(2, 128, 4).transpose(0, 2, 1)
    np.testing.assert_array_equal(uniform_words(1024), chunks.ravel())


def test_normals_are_box_and_mullers():
    first, second = uniform_words(2**18).reshape(-1, 2, 256).transpose(1, 0, 2)
    u, v = ((first >> 9) + 0.5) / 2**23, ((second >> 9) + 0.5) / 2**23
    radius, angle = np.sqrt(-2 * np.log(u)), np.pi * (v - 0.5)
    expected = np.stack(
        [radius * np.cos(angle) * (2 * (second & 1) - 1), radius * np.sin(angle)], 1
    )
    normals = NormalRows(rng(), 1).take(2**18)[:, 0]
    np.testing.assert_allclose(normals, expected.ravel(), atol=2e-6)
    assert scipy.stats.kstest(normals, "norm").pvalue > 1e-3
    assert abs(np.corrcoef(normals[:-256] ** 2, normals[256:] ** 2)[0, 1]) < 0.01


def test_uniform_rows_and_signs_have_their_distributions():
    draws = UniformRows(rng(), 3, 7.5, 12.5).take(30_000)
    assert scipy.stats.kstest(draws.ravel(), scipy.stats.uniform(7.5, 5).cdf).pvalue > 1e-3
    signs = SphereRows(rng(), 1).take(40_000)
    assert set(signs.ravel()) == {-1, 1} and abs(signs.mean()) < 0.02


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.sampled_from([UniformRows, NormalRows, SphereRows]),
    st.integers(1, 40),
    st.lists(st.integers(0, 300), min_size=1, max_size=6),
)
def test_how_a_stream_is_read_changes_nothing(kind, dim, counts):
    stream = kind(rng(), dim)
    pieces = np.concatenate([stream.take(count) for count in counts])
    np.testing.assert_array_equal(pieces, kind(rng(), dim).take(sum(counts)))
