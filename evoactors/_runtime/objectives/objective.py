"""Any kind of objective behind one call, which catches its exceptions."""

import functools
import inspect
import time
import traceback
from collections.abc import Callable
from typing import Any

import attrs
import numba
import numpy as np
from numba.core.dispatcher import Dispatcher

from ..._base.arrays import Floats
from ..._files.code import UserFunction
from ..._jit.objective import FUNCTION, Compilable, CompiledObjective, copied
from ..._optimizer.batch import Batch, seeded
from ..._scores.objectives import Objectives
from ..._scores.outcome import Outcome
from ..._scores.ranking import best_index
from ..._scores.reading import Readings, read_result
from ..._scores.several import read_any, read_point
from ..._space.space import Space
from .coroutines import Awaited, is_async
from .current import UNDER_WAY
from .generators import Generators
from .program import Program, launcher_of

SLOW = 0.002  # seconds; a result that took this long is reported at once
LONGEST_CALL = 0.05


@attrs.define(eq=False, on_setattr=attrs.setters.NO_OP)
class Evaluated:
    """What became of the first `count` points of a batch."""

    count: int
    readings: Readings
    errors: dict[int, str] | None = None  # tracebacks, by row
    seconds: float = 0.0
    interrupted: bool = False
    repeated: int = 0  # evaluations beyond one for each point
    generators: dict[str, str] | None = None  # see `Generators.newly_used`

    @classmethod
    def failure(cls, cause: str, seconds: float) -> "Evaluated":
        return cls(1, Readings(np.array([np.nan])), {0: cause}, seconds)


class Objective:
    """A function, a problem or a `Program`, called on batches. It is sent to the workers whole."""

    generators: Generators | None = None

    def __init__(
        self,
        function: Any,
        space: Space,
        seed: int,
        problem: bool,
        vectorized: bool,
        retries: int,
        timeout: float | None,
        killable: bool = False,
        objectives: Objectives | None = None,
        islands: int | None = None,
    ) -> None:
        """`killable`: the back end can end a worker, and so sees to the timeout of a Python function."""
        self.retries, self.timeout, self.seed = retries, timeout, seed
        self.objectives, self.islands = objectives, islands
        self.batched = vectorized or problem
        self.function = function.evaluate if problem else function
        self.compiled = isinstance(function, Dispatcher) and not vectorized and space.names is None
        self.may_write = not problem  # to the points that it is given
        if not callable(self.function):
            raise TypeError(f"the objective must be a function, a problem or a Program, got {function!r}")
        self.program = launcher_of(function) if isinstance(function, Program) else None
        if self.program is not None:
            if vectorized:
                raise ValueError("a Program evaluates one point at a time, so it cannot be vectorized")
            self.program.check(space)
        self.awaited = None
        if is_async(self.function):
            self.function = self.awaited = Awaited(self.function, None if killable else timeout)
        self.times_itself = self.program is not None or (self.awaited is not None and not killable)
        self.singly = bool(timeout is not None or self.program or self.awaited)  # each point needs a call

    def of(self, trial: int) -> "Objective":
        """The one that evaluates this trial."""
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        """It has arrived in a worker."""
        vars(self).update(state)
        self.generators = Generators(self.function)

    def close(self) -> None:
        """End the evaluations that other threads are waiting for."""
        if waited_for := self.program or self.awaited:
            waited_for.close()

    def warm_up(self) -> None:
        """Numba takes a while over its first kernel, and longer over a user's function."""
        best_index(np.zeros((1, 2)))
        if self.compiled:
            _over_rows(self.function)

    def prepare_for_threads(self) -> str | None:
        """Let threads evaluate at once. If they cannot, say what kind of objective this is."""
        if self.times_itself or (self.problem is not None and self.problem.releases_gil()):
            return None
        if not (isinstance(self.function, Dispatcher) and (self.compiled or self.batched)):
            return "Python code. Threads need a numba.njit function of an array, or a Program"
        options = self.function.targetoptions
        if options.get("forceobj") or options.get("parallel"):  # two threads in Numba's own would abort
            return "a Numba function with forceobj=True or parallel=True"
        if self.batched or _over_rows(self.function) is None:
            self.function = _without_gil(self.function)
        return None

    @property
    def problem(self) -> Compilable | None:
        """The objective, if it is one of our own problems."""
        owner = None if self.may_write else getattr(self.function, "__self__", None)
        return owner if isinstance(owner, Compilable) else None

    def for_kernels(self) -> CompiledObjective | None:
        """The objective as a kernel can call it, if it can. Ask once it has answered for a batch."""
        if self.problem is not None:
            return self.problem.as_compiled()
        function = _over_rows(self.function) if self.compiled else self.function if self.batched else None
        if FUNCTION.signature in getattr(function, "nopython_signatures", ()):
            return CompiledObjective(function, copied, np.empty((0, 0)))
        return None

    def __call__(self, batch: Batch) -> Evaluated:
        """Evaluate the batch, or only its first points where those take long."""
        start = time.perf_counter()
        function = self.function if self.batched else _over_rows(self.function) if self.compiled else None
        results = self._one_by_one(batch, start) if function is None else self._at_once(function, batch)
        results.seconds = time.perf_counter() - start
        if self.generators is not None and self.generators.unused:
            results.generators = self.generators.newly_used()
        return results

    def _at_once(self, function: Callable[[Floats], Any], batch: Batch) -> Evaluated:
        count = len(batch.ids)
        try:
            answers = function(batch.x.copy() if self.may_write else batch.x)
        except Exception as error:
            first = error
        else:
            return Evaluated(count, read_any(self.objectives, answers, count))

        def single(row: int) -> Any:
            return read_any(self.objectives, function(batch.x[row : row + 1].copy()), 1).outcome(0)

        # Only the point that raised is to fail, however the batches were cut.
        attempts = _Attempts(single, self.retries, self.objectives, repeated=count * (count > 1))
        for row in range(count):
            attempts.make(row, first if count == 1 else None)
        return attempts.evaluated()

    def _one_by_one(self, batch: Batch, start: float) -> Evaluated:
        function, program, clock, params = self.function, self.program, time.perf_counter, batch.space.params

        def single(row: int) -> Any:
            return (
                program.evaluate(seeded(batch, self.seed)[row], self.timeout)
                if program
                else function(params(batch.x[row]))
            )

        is_direct = program is None and batch.space.names is None
        call, arguments = (function, batch.x.copy()) if is_direct else (single, range(len(batch.ids)))
        attempts, last, end = _Attempts(single, self.retries, self.objectives), start, start + LONGEST_CALL
        answers, slow = attempts.answers, -1.0 if program else SLOW
        plain = float if self.objectives is None else ()  # what needs no reading
        outer = UNDER_WAY.set((batch, self.seed, self.islands, answers))
        try:
            for argument in arguments:
                try:
                    answer = call(argument)
                except Exception as error:
                    attempts.make(len(answers), error)
                else:
                    answers.append(
                        answer if isinstance(answer, plain) else attempts.read(len(answers), answer)
                    )
                if (now := clock()) - last > slow or now > end:
                    break
                last = now
        except KeyboardInterrupt:
            return attempts.evaluated(interrupted=True)
        finally:
            UNDER_WAY.reset(outer)
        return attempts.evaluated()


class ByIsland(Objective):
    """The run's objective, and those of the islands that have another. A batch is always one island's."""

    def __init__(self, own: Objective, others: dict[int, Objective]) -> None:
        vars(self).update(vars(own))
        self.own = own
        self.others = others
        self.parts = [own, *others.values()]
        # Workers must suit them all.
        self.batched = all(part.batched for part in self.parts)
        self.times_itself = all(part.times_itself for part in self.parts)
        self.singly = any(part.singly for part in self.parts)

    def of(self, trial: int) -> Objective:
        return self.others.get(trial % (self.islands or 1), self.own)

    def close(self) -> None:
        for part in self.parts:
            part.close()

    def warm_up(self) -> None:
        for part in self.parts:
            part.warm_up()

    def prepare_for_threads(self) -> str | None:
        return next(filter(None, (part.prepare_for_threads() for part in self.parts)), None)

    def for_kernels(self) -> None:
        """The compiled loop has one objective for all islands."""

    def __call__(self, batch: Batch) -> Evaluated:
        return self.of(int(batch.ids[0]))(batch)


@attrs.define
class _Attempts:
    """The answers for a batch's points, gathered one by one."""

    single: Callable[[int], Any]
    retries: int
    objectives: Objectives | None
    repeated: int = 0
    answers: list[Any] = attrs.Factory(list)
    errors: dict[int, str] = attrs.Factory(dict)

    def make(self, row: int, error: Exception | None) -> None:
        """Evaluate this row as often as it may still be tried. `error` is that of an earlier attempt."""
        for _ in range(self.retries + (error is None)):
            self.repeated += error is not None
            try:
                answer = self.single(row)
            except Exception as own:
                error = error or own
            else:
                return self.answers.append(self.read(row, answer))
        self.errors[row] = _users_traceback(error or Exception())
        return self.answers.append(None)

    def read(self, row: int, answer: Any) -> Any:
        """An answer that is no result at all fails its point, like an exception."""
        try:
            return read_result(answer) if self.objectives is None else read_point(self.objectives, answer)
        except (TypeError, ValueError) as error:
            lead = (
                f"the objective must return {'its values' if self.objectives else 'a number'} or an Outcome"
            )
            lead = (
                "the objective's Outcome cannot be read"
                if isinstance(answer, Outcome)
                else f"{lead}, got {answer!r:.200}"
            )
            cause = str(error)
            if inspect.iscoroutine(answer):
                answer.close()
                cause = "declare the objective itself with async def, or bind arguments by functools.partial"
            self.errors[row] = f"TypeError: {lead}: {cause}"
            return None

    def evaluated(self, interrupted: bool = False) -> Evaluated:
        count = len(self.answers)
        errors = {row: error for row, error in self.errors.items() if row < count} or None
        return Evaluated(
            count, read_any(self.objectives, self.answers, count), errors, 0.0, interrupted, self.repeated
        )


def is_problem(objective: Any, space: Any = None) -> bool:
    """Whether to call its `evaluate` on batches. A callable that is given a `space` is just called."""
    evaluate = getattr(objective, "evaluate", None)
    owner = getattr(evaluate, "__self__", objective)
    as_function = space is not None and callable(owner) and not isinstance(owner, Compilable)
    return hasattr(objective, "space") and callable(evaluate) and not as_function


def own_objectives(objective: Any) -> Any:
    """Those that one of our problems or programs declares. A user's attribute of that name means nothing."""
    inner = objective.value if isinstance(objective, UserFunction) else objective
    return getattr(inner, "objectives", None) if isinstance(inner, Compilable | Program) else None


def _users_traceback(error: Exception) -> str:
    frames = error.__traceback__
    while frames is not None and frames.tb_frame.f_globals.get("__package__") == __package__:
        frames = frames.tb_next
    return "".join(traceback.format_exception(type(error), error, frames))


@functools.lru_cache(maxsize=32)
def _without_gil(function: Any) -> Any:
    return numba.njit(lambda x: function(x), nogil=True)


@functools.lru_cache(maxsize=32)
def _over_rows(function: Any) -> Callable[[Floats], Floats] | None:
    """A user's `numba.njit` function in a compiled loop, or None if it does not return a plain number."""

    def fill(x: Floats, values: Floats) -> None:
        for row in range(len(x)):
            values[row] = function(x[row])

    def loop(x: Floats) -> Floats:
        values = np.empty(len(x))
        compiled_fill(x, values)
        return values

    compiled_fill = numba.njit(fill, _nrt=False)  # counting references to each row would cost a fifth
    try:
        function.get_call_template((numba.float64[::1],), {})  # first, or it would inherit that setting
        return numba.njit("float64[::1](float64[:, ::1])", nogil=True)(loop)
    except numba.core.errors.NumbaError:
        return None
