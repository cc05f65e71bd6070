"""CSV that a spreadsheet opens safely, and that reads back exactly."""

import csv
import io
import json
import re
from collections.abc import Iterable, Sequence
from typing import Any, TextIO

import numpy as np

from .._storage.container import FilePath, write_atomically

# What a spreadsheet would run as a formula, or such text behind apostrophes of its own.
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r\n])")
# Another program's separators, and what a reader would trim or take for a comment.
_FRAGILE = re.compile(r"[;\t\r]|^[\s#]")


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


def write_rows(stream: TextIO, rows: Iterable[Sequence[Any]]) -> None:
    """Write rows, the header among them, with Unix line ends."""
    plain = csv.writer(stream, lineterminator="\n")
    quoted = csv.writer(stream, lineterminator="\n", quoting=csv.QUOTE_ALL)
    for row in rows:
        cells = [cell(value) for value in row]
        (quoted if any(map(_FRAGILE.search, cells)) else plain).writerow(cells)


def write_csv(path: FilePath, rows: Iterable[Sequence[Any]]) -> None:
    """Replace `path` in one step, in UTF-8."""
    stream = io.StringIO(newline="")
    write_rows(stream, rows)
    write_atomically(path, stream.getvalue().encode())
