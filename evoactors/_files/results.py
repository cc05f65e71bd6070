"""Tables of results: by id for `tell`, and by point for a warm start."""

import math
import re
from collections.abc import Iterator
from typing import Any

import attrs

from .._scores.outcome import Outcome
from .numbers import Numbers
from .points import Columns, Reader
from .table import TextTable, key

KINDS = ("ineq", "eq")
INJECTED = "injected"


@attrs.frozen
class Row:
    """One row's trial id or point, and its outcome: None if it has not been run yet."""

    place: str
    what: Any
    outcome: Outcome | None


def constraint_columns(table: TextTable, columns: Columns) -> dict[str, dict[str, int]]:
    """For each kind of constraint, its columns by name, in natural order: ineq_2 comes before ineq_10."""
    variables = set(map(key, columns.names))
    found: dict[str, dict[str, int]] = {kind: {} for kind in KINDS}
    for index, name in sorted(enumerate(map(key, table.header)), key=lambda pair: _natural(pair[1])):
        # ineq1 or a bare ineq is surely meant as a constraint, and must not be ignored.
        kind = re.fullmatch(r"(ineq|eq)(_.*|-?\d*)", name)
        if kind and name not in variables:
            if name in found[kind[1]]:
                raise ValueError(f"{table.name} has 2 columns named {name!r}, expected one")
            found[kind[1]][name] = index
    return found


def _natural(name: str) -> list[str]:
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def rows_by_id(table: TextTable, columns: Columns) -> list[Row]:
    ids, rows = table.column("id"), []
    for row, outcome in enumerate(_outcomes(table, columns)):
        if table.rows[row][ids].strip():
            rows.append(Row(table.place(row), outcome and table.read(row, ids, Numbers.whole), outcome))
        elif outcome is not None and INJECTED not in table.rows[row]:  # an export's warm start has no ids
            raise ValueError(f"{table.place(row)}: a value without an id")
    return rows


def rows_by_point(table: TextTable, columns: Columns) -> list[Row]:
    variables = zip(columns.names, columns.named.variables, strict=True)
    readers = {name: (table.column(name), Reader(variable)) for name, variable in variables}
    if len({column for column, _ in readers.values()}) < len(readers):
        raise ValueError(f"{table.name} needs a column for each of {', '.join(readers)}, in that letter case")
    return [
        Row(table.place(row), {name: table.read(row, *how) for name, how in readers.items()}, outcome)
        for row, outcome in enumerate(_outcomes(table, columns))
    ]


def _outcomes(table: TextTable, columns: Columns) -> Iterator[Outcome | None]:
    values, kinds = table.column("value"), constraint_columns(table, columns).values()
    for row in range(len(table.rows)):
        value = table.read(row, values, Numbers.result)
        if value is None:
            yield None
        else:
            convert = _constraint if math.isfinite(value) else _any_constraint
            yield Outcome(value, *([table.read(row, c, convert) for c in kind.values()] for kind in kinds))


def _constraint(numbers: Numbers, text: str) -> float:
    if (value := numbers.result(text)) is None:
        raise ValueError("the row has a value but this constraint is empty")
    return value


def _any_constraint(numbers: Numbers, text: str) -> float:
    """Whatever a failed run left behind."""
    try:
        return _constraint(numbers, text)
    except ValueError:
        return math.nan
