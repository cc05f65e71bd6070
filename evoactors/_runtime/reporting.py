"""Where events and remarks go: the user's callback, structlog, and standard error."""

import contextlib
import re
import sys
from collections.abc import Callable
from typing import Any

import attrs

from .. import events
from .._result.front_result import FrontResult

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
    found = [] if on_event is None else [on_event]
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


def say(message: str) -> None:
    """One line for the user, on standard error."""
    with contextlib.suppress(OSError, ValueError):  # the terminal may be gone
        print(f"evoactors: {message}", file=sys.stderr, flush=True)
