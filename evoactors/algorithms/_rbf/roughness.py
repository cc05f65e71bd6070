"""Telling rough or rounded outputs from curved ones, by one evaluation right beside the centre."""

import numpy as np

from ..._base.arrays import Floats
from .course import Course
from .known import Known
from .neighbourhood import Neighbourhood

FIRST_RADIUS = 0.07  # below which the test may come
LATER = 16  # and again, once the radius is so many times smaller
DOUBT = 0.2  # it comes if a model errs by this share of its change within the radius
DISTANCE = 1e-3  # of the radius
JUMP = 0.03  # of that change: more at this distance is roughness
CLEARANCE = 6.0  # the radius stays where outputs change by so many times their roughness


def is_test_due(course: Course, known: Known, view: Neighbourhood) -> bool:
    if (
        known.jumps[0]
        or not view.axes.is_real.any()
        or course.radius >= min(FIRST_RADIUS, known.tested_at / LATER)
    ):
        return False
    return bool((view.models.errors * course.radius > DOUBT * view.sizes)[view.columns].any())


def test_point(course: Course, known: Known, view: Neighbourhood) -> Floats:
    known.tested_at = course.radius
    known.test = np.array([view.values, np.zeros(len(view.values))])
    known.test[1, view.outputs] = view.sizes / view.models.slopes
    moves = DISTANCE * course.radius * view.run.rng.uniform(-1, 1, view.axes.width)
    return np.clip(moves * view.axes.is_real, view.low, view.high)


def note_test(known: Known, values: Floats) -> bool:
    """Returns whether any output has proved rough."""
    before, changes = known.test
    jumps = np.abs(values - before)
    for column in np.flatnonzero((jumps == 0) & (before != 0)):  # it is rounded, to its least difference
        gaps = np.diff(np.unique(known.values[:, column]))
        jumps[column] = gaps[gaps > 0].min(initial=np.inf) / 3
    is_rough = (JUMP * changes > 0) & (JUMP * changes < jumps) & (jumps < np.inf)
    known.jumps = np.where(is_rough, np.maximum(known.jumps, jumps), known.jumps)
    return bool(is_rough.any())


def least_radius(known: Known, view: Neighbourhood) -> float:
    """At which the objective and the active constraints still change by more than their roughness."""
    noise = np.minimum(view.models.noise, 5 * known.jumps[view.outputs] * view.models.slopes)
    return CLEARANCE * view.radius * float((noise / view.sizes)[view.is_active].max(initial=0.0))
