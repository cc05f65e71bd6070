"""Islands behind one ask and tell."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.checks import flag, whole_number
from .._optimizer.batch import Batch, as_ids, joined
from .._optimizer.optimizer import UNLIMITED
from .._optimizer.stop import Stop
from .._optimizer.task import Task
from .._result.result import Population, Result
from .._scores.outcome import Layout, failures, gather, score
from .._scores.ranking import failed
from .._storage import container
from .._storage.settings import restored
from ..algorithms._algorithm import Algorithm, as_algorithm
from ..events import Event
from . import meeting
from .group import Group
from .island import Island
from .model import Model
from .plan import Islands, as_islands
from .summary import summarise


def as_algorithms(given: Any) -> tuple[Algorithm, ...]:
    return tuple(map(as_algorithm, given if isinstance(given, list | tuple) else [given]))


class Archipelago:
    """The ask and tell of `Optimizer`, over islands. `budget` is the total, and `batch.island` says whose.

    A list of algorithms is dealt round the islands. With `synchronous=False` no island waits for migrants,
    and the islands whose results come back sooner spend more of the budget.
    """

    def __init__(
        self,
        space: Any,
        budget: int | None = None,
        *,
        islands: Islands | int,
        algorithm: str | Algorithm | Sequence[str | Algorithm] = "auto",
        seed: int | None = None,
        maximize: bool = False,
        stop: Stop | None = None,
        eq_tolerance: float = 1e-4,
        synchronous: bool = True,
        on_event: Callable[[Event], object] | None = None,
    ) -> None:
        task = Task(space, maximize, seed, stop, eq_tolerance)
        self.space, self.seed, self.islands = task.space, task.seed, as_islands(islands)
        self._task, self._on_event = task, on_event
        self._model = Model(task, self.islands, as_algorithms(algorithm), flag("synchronous", synchronous))
        budget = None if budget is None else whole_number("budget", budget, 1)
        self._group = Group(self._model, range(self.islands.count), budget)
        self._all = list(self._group.islands.values())
        self._layout: Layout | None = None
        self._cursor = 0  # the island that gives the next extras
        self._settle(self._all)
        if on_event is not None:
            self._group.events = []

    @property
    def algorithm(self) -> tuple[Algorithm, ...]:
        """The algorithms that are dealt round the islands."""
        return self._model.algorithms

    @property
    def budget(self) -> int | None:
        return self._group.budget

    @property
    def nfev(self) -> int:
        return sum(island.optimizer.nfev for island in self._all)

    @property
    def done(self) -> bool:
        group = self._group
        if self._task.stop.seconds is not None and self._all[0].optimizer._watch.out_of_time:
            group.stop("seconds")
            group.stir()
        return len(group.last_epoch) == group.count or (not group.purse and self.nfev == group.budget)

    @property
    def pending(self) -> Batch:
        parts = [island.optimizer.pending for island in self._all]
        for index, part in enumerate(parts):
            part.ids = part.ids * len(parts) + index
        batch = self._joined(parts)
        return batch[np.argsort(batch.ids)]

    def ask(self, n: int | None = None) -> Batch:
        """The natural batches of all islands that are not waiting, or exactly `n` points."""
        wanted, group = UNLIMITED if n is None else whole_number("n", n, 0), self._group
        if n is None:
            group.turns.clear()
        parts = []
        while wanted and (batch := self._next(wanted)) is not None:
            parts.append(batch)
            wanted -= len(batch)
        if n is None:
            wanted = 0 if parts else sum(island.optimizer._natural_size() for island in self._all)
        while wanted and (batch := self._extras(math.ceil(wanted / group.count))) is not None:
            parts.append(batch)
            wanted -= len(batch)
        self._announce()
        return self._joined(parts)

    def tell(self, what: Any, values: Any, *, ineq: Any = None, eq: Any = None) -> None:
        """Report results for a Batch, a Trial, an id or ids, of any islands."""
        ids, task = as_ids(what), self._task
        y, layout = score(*gather(values, ineq, eq, len(ids)), task.sign, task.eq_tolerance, self._layout)
        checked = []
        for island, rows, own in self._split(ids):
            fresh = island.optimizer._fresh(own, y[rows], self._public(island))
            checked.append((island, own[fresh], y[rows[fresh]]))
        self._layout = layout
        for island, own, scores in checked:
            island.optimizer._take_mixed(own, self._fitted(island, scores))
        self._settle([island for island, _, _ in checked])
        self._announce()

    def release(self, what: Any) -> None:
        """These evaluations were lost: hand their points out again, under the same ids."""
        parts = [(island, own) for island, _, own in self._split(as_ids(what))]
        for island, own in parts:
            island.optimizer._waiting(own, self._public(island))
        for island, own in reversed(parts):
            island.optimizer.release(own)
            self._group.turns.appendleft(island.index)
        self._settle([island for island, _ in parts])

    def inject(
        self, x: Any, values: Any = None, *, ineq: Any = None, eq: Any = None, island: int | None = None
    ) -> None:
        """Add outside points to one island, or deal them round all. With values they spend no budget."""
        hosts = self._all if island is None else [self._island(island)]
        points, y, self._layout = self._task.injected(x, values, ineq, eq, self._layout)
        for first, host in enumerate(hosts[: len(points)]):
            optimizer, own = host.optimizer, points[first :: len(hosts)]
            if y is None:
                optimizer.inject(own)
            else:
                scores = self._fitted(host, y[first :: len(hosts)].copy())
                optimizer._adopt(
                    optimizer._codec.encode(own), scores, own, np.full(len(own), -1), spent=False
                )
        self._settle(hosts)
        self._announce()

    def extend(self, evaluations: int) -> None:
        """Add to the budget, also after the end."""
        more, group = whole_number("evaluations", evaluations, 0), self._group
        if group.budget is None:
            raise ValueError("this run has no budget to extend")
        group.budget += more
        group.purse += more
        for island in self._all if self._model.synchronous else ():
            island.optimizer._allowance = self._model.share(group.budget, island.index)
            if island.optimizer._allowance > (island.optimizer.budget or 0):
                island.optimizer._run._replan(island.optimizer._allowance)
        if more:
            self._revive()

    def population(self, island: int | None = None) -> Population:
        """A copy of the members of one island, or of all."""
        parts = [
            each.optimizer.population() for each in (self._all if island is None else [self._island(island)])
        ]
        return Population(
            *(np.concatenate([getattr(p, name) for p in parts]) for name in ("x", "values", "violation"))
        )

    def reset(self, island: int) -> None:
        """Start the island's algorithm afresh. It keeps its share, its pending trials and its best result."""
        chosen = self._island(island)
        if (batch := chosen.optimizer._ledger.batch) is not None:
            chosen.optimizer._close_early(batch, learn=False)
        chosen.optimizer._search.restart()
        self._settle([chosen])

    def migrate(self, source: int | None = None, target: int | None = None) -> None:
        """Migrate now: along every edge, along those of one source or target, or between any two islands.

        An island in the middle of a generation takes its migrants when that ends.
        """
        group = self._group
        senders = self._all if source is None else [self._island(source)]
        target = None if target is None else self._island(target).index
        if source is not None and source == target:
            raise ValueError(f"an island cannot send to itself, got source and target {source}")
        if self._model.regroups and source is None and target is None:
            verdict = meeting.decide(self._model, group.horizon, [meeting.report(group)])
            meeting.carry_out(group, meeting.Verdict(group.horizon, members=verdict.members))
        for sender in senders:
            links = group.wiring.at(sender.epoch + 1).outgoing[sender.index]
            if target is not None:
                links = [link for link in links if link[0] == target] if source is None else [(target, 1.0)]
            for message in sender.messages(group.migration, links, always=True):
                self._all[message.target].forced.append(message)
                if message.values and group.events is not None:
                    group.events.append(message)
        self._settle(self._all)
        self._announce()

    def result(self) -> Result:
        """The best so far over all islands, with each island's own result in `islands`."""
        return summarise(self._model, self._all, self.done)

    def save(self, path: container.FilePath) -> None:
        """Write everything that `evoactors.load` needs to continue bit for bit, atomically."""
        container.write(path, self._saved())

    def __repr__(self) -> str:
        return f"Archipelago({self.islands!r}, nfev={self.nfev}, budget={self.budget}, seed={self.seed})"

    def _next(self, wanted: int) -> Batch | None:
        if self._task.stop.seconds is not None:
            self._all[0].optimizer._watch.start_clock()
        batch = self._group.next_batch(wanted)
        while batch is None and self._settle():
            batch = self._group.next_batch(wanted)
        return batch

    def _extras(self, wanted: int) -> Batch | None:
        for _ in self._all:
            island, self._cursor = self._all[self._cursor], (self._cursor + 1) % len(self._all)
            if len(batch := self._group.hand_out(island, wanted, extras=True)):
                self._settle()
                return batch
        return None

    def _settle(self, islands: Sequence[Island] = ()) -> bool:
        """Move the islands on, and hold the meeting if all have come to it. Says whether one was held."""
        group = self._group
        group.stir(islands)
        if group.active or len(group.last_epoch) == group.count:
            return False
        meeting.carry_out(group, meeting.decide(self._model, group.horizon, [meeting.report(group)]))
        return True

    def _announce(self) -> None:
        if self._on_event is not None and (events := self._group.events):
            self._group.events = []
            for event in events:
                self._on_event(event)

    def _revive(self) -> None:
        """Let finished islands join in again. They missed epochs, so all start a common one."""
        group = self._group
        if group.last_epoch:
            epoch = max(island.epoch + island.sent for island in self._all)
            group.last_epoch, group.horizon = {}, epoch + self._model.epochs_between_meetings
            for island in self._all:
                if island.sent:
                    island.due = island.optimizer._run.generation + group.migration.every
                island.epoch, island.sent, island.finished, island.inbox = epoch, False, False, {}
        self._settle(self._all)

    def _island(self, index: Any) -> Island:
        if not 0 <= whole_number("island", index) < len(self._all):
            raise ValueError(f"island must be from 0 to {len(self._all) - 1}, got {index}")
        return self._all[int(index)]

    def _split(self, ids: Ints) -> Iterator[tuple[Island, Ints, Ints]]:
        """Per island concerned: the rows of `ids` that are its own, and their ids on the island."""
        own, indices = np.divmod(ids, len(self._all))
        by_island = np.argsort(indices, kind="stable")
        for rows in np.split(by_island, np.flatnonzero(np.diff(indices[by_island])) + 1):
            if len(rows):
                yield self._all[indices[rows[0]]], rows, own[rows]

    def _public(self, island: Island) -> Callable[[Any], int]:
        return lambda own: int(own) * len(self._all) + island.index

    def _fitted(self, island: Island, y: Floats) -> Floats:
        """An island learns the number of constraints from its own successes, as it would on its own actor."""
        if failed(y).all():
            return failures(len(y), island.optimizer._run.layout)
        island.optimizer._fix(self._layout)
        return y

    def _joined(self, parts: Sequence[Batch]) -> Batch:
        batch = joined(parts, self.space)
        batch.island = batch.ids % len(self._all)
        return batch

    def _saved(self) -> dict[str, Any]:
        group = self._group
        state = {
            "islands": [island.snapshot() for island in self._all],
            "horizon": group.horizon,
            "turns": list(group.turns),
            "cursor": self._cursor,
        }
        model = self._model
        settings = {"algorithm": model.algorithms, "islands": self.islands, "synchronous": model.synchronous}
        return self._task.saved("archipelago", self.budget, state, **settings)

    def _restore(self, saved: dict[str, Any]) -> None:
        self._group.restore(saved["islands"], saved["horizon"])
        self._group.turns, self._cursor = deque(saved.get("turns", ())), saved.get("cursor", 0)
        self._layout = next(filter(None, (island.optimizer._run.layout for island in self._all)), None)
        self._settle(self._all)

    @classmethod
    def _loaded(cls, saved: dict[str, Any], algorithm: Any, islands: Any) -> "Archipelago":
        archipelago = cls(
            **Task.arguments(saved),
            algorithm=restored("algorithm", saved["algorithm"], algorithm and as_algorithms(algorithm)),
            islands=restored("islands", saved["islands"], islands and as_islands(islands)),
            synchronous=saved["synchronous"],
        )
        archipelago._restore(saved["state"])
        return archipelago
