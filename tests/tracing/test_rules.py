"""Every operation on the list against NumPy, and a refusal for what is not on it."""

import contextlib
import copy
import dataclasses
import math
import re

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import scipy.special
from hypothesis import given, settings
from hypothesis import strategies as st

import zsolbench as zb
from tests import programs
from tests.models import ROOT
from tests.programs import MATRIX, SIZES, TABLE
from zsolbench import solve
from zsolbench.tracing.arrays import METHODS, RULES
from zsolbench.tracing.recorder import TracingError
from zsolbench.tracing.rules import FUNCTIONS, REDUCIBLE, UFUNCS
from zsolbench.tracing.scope import MATH
from zsolbench.tracing.trace import trace as record

POINTS = programs.points(6)
SPECIAL = [np.array(v) for v in ([0.0, 1, -1], [np.nan, 0, 2], [1, np.nan, 0], [0.0, 0, 0])]
SPARSE, OLD_SPARSE = scipy.sparse.csr_array(MATRIX), scipy.sparse.csr_matrix(MATRIX)
NAMES = {"math": math, "TABLE": TABLE}  # which only the expressions use


def values(function, point):
    with np.errstate(all="ignore"):
        return np.array(function(*(part.copy() for part in point)), float).ravel()


def assert_traced(function, points=POINTS, smooth=POINTS[:2]):
    """Gradients are compared wherever differences from both sides agree."""
    recorded, rng = record(function, SIZES), np.random.default_rng(0)
    for point in points:
        np.testing.assert_allclose(recorded(*point), values(function, point), 1e-10, 1e-12)
    for x, y, w in smooth:
        dx, dy = rng.normal(size=(2, 3))
        before, here, after = (
            values(function, (x + t * dx, y + t * dy, w)) for t in (-1e-6, 0, 1e-6)
        )
        with np.errstate(all="ignore"):
            is_smooth = abs(after - 2 * here + before) < 1e-9
            slopes = np.where(is_smooth, (after - before) / 2e-6, 0)
        seeds = rng.uniform(1, 2, here.size) * is_smooth
        by_x, by_y = recorded.pullback((x, y, w), seeds)
        found = by_x @ dx + by_y @ dy
        if not (np.isnan(found) and "norm" in function.__code__.co_names):  # of a zero vector
            assert found == pytest.approx(seeds @ slopes, rel=1e-5, abs=1e-6)


def of(expression):
    """With the operands of every type: A is a matrix, b holds truth values and n integers."""
    names = "x, y, w, A=None, b=None, n=None"
    operands = "np.outer(x[:2], y) + w[0], y > 0, 2 * (x > 0) - 3 * (y > 0.5)"
    inner = f"(lambda {names}: {expression})"
    return eval(f"lambda x, y, w: {inner}(x, y, w, {operands})", globals() | NAMES)


def with_type(result):
    """The entries, the shape and the type, as numbers."""
    parts = [np.asarray(part) for part in (result if type(result) in (list, tuple) else [result])]
    marks = [[*part.shape, ord(part.dtype.char)] for part in parts]
    return np.concatenate([[], *(1.0 * part.ravel() for part in parts), *marks])


def assert_same_or_refused(expression):
    function = of(f"with_type({expression})")
    try:
        for point in POINTS:
            values(function, point)
    except Exception:  # NumPy itself does not take it
        return
    with contextlib.suppress(TracingError):
        assert_traced(function, smooth=[])


@pytest.mark.parametrize("name", UFUNCS)
def test_every_listed_ufunc(name):
    home = "np" if hasattr(np, name) else "scipy.special"
    count, ufunc = getattr(eval(home), name).nin, f"{home}.{name}"
    on_truths = name.startswith("bitwise") or name == "invert"
    usual = ["b", "x > 0"] if on_truths else ["y", "x"]
    points = POINTS + [(a, b, POINTS[0][2]) for a in SPECIAL for b in SPECIAL]
    assert_traced(of(f"with_type({ufunc}({', '.join(usual[:count])}))"), points, POINTS)
    others = ["b, x > 0", "n, b", "n, n + 3", "b, y", "True, b", "2, n", "b, 0.5", "y[0], TABLE"]
    for operands in others if count == 2 else ["b", "n", "y[0]", "[y[0], 1]"]:
        assert_same_or_refused(f"{ufunc}({operands})")
    for call in ("reduce(A, 1)", "accumulate(A, 1)", "outer(x, y)"):
        if name in REDUCIBLE:
            assert_traced(of(f"with_type({ufunc}.{call})"))
        for operand in ("A", "A > 0"):
            assert_same_or_refused(f"{ufunc}.{call.replace('A', operand)}")


def alike(names, calls):
    return dict.fromkeys(names.split(), calls)


# The arguments of each function. Each is also tried with y as truth values and as integers.
REDUCTION = ["y", "A", "A, 0", "A, axis=-1, keepdims=True", "A, (0, 1)", "[y[0], x[1], 2]"]
CALLS = {
    **alike(
        "array asanyarray asarray ascontiguousarray",
        ["y", "[[y[0], 1], x[:2]]", "b, dtype=float", "y[0]"],
    ),
    **alike(
        "atleast_1d atleast_2d copy flip ravel squeeze transpose ndim shape size",
        ["y", "A", "y[0]"],
    ),
    **alike("zeros_like ones_like diag tril triu", ["y", "A"]),
    **alike(
        "block column_stack concatenate hstack stack vstack r_ c_",
        ["[y, x]", "[y, b]", "[y, TABLE[:3]]"],
    ),
    **alike("sum prod max amax min amin any all mean var std", REDUCTION),
    **alike("cumsum cumprod", ["y", "A", "A, 1"]),
    **alike("split array_split delete take", ["y, [1]", "A, [1, 2], axis=1"]),
    **alike("repeat roll tile", ["y, 2", "A, 2"]),
    **alike("dot inner", ["y, y", "A, y", "MATRIX, y", "A, MATRIX", "2, y"]),
    **alike("outer kron", ["y, x", "A, y", "MATRIX, A"]),
    **alike("moveaxis swapaxes", ["A, 0, 1"]),
    **alike("diagonal trace", ["A", "A, 1"]),
    "empty_like": ["y[:0]", "y, shape=0"],
    "broadcast_to": ["y, (2, 3)"],
    "expand_dims": ["y, 0"],
    "reshape": ["y, (3, 1)", "A, -1, order='F'"],
    "append": ["y, x[0]", "TABLE, values=y"],
    "insert": ["y, 1, 2.5", "TABLE, 0, y[0]"],
    "full": ["2, y[0]", "(2, 3), fill_value=y"],
    "full_like": ["y, 2.5", "TABLE, y[0]"],
    "pad": ["y, 1", "y, (1, 2), constant_values=2.5", "A, 1, 'edge'", "y, 2, mode='reflect'"],
    "where": ["b, y, 0", "y, 1, 0", "MATRIX > 0, y, x", "b, x > 0, True"],
    "clip": ["y, 0, 1", "y, None, x", "TABLE, y[0], 5", "y, 1, 0"],
    "average": ["y", "y, weights=TABLE[:3]", "A, 0, [1, 3]", "MATRIX, 0, y", "A, 1, A**2"],
    "norm": ["y", "A", "y, 1", "y, np.inf", "A, 3, axis=0", "A, 'fro'"],
    "diff": ["y", "y, 2", "A, axis=0", "y, prepend=0", "A, append=A"],
    "bincount": ["[2, 0, 2], y", "[0, 0, 1], weights=y, minlength=4"],
}


def test_every_listed_operation_has_a_test_and_is_in_the_manual():
    assert RULES.keys() == CALLS.keys() | UFUNCS.keys()
    documented = set(re.findall(r"`(\w+)`", (ROOT / "docs/reference/functions.md").read_text()))
    assert RULES.keys() | set(MATH) <= documented


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_listed_function(name):
    form = {"r_": "np.r_[*{}]", "c_": "np.c_[*{}]", "norm": "np.linalg.norm({})"}
    for arguments in CALLS[name]:
        expression = form.get(name, f"np.{name}({{}})").format(arguments)
        assert_traced(of(f"with_type({expression})"))
        for other in ("b", "n"):
            assert_same_or_refused(re.sub(r"\by\b", other, expression))


@pytest.mark.parametrize("name", METHODS)
def test_every_listed_method(name):
    arguments = {"clip": "0, 1", "dot": "y", "repeat": "2", "swapaxes": "0, 1", "take": "[4, 0]"}
    assert_traced(of(f"with_type(A.{name}({arguments.get(name, '')}))"))


@pytest.mark.parametrize("name", MATH)
def test_every_listed_function_of_math(name):
    second = ", x[0]" if name in ("hypot", "pow") else ""
    assert_traced(of(f"math.{name}(0.1 + y[0] ** 2{second})"))


@pytest.mark.parametrize("name", sorted(set(dir(np.ndarray)) - {"dump", "tofile"}))
def test_no_attribute_of_an_array_gives_a_wrong_number(name):
    if not name.startswith("_") and name not in ("base", "ctypes", "data", "flags"):
        for use in ("A.{}", "A.{}()", "y.{}(1)", "y.{}(x)"):
            assert_same_or_refused(use.format(name))


@pytest.mark.parametrize(
    "expression",
    [
        "np.pad(y, 1, 'mean')",
        "np.linalg.norm(A, 2)",
        "np.linalg.norm(y, -np.inf)",
        "np.sum(y, where=b)",
        "np.add(y, 1, where=b, out=np.zeros(3))",
        "np.array(y, np.float32)",
        "np.array(y, dtype=int)",
        "np.repeat(y, 1 * b)",
        "np.tril(A, n[0])",
        "np.nansum(y)",
        "np.ma.masked_less(TABLE[:3], 2) * y",
        "TABLE[n]",
        "{0.0: 1}.get(y[0], 2)",
        "0.0 in y",
        "~(float(y[0]) > 0)",
        "(math.sin(y[0]) > 0) + (x.item(0) > 0)",
        "1j * y",
        "None",
        "y if w[0] < 3 else memoryview(y)",
        *(form.format(V="y", N="y[0]", M="b") for form in programs.UNLISTED[:-2]),
        "programs.log_or_0(y[0])",
    ],
)
def test_what_is_not_listed_is_refused_even_if_the_error_is_caught(expression):
    function = of(expression)

    def forgiving(x, y, w):
        try:
            return function(x, y, w)
        except Exception:
            return y

    is_pythons_own = expression == "None" or "memoryview" in expression
    for refused in [function] if is_pythons_own else [function, forgiving]:
        with pytest.raises(TracingError):
            record(refused, SIZES)


def lends_then_writes(x, y, w):
    out = np.zeros(3)
    alias = out.flat
    out[:] = y
    return np.argmax(alias[:])


def test_an_array_that_untraced_code_can_read_takes_no_symbols():
    with pytest.raises(TracingError, match="has passed to code"):
        record(lends_then_writes, SIZES)


class Costs:
    bids = np.arange(3.0)

    def fixed(self, x):
        return np.array([x[0], 2.0, self.scale])

    @property
    def scale(self):
        return np.ones(2).sum()


@dataclasses.dataclass(frozen=True)
class Firm(Costs):
    share: float

    def __call__(self, x, y, w):
        bids = Costs.bids.copy()
        bids[1] = x[1]
        return self.share * self.fixed(x) + bids * isinstance(self, Costs)

    def best(self):
        return solve(self)

    def fixed(self, x):
        return 2 * super().fixed(x)


def imports_inside(x, y, w):
    import numpy
    from numpy import zeros

    out = zeros(3)
    out[0] = y[1]
    return out + numpy.array([x[0], 1, 2])


def writes_in_place(x, y, w):
    out, matrix = np.arange(3) / 2, np.diag([1.0, 2, 3])
    alias, saved = out[1:], copy.copy(y)
    out += y
    y *= 2
    matrix[0, 1] = x[0]
    np.maximum(out, 0.5, out=out)
    first, second = np.split(matrix, [1])
    second.fill(y[0])
    return np.r_[alias, matrix @ out, first[0], saved]


def guards(x, y, w):
    assert isinstance(y, np.ndarray) and isinstance(y[0], float) and np.isscalar(y.sum())
    if not np.isfinite(y).all() or x[0] > 9:
        raise ValueError(f"x = {x[0]:.2f} is out of range")
    try:
        return y[7]
    except IndexError:
        return y / 2


SERIES = pd.Series([1.0, 2, 3])
IDIOMS = [
    "y * OLD_SPARSE + OLD_SPARSE * x + 2 * SPARSE @ y",
    "y @ SPARSE + SPARSE.T @ b + SPARSE @ [x[0], 1, 2] + SPARSE.diagonal() * y",
    "(SPARSE @ A.T).ravel()",
    "np.clip(y, 0, 1, out=x) + x + np.mean(y, dtype=float) + np.add(b, b, dtype=float)",
    "np.add(TABLE[:3], 1, out=y) + y + np.cumsum(TABLE[:3], out=x) + x",
    "SERIES * y + y * SERIES + SERIES.to_numpy() @ y",
    "np.float64(y[0]) * TABLE[0] + np.sum(y.tolist()) + y.astype(float) + b.astype(int)",
    "np.polynomial.polynomial.polyval(y, [1.0, 2, 3]) + np.linalg.inv(MATRIX) @ y",
    "sum(v > 0 for v in y) + max(y) + min(b) + max(b[0], 0.5) + sorted(x)[1]",
    "y[TABLE[:3] > 2].sum() + y[np.argsort(TABLE[:3])] + (0 * TABLE).argmax()",
]


@pytest.mark.parametrize(
    "function", [Firm(0.5), imports_inside, writes_in_place, guards, *map(of, IDIOMS)]
)
def test_common_idioms_are_traced(function):
    assert_traced(function)


def test_smooth_functions_have_their_slope_at_a_tie():
    recorded = record(lambda x, y, w: scipy.special.expit(y) + np.logaddexp(x, y), SIZES)
    by_x, by_y = recorded.pullback((np.zeros(3), np.zeros(3), np.zeros(2)), np.ones(3))
    np.testing.assert_allclose([by_x, by_y], [[0.5] * 3, [0.75] * 3])


@settings(max_examples=300)
@given(st.sampled_from("NVTM").flatmap(programs.expressions))
def test_random_programs_have_numpys_values_and_slopes(expression):
    try:
        assert_traced(programs.function_of(expression))
    except TracingError as refusal:
        assert re.search("Python's truth values|branches too often|boolean subtract", str(refusal))


@settings(max_examples=100)
@given(programs.expressions(unlisted=True))
def test_random_programs_with_unlisted_operations_are_never_wrong(expression):
    with contextlib.suppress(TracingError):
        assert_traced(programs.function_of(expression))


@pytest.mark.filterwarnings("ignore:Numba cannot compile")
@pytest.mark.parametrize("rare", ["(w[0] > 3) + (w[1] > 3)", "TABLE[np.r_[3, w].argmax()]"])
def test_a_rare_scenario_has_its_own_cost(rare):
    cost = eval(f"lambda x, y, w: (SPARSE @ y).sum() + 100 * ({rare})")
    rows = np.random.default_rng(0).uniform(size=(200, 2))
    rows[77] = 4
    follower = zb.Interpreted(lambda x, w: np.full(3, x[0]))
    problem = zb.Problem(cost, leader_set=zb.Box(0, 5), follower=follower, scenarios=rows)
    expected = np.mean([cost(np.ones(1), np.ones(3), w) for w in rows])
    assert zb.evaluate(problem, 1).mean == pytest.approx(expected, rel=1e-12)
