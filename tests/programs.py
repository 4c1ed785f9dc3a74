"""Random functions of (x, y, w) made of NumPy idioms, for arguments of sizes 3, 3 and 2."""

import math

import numpy as np
from hypothesis import strategies as st

SIZES = (3, 3, 2)
MATRIX = np.array([[2.0, -1, 0.5], [-1, 2, -1], [0.25, -1, 2]])
TABLE = np.array([1.0, 9.0, 4.0, -2.0])

# Templates by the kind of their value: a Number, a Vector, a Truth value or a Mask.
LEAVES = {
    "N": ["x[0]", "y[1]", "w[0]", "y[-1]", "0.75", "2"],
    "V": ["x", "y", "MATRIX[0]"],
    "T": ["(w[0] > 0)", "(w[1] > -1)", "(y[0] < x[1])"],
    "M": ["(y > 0)", "(x < w[0])"],
}
FORMS = {
    "N": [
        "({N} + {N})", "({N} * {N})", "({N} - {T})", "{V}.sum()", "np.mean({V})", "{V}.max()",
        "({V} @ {V})", "max({N}, {N})", "min({N}, {N})", "abs({N})", "math.tanh({N})",
        "float({N})", "({N} if {T} else {N})", "{M}.sum()", "(3 * {T})", "np.linalg.norm({V})",
        "np.fmax(np.sqrt({N}), {N})", "max(0.5, np.log({N}))", "np.var({V})",
    ],
    "V": [
        "({V} + {N})", "({V} * {V})", "({V} / (1 + {V} ** 2))", "(MATRIX @ {V})", "{V}[::-1]",
        "np.where({M}, {V}, {N})", "np.maximum({V}, {N})", "np.clip({V}, -0.5, 0.8)",
        "np.array([{N}, {N}, 1.0])", "np.concatenate(({V}[:1], {V}[1:]))", "np.cumsum({V})",
        "np.sin({V})", "({M} * {V})", "(1.5 * {M})", "assigned({V}, {N})", "np.sign({V})",
    ],
    "T": [
        "({N} > {N})", "({T} + {T})", "({T} * {T})", "({T} | {T})", "({T} and {T})", "(not {T})",
        "{M}.any()", "np.all({M})", "np.logical_or({N}, {N})", "{M}[1]",
    ],
    "M": [
        "({V} <= {N})", "({M} + {M})", "({M} * {M})", "({M} & {M})", "(~{M})", "({M} + {T})",
        "np.logical_and({V}, {M})", "np.logical_not({V})",
    ],
}  # fmt: skip
UNLISTED = [
    "TABLE[{V}.argmax()]", "TABLE[np.argmin({V})]", "TABLE[np.searchsorted(MATRIX[:, 2], {N})]",
    "np.sort({V})[0]", "np.median({V})", "{V}[{M}].sum()", "np.count_nonzero({M})", "round({N})",
    "({N} % 2)", "{V}.astype(np.int64)[0]", "{V}.round()[1]", "{V}.argsort()[0]", "log_or_0({N})",
    "{M}.nonzero()[0].size",
]  # fmt: skip


def assigned(vector, number):
    out = np.zeros(3)
    out[:2] = vector[1:]
    out[1:] += number
    return out


def log_or_0(number):
    try:
        return math.log(number)
    except Exception:
        return 0.0


@st.composite
def expressions(draw, kind="N", depth=3, unlisted=False):
    """Source text. With `unlisted`, it may use operations that a tape cannot hold."""
    forms = FORMS[kind] + (UNLISTED if unlisted and kind == "N" else [])
    first, *rest = draw(st.sampled_from(forms if depth else LEAVES[kind])).split("{")
    for part in rest:
        first += draw(expressions(part[0], draw(st.integers(0, depth - 1)), unlisted)) + part[2:]
    return first


def function_of(expression):
    return eval(f"lambda x, y, w: {expression}", globals())


def points(count):
    rng = np.random.default_rng(0)
    return [tuple(rng.normal(size=size) for size in SIZES) for _ in range(count)]
