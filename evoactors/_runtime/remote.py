"""The driver's stand-in for islands that live on hosts. It holds no member, and builds no island."""

import contextlib
import math
from typing import Any, Protocol, TypeAlias

import attrs
import numpy as np

from .._base.arrays import Floats
from .._islands.commands import Command, Extend, Inject, Migrate, Reopen
from .._islands.control import Controller
from .._islands.core import ArchipelagoCore
from .._islands.model import Model
from .._islands.summary import IslandSummary, summarise
from .._optimizer.core import OptimizerCore
from .._reader.journal import Journal
from .._result.result import Population, Result
from .._scores.layout import Layout, reconciled
from .._scores.reading import Readings
from .._scores.scores import score
from .._storage import container
from .._storage.parts import Parts, encoded
from ..algorithms._open_settings import for_workers
from ..events import Event


class LiveHosts(Protocol):
    """Hosts at work. Both methods give None if they cannot answer soon."""

    def summaries(self) -> list[IslandSummary] | None: ...
    def population(self, island: int | None) -> Population | None: ...


class RemoteArchipelago:
    """The run is its latest `snapshot`, then the `commands`, then the journal. Hosts start from these.

    It has the methods of a `Core` that neither hand out trials nor take results.
    """

    def __init__(self, model: Model, budget: int | None) -> None:
        self.model, self.task, self.island_count, self.budget = model, model.task, model.islands.count, budget
        # As in a saved file, with the islands as `Parts`; without islands until the first have been built.
        self.snapshot: dict[str, Any] = {"budget": budget, "nfev": 0}
        self.commands: list[Command] = []
        self.journal = Journal(None)
        self.told: set[int] = set()  # those ids of the journal that the snapshot holds
        self.nfev, self.failures, self.done, self.listening = 0, 0, False, False
        self.best: Floats | None = None
        self.fronts: list[Floats] = []  # each host's values, if the progress line needs them
        self.summaries: list[IslandSummary] | None = None  # at the end of the run
        self.layout: Layout | None = None
        self.hosts: LiveHosts | None = None
        self.controller = Controller.of(model)  # it stands at the snapshot whenever hosts begin

    @classmethod
    def like(cls, core: ArchipelagoCore) -> "RemoteArchipelago":
        remote = cls(core.model, core.budget)
        remote.drive(core.model.synchronous, core.unannounced is not None)
        remote.restore(core.saved()["state"])
        return remote

    @property
    def algorithm_name(self) -> str:
        return self.model.algorithm_name

    def drive(self, synchronous: bool, listening: bool) -> None:
        self.listening = listening

    def widen(self, workers: int) -> None:
        each = math.ceil(workers / self.island_count)
        self.model = attrs.evolve(self.model, algorithms=for_workers(self.model.algorithms, each))
        self.controller = Controller.of(self.model)

    def inject(self, x: Floats, readings: Readings | None, island: int | None = None) -> None:
        if readings is not None:  # raises here what the hosts would refuse
            y, layout = score(readings, self.task.signs, self.task.eq_tolerance)
            self.layout = reconciled(y, layout, self.layout)[1]
        self.commands.append(Inject(x, readings, island))

    def migrate(self, source: int | None, target: int | None) -> None:
        self.commands.append(Migrate(source, target))

    def extend(self, evaluations: int) -> None:
        self.commands.append(Extend(evaluations))
        self.budget, self.done = (self.budget or 0) + evaluations, self.done and not evaluations

    def reopen(self, same_stop: bool) -> None:
        if not (self.done and same_stop):
            self.commands.append(Reopen(same_stop))
            self.done = False

    def standing(self) -> tuple[Floats | None, int]:
        return self.best, self.failures

    def front_values(self) -> Floats:
        return np.vstack([np.empty((0, self.task.objective_count)), *self.fronts])

    def is_told(self, trial: int) -> bool:
        return trial in self.told

    def events(self) -> list[Event]:
        return []

    def result(self) -> Result:
        summaries = self.summaries if self.hosts is None else self.hosts.summaries()
        return self._latest().result() if summaries is None else summarise(self.model, summaries, self.done)

    def population(self, island: int | None = None) -> Population:
        population = None if self.hosts is None else self.hosts.population(island)
        return self._latest().population(island) if population is None else population

    def saved(self) -> dict[str, Any]:
        return self.task.saved("archipelago", self.snapshot["budget"], self.snapshot, **self.model.settings())

    def restore(self, state: dict[str, Any]) -> None:
        islands = state["islands"]
        if not isinstance(islands, Parts):  # saved by one process
            state["nfev"] = sum(island["optimizer"]["record"]["clock"][1] for island in islands)
            state["islands"] = Parts(container.from_bytes)
            for items, content in encoded(islands, 0, container.to_bytes):
                state["islands"].add(items, content)
        self.snapshot, self.budget = state, state["budget"]
        self.nfev, self.done = state["nfev"], state.get("done", False)

    def fall_back(self, journal: Journal) -> int:
        """Go on from the snapshot and this journal. Returns how many evaluations are lost."""
        self.journal, self.nfev = journal, self.snapshot["nfev"] + len(journal.entries)
        lost, journal.reached = max(0, journal.reached - self.nfev), self.nfev
        return lost

    def built_here(self) -> ArchipelagoCore:
        """All islands in this process, without the journal."""
        core = ArchipelagoCore(self.model, self.snapshot["budget"])
        core.drive(self.model.synchronous, self.listening)
        if "islands" in self.snapshot:
            core.restore(self.snapshot)
            core.release(core.pending().ids)
        for command in self.commands:
            with contextlib.suppress(ValueError):  # the hosts have reported it
                command.apply(core)
        return core

    def _latest(self) -> ArchipelagoCore:
        self.journal.part().replay(core := self.built_here(), self.model.synchronous)
        return core


LocalCore: TypeAlias = OptimizerCore | ArchipelagoCore
RunCore: TypeAlias = LocalCore | RemoteArchipelago
