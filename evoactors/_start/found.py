"""What a source holds, and its place in the present space."""

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import attrs
import numpy as np

from .._base.arrays import Flags, Floats, Ints
from .._result.result import Result
from .._result.trials import Evaluations, readings_of
from .._scores.info import Info
from .._scores.objectives import Objectives
from .._scores.outcome import Outcome
from .._scores.reading import Readings
from .._scores.residuals import KEY
from .._scores.several import read_any
from .._space.space import Space, defaults_of, needed_names, variable_names, with_defaults, with_names
from .._space.space import placed as variables_in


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
        if result.residuals is not None:  # the log keeps none, and a fit goes on from the best point's
            for row in np.flatnonzero((part.x == result.x).all(axis=1)):
                info[row] = info[row] | {KEY: result.residuals.tolist()}
        return cls(points, readings._replace(info=[*info] if any(info) else None), several)

    def has_results(self) -> Flags:
        if isinstance(self.results, Readings):
            return np.ones(len(self.results.values), np.bool_)
        outputs = self.outputs or [{}] * len(self.results)
        return np.array(
            [bool(a is not None or b) for a, b in zip(self.results, outputs, strict=True)], np.bool_
        )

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
    """Another run's points: by name where both spaces have names, and else by position.

    What did not apply there may apply here, and then has the default that stood in for it there.
    """
    if theirs == space:
        return list(x)
    x = with_defaults(theirs, x)
    if not (theirs.names and space.names):
        return list(x)
    unknown = dict.fromkeys(theirs.names, math.nan)
    return [unknown | theirs.params(row) for row in x]


class Placement(NamedTuple):
    """Some points in the present space."""

    x: Floats  # complete where they are inside
    inside: Flags
    breaks_a_rule: Flags  # though it lies within the bounds
    assumed: Flags  # by point and variable: the source has the variable, and yet a default stands in
    dropped: Flags  # likewise: it does not apply, and yet has another value than its default
    cause: str  # what is wrong with the first that is not inside


def placed(points: Sequence[Any], space: Space, source: str) -> Placement:
    named, names, needed = with_names(space), set(variable_names(space)), set(needed_names(space))
    x, errors, known = np.full((len(points), space.dim), np.nan), {}, set()
    arrays = [name for name, domain, _ in variables_in(space) if domain.shape and domain.width > 1]
    for number, point in enumerate(points):
        if not isinstance(point, Mapping):
            if np.shape(point) != (space.dim,):
                raise ValueError(
                    f"{source} has points of {np.size(point)} numbers, and the space has {space.dim}"
                )
            x[number], known = point, names
        elif not needed <= point.keys() <= names:
            hint = ". A variable that was added since needs a default" * (point.keys() <= names)
            raise ValueError(
                f"{source} has the variables {list(point)}, and the space has {list(named.names or ())}{hint}"
            )
        else:
            known.update(point)
            try:
                x[number] = named.row(point)
                _refuse_single_values(point, arrays)
            except (TypeError, ValueError) as error:
                errors[number] = str(error)
    is_read = ~np.isin(np.arange(len(x)), list(errors))
    inside = within_bounds = is_read & space.holds(x)
    if space.rules:
        within_bounds = is_read & Space(dict(zip(variable_names(space), space.variables, strict=True))).holds(
            x
        )
    cause = "" if inside.all() else errors.get(int(inside.argmin())) or _cause(x[inside.argmin()], space)
    given, defaults, starts = x.copy(), defaults_of(space), [own.start for own in space.slices]
    x[inside] = space.points(x[inside])
    assumed = np.logical_or.reduceat(np.isnan(given) & ~np.isnan(x), starts, axis=1)
    assumed &= np.array([name in known for name in variable_names(space)])
    dropped = np.logical_or.reduceat(np.isnan(x) & (np.abs(given - defaults) > 0), starts, axis=1)
    return Placement(x, inside, within_bounds & ~inside, assumed, dropped, cause)


def question_defaults(placement: Placement, has_result: Any, space: Space, source: str) -> None:
    """Warn of the results that count for a point at which they may not have been made."""
    for flags, what in (
        (placement.assumed[has_result], "have no value for {}, which applies to them"),
        (placement.dropped[has_result], "have a value for {}, which does not apply to them"),
    ):
        if flags.any():
            names = ", ".join(np.array(variable_names(space))[flags.any(axis=0)])
            warnings.warn(
                f"{source}: {flags.any(axis=1).sum()} of {len(flags)} results {what.format(names)}. "
                "They count as results at the default.",
                stacklevel=2,
            )


def _refuse_single_values(point: Mapping[str, Any], arrays: list[str]) -> None:
    """In a guess one value stands for all elements. In a result it is from before there was an array."""
    for name in arrays:
        value = point.get(name, math.nan)
        if np.isscalar(value) and value == value:
            raise ValueError(f"variable {name!r} is an array, got the single value {value!r}")


def _cause(x: Floats, space: Space) -> str:
    try:
        space.points(x)
    except ValueError as error:
        return str(error).removeprefix("point 0 is outside the space: ")
    return ""
