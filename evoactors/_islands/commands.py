"""Events that steer islands. Each does its share on the islands of one process."""

import attrs

from .._base.arrays import Floats
from .._scores.reading import Readings
from ..events import Event
from .island_set import IslandSet


@attrs.frozen(eq=False)
class Command(Event):
    """The base of all commands. Two are the same only if they are one."""

    __eq__, __hash__ = object.__eq__, object.__hash__

    def apply(self, islands: IslandSet) -> bool:
        """Returns whether finished islands may have work again."""
        raise NotImplementedError


@attrs.frozen(eq=False)
class Inject(Command):
    """Points from outside, for one island or dealt round all."""

    x: Floats
    readings: Readings | None
    island: int | None

    def apply(self, islands: IslandSet) -> bool:
        islands.inject(self.x, self.readings, self.island)
        return False


@attrs.frozen(eq=False)
class Migrate(Command):
    """A migration out of turn."""

    source: int | None
    target: int | None

    def apply(self, islands: IslandSet) -> bool:
        islands.migrate(self.source, self.target)
        return False


@attrs.frozen(eq=False)
class Extend(Command):
    """More evaluations for the whole run."""

    evaluations: int

    def apply(self, islands: IslandSet) -> bool:
        islands.extend(self.evaluations)
        return self.evaluations > 0


@attrs.frozen(eq=False)
class Reopen(Command):
    """The run is resumed, with the `Stop` that it was saved with or with another."""

    same_stop: bool

    def apply(self, islands: IslandSet) -> bool:
        before = islands.stop_reasons()
        islands.reopen(self.same_stop)
        return before != islands.stop_reasons()
