"""How a run got on, as one curve."""

from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats, Ints
from .._scores.dominance import non_dominated
from .._scores.layout import values_in
from .._scores.ranking import VIOLATION
from .trials import NO_ID, Evaluations, is_whole, joined

CUTS = 40  # at which a front's volume is measured
MOST_MEASURED = 4  # objectives; with more, volumes take too long


class Curve(NamedTuple):
    """The best so far, as steps."""

    label: str
    nfev: Floats
    values: Floats


def evaluation_numbers(ids: Ints) -> Ints:
    """Each row's place in the run, by id; 0 for a result from outside."""
    return np.searchsorted(np.sort(ids[ids != NO_ID]), ids, side="right")


def curve_of(result: Any) -> Curve:
    """Of the value once it is feasible, or else of the violation; for a front, of its hypervolume."""
    if result.has_front:
        can_measure = (
            result.feasible and len(result.objectives) <= MOST_MEASURED and is_whole(result.log, result.nfev)
        )
        return (
            _volumes(joined(result.log), len(result.objectives))
            if can_measure
            else Curve("", np.empty(0), np.empty(0))
        )
    history, name = result.history, "fun" if result.feasible else "violation"
    history = history[np.isfinite(history[name]) & ((history["violation"] == 0) == result.feasible)]
    return Curve("best value" if result.feasible else "least violation", history["nfev"], history[name])


def _volumes(found: Evaluations, objectives: int) -> Curve:
    from moocore import hypervolume

    numbers, values = evaluation_numbers(found.ids), values_in(found.y, objectives)
    usable = (found.y[:, VIOLATION] == 0) & np.isfinite(values).all(axis=1)
    cuts = np.unique(np.linspace(0, numbers.max(), CUTS + 1).round())
    numbers, values = numbers[usable], values[usable]
    if not len(values):
        return Curve("", np.empty(0), np.empty(0))
    last = values[non_dominated(values)]
    values = (values - last.min(axis=0)) / np.where(np.ptp(last, axis=0) > 0, np.ptp(last, axis=0), 1.0)
    front, volumes = values[:0], []
    for before, cut in zip([-1, *cuts], cuts, strict=False):
        front = np.vstack([front, values[(numbers > before) & (numbers <= cut)]])
        front = front[non_dominated(front)] if len(front) else front
        volumes.append(hypervolume(front, ref=np.full(objectives, 1.1)) if len(front) else 0.0)
    return Curve("hypervolume, as a share of the last", cuts, np.array(volumes) / volumes[-1])
