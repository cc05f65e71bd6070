"""Once the model has settled in a basin: which other part of the space deserves the next point.

A slab is the box with one variable confined: to another category, or well to one side of the best point.
Within it the other variables are free, so a category is tried with the settings that suit it.
"""

import numpy as np

from ..._base.arrays import Floats
from ..._base.state import State
from ..._run import Run
from .local_model import snapped

APART = 0.3  # of the span, between the best point and a slab beside it
CLOSING = 0.8  # tries are in vain until a slab's gap to the best point has shrunk to this share
LEAST_COST = 0.2  # so that even a slab without a gap gives way after some tries
ORDERED_COST = 2  # the model can see across an ordered variable by itself


def next_slab(state: State, run: Run) -> tuple[Floats, Floats] | None:
    """Its bounds, and the point to search around: that of the least gap, for the fewest vain tries."""
    x, values = state.seen_x, run.values(state.seen_y) / 4
    found = []
    for name, column, low, high in _slabs(run, x[0]):
        inside = np.flatnonzero((low <= x[:, column]) & (x[:, column] <= high))
        gap = float(values[inside[0]] - values[0]) if len(inside) else 0.0
        vain, before = state.challenges.get(name, (0, np.inf))
        vain = 0 if gap < CLOSING * before else vain
        behind = min(gap / max(state.value_scale, 1e-300), 1.0)
        cost = (behind + LEAST_COST) * (1 + vain) * (1 if run.unordered[column] else ORDERED_COST)
        found.append((cost, name, column, low, high, inside[:1], [vain + 1, gap if not vain else before]))
    if not found:
        return None
    _, name, column, low, high, row, state.challenges[name] = min(found, key=lambda slab: slab[0])
    box = snapped(run, np.array([run.lower, run.upper]))
    box[:, column] = low, high
    return box, np.clip(x[row[0] if len(row) else 0], *box)


def _slabs(run: Run, best: Floats) -> list[tuple[str, int, float, float]]:
    slabs: list[tuple[str, int, float, float]] = []
    lower, upper = snapped(run, np.array([run.lower, run.upper]))
    below, above = snapped(run, best + np.outer([-APART, APART], run.span(best)))
    for j in range(run.dim):
        if run.unordered[j]:
            slabs += [(f"{j}={v}", j, v, v) for v in range(int(upper[j]) + 1) if v != best[j]]
            continue
        if best[j] - below[j] > APART / 2 * run.span(best)[j]:
            slabs.append((f"{j}<", j, lower[j], below[j]))
        if above[j] - best[j] > APART / 2 * run.span(best)[j]:
            slabs.append((f"{j}>", j, above[j], upper[j]))
    return slabs
