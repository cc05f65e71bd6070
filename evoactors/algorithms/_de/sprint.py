"""Many generations of plain DE in one compiled call: the kernels of ask and tell, and so their bits."""

import functools
from typing import Any

import numba
import numpy as np

from ..._base.arrays import Floats, Ints, Stream
from ..._base.state import State
from ..._jit.kernel import kernel
from ..._jit.objective import FUNCTION, PREPARE, TABLE, VALUES, Compiled
from ..._run import Run
from ..._scores.outcome import plain_scores
from ..._scores.ranking import VALUE, order
from .breeding import breed
from .mutation import Dither, dither, draw_donors
from .plan import ELITE
from .selection import archive_targets, copy_row, judge, select


def sprint(
    state: State,
    run: Run,
    plan: Floats,
    how: Dither,
    rules: tuple[int, int, bool],
    objective: Compiled,
    generations: int,
    sign: float,
    target: float,
) -> tuple[Floats, Floats]:
    """See `Algorithm._sprint`. Every generation follows `plan`, dithered."""
    scores, best = np.empty((generations * len(plan), 2)), np.zeros((1, run.dim))
    progress, mark = np.array([0, state.archived]), run.stream.copy()
    members, box, loop = (state.x, state.y, state.archive), (run.lower, run.upper), _loop()
    try:
        loop(
            *objective,
            sign,
            target,
            plan,
            how,
            rules,
            *members,
            *box,
            run.stream,
            scores,
            best,
            progress,
            mark,
        )
    except Exception:  # the objective raised: leave that generation to the caller, who finds the point
        run.stream[0] = mark[0]
    evaluated, state.archived = progress.tolist()
    return best[0], scores[:evaluated]


@functools.cache
def _loop() -> Any:
    # Left to itself, Numba would compile the loop anew for each objective.
    real, stream, counts = numba.float64, numba.uint64[::1], numba.int64[::1]
    how, rules = numba.typeof((0.0, 0.0, True, True)), numba.typeof((0, 0, True))
    given = (
        FUNCTION,
        PREPARE,
        TABLE,
        real,
        real,
        TABLE,
        how,
        rules,
        TABLE,
        TABLE,
        TABLE,
        VALUES,
        VALUES,
        stream,
    )
    return _generations.compile((*given, TABLE, TABLE, counts, stream))  # type: ignore[attr-defined]


@kernel
def _generations(
    function: Any,
    prepare: Any,
    data: Floats,
    sign: float,
    target: float,
    plan: Floats,
    how: Dither,
    rules: tuple[int, int, bool],
    x: Floats,
    y: Floats,
    archive: Floats,
    lower: Floats,
    upper: Floats,
    stream: Stream,
    scores: Floats,
    best: Floats,
    progress: Ints,
    mark: Stream,
) -> None:
    """`progress` (evaluations, archived) and `mark` (the stream) always describe whole generations."""
    least, trials, told = np.inf, np.empty(x.shape), np.empty(y.shape)
    ranked = np.empty(0, np.int64)
    while progress[0] < len(scores) and not least <= target:
        dither(plan, how, stream)
        if plan[0, ELITE]:
            ranked = order(y)
        draw_donors(plan, y, progress[1], ranked, stream)
        breed(plan, trials, x, archive, None, lower, upper, rules, stream, stream)
        values = function(prepare(trials, data))
        if len(values) != len(trials):
            raise ValueError
        plain_scores(values, sign, told)
        if len(archive):
            judge(plan, y, told, False)
            progress[1] = archive_targets(plan, x, archive, progress[1], stream)
        select(plan, x, y, y, trials, told, told)
        for i in range(len(told)):
            scores[progress[0] + i, 0], scores[progress[0] + i, VALUE] = told[i, 0], told[i, VALUE]
            if told[i, VALUE] < least:
                least = told[i, VALUE]
                copy_row(best, 0, trials, i)
        progress[0], mark[0] = progress[0] + len(told), stream[0]
