"""Whether all trials' outputs were read alike, and their random numbers differ. Each doubt is said once."""

import warnings
from collections.abc import Container, Mapping
from typing import Any

from .outputs import mixed_units
from .quantities import factor_between, is_unit

COPIED = (
    "each worker has its own copy of the random generator {!r}, so they all repeat the same draws. "
    "Make one inside the objective: np.random.default_rng(ea.current_trial().seed)"
)


class Consistency:
    """Takes the notes of one trial after another."""

    def __init__(self) -> None:
        self.first: dict[str, tuple[str, str]] = {}  # by output, its unit and its label
        self.said: set[tuple[str, str]] = set()
        self.generators: set[str] = set()  # the states from which workers have begun to draw

    def add(self, notes: Mapping[str, Any]) -> None:
        """Raises a ValueError if an output has changed its unit."""
        for name, doubt in notes.get("doubts", {}).items():
            self._say("doubt", name, doubt)
        for state, name in notes.get("generators", {}).items():
            if state in self.generators:
                self._say("generator", name, COPIED.format(name))
            self.generators.add(state)
        for name in notes.get("used", ()):
            unit, label = _reading(name, notes)
            first_unit, first_label = self.first.setdefault(name, (unit, label))
            if _words(label) != _words(first_label):
                message = (
                    f"the output {name!r} is read from {first_label!r} in one trial, and from {label!r} in "
                    "another. If they differ, give its whole name, or a pattern."
                )
                self._say("label", name, message)
            if unit != first_unit:
                self._compare(name, first_unit, unit)

    def recall(self, notes: Mapping[str, Any], converted: Container[str]) -> None:
        """Those of an earlier run's trial. The outputs that are `converted` now may have had any unit."""
        for name in notes.get("used", ()):
            if name.casefold() not in converted:
                self.first.setdefault(name, _reading(name, notes))

    def _compare(self, name: str, one: str, other: str) -> None:
        factor = factor_between(one, other)
        is_plural = min(len(one), len(other)) > 2 and one.removesuffix("s") == other.removesuffix("s")
        if factor == 1 or is_plural:
            return
        message = f"the output {name!r} comes {mixed_units(name, one, other)}"
        if factor or is_unit(one) or is_unit(other):
            raise ValueError(message)
        # Any word can follow a number, such as OK or FAILED.
        words = " and by ".join(repr(word) if word else "nothing" for word in (one, other))
        self._say("unit", name, f"the output {name!r} is followed by {words}, and is read as it is printed.")

    def _say(self, kind: str, name: str, message: str) -> None:
        if (kind, name) not in self.said:
            self.said.add((kind, name))
            warnings.warn(message, stacklevel=4)


def _reading(name: str, notes: Mapping[str, Any]) -> tuple[str, str]:
    return notes.get("units", {}).get(name, ""), notes.get("labels", {}).get(name, name)


def _words(label: str) -> list[str]:
    return [word for word in label.split() if word.isalpha()]
