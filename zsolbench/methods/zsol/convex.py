"""Algorithms 1 (single-stage) and 5 (two-stage): ZSOL for a convex implicit objective.

From xbar_0 = x_0 and S_0 = gamma_0^r, for k = 0, ..., K - 1:

    g_k        = the estimate at x_k from one sample, with radius eta_k = eta_0 / (k + 1)^b
    x_{k+1}    = P_X(x_k - gamma_k g_k),  with gamma_k = gamma_0 / (k + 1)^a
    S_{k+1}    = S_k + gamma_{k+1}^r
    xbar_{k+1} = (S_k xbar_k + gamma_{k+1}^r x_{k+1}) / S_{k+1}

The answer is xbar_K. With a = b = 1/2 its expected gap is O(1 / sqrt(K)): Theorems 1 and 3 for the
inexact forms, which call Algorithm 2 or 6, and Corollaries 1 and 3 for the exact ones.
"""

import dataclasses
import math
from typing import Annotated, Any

import numpy as np
from pydantic import Field, NonNegativeFloat, NonNegativeInt

from zsolbench.methods.search import Outcome, Search
from zsolbench.methods.zsol.lower_projection import algorithm_6
from zsolbench.methods.zsol.lower_variance_reduced import algorithm_2
from zsolbench.methods.zsol.options import VarianceReducedOptions, is_exact
from zsolbench.methods.zsol.pilot import Fixed, run_with_pilot
from zsolbench.methods.zsol.plan import Plan, Tuning, constant, decaying
from zsolbench.methods.zsol.runner import run_plan
from zsolbench.methods.zsol.schemes import Schedule, Scheme
from zsolbench.methods.zsol.space import projected_step
from zsolbench.methods.zsol.state import State, update_rule

_PILOT_FADING = 2  # under the pilot rule, x_k weighs (k + 1)^2 times more, so that the start fades


class ConvexOptions(VarianceReducedOptions):
    first_iteration: NonNegativeInt = 0  # as printed; Section 5.1 counts k from 1
    step_power: NonNegativeFloat = 0.5  # a
    smoothing_power: NonNegativeFloat = 0.5  # b
    averaging_power: Annotated[float, Field(ge=0, lt=1)] = 0.0  # r


def _first_step_and_radius(
    search: Search, options: ConvexOptions, exact: bool
) -> tuple[float, float]:
    """gamma_0 and eta_0, which are 1 in the paper's experiments."""
    gamma, eta = 1.0, 1.0
    if options.rule == "theorem" and not options.step:
        gamma = 1 / options.required_lipschitz()
        if exact:  # half the squared diameter bounds D_X, whose x* is unknown
            lower, upper = search.model.leader_set.bounds
            root, dim = float(np.linalg.norm(upper - lower)) / math.sqrt(2), search.x.size
            if not 0 < root < np.inf:
                raise ValueError('rule="theorem" needs a bounded leader_set, or else a step')
            gamma, eta = gamma * root / dim, min(eta, dim * root)
    return options.step or gamma, options.smoothing or eta


def _shifted(schedule: Schedule, options: ConvexOptions) -> Schedule:
    return lambda k: schedule(k + options.first_iteration)


def _lower_level(search: Search, options: ConvexOptions) -> Scheme:
    algorithm = algorithm_6 if search.model.two_stage else algorithm_2
    scheme = algorithm(search, options, 2 * (options.step_power + options.smoothing_power))
    return dataclasses.replace(scheme, steps=_shifted(scheme.steps, options))


@update_rule
def _step_and_average(X: Any, state: State, gamma: float, weight: float) -> int:
    x, mean, total = state.x, state.output, state.scalar
    code = projected_step(X, x, gamma, state.gradient)
    total[0] += weight
    for i in range(x.size):
        mean[i] += weight / total[0] * (x[i] - mean[i])
    return code


def convex(search: Search, options: ConvexOptions) -> Outcome:
    exact, r = is_exact(search, options), options.averaging_power
    scheme = None if exact else _lower_level(search, options)
    fading = _PILOT_FADING if options.rule == "pilot" else 0

    def plan(tuning: Tuning) -> Plan:
        step = _shifted(decaying(tuning.step, options.step_power), options)
        return Plan(
            two_stage=search.model.two_stage,
            default_iterations=1000,
            step=step,
            radius=_shifted(decaying(tuning.radius, options.smoothing_power), options),
            batch=constant(tuning.batch),
            scheme=scheme,
            update=_step_and_average,
            weight=lambda k: step(k + 1) ** r * (k + 2) ** fading,
            first_scalar=step(np.zeros(1))[0] ** r,
        )

    if options.rule == "pilot":
        fixed = Fixed(options.step, options.smoothing)
        return run_with_pilot(search, plan, options.iterations, fixed)
    gamma, eta = _first_step_and_radius(search, options, exact)
    search.settings.update(step=gamma, smoothing=eta)
    return run_plan(search, plan(Tuning(gamma, eta)), options.iterations)
