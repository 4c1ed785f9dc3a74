"""Algorithm 7: accelerated ZSOL, for a convex two-stage problem with exact followers.

From z_0 = x_0 and lambda_0 = 1, for k = 0, ..., K - 1:

    g_k          = the estimate at x_k from N_k = floor((k + 1)^(1 + delta)) samples,
                   with radius eta_k = 1 / (k + 1)
    z_{k+1}      = P_X(x_k - gamma_k g_k),  with gamma_k = 1 / (2 (k + 1))
    lambda_{k+1} = (1 + sqrt(1 + 4 lambda_k^2)) / 2
    x_{k+1}      = z_{k+1} + (lambda_k - 1) / lambda_{k+1} (z_{k+1} - z_k)

The answer is z_K, whose expected gap is O(1 / K) (Proposition 5). The point x_k may leave X.
"""

from typing import Any, Literal

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt

from zsolbench.methods.search import NotApplicableError, Outcome, Search
from zsolbench.methods.zsol.options import RuleOptions, if_given
from zsolbench.methods.zsol.pilot import Fixed, run_with_pilot
from zsolbench.methods.zsol.plan import Plan, Tuning, decaying
from zsolbench.methods.zsol.runner import run_plan
from zsolbench.methods.zsol.space import projected_step
from zsolbench.methods.zsol.state import State, update_rule


class AcceleratedOptions(RuleOptions):
    iterations: PositiveInt | None = None  # K
    lower: Literal["exact", "inexact"] | None = None
    rule: Literal["experiments", "pilot"] = "pilot"
    step: PositiveFloat = 0.5  # gamma_0
    step_power: NonNegativeFloat = 1.0
    smoothing: PositiveFloat = 1.0  # eta_0
    smoothing_power: NonNegativeFloat = 1.0
    batch_power: NonNegativeFloat = 1.01  # 1 + delta
    max_batch: PositiveInt | None = None


@update_rule
def _step_and_extrapolate(X: Any, state: State, gamma: float, weight: float) -> int:
    x, z, lambda_k = state.x, state.output, state.scalar[0]
    code = projected_step(X, x, gamma, state.gradient)  # x holds z_{k+1} for now
    lambda_next = state.scalar[0] = (1 + np.sqrt(1 + 4 * lambda_k**2)) / 2
    for i in range(x.size):
        z[i], x[i] = x[i], x[i] + (lambda_k - 1) / lambda_next * (x[i] - z[i])
    return code


def accelerated(search: Search, options: AcceleratedOptions) -> Outcome:
    if not search.model.two_stage:
        raise NotApplicableError("zsol-accelerated is for two-stage problems only")
    if options.lower == "inexact":
        raise NotApplicableError('zsol-accelerated has no form with lower="inexact"')
    search.settings["lower"] = "exact"
    cap = options.max_batch or np.inf

    def plan(tuning: Tuning) -> Plan:
        power = options.batch_power
        return Plan(
            two_stage=True,
            default_iterations=1000,
            step=decaying(tuning.step, options.step_power),
            radius=decaying(tuning.radius, options.smoothing_power),
            batch=lambda k: np.minimum(tuning.batch * np.floor((k + 1) ** power), cap),
            scheme=None,
            update=_step_and_extrapolate,
        )

    if options.rule == "pilot":
        fixed = Fixed(if_given(options, "step"), if_given(options, "smoothing"))
        return run_with_pilot(search, plan, options.iterations, fixed)
    return run_plan(search, plan(Tuning(options.step, options.smoothing)), options.iterations)
