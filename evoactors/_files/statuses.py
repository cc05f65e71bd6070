"""What the words of a status column say of a row's value."""

import warnings
from collections.abc import Sequence

from .._base.cells import is_blank, shown
from .table import TextTable, key

OTHER_OBJECTIVE = "other_objective"  # of an evaluation on an island that has an objective of its own
_WORDS = {  # an export's "pending" row may be filled in
    "counts": "done ok success successful succeeded complete completed finished converged valid true yes 0 "
    "injected pending released terminated",
    "failed": "failed fail failure error errored crashed timeout timed_out killed cancelled canceled aborted "
    "diverged not_converged invalid out_of_memory node_fail pruned early_stopped false no",
    "unfinished": "running queued waiting submitted started paused candidate staged dispatched",
    "skipped": "skipped",
    "dropped": f"dropped abandoned stale {OTHER_OBJECTIVE}",
}
MEANINGS = {"": "counts"} | {word: meaning for meaning, words in _WORDS.items() for word in words.split()}


def word_of(cell: str) -> str:
    """Without the class before an enumeration's member, as in TrialState.FAIL."""
    return key(cell).replace("-", "_").removeprefix("trialstate.").removeprefix("trialstatus.")


def meanings_of(table: TextTable, statuses: int | None, results: Sequence[int]) -> list[str]:
    """That of each row. Where the first of the `results` columns has a value, a doubtful one is a warning."""
    if statuses is None:
        return ["counts"] * len(table.rows)
    meanings = [MEANINGS.get(word_of(cell)) for cell in table.cells(statuses)]
    valued = [
        row for column in results[:1] for row, cell in enumerate(table.cells(column)) if not is_blank(cell)
    ]
    for doubtful, outcome in (
        (None, "its value counts; write failed if it should not"),
        ("unfinished", "its value is left out"),
    ):
        if rows := [row for row in valued if meanings[row] == doubtful]:
            more = f" ({len(rows) - 1} more rows are like it)" * (len(rows) > 1)
            status = shown(table.rows[rows[0]][statuses])
            warnings.warn(
                f"{table.place(rows[0])} has the status {status}, and {outcome}{more}", stacklevel=2
            )
    return [meaning or "counts" for meaning in meanings]
