"""What is to be optimised: the settings that an optimizer and a whole archipelago have in common."""

from typing import Any

import attrs

from .._base.arrays import Floats
from .._base.checks import flag, number, setting
from .._jit.random import chosen_seed
from .._scores.layout import user_values
from .._scores.objectives import Objectives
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
    objectives: Objectives | None = None  # None for one; several have their own directions, not `maximize`

    @classmethod
    def of(
        cls,
        space: Any,
        maximize: Any,
        seed: Any,
        stop: Any,
        eq_tolerance: Any,
        noisy: Any = None,
        objectives: Any = None,
    ) -> "Task":
        """From the user's arguments."""
        if objectives is not None:
            declared = Objectives.of(objectives, flag("maximize", maximize))
            maximize, objectives = (False, declared) if len(declared) > 1 else (declared.maximized[0], None)
        return cls(space, maximize, seed, stop, eq_tolerance, noisy, objectives)

    def __attrs_post_init__(self) -> None:
        for name in ("target", "spread", "std") if self.objectives else ():
            if getattr(self.stop, name) is not None:
                raise ValueError(
                    f"a {name} has no meaning with several objectives: stop by the budget, seconds, "
                    "generations, or stagnation, which counts the generations since a point entered the front"
                )

    @property
    def objective_count(self) -> int:
        return len(self.objectives) if self.objectives else 1

    @property
    def sign(self) -> float:
        """That of the first objective."""
        return -1.0 if (self.objectives.maximized[0] if self.objectives else self.maximize) else 1.0

    @property
    def signs(self) -> Any:
        """What turns `Readings.values` into values to minimise."""
        return self.objectives.signs if self.objectives else self.sign

    def values(self, y: Floats) -> Floats:
        """Those of these scores, as the user gave them."""
        return user_values(y, self.signs)

    def saved(self, kind: str, budget: int | None, state: Any, **settings: Any) -> dict[str, Any]:
        """The content of a saved file."""
        arguments = attrs.asdict(self, recurse=False) | {"budget": budget}
        arguments["objectives"] = self.objectives and self.objectives.texts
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
