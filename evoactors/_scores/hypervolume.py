"""The volume that a point adds to a front of two or three objectives. Reported volumes come from moocore.

Values are normalised, and `corner` is the reference point's value in each objective.
"""

import numpy as np

from .._base.arrays import Flags, Floats, Ints, Row
from .._jit.kernel import inline, kernel
from .crowding import least_of, thin_chain
from .dominance import LARGEST

CORNER = 1.1


def by_volume(z: Floats, count: int) -> Flags:
    """A `Thinning` that drops the point of least contribution, again and again. Extremes go last."""
    return (
        thin_chain(z, count, True)
        if z.shape[1] == 2
        else _thin_solid(z, z[:, 2].argsort(kind="stable"), count)
    )


@kernel
def added_volumes(front: Floats, points: Floats, corner: float) -> Floats:
    """Of each point alone. `front` is in lexicographic order."""
    volumes, stairs, among = (
        np.zeros(len(points)),
        np.empty((len(front) + 2, 2)),
        np.ones(len(front), np.bool_),
    )
    if front.shape[1] == 2:
        for i in range(len(points)):
            volumes[i] = added_area(front, points[i, 0], points[i, 1], corner)
    else:
        layers = front[:, 2].argsort(kind="mergesort")
        for i in range(len(points)):
            volumes[i] = _added_volume(front, layers, among, points, i, corner, stairs)
    return volumes


@inline
def added_area(front: Floats, left: float, low: float, corner: float) -> float:
    k, end = 0, len(front)
    while k < end:
        middle = (k + end) // 2
        k, end = (middle + 1, end) if front[middle, 0] <= left else (k, middle)
    area, top = 0.0, min(front[k - 1, 1], corner) if k else corner
    while top > low and left < corner:
        right = min(front[k, 0], corner) if k < len(front) else corner
        area += (right - left) * (top - low)
        left, top, k = right, min(top, front[k, 1]) if k < len(front) else low, k + 1
    return area


@inline
def _added_volume(
    front: Floats, layers: Ints, among: Flags, points: Floats, i: Row, corner: float, stairs: Floats
) -> float:
    """Sweeps up the third objective. `stairs` bounds the area that the point alone still covers."""
    left, low, level = points[i, 0], points[i, 1], points[i, 2]
    if max(left, low, level) >= corner:
        return 0.0
    stairs[0, 0], stairs[0, 1], stairs[1, 0], stairs[1, 1] = left, corner, corner, low
    steps, area, volume = 2, (corner - left) * (corner - low), 0.0
    for k in layers:
        a, b = max(front[k, 0], left), max(front[k, 1], low)
        if front[k, 2] >= corner or area == 0:
            break
        if not among[k] or a >= stairs[steps - 1, 0] or b >= stairs[0, 1]:
            continue
        volume, level = volume + area * max(front[k, 2] - level, 0.0), max(front[k, 2], level)
        steps, area = _with_step(stairs, steps, a, b), 0.0
        for step in range(1, steps):
            area += (stairs[step, 0] - stairs[step - 1, 0]) * (stairs[step - 1, 1] - low)
    return volume + area * (corner - level)


@inline
def _with_step(stairs: Floats, steps: int, a: float, b: float) -> int:
    """Put (a, b) among the steps, unless one covers it, and remove those that it covers."""
    first = 0
    while first < steps and stairs[first, 0] < a:
        first += 1
    if (first and stairs[first - 1, 1] <= b) or (stairs[first, 0] == a and stairs[first, 1] <= b):
        return steps
    end = first
    while end < steps and stairs[end, 1] >= b:
        end += 1
    shift = first + 1 - end
    for step in range(steps - 1, end - 1, -1) if shift > 0 else range(end, steps, 1):
        stairs[step + shift, 0], stairs[step + shift, 1] = stairs[step, 0], stairs[step, 1]
    stairs[first, 0], stairs[first, 1] = a, b
    return steps + shift


@kernel
def _thin_solid(z: Floats, layers: Ints, count: int) -> Flags:
    """A contribution only grows as others go, so it is measured again only while it is the least."""
    kept, stairs = np.ones(len(z), np.bool_), np.empty((len(z) + 2, 2))
    worth, measured_at, left = np.zeros(len(z)), np.zeros(len(z), np.int64), len(z)
    for column in range(3):
        worth[z[:, column].argmin()] = LARGEST
    while left > count:
        least = least_of(worth)
        kept[least] = False
        if measured_at[least] == left or worth[least] == LARGEST:
            worth[least], left = np.inf, left - 1
        else:
            worth[least] = _added_volume(z, layers, kept, z, least, CORNER, stairs)
            kept[least], measured_at[least] = True, left
    return kept


@kernel
def contributions(z: Floats, corner: float) -> Floats:
    """The volume that each point of a front with three objectives covers alone."""
    among, stairs, volumes = np.ones(len(z), np.bool_), np.empty((len(z) + 2, 2)), np.empty(len(z))
    layers = z[:, 2].argsort(kind="mergesort")
    for i in range(len(z)):
        among[i] = False
        volumes[i], among[i] = _added_volume(z, layers, among, z, i, corner, stairs), True
    return volumes
