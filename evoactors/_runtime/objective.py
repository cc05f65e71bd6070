"""Any kind of objective behind one call, which catches its exceptions."""

import copy
import functools
import time
import traceback
from collections.abc import Callable
from typing import Any

import attrs
import numba
import numpy as np
from numba.core.dispatcher import Dispatcher

from .._base.arrays import Floats
from .._jit.objective import FUNCTION, Compiled, copied
from .._optimizer.batch import Batch
from .._scores.outcome import Outcome, gather
from .._scores.ranking import order
from .._space.space import Space
from .program import Program, _Running

SLOW = 0.002  # seconds; a result that took this long is reported at once
LONGEST_CALL = 0.05


@attrs.define(eq=False, on_setattr=attrs.setters.NO_OP)
class Evaluated:
    """What became of the first `count` points of a batch."""

    count: int
    outcome: Any  # in a form that `tell` takes
    errors: dict[int, str] | None = None  # tracebacks, by row
    seconds: float = 0.0
    interrupted: bool = False

    @classmethod
    def failure(cls, cause: str, seconds: float) -> "Evaluated":
        return cls(1, Outcome(np.array([np.nan])), {0: cause}, seconds)


class Objective:
    def __init__(
        self, function: Any, space: Space, vectorized: bool, retries: int, timeout: float | None
    ) -> None:
        self.retries, self.timeout = retries, timeout
        self.program = None
        self.batched = vectorized or is_problem(function)
        self.function = function.evaluate if is_problem(function) else function
        self.compiled = isinstance(function, Dispatcher) and not vectorized and space.names is None
        self.may_write = not is_problem(function)  # to the points that it is given
        if not callable(self.function):
            raise TypeError(f"the objective must be a function, a problem or a Program, got {function!r}")
        if isinstance(function, Program):
            if vectorized:
                raise ValueError("a Program evaluates one point at a time, so it cannot be vectorized")
            function._check(space)
            self.program = copy.copy(function)
            self.program._running = _Running()

    def warm_up(self) -> None:
        """Numba takes a while over its first kernel, and longer over a user's function."""
        order(np.zeros((1, 2)))
        if self.compiled:
            _over_rows(self.function)

    def for_kernels(self) -> Compiled | None:
        """The objective as a kernel can call it, if it can. Ask once it has answered for a batch."""
        problem: Any = getattr(self.function, "__self__", None)
        if hasattr(problem, "_compiled"):
            return problem._compiled()
        function = _over_rows(self.function) if self.compiled else self.function if self.batched else None
        if FUNCTION.signature in getattr(function, "nopython_signatures", ()):
            return Compiled(function, copied, np.empty((0, 0)))
        return None

    def __call__(self, batch: Batch) -> Evaluated:
        """Evaluate the batch, or only its first points where those take long."""
        start = time.perf_counter()
        function = self.function if self.batched else _over_rows(self.function) if self.compiled else None
        results = self._one_by_one(batch, start) if function is None else self._at_once(function, batch)
        results.seconds = time.perf_counter() - start
        return results

    def _at_once(self, function: Callable[[Floats], Any], batch: Batch) -> Evaluated:
        try:
            return Evaluated(len(batch.ids), function(batch.x.copy() if self.may_write else batch.x))
        except Exception as error:
            first = error
        # Only the point that raised is to fail, however the batches were cut.
        return self._each_row(function, batch, first)

    def _each_row(self, function: Callable[[Floats], Any], batch: Batch, error: Exception) -> Evaluated:
        def single(row: int) -> Outcome:
            value, ineq, eq = gather(function(batch.x[row : row + 1].copy()), None, None, 1)
            return Outcome(value[0], None if ineq is None else ineq[0], None if eq is None else eq[0])

        errors: dict[int, str] = {}
        if len(batch) == 1:
            return _collected([self._retried(single, 0, error, errors)], errors)
        answers = []
        for row in range(len(batch)):
            try:
                answers.append(single(row))
            except Exception as own:
                answers.append(self._retried(single, row, own, errors))
        return _collected(answers, errors)

    def _one_by_one(self, batch: Batch, start: float) -> Evaluated:
        function, program, clock = self.function, self.program, time.perf_counter
        params = batch.space.params

        def single(row: int) -> Any:
            return program._evaluate(batch[row], self.timeout) if program else function(params(batch.x[row]))

        direct = batch.x.copy() if program is None and batch.space.names is None else None
        answers: list[Any] = []
        errors: dict[int, str] = {}
        last, end, interrupted = start, start + LONGEST_CALL, False
        try:
            for row in range(len(batch.ids)):
                try:
                    answers.append(single(row) if direct is None else function(direct[row]))
                except Exception as error:
                    answers.append(self._retried(single, row, error, errors))
                if (now := clock()) - last > SLOW or now > end or program:
                    break
                last = now
        except KeyboardInterrupt:
            interrupted = True
        results = _collected(answers, errors)
        results.interrupted = interrupted
        return results

    def _retried(
        self, single: Callable[[int], Any], row: int, first: Exception, errors: dict[int, str]
    ) -> Any:
        for _ in range(self.retries):
            try:
                return single(row)
            except Exception:
                continue
        errors[row] = _users_traceback(first)
        return None


def is_problem(objective: Any) -> bool:
    return hasattr(objective, "space") and callable(getattr(objective, "evaluate", None))


def _collected(answers: list[Any], errors: dict[int, str]) -> Evaluated:
    """The answers as arrays. One that is no result at all fails its point, like an exception."""
    try:
        outcome = Outcome(*gather(answers, None, None, len(answers)))
    except (TypeError, ValueError):
        for row, answer in enumerate(answers):
            try:
                value, ineq, eq = gather(answer, None, None, 1)
                answers[row] = Outcome(value[0], *(None if c is None else c[0] for c in (ineq, eq)))
            except (TypeError, ValueError):
                answers[row] = None
                errors[row] = f"TypeError: the objective must return a number or an Outcome, got {answer!r}"
        outcome = Outcome(*gather(answers, None, None, len(answers)))
    return Evaluated(
        len(answers), outcome, {row: errors[row] for row in errors if row < len(answers)} or None
    )


def _users_traceback(error: Exception) -> str:
    frames = error.__traceback__
    while frames is not None and frames.tb_frame.f_globals.get("__package__") == __package__:
        frames = frames.tb_next
    return "".join(traceback.format_exception(type(error), error, frames))


@functools.lru_cache(maxsize=32)
def _over_rows(function: Any) -> Callable[[Floats], Floats] | None:
    """A user's `numba.njit` function in a compiled loop, or None if it does not return a plain number."""

    def loop(x: Floats) -> Floats:
        values = np.empty(len(x))
        for row in range(len(x)):
            values[row] = function(x[row])
        return values

    try:
        return numba.njit("float64[::1](float64[:, ::1])")(loop)
    except numba.core.errors.NumbaError:
        return None
