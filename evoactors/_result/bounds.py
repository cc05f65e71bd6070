"""Where a point lies within its bounds."""

from .._base.arrays import Floats
from .._space.space import Space, placed


def at_bounds(space: Space, x: Floats) -> dict[str, str]:
    """The variables that are at the same bound in all these points."""
    sides = {name: domain.bound_at(x[..., columns]) for name, domain, columns in placed(space)}
    return {name: side for name, side in sides.items() if side}


def bound_texts(sides: dict[str, str]) -> list[str]:
    """What `at_bounds` has found, for a reader."""
    return [f"{name} ({side})" for name, side in sides.items()]
