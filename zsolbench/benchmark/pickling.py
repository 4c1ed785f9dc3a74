"""Turns problems, methods and jobs into bytes that a fresh process can load.

cloudpickle carries lambdas, closures and a notebook's functions. A user's own modules travel by
value too, since a fresh import would lose what was assigned to them, or see a later edit.
"""

import contextlib
import copyreg
import functools
import io
import pkgutil
import site
import sys
import sysconfig
import threading
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from zsolbench.compiling.jit import Kernel


class UnpicklableError(TypeError):
    """A value holds something that cannot leave this process, such as an open connection."""


@functools.cache
def _cached_names(kind: type) -> frozenset[str]:
    members = (item for base in kind.__mro__ for item in vars(base).items())
    return frozenset(
        name for name, value in members if isinstance(value, functools.cached_property)
    )


def _rebuilt_kernel(function: Any, signature: Any, flags: dict[str, Any]) -> Kernel:
    return Kernel(function, signature, **flags)


class _Pickler(cloudpickle.Pickler):
    """Leaves compiled code behind: the worker loads or builds its own."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, Kernel):
            module, name = value.function.__module__, value.function.__qualname__
            if getattr(sys.modules.get(module), name, None) is value:
                return pkgutil.resolve_name, (f"{module}:{name}",)
            return _rebuilt_kernel, (value.function, value.signature, value.flags)
        kind: type = type(value)
        if kind is threading.local:
            return threading.local, ()
        if str(kind.__module__).startswith("zsolbench.") and (cached := _cached_names(kind)):
            state = {name: item for name, item in vars(value).items() if name not in cached}
            return copyreg.__newobj__, (kind,), state  # type: ignore[attr-defined]
        return super().reducer_override(value)


def _users_modules() -> list[ModuleType]:
    """The loaded Python files that belong to no installed package."""
    homes = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    installed = tuple(str(home) for home in [*homes, Path(__file__).parents[1]])
    found = []
    for name, module in list(sys.modules.items()):
        if type(module) is ModuleType and module.__name__ == name != "__main__":
            file = str(vars(module).get("__file__"))
            if file.endswith(".py") and not file.startswith(installed):
                found.append(module)
    return found


@contextlib.contextmanager
def _by_value(modules: list[ModuleType]) -> Iterator[None]:
    """cloudpickle's list of such modules is global, so it is left as it was found."""
    listed = cloudpickle.list_registry_pickle_by_value()
    added = [module for module in modules if module.__name__ not in listed]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


def _dumps(value: Any) -> bytes:
    buffer = io.BytesIO()
    _Pickler(buffer).dump(value)
    return buffer.getvalue()


def pack(value: Any, with_modules: bool = False) -> bytes:
    """Bytes for `pickle.loads`. `with_modules` takes along what it uses of the user's modules.

    A module that cannot travel, as when it holds a lock or a C library, is imported afresh.

    >>> import pickle
    >>> pickle.loads(pack(lambda x: 2 * x))(21)
    42
    """
    if with_modules:
        with contextlib.suppress(Exception), _by_value(_users_modules()):
            return _dumps(value)
    try:
        return _dumps(value)
    except Exception as error:  # pickling raises many types of error
        raise UnpicklableError(f"{type(error).__name__}: {error}") from error
