"""Noticing that a run cannot succeed."""

import warnings

from ..._base.arrays import Ints
from ..._result.result import Result
from ..._scores.scores import were_skipped
from ..objectives.objective import Evaluated


class EvaluationError(RuntimeError):
    """The run gave up on its objective. `result` holds the best so far."""

    result: Result | None = None


class FirstEvaluationsFailed(EvaluationError):
    """The first evaluations all failed, so a checkpoint is better off without them."""


class FirstEvaluations:
    """Raises if the first points that were sent off all raise, and warns if none of them gives a value.

    They are watched by id, since quick failures may overtake slow successes.
    """

    def __init__(self, budget: int | None, armed: bool) -> None:
        self.room = 20 if budget is None else min(budget, 20, max(10, budget // 20))
        self.size, self.armed = self.room, armed
        self.watched: set[int] = set()
        self.first, self.all_raised = "", True

    def sent(self, ids: Ints) -> None:
        taken = set(ids[: self.room].tolist()) - self.watched
        self.watched |= taken
        self.room -= len(taken)

    def came(self, ids: Ints, results: Evaluated) -> None:
        if not results.readings.valueless.all():
            self.armed = False
            return
        errors, skipped = results.errors or {}, were_skipped(results.readings)
        self.first = self.first or next(iter(errors.values()), "")
        self.all_raised &= len(errors) == results.count - skipped.sum()
        self.room += len(self.watched & set(ids[: results.count][skipped].tolist()))  # they say nothing
        self.watched -= set(ids[: results.count].tolist())
        if self.room or self.watched:
            return
        if self.all_raised:
            raise FirstEvaluationsFailed(
                f"the first {self.size} evaluations all failed, the first like this:\n\n{self.first}"
            )
        self.armed = False
        warnings.warn(
            f"none of the first {self.size} evaluations gave a value: None and NaN count as failures. "
            "Does the objective lack a return?",
            stacklevel=2,
        )
