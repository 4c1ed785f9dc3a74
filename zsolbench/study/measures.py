"""What can be measured. A measure is `function(cell, folder) -> a record for each run`."""

from typing import NamedTuple


class Measure(NamedTuple):
    """Methods and built-in problems are loaded by name, so a measure states those it adds."""

    function: str  # module:function
    keys: tuple[str, ...] = ()  # the settings that it reads itself
    methods: tuple[str, ...] = ()  # that it runs besides its cell's
    runs_a_suite: bool = False  # so any built-in problem may decide its results


MEASURES = {
    "solve": Measure("zsolbench.study.runs:convergence"),
    "trajectory": Measure("zsolbench.study.runs:trajectories"),
    "complexity": Measure("zsolbench.study.rates:complexity"),
}
