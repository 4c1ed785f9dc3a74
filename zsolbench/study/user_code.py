"""A user's own methods and problems, named as `file.py:function`."""

import functools
import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

_BY_NAME = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)


def is_own(name: Any) -> bool:
    """Whether a method or a problem is in a user's file, and not built in."""
    return isinstance(name, str) and name.rpartition(":")[0].endswith(".py")


def _source(path: Path) -> bytes:
    if not path.is_file():
        raise FileNotFoundError(f"there is no file {str(path)!r}")
    return path.read_bytes()


def _run(path: Path, source: bytes) -> ModuleType:
    module = ModuleType(f"zsolbench_user_{path.stem}")
    module.__file__, sys.modules[module.__name__] = str(path.absolute()), module
    sys.path.insert(0, str(path.resolve().parent))
    try:
        exec(compile(source, module.__file__, "exec"), vars(module))
    except Exception as error:
        raise ValueError(f"{path} raised {type(error).__name__}: {error}") from error
    return module


_run_once = functools.cache(_run)


def _member(module: ModuleType, path: Path, name: str) -> Any:
    if not hasattr(module, name):
        raise ValueError(f"{path} does not define {name!r}")
    return getattr(module, name)


def name_in_file(path: str, name: str) -> Any:
    """Run a Python file, which may import its neighbours, and take one name from it."""
    return _member(_run(Path(path), _source(Path(path))), Path(path), name)


def own_function(reference: str, folder: str) -> Callable[..., Any]:
    """`file.py:function`, relative to `folder`. A file runs once for each text that it has."""
    file, _, name = reference.rpartition(":")
    path = Path(folder, file)
    function = _member(_run_once(path, _source(path)), path, name)
    if not callable(function):
        raise TypeError(f"{reference} must be a function, not a {type(function).__name__}")
    return function


@functools.cache
def keywords(function: Callable[..., Any]) -> dict[str, Any]:
    """The parameters that can be given by name, with their defaults."""
    parameters = inspect.signature(function).parameters.values()
    return {one.name: one.default for one in parameters if one.kind in _BY_NAME}
