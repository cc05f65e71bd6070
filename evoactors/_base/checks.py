"""Checks of users' arguments. Each returns the plain value, or says what was expected and what came."""

import difflib
import math
import numbers
from collections.abc import Callable, Iterable
from typing import Any

import attrs


def whole_number(name: str, value: Any, least: float = -math.inf) -> int:
    """An int of at least `least`. Floats such as 1e6 count as whole numbers."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a whole number, got {value!r}")
    if not isinstance(value, numbers.Integral) and not float(value).is_integer():
        raise ValueError(f"{name} must be a whole number, got {value!r}")
    result = int(value)  # type: ignore[call-overload]
    if result < least:
        raise ValueError(f"{name} must be at least {least}, got {result}")
    return result


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite float in [low, high]."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, got {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, got {value!r}")
    if not low <= float(value) <= high:
        allowed = f"at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise ValueError(f"{name} must be {allowed}, got {value!r}")
    return float(value)


def positive(name: str, value: Any, high: float = math.inf) -> float:
    if number(name, value) <= 0:
        raise ValueError(f"{name} must be above 0, got {value!r}")
    return number(name, value, 0, high)


def flag(name: str, value: Any) -> bool:
    if value not in (True, False):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def one_of(name: str, value: Any, known: Iterable[str]) -> str:
    known = list(known)
    if not isinstance(value, str) or value not in known:
        raise ValueError(unknown(name, value, known))
    return value


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """The message for a mistyped name, with the nearest matches."""
    known = list(known)
    nearest = difflib.get_close_matches(str(name).lower(), known, n=3, cutoff=0.5)
    hint = f"; did you mean {' or '.join(map(repr, nearest))}?" if nearest else "."
    return f"unknown {kind} {name!r}{hint} Known: {', '.join(known)}"


def setting(default: Any, check: Callable[..., Any], *limits: Any, **options: Any) -> Any:
    """An attrs field that `check(name, value, *limits)` guards. None is allowed where it is the default."""

    def convert(value: Any, field: "attrs.Attribute[Any]") -> Any:
        return None if value is None and default is None else check(field.name, value, *limits)

    converter = attrs.Converter(convert, takes_field=True)
    return attrs.field(default=default, converter=converter, **options)
