"""A run's progress as one line: on standard error, or in a notebook's cell."""

import datetime
import math
import sys
import time
from collections.abc import Callable
from typing import Any

from .._base.arrays import Floats
from .._optimizer.task import Task
from .._result.front_volume import reference_of, volume
from .._scores.dominance import non_dominated
from .._scores.penalties import sure_penalties
from .._scores.ranking import VALUE, VIOLATION

WIDTH = 12  # of the bar, in characters
MEASURING_SHARE = 0.02  # of the time, at most, for a front's hypervolume
LONGEST_WAIT = 5.0  # seconds between two of those; the first may have to compile
NOTEBOOK_SECONDS = 0.5  # between updates there, each of which is a message to the browser


class Bar:
    """What is said, and on what."""

    def __init__(self, nfev: int, task: Task, front_values: Callable[[], Floats]) -> None:
        """`nfev` is where a resumed run begins."""
        self.sign = task.sign
        self.front_values = front_values if task.objectives else None
        self.front_text = ""
        self.next_measure = 0.0
        self.first, self.began, self.line = nfev, time.monotonic(), Line()

    def show(
        self, nfev: int, budget: int | None, best: Floats | None, failures: int, busy: tuple[int, int]
    ) -> None:
        elapsed, done = time.monotonic() - self.began, nfev - self.first
        is_over = budget is not None and nfev >= budget
        parts = [
            f"{nfev}/{budget or '?'} {self._best(best)}",
            failures and f"{failures:,} failed",
            busy[1] > 1 and not is_over and f"{busy[0]}/{busy[1]} workers busy",
            f"{_clock(elapsed)} elapsed",
            budget and done and not is_over and f"{_clock(elapsed / done * (budget - nfev))} left",
        ]
        self.line.show(nfev / budget if budget else None, ", ".join(str(part) for part in parts if part))

    def expire(self) -> None:
        """Have the front measured anew, for the last line."""
        self.next_measure = 0.0

    def close(self) -> None:
        self.line.close()

    def _best(self, best: Floats | None) -> str:
        if best is None or best[VALUE] == math.inf:
            return "no value yet"
        if self.front_values is None:
            text = f"best {self.sign * best[VALUE]:.6g}"
        else:
            text = "nothing feasible" if best[VIOLATION] else self._front(self.front_values)
        return f"{text} (violation {best[VIOLATION]:.3g})" if best[VIOLATION] else text

    def _front(self, front_values: Callable[[], Floats]) -> str:
        if (began := time.monotonic()) >= self.next_measure:
            values = front_values()
            values = values[non_dominated(values)]
            values = values[~sure_penalties(values).any(axis=1)]
            self.front_text = (
                f"front of {len(values):,}, hypervolume {volume(values, reference_of(values)):.6g}"
            )
            self.next_measure = began + min((time.monotonic() - began) / MEASURING_SHARE, LONGEST_WAIT)
        return self.front_text


class Line:
    """A bar and a text, which each `show` replaces. In a notebook Rich would need ipywidgets for that."""

    def __init__(self) -> None:
        self.text, self.next_update = "", 0.0
        self.cell: Any = None
        shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
        if hasattr(shell, "kernel"):
            self.cell = sys.modules["IPython"].display.display({"text/plain": ""}, raw=True, display_id=True)
        else:
            from rich import console, live

            self.live = live.Live(console=console.Console(stderr=True), redirect_stdout=False)
            self.live.start()

    def show(self, share: float | None, text: str) -> None:
        filled = 0 if share is None else int(WIDTH * min(share, 1.0))
        self.text = text if share is None else f"[{'#' * filled:.<{WIDTH}}] {text}"
        if self.cell is None:
            from rich.text import Text

            self.live.update(Text(self.text))
        elif time.monotonic() >= self.next_update:
            self._update_cell()

    def close(self) -> None:
        if self.cell is None:
            self.live.stop()
            self.live.console.line(not self.live.console.is_terminal)
        else:
            self._update_cell()

    def _update_cell(self) -> None:
        self.cell.update({"text/plain": self.text}, raw=True)
        self.next_update = time.monotonic() + NOTEBOOK_SECONDS


def _clock(seconds: float) -> str:
    return str(datetime.timedelta(seconds=round(min(seconds, 1e10)))).removeprefix("0:")
