"""What is to be optimised: the settings that an optimizer and a whole archipelago have in common."""

from typing import Any

import attrs

from .._base.checks import flag, number, setting
from .._jit.random import chosen_seed
from .._space.space import Space
from .._storage.container import VERSION
from .._storage.settings import describe, rebuild
from .stop import Stop


def _as_stop(stop: Any) -> Stop:
    if stop is not None and not isinstance(stop, Stop):
        raise TypeError(f"stop must be a Stop, such as Stop(target=0.0), got {stop!r}")
    return stop or Stop()


@attrs.frozen
class Task:
    """The checked arguments that say what is optimised, and when to stop."""

    space: Space = attrs.field(converter=Space)
    maximize: bool = setting(False, flag)
    seed: int = attrs.field(default=None, converter=chosen_seed)
    stop: Stop = attrs.field(default=None, converter=_as_stop)
    eq_tolerance: float = setting(1e-4, number, 0)
    noisy: bool | None = setting(None, flag)

    @property
    def sign(self) -> float:
        return -1.0 if self.maximize else 1.0

    def saved(self, kind: str, budget: int | None, state: Any, **settings: Any) -> dict[str, Any]:
        """The content of a saved file."""
        arguments = attrs.asdict(self, recurse=False) | {"budget": budget}
        return {
            "version": VERSION,
            "kind": kind,
            "arguments": {name: describe(value) for name, value in arguments.items()},
            **{name: describe(value) for name, value in settings.items()},
            "state": state,
        }

    @staticmethod
    def arguments(saved: dict[str, Any]) -> dict[str, Any]:
        return {name: rebuild(value) for name, value in saved["arguments"].items()}
