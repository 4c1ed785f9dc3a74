"""The methods by name. A module is imported only when its method is asked for."""

import functools
import importlib.util
import pkgutil
from collections.abc import Callable
from typing import Any, NamedTuple

from zsolbench.methods.options import Options, unknown_name
from zsolbench.methods.search import Method, Outcome, Search
from zsolbench.methods.task import as_method

MethodLike = str | Callable[..., Any]


class Entry(NamedTuple):
    """Where a method lives. Without `options`, it is written as a user would write it."""

    module: str  # below zsolbench.methods, or with a leading dot beside it
    function: str
    options: str | None
    summary: str
    handles_constraints: bool = False
    takes_task: bool = False  # it is `function(task, options)`, and not `function(search, options)`


METHODS = {
    "auto": Entry(
        "auto.method",
        "auto",
        "AutoOptions",
        "quasi-Newton steps on growing batches; no settings",
        handles_constraints=True,
    ),
    "zsol-convex": Entry("zsol.convex", "convex", "ConvexOptions", "Algorithms 1 and 5"),
    "zsol-nonconvex": Entry(
        "zsol.nonconvex", "nonconvex", "NonconvexOptions", "Algorithms 3 and 8"
    ),
    "zsol-accelerated": Entry(
        "zsol.accelerated", "accelerated", "AcceleratedOptions", "Algorithm 7"
    ),
    "nesterov": Entry(
        "zsol.nesterov", "nesterov", "NesterovOptions", "Nesterov-Spokoiny, fixed smoothing"
    ),
    "gfm": Entry("zsol.gfm", "gfm", "GfmOptions", "Lin, Zheng and Jordan's method, projected"),
    "gfm-plus": Entry(
        "zsol.gfm_plus",
        "gfm_plus",
        "GfmPlusOptions",
        "GFM with Chen, Xu and Luo's recursive estimate",
    ),
    "kornowski-shamir": Entry(
        ".zsol.kornowski_shamir", "kornowski_shamir", None, "clipped steps, with the optimal rate"
    ),
    "saa-gradient": Entry(
        "baselines.saa_gradient",
        "saa_gradient",
        "SaaGradientOptions",
        "projected gradient on a sample",
    ),
    "saa-nlp": Entry(
        "baselines.saa_nlp.method",
        "saa_nlp",
        "SaaNlpOptions",
        "the sampled complementarity program, by IPOPT",
        handles_constraints=True,
    ),
    "scipy-cobyqa": Entry(
        "baselines.cobyqa", "cobyqa", "CobyqaOptions", "SciPy's COBYQA on a sample", takes_task=True
    ),
    "two-batch-cobyqa": Entry(
        "baselines.two_batch",
        "two_batch_cobyqa",
        "TwoBatchOptions",
        "COBYQA on a small batch, then on a large one",
    ),
    "scipy-nelder-mead": Entry(
        "baselines.nelder_mead",
        "nelder_mead",
        "NelderMeadOptions",
        "SciPy's Nelder-Mead on a sample",
        takes_task=True,
    ),
    "spsa": Entry(
        "baselines.spsa",
        "spsa",
        "SpsaOptions",
        "Spall's simultaneous perturbation",
        takes_task=True,
    ),
    "cma": Entry(
        "baselines.cma_es",
        "cma_es",
        "CmaOptions",
        "CMA-ES with restarts, on a sample",
        takes_task=True,
    ),
    "nomad": Entry(
        "baselines.nomad",
        "nomad",
        "NomadOptions",
        "NOMAD's direct search on a sample",
        takes_task=True,
    ),
    "implicit-gradient": Entry(
        "baselines.implicit_gradient",
        "implicit_gradient",
        "ImplicitGradientOptions",
        "projected stochastic hypergradient descent",
        takes_task=True,
    ),
    "scipy-quasi-newton": Entry(
        "baselines.quasi_newton",
        "quasi_newton",
        "QuasiNewtonOptions",
        "L-BFGS-B or SLSQP on a sample's gradients",
        takes_task=True,
    ),
}


def method_module(name: str) -> str:
    """The full name of the module that holds a built-in method."""
    if not isinstance(name, str) or name not in METHODS:
        raise unknown_name("method", name, METHODS)
    return importlib.util.resolve_name(f".{METHODS[name].module}", "zsolbench.methods")


def _compiled(function: Any) -> Method | None:
    """That of a ZSOL variant. Importing its class would tie every stored run to ZSOL's code."""
    method = getattr(function, "method", None)
    return method if isinstance(method, Method) else None


def _run_on_task(function: Callable[..., Any], search: Search, options: Options) -> Outcome:
    return as_method(lambda task: function(task, options)).run(search, options)


def find_method(method: MethodLike) -> Method:
    if callable(method):
        return _compiled(method) or as_method(method)
    module, entry = method_module(method), METHODS[method]
    function = pkgutil.resolve_name(f"{module}:{entry.function}")
    if compiled := _compiled(function):
        return compiled
    if entry.options is None:
        return as_method(function)._replace(options=Options)
    options = pkgutil.resolve_name(f"{module}:{entry.options}")
    run = functools.partial(_run_on_task, function) if entry.takes_task else function
    return Method(run, options, entry.handles_constraints)


def method_name(method: MethodLike) -> str:
    return method if isinstance(method, str) else getattr(method, "__name__", type(method).__name__)
