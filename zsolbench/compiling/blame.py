"""Tells an exception of the model, which fails a run, from one of a method, which is raised."""

import contextlib
from collections.abc import Iterator

_MARK = "raised_by_the_model"


def blame_model(error: Exception) -> None:
    """Mark the exception. It keeps its type, so that callers can still catch it."""
    vars(error)[_MARK] = True


def is_from_model(error: Exception) -> bool:
    return _MARK in vars(error)


@contextlib.contextmanager
def calling_model() -> Iterator[None]:
    """A block whose exceptions are the model's."""
    try:
        yield
    except Exception as error:
        blame_model(error)
        raise
