"""The next point of a search: the models' best within the region, a little inside the constraints."""

import numpy as np

from ..._base.arrays import Floats, distinct_rows
from ..._run import Run
from .._chain.stage import evaluations_left
from .axes import axes_of, scale_at
from .course import MOST_RADIUS, SAMPLE, SETTLED, STEP, TEST, Course, least_gain, new_course
from .discrete import best_discrete, box_of, reach_of, rounded, snapped, with_other_choice, with_reals_solved
from .known import Known, best_value, cleaned, excesses, new_known, resolution_of, typical_sizes
from .neighbourhood import PRICE, Neighbourhood, Step
from .roughness import is_test_due, least_radius, test_point

LEARNING = 0.2  # the rate at which the metric and the region's scale follow the models
CLEAR_VOTE = 0.1  # for a scale, in logarithms of errors
LEAST_KNOWN = 0.5  # points for each variable, before the first step
SAMPLED = 0.7  # the length of a sample, as a share of the radius
LEAST_SPREAD = 0.3  # of the points nearby in any direction, likewise
RADII = -3.0, 0.5  # powers of two: beside pending points, steps are of many lengths
APART, ROUGH_APART = 0.05, 0.4  # of the radius: the least distance of a point that is to tell something new
SWITCH = 0.3  # the chance that another value of an unordered variable is considered
SWITCH_RADIUS = 0.1
STUCK = 0.05  # of the violation: a short step that promises less has met its local minimum
LAST_STEPS = 3  # of a run, each of which doubles its caution while the centre is outside
SINGLE_RADII, SINGLE_CAUTION = (0.1, MOST_RADIUS), 0.5  # of a step that no search follows up
# Prices, where each function changes by 1 within the radius.
LEAST_PRICE = 0.3
VALUE_OUTSIDE, VIOLATION_OUTSIDE = 0.1, 10.0


def adapt(course: Course, known: Known, view: Neighbourhood) -> None:
    """Follow what the new models show."""
    active = view.is_active & view.slopes.any(axis=1)
    for place, scale in zip(view.order, view.scales, strict=True) if active.any() else ():
        units = view.slopes[active] * (view.scale.paces / scale.paces)
        units /= np.linalg.norm(units, axis=1, keepdims=True)
        if np.isfinite(units).all():
            known.directions[place] += LEARNING * (units.T @ units / len(units) - known.directions[place])
    if view.axes.has_more_logs and active.any():
        liking = view.models.preference[active].clip(-1, 1).mean()
        known.vote += LEARNING * float((liking if known.scale else -liking) - known.vote)
        known.scale = int(known.vote > 0) if abs(known.vote) > CLEAR_VOTE else known.scale
    if view.axes.is_real.all():  # else the value may just not depend on what differs
        known.resolution = resolution_of(known.values[:, 0])
    course.floor = least_radius(known, view)
    if not view.axes.is_real.any():
        course.floor = max(course.floor, float(np.median(reach_of(view, 0.0))) / 2)
    if course.floor > 2 * course.radius:
        course.radius = min(1.5 * course.radius, MOST_RADIUS)
    excess = np.append(0.0, excesses(view.run, view.values))[view.outputs]
    if excess.any() and not course.is_inside and course.prices is None:  # the slopes of `shortfalls`
        slopes = view.sizes / (view.models.slopes * np.hypot(excess, known.sizes[view.outputs]))
        view.prices = VIOLATION_OUTSIDE * (slopes / slopes[excess > 0].max()).clip(1 / PRICE, PRICE)
        view.prices[0] = VALUE_OUTSIDE


def next_step(course: Course, known: Known, view: Neighbourhood, waiting: int) -> tuple[Floats, int]:
    """Its offsets, and why it is asked. So many trials of this search are `waiting`."""
    rng = view.run.rng
    radius = view.radius * (2 ** rng.uniform(*RADII) if waiting else 1)
    reach = reach_of(view, radius)
    sample = _sample(course, view, waiting)
    if sample is not None:
        return _new(view, sample, reach), SAMPLE
    if is_test_due(course, known, view):
        return test_point(course, known, view), TEST
    low, high = box_of(view, radius, reach, not course.is_held)
    relaxed = view.lowest(np.zeros(len(low)), low, high)
    is_rough = course.floor > 0.3 * course.radius
    apart = radius * (ROUGH_APART if is_rough else APART * 4 ** (rng.random() * bool(waiting)))
    if not view.axes.is_real.any():
        margins = view.margins(max(view.gap(relaxed.offsets), apart), course.caution)
        return _new(view, best_discrete(view, relaxed.offsets, reach, margins), reach), STEP
    options = _with_discrete_settled(view, relaxed, low, high)
    if view.axes.choices and not course.is_held and rng.random() < SWITCH:
        other, wide = with_other_choice(view, np.zeros((1, len(low))))[0], max(radius, SWITCH_RADIUS)
        options.append(
            with_reals_solved(view, other, np.maximum(-wide, view.low), np.minimum(wide, view.high)).offsets
        )
        if other.any() and not (view.taken[:, other.argmax()] > 0).any():  # that value has never been tried
            return options[-1], SAMPLE
    offsets = options[int(view.costs(np.array(options)).argmin())]
    kind = SETTLED if _is_settled(course, known, view, offsets, relaxed.multipliers, waiting) else STEP
    gap = view.gap(offsets)
    if not (gap < apart and (waiting or course.misses or is_rough or gap < 1e-6 * radius)):
        apart = 0.0
    if apart or len(view.columns) > 1:
        margins = view.margins(max(gap, apart), _caution(course, known, view, waiting))
        low = np.where(view.axes.is_real, np.minimum(low, offsets), offsets)
        high = np.where(view.axes.is_real, np.maximum(high, offsets), offsets)
        start = np.clip(offsets + apart * rng.normal(size=len(low)), low, high)
        offsets = view.lowest(start, low, high, margins, apart).offsets
    return _new(view, offsets, reach), kind


def single_step(run: Run, u: Floats, values: Floats, centre: int, neighbour: int) -> Floats:
    """The coordinates of a step from one of these results, which may lead as far as to another."""
    axes = axes_of(run)
    known = new_known(axes.width, values.shape[1], False)
    numbers = axes.numbers(run, u)
    rows = np.union1d(distinct_rows(numbers), [centre])
    known.numbers, known.values = numbers[rows], cleaned(values[rows])
    known.sizes = typical_sizes(known.values)
    course = new_course(0, np.inf, known.numbers[:0])
    course.is_inside = True
    distance = np.abs(scale_at(run, numbers[centre], 0).offsets(numbers[neighbour])).max()
    course.radius = float(np.clip(distance, *SINGLE_RADII))
    course.caution = SINGLE_CAUTION
    known.tested_at = 0.0
    view = Neighbourhood(known, run, int(np.searchsorted(rows, centre)), course.radius, known.numbers[:0])
    numbers = view.numbers(next_step(course, known, view, 0)[0])
    if not np.isfinite(numbers).all():
        raise np.linalg.LinAlgError
    return axes.coordinates(run, numbers[None])[0]


def _sample(course: Course, view: Neighbourhood, waiting: int) -> Floats | None:
    """A point in the direction that the models know least, if they need one."""
    dim = int((view.applies & ~view.axes.is_choice).sum()) - len(view.equalities)
    is_lacking = len(view.worked) + waiting < LEAST_KNOWN * dim + 2
    if not (is_lacking or course.is_doubtful):
        return None
    course.is_doubtful = False
    reach = np.full(view.axes.width, view.radius) if is_lacking else reach_of(view, view.radius)
    direction, spread = view.least_known(reach)
    both = snapped(view, np.outer([SAMPLED, -SAMPLED], direction) * reach)
    is_new = view.gaps(both).min(axis=1) > LEAST_SPREAD * view.radius
    if is_lacking or (spread < LEAST_SPREAD and is_new.any()):
        return both[np.lexsort([view.costs(both), ~is_new])[0]]
    return None


def _with_discrete_settled(view: Neighbourhood, relaxed: Step, low: Floats, high: Floats) -> list[Floats]:
    """The step with its discrete variables rounded, and the one that leaves them as they are."""
    if not (view.axes.is_listed & (low < high)).any():
        return [relaxed.offsets]
    options = [rounded(view, relaxed.offsets, low, high)]
    if options[0][view.axes.is_listed].any():
        options.append(with_reals_solved(view, np.zeros(len(low)), low, high).offsets)
    return options


def _is_settled(
    course: Course, known: Known, view: Neighbourhood, offsets: Floats, multipliers: Floats, waiting: int
) -> bool:
    """Whether the models promise nothing of this step. It also renews the prices of violations."""
    here_and_there = np.array([0 * offsets, offsets])
    if view.prices[0] == VALUE_OUTSIDE:
        before, after = view.violations(here_and_there)
        # Equalities are met only in the limit, and many workers cannot wait for the first feasible point.
        course.is_inside |= bool(after < 1e-4 and (waiting or view.tolerances.any()))
        return bool(before - after < STUCK * before and np.abs(offsets).max() < view.radius / 2)
    scaled = np.bincount(view.columns, np.nan_to_num(multipliers[: len(view.columns)]), len(view.outputs))
    per_unit = view.models.slopes / view.sizes
    prices = PRICE / per_unit[0] / known.sizes
    prices[view.outputs] = (2 * scaled).clip(LEAST_PRICE, PRICE) * per_unit / per_unit[0]
    prices = np.nan_to_num(prices[1:]).clip(0, 1e150)
    course.prices = prices if course.prices is None else np.maximum(prices, np.sqrt(prices * course.prices))
    before, after = view.costs(here_and_there)
    may_end = view.values[0] > course.leader or not excesses(view.run, view.values).any()
    return bool(may_end and (before - after) / per_unit[0] < least_gain(course, known, view.values[0]))


def _caution(course: Course, known: Known, view: Neighbourhood, waiting: int) -> float:
    left = evaluations_left(view.run)
    if left is None or left - waiting > LAST_STEPS or not view.values[0] < best_value(known, view.run):
        return course.caution
    return max(course.caution, 2.0 ** (1 + LAST_STEPS - max(left - waiting, 1)))


def _new(view: Neighbourhood, offsets: Floats, reach: Floats) -> Floats:
    """These offsets, or random ones if that point is taken."""
    rng = view.run.rng
    for tries in range(20):
        if view.gap(offsets) > 1e-7 * view.radius:
            break
        moves = reach * rng.normal(0, 0.3 + tries / 5, len(reach)) * ~view.axes.is_choice
        offsets = snapped(view, moves[None])[0]
        if view.axes.choices and rng.random() < 0.5:
            offsets = with_other_choice(view, offsets[None])[0]
    return offsets
