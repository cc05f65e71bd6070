"""Noticing that a run cannot succeed."""

from .._base.arrays import Ints
from .._result.result import Result
from .objective import Evaluated


class EvaluationError(RuntimeError):
    """The run gave up on its objective. `result` holds the best so far."""

    result: Result | None = None


class FirstEvaluationsFailed(EvaluationError):
    """The first evaluations all failed, so a checkpoint is better off without them."""


class FirstEvaluations:
    """Raises if the first points that were sent off all raise. Quick crashes may overtake slow successes."""

    def __init__(self, budget: int | None, armed: bool) -> None:
        self.room = 20 if budget is None else min(budget, 20, max(10, budget // 20))
        self.size, self.armed = self.room, armed
        self.watched: set[int] = set()
        self.first = ""

    def sent(self, ids: Ints) -> None:
        taken = set(ids[: self.room].tolist()) - self.watched
        self.watched |= taken
        self.room -= len(taken)

    def came(self, ids: Ints, results: Evaluated) -> None:
        if results.errors is None or len(results.errors) < results.count:
            self.armed = self.armed and not results.count
            return
        self.first = self.first or results.errors[0]
        self.watched -= set(ids[: results.count].tolist())
        if not self.room and not self.watched:
            raise FirstEvaluationsFailed(
                f"the first {self.size} evaluations all failed, the first like this:\n\n{self.first}"
            )
