"""The one place where whatever an objective returns becomes numbers, or is refused with the cause."""

import itertools
import operator
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._base.arrays import Flags, Floats, Ints
from .info import Info, info_of_each, plain_info
from .numbers import FLOAT, SCALARS, all_floats, flat, packed, short, unpacked
from .outcome import Outcome
from .residuals import rows_of, summed

Names: TypeAlias = tuple[str, ...]
PENALTY = (
    "a plain number came among results with constraints, so its point counts as failed. "
    "Return None for a failure, or an Outcome with all the constraints."
)
_new = tuple.__new__  # makes a named tuple in a third of the time


class Readings(NamedTuple):
    """The results of n points, in the user's sign."""

    values: Floats  # (n,), or (n, m) with several objectives
    ineq: Floats | None = None  # (n, constraints); both or neither
    eq: Floats | None = None
    names: Names = ()  # none, or one for each constraint, "" for one without
    info: list[Info | None] | None = None
    plain: Flags | None = None  # the values that came without constraints, if only skipped points had any

    @property
    def valueless(self) -> Flags:
        return np.isnan(self.values if self.values.ndim == 1 else self.values[:, 0])

    def only(self, rows: Ints | list[int]) -> "Readings":
        ineq, eq = (None if table is None else table[rows] for table in (self.ineq, self.eq))
        info = self.info and [self.info[row] for row in rows]
        return Readings(
            self.values[rows], ineq, eq, self.names, info, None if self.plain is None else self.plain[rows]
        )

    def outcome(self, row: int) -> Outcome:
        """One point's result, in plain values."""
        value, info = self.values[row].tolist(), self.info[row] if self.info else None
        if self.ineq is None or self.eq is None or (self.plain is not None and self.plain[row]):
            return Outcome(value, info=info)
        split, kinds = self.ineq.shape[1], list[Any]()
        for table, names in ((self.ineq, self.names[:split]), (self.eq, self.names[split:])):
            numbers = table[row].tolist()
            kinds.append(dict(zip(names, numbers, strict=True)) if any(names) else numbers)
        return Outcome(value, *kinds, info=info)


def read_results(given: Any, count: int, ineq: Any = None, eq: Any = None) -> Readings:
    """The results of `count` points: numbers or `Outcome`s in any sequence, or one `Outcome` of arrays."""
    if type(given) is np.ndarray and ineq is eq is None and given.dtype == FLOAT and given.shape == (count,):
        return _new(Readings, (given, None, None, (), None, None))
    inner: Any = None
    info = lacking = None  # of a list with `Outcome`s, the entries without constraints
    if isinstance(given, Outcome):
        given = given if given.residuals is None else _all_summed(given, count)
        given, inner, info = given.value, (given.ineq, given.eq), given.info
    given = unpacked(given)
    if type(given) is list and not all_floats(given):
        if any(isinstance(entry, Outcome) for entry in given):
            rows = [_summed(entry) if isinstance(entry, Outcome) else Outcome(entry) for entry in given]
            given, info = [row.value for row in rows], [row.info for row in rows]
            lacking = [row.ineq is None and row.eq is None for row in rows]
            inner = None if all(lacking) else ([row.ineq for row in rows], [row.eq for row in rows])
        given = given if all_floats(given) else [_value(entry) for entry in given]
    info = None if info is None else info_of_each(info, count, np.ndim(given) == 1)
    given = _values(given, count)
    if inner and (inner[0] is not None or inner[1] is not None):
        if ineq is not None or eq is not None:
            raise ValueError("constraints came twice: in an Outcome, and as ineq= or eq=")
        ineq, eq = inner
    elif ineq is None and eq is None:
        return _new(Readings, (given, None, None, (), info, None))
    (ineq, ineq_names), (eq, eq_names) = (
        _table("ineq", ineq, given, lacking),
        _table("eq", eq, given, lacking),
    )
    plain = None
    if inner and lacking and (ineq.size or eq.size) and np.isfinite(given[lacking]).any():
        if np.isnan(np.delete(given, lacking)).all():
            plain = np.array(lacking)
        else:
            warnings.warn(PENALTY, stacklevel=3)
    names = _names(ineq, ineq_names, eq, eq_names) if ineq_names or eq_names else ()
    return Readings(given, ineq, eq, names, info, plain)


def read_result(given: Any) -> float | Outcome:
    """The result of one point as floats, which share no memory with what the objective may go on using."""
    if type(given) is list and len(given) == 1:
        given = given[0]
    if not isinstance(given, Outcome):
        return _value(given)
    given = _summed(given)
    value, ineq, eq = _value(given.value), given.ineq, given.eq
    info = None if given.info is None else plain_info(given.info)
    if ineq is None and eq is None:
        return value if info is None else Outcome(value, info=info)
    return Outcome(
        value,
        [] if ineq is None else _constraints("ineq", ineq),
        [] if eq is None else _constraints("eq", eq),
        info=info,
    )


def _summed(given: Outcome) -> Outcome:
    """One point's, with its residuals as a value and in its info."""
    if given.residuals is None:
        return given
    value, info = summed(given.residuals, given.value, None if given.info is None else plain_info(given.info))
    return Outcome(value, given.ineq, given.eq, info=info)


def _all_summed(given: Outcome, count: int) -> Outcome:
    values = [None] * count if given.value is None else _values(unpacked(given.value), count).tolist()
    info = (given.info is not None and info_of_each(given.info, count)) or [None] * count
    pairs = list(map(summed, rows_of(given.residuals, count), values, info))
    return Outcome([pair[0] for pair in pairs], given.ineq, given.eq, info=[pair[1] for pair in pairs])


def _value(given: Any) -> float:
    if len(numbers := [given] if type(given) in SCALARS else flat("values", given)) != 1:
        raise ValueError(
            f"values must be one number per point, in a regular shape, got {short(given)}; "
            "constraints belong in Outcome(value, ineq=...), and several objectives need objectives="
        )
    return numbers[0]


def _values(given: Any, count: int) -> Floats:
    if type(given) is list:
        given = packed(given)
    elif type(given) is not np.ndarray or given.dtype != FLOAT:
        given = np.array(
            given if type(given) in SCALARS else np.reshape(flat("values", given), np.shape(given))
        )
    if given.shape != (count,) and (given.size != count or max(given.shape, default=1) != count):
        hint = "; several objectives need objectives=" * (given.ndim == 2 and len(given) == count)
        raise ValueError(f"expected {count} values, one per point, got shape {given.shape}{hint}")
    return given.reshape(count)


def _table(name: str, given: Any, values: Floats, lacking: list[bool] | None) -> tuple[Floats, Names]:
    """One row per point, and the names of the columns if they have any."""
    count = len(values)
    if given is None or (lacking and operator.countOf(map(type, given), type(None)) == count):
        return np.empty((count, 0)), ()
    if count == 1 and not lacking:
        given = given[0] if type(given) is list and len(given) == 1 else given
        row = _constraints(name, given)
        return (np.array([list(row.values())]), tuple(row)) if type(row) is dict else (np.array([row]), ())
    if isinstance(given, Mapping):
        parts = {key: _table(f"{name} {key!r}", part, values, None)[0] for key, part in given.items()}
        labels = (label for key, part in parts.items() for label in _labels(name, key, part.shape[1]))
        return np.hstack([np.empty((count, 0)), *parts.values()]), tuple(labels)
    given = unpacked(given)
    length = len(given) if type(given) is list or np.ndim(given) else None
    if length == 0:
        return np.empty((count, 0)), ()
    if length != count:
        shape = np.shape(given) if type(given) is not list else (length, len(_constraints(name, given[0])))
        hint = ": one column per constraint, as np.column_stack gives" if count in shape[1:] else ""
        raise ValueError(f"{name} must have shape ({count}, constraints), got {shape}{hint}")
    if isinstance(given, np.ndarray) and given.dtype.kind in "fiu":
        return np.ascontiguousarray(given, np.float64).reshape(count, -1), ()
    if (
        set(map(type, given)) == {list}
        and len(set(map(len, given))) == 1
        and all_floats(numbers := list(itertools.chain(*given)))
    ):
        return packed(numbers).reshape(count, -1), ()
    return _rows(name, given, ~np.isfinite(values) | (lacking or False), np.isnan(values))


def _rows(name: str, given: list[Any], may_lack: Flags, valueless: Flags) -> tuple[Floats, Names]:
    """What a point lacks is NaN. Beside a value that is a failure."""
    rows: list[Any] = []
    for row, excused in zip(given, valueless, strict=True):
        try:
            rows.append([] if row is None else _constraints(name, row))
        except (TypeError, ValueError):
            if not excused:
                raise
            rows.append([])  # whatever a failed run left behind
    whole = [
        row
        for row, lacks, none in zip(rows, may_lack, valueless, strict=True)
        if not none and (row or not lacks)
    ]
    if len(sizes := set(map(len, whole))) > 1:
        raise ValueError(f"every point needs the same number of {name} constraints, got {sorted(sizes)}")
    named = [row for row in whole or sorted(rows, key=len, reverse=True) if type(row) is dict]
    names = tuple(dict.fromkeys(itertools.chain(*named)))
    if whole and len(names) > len(whole[0]):
        odd = [key for key in names if not all(key in row for row in named)]
        raise ValueError(f"every point needs the same {name} constraints, but only some have {odd}")
    width = len(whole[0]) if whole else max(len(names), *map(len, rows))
    table = np.full((len(rows), width), np.nan)
    for target, row in zip(table, rows, strict=True):
        row = [row.get(key, np.nan) for key in names] if type(row) is dict and names else row
        target[: len(row)] = (list(row.values()) if type(row) is dict else row)[:width]
    return table, names if len(names) == width else ()


def _constraints(name: str, given: Any) -> list[float] | dict[str, float]:
    """Those of one point. However they are nested, they are read row by row."""
    if not isinstance(given, Mapping):
        return flat(name, given)[:]
    parts = {key: flat(f"{name} {key!r}", part) for key, part in given.items()}
    return {
        label: number
        for key, part in parts.items()
        for label, number in zip(_labels(name, key, len(part)), part, strict=True)
    }


def _labels(name: str, key: Any, count: int) -> list[str]:
    if not isinstance(key, str) or not key:
        raise TypeError(f"the names in {name} must be strings, got {key!r}")
    return [key] if count == 1 else [f"{key}[{index}]" for index in range(count)]


def _names(ineq: Floats, ineq_names: Names, eq: Floats, eq_names: Names) -> Names:
    if twice := set(ineq_names) & set(eq_names):
        raise ValueError(f"{min(twice)!r} names both an ineq and an eq: rename one")
    return (ineq_names or ("",) * ineq.shape[1]) + (eq_names or ("",) * eq.shape[1])
