"""Tables that can be read, but may not say what their writer meant. Each doubt is a warning."""

import re
import warnings
from collections.abc import Collection, Sequence

from .._base.cells import is_blank, reading, shown, tidy
from .statuses import MEANINGS, word_of
from .table import TextTable, key
from .tools import BOOKKEEPING

_NO = {"false", "no", "n", "0", "0.0", "falsch", "faux"}
_YES = {"true", "yes", "y", "1", "1.0", "wahr", "vrai"}
_GOOD = re.compile(
    "feasible|feasibility|valid|converged|success(ful)?|succeeded|ok|passed|completed?|finished"
)
_OTHERS = {"error", "status", "state", "iteration"}
_BAD = re.compile(
    "infeasible|invalid|fail(ed|ures?)?|diverged|crashed|pruned|stopped|violat(ed|ions?)|maxcv|exception"
    "|exit|exitcode|returncode|constraints?|constr|ineq"
)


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
    known = set(map(key, variables))
    others = [
        name.strip() or f"column {column + 1}"
        for column, name in enumerate(table.header)
        if key(name) not in known
        and not (BOOKKEEPING.fullmatch(key(name)) and (key(name) or column == 0))
        and table.has_numbers(column)
    ]
    if others:
        warnings.warn(
            f"{table.name} has no column named {' or '.join(values)}, so its points are guesses, and will be "
            f"evaluated. If {' or '.join(others[:5])} holds their results, rename it, or name it as the "
            "objective.",
            stacklevel=2,
        )


def question_verdicts(table: TextTable, used: Collection[int], rows: Sequence[int]) -> None:
    """These rows count as feasible results. A column that is not used may say that one is none."""
    for column, name in enumerate(table.header):
        if column in used or key(name).startswith("info_") or key(name) in ("done", "id"):
            continue
        doubted = _doubted(name, {table.rows[row][column] for row in rows})
        if found := [row for row in rows if table.rows[row][column] in doubted]:
            more = f" ({len(found) - 1} more rows are like it)" * (len(found) > 1)
            cell = f"{name.strip() or 'the remark'} {shown(table.rows[found[0]][column])}"
            warnings.warn(
                f"{table.place(found[0])} has {cell}, and counts all the same{more}. Give it the status "
                "failed if it should not, or begin the column's name with info_.",
                stacklevel=2,
            )


def _doubted(name: str, cells: set[str]) -> set[str]:
    """Those that speak against their rows."""
    parts = re.split(r"[\W_\d]+", key(re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name)))
    may_judge = any(_BAD.fullmatch(part) or _GOOD.fullmatch(part) or part in _OTHERS for part in parts)
    if not may_judge:  # then only words can, and a long column of numbers needs no reading
        cells = {cell for cell in cells if cell.lstrip()[:1].isalpha()}
    words = {cell: word_of(cell) for cell in cells if not is_blank(cell)}
    are_flags = set(words.values()) <= _YES | _NO
    if key(name) == "training_iteration":  # Ray Tune: it was stopped early, or failed
        counts = {cell: reading(word, ".") or 0 for cell, word in words.items()}
        most = max(counts.values(), default=0)
        return {cell for cell, count in counts.items() if count < most}
    if any(map(_BAD.fullmatch, parts)) or ("error" in parts and are_flags):
        return {cell for cell, word in words.items() if word not in _NO}
    if any(map(_GOOD.fullmatch, parts)) and are_flags:
        return {cell for cell, word in words.items() if word in _NO}
    if parts[-1] in ("status", "state") and "random" not in parts:
        return {cell for cell, word in words.items() if MEANINGS.get(word) != "counts"}
    if parts[0] == "error":  # a message, as opposed to a metric
        return {cell for cell in words if reading(tidy(cell), ".") is reading(tidy(cell), ",") is None}
    return {cell for cell, word in words.items() if MEANINGS.get(word) == "failed" and word not in _NO}
