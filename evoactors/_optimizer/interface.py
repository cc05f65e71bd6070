"""The one interface of a run, with or without islands."""

import sys
from typing import Any, NamedTuple, Protocol

from .._base.arrays import Floats, Ints
from .._base.checks import whole_number
from .._jit.objective import CompiledObjective
from .._result.result import Result
from .._scores.reading import Readings
from .._scores.several import read_any
from ..events import Event
from .batch import Batch
from .task import Task

UNLIMITED = sys.maxsize // 2


class Looped(NamedTuple):
    """What a call of the compiled loop did."""

    spent: int
    lost: int = 0  # the size of a batch on which the objective raised; it is asked next


class TrialSource(Protocol):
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


class Core(TrialSource, Protocol):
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

    def front_values(self) -> Floats:
        """With several objectives, the minimised values on the front; or on those of all islands."""

    def saved(self) -> dict[str, Any]:
        """The content of a saved file. `restore` takes its "state"."""

    def restore(self, state: dict[str, Any]) -> None: ...

    def reopen(self, same_stop: bool) -> None:
        """A resumed run releases its pending trials, has its seconds again, and follows its new `Stop`."""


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
