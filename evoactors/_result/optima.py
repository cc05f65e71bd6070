"""The local optima among a run's evaluations, found without a further one.

A point counts where a search has come to rest: many worse points crowd around it, and the nearest better one
is far away by comparison, as in nearest-better clustering. A descent that is still under way also
leaves crowds, of finite differences. Those lie on a plane, and are told by that.
"""

from typing import Any

import attrs
import numpy as np

from .._base.arrays import Flags, Floats, Ints, comparable
from .._scores.ranking import CONSTRAINTS, VALUE, VIOLATION
from .._space.codec import Codec
from .._space.space import Space, per_column
from .importance import features_of
from .limits import ACTIVE_WITHIN
from .trials import NO_ID, is_whole, joined, own_evaluations

APART = 1e-3  # of the ranges: nearer optima count as one
ISOLATED = 20  # the nearest better point is this many times as far away as the crowd
LEAST_CROWD = 5
PLANAR = 0.99  # of the crowd's slopes: if a plane explains more, the search is still on a hillside
LEVEL = 1e-3  # of the gradient, along the bounds
MOST_CANDIDATES = 2000


@attrs.frozen(eq=False)
class Optimum:
    """A point at which a search came to rest.

    Attributes
    ----------
    params : dict or array
        The point as an objective gets it.
    fun
        Its value.
    x
        The point as an array.
    id
        That of its trial, if it is known.
    """

    params: Any
    fun: float
    x: Floats = attrs.field(repr=False)
    id: int | None = attrs.field(repr=False)


def optima_of(result: Any) -> list[Optimum]:
    """The run's answer comes first."""
    if not (result.success and result.feasible):
        return []
    space, sign = result.space, -1.0 if result.maximize else 1.0
    answer = Optimum(result.params, result.fun, result.x, result.id)
    if not result.log:
        return [answer]
    found = joined(result.log)
    rows = np.flatnonzero((found.y[:, VIOLATION] == 0) & (found.y[:, VALUE] < np.inf))
    # The answer ranks first even where noise has given others better values. Repeats count by their mean.
    x = np.vstack([result.x, found.x[rows]])
    _, firsts, groups = np.unique(comparable(x), return_index=True, return_inverse=True, axis=0)
    groups = groups.ravel()
    values = np.bincount(groups, np.append(sign * result.fun, found.y[rows, VALUE])) / np.bincount(groups)
    ranked = np.lexsort((firsts, values, firsts > 0))
    x, values, ids = x[firsts[ranked]], values[ranked], np.append(NO_ID, found.ids[rows])[firsts[ranked]]
    if Codec(space, 0).discrete.all():
        places = _unbeaten_by_a_move(space, x)
    else:
        at_a_limit = np.append(False, (np.abs(found.y[rows, CONSTRAINTS:]) <= ACTIVE_WITHIN).any(axis=1))
        crowd = 2 * space.dim + 3 if is_whole(result.log, own_evaluations(result)) else LEAST_CROWD
        places = _at_rest(features_of(space, x)[0], values, crowd, at_a_limit[firsts[ranked]])
    return [
        answer,
        *(
            Optimum(
                space.params(x[i]), float(sign * values[i]), x[i], None if ids[i] == NO_ID else int(ids[i])
            )
            for i in places
        ),
    ]


def _at_rest(points: Floats, values: Floats, crowd: int, at_a_limit: Flags) -> list[int]:
    """Of points that are ranked best first, the further optima. At a constraint, a slope is no fault."""
    from scipy.spatial import KDTree

    # Only the best of a small cell can be one, and only if it is the best of its nearest neighbours.
    candidates = np.sort(np.unique(np.floor(points / APART), return_index=True, axis=0)[1])[1:]
    if not len(candidates):
        return []
    distances, neighbours = KDTree(points).query(points[candidates], min(crowd + 1, len(points)))
    leads = neighbours[:, : crowd // 2].min(axis=1) >= candidates
    places = []
    for row in np.flatnonzero(leads)[:MOST_CANDIDATES]:
        place = int(candidates[row])
        to_better = np.linalg.norm(points[:place] - points[place], axis=1).min()
        is_near = ISOLATED * distances[row] <= to_better
        near = neighbours[row][is_near & (distances[row] > 0)]
        if to_better < APART or not len(near) or not np.isfinite(values[near]).all():
            continue
        steps = points[near] - points[place]
        gradient, is_planar = _plane(steps, values[near] - values[place])
        is_crowded = is_near.sum() > crowd and (at_a_limit[place] or not is_planar)
        if is_crowded or _is_held_by_bounds(points[place], gradient, steps):
            places.append(place)
    return places


def _plane(steps: Floats, rises: Floats) -> tuple[Floats, bool]:
    """Its gradient, and whether it explains the rises though it need not."""
    lengths = np.linalg.norm(steps, axis=1)
    slopes, directions = rises / lengths, steps / lengths[:, None]
    gradient, _, rank, _ = np.linalg.lstsq(directions, slopes, rcond=None)
    return gradient, rank < len(steps) and np.square(directions @ gradient).sum() > PLANAR * (slopes @ slopes)


def _is_held_by_bounds(point: Floats, gradient: Floats, steps: Floats) -> bool:
    """Whether the slope leads only out of the box. A descent ends there at once, and leaves no crowd."""
    is_blocked = (np.abs(point) >= 0.5 - 1e-12) & (gradient * point < 0)
    is_level = np.linalg.norm(gradient[~is_blocked]) < LEVEL * np.linalg.norm(gradient)
    return bool(is_level and (steps != 0).any(axis=0).all())


def _unbeaten_by_a_move(space: Space, x: Floats) -> list[int]:
    """Without real variables: as many single moves were tried as there are variables, all in vain."""
    levels = np.column_stack([np.unique(column, return_inverse=True)[1] for column in comparable(x).T])
    unordered = per_column(space, lambda domain: domain.is_unordered).astype(bool)
    permuted = per_column(space, lambda domain: domain.is_sorted).astype(bool)
    least = int((levels.max(axis=0) > 0).sum())
    places = []
    for place in range(1, min(len(x), MOST_CANDIDATES)):
        near = _are_one_move(np.abs(levels - levels[place]), unordered, permuted)
        if not near[:place].any() and near.sum() >= least:
            places.append(place)
    return places


def _are_one_move(steps: Ints, unordered: Flags, permuted: Flags) -> Flags:
    """A step to the next value, another option, or a swap."""
    return np.where(unordered | permuted, steps > 0, steps) @ np.where(permuted, 1, 2) == 2
