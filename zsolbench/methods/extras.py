"""Imports of optional packages."""

import importlib
from types import ModuleType

_EXTRAS = {"casadi": "baselines", "pyscipopt": "baselines", "cma": "cma"}


class MissingExtraError(ImportError):
    """An optional package is not installed."""


def require(package: str) -> ModuleType:
    try:
        return importlib.import_module(package)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs the package {package}. Install it with: pip install {package} "
            f'(or, in a clone of zsolbench: pip install ".[{_EXTRAS[package]}]")'
        ) from error
