"""The options of `auto`."""

from typing import Literal

from pydantic import NonNegativeFloat, NonNegativeInt, PositiveFloat

from zsolbench.methods.options import Options


class AutoOptions(Options):
    """The switches from `quasi_random` on exist to measure what each ingredient gives."""

    tolerance: PositiveFloat = 1e-7  # relative to the size of the cost near the answer
    sampling_tolerance: NonNegativeFloat | None = None  # the least gain that is worth more samples
    lower: Literal["exact", "inexact"] | None = None
    restarts: NonNegativeInt | None = None
    gradients: bool = True
    quasi_random: bool = True
    antithetic: bool = True
    growing_batches: bool = True
    common_scenarios: bool = True
    central_differences: bool = True
    shrinking_radius: bool = True
    secant_steps: bool = True
    without: (
        Literal["noise", "newton", "bundle", "cuts", "annealing", "models", "smoothing"] | None
    ) = None
