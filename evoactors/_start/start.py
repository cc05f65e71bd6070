"""The checked arguments `x0` and `warm_start`."""

import os
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from .._base.arrays import Floats, Ints
from .._scores.objectives import Objectives
from .._scores.reading import Readings
from .._space.space import Space
from .._storage.container import FilePath
from .found import Found, Judge, Placement, placed, question_defaults
from .sources import Sought, TableOptions, read_source


@attrs.frozen
class Start:
    """Earlier results, source by source, and the guesses that are not among them."""

    earlier: list[tuple[Floats, Readings]]
    guesses: Floats

    def hand_to(self, inject: Callable[[Floats, Readings | None], object]) -> None:
        for x, readings in self.earlier:
            inject(x, readings)
        if len(self.guesses):
            inject(self.guesses, None)


def read_start(
    space: Space, options: Mapping[str, Any], objectives: Objectives | None, judge: Judge | None = None
) -> Start:
    """`objectives` are the run's, if it has several."""
    x0, warm_start = options["x0"], options["warm_start"]
    if x0 is None and warm_start is None:
        return Start([], np.empty((0, space.dim)))
    guesses, earlier = [_guesses(space, x0)], []
    named = objectives or Objectives.of(options.get("objectives") or 1)
    sought = Sought(space, named if objectives or named.are_named else None, judge.outputs if judge else ())
    seen: set[bytes] = set()  # a result may stand in two sources, or twice in a record
    for source in sources_of(warm_start):
        name, parts, placements = source.name, [], []
        for found in read_source(source, sought):
            placement = placed(found.points, space, name)
            placements.append(placement)
            parts.append((found, placement.x, np.flatnonzero(placement.inside)))
            question_defaults(placement, found.has_results(), space, name)
        if judge is not None and parts:
            x = np.concatenate([x[rows] for _, x, rows in parts])
            stored = [outcome for found, _, rows in parts for outcome in found.stored(rows)]
            parts = [(Found((), judge(x, stored, name), objectives), x, np.arange(len(x)))]
        for found, x, rows in parts:
            told, readings = found.read(rows, sought.objectives, name)
            guesses.append(x[np.setdiff1d(rows, told)])
            if len(new := _unseen(np.column_stack([x[told], readings.values]), seen)):
                earlier.append((x[told[new]], readings.only(new)))
        _report_skipped(placements, name)
    x = np.concatenate(guesses)
    return Start(earlier, x[_unseen(x, {row.tobytes() for told, _ in earlier for row in told + 0.0})])


def _report_skipped(placements: list[Placement], source: str) -> None:
    count = sum(len(each.x) for each in placements)
    if not count:
        warnings.warn(f"{source} holds no points to start from", stacklevel=4)
    if skipped := sum(int((~each.inside).sum()) for each in placements):
        breaking = sum(int(each.breaks_a_rule.sum()) for each in placements)
        what = "break a rule" if breaking == skipped else "lie outside the space"
        what += f" ({breaking} by breaking a rule)" * (0 < breaking < skipped)
        cause = next(each.cause for each in placements if not each.inside.all())
        warnings.warn(
            f"{source}: {skipped} of {count} points {what}, and are skipped. In the first, {cause}",
            stacklevel=4,
        )


def sources_of(warm_start: Any) -> list[TableOptions]:
    is_list = isinstance(warm_start, list | tuple) and not any(
        isinstance(each, Mapping) for each in warm_start
    )
    sources = [] if warm_start is None else warm_start if is_list else [warm_start]
    return [each if isinstance(each, TableOptions) else TableOptions(each) for each in sources]


def is_among(file: FilePath, warm_start: Any) -> bool:
    paths = [each.source for each in sources_of(warm_start) if isinstance(each.source, str | os.PathLike)]
    return os.path.realpath(file) in map(os.path.realpath, paths)


def _guesses(space: Space, x0: Any) -> Floats:
    if isinstance(x0, str | os.PathLike):
        raise TypeError(f"x0 takes points, got {x0!r}. A table of guesses belongs to warm_start.")
    try:
        return space.points([] if x0 is None else [x0] if np.isscalar(x0) else x0)
    except (TypeError, ValueError) as error:
        raise type(error)(f"x0: {error}") from None


def _unseen(rows: Floats, seen: set[bytes]) -> Ints:
    """The numbers of the rows that are new. They are added to `seen`."""
    new = []
    for number, row in enumerate(rows + 0.0):
        if (content := row.tobytes()) not in seen:
            seen.add(content)
            new.append(number)
    return np.array(new, np.int64)
