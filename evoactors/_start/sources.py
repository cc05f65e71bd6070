"""Telling what kind of source a warm start is, and reading it."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import attrs

from .._files.doubts import question_guesses
from .._files.entries import objectives_in, outcome_of, parse_entries
from .._files.points import Columns
from .._files.results import rows_by_point, table_of_points
from .._files.statuses import MEANINGS, OTHER_OBJECTIVE, word_of
from .._files.table import LARGEST_TABLE, TextTable, table_of
from .._files.text import decode, label, read_bytes
from .._files.tools import table_of_rows, tune_table
from .._files.workbook import is_workbook
from .._reader.stored_run import STUDY, StoredRun, kind_of_file
from .._result.front import Front
from .._result.result import Result
from .._result.trials import readings_of
from .._scores.names import are_numbered
from .._scores.objectives import Objectives
from .._scores.outcome import Outcome
from .._space.space import Space, variable_names
from .found import Found, as_points

_OWN_KEYS = {"id", "x", "ineq", "eq", "constraints", "objectives", "info"}


@attrs.frozen
class TableOptions:
    """A source, with what the command's options say about reading it."""

    source: Any
    encoding: str | None = None
    decimal: str | None = None

    @property
    def name(self) -> str:
        return label(self.source) if isinstance(self.source, str | os.PathLike) else "warm_start"


class Sought(NamedTuple):
    """What the run looks for in a source. The names are those of a table's columns."""

    space: Space
    objectives: Objectives | None  # also a single one, if it has a name
    outputs: Sequence[str] = ()


def read_source(given: TableOptions, sought: Sought) -> Iterable[Found]:
    source, space = given.source, sought.space
    if isinstance(source, str | os.PathLike):
        return _from_file(given, sought)
    if isinstance(source, Result):
        return _from_result(source, space)
    if isinstance(source, Front):
        found, theirs = source.evaluations, source.objectives
        readings = readings_of(found.y, found.layout, theirs.signs)._replace(info=list(source.info) or None)
        return [Found(as_points(source.x, source.space, space), readings, theirs)]
    if hasattr(source, "ask") and hasattr(source, "result"):  # a Study, an Optimizer or an Archipelago
        return read_source(TableOptions(getattr(source, "path", None) or source.result()), sought)
    if isinstance(source, Sequence) and all(isinstance(row, Mapping) for row in source):
        return _from_rows(source, given.name, sought)
    names = getattr(source, "columns", None) if not isinstance(source, Mapping) else source.keys()
    if (names := getattr(getattr(source, "dtype", None), "names", None) if names is None else names) is None:
        raise TypeError(
            "warm_start takes earlier results: the path of a table, record, checkpoint or study, a Study, "
            f"a Result or a data frame, got {source!r:.80}. Bare points belong to x0."
        )
    columns = {name: source[name] for name in names}
    if not all(isinstance(column, Iterable) and not isinstance(column, str) for column in columns.values()):
        return _from_rows([columns], given.name, sought)
    first = {name: next(iter(column), None) for name, column in columns.items()}
    if _are_entries([first], space) or any(isinstance(cell, Mapping) for cell in first.values()):
        rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        return _from_rows(rows, given.name, sought)
    return _from_table(table_of(columns, given.name), sought)


def _from_result(result: Result, space: Space, is_table: bool = False) -> Iterable[Found]:
    """Constraints that came from a table may have names that only number them."""
    for part in result.log:
        if is_table and part.layout and are_numbered(part.layout.names):
            part = part._replace(layout=part.layout._replace(names=()))
        yield Found.logged(as_points(part.x, result.space, space), part, result)


def _from_file(given: TableOptions, sought: Sought) -> Iterable[Found]:
    path, name = given.source, given.name
    if kind := kind_of_file(path):
        return _from_result(StoredRun(path).result, sought.space, is_table=kind == STUDY)
    if (table := tune_table(Path(path), name)) is not None:
        return _from_table(table, sought)
    content = read_bytes(path, LARGEST_TABLE)
    if not is_workbook(content):
        text = decode(content, name, given.encoding, warn=False)
        if text.lstrip()[:2].rstrip() in ('{"', "[{", "{", "[", "[]") or not text:
            return _from_rows(parse_entries(text, name), name, sought)
    table = table_of_points(content, name, Columns(sought.space), given.encoding, given.decimal)
    return _from_table(table, sought)


def _are_entries(rows: Sequence[Mapping[str, Any]], space: Space) -> bool:
    """Whether each holds its point under one key, as the lines of a record and a study's trials do.

    Other tools have a dict of params too, beside keys of their own. Such rows are read as a table.
    """
    keys = {"params", "x"} - set(variable_names(space))

    def is_entry(row: Mapping[str, Any]) -> bool:
        if not isinstance(row.get("params"), Mapping):
            return bool(row.keys() & keys)
        has_several = isinstance(row.get("value"), list | tuple | Mapping)
        return bool(row.keys() & _OWN_KEYS) or row.keys() <= {"params", "value"} or has_several

    return all(map(is_entry, rows))


def _from_rows(rows: Sequence[Mapping[str, Any]], name: str, sought: Sought) -> Iterable[Found]:
    if not _are_entries(rows, sought.space):
        return _from_table(table_of_rows(rows, name), sought)
    rows = [
        row for row in rows if row.get("status") not in ("pending", "released", "dropped", OTHER_OBJECTIVE)
    ]
    by_name = bool(sought.space.names)
    points = [row["params"] if "params" in row and (by_name or "x" not in row) else row["x"] for row in rows]
    if not any("value" in row for row in rows):
        others = [{key: row[key] for key in row if key not in ("params", "x")} for row in rows]
        question_guesses(table_of_rows(others, name), (), ("value",))
    outcomes = list(map(_outcome_in, rows))
    return [Found(points, outcomes, objectives_in(rows))]


def _outcome_in(entry: Mapping[str, Any]) -> Outcome | None:
    """As in a table, a status overrules the value."""
    meaning = MEANINGS.get(word_of(str(entry.get("status", entry.get("state", "")))))
    if "value" not in entry or meaning in ("unfinished", "dropped"):
        return None
    return Outcome(math.nan) if meaning == "failed" else outcome_of(entry)


def _from_table(table: TextTable, sought: Sought) -> Iterable[Found]:
    columns = Columns(sought.space, sought.objectives)
    rows = rows_by_point(table, columns, lenient=True, as_written=False, outputs=sought.outputs)
    outcomes = [row.outcome and attrs.evolve(row.outcome, info=row.info or None) for row in rows]
    several = sought.objectives if len(columns.values) > 1 else None
    return [Found([row.what for row in rows], outcomes, several, [row.info for row in rows])]
