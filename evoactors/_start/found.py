"""What a source holds, and its place in the present space."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Flags, Floats
from .._files.points import Columns
from .._scores.info import Info
from .._scores.objectives import Objectives
from .._scores.reading import Readings
from .._scores.several import read_any
from .._space.space import Space


class Found(NamedTuple):
    """Points, as dicts by name or as rows, and their results. Points without results are guesses."""

    points: Sequence[Any]
    readings: Readings | None
    objectives: Objectives | None = None  # those of the source, if it has several
    outputs: Sequence[Info | None] = ()  # of points without results, as a table may have them

    @classmethod
    def split(
        cls,
        points: Sequence[Any],
        outcomes: Sequence[Any],
        objectives: Objectives | None,
        info: Sequence[Info] = (),
    ) -> "list[Found]":
        """An outcome of None marks a guess."""
        told = [row for row, outcome in enumerate(outcomes) if outcome is not None]
        guesses = [row for row, outcome in enumerate(outcomes) if outcome is None]
        return [
            cls(
                [points[row] for row in told],
                read_any(objectives, [outcomes[row] for row in told], len(told)),
                objectives,
            ),
            cls([points[row] for row in guesses], None, None, info and [info[row] for row in guesses]),
        ]

    def values_for(self, wanted: Objectives | None, source: str) -> Readings | None:
        """Its readings with the wanted objectives: by name where both have names, and else by position."""
        theirs, readings = self.objectives, self.readings
        if wanted and len(wanted) == 1:
            if readings is not None and theirs and wanted.names[0] in theirs.names:
                return readings._replace(
                    values=readings.values[:, theirs.names.index(wanted.names[0])].copy()
                )
            wanted = None
        if readings is None or theirs is wanted is None:
            return readings
        if readings.valueless.all():  # which fits any objectives
            count = len(readings.values)
            return readings._replace(values=np.full((count, len(wanted)) if wanted else count, np.nan))
        if theirs and wanted and theirs.are_named and wanted.are_named:
            if set(wanted.names) <= set(theirs.names):
                columns = [theirs.names.index(name) for name in wanted.names]
                return readings._replace(values=readings.values.take(columns, axis=1))
        elif theirs and wanted and len(theirs) == len(wanted):
            return readings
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
