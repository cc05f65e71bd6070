"""A run's progress as one line: on standard error, or in a notebook's cell."""

import datetime
import math
import sys
import time
from typing import Any

from .._base.arrays import Floats
from .._optimizer.task import Task
from .._scores.ranking import VALUE, VIOLATION

WIDTH = 12  # of the bar, in characters
NOTEBOOK_SECONDS = 0.5  # between updates there, each of which is a message to the browser


class Bar:
    """What is said, and on what."""

    def __init__(self, nfev: int, task: Task) -> None:
        """`nfev` is where a resumed run begins."""
        self.sign, self.label = task.sign, f"best {task.objectives.names[0]}" if task.objectives else "best"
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

    def close(self) -> None:
        self.line.close()

    def _best(self, best: Floats | None) -> str:
        if best is None or best[VALUE] == math.inf:
            return "no value yet"
        text = f"{self.label} {self.sign * best[VALUE]:.6g}"
        return f"{text} (violation {best[VIOLATION]:.3g})" if best[VIOLATION] else text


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
