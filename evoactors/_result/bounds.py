"""Where a point lies within its bounds."""

import numpy as np

from .._base.arrays import Floats
from .._space.space import Space, variable_names
from .._space.variables import Integer, Real, grid_of

AT_A_BOUND = 1e-6  # of the range


def within_range(variable: Real | Integer, values: Floats) -> Floats:
    """From 0 at the lower bound to 1 at the upper, on the variable's own scale."""
    scaled = np.log if variable.log else np.asarray
    low, high = scaled([float(variable.low), float(variable.high)])
    return (scaled(values) - low) / ((high - low) or 1.0)


def at_bounds(space: Space, x: Floats) -> dict[str, str]:
    """The variables that are at the same bound in all these points. One with two values always is."""
    found = {}
    for name, variable, columns in zip(variable_names(space), space.variables, space.slices, strict=True):
        if isinstance(variable, Real | Integer) and variable.count() > 2:
            values = x[..., columns].ravel()
            shares, grid = within_range(variable, values), grid_of(variable)
            if shares.max() <= AT_A_BOUND:
                found[name] = "lower"
            elif shares.min() >= 1 - AT_A_BOUND or (grid and grid.numbers(values).min() == grid.last):
                found[name] = "upper"
    return found


def bound_texts(sides: dict[str, str]) -> list[str]:
    """What `at_bounds` has found, for a reader."""
    return [f"{name} ({side})" for name, side in sides.items()]
