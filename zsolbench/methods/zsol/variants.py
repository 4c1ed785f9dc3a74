"""A user's variant of ZSOL, stated as a `Plan` like the built-in ones."""

import functools
import hashlib
import inspect
import math
import numbers
import types
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pydantic
from pydantic import NonNegativeFloat, PositiveInt

from zsolbench.compiling.sources import reachable
from zsolbench.methods.search import Method, Outcome, Search, Status
from zsolbench.methods.zsol.lower_projection import algorithm_6
from zsolbench.methods.zsol.lower_stochastic import algorithm_4
from zsolbench.methods.zsol.lower_variance_reduced import algorithm_2
from zsolbench.methods.zsol.options import (
    Fraction,
    StochasticOptions,
    VarianceReducedOptions,
    is_exact,
)
from zsolbench.methods.zsol.outputs import Output, output_rule
from zsolbench.methods.zsol.pilot import Fixed, run_with_pilot
from zsolbench.methods.zsol.plan import Plan, Tuning, decaying
from zsolbench.methods.zsol.runner import run_plan
from zsolbench.methods.zsol.schemes import Scheme
from zsolbench.methods.zsol.updates import compile_update, first_scalars

Window = Callable[[int, np.random.Generator, Any], range]


class VariantOptions(VarianceReducedOptions, StochasticOptions):
    """Those that every variant has."""

    RULE_WITH_STEP = ""  # the pilot keeps a given step

    rule: Literal["pilot", "fixed"] = "pilot"  # type: ignore[assignment]
    step_power: NonNegativeFloat = 0.0  # a
    smoothing_power: NonNegativeFloat = 0.0  # b
    batch: PositiveInt | None = None  # N_0
    batch_power: NonNegativeFloat = 0.0
    max_batch: PositiveInt | None = None
    two_sided: bool = False
    lower_algorithm: Literal[2, 4] = 2  # of a single-stage problem
    output: Output | None = None  # by default the variant's window, or else the last iterate
    tail: Fraction = 0.5
    objective_lipschitz: None = None  # these two serve the theorems' rules alone
    mapping_noise: Literal[0] = 0


def _own_options(update: types.FunctionType) -> dict[str, Any]:
    """The type and the default of each parameter after `state` and `step`."""
    parameters = list(inspect.signature(update, eval_str=True).parameters.values())
    if len(parameters) < 2 or any(p.kind > p.POSITIONAL_OR_KEYWORD for p in parameters):
        raise TypeError(f"{update.__name__} must take (state, step, option=default, ...)")
    fields = {}
    for p in parameters[2:]:
        if p.name in VariantOptions.model_fields:
            raise ValueError(f"every variant has an option {p.name!r}; give yours another name")
        if not (p.default is None or p.default is p.empty or isinstance(p.default, numbers.Real)):
            raise TypeError(f"the option {p.name} must be a number, not {p.default!r}")
        kind = float | None if p.default is None else int if isinstance(p.default, int) else float
        kind = kind if p.annotation is p.empty else p.annotation
        fields[p.name] = kind, ... if p.default is p.empty else p.default
    return fields


def _lower_level(search: Search, options: VariantOptions) -> Scheme | None:
    if is_exact(search, options):
        return None
    accuracy_power = np.nan  # only the theorems' rules read it
    if search.model.two_stage:
        return algorithm_6(search, options, accuracy_power)
    if options.two_sided and not options.shared_draws:
        raise ValueError("a two-sided estimate needs shared_draws=True")
    if options.lower_algorithm == 2:
        return algorithm_2(search, options, accuracy_power)
    return algorithm_4(search, options)


@functools.cache
def _loop_digest() -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in reachable([__name__]))).hexdigest()


@dataclass(frozen=True, eq=False, repr=False)
class Variant:
    """A method that `zsol.variant` has made. Pass it to `solve` or `compare`."""

    update: types.FunctionType
    vectors: int
    scalars: int
    window: Window | None
    defaults: dict[str, Any]
    loop: str = field(default_factory=_loop_digest)  # so that a stored run depends on that code

    @property
    def __name__(self) -> str:
        return self.update.__name__

    def __repr__(self) -> str:
        return f"<ZSOL variant {self.__name__}>"

    def __call__(self, task: Any, **options: Any) -> None:
        raise TypeError(f"{self.__name__} runs in the compiled loop; pass it to solve or compare")

    @property
    def method(self) -> Method:
        return Method(self._run, _options_class(self))

    def _returned(self, search: Search, options: VariantOptions) -> Callable[[int], range]:
        if (window := self.window) is None or options.output:
            return output_rule(search, options.output or "last", options.tail)

        def checked(iterations: int) -> range:
            found = window(iterations, search.streams.generator("output"), options)
            is_range = isinstance(found, range) and found.step == 1
            if not (is_range and 0 <= found.start < found.stop <= iterations):
                raise ValueError(f"window must return a part of range({iterations}), not {found!r}")
            search.settings["returned_window"] = [found.start, found.stop]
            return range(found.start + 1, found.stop + 1)

        return checked

    def _run(self, search: Search, options: VariantOptions) -> Outcome:
        own = [v for name, v in vars(options).items() if name not in VariantOptions.model_fields]
        own = [math.nan if value is None else value for value in own]
        scheme, returned = _lower_level(search, options), self._returned(search, options)
        update, cap = compile_update(self.update, self.vectors, own), options.max_batch or np.inf

        def plan(tuning: Tuning) -> Plan:
            power = options.batch_power
            return Plan(
                two_stage=search.model.two_stage,
                default_iterations=1000,
                step=decaying(tuning.step, options.step_power),
                radius=decaying(tuning.radius, options.smoothing_power),
                batch=lambda k: np.minimum(tuning.batch * np.floor((k + 1) ** power), cap),
                scheme=scheme,
                update=update,
                weight=None,
                first_scalar=first_scalars(own, self.scalars),
                vectors=self.vectors,
                projections=None,
                returned=returned,
                two_sided=options.two_sided,
            )

        if options.rule == "pilot":
            fixed = Fixed(options.step, options.smoothing, options.batch)
            outcome = run_with_pilot(search, plan, options.iterations, fixed)
        elif options.step is None or options.smoothing is None:
            raise ValueError('rule="fixed" needs step and smoothing')
        else:
            tuning = Tuning(options.step, options.smoothing, options.batch or 1)
            outcome = run_plan(search, plan(tuning), options.iterations)
        if not search.model.leader_set.contains(search.x):
            message = f"{self.__name__} left the leader's set; call state.project in it"
            return Outcome(Status.FAILED, message)
        return outcome


@functools.lru_cache(maxsize=64)
def _options_class(variant: Variant) -> type[VariantOptions]:
    """The common options with the variant's defaults, and then its own."""
    given = VariantOptions.parse(variant.defaults, variant.__name__)
    fields: dict[str, Any] = {
        name: (VariantOptions.model_fields[name].rebuild_annotation(), getattr(given, name))
        for name in variant.defaults
    }
    fields |= _own_options(variant.update)
    return pydantic.create_model(variant.__name__, __base__=VariantOptions, **fields)


def variant(
    update: Callable[..., Any] | None = None,
    /,
    *,
    vectors: int = 0,
    scalars: int = 0,
    window: Window | None = None,
    **defaults: Any,
) -> Any:
    """Turn `update(state, step, option=default, ...)` into a method; also a decorator.

    The loop estimates the gradient at `state.x`, and calls the update, which Numba compiles. That
    moves `state.x` in place. Its further parameters are options of the method. They are numbers:
    whole if the default is, and NaN for None. An annotation such as `PositiveFloat` is checked.

    Args:
        update: gets a `State` and this iteration's step.
        vectors, scalars: how many of each the update keeps in its state.
        window: `window(iterations, rng, options)` gives the part of `range(iterations)` whose
            iterates are averaged for the answer. It is plain Python, and is called before the run.
        defaults: for the options that every variant has, such as `two_sided=True`,
            `step_power=0.5` or `output="average"`.
    """
    for name, count in {"vectors": vectors, "scalars": scalars}.items():
        if not isinstance(count, int) or count < 0:
            raise ValueError(f"{name} must be a whole number, not {count!r}")
    if window is not None and not callable(window):
        raise TypeError(f"window must be a function, not {window!r}")
    if update is None:
        return functools.partial(
            variant, vectors=vectors, scalars=scalars, window=window, **defaults
        )
    function = getattr(update, "py_func", update)
    if not isinstance(function, types.FunctionType):
        raise TypeError(f"the update must be a plain function, not {update!r}")
    made = Variant(function, vectors, scalars, window, defaults)
    _options_class(made)  # so that a mistake shows where it was made
    return made
