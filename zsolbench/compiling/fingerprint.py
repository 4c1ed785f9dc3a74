"""Digests of functions and objects, with all the code and data that they can reach.

Numba freezes the values that a function reads, and stored runs depend on them, so both need to
know when one changes. Objects are taken apart by the pickle protocol, which every library keeps
up for its own types. Pickles themselves will not do: `pickle` and `joblib.hash` record functions
and classes by name alone, and the bytes of `cloudpickle` differ from process to process.
"""

import contextlib
import copyreg
import dataclasses
import dis
import functools
import hashlib
import importlib
import itertools
import pickle
import random
import sys
import threading
import types
import uuid
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

_LIBRARIES = {"numpy", "scipy", "numba", "pandas", "zsolbench", *sys.stdlib_module_names}
_WRITTEN_AS_USERS_WRITE = ("zsolbench.problems.applications", "zsolbench.problems.wide")
_ATOMS = (type(None), bool, int, float, complex, str, bytes)
_LOCKS = (type(threading.Lock()), type(threading.RLock()))

# Work is counted in numbers digested, each of which takes about a microsecond.
_MAX_WORK = 5_000_000
_OBJECT_WORK, _FUNCTION_WORK, _BYTES_PER_WORK = 20, 500, 1000
_MAX_DEPTH = 10_000  # soon ends an object that makes a new one whenever it is taken apart
_DEPTH_OF_A_SET = 100  # sets are entered by recursion, for which Python has little room
_given_up: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()  # by identity

Token = tuple[Any, bytes | memoryview]


class _TooLarge(Exception):
    pass


def _is_library(module: Any) -> bool:
    if str(module).startswith(_WRITTEN_AS_USERS_WRITE):
        return False
    return str(module).partition(".")[0] in _LIBRARIES or str(module).startswith("_cython_")


def is_users_module(value: Any) -> bool:
    return isinstance(value, types.ModuleType) and not _is_library(value.__name__)


def plain_function(value: Any) -> types.FunctionType | None:
    """The user's Python function behind `value`, jitted or not, if there is one."""
    function = getattr(value, "py_func", value) if callable(value) else None
    if not isinstance(function, types.FunctionType) or _is_library(function.__module__):
        return None
    return function


def nested_codes(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from nested_codes(constant)


def names_used(function: types.FunctionType) -> list[str]:
    """Every global or attribute name in the function and in those nested in it."""
    return sorted({name for code in nested_codes(function.__code__) for name in code.co_names})


@functools.lru_cache(1024)
def catches_errors(code: types.CodeType) -> bool:
    """Whether the code has a `try` statement, or suppresses errors with `contextlib`."""
    names = (instruction.opname for instruction in dis.get_instructions(code))
    handlers = {second for first, second in itertools.pairwise(names) if first == "PUSH_EXC_INFO"}
    return bool(handlers - {"WITH_EXCEPT_START"}) or "suppress" in code.co_names


def _closure_values(function: types.FunctionType) -> list[Any]:
    values = []
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # not yet assigned
            values.append(cell.cell_contents)
    return values


def _imported_inside(function: types.FunctionType) -> Iterator[types.ModuleType]:
    for code in nested_codes(function.__code__):
        for instruction in dis.get_instructions(code):
            if instruction.opname == "IMPORT_NAME" and not _is_library(instruction.argval):
                with contextlib.suppress(ImportError):  # the function may be ready for that
                    yield importlib.import_module(instruction.argval)


def _installation(module_name: Any) -> tuple[Any, ...] | None:
    """What tells one build of an installed or binary module from another. None for a user's."""
    file = getattr(sys.modules.get(module_name), "__file__", None) or ""
    if "-packages" not in file and not file.endswith((".so", ".pyd")):
        return None
    package = sys.modules.get(module_name.partition(".")[0])
    return str(getattr(package, "__version__", "")), Path(file).stat().st_mtime_ns


def _function_parts(function: types.FunctionType, stored: bool) -> Iterator[Any]:
    for code in nested_codes(function.__code__):
        yield code.co_code, code.co_names, code.co_exceptiontable
        yield code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
        yield [item for item in code.co_consts if not isinstance(item, types.CodeType)]
    yield function.__defaults__, function.__kwdefaults__, vars(function)
    names, scope = names_used(function), function.__globals__
    values = [scope[name] for name in names if name in scope] + _closure_values(function)
    if stored:
        values += _imported_inside(function)
        if {"globals", "eval", "exec"} & set(names):
            yield _public(scope)
    modules = set()
    while values:
        value = values.pop()
        yield value
        if is_users_module(value) and value not in modules:
            modules.add(value)
            values += [vars(value)[name] for name in names if name in vars(value)]


def _public(scope: Any) -> dict[str, Any]:
    """A namespace without the entries that Python itself keeps there."""
    return {
        name: item
        for name, item in sorted(scope.items())
        if isinstance(item, types.FunctionType) or not name.startswith(("__", "_abc_"))
    }


def _namespace_parts(value: type | types.ModuleType, stored: bool) -> Iterator[Any]:
    is_class = isinstance(value, type)
    module = value.__module__ if is_class else value.__name__
    yield value.__name__
    if _is_library(module):
        yield module
    elif installation := _installation(module):
        yield module, installation
    elif isinstance(value, type):
        yield value.__bases__, _public(vars(value))
    elif stored:  # a module can be passed on, so any of its names may be read
        yield _public(vars(value))


def _without_caches(owner: Any, state: dict[str, Any]) -> dict[str, Any]:
    """The attributes of a library's object, less those that mere use can change."""
    return {
        name: item
        for name, item in state.items()
        if "random_state" not in name
        and not isinstance(getattr(type(owner), name, None), functools.cached_property)
        and not isinstance(item, threading.local)
    }


def _object_parts(value: Any) -> Iterator[Any]:
    kind, state = type(value), getattr(value, "__dict__", None)
    is_library = _is_library(kind.__module__)
    if kind.__module__.startswith("zsolbench") and state is not None:
        if dataclasses.is_dataclass(value):
            state = {f.name: getattr(value, f.name) for f in dataclasses.fields(value) if f.compare}
        yield _without_caches(value, state)
        if not isinstance(value, tuple | str):
            return
    reducer = copyreg.dispatch_table.get(kind)
    recipe = reducer(value) if reducer else value.__reduce_ex__(4)
    if isinstance(recipe, str):  # known by its name, which pickle makes sure of
        yield pickle.dumps(value, 4), _installation(getattr(value, "__module__", None))
        return
    for part in recipe:
        if isinstance(part, Iterator):
            yield list(itertools.islice(part, _MAX_WORK))
        elif isinstance(part, dict) and (is_library or hasattr(value, "random_state")):
            yield _without_caches(value, part)
        else:
            yield part
    if not is_library and not hasattr(value, "random_state"):
        yield state  # in case that its `__getstate__` leaves something out


def _parts(value: Any, stored: bool) -> Iterator[Any]:
    """What a composite value consists of. Raises if that cannot be known."""
    kind = type(value)
    if kind in (list, tuple):
        yield from value
    elif kind in (dict, types.MappingProxyType):
        yield from value.items()
    elif kind is np.ndarray:  # of objects
        yield value.tolist()
    elif kind is types.FunctionType and plain_function(value):
        yield from _function_parts(value, stored)
    elif kind is types.FunctionType:  # a library's, which only what it wraps can change
        yield value.__module__, value.__qualname__, value.__defaults__, _closure_values(value)
    elif isinstance(value, type | types.ModuleType):
        yield from _namespace_parts(value, stored)
    elif kind is types.MethodType:
        yield value.__func__, value.__self__
    elif kind is types.GetSetDescriptorType:  # of a class written in C
        yield value.__qualname__
    elif isinstance(value, property):
        yield value.fget
    elif isinstance(value, functools.cached_property):
        yield value.func
    elif isinstance(value, np.vectorize):
        yield value.pyfunc, value.otypes, value.excluded, value.signature
    elif _is_library(kind.__module__) and hasattr(value, "__wrapped__"):
        yield value.__wrapped__  # Numba's decorators, caches, static and class methods
    elif kind.__module__.startswith("scipy.sparse") and hasattr(value, "tocsr"):
        matrix = value.tocsr()
        yield kind, matrix.shape, matrix.data, matrix.indices, matrix.indptr
    elif not (isinstance(value, _LOCKS) or _is_global_generator(value)):
        yield kind
        yield from _object_parts(value)


def _is_global_generator(value: Any) -> bool:
    """Its state is no part of a model: `compare` seeds it for each run."""
    return value is np.random.normal.__self__ or value is random.seed.__self__  # type: ignore[attr-defined]


class _Walk:
    """Takes values apart, depth first, and raises `_TooLarge` when its work runs out."""

    def __init__(self, stored: bool) -> None:
        self.stored, self.work = stored, 0
        self.seen: dict[int, tuple[int, Any]] = {}  # holding values keeps their ids from reuse

    def _charge(self, work: int) -> None:
        self.work += work
        if self.work > _MAX_WORK:
            raise _TooLarge

    def _member(self, value: Any, depth: int) -> str:
        """The digest of a member of a set, which must not depend on the order of the members."""
        known = len(self.seen)
        digest = _digest(self.tokens(value, depth + _DEPTH_OF_A_SET))
        while len(self.seen) > known:
            self.seen.popitem()
        return digest

    def _parts(self, value: Any, depth: int) -> list[Any]:
        if depth > _MAX_DEPTH or id(value) in _given_up:
            raise _TooLarge
        self._charge(_FUNCTION_WORK if type(value) is types.FunctionType else _OBJECT_WORK)
        if type(value) in (set, frozenset):
            return sorted(self._member(item, depth) for item in value)
        try:
            return list(_parts(value, self.stored))
        except Exception:  # an object may refuse to be pickled with any error
            return [uuid.uuid4().hex if self.stored else id(value)]

    def tokens(self, root: Any, depth: int = 0) -> Iterator[Token]:
        seen, pending = self.seen, [(root, depth)]
        while pending:
            value, depth = pending.pop()
            if type(value) in _ATOMS or isinstance(value, np.number | np.bool_):
                token = f"{value!r},".encode()
                self._charge(len(token) // _BYTES_PER_WORK)
                yield value, token
            elif type(value) is np.ndarray and not value.dtype.hasobject:
                self._charge(value.nbytes // _BYTES_PER_WORK)
                yield value, f"{value.dtype}{value.shape}".encode()
                yield value, np.ascontiguousarray(value).reshape(-1).view(np.uint8).data
            elif id(value) in seen:
                yield value, f"#{seen[id(value)][0]},".encode()
            else:
                if type(value) is not tuple:  # equal tuples may or may not be one object
                    seen[id(value)] = len(seen), value
                parts = self._parts(value, depth)
                self._charge(len(parts))
                yield value, f"{type(value).__name__}({len(parts)}".encode()
                pending += zip(parts, itertools.repeat(depth + 1))


def walk(root: Any, stored: bool = False) -> Iterator[Token]:
    """Each value that `root` can reach, with bytes that stand for it apart from its parts.

    If there are too many, the last bytes are ones that never repeat.
    """
    try:
        yield from _Walk(stored).tokens(root)
    except _TooLarge:
        yield _TooLarge, uuid.uuid4().bytes


def why_no_digest(function: Any) -> str:
    """Why a change in what the function reads could go unseen, or ""."""
    if not any(value is _TooLarge for value, _ in walk(function)):
        return ""
    with contextlib.suppress(TypeError):  # it takes no weak references
        _given_up[id(function)] = function
    return "it reaches too many objects to tell when one of them changes"


def _digest(tokens: Iterator[Token]) -> str:
    digest = hashlib.sha256()
    for _, token in tokens:
        digest.update(token)
    return digest.hexdigest()[:24]


def fingerprint(*values: Any) -> str:
    """A digest for stored runs: the same in every process while `values` mean the same.

    If any part cannot be seen into, such as an open connection or a `ctypes` function, or if there
    are too many parts, the digest never repeats. Files and environment variables that a function
    reads are not seen.

    >>> fingerprint(np.ones(2)) == fingerprint(np.ones(2)) != fingerprint(np.ones(3))
    True
    """
    return _digest(walk(values, stored=True))


def frozen_state(*values: Any) -> str:
    """A quick digest of what compiling `values` would freeze, for use within one process.

    A part that cannot be seen into counts by its identity. With too many parts, it never repeats.
    """
    return _digest(walk(values))
