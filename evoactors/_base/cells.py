"""The cells of tables: numbers as people, spreadsheets and old programs write them, and our own text."""

import functools
import json
import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

NAME_THE_MARK = "name the decimal mark with --decimal . or --decimal ,"
WRITE_PLAINLY = "write it without separators, or with a point"  # --decimal does not apply to space files

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
_TWO_WAYS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)  # decimals, or thousands?
_INFINITE = re.compile(r"[+-]?(inf|infinity|∞|1\.#inf0*)")
_FAILED = re.compile(
    r"[+-]?nan(\(\w*\))?|[+-]?1\.#(ind|qnan|snan)0*|fail|failed|failure|error|crashed|timeout|none|null"
    r"|#[¡¿]?[^\W\d][\w/ ]*[!?]?|err:\d+"  # spreadsheets' errors, in any language
)
# What a spreadsheet would run as a formula, or such text behind apostrophes of its own.
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r\n])")
# The whole part with its groups, the decimals, and the exponent. Fortran drops the letter above 99.
_FORMS = {
    mark: re.compile(
        rf"([+-]?)(?=[{mark}]?\d)(\d*|[1-9]\d{{0,2}}([{other} '’])\d{{3}}(?:\3\d{{3}})*)"
        rf"(?:[{mark}](\d*))?(?:[edq]([+-]?\d+)|(?<=[{mark}\d]\d)(?(4)|(?!))([+-][1-3]\d\d))?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}


class Typed(str):
    """The text of a cell from a workbook or a data frame. It has a type, so its number is not in doubt."""

    value: Any

    def __new__(cls, text: str, value: Any) -> "Typed":
        self = super().__new__(cls, text)
        self.value = value
        return self


def tidy(text: str) -> str:
    """Without the differences that nobody means: case, outer spaces, and the look-alikes of Unicode."""
    if not text.isascii():
        if not re.search("[²³¹⁰-₟¼-¾]", text):  # 10² is not 102
            text = unicodedata.normalize("NFKC", text)
        text = text.replace("−", "-").replace("–", "-").replace("\u200b", "")
    return text.strip().casefold()


def is_blank(cell: str) -> bool:
    """Empty, or as a data frame marks that."""
    return tidy(cell) in ("", "nan", "none", "null")


def reading(text: str, mark: str) -> float | None:
    """What tidy text means if `mark` is the decimal mark, or None if it is no number then."""
    if mark == "." and _PLAIN.fullmatch(text):
        return float(text)
    if not (found := _FORMS[mark].fullmatch(text)):
        return None
    sign, whole, group, decimals, exponent, bare_exponent = found.groups()
    digits = whole.replace(group, "") if group else whole
    return float(f"{sign}0{digits}.{decimals or 0}e{exponent or bare_exponent or 0}")


def proven_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks of those cells that can be read in one way only."""
    marks = set()
    for text in (tidy(cell) for cell in cells if not _is_exact(cell)):
        possible = [mark for mark in ".," if reading(text, mark) is not None]  # 1.212.500 proves the comma
        if len(possible) == 1 and not _TWO_WAYS.fullmatch(text):
            marks.add(possible[0])
    return marks


class Numbers:
    """Reads cells. One such as 1,234 follows `decimal`, or else must agree with the marks in `evidence`.

    Where it does not, the error ends with `remedy`.
    """

    def __init__(
        self, decimal: str | None = None, evidence: Callable[[], set[str]] = set, remedy: str = NAME_THE_MARK
    ) -> None:
        if decimal not in (None, ".", ","):
            raise ValueError(f"the decimal mark must be '.' or ',', got {decimal!r}")
        self._decimal, self._evidence, self._remedy = decimal, functools.cache(evidence), remedy

    def number(self, cell: str) -> float:
        text = tidy(cell)
        if _is_exact(cell) and math.isfinite(float(text)):
            return float(text)
        if self._decimal is None and (found := _TWO_WAYS.fullmatch(text)):
            mark = found[1]
            if (self._evidence() or {"."}) != {mark}:
                raise ValueError(
                    f"{shown(cell)} could mean {text.replace(',', '.')} or {text.replace(mark, '')}: "
                    f"{self._remedy}"
                )
            return float(text.replace(",", "."))
        for mark in self._decimal or ".,":
            if (value := reading(text, mark)) is not None:
                if math.isinf(value):
                    raise ValueError(f"{shown(cell)} is too large a number")
                return value
        suffix = f" with the decimal mark {self._decimal!r}" if self._decimal else ""
        raise ValueError(f"{shown(cell)} is not a number{suffix}")

    def whole(self, cell: str) -> int:
        value = self.number(cell)
        if not value.is_integer() or abs(value) > 2**53:
            raise ValueError(f"{shown(cell)} is not a whole number of at most 15 digits")
        return int(value)

    def result(self, cell: str) -> float | None:
        """A value or a constraint: NaN for a failure, and None for an empty cell."""
        text = tidy(cell)
        if not text:
            return None
        if _FAILED.fullmatch(text):
            return math.nan
        if _INFINITE.fullmatch(text):
            return -math.inf if text.startswith("-") else math.inf
        if text in ("na", "n/a", "-", "?"):
            raise ValueError(f"{shown(cell)} is ambiguous: write failed, or leave it empty if not yet run")
        if not text.strip("#*"):
            raise ValueError(f"{shown(cell)} stands for a number that did not fit: widen its column")
        return self.number(cell)


def last_place(cell: str, value: float) -> float:
    """The worth of the last digit that the cell shows of `value`. The zeros that end 1200 do not count."""
    mantissa = re.split(r"[edq]|(?<=\d)[+-]", tidy(cell))[0]
    digits = re.sub(r"\D", "", mantissa).lstrip("0")
    if not value:
        return 10.0 ** -len(re.sub(r"^[^.,]*[.,]?", "", mantissa))
    digits = digits.rstrip("0") if value.is_integer() and abs(value) == float(digits) else digits
    return 10.0 ** (math.floor(math.log10(abs(value))) + 1 - len(digits))


def _is_exact(cell: str) -> bool:
    return isinstance(cell, Typed) and type(cell.value) in (int, float)


def shown(cell: str) -> str:
    return repr(cell if len(cell) <= 40 else cell[:37] + "...")


def cell(value: Any) -> str:
    """Numbers in full precision, None as nothing, and an apostrophe before text that looks like a formula."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str):
        return f"'{value}" if _FORMULA.match(value) else value
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, tuple | dict):  # a value of a Choice, or info
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, list):
        return " ".join(map(cell, value))
    return "" if value is None else repr(value)


def text_of(written: str) -> str:
    """The text that `cell` was given."""
    return written[1:] if written.startswith("'") and _FORMULA.match(written) else written
