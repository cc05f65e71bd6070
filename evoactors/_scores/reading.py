"""The one place where whatever an objective returns becomes numbers, or is refused with the cause."""

import contextlib
import itertools
import math
import operator
import struct
import sys
import warnings
from collections.abc import Iterable, Mapping, Set
from typing import Any, TypeAlias

import numpy as np

from .._base.arrays import Flags, Floats, Ints
from .outcome import Outcome

# The values (n,) and, both or neither, the inequalities and equalities (n, constraints).
Readings: TypeAlias = tuple[Floats, Floats | None, Floats | None]
PENALTY = (
    "a plain number came among results with constraints, so its point counts as failed. "
    "Return None for a failure, or an Outcome with all the constraints."
)
_BOOLEAN = (
    "a constraint is a boolean, so True counts as violated and False as met, with no distance to steer by. "
    "Give a number that is at most 0 where the condition holds, such as 1 - x for x >= 1."
)
_FLOAT, _SCALARS = np.dtype(np.float64), (float, np.float64)


def read_results(given: Any, count: int, ineq: Any = None, eq: Any = None) -> Readings:
    """The results of `count` points: numbers or `Outcome`s in any sequence, or one `Outcome` of arrays."""
    if type(given) is np.ndarray and ineq is eq is None and given.dtype == _FLOAT and given.shape == (count,):
        return given, None, None
    inner: Any = None
    lacking = None  # of a list with `Outcome`s, the entries without constraints
    if isinstance(given, Outcome):
        given, inner = given.value, (given.ineq, given.eq)
    given = _unpacked(given)
    if type(given) is list and not _all_floats(given):
        if any(isinstance(entry, Outcome) for entry in given):
            rows = [entry if isinstance(entry, Outcome) else Outcome(entry) for entry in given]
            given, lacking = (
                [row.value for row in rows],
                [row.ineq is None and row.eq is None for row in rows],
            )
            inner = None if all(lacking) else ([row.ineq for row in rows], [row.eq for row in rows])
        given = given if _all_floats(given) else [_value(entry) for entry in given]
    given = _values(given, count)
    if inner and (inner[0] is not None or inner[1] is not None):
        if ineq is not None or eq is not None:
            raise ValueError("constraints came twice: in an Outcome, and as ineq= or eq=")
        ineq, eq = inner
    elif ineq is None and eq is None:
        return given, None, None
    ineq, eq = _table("ineq", ineq, given, lacking), _table("eq", eq, given, lacking)
    if inner and lacking and (ineq.size or eq.size) and np.isfinite(given[lacking]).any():
        warnings.warn(PENALTY, stacklevel=3)
    return given, ineq, eq


def read_result(given: Any) -> float | Outcome:
    """The result of one point as floats, which share no memory with what the objective may go on using."""
    if type(given) is list and len(given) == 1:
        given = given[0]
    value = given.value if isinstance(given, Outcome) else given
    value = _value(value)
    if not isinstance(given, Outcome) or (given.ineq is None and given.eq is None):
        return value
    ineq, eq = given.ineq, given.eq
    return Outcome(
        value, [] if ineq is None else _flat("ineq", ineq)[:], [] if eq is None else _flat("eq", eq)[:]
    )


def rows_of(readings: Readings, rows: Ints | list[int]) -> Readings:
    values, ineq, eq = readings
    return (values[rows], None, None) if ineq is None or eq is None else (values[rows], ineq[rows], eq[rows])


def _all_floats(entries: list[Any]) -> bool:
    kind = type(entries[0]) if entries else float
    return kind in _SCALARS and operator.countOf(map(type, entries), kind) == len(entries)


def _unpacked(given: Any) -> Any:
    """A tensor, frame or array as an array of numbers or a list; any other sequence as a list."""
    if type(given) in (list, float, np.float64) or (type(given) is np.ndarray and given.dtype == _FLOAT):
        return given
    if isinstance(given, np.ma.MaskedArray):  # its hidden entries would pass for results
        return np.ma.filled(given.astype(np.float64), np.nan)
    if hasattr(type(given), "__array__"):
        given = given.detach() if hasattr(type(given), "detach") else given  # a tensor with a gradient
        try:
            array = np.asarray(given)
        except (TypeError, RuntimeError):  # on a GPU, or in a format that NumPy lacks
            array = np.array(given.tolist())
        return array if array.dtype.kind in "fiumM" else array.tolist()
    if isinstance(given, Set):
        raise TypeError(f"results must come in the order of their points, got the set {_short(given)}")
    return (
        list(given) if isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping) else given
    )


def _flat(name: str, given: Any) -> list[float]:
    """All numbers in `given`, however they are nested."""
    given = _unpacked(given)
    if type(given) is list:
        return given if _all_floats(given) else [number for entry in given for number in _flat(name, entry)]
    if isinstance(given, np.ndarray) and given.dtype.kind in "fiu":
        return given.astype(np.float64).ravel().tolist()
    if given is None or given is getattr(sys.modules.get("pandas"), "NA", None):
        return [math.nan]
    if isinstance(given, bool) and name != "values":
        warnings.warn(_BOOLEAN, stacklevel=2)
    if not isinstance(given, str | bytes | np.ndarray):
        with contextlib.suppress(TypeError):
            try:
                return [float(given)]
            except OverflowError:
                return [-math.inf if given < 0 else math.inf]
    raise TypeError(f"{name} must be real numbers, or None for a failure, got {_short(given)}")


def _value(given: Any) -> float:
    if len(numbers := [given] if type(given) in _SCALARS else _flat("values", given)) != 1:
        raise ValueError(
            f"values must be one number per point, in a regular shape, got {_short(given)}; "
            "constraints belong in Outcome(value, ineq=...)"
        )
    return numbers[0]


def _packed(numbers: list[float]) -> Floats:
    """The numbers as an array, three times as fast as by `np.array`."""
    array: Any = np.empty(len(numbers))
    struct.pack_into(f"{len(numbers)}d", array, 0, *numbers)
    return array


def _values(given: Any, count: int) -> Floats:
    if type(given) is list:
        given = _packed(given)
    elif type(given) is not np.ndarray or given.dtype != _FLOAT:
        given = np.array(
            given if type(given) in _SCALARS else np.reshape(_flat("values", given), np.shape(given))
        )
    if given.shape != (count,) and (given.size != count or max(given.shape, default=1) != count):
        raise ValueError(f"expected {count} values, one per point, got shape {given.shape}")
    return given.reshape(count)


def _table(name: str, given: Any, values: Floats, lacking: list[bool] | None) -> Floats:
    """One row per point. Whatever shape a point's constraints have, they are read row by row."""
    count = len(values)
    if given is None or (lacking and operator.countOf(map(type, given), type(None)) == count):
        return np.empty((count, 0))
    given = _unpacked(given)
    if count == 1 and not lacking:
        return np.array([_flat(name, given)])
    length = len(given) if type(given) is list or np.ndim(given) else None
    if length == 0:
        return np.empty((count, 0))
    if length != count:
        shape = np.shape(given) if type(given) is not list else (length, len(_flat(name, given[0])))
        hint = ": one column per constraint, as np.column_stack gives" if count in shape[1:] else ""
        raise ValueError(f"{name} must have shape ({count}, constraints), got {shape}{hint}")
    if isinstance(given, np.ndarray) and given.dtype.kind in "fiu":
        return np.ascontiguousarray(given, np.float64).reshape(count, -1)
    if (
        set(map(type, given)) == {list}
        and len(set(map(len, given))) == 1
        and _all_floats(flat := list(itertools.chain(*given)))
    ):
        return _packed(flat).reshape(count, -1)
    return _rows(name, given, ~np.isfinite(values) | (lacking or False), np.isnan(values))


def _rows(name: str, given: list[Any], may_lack: Flags, failed: Flags) -> Floats:
    """A point that may lack its constraints gets NaN for them, and so fails."""
    rows = [[] if row is None or gone else _flat(name, row) for row, gone in zip(given, failed, strict=True)]
    sizes = {len(row) for row, excused in zip(rows, may_lack, strict=True) if row or not excused}
    if len(sizes) > 1:
        raise ValueError(f"every point needs the same number of {name} constraints, got {sorted(sizes)}")
    missing = [math.nan] * max(sizes, default=0)
    return np.array([row or missing for row in rows])


def _short(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 80 else text[:77] + "..."
