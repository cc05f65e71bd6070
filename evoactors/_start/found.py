"""What a source holds, and its place in the present space."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import attrs
import numpy as np

from .._base.arrays import Flags, Floats, Ints
from .._files.points import Columns
from .._result.result import Result
from .._result.trials import Evaluations, readings_of
from .._scores.info import Info
from .._scores.objectives import Objectives
from .._scores.outcome import Outcome
from .._scores.reading import Readings
from .._scores.several import read_any
from .._space.space import Space


class Judge(Protocol):
    """Gives stored results the value and constraints that the present objective would give their outputs."""

    @property
    def outputs(self) -> Sequence[str]:
        """Those that it may need."""

    def __call__(self, x: Floats, stored: Sequence[Outcome | None], source: str) -> list[Outcome | None]:
        """None where that cannot be done, with a warning. A stored value is None if there never was one."""


class Found(NamedTuple):
    """Points, as dicts by name or as rows, and their results. None marks a guess."""

    points: Sequence[Any]
    results: Readings | Sequence[Outcome | None]
    objectives: Objectives | None = None  # those of the source, if it has several
    outputs: Sequence[Info] = ()  # a table may have them in rows without a value

    @classmethod
    def logged(cls, points: Sequence[Any], part: Evaluations, result: Result) -> "Found":
        """From a part of the result's log."""
        several = result.objectives if len(result.objectives) > 1 else None
        signs = result.objectives.signs
        readings = readings_of(part.y, part.layout, signs if several else signs.item())
        info = part.info_by_row()
        return cls(points, readings._replace(info=[*info] if any(info) else None), several)

    def stored(self, rows: Ints) -> list[Outcome | None]:
        """For a `Judge`: a failure is NaN, and several values bear their names if they have any."""
        outcomes: list[Outcome | None] = []
        for row in rows.tolist():
            outcome = self.results.outcome(row) if isinstance(self.results, Readings) else self.results[row]
            if outcome is None:
                outcome = (
                    Outcome(None, info=self.outputs[row]) if self.outputs and self.outputs[row] else None
                )
            elif outcome.value is None:
                outcome = attrs.evolve(outcome, value=math.nan)
            elif self.objectives and self.objectives.are_named and isinstance(outcome.value, list):
                outcome = attrs.evolve(
                    outcome, value=dict(zip(self.objectives.names, outcome.value, strict=True))
                )
            outcomes.append(outcome)
        return outcomes

    def read(self, rows: Ints, wanted: Objectives | None, source: str) -> tuple[Ints, Readings]:
        """Those of the rows that have results, and these."""
        if isinstance(self.results, Readings):
            readings = self.results.only(rows)
        else:
            rows = rows[np.array([self.results[row] is not None for row in rows], np.bool_)]
            readings = read_any(self.objectives, [self.results[row] for row in rows], len(rows))
        return rows, readings._replace(values=self._values(readings, wanted, source))

    def _values(self, readings: Readings, wanted: Objectives | None, source: str) -> Floats:
        """The wanted objectives: by name where both have names, and else by position."""
        theirs, count = self.objectives, len(wanted) if wanted else 1
        if readings.valueless.all():  # which fits any objectives
            return np.full((len(readings.values), count) if count > 1 else len(readings.values), np.nan)
        if theirs and wanted and theirs.are_named and wanted.are_named:
            if set(wanted.names) <= set(theirs.names):
                columns = [theirs.names.index(name) for name in wanted.names]
                return readings.values.take(columns if count > 1 else columns[0], axis=1)
        elif count == (len(theirs) if theirs else 1):
            return readings.values
        there, here = (
            f"the objectives {list(each.names)}" if each else "one objective" for each in (theirs, wanted)
        )
        raise ValueError(f"{source} has {there}, and this run has {here}")


def as_points(x: Floats, theirs: Space, space: Space) -> Sequence[Any]:
    """Another run's points: by name where both spaces have names, and else by position."""
    return [theirs.params(row) for row in x] if theirs.names and space.names and theirs != space else list(x)


def placed(points: Sequence[Any], space: Space, source: str) -> tuple[Floats, Flags, str]:
    """The points as rows, which of them lie in the space, and what is wrong with the first that does not."""
    named, x = Columns(space).named, np.full((len(points), space.dim), np.nan)
    for row, point in zip(x, points, strict=True):
        if not isinstance(point, Mapping):
            if np.shape(point) != (space.dim,):
                raise ValueError(
                    f"{source} has points of {np.size(point)} numbers, and the space has {space.dim}"
                )
            row[:] = point
        elif set(point) != set(named.names or ()):
            raise ValueError(
                f"{source} has the variables {list(point)}, and the space has {list(named.names or ())}"
            )
        else:
            try:
                row[:] = named.row(point)
            except (TypeError, ValueError):
                continue
    inside = space.holds(x)
    try:
        named.points([points[int(inside.argmin())]] if len(points) else [])
    except (TypeError, ValueError) as error:
        return x, inside, str(error).removeprefix("point 0 is outside the space: ")
    return x, inside, ""
