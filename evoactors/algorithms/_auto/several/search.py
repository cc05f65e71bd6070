"""The default for several objectives: solve a few scalar problems well, and then spread along the front."""

import math
import sys

import attrs
import numpy as np

from ...._base.arrays import Floats, Ints, distinct_rows
from ...._base.state import State
from ...._run import Run, with_fields, with_one_objective
from ...._scores.ranking import failed, order
from ..._chain import runner
from ..._chain.runner import Running
from ..._chain.stage import REMEMBERED, Past, Report, Stage, best_points, is_sequential, new_past
from ..._chain.upgrades import stage_4_to_5
from ..._composite import Composite, Unbatched, batch_ids, extra_ids
from ..._pareto.gde3 import GDE3
from ..rules import Facts
from ..stages import in_batches
from . import moves, plan
from .known import is_feasible, learn, new_known, screened
from .plan import EVOLVE, FILL, Step

BATCHES = 400  # of a fill, in a round
LARGEST_BATCH = 200
RECENT = 100  # the evaluations over which a fill's gains are averaged
MOST_OUT = 256  # moves whose results may yet come outside their batch


class Front(State):
    """The state of a `FrontSearch`."""

    known: State  # see `new_known`
    report: list[list[str | int]]
    noisy: bool
    # The round
    round: int  # its length
    end: int
    steps: list[Step]  # those to come; lists, once they have been saved
    # The present step
    kind: str
    length: int
    until: int  # the evaluation at which it ends, unless it is scalarised and so has a clock of its own
    first_batch: int
    now: Running | None  # its stage; a fill has none
    start: State  # the best point when that began, as the stage scores it
    gained: float
    counted: float  # the evaluations in which it gained that
    # Filling
    credit: State
    fill_rate: float  # the gain per evaluation of the latest fill
    moves: Ints  # of the open batch
    out_ids: Ints  # the latest trials of fills
    out_moves: Ints  # and the move that made each
    uncounted: int  # results since a generation ended


@attrs.frozen(kw_only=True)
class FrontSearch(Composite):
    """One front hears every result, whichever stage asked for it, and is the members.

    Moves that fill the front take the evaluations, and the workers, that no stage uses.
    """

    name = "auto"
    most_objectives = math.inf
    only_samples_first = True
    state_version = 2

    parallel: int | None = None

    def size(self, run: Run) -> int:
        return plan.first_batch(run, self.width(run))

    def width(self, run: Run) -> int:
        return self.parallel or run.workers

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        return Front(
            known=new_known(run, x, y),
            report=[["sample", 0]],
            noisy=run.noisy,
            round=0,
            end=0,
            steps=[],
            kind=FILL,
            length=0,
            until=0,
            first_batch=0,
            now=None,
            start=None,
            gained=0.0,
            counted=0.0,
            credit=moves.new_credit(),
            fill_rate=0.0,
            moves=None,
            out_ids=np.zeros(0, np.int64),
            out_moves=np.zeros(0, np.int64),
            uncounted=0,
        )

    def members(self, state: State) -> State:
        return state.known

    def searches(self, state: State) -> tuple[Floats, int]:
        """Only a fill that finds nothing shows stagnation."""
        return state.known.y[:0], sys.maxsize if state.kind == FILL else -1

    def stages(self, state: State) -> list[tuple[str, int]]:
        return [(name, began) for name, began in state.report]

    def propose(self, state: Front, run: Run) -> Floats:  # type: ignore[override]
        width = self.width(run)
        if run.noisy != state.noisy:  # plan anew
            state.noisy = run.noisy
            state.now = None
            state.end = state.until = 0
        if _is_over(state, run):
            weights = _next_step(state, run).weights
            if weights is not None:
                return _start(state, run, *_scalarised_stage(state, run, weights, width))
        if state.now is not None and state.now.inner is not None:
            return runner.propose(state.now, run)
        if state.kind == EVOLVE:
            return _start(state, run, plan.evolution(run, state.until - run.evaluations, width), state.known)
        count = in_batches(min(max(moves.BATCH, state.round // BATCHES), LARGEST_BATCH), width)
        x, state.moves = _fill(state, run, batch_ids(run, min(count, width) if run.streaming else count))
        return x

    def update(self, state: Front, run: Run, x: Floats, y: Floats) -> bool:  # type: ignore[override]
        y = screened(state.known, run, y)
        gains = _learn(state, run, x, y)
        now = state.now
        if now is None:
            moves.reward(state.credit, state.moves, gains)
        elif state.kind == EVOLVE and now.inner is None and failed(y).all():
            state.now = None  # its first population is drawn again
        else:
            runner.update(now, run, x, y, state.start)
        # Single points would make generations too short to migrate or to stop by.
        state.uncounted = 0 if state.uncounted + len(x) >= moves.BATCH else state.uncounted + len(x)
        return not state.uncounted

    def extras(self, state: Front, run: Run, tags: Ints) -> Floats:  # type: ignore[override]
        now = _taking_extras(state, run)
        return _fill(state, run, extra_ids(tags))[0] if now is None else runner.extras(now, run, tags)

    def route(self, state: Front, run: Run, points: Unbatched) -> bool:  # type: ignore[override]
        points = points._replace(y=screened(state.known, run, points.y))
        gains = _learn(state, run, points.x, points.y)
        is_own = points.asked_at >= state.first_batch
        for row, found in np.argwhere(points.ids[:, None] == state.out_ids):
            moves.reward(state.credit, state.out_moves[found, None], gains[row, None])
            is_own[row] = False
        now = _taking_extras(state, run)
        if now is not None and is_own.any():
            runner.route(now, run, points.only(is_own))
        return True

    def absorb(self, state: State, run: Run, x: Floats, y: Floats) -> None:
        learn(state.known, run, x, screened(state.known, run, y))

    def replace(self, state: State, run: Run, slots: Ints, x: Floats, y: Floats) -> None:
        """No point leaves the front but for one that dominates it."""
        self.absorb(state, run, x, y)

    def upgraded(self, state: State, run: Run, version: int) -> State | None:
        if version == 1:
            state, version = _front_1_to_2(state, run), 2
        if version != self.state_version:
            return None
        now = state.now and runner.upgraded(state.now)
        return None if state.now and not now else Front(**vars(state) | {"now": now})


def _is_over(state: Front, run: Run) -> bool:
    now = state.now
    if now is None or now.scalarisation is None:
        return run.evaluations >= state.until
    return now.over or now.spent >= state.length


def _taking_extras(state: Front, run: Run) -> Running | None:
    """The present stage, if it can use any number of workers."""
    now = state.now
    if now is None or now.inner is None or is_sequential(runner.rebuilt(now.engine)):
        return None
    return None if now.scalarisation is not None and _is_over(state, run) else now


def _next_step(state: Front, run: Run) -> Step:
    steps = [Step(*step) for step in state.steps]
    steps = plan.still_worthwhile(steps, state.kind, state.gained, state.fill_rate * state.counted)
    if state.kind == FILL:
        state.fill_rate = state.gained / (state.counted or 1.0)
    if run.evaluations >= state.end:
        state.round, steps = plan.next_round(run, len(state.report) == 1, state.end > 0)
        state.end = run.evaluations + state.round
    step = steps.pop(0) if steps else Step(FILL, state.end)
    state.steps = steps
    state.kind = plan.search_for(step.kind, is_feasible(state.known), {str(name) for name, _ in state.report})
    state.length = step.length
    state.until = min(run.evaluations + step.length, state.end)
    state.first_batch = run.batches
    state.now = None
    state.gained = state.counted = 0.0
    runner.list_stage(state.report, state.kind, run.evaluations)
    return step


def _scalarised_stage(state: Front, run: Run, weights: Floats, width: int) -> tuple[Stage, Past]:
    """It starts from all that is known, scored anew. The scaling is frozen, so scores stay comparable."""
    known = state.known
    weights = weights / known.width
    x = np.vstack([known.x, known.latest_x])
    y = runner.scalarised(run, np.vstack([known.y, known.latest_y]), weights)
    best = order(y)[: 2 * REMEMBERED]
    best = best[distinct_rows(x[best])]
    past = new_past(x[best], y[best])
    past.value_scale = float(weights @ known.sampled)
    own = with_fields(with_one_objective(run), budget=state.length, evaluations=0, reserve=0)
    stage = plan.SEARCHES[state.kind](Facts(own, width, past, Report(best_points(past))))
    return attrs.evolve(stage, scalarisation=weights), past


def _start(state: Front, run: Run, stage: Stage, known: State) -> Floats:
    state.start = State(x=known.x[:1].copy(), y=known.y[:1].copy())
    state.now = runner.start(stage, run, state.start)
    return runner.first_points(stage, state.now, run)


def _fill(state: Front, run: Run, ids: Ints) -> tuple[Floats, Ints]:
    x, kinds = moves.trials(state.known, state.credit, run, len(ids))
    state.out_ids = np.concatenate([state.out_ids, ids])[-MOST_OUT:]
    state.out_moves = np.concatenate([state.out_moves, kinds])[-MOST_OUT:]
    return x, kinds


def _learn(state: Front, run: Run, x: Floats, y: Floats) -> Floats:
    gains = learn(state.known, run, x, y)
    kept = math.exp(-len(x) / RECENT) if state.kind == FILL else 1.0
    state.gained = kept * state.gained + float(gains.sum())
    state.counted = kept * state.counted + len(x)
    return gains


def _front_1_to_2(old: State, run: Run) -> Front:
    """Version 1 had a chain of one stage for a scalarised step, and GDE3's bare state."""
    state = Front(**{"first_batch": 0, "length": 0, "now": None, "start": None} | vars(old))
    del state.scalar, state.evolving, state.out_x
    state.out_ids = np.zeros(0, np.int64)  # it knew them by their points; their moves now go unrewarded
    state.out_moves = np.zeros(0, np.int64)
    if old.scalar is not None:
        chain = old.scalar.inner
        state.now = stage_4_to_5(chain.next or chain.now)
        state.now.scalarisation = old.scalar.weights
        state.now.spent = old.scalar.spent
        state.length = old.scalar.length
        state.start = State(x=chain.past.x[:1], y=chain.past.y[:1])
    elif old.kind == EVOLVE:
        state.now = runner.start(Stage(GDE3(), window=None), run, old.known)
        state.now.inner = old.evolving
        state.now.generation = 1
        state.now.version = 1
    return state
