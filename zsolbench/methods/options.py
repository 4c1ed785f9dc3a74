"""The base of every method's options, and the errors for bad ones."""

import difflib
import inspect
import numbers
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self

import pydantic


def unknown_name(kind: str, name: Any, known: Iterable[str]) -> ValueError:
    """An error that names what was not found, the nearest match and all the choices."""
    choices = sorted(known)
    near = difflib.get_close_matches(str(name), choices, n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    return ValueError(f"unknown {kind} {name!r}.{hint} Choose from: {', '.join(choices) or 'none'}")


def positive_count(name: str, value: Any) -> int:
    """`value` as an int; 1e4 counts as a whole number."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or not 1 <= value < 2**62 or value != int(value):
        raise ValueError(f"{name} must be a positive whole number, not {value!r}")
    return int(value)


class Options(pydantic.BaseModel):
    """Typed, checked and frozen settings."""

    model_config = pydantic.ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True
    )

    @classmethod
    def parse(cls, given: Mapping[str, Any], owner: str) -> Self:
        for name in given:
            if name not in cls.model_fields:
                raise unknown_name(f"option of {owner}", name, cls.model_fields)
        plain = {k: v.tolist() if hasattr(v, "tolist") else v for k, v in given.items()}
        try:
            return cls(**plain)
        except pydantic.ValidationError as error:
            fault = error.errors()[0]
            name = str(fault["loc"][0])
            raise ValueError(f"{owner}: bad {name}={given.get(name)!r}. {fault['msg']}") from None


def recorded(value: Any) -> Any:
    """An option as JSON can hold it. Any other object is known by its name, or by its type's."""
    if hasattr(value, "tolist") and not isinstance(value, type):
        value = value.tolist()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Mapping):
        return {str(key): recorded(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [recorded(item) for item in value]
    return getattr(value, "__name__", type(value).__name__)


class Keywords:
    """The options of one call of a function. Its attributes are what `settings` records."""

    __slots__ = ("__dict__", "__given")

    def __init__(self, given: Mapping[str, Any], defaults: Mapping[str, Any]) -> None:
        self.__given = dict(given)
        for name, value in {**defaults, **given}.items():
            vars(self)["method_seed" if name == "seed" else name] = recorded(value)

    def __call__(self, function: Callable[..., Any], first: Any) -> Any:
        return function(first, **self.__given)


class FunctionOptions:
    """The options of a function: all its parameters after the first that a keyword can set."""

    def __init__(self, function: Callable[..., Any]) -> None:
        try:
            parameters = list(inspect.signature(function).parameters.values())[1:]
        except (TypeError, ValueError):  # some compiled callables have no signature
            parameters = []
        self._takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters)
        self.model_fields = {
            p.name: p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)
        }

    def parse(self, given: Mapping[str, Any], owner: str) -> Keywords:
        fields = self.model_fields
        for name in given:
            if name not in fields and not self._takes_any:
                raise unknown_name(f"option of {owner}", name, fields)
        defaults = {name: p.default for name, p in fields.items() if p.default is not p.empty}
        if missing := [name for name in fields if name not in given and name not in defaults]:
            raise ValueError(
                f"{owner} needs option {missing[0]!r}, under a name that solve does not use"
            )
        return Keywords(given, defaults)
