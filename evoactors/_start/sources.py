"""Telling what kind of source a warm start is, and reading it."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from .._files.entries import objectives_in, outcome_of, parse_entries
from .._files.points import Columns
from .._files.results import rows_by_point
from .._files.table import LARGEST_TABLE, TextTable, parse_table, table_of
from .._files.text import decode, label, read_bytes
from .._files.workbook import is_workbook
from .._reader.stored_run import STUDY, StoredRun, kind_of_file
from .._result.front import Front
from .._result.front_result import FrontResult
from .._result.result import Result
from .._result.trials import readings_of
from .._scores.names import are_numbered
from .._scores.objectives import Objectives
from .._space.space import Space
from .found import Found, as_points


def name_of(source: Any) -> str:
    return label(source) if isinstance(source, str | os.PathLike) else "warm_start"


def read_source(
    source: Any, space: Space, encoding: str | None, decimal: str | None, objectives: Objectives | None = None
) -> Iterable[Found]:
    """`objectives` are the run's. They name a table's columns."""
    if isinstance(source, str | os.PathLike):
        return _from_file(source, space, encoding, decimal, objectives)
    if isinstance(source, Result):
        return _from_result(source, space)
    if isinstance(source, Front):
        found, theirs = source.evaluations, source.objectives
        return [
            Found(
                as_points(source.x, source.space, space),
                readings_of(found.y, found.layout, theirs.signs),
                theirs,
            )
        ]
    if hasattr(source, "ask") and hasattr(source, "result"):  # a Study, an Optimizer or an Archipelago
        return read_source(
            getattr(source, "path", None) or source.result(), space, encoding, decimal, objectives
        )
    if isinstance(source, Sequence) and all(isinstance(row, Mapping) for row in source):
        return _from_rows(source, space, "warm_start", objectives)
    names = getattr(source, "columns", None) if not isinstance(source, Mapping) else source.keys()
    if (names := getattr(getattr(source, "dtype", None), "names", None) if names is None else names) is None:
        raise TypeError(
            "warm_start takes earlier results: the path of a table, record, checkpoint or study, a Study, "
            f"a Result or a data frame, got {source!r:.80}. Bare points belong to x0."
        )
    columns = {name: source[name] for name in names}
    if not all(isinstance(column, Iterable) and not isinstance(column, str) for column in columns.values()):
        return _from_rows([columns], space, "warm_start", objectives)
    if _are_entries([{name: next(iter(column), None) for name, column in columns.items()}], space):
        return _from_rows(
            [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)],
            space,
            "warm_start",
            objectives,
        )
    return _from_table(table_of(columns, "warm_start"), space, objectives)


def _from_result(result: Result, space: Space, is_table: bool = False) -> Iterable[Found]:
    """Constraints that came from a table may have names that only number them."""
    theirs = result.front.objectives if isinstance(result, FrontResult) else None
    signs = theirs.signs if theirs else result.objectives.signs.item()
    for _, x, y, layout, _ in result.log:
        if is_table and layout and are_numbered(layout.names):
            layout = layout._replace(names=())
        yield Found(as_points(x, result.space, space), readings_of(y, layout, signs), theirs)


def _from_file(
    path: Any, space: Space, encoding: str | None, decimal: str | None, objectives: Objectives | None
) -> Iterable[Found]:
    name = label(path)
    if kind := kind_of_file(path):
        return _from_result(StoredRun(path).result, space, is_table=kind == STUDY)
    content = read_bytes(path, LARGEST_TABLE)
    if not is_workbook(content):
        text = decode(content, name, encoding, warn=False)
        if text.lstrip()[:2].rstrip() in ('{"', "[{", "{", "[", "[]") or not text:
            return _from_rows(parse_entries(text, name), space, name, objectives)
    return _from_table(parse_table(content, name, Columns(space).names, encoding, decimal), space, objectives)


def _are_entries(rows: Sequence[Mapping[str, Any]], space: Space) -> bool:
    """Whether each holds its point under one key, as the lines of a record and a study's trials do."""
    keys = {"params", "x"} - set(Columns(space).names)
    return all(isinstance(row.get("params"), Mapping) or row.keys() & keys for row in rows)


def _from_rows(
    rows: Sequence[Mapping[str, Any]], space: Space, name: str, objectives: Objectives | None
) -> Iterable[Found]:
    if not _are_entries(rows, space):
        names = dict.fromkeys(key for row in rows for key in row)
        return _from_table(
            table_of({key: [row.get(key) for row in rows] for key in names}, name), space, objectives
        )
    rows = [row for row in rows if row.get("status") not in ("pending", "released", "dropped")]
    points = [
        row["params"] if "params" in row and (space.names or "x" not in row) else row["x"] for row in rows
    ]
    return Found.split(
        points, [outcome_of(row) if "value" in row else None for row in rows], objectives_in(rows)
    )


def _from_table(table: TextTable, space: Space, objectives: Objectives | None) -> Iterable[Found]:
    rows = rows_by_point(table, Columns(space, objectives), lenient=True, as_written=False)
    return Found.split([row.what for row in rows], [row.outcome for row in rows], objectives)
