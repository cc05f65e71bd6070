"""One visit to a study: its optimizer and its record of trials, changed together."""

import math
import time
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._base.arrays import Floats, Ints
from .._files.results import INJECTED, KINDS
from .._optimizer.batch import Batch
from .._optimizer.core import OptimizerCore
from .._optimizer.recent import told_before
from .._scores.ranking import CONSTRAINTS, VALUE
from .._scores.reading import Readings, rows_of
from .._scores.scores import reconciled, score
from .._storage import container
from .database import Database

PENDING, RELEASED, DONE, FAILED = "pending", "released", "done", "failed"
Told = tuple[float, ...] | None  # the value and the constraints; None for a failure


class Visit:
    """An open transaction, with the optimizer as it stood at its beginning."""

    def __init__(self, database: Database, core: OptimizerCore) -> None:
        self.database, self.core = database, core
        core.recent = None  # the table of trials knows every result, not only the latest

    def save(self) -> None:
        self.database.put("optimizer", container.to_bytes(self.core.saved()))

    def ask(self, n: int | None) -> Batch:
        batch, now = self.core.ask(n), time.time()
        rows = (
            (trial, PENDING, _packed(x), now) for trial, x in zip(batch.ids.tolist(), batch.x, strict=True)
        )
        self.database.executemany("INSERT OR REPLACE INTO trials VALUES (?, ?, ?, ?, NULL, NULL)", rows)
        return batch

    def tell(self, ids: Ints, readings: Readings, places: Sequence[str] = ()) -> int:
        """Returns how many results were new. `places` say, for messages, where each came from."""
        fresh: dict[int, Told] = {}
        rows = []
        for row, (trial, result) in enumerate(zip(ids.tolist(), self._results(readings), strict=True)):
            place = f"{places[row]}: " if places else ""
            status, value, constraints = self._known(trial, "status, value, constraints", place)
            if status in (PENDING, RELEASED) and trial not in fresh:
                fresh[trial] = result
                rows.append(row)
                continue
            earlier = fresh.get(trial) if status != DONE else (value, *_unpacked(constraints))
            if earlier != result:
                raise ValueError(
                    place + told_before(trial, *(told[0] if told else None for told in (earlier, result)))
                )
        if rows:
            self.core.tell(ids[rows], rows_of(readings, rows), strict=True)
        self.database.executemany(
            "UPDATE trials SET status = ?, value = ?, constraints = ? WHERE id = ?",
            ((DONE, r[0], _packed(r[1:]), t) if r else (FAILED, None, None, t) for t, r in fresh.items()),
        )
        return len(rows)

    def release(self, ids: Ints, older_than: float | None) -> list[int]:
        lost = []
        for trial in dict.fromkeys(ids.tolist()):
            status, asked = self._known(trial, "status, asked")
            if status == PENDING and (older_than is None or time.time() - asked >= older_than):
                lost.append(trial)
        self.core.release(np.array(lost, np.int64))
        self.database.executemany("UPDATE trials SET status = ? WHERE id = ?", ((RELEASED, t) for t in lost))
        return lost

    def inject(self, points: Floats, readings: Readings | None) -> int:
        """Returns how many points were new: a command that is run again must not add them twice."""
        outcomes: list[Any] = [()] * len(points)
        if readings is not None:
            outcomes = [result or (math.nan,) for result in self._results(readings)]
        insert = "INSERT OR IGNORE INTO injected VALUES (?, ?)"
        pairs = enumerate(zip(points, outcomes, strict=True))
        rows = [
            row for row, pair in pairs if self.database.execute(insert, tuple(map(_packed, pair))).rowcount
        ]
        if rows:
            self.core.inject(points[rows], readings and rows_of(readings, rows))
        return len(rows)

    def constraint_names(self) -> list[list[str]]:
        """Per kind, the names that a table gave the constraints, or else numbered ones."""
        counts = zip(KINDS, self.core.run.layout or (0, 0), strict=True)
        numbered = [[f"{kind}_{index + 1}" for index in range(count)] for kind, count in counts]
        return self.database.get("constraints") or numbered

    def agree_on(self, names: list[list[str]], source: str) -> None:
        """Check the constraint columns of a table that holds a success. The first such table names them."""
        if self.core.run.layout is not None:
            known = self.constraint_names()
            named = self.database.get("constraints") is not None
            if names != known if named else list(map(len, names)) != list(map(len, known)):
                had, got = (", ".join([*ineq, *eq]) or "none" for ineq, eq in (known, names))
                raise ValueError(f"{source}: the constraint columns changed: expected {had}, got {got}")
        self.database.put("constraints", names)

    def records(self) -> Iterator[tuple[int | None, str, Floats, Sequence[float]]]:
        """Every id, status, point and result. A failure's result is NaN alone, and an open trial has none."""
        for x, outcome in self.database.execute("SELECT x, outcome FROM injected ORDER BY rowid"):
            if outcome:
                yield None, INJECTED, np.frombuffer(x, "<f8"), _unpacked(outcome)
        query = "SELECT id, status, x, value, constraints FROM trials ORDER BY id"
        for trial, status, x, value, constraints in self.database.execute(query):
            result = [value, *_unpacked(constraints)] if status == DONE else [math.nan] * (status == FAILED)
            yield trial, status, np.frombuffer(x, "<f8"), result

    def _known(self, trial: int, columns: str, place: str = "") -> Any:
        if (found := self.database.trial(trial, columns)) is None:
            raise ValueError(f"{place}unknown id {trial}: expected an id that ask handed out")
        return found

    def _results(self, readings: Readings) -> list[Told]:
        sign, run = self.core.sign, self.core.run
        scores = reconciled(*score(readings, sign, run.tolerance), run.layout)[0].tolist()
        return [(sign * y[VALUE], *y[CONSTRAINTS:]) if y[VALUE] < math.inf else None for y in scores]


def _packed(numbers: Any) -> bytes:
    return np.asarray(numbers, "<f8").tobytes()


def _unpacked(content: bytes) -> list[float]:
    return np.frombuffer(content, "<f8").tolist()
