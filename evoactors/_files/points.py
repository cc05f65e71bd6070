"""Points as the cells of a table, one column per variable, and back."""

import contextlib
import functools
import re
from typing import Any

from .._scores.objectives import Objectives
from .._space.space import Space, variable_names
from .._space.variables import Choice, Integer, Permutation, Real, Variable
from .numbers import Numbers, Typed, last_place, shown, tidy
from .writing import cell


class Columns:
    """The columns of a space, and those of the values. Unnamed variables are called x0, x1 and so on."""

    def __init__(self, space: Space, objectives: Objectives | None = None) -> None:
        self.values = objectives.names if objectives else ("value",)
        self.names = variable_names(space)
        self.named = Space(dict(zip(self.names, space.variables, strict=True)))

    def cells(self, x: Any) -> list[Any]:
        values = zip(self.named.variables, self.named.params(x).values(), strict=True)
        return [_marked(v, value) if isinstance(v, Choice) else value for v, value in values]

    def readers(self, *, lenient: bool = False) -> dict[str, "Reader"]:
        variables = zip(self.names, self.named.variables, strict=True)
        return {name: Reader(variable, lenient) for name, variable in variables}


def _marked(choice: Choice, value: Any) -> Any:
    """The text "4" gets an apostrophe where the number 4 is a value too."""
    return f"'{value}" if isinstance(value, str) and cell(value) in _lookalikes(choice) else value


def _lookalikes(choice: Choice) -> set[str]:
    return {cell(value) for value in choice.values if not isinstance(value, str)}


class Reader:
    """Reads the cells of one variable as the values that an objective gets.

    With `lenient`, a value that another space may have had is passed on, to be found outside this one.
    """

    def __init__(self, variable: Variable, lenient: bool = False) -> None:
        self.variable, self.lenient = variable, lenient

    def __call__(self, numbers: Numbers, text: str) -> Any:
        match self.variable:
            case Real():
                return numbers.number(text)
            case Integer():
                return numbers.number(text) if self.lenient else numbers.whole(text)
            case Permutation():
                return [numbers.whole(part) for part in re.split(r"[\s,;]+", text.strip("[]() "))]
        return self._choice(numbers, text)

    def contradicts(self, value: Any, numbers: Numbers, text: str) -> bool:
        """Whether the cell shows another value, beyond what rounding explains. An unreadable one does not."""
        try:
            given = self(numbers, text)
        except ValueError:
            return False
        if isinstance(self.variable, Real):
            return bool(abs(given - value) > max(last_place(text, given), 1e-6 * abs(value)))
        return bool(given != value)

    @functools.cached_property
    def _written(self) -> list[tuple[str, Any]]:
        choice: Any = self.variable
        return [(cell(_marked(choice, value)), value) for value in choice.values]

    def _choice(self, numbers: Numbers, text: str) -> Any:
        """The value written like this, else the only one that a spreadsheet could have turned into this."""

        def number(given: str) -> Any:
            try:
                return numbers.number(given.removeprefix("'"))
            except ValueError:
                return object()

        def items(given: str) -> Any:
            """(64, 64) and [64,64] are one tuple."""
            return tuple(
                re.findall(
                    r"""[^\s,'"()\[\]]+|[(\[]""", tidy(given).replace("none", "null").replace("(", "[")
                )
            )

        if isinstance(text, Typed):
            with contextlib.suppress(ValueError):
                return self.variable.from_columns(self.variable.to_columns(text.value))
        for alike in (str, str.strip, lambda given: tidy(given).removeprefix("'"), number, items):
            wanted = alike(text)
            matches = [value for written, value in self._written if alike(written) == wanted]
            if len(matches) == 1:
                return matches[0]
        if self.lenient and text.strip():
            return text
        known = ", ".join(repr(value) for _, value in self._written[:20])
        hint = (
            "" if text.isascii() else "; if its letters look wrong, name the file's code page with --encoding"
        )
        raise ValueError(f"{shown(text)} is not one of {known}{hint}")
