"""What the runtime needs of an optimizer or of islands. Each batch comes from one island."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .._base.arrays import Floats, Ints
from .._islands.archipelago import Archipelago
from .._islands.group import Group
from .._islands.standing import Announcer
from .._optimizer.batch import Batch
from .._optimizer.optimizer import UNLIMITED, Optimizer
from .._scores.outcome import gather, score
from ..events import Event


class Source:
    optimizers: list[Optimizer]

    def next(self, wanted: int = UNLIMITED) -> Batch | None:
        """Points that the algorithm wants anyway, or None if it waits for results."""
        raise NotImplementedError

    def tell(self, ids: Ints, outcome: Any, seconds: float = 0.0) -> None:
        raise NotImplementedError

    def events(self) -> list[Event]:
        """What has happened since the last call."""
        raise NotImplementedError

    def release_pending(self) -> None:
        for optimizer in self.optimizers:
            optimizer.release(optimizer.pending)

    def standing(self) -> tuple[int, Floats | None]:
        """The evaluations so far, and the best score."""
        scores = (optimizer._present_tally().y for optimizer in self.optimizers)
        return sum(optimizer.nfev for optimizer in self.optimizers), best_of(scores)


class Run(Source):
    """A whole run, as the driver holds it."""

    whole: Optimizer | Archipelago

    def any_points(self, wanted: int) -> Batch | None:
        """Up to `wanted` points for an idle worker; None only when the budget is handed out."""
        raise NotImplementedError

    def restore(self, state: dict[str, Any], budget: int | None) -> None:
        """Continue from a snapshot, whose pending trials are nobody's any more."""
        self.whole._restore(state)
        self.whole.release(self.whole.pending)

    def reopen(self, same_stop: bool) -> None:
        """A resumed run has its seconds again, and answers to the `Stop` that it is given now."""
        for optimizer in self.optimizers:
            watch = optimizer._watch
            watch.earlier_seconds = 0.0
            if watch.reason == "seconds" or (not same_stop and watch.reason != "exhausted"):
                watch.reason = None
            if not same_stop and (best := optimizer._present_tally().y) is not None:
                watch.check_target(best[None])
                watch.check_generation(optimizer._search)

    def has_released(self) -> bool:
        return any(optimizer._ledger.released for optimizer in self.optimizers)

    def is_told(self, trial: int) -> bool:
        own, index = divmod(trial, len(self.optimizers))
        known, waiting = self.optimizers[index]._ledger.classify(np.array([own]))
        return bool(known[0] and not waiting[0])

    def credit(self, trial: int, x: Floats, outcome: Any) -> None:
        """Count an evaluation that was paid for, though this run will not ask for its point again."""
        optimizer = self.optimizers[trial % len(self.optimizers)]
        if optimizer._ledger.handed < optimizer._allowance:
            y, layout = score(
                *gather(outcome, None, None, 1),
                optimizer._sign,
                optimizer._run.tolerance,
                optimizer._run.layout,
            )
            optimizer._fix(layout)
            optimizer._ledger.handed += 1
            optimizer._run.evaluations += 1
            optimizer._adopt(optimizer._codec.encode(x[None]), y, x[None], np.array([-1]), spent=True)


class OneOptimizer(Run):
    whole: Optimizer

    def __init__(self, optimizer: Optimizer, synchronous: bool) -> None:
        self.whole, self.optimizers = optimizer, [optimizer]
        self.announcer = Announcer(optimizer, None)
        optimizer._driven = synchronous  # an asynchronous run may stop at its target at once

    def next(self, wanted: int = UNLIMITED) -> Batch | None:
        batch = self.whole._hand_out(wanted, one_batch=True)
        return batch if len(batch.ids) else None

    def any_points(self, wanted: int) -> Batch | None:
        return self.whole.ask(wanted) or None

    def tell(self, ids: Ints, outcome: Any, seconds: float = 0.0) -> None:
        self.whole.tell(ids, outcome)

    def events(self) -> list[Event]:
        self.announcer.announce(events := list[Event]())
        return events

    def restore(self, state: dict[str, Any], budget: int | None) -> None:
        super().restore(state, budget)
        self.announcer = Announcer(self.whole, None)


class SomeIslands(Source):
    """The islands of one process."""

    def __init__(self, group: Group, listening: bool) -> None:
        self.group, self.optimizers = group, _driven(island.optimizer for island in group.islands.values())
        group.events = [] if listening else None

    def next(self, wanted: int = UNLIMITED) -> Batch | None:
        return self.group.next_batch(wanted)

    def tell(self, ids: Ints, outcome: Any, seconds: float = 0.0) -> None:
        group = self.group
        island = group.islands[int(ids[0]) % group.count]
        island.optimizer.tell(ids // group.count, outcome)
        island.busy += seconds
        group.stir((island,))

    def events(self) -> list[Event]:
        if not (events := self.group.events):
            return []
        self.group.events = []
        return events


class AllIslands(SomeIslands, Run):
    whole: Archipelago

    def __init__(self, archipelago: Archipelago, listening: bool) -> None:
        super().__init__(archipelago._group, listening)
        self.whole = archipelago

    def next(self, wanted: int = UNLIMITED) -> Batch | None:
        return self.whole._next(wanted)

    def any_points(self, wanted: int) -> Batch | None:
        return self.whole._next(wanted) or self.whole._extras(wanted)

    def restore(self, state: dict[str, Any], budget: int | None) -> None:
        self.group.budget = budget
        super().restore(state, budget)

    def reopen(self, same_stop: bool) -> None:
        before = [optimizer._watch.reason for optimizer in self.optimizers]
        super().reopen(same_stop)
        if not same_stop:
            soonest = max(island.epoch + island.sent for island in self.whole._all)
            self.group.horizon = soonest + self.group.model.epochs_between_meetings
        if before != [optimizer._watch.reason for optimizer in self.optimizers]:
            self.whole._revive()
        self.whole._settle(self.whole._all)

    def credit(self, trial: int, x: Floats, outcome: Any) -> None:
        if self.group.purse:
            self.group.purse -= 1
            super().credit(trial, x, outcome)
            self.whole._settle(self.whole._all)


def _driven(optimizers: Iterable[Optimizer]) -> list[Optimizer]:
    for optimizer in (optimizers := list(optimizers)):
        optimizer._driven = True
    return optimizers


def best_of(scores: Iterable[Floats | None]) -> Floats | None:
    return min((y for y in scores if y is not None), key=lambda y: (y[0], y[1]), default=None)
