"""Traces against NumPy's values and against central differences."""

import math
import types

import numpy as np
import pytest
import scipy.sparse
import scipy.special
from hypothesis import given
from hypothesis import strategies as st

import zsolbench as zb
from zsolbench.tracing.jacobian import jacobian
from zsolbench.tracing.recorder import TracingError
from zsolbench.tracing.trace import check, trace

SIZES = (3, 6, 2)
M = np.random.default_rng(0).normal(size=(6, 6))
K = scipy.sparse.diags([-1.0, 2.5, -1.0], [-1, 0, 1], (6, 6)).tocsr()
DATA = types.SimpleNamespace(K=K, bids=np.arange(6.0))
GROUP = np.array([0, 0, 1, 2, 2, 1])


def assigned(x, y, w):
    bids = DATA.bids.copy()
    bids[[1, 4]] = x[:2]
    bids[bids > 4.5] = 0.0
    return 2 * bids * y + DATA.K @ y


def looped(x, y, w):
    out, total = np.zeros((2, 3)), 0.0
    for i in range(6):
        total += math.exp(-y[i]) * 2**-i
        row = out[i % 2]
        row[i // 2] += max(total, x[0]) - min(y[i], 1, w[0]) + float(y[i])
    return out.ravel()


def branched(x, y, w):
    if x[0] > 9:
        raise RuntimeError("out of range")
    if y[0] < 1 and x[1] > 0.7:
        return np.sqrt(1 - y[0]) * y
    return y**3 if w[0] > 1 else x[0] * y


FUNCTIONS = [
    assigned,
    looped,
    branched,
    lambda x, y, w: 1.1 * y + y.sum() + x[0] - w[0],
    lambda x, y, w: M @ y + y @ M + K @ y + y @ K + K.T.dot(y) + np.dot(y, y) * x[GROUP],
    lambda x, y, w: (y.reshape(2, 3).sum(axis=0) * x + y.reshape(2, 3)).ravel(),
    lambda x, y, w: np.array([x[0] / y[1], y[2] ** x[1], np.log(y).mean(), -w[1], 1]),
    lambda x, y, w: np.r_[np.cumsum(y), np.diff(y), y[::-1], np.prod(x), y.max(), np.min(y)],
    lambda x, y, w: np.where((y > 1) & ~(y > 1.4), np.sqrt(y - 1), np.clip(y, 0.7, x[0] + 1)),
    lambda x, y, w: np.concatenate([np.outer(x, y) @ y, [np.linalg.norm(y)], np.tanh(abs(-x))]),
    lambda x, y, w: scipy.special.expit(y) + np.logaddexp(y, w[0]) + np.var(y) + sum(y),
    lambda x, y, w: np.bincount(GROUP, weights=y) * np.sin(x) + M[:3, :2] @ y.reshape(2, 3) @ x,
]


def point(seed):
    rng = np.random.default_rng(seed)
    return tuple(rng.uniform(0.5, 1.5, size) for size in SIZES)


def differences(function, at, which):
    columns = []
    for axis in np.eye(at[which].size) * 1e-6:
        ends = [[p + s * axis if i == which else p for i, p in enumerate(at)] for s in (1, -1)]
        columns.append((function(*ends[0]) - function(*ends[1])) / 2e-6)
    return np.transpose(columns)


def dense_jacobian(recorded, at, name_aggregates):
    outputs, width = recorded(*at).size, at[1].size
    starts, columns, entries = jacobian(recorded.tape, name_aggregates)
    shape = (starts.size - 1, width + starts.size - 1 - outputs)
    J = scipy.sparse.csr_array((entries, columns, starts), shape).toarray()
    aggregates = np.linalg.solve(
        np.eye(shape[0] - outputs) - J[outputs:, width:], J[outputs:, :width]
    )
    return J[:outputs, :width] + J[:outputs, width:] @ aggregates, entries.size


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize("function", FUNCTIONS)
@given(seed=st.integers(0, 10**6))
def test_values_and_derivatives(function, seed):
    recorded, at = trace(function, SIZES), point(seed)
    value = function(*at)
    np.testing.assert_allclose(recorded(*at), value, rtol=1e-12, atol=1e-13)
    seeds = np.random.default_rng(seed).normal(size=value.size)
    by_x, by_y = (differences(function, at, which) for which in (0, 1))
    for found, expected in zip(recorded.pullback(at, seeds), (by_x, by_y), strict=True):
        np.testing.assert_allclose(found, seeds @ expected, rtol=1e-4, atol=1e-6)
    np.testing.assert_allclose(dense_jacobian(recorded, at, True)[0], by_y, rtol=1e-4, atol=1e-6)


def test_a_sum_over_followers_keeps_the_jacobian_sparse():
    def market(x, y, w):
        price = 100 / (x[0] + y.sum())
        return 1.1 * y - price * (1 - y / y.sum())

    at = (np.ones(1), np.linspace(1, 2, 200), np.ones(0))
    found, entries = dense_jacobian(trace(market, (1, 200, 0)), at, True)
    np.testing.assert_allclose(found, differences(market, at, 1), atol=1e-7)
    assert entries < 10 * 200


def test_a_constant_slope_is_noticed():
    constant = [trace(function, SIZES).has_constant_slope for function in FUNCTIONS[3:5]]
    assert constant == [True, False]


def bisected(x, y, w):
    while y[0] > 1e-3:
        y = y / 2
    return y


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (lambda x, y, w: scipy.special.erf(y), "erf"),
        (lambda x, y, w: np.sort(y), "sort"),
        (lambda x, y, w: y[y > 1], "index"),
        (lambda x, y, w: y[int(x[0])], "number"),
        (bisected, "branches too often"),
        (zb.Interpreted(lambda x, y, w: y), "Interpreted"),
    ],
)
def test_what_cannot_be_traced_says_why(function, reason):
    with pytest.raises(TracingError, match=reason):
        trace(function, SIZES)


def test_the_check_catches_a_trace_that_is_silently_wrong():
    def escapes(x, y, w):  # it can tell that it is being traced
        return y * (2 if type(y) is np.ndarray else 1)

    points = [point(seed) for seed in range(3)]
    check(trace(looped, SIZES), looped, points)
    with pytest.raises(TracingError, match="its values"):
        check(trace(escapes, SIZES), escapes, points)


def test_tracing_leaves_no_mark_on_the_users_data():
    calls = []
    trace(lambda x, y, w: calls.append(x) or y, SIZES)
    assert not calls
