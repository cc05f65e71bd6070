"""The scale and the limits of an axis, for pictures and pages alike."""

import numpy as np

from .._base.arrays import Floats


def axis_scale(values: Floats) -> str:
    """Logarithmic for positive values that crowd at the low end of several decades."""
    values = values[np.isfinite(values)]
    is_wide = len(values) and 0 < values.min() < values.max() / 100
    return "log" if is_wide and np.median(values) < values.max() / 20 else "linear"


def axis_limits(values: Floats, maximized: bool) -> tuple[float, float] | None:
    """For a linear axis, without the few worst values that would flatten the rest. None shows all."""
    values = (-values if maximized else values)[np.isfinite(values)]
    if axis_scale(-values if maximized else values) == "log" or len(values) < 20:
        return None
    best, reach = values.min(), np.quantile(values, 0.9) - values.min()
    if not 0 < reach < (values.max() - best) / 10:
        return None
    limits = float(best - 0.1 * reach), float(best + 2 * reach)
    return (-limits[1], -limits[0]) if maximized else limits
