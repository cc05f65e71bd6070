"""The commonest tell in one kernel call: a whole batch, in order, as an array of unconstrained values.

It keeps the same books with the same kernels as the general path, without the Python between them.
"""

from typing import Any

import numpy as np

from .._base.arrays import Floats, Ints
from .._jit.kernel import bare
from .._scores.outcome import Outcome, plain_scores
from .._scores.ranking import CONSTRAINTS
from .ledger import OpenBatch
from .repeats import Receipts, write_receipts
from .tally import Tally, count_results

_FLOAT, _ID = np.dtype(np.float64), np.dtype(np.int64)
_MISMATCH = -2


def book_whole(
    batch: OpenBatch, ids: Any, values: Any, sign: float, receipts: Receipts | None, tally: Tally
) -> Floats | None:
    """Note the results and give their scores; or change nothing and give None, if this is no such tell."""
    if type(values) is Outcome and values.ineq is None and values.eq is None:
        values = values.value
    size = len(batch.u)
    if not (batch.missing == batch.handed == size and type(values) is np.ndarray is type(ids)):
        return None
    if not (values.shape == ids.shape == (size,) and values.dtype == _FLOAT and ids.dtype == _ID):
        return None
    y, history = np.empty((size, CONSTRAINTS)), tally.room_for(size)
    ring, written = (None, 0) if receipts is None else (receipts.room_for(size), receipts.count)
    best, failures, records = _book(
        ids, batch.first, values, sign, y, ring, written, history, tally.records, tally.count
    )
    if best == _MISMATCH:
        return None
    if receipts is not None:
        receipts.count += size
    tally.note(batch.u, y, None, size, best, failures, records)
    return y


@bare
def _book(
    ids: Ints,
    first: int,
    values: Floats,
    sign: float,
    y: Floats,
    ring: Floats | None,
    written: int,
    history: Floats,
    records: int,
    count: int,
) -> tuple[int, int, int]:
    strays = 0
    for i in range(len(ids)):
        strays += ids[i] != first + i
    if strays:
        return _MISMATCH, 0, records
    plain_scores(values, sign, y)
    if ring is not None:
        write_receipts(ring, written, ids, y)
    return count_results(history, records, count, y, True)
