"""A run in the background, which can be read and steered."""

import contextlib
import functools
import threading
import weakref
from collections.abc import Iterator
from typing import Any, Unpack

import attrs

from .._base.checks import number
from .._base.options import checked, takes
from .._islands.plan import checked_route, chosen_island
from .._optimizer.core import OptimizerCore
from .._optimizer.interface import added_budget, injected
from .._result.result import Population, Result
from .._result.result_html import html_of
from .call import Call
from .options import RunOptions
from .supervisor import Supervisor


class _FairLock:
    """A lock that two threads get in turn. As a context, its holder lets the others in."""

    def __init__(self) -> None:
        self._lock, self._locktile = threading.Lock(), threading.Lock()

    @contextlib.contextmanager
    def taken(self) -> Iterator[None]:
        self.__exit__()
        try:
            yield
        finally:
            self.__enter__()

    def __enter__(self) -> None:
        self._lock.release()

    def __exit__(self, *_: object) -> None:
        with self._locktile:  # else the thread that has just let go would mostly be first again
            self._lock.acquire()


class Job:
    """What `start` returns. Any thread may use it, and so may the run's listener.

    As a context manager it stops the run at the end of the block. So does the end of the program.

    Attributes
    ----------
    done : bool
        Whether the run has ended.
    """

    def __init__(self, call: Call) -> None:
        self._call, self._supervisor, self._lock = call, call.supervisor, _FairLock()
        self._supervisor.waiting = self._lock
        self._outcome: Result | BaseException | None = None  # None while the run goes on
        self._server: Any = None
        self._launch()

    @property
    def done(self) -> bool:
        """Whether the run has ended."""
        return self._outcome is not None

    def result(self) -> Result:
        """The best so far, without waiting for the end. Until then its `stop_reason` is None.

        Raises
        ------
        Exception
            Whatever has ended the run, as `minimize` would have raised it.
        """
        with self._lock.taken():
            return self._ended() or attrs.evolve(self._supervisor.result(), stop_reason=None)

    def population(self, island: int | None = None) -> Population:
        """A copy of the present members.

        Parameters
        ----------
        island : int, optional
            Whose; by default those of all islands.
        """
        with self._lock.taken():
            return self._supervisor.core.population(*self._chosen(island))

    def inject(
        self, x: Any, values: Any = None, *, ineq: Any = None, eq: Any = None, island: int | None = None
    ) -> None:
        """Add outside points.

        Parameters
        ----------
        x : dict, array, or a list of them
            The points. Without values they are the next to be evaluated.
        values, ineq, eq : optional
            Their results, as for `tell`. Such points spend no budget.
        island : int, optional
            Who gets them; by default they are dealt round.
        """
        points, readings = injected(self._supervisor.core.task, x, values, ineq, eq)
        with self._steering() as core:
            core.inject(points, readings, *self._chosen(island))

    def migrate(self, source: int | None = None, target: int | None = None) -> None:
        """Migrate now. An island in the middle of a generation takes its migrants when that ends.

        Parameters
        ----------
        source, target : int, optional
            One of them limits the edges that are used. Both name any two islands.
        """
        with self._steering() as core:
            if isinstance(core, OptimizerCore):
                raise ValueError("this run has no islands, so nothing can migrate")
            core.migrate(*checked_route(core.island_count, source, target))

    def extend(self, evaluations: int) -> None:
        """Add to the budget. A run that had spent its budget goes on.

        Parameters
        ----------
        evaluations : int
            How many more, over all islands.
        """
        more = added_budget(self._supervisor.core.budget, evaluations)
        with self._steering(also_spent=True) as core:
            if self.done:
                self._call.lock_again()
            core.extend(more)
            if self.done:
                self._outcome = None
                self._launch()

    def stop(self) -> Result:
        """End the run as Ctrl-C would, with the stop_reason "stopped", and give its result."""
        if not self.done:
            self._supervisor.interrupts.stop()
        if threading.current_thread() is not self._thread:  # a listener cannot wait for its own run
            self.wait()
        return self.result()

    def wait(self, timeout: float | None = None) -> Result | None:
        """The result, once the run has ended. Ctrl-C ends the waiting, and not the run.

        Parameters
        ----------
        timeout : float, optional
            Seconds after which to return None instead.

        Raises
        ------
        Exception
            Whatever has ended the run, as `minimize` would have raised it.
        """
        if threading.current_thread() is self._thread:
            raise RuntimeError("a listener cannot wait for its own run; it may raise StopIteration to end it")
        self._over.wait(None if timeout is None else number("timeout", timeout, 0))
        return self._ended()

    def watch(self, port: int = 0) -> str:
        """Serve the run's live page on this machine, for as long as the job is kept, and get its address.

        Parameters
        ----------
        port
            By default a free one. A later call gives the first one's address.
        """
        if self._server is None:
            from .._result.page.server import PageServer

            job = weakref.proxy(self)
            self._server = PageServer(lambda: Job._view(job), lambda: Job._stamp(job), port)
            self._server.serve_in_background()
            weakref.finalize(self, self._server.close_soon).atexit = False
        return self._server.url

    def _so_far(self) -> Result:
        """Also after an error."""
        with self._lock.taken():
            if isinstance(self._outcome, Result):
                return self._outcome
            return attrs.evolve(self._supervisor.result(), stop_reason="error" if self.done else None)

    def _view(self) -> dict[str, Any]:
        from .._result.page.view import view_of

        return view_of(self._so_far(), "A job", self._supervisor.core.budget)

    def _stamp(self) -> tuple[Any, ...]:
        return self._supervisor.core.nfev, self._supervisor.core.budget, self.done

    def _repr_html_(self) -> str:
        """The address works only where the browser runs on the kernel's machine, so the result comes too."""
        url = self.watch()
        frame = f'<iframe src="{url}" title="The run" style="width:100%;height:38em;border:0"></iframe>'
        link = f'<a href="{url}" target="_blank">{url}</a>'
        return f"{frame}<p>Live at {link}. When this cell ran:</p>{html_of(self._so_far())}"

    def __enter__(self) -> "Job":
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def __repr__(self) -> str:
        with self._lock.taken():
            core = self._supervisor.core
            return f"Job(nfev={core.nfev}, budget={core.budget}, done={self.done})"

    def _launch(self) -> None:
        self._over = threading.Event()
        self._thread = threading.Thread(target=self._work, name="evoactors-job")
        _stop_with_the_program(self._supervisor)
        self._thread.start()

    def _work(self) -> None:
        supervisor, over = self._supervisor, self._over
        with self._lock.taken():
            try:
                result = self._call.carry_out()
                # An extension may have come while the run was closing.
                while not (supervisor.core.done or supervisor.interrupts.requested):
                    self._call.lock_again()
                    result = self._call.carry_out()
                self._outcome = result
            except BaseException as error:
                self._outcome = error
            over.set()

    def _ended(self) -> Result | None:
        if isinstance(self._outcome, BaseException):
            raise self._outcome
        return self._outcome

    @contextlib.contextmanager
    def _steering(self, also_spent: bool = False) -> Iterator[Any]:
        with self._lock.taken():
            result = self._ended()
            if result is not None and not (also_spent and result.stop_reason == "budget"):
                raise RuntimeError(f"the run has ended, with the stop_reason {result.stop_reason!r}")
            yield self._supervisor.core
            self._supervisor.notes.repeatable = False

    def _chosen(self, island: Any) -> tuple[int | None, ...]:
        """The argument that names it to the core."""
        if not isinstance(core := self._supervisor.core, OptimizerCore):
            return (chosen_island(core.island_count, island),)
        if island is not None:
            raise ValueError(f"this run has no islands, got island={island!r}")
        return ()


_running: weakref.WeakSet[Supervisor] = weakref.WeakSet()


def _stop_with_the_program(supervisor: Supervisor) -> None:
    _running.add(supervisor)
    _watch_the_main_thread()


@functools.cache
def _watch_the_main_thread() -> None:
    """`atexit` would come too late: Python first waits for every job's thread."""

    def watch() -> None:
        threading.main_thread().join()
        for supervisor in list(_running):
            supervisor.interrupts.stop()

    threading.Thread(target=watch, name="evoactors-exit", daemon=True).start()


@takes(RunOptions)
def start(objective: Any, space: Any = None, budget: int | None = None, **options: Unpack[RunOptions]) -> Job:
    """Begin a run in another thread, and return at once with a `Job` to read and steer it.

    Whatever `minimize` would refuse is refused here.

    Parameters
    ----------
    objective : callable, problem or Program
        As for `minimize`.
    space : dict, list or Space
        The variables: a (low, high) pair, `Real`, `Integer`, `Choice` or `Permutation` for each. A dict gives
        them names.
    budget
        How many evaluations.
    """
    return Job(Call(objective, space, budget, checked(RunOptions, options, "start")))
