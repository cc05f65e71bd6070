"""What happens in a run. The same events drive the islands, reach `on_event` and become structlog records.

Values are in the user's sign. `island` is None in a run without islands.
"""

from typing import Any

import attrs

from ._base.arrays import Floats
from ._result.result import Result
from ._scores.layout import Layout

__all__ = [
    "CheckpointSaved",
    "EvaluationFailed",
    "Event",
    "FrontImproved",
    "GenerationEnded",
    "Improved",
    "IslandFinished",
    "IslandLost",
    "IslandRestored",
    "MigrantAccepted",
    "MigrantRejected",
    "MigrantsSent",
    "RunFinished",
    "RunStarted",
]


@attrs.frozen
class Event:
    """The base of all events."""


@attrs.frozen
class RunStarted(Event):
    """`minimize` is about to evaluate its first point."""

    algorithm: str
    budget: int | None
    seed: int
    nfev: int  # above 0 when a checkpoint was resumed


@attrs.frozen
class RunFinished(Event):
    """`minimize` is about to return this result."""

    result: Result


@attrs.frozen
class _Progress(Event):
    """Where a run, or one island, stands."""

    island: int | None
    generation: int
    nfev: int
    fun: float  # the best so far; NaN until a point succeeds, and with several objectives
    violation: float


@attrs.frozen
class GenerationEnded(_Progress):
    """Generation 0 is the first population."""


@attrs.frozen
class Improved(_Progress):
    """The best point of the run, or of one island, changed. `x` and `params` are as in a `Result`."""

    x: Floats | None = attrs.field(default=None, repr=False, eq=False)
    params: Any = attrs.field(default=None, repr=False, eq=False)


@attrs.frozen
class FrontImproved(Event):
    """With several objectives, in place of `Improved`: points entered the front, which now has `size`."""

    island: int | None
    generation: int
    nfev: int
    size: int


@attrs.frozen
class EvaluationFailed(Event):
    """The objective raised, timed out or lost its worker, and no retry is left."""

    id: int
    traceback: str


@attrs.frozen
class CheckpointSaved(Event):
    """The checkpoint at `path` now holds `nfev` evaluations."""

    path: str
    nfev: int


@attrs.frozen
class MigrantsSent(Event):
    """An island sent copies of members with these values to a neighbour."""

    source: int
    target: int
    epoch: int
    values: tuple[Any, ...]  # a number each, or with several objectives a tuple
    # The migrants themselves, in the search coordinates that the receiving island needs.
    points: Floats | None = attrs.field(default=None, repr=False, eq=False)
    scores: Floats | None = attrs.field(default=None, repr=False, eq=False)
    layout: Layout | None = attrs.field(default=None, repr=False, eq=False)


@attrs.frozen
class _Arrival(Event):
    """A migrant with this value reached its target."""

    source: int
    target: int
    epoch: int
    value: Any

    @property
    def accepted(self) -> bool:
        return isinstance(self, MigrantAccepted)


@attrs.frozen
class MigrantAccepted(_Arrival):
    """A migrant took a member's place."""


@attrs.frozen
class MigrantRejected(_Arrival):
    """The island already held the point, or its policy refused it."""


@attrs.frozen
class IslandFinished(Event):
    """The island's budget is spent, or a `Stop` fired there."""

    island: int
    epoch: int  # the last one in which it sent messages
    reason: str


@attrs.frozen
class IslandLost(Event):
    """The actor or node that hosted the island died."""

    island: int
    cause: str


@attrs.frozen
class IslandRestored(Event):
    """A lost island runs again, from the snapshot taken after `nfev` of its evaluations."""

    island: int
    nfev: int
