"""When a stage is over. Only differences of values are compared, so their scale and offset do not matter."""

import numpy as np

from ..._base.arrays import Floats
from ..._base.state import State
from ..._jit.kernel import inline, tiered
from ..._scores.ranking import VALUE, VIOLATION, beats, best_index
from .stage import Stage

ROUNDING = 2e-15
_SEEN, _STALLED, _RECORD, _COLUMN = range(4)


def new_monitor(stage: Stage, rival: Floats) -> State:
    monitor = State(
        levels=np.zeros((stage.window or 0, 2)),  # the latest generations' best and mean
        counters=np.array([0.0, 0.0, np.inf, VALUE]),
        limits=np.array([stage.patience or np.inf, stage.lag, np.inf]),
    )
    set_rival(monitor, rival)
    return monitor


def set_rival(monitor: State, score: Floats) -> None:
    """The best score that earlier stages, or others, have found."""
    monitor.limits[2] = score[VALUE] if score[VIOLATION] == 0 else np.inf


@tiered
def keep_best(best_x: Floats, best_y: Floats, x: Floats, y: Floats) -> None:
    row = best_index(y)
    if len(y) > 0 and beats(y, row, best_y, 0):
        for j in range(x.shape[1]):
            best_x[0, j] = x[row, j]
        for j in range(y.shape[1]):
            best_y[0, j] = y[row, j]


@tiered
def is_over(levels: Floats, counters: Floats, limits: Floats, y: Floats) -> bool:
    """Note a generation's members. True once they are level, far behind the rival, or no longer improve."""
    if not len(levels):
        return False
    patience, lag, rival = limits[0], limits[1], limits[2]
    column = VIOLATION if y[best_index(y), VIOLATION] > 0 else VALUE
    if column != counters[_COLUMN]:
        counters[_SEEN], counters[_STALLED], counters[_RECORD], counters[_COLUMN] = 0, 0, np.inf, column
    seen, window = int(counters[_SEEN]) + 1, len(levels)
    counters[_SEEN] = seen
    levels[seen % window, 0], levels[seen % window, 1] = _best_and_mean(y, column)
    if seen < window:
        return False
    low, high, typical = np.inf, -np.inf, 0.0
    for i in range(window):
        low, high = min(low, levels[i, 0]), max(high, levels[i, 1])
        typical += levels[i, 0] / window
    if seen % window == 0:
        counters[_STALLED] = 0 if typical < counters[_RECORD] else counters[_STALLED] + 1
        counters[_RECORD] = min(counters[_RECORD], typical)
    return (
        not high - low > ROUNDING * abs(low)
        or counters[_STALLED] >= patience
        or (column == VALUE and low - rival > lag * (high - low))
    )


@inline
def _best_and_mean(y: Floats, column: int) -> tuple[float, float]:
    """The mean is that of the members below the mean of all, which outliers and failures hardly move."""
    best, mean = np.inf, np.inf
    for i in range(len(y)):
        if column == VIOLATION or y[i, VIOLATION] == 0:
            best = min(best, y[i, column])
    for _ in range(2):
        excess, count = 0.0, 0
        for i in range(len(y)):
            if best <= y[i, column] <= mean and y[i, column] < np.inf:
                excess, count = excess + (y[i, column] - best), count + 1
        mean = best + excess / max(count, 1)
    return best, mean
