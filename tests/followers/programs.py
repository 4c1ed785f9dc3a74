"""Seeded degenerate programs with a known verdict, and a judge that shares no code with the solver.

The data sit in the scenario, so one compiled model serves all programs of a size and a form.
`python -m tests.followers.programs 2000` prints the outcomes of a long sweep.
"""

import collections
import functools
import itertools
import sys
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

import zsolbench as zb
from tests.lower_levels import implicit_of
from zsolbench.compiling.failures import EMPTY_SET, NO_SOLUTION, ModelError
from zsolbench.scenarios.sources import Batch

SIZE, ROWS, EQUALITIES = 12, 12, 3
KINDS = ("linear",) * 5 + ("quadratic",) * 2 + ("empty", "unbounded")


class Program(NamedTuple):
    """min y' H y / 2 + c' y with A y <= b, whose last rows are equalities, and bounds."""

    H: np.ndarray
    c: np.ndarray
    A: np.ndarray
    b: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    def in_units(self, units, row_units, money):
        H, c, A, b, lower, upper = self
        costs = money * units * H * units[:, None], money * units * c
        return Program(
            *costs, row_units[:, None] * A * units, row_units * b, lower / units, upper / units
        )

    def least(self, cost):
        limits = self.A[:ROWS], self.b[:ROWS], self.A[ROWS:], self.b[ROWS:]
        return linprog(cost, *limits, np.c_[self.lower, self.upper])


def _rows(rng, y):
    """Sparse rows that y meets, with idle chains, duplicates, opposites and sums among them."""
    shape = ROWS + EQUALITIES, SIZE
    A = rng.integers(-3, 4, shape) * (rng.random(shape) < rng.uniform(0.15, 0.5)) * 1.0
    A *= rng.uniform(0.5, 30, shape) if rng.random() < 0.5 else 1
    idle = rng.permutation(np.flatnonzero(y == 0))
    for row, pair in enumerate(itertools.pairwise(idle[:7])):
        A[row] = 0
        A[row, list(pair)] = 1, -rng.choice([1, 25, 70])
    for row in 6 + np.flatnonzero(rng.random(len(A) - 6) < 0.3):
        first, second = A[rng.integers(row, size=2)]
        A[row] = (first, -first, 3 * first, first + second)[rng.integers(4)]
    slack = rng.integers(1, 50, len(A)) * (rng.random(len(A)) < 0.3)
    slack[ROWS:] = 0
    return A, A @ y + slack, slack == 0


def generate(seed):
    """The kind of a program, the program, and the odd units in which to state it."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    y = rng.integers(1, 100, SIZE) * (rng.random(SIZE) < 0.5) * rng.choice([1.0, 0.37])
    A, b, binds = _rows(rng, y)
    lower = np.where(rng.random(SIZE) < 0.1, -np.inf, 0.0)
    upper = np.where(rng.random(SIZE) < 0.3, y + rng.choice([0, 100], SIZE), np.inf)
    root = rng.integers(-2, 3, (SIZE, rng.integers(1, 5))) * (rng.random((SIZE, 1)) < 0.6)
    H = root @ root.T * float(kind == "quadratic" or (kind != "linear" and rng.random() < 0.3))
    # Multipliers that make y optimal. Their zeros are ties.
    multipliers = rng.integers(0, 4, len(b)) * binds * (rng.random(len(b)) < 0.6)
    reduced = rng.integers(0, 9, SIZE) * ((y == lower) * 1.0 - (y == upper))
    c = reduced - A.T @ multipliers - H @ y
    if kind == "empty":  # the last inequality contradicts a sum of two others
        pair = rng.integers(ROWS - 1, size=2)
        gap = 10 ** rng.uniform(-4, 0) * (
            1 + np.abs(A[pair]).sum(axis=0) @ y + np.abs(b[pair]).sum()
        )
        A[ROWS - 1], b[ROWS - 1] = -A[pair].sum(axis=0), -b[pair].sum() - gap
    if kind == "unbounded":  # two variables can grow together for ever, and that pays
        i, j = rng.choice(SIZE, 2, replace=False)
        b += (-A[:, i] - A[:, j]) * y[j]
        A[:, j], upper[[i, j]] = -A[:, i], np.inf
        H[j] = -H[i]
        H[:, j] = -H[:, i]
        c[j] = -c[i] - 10 ** rng.uniform(-4, 0) * (1 + abs(c[i]))
    spread = rng.choice([0, 0, 2, 4])
    units = (10 ** rng.uniform(-spread, spread, size) for size in (SIZE, len(b), None))
    return kind, Program(H, c, A, b, lower, upper), tuple(units)


@functools.cache
def _problem(size, rows):
    """Its scenario is M, q, the bounds and, if it has rows, A and b. x scales the set."""
    q, lower, upper, A, b = np.cumsum([size**2, size, size, size, rows * size]).tolist()
    A_eq, b_eq = A + ROWS * size, b + ROWS

    def mapping(x, y, w):
        return w[:q].copy().reshape(size, size) @ y + w[q:lower]

    region = zb.Box(lambda x, w: (1 + x) * w[lower:upper], lambda x, w: (1 + x) * w[upper:A])
    if rows:
        polyhedron = zb.Polyhedron(
            lambda x, w: w[A:A_eq].copy().reshape(ROWS, size),
            lambda x, w: (1 + x) * w[b:b_eq],
            A_eq=lambda x, w: w[A_eq:b].copy().reshape(EQUALITIES, size),
            b_eq=lambda x, w: (1 + x) * w[b_eq:],
        )
        region = zb.Intersection(region, polyhedron)
    example = np.zeros((1, b + rows))
    return zb.Problem(lambda x, y, w: w[q:lower] @ y, mapping, zb.Box(0, 1), region, example)


def stated(program, as_kkt):
    """A problem and a scenario: the program itself, or its KKT system over a box."""
    H, c, A, b, lower, upper = program
    problem, parts = _problem(SIZE, len(b)), (H, c, lower, upper, A, b)
    if as_kkt:
        M = np.block([[H, A.T], [-A, np.zeros((len(b), len(b)))]])
        lower = np.r_[lower, np.zeros(ROWS), np.full(EQUALITIES, -np.inf)]
        parts = M, np.r_[c, b], lower, np.r_[upper, np.full(len(b), np.inf)]
        problem = _problem(len(M), 0)
    w = np.concatenate([np.ravel(part) for part in parts])
    return problem, Batch.of(np.clip(w, -1e20, 1e20)[None])


def is_optimal(program, y, multipliers):
    """y is feasible, the multipliers fit, and HiGHS finds no better point for the gradient at y."""
    H, c, A, b, lower, upper = program
    excess, gradient = A @ y - b, H @ y + c
    excess[ROWS:] = np.abs(excess[ROWS:])
    reduced, size = gradient + A.T @ multipliers, 1 + np.abs(c).max()
    natural = np.abs(y - np.clip(y - reduced / size, lower, upper)).max()
    near = program._replace(lower=np.maximum(lower, y - 100), upper=np.minimum(upper, y + 100))
    best = near.least(gradient)
    return (
        excess.max() <= 1e-6
        and natural <= 1e-6
        and multipliers[:ROWS].min() >= 0
        and np.abs(multipliers * excess).max() <= 1e-5 * size
        and best.status == 0
        and gradient @ y - best.fun <= 1e-5 * size
    )


def outcome(seed, as_kkt):
    """ "solved" or "refused" if that is right, and else what went wrong."""
    kind, program, (units, row_units, money) = generate(seed)
    problem, batch = stated(program.in_units(units, row_units, money), as_kkt)
    try:
        found = implicit_of(problem).responses(np.zeros(1), batch)
    except ModelError as error:
        expected = {"empty": NO_SOLUTION if as_kkt else EMPTY_SET, "unbounded": NO_SOLUTION}
        return "refused" if error.code == expected.get(kind) else f"{kind}: code {error.code}"
    z = np.append(found.y[0], found.multipliers[0])
    is_right = is_optimal(program, z[:SIZE] * units, z[SIZE:] * row_units / money)
    return "solved" if is_right and kind in ("linear", "quadratic") else f"{kind}: wrong answer"


if __name__ == "__main__":
    for as_kkt in (False, True):
        seeds = collections.defaultdict(list)
        for seed in range(int(sys.argv[1])):
            seeds[outcome(seed, as_kkt)].append(seed)
        for name, found in sorted(seeds.items()):
            print("KKT system" if as_kkt else "program", name, len(found), found[:8], flush=True)
