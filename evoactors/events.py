"""What happens in a run. The same events drive the islands, reach `on_event` and become structlog records.

Values are in the user's sign. `island` is None in a run without islands.
"""

from typing import Any

import attrs

from ._base.arrays import Floats, Ints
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
    """`minimize` is about to evaluate its first point.

    Attributes
    ----------
    algorithm, budget, seed
        The run's settings.
    nfev
        Above 0 when a checkpoint was resumed.
    """

    algorithm: str
    budget: int | None
    seed: int
    nfev: int


@attrs.frozen
class RunFinished(Event):
    """`minimize` is about to return this result.

    Attributes
    ----------
    result
        What the run has found.
    """

    result: Result


@attrs.frozen
class _Progress(Event):
    """Where a run, or one island, stands."""

    island: int | None
    generation: int
    nfev: int
    fun: float
    violation: float


@attrs.frozen
class GenerationEnded(_Progress):
    """A generation has ended. Generation 0 is the first population.

    Attributes
    ----------
    island, generation, nfev
        Where the run, or that island, stands.
    fun, violation
        The best so far. `fun` is NaN until a point succeeds, and with several objectives.
    """


@attrs.frozen
class Improved(_Progress):
    """The best point of the run, or of one island, changed.

    Attributes
    ----------
    island, generation, nfev
        Where the run, or that island, stands.
    fun, violation, x
        The new best point's, as in a `Result`.
    params : dict or array
        The point as an objective gets it.
    """

    x: Floats | None = attrs.field(default=None, repr=False, eq=False)
    params: Any = attrs.field(default=None, repr=False, eq=False)


@attrs.frozen
class FrontImproved(Event):
    """With several objectives, in place of `Improved`: points entered the front.

    Attributes
    ----------
    island, generation, nfev
        Where the run, or that island, stands.
    size
        How many points the front now has.
    """

    island: int | None
    generation: int
    nfev: int
    size: int


@attrs.frozen
class EvaluationFailed(Event):
    """The objective raised, timed out or lost its worker, and no retry is left.

    Attributes
    ----------
    id, traceback
        The trial, and what went wrong.
    """

    id: int
    traceback: str


@attrs.frozen
class CheckpointSaved(Event):
    """The checkpoint has been written.

    Attributes
    ----------
    path, nfev
        Its file, and how many evaluations it holds.
    """

    path: str
    nfev: int


@attrs.frozen
class MigrantsSent(Event):
    """An island sent copies of members to a neighbour.

    Attributes
    ----------
    source, target, epoch
        The two islands, and the number of the migration.
    values : tuple
        The migrants' values: a number each, or with several objectives a tuple.
    """

    source: int
    target: int
    epoch: int
    values: tuple[Any, ...]
    # The migrants themselves, in the search coordinates that the receiving island needs.
    points: Floats | None = attrs.field(default=None, repr=False, eq=False)
    scores: Floats | None = attrs.field(default=None, repr=False, eq=False)
    layout: Layout | None = attrs.field(default=None, repr=False, eq=False)
    origins: Ints | None = attrs.field(default=None, repr=False, eq=False)


@attrs.frozen
class _Arrival(Event):
    """A migrant with this value reached its target."""

    source: int
    target: int
    epoch: int
    value: Any

    @property
    def accepted(self) -> bool:
        """Whether it took a member's place."""
        return isinstance(self, MigrantAccepted)


@attrs.frozen
class MigrantAccepted(_Arrival):
    """A migrant took a member's place.

    Attributes
    ----------
    source, target, epoch
        The two islands, and the number of the migration.
    value : float or tuple
        The migrant's; the target's own value of it, if that evaluated it again.
    """


@attrs.frozen
class MigrantRejected(_Arrival):
    """The island already held the point, or its policy refused it.

    Attributes
    ----------
    source, target, epoch
        The two islands, and the number of the migration.
    value : float or tuple
        The migrant's.
    """


@attrs.frozen
class IslandFinished(Event):
    """The island's budget is spent, or a `Stop` fired there.

    Attributes
    ----------
    island, reason
        Which island, and its stop reason.
    epoch
        The last one in which it sent migrants.
    """

    island: int
    epoch: int
    reason: str


@attrs.frozen
class IslandLost(Event):
    """The actor or node that hosted the island died.

    Attributes
    ----------
    island, cause
        Which island, and what Ray said.
    """

    island: int
    cause: str


@attrs.frozen
class IslandRestored(Event):
    """A lost island runs again, from a snapshot.

    Attributes
    ----------
    island, nfev
        Which island, and how many of its evaluations the snapshot had.
    """

    island: int
    nfev: int
