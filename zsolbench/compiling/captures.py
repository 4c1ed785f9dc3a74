"""Separates a user's function into its code and the numbers that it reads from outside.

Numba would freeze those numbers into the machine code. Here each gives way to a `Slot`, a place in
the `data` of a call, so that functions which differ in their numbers alone share one compilation.
"""

import dis
import functools
import inspect
import types
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np

from zsolbench.compiling.fingerprint import (
    catches_errors,
    frozen_state,
    is_users_module,
    names_used,
    nested_codes,
    plain_function,
)
from zsolbench.compiling.internals.slots import Callee, Namespace, Slot, as_stored

_MAX_BYTES_COPIED = 10**6  # a larger array is read where it lies, as Numba itself would do


class NotSeparableError(Exception):
    """The function can be compiled only with its numbers as constants, if at all."""


@dataclass(frozen=True)
class Constant:
    """A value that is compiled in. `index` is its place in `Captures.constants`."""

    index: int
    digest: str


Entry = Slot | Callee | Namespace | Constant


@dataclass(frozen=True)
class Template:
    """A function with an `Entry` for each value that it reads."""

    code: types.CodeType
    scope: tuple[tuple[str, Entry], ...] = ()
    cells: tuple[Entry, ...] = ()
    defaults: tuple[Entry, ...] = ()
    keyword_defaults: tuple[tuple[str, Entry], ...] = ()


def is_compilable(value: Any) -> bool:
    """Whether this is a user's function, or a `functools.partial` of one."""
    return plain_function(value.func if type(value) is functools.partial else value) is not None


@functools.lru_cache(1024)
def _globals_read(code: types.CodeType) -> tuple[str, ...] | None:
    """None if the code's parameters cannot be bound by name, or its blocks would run as Python."""
    steps = [step for nested in nested_codes(code) for step in dis.get_instructions(nested)]
    has_star = code.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS)
    if has_star or catches_errors(code) or any(s.opname == "WITH_EXCEPT_START" for s in steps):
        return None
    return tuple(sorted({step.argval for step in steps if step.opname == "LOAD_GLOBAL"}))


def _leaves(value: Any) -> list[Any]:
    if isinstance(value, tuple):
        return [leaf for item in value for leaf in _leaves(item)]
    return [value]


def _is_numeric(value: Any) -> bool:
    if type(value) is np.ndarray or isinstance(value, np.generic):
        return value.dtype.char in "?bBhHiIlLqQfdFD" and value.dtype.isnative
    return type(value) in (bool, float, complex) or (type(value) is int and abs(value) < 2**63)


def _read_only(value: Any) -> Any:
    """The value with each array in one layout, which then plays no part in its type."""
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_read_only, value))
    if type(value) is not np.ndarray:
        return value
    is_small = value.nbytes <= _MAX_BYTES_COPIED
    array = value.copy() if is_small else np.require(value, requirements=["C", "A"]).view()
    array.flags.writeable = False
    return array


class Captures:
    """What a function and its helpers read. Functions with equal `key` can share compiled code.

    `stored` holds the slots' values, and points into `arrays`. Integers are left as constants
    unless `with_integers`, and so is a truth value, by which Numba can drop a branch.
    """

    def __init__(self, function: Any, with_integers: bool) -> None:
        self.templates: dict[int, Template] = {}
        self.constants: list[Any] = []
        self.arrays: list[Any] = []
        self.stored = bytearray()
        self._with_integers = with_integers
        self._indices: dict[types.FunctionType, int] = {}
        self.root = self._callee(function)
        self.key = self.root, tuple(self.templates.items())

    def _callee(self, value: Any) -> Callee:
        arguments, keywords = (), {}
        if type(value) is functools.partial:
            value, arguments, keywords = value.func, value.args, value.keywords
        function = plain_function(value)
        assert function is not None
        if function not in self._indices:
            self._indices[function] = index = len(self._indices)
            self.templates[index] = self._template(function)
        index = self._indices[function]
        return Callee(index, tuple(map(self._entry, arguments)), self._named(keywords.items()))

    def _template(self, function: types.FunctionType) -> Template:
        read, scope = _globals_read(function.__code__), function.__globals__
        if read is None:
            raise NotSeparableError
        names = tuple(names_used(function))
        try:
            cells = [cell.cell_contents for cell in function.__closure__ or ()]
        except ValueError:  # not yet assigned
            raise NotSeparableError from None
        return Template(
            function.__code__,
            self._named(((name, scope[name]) for name in read if name in scope), names),
            tuple(self._entry(value, names) for value in cells),
            tuple(self._entry(value, names) for value in function.__defaults__ or ()),
            self._named((function.__kwdefaults__ or {}).items(), names),
        )

    def _named(
        self, items: Iterable[tuple[str, Any]], names: tuple[str, ...] = ()
    ) -> tuple[tuple[str, Entry], ...]:
        return tuple((name, self._entry(value, names)) for name, value in items)

    def _entry(self, value: Any, names: tuple[str, ...] = ()) -> Entry:
        """`names` are the attributes that may be read from the value, if it is a module."""
        if is_compilable(value):
            return self._callee(value)
        if is_users_module(value):
            # Dropping each name once it is followed ends a cycle of modules.
            found = [(name, vars(value)[name]) for name in names if name in vars(value)]
            return Namespace(
                tuple(
                    (name, self._entry(item, tuple(other for other in names if other != name)))
                    for name, item in found
                )
            )
        leaves = _leaves(value)
        has_integer = any(isinstance(leaf, int | np.integer) for leaf in leaves)
        may_vary = not isinstance(value, bool | np.bool_) and all(map(_is_numeric, leaves))
        if may_vary and (self._with_integers or not has_integer):
            return self._slot(value)
        self.constants.append(value)
        # Numba may refer to a constant array by its address, so an equal array will not do.
        addresses = [id(leaf) for leaf in leaves if isinstance(leaf, np.ndarray)]
        return Constant(len(self.constants) - 1, frozen_state(value, addresses))

    def _slot(self, value: Any) -> Slot:
        value = _read_only(value)
        slot = Slot(numba.typeof(value), len(self.stored))
        for leaf in _leaves(value):
            self.stored += as_stored(leaf)
            self.arrays += [leaf] if type(leaf) is np.ndarray else []
        return slot
