"""Helpers without Numba's reference counts, which cost more than a small problem's arithmetic."""

from collections.abc import Callable
from typing import Any

from zsolbench.compiling.internals import COUNTED, UNCOUNTED
from zsolbench.compiling.jit import helper


def uncounted(function: Callable[..., Any]) -> Callable[..., Any]:
    """A helper that counts no references. It can neither allocate nor read a structure's fields."""
    return helper(function, forceinline=True, **UNCOUNTED)


def uncounted_apart(function: Callable[..., Any]) -> Callable[..., Any]:
    """The same for a large function that is seldom called. Inlining it would slow compilation."""
    return helper(function, **UNCOUNTED)


def counted(function: Callable[..., Any]) -> Callable[..., Any]:
    """A small helper that reads a structure for an `uncounted` one."""
    return helper(function, forceinline=True, **COUNTED)
