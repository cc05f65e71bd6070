"""The named outputs in what a program wrote: the keys of JSON, or else every `name = number`."""

import contextlib
import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ..._base.cells import Numbers, proven_marks, shown, tidy
from ..._base.checks import unknown
from ..._files.text import decode

MOST_NAMED = 30  # in a message
_NAME = r"[^\W\d][\w.#/-]*(?:\([\w.,#:-]*\)|\[[\w.,-]*\])*"
# What follows a name: up to a space or a semicolon. Digits in groups of three may have spaces between them.
_CELL = (
    r"""["']?[ \t\xa0]*[=:][ \t\xa0]*["']?((?:[-+−]?\d{1,3}(?:[ \xa0\u202f\u2009]\d{3})+(?!\d))?[^\s;"|=]*)"""
)
_COLOURS = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")


def text_of(content: bytes) -> str:
    try:
        text = decode(content, "the output", warn=False)
    except ValueError:  # binary bytes among the lines
        text = content.decode(errors="replace")
    return _COLOURS.sub("", text)


def json_in(text: str) -> dict[str, Any] | None:
    """The object that ends the text: its last line, or several from a line that opens with a brace."""
    text = text.strip()
    if text.endswith("}"):
        for start in (text.rfind("\n") + 1, text.rfind("\n{") + 1, 0):
            with contextlib.suppress(ValueError, RecursionError):
                return found if isinstance(found := json.loads(text[start:]), dict) else None
    return None


class Outputs:
    """Each output by name. One that cannot be read is an error only if it is asked for."""

    def __init__(self, text: str, wanted: Iterable[str], patterns: Mapping[str, re.Pattern[str]]) -> None:
        self.json = json_in(text)
        self.cells = dict(_leaves(self.json, "") if self.json is not None else _assignments(text, wanted))
        for name, pattern in patterns.items():
            self.cells.pop(name, None)  # so that a pattern which finds nothing is noticed
            for found in pattern.finditer(text):
                self.cells[name] = found[pattern.groups] or ""
        self.numbers = Numbers(evidence=self._marks)

    def name_of(self, wanted: str) -> str:
        """Simulators change the case of names."""
        alike = [name for name in self.cells if name.casefold() == wanted.casefold()]
        if wanted not in self.cells and len(alike) != 1:
            known = list(self.cells)[-MOST_NAMED:]
            raise ValueError(
                f"gave no {wanted!r}: "
                + (unknown("output", wanted, known) if known else "it named no output")
            )
        return wanted if wanted in self.cells else alike[0]

    def number(self, wanted: str) -> float:
        """NaN for one that the program itself calls failed or skipped."""
        cell = self.cells[self.name_of(wanted)]
        try:
            if isinstance(cell, str):
                if re.search(r"\d \d", cell):
                    raise ValueError(f"{shown(cell)} could be one number or several")
                cell = math.nan if tidy(cell) == "skipped" else self.numbers.result(cell)
                if cell is None:
                    raise ValueError("it is empty")
            elif isinstance(cell, bool):
                raise ValueError(f"{json.dumps(cell)} is not a number")
        except ValueError as error:
            cause = re.sub(r": (name the decimal mark|widen its column|write failed).*", "", str(error))
            raise ValueError(f"gave an output {wanted!r} that cannot be read: {cause}") from None
        return math.nan if cell is None else float(cell)

    def readable(self) -> dict[str, Any]:
        """Those of JSON as they are, and the numbers among the others."""
        found = dict(self.json or {})
        for name in self.cells.keys() - dict(_leaves(found, "")).keys():
            with contextlib.suppress(ValueError):
                found[name] = self.number(name)
        return {
            name: found[name] for name in dict.fromkeys([*(self.json or ()), *self.cells]) if name in found
        }

    def _marks(self) -> set[str]:
        """A program writes decimal commas only if all its clear numbers have them."""
        return {","} if proven_marks(c for c in self.cells.values() if isinstance(c, str)) == {","} else {"."}


def _leaves(value: Any, name: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _leaves(item, f"{name}.{key}" if name else key)
    elif isinstance(value, list) and len(value) != 1:
        for index, item in enumerate(value):
            yield from _leaves(item, f"{name}[{index}]")
    elif isinstance(value, list):
        yield from _leaves(value[0], name)
    else:
        yield name, value


def _assignments(text: str, wanted: Iterable[str]) -> Iterator[tuple[str, str]]:
    """In their order. A wanted name may have any form, such as "Total mass (kg)"."""
    unusual = [re.escape(name) for name in wanted if not re.fullmatch(_NAME, name)]
    # Only the name is consumed, since the cell may be the next name, as in "result: gain = 3".
    for found in re.finditer(rf"(?<![\w.#/])({'|'.join([*unusual, _NAME])})(?={_CELL})", text, re.IGNORECASE):
        cell = (
            re.split(r",(?!\d)", found[2])[0]
            .rstrip(")]}'" if "(" not in found[2] else "]}'")
            .removesuffix(".")
        )
        if re.match(r"[-+−–]?[.,]?\d|[*#]{3}", cell) or _is_word_for_no_number(cell):
            yield found[1], cell


def _is_word_for_no_number(cell: str) -> bool:
    return (
        re.fullmatch(r"[-+]?(nan(\(\w*\))?|inf|infinity|∞)|failed!?|none|null|skipped", tidy(cell))
        is not None
    )
