"""One scenario of a model as CasADi expressions, from its `symbolic` form or from its traces."""

from typing import Any, NamedTuple

import numpy as np

from zsolbench.compiling.jit import Array
from zsolbench.implicit.model import Model
from zsolbench.methods.search import NotApplicableError
from zsolbench.scenarios.sources import Batch
from zsolbench.sets.region import NO_BOUND
from zsolbench.tracing.export import as_expressions
from zsolbench.tracing.tape import ON_W, Instruction


class Formulas(NamedTuple):
    """The followers' conditions are those of `followers/conditions.py`.

    A single-stage problem has one such scenario, with no w and with the sample means inside.
    """

    x: Any
    z: Any  # y, then the multipliers
    totals: Any  # sums over followers, each a variable of its own
    w: Any
    cost: Any
    constraints: Any
    force: Any
    lower: Any  # of z
    upper: Any
    sums: Any  # what `totals` must equal


def as_matrix(casadi: Any, matrix: Any) -> Any:
    """CasADi takes SciPy's older sparse class alone."""
    from scipy import sparse

    return casadi.DM(sparse.csc_matrix(matrix))


def _mean(casadi: Any, batch: Batch, function: Any) -> Any:
    pairs = zip(batch.rows, batch.weights, strict=True)
    return sum(share * function(casadi.DM(w)) for w, share in pairs)


def _followers_batch(model: Model, batch: Batch) -> Batch:
    return Batch.of((batch.weights @ batch.rows)[None]) if model.affine else batch


def _from_symbolic(casadi: Any, model: Model, upper: Batch, lower: Batch) -> Formulas:
    symbolic = model.symbolic
    assert symbolic and model.follower_set
    sizes = model.leader_set.dim, model.followers, 1, model.scenarios.dim * model.two_stage
    x, y, total, w = (casadi.MX.sym("part", size) for size in sizes)
    if model.two_stage:
        cost, force = symbolic.objective(x, y, total, w), symbolic.mapping(x, y, total, w)
    else:
        costs = symbolic.objective(x, y, total, casadi.DM(upper.rows.T))
        cost = casadi.mtimes(costs, upper.weights)
        seen = _followers_batch(model, lower)
        force = _mean(casadi, seen, lambda row: symbolic.mapping(x, y, total, row))
    low, high = (casadi.MX(casadi.DM(bound)) for bound in model.follower_set.bounds)
    return Formulas(x, y, total, w, cost, casadi.MX(0, 1), force, low, high, casadi.sum1(y))


class _Tapes:
    """Turns a model's traces into expressions, and collects the sums over followers in them."""

    def __init__(self, casadi: Any, model: Model, upper: Batch, lower: Batch) -> None:
        self.casadi, self.model = casadi, model
        self._batches = {
            "mapping": _followers_batch(model, lower),
            "objective": upper,
            "constraints": upper,
        }
        sizes = model.leader_set.dim, model.full_size, model.scenarios.dim * model.two_stage
        self.x, self.z, self.w = (casadi.SX.sym("part", size) for size in sizes)
        self.totals: dict[tuple[str, int], tuple[Any, Any]] = {}

    def at(self, name: str, w: Any) -> Any:
        def named(position: int, step: Instruction, expression: Any) -> Any:
            if step.depends & ON_W and not self.model.two_stage:  # it differs from row to row
                return expression
            if (name, position) not in self.totals:
                self.totals[name, position] = self.casadi.SX.sym("total", step.count), expression
            return self.totals[name, position][0]

        trace = self.model.traces.find(name)
        assert trace is not None
        return as_expressions(self.casadi, trace.tape, (self.x, self.z, w), named)

    def expected(self, name: str) -> Any:
        if name not in self.model.functions:
            return self.casadi.SX(0, 1)
        if self.model.two_stage or name not in self._batches:
            return self.at(name, self.w)
        return _mean(self.casadi, self._batches[name], lambda row: self.at(name, row))


def _fixed_rows(model: Model) -> Any:
    """The follower set's matrix, with zeros for the balls and for the rows that move."""
    from scipy import sparse

    projector, x, w = model.projector(), *model.check_point
    counts = [np.size(b(x, w) if callable(b) else b) for _, b in model.pieces.linear]
    is_fixed = np.repeat([not callable(A) for A, _ in model.pieces.linear], counts)
    rows = sparse.diags(is_fixed.astype(float)) @ projector.matrix if counts else None
    matrix = sparse.csc_matrix(rows if counts else (0, model.followers))
    matrix.resize(model.full_size - model.followers, model.followers)
    return matrix


def _multiplier_bounds(model: Model) -> tuple[Array, Array]:
    """A row with no limit keeps a multiplier of 0, and one of an equality has no sign."""
    projector, count = model.projector(), model.full_size - model.followers
    projector.place(projector.region, *model.check_point)
    lower, upper = np.zeros(count), np.full(count, np.inf)
    lower[projector.inequalities : model.multiplier_count] = -np.inf
    upper[np.flatnonzero(projector.b >= NO_BOUND)] = 0.0
    return lower, upper


def _from_traces(casadi: Any, model: Model, upper: Batch, lower: Batch) -> Formulas:
    mapping = "mapping" if "mapping" in model.functions else "expected_mapping"
    if mapping not in model.functions or model.follower_set is None:
        raise NotApplicableError(
            "saa-nlp needs the followers' mapping and set, not an oracle alone"
        )
    names = [name for name in ("objective", "constraints", mapping) if name in model.functions]
    if reason := next(filter(None, map(model.traces.why_not, [*names, "follower_set"])), ""):
        raise NotApplicableError(f"saa-nlp needs a trace or the problem's symbolic form: {reason}")
    tapes, size, full = _Tapes(casadi, model, upper, lower), model.followers, model.full_size
    cost, constraints, g = (tapes.expected(name) for name in ("objective", "constraints", mapping))
    moving, A = tapes.at("follower_set", tapes.w), as_matrix(casadi, _fixed_rows(model))
    force = moving[:full] + casadi.vertcat(g, casadi.SX.zeros(full - size))
    if full > size:
        force += casadi.vertcat(A.T @ tapes.z[size:], -A @ tapes.z[:size])
    low, high = _multiplier_bounds(model)
    bounds = (moving[full : full + size], low), (moving[full + size :], high)
    totals, sums = (
        casadi.vertcat(casadi.SX(0, 1), *(pair[i] for pair in tapes.totals.values()))
        for i in (0, 1)
    )
    least, most = (casadi.vertcat(*parts) for parts in bounds)
    return Formulas(tapes.x, tapes.z, totals, tapes.w, cost, constraints, force, least, most, sums)


def formulas_of(casadi: Any, model: Model, upper: Batch, lower: Batch) -> Formulas:
    """Raises `NotApplicableError`, with the reason, if the model has neither form."""
    if model.leader_set.pieces.is_curved or model.pieces.projections:
        raise NotApplicableError("saa-nlp needs sets that are boxes or polyhedra")
    is_box = model.follower_set is not None and model.pieces.is_box and not model.pieces.moves
    if model.symbolic is not None and is_box and not model.constraint_count:
        return _from_symbolic(casadi, model, upper, lower)
    return _from_traces(casadi, model, upper, lower)
