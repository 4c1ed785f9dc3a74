"""The fast random-gradient method of Nesterov and Spokoiny (2017), with both sequences projected.

With h = 1 / (4 (n + 4) L_1), theta = h^2 L_1, gamma_0 = L_1 and v_0 = x_0, for k = 0, ..., K - 1:

    alpha_k solves alpha^2 / theta = (1 - alpha) gamma_k = gamma_{k+1}
    y_k     = (1 - alpha_k) x_k + alpha_k v_k
    g_k     = the estimate at y_k from one Gaussian direction, with a fixed smoothing
    x_{k+1} = P_X(y_k - h g_k)
    v_{k+1} = P_X(v_k - theta / alpha_k g_k)

The answer is x_K. This is the rival of the paper's Figure 1.
"""

import math
from typing import Any, Literal

import numpy as np
from pydantic import PositiveFloat, PositiveInt

from zsolbench.compiling.failures import OK
from zsolbench.compiling.jit import assign
from zsolbench.methods.search import Outcome, Search
from zsolbench.methods.zsol.options import RuleOptions, if_given, solve_to_tolerance
from zsolbench.methods.zsol.pilot import Fixed, run_with_pilot
from zsolbench.methods.zsol.plan import Plan, Tuning, constant
from zsolbench.methods.zsol.runner import run_plan
from zsolbench.methods.zsol.space import projected_step
from zsolbench.methods.zsol.state import State, update_rule


class NesterovOptions(RuleOptions):
    STEP = "smoothness"
    RULE_WITH_STEP = "fixed"

    iterations: PositiveInt | None = None
    rule: Literal["fixed", "pilot"] = "pilot"
    smoothing: PositiveFloat = 0.01
    smoothness: PositiveFloat = 1.0  # L_1, the Lipschitz constant of the gradient


@update_rule
def _follow_estimate_sequence(X: Any, state: State, h: float, theta: float) -> int:
    y, x, v, alpha = state.x, state.output, state.memory, state.scalar[0]
    code = projected_step(X, y, h, state.gradient)
    assign(x, y)
    if code == OK:
        code = projected_step(X, v, theta / alpha, state.gradient)
    alpha = state.scalar[0] = alpha * (np.sqrt(alpha**2 + 4) - alpha) / 2
    for i in range(y.size):
        y[i] += alpha * (v[i] - y[i])
    return code


def nesterov(search: Search, options: NesterovOptions) -> Outcome:
    spread = 4 * (search.x.size + 4)
    ratio, h = 1 / spread**2, 1 / (spread * options.smoothness)  # the first is theta gamma_0

    def plan(tuning: Tuning) -> Plan:
        return Plan(
            two_stage=search.model.two_stage,
            default_iterations=1000,
            step=constant(tuning.step),
            radius=constant(tuning.radius),
            batch=constant(tuning.batch),
            scheme=None,
            update=_follow_estimate_sequence,
            weight=constant(tuning.step / spread),
            first_scalar=(math.sqrt(ratio**2 + 4 * ratio) - ratio) / 2,
            projections=2,
            gaussian=True,
        )

    if options.rule == "pilot":
        solve_to_tolerance(search)
        fixed = Fixed(
            h if if_given(options, "smoothness") else None, if_given(options, "smoothing")
        )
        return run_with_pilot(search, plan, options.iterations, fixed)
    search.require_exact_followers()
    return run_plan(search, plan(Tuning(h, options.smoothing)), options.iterations)
