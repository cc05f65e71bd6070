"""The work behind an `Optimizer`, an island and a study."""

from typing import Any

import numpy as np

from .._base.arrays import Floats, Ints
from .._jit.objective import CompiledObjective
from .._result.result import Population, Result
from .._result.trials import NO_ID, Evaluations, joined
from .._scores.info import Info
from .._scores.layout import Layout, true_violation
from .._scores.ranking import best_rows, failed, order
from .._scores.reading import Readings
from .._scores.residuals import Residuals
from .._space.codec import Codec
from ..algorithms import Algorithm
from ..algorithms._composite import OUTSIDER, Unbatched
from ..algorithms._open_settings import for_workers
from ..events import Event
from . import compiled_loop
from .archive import Archive
from .best import BestSoFar
from .cycle import AskTellCycle
from .interface import Looped
from .log import BEST_KEPT
from .progress_events import ProgressEmitter
from .recent import RecentResults
from .stop import STOPPED
from .summary import summarise, summarise_front
from .task import Task

SCALE_FROM = 5  # how many of the best earlier results show the size of each variable


class OptimizerCore(AskTellCycle):
    """The `Core` of one algorithm: the cycle, with results from outside, reports and saving."""

    island_count = 1

    def __init__(
        self, task: Task, codec: Codec, algorithm: Algorithm, budget: int | None, seed: int, islands: int = 1
    ) -> None:
        super().__init__(task, codec, algorithm, budget, seed, islands)
        self.progress = ProgressEmitter(codec, task.sign)

    @property
    def algorithm_name(self) -> str:
        return repr(self.algorithm)

    def widen(self, workers: int) -> None:
        """Fill in the width that `auto` has left open, before the first ask."""
        self.algorithm = for_workers(self.algorithm, workers)
        self.runner.use(self.algorithm)

    def stop(self, reason: str) -> None:
        self.monitor.reason = self.monitor.reason or (None if self.done else reason)

    def can_loop(self) -> bool:
        return compiled_loop.can_loop(self)

    def run_loop(self, objective: CompiledObjective, evaluations: int) -> Looped:
        return compiled_loop.run_loop(self, objective, evaluations)

    # Points from outside

    def inject(self, x: Floats, readings: Readings | None) -> None:
        if readings is not None:
            self.accept_earlier(x, *self._scored(readings, True), readings.info)
            self.monitor.check_repeats(False, self.unfinished)
        elif len(x):
            self.trials.queue = np.concatenate([self.trials.queue, x])
            if self.runner.state is None:
                self.run.note_start(self.codec.encode(x))

    def accept_earlier(
        self, x: Floats, y: Floats, layout: Layout | None, info: list[Info | None] | None
    ) -> None:
        """Take the user's own results, free of charge."""
        if not len(x):
            return
        self.adopt_layout(layout)
        u, worked = self.codec.encode(x), int((~failed(y)).sum())
        self.run.earlier += worked
        self.run.residuals.add(u, y, info or [])
        if self.record(u, y, x, np.full(len(x), NO_ID), False, info) and self.runner.state is None:
            self.run.note_start(u[self.run.plain_order(y)[: min(worked, SCALE_FROM)]])
        self.runner.repeats.remember(u, x, y)
        self._admit_outsiders(u, y)

    def accept_migrants(self, u: Floats, y: Floats) -> None:
        self.record(u, y, spent=False)
        self._admit_outsiders(u, y)

    def _admit_outsiders(self, u: Floats, y: Floats) -> None:
        self.runner.admit(Unbatched(u, y, np.full(len(u), OUTSIDER), np.zeros(len(u), np.int64)))

    # Recovery

    def credit(self, trial: int, x: Floats, readings: Readings | None) -> None:
        trials, ids, scored = self.trials, np.array([trial]), readings and self._scored(readings, False)
        if (batch := trials.batch) is not None:
            self._close_early(batch)
        if trials.unbatched.pop(trial, None) is None:
            if trials.handed < self.allowance:
                trials.handed += 1
            elif scored and trials.unbatched:  # a trial that nobody has evaluated gives up its budget
                trials.released.pop(unpaid := max(trials.unbatched), None)
                del trials.unbatched[unpaid]
            else:
                return
        trials.adopt(ids, x[None])
        trials.queue = trials.queue[(trials.queue != x).any(axis=1)]
        self.runner.reseed(trial)
        if scored and readings:
            self.note_info(ids, readings.info or [None])
            self.adopt_layout(scored[1])
            self.runner.repeats.remember(self.codec.encode(x[None]), x[None], scored[0])
            self.accept(ids, *scored)

    def successor(self) -> "OptimizerCore":
        """One with these settings, budget and guesses, that knows no result and goes on with the next id."""
        core = OptimizerCore(self.task, self.codec, self.algorithm, self.budget, self.seed)
        if (batch := self.trials.batch) is not None:
            self._close_early(batch, learn=False)
        core.trials.queue, core.trials.next_id = self.trials.queue, self.trials.next_id
        core.run.generation, core.run.anchor, core.run.workers = (
            self.run.generation,
            self.run.anchor,
            self.run.workers,
        )
        core.runner.reseed(self.trials.next_id)
        return core

    def take_over(self, ids: Ints, x: Floats) -> None:
        """Count these trials of a predecessor as handed out."""
        self.trials.adopt(ids, x)
        self.trials.handed, self.run.earlier = self.trials.handed + len(ids), self.run.earlier + len(ids)

    def retract(self, ids: Ints, x: Floats) -> None:
        self.log.remove(recorded := self.trials.reopen(ids, x))
        self.best.retract(len(recorded))
        self.run.evaluations -= len(ids)
        self.release(ids)
        if self.monitor.reason in ("stagnation", "generations"):
            self.monitor.reason, self.monitor.improved_at = None, self.run.generation

    # Reporting and saving

    def standing(self) -> tuple[Floats | None, int]:
        best = self._best_with_open_batch()
        return best.y, best.failures

    def result(self) -> Result:
        reason = (self.monitor.reason or "budget") if self.done else None
        facts = {"seed": self.seed, "algorithm": self.algorithm_name, "stop_reason": reason}
        best = self._best_with_open_batch()
        if (archive := self._archive_with_open_batch()) is None:
            return summarise(self.task, self.codec, self.runner, best, log=self._evaluations(best), **facts)
        is_whole = self.log.is_whole or not len(archive)
        log = self._evaluations(best) if is_whole else archive.evaluations(self.run.layout)[:1]
        return summarise_front(self.task, self.codec, self.runner, best, archive, log=log, **facts)

    def _archive_with_open_batch(self) -> Archive | None:
        if self.archive is None or (batch := self.trials.batch) is None or not (told := batch.told_so_far()):
            return self.archive
        (ids, u, y), archive = told, self.archive.restored(self.archive.record())
        archive.add(u, y, batch.exact(ids, self.codec), ids, list(map(self.info.get, ids.tolist())))
        return archive

    def _evaluations(self, best: BestSoFar) -> tuple[Evaluations, ...]:
        """All of them if the log is whole, and else the best that are still known."""
        if not self.log.is_open:
            return self._best_and_members(best)
        parts = self.log.evaluations(self.run.layout), *self._told_of_open_batch()
        if self.log.is_whole:
            return parts
        ids, x, y, layout, info = joined(parts)
        kept = best_rows(y, self.log.best_kept)
        if not len(kept):
            return self._best_and_members(best)
        return (Evaluations(ids[kept], x[kept], y[kept], layout, info),)

    def _told_of_open_batch(self) -> tuple[Evaluations, ...]:
        if (batch := self.trials.batch) is None or not (told := batch.told_so_far()):
            return ()
        ids, u, y = told
        remarks = Residuals().add(u, y, list(map(self.info.get, ids.tolist())))
        info = {trial: each for trial, each in zip(ids.tolist(), remarks, strict=True) if each}
        return (Evaluations(ids, batch.exact(ids, self.codec), y, self.run.layout, info),)

    def _best_and_members(self, best: BestSoFar) -> tuple[Evaluations, ...]:
        members = self.runner.members
        if best.y is None or (point := best.point(self.codec)) is None:
            return ()
        x, y, room = point[None], best.y[None], BEST_KEPT // self.islands - 1
        if members is not None and room > 0:
            others = np.flatnonzero(~failed(members.y) & (members.x != best.u).any(axis=1))
            others = np.sort(others[order(members.y[others])[:room]])
            x, y = np.vstack([x, self.codec.decode(members.x[others])]), np.vstack([y, members.y[others]])
        return (Evaluations(np.full(len(x), NO_ID), x, y, self.run.layout, {}),)

    def population(self) -> Population:
        if (members := self.runner.members) is None:
            return self.shown(np.empty((0, self.run.dim)), np.empty((0, 2)))
        return self.shown(members.x, members.y)

    def shown(self, u: Floats, y: Floats) -> Population:
        """These points in the user's units and sign."""
        return Population(self.codec.decode(u), self.task.values(y), true_violation(y))

    def events(self) -> list[Event]:
        return self.progress.events(self.run, self.best, self.archive)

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
            "log": self.log.record(),
            "info": list(self.info.items()),
            "busiest": self.busiest,
            "archive": None if self.archive is None else self.archive.record(),
        }
        return {"record": record, "engine": self.runner.engine_state()}

    def restore(self, state: dict[str, Any]) -> None:
        record = state["record"]
        self.allowance, self.best = record["allowance"], BestSoFar.restored(record["best"])
        self.archive = None if self.archive is None else self.archive.restored(record["archive"])
        self.recent = self.recent and RecentResults(*record["recent"])
        self.trials.restore(record["trials"])
        self.monitor.restore(record["stop"])
        self.log.restore(record.get("log"))
        self.info, self.busiest = dict(record.get("info", ())), record.get("busiest", 0)
        if self.runner.restore(record, state["engine"]):
            if (batch := self.trials.batch) is not None:
                self._close_early(batch, learn=False)
                self.runner.waiting += [told[1:]] if (told := batch.told_so_far()) else []
            if self.best.u is not None and self.best.y is not None:
                self.runner.waiting.append((self.best.u[None], self.best.y[None]))
            if self.archive:
                front = self.archive.evaluations(None)[0]
                self.runner.waiting.append((self.codec.encode(front.x), front.y))
        self.events()

    def reopen(self, same_stop: bool) -> None:
        monitor = self.monitor
        monitor.earlier_seconds = 0.0
        self.release(self.pending().ids)
        if monitor.reason in ("seconds", STOPPED) or (not same_stop and monitor.reason != "exhausted"):
            monitor.reason = None
        if not same_stop and (best := self.standing()[0]) is not None:
            monitor.check_target(best[None])
            monitor.check_generation(self.runner)
