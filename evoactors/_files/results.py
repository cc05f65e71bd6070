"""Tables of results: by id for `tell`, and by point for a warm start."""

import functools
import math
import re
import warnings
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from .._base.cells import Numbers, shown, text_of, tidy
from .._scores.names import KINDS, are_numbered, bare_name, is_unclear, kind_of, unclear
from .._scores.outcome import Outcome
from .._storage.database import INJECTED
from .doubts import question_decimal_commas, question_guesses, question_last_line
from .points import Columns
from .table import TextTable, key

# What the words of a status column say of the row's value. An export's "pending" row may be filled in.
_STATUSES = {
    "counts": "done ok success successful succeeded complete completed finished converged valid true yes 0 "
    "injected pending released",
    "failed": "failed fail failure error errored crashed timeout timed_out killed cancelled canceled aborted "
    "diverged not_converged invalid out_of_memory node_fail pruned false no",
    "unfinished": "running queued waiting submitted started",
    "skipped": "skipped",
    "dropped": "dropped",
}
_MEANINGS = {"": "counts"} | {word: meaning for meaning, words in _STATUSES.items() for word in words.split()}


@attrs.frozen
class Row:
    """One row's trial id or point, and its outcome: None if it has not been run yet."""

    place: str
    index: int
    what: Any
    outcome: Outcome | None


def rows_by_id(table: TextTable, columns: Columns) -> list[Row]:
    ids, rows = table.column("id"), []
    for row, outcome in _outcomes(table, columns, as_written=True):
        if table.rows[row][ids].strip():
            rows.append(Row(table.place(row), row, outcome and table.read(row, ids, Numbers.whole), outcome))
        elif outcome is not None and INJECTED not in table.rows[row]:  # an export's warm start has no ids
            raise ValueError(f"{table.place(row)}: a value without an id")
    return rows


def rows_by_point(table: TextTable, columns: Columns, *, lenient: bool, as_written: bool) -> list[Row]:
    """`as_written`: constraints bear the whole names of their columns, as in a study."""
    readers = {
        name: (table.column(name), functools.partial(domain.read, lenient=lenient))
        for name, domain in columns.domains.items()
    }
    if len({column for column, _ in readers.values()}) < len(readers):
        raise ValueError(f"{table.name} needs a column for each of {', '.join(readers)}, in that letter case")
    return [
        Row(table.place(row), row, {name: table.read(row, *how) for name, how in readers.items()}, outcome)
        for row, outcome in _outcomes(table, columns, as_written)
    ]


def question_points(table: TextTable, columns: Columns, rows: list[Row], points: list[Any]) -> None:
    """Warn of rows by id whose variable columns show other points than their trials have."""
    doubts: dict[int, str] = {}
    for name, domain in columns.domains.items():
        found = [index for index, given in enumerate(table.header) if text_of(given) == name]
        if not found and [key(other) for other in columns.names].count(key(name)) == 1:
            found = [index for index, given in enumerate(table.header) if key(given) == key(name)]
        for row, params in zip(rows, points, strict=True) if len(found) == 1 else ():
            if table.read(row.index, found[0], functools.partial(domain.contradicts, params[name])):
                cell = shown(table.rows[row.index][found[0]])
                doubts.setdefault(
                    row.index, f"trial {row.what} has {name} = {params[name]!r}, and the row has {cell}"
                )
    if doubts:
        warnings.warn(
            f"{table.place(min(doubts))}: {doubts[min(doubts)]}. In all {len(doubts)} of {len(rows)} rows "
            "differ from their trials. Results count by id: if the ids are mixed up, tell the right results "
            "with --correct.",
            stacklevel=3,
        )


def _own_column(table: TextTable, columns: Columns, *names: str) -> int | None:
    """Where a variable has such a name, the column is called trial_<name>."""
    for name in names:
        while name in map(key, columns.names):
            name = f"trial_{name}"
        if table.has(name):
            return table.column(name)
    return None


def _constraint_columns(table: TextTable, columns: Columns, as_written: bool) -> list[dict[str, int]]:
    """For each kind, its columns by name, in natural order: ineq_2 comes before ineq_10."""
    variables = set(map(key, columns.names))
    found: dict[str, dict[str, int]] = {kind: {} for kind in KINDS}
    for index, name in sorted(enumerate(map(key, table.header)), key=lambda pair: _natural(pair[1])):
        if name in variables:
            continue
        if is_unclear(name):
            raise ValueError(f"{table.name}: the column {unclear(table.header[index].strip())}")
        if kind := kind_of(name) or kind_of(table.header[index]):
            if name in found[kind]:
                raise ValueError(f"{table.name} has 2 columns named {name!r}, expected one")
            found[kind][name] = index
    return [kind if as_written else _as_an_objective_names(table, kind) for kind in found.values()]


def _as_an_objective_names(table: TextTable, written: dict[str, int]) -> dict[str, int]:
    """Without their kind, and in the table's order. Those that are merely numbered stay as they are."""
    bare = {bare_name(table.header[index]): index for index in sorted(written.values())}
    return bare if len(bare) == len(written) and all(bare) and not are_numbered(written) else written


def _natural(name: str) -> list[str]:
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def _outcomes(table: TextTable, columns: Columns, as_written: bool) -> Iterator[tuple[int, Outcome | None]]:
    values, kinds = _value_columns(table, columns), _constraint_columns(table, columns, as_written)
    statuses = _own_column(table, columns, "status", "state")
    if not values:
        question_guesses(table, columns.names, columns.values)
        yield from ((row, None) for row in range(len(table.rows)))
        return
    results = [*values, *(index for kind in kinds for index in kind.values())]
    question_last_line(table, results, columns.names)
    for column in values:
        question_decimal_commas(table, column, results, columns.names)
    named = [as_written or not are_numbered(kind) for kind in kinds]
    for row, meaning in enumerate(_meanings(table, statuses, values[0])):
        skipped = meaning == "skipped" or any(tidy(table.rows[row][column]) == "skipped" for column in values)
        if meaning == "dropped":
            continue
        if meaning == "unfinished":
            yield row, None
            continue
        value = math.nan if skipped or meaning == "failed" else _value(table, row, values)
        if value is None or (np.isnan(value).any() and not skipped):  # what a failure left behind is not read
            yield row, None if value is None else Outcome(value)
            continue
        convert = _constraint if np.isfinite(value).all() else _any_constraint
        read = [{name: table.read(row, index, convert) for name, index in kind.items()} for kind in kinds]
        ineq, eq = (kind if keep else list(kind.values()) for kind, keep in zip(read, named, strict=True))
        yield row, Outcome(value, ineq, eq)


def _value_columns(table: TextTable, columns: Columns) -> list[int]:
    """One for each objective, or none."""
    found = {name: _own_column(table, columns, key(name)) for name in columns.values}
    present = [column for column in found.values() if column is not None]
    if len(present) < len(found) and (present or _own_column(table, columns, "value") is not None):
        lacking = ", ".join(name for name, column in found.items() if column is None)
        raise ValueError(f"{table.name} needs a column for each objective, and has none for {lacking}")
    return present


def _value(table: TextTable, row: int, columns: list[int]) -> Any:
    """A number, a list for several objectives, or None if the row has not been run."""
    cells = [table.read(row, column, Numbers.result) for column in columns]
    if len(cells) == 1 or cells.count(None) == len(cells):
        return cells[0]
    if any(cell != cell for cell in cells):
        return math.nan
    if None in cells:
        empty = table.header[columns[cells.index(None)]].strip()
        raise ValueError(
            f"{table.place(row)}: {empty} is empty beside another value: fill it in, or write failed"
        )
    return cells


def _meanings(table: TextTable, statuses: int | None, values: int) -> list[str]:
    if statuses is None:
        return ["counts"] * len(table.rows)
    words = [key(row[statuses]).replace("-", "_").removeprefix("trialstate.") for row in table.rows]
    meanings = [_MEANINGS.get(word) for word in words]
    for doubtful, outcome in (
        (None, "its value counts; write failed if it should not"),
        ("unfinished", "its value is left out"),
    ):
        rows = [
            row
            for row, meaning in enumerate(meanings)
            if meaning == doubtful and table.rows[row][values].strip()
        ]
        if rows:
            more = f" ({len(rows) - 1} more rows are like it)" * (len(rows) > 1)
            status = shown(table.rows[rows[0]][statuses])
            warnings.warn(
                f"{table.place(rows[0])} has the status {status}, and {outcome}{more}", stacklevel=2
            )
    return [meaning or "counts" for meaning in meanings]


def _constraint(numbers: Numbers, text: str) -> float:
    if (value := numbers.result(text)) is None:
        raise ValueError("the row has a value but this constraint is empty")
    return value


def _any_constraint(numbers: Numbers, text: str) -> float:
    """Where the simulation was skipped or ran away, only some are known."""
    try:
        return _constraint(numbers, text)
    except ValueError:
        return math.nan
