"""An optimizer that also takes and emits migrants.

An epoch is `Migration.every` generations. The scheduler moves an island through these states:

    RUNNING     the epoch's last generation ends: it sends its migrants      -> WAITING
    WAITING     its neighbours' migrants have come: it merges them           -> RUNNING, or AT_BARRIER
    AT_BARRIER  all islands have come, and the barrier is decided            -> RUNNING
    any         its budget is spent, or a `Stop` fires                       -> FINISHED
    FINISHED    the run is extended, or resumed with another `Stop`          -> RUNNING

Migrants that must be evaluated again are a batch of their own, which comes before all else.

In an asynchronous run WAITING ends at once, with whatever has come, and there are no barriers.
"""

import enum
import warnings
from collections import deque
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from .._base.arrays import Flags, Floats, Ints
from .._jit.kernel import bare, kernel
from .._jit.random import derive_seed
from .._optimizer.core import OptimizerCore
from .._result.result import Population
from .._scores.layout import UNCONSTRAINED, Layout, are_alike, fitted, prevailing
from .._scores.ranking import VALUE, VIOLATION, failed, order, sort_best
from .._storage.settings import describe, label_of, rebuild
from ..algorithms import Algorithm
from ..events import Event, MigrantAccepted, MigrantRejected, MigrantsSent
from . import policies
from .arrivals import Arrivals
from .lineage import Lineage
from .plan import Migration

RECENT_RECORDS = 4096  # over all islands
IslandState = enum.Enum("IslandState", "RUNNING WAITING AT_BARRIER FINISHED")
RUNNING, WAITING, AT_BARRIER, FINISHED = IslandState


@attrs.frozen(eq=False)
class Members:
    """An island's population, with the island that each member is on, and the one that it descends from."""

    x: Floats
    y: Floats
    traits: Floats | None
    sources: Ints
    origins: Ints | None

    def only(self, rows: Ints) -> "Members":
        traits = None if self.traits is None else self.traits[rows]
        origins = None if self.origins is None else self.origins[rows]
        return Members(self.x[rows], self.y[rows], traits, self.sources[rows], origins)


class LiveIsland:
    """One optimizer's core, with its place in the exchange of migrants."""

    def __init__(
        self, index: int, count: int, core: OptimizerCore, every: int, trusted: frozenset[int]
    ) -> None:
        """`trusted` are the islands whose values it takes as they come."""
        self.index, self.core, self.trusted = index, core, trusted
        self.first_algorithm = core.algorithm
        self.arrivals = Arrivals(core) if len(trusted) < count else None
        self.lineage: Lineage | None = None  # given by the scheduler, if anyone may look at it
        self.rng = np.random.default_rng(derive_seed(core.seed, "migration"))
        self.state = RUNNING
        self.epoch = self.sent_epoch = 0  # the last one merged, and the last one whose messages are out
        self.due = every + 1  # the epoch ends when this generation is about to begin
        self.inbox: dict[tuple[int, int], MigrantsSent] = {}  # by epoch and source
        self.forced: list[MigrantsSent] = []  # from `Archipelago.migrate`, for the end of the generation
        self.records: deque[tuple[int, int, Any, bool]] = deque(maxlen=max(2, RECENT_RECORDS // count))
        self.traffic: dict[int, list[int]] = {}  # by source: arrived, accepted
        self.busy = 0.0  # seconds spent on its evaluations

    @property
    def is_evaluating_migrants(self) -> bool:
        return self.arrivals is not None and bool(self.arrivals.messages)

    @property
    def can_merge(self) -> bool:
        return self.core.is_between_generations and self.core.open_batch is None

    def population(self) -> Population:
        members = self.core.members
        return self.core.population() if members is None else self._shown(members.x, members.y)

    def _shown(self, u: Floats, y: Floats) -> Population:
        return attrs.evolve(self.core.shown(u, y), origin=self.origins(u))

    def origins(self, u: Floats) -> Ints | None:
        return None if self.lineage is None else self.lineage.origins_of(u)

    def restart(self, algorithm: Algorithm | None = None) -> None:
        self.core.restart(algorithm)
        if self.lineage is not None:
            self.lineage.begin_anew()

    def messages(
        self, migration: Migration, links: list[tuple[int, float]], *, always: bool
    ) -> list[MigrantsSent]:
        """One message per edge, empty where chance says so; with `always`, chance has no say."""
        if not links:
            return []
        leaving: tuple[Any, ...] = ((),)
        if always or migration.probability == 1 or self.rng.random() < migration.probability:
            leaving = self._emigrants(migration)
        return [
            MigrantsSent(
                self.index, target, self.epoch + 1, *(leaving if self._fires(weight, always) else ((),))
            )
            for target, weight in links
        ]

    def _fires(self, weight: float, always: bool) -> bool:
        return weight == 1 or (weight > 0 and (always or self.rng.random() < weight))

    def _emigrants(self, migration: Migration) -> tuple[Any, ...]:
        core = self.core
        members, best, ranking = core.members, core.best_point(), core.view
        if best is None:
            return ((),)
        u, y = best
        if members is not None and core.task.objectives:
            u, y = members.x, members.y
        elif members is not None:
            # Some algorithms do not keep their best point, but the island does.
            lost = not _is_among(u, 0, members.x, len(members.x))
            u, y = (np.vstack([members.x, u]), np.vstack([members.y, y])) if lost else (members.x, members.y)
        count = policies.migrant_count(migration.migrants, len(u if members is None else members.x))
        if core.task.objectives:
            ranked = policies.by_front(ranking.pareto_keys(y), self.rng)
            ranked = ranked[~failed(y)[ranked]]
        else:
            ranked = _ranked(ranking.keys(y), y, count if migration.select == "best" else len(y))
        count = min(count, len(ranked))
        if isinstance(migration.select, str):
            ranks = policies.SELECTIONS[migration.select](len(ranked), count, self.rng)
        else:
            chosen = migration.select(self._shown(u[ranked], y[ranked]), count, self.rng)
            ranks = policies.checked_selection(chosen, len(ranked), count)
        rows = ranked[ranks]
        u, y = u.take(rows, 0), y.take(rows, 0)
        if self.arrivals is not None:  # they may come back
            self.arrivals.remember(u, y)
        return self._values(y), u, y, core.layout, self.origins(u)

    def _values(self, y: Floats) -> tuple[Any, ...]:
        """As events show them. A few numbers are converted sooner without NumPy."""
        task = self.core.task
        if task.objectives:
            return _frozen(task.values(y).tolist())
        return tuple([np.nan if value == np.inf else task.sign * value for value in y[:, VALUE].tolist()])

    def merge(
        self, migration: Migration, messages: Sequence[MigrantsSent], events: list[Event] | None
    ) -> None:
        """Take the migrants of these messages, between generations."""
        if not (messages := [message for message in messages if message.values]):
            return
        self._take(migration, [message for message in messages if message.source in self.trusted], events)
        if self.arrivals is not None:
            self.arrivals.evaluate([message for message in messages if message.source not in self.trusted])
            self.take_evaluated(migration, events)

    def take_evaluated(self, migration: Migration, events: list[Event] | None) -> None:
        """The migrants that were to be evaluated again, if that is over."""
        if self.arrivals is not None:
            messages = (
                attrs.evolve(message, values=self._values(y), scores=y, layout=layout)
                for message, y, layout in self.arrivals.evaluated()
            )
            self._take(migration, list(messages), events)

    def _take(
        self, migration: Migration, messages: Sequence[MigrantsSent], events: list[Event] | None
    ) -> None:
        core = self.core
        if any(m.layout != core.layout for m in messages):
            messages = self._agreeing(messages)
        if not messages:
            return
        u = _stacked([np.asarray(m.points) for m in messages])
        y = _stacked([fitted(np.asarray(m.scores), m.layout, core.layout) for m in messages])
        if self.lineage is None:
            accepted = self._admit(migration, u, y, None)
        else:
            origins = np.concatenate(
                [np.full(len(m.values), m.source) if m.origins is None else m.origins for m in messages]
            )
            self.lineage.take_stock()
            accepted = self._admit(migration, u, y, origins)
            self.lineage.add(u[accepted], origins[accepted])
        taken = iter(accepted.tolist())
        for message in messages:
            for value in message.values:
                self.note(message.epoch, message.source, value, next(taken), events)

    def _agreeing(self, messages: Sequence[MigrantsSent]) -> list[MigrantsSent]:
        """Adopt the constraints that the sources know of, and give the messages that have them."""
        layouts = [self.core.layout, *(message.layout for message in messages)]
        layout = prevailing(layouts) or UNCONSTRAINED
        for island, own in zip([self.index, *(message.source for message in messages)], layouts, strict=True):
            if own and own.size and not own.provisional and not are_alike(own, layout):
                raise ValueError(
                    f"the number of constraints differs: island {island} has {own}, and another {layout}"
                )
        self.core.adopt_layout(layout)
        # An island that has met only plain penalties so far has nothing to give to one with constraints.
        return [message for message in messages if (message.layout or layout).size or not layout.size]

    def _admit(self, migration: Migration, u: Floats, y: Floats, origins: Ints | None) -> Flags:
        core, ranking, members = self.core, self.core.view, self.core.members
        if members is None:
            core.accept_migrants(u, y)
            return ~failed(y)
        accepted = np.zeros(len(u), np.bool_)
        keys = ranking.keys(y)
        rows = _admissible(keys, u, y, members.x)
        if not len(rows):
            return accepted
        if core.task.objectives and isinstance(migration.replace, str):  # they compete like its own trials
            core.accept_migrants(u[rows], y[rows])
            accepted[rows] = ~_new(u[rows], (core.members or members).x)
            return accepted
        own_keys = ranking.keys(members.y)
        ranked = order(own_keys)
        if isinstance(migration.replace, str):
            rows, slots = policies.displaced(migration.replace, own_keys, ranked, keys, rows, self.rng)
        else:
            migrants = attrs.evolve(
                core.shown(u[rows], y[rows]), origin=None if origins is None else origins[rows]
            )
            shown = self._shown(members.x[ranked], members.y[ranked]), migrants
            ranks = policies.checked_replacement(migration.replace(*shown, self.rng), len(ranked), len(rows))
            rows, slots = rows[ranks >= 0], ranked[ranks[ranks >= 0]]
        accepted[rows] = True
        core.accept_migrants(u.take(rows, 0), y.take(rows, 0), replaces=slots)
        return accepted

    def take_group(self, group: Members, events: list[Event] | None) -> None:
        """Swap all members for a group that was dealt from the pool."""
        core, u, y, sources = self.core, group.x, group.y, group.sources
        if self.lineage is not None and group.origins is not None:
            self.lineage.begin_anew()
            self.lineage.add(u.copy(), group.origins)
        moved = (sources != self.index) & ~failed(y)
        core.accept_migrants(u, y, replaces=np.arange(len(u)), traits=group.traits)
        for source, value in zip(sources[moved].tolist(), self._values(y[moved]), strict=True):
            self.note(self.epoch, source, value, True, events)

    def note(self, epoch: int, source: int, value: Any, accepted: bool, events: list[Event] | None) -> None:
        self.records.append((epoch, source, value, accepted))
        counts = self.traffic.setdefault(source, [0, 0])
        counts[0] += 1
        counts[1] += accepted
        if events is not None:
            events.append(
                (MigrantAccepted if accepted else MigrantRejected)(source, self.index, epoch, value)
            )

    def snapshot(self) -> dict[str, Any]:
        return {
            "optimizer": self.core.snapshot(),
            "rng": self.rng.bit_generator.state,
            "clock": [self.epoch, self.due, self.sent_epoch, self.state is FINISHED],
            "inbox": [[key[0], packed_message(message)] for key, message in self.inbox.items()],
            "forced": [packed_message(message) for message in self.forced],
            "records": np.array(
                [(*r[:2], *np.ravel(r[2]), r[3]) for r in self.records]
                if self.core.task.objectives
                else self.records,
                float,
            ),
            "traffic": [[source, *counts] for source, counts in self.traffic.items()],
            "algorithm": None
            if self.core.algorithm is self.first_algorithm
            else describe(self.core.algorithm),
            "arrivals": self.arrivals
            and [[*map(packed_message, self.arrivals.messages)], self.arrivals.snapshot()],
            "lineage": self.lineage and self.lineage.snapshot(),
        }

    def restore(self, saved: dict[str, Any], algorithms: Sequence[Algorithm]) -> None:
        """`algorithms` are those at hand, which a controller may have reset it to."""
        state = saved["optimizer"]
        if saved.get("algorithm") is not None and state["engine"] is not None:
            if (algorithm := _found(saved["algorithm"], algorithms)) is None:
                warnings.warn(
                    f"island {self.index} was reset to your own {label_of(saved['algorithm'])}, whose code "
                    f"was not saved, so it goes on from its members with {self.first_algorithm!r}. "
                    "An algorithm that some island began with is found again.",
                    stacklevel=2,
                )
                state = state | {"engine": state["engine"] | {"version": None}}
            self.core.restart(algorithm)
        self.core.restore(state)
        if self.arrivals is not None and saved.get("arrivals"):
            messages, known = saved["arrivals"]
            self.arrivals.restore([unpacked_message(*message) for message in messages], known)
        if self.lineage is not None and saved.get("lineage"):
            self.lineage.restore(saved["lineage"])
        self.rng.bit_generator.state = saved["rng"]
        self.epoch, self.due, self.sent_epoch, finished = saved["clock"]
        self.state = FINISHED if finished else WAITING if self.sent_epoch > self.epoch else RUNNING
        self.inbox = {(epoch, message[0]): unpacked_message(*message) for epoch, message in saved["inbox"]}
        self.forced = [unpacked_message(*message) for message in saved["forced"]]
        rows = (
            (int(epoch), int(source), tuple(values) if values[1:] else values[0], bool(taken))
            for epoch, source, *values, taken in saved["records"].tolist()
        )
        self.records = deque(rows, max(self.records.maxlen or 0, len(saved["records"])))
        self.traffic = {source: counts for source, *counts in saved["traffic"]}


def _found(described: Any, algorithms: Sequence[Algorithm]) -> Algorithm | None:
    try:
        return next((each for each in algorithms if describe(each) == described), None) or rebuild(described)
    except ValueError:
        return None


def packed_message(m: MigrantsSent) -> list[Any]:
    return [m.source, m.target, m.epoch, m.values, m.points, m.scores, m.layout, m.origins]


def unpacked_message(
    source: int, target: int, epoch: int, values: Any, u: Any, y: Any, layout: Any, origins: Any = None
) -> MigrantsSent:
    return MigrantsSent(source, target, epoch, _frozen(values), u, y, Layout.restored(layout), origins)


def _frozen(values: Sequence[Any]) -> tuple[Any, ...]:
    """A number for each point, or with several objectives a tuple."""
    return tuple(tuple(each) if type(each) is list else each for each in values)


# An epoch in the compiled loop takes microseconds, so every call of NumPy in a migration counts.
def _stacked(parts: list[Floats]) -> Floats:
    return parts[0].copy() if len(parts) == 1 else np.concatenate(parts)


@bare
def _is_among(u: Floats, i: int, rows: Floats, count: int) -> bool:
    """Whether u[i] is one of the first `count` rows."""
    for row in range(count):
        j = 0
        while j < u.shape[1] and rows[row, j] == u[i, j]:
            j += 1
        if j == u.shape[1]:
            return True
    return False


@kernel
def _new(u: Floats, held: Floats) -> Flags:
    """Which rows of `u` are neither held nor a repeat of an earlier row."""
    new = np.empty(len(u), np.bool_)
    for i in range(len(u)):
        new[i] = not (_is_among(u, i, held, len(held)) or _is_among(u, i, u, i))
    return new


@kernel
def _ranked(keys: Floats, y: Floats, count: int) -> Ints:
    """The rows that have not failed, beginning with the best `count` in order."""
    rows, worked = np.empty(len(y), np.int64), 0
    for row in range(len(y)):
        rows[worked] = row
        worked += y[row, VIOLATION] != np.inf
    if worked:
        sort_best(keys, rows[:worked], min(count, worked))
    return rows[:worked]


@kernel
def _admissible(keys: Floats, u: Floats, y: Floats, held: Floats) -> Ints:
    """The migrants that are new and have not failed, best first."""
    new, rows, count = _new(u, held), _ranked(keys, y, len(y)), 0
    for row in rows:
        rows[count] = row
        count += new[row]
    return rows[:count]
