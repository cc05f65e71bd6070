"""CSV that a spreadsheet opens safely, and that reads back exactly."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from typing import Any, TextIO

from .._base.cells import cell
from .._storage.container import FilePath, write_atomically

# Another program's separators, and what a reader would trim or take for a comment.
_FRAGILE = re.compile(r"[;\t\r]|^[\s#]")


def write_rows(stream: TextIO, rows: Iterable[Sequence[Any]]) -> None:
    """Write rows, the header among them, with Unix line ends."""
    plain = csv.writer(stream, lineterminator="\n")
    quoted = csv.writer(stream, lineterminator="\n", quoting=csv.QUOTE_ALL)
    for row in rows:
        cells = [cell(value) for value in row]
        (quoted if any(map(_FRAGILE.search, cells)) else plain).writerow(cells)


def write_csv(path: FilePath, rows: Iterable[Sequence[Any]]) -> None:
    """Replace `path` in one step, in UTF-8. A lone surrogate, as from a file's name, is spelt out."""
    stream = io.StringIO(newline="")
    write_rows(stream, rows)
    write_atomically(path, stream.getvalue().encode(errors="backslashreplace"))
