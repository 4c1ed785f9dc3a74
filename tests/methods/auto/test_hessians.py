"""The dense estimate of the inverse Hessian stays usable."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from zsolbench.methods.auto.hessians import Dense


@given(st.integers(0, 10**6), st.integers(2, 8))
def test_a_factor_that_only_rounding_makes_invertible_is_not_regular(seed, size):
    rng = np.random.default_rng(seed)
    thin = rng.standard_normal((size, size - 1))
    assert not Dense(thin @ thin.T).is_regular


@given(st.integers(0, 10**6), st.integers(2, 8))
def test_the_units_of_the_variables_do_not_make_a_factor_irregular(seed, size):
    rng = np.random.default_rng(seed)
    rotation = np.linalg.qr(rng.standard_normal((size, size)))[0]
    assert Dense(10 ** rng.uniform(-12, 12, (size, 1)) * rotation).is_regular
