"""The default for several objectives: solve a few scalar problems well, and then spread along the front."""

import math
import sys
from typing import cast

import attrs
import numpy as np

from ...._base.arrays import Floats, Ints
from ...._base.state import State
from ...._run import ParetoRun, Run
from ...._scores.ranking import failed
from ..._chain.chain import report_stage
from ..._composite import Composite, Unbatched, deliver
from ..._pareto.gde3 import GDE3
from ..stages import in_batches
from . import moves
from .known import is_feasible, learn, new_known
from .plan import EVOLVE, FILL, NARROW, plan_round
from .scalar import Scalar

FIRST_ROUND = 100  # evaluations per variable, without a budget
BATCHES, LARGEST_BATCH = 400, 200  # a fill's batch is the round over the first, up to the second
POPULATION = 20, 400  # the least and the most of GDE3, which has √evaluations members
RECENT = 100  # the evaluations over which a fill's gains are averaged
WORTHWHILE = 0.2  # of a fill's gain per evaluation: a narrow search with less is the last of its round
MOST_OUT = 256  # moves whose results may yet come outside their batch


@attrs.frozen(kw_only=True)
class FrontSearch(Composite):
    """One front hears every result, whichever stage asked for it, and is the members.

    `state.scalar` or `state.evolving` is the present stage's own state; with neither, it fills the front.
    """

    name = "auto"
    most_objectives = math.inf
    only_samples_first = True

    parallel: int | None = None

    def size(self, run: Run) -> int:
        return max(self.width(run), min(run.dim + 2, max(4, (run.budget or run.dim * 5) // 5)))

    def width(self, run: Run) -> int:
        return self.parallel or run.workers

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        state = State(known=new_known(run, x, y), credit=moves.new_credit(), report=[["sample", 0]])
        state.steps, state.round, state.end, state.noisy = [], 0, 0, run.noisy  # what is left of the round
        state.gained, state.counted, state.fill_rate = 0.0, 0.0, 0.0  # in this stage; and of the latest fill
        state.kind, state.until, state.scalar, state.evolving = FILL, 0, None, None
        state.moves, state.out_x, state.out_moves, state.uncounted = None, x[:0], np.zeros(0, np.int64), 0
        return state

    def members(self, state: State) -> State:
        return state.known

    def searches(self, state: State) -> tuple[Floats, int]:
        """Only a fill that finds nothing shows stagnation."""
        return state.known.y[:0], sys.maxsize if state.kind == FILL else -1

    def stages(self, state: State) -> list[tuple[str, int]]:
        return [(name, began) for name, began in state.report]

    def propose(self, state: State, run: Run) -> Floats:
        if run.noisy != state.noisy:
            state.steps, state.end, state.until, state.scalar, state.noisy = [], 0, 0, None, run.noisy
        if _scalar(state, run).is_over if state.scalar else run.evaluations >= state.until:
            self._next_stage(state, run)
        if state.scalar:
            return _scalar(state, run).propose()
        if state.evolving:
            return GDE3().propose(state.evolving, run)
        width = self.width(run)
        if state.kind == EVOLVE:
            size = int(np.clip(math.sqrt(state.until - run.evaluations), *POPULATION))
            return run.uniform(in_batches(size, width))
        count = in_batches(min(max(moves.BATCH, state.round // BATCHES), LARGEST_BATCH), width)
        x, state.moves = self._fill(state, run, min(count, width) if run.streaming else count)
        return x

    def update(self, state: State, run: Run, x: Floats, y: Floats) -> bool:
        gains = _learn(state, run, x, y)
        if state.scalar:
            _scalar(state, run).update(x, y)
        elif state.evolving:
            GDE3().update(state.evolving, run, x, y)
        elif state.kind == EVOLVE:
            state.evolving = None if failed(y).all() else GDE3().start(run, x, y)
        else:
            moves.reward(state.credit, state.moves, gains)
        # Single points would make generations too short to migrate or to stop by.
        state.uncounted = 0 if state.uncounted + len(x) >= moves.BATCH else state.uncounted + len(x)
        return not state.uncounted

    def extras(self, state: State, run: Run, tags: Ints) -> Floats:
        if state.scalar and (search := _scalar(state, run)).takes_extras:
            return search.extras(tags)
        if state.evolving:
            return GDE3().extras(state.evolving, run, tags)
        return self._fill(state, run, len(tags))[0]

    def route(self, state: State, run: Run, points: Unbatched) -> bool:
        gains = _learn(state, run, points.x, points.y)
        is_move = np.zeros(len(gains), np.bool_)
        for row, point in enumerate(points.x[:MOST_OUT]):
            for found in np.flatnonzero((state.out_x == point).all(axis=1))[-1:]:
                moves.reward(state.credit, state.out_moves[found, None], gains[row, None])
                is_move[row] = True
        if state.scalar:
            _scalar(state, run).route(points.only(~is_move))
        elif state.evolving and (is_own := ~is_move & (points.asked_at >= state.first_batch)).any():
            deliver(GDE3(), state.evolving, run, points.only(is_own))
        return True

    def absorb(self, state: State, run: Run, x: Floats, y: Floats) -> None:
        learn(state.known, run, x, y)

    def replace(self, state: State, run: Run, slots: Ints, x: Floats, y: Floats) -> None:
        """No point leaves the front but for one that dominates it."""
        learn(state.known, run, x, y)

    def _fill(self, state: State, run: Run, count: int) -> tuple[Floats, Ints]:
        x, kinds = moves.trials(state.known, state.credit, run, count)
        state.out_x = np.concatenate([state.out_x, x])[-MOST_OUT:]
        state.out_moves = np.concatenate([state.out_moves, kinds])[-MOST_OUT:]
        return x, kinds

    def _next_stage(self, state: State, run: Run) -> None:
        if state.kind == FILL:
            state.fill_rate = state.gained / (state.counted or 1.0)
        elif state.kind == NARROW and state.gained < WORTHWHILE * state.fill_rate * state.counted:
            state.steps = [step for step in state.steps if step[0] != NARROW]
        state.gained = state.counted = 0.0
        if run.evaluations >= state.end:
            self._next_round(state, run)
        state.kind, length, weights = state.steps.pop(0) if state.steps else (FILL, state.end, None)
        if state.kind == "sqp" and not is_feasible(state.known) and "sqp" in dict(state.report):
            state.kind = "restart"  # from a random point, since the least violation may be a dead end
        state.until, state.first_batch = min(run.evaluations + length, state.end), run.batches
        state.scalar = state.evolving = None
        if weights is not None:
            own = cast(ParetoRun, run)
            state.scalar = Scalar.begun(state.known, own, state.kind, length, weights, self.width(run)).state
        report_stage(state.report, state.kind, run.evaluations)

    def _next_round(self, state: State, run: Run) -> None:
        """It takes the rest of the budget, or else as long as all before it. A short one only fills."""
        left = (run.budget or 0) - run.evaluations
        state.round = left if left > 0 else max(FIRST_ROUND * run.dim, run.evaluations)
        is_short = state.end > 0 and state.round < run.evaluations / 2
        state.end = run.evaluations + state.round
        length = run.budget if len(state.report) == 1 and run.budget else state.round
        state.steps = [] if is_short else plan_round(run, length)


def _learn(state: State, run: Run, x: Floats, y: Floats) -> Floats:
    gains = learn(state.known, run, x, y)
    kept = math.exp(-len(x) / RECENT) if state.kind == FILL else 1.0
    state.gained, state.counted = kept * state.gained + float(gains.sum()), kept * state.counted + len(x)
    return gains


def _scalar(state: State, run: Run) -> Scalar:
    return Scalar(state.scalar, cast(ParetoRun, run))
