"""Quick quantile functions for SciPy's univariate distributions, of the old and the new style.

Where SciPy has no formula it finds a root for each point, which takes milliseconds.
"""

import functools
import warnings
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

from zsolbench.compiling.jit import Array
from zsolbench.scenarios.base import MAX_OUTCOMES, Batch

Quantiles = Callable[[Array], Array]

_RESOLUTION = 1e-9  # of a table, as an error in probability
_COARSE_RESOLUTION = 1e-6  # where each value of the density is itself an integral or a long sum
_COSTLY_DENSITIES = {"studentized_range", "kstwo", "ksone"}
_DRAWN = {"levy_stable"}  # its density is costly and its draws are cheap
_MAX_ATOMS = 2**16
_TAIL = 1e-12  # the mass that an enumeration leaves out at each end of the support
_PROBES = np.array([1e-8, 1e-6, 1e-4, 0.01, 0.3, 0.5, 0.7, 0.99, 1 - 1e-4, 1 - 1e-6, 1 - 1e-8])


def exact_quantiles(distribution: Any) -> Callable[[Any], Any]:
    return getattr(distribution, "ppf", None) or distribution.icdf


def _family(distribution: Any) -> Any:
    return getattr(distribution, "dist", distribution)


def has_formula(distribution: Any) -> bool:
    """Whether the quantiles are SciPy's own closed form, or the business of another library."""
    from scipy import stats

    family = _family(distribution)
    if isinstance(family, stats.rv_continuous | stats.rv_discrete):
        is_generic = type(family)._ppf in (stats.rv_continuous._ppf, stats.rv_discrete._ppf)
        return not is_generic and family.name not in _COSTLY_DENSITIES
    if hasattr(distribution, "ppf") or not hasattr(distribution, "sample"):
        return True
    try:
        distribution.icdf(0.5, method="formula")
    except (NotImplementedError, ValueError):
        return False
    return True


def _is_discrete(distribution: Any) -> bool:
    kinds = {kind.__name__ for kind in type(_family(distribution)).__mro__}
    return bool(kinds & {"rv_discrete", "DiscreteDistribution"})


def _atoms(distribution: Any) -> Array | None:
    """A column for each component, with the values that it may take; None if they are too many."""
    low, high = map(np.atleast_1d, distribution.support())
    if (listed := getattr(_family(distribution), "xk", None)) is not None:
        return (listed - listed.min() + low)[:, None]
    if not (high - low).max() < MAX_OUTCOMES:
        # A window about the median, since SciPy may search a heavy tail for minutes.
        median = np.atleast_1d(exact_quantiles(distribution)(0.5))
        low, high = (
            np.maximum(low, median - MAX_OUTCOMES // 2),
            np.minimum(high, median + MAX_OUTCOMES // 2 - 1),
        )
    count = (high - low).max() + 1
    return low + np.arange(count)[:, None] if count * low.size <= _MAX_ATOMS else None


def outcomes(distribution: Any) -> list[Batch]:
    """The values and probabilities of each component, if it is discrete with a small support."""
    if not _is_discrete(distribution):
        return []
    with np.errstate(all="ignore"):
        if not np.isfinite(exact_quantiles(distribution)(0.5)).all():
            return []
        if (atoms := _atoms(distribution)) is None:
            return []
        masses = distribution.pmf(atoms)
    if not (masses.sum(axis=0) > 1 - _RESOLUTION).all():
        return []
    tails = np.minimum(masses.cumsum(axis=0), masses[::-1].cumsum(axis=0)[::-1])
    is_kept = (masses > 0) & (tails > _TAIL)
    return [
        Batch(values[kept, None].astype(float), mass[kept] / mass[kept].sum(), exact=True)
        for values, mass, kept in zip(atoms.T, masses.T, is_kept.T, strict=True)
    ]


def _look_up(atoms: Array, cumulative: Array, u: Array) -> Array:
    return atoms[np.searchsorted(cumulative[:-1], u)]


def _discrete_table(distribution: Any) -> Quantiles | None:
    """The atoms around the median that hold all of the mass but `_RESOLUTION`."""
    (low, high), median = distribution.support(), exact_quantiles(distribution)(0.5)
    reach = 64
    while reach <= _MAX_ATOMS:
        atoms = np.arange(max(low, median - reach), min(high, median + reach) + 0.5)
        cumulative = np.cumsum(distribution.pmf(atoms))
        if cumulative[-1] > 1 - _RESOLUTION:
            return functools.partial(_look_up, atoms, cumulative)
        reach *= 4
    return None


def _continuous_table(distribution: Any) -> Quantiles | None:
    from scipy.stats import sampling

    curves = SimpleNamespace(pdf=distribution.pdf, cdf=distribution.cdf)
    domain = tuple(map(float, distribution.support()))
    name = getattr(_family(distribution), "name", "")
    if name == "vonmises":  # its density repeats along the whole line
        domain = tuple(distribution.ppf([_RESOLUTION, 1 - _RESOLUTION]))
    resolution = _COARSE_RESOLUTION if name in _COSTLY_DENSITIES else _RESOLUTION
    try:
        if name in _COSTLY_DENSITIES:
            table = sampling.NumericalInverseHermite(curves, domain=domain, u_resolution=resolution)
        else:
            median = float(exact_quantiles(distribution)(0.5))
            table = sampling.NumericalInversePolynomial(
                curves, center=median, domain=domain, u_resolution=resolution
            )
    except (sampling.UNURANError, ValueError):
        return None
    # A table can miss a distant mode without a word.
    errors = np.abs(distribution.cdf(table.ppf(_PROBES)) - _PROBES)
    return table.ppf if errors.max() < 10 * resolution else None


def tabulated_quantiles(distribution: Any) -> Quantiles | None:
    """A table of the quantile function, or None if the distribution is better drawn from."""
    has_vector_parameters = np.size(distribution.support()[0]) > 1
    if has_vector_parameters or getattr(_family(distribution), "name", "") in _DRAWN:
        return None
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        tabulate = _discrete_table if _is_discrete(distribution) else _continuous_table
        return tabulate(distribution)
