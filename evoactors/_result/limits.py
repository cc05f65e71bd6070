"""Where the best point stands against its bounds and its constraints, as an engineer reads it."""

import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats
from .._scores.ranking import order
from .._space.domains import AT_A_BOUND
from .._space.space import Space, elements, placed
from .trials import Evaluations, joined

ACTIVE_WITHIN = 1e-4
LEADERS = 9  # the best trials, whose scatter shows how well a value is known
CLEAR = 30  # times that scatter: a value so far from its bound is not at it
_VERDICTS = {"slack": "holds", "active": "holds, active", "violated": "violated", "unknown": "not known"}


class Reading(NamedTuple):
    """One constraint at the best point."""

    name: str
    relation: str
    value: float
    status: str  # "violated", "active", "slack", or "unknown" at a skipped point
    verdict: tuple[str, str] | None = (
        None  # of a program's requirement: the number that it limits, and a word
    )


def readings(
    names: tuple[str, ...], ineq: Floats, eq: Floats, eq_tolerance: float, within: float = ACTIVE_WITHIN
) -> Iterator[Reading]:
    """One per constraint. An equality that holds is active, as is an inequality `within` of its limit."""
    labels = iter(_labels(names, len(ineq), len(eq)))
    for value in ineq.tolist():
        status = "violated" if value > 0 else "active" if value >= -within else "slack"
        yield Reading(next(labels), "<= 0", value, "unknown" if math.isnan(value) else status)
    for value in eq.tolist():
        status = "violated" if abs(value) > eq_tolerance else "active"
        yield Reading(next(labels), "= 0", value, "unknown" if math.isnan(value) else status)


def readings_at(result: Any, within: float = ACTIVE_WITHIN) -> list[Reading]:
    """Those of a result, with a program's requirements in the user's terms."""
    rows = readings(result.constraint_names, result.ineq, result.eq, result.eq_tolerance, within)
    return with_verdicts(rows, result.notes.get("measured", {}))


def with_verdicts(rows: Iterable[Reading], measured: Mapping[str, float | None]) -> list[Reading]:
    def verdict(row: Reading) -> tuple[str, str]:
        number = measured[row.name]
        word = "holds" if row.status == "active" and row.relation == "= 0" else _VERDICTS[row.status]
        digits = 6 if row.status != "violated" or abs(row.value) > 1e-5 else 15  # or it would seem to hold
        return "" if number is None else f"{number:.{digits}g}", word

    return [row._replace(verdict=verdict(row)) if row.name in measured else row for row in rows]


def cells_of(row: Reading, shown: Callable[[float], str] = "{:.6g}".format) -> tuple[str, str, str]:
    """Its value, what that needs to be, and its status."""
    return (
        (row.verdict[0], "", row.verdict[1]) if row.verdict else (shown(row.value), row.relation, row.status)
    )


def table(rows: list[Reading]) -> str:
    width = max(len("constraint"), *(len(row.name) for row in rows))
    lines = ["{:{}}  {:>13}  {:>5}  {}".format(row.name, width, *cells_of(row)) for row in rows]
    return "\n".join([f"{'constraint':{width}}  {'value':>13}  needs  status", *lines])


def _labels(names: tuple[str, ...], inequalities: int, equalities: int) -> list[str]:
    count = inequalities + equalities
    if len(set(names)) == len(names) == count:
        return list(names)
    if names and count:
        warnings.warn(
            f"constraint_names ignored: expected {count} different names, got {names}", stacklevel=2
        )
    return [f"ineq[{i}]" for i in range(inequalities)] + [f"eq[{i}]" for i in range(equalities)]


def at_bounds(space: Space, x: Floats, log: Sequence[Evaluations] = ()) -> dict[str, str]:
    """The variables and elements that are at the same bound in all these points, or run away in all.

    In a generous range every sensible value is near a bound. So given the `log` of one best point, a value
    does not count if the best trials agree on it far better than on that bound.
    """
    sides: dict[str, str] = {}
    for name, domain, columns in placed(space):
        sides |= domain.bounds_at(name, x[..., columns])
    if not (sides and log):
        return sides
    found = joined(log)
    leaders = found.x[order(found.y)[:LEADERS]]
    if len(leaders) < LEADERS:
        return sides
    for name, domain, columns in elements(space):
        if sides.get(name) in ("lower", "upper"):
            value = x[columns.start]
            distance = abs(value - (domain.least if sides[name] == "lower" else domain.greatest))
            scatter = np.median(np.abs(leaders[:, columns.start] - value))
            if distance > max(CLEAR * scatter, AT_A_BOUND * abs(value)):
                del sides[name]
    return sides


def bound_texts(sides: dict[str, str]) -> list[str]:
    """The bounds that `at_bounds` has found, for a reader."""
    return [f"{name} ({side})" for name, side in sides.items() if side != "unbounded"]


def luck_text(result: Any) -> str:
    """Empty unless noise flatters the answer."""
    if not (result.lucky and result.success):
        return ""
    what = "each value is" if result.has_front else "this value is"
    return f"under noise {what} one lucky draw, since the run has not come through its final race"


def runaway_text(sides: dict[str, str]) -> str:
    """Empty if no value runs away."""
    names = [name for name, side in sides.items() if side == "unbounded"]
    listed = ", ".join(names[:10]) + ", ..." * (len(names) > 10)
    return (
        listed
        and f"{listed} ran away without limit, so there may be no optimum: check the model, or give a bound"
    )
