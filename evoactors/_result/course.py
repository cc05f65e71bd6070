"""How a run got on, and what that says about a greater budget."""

from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats, Ints
from .._scores.dominance import non_dominated
from .._scores.layout import values_in
from .._scores.ranking import VIOLATION
from .trials import NO_ID, Evaluations, is_whole, joined

CUTS = 40  # at which a front's volume is measured
MOST_MEASURED = 4  # objectives; with more, volumes take too long
MATERIAL = 1e-3  # of the progress after the first tenth of the run
MATERIAL_VOLUME = 5e-3  # further points always add a little to a front
NEARLY, CLEARLY = 0.02, 0.1  # of the large violations in the first half; of the best value
EARLY = 20  # evaluations for each variable


class Curve(NamedTuple):
    """The best so far, as steps."""

    label: str
    nfev: Floats
    values: Floats


class Outlook(NamedTuple):
    """Whether more budget is likely to help, and why."""

    verdict: str
    reason: str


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
    cuts, numbers, values = (
        np.unique(np.linspace(0, numbers.max(), CUTS + 1).round()),
        numbers[usable],
        values[usable],
    )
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


def outlook_of(result: Any, curve: Curve) -> Outlook:
    """A rule of thumb, from when the last gains came that were worth mentioning."""
    if result.stop_reason in ("target", "exhausted"):
        done = (
            "The target was reached." if result.stop_reason == "target" else "Every point has been evaluated."
        )
        return Outlook("More budget is not needed.", done)
    if not result.success:
        return Outlook(
            "More budget alone is unlikely to help." if result.nfev >= EARLY else "It is too early to tell.",
            "No evaluation has given a value.",
        )
    if not len(curve.values):
        return Outlook(
            "Whether more budget would help cannot be told.", "The course of this front is not known."
        )
    what = curve.label.partition(",")[0]
    tenth, half, late = (
        curve.values[max(np.searchsorted(curve.nfev, share * result.nfev, "right") - 1, 0)]
        for share in (0.1, 0.5, 0.75)
    )
    last, noise = curve.values[-1], 2 * (getattr(result, "stderr", None) or 0.0)
    least = max(
        MATERIAL * abs(last - tenth),
        (MATERIAL_VOLUME if result.has_front else 1e-6) * abs(last),
        noise,
    )
    if curve.nfev[0] > 0.75 * result.nfev:
        return Outlook(
            "More budget is likely to help.", "The first usable point came in the last quarter of the run."
        )
    if abs(last - late) > least:
        return Outlook(
            "More budget is likely to help.",
            f"In the last quarter of the run the {what} still went from {late:.6g} to {last:.6g}.",
        )
    if abs(last - half) > least:
        return Outlook(
            "More budget may help.",
            f"The {what} went from {half:.6g} to {last:.6g} in the second half of the run, but then settled.",
        )
    if not result.has_front and (better := _just_outside(result)) is not None:
        return Outlook(
            "More budget may help.",
            f"A late point reached {better:.6g}, and only just missed the constraints.",
        )
    if result.nfev < EARLY * result.space.dim:
        return Outlook(
            "More budget may help.",
            f"The {what} has settled, but the evaluations are few for {result.space.dim} variables.",
        )
    doubt = (
        "A better valley elsewhere is not ruled out."
        if result.feasible
        else "The constraints may contradict each other."
    )
    return Outlook(
        "More budget is unlikely to help much.",
        f"The {what} hardly changed in the second half of the run. {doubt}",
    )


def _just_outside(result: Any) -> float | None:
    """The best value of the second half's nearly feasible points, if it is clearly better than the answer."""
    if not (result.feasible and is_whole(result.log, result.nfev)):
        return None
    found, sign = joined(result.log), result.objectives.signs.item()
    numbers, (violations, values) = evaluation_numbers(found.ids), found.y.T[:2]
    outside = (violations > 0) & (values < np.inf)
    if not (early := outside & (numbers <= result.nfev / 2)).any():
        return None
    near = outside & ~early & (violations < NEARLY * np.quantile(violations[early], 0.9))
    best = values[near].min(initial=np.inf)
    return sign * best if best < sign * result.fun - CLEARLY * abs(result.fun) else None


def axis_scale(values: Floats) -> str:
    """ "log" for positive values that crowd at the low end of several decades, and else "linear"."""
    values = values[np.isfinite(values)]
    is_wide = len(values) and 0 < values.min() < values.max() / 100
    return "log" if is_wide and np.median(values) < values.max() / 20 else "linear"


def axis_limits(values: Floats, maximized: bool) -> tuple[float, float] | None:
    """For a linear axis, without the few worst values that would flatten the rest. None shows all."""
    values = (-values if maximized else values)[np.isfinite(values)]
    if axis_scale(-values if maximized else values) == "log" or len(values) < 20:
        return None
    best, reach = values.min(), np.quantile(values, 0.9) - values.min()
    if not 0 < reach < (values.max() - best) / 10:
        return None
    limits = float(best - 0.1 * reach), float(best + 2 * reach)
    return (-limits[1], -limits[0]) if maximized else limits
