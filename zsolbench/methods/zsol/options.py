"""The options that the paper's algorithms share. None stands for the rule's own value."""

from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from zsolbench.implicit.model import Model
from zsolbench.methods.options import Options
from zsolbench.methods.search import NotApplicableError, Search
from zsolbench.methods.zsol.schemes import Schedule, Scheme, fixed_box

Fraction = Annotated[float, Field(gt=0, lt=1)]


class RuleOptions(Options):
    """The pilot rule is the default, unless a call gives the option that sets the step."""

    STEP: ClassVar[str] = "step"
    RULE_WITH_STEP: ClassVar[str] = "experiments"

    @model_validator(mode="before")
    @classmethod
    def _with_rule(cls, given: dict[str, Any]) -> dict[str, Any]:
        has_step = cls.RULE_WITH_STEP and given.get(cls.STEP) is not None
        return {"rule": cls.RULE_WITH_STEP} | given if has_step else given


class SchemeOptions(RuleOptions):
    """Of a method that has an exact and an inexact form."""

    iterations: PositiveInt | None = None  # K
    lower: Literal["exact", "inexact"] | None = None
    rule: Literal["experiments", "theorem", "pilot"] = "pilot"
    objective_lipschitz: PositiveFloat | None = None  # L_0, for the theorems' steps
    step: PositiveFloat | None = None  # gamma_0
    smoothing: PositiveFloat | None = None  # eta_0
    lower_step: PositiveFloat | None = None  # alpha
    tau: PositiveFloat | None = None
    lower_start: float | list[float] | None = None  # y_0
    max_lower_steps: PositiveInt | None = None
    shared_draws: bool = True  # single-stage: x and x + v see the same lower-level draws

    def required_lipschitz(self) -> float:
        if self.objective_lipschitz is None:
            raise ValueError('rule="theorem" needs objective_lipschitz, or else step and smoothing')
        return self.objective_lipschitz


class VarianceReducedOptions(SchemeOptions):
    """With those of Algorithm 2."""

    rho: Fraction = 1 / 1.5
    lower_batch: PositiveFloat | None = None  # M_0
    mapping_noise: NonNegativeFloat = 0.0  # nu_y, for the theorem's M_0


class StochasticOptions(SchemeOptions):
    """With that of Algorithm 4."""

    lower_offset: PositiveFloat | None = None  # Gamma


def if_given(options: Options, name: str) -> Any:
    """The user's value, or None. The pilot rule replaces a default, but never a user's choice."""
    return getattr(options, name) if name in options.model_fields_set else None


def why_no_steps(model: Model) -> str:
    """What keeps the followers from being moved step by step, or ""."""
    if not model.has_mapping:
        return "needs the problem's mapping and follower_set"
    return "gives no multipliers, which the objective reads" if model.reads_multipliers else ""


def is_exact(search: Search, options: SchemeOptions) -> bool:
    """Choose between the exact and the inexact form, and refuse one that the model cannot take."""
    model, lower = search.model, options.lower
    steps = options.lower_step, options.tau, options.lower_start, options.max_lower_steps
    wants_steps = search.samples_followers(None) or any(one is not None for one in steps)
    if lower is None and options.rule == "pilot" and not wants_steps:
        solve_to_tolerance(search)
        return True
    cause = why_no_steps(model)
    lower = search.settings["lower"] = lower or ("exact" if cause else "inexact")
    if lower == "exact":
        search.require_exact_followers()
    elif cause:
        raise NotApplicableError(f'lower="inexact" {cause}')
    return lower == "exact"


def solve_to_tolerance(search: Search) -> None:
    """The pilot's lower level: exact followers, or else those of a fixed sample of scenarios."""
    if search.sample_budget is not None and not search.model.has_exact_followers:
        raise NotApplicableError(
            "this method cannot keep to a sample_budget; give the problem an expected_mapping"
        )
    search.settings["lower"] = "exact" if search.model.has_exact_followers else "sampled"


def make_scheme(
    search: Search, options: SchemeOptions, steps: Schedule, alphas: Schedule, batches: Schedule
) -> Scheme:
    """A lower-level algorithm's schedules, with the user's start and cap."""
    start, cap = search.model.start, options.max_lower_steps or np.inf
    if options.lower_start is not None:
        start = search.model.follower_point("lower_start", options.lower_start)
    shared, box = options.shared_draws, fixed_box(search.model)
    return Scheme(lambda k: np.minimum(steps(k), cap), alphas, batches, start, shared, box)
