"""The default solve against SciPy by hand, on the eight models of the asv benchmarks."""

from scipy.stats import gmean

from experiments.benchmarks.default_solve import measured
from experiments.benchmarks.models import MODELS
from experiments.speed.timing import Lines, slower


def default_solves() -> Lines:
    ratios = []
    for name in MODELS:
        found = measured(name)
        ratios.append(found["seconds"] / found["by hand"])
        line = slower(
            f"a scored solve of {name}, against SciPy", found["seconds"], found["by hand"]
        )
        yield f"{line}; at worst {found['longest']:.2g} s and {found['missed']:.0e} of the gain"
    yield f"the geometric mean of these ratios is {gmean(ratios):.2g}"


MEASURES = (default_solves,)
