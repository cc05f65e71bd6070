"""One local search: its centre and radius, how careful it is, and when it has ended."""

import math

import numpy as np

from ..._base.arrays import Floats
from ..._base.state import State
from ..._run import Run
from .._chain.stage import evaluations_left
from .axes import axes_of, scale_at
from .known import Known, are_feasible, best_row, best_value, has_failed, merits, shortfalls, typical_sizes

# Why a point was asked.
STEP = 0  # it is the models' best
SETTLED = 1  # likewise, but they promise nothing of it
SAMPLE = 2  # only to improve the models, or from outside
TEST = 3  # it is so near the centre that any difference is roughness

# Radii are in the maximum norm, as shares of each range.
RADIUS, MOST_RADIUS, LEAST_RADIUS = 0.25, 0.5, 1e-9
LONG = 0.7  # a step is, from this share of the radius
SHORT = 0.1
PATIENCE = 3  # misses, after which the radius is halved
CAUTION = 0.1, 0.3, 4.0  # the least, first and most share of a model's error by which a step stays inside
PROGRESS, PRECISION = 3e-4, 1e-6  # of the value: the gains that prolong a search, and that are worth a step
FINER = 1e-3  # the share of those in the last search
ROUNDED = 1.5  # or so many units of a rounded value
LAG = 0.03  # of its distance from the best value, if that is more
RELIEF = 0.01  # the same for the violation
IDLE_PER_VARIABLE, MORE_IDLE = 3, 10  # so many results without progress end a search
SETTLED_IF_BEHIND, SETTLED_IF_LEADING = 2.5, 4  # as do so many settled steps
FINISH = 0.2  # the share of the budget that is kept for the last digits
MOST_ENDS = 100
SAME_END = 0.08  # a search that comes so near an earlier one's end is no news


class Course(State):
    """Where a search stands."""

    number: int
    centre: int  # its row among the known results; −1 until a point of this search has worked
    radius: float
    widest: float  # to which successes may double it
    floor: float  # below which differences would be roughness
    caution: float
    prices: Floats | None  # of each unit of violation in the order of points; None puts feasibility first
    is_inside: bool  # whether it has been feasible
    is_held: bool  # whether its discrete variables stay, until it leads
    is_last: bool  # whether it is to finish the best point
    is_doubtful: bool  # whether the models' next step waits for a look at the points' spread
    misses: float
    idle: float
    gained: float  # since the latest progress
    leader: float  # the best value of the earlier searches
    ends: Floats  # their last centres


def new_course(number: int, leader: float, ends: Floats) -> Course:
    return Course(
        number=number,
        centre=-1,
        radius=RADIUS,
        widest=MOST_RADIUS,
        floor=0.0,
        caution=CAUTION[1],
        prices=None,
        is_inside=False,
        is_held=False,
        is_last=False,
        is_doubtful=False,
        misses=0.0,
        idle=0.0,
        gained=0.0,
        leader=leader,
        ends=ends,
    )


def following(course: Course, known: Known, run: Run) -> Course:
    """This search or the next. The last evaluations go back to the best point, for its last digits."""
    left, leader = evaluations_left(run), best_value(known, run)
    is_late = left is not None and left < FINISH * (run.budget or 0) and leader < math.inf
    is_due = is_late and known.finished_at != leader
    if is_due and leader < course.leader:
        course.is_last = True
    has_ended = course.idle > _most_idle(run)
    if not (has_ended or (is_due and not course.is_last)):
        return course
    if has_ended and course.is_last:
        known.finished_at, is_due = leader, False
    ends = course.ends if course.centre < 0 else np.vstack([course.ends, known.numbers[course.centre]])
    after = new_course(course.number + 1, leader, ends[-MOST_ENDS:])
    if is_due:
        after.is_last, after.leader = True, math.inf
        known.searches[best_row(known, run)] = after.number
    return after


def _most_idle(run: Run) -> int:
    return IDLE_PER_VARIABLE * run.dim + MORE_IDLE


def least_gain(course: Course, known: Known, value: float, share: float = PRECISION) -> float:
    """That counts, from this value."""
    size, share = known.sizes[0], share * (FINER if course.is_last else 1.0)
    rounding = 1e-14 * size if course.is_last else max(1e-14 * size, ROUNDED * known.resolution)
    return float(max(share * min(size, abs(value)), LAG * (value - course.leader), rounding))


def renew_centre(course: Course, known: Known, run: Run) -> None:
    """The best point of this search. Prices hold only nearby, so a distant point must be feasible."""
    own = (known.searches == course.number) & ~has_failed(known.values)
    if course.centre < 0 and own.any():
        known.sizes = known.sizes if course.number else typical_sizes(known.values)
        behind = np.where(own, shortfalls(run, known.values, known.sizes), np.inf)
        course.centre = int(np.lexsort([known.values[:, 0], behind])[0])
        course.is_inside = bool(are_feasible(run, known.values[course.centre]))
        if (course.is_last or not course.number) and len(own) > run.dim + 2:  # results may have closed in
            spread = np.sort(_distances(course, known, run, known.numbers))[run.dim + 2]
            course.radius = min(course.radius, max(float(spread), 1e-4))
    elif course.prices is not None and axes_of(run).is_real.any():
        trusted = (_distances(course, known, run, known.numbers) <= course.radius) | are_feasible(
            run, known.values
        )
        trusted[course.centre] = own[course.centre] = True
        course.centre = int(
            np.where(own & trusted, merits(run, known.values, course.prices), np.inf).argmin()
        )


def judge(course: Course, known: Known, run: Run, row: int, kind: int, waiting: int) -> None:
    """Take a result of this search. While others are `waiting`, each counts for less."""
    if course.centre < 0:
        return
    values, share = known.values[row], (1 + waiting) ** -0.35
    old, new = (_rank(course, known, run, each) for each in (known.values[course.centre], values))
    is_feasible, is_step = bool(are_feasible(run, values)), kind in (STEP, SETTLED)
    is_behind = old > (0.0, course.leader)
    length = float(_distances(course, known, run, known.numbers[row])) / course.radius
    course.is_inside |= is_feasible
    course.idle += share
    if kind == SETTLED:
        course.idle += share * _most_idle(run) / (SETTLED_IF_BEHIND if is_behind else SETTLED_IF_LEADING)
        course.is_doubtful = not is_behind
    if is_step and not old[0] and not has_failed(values):
        course.caution = min(
            max(course.caution * 1.5 ** (-share if is_feasible else share), CAUTION[0]), CAUTION[2]
        )
    if new < old:
        course.centre = row
        course.is_held &= not (is_feasible and values[0] < course.leader)
        _note_gain(course, known, old, new)
        if length > LONG:
            course.radius = min(2 * course.radius, course.widest)
        if new >= (0.0, course.leader) and _is_at_an_end(course, known, run):
            course.idle = math.inf
    elif is_step and (length <= 2.01 or not axes_of(run).is_real.any()):  # a discrete leap says nothing of it
        course.misses += share * (1.5 if length > LONG else 1.0)
        course.is_doubtful |= length < SHORT
        if course.misses >= PATIENCE:
            course.radius = max(course.radius / 2, min(course.floor, MOST_RADIUS), LEAST_RADIUS)
            course.misses = 0.0


def _rank(course: Course, known: Known, run: Run, values: Floats) -> tuple[float, float]:
    if course.prices is not None:
        return 0.0, float(merits(run, values, course.prices))
    return float(shortfalls(run, values, known.sizes)), float(values[0])


def _note_gain(course: Course, known: Known, old: tuple[float, float], new: tuple[float, float]) -> None:
    gain = 0.0 if old[0] else old[1] - new[1]
    is_relieved = old[0] - new[0] > RELIEF * old[0]
    course.gained += gain
    if is_relieved or gain > least_gain(course, known, old[1]):
        course.misses = 0.0
    if is_relieved or course.gained > least_gain(course, known, old[1], PROGRESS):
        course.idle = course.gained = 0.0


def _is_at_an_end(course: Course, known: Known, run: Run) -> bool:
    if course.is_held or not (len(course.ends) and axes_of(run).is_real.any()):
        return False
    offsets = scale_at(run, known.numbers[course.centre], known.scale).offsets(course.ends)
    return bool(np.abs(offsets).max(axis=1).min() < SAME_END)


def _distances(course: Course, known: Known, run: Run, numbers: Floats) -> Floats:
    """From the centre, in the ordered variables."""
    offsets = scale_at(run, known.numbers[course.centre], known.scale).offsets(numbers)
    return np.asarray(np.abs(offsets * ~axes_of(run).is_choice).max(axis=-1))
