"""What is to be optimised: the settings that an optimizer and a whole archipelago have in common."""

from collections.abc import Iterator, Mapping
from typing import Any

from .._base.arrays import Floats
from .._base.checks import whole_number
from .._base.options import checked, declared
from .._jit.random import chosen_seed
from .._scores.layout import user_values
from .._scores.objectives import Objectives
from .._space.space import Space
from .._storage.container import VERSION
from .._storage.settings import describe, differences, rebuild, restored_space
from .options import StoredOptions
from .stop import Stop


class Task:
    """The space, and the checked `StoredOptions`. Those that every layer needs are attributes too."""

    def __init__(self, space: Any, given: Mapping[str, Any]) -> None:
        """Of `given`, only the stored options are read."""
        stored = {name: given[name] for name in declared(StoredOptions) if name in given}
        options = checked(StoredOptions, stored, "Task")
        self.space = Space(space)
        self.seed = chosen_seed(options["seed"])
        self.stop: Stop = options["stop"] or Stop()
        self.eq_tolerance: float = options["eq_tolerance"]
        self.maximize: bool = options["maximize"]
        self.objectives: Objectives | None = None  # only several, which have directions of their own
        if options["objectives"] is not None:
            objectives = Objectives.of(options["objectives"], self.maximize)
            self.maximize = len(objectives) == 1 and objectives.maximized[0]
            self.objectives = objectives if len(objectives) > 1 else None
        settled = {name: getattr(self, name) for name in ("seed", "stop", "maximize", "objectives")}
        self.options: StoredOptions = options | settled
        for name in ("target", "spread", "std") if self.objectives else ():
            if getattr(self.stop, name) is not None:
                raise ValueError(
                    f"a {name} has no meaning with several objectives: stop by the budget, seconds, "
                    "generations, or stagnation, which ends a front that has stopped growing"
                )

    @classmethod
    def restored(cls, saved: dict[str, Any], rules: Any = None, only_to_read: bool = False) -> "Task":
        """From the content of a saved file, and those of its rules that are functions."""
        arguments = dict(saved["arguments"])
        space = restored_space(arguments.pop("space"), rules, only_to_read=only_to_read)
        return cls(space, {name: rebuild(value) for name, value in arguments.items()})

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
        arguments: dict[str, Any] = {"space": self.space, "budget": budget}
        for name, value in self.options.items():
            stored = declared(StoredOptions)[name].stored
            arguments[name] = value if stored is None or value is None else stored(value)
        return {
            "version": VERSION,
            "kind": kind,
            "arguments": {name: describe(value) for name, value in arguments.items()},
            **{name: describe(value) for name, value in settings.items()},
            "state": state,
        }


def checked_budget(budget: Any) -> int | None:
    return None if budget is None else whole_number("budget", budget, 1)


def changed_options(group: Any, there: Mapping[str, Any], here: Mapping[str, Any]) -> Iterator[str]:
    """Where the space or an option that must match differs. One that a file lacks had its default."""
    yield from differences(there["space"], here["space"], "space")
    for name, option in declared(group).items():
        if option.must_match:
            yield from differences(there.get(name, option.default), here.get(name, option.default), name)
