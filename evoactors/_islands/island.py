"""An optimizer that also takes and emits migrants."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base.arrays import Flags, Floats, Ints
from .._jit.kernel import kernel
from .._jit.random import derive_seed
from .._optimizer.optimizer import Optimizer
from .._result.result import Population
from .._scores.ranking import VALUE, VIOLATION, failed
from ..events import Event, MigrantAccepted, MigrantRejected, MigrantsSent
from . import policies
from .plan import Migration
from .standing import Announcer

RECENT_RECORDS = 4096  # over all islands


class Island:
    def __init__(self, index: int, count: int, optimizer: Optimizer, every: int) -> None:
        self.index, self.optimizer = index, optimizer
        self.rng = np.random.default_rng(derive_seed(optimizer.seed, "migration"))
        self.epoch = 0  # the last one merged
        self.due = every + 1  # the epoch ends when this generation is about to begin
        self.sent = False  # whether the messages of the next epoch are out
        self.finished = False
        self.inbox: dict[tuple[int, int], MigrantsSent] = {}  # by epoch and source
        self.forced: list[MigrantsSent] = []
        self.records: deque[tuple[int, int, float, bool]] = deque(maxlen=max(32, RECENT_RECORDS // count))
        self.traffic: dict[int, list[int]] = {}  # by source: arrived, accepted
        self.busy = 0.0  # seconds spent on its evaluations
        self.announcer = Announcer(optimizer, index)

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
        optimizer = self.optimizer
        members, tally, run = optimizer._search.members, optimizer._tally, optimizer._run
        if tally.u is None or tally.y is None:
            return ((),)
        u, y = tally.u[None], tally.y[None]
        if members is not None:
            # Some algorithms do not keep their best point, but the island does.
            lost = _new(u, members.x)[0]
            u, y = (np.vstack([members.x, u]), np.vstack([members.y, y])) if lost else (members.x, members.y)
        ranked = run.order(y)
        ranked = ranked[~failed(y)[ranked]]
        count = min(migration._count(len(u if members is None else members.x)), len(ranked))
        if isinstance(migration.select, str):
            ranks = policies.SELECTIONS[migration.select](len(ranked), count, self.rng)
        else:
            chosen = migration.select(self._shown(u[ranked], y[ranked]), count, self.rng)
            ranks = policies.checked_selection(chosen, len(ranked), count)
        u, y = u[ranked[ranks]], y[ranked[ranks]]
        return tuple((optimizer._sign * y[:, VALUE]).tolist()), u, y, run.layout

    def merge(
        self, migration: Migration, messages: Sequence[MigrantsSent], events: list[Event] | None
    ) -> None:
        """Take the migrants of these messages, between generations."""
        if not (messages := [message for message in messages if message.values]):
            return
        optimizer = self.optimizer
        for message in messages:
            optimizer._fix(message._layout)
            if message._layout != optimizer._run.layout:
                raise ValueError(
                    f"the number of constraints differs: island {message.source} has (ineq, eq) = "
                    f"{message._layout}, island {self.index} has {optimizer._run.layout}"
                )
        u, y = np.concatenate([m._points for m in messages]), np.concatenate([m._scores for m in messages])
        accepted = self._admit(migration, u, y)
        optimizer._count(u[accepted], y[accepted], spent=False)
        arrivals = ((message, value) for message in messages for value in message.values)
        for (message, value), taken in zip(arrivals, accepted.tolist(), strict=True):
            self.note(message.epoch, message.source, value, taken, events)

    def _admit(self, migration: Migration, u: Floats, y: Floats) -> Flags:
        search, run = self.optimizer._search, self.optimizer._run
        if search.state is None:
            search.receive(u, y, np.full(len(u), -1))
            return np.ones(len(u), np.bool_)
        members, accepted = search.engine.members(search.state), np.zeros(len(u), np.bool_)
        rows = run.order(y)
        rows = rows[_new(u, members.x)[rows]]
        if not len(rows):
            return accepted
        ranked = run.order(members.y)
        if isinstance(migration.replace, str):
            ranks = policies.displaced(
                migration.replace, run.keys(members.y[ranked]), run.keys(y[rows]), self.rng
            )
        else:
            shown = self._shown(members.x[ranked], members.y[ranked]), self._shown(u[rows], y[rows])
            ranks = policies.checked_replacement(migration.replace(*shown, self.rng), len(ranked), len(rows))
        rows, slots = rows[ranks >= 0], ranked[ranks[ranks >= 0]]
        if len(rows):
            search.engine.replace(search.state, run, slots, u[rows], y[rows])
        accepted[rows] = True
        return accepted

    def _shown(self, u: Floats, y: Floats) -> Population:
        values = np.where(failed(y), np.nan, self.optimizer._sign * y[:, VALUE])
        return Population(self.optimizer._codec.decode(u), values, y[:, VIOLATION].copy())

    def take_group(
        self, u: Floats, y: Floats, traits: Floats | None, sources: Ints, events: list[Event] | None
    ) -> None:
        """Swap all members for a group that was dealt from the pool."""
        optimizer, search = self.optimizer, self.optimizer._search
        if search.state is not None:
            search.engine.replace(search.state, optimizer._run, np.arange(len(u)), u, y)
            if traits is not None:
                search.engine.members(search.state).traits[:] = traits
        moved = (sources != self.index) & ~failed(y)
        optimizer._count(u[moved], y[moved], spent=False)
        for source, value in zip(sources[moved].tolist(), y[moved, VALUE].tolist(), strict=True):
            self.note(self.epoch, source, optimizer._sign * value, True, events)

    def note(self, epoch: int, source: int, value: float, accepted: bool, events: list[Event] | None) -> None:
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
            "optimizer": self.optimizer._snapshot(),
            "rng": self.rng.bit_generator.state,
            "clock": [self.epoch, self.due, self.sent, self.finished],
            "inbox": [[key[0], _packed(message)] for key, message in self.inbox.items()],
            "forced": [_packed(message) for message in self.forced],
            "records": np.array(self.records, float),
            "traffic": [[source, *counts] for source, counts in self.traffic.items()],
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self.optimizer._restore(saved["optimizer"])
        self.rng.bit_generator.state = saved["rng"]
        self.epoch, self.due, self.sent, self.finished = saved["clock"]
        self.inbox = {(epoch, message[0]): _unpacked(*message) for epoch, message in saved["inbox"]}
        self.forced = [_unpacked(*message) for message in saved["forced"]]
        rows = ((int(e), int(s), value, bool(taken)) for e, s, value, taken in saved["records"].tolist())
        self.records = deque(rows, self.records.maxlen)
        self.traffic = {source: counts for source, *counts in saved["traffic"]}
        self.announcer = Announcer(self.optimizer, self.index)


def _packed(m: MigrantsSent) -> list[Any]:
    return [m.source, m.target, m.epoch, m.values, m._points, m._scores, m._layout]


def _unpacked(source: int, target: int, epoch: int, values: Any, u: Any, y: Any, layout: Any) -> MigrantsSent:
    return MigrantsSent(source, target, epoch, tuple(values), u, y, layout and tuple(layout))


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
