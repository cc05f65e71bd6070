"""Finite differences: points that differ from another on a single axis each, and the slopes that they show.

Lengths are shares of each variable's span. Under rules the points lie along the directions of a `Region`.
"""

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.state import State
from ..._run import Run
from .._region import Region
from .precision import EPSILON

# A star: such points around one centre, asked in parts where they are many

MOST_CELLS = 1 << 21  # coordinates in one batch


def new_star(centre: Floats, axes: Ints, places: Floats) -> State:
    """Point k has `places[k]` on `axes[k]`. Where `places` has rows, it has row k on all the axes.

    `scores` gathers the results.
    """
    return State(centre=centre, axes=axes, places=places, scores=[], known=0)


def next_points(star: State, most: int | None = None) -> Floats:
    part = slice(star.known, star.known + (most or max(1, MOST_CELLS // len(star.centre))))
    if star.places.ndim == 2:
        return all_points(star)[part]
    return _on_axes(star.centre[None], star.axes[part], star.places[None, part])


def all_points(star: State) -> Floats:
    """Of a star whose `places` has rows."""
    x = np.repeat(star.centre[None], len(star.places), axis=0)
    x[:, star.axes] = star.places
    return x


def region_of(star: State, run: Run, span: Floats) -> Region | None:
    """That along which its points lie, if they do."""
    return Region.at(run, star.centre, span) if star.places.ndim == 2 else None


def _on_axes(centres: Floats, axes: Ints, places: Floats) -> Floats:
    """For each centre i in turn, the points that have `places[i, k]` on `axes[k]`."""
    x = np.repeat(centres[:, None], len(axes), axis=1)
    x[:, np.arange(len(axes)), axes] = places
    return x.reshape(-1, centres.shape[1])


def _inward(here: Floats, reach: Floats, upper: Floats) -> Floats:
    """The steps, reversed where they would leave the box."""
    return np.where(here + reach > upper, -reach, reach)


def take_scores(star: State, y: Floats) -> Floats | None:
    """Returns those of all its points, once they are there."""
    star.scores.append(y)
    star.known += len(y)
    return np.concatenate(star.scores) if star.known == len(star.places) else None


# The gradient of one function, from a star

SHORTEST, LONGEST = 1e-14, 0.03
SHORTEST_SLANTED = 1e-9  # a point meets an equality only to within its rounding


def probes(run: Run, centre: Floats, span: Floats, lengths: Floats | float, central: bool) -> State:
    """A point beside `centre` on each real axis, inward at a bound; for central differences, two."""
    axes = np.flatnonzero(~run.discrete)
    if region := Region.at(run, centre, span):
        length = float(np.median(np.clip(lengths, SHORTEST_SLANTED, LONGEST)))
        star = new_star(centre, axes, region.probes(length, central)[:, axes])
        star.central = central
        return star
    here, lower, upper = centre[axes], run.lower[axes], run.upper[axes]
    reach = np.maximum(np.clip(lengths, SHORTEST, LONGEST) * span, 16 * EPSILON * np.abs(here))
    reach = _inward(here, reach, upper)
    if not central:
        return new_star(centre, axes, here + reach)
    behind = np.where((here - reach >= lower) & (here - reach <= upper), here - reach, here + 2 * reach)
    return new_star(centre, np.tile(axes, 2), np.concatenate([here + reach, behind]))


def derivatives(
    star: State, span: Floats, changes: Floats, diagonal: Floats | None
) -> tuple[Floats, Floats | None]:
    """The gradient from the changes of value, and from central differences also the second derivatives.

    `diagonal` is what is known of those. A failed probe has an infinite change.
    """
    reach = (star.places - star.centre[star.axes]).reshape(-1, len(span)) / span
    slopes, bends = changes.reshape(reach.shape) / reach, None
    if len(reach) == 2:  # the slope of the parabola through all three, or else of the side that worked
        (a, b), (near, far) = slopes, reach
        both, bends = (a * far - b * near) / (far - near), 2 * (b - a) / (far - near)
        gradient = np.where(np.isfinite(both), both, np.where(np.isfinite(a), a, b))
        gradient[(~np.isfinite(slopes) & (reach * gradient < 0)).any(axis=0)] = 0.0  # not into a failure
    else:
        gradient = slopes[0] if diagonal is None else slopes[0] - reach[0] * diagonal / 2
    return np.where(np.isfinite(gradient), gradient, 0.0), bends


# The Jacobians of several functions at several points, by forward differences in one batch


def forward_probes(run: Run, x: Floats, step: float, width: Floats) -> Floats:
    """For each point in the box, one neighbour per coordinate. At the upper bound they lie inward."""
    free = np.flatnonzero(~run.discrete)
    distance = np.minimum(np.maximum(step * width, 1e3 * np.spacing(np.abs(x))), width / 2)
    return _on_axes(x, free, (x + _inward(x, distance, run.upper))[:, free])


def jacobians(run: Run, x: Floats, values: Floats, around: Floats, probed: Floats, width: Floats) -> Floats:
    """(points, columns of `values`, coordinates), from the values at the probes; 0 where one failed."""
    free = np.flatnonzero(~run.discrete)
    shifted = around.reshape(len(x), len(free), -1)[:, np.arange(len(free)), free]
    with np.errstate(all="ignore"):
        changes = probed.reshape(len(x), len(free), -1) - values[:, None]
        slopes = changes / ((shifted - x[:, free]) / width[free])[:, :, None]
    return np.ascontiguousarray(np.where(np.isfinite(slopes), slopes, 0.0).transpose(0, 2, 1))
