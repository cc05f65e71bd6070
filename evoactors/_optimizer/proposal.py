"""What is handed out for an algorithm's batch: without the rows that are known, and with some on top."""

from typing import Any

import attrs
import numpy as np

from .._base.arrays import Flags, Floats, Ints
from .._scores.layout import Layout, failures

ON_TOP = -1  # the slot of a point that is no row of the algorithm's batch


@attrs.define(eq=False)
class Proposal:
    """`u` is the algorithm's batch, and `y` its known scores: NaN for a point that is out already.

    The rest is per point handed out.
    """

    u: Floats
    y: Floats | None
    points: Floats
    slots: Ints  # the point's row in `u`
    tags: Ints  # as `Algorithm.compete` describes them

    @classmethod
    def of(cls, u: Floats) -> "Proposal":
        return cls(u, None, u, np.arange(len(u)), np.arange(len(u)))

    @classmethod
    def on_top(cls, points: Floats, tags: Ints) -> "Proposal":
        """Of points that the algorithm is not waiting for."""
        return cls(points[:0], None, points, np.full(len(points), ON_TOP), tags)

    def answer(self, known: Flags, y: Floats) -> None:
        """These points need not be handed out, for their scores are known."""
        if len(y):
            self.y = np.full((len(self.u), y.shape[1]), np.inf) if self.y is None else self.y
            self.y[self.slots[known]] = y
            self.points, self.slots, self.tags = self.points[~known], self.slots[~known], self.tags[~known]

    def cut(self, count: int) -> None:
        """Hand out only so many. To the algorithm the others are failures."""
        self.points, self.slots, self.tags = self.points[:count], self.slots[:count], self.tags[:count]

    def add(self, points: Floats, tags: Ints, at: int | None = None) -> None:
        at = len(self.points) if at is None else at
        self.points = np.insert(self.points, at, points, axis=0)
        self.slots = np.insert(self.slots, at, np.full(len(points), ON_TOP))
        self.tags = np.insert(self.tags, at, tags)

    def scores(self, y: Floats, layout: Layout | None) -> Floats:
        """Those of the algorithm's batch, given those of the points."""
        scores, own = failures(len(self.u), layout) if self.y is None else self.y, self.slots != ON_TOP
        scores[self.slots[own]] = y[own]
        return scores

    def record(self) -> list[Any]:
        return [self.u, self.y, self.points, self.slots, self.tags]
