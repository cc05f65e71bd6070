"""Tables of results: by id for `tell`, and by point for a warm start."""

import contextlib
import functools
import json
import math
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from .._base.cells import Numbers, Typed, is_blank, shown, text_of, tidy
from .._scores.info import Info
from .._scores.names import KINDS, are_numbered, bare_name, is_unclear, kind_of, unclear
from .._scores.outcome import Outcome
from .._storage.database import INJECTED
from .doubts import question_decimal_commas, question_guesses, question_last_line, question_verdicts
from .points import Columns
from .statuses import meanings_of
from .table import TextTable, key, parse_table
from .tools import BOOKKEEPING, in_our_terms


@attrs.frozen
class Row:
    """One row's trial id or point, and its outcome: None if it has not been run yet."""

    place: str
    index: int
    what: Any
    outcome: Outcome | None
    info: Info = attrs.Factory(dict)


def rows_by_id(table: TextTable, columns: Columns) -> list[Row]:
    ids, rows = table.column("id"), []
    for row, _, outcome in _outcomes(table, columns, as_written=True):
        if table.rows[row][ids].strip():
            rows.append(Row(table.place(row), row, outcome and table.read(row, ids, Numbers.whole), outcome))
        elif outcome is not None and INJECTED not in table.rows[row]:  # an export's warm start has no ids
            raise ValueError(f"{table.place(row)}: a value without an id")
    return rows


def table_of_points(
    content: bytes, name: str, columns: Columns, encoding: str | None, decimal: str | None
) -> TextTable:
    """Its header may lack the variables that have a default or a condition."""
    try:
        return parse_table(content, name, list(columns.variables), encoding, decimal)
    except ValueError:
        if 0 < len(columns.needed) < len(columns.variables):
            return parse_table(content, name, columns.needed, encoding, decimal)
        for variable in () if columns.needed else columns.variables:
            with contextlib.suppress(ValueError):
                return parse_table(content, name, [variable], encoding, decimal)
        raise


def rows_by_point(
    table: TextTable, columns: Columns, *, lenient: bool, as_written: bool, outputs: Sequence[str] = ()
) -> list[Row]:
    """`as_written`: constraints bear the whole names of their columns, as in a study.

    With `outputs`, which a program will be judged by, all spare columns of numbers are info.
    """
    table = in_our_terms(table, columns, outputs)
    readers = {
        name: (table.column(name), functools.partial(columns.read, name, lenient=lenient))
        for name in _variable_columns(table, columns, outputs)
    }
    variables = [column for column, _ in readers.values()]
    if len(set(variables)) < len(readers):
        raise ValueError(f"{table.name} needs a column for each of {', '.join(readers)}, in that letter case")
    remarks, rows = _info_columns(table, columns, outputs), []
    for row, meaning, outcome in _outcomes(table, columns, as_written, outputs):
        has_ended = meaning not in ("failed", "unfinished")
        if not has_ended and any(_is_lacking(table, row, *how) for how in readers.values()):
            continue  # it never drew all its variables
        point = columns.params({name: table.read(row, *how) for name, how in readers.items()})
        cells = {name: table.read(row, column, _remark) for name, column in remarks.items() if has_ended}
        info = {name: cell for name, cell in cells.items() if cell is not None}
        rows.append(Row(table.place(row), row, point, outcome, info))
    return rows


def _variable_columns(table: TextTable, columns: Columns, outputs: Sequence[str]) -> list[str]:
    """Those to be read. An array has a column for each element, or one for all."""
    keys, names, lacking = list(map(key, table.header)), [], []
    for name in columns.variables:
        labels = columns.arrays.get(name, [])
        count = sum(each.startswith(f"{key(name)}[") for each in keys) if labels else 0
        if count and count != len(labels):
            raise ValueError(
                f"{table.name} has {count} columns for {name}, and the space has {labels[0]} to {labels[-1]}"
            )
        if count or name in columns.needed or key(name) in keys:
            names += labels if count else [name]
        else:
            lacking.append(name)
    if not names:
        raise ValueError(f"{table.name} has no column for any of the variables {', '.join(lacking)}")
    known = {*map(key, (*names, *columns.values, *outputs))}
    spare = [
        table.header[index].strip()
        for index, name in enumerate(keys if lacking else ())
        if not (name in known or kind_of(name) or BOOKKEEPING.fullmatch(name))
        and not re.fullmatch(r"(info|user_attrs)_.*|(trial_)?(status|state|id)", name)
    ]
    if spare:
        warnings.warn(
            f"{table.name} has no column for {', '.join(lacking)}, so any default stands in. If "
            f"{' or '.join(spare[:5])} holds such values, rename it; if not, begin its name with info_.",
            stacklevel=2,
        )
    return names


def _is_lacking(table: TextTable, row: int, column: int, read: Callable[..., Any]) -> bool:
    """An empty cell may also be the value None of a choice."""
    if not is_blank(table.rows[row][column]):
        return False
    try:
        table.read(row, column, functools.partial(read, lenient=False))
    except ValueError:
        return True
    return False


def _info_columns(table: TextTable, columns: Columns, outputs: Sequence[str]) -> dict[str, int]:
    """By the name that each has in `info`."""
    wanted, found = {key(name): name for name in outputs}, {}
    taken = {*map(key, columns.names), "value", "status", "state"}
    for column, given in enumerate(table.header):
        name = re.sub(r"(?i)^(info|user[\s_]attrs)[\s_]", "", text_of(given).strip())
        is_spare = not (key(given) in taken or kind_of(given) or BOOKKEEPING.fullmatch(key(given)))
        if key(name) in wanted and key(given) not in map(key, columns.names):
            found[name if name in outputs else wanted[key(name)]] = column
        elif key(given).startswith("info_") or (outputs and is_spare and table.has_numbers(column)):
            found[name] = column
    return found


def _remark(numbers: Numbers, text: str) -> Any:
    """A number, a list of numbers, or else the text. None for an empty cell."""
    if is_blank(text):
        return None
    if isinstance(text, Typed) and not isinstance(text.value, str):
        return text.value if isinstance(text.value, int | float | list) else str(text)
    with contextlib.suppress(ValueError):
        return numbers.number(text)
    with contextlib.suppress(ValueError, RecursionError):
        return json.loads(text if text.lstrip()[0] in "[{" else f"[{', '.join(text.split())}]")
    return str(text_of(text))


def question_points(table: TextTable, columns: Columns, rows: list[Row], points: list[Any]) -> None:
    """Warn of rows by id whose variable columns show other points than their trials have."""
    doubts: dict[int, str] = {}
    exact: dict[str, list[int]] = {}
    for index, given in enumerate(table.header):
        exact.setdefault(text_of(given), []).append(index)
    for name, domain in columns.domains.items():
        found = exact.get(name, [])
        if not found and table.has(name) and [key(other) for other in columns.names].count(key(name)) == 1:
            found = [index for index, given in enumerate(table.header) if key(given) == key(name)]
        for row, params in zip(rows, points, strict=True) if len(found) == 1 else ():
            if name not in params:  # it does not apply
                continue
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


def _outcomes(
    table: TextTable, columns: Columns, as_written: bool, outputs: Sequence[str] = ()
) -> Iterator[tuple[int, str, Outcome | None]]:
    """Each row that is not dropped, with the meaning of its status, and its outcome."""
    values, kinds = _value_columns(table, columns, outputs), _constraint_columns(table, columns, as_written)
    statuses = _own_column(table, columns, "status", "state", "trial_status", "trial_state")
    results = [*values, *(index for kind in kinds for index in kind.values())]
    drawn = [column for name, column in _info_columns(table, columns, outputs).items() if name in outputs]
    if values or drawn:
        question_last_line(table, results + drawn, columns.names)
    else:
        question_guesses(table, columns.names, outputs[:1] or columns.values)
    for column in values:
        question_decimal_commas(table, column, results, columns.names)
    named, feasible = [as_written or not are_numbered(kind) for kind in kinds], []
    for row, meaning in enumerate(meanings_of(table, statuses, values or drawn)):
        if meaning == "dropped":
            continue
        if meaning == "unfinished" or not values:
            feasible += [row] * (meaning == "counts" and bool(drawn))
            yield row, meaning, Outcome(math.nan) if meaning == "failed" and drawn else None
            continue
        skipped = meaning == "skipped" or any(tidy(table.rows[row][column]) == "skipped" for column in values)
        value = math.nan if skipped or meaning == "failed" else _value(table, row, values)
        if value is None:
            yield row, meaning, None
        elif np.isnan(value).any() and not skipped:  # what a failure left behind is not read
            yield row, "failed", Outcome(value)
        else:
            convert = _constraint if np.isfinite(value).all() else _any_constraint
            read = [{name: table.read(row, index, convert) for name, index in kind.items()} for kind in kinds]
            ineq, eq = (kind if keep else list(kind.values()) for kind, keep in zip(read, named, strict=True))
            feasible += [row] * (not skipped and all(excess <= 0 for excess in read[0].values()))
            yield row, meaning, Outcome(value, ineq, eq)
    names = set(map(key, columns.names))
    variables = [index for index, name in enumerate(table.header) if key(name) in names]
    question_verdicts(table, {*variables, *results, *drawn, -1 if statuses is None else statuses}, feasible)


def _value_columns(table: TextTable, columns: Columns, outputs: Sequence[str]) -> list[int]:
    """One for each objective, or none. With `outputs`, the values may yet come from those."""
    found = {name: _own_column(table, columns, key(name)) for name in columns.values}
    present = [column for column in found.values() if column is not None]
    if len(present) < len(found) and any(map(table.has, outputs)):
        return []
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
