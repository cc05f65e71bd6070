"""Huge numbers that stand for a failure in one of several objectives.

Such a point can still be the best in another objective. It would then stay on the front, and stretch the
scale until all the other points look alike.
"""

import numpy as np

from .._base.arrays import Flags, Floats

LEAST = 999_999.0
GAP = 1e3  # between a penalty and the greatest magnitude below it
WITNESSES = 3  # distinct values that must lie below one that is not a round number
ABSURD = 1e30  # from here on any number counts as round, such as the largest float


def _penalties(values: Floats) -> Flags:
    """The cells that lie beyond a gap in their column. Values are minimised.

    A true value that looks like one ceases to as soon as others fill the gap below it.
    """
    levels = np.full(values.shape[1], np.inf)
    for objective in np.flatnonzero((values >= LEAST).any(axis=0)):
        column = values[:, objective]
        column = np.unique(column[np.isfinite(column)])
        below = np.maximum.accumulate(np.abs(column))[:-1]
        above = column[1:]
        is_telling = (np.arange(1, len(column)) >= WITNESSES) | (_is_round(above) & (below > 0))
        beyond = above[(above >= LEAST) & (above / GAP >= below) & is_telling]
        levels[objective] = beyond.min(initial=np.inf)
    return np.isfinite(values) & (values >= levels)


def penalised(values: Floats) -> Flags:
    """The rows that have a penalty, as far as these rows show."""
    return np.count_nonzero(_penalties(values), axis=1) > 0


def sure_penalties(values: Floats) -> Flags:
    """The cells whose penalty is also a number that somebody would type."""
    return _penalties(values) & _is_round(values)


def unpenalised(values: Floats) -> Floats:
    """The rows to take a scale from. Never none of them."""
    flags = penalised(values)
    return values if flags.all() else values[~flags]


def _is_round(values: Floats) -> Flags:
    """Whether each is a power of ten, within a quarter of a per cent: 1e10, 999999, or 1e10 + 35."""
    digits = np.log10(np.clip(values, 1.0, ABSURD))
    return np.abs(digits - digits.round()) < 1e-3
