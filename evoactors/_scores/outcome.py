"""What an objective returns, and how it becomes scores."""

import math
import numbers
from collections.abc import Iterable
from decimal import Decimal
from typing import Any, TypeAlias

import attrs
import numpy as np

from .._base.arrays import Floats
from .._jit.kernel import bare, kernel
from .ranking import CONSTRAINTS, VALUE, VIOLATION

Layout: TypeAlias = tuple[int, int]  # how many inequalities and equalities
_FLOAT = np.dtype(np.float64)


@attrs.frozen(eq=False)
class Outcome:
    """A value with its constraints: feasible where all `ineq` <= 0 and all |`eq`| are within the tolerance.

    For one point, a number and flat lists; for n points, arrays of shape (n,) and (n, constraints).
    """

    value: Any
    ineq: Any = None
    eq: Any = None


def gather(values: Any, ineq: Any, eq: Any, count: int) -> tuple[Floats, Floats | None, Floats | None]:
    """Any way of giving the results of `count` points, as arrays (n,), (n, ineq) and (n, eq)."""
    if type(values) is Outcome and values.ineq is None and values.eq is None:
        values = values.value if type(values.value) is np.ndarray and values.value.dtype == _FLOAT else values
    # An array from a kernel has a dtype that equals NumPy's own but is another object.
    if type(values) is not np.ndarray or values.dtype != _FLOAT:
        values, inner_ineq, inner_eq = _unwrap(values)
        if inner_ineq is not None or inner_eq is not None:
            if ineq is not None or eq is not None:
                raise ValueError("constraints came twice: in an Outcome, and as ineq= or eq=")
            ineq, eq = inner_ineq, inner_eq
        listed, values = type(values) is list, _numbers("values", values)
        if listed and values.shape == (count, 1):  # an objective that answers with an array of one number
            values = values[:, 0]
    if values.shape != (count,):
        if count != 1 or values.ndim:
            raise ValueError(f"expected {count} values, one per point, got shape {values.shape}")
        values = values.reshape(1)
    if ineq is None and eq is None:
        return values, None, None
    return values, _table("ineq", ineq, values), _table("eq", eq, values)


def _unwrap(values: Any) -> tuple[Any, Any, Any]:
    if isinstance(values, Outcome):
        return values.value, values.ineq, values.eq
    if type(values) is float or isinstance(values, str | bytes | dict) or not isinstance(values, Iterable):
        return values, None, None
    if isinstance(values, set | frozenset):
        raise TypeError(f"values must come in the order of their points, got the set {_short(values)}")
    if not isinstance(values, np.ndarray) or (values.dtype == object and values.ndim):
        values = list(values)
        if Outcome in set(map(type, values)):
            rows = [v if isinstance(v, Outcome) else Outcome(v) for v in values]
            return [r.value for r in rows], [r.ineq for r in rows], [r.eq for r in rows]
    return values, None, None


def _numbers(name: str, given: Any) -> Floats:
    if hasattr(given, "filled"):  # a masked array, whose hidden entries would pass for results
        return given.astype(np.float64).filled(np.nan)
    try:
        array = np.asarray(given)
    except ValueError:
        if any(_size(entry) not in (None, 1) for entry in given):
            raise ValueError(f"{name} must be numbers in a regular shape, got {_short(given)}") from None
        return np.array([_numbers(name, entry).item() for entry in given])
    if array.dtype.kind in "fiub":
        return array.astype(np.float64)
    entries = np.asarray(given, dtype=object)
    return np.array([_number(name, entry) for entry in entries.flat]).reshape(entries.shape)


def _number(name: str, given: Any) -> float:
    entry = given.item() if isinstance(given, np.generic | np.ndarray) and given.size == 1 else given
    if entry is None:
        return math.nan
    if not isinstance(entry, numbers.Real | Decimal):
        raise TypeError(f"{name} must be real numbers, or None for a failure, got {_short(given)}")
    try:
        return float(entry)
    except OverflowError:
        return -math.inf if entry < 0 else math.inf


def _size(row: Any) -> int | None:
    try:
        return len(row)
    except TypeError:  # a plain number
        return None


def _table(name: str, given: Any, values: Floats) -> Floats:
    count = len(values)
    if given is None:
        return np.empty((count, 0))
    if isinstance(given, list | tuple) and len(given) == count and not _regular(given):
        return _ragged_table(name, given, values)
    table = _numbers(name, given)
    if table.ndim < 2 and (count == 1 or table.shape in ((count,), (0,))):
        table = table.reshape(count, table.size // max(count, 1))
    if table.ndim != 2 or len(table) != count:
        raise ValueError(f"{name} must have shape ({count}, constraints), got {table.shape}")
    return np.ascontiguousarray(table)


def _regular(rows: Any) -> bool:
    return len(set(map(_size, rows))) <= 1 and all(row is not None for row in rows)


def _ragged_table(name: str, given: Any, values: Floats) -> Floats:
    """Rows of several lengths: only failed points may lack their constraints."""
    rows = [np.empty(0) if row is None else _numbers(name, row).ravel() for row in given]
    rows = [row[:0] if np.isnan(value) else row for row, value in zip(rows, values, strict=True)]
    sizes = {len(row) for row, value in zip(rows, values, strict=True) if len(row) or np.isfinite(value)}
    if len(sizes) > 1:
        raise ValueError(f"every point needs the same number of {name} constraints, got {sorted(sizes)}")
    table = np.full((len(rows), max(sizes, default=0)), np.nan)
    for index, row in enumerate(rows):
        table[index, : len(row)] = row
    return table


def _short(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 80 else text[:77] + "..."


def score(
    values: Floats,
    ineq: Floats | None,
    eq: Floats | None,
    sign: float,
    tolerance: float,
    known: Layout | None,
) -> tuple[Floats, Layout | None]:
    """The scores of gathered results, and the layout, which the first point that succeeds fixes."""
    if ineq is None or eq is None:
        y, layout = np.empty((len(values), CONSTRAINTS)), (0, 0)
        plain_scores(values, sign, y)
    else:
        y, layout = _scores(values, ineq, eq, sign, tolerance), (ineq.shape[1], eq.shape[1])
    if layout == known:
        return y, known
    if (y[:, VALUE] == np.inf).all():
        return failures(len(y), known), known
    if known is not None:
        raise ValueError(
            f"the number of constraints changed: expected {known[0]} ineq and {known[1]} eq, as before, "
            f"got {layout[0]} ineq and {layout[1]} eq"
        )
    return y, layout


def failures(count: int, layout: Layout | None) -> Floats:
    return np.full((count, CONSTRAINTS + sum(layout or ())), np.inf)


@bare
def plain_scores(values: Floats, sign: float, y: Floats) -> None:
    for i in range(len(values)):
        value = sign * values[i]
        y[i, VIOLATION] = 0.0 if value < np.inf else np.inf
        y[i, VALUE] = value if value < np.inf else np.inf


@kernel
def _scores(values: Floats, ineq: Floats, eq: Floats, sign: float, tolerance: float) -> Floats:
    inequalities, count = ineq.shape[1], ineq.shape[1] + eq.shape[1]
    y = np.empty((len(values), CONSTRAINTS + count))
    for i in range(len(values)):
        total = 0.0
        for j in range(inequalities):
            y[i, CONSTRAINTS + j] = ineq[i, j]
            total += 0.0 if ineq[i, j] <= 0.0 else ineq[i, j]
        for j in range(eq.shape[1]):
            y[i, CONSTRAINTS + inequalities + j] = eq[i, j]
            total += 0.0 if abs(eq[i, j]) <= tolerance else abs(eq[i, j])
        y[i, VIOLATION] = max(total / count, 5e-324) if total > 0.0 else 0.0  # no mean may round to feasible
        y[i, VALUE] = sign * values[i]
        if not (total < np.inf and y[i, VALUE] < np.inf):
            for j in range(y.shape[1]):
                y[i, j] = np.inf
    return y
