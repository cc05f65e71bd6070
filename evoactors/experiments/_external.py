"""Another library's optimiser as a configuration. We count its evaluations, and keep its history."""

import math
import threading
import time
from collections.abc import Callable
from typing import Any, NoReturn

import attrs
import numpy as np

from .._base.arrays import Floats
from .._optimizer.batch import Batch
from .._optimizer.stop import Stop
from .._optimizer.task import Task
from .._result.trials import Evaluations
from .._runtime.objectives.objective import Evaluated, Objective, is_problem
from .._scores.layout import Layout, fitted, reconciled, value_columns
from .._scores.outcome import Outcome
from .._scores.ranking import CONSTRAINTS, VALUE, VIOLATION
from .._scores.scores import score
from .._space.codec import Codec
from ._cases import Case


@attrs.frozen(repr=False)
class External:
    """A configuration that runs another library, under the plan's budget.

    Parameters
    ----------
    run
        Called as `run(f, bounds, budget, seed)`, to minimise `f` within a list of (low, high). What it
        returns is ignored: `f` keeps the best point, and ends the run once the budget is spent.
    """

    run: Callable[..., Any] = attrs.field()

    @run.validator
    def _check(self, _: Any, run: Any) -> None:
        if not callable(run):
            raise TypeError(f"External takes a function run(f, bounds, budget, seed), got {run!r}")

    def __repr__(self) -> str:
        return f"External({getattr(self.run, '__name__', type(self.run).__name__)})"


class _Ended(BaseException):
    """No `Exception`, which a library might take for a failed evaluation."""


class Meter:
    """The `f` of one external run: of a point or rows of points in search coordinates, to be minimised."""

    def __init__(self, case: Case, arguments: dict[str, Any], seed: int) -> None:
        _check_arguments(arguments)
        self.task = task = Task(case.space, arguments | case.goal | {"seed": seed})
        self.nfev = 0
        self.stop_reason: str | None = None
        self.traceback = ""  # of the first evaluation that raised
        self._run = arguments["algorithm"].run
        self._budget = arguments["budget"]
        self._codec = Codec(task.space, seed)
        self._objective = Objective(
            case.objective,
            task.space,
            seed,
            is_problem(case.objective, case.space),
            case.vectorized,
            retries=0,
            timeout=None,
            objectives=task.objectives,
        )
        self._layout: Layout | None = None
        self._x: list[Floats] = []
        self._y: list[Floats] = []
        self._deadline = math.inf
        self._lock = threading.Lock()

    def measure(self) -> Evaluations:
        """Let the library run, and give all that it has evaluated."""
        if self.task.stop.seconds is not None:
            self._deadline = time.monotonic() + self.task.stop.seconds
        bounds = list(zip(self._codec.lower.tolist(), self._codec.upper.tolist(), strict=True))
        try:
            self._run(self, bounds, self._budget, self.task.seed)
        except (_Ended, Exception):
            if self.stop_reason is None:  # else it is our own signal, which a library may have wrapped
                raise
        finally:
            self._objective.close()
        if not self.nfev:
            raise ValueError("the external run returned without calling f")
        self.stop_reason = self.stop_reason or "returned"
        return Evaluations(np.arange(self.nfev), np.vstack(self._x), np.vstack(self._y), self._layout, {})

    def __call__(self, x: Any) -> Any:
        u, dim = np.array(x, np.float64), len(self._codec.lower)
        if u.ndim not in (1, 2) or u.shape[-1] != dim:
            raise ValueError(f"f takes a point of {dim} numbers, or rows of such, got shape {u.shape}")
        answers: list[Any] = []
        rows = u.reshape(-1, dim)
        with self._lock:
            while len(answers) < len(rows):
                answers += self._evaluate(rows[len(answers) :])
        if u.ndim == 1:
            return answers[0]
        return answers if self._layout and self._layout.size else np.array(answers)

    def _evaluate(self, u: Floats) -> list[Any]:
        """The answers for the first of these points, as many as the budget and the objective allow."""
        if self.stop_reason is not None:
            raise _Ended
        u = u[: self._budget - self.nfev]
        if np.isnan(u).any():
            u = u[:1]
        x = self._codec.decode(np.nan_to_num(u))
        if np.isnan(u).any():
            evaluated = Evaluated.failure("ValueError: f was given a point with a NaN coordinate", 0.0)
        else:
            ids = np.arange(self.nfev, self.nfev + len(x))
            evaluated = self._objective(Batch(ids, x, self.task.space, run_seed=self.task.seed))
        if evaluated.interrupted:
            raise KeyboardInterrupt
        self.traceback = self.traceback or next(iter((evaluated.errors or {}).values()), "")
        y = self._keep(x[: evaluated.count], evaluated)
        self.stop_reason = self._reason(y)
        return [self._answer(row) for row in y]

    def _keep(self, x: Floats, evaluated: Evaluated) -> Floats:
        y, shown = score(evaluated.readings, self.task.signs, self.task.eq_tolerance)
        y, layout = reconciled(y, shown, self._layout)
        if layout != self._layout:
            self._y = [fitted(earlier, self._layout, layout) for earlier in self._y]
            self._layout = layout
        self._x.append(x)
        self._y.append(y)
        self.nfev += len(y)
        return y

    def _reason(self, y: Floats) -> str | None:
        target = self.task.stop.target
        if target is not None and ((y[:, VIOLATION] == 0) & (y[:, VALUE] <= self.task.sign * target)).any():
            return "target"
        if self.nfev == self._budget:
            return "budget"
        return "seconds" if time.monotonic() >= self._deadline else None

    def _answer(self, score: Floats) -> Any:
        """Infinite for a failure."""
        layout, count = self._layout, self.task.objective_count
        value: Any = score.item(VALUE)
        if count > 1:
            value = np.full(count, np.inf) if value == np.inf else score[value_columns(count)]
        if layout is None or not layout.size:
            return value
        constraints = score[CONSTRAINTS : CONSTRAINTS + layout.size].copy()
        return Outcome(value, constraints[: layout.ineq], constraints[layout.ineq :])

    def __deepcopy__(self, memo: Any) -> "Meter":
        return self

    def __reduce__(self) -> NoReturn:
        raise TypeError("f cannot count evaluations in other processes: run the library in this one")


def _check_arguments(arguments: dict[str, Any]) -> None:
    if arguments["budget"] is None:
        raise ValueError("an External needs a budget")
    if attrs.evolve(arguments["stop"], target=None, seconds=None) != Stop():
        raise ValueError("an External shows no members, so its stop takes only target and seconds")
    for name in arguments.keys() - {"algorithm", "budget", "stop", "eq_tolerance"}:
        raise ValueError(f"{name} is an option of our own runs, and means nothing to an External")
