"""Points as the cells of a table, one column per variable, and back."""

from typing import Any

from .._scores.objectives import Objectives
from .._space.space import Space, placed, variable_names, with_names


class Columns:
    """The columns of a space, and those of the values. Unnamed variables are called x0, x1 and so on."""

    def __init__(self, space: Space, objectives: Objectives | None = None) -> None:
        self.values = objectives.names if objectives else ("value",)
        self.names = variable_names(space)
        self.named = with_names(space)
        self.domains = {name: domain for name, domain, _ in placed(space)}

    def cells(self, x: Any) -> list[Any]:
        return [self.domains[name].cell(value) for name, value in self.named.params(x).items()]
