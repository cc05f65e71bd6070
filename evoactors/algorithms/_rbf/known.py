"""The results that the engine remembers, and how it ranks them."""

import numpy as np

from ..._base.arrays import Flags, Floats, Ints
from ..._base.state import State
from ..._jit.kernel import kernel
from ..._jit.rows import squared_distance
from ..._run import Run

MOST_KEPT = 600
LARGEST = 1e100  # so that no square overflows
BEHIND = 1e4  # a skipped point is, in the order of infeasible ones
OUTSIDE = -1  # in place of a search's number


class Known(State):
    """A row for each result, the oldest first."""

    numbers: Floats  # see `Axes`
    values: Floats  # the objective and the constraints, with NaN for what is not known
    searches: Ints  # the number of the search that each belongs to
    # What they have shown
    sizes: Floats  # see `typical_sizes`
    scale: int  # of the region: 0 as declared, 1 with all logarithms
    vote: float  # above 0 where the models prefer logarithms
    directions: Floats  # for each scale, the mean outer product of the outputs' unit gradients
    resolution: float  # the least difference between values, once some have been the same
    finished_at: float  # the best value when a search for its last digits ended
    jumps: Floats  # of each output between points that are next to the same; 0 for a smooth one
    tested_at: float  # the radius at the latest test for that
    test: Floats  # the centre's values then, and their changes within the radius


def new_known(width: int, outputs: int, is_noisy: bool) -> Known:
    return Known(
        numbers=np.empty((0, width)),
        values=np.empty((0, outputs)),
        searches=np.empty(0, np.int64),
        sizes=np.ones(outputs),
        scale=0,
        vote=0.0,
        directions=np.array([np.eye(width) / width] * 2),
        jumps=np.full(outputs, np.inf if is_noisy else 0.0),
        resolution=0.0,
        finished_at=np.inf,
        tested_at=np.inf,
        test=np.zeros((2, outputs)),
    )


def cleaned(values: Floats) -> Floats:
    """As they are kept."""
    return np.where(values < np.inf, values.clip(-LARGEST, LARGEST), np.nan)


def add(known: Known, numbers: Floats, values: Floats, search: int) -> Ints:
    """Returns the row of each. A known point keeps its row, where an overdue result replaces a failure."""
    rows = np.empty(len(numbers), np.int64)
    for place, (point, found) in enumerate(zip(numbers, values, strict=True)):
        same = np.flatnonzero((known.numbers == point).all(axis=1))
        rows[place] = same[0] if len(same) else len(known.numbers)
        if not len(same):
            known.numbers = np.vstack([known.numbers, point])
            known.values = np.vstack([known.values, found])
            known.searches = np.append(known.searches, search)
        elif np.isnan(known.values[same[0]]).all():
            known.values[same[0]] = found
    return rows


def thinned(known: Known, offsets: Floats, needed: Ints) -> Ints:
    """Keep the needed rows, and the nearest that do not crowd each other. Returns those rows."""
    count = MOST_KEPT // 2
    kept = np.union1d(needed, spaced(offsets, count, 0.15, 0.0))
    known.numbers, known.values, known.searches = (
        known.numbers[kept],
        known.values[kept],
        known.searches[kept],
    )
    return kept


@kernel
def spaced(offsets: Floats, count: int, share: float, least: float) -> Ints:
    """Up to so many of the rows nearest to 0, which are `least` and this share of their distance apart."""
    squares = np.zeros(len(offsets))
    for i in range(len(offsets)):
        for j in range(offsets.shape[1]):
            squares[i] += offsets[i, j] * offsets[i, j]
    chosen, found = np.empty(count, np.int64), 0
    for _ in range(len(offsets)):
        i = 0
        for other in range(len(squares)):
            i = other if squares[other] < squares[i] else i
        k, room = found - 1, max(least * least, share * share * squares[i])
        while k >= 0 and squared_distance(offsets[i], offsets[chosen[k]]) > room:
            k -= 1
        squares[i] = np.inf
        if k < 0:
            chosen[found] = i
            found += 1
            if found == count:
                break
    return chosen[:found]


def has_failed(values: Floats) -> Flags:
    return np.asarray(np.isnan(values).all(axis=-1))


def excesses(run: Run, values: Floats) -> Floats:
    """By how much each constraint is violated; 0 if that is not known."""
    beyond = values[..., 1:].copy()
    beyond[..., run.inequalities :] = np.abs(beyond[..., run.inequalities :]) - run.tolerance
    return np.fmax(beyond, 0.0)


def are_feasible(run: Run, values: Floats) -> Flags:
    return np.asarray(~excesses(run, values).any(axis=-1) & ~np.isnan(values[..., 0]))


def best_value(known: Known, run: Run) -> float:
    return float(known.values[are_feasible(run, known.values), 0].min(initial=np.inf))


def best_row(known: Known, run: Run) -> int:
    return int(np.lexsort([known.values[:, 0], shortfalls(run, known.values, known.sizes)])[0])


def merits(run: Run, values: Floats, prices: Floats) -> Floats:
    """The objective plus the violations at these prices."""
    return np.nan_to_num(values[..., 0] + excesses(run, values) @ prices, nan=np.inf)


def shortfalls(run: Run, values: Floats, sizes: Floats) -> Floats:
    """How far from feasible, where no single constraint may drown the others."""
    total = np.arcsinh(excesses(run, values) / sizes[1:]).sum(axis=-1) + BEHIND * np.isnan(values[..., 0])
    return np.where(has_failed(values), np.inf, total)


def typical_sizes(values: Floats) -> Floats:
    """Of each constraint, and of the objective's differences."""
    sizes = np.ones(values.shape[1])
    for column, each in enumerate(values.T):
        each = each[~np.isnan(each)]
        each = np.abs(each if column or not len(each) else each - np.median(each))
        if each.any():
            sizes[column] = np.median(each[each > 0])
    return sizes


def resolution_of(values: Floats) -> float:
    """The unit to which the values seem rounded; 0 unless some, but not all, are the same."""
    ordered = np.sort(values[np.isfinite(values)])
    gaps = np.diff(ordered)
    is_tie = gaps <= 1e-14 * np.abs(ordered[1:])  # a mean of rounded numbers may differ so
    return float(gaps[~is_tie].min()) if is_tie.any() and not is_tie.all() else 0.0


def are_excesses(run: Run, values: Floats) -> Flags:
    """Which outputs are inequalities that have been exactly 0 more than once, and never below."""
    found = (np.count_nonzero(values == 0, axis=0) > 1) & ~(values < 0).any(axis=0)
    found[0] = found[1 + run.inequalities :] = False
    return np.asarray(found)
