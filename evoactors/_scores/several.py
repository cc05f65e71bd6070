"""Reading results that have several values. All but the values is read as for one."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from .._base.arrays import Floats
from .info import Info, info_of_each
from .names import is_unclear, kind_of
from .numbers import FLOAT, all_floats, flat, packed, short, unpacked
from .objectives import Objectives
from .outcome import Outcome
from .reading import Readings, read_results


def read_any(
    objectives: Objectives | None, given: Any, count: int, ineq: Any = None, eq: Any = None
) -> Readings:
    """`read_results`, for one objective or several. A point that lacks one of its values lacks them all."""
    if objectives is None:
        return read_results(given, count, ineq, eq)
    is_table = type(given) is np.ndarray and given.dtype == FLOAT and given.shape == (count, len(objectives))
    if is_table and ineq is eq is None and not np.count_nonzero(np.isnan(given)):
        return Readings(given)
    if not isinstance(given, Outcome) and _named(given) is None:
        if count == len(objectives) and type(given) is tuple and all(type(e) is np.ndarray for e in given):
            raise ValueError(
                f"{count} arrays in a tuple could be the points or the objectives: give an array "
                f"({count}, {count}) with a column per objective, as np.column_stack makes"
            )
        given = unpacked(given)
    if type(given) is list and any(isinstance(entry, Outcome) for entry in given):
        if len(given) != count:
            raise ValueError(f"expected a result for each of {count} points, got {len(given)}")
        values, others = _rows(objectives, list(map(_value_in, given)))
        firsts: Any = list(map(_with_value, given, _firsts(values).tolist()))
    else:
        values, others = _table(objectives, _value_in(given), count)
        is_point = count == 1 and getattr(_value_in(given), "ndim", 0) < 2
        firsts = _with_value(given, _firsts(values).item() if is_point else _firsts(values))
    readings = read_results(firsts, count, ineq, eq)
    if others and any(others):
        own = readings.info or [None] * count
        readings = readings._replace(
            info=[(a or {}) | (b or {}) or None for a, b in zip(others, own, strict=True)]
        )
    return readings._replace(values=values)


def read_point(objectives: Objectives, given: Any) -> list[float] | Outcome:
    """`read_result` for several objectives."""
    if type(given) in (list, tuple) and len(given) == len(objectives) and all_floats(given := list(given)):
        return given
    return read_any(objectives, given, 1).outcome(0)


def _value_in(given: Any) -> Any:
    if isinstance(given, Outcome) and given.residuals is not None:
        raise ValueError("residuals give one value: with several objectives, return their sums of squares")
    return given.value if isinstance(given, Outcome) else given


def _with_value(given: Any, value: Any) -> Any:
    return attrs.evolve(given, value=value) if isinstance(given, Outcome) else value


def _firsts(values: Floats) -> Floats:
    if (lacking := np.isnan(values)).any():
        values[lacking.any(axis=1)] = np.nan
    return values[:, 0].copy()


def _table(objectives: Objectives, given: Any, count: int) -> tuple[Floats, list[Info | None] | None]:
    """The values as (count, m), and what came beside them under other names."""
    m = len(objectives)
    if given is None:
        return np.full((count, m), np.nan), None
    if (named := _named(given)) is not None and (picked := _picked(objectives, named, given)) is not None:
        columns = [flat("values", column) for column in picked[0]]
        if (sizes := {len(column) for column in columns}) != {count}:
            raise ValueError(f"expected {count} values of each objective, one per point, got {sorted(sizes)}")
        return np.array(columns).T.copy(), info_of_each(picked[1], count) if picked[1] else None
    given = unpacked(given)
    if isinstance(given, np.ndarray) and given.shape == (count, m) and given.dtype.kind in "fiu":
        return np.array(given, np.float64, order="C"), None
    length = len(given) if type(given) is list or np.ndim(given) else None
    if count == 1 and length != 1:
        return _rows(objectives, [given])
    if length != count:
        hint = ": one column per objective, as np.column_stack gives" if length == m else ""
        raise ValueError(f"expected values of shape ({count}, {m}), got {short(given)}{hint}")
    return _rows(objectives, list(given))


def _rows(objectives: Objectives, entries: list[Any]) -> tuple[Floats, list[Info | None] | None]:
    values, others = np.full((len(entries), len(objectives)), np.nan), list[Info | None]()
    is_plain = all(type(entry) in (list, tuple) and len(entry) == len(objectives) for entry in entries)
    if is_plain and all_floats(numbers := list(itertools.chain(*entries))):
        return packed(numbers).reshape(values.shape), None
    for row, entry in zip(values, entries, strict=True):
        named = _named(entry)
        parts, rest = (named is not None and _picked(objectives, named, entry)) or (entry, {})
        if len(numbers := flat("values", parts)) == len(row):
            row[:] = numbers
        elif len(numbers) != 1 or math.isfinite(numbers[0]):  # a lone None, NaN or infinity is a failure
            raise ValueError(
                f"expected {len(row)} values for a point ({', '.join(objectives.names)}), or None for a "
                f"failure, got {short(entry)}"
            )
        others += (rest and info_of_each(rest, 1)) or [None]
    return values, others


def _named(given: Any) -> Mapping[Any, Any] | None:
    """The parts of a dict, a named tuple, a frame, a series or a structured array."""
    if isinstance(given, Mapping):
        return given
    if isinstance(given, tuple) and hasattr(given, "_fields"):
        return dict(zip(given._fields, given, strict=True))
    names = getattr(getattr(given, "dtype", None), "names", None) or getattr(given, "columns", None)
    names = given.keys() if names is None and hasattr(given, "keys") else names
    return None if names is None or not all(type(n) is str for n in names) else {n: given[n] for n in names}


def _picked(objectives: Objectives, named: Mapping[Any, Any], given: Any) -> tuple[list[Any], Info] | None:
    """The objectives' parts in their order, and the rest. None where only positions can count."""
    if missing := [name for name in objectives.names if name not in named]:
        if not objectives.are_named and not isinstance(given, Mapping):
            return None
        advice = "" if objectives.are_named else f": declare them, as in objectives={list(named)}"
        raise ValueError(f"the result has no {missing[0]!r}, only {list(named)}{advice}")
    rest = {str(name): part for name, part in named.items() if name not in objectives.names}
    for name in rest:
        if kind_of(name) or is_unclear(name):
            raise ValueError(f"{name!r} looks like a constraint: those belong in Outcome(values, ineq=...)")
    return [named[name] for name in objectives.names], rest
