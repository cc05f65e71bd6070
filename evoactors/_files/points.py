"""Points as the cells of a table, one column per variable or element of an array, and back."""

import contextlib
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._base.cells import Numbers, is_blank
from .._scores.objectives import Objectives
from .._space.space import Space, elements, needed_names, placed, with_names


class Columns:
    """The columns of a space, and those of the values. Unnamed variables are called x0, x1 and so on."""

    def __init__(self, space: Space, objectives: Objectives | None = None) -> None:
        self.values = objectives.names if objectives else ("value",)
        self.space = space
        self.named = with_names(space)
        self._elements = elements(space)
        self.names = tuple(each.name for each in self._elements)
        self.domains = {name: domain for name, domain, _ in self._elements}
        if len(self.domains) < len(self.names):
            raise ValueError(
                "a variable has the name of an array's element, so tables cannot tell them apart"
            )
        self.variables = {name: domain for name, domain, _ in placed(space)}
        self.needed = needed_names(space)
        self.arrays = {
            name: [label for label, _ in domain.elements(name)]
            for name, domain in self.variables.items()
            if domain.shape
        }
        optional = self.variables.keys() - set(self.needed)
        self._may_be_empty = optional.union(*(self.arrays.get(name, ()) for name in optional))

    def values_at(self, x: Any) -> dict[str, Any]:
        """By column, for those that apply to the point."""
        row = np.asarray(x, float).tolist()
        return {
            name: domain.value(row[own])
            for name, domain, own in self._elements
            if not math.isnan(row[own.start])
        }

    def cells(self, x: Any) -> list[Any]:
        values = self.values_at(x)
        return [
            domain.cell(values[name]) if name in values else None for name, domain in self.domains.items()
        ]

    def read(self, name: str, numbers: Numbers, text: str, lenient: bool = False) -> Any:
        """A cell of that column, or of a whole array. NaN if it is empty, and may be."""
        domain = self.domains.get(name) or self.variables[name]
        if name not in self._may_be_empty or not is_blank(text):
            return domain.read(numbers, text, lenient)
        with contextlib.suppress(ValueError):  # a choice may have the value None, or "none"
            return math.nan if domain.shape else domain.read(numbers, text)
        return math.nan

    def params(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """From values by column, with the elements of each array joined."""
        params = dict(values)
        for name, labels in self.arrays.items():
            items = [params.pop(label, math.nan) for label in labels]
            if any(item == item for item in items):
                params[name] = items
        return params
