"""A gradient by finite differences, in shares of each variable's span."""

import numpy as np

from ..._base.arrays import Floats
from ..._base.state import State
from ..._run import Run
from .axes import new_star
from .precision import EPSILON

SHORTEST, LONGEST = 1e-14, 0.03


def probes(run: Run, centre: Floats, span: Floats, lengths: Floats | float, central: bool) -> State:
    """A point beside `centre` on each real axis, inward at a bound; for central differences, two."""
    axes = np.flatnonzero(~run.discrete)
    here, lower, upper = centre[axes], run.lower[axes], run.upper[axes]
    reach = np.maximum(np.clip(lengths, SHORTEST, LONGEST) * span, 16 * EPSILON * np.abs(here))
    reach = np.where(here + reach > upper, -reach, reach)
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
