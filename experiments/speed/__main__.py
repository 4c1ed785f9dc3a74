"""Prints times against reference implementations. Name some of the measures to run those alone.

Each module of this folder may list generator functions, which yield lines, in `MEASURES`.
"""

import importlib
import pkgutil
import sys
from collections.abc import Callable

from threadpoolctl import threadpool_limits

from experiments import speed
from experiments.speed.timing import Lines
from zsolbench.benchmark.records import provenance
from zsolbench.methods.options import unknown_name


def all_measures() -> dict[str, Callable[[], Lines]]:
    found: dict[str, Callable[[], Lines]] = {}
    for entry in pkgutil.iter_modules(speed.__path__):
        if entry.name != "__main__":
            module = importlib.import_module(f"{speed.__name__}.{entry.name}")
            found |= {measure.__name__: measure for measure in getattr(module, "MEASURES", ())}
    return found


def main(names: list[str]) -> None:
    measures = all_measures()
    unknown = [name for name in names if name not in measures]
    if unknown:
        sys.exit(str(unknown_name("measure", unknown[0], measures)))
    print(provenance()["cpu"], provenance()["versions"])
    threadpool_limits(1)
    for name in names or measures:
        for line in measures[name]():
            print(line, flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
