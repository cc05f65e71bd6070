"""Migrants that the receiving island evaluates again, from its own share. It pays for no point twice."""

from typing import Any

import numpy as np

from .._base.arrays import Floats, among, distinct_rows
from .._optimizer.core import OptimizerCore
from .._optimizer.memory import KnownPoints
from .._optimizer.trials import OpenBatch
from .._scores.layout import Layout, failures
from .._scores.ranking import failed
from ..events import MigrantsSent


class Arrivals:
    """The `messages` wait until the batch of their new points has closed."""

    def __init__(self, core: OptimizerCore) -> None:
        self.core = core
        self.messages: list[MigrantsSent] = []
        self._batch: OpenBatch | None = None
        self._points = KnownPoints(np.empty(0, np.int64), failures(0, None))

    @property
    def _known(self) -> KnownPoints:
        """The island's own scores of the points that have come and gone, under its present constraints."""
        none = failures(0, self.core.layout)
        if self._points.y.shape[1] != none.shape[1]:
            self._points = KnownPoints(np.empty(0, np.int64), none)
        return self._points

    def remember(self, u: Floats, y: Floats) -> None:
        self._known.add(u, y)

    def evaluate(self, messages: list[MigrantsSent]) -> None:
        if not messages:
            return
        self.messages = messages
        u = np.concatenate([message.points for message in messages])
        if (members := self.core.members) is not None:
            held = among(members.x, u) & ~failed(members.y)
            self.remember(members.x[held], members.y[held])
        u = u[distinct_rows(u)]
        u = u[~self._known.recall(u)[0]]
        self._batch = self.core.evaluate_migrants(u) if len(u) else None

    def evaluated(self) -> list[tuple[MigrantsSent, Floats, Layout | None]]:
        """Each message with the island's scores, once they are in. One that is overdue is a failure."""
        batch, layout = self._batch, self.core.layout
        if not self.messages or (batch is not None and batch is self.core.open_batch):
            return []
        told = None if batch is None else batch.told()
        if told is not None and told.y.shape[1] == self._known.y.shape[1]:
            self.remember(told.u, told.y)
        found = []
        for message in self.messages:
            y = failures(len(message.values), layout)
            known, scores = self._known.recall(np.asarray(message.points))
            y[known] = scores
            found.append((message, y, layout))
        self.messages = []
        self._batch = None
        return found

    def snapshot(self) -> list[Any]:
        return self._known.snapshot()

    def restore(self, messages: list[MigrantsSent], known: list[Any]) -> None:
        """After the core."""
        self.messages = messages
        self._batch = self.core.open_batch if messages else None
        self._points = KnownPoints(*known)
