"""From readings to scores, and the layout: how many inequalities and equalities a run has."""

import warnings
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .._base.arrays import Floats
from .._jit.kernel import bare
from .ranking import CONSTRAINTS, VALUE, VIOLATION, failed
from .reading import PENALTY, Readings

Layout: TypeAlias = tuple[int, int]
UNCONSTRAINED = (0, 0)


def score(readings: Readings, sign: float, tolerance: float) -> tuple[Floats, Layout]:
    values, ineq, eq = readings
    layout = UNCONSTRAINED if ineq is None or eq is None else (ineq.shape[1], eq.shape[1])
    write_scores(values, ineq, eq, sign, tolerance, y := np.empty((len(values), CONSTRAINTS + sum(layout))))
    return y, layout


def failures(count: int, layout: Layout | None) -> Floats:
    return np.full((count, CONSTRAINTS + sum(layout or ())), np.inf)


def reconciled(
    y: Floats, layout: Layout, known: Layout | None, is_penalty: Callable[[Floats, bool], bool] | None = None
) -> tuple[Floats, Layout | None]:
    """The scores and the run's layout from now on, where the first success has fixed it as `known`.

    Where either these results or the earlier ones are plain numbers, `is_penalty(values, these_are_plain)` says
    whether those are penalties, and so failures.
    """
    if failed(y).all():
        return failures(len(y), known), known
    if known is None or layout == known:
        return y, layout
    if UNCONSTRAINED in (known, layout) and is_penalty and is_penalty(y[~failed(y), VALUE], not any(layout)):
        warnings.warn(PENALTY, stacklevel=4)
        return (y, layout) if any(layout) else (failures(len(y), known), known)
    raise ValueError(
        f"the number of constraints changed: expected {known[0]} ineq and {known[1]} eq, as before, "
        f"got {layout[0]} ineq and {layout[1]} eq. Only a failure, such as None, may come without them."
    )


@bare
def write_scores(
    values: Floats, ineq: Floats | None, eq: Floats | None, sign: float, tolerance: float, y: Floats
) -> None:
    for i in range(len(values)):
        value, total, column = sign * values[i], 0.0, CONSTRAINTS
        if ineq is not None and eq is not None:
            for j in range(ineq.shape[1]):
                y[i, column], column = ineq[i, j], column + 1
                total += 0.0 if ineq[i, j] <= 0.0 else ineq[i, j]
            for j in range(eq.shape[1]):
                y[i, column], column = eq[i, j], column + 1
                total += 0.0 if abs(eq[i, j]) <= tolerance else abs(eq[i, j])
            if total > 0.0:
                total = max(total / (column - CONSTRAINTS), 5e-324)  # no mean may round to feasible
        y[i, VIOLATION], y[i, VALUE] = total, value
        if not (total < np.inf and value < np.inf):
            for j in range(column):
                y[i, j] = np.inf
