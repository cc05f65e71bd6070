"""Bound rules: what becomes of a move that left the box.

From Python, call `confine` on the proposed rows and rank through `penalized`. From a kernel, call
`repair_row` with the rule's index in `BOUNDARIES`.
"""

from collections.abc import Callable

import numpy as np

from .._base.arrays import Floats, Ints, Stream
from .._jit.kernel import inline, kernel
from .._jit.random import uniform
from .._run import Run
from .._scores.ranking import VALUE

BOUNDARIES = (
    "clip",
    "reinitialize",
    "reflect",
    "wrap",
    "midpoint",
    "midpoint_base",
    "toward_center",
    "toward_base",
    "conservative",
    "resample",
    "penalty",
)
CLIP, REINITIALIZE, REFLECT, WRAP, MIDPOINT, MIDPOINT_BASE = range(6)
TOWARD_CENTER, TOWARD_BASE, CONSERVATIVE, RESAMPLE, PENALTY = range(6, 11)
MOST_RESAMPLES = 100
_FARTHEST = 1000.0  # widths of the box
_LARGEST = float(np.finfo(np.float64).max)


def confine(
    boundary: str,
    run: Run,
    v: Floats,
    origins: Floats,
    bases: Floats | None = None,
    redraw: Callable[[Ints], Floats] | None = None,
) -> Ints:
    """Apply a rule to the rows of `v`, in place. Returns, per row, how many coordinates were outside.

    Row i is a move of the member at origins[i], built on bases[i] (the origin, unless given).
    `conservative` puts a row back on its origin: it needs no evaluation, so drop it if you can.
    `resample` asks `redraw(rows)` for new moves in place of those rows, and is `reinitialize` without it.
    `penalty` leaves the rows outside: see `penalized`.
    """
    rule = BOUNDARIES.index(boundary)
    counts = _count_outside(v, run.lower, run.upper)
    if rule == RESAMPLE and redraw is not None:
        rows = np.flatnonzero(counts)
        for _ in range(MOST_RESAMPLES):
            if not len(rows):
                break
            v[rows] = redraw(rows)
            rows = rows[_count_outside(v[rows], run.lower, run.upper) > 0]
    origins = np.ascontiguousarray(origins)
    bases = origins if bases is None else np.ascontiguousarray(bases)
    _repair_rows(rule, v, origins, bases, run.lower, run.upper, run.stream)
    return counts


def penalized(boundary: str, run: Run, x: Floats, y: Floats) -> Floats:
    """The scores of the points `x`, for ranking. Under `penalty`, a point outside the box ranks worse.

    Its value f, which is that of the nearest point inside, grows by (1 + |f|) times its distance from
    the box, measured in widths of the box. Under every other rule this is `y` itself.
    """
    return _with_penalty(x, y, run.lower, run.upper) if boundary == "penalty" else y


@inline
def is_outside(v: Floats, i: int, lower: Floats, upper: Floats) -> bool:
    outside = False
    for j in range(v.shape[1]):
        outside |= (v[i, j] < lower[j]) | (v[i, j] > upper[j])
    return outside


@inline
def repair_row(
    rule: int,
    v: Floats,
    i: int,
    origins: Floats,
    origin: int,
    bases: Floats,
    base: int,
    lower: Floats,
    upper: Floats,
    stream: Stream,
) -> int:
    """`confine` for the one row v[i], a move of origins[origin] built on bases[base].

    It pays to ask `is_outside` first. A caller who can `resample` does so before calling.
    """
    count, share = 0, 1.0  # `share` is how much of the way from the anchor stays inside
    for j in range(v.shape[1]):
        value, low, high = v[i, j], lower[j], upper[j]
        if value < low or value > high:
            count += 1
            if rule < TOWARD_CENTER or rule == RESAMPLE:
                parent = bases[base, j] if rule == MIDPOINT_BASE else origins[origin, j]
                v[i, j] = repaired(rule, value, parent, low, high, stream)
            elif rule < CONSERVATIVE:
                anchor = _anchor(rule, bases[base, j], low, high)
                share = min(share, (min(max(value, low), high) - anchor) / (value - anchor))
            elif rule == PENALTY:  # where all points tie, they must not drift on until they overflow
                v[i, j] = min(max(value, low - _FARTHEST * (high - low)), high + _FARTHEST * (high - low))
    if count and rule == CONSERVATIVE:
        for j in range(v.shape[1]):
            v[i, j] = origins[origin, j]
    elif count and (rule in (TOWARD_CENTER, TOWARD_BASE)):
        for j in range(v.shape[1]):
            anchor = _anchor(rule, bases[base, j], lower[j], upper[j])
            v[i, j] = min(max(anchor + share * (v[i, j] - anchor), lower[j]), upper[j])
    return count


@inline
def repaired(rule: int, value: float, parent: float, low: float, high: float, stream: Stream) -> float:
    """One coordinate outside [low, high], under a rule that treats each coordinate by itself."""
    bound, width = low if value < low else high, high - low
    overshoot = abs(value - bound)
    if rule in (REINITIALIZE, RESAMPLE):
        inside = low + uniform(stream) * width
    elif rule in (MIDPOINT, MIDPOINT_BASE):
        inside = 0.5 * bound + 0.5 * parent
    elif rule == CLIP or overshoot == np.inf:
        inside = bound
    elif rule == WRAP:
        inward = overshoot if overshoot < width else np.fmod(overshoot, width)
        inside = high - inward if value < low else low + inward
    else:  # mirroring again and again has a period of twice the width
        inward = overshoot if overshoot < width else np.fmod(overshoot, 2.0 * width)
        inward = min(inward, 2.0 * width - inward)
        inside = low + inward if value < low else high - inward
    return min(max(inside, low), high)


@inline
def distance_outside(x: Floats, i: int, lower: Floats, upper: Floats, relative: bool) -> float:
    """How far x[i] lies from the box: in its own units or, if `relative`, in widths of the box."""
    square = 0.0
    for j in range(x.shape[1]):
        excess = max(lower[j] - x[i, j], x[i, j] - upper[j], 0.0)
        square += (excess / (upper[j] - lower[j]) if relative else excess) ** 2
    return np.sqrt(square)


@inline
def _anchor(rule: int, base: float, low: float, high: float) -> float:
    return 0.5 * low + 0.5 * high if rule == TOWARD_CENTER else min(max(base, low), high)


@kernel
def _count_outside(v: Floats, lower: Floats, upper: Floats) -> Ints:
    counts = np.zeros(len(v), np.int64)
    for i in range(len(v)):
        for j in range(v.shape[1]):
            counts[i] += (v[i, j] < lower[j]) | (v[i, j] > upper[j])
    return counts


@kernel
def _repair_rows(
    rule: int, v: Floats, origins: Floats, bases: Floats, lower: Floats, upper: Floats, stream: Stream
) -> None:
    for i in range(len(v)):
        repair_row(rule, v, i, origins, i, bases, i, lower, upper, stream)


@kernel
def _with_penalty(x: Floats, y: Floats, lower: Floats, upper: Floats) -> Floats:
    ranked = y.copy()
    for i in range(len(x)):
        value, distance = y[i, VALUE], distance_outside(x, i, lower, upper, True)
        if distance > 0.0 and abs(value) < np.inf:
            ranked[i, VALUE] = min(value + (1.0 + abs(value)) * distance, _LARGEST)
    return ranked
