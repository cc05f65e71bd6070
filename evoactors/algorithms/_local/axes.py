"""Points that differ from one point on a single axis each, asked in parts where they are many."""

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.state import State

MOST_CELLS = 1 << 21  # coordinates in one batch


def new_star(centre: Floats, axes: Ints, places: Floats) -> State:
    """Point k has `places[k]` on `axes[k]`. `scores` gathers the results."""
    return State(centre=centre, axes=axes, places=places, scores=[], known=0)


def next_points(star: State, most: int | None = None) -> Floats:
    part = slice(star.known, star.known + (most or max(1, MOST_CELLS // len(star.centre))))
    x = np.repeat(star.centre[None], len(star.places[part]), axis=0)
    x[np.arange(len(x)), star.axes[part]] = star.places[part]
    return x


def take_scores(star: State, y: Floats) -> Floats | None:
    """Returns those of all its points, once they are there."""
    star.scores.append(y)
    star.known += len(y)
    return np.concatenate(star.scores) if star.known == len(star.places) else None
