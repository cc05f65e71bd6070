"""How a run got on, as one curve, and whether a greater budget is likely to help."""

from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats
from .trials import evaluation_numbers, is_whole, joined

MATERIAL = 1e-3  # of the progress after the first tenth of the run
MATERIAL_VOLUME = 5e-3  # further points always add a little to a front
NEARLY, CLEARLY = 0.02, 0.1  # of the large violations in the first half; of the best value
EARLY = 20  # evaluations for each variable

LIKELY, MAYBE = "More budget is likely to help.", "More budget may help."
UNLIKELY, UNKNOWN = "More budget is unlikely to help much.", "Whether more budget would help cannot be told."
FINISHED = {"target": "The target was reached.", "exhausted": "Every point has been evaluated."}


class Curve(NamedTuple):
    """The best so far, as steps."""

    label: str
    nfev: Floats
    values: Floats


def curve_of(result: Any) -> Curve:
    """Of the value once it is feasible, or else of the violation; for a front, of its hypervolume."""
    if result.has_front:
        history = result.history[result.history["violation"] == 0]
        volumes = history["hypervolume"]
        if not (len(volumes) and 0 < volumes[-1] < np.inf):
            return Curve("", np.empty(0), np.empty(0))
        return Curve("hypervolume, as a share of the last", history["nfev"], volumes / volumes[-1])
    history, name = result.history, "fun" if result.feasible else "violation"
    history = history[np.isfinite(history[name]) & ((history["violation"] == 0) == result.feasible)]
    return Curve("best value" if result.feasible else "least violation", history["nfev"], history[name])


class Outlook(NamedTuple):
    """Whether more budget is likely to help, and why."""

    verdict: str
    reason: str


def outlook_of(result: Any, curve: Curve) -> Outlook:
    if result.stop_reason in FINISHED:
        return Outlook("More budget is not needed.", FINISHED[result.stop_reason])
    if not result.success:
        return Outlook(UNLIKELY if result.nfev >= EARLY else UNKNOWN, "No evaluation has given a value.")
    if result.lucky:
        return Outlook(MAYBE, "Noise hides the progress in single values, and more of them average it out.")
    if not len(curve.values):
        return Outlook(UNKNOWN, "The course of this run cannot be measured.")
    if curve.nfev[0] > 0.75 * result.nfev:
        return Outlook(LIKELY, "The first usable point came in the last quarter of the run.")

    what = curve.label.partition(",")[0]
    rows = np.searchsorted(curve.nfev, np.array([0.1, 0.5, 0.75, 1.0]) * result.nfev, "right") - 1
    tenth, half, late, last = curve.values[np.maximum(rows, 0)].tolist()
    noise = 2 * (getattr(result, "stderr", None) or 0.0) * result.samples**0.5
    rounding = (MATERIAL_VOLUME if result.has_front else 1e-6) * abs(last)
    least = max(MATERIAL * abs(last - tenth), rounding, noise)
    if abs(last - late) > least:
        return Outlook(LIKELY, f"In the last quarter the {what} still went from {late:.6g} to {last:.6g}.")
    if abs(last - half) > least:
        return Outlook(MAYBE, f"In the third quarter the {what} went from {half:.6g} to {late:.6g}.")
    if noise:
        return Outlook(MAYBE, "The gains are within the noise, which more evaluations average out.")
    if not result.has_front and (better := _just_outside(result)) is not None:
        return Outlook(MAYBE, f"A late point reached {better:.6g}, and only just missed the constraints.")
    if result.nfev < EARLY * result.space.dim:
        return Outlook(MAYBE, f"The {what} has settled, but the evaluations are few for so many variables.")
    doubt = "There may be a better valley elsewhere." if result.feasible else "The constraints may conflict."
    return Outlook(UNLIKELY, f"The {what} hardly changed in the second half of the run. {doubt}")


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
