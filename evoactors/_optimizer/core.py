"""The work behind an `Optimizer`, an island and a study: handing out points, and recording results."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.arrays import Flags, Floats, Ints
from .._result.result import Population, Result
from .._scores.ranking import VALUE, VIOLATION, failed
from .._scores.reading import Readings
from .._scores.scores import Layout, failures, reconciled, score
from .._space.codec import Codec
from ..algorithms import Algorithm
from ..algorithms._composite import OUTSIDER, Unbatched
from ..events import Event
from .batch import Batch, joined
from .best import BestSoFar
from .interface import UNLIMITED
from .pending import OpenBatch, PendingTrials
from .progress_events import ProgressEmitter
from .recent import RecentResults, told_before
from .runner import AlgorithmRunner
from .stop import StopMonitor
from .summary import summarise
from .task import Task

MOST_EMPTY_BATCHES = 10_000


class OptimizerCore:
    """The `Core` of one algorithm. `u` are points in search coordinates, `x` in the user's units, `y` scores.

    Every result, wherever it comes from, enters through `record`. A batch enters whole and in its own order,
    so the order of the tells leaves no trace. An island also sets `allowance` and `pause_at`.
    """

    island_count = 1

    def __init__(self, task: Task, codec: Codec, algorithm: Algorithm, budget: int | None, seed: int) -> None:
        self.task, self.codec, self.algorithm, self.seed, self.sign = task, codec, algorithm, seed, task.sign
        self.runner = AlgorithmRunner(algorithm, codec, budget, seed, task.eq_tolerance)
        self.run, self.trials, self.best = self.runner.run, PendingTrials(codec), BestSoFar()
        self.recent: RecentResults | None = RecentResults()
        self.monitor, self.progress = (
            StopMonitor(task.stop, task.sign, codec),
            ProgressEmitter(None, task.sign),
        )
        self.allowance = UNLIMITED if budget is None else budget  # how many points may be handed out in all
        self.pause_at = UNLIMITED  # the generation that may not begin yet
        self.driven = self.synchronous = False

    @property
    def budget(self) -> int | None:
        return self.run.budget

    @property
    def nfev(self) -> int:
        return self.run.evaluations

    @property
    def done(self) -> bool:
        if self.monitor.timed:
            self.monitor.check_clock()
        return self.run.evaluations >= self.allowance or self.monitor.reason is not None

    def drive(self, synchronous: bool, listening: bool) -> None:
        self.driven, self.synchronous, self.recent = True, synchronous, None

    def extend(self, evaluations: int) -> None:
        self.allowance += evaluations
        if evaluations and self.run.budget is not None:
            self.replan(self.run.budget + evaluations)

    def replan(self, budget: int) -> None:
        """Stretch the rest of the algorithm's schedule to this budget."""
        self.run.anchor, self.run.budget = (self.run.evaluations, self.run.progress), budget

    # Handing out

    def ask(self, n: int | None) -> Batch:
        if n is not None:
            return self.hand_out(n, True)
        batch = self.hand_out(UNLIMITED, False)
        return batch if len(batch.ids) else self.hand_out(self.natural_size(), True)

    def next_batch(self, wanted: int = UNLIMITED, extras: bool = False) -> Batch | None:
        batch = self.hand_out(wanted, extras)
        return batch if len(batch.ids) else None

    def hand_out(self, wanted: int, extras: bool) -> Batch:
        """Released trials, then injected points, then rows of the open batch and, if allowed, extras."""
        trials, monitor, parts = self.trials, self.monitor, []
        if monitor.timed:
            monitor.start_clock()
            monitor.check_clock()
        if monitor.reason is not None:
            return joined([], trials.space)
        if trials.released:
            parts.append(trials.hand_released(wanted))
            wanted -= len(parts[0])
        if wanted > self.allowance - trials.handed:
            wanted = self.allowance - trials.handed
        if wanted and len(trials.queue):
            x, trials.queue = trials.queue[:wanted].copy(), trials.queue[wanted:]
            parts.append(trials.hand_unbatched(self.codec.encode(x), x, np.full(len(x), OUTSIDER), 0))
            wanted -= len(x)
        if wanted:
            if extras and (batch := trials.batch) is not None and batch.overtaken and self._is_overdue(batch):
                self._close_early(batch)
            if (batch := trials.batch or self._open()) is not None and batch.handed < batch.size:
                parts.append(trials.hand_rows(batch, wanted))
                wanted -= len(parts[-1].ids)
        if wanted and extras and monitor.reason is None:
            u, tags = self.runner.extras(wanted)
            parts.append(trials.hand_unbatched(u, self.codec.decode(u), tags, self.run.batches))
        return parts[0] if len(parts) == 1 else joined(parts, trials.space)

    def can_hand_out(self) -> bool:
        """Whether `hand_out` may have new points without extras."""
        batch = self.trials.batch
        natural = self.run.generation < self.pause_at if batch is None else batch.handed < batch.size
        return self.trials.handed < self.allowance and (natural or len(self.trials.queue) > 0)

    def natural_size(self) -> int:
        if self.trials.batch is not None:
            return len(self.trials.batch.u)
        return 1 if (members := self.runner.members) is None else len(members.x)

    def _open(self) -> OpenBatch | None:
        for _ in range(MOST_EMPTY_BATCHES):
            if self.run.generation >= self.pause_at or self.monitor.reason is not None:
                return None
            if len(u := self.runner.propose()):
                return self.trials.open(u, self.runner.loopable)
            self._learn(u, failures(0, self.run.layout))
        raise RuntimeError(f"{self.algorithm!r} proposed {MOST_EMPTY_BATCHES} empty batches in a row")

    def _is_overdue(self, batch: OpenBatch) -> bool:
        """Whether the results that overtook it are as many as its rows, and thrice the outstanding trials."""
        outstanding = self.trials.handed - self.run.evaluations
        return batch.handed == batch.size and batch.overtaken >= max(batch.size, 3 * outstanding)

    def pending(self) -> Batch:
        return self.trials.trials()

    def release(self, ids: Ints) -> None:
        self.trials.released |= dict.fromkeys(ids[self.awaited(ids)].tolist())

    def has_released(self) -> bool:
        return bool(self.trials.released)

    def is_told(self, trial: int) -> bool:
        known, waiting = self.trials.classify(np.array([trial]))
        return bool(known[0] and not waiting[0])

    def awaited(self, ids: Ints, public_id: Callable[[Any], int] = int) -> Flags:
        """Which of these trials have no result yet. Raises if one was never handed out."""
        known, waiting = self.trials.classify(ids)
        if not known.all():
            raise ValueError(f"unknown id {public_id(ids[~known][0])}: expected an id that ask() handed out")
        return waiting

    # Taking results

    def tell(self, ids: Ints, readings: Readings, seconds: float = 0.0, strict: bool = False) -> None:
        y, layout = self._scored(readings, strict)
        if (batch := self.trials.batch) is None or not batch.awaits(ids):
            rows = self.new_rows(ids, y)
            ids, y, batch = ids[rows], y[rows], None
        self.accept(ids, y, layout, batch is not None)

    def new_rows(self, ids: Ints, y: Floats, public_id: Callable[[Any], int] = int) -> Ints:
        """The rows that bring news, by rising id. Raises if a row is unknown or contradicts another."""
        waiting, rows = self.awaited(ids, public_id), np.unique(ids, return_index=True)[1]
        if self.recent is not None and (len(rows) < len(ids) or not waiting.all()):
            told = self.trials.batch and self.trials.batch.told_so_far()
            if told and told[2].shape[1] == y.shape[1]:
                ids, y = np.concatenate([told[0], ids]), np.concatenate([told[2], y])
            if conflict := self.recent.conflict(ids, y):
                row, earlier = conflict
                values = (
                    None if value == np.inf else float(self.sign * value)
                    for value in (earlier, y[row, VALUE])
                )
                raise ValueError(told_before(public_id(ids[row]), *values))
        return rows[waiting[rows]]

    def accept(self, ids: Ints, y: Floats, layout: Layout | None, all_in_batch: bool = False) -> None:
        """Take the scores of trials that await them. From here on nothing is refused."""
        trials, run = self.trials, self.run
        if layout != run.layout:
            self.adopt_layout(layout)
            all_in_batch = False
        run.evaluations += len(ids)
        if trials.released:
            for trial in ids.tolist():
                trials.released.pop(trial, None)
        if not all_in_batch and (unbatched := trials.are_unbatched(ids)).any():
            u, x, tags, asked_at = trials.take_unbatched(ids[unbatched])
            self.record(u, y[unbatched], x, ids[unbatched])
            self.runner.receive(Unbatched(u, y[unbatched], tags, asked_at))
            ids, y = ids[~unbatched], y[~unbatched]
        if len(ids) and (batch := trials.batch) is not None:
            batch.fill(ids, y)
            if batch.missing == 0 and batch.y is not None:
                trials.batch = None
                ids = ids if len(ids) == batch.size else batch.first + np.arange(batch.size)
                self.record(batch.u, batch.y, None, ids)
                self._learn(batch.u, batch.y)
            elif not self.synchronous:
                self.monitor.check_target(y)
            elif run.evaluations == self.allowance and batch.y is not None:  # arrival must not move the end
                self.monitor.check_target(batch.y)

    def inject(self, x: Floats, readings: Readings | None) -> None:
        if readings is None:
            self.trials.queue = np.concatenate([self.trials.queue, x])
        else:
            self.accept_outsiders(self.codec.encode(x), *self._scored(readings, True), x)

    def credit(self, trial: int, x: Floats, readings: Readings) -> None:
        trials, (y, layout) = self.trials, self._scored(readings, False)
        if (batch := trials.batch) is not None:
            self._close_early(batch)
        if trial not in trials.unbatched and trials.handed >= self.allowance:
            trial = max(trials.unbatched, default=trial)  # a trial that nobody evaluates gives up its budget
        trials.released.pop(trial, None)
        if trials.unbatched.pop(trial, None) or trials.handed < self.allowance:
            trials.next_id, self.run.evaluations = max(trials.next_id, trial + 1), self.run.evaluations + 1
            trials.handed = self.run.evaluations + len(trials.unbatched)
            self.accept_outsiders(self.codec.encode(x[None]), y, layout, x[None], spent=True)

    def accept_outsiders(
        self, u: Floats, y: Floats, layout: Layout | None, x: Floats | None = None, spent: bool = False
    ) -> None:
        self.adopt_layout(layout)
        self.record(u, y, x, spent=spent)
        self.runner.receive(Unbatched(u, y, np.full(len(u), OUTSIDER), np.zeros(len(u), np.int64)))

    def record(
        self, u: Floats, y: Floats, x: Floats | None = None, ids: Ints | None = None, spent: bool = True
    ) -> bool:
        """Note results for the best point, repeated tells and stopping. Says whether the best improved."""
        if ids is not None and self.recent is not None:
            self.recent.add(ids, y)
        if improved := self.best.add(u, y, x, spent):
            self.monitor.improved_at = self.run.generation
            self.monitor.check_target(y)
        self.monitor.check_exhaustion(u, y)
        return improved

    def _learn(self, u: Floats, y: Floats) -> None:
        if self.runner.update(u, y) and self.monitor.counts_generations:
            self.monitor.check_generation(self.runner)

    def _close_early(self, batch: OpenBatch, learn: bool = True) -> None:
        """Go on without the batch's missing results: to the algorithm they are failures, until they come."""
        tagged = learn and self.runner.state is not None
        self.trials.unbatch(batch, np.where(tagged, np.arange(batch.size), OUTSIDER), self.run.batches)
        if told := batch.told_so_far():
            self.record(told[1], told[2], None, told[0])
        if learn:
            self._learn(batch.u, failures(batch.size, self.run.layout) if batch.y is None else batch.y)

    def restart(self) -> None:
        """Start the algorithm afresh. The clock, the pending trials and the best point stay."""
        if self.trials.batch is not None:
            self._close_early(self.trials.batch, learn=False)
        self.runner.restart()

    # The number of constraints

    def _scored(self, readings: Readings, strict: bool) -> tuple[Floats, Layout | None]:
        y, layout = score(readings, self.sign, self.run.tolerance)
        if layout == self.run.layout:
            return y, layout
        return reconciled(y, layout, self.run.layout, None if strict else self.is_penalty)

    def is_penalty(self, values: Floats, these_are_plain: bool) -> bool:
        """Whether plain numbers, these or all earlier ones, are penalties among results with constraints.

        A caller of `tell` may just have forgotten the constraints, so there it must be one number, and worse.
        """
        if (best := self._best_with_open_batch()).y is None:
            return self.driven
        if these_are_plain:
            return self.driven or bool(values.min() == values.max() > best.y[VALUE])
        if self.driven:
            return self.runner.state is None or bool(values.min() < best.y[VALUE])
        return bool(values.min() < best.y[VALUE]) and (self.runner.state is None or best.rows == 1)

    def adopt_layout(self, layout: Layout | None) -> None:
        """Note the number of constraints. If that corrects the earlier one, all so far have failed."""
        if layout is None or layout == self.run.layout:
            return
        if self.run.layout is not None:
            if self.runner.state is not None:
                self.restart()
            self.best = BestSoFar(self.best.count)
            self.runner.waiting, self.recent = [], self.recent and RecentResults()
        self.run.layout = layout
        if (batch := self.trials.batch) is not None and batch.y is not None:
            batch.y = failures(len(batch.y), layout)

    # Reporting and saving

    def _best_with_open_batch(self) -> BestSoFar:
        if not (told := self.trials.batch and self.trials.batch.told_so_far()):
            return self.best
        (best := BestSoFar.restored(self.best.record())).add(told[1], told[2])
        return best

    def best_score(self) -> Floats | None:
        return self._best_with_open_batch().y

    def result(self) -> Result:
        reason = (self.monitor.reason or "budget") if self.done else None
        facts = {"seed": self.seed, "algorithm": repr(self.algorithm), "stop_reason": reason}
        return summarise(self.task, self.codec, self.runner, self._best_with_open_batch(), **facts)

    def population(self) -> Population:
        if (members := self.runner.members) is None:
            return self.shown(np.empty((0, self.run.dim)), np.empty((0, 2)))
        return self.shown(members.x, members.y)

    def shown(self, u: Floats, y: Floats) -> Population:
        """These points in the user's units and sign."""
        values = np.where(failed(y), np.nan, self.sign * y[:, VALUE])
        return Population(self.codec.decode(u), values, y[:, VIOLATION].copy())

    def events(self) -> list[Event]:
        return self.progress.events(self.run, self.best.y)

    def saved(self) -> dict[str, Any]:
        return self.task.saved("optimizer", self.budget, self.snapshot(), algorithm=self.algorithm)

    def snapshot(self) -> dict[str, Any]:
        """The record, which every later release opens whole, and the engine's state, which it may discard."""
        record = self.runner.record() | {
            "allowance": self.allowance,
            "trials": self.trials.record(),
            "recent": (self.recent or RecentResults()).record(),
            "best": self.best.record(),
            "stop": self.monitor.record(),
        }
        return {"record": record, "engine": self.runner.engine_state()}

    def restore(self, state: dict[str, Any]) -> None:
        record = state["record"]
        self.allowance, self.best = record["allowance"], BestSoFar.restored(record["best"])
        self.recent = self.recent and RecentResults(*record["recent"])
        self.trials.restore(record["trials"])
        self.monitor.restore(record["stop"])
        if self.runner.restore(record, state["engine"]):
            if (batch := self.trials.batch) is not None:
                self._close_early(batch, learn=False)
                self.runner.waiting += [told[1:]] if (told := batch.told_so_far()) else []
            if self.best.u is not None and self.best.y is not None:
                self.runner.waiting.append((self.best.u[None], self.best.y[None]))
        self.events()

    def reopen(self, same_stop: bool) -> None:
        monitor = self.monitor
        monitor.earlier_seconds = 0.0
        if monitor.reason == "seconds" or (not same_stop and monitor.reason != "exhausted"):
            monitor.reason = None
        if not same_stop and (best := self.best_score()) is not None:
            monitor.check_target(best[None])
            monitor.check_generation(self.runner)
