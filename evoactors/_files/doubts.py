"""Tables that can be read, but may not say what their writer meant. Each doubt is a warning."""

import re
import warnings
from collections.abc import Sequence

from .._base.cells import reading, shown, tidy
from .table import TextTable, key


def question_last_line(table: TextTable, results: list[int], variables: Sequence[str]) -> None:
    """A file that is still being written may end within a result or a variable."""
    if not table.is_cut:
        return
    end = max(index for index, cell in enumerate(table.rows[-1]) if cell.strip())
    if end in results or key(table.header[end]) in map(key, variables):
        warnings.warn(
            f"{table.place(-1)}: the last line has no line end, so its {shown(table.rows[-1][end])} "
            "may be cut off. It is read as it stands.",
            stacklevel=2,
        )


def question_decimal_commas(
    table: TextTable, column: int, results: list[int], variables: Sequence[str]
) -> None:
    """An unquoted 1,5 in this column of values spills into the next cell, which a spare last column hides."""
    last = len(table.header) - 1
    is_spare = last not in results and key(table.header[last]) not in ("id", *map(key, variables))
    if table.separator != "," or not is_spare or any(re.search("[.,]", row[column]) for row in table.rows):
        return
    for row, cells in enumerate(table.rows):
        meant = tidy(",".join(cells[column : column + 2]))
        if cells[last].strip() and re.fullmatch(r"[+-]?\d+,\d+(e[+-]?\d+)?", meant):
            warnings.warn(
                f"{table.place(row)}: the value is read as {cells[column]}. If it is {meant}, a decimal "
                "comma needs quotes, or another separator.",
                stacklevel=2,
            )
            return


def question_guesses(table: TextTable, variables: Sequence[str], values: Sequence[str]) -> None:
    """Results under another name than value would be paid for again."""
    known = {"", "id", "index", *map(key, variables)}
    others = [
        name.strip()
        for column, name in enumerate(table.header)
        if key(name) not in known
        and any(reading(tidy(row[column]), mark) is not None for row in table.rows for mark in ".,")
    ]
    if others:
        warnings.warn(
            f"{table.name} has no column named {' or '.join(values)}, so its points are guesses, "
            f"and will be evaluated. If {' or '.join(others[:5])} holds their results, rename it.",
            stacklevel=2,
        )
