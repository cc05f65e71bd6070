"""Which of a program's outputs are the value and the constraints."""

import contextlib
import copy
import json
import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from ..._base.cells import Numbers
from ..._scores.names import KINDS, is_unclear, kind_of, unclear
from ..._scores.numbers import flat
from ..._scores.objectives import Objectives
from ..._scores.outcome import Outcome
from ..._scores.residuals import KEY, summed
from .outputs import Outputs
from .requirements import Requirement

MOST_INFO = 200  # a talkative log may name thousands of numbers


class Remarked(Outcome):
    """A plain number on the last line, with the outputs before it."""


class Answer:
    """Reads what a program wrote. Its errors go on from the command's name."""

    def __init__(
        self, values: tuple[str, ...], require: Sequence[str] | str, patterns: Mapping[str, str]
    ) -> None:
        self.values, self.objectives = values, Objectives.of(1)
        self.requirements = list(
            dict.fromkeys(map(Requirement.parsed, [require] if isinstance(require, str) else require))
        )
        if not isinstance(patterns, Mapping):
            raise TypeError(f"patterns must be a dict such as {{'drag': r'Cd\\s+(\\S+)'}}, got {patterns!r}")
        self.patterns = {name: _compiled(name, pattern) for name, pattern in patterns.items()}

    def among(self, objectives: Objectives) -> "Answer":
        """For a run with these objectives."""
        answer = copy.copy(self)
        answer.objectives = objectives
        return answer

    @property
    def sought(self) -> tuple[str, ...]:
        """The outputs that are the values, if they have names."""
        return self.values or (self.objectives.names if self.objectives.are_named else ())

    @property
    def wanted(self) -> list[str]:
        return [*self.sought, *(each.output for each in self.requirements)]

    @property
    def is_named(self) -> bool:
        """Whether more than the last line counts."""
        return bool(self.wanted or self.patterns)

    def describe(self) -> str:
        patterns = {name: pattern.pattern for name, pattern in self.patterns.items()}
        return json.dumps([self.values, [each.text for each in self.requirements], patterns])

    def __call__(self, text: str) -> Any:
        outputs = Outputs(text, self.wanted, self.patterns)
        (value, names), info = self._value(text, outputs), outputs.readable()
        for name in names:
            info.pop(name, None)
        kinds = self._own_constraints(outputs, info)
        numbers = value if type(value) is list else [value]
        skipped = any(each is None or each != each for each in numbers)  # then it may lack the costly outputs
        for each in self.requirements:
            with contextlib.suppress(ValueError) if skipped else contextlib.nullcontext():
                kinds[each.kind][each.text] = each.excess(outputs.number(each.output))
        if isinstance(info.get("info"), dict):
            info |= info.pop("info")
        info = dict(list(info.items())[-MOST_INFO:])
        if not (any(kinds.values()) or outputs.json or self.is_named):
            return Remarked(value, info=info) if info else value
        return Outcome(value, *map(_as_given, kinds.values()), info=info or None)

    def _value(self, text: str, outputs: Outputs) -> tuple[Any, list[str]]:
        """One number or a list of them, and the outputs that they were taken from."""
        has_none = not {name.casefold() for name in self.sought} & {name.casefold() for name in outputs.cells}
        if not self.values and has_none and (last := _last_numbers(text, outputs, len(self.objectives))):
            return last, ["value"]
        if not self.sought or (not self.values and has_none and "value" in (outputs.json or ())):
            return _last_line(text, outputs), ["value"]
        numbers = list(map(outputs.number, self.sought))
        return numbers if numbers[1:] else numbers[0], list(map(outputs.name_of, self.sought))

    def _own_constraints(self, outputs: Outputs, info: dict[str, Any]) -> dict[str, dict[str, Any]]:
        """The outputs whose names say that they are constraints. They are taken out of `info`."""
        kinds: dict[str, dict[str, Any]] = {kind: {} for kind in KINDS}
        spoken_for = set(map(_stem, self.wanted))
        for name in outputs.json or outputs.cells:
            if _stem(name) in spoken_for:
                continue
            kind = kind_of(name)
            if outputs.json is not None:
                if is_unclear(name):
                    raise ValueError(f"gave JSON in which {unclear(name)}")
                if kind and ((given := info.pop(name)) not in (None, []) or name != kind):
                    kinds[kind] |= given if isinstance(given, dict) else {name: given}
            elif kind == "ineq" and self.is_named:
                kinds[kind][name] = outputs.number(name)
                del info[name]
            elif kind == "ineq" or (self.is_named and (kind or is_unclear(name))):
                relation = "==" if kind == "eq" else "<="
                message = (
                    f"the output {name} is kept as info; if it is a constraint, require '{name} {relation} 0'"
                )
                warnings.warn(message, stacklevel=2)
        return kinds


def _stem(name: str) -> str:
    """Of "Wing.sag[1]" it is "wing"."""
    return re.split(r"[.\[]", name.casefold())[0]


def _as_given(constraints: dict[str, Any]) -> Any:
    """A plain list under "ineq" or "eq" has no names."""
    if not constraints:
        return None
    return flat(*constraints.popitem()) if list(constraints) in (["ineq"], ["eq"]) else constraints


def _compiled(name: str, pattern: str | re.Pattern[str]) -> re.Pattern[str]:
    try:
        compiled = pattern if isinstance(pattern, re.Pattern) else re.compile(pattern, re.MULTILINE)
    except (re.error, TypeError) as error:
        raise ValueError(f"the pattern for {name!r} is no regular expression: {error}") from None
    if compiled.groups > 1:
        raise ValueError(
            f"the pattern for {name!r} has {compiled.groups} groups: keep one, and write others as (?:...)"
        )
    return compiled


def _last_numbers(text: str, outputs: Outputs, count: int) -> list[float] | None:
    """Those of a last line that holds so many, and nothing else. Two with a bare comma could be one."""
    line = text.strip().rpartition("\n")[2].strip().strip("[]()")
    if count > 1 and outputs.json is None and not re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?", line):
        with contextlib.suppress(ValueError):
            numbers = [
                float(cell) for cell in line.split(";" if ";" in line else "," if "," in line else None)
            ]
            return numbers if len(numbers) == count else None
    return None


def _last_line(text: str, outputs: Outputs) -> Any:
    if not (lines := text.strip().splitlines()):
        raise ValueError("printed nothing; its last line must be the result")
    line = lines[-1].strip()
    if outputs.json is not None and "value" in outputs.json:
        return outputs.json["value"]
    if outputs.json is not None and isinstance(outputs.json.get(KEY), list):
        return summed(outputs.json[KEY], None, None)[0]
    with contextlib.suppress(ValueError):
        return float(line)
    if line == "null":
        return None
    if not re.search(r"\d \d|^[^.]*\d,\d{3}$", line):  # several numbers, or thousands
        with contextlib.suppress(ValueError):
            return Numbers(".").number(line)
    names = ", ".join(list(outputs.cells)[-10:])
    hint = f". To optimise one of its outputs ({names}), name it with --value or value=" * bool(names)
    raise ValueError(f'ended with the line {line[:200]!r}; expected a number, or JSON with a "value"{hint}')
