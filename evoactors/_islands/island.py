"""An optimizer that also takes and emits migrants.

An epoch is `Migration.every` generations. The scheduler moves an island through these states:

    RUNNING     the epoch's last generation ends: it sends its migrants      -> WAITING
    WAITING     its neighbours' migrants have come: it merges them           -> RUNNING, or AT_BARRIER
    AT_BARRIER  all islands have come, and the barrier is decided            -> RUNNING
    any         its budget is spent, or a `Stop` fires                       -> FINISHED
    FINISHED    the run is extended, or resumed with another `Stop`          -> RUNNING

In an asynchronous run WAITING ends at once, with whatever has come, and there are no barriers.
"""

import enum
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base.arrays import Flags, Floats, Ints
from .._jit.kernel import kernel
from .._jit.random import derive_seed
from .._optimizer.core import OptimizerCore
from .._scores.layout import UNCONSTRAINED, Layout, are_alike, fitted, prevailing
from .._scores.ranking import failed
from ..events import Event, MigrantAccepted, MigrantRejected, MigrantsSent
from . import policies
from .plan import Migration

RECENT_RECORDS = 4096  # over all islands
IslandState = enum.Enum("IslandState", "RUNNING WAITING AT_BARRIER FINISHED")
RUNNING, WAITING, AT_BARRIER, FINISHED = IslandState


class Island:
    """One optimizer's core, with its place in the exchange of migrants."""

    def __init__(self, index: int, count: int, core: OptimizerCore, every: int) -> None:
        self.index, self.core = index, core
        self.rng = np.random.default_rng(derive_seed(core.seed, "migration"))
        self.state = RUNNING
        self.epoch = self.sent_epoch = 0  # the last one merged, and the last one whose messages are out
        self.due = every + 1  # the epoch ends when this generation is about to begin
        self.inbox: dict[tuple[int, int], MigrantsSent] = {}  # by epoch and source
        self.forced: list[MigrantsSent] = []  # from `Archipelago.migrate`, for the end of the generation
        self.records: deque[tuple[int, int, Any, bool]] = deque(maxlen=max(2, RECENT_RECORDS // count))
        self.traffic: dict[int, list[int]] = {}  # by source: arrived, accepted
        self.busy = 0.0  # seconds spent on its evaluations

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
            lost = _new(u, members.x)[0]
            u, y = (np.vstack([members.x, u]), np.vstack([members.y, y])) if lost else (members.x, members.y)
        ranked = (
            policies.by_front(ranking.pareto_keys(y), self.rng) if core.task.objectives else ranking.order(y)
        )
        ranked = ranked[~failed(y)[ranked]]
        count = min(
            policies.migrant_count(migration.migrants, len(u if members is None else members.x)), len(ranked)
        )
        if isinstance(migration.select, str):
            ranks = policies.SELECTIONS[migration.select](len(ranked), count, self.rng)
        else:
            chosen = migration.select(core.shown(u[ranked], y[ranked]), count, self.rng)
            ranks = policies.checked_selection(chosen, len(ranked), count)
        rows = ranked[ranks]
        return _frozen(core.task.values(y[rows]).tolist()), u[rows], y[rows], core.layout

    def merge(
        self, migration: Migration, messages: Sequence[MigrantsSent], events: list[Event] | None
    ) -> None:
        """Take the migrants of these messages, between generations."""
        if not (messages := [message for message in messages if message.values]):
            return
        core = self.core
        if any(m.layout != core.layout for m in messages) and not (messages := self._agreeing(messages)):
            return
        u = np.concatenate([m.points for m in messages])
        y = np.concatenate([fitted(np.asarray(m.scores), m.layout, core.layout) for m in messages])
        accepted = self._admit(migration, u, y)
        arrivals = ((message, value) for message in messages for value in message.values)
        for (message, value), taken in zip(arrivals, accepted.tolist(), strict=True):
            self.note(message.epoch, message.source, value, taken, events)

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

    def _admit(self, migration: Migration, u: Floats, y: Floats) -> Flags:
        core, ranking, members = self.core, self.core.view, self.core.members
        if members is None:
            core.accept_migrants(u, y)
            return np.ones(len(u), np.bool_)
        accepted = np.zeros(len(u), np.bool_)
        rows = ranking.order(y)
        rows = rows[_new(u, members.x)[rows]]
        if not len(rows):
            return accepted
        if core.task.objectives and isinstance(migration.replace, str):  # they compete like its own trials
            core.accept_migrants(u[rows], y[rows])
            accepted[rows] = ~_new(u[rows], (core.members or members).x)
            return accepted
        ranked = ranking.order(members.y)
        if isinstance(migration.replace, str):
            ranks = policies.displaced(
                migration.replace, ranking.keys(members.y[ranked]), ranking.keys(y[rows]), self.rng
            )
        else:
            shown = core.shown(members.x[ranked], members.y[ranked]), core.shown(u[rows], y[rows])
            ranks = policies.checked_replacement(migration.replace(*shown, self.rng), len(ranked), len(rows))
        rows, slots = rows[ranks >= 0], ranked[ranks[ranks >= 0]]
        accepted[rows] = True
        core.accept_migrants(u[rows], y[rows], replaces=slots)
        return accepted

    def take_group(
        self, u: Floats, y: Floats, traits: Floats | None, sources: Ints, events: list[Event] | None
    ) -> None:
        """Swap all members for a group that was dealt from the pool."""
        core = self.core
        moved = (sources != self.index) & ~failed(y)
        core.accept_migrants(u, y, replaces=np.arange(len(u)), traits=traits)
        for source, value in zip(
            sources[moved].tolist(), _frozen(core.task.values(y[moved]).tolist()), strict=True
        ):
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
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self.core.restore(saved["optimizer"])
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


def packed_message(m: MigrantsSent) -> list[Any]:
    return [m.source, m.target, m.epoch, m.values, m.points, m.scores, m.layout]


def unpacked_message(
    source: int, target: int, epoch: int, values: Any, u: Any, y: Any, layout: Any
) -> MigrantsSent:
    return MigrantsSent(source, target, epoch, _frozen(values), u, y, Layout.restored(layout))


def _frozen(values: Sequence[Any]) -> tuple[Any, ...]:
    """A number for each point, or with several objectives a tuple."""
    return tuple(tuple(each) if type(each) is list else each for each in values)


@kernel
def _new(u: Floats, held: Floats) -> Flags:
    """Which rows of `u` are neither held nor a repeat of an earlier row."""
    new = np.ones(len(u), np.bool_)
    for i in range(len(u)):
        for other in range(len(held) + i):
            row = held[other] if other < len(held) else u[other - len(held)]
            j = 0
            while j < len(row) and row[j] == u[i, j]:
                j += 1
            new[i] &= j < len(row)
    return new
