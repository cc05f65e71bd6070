"""Algorithms that run others, and how a result outside any batch finds the one that asked for it."""

from typing import NamedTuple

import attrs

from .._base.arrays import Flags, Floats, Ints
from .._base.state import State
from .._run import Run
from ._algorithm import Algorithm

OUTSIDER = -1  # the tag of a point that the algorithm did not propose


class Unbatched(NamedTuple):
    """Evaluated points that belong to no open batch: extras, late results and points from outside."""

    x: Floats
    y: Floats
    tags: Ints  # as `Algorithm.compete` describes them
    asked_at: Ints  # `run.batches` at the time

    def only(self, rows: Flags) -> "Unbatched":
        return Unbatched(self.x[rows], self.y[rows], self.tags[rows], self.asked_at[rows])


@attrs.frozen(kw_only=True)
class Composite(Algorithm):
    """An algorithm that runs others, and so must know when a point was asked."""

    def width(self, run: Run) -> int:
        """Its batches are filled up with extras to a multiple of this, so that no worker idles."""
        return 1

    def searches(self, state: State) -> tuple[Floats, int] | None:
        """If its members speak for one stage only: the scores that speak for the whole run, and the
        generation in which its latest search from a fresh start ended.
        """
        return None

    def route(self, state: State, run: Run, points: Unbatched) -> bool:
        """`compete`, by the inner algorithm that asked for each point."""
        raise NotImplementedError


def deliver(engine: Algorithm, state: State, run: Run, points: Unbatched) -> bool:
    """Offer an algorithm its own extras and late results. False if they must wait for `absorb`."""
    if isinstance(engine, Composite):
        return engine.route(state, run, points)
    return engine.compete(state, run, points.x, points.y, points.tags)
