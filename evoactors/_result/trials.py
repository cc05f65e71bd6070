"""The evaluations of a run, as columns."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats, Ints
from .._files.statuses import OTHER_OBJECTIVE
from .._scores.info import Info, without_notes
from .._scores.layout import Layout, fitted, prevailing, user_values
from .._scores.names import is_unclear, kind_of
from .._scores.objectives import Objectives
from .._scores.ranking import CONSTRAINTS, failed, valueless
from .._scores.reading import Readings
from .._space.space import Space, elements

NO_ID = -1  # of a result from outside


class Evaluations(NamedTuple):
    """Some trials' ids, points and scores."""

    ids: Ints
    x: Floats
    y: Floats
    layout: Layout | None
    info: Mapping[int, Info]  # by `info_keys`

    def info_by_row(self) -> list[Info]:
        return [self.info.get(key, {}) for key in info_keys(self.ids)] if self.info else [{}] * len(self.ids)

    def only(self, rows: Ints) -> "Evaluations":
        info = self.info_by_row() if self.info else []
        kept = keyed(self.ids[rows], [info[row] for row in rows] if info else [])
        return Evaluations(self.ids[rows], self.x[rows], self.y[rows], self.layout, kept)


def info_keys(ids: Ints) -> list[int]:
    """A trial's id. Results from outside have none, and count down from below `NO_ID` in their order."""
    return np.where(ids == NO_ID, NO_ID - np.cumsum(ids == NO_ID), ids).tolist()


def keyed(ids: Ints, info: Sequence[Info | None]) -> dict[int, Info]:
    """From the info of each row, or of none."""
    return {key: each for key, each in zip(info_keys(ids), info, strict=True) if each} if info else {}


def readings_of(y: Floats, layout: Layout | None, signs: Any) -> Readings:
    """The results that gave these scores."""
    if layout is None or not layout.size:
        return Readings(user_values(y, signs))
    known = np.where(y == np.inf, np.nan, y)[:, CONSTRAINTS : CONSTRAINTS + layout.size]
    ineq, eq = map(np.ascontiguousarray, np.split(known, [layout.ineq], axis=1))
    return Readings(user_values(y, signs), ineq, eq, layout.names)


def joined(parts: Sequence[Evaluations]) -> Evaluations:
    layout = prevailing(part.layout for part in parts)
    ids = np.concatenate([part.ids for part in parts])
    has_info = any(part.info for part in parts)
    return Evaluations(
        ids,
        np.concatenate([part.x for part in parts]),
        np.concatenate([fitted(part.y, part.layout, layout) for part in parts]),
        layout,
        keyed(ids, [each for part in parts if has_info for each in part.info_by_row()]),
    )


def columns_of(
    evaluations: Evaluations,
    space: Space,
    objectives: Objectives,
    rows: Sequence[Info] | None = None,
    most: int | None = None,
    status: str | None = None,
) -> dict[str, Any]:
    """`rows` is the info of each, where ids do not tell it. `most` limits the elements of each array."""
    ids, x, y, layout, info = evaluations
    variables = {name: domain.values(x[:, columns]) for name, domain, columns in elements(space, most)}
    own = dict(zip(objectives.names, user_values(y, objectives.signs).T, strict=True))
    for column, name in enumerate(layout.headers if layout else (), CONSTRAINTS):
        own[name] = np.where(y[:, column] == np.inf, np.nan, y[:, column])
    statuses = np.where(failed(y), "failed", np.where(valueless(y), "skipped", "done"))
    own[_free("status", "trial_", own)] = statuses if status is None else np.full(len(y), status)
    columns = {_free("id", "trial_", variables | own): ids} | variables
    for name, values in own.items():
        columns[_free(name, "trial_", columns)] = values
    rows = rows or (list(map(without_notes, evaluations.info_by_row())) if info else [])
    for name in dict.fromkeys(name for row in rows for name in row):
        misleading = kind_of(name) or is_unclear(name) or name.casefold() == "state"
        columns[_free("info_" + name if misleading else name, "info_", columns)] = [
            row.get(name) for row in rows
        ]
    return columns


def evaluation_numbers(ids: Ints) -> Ints:
    """Each row's place in the run, by id; 0 for a result from outside."""
    return np.searchsorted(np.sort(ids[ids != NO_ID]), ids, side="right")


def numbered(part: Evaluations, island: int, count: int) -> Evaluations:
    """An island's, with the ids that the caller knows."""
    ids = np.where(part.ids == NO_ID, NO_ID, part.ids * count + island)
    return part._replace(ids=ids, info=keyed(ids, part.info_by_row() if part.info else []))


def island_columns(islands: Sequence[Any], space: Space, objectives: Objectives) -> dict[str, Any]:
    """From the islands' results: first those of the run's own objective, whose constraints may be others."""
    logged = [index for index, island in enumerate(islands) if island.log]
    own = [index for index in logged if not islands[index].has_other_objective]
    tables, numbers = [], []
    for group in filter(None, [own, *([index] for index in logged if index not in own)]):
        parts = [(i, numbered(part, i, len(islands))) for i in group for part in islands[i].log]
        status = None if group is own else OTHER_OBJECTIVE
        tables.append(columns_of(joined([part for _, part in parts]), space, objectives, status=status))
        numbers += [np.full(len(part.ids), index) for index, part in parts]
    if not tables:
        return {}
    columns = tables[0] if len(tables) == 1 else _stacked(tables)
    return columns | {_free("island", "trial_", columns): np.concatenate(numbers)}


def _stacked(tables: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """A column that some lack is None there if it is info, and NaN if it is a constraint."""
    columns: dict[str, Any] = {}
    for name, known in {name: table[name] for table in tables for name in table}.items():
        blank = None if isinstance(known, list) else np.nan
        parts = [table.get(name, [blank] * len(next(iter(table.values())))) for table in tables]
        columns[name] = [each for part in parts for each in part] if blank is None else np.concatenate(parts)
    return columns


def own_evaluations(result: Any) -> int:
    """How many were of the run's own objective. Its log has no others."""
    return result.nfev - sum(island.nfev for island in result.islands if island.has_other_objective)


def is_whole(log: Sequence[Evaluations], nfev: int) -> bool:
    """Whether these are all of a run's evaluations, and not only the best of a long one."""
    return sum(int((part.ids != NO_ID).sum()) for part in log) >= nfev


def _free(name: str, prefix: str, taken: Mapping[str, Any]) -> str:
    return _free(prefix + name, prefix, taken) if name in taken else name
