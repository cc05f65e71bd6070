"""Where the next search begins, once one has ended."""

import math

import numpy as np

from ..._base.arrays import Floats
from ..._run import Run
from .._region import allowed
from .axes import axes_of
from .course import MOST_RADIUS, RADIUS, Course
from .discrete import neighbours, snapped, with_other_choice, with_reals_solved
from .known import Known, best_row, has_failed
from .neighbourhood import Neighbourhood

SPACING = 0.02  # between the points of a model that is to see beyond one basin
HOPS_EVERY = 4  # searches, all but one try other values of the discrete variables
HOP_RADIUS = 0.1
NARROW = 0.15  # the widest radius of every second search from elsewhere
MORE_HOPS, MOST_HOPS = 12, 24  # beside those of one level; and how many of them all are solved for
DRAWN = 8  # random points, of which the furthest from all ends is taken
REDRAWN = 2  # variables, on average, in those that keep the rest of the best point


def opening(course: Course, known: Known, run: Run, pending: Floats) -> Floats:
    """The numbers of a first point."""
    axes = axes_of(run)
    if has_failed(known.values).all():
        return axes.numbers(run, run.uniform(1))[0]
    view = Neighbourhood(known, run, best_row(known, run), RADIUS, pending, SPACING)
    ends = view.scale.offsets(np.vstack([course.ends, pending]))
    has_best = course.leader < math.inf
    if has_best and axes.is_real.any() and course.number % HOPS_EVERY and len(hops := _hops(view, ends)):
        course.is_held = True
        course.radius = HOP_RADIUS
        return view.numbers(hops[view.costs(hops).argmin()])
    if has_best and course.number % 2:  # long steps would follow the old results back to the best point
        course.radius = course.widest = NARROW
    drawn = view.scale.offsets(axes.numbers(run, allowed(run, run.uniform(DRAWN))))
    if known.scale:  # the results speak for logarithms
        drawn = np.where(
            view.scale.bends, snapped(view, run.rng.uniform(view.low, view.high, drawn.shape)), drawn
        )
    if has_best and run.rng.random() < 0.5:
        is_redrawn = run.rng.random((DRAWN, run.dim)) < REDRAWN / run.dim
        is_redrawn[:, run.rng.integers(run.dim)] = True
        drawn *= is_redrawn[:, axes.owners]
    gaps = np.linalg.norm(drawn[:, None] - ends, axis=2).min(axis=1, initial=np.inf)
    return view.numbers(drawn[gaps.argmax()])


def _hops(view: Neighbourhood, ends: Floats) -> Floats:
    """Discrete values beside the centre's at which no search has ended, each with the best real ones."""
    axes, rng = view.axes, view.run.rng
    below, above = view.scale.offsets(neighbours(view, view.scale.centre))
    hops = np.vstack([np.diag(below), np.diag(above)])[np.tile(axes.is_listed & view.applies, 2)]
    if len(hops) > 2:
        hops = np.vstack(
            [hops, snapped(view, hops[rng.integers(len(hops), size=(3, MORE_HOPS))].sum(axis=0))]
        )
    if axes.choices:
        hops = np.vstack([hops, with_other_choice(view, np.zeros((MORE_HOPS, axes.width)))])
    hops = np.unique(hops, axis=0)
    is_new = (np.abs(hops[:, None] - ends)[:, :, ~axes.is_real] > 1e-9).any(axis=2).all(axis=1)
    low, high = np.maximum(-MOST_RADIUS, view.low), np.minimum(MOST_RADIUS, view.high)
    return np.array(
        [with_reals_solved(view, hop, low, high).offsets for hop in rng.permutation(hops[is_new])[:MOST_HOPS]]
    )
