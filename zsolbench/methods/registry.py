"""The methods by name. A module is imported only when its method is asked for."""

import importlib.util
import pkgutil
from collections.abc import Callable
from typing import Any, NamedTuple

from zsolbench.methods.options import Options, unknown_name
from zsolbench.methods.search import Method
from zsolbench.methods.task import as_method

MethodLike = str | Callable[..., Any]


class _TriesConstraints(Options):
    """A baseline that meets constraints only on its own sample, and so must be asked to."""

    constraints: bool = False


class Entry(NamedTuple):
    """Where a method lives. Without `options`, it is written as a user would write it."""

    module: str  # below zsolbench.methods, or with a leading dot beside it
    function: str
    options: str | None
    summary: str
    handles_constraints: bool = False
    tries_constraints: bool = False  # only if its option `constraints` says so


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
        "baselines.cobyqa", "cobyqa", None, "SciPy's COBYQA on a sample", tries_constraints=True
    ),
    "scipy-nelder-mead": Entry(
        "baselines.nelder_mead", "nelder_mead", None, "SciPy's Nelder-Mead on a sample"
    ),
    "spsa": Entry("baselines.spsa", "spsa", None, "Spall's simultaneous perturbation"),
    "cma": Entry("baselines.cma_es", "cma_es", None, "CMA-ES with restarts, on a sample"),
    "nomad": Entry(
        "baselines.nomad",
        "nomad",
        None,
        "NOMAD's direct search on a sample",
        tries_constraints=True,
    ),
    "implicit-gradient": Entry(
        "baselines.implicit_gradient",
        "implicit_gradient",
        None,
        "projected stochastic hypergradient descent",
    ),
    "scipy-quasi-newton": Entry(
        "baselines.quasi_newton", "quasi_newton", None, "L-BFGS-B or SLSQP on a sample's gradients"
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


def find_method(method: MethodLike) -> Method:
    if callable(method):
        return _compiled(method) or as_method(method)
    module, entry = method_module(method), METHODS[method]
    function = pkgutil.resolve_name(f"{module}:{entry.function}")
    if compiled := _compiled(function):
        return compiled
    if entry.options is None:
        return as_method(function)._replace(
            options=_TriesConstraints if entry.tries_constraints else Options
        )
    options = pkgutil.resolve_name(f"{module}:{entry.options}")
    return Method(function, options, entry.handles_constraints)


def method_name(method: MethodLike) -> str:
    return method if isinstance(method, str) else getattr(method, "__name__", type(method).__name__)
