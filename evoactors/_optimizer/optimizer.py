"""One algorithm behind ask and tell."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.arrays import Flags, Floats, Ints
from .._base.checks import whole_number
from .._result.result import Population, Result, history_table
from .._scores.outcome import Layout, failures, gather, score
from .._scores.ranking import CONSTRAINTS, VALUE, VIOLATION, failed
from .._space.codec import Codec
from .._storage import container
from .._storage.settings import restored
from ..algorithms._algorithm import Algorithm, as_algorithm
from .batch import Batch, as_ids, joined
from .express import book_whole
from .ledger import Ledger, OpenBatch
from .repeats import Receipts
from .search import Search
from .stop import Stop, Watch
from .tally import Tally
from .task import Task

UNLIMITED = sys.maxsize // 2
MOST_EMPTY_BATCHES = 10_000


class Optimizer:
    """Hands out points with `ask`, and takes their results with `tell`, in any order and grouping.

    `budget` counts evaluations, and is met exactly. An equality holds within `eq_tolerance`.
    """

    def __init__(
        self,
        space: Any,
        budget: int | None = None,
        *,
        algorithm: str | Algorithm = "auto",
        seed: int | None = None,
        maximize: bool = False,
        stop: Stop | None = None,
        eq_tolerance: float = 1e-4,
    ) -> None:
        task = Task(space, maximize, seed, stop, eq_tolerance)
        budget = None if budget is None else whole_number("budget", budget, 1)
        self._set_up(task, Codec(task.space, task.seed), as_algorithm(algorithm), budget, task.seed)

    def _set_up(self, task: Task, codec: Codec, algorithm: Algorithm, budget: int | None, seed: int) -> None:
        self.space, self.algorithm, self.seed = task.space, algorithm, seed
        self._task, self._codec, self._sign = task, codec, task.sign
        self._search = Search(algorithm, codec, budget, seed, task.eq_tolerance)
        self._run = self._search.run
        self._ledger, self._receipts, self._tally = Ledger(codec), Receipts(), Tally()
        self._watch = Watch(task.stop, task.sign, codec)
        self._allowance = UNLIMITED if budget is None else budget
        self._pause_at = UNLIMITED  # the generation that an island may not begin yet
        # Driven by our own loop: nothing is told twice, and the order of arrival must not move the end.
        self._driven = False

    @property
    def budget(self) -> int | None:
        return self._run.budget

    @property
    def nfev(self) -> int:
        """How many results have been told."""
        return self._run.evaluations

    @property
    def done(self) -> bool:
        """Whether every evaluation of the budget has been told, or a `Stop` fired."""
        if not self._watch.idle:
            self._watch.check_clock()
        return self._run.evaluations >= self._allowance or self._watch.reason is not None

    @property
    def pending(self) -> Batch:
        """The trials that were asked, and neither told nor released."""
        return self._ledger.pending()

    def ask(self, n: int | None = None) -> Batch:
        """The algorithm's next natural batch, or exactly `n` points while the budget lasts."""
        batch = self._hand_out(UNLIMITED if n is None else whole_number("n", n, 0), one_batch=n is None)
        return (
            batch
            if n is not None or len(batch.ids)
            else self._hand_out(self._natural_size(), one_batch=False)
        )

    def tell(self, what: Any, values: Any, *, ineq: Any = None, eq: Any = None) -> None:
        """Report results for a Batch, a Trial, an id or ids. NaN or None marks a failed point."""
        if (
            ineq is None
            and eq is None
            and self._take_whole(what.ids if type(what) is Batch else what, values)
        ):
            return
        ids = as_ids(what)
        y, layout = score(
            *gather(values, ineq, eq, len(ids)), self._sign, self._run.tolerance, self._run.layout
        )
        batch = self._ledger.batch
        if batch is not None and batch.awaits(ids):
            self._fix(layout)
            self._take(ids, y, None)
        else:
            fresh = self._fresh(ids, y, int)
            self._fix(layout)
            self._take_mixed(ids[fresh], y[fresh])

    def release(self, what: Any) -> None:
        """These evaluations were lost: hand their points out again, under the same ids."""
        ids = as_ids(what)
        self._ledger.released |= dict.fromkeys(ids[self._waiting(ids, int)].tolist())

    def inject(self, x: Any, values: Any = None, *, ineq: Any = None, eq: Any = None) -> None:
        """Add outside points. With values they spend no budget; without, they are the next to be asked."""
        points, y, layout = self._task.injected(x, values, ineq, eq, self._run.layout)
        if y is None:
            self._ledger.queue = np.concatenate([self._ledger.queue, points])
        else:
            self._fix(layout)
            self._adopt(self._codec.encode(points), y, points, np.full(len(y), -1), spent=False)

    def extend(self, evaluations: int) -> None:
        """Add to the budget, also after the end. A schedule is stretched from where it stands."""
        more = whole_number("evaluations", evaluations, 0)
        if self._run.budget is None:
            raise ValueError("this run has no budget to extend")
        self._allowance += more
        if more:
            self._run._replan(self._run.budget + more)

    def population(self) -> Population:
        """A copy of the algorithm's members; empty until the first batch has been told."""
        if (members := self._search.members) is None:
            return Population(np.empty((0, self.space.dim)), np.empty(0), np.empty(0))
        values = np.where(failed(members.y), np.nan, self._sign * members.y[:, VALUE])
        return Population(self._codec.decode(members.x), values, members.y[:, VIOLATION].copy())

    def result(self) -> Result:
        """The best so far. It may be called at any time."""
        tally, run, search = self._present_tally(), self._run, self._search
        reason = (self._watch.reason or "budget") if self.done else None
        rows = tally.history[: tally.records]
        best: dict[str, Any] = {}
        if tally.u is not None and tally.y is not None:
            if rows[-1, 2] < tally.count:
                rows = np.vstack([rows, [*rows[-1, :2], tally.count]])
            ineq, eq = np.split(tally.y[CONSTRAINTS:].copy(), [run.layout[0] if run.layout else 0])
            x = self._codec.decode(tally.u[None])[0] if tally.x is None else tally.x.copy()
            fun, violation = float(self._sign * tally.y[VALUE]), float(tally.y[VIOLATION])
            best = {"x": x, "fun": fun, "violation": violation, "ineq": ineq, "eq": eq}
        signed = ("best", "worst", "mean")
        return Result(
            space=self.space,
            maximize=self._task.maximize,
            seed=self.seed,
            algorithm=repr(self.algorithm),
            nfev=run.evaluations,
            failures=tally.failures,
            generations=max(run.generation - 1, 0),
            stop_reason=reason,
            history=history_table(rows[:, 2], self._sign * rows[:, VALUE], rows[:, VIOLATION]),
            eq_tolerance=run.tolerance,
            stages=() if search.state is None else tuple(search.engine.stages(search.state)),
            diagnostics={
                name: np.array(column) * (self._sign if name in signed else 1.0)
                for name, column in (search.diagnostics or {}).items()
            },
            repeatable=reason != "seconds",
            **best,
        )

    def save(self, path: container.FilePath) -> None:
        """Write everything that `evoactors.load` needs to continue bit for bit, atomically."""
        container.write(path, self._saved())

    def __repr__(self) -> str:
        return f"Optimizer({self.algorithm!r}, nfev={self.nfev}, budget={self.budget}, seed={self.seed})"

    # Handing out

    def _hand_out(self, wanted: int, *, one_batch: bool) -> Batch:
        """Released trials, then injected points, then the open batch and, unless `one_batch`, extras."""
        ledger, watch, parts = self._ledger, self._watch, []
        if not watch.idle:
            watch.start_clock()
            watch.check_clock()
        if watch.reason is not None:
            return joined([], self.space)
        if ledger.released:
            parts.append(ledger.hand_released(wanted))
            wanted -= len(parts[0])
        wanted = min(wanted, self._allowance - ledger.handed)
        if wanted and len(ledger.queue):
            parts.append(ledger.hand_queued(wanted))
            wanted -= len(parts[-1])
        if wanted:
            batch = ledger.batch
            if batch is not None and not one_batch and self._overdue(batch):
                self._close_early(batch)
            batch = ledger.batch or self._open()
            if batch is not None and batch.handed < len(batch.u):
                parts.append(ledger.hand_rows(batch, wanted))
                wanted -= len(parts[-1].ids)
        if wanted and not one_batch and watch.reason is None:
            u, tags = self._search.extras(wanted)
            parts.append(ledger.hand_strays(u, self._codec.decode(u), tags))
        return parts[0] if len(parts) == 1 else joined(parts, self.space)

    def _open(self) -> OpenBatch | None:
        for _ in range(MOST_EMPTY_BATCHES):
            if self._run.generation >= self._pause_at or self._watch.reason is not None:
                return None
            u = self._search.propose()
            if len(u):
                return self._ledger.open(u)
            self._close(u, failures(0, self._run.layout))
        raise RuntimeError(f"{self.algorithm!r} proposed {MOST_EMPTY_BATCHES} empty batches in a row")

    def _natural_size(self) -> int:
        if self._ledger.batch is not None:
            return len(self._ledger.batch.u)
        return 1 if (members := self._search.members) is None else len(members.x)

    def _overdue(self, batch: OpenBatch) -> bool:
        """Whether the batch lacks only stragglers: all that is outstanding has been overtaken thrice."""
        outstanding = self._ledger.handed - self._run.evaluations
        return batch.handed == len(batch.u) and batch.overtaken >= max(len(batch.u), 3 * outstanding)

    # Taking results

    def _waiting(self, ids: Ints, public: Callable[[Any], int]) -> Flags:
        known, waiting = self._ledger.classify(ids)
        if not known.all():
            raise ValueError(f"unknown id {public(ids[~known][0])}: expected an id that ask() handed out")
        return waiting

    def _fresh(self, ids: Ints, y: Floats, public: Callable[[Any], int]) -> Ints:
        """The rows that bring news, by rising id. Raises if a row is unknown or contradicts another."""
        waiting = self._waiting(ids, public)
        rows = np.unique(ids, return_index=True)[1]
        if (len(rows) < len(ids) or not waiting.all()) and (conflict := self._receipts.conflict(ids, y)):
            row, earlier = conflict
            was, now = (
                "a failure" if v == np.inf else repr(float(self._sign * v)) for v in (earlier, y[row, VALUE])
            )
            got = f"{now} with other constraint values" if was == now else now
            raise ValueError(f"id {public(ids[row])} was told before: expected {was} again, got {got}")
        return rows[waiting[rows]]

    def _fix(self, layout: Layout | None) -> None:
        """Note the number of constraints, which the first success reveals."""
        if self._run.layout is None and layout is not None:
            self._run.layout = layout
            if (batch := self._ledger.batch) is not None and batch.y is not None:
                batch.y = failures(len(batch.y), layout)

    def _take_whole(self, ids: Any, values: Any) -> bool:
        ledger, run = self._ledger, self._run
        if (batch := ledger.batch) is None or ledger.released or run.layout != (0, 0) or not self._watch.idle:
            return False
        receipts, best = None if self._driven else self._receipts, self._tally.y
        if (y := book_whole(batch, ids, values, self._sign, receipts, self._tally)) is None:
            return False
        if self._tally.y is not best:
            self._watch.improved_at = run.generation
        run.evaluations += len(y)
        ledger.batch = None
        self._search.update(batch.u, y)
        return True

    def _take_mixed(self, ids: Ints, y: Floats) -> None:
        self._take(ids, y, np.array([trial in self._ledger.strays for trial in ids.tolist()], np.bool_))

    def _take(self, ids: Ints, y: Floats, stray: Flags | None) -> None:
        ledger = self._ledger
        self._run.evaluations += len(ids)
        if not self._driven:
            self._receipts.add(ids, y)
        if ledger.released:
            for trial in ids.tolist():
                ledger.released.pop(trial, None)
        if stray is not None and stray.any():
            u, x, tags = ledger.take_strays(ids[stray])
            self._adopt(u, y[stray], x, tags, spent=True)
            ids, y = ids[~stray], y[~stray]
        if len(ids) and (batch := ledger.batch) is not None:
            batch.fill(ids, y)
            if batch.missing == 0 and batch.y is not None:
                ledger.batch = None
                self._count(batch.u, batch.y)
                self._close(batch.u, batch.y)
            elif not self._watch.idle and batch.y is not None:
                if not self._driven:
                    self._watch.check_target(y)
                elif self._run.evaluations == self._allowance:
                    self._watch.check_target(batch.y)

    def _adopt(self, u: Floats, y: Floats, x: Floats | None, tags: Ints, *, spent: bool) -> None:
        self._count(u, y, x, spent=spent)
        self._search.receive(u, y, tags)

    def _count(self, u: Floats, y: Floats, x: Floats | None = None, *, spent: bool = True) -> None:
        if self._tally.add(u, y, x, spent=spent):
            self._watch.improved_at = self._run.generation
        if not self._watch.idle:
            self._watch.check_points(u, y)

    def _close(self, u: Floats, y: Floats) -> None:
        if self._search.update(u, y) and not self._watch.idle:
            self._watch.check_generation(self._search)

    def _close_early(self, batch: OpenBatch, *, learn: bool = True) -> None:
        y = self._ledger.close_early(batch, self._run.layout, tagged=learn and self._search.state is not None)
        if len(batch.told):
            self._count(batch.u[batch.told], y[batch.told])
        if learn:
            self._close(batch.u, y)

    def _present_tally(self) -> Tally:
        """The tally, with what has been told of the open batch."""
        batch = self._ledger.batch
        if batch is None or batch.y is None:
            return self._tally
        tally = Tally.restored(self._tally.snapshot())
        tally.add(batch.u[batch.told], batch.y[batch.told])
        return tally

    # Saving

    def _saved(self) -> dict[str, Any]:
        return self._task.saved("optimizer", self.budget, self._snapshot(), algorithm=self.algorithm)

    def _snapshot(self) -> dict[str, Any]:
        return {
            "allowance": self._allowance,
            "search": self._search.snapshot(),
            "ledger": self._ledger.snapshot(),
            "receipts": self._receipts.snapshot(),
            "tally": self._tally.snapshot(),
            "watch": self._watch.snapshot(),
        }

    def _restore(self, saved: dict[str, Any]) -> None:
        self._allowance = saved["allowance"]
        self._search.restore(saved["search"])
        self._ledger.restore(saved["ledger"])
        self._receipts, self._tally = Receipts(*saved["receipts"]), Tally.restored(saved["tally"])
        self._watch.restore(saved["watch"])

    @classmethod
    def _loaded(cls, saved: dict[str, Any], algorithm: Any) -> "Optimizer":
        optimizer = cls(
            **Task.arguments(saved), algorithm=restored("algorithm", saved["algorithm"], algorithm)
        )
        optimizer._restore(saved["state"])
        return optimizer
