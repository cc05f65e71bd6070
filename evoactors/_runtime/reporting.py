"""Where events and progress go: the user's callback, structlog, and a bar."""

import contextlib
import math
import re
import sys
from collections.abc import Callable
from typing import Any

import attrs

from .. import events
from .._base.arrays import Floats
from .._optimizer.interface import checked_listener
from .._optimizer.task import Task
from .._result.front_result import FrontResult
from .._scores.ranking import VALUE, VIOLATION

Listener = Callable[[events.Event], object]
_LEVELS = {
    events.RunStarted: "info",
    events.RunFinished: "info",
    events.CheckpointSaved: "info",
    events.IslandRestored: "info",
    events.IslandLost: "warning",
    events.EvaluationFailed: "warning",
}


def listeners(on_event: Listener | None) -> list[Listener]:
    """structlog hears of events once the program has configured it, and not before."""
    found = [] if (listener := checked_listener(on_event)) is None else [listener]
    structlog = sys.modules.get("structlog")
    if structlog is not None and structlog.is_configured():
        logger = structlog.get_logger("evoactors")
        found.append(lambda event: _log(logger, event))
    return found


def _log(logger: Any, event: events.Event) -> None:
    name = re.sub(r"(?<=.)(?=[A-Z])", "_", type(event).__name__).lower()
    getattr(logger, _LEVELS.get(type(event), "debug"))(name, **fields_of(event))


def fields_of(event: events.Event) -> dict[str, Any]:
    """What a log keeps of it."""
    if not isinstance(event, events.RunFinished):
        return attrs.asdict(event, recurse=False, filter=lambda field, _: field.repr is True)
    result = event.result
    found = {"front": len(result.front)} if isinstance(result, FrontResult) else {"fun": result.fun}
    return found | {name: getattr(result, name) for name in ("nfev", "failures", "stop_reason")}


class Bar:
    """A progress bar on standard error."""

    def __init__(self, budget: int | None, task: Task) -> None:
        from rich import console, progress

        self.sign, self.label = task.sign, f"best {task.objectives.names[0]}" if task.objectives else "best"
        self.progress = progress.Progress(
            progress.BarColumn(bar_width=30),
            progress.MofNCompleteColumn(),
            progress.TextColumn("{task.description}", markup=False),
            progress.TimeRemainingColumn(elapsed_when_finished=True),
            console=console.Console(stderr=True),
            redirect_stdout=False,
        )
        self.task = self.progress.add_task("", total=budget)
        self.progress.start()

    def show(self, nfev: int, budget: int | None, best: Floats | None) -> None:
        text = (
            "no value yet"
            if best is None or best[VALUE] == math.inf
            else f"{self.label} {self.sign * best[VALUE]:.6g}"
        )
        if best is not None and best[VIOLATION] and best[VALUE] < math.inf:
            text += f" (violation {best[VIOLATION]:.3g})"
        self.progress.update(self.task, completed=nfev, total=budget, description=text)

    def close(self) -> None:
        self.progress.stop()


def say(message: str) -> None:
    """One line for the user, on standard error."""
    with contextlib.suppress(OSError, ValueError):  # the terminal may be gone
        print(f"evoactors: {message}", file=sys.stderr, flush=True)
