"""A front's hypervolume where the user names no reference point, and how it grew. Values are minimised."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base.arrays import Floats
from .._scores.dominance import LARGEST, non_dominated
from .._scores.layout import true_violation, values_in
from .._scores.penalties import unpenalised
from .._scores.ranking import valueless
from .trials import NO_ID, Evaluations, evaluation_numbers, is_whole, joined

MARGIN = 0.1  # of the front's range, by which the reference point lies beyond its worst values
MOST_EXACT = 4  # objectives; with more, exact volumes take too long
DIRECTIONS = 2048  # of an estimate
CUTS = 40  # evenly spaced evaluations at which a history is measured


def reference_of(front: Floats) -> Floats:
    """Where the front has no range, the size of its value stands in for one."""
    values = np.clip(unpenalised(front), -LARGEST, LARGEST) if len(front) else np.zeros((1, front.shape[1]))
    worst, width = values.max(axis=0), np.ptp(values, axis=0)
    width = np.where(width > 1e-12 * np.abs(worst), width, np.abs(worst))
    return worst + MARGIN * np.where(width > 0, width, 1.0)


def volume(values: Floats, reference: Floats, exact: bool = False) -> float:
    """An estimate looks along the same directions each time, so two of them compare well."""
    import moocore

    inside = values[(values < reference).all(axis=1)]
    if not len(inside):
        return 0.0
    if exact or len(reference) <= MOST_EXACT:
        return float(moocore.hypervolume(inside, ref=reference))
    width = np.minimum(reference - inside.min(axis=0), LARGEST)
    z = np.maximum((inside - reference) / width, -1.0)  # even directions need even scales
    share = moocore.hv_approx(z, ref=np.zeros(len(width)), nsamples=DIRECTIONS, seed=0)
    with np.errstate(over="ignore"):
        return float(share * width.prod())


def history_of(
    log: Sequence[Evaluations], milestones: Floats, nfev: int, reference: Floats
) -> np.recarray[Any, Any]:
    """From all evaluations or, if the log has only the last front, from that and the `milestones`."""
    columns = [("nfev", np.int64), ("hypervolume", np.float64), ("violation", np.float64)]
    if not log:
        return np.recarray(0, columns)
    found = joined(log)
    valued = ~valueless(found.y)
    values = values_in(found.y[valued], len(reference))
    violations = true_violation(found.y[valued])
    if is_whole(log, nfev):
        numbers = evaluation_numbers(found.ids)[valued]
    else:
        milestones = milestones.reshape(-1, len(reference) + 1)
        ids = np.append(found.ids[valued], milestones[:, -1])
        numbers = np.where(ids == NO_ID, nfev, np.minimum(ids + 1, nfev))  # when a migrant came is not known
        values = np.vstack([values, milestones[:, :-1]])
        violations = np.append(violations, np.zeros(len(milestones)))

    rows, front, before = [], values[:0], -1
    cuts = np.unique(np.linspace(0, nfev, CUTS + 1).round().astype(np.int64))
    for cut in cuts[cuts >= numbers.min(initial=nfev + 1)]:
        front = np.vstack([front, values[(violations == 0) & (numbers > before) & (numbers <= cut)]])
        front = front[non_dominated(front)]
        rows.append((cut, volume(front, reference), violations[numbers <= cut].min()))
        before = cut
    return np.array(rows, columns).view(np.recarray)
