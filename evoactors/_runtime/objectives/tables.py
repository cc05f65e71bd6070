"""Rows of numbers in what a program wrote: a block after a heading, or a last line."""

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._base.arrays import Floats
from ..._base.cells import Numbers, proven_marks, shown
from ..._base.checks import unknown
from .quantities import number_of

_HEADER_LINES = 3  # above the rows, not counting rules and blank lines
_LIKE_A_NUMBER = re.compile(
    r"[-+−–]?(?:[.,]?\d[\d.,'’]*+(?:[eEdDqQ]?[-+]?[\d.]*+|#\w+)|(?i:nan(?:\(\w*\))?|inf(?:inity)?))|[*#]{3,}+"
)
# Columns of a fixed width touch where a number has a sign, or has overflowed. But 1.5-120 is one number.
_TOUCHING = re.compile(r"(?<=[\d.])(?=[-+]\d*+\.)|(?<=\d)(?=\*\*)|(?<=\*\*)(?=[-+\d])")
_RULE = re.compile(r"[-=_+|:*#~─━═┼ \t]*")
_ONE_OR_TWO = re.compile(r"[-+]?(\d+,\d+([eE][-+]?\d+)?|\d{1,3}(,\d{3})+(\.\d+)?)")


class Table:
    """Numbers by row and column, as in NumPy, and a column by its header. Several cases add a first axis."""

    def __init__(self, numbers: Floats, headers: Sequence[Sequence[str]] = (), flaw: str = "") -> None:
        self.numbers, self.headers, self.flaw = numbers, headers, flaw

    def __array__(self, dtype: Any = None, copy: Any = None) -> Floats:
        return np.asarray(self[...], dtype)

    def __getitem__(self, key: Any) -> Any:
        """A cell that is no number is an error only if it is used."""
        keys = [self._column(each) if isinstance(each, str) else each for each in np.index_exp[key]]
        found = self.numbers[..., keys[0]] if isinstance(key, str) else self.numbers[tuple(keys)]
        if self.flaw and np.isnan(found).any():
            raise ValueError(f"the table holds something that is no number, such as {self.flaw}")
        return found

    def _column(self, name: str) -> int:
        for same in (str, str.casefold, lambda text: re.sub(r"\s*[\[(].*", "", text).casefold()):
            for header in self.headers:
                places = [place for place, each in enumerate(header) if same(each) in (name, name.casefold())]
                if len(places) > 1:
                    raise ValueError(f"the table has several columns named {name!r}: count them from 0")
                if places:
                    return places[0]
        if not self.headers:
            raise ValueError("the table has no header with a name for each column: count them from 0")
        raise ValueError(unknown("column", name, self.headers[0]))


class Block(NamedTuple):
    """A table, where its first row begins, and why it may not be the one that is meant."""

    table: Table
    start: int
    doubt: str


def cells_of(line: str) -> list[str]:
    """Commas separate cells unless something else does."""
    line = line.strip().strip("[]|│").strip()
    if found := re.search("[;|│]", line):
        cells = line.removesuffix(";").split(found[0])
    elif "," in line and (", " in line or not re.search(r"[\d\"]\s+[-+.\"]*\d", line)):
        cells = line.removesuffix(",").split(",")
    elif re.search(r"\d\t\t+\S", line) and " " not in line:  # an empty cell
        cells = line.split("\t")
    else:
        cells = line.split()
    return [part for cell in cells for part in _TOUCHING.split(cell.strip().strip('"'))]


def last_row(text: str, count: int) -> list[float]:
    """The numbers of a last line that holds so many, and nothing else."""
    line = text.strip().rpartition("\n")[2].strip()
    cells = [line] if count == 1 else cells_of(line.strip("()") if line.startswith("(") else line)
    if len(cells) != count:
        raise ValueError(f"it has {len(cells)} cells")
    if ";" not in line and len({"," in cell for cell in cells}) > 1:
        raise ValueError("its commas could be decimal marks or separate numbers")
    numbers = Numbers(evidence=lambda: {","} if proven_marks(cells) == {","} else {"."})
    return [number_of(cell, numbers) for cell in cells]


def block_after(text: str, position: int) -> Block:
    """The first rows of numbers after the line at this position."""
    lines = _lines(text, text.rfind("\n", 0, position) + 1)
    above = [next(lines)]
    for first in lines:
        if _is_row(first[1]):
            break
        above.append(first)
    else:
        raise ValueError(f"no row of numbers follows {shown(above[0][1].strip())}")
    width = len(cells_of(first[1]))
    rows = [first]
    while len(above) > 1 and _is_damaged(above[-1][1], width):
        rows.insert(0, above.pop())
    ending = ""
    for line in lines:
        if not (_is_row(line[1]) or _is_damaged(line[1], width)):
            ending = line[1]
            break
        rows.append(line)
    if width > 1 and not rows[-1][1].strip("* "):  # a rule
        ending = rows.pop()[1]
    texts = [line for _, line in rows]
    if rows[-1][0] + len(texts[-1]) == len(text):
        _check_last(texts)
    headers = _headers([line for _, line in above], width)
    numbers, flaw = _numbers(texts, width)
    following = next(
        (line for _, line in itertools.islice(lines, 8) if _is_row(line) or not _is_rule(line)), ""
    )
    doubt = ""
    is_gap = _is_rule(ending) or re.search(r"(?i)warning|error|note\b|^\W*(n/a)?[\s,;]+[-+.]?\d", ending)
    if is_gap and _is_row(following) and len(cells_of(following)) == width:
        doubt = f"the table ends after {len(rows)} rows, though more rows follow a gap"
    elif width > 1 and not headers and all(_ONE_OR_TWO.fullmatch(line.strip()) for line in texts):
        doubt = f"the comma in {shown(texts[0].strip())} is taken to separate columns"
    return Block(Table(numbers, headers, flaw), rows[0][0], doubt)


def _lines(text: str, start: int) -> Iterator[tuple[int, str]]:
    while start <= len(text):
        end = text.find("\n", start) % (len(text) + 1)
        yield start, text[start:end]
        start = end + 1


def _is_rule(line: str) -> bool:
    return _RULE.fullmatch(line) is not None


def _is_row(line: str) -> bool:
    """It begins with a number, and is mostly numbers. A short line of asterisks is one that overflowed."""
    if _is_rule(line):
        return 3 <= len(line.strip()) <= 24 and not line.strip("* ")
    if "=" in line or not re.match(r"""[\s|│\["]*+[-+−–.,\d*nNiI]""", line):
        return False
    if _plain(line):
        return True
    numeric = [_LIKE_A_NUMBER.fullmatch(cell) is not None for cell in cells_of(line)]
    return bool(numeric) and numeric[0] and 2 * sum(numeric) > len(numeric)


def _is_damaged(line: str, width: int) -> bool:
    """Whether it belongs to the rows beside it, as "7 diverged" does."""
    cells = cells_of(line)
    if not cells or _is_rule(line) or "=" in line or not _LIKE_A_NUMBER.fullmatch(cells[0]):
        return len(cells) == width and line.strip().lower() in ("diverged", "failed", "n/a", "error")
    return len(cells) == width or re.search(r"(?i)diverg|fail|error|not conv|n/a", line) is not None


def _plain(line: str) -> list[float] | None:
    try:
        return list(map(float, line.split()))
    except ValueError:
        return None


def _check_last(rows: list[str]) -> None:
    """A file that ends within a row of a fixed width was cut off, maybe within a number."""
    if len(rows) > 2 and len(set(map(len, rows[:-1]))) == 1 and len(rows[-1]) < len(rows[0].rstrip()):
        cells, before = cells_of(rows[-1]), cells_of(rows[-2])
        if "." in before[-1] and len(cells[-1]) < len(before[-1].lstrip("-")) > 4:
            raise ValueError(f"its last row {shown(rows[-1].strip())} is cut off")


def _numbers(rows: list[str], width: int) -> tuple[Floats, str]:
    """NaN for each cell that is no number, and one of those."""
    numbers = Numbers(evidence=lambda: proven_marks(c for row in rows[:200] for c in cells_of(row)) or {"."})
    table: list[list[float]] = []
    flaw = ""
    for row in rows:
        if (values := _plain(row)) is None or math.isnan(sum(values)):
            values = []
            for cell in cells_of(row):
                try:
                    values.append(number_of(cell, numbers))
                except ValueError:
                    values.append(math.nan)
                if math.isnan(values[-1]):
                    flaw = flaw or f"{shown(cell)} in row {len(table)}"
        if len(values) != width:
            raise ValueError(f"its row {shown(row.strip())} has {len(values)} cells, and others have {width}")
        table.append(values)
    return np.array(table), flaw


def _headers(above: list[str], width: int) -> list[list[str]]:
    """Each way to find a name for every column, from the nearest line up. One of them may be the units."""
    headers = []
    for line in itertools.islice((line for line in reversed(above) if not _is_rule(line)), _HEADER_LINES):
        line = line[:10_000].strip().lstrip("#%! \t").strip("|│")
        ways = [re.split(r"[,;|│]", line.rstrip(",;")), re.split(r"\t+| {2,}", line)]
        ways.append(re.findall(r"\S+(?: [\[(][^\s\])]*[\])])?", line))
        if listed := re.search(
            r"\(([^()]*,[^()]*)\)", line
        ):  # "displacements (vx,vy,vz)", after a node's number
            ways += [listed[1].split(","), ["", *listed[1].split(",")]]
        if names := next((way for way in ways if len(way) == width), None):
            headers.append([name.strip().strip('"') for name in names])
    return headers
