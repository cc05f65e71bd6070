"""The cycle of ask and tell behind an `Optimizer`, an island and a study."""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

from .._base.arrays import Flags, Floats, Ints, among
from .._base.state import State
from .._jit.objective import CompiledObjective
from .._result.result import Population, Result
from .._run import Run, start_around
from .._scores.info import Info
from .._scores.layout import UNCONSTRAINED, Layout, reconciled, same_columns, true_violation
from .._scores.ranking import CONSTRAINTS, VALUE
from .._scores.reading import Readings
from .._scores.scores import score
from .._space.codec import Codec
from ..algorithms import Algorithm
from ..algorithms._composite import Composite
from ..algorithms._open_settings import for_workers
from ..events import Event
from . import compiled_loop
from .batch import Batch, joined
from .filters import Filters
from .interface import UNLIMITED, Looped
from .memory import Memory
from .monitor import StopMonitor
from .noise.final import NoisyStopMonitor
from .noise.seeds import SharingTable
from .observers import Observer, Observers, ProgressEmitter
from .search import Search
from .stop import CONVERGED, STOPPED
from .summary import summarise
from .task import Task
from .trials import (
    ARRIVAL,
    EARLIER,
    GIVEN,
    MIGRANT,
    OpenBatch,
    PendingRows,
    Trials,
    TrialTable,
    told_before,
    told_dropped,
)

MOST_EMPTY_BATCHES = 10_000
MOST_WORKERS = 256  # a caller with more trials outstanding gets the rest as extras
PublicId = Callable[[Any], int]  # for messages: the id by which the caller knows a trial


class Place(NamedTuple):
    """Where a core stands among the islands of its run."""

    island: int | None = None
    islands: int = 1
    team: int = 1  # how many of them exchange migrants, and have its objective
    mate: int = 0  # its number among those with its objective


class OptimizerCore:
    """One algorithm's run. Every asked point passes the filters, and every result enters through `commit`.

    A batch is committed whole and in its own order, so the order of the tells leaves no trace.
    """

    island_count = 1

    def __init__(
        self,
        task: Task,
        codec: Codec,
        algorithm: Algorithm,
        budget: int | None,
        seed: int,
        place: Place = Place(),  # noqa: B008
    ) -> None:
        self.task = task
        self.algorithm = algorithm
        self.seed = seed
        self.place = place
        # An island's scheduler moves these two.
        self.allowance = UNLIMITED if budget is None else budget  # how many points may be handed out in all
        self.pause_at = UNLIMITED  # the generation that may not begin yet

        self._codec = codec
        self._signs = task.signs
        self._search = Search(task, codec, algorithm, budget, seed)
        self._run = self._search.run
        self._run.island = place.mate
        self._run.team = place.team
        self._table = (SharingTable if task.options["seeds"] else TrialTable)(codec)
        self._filters = Filters(task, algorithm, self._search, self._table)
        keeps_best = isinstance(algorithm, Composite) and algorithm.keeps_best_trials
        self._observers = Observers(codec, task.objective_count, budget, place.islands, keeps_best)
        front = self.front_values if task.objectives else None
        self._monitor = StopMonitor(task.stop, task.sign, self._search, front)
        self._progress = ProgressEmitter(codec, task.sign, place.island)
        self._is_driven = False
        self._busiest = 0  # the most trials that were outstanding at once, since the latest batch opened
        self._arrange()

    def _arrange(self) -> None:
        """List who hears a result. This runs when the run's features change, so one that is off is free."""
        filters = self._filters
        if filters.race is not None:
            self._monitor = NoisyStopMonitor(self._monitor, filters.race)
        self._monitor.arrange(filters.memory)
        self._listeners: list[Observer] = self._observers.listed()
        self._listeners += [each.observe for each in filters.active]

    def _rearrange(self, results: Trials) -> None:
        """Amid the commit of these. A filter that has just joined hears the leaders so far, and then them."""
        for each in self._filters.active:
            if each.observe not in self._listeners:
                for leaders in self._observers.leaders():
                    each.observe(leaders.with_results(np.flatnonzero(~np.isin(leaders.ids, results.ids))))
                each.observe(results)
        self._arrange()

    # Where it stands

    @property
    def algorithm_name(self) -> str:
        return repr(self.algorithm)

    @property
    def budget(self) -> int | None:
        return self._run.budget

    @property
    def nfev(self) -> int:
        return self._run.evaluations

    @property
    def handed(self) -> int:
        """How many trials count against the budget, told or not."""
        return self._table.handed

    @property
    def outstanding(self) -> int:
        return self._table.handed - self._run.evaluations

    @property
    def pending_count(self) -> int:
        return self.outstanding - len(self._table.released)

    @property
    def generation(self) -> int:
        return self._run.generation

    @property
    def is_between_generations(self) -> bool:
        return self._search.between

    @property
    def open_batch(self) -> OpenBatch | None:
        """To be read only."""
        return self._table.batch

    @property
    def layout(self) -> Layout | None:
        return self._run.layout

    @property
    def members(self) -> State | None:
        """The algorithm's own, to be read only."""
        return self._search.members

    @property
    def view(self) -> Run:
        """The run as algorithms see it, to be read only: its box, and how it ranks scores."""
        return self._run

    @property
    def stop_reason(self) -> str | None:
        """None also when the budget is spent."""
        return self._monitor.reason

    @property
    def out_of_time(self) -> bool:
        return self._monitor.out_of_time

    @property
    def done(self) -> bool:
        monitor = self._monitor
        if monitor.timed:
            monitor.check_clock()
        return self._run.evaluations >= self.allowance or monitor.reason is not None

    # Asking

    def ask(self, n: int | None, extras: bool = True) -> Batch:
        """Released trials, then injected points, then rows of the open batch and, if allowed, extras.

        Without `n` it is the rest of the natural batch or, if that is all out, as many extras.
        """
        table, run, monitor = self._table, self._run, self._monitor
        parts = []
        if monitor.timed:
            monitor.start_clock()
            monitor.check_clock()
        if monitor.reason is not None:
            return joined([], self.task.space)
        wanted = UNLIMITED if n is None else n
        extras = extras and n is not None
        if table.released:
            parts.append(table.hand_released(wanted))
            wanted -= len(parts[0])
        left = self.allowance - table.handed
        if wanted > left:
            wanted = left
        if wanted and len(table.queue) and not self._is_starting():
            parts.append(table.hand_queued(wanted))
            wanted -= len(parts[-1])
        if wanted:
            run.streaming = extras and wanted < run.workers
            batch = table.batch
            if extras and batch is not None and batch.overtaken and self._is_overdue(batch):
                self._close_early(batch)
            batch = table.batch or self._open()
            if batch is not None and batch.handed < batch.size:
                parts.append(table.hand_rows(batch, wanted))
                if extras:
                    wanted -= len(parts[-1].ids)
        if extras and wanted and self._monitor.reason is None:
            parts += self._hand_extras(wanted)
        if run.workers > 1:
            self._busiest = max(self._busiest, self.outstanding)
        if len(parts) == 1:
            return parts[0]
        return self.ask(self.natural_size()) if n is None and not parts else joined(parts, self.task.space)

    def next_batch(self, wanted: int = UNLIMITED, extras: bool = False) -> Batch | None:
        batch = self.ask(wanted, extras)
        return batch if len(batch.ids) else None

    def can_hand_out(self) -> bool:
        """Whether `ask` may have new points without extras."""
        table, batch = self._table, self._table.batch
        natural = self._run.generation < self.pause_at if batch is None else batch.handed < batch.size
        return table.handed < self.allowance and (natural or len(table.queue) > 0)

    def natural_size(self) -> int:
        if self._table.batch is not None:
            return self._table.batch.size
        return 1 if self.members is None else len(self.members.x)

    def _is_starting(self) -> bool:
        """Whether the first batch is about to open. Queued points then become its first rows."""
        is_open = self._table.batch is not None
        return self._search.state is None and not is_open and self._run.generation < self.pause_at

    def _open(self) -> OpenBatch | None:
        table, run, filters = self._table, self._run, self._filters
        empty = 0
        if self._busiest:
            run.workers = min(run.workers, self._busiest)
            self._busiest = 0
        while run.generation < self.pause_at and self._monitor.reason is None:
            batch = filters.source.propose(table.next_id, table.queue)
            for each in filters.active:
                each.screen(batch)
            if batch.size:
                table.open(batch, self._search.loopable)
                return batch
            self._close_early(batch)
            empty += 1
            if empty == MOST_EMPTY_BATCHES:
                raise RuntimeError(f"{self.algorithm!r} proposed {empty} empty batches in a row")
        return None

    def _hand_extras(self, count: int) -> list[Batch]:
        """Where a filter leaves too little room, the open batch makes way for the next."""
        table, run, batch, parts = self._table, self._run, self._table.batch, []
        room: float = count
        if batch is not None and run.generation + 1 < self.pause_at:
            for each in self._filters.active:
                room = min(room, each.room())
        if room > 0:
            parts.append(table.hand_others(self._filters.extras(int(room))[0]))
            run.workers = max(run.workers, min(self.outstanding, MOST_WORKERS))
        if room < count and batch is not None:
            self._close_early(batch)
            parts.append(self.ask(count - sum(map(len, parts))))
        return parts

    def _is_overdue(self, batch: OpenBatch) -> bool:
        """Whether the results that overtook it are as many as its rows, and thrice the outstanding trials."""
        if self._search.is_sampling and batch.missing < batch.size <= batch.handed:
            return batch.overtaken >= batch.missing
        return batch.handed == batch.size and batch.overtaken >= max(batch.size, 3 * self.outstanding)

    # Telling

    def tell(self, ids: Ints, readings: Readings, seconds: float = 0.0, strict: bool = False) -> None:
        run, table = self._run, self._table
        layout = run.layout
        if readings.ineq is None and layout == UNCONSTRAINED and table.batch is not None:
            y = np.empty((len(ids), CONSTRAINTS))  # one kernel scores plain values, and enters them
            batch = table.fill(ids, y, readings.info, readings.values, self._signs)
        else:
            y, layout = self._scored(readings, strict)
            batch = table.fill(ids, y, readings.info) if layout == run.layout else None
        if batch is None:
            rows = self.new_rows(ids, y)
            self.accept(ids[rows], y[rows], layout, readings.info and readings.only(rows).info)
            return
        run.evaluations += len(ids)
        if batch.missing:
            self._await_rest(batch, y)
        else:
            self.commit(batch)

    def new_rows(self, ids: Ints, y: Floats, public_id: PublicId = int) -> Ints:
        """The rows that bring news, by rising id. Raises if a row is unknown or contradicts another."""
        awaited = self.awaited(ids, public_id)
        are_rising = len(ids) < 2 or (ids[1:] > ids[:-1]).all()
        rows = np.arange(len(ids)) if are_rising else np.unique(ids, return_index=True)[1]
        if len(rows) == len(ids) == np.count_nonzero(awaited):
            return rows
        for trial in self._table.dropped.keys() & ids[~awaited].tolist():
            raise ValueError(told_dropped(public_id(trial)))
        if conflict := self._table.conflict(ids, y):
            row, earlier = conflict
            was, now = (None if v == np.inf else float(self.task.sign * v) for v in (earlier, y[row, VALUE]))
            raise ValueError(told_before(public_id(ids[row]), was, now, bool(self.task.objectives)))
        return rows[awaited[rows]]

    def accept(self, ids: Ints, y: Floats, layout: Layout | None, info: list[Info | None] | None) -> None:
        """Take the scores of `new_rows`. From here on nothing is refused."""
        table = self._table
        self.adopt_layout(layout)
        self._run.evaluations += len(ids)
        are_others = table.are_others(ids)
        if are_others.any():
            rows = np.flatnonzero(are_others)
            self.commit(table.take_others(ids[rows], y[rows], info and [info[row] for row in rows]))
            if len(rows) == len(ids):
                return
            rows = np.flatnonzero(~are_others)
            ids, y, info = ids[rows], y[rows], info and [info[row] for row in rows]
        batch = table.fill(ids, y, info) if len(ids) else None
        if batch is not None and batch.missing:
            self._await_rest(batch, y)
        elif batch is not None:
            self.commit(batch)

    def commit(self, trials: Trials) -> None:
        """The one way in for a result: to the observers and the filters, and then to the search."""
        results = trials.told() if trials.is_partial else trials
        if results is not None:
            if results.info is not None:
                results.remarks = self._run.residuals.add(results.u, results.y, results.info)
            for observe in self._listeners:
                if observe(results):
                    self._rearrange(results)
            if self._monitor.observes:
                self._monitor.observe(results)
            if results.improved or results.joined_front:
                self._monitor.improved_at = self._run.generation
        if self._filters.active and isinstance(trials, OpenBatch):
            for each in self._filters.active:
                each.close(trials)
        ended_generation = self._search.learn(trials)
        if self._monitor.checks:
            batch = self._table.batch
            unasked = 0 if batch is None else batch.size - batch.handed
            self._monitor.check(trials, ended_generation, self.outstanding + unasked)

    def _await_rest(self, batch: OpenBatch, y: Floats) -> None:
        """Some of the batch's results have come."""
        if self._run.evaluations != self.allowance:
            if self._monitor.checks_parts:
                self._monitor.check_target(y)
        elif any(each.needs_every_result for each in self._filters.active):
            self._close_early(batch)
        else:  # it stays open, for the budget may yet be extended
            self._monitor.check_target(batch.y)

    def _close_early(self, batch: OpenBatch) -> None:
        """Go on without the batch's missing results: to the algorithm they are failures, until they come."""
        self._table.close(batch, self._run.layout)
        self.commit(batch)

    def _abandon_batch(self) -> None:
        """The algorithm is about to change, and will know nothing of the open batch."""
        if (batch := self._table.batch) is not None:
            batch.disown()
            self._close_early(batch)

    # Pending trials

    def pending(self) -> Batch:
        return self._table.pending()

    def has_released(self) -> bool:
        return bool(self._table.released)

    def is_told(self, trial: int) -> bool:
        known, awaited = self._table.classify(np.array([trial]))
        return bool(known[0] and not awaited[0])

    def awaited(self, ids: Ints, public_id: PublicId = int) -> Flags:
        """Which of these trials have no result yet. Raises if one was never handed out."""
        known, awaited = self._table.classify(ids)
        if not known.all():
            raise ValueError(f"unknown id {public_id(ids[~known][0])}: expected an id that ask() handed out")
        return awaited

    def release(self, ids: Ints) -> None:
        self._table.released |= dict.fromkeys(ids[self.awaited(ids)].tolist())

    def droppable(self, ids: Ints, public_id: PublicId = int) -> Ints:
        """Those that are not dropped yet. Raises if one has a result."""
        ids = np.setdiff1d(ids, list(self._table.dropped))
        awaited = self.awaited(ids, public_id)
        if not awaited.all():
            raise ValueError(f"id {public_id(ids[~awaited][0])} is not pending, so it cannot be dropped")
        return ids

    def drop(self, ids: Ints) -> None:
        batch = self._table.drop(self.droppable(ids), self._run.layout)
        if batch is not None and not batch.missing:
            self.commit(batch)

    # Points from outside

    def inject(self, x: Floats, readings: Readings | None) -> None:
        if readings is not None:
            self.accept_earlier(x, *self._scored(readings, True), readings.info)
        elif len(x):
            self._table.queue = np.concatenate([self._table.queue, x])
            self._search.expect_guesses(x)

    def start_near(self, x: Floats) -> None:
        """Other islands have these guesses. In open bounds they are all that says where to look."""
        if len(x) and self._search.state is None:
            start_around(self._run, self._codec.encode(x))

    def accept_earlier(
        self, x: Floats, y: Floats, layout: Layout | None, info: list[Info | None] | None
    ) -> None:
        """Take the user's own results, free of charge."""
        if len(x):
            self.adopt_layout(layout)
            self._remember()
            self.commit(Trials.at(self._codec, x, EARLIER).from_outside(y, info or []))

    def accept_migrants(
        self, u: Floats, y: Floats, replaces: Ints | None = None, traits: Floats | None = None
    ) -> None:
        """In the places of these members, or else to compete like any point from outside."""
        if len(u):
            migrants = Trials(self._codec, u, MIGRANT).from_outside(y)
            migrants.replaces = replaces
            migrants.traits = traits
            self.commit(migrants)

    def evaluate_migrants(self, u: Floats) -> OpenBatch:
        """Open a batch of these points, while no other is open. The algorithm hears nothing of it."""
        batch = OpenBatch(self._codec, self._table.next_id, u, self._run.batches)
        batch.origin = np.full(len(u), ARRIVAL)
        batch.own = None
        self._table.open(batch, False)
        return batch

    def exclude(self, x: Floats, y: Floats, layout: Layout | None) -> None:
        """Never pay for these points, whose results count elsewhere."""
        self.adopt_layout(layout)
        if (memory := self._remember()) is not None:
            memory.add(Trials.at(self._codec, x, EARLIER).from_outside(y))

    def _remember(self, own_points: bool = False) -> Memory | None:
        if self._filters.remember(own_points):
            self._arrange()
        return self._filters.memory

    # The number of constraints

    def _scored(self, readings: Readings, strict: bool) -> tuple[Floats, Layout | None]:
        y, layout = score(readings, self._signs, self._run.tolerance)
        return (y, layout) if layout == self._run.layout else self._reconciled(y, layout, strict)

    def _reconciled(self, y: Floats, layout: Layout, strict: bool) -> tuple[Floats, Layout | None]:
        run = self._run
        if not (self._is_driven and run.earlier and not run.evaluations):
            return reconciled(y, layout, run.layout, None if strict else self.is_penalty)
        try:
            return reconciled(y, layout, run.layout)
        except ValueError:
            raise ValueError(
                f"the warm start has other constraints than the objective: {run.layout} there, and "
                f"{layout} here. A table needs a column ineq_<name> or eq_<name> for each."
            ) from None

    def is_penalty(self, values: Floats, these_are_plain: bool) -> bool:
        """Whether plain numbers, these or all earlier ones, are penalties among results with constraints.

        A caller of `tell` may just have forgotten the constraints, so there it must be one number, and worse.
        """
        best, is_new = self._observers.best_with(self._told()), self._search.state is None
        if not best.rows or best.y is None:
            return self._is_driven
        if these_are_plain:
            return self._is_driven or bool(values.min() == values.max() > best.y[VALUE])
        is_better = bool(values.min() < best.y[VALUE])
        return is_new or is_better if self._is_driven else is_better and (is_new or best.rows == 1)

    def adopt_layout(self, layout: Layout | None) -> None:
        """Note the constraints. If that corrects the earlier ones, all values so far were penalties."""
        old = self._run.layout
        if layout is None or layout == old:
            return
        if old is None or not same_columns(old, layout):
            self._table.refit(old, layout)
            self._observers.refit(old, layout)
            self._search.refit(layout, self._table.batch)
            self._filters.refit(old, layout)
            self._arrange()
        self._run.layout = layout

    # Steering

    def drive(self, synchronous: bool, listening: bool) -> None:
        self._is_driven = True
        self._table.forget_results()
        self._monitor.waits_for_batches = synchronous
        self._arrange()

    def avoid_repeats(self) -> None:
        if not self._run.discrete.all():
            self._remember(own_points=True)

    def widen(self, workers: int) -> None:
        """Fill in the width that `auto` has left open, before the first ask."""
        self.algorithm = for_workers(self.algorithm, workers)
        self._search.use(self.algorithm)

    def extend(self, evaluations: int) -> None:
        self.allowance += evaluations
        if evaluations and self._run.budget is not None:
            self.replan(self._run.budget + evaluations)

    def replan(self, budget: int) -> None:
        """Stretch the rest of the algorithm's schedule to this budget."""
        run = self._run
        run.anchor = run.evaluations, run.progress
        run.budget = budget

    def start_clock(self) -> None:
        self._monitor.start_clock()

    def fire(self, reason: str) -> None:
        """That part of the `Stop` holds for the whole run."""
        self._monitor.fire(reason)

    def stop(self, reason: str) -> None:
        if not self.done:
            self._monitor.reason = reason

    def restart(self, algorithm: Algorithm | None = None) -> None:
        """Start the algorithm afresh, or this other one. The clock, pending trials and best point stay."""
        self._abandon_batch()
        self._search.restart()
        if algorithm is not None:
            self.algorithm = algorithm
            self._search.use(algorithm)
        self._filters.restart()
        self._arrange()

    def forget_convergence(self) -> None:
        """After a restart, what the `Stop` has seen of the earlier members no longer counts."""
        self._monitor.improved_at = self._run.generation
        if self._monitor.reason in CONVERGED:
            self._monitor.reason = None

    # The compiled loop

    def may_loop(self) -> bool:
        """Whether the algorithm has a compiled loop, whatever the results will be like."""
        return self._search.loopable

    def can_loop(self) -> bool:
        is_plain = self._codec.plain and self._run.layout == UNCONSTRAINED and not self._filters.active
        return is_plain and self._search.loopable and self._search.diagnostics is None

    def run_loop(self, objective: CompiledObjective, evaluations: int) -> Looped:
        table, search, run, monitor = self._table, self._search, self._run, self._monitor
        is_busy = not search.between or search.waiting or self.outstanding or len(table.queue)
        if is_busy or not self.can_loop():
            return Looped(0)
        limits = (evaluations, self.allowance - table.handed), self.pause_at - run.generation
        looped = compiled_loop.run_loop(
            search, monitor, self._observers.log, objective, self.task.sign, *limits
        )
        if looped is None:
            return Looped(0)
        results, report = looped
        results.ids = table.spend(len(results.y))
        run.evaluations += len(results.y)
        if len(results.y):
            self.commit(results)
        if results.improved:
            monitor.improved_at += report.best_generation
        run.generation += report.generations
        run.batches += report.generations
        monitor.check_generation()
        if report.unevaluated is None:
            return Looped(len(results.y))
        table.open(search.take_up(table.next_id, report.unevaluated), True)
        return Looped(len(results.y), len(report.unevaluated))

    # Recovery

    def credit(self, trial: int, x: Floats, readings: Readings | None) -> None:
        table, ids = self._table, np.array([trial])
        scored = None if readings is None else self._scored(readings, False)
        if table.batch is not None:
            self._close_early(table.batch)
        if table.are_others(ids)[0]:
            table.others.remove([trial])
        elif table.handed < self.allowance:
            table.handed += 1
        elif scored and table.others.ids():  # a trial that nobody has evaluated gives up its budget
            table.remove(max(table.others.ids()))
        else:
            return
        if self._filters.test is not None:
            self._filters.test.forget(trial)
        table.adopt(ids, Trials.at(self._codec, x[None], GIVEN))
        table.queue = table.queue[~among(table.queue, x[None])]
        self._search.reseed(trial)
        if scored and readings:
            self.exclude(x[None], *scored)
            self.accept(ids, *scored, readings.info)

    def retract(self, ids: Ints, x: Floats) -> None:
        self._observers.retract(self._table.reopen(ids, x))
        self._run.evaluations -= len(ids)
        self.release(ids)
        if self._monitor.reason in ("stagnation", "generations"):
            self._monitor.reason = None
            self._monitor.improved_at = self._run.generation

    def successor(self) -> "OptimizerCore":
        """One with these settings, budget and guesses, that knows no result and goes on with the next id."""
        core = OptimizerCore(self.task, self._codec, self.algorithm, self.budget, self.seed)
        core._follow(self)
        return core

    def succeed(self, earlier: Self, ids: Ints, x: Floats, readings: Readings) -> None:
        """As a new core, go on from `earlier`, whose told trials now have these results.

        Its pending trials stay pending, and its budget stays spent, also on trials that are not among these.
        """
        self._follow(earlier)
        pending = sorted(earlier._table.others.ids())
        own = np.concatenate([ids, np.array(pending, np.int64)])
        rising = np.argsort(own)
        self.take_over(own[rising], np.concatenate([x, earlier._table.others.get(pending)[1]])[rising])
        self._table.handed = earlier.handed
        self._run.evaluations = earlier.nfev - len(ids)
        if len(ids):
            known = ~readings.valueless
            y, layout = self._scored(readings, True)
            self.exclude(x[known], y[known], layout)
            self.tell(ids, readings, strict=True)
            self._table.queue = self._table.queue[~among(self._table.queue, x[known])]

    def _follow(self, earlier: Self) -> None:
        earlier._abandon_batch()
        self._table.queue = earlier._table.queue
        self._table.next_id = earlier._table.next_id
        for name in ("budget", "generation", "anchor", "workers"):
            setattr(self._run, name, getattr(earlier._run, name))
        self._search.reseed(self._table.next_id)

    def take_over(self, ids: Ints, x: Floats) -> None:
        """Count these trials of a predecessor as handed out."""
        self._table.adopt(ids, Trials.at(self._codec, x, GIVEN))
        self._table.handed += len(ids)
        self._run.earlier += len(ids)

    def keep_trials_in(self, store: PendingRows | None) -> None:
        """The caller keeps every result, and in `store` the pending trials outside the open batch."""
        self._table.forget_results()
        self._observers.log.close()
        self._arrange()
        if store is not None:
            self._table.keep_others_in(store)

    # Reporting

    def standing(self) -> tuple[Floats | None, int]:
        best = self._observers.best_with(self._told())
        return best.y, best.failures

    def front_values(self) -> Floats:
        archive = self._observers.archive_with(self._told())
        return np.empty((0, 1)) if archive is None else archive.values

    def best_point(self) -> tuple[Floats, Floats] | None:
        """Of the results that were committed: a row of search coordinates, and its score."""
        best = self._observers.best
        return None if best.u is None or best.y is None else (best.u[None], best.y[None])

    def best_is_migrant(self) -> bool:
        return self._observers.best_with(self._told()).id is None

    def winner_standing(self) -> tuple[float, ...]:
        """The violation and value by which its race chose a winner; empty without a race."""
        race = self._filters.current_race
        return () if race is None else tuple(race.standing(self._run, race.alive[0])[:2])

    def result(self) -> Result:
        reason = (self._monitor.reason or "budget") if self.done else None
        facts: dict[str, Any] = {"seed": self.seed, "algorithm": self.algorithm_name, "stop_reason": reason}
        facts["lucky"] = self._filters.has_luck
        race = self._filters.current_race
        return summarise(self.task, self._search, self._observers, self._told(), race, facts)

    def population(self) -> Population:
        if self.members is None:
            return self.shown(np.empty((0, self._run.dim)), np.empty((0, 2)))
        return self.shown(self.members.x, self.members.y)

    def shown(self, u: Floats, y: Floats) -> Population:
        """These points in the user's units and sign."""
        return Population(self._codec.decode(u), self.task.values(y), true_violation(y))

    def events(self) -> list[Event]:
        return self._progress.events(self._run, self._observers.best, self._observers.archive)

    def _told(self) -> Trials | None:
        """The results that wait in the open batch."""
        return self._table.batch and self._table.batch.told()

    # Saving

    def saved(self) -> dict[str, Any]:
        return self.task.saved("optimizer", self.budget, self.snapshot(), algorithm=self.algorithm)

    def snapshot(self) -> dict[str, Any]:
        """What every later release opens whole, and the engine's state, which it may discard."""
        saved = self._search.snapshot() | self._observers.snapshot()
        saved |= {"allowance": self.allowance, "busiest": self._busiest, "stop": self._monitor.snapshot()}
        saved |= {"trials": self._table.snapshot(), "filters": self._filters.snapshot()}
        return {"record": saved, "engine": self._search.engine_state()}

    def restore(self, state: dict[str, Any]) -> None:
        saved = state["record"]
        self.allowance = saved["allowance"]
        self._busiest = saved["busiest"]
        self._table.restore(saved["trials"])
        self._observers.restore(saved)
        self._monitor.restore(saved["stop"])
        self._filters.restore(saved["filters"], Layout.restored(saved["layout"]))
        self._arrange()
        if self._search.restore(saved, state["engine"]):
            self._abandon_batch()
            self._search.go_on_from([(each.u, each.y) for each in self._observers.leaders()])
        self.events()

    def reopen(self, same_stop: bool) -> None:
        monitor = self._monitor
        monitor.earlier_seconds = 0.0
        self.release(self.pending().ids)
        if monitor.reason in ("seconds", STOPPED) or (not same_stop and monitor.reason != "exhausted"):
            monitor.reason = None
        best = self.standing()[0]
        if not same_stop and best is not None:
            monitor.check_target(best[None])
            monitor.check_generation()
