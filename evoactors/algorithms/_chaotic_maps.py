"""The built-in chaotic maps: their formulas, their parameters by name, and their ranges."""

import functools
import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._base.checks import number, one_of
from .._jit.kernel import inline, kernel

TURN = 2.0 * math.pi
LOZI, HENON, BURGERS, HOLMES, IKEDA, SINAI, ARNOLD, DISSIPATIVE, CHIRIKOV = range(9)
BERNOULLI, LOGISTIC, CHEBYSHEV, CIRCLE, ICMIC, SINUSOIDAL, TENT, ICMIC_ABSOLUTE = range(9, 17)
STRETCHED, ABSOLUTE, FOLDED = range(3)
_CALL = re.compile(r"\s*(\w+)\s*\((.*)\)\s*", re.DOTALL)
_TRIAL_ORBITS, _TRIAL_STEPS, _ESCAPED = 20, 5000, 1e6


class Map(NamedTuple):
    """A chaotic map as kernels take it: its formula, its range, where its orbits start, its parameters."""

    formula: int
    low: float  # the range of x; Lozi's follows from its parameters
    high: float
    scaling: int  # how x becomes a number in [0, 1)
    start: tuple[float, float] = (0.0, 0.1)
    a: float = 0.0
    b: float = 0.0


def _named(
    formula: int, low: float, high: float, scaling: int, start: tuple[float, float], **parameters: float
) -> tuple[Map, tuple[str, ...]]:
    return Map(formula, low, high, scaling, start, *parameters.values()), tuple(parameters)


_NEAR_ORIGIN, _WITHIN_UNIT = (0.0, 0.1), (0.01, 0.99)
# Where the customary parameters freeze or are not chaotic, these are ones that work.
MAPS = {
    "lozi": _named(LOZI, 0.0, 0.0, ABSOLUTE, _NEAR_ORIGIN, a=1.7, b=0.5),
    "lozi_folded": _named(LOZI, 0.0, 0.0, FOLDED, _NEAR_ORIGIN, a=1.7, b=0.5),
    "henon": _named(HENON, -1.29, 1.29, ABSOLUTE, _NEAR_ORIGIN, a=1.4, b=0.3),
    "burgers": _named(BURGERS, -2.56, 2.56, ABSOLUTE, _NEAR_ORIGIN, a=0.75, b=1.75),
    "holmes": _named(HOLMES, -1.76, 1.76, ABSOLUTE, _NEAR_ORIGIN, b=0.2, d=2.77),
    "ikeda": _named(IKEDA, -1.73, 1.73, ABSOLUTE, _NEAR_ORIGIN, u=0.9),
    "sinai": _named(SINAI, 0.0, 1.0, STRETCHED, _NEAR_ORIGIN, delta=0.1),
    "arnold_cat": _named(ARNOLD, 0.0, 1.0, STRETCHED, _NEAR_ORIGIN, k=2.0),
    "dissipative": _named(DISSIPATIVE, 0.0, TURN, STRETCHED, _NEAR_ORIGIN, b=0.1, k=8.8),
    "chirikov": _named(CHIRIKOV, 0.0, TURN, STRETCHED, _NEAR_ORIGIN, k=10.0),
    "bernoulli": _named(BERNOULLI, 0.0, 1.0, STRETCHED, _WITHIN_UNIT, a=0.4),
    "logistic": _named(LOGISTIC, 0.0, 1.0, STRETCHED, _WITHIN_UNIT, a=4.0),
    "chebyshev": _named(CHEBYSHEV, -1.0, 1.0, STRETCHED, _WITHIN_UNIT, k=4.0),
    "circle": _named(CIRCLE, 0.0, 1.0, STRETCHED, _WITHIN_UNIT, omega=0.2, k=10.0),
    "icmic": _named(ICMIC, -1.0, 1.0, STRETCHED, _WITHIN_UNIT, a=2.0),
    "icmic_absolute": _named(ICMIC_ABSOLUTE, 0.0, 1.0, STRETCHED, _WITHIN_UNIT, a=2.0),
    "sinusoidal": _named(SINUSOIDAL, 0.487, 0.9195, STRETCHED, (0.5, 0.9), a=2.3),
    "tent": _named(TENT, 0.0, 1.0, STRETCHED, _WITHIN_UNIT, a=0.7),
}


@inline
def step(formula: int, x: float, y: float, a: float, b: float) -> tuple[float, float]:
    """One step, with the map's first and second parameter."""
    if formula == LOZI:
        return 1.0 - a * abs(x) + b * y, x
    if formula == HENON:
        return 1.0 - a * x * x + b * y, x
    if formula == BURGERS:
        return a * x - y * y, b * y + x * y
    if formula == HOLMES:
        return y, -a * x + b * y - y * y * y
    if formula == IKEDA:
        angle = 0.4 - 6.0 / (1.0 + x * x + y * y)
        cos, sin = math.cos(angle), math.sin(angle)
        return 1.0 + a * (x * cos - y * sin), a * (x * sin + y * cos)
    if formula == SINAI:
        return (x + y + a * math.cos(TURN * y)) % 1.0, (x + 2.0 * y) % 1.0
    if formula == ARNOLD:
        return (x + y) % 1.0, (x + a * y) % 1.0
    if formula in (DISSIPATIVE, CHIRIKOV):
        y = (a * y + b * math.sin(x) if formula == DISSIPATIVE else y + a * math.sin(x)) % TURN
        return (x + y) % TURN, y
    if formula == BERNOULLI:
        x = x / (1.0 - a) if x <= 1.0 - a else (x - (1.0 - a)) / a
    elif formula == LOGISTIC:
        x = a * x * (1.0 - x)
    elif formula == CHEBYSHEV:  # the polynomial is ten times faster
        x = 8.0 * (x * x) * (x * x - 1.0) + 1.0 if a == 4.0 else math.cos(a * math.acos(x))
    elif formula == CIRCLE:
        x = (x + a - b / TURN * math.sin(TURN * x)) % 1.0
    elif formula in (ICMIC, ICMIC_ABSOLUTE):
        x = math.sin(a / x) if formula == ICMIC else abs(math.sin(a / x))
    elif formula == SINUSOIDAL:
        x = a * x * x * math.sin(math.pi * x)
    else:
        x = x / a if x < a else (1.0 - x) / (1.0 - a)
    return x, 0.0


@inline
def lozi_reach(a: float, b: float) -> float:
    """The greatest |x| on Lozi's attractor, whose right tip is where the unstable manifold first folds."""
    right = (2.0 + a + math.sqrt(a * a + 4.0 * b)) / (2.0 * (1.0 + a - b))
    return max(right, a * right - 1.0)


def spelled(given: str | Mapping[str, Any]) -> str | None:
    """A map with parameters as one text, "lozi(a=1.6)", from such a text or a table; else None."""
    if isinstance(given, str) and not _CALL.fullmatch(given):
        return None
    name, parameters = _read(given)
    text = f"{name}({', '.join(f'{key}={value!r}' for key, value in parameters.items())})"
    map_of(text)
    return text if parameters else name


@functools.cache
def map_of(text: str) -> Map:
    if text in MAPS:
        return MAPS[text][0]
    name, parameters = _read(text)
    usual, names = MAPS[name]
    a, b = (parameters.get(key, value) for key, value in zip((*names, ""), (usual.a, usual.b), strict=False))
    own = usual._replace(a=a, b=b)
    if own.formula == LOZI and not (0 <= own.b < 1 and 1 + own.b < own.a <= 2 - own.b / 2):
        raise ValueError(f"{text} is not chaotic: Lozi's map needs 0 ≤ b < 1 and 1 + b < a ≤ 2 − b/2")
    if own.formula == LOZI or own == usual:
        return own
    low, high = _measured_range(tuple(own))
    if not low < high:
        raise ValueError(f"every orbit of {text} escapes or stands still: choose other parameters")
    if own.scaling == STRETCHED:
        return own._replace(low=min(low, usual.low), high=max(high, usual.high))
    return own._replace(low=min(low, -high), high=max(-low, high))


def _read(given: str | Mapping[str, Any]) -> tuple[str, dict[str, float]]:
    if isinstance(given, str) and (call := _CALL.fullmatch(given)):
        try:
            pairs = [part.split("=") for part in call[2].split(",") if part.strip()]
            given = {"name": call[1]} | {key.strip(): float(value) for key, value in pairs}
        except ValueError:
            raise ValueError(f"expected a map such as 'lozi(a=1.7, b=0.5)', got {given!r}") from None
    table = dict(given)  # type: ignore[arg-type]
    names = MAPS[name := one_of("chaotic map", table.pop("name", None), MAPS)][1]
    for key in table:
        one_of(f"parameter of {name}", key, names)
    return name, {key: number(key, table[key]) for key in names if key in table}


@kernel
def _measured_range(described: tuple[Any, ...]) -> tuple[float, float]:
    """Of x on the trial orbits that neither escape nor stand still from the start."""
    formula, _, _, _, (first, last), a, b = described
    low, high = np.inf, -np.inf
    for orbit in range(_TRIAL_ORBITS):
        x = y = first + (last - first) * (orbit + 0.618) / _TRIAL_ORBITS
        least, most = np.inf, -np.inf
        for _ in range(_TRIAL_STEPS):
            x, y = step(formula, x, y, a, b)
            if x != x or y != y:  # as in sin(a / x) at 0: the end of this orbit only
                break
            least, most = min(least, x), max(most, x)
        if -_ESCAPED < least < most < _ESCAPED:
            low, high = min(low, least), max(high, most)
    return low, high
