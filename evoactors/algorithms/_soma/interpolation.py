"""Quadratic interpolation (QI): per coordinate, the vertex of the parabola through three members."""

from ..._base.arrays import Floats, Ints, Stream
from ..._jit.kernel import inline
from ..._jit.random import below, uniform


@inline
def interpolate(
    point: Floats, x: Floats, values: Floats, group: Ints, lower: Floats, upper: Floats, stream: Stream
) -> None:
    """Write the QI point of the group's first member, its best, and two random others into `point`."""
    second, third = below(stream, len(group) - 1), below(stream, len(group) - 2)
    third += third >= second
    r1, r2, r3 = group[0], group[1 + second], group[1 + third]
    # Measured from the best member: the published form squares the coordinates themselves, and so
    # loses half its digits as the members converge anywhere but at the origin.
    f2, f3 = values[r2] - values[r1], values[r3] - values[r1]
    for j in range(len(point)):
        d2, d3 = x[r2, j] - x[r1, j], x[r3, j] - x[r1, j]
        point[j] = x[r1, j] + 0.5 * (d3 * d3 * f2 - d2 * d2 * f3) / (d3 * f2 - d2 * f3)
    for j in range(len(point)):
        if not lower[j] <= point[j] <= upper[j]:  # also NaN
            point[j] = lower[j] + uniform(stream) * (upper[j] - lower[j])
