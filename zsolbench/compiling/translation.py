"""Compiles a user's function so that it means what it means in Python.

Numba departs from Python in ways that give no error. A function writes straight into its caller's
arrays, so the first attempt types the arguments as read-only, and the second passes copies. A power
of integers wraps around, so it is taken in floating point. A sum of truth values and a `try`
statement cannot be given Python's meaning, and are refused. `agreement` checks the rest.
"""

import inspect
import threading
import types
import warnings
import weakref
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numba

from zsolbench.compiling.captures import Captures, Constant, NotSeparableError, Template
from zsolbench.compiling.fingerprint import catches_errors, frozen_state, names_used, plain_function
from zsolbench.compiling.internals import (
    NO_POINTER,
    NO_PYTHON_ENTRY,
    FaithfulCompiler,
    ReadOnlyCompiler,
)
from zsolbench.compiling.internals.slots import (
    ADDRESS,
    Callee,
    Namespace,
    address_of,
    with_placeholders,
)
from zsolbench.compiling.interrupts import compilation
from zsolbench.compiling.jit import VECTOR, VECTORISE

# Bounds checks stay on: an index that depends on x can pass any check made before the run.
_FLAGS = {
    "boundscheck": True,
    "error_model": "numpy",
    "fastmath": VECTORISE,
    **NO_PYTHON_ENTRY,
}


def jit_with_helpers(function: types.FunctionType, done: dict[Any, Any], **flags: Any) -> Any:
    """Jit a copy of `function` in which the user's other functions are jitted too."""
    if function in done:
        return done[function]
    if catches_errors(function.__code__):  # once compiled, 1 / 0 and math.log(0) raise nothing
        raise ValueError(f"{function.__name__} has a `try` statement")
    scope = dict(function.__globals__)
    cells = tuple(types.CellType() for _ in function.__closure__ or ())
    copy = types.FunctionType(
        function.__code__, scope, function.__name__, function.__defaults__, cells
    )
    done[function] = numba.njit(**_FLAGS, **flags, **NO_POINTER)(copy)

    def jitted(value: Any) -> Any:
        callee = plain_function(value)
        return jit_with_helpers(callee, done, **flags) if callee else value

    for name in names_used(function):
        if name in scope:
            scope[name] = jitted(scope[name])
    for cell, original in zip(cells, function.__closure__ or (), strict=True):
        cell.cell_contents = jitted(original.cell_contents)
    return done[function]


class Form(NamedTuple):
    """How kernels call a function: with those of x, y and w that `takes` names, for a `result`."""

    takes: str
    convert: Callable[[Any], Any]
    result: Any


class Translation(NamedTuple):
    """Code at `address` that takes x, y, w and the address of `stored`. It needs `kept` alive."""

    address: int
    stored: bytes = b""
    kept: Any = None


class _Entry(NamedTuple):
    """For the function that kernels call. `bind(x, y, w)` gives the values of its parameters."""

    bind: Callable[..., list[Any]]
    convert: Callable[[Any], Any]
    copies: bool


class _Program:
    """The functions of one `Captures`, each of which takes ADDRESS after its own parameters."""

    def __init__(
        self, templates: dict[int, Template], constants: list[Any], root: Callee, copies: bool
    ) -> None:
        self._templates, self._constants = templates, constants
        self._root, self._copies = root, copies
        self._helpers: dict[int, Any] = {}

    def _value(self, entry: Any) -> Any:
        if isinstance(entry, Namespace):
            return Namespace(tuple(self._values(entry.attributes).items()))
        return self._constants[entry.index] if isinstance(entry, Constant) else entry

    def _values(self, entries: Sequence[tuple[str, Any]]) -> dict[str, Any]:
        return {name: self._value(entry) for name, entry in entries}

    def _function(self, template: Template) -> Any:
        scope = {"__name__": __name__, **self._values(template.scope)}
        cells = tuple(types.CellType(self._value(entry)) for entry in template.cells)
        defaults = tuple(map(self._value, template.defaults))
        function = types.FunctionType(template.code, scope, None, defaults, cells)
        function.__kwdefaults__ = self._values(template.keyword_defaults)
        return function

    def _jitted(self, index: int, entry: _Entry | None = None) -> Any:
        function = self._function(self._templates[index])
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        parameters = [inspect.Parameter(n, kind) for n in inspect.signature(function).parameters]
        function.__signature__ = inspect.Signature([*parameters, inspect.Parameter(ADDRESS, kind)])
        function.link, function.entry = self._link, entry
        compiler = with_placeholders(FaithfulCompiler if self._copies else ReadOnlyCompiler)
        return numba.njit(**_FLAGS, **NO_POINTER, pipeline_class=compiler)(function)

    def _bound(self, callee: Callee, arguments: Sequence[Any], keywords: Any) -> list[Any]:
        """The value of each parameter in a call, by Python's rules."""
        bound = inspect.signature(self._function(self._templates[callee.index])).bind(
            *map(self._value, callee.arguments),
            *arguments,
            **(self._values(callee.keywords) | keywords),
        )
        bound.apply_defaults()
        return list(bound.arguments.values())

    def _link(self, callee: Callee, arguments: Sequence[Any], keywords: Any) -> tuple[Any, Any]:
        if callee.index not in self._helpers:
            self._helpers[callee.index] = self._jitted(callee.index)
        return self._helpers[callee.index], self._bound(callee, arguments, keywords)

    def compile(self, form: Form) -> Any:
        def bind(*vectors: Any) -> list[Any]:
            return self._bound(self._root, [vectors["xyw".index(n)] for n in form.takes], {})

        dispatcher = self._jitted(self._root.index, _Entry(bind, form.convert, self._copies))
        dispatcher.compile(form.result(*[VECTOR.copy(readonly=True)] * 3, numba.types.intp))
        return dispatcher


def _on_read_only_arguments(captures: Captures, form: Form) -> Any:
    return _Program(captures.templates, captures.constants, captures.root, copies=False).compile(
        form
    )


def _on_copies(captures: Captures, form: Form) -> Any:
    return _Program(captures.templates, captures.constants, captures.root, copies=True).compile(
        form
    )


def _with_constants(function: types.FunctionType, form: Form, copies: bool) -> Any:
    """Every value that the function reads is compiled in, so Numba can do with it all it can."""
    compiler = FaithfulCompiler if copies else ReadOnlyCompiler
    inner = jit_with_helpers(function, {}, pipeline_class=compiler)
    call = (lambda a: inner(a), lambda a, b: inner(a, b), lambda a, b, c: inner(a, b, c))
    template = Template(call[len(form.takes) - 1].__code__, cells=(Constant(0, ""),))
    return _Program({0: template}, [inner], Callee(0, (), ()), copies).compile(form)


def _first_of(*attempts: Callable[[], Any]) -> Translation | str:
    """The first attempt that compiles, or Numba's reason for refusing the last."""
    for attempt in attempts:
        try:
            dispatcher = attempt()
            return Translation(address_of(dispatcher), kept=dispatcher)
        except Exception as error:  # Numba refuses with many types of error
            lines = [line for line in str(error).splitlines() if "nopython mode" not in line]
            reason = next(filter(None, lines), type(error).__name__)[:160]
    return reason


Versions = dict[Any, Translation | str]
_by_code: Versions = {}
_by_function: weakref.WeakKeyDictionary[Any, Versions] = weakref.WeakKeyDictionary()
_lock = threading.RLock()


def _once(versions: Versions, key: Any, *attempts: Callable[[], Any]) -> Translation | str:
    if key not in versions:
        with compilation(), _lock, warnings.catch_warnings():
            warnings.simplefilter("ignore", numba.NumbaWarning)
            if key not in versions:  # another thread may have held the lock
                versions[key] = _first_of(*attempts)
    return versions[key]


def _shared(function: Any, form: Form, with_integers: bool) -> Translation | str:
    try:
        captures = Captures(function, with_integers)
    except (NotSeparableError, RecursionError):  # the second for a long chain of helpers
        return "it is not a plain function"
    found = _once(
        _by_code,
        (captures.key, form),
        lambda: _on_read_only_arguments(captures, form),
        lambda: _on_copies(captures, form),
    )
    if isinstance(found, str):
        return found
    return Translation(found.address, bytes(captures.stored), captures.arrays)


def translate(function: Any, form: Form) -> Translation | str:
    """The compiled form of a user's function or partial, or the reason why it has none.

    As few values as possible are compiled in: no numbers, or else the integers, or else all.
    """
    for with_integers in (True, False):
        if isinstance(found := _shared(function, form, with_integers), Translation):
            return found
    if not isinstance(function, types.FunctionType):
        return found
    return _once(
        _by_function.setdefault(function, {}),
        (frozen_state(function), form),
        lambda: _with_constants(function, form, copies=False),
        lambda: _with_constants(function, form, copies=True),
    )
