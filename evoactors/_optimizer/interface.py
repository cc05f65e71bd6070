"""The one interface under `Optimizer` and `Archipelago`, and the public methods that the two share."""

import copy
import sys
import threading
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from .._base.arrays import Floats, Ints
from .._base.checks import whole_number
from .._jit.objective import CompiledObjective
from .._result.result import Result
from .._scores.reading import Readings
from .._scores.several import read_any
from .._storage import container
from ..events import Event
from .batch import Batch, as_ids
from .options import checked_listener
from .stop import STOPPED
from .task import Task

UNLIMITED = sys.maxsize // 2


class Looped(NamedTuple):
    """What a call of the compiled loop did."""

    spent: int
    lost: int = 0  # the size of a batch on which the objective raised; it is asked next


class Source(Protocol):
    """What a back end evaluates for: a whole run, or the islands of one host."""

    task: Task
    island_count: int

    @property
    def budget(self) -> int | None: ...
    @property
    def nfev(self) -> int: ...
    @property
    def done(self) -> bool: ...
    @property
    def algorithm_name(self) -> str: ...

    def avoid_repeats(self) -> None:
        """Hand no point out twice, if the space has a real variable: there a repeat is a mere fluke."""

    def next_batch(self, wanted: int = UNLIMITED, extras: bool = False) -> Batch | None:
        """Up to `wanted` points of one island; without `extras`, only those of its natural batch."""

    def tell(self, ids: Ints, readings: Readings, seconds: float = 0.0, strict: bool = False) -> None:
        """`seconds` is what the evaluations took. With `strict`, no plain number is taken for a penalty."""

    def can_loop(self) -> bool:
        """Whether the compiled loop may serve. Ask once a batch has been told."""

    def run_loop(self, objective: CompiledObjective, evaluations: int) -> Looped:
        """Spend up to about so many evaluations in compiled code; none if ask and tell must go next."""

    def events(self) -> list[Event]:
        """What has happened since the last call."""


class Core(Source, Protocol):
    """A run as the runtime and studies see it. Arguments come checked, and from one thread at a time."""

    def drive(self, synchronous: bool, listening: bool) -> None:
        """From now on our own loop calls. It tells nothing twice, and only batches of one island."""

    def ask(self, n: int | None) -> Batch: ...

    def credit(self, trial: int, x: Floats, readings: Readings | None) -> None:
        """Count an evaluation that a lost process paid for, or without `readings` one that it began."""

    def retract(self, ids: Ints, x: Floats) -> None:
        """Take these failures back, with their budget. Their trials are released."""

    def inject(self, x: Floats, readings: Readings | None) -> None: ...
    def release(self, ids: Ints) -> None: ...
    def drop(self, ids: Ints) -> None: ...
    def extend(self, evaluations: int) -> None: ...
    def stop(self, reason: str) -> None: ...
    def pending(self) -> Batch: ...
    def has_released(self) -> bool: ...
    def is_told(self, trial: int) -> bool: ...
    def result(self) -> Result: ...

    def standing(self) -> tuple[Floats | None, int]:
        """The best score so far, and how many evaluations have failed."""

    def saved(self) -> dict[str, Any]:
        """The content of a saved file. `restore` takes its "state"."""

    def restore(self, state: dict[str, Any]) -> None: ...

    def reopen(self, same_stop: bool) -> None:
        """A resumed run releases its pending trials, has its seconds again, and follows its new `Stop`."""


class AskTell:
    """Checks the caller's arguments, and lets one thread at a time into the core."""

    def __init__(self, core: Core, on_event: Callable[[Event], object] | None) -> None:
        self._core, self._lock, self._on_event = (
            core,
            threading.RLock(),
            checked_listener("on_event", on_event),
        )
        self.space, self.seed = core.task.space, core.task.seed

    @property
    def budget(self) -> int | None:
        """How many evaluations the run may have, if that is limited."""
        return self._core.budget

    @property
    def nfev(self) -> int:
        """How many results have been told."""
        with self._lock:
            return self._core.nfev

    @property
    def done(self) -> bool:
        """Whether every evaluation of the budget has been told, or a `Stop` fired."""
        with self._lock:
            return self._core.done

    @property
    def pending(self) -> Batch:
        """The trials that were asked, and neither told nor released."""
        with self._lock:
            return self._core.pending().seeded(self.seed)

    def ask(self, n: int | None = None) -> Batch:
        """Points to evaluate. The batch is empty at the end, and while the algorithm waits for results.

        Parameters
        ----------
        n
            Exactly how many, while the budget lasts. By default the algorithm's next natural batch.
        """
        if n is not None and not (type(n) is int and n >= 0):
            n = whole_number("n", n, 0)
        with self._lock:
            batch = self._core.ask(n)
            if self._on_event is not None:
                self._announce()
        batch.run_seed = self.seed
        return batch

    def tell(self, what: Any, values: Any, *, ineq: Any = None, eq: Any = None) -> None:
        """Report results, in any order and any grouping.

        Parameters
        ----------
        what : Batch, Trial, int, or a list of trials or ids
            The trials.
        values : number, Outcome, or a list or array of them
            One for each trial. NaN or None marks a failed point. With several objectives each is a list or a
            dict.
        ineq, eq : array or dict, optional
            The constraints, which hold at ≤ 0 and at 0: a row for each trial, or a column for each name.
        """
        ids = as_ids(what)
        # A generator of values runs outside the lock.
        readings = read_any(self._core.task.objectives, values, len(ids), ineq, eq)
        with self._lock:
            self._core.tell(ids, readings, 0.0, ineq is not None or eq is not None)
            if self._on_event is not None:
                self._announce()

    def release(self, what: Any) -> None:
        """These evaluations were lost: hand their points out again, under the same ids.

        Parameters
        ----------
        what : Batch, Trial, int, or a list of trials or ids
            The trials.
        """
        ids = as_ids(what)
        with self._lock:
            self._core.release(ids)

    def drop(self, what: Any) -> None:
        """Give pending trials up: they are not ranked or handed out again, and their budget is returned.

        Parameters
        ----------
        what : Batch, Trial, int, or a list of trials or ids
            The trials. One that has a result is refused.
        """
        ids = as_ids(what)
        with self._lock:
            self._core.drop(ids)
            self._announce()

    def extend(self, evaluations: int) -> None:
        """Add to the budget, also after the end. A schedule is stretched from where it stands.

        Parameters
        ----------
        evaluations
            How many more.
        """
        with self._lock:
            self._core.extend(added_budget(self.budget, evaluations))

    def result(self) -> Result:
        """The best so far. It may be called at any time."""
        with self._lock:
            return self._core.result()

    def save(self, path: container.FilePath) -> None:
        """Write everything that `evoactors.load` needs to continue bit for bit, atomically.

        Parameters
        ----------
        path
            The file.
        """
        with self._lock:
            container.write(path, self._core.saved())

    def _announce(self) -> None:
        """Called under the lock, so that the listener hears one event at a time, and in order."""
        while self._on_event is not None and (events := self._core.events()):
            for event in events:
                try:
                    self._on_event(event)
                except StopIteration:
                    self._core.stop(STOPPED)

    def __getstate__(self) -> dict[str, Any]:
        with self._lock:  # pickle walks the copy later, when other threads may be at work again
            return vars(self) | {"_core": copy.deepcopy(self._core), "_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.RLock())


def core_of(front: AskTell) -> Any:
    """For our own layers: the core behind an `Optimizer` or an `Archipelago` that no user's thread shares."""
    return front._core  # noqa: SLF001


def added_budget(budget: int | None, evaluations: Any) -> int:
    more = whole_number("evaluations", evaluations, 0)
    if budget is None:
        raise ValueError("this run has no budget to extend")
    return more


def injected(
    task: Task, x: Any, values: Any = None, ineq: Any = None, eq: Any = None
) -> tuple[Floats, Readings | None]:
    """The checked arguments of `inject`."""
    points = task.space.points(x)
    if values is None and (ineq is not None or eq is not None):
        raise ValueError("inject got constraint values without values: give both, or neither")
    return points, None if values is None else read_any(task.objectives, values, len(points), ineq, eq)
