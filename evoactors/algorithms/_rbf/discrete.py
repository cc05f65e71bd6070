"""Steps in integers, catalogues and unordered choices."""

import numpy as np

from ..._base.arrays import Floats
from .known import excesses
from .neighbourhood import Neighbourhood, Step

CANDIDATES = 200  # in each round of moves on discrete variables
SPREADS = (0.5, 0.5, 0.3)  # of those rounds' moves, as shares of the reach
MOVED = 3  # variables in such a move, on average
LEAP = 0.1  # the least chance that a discrete variable may move further than the radius
JITTER = 0.3  # of a level's spacing, so that both ways of rounding get their turn
DIVES = 3  # rounds in which the discrete variables are fixed, the clearest first


def reach_of(view: Neighbourhood, radius: float) -> Floats:
    """How far each column may move: by the radius, and at least to the next levels."""
    axes, reach = view.axes, np.full(view.axes.width, radius)
    if axes.levels:
        steps = np.abs(view.scale.offsets(neighbours(view, view.scale.centre))).max(axis=0)
        reach = np.maximum(reach, steps)
    return reach


def neighbours(view: Neighbourhood, numbers: Floats) -> Floats:
    """Two rows, with each discrete variable on its next level below and above."""
    both = np.array([numbers, numbers])
    for column, levels in view.axes.levels.items():
        rank = int(view.axes.ranks(column, numbers[column]))
        both[:, column] = levels[max(rank - 1, 0)], levels[min(rank + 1, len(levels) - 1)]
    return both


def snapped(view: Neighbourhood, offsets: Floats) -> Floats:
    """Rows of offsets, within the bounds and on the nearest levels."""
    offsets = np.clip(offsets, view.low, view.high)
    if not view.axes.levels:
        return offsets
    numbers = view.scale.numbers(offsets)
    for column, levels in view.axes.levels.items():
        numbers[:, column] = levels[view.axes.ranks(column, numbers[:, column])]
    return np.where(view.axes.is_listed, view.scale.offsets(numbers), offsets)


def box_of(view: Neighbourhood, radius: float, reach: Floats, may_leap: bool) -> tuple[Floats, Floats]:
    """The region. A variable whose levels are further apart than the radius is only sometimes free."""
    rng = view.run.rng
    free = reach <= radius / rng.random() if may_leap else view.axes.is_real.copy()
    if may_leap and (not view.axes.is_real.any() or rng.random() < LEAP):
        free[:] = True
    reach = reach * (free & ~view.axes.is_choice)
    return np.maximum(-reach, view.low), np.minimum(reach, view.high)


def with_reals_solved(view: Neighbourhood, offsets: Floats, low: Floats, high: Floats) -> Step:
    """The discrete variables stay as they are in these offsets."""
    is_real = view.axes.is_real
    return view.lowest(offsets, np.where(is_real, low, offsets), np.where(is_real, high, offsets))


def rounded(view: Neighbourhood, relaxed: Floats, low: Floats, high: Floats) -> Floats:
    """The discrete variables are fixed in a few rounds, and each time the others make up for it."""
    left = view.axes.is_listed & (low < high)
    offsets, low, high = relaxed, low.copy(), high.copy()
    for rounds in range(DIVES, 0, -1):
        below, above = view.scale.offsets(neighbours(view, view.scale.numbers(offsets)))
        spacing = (above - below) / 2 + 1e-300
        jitter = JITTER * spacing * view.run.rng.uniform(-1, 1, len(low))
        nearest = snapped(view, np.clip(offsets + jitter, low, high)[None])[0]
        doubts = np.where(left, np.abs(nearest - offsets) / spacing, np.inf)
        fixed = np.argsort(doubts, kind="stable")[: -(-np.count_nonzero(left) // rounds)]
        low[fixed] = high[fixed] = nearest[fixed]
        left[fixed] = False
        offsets = view.lowest(np.clip(offsets, low, high), low, high).offsets
        if not left.any():
            break
    return offsets


def with_other_choice(view: Neighbourhood, offsets: Floats) -> Floats:
    """These rows, each with another value of one unordered variable."""
    offsets, rng = offsets.copy(), view.run.rng
    choices = [columns for columns in view.axes.choices if view.applies[columns[0]]]
    for row in offsets if choices else ():
        columns = choices[rng.integers(len(choices))]
        numbers = view.scale.centre[columns]
        chosen = np.arange(len(columns)) == rng.choice(np.flatnonzero(numbers == 0))
        row[columns] = (chosen - numbers) * view.scale.paces[columns]
    return offsets


def best_discrete(view: Neighbourhood, relaxed: Floats, reach: Floats, margins: Floats) -> Floats:
    """With no real variable: the best new point of a few rounds of random moves."""
    rng, best = view.run.rng, relaxed
    shape = CANDIDATES, view.axes.width
    for spread in SPREADS:
        moves = rng.normal(0, spread, shape) * reach * rng.uniform(0.3, 2, (CANDIDATES, 1))
        moves *= (rng.random(shape) < MOVED / shape[1]) & ~view.axes.is_choice
        offsets = snapped(view, np.vstack([best, best + moves]))
        if view.axes.choices:
            offsets[-CANDIDATES // 8 :] = with_other_choice(view, offsets[-CANDIDATES // 8 :])
        offsets = offsets[view.gaps(offsets).min(axis=1) > 1e-6]
        if len(offsets) and excesses(view.run, view.values).any():
            best = offsets[view.costs(offsets, margins).argmin()]
        elif len(offsets):
            best = offsets[view.prospects(offsets).argmax()]
    return best
