"""The base of every method's options, and the errors for bad ones."""

import difflib
import numbers
from collections.abc import Iterable, Mapping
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
