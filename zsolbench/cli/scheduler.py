"""The flag `--scheduler`, which sends runs to a Dask cluster."""

import argparse
import contextlib
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from typing import Any


def add_scheduler(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="of a Dask cluster, whose workers make the runs"
    )


@contextlib.contextmanager
def connected(address: str | None) -> Iterator[Any]:
    """A Dask client, or None without an address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise ImportError("--scheduler needs Dask: pip install 'zsolbench[dask]'") from None
    with Client(address, set_as_default=False) as client:
        try:
            yield client
        except BrokenExecutor as error:
            raise ConnectionError(str(error)) from error
