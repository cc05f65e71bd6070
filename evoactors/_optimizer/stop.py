"""Reasons to end before the budget is spent."""

import attrs

from .._base.checks import number, setting, whole_number
from .._base.registry import PARTS
from .._base.releases import added

STOPPED = "stopped"  # the reason of a run that its listener or its job has ended
CONVERGED = ("stagnation", "spread", "std", "diameter")  # the reasons that a fresh population undoes


@attrs.frozen
class Stop:
    """End early, as soon as one of these holds.

    One stage of `auto` does not speak for the run. There `stagnation` and `diameter` also wait until a
    search from a fresh start has ended in vain. `spread` and `std` are taken over the best value and the
    ends of two such searches.

    Parameters
    ----------
    target
        A feasible point is at least this good.
    generations
        This many have followed the first population.
    seconds
        This much time has passed since the first ask.
    stagnation
        The best has not improved for this many generations; or a front's hypervolume, by 0.01%.
    spread
        The members' values, and their violations, differ by no more than this.
    std
        The standard deviation of the members' values, and that of their violations, is at most this.
    diameter
        No two members are further apart than this, in the variables' own units.
    """

    target: float | None = setting(None, number)
    generations: int | None = setting(None, whole_number, 0)
    seconds: float | None = setting(None, number, 0)
    stagnation: int | None = setting(None, whole_number, 1)
    spread: float | None = setting(None, number, 0)
    std: float | None = setting(None, number, 0, metadata=added())
    diameter: float | None = setting(None, number, 0, metadata=added())


PARTS.add(Stop)
