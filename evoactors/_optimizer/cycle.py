"""Handing out points, and recording their results."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.arrays import Flags, Floats, Ints
from .._scores.info import Info
from .._scores.layout import Layout, failures, fitted, reconciled, same_columns
from .._scores.ranking import VALUE
from .._scores.reading import Readings
from .._scores.scores import score
from .._space.codec import Codec
from ..algorithms import Algorithm
from ..algorithms._auto.auto import Auto
from ..algorithms._composite import OUTSIDER, Unbatched
from .archive import Archive
from .batch import Batch, joined
from .best import BestSoFar
from .interface import UNLIMITED
from .log import TrialLog
from .pending import OpenBatch, PendingTrials
from .recent import RecentResults, told_before, told_dropped
from .runner import AlgorithmRunner
from .stop import StopMonitor
from .task import Task

MOST_EMPTY_BATCHES = 10_000
MOST_WORKERS = 256  # a caller with more trials outstanding gets the rest as extras


class AskTellCycle:
    """One algorithm's trials. `u` are points in search coordinates, `x` in the user's units, `y` scores.

    Every result, wherever it comes from, enters through `record`. A batch enters whole and in its own order,
    so the order of the tells leaves no trace. An island also sets `allowance` and `pause_at`.
    """

    def __init__(
        self, task: Task, codec: Codec, algorithm: Algorithm, budget: int | None, seed: int, islands: int = 1
    ) -> None:
        self.task, self.codec, self.algorithm, self.seed, self.sign = task, codec, algorithm, seed, task.sign
        self.signs = task.signs
        self.archive = Archive(codec, len(task.objectives)) if task.objectives else None
        self.runner = AlgorithmRunner(
            algorithm, codec, budget, seed, task.eq_tolerance, task.options["noisy"], task.objective_count
        )
        self.run, self.trials, self.best = self.runner.run, PendingTrials(codec), BestSoFar()
        self.islands = islands  # of the whole run
        # Others have their members, or the archive. Keeping the best would slow cheap algorithms by half.
        self.log = TrialLog(codec, budget, islands, isinstance(algorithm, Auto) and not task.objectives)
        self.info: dict[int, Info] = {}  # of the trials that are told, and not yet recorded
        self.recent: RecentResults | None = RecentResults()
        self.monitor = StopMonitor(task.stop, task.sign, codec, self.runner.repeats)
        self.allowance = UNLIMITED if budget is None else budget  # how many points may be handed out in all
        self.pause_at = UNLIMITED  # the generation that may not begin yet
        self.driven = self.synchronous = False
        self.busiest = 0  # the most trials that were outstanding at once, since the latest batch opened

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

    @property
    def outstanding(self) -> int:
        return self.trials.handed - self.run.evaluations

    @property
    def unfinished(self) -> int:
        """The trials that are outstanding, and the rows of the open batch that are still to be asked."""
        batch = self.trials.batch
        return self.outstanding + (0 if batch is None else batch.size - batch.handed)

    def drive(self, synchronous: bool, listening: bool) -> None:
        self.driven, self.synchronous, self.recent = True, synchronous, None

    def avoid_repeats(self) -> None:
        if not self.run.discrete.all():
            self.runner.repeats.avoid()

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
        if wanted and len(trials.queue) and not self._is_starting():
            x, trials.queue = trials.queue[:wanted].copy(), trials.queue[wanted:]
            parts.append(trials.hand_unbatched(self.codec.encode(x), x, np.full(len(x), OUTSIDER), 0))
            wanted -= len(x)
        if wanted:
            self.run.streaming = extras and wanted < self.run.workers
            if extras and (batch := trials.batch) is not None and batch.overtaken and self._is_overdue(batch):
                self._close_early(batch)
            if (batch := trials.batch or self._open()) is not None and batch.handed < batch.size:
                parts.append(trials.hand_rows(batch, wanted))
                wanted -= len(parts[-1].ids)
        if wanted and extras and monitor.reason is None:
            parts += self._hand_extras(wanted)
        if self.run.workers > 1:
            self.busiest = max(self.busiest, self.outstanding)
        return parts[0] if len(parts) == 1 else joined(parts, trials.space)

    def _hand_extras(self, count: int) -> list[Batch]:
        """Under noise, extras must not use up the race: it goes ahead without the results that are out."""
        trials, parts = self.trials, []
        room = min(count, self.runner.repeats.room(trials.handed)) if self.run.noisy else count
        if (batch := trials.batch) is None or self.run.generation + 1 >= self.pause_at:
            room = count
        if room > 0:
            u, tags = self.runner.extras(int(room))
            parts.append(trials.hand_unbatched(u, self.codec.decode(u), tags, self.run.batches))
            self.run.workers = max(self.run.workers, min(self.outstanding, MOST_WORKERS))
        if room < count and batch is not None:
            self._close_early(batch)
            parts.append(self.hand_out(count - sum(map(len, parts)), True))
        return parts

    def can_hand_out(self) -> bool:
        """Whether `hand_out` may have new points without extras."""
        batch = self.trials.batch
        natural = self.run.generation < self.pause_at if batch is None else batch.handed < batch.size
        return self.trials.handed < self.allowance and (natural or len(self.trials.queue) > 0)

    def natural_size(self) -> int:
        if self.trials.batch is not None:
            return len(self.trials.batch.u)
        return 1 if (members := self.runner.members) is None else len(members.x)

    def _is_starting(self) -> bool:
        """Whether the first batch is about to open. Queued points then become its first rows."""
        return self.runner.state is None and self.trials.batch is None and self.run.generation < self.pause_at

    def _open(self) -> OpenBatch | None:
        if self.busiest:
            self.run.workers, self.busiest = min(self.run.workers, self.busiest), 0
        if len(guesses := self.trials.queue) and self._is_starting():
            self.trials.queue = guesses[:0]
            return self.trials.open(
                self.runner.propose(self.trials.handed, self.codec.encode(guesses)), False, guesses
            )
        empty = 0
        while self.run.generation < self.pause_at and self.monitor.reason is None:
            if len(u := self.runner.propose(self.trials.handed)):
                return self.trials.open(u, self.runner.loopable)
            self._learn(u, failures(0, self.run.layout))
            if (empty := empty + 1) == MOST_EMPTY_BATCHES:
                raise RuntimeError(f"{self.algorithm!r} proposed {empty} empty batches in a row")
        return None

    def _is_overdue(self, batch: OpenBatch) -> bool:
        """Whether the results that overtook it are as many as its rows, and thrice the outstanding trials."""
        if self.runner.is_sampling and batch.missing < batch.size <= batch.handed:
            return batch.overtaken >= batch.missing  # any random points will do
        return batch.handed == batch.size and batch.overtaken >= max(batch.size, 3 * self.outstanding)

    def pending(self) -> Batch:
        return self.trials.trials()

    def release(self, ids: Ints) -> None:
        self.trials.released |= dict.fromkeys(ids[self.awaited(ids)].tolist())

    def drop(self, ids: Ints) -> None:
        if len(rows := self.trials.drop(self.droppable(ids))) and (batch := self.trials.batch) is not None:
            self._fill(batch, rows, failures(len(rows), self.run.layout))

    def droppable(self, ids: Ints, public_id: Callable[[Any], int] = int) -> Ints:
        """Those that are not dropped yet. Raises if one has a result."""
        ids = np.setdiff1d(ids, list(self.trials.dropped))
        if not (waiting := self.awaited(ids, public_id)).all():
            raise ValueError(f"id {public_id(ids[~waiting][0])} is not pending, so it cannot be dropped")
        return ids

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
        info = readings.info
        if (batch := self.trials.batch) is None or not batch.awaits(ids):
            rows = self.new_rows(ids, y)
            ids, y, batch, info = ids[rows], y[rows], None, info and readings.only(rows).info
        if info:
            self.note_info(ids, info)
        self.accept(ids, y, layout, batch is not None)

    def note_info(self, ids: Ints, info: list[Info | None]) -> None:
        self.info.update((trial, each) for trial, each in zip(ids.tolist(), info, strict=True) if each)

    def new_rows(self, ids: Ints, y: Floats, public_id: Callable[[Any], int] = int) -> Ints:
        """The rows that bring news, by rising id. Raises if a row is unknown or contradicts another."""
        waiting, rows = self.awaited(ids, public_id), np.unique(ids, return_index=True)[1]
        for trial in self.trials.dropped.keys() & ids[~waiting].tolist():
            raise ValueError(told_dropped(public_id(trial)))
        if self.recent is not None and (len(rows) < len(ids) or not waiting.all()):
            told = self.trials.batch and self.trials.batch.told_so_far()
            if told and told[2].shape[1] == y.shape[1]:
                ids, y = np.concatenate([told[0], ids]), np.concatenate([told[2], y])
            if conflict := self.recent.conflict(ids, y):
                row, earlier = conflict
                was, now = (None if v == np.inf else float(self.sign * v) for v in (earlier, y[row, VALUE]))
                raise ValueError(told_before(public_id(ids[row]), was, now, self.archive is not None))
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
            self.monitor.check_repeats(False, self.unfinished)
            ids, y = ids[~unbatched], y[~unbatched]
        if len(ids) and (batch := trials.batch) is not None:
            self._fill(batch, ids, y)

    def _fill(self, batch: OpenBatch, ids: Ints, y: Floats) -> None:
        batch.fill(ids, y)
        last = self.run.noisy and self.run.evaluations == self.allowance  # its race is not to be lost
        if batch.missing and last:
            self._close_early(batch)
        elif batch.missing == 0 and batch.y is not None:
            self.trials.batch = None
            if batch.dropped or batch.guesses is not None:
                self._record_told(batch)
            else:
                self.record(
                    batch.u,
                    batch.y,
                    None,
                    ids if len(ids) == batch.size else batch.first + np.arange(batch.size),
                )
                self.runner.note(batch.u, batch.y, slice(None))
            self._learn(batch.u, batch.y)
        elif self.run.noisy:  # one lucky value proves nothing
            return
        elif not self.synchronous:
            self.monitor.check_target(y)
        elif self.run.evaluations == self.allowance and batch.y is not None:  # arrival must not move the end
            self.monitor.check_target(batch.y)

    def record(
        self,
        u: Floats,
        y: Floats,
        x: Floats | None = None,
        ids: Ints | None = None,
        spent: bool = True,
        info: list[Info | None] | None = None,
    ) -> bool:
        """Note results for the best point, the log, repeats and stopping. Says if the best improved."""
        remarks = None
        if ids is not None:
            if self.info and spent:
                info = [self.info.pop(trial, None) for trial in ids.tolist()]
                remarks = self.run.residuals.add(u, y, info)
            if self.recent is not None and spent:
                self.recent.add(ids, y)
            if self.log.is_open:
                self.log.add(ids, u, y, x, remarks)
        improved = self.best.add(u, y, x, spent, info)
        if (self.archive is not None and self.archive.add(u, y, x, ids, info)) or improved:
            self.monitor.improved_at = self.run.generation
            self.monitor.check_target(y)
        self.monitor.check_exhaustion(u, y)
        return improved

    def _learn(self, u: Floats, y: Floats) -> None:
        if self.runner.update(u, y) and self.monitor.counts_generations:
            self.monitor.check_generation(self.runner)
        if self.runner.repeats.is_active:
            self.monitor.check_repeats(self.runner.racing, self.outstanding)

    def _close_early(self, batch: OpenBatch, learn: bool = True) -> None:
        """Go on without the batch's missing results: to the algorithm they are failures, until they come."""
        tags = self.runner.tags(batch.size) if learn else np.full(batch.size, OUTSIDER)
        self.trials.unbatch(batch, tags, self.run.batches)
        self._record_told(batch)
        self.runner.repeats.withdraw(batch.u[batch.handed :])
        if learn:
            y = failures(batch.size, self.run.layout) if batch.y is None else batch.y
            self._learn(batch.u, y)

    def _record_told(self, batch: OpenBatch) -> None:
        if told := batch.told_so_far():
            self.record(told[1], told[2], batch.exact(told[0], self.codec), told[0])
            self.runner.note(told[1], told[2], told[0] - batch.first)

    def restart(self) -> None:
        """Start the algorithm afresh. The clock, the pending trials and the best point stay."""
        if self.trials.batch is not None:
            self._close_early(self.trials.batch, learn=False)
        self.runner.restart()

    # The number of constraints

    def _scored(self, readings: Readings, strict: bool) -> tuple[Floats, Layout | None]:
        y, layout = score(readings, self.signs, self.run.tolerance)
        if layout == self.run.layout:
            return y, layout
        if self.driven and self.run.earlier and not self.run.evaluations:
            try:
                return reconciled(y, layout, self.run.layout)
            except ValueError:
                raise ValueError(
                    f"the warm start has other constraints than the objective: {self.run.layout} there, and "
                    f"{layout} here. A table needs a column ineq_<name> or eq_<name> for each."
                ) from None
        return reconciled(y, layout, self.run.layout, None if strict else self.is_penalty)

    def is_penalty(self, values: Floats, these_are_plain: bool) -> bool:
        """Whether plain numbers, these or all earlier ones, are penalties among results with constraints.

        A caller of `tell` may just have forgotten the constraints, so there it must be one number, and worse.
        """
        if not (best := self._best_with_open_batch()).rows or best.y is None:
            return self.driven
        if these_are_plain:
            return self.driven or bool(values.min() == values.max() > best.y[VALUE])
        if self.driven:
            return self.runner.state is None or bool(values.min() < best.y[VALUE])
        return bool(values.min() < best.y[VALUE]) and (self.runner.state is None or best.rows == 1)

    def adopt_layout(self, layout: Layout | None) -> None:
        """Note the constraints. If that corrects the earlier ones, all values so far were penalties."""
        if layout is None or layout == (old := self.run.layout):
            return
        if old is None or not same_columns(old, layout):
            best, batch = self.best, self.trials.batch
            if batch is not None and batch.y is not None:
                batch.y = fitted(batch.y, old, layout)
            if best.rows:
                self.best = BestSoFar(best.count)
                self.archive = self.archive and Archive(self.codec, self.run.objectives)
            elif best.y is not None:
                best.y = fitted(best.y[None], old, layout)[0]
            self.runner.refit(layout, None if batch is None else batch.u)
            self.log.refit(old, layout)
            self.recent = self.recent if old is None else self.recent and RecentResults()
        self.run.layout = layout

    def _best_with_open_batch(self) -> BestSoFar:
        if (batch := self.trials.batch) is None or not (told := batch.told_so_far()):
            return self.best
        (ids, u, y), best = told, BestSoFar.restored(self.best.record())
        x = None if batch.guesses is None else batch.exact(ids, self.codec)
        best.add(u, y, x, True, list(map(self.info.get, ids.tolist())) if self.info else None)
        return best
