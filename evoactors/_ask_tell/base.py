"""The public methods that `Optimizer` and `Archipelago` share."""

import copy
import functools
import threading
from collections.abc import Callable
from typing import Any

from .._base.checks import whole_number
from .._optimizer.batch import Batch, as_ids, seeded
from .._optimizer.interface import Core, added_budget
from .._optimizer.options import checked_listener
from .._optimizer.stop import STOPPED
from .._result.result import Result
from .._scores.reading import read_results
from .._scores.several import read_any
from .._storage import container
from ..events import Event


class AskTell:
    """Checks the caller's arguments, and lets one thread at a time into the core."""

    def __init__(self, core: Core, on_event: Callable[[Event], object] | None) -> None:
        self._core, self._lock, self._on_event = (
            core,
            threading.RLock(),
            checked_listener("on_event", on_event),
        )
        self.space, self.seed = core.task.space, core.task.seed
        objectives = core.task.objectives
        self._read: Any = functools.partial(read_any, objectives) if objectives else read_results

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
            return seeded(self._core.pending(), self.seed)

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
        readings = self._read(values, len(ids), ineq, eq)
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
    """The core behind an `Optimizer` or an `Archipelago` that no user's thread shares."""
    return front._core  # noqa: SLF001
