"""Gradients of the implicit objective, from responses that are already known."""

from typing import Any

import numba
import numpy as np
from numba.experimental import structref

from zsolbench.compiling.failures import NEEDS_NEWTON, OK
from zsolbench.compiling.functions import as_vector, call_model
from zsolbench.compiling.interrupts import poll
from zsolbench.compiling.jit import (
    BOOL,
    INT,
    MATRIX,
    NOTHING,
    VECTOR,
    Array,
    add_to,
    borrowed,
    helper,
    kernel,
)
from zsolbench.followers.adjoint import ADJOINT_FUNCTION, adjoint_by_factors, adjoint_by_products
from zsolbench.followers.native import FOLLOWERS, Struct, poll_at
from zsolbench.implicit.model import Model
from zsolbench.scenarios.sources import Batch
from zsolbench.tracing.tape import ON_X, ON_Y, forward, reverse


@structref.register
class ChainRuleType(numba.types.StructRef):
    pass


structref.define_boxing(ChainRuleType, Struct)
_FIELDS = [
    ("followers", FOLLOWERS),
    ("adjoint", ADJOINT_FUNCTION),
    ("objective", VECTOR),  # tapes; an empty one stands for none
    ("constraints", VECTOR),
    ("moving_set", VECTOR),
]
_CHAIN_RULE = ChainRuleType(_FIELDS)


@kernel(_CHAIN_RULE(*(kind for _, kind in _FIELDS)))
def _new_chain_rule(
    followers: Any, adjoint: Any, objective: Array, constraints: Array, moving_set: Array
) -> Any:
    new = structref.new(_CHAIN_RULE)
    new.followers, new.adjoint = followers, adjoint
    new.objective, new.constraints, new.moving_set = objective, constraints, moving_set
    return new


@helper
def _pull(
    tape: Array, x: Array, z: Array, w: Array, seeds: Array, wanted: int, by_x: Array, by_z: Array
) -> None:
    needed = False
    for seed in seeds:
        needed |= seed != 0
    if needed:
        forward(x, z, w, tape)
        reverse(tape, seeds, wanted, by_x, by_z)


@helper
def _through_followers(
    rule: Any, x: Array, lower: Array, weights: Array, z: Array, by_z: Array, by_x: Array
) -> int:
    """Add by_z' dz/dx to `by_x`."""
    followers = rule.followers
    size = followers.region.lowers.shape[1]
    seeds = np.zeros(z.size + (2 * size if followers.moves else 0))
    p, by_bounds = seeds[: z.size], seeds[z.size :]
    code = rule.adjoint(followers, x, lower, weights, z, by_z, p, by_bounds)
    if code != OK:
        return code
    if len(lower) > 1:  # such an adjoint takes many passes over the batch
        poll()
    for i in range(p.size):
        p[i] = -p[i]
    for row in range(len(lower)):
        poll_at(row)
        weighted = p[:size] if len(lower) == 1 else weights[row] * p[:size]
        _pull(followers.linear.tape, x, z, lower[row], weighted, ON_X, by_x, by_z)
    if followers.moves:
        _pull(rule.moving_set, x, z, lower[0], seeds, ON_X, by_x, by_z)
    return OK


@kernel(INT(_CHAIN_RULE, VECTOR, MATRIX, VECTOR, MATRIX, VECTOR, MATRIX, VECTOR, BOOL, MATRIX))
def _differentiate(
    rule: Any,
    x: Array,
    rows: Array,
    shares: Array,
    lower_rows: Array,
    weights: Array,
    responses: Array,
    mix: Array,
    apart: bool,
    out: Array,
) -> int:
    """Add each scenario's gradient, times its share, to its own row of `out` or to the first."""
    two_stage = rule.followers.two_stage
    rows, responses, out = borrowed(rows), borrowed(responses), borrowed(out)
    by_z, seeds = np.zeros(responses.shape[1] - 1), np.empty(mix.size)
    # Single-stage scenarios share dz/dx, so they never need more adjoints than z has entries.
    slopes = np.zeros(
        (by_z.size if apart and not two_stage and by_z.size < len(rows) else 0, x.size)
    )
    for k in range(len(slopes)):
        by_z[k] = 1.0
        code = _through_followers(rule, x, lower_rows, weights, responses[0, :-1], by_z, slopes[k])
        if code != OK:
            return code
        by_z.fill(0.0)
    for row in range(len(rows)):
        z, by_x = responses[row if two_stage else 0, :-1], out[row if apart else 0]
        poll_at(row)
        seeds.fill(0.0)
        add_to(seeds, shares[row], mix)
        _pull(rule.objective, x, z, rows[row], seeds[:1], ON_X | ON_Y, by_x, by_z)
        _pull(rule.constraints, x, z, rows[row], seeds[1:], ON_X | ON_Y, by_x, by_z)
        if len(slopes):
            for k in range(len(slopes)):
                add_to(by_x, by_z[k], slopes[k])
            by_z.fill(0.0)
        elif two_stage or apart or row == len(rows) - 1:  # one adjoint serves a single-stage mean
            lower = rows[row : row + 1] if two_stage else lower_rows
            code = _through_followers(rule, x, lower, weights, z, by_z, by_x)
            if code != OK:
                return code
            by_z.fill(0.0)
    return OK


class ChainRule:
    """Differentiates mix . (cost, constraints) through the followers' response."""

    def __init__(self, model: Model, exact: bool) -> None:
        if reason := model.why_not_differentiable(exact):
            raise ValueError(f"this problem has no gradients: {reason}")
        if exact and model.adjoint_fault:
            raise ValueError(f"the adjoint is wrong: {model.adjoint_fault}")
        self.model, self.exact = model, exact
        self._rules: dict[bool, Any] = {}

    def _tape(self, name: str, is_needed: bool = True) -> Array:
        return self.model.traces.own_tape(name) if is_needed else NOTHING

    def _rule(self, newton: bool) -> Any:
        if newton not in self._rules:
            model = self.model
            workspace = model.native(self.exact, newton=False if model.is_quick else None).workspace
            workspace.attach_tape()
            self._rules[newton] = _new_chain_rule(
                workspace.followers,
                (adjoint_by_factors if newton else adjoint_by_products).dispatcher,
                self._tape("objective"),
                self._tape("constraints", model.constraint_count > 0),
                self._tape("follower_set", model.pieces.moves),
            )
        return self._rules[newton]

    def add(
        self,
        x: Array,
        batch: Batch,
        lower: Batch,
        responses: Array,
        mix: Array,
        newton: bool,
        out: Array,
    ) -> int:
        """Add the gradients, times the batch's weights, to the rows of `out` or to its only row."""
        apart = len(out) == len(batch.rows)
        if self.model.adjoint is not None and self.exact:
            return self._add_by_oracle(x, batch, responses, mix, out)
        arguments = x, batch.rows, batch.weights, lower.rows, lower.weights, responses, mix, apart
        added, code = np.zeros(out.shape), NEEDS_NEWTON
        if self.model.is_separable and not newton:
            code = _differentiate(self._rule(False), *arguments, added)
        if code == NEEDS_NEWTON:
            added[:] = 0
            code = _differentiate(self._rule(True), *arguments, added)
        out += added
        return code

    def _add_by_oracle(
        self, x: Array, batch: Batch, responses: Array, mix: Array, out: Array
    ) -> int:
        model = self.model
        assert model.adjoint is not None
        parts = [(self._tape("objective"), mix[:1])]
        parts += [(self._tape("constraints"), mix[1:])] if mix[1:].any() else []
        for row, (w, share) in enumerate(zip(batch.rows, batch.weights, strict=True)):
            y = responses[row if model.two_stage else 0, : model.followers]
            by_x, by_y = out[row % len(out)], np.zeros(y.size)
            for tape, seeds in parts:
                forward(x, y, w, tape)
                reverse(tape, share * seeds, ON_X | ON_Y, by_x, by_y)
            seen = w if model.two_stage else NOTHING
            through = as_vector(call_model(model.adjoint, x, x, y, seen, by_y))
            if through.size != x.size:
                raise ValueError(f"adjoint returned shape {through.shape}; expected {x.shape}")
            by_x += through
        return OK
