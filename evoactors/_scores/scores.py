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
    if ineq is None or eq is None:
        write_values(values, sign, y := np.empty((len(values), CONSTRAINTS)))
        return y, UNCONSTRAINED
    layout = ineq.shape[1], eq.shape[1]
    write_values(values, sign, y := np.empty((len(values), CONSTRAINTS + layout[0] + layout[1])))
    _write_constraints(ineq, eq, tolerance, y)
    return y, layout


def failures(count: int, layout: Layout | None) -> Floats:
    return np.full((count, CONSTRAINTS + sum(layout or ())), np.inf)


def reconciled(
    y: Floats, layout: Layout, known: Layout | None, is_penalty: Callable[[Floats, bool], bool] | None = None
) -> tuple[Floats, Layout | None]:
    """The scores and the run's layout from now on, where the first success has fixed it as `known`.

    Where either these results or the earlier ones are plain numbers, `is_penalty(values, these_are_plain)`
    says whether those are penalties, and so failures.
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
def write_values(values: Floats, sign: float, y: Floats) -> None:
    for i in range(len(values)):
        value = sign * values[i]
        y[i, VIOLATION], y[i, VALUE] = 0.0 if value < np.inf else np.inf, value if value < np.inf else np.inf


@bare
def _write_constraints(ineq: Floats, eq: Floats, tolerance: float, y: Floats) -> None:
    for i in range(len(y)):
        total = 0.0
        for j in range(ineq.shape[1]):
            y[i, CONSTRAINTS + j] = ineq[i, j]
            total += 0.0 if ineq[i, j] <= 0.0 else ineq[i, j]
        for j in range(eq.shape[1]):
            y[i, j - eq.shape[1]] = eq[i, j]
            total += 0.0 if abs(eq[i, j]) <= tolerance else abs(eq[i, j])
        if not total + y[i, VIOLATION] < np.inf:
            for j in range(y.shape[1]):
                y[i, j] = np.inf
        elif total > 0.0:
            y[i, VIOLATION] = max(total / (y.shape[1] - CONSTRAINTS), 5e-324)  # no mean may round to feasible
