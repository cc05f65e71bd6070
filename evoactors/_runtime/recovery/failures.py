"""Noticing that a run cannot succeed: its first evaluations all fail, or there is an outage.

An outage, such as a licence server that is down, must be told from a region where the simulation fails.
When more evaluations in a row have raised than the run's record makes likely, a point that worked before is
tried again. If it fails too, and keeps failing, the fault is not the points'.
"""

import math
import re
import time
import warnings
from collections import deque
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._optimizer.batch import Batch
from ..._result.front_result import FrontResult
from ..._result.result import Result
from ..._scores.ranking import valueless
from ..._scores.residuals import KEY
from ..._scores.scores import were_skipped
from ..interrupts import SECONDS_TO_ALL
from ..objectives.objective import Evaluated

UNLIKELY = 1e-3  # of a streak, and again of its probes, at the rate of failures so far
UNLIKELY_AT_THE_END = 0.05  # when no longer streak can come
LEAST_STREAK, LEAST_AT_THE_END = 5, 2
LEAST_PROBES, MOST_PROBES = 2, 30
MOST_SIGNALLED = 4096
_OF_A_SIGNAL = re.compile(r"signal|SIG[A-Z]+|worker died|KeyboardInterrupt|(code|status) (129|130|138|143)\b")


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
        has_residuals = any(KEY in (each or ()) for each in results.readings.info or ())
        warnings.warn(
            f"none of the first {self.size} evaluations gave a value: None and NaN count as failures. "
            + (
                "So does a single NaN among residuals."
                if has_residuals
                else "Does the objective lack a return?"
            ),
            stacklevel=2,
        )


class FirstOfEach(FirstEvaluations):
    """Where islands differ in objective, the success of one must not hide that another always fails."""

    def __init__(self, teams: dict[int, FirstEvaluations], islands: int) -> None:
        """`teams` has the watch of each island that is watched."""
        super().__init__(None, bool(teams))
        self.teams, self.islands = teams, islands

    def sent(self, ids: Ints) -> None:
        if (own := self.teams.get(int(ids[0]) % self.islands)) is not None:
            own.sent(ids)

    def came(self, ids: Ints, results: Evaluated) -> None:
        island = int(ids[0]) % self.islands
        if (own := self.teams.get(island)) is None or not own.armed:
            return
        try:
            own.came(ids, results)
        except FirstEvaluationsFailed as error:  # the other islands' results are worth keeping
            raise EvaluationError(f"on island {island}, {error}") from None
        self.armed = any(each.armed for each in self.teams.values())


class Suspect(NamedTuple):
    """A failure that may not be its point's fault."""

    x: Floats
    ended: float


class FailureStreak:
    """The evaluations that raised, died or timed out since the latest success began."""

    def __init__(self, earlier: Result | None) -> None:
        """`earlier` is what a resumed run had come to."""
        self.known_good = None if earlier is None else _known_good(earlier)  # a trial that has worked
        self.suspects: dict[int, Suspect] = {}
        self.signalled: deque[tuple[int, Suspect]] = deque(maxlen=MOST_SIGNALLED)
        self.seen = earlier.nfev if earlier else 0
        self.cleared = earlier.failures if earlier else 0  # the failures that were their points' own
        self.least, self.failed_probes = LEAST_STREAK, 0
        self.outage: str | None = None  # the message, once there is one

    def note(self, batch: Batch, results: Evaluated, began: float = math.inf) -> None:
        """`began` is when the batch was sent off, if others were under way beside it."""
        self.seen += results.count
        if not (results.errors or self.suspects or self.known_good is None):
            return
        now, worked = time.monotonic(), np.flatnonzero(~results.readings.valueless)
        if len(worked):
            self.known_good = self.known_good or batch[worked[:1]]
            self._clear(began)
        for row, error in (results.errors or {}).items():
            self.note_if_signalled(int(batch.ids[row]), batch.x[row].copy(), error)
            if len(worked) and row < worked[-1]:
                self.cleared += 1
            else:
                self.suspects[int(batch.ids[row])] = Suspect(batch.x[row].copy(), now)

    def is_due(self, ending: bool) -> bool:
        """Whether the streak is long enough to evaluate `known_good` again, and report to `probed`."""
        if not self.suspects or self.known_good is None or self.outage:
            return False
        least, chance = (LEAST_AT_THE_END, UNLIKELY_AT_THE_END) if ending else (self.least, UNLIKELY)
        return len(self.suspects) >= max(least, self._in_a_row(chance))

    def probed(self, results: Evaluated, began: float = math.inf) -> None:
        if not results.errors:
            self.least *= 2  # so that a failing region costs few probes
            self._clear(began)
        elif self.suspects:
            self.failed_probes += 1
            if self.failed_probes >= min(max(LEAST_PROBES, self._in_a_row(UNLIKELY)), MOST_PROBES):
                self.outage = (
                    f"{len(self.suspects)} evaluations in a row failed, and so did a point that had worked "
                    "before. This looks like an outage, so they do not count against the budget. The error:"
                    f"\n\n{results.errors[0]}"
                )

    def note_if_signalled(self, trial: int, x: Floats, error: str, after_signal: bool = False) -> None:
        if after_signal or _OF_A_SIGNAL.search(error):
            self.signalled.append((trial, Suspect(x, time.monotonic())))

    def ended_by_signal(self, at: float) -> dict[int, Suspect]:
        """A scheduler may have reached the simulations a moment before their driver."""
        return {trial: each for trial, each in self.signalled if each.ended >= at - SECONDS_TO_ALL}

    def _clear(self, began: float) -> None:
        """A success says nothing of the failures that came while it was under way."""
        later = {trial: each for trial, each in self.suspects.items() if each.ended > began}
        if len(later) < len(self.suspects):
            self.cleared, self.failed_probes = self.cleared + len(self.suspects) - len(later), 0
        self.suspects = later

    def _in_a_row(self, chance: float) -> float:
        rate = (self.cleared + 0.5) / (self.seen - len(self.suspects) + 1)
        return math.log(chance) / math.log(rate)


def _known_good(result: Result) -> Batch | None:
    """A trial of an earlier process that worked. One whose id is not known borrows that of a later trial."""
    for ids, x, y, *_ in result.log:
        if len(rows := np.flatnonzero(~valueless(y) & (ids >= 0))[:1]):
            return Batch(ids[rows], x[rows], result.space)
    if not result.success:
        return None
    x = result.front.x[:1] if isinstance(result, FrontResult) else np.array([result.x])
    return Batch(np.array([result.nfev]), x, result.space)
