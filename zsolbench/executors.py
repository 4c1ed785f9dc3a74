"""Takes the user's executor or Dask client as it is."""

from concurrent.futures import Executor
from typing import Any


def as_executor(given: Any) -> Executor:
    """The `concurrent.futures` face of an executor or of a Dask client."""
    if isinstance(given, Executor):
        return given
    if callable(getattr(given, "get_executor", None)):
        return given.get_executor(pure=False)  # or Dask would merge a retry with its first try
    raise TypeError(
        f"executor must be a concurrent.futures.Executor or a Dask client, not {given!r}"
    )
