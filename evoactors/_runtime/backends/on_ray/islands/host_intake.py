"""A host's collector: it keeps the news for the driver, and cuts the work into slices."""

import math
import time
from collections.abc import Iterable

from ....._files.entries import Entry
from ....._optimizer.batch import Batch
from ....._optimizer.interface import UNLIMITED
from .....events import Event
from ....collector import Collector
from ....objectives.objective import Evaluated
from .host_core import HostCore
from .messages import Assignment
from .post import Post

SEND_EVERY = 0.01  # seconds, so that messages to one actor travel together
# A host reads mail between slices. Without evaluators, a synchronous one ends its slice when it needs some.
LONG_SLICE, SHORT_SLICE = 0.1, 0.02


class HostCollector(Collector):
    """It always keeps slow results, since the driver replays them after a crash."""

    def __init__(self, core: HostCore, post: Post, own: Assignment) -> None:
        synchronous = core.model.synchronous
        super().__init__(synchronous, journaled=True, recorded=own.recorded, listening=own.listening)
        self.journals_asked &= own.has_checkpoint  # only a journal on disk keeps them
        self.core, self.post, self.pace = core, post, core.pace
        self.slice = LONG_SLICE if synchronous and own.rules is None else SHORT_SLICE
        self.slice_end = math.inf
        self.steps = UNLIMITED  # how many more results it may take that no journal keeps
        self.events: list[Event] = []
        self.entries: list[Entry] = []
        self.asked: list[Entry] = []
        self.longest, self.has_failed = 0.0, False
        self.watch_failures(core.earlier(), own.budget and max(1, own.budget // len(own.hosts)))
        self.first.armed &= own.is_new_run and own.rank == 0

    @property
    def source(self) -> HostCore:
        return self.core

    def begin_slice(self) -> None:
        now = time.monotonic()
        self.yields, self.next_tick, self.slice_end = False, now + SEND_EVERY, now + self.slice

    def take(self, batch: Batch, results: Evaluated, began: float = math.inf) -> None:
        super().take(batch, results, began)
        self.steps -= not self.pace.slow
        self.yields |= self.steps <= 0

    def take_looped(self, spent: int) -> None:
        if len(self.core.outbox) >= self.core.full_parcel:
            self.send()
        super().take_looped(spent)

    def keep(self, entries: list[Entry], slow: bool, seconds: float) -> None:
        self.entries += entries
        self.core.told += [entry["id"] for entry in entries]
        self.longest = max(self.longest, seconds)

    def keep_asked(self, lines: list[Entry]) -> None:
        self.asked += lines

    def emit(self, events: Iterable[Event]) -> None:
        """Without a listener these are failures, and the driver needs only the first."""
        if self.listening or not self.has_failed:
            self.events += events
            self.has_failed = True

    def tick(self) -> None:
        self.send()
        now = time.monotonic()
        self.next_tick, self.yields = now + SEND_EVERY, self.yields or now >= self.slice_end

    def send(self) -> None:
        outbox, self.core.outbox = self.core.outbox, []
        self.post.send(outbox)
