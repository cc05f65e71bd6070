"""An algorithm for one objective that runs the stages of a plan, one after another."""

from typing import Any, cast

import attrs
import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.registry import PARTS
from ..._base.state import State
from ..._run import Run, start_widths
from ..._scores import ranking
from .._algorithm import Algorithm
from .._composite import Composite, Unbatched
from . import runner
from .convergence import keep_best, set_rival
from .runner import Running
from .stage import Engine, Past, Points, Report, Stage, best_points, new_past, remember
from .upgrades import upgraded_chain

MOST_FOUND = 100  # best values that are kept for each role
BEST_REPORTED = 5  # points of a stage
GATHERED = 10  # first points that span less than the box over this are no sample of it


@attrs.frozen(kw_only=True)
class FirstBatch(Algorithm):
    """Holds the first batch until the first stage has begun."""

    name = "sample"


PARTS.add(FirstBatch)


@attrs.frozen(kw_only=True)
class Chain(Composite):
    """Write `size`, for the first batch, and `_plan`.

    `state.now` is the stage that holds the members. `state.next` is one whose first batch is out.
    """

    hears_failures = True
    state_version = 5  # of the chain alone: each stage is saved with that of its engine

    def _plan(self, past: Past, last: Report, run: Run) -> Stage:
        """The next stage."""
        raise NotImplementedError

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        past = new_past(x, y)
        if (np.ptp(x, axis=0) < start_widths(run) / GATHERED).all():  # as after an upgrade
            past.value_scale = None
        now = runner.start(Stage(FirstBatch()), run, past)
        now.inner = State(x=x, y=y)
        now.over = True  # planning waits for the first `propose`, because injected points arrive in between
        return State(past=past, now=now, next=None, report=[[FirstBatch.name, 0]])

    def propose(self, state: State, run: Run) -> Floats:
        if not state.now.over:
            return runner.propose(state.now, run)
        past = state.past
        stage = self._plan(past, _close(state.now, past, run), run)
        if stage.resumed is past.background:
            past.background = None
        runner.list_stage(state.report, stage.engine.name, run.evaluations)
        started = runner.start(stage, run, past)
        if started.inner is None:
            state.next = started
        else:
            state.now, state.next = started, None
        return runner.first_points(stage, started, run)

    def update(self, state: State, run: Run, x: Floats, y: Floats) -> bool:
        if state.next is not None:
            state.now, state.next = state.next, None
        return runner.update(state.now, run, x, y, state.past)

    def extras(self, state: State, run: Run, tags: Ints) -> Floats:
        past, engine = state.past, _background_of(state.next or state.now)
        if engine is None:
            return runner.extras(state.now, run, tags) if state.next is None else run.uniform(len(tags))
        if past.background is None:
            past.background = engine.pause(engine.start(run, *best_points(past)))
        elif runner.has_converged(past.background.inner):
            past.background = engine.pause(engine.start(run, run.uniform(1), past.y[:1].copy()))
        return engine.extras(past.background.inner, run, tags)

    def compete(self, state: State, run: Run, x: Floats, y: Floats, tags: Ints) -> bool:
        asked_at = np.full(len(x), run.batches)
        return self.route(state, run, Unbatched(x, y, tags, asked_at, np.ones(len(x), np.bool_)))

    def route(self, state: State, run: Run, points: Unbatched) -> bool:
        stage, past = state.next or state.now, state.past
        # What an earlier stage asked for would pull a restart back to where that stage ended.
        earlier, worked = points.asked_at < stage.first_batch, ~ranking.failed(points.y)
        if (earlier & worked).any():
            remember(
                past, np.clip(points.x[earlier & worked], run.lower, run.upper), points.y[earlier & worked]
            )
        heeded = ~earlier & (worked | runner.hears_failures(stage))
        if not heeded.any():
            return True
        points = points.only(heeded)
        background = _background_of(stage)
        if background is not None and past.background is not None:
            background.route(past.background.inner, run, points)
            if not _holds_the_best(past, stage, points.y):
                return True
        runner.route(stage, run, points)
        return True

    def absorb(self, state: State, run: Run, x: Floats, y: Floats) -> None:
        if _note_outsiders(state.now, state.past, x, y) or not state.now.isolated:
            runner.absorb(state.now, run, x, y)

    def replace(self, state: State, run: Run, slots: Ints, x: Floats, y: Floats) -> None:
        if _note_outsiders(state.now, state.past, x, y) or not state.now.isolated:
            runner.replace(state.now, run, slots, x, y)
        else:
            super().replace(state, run, slots, x, y)

    def forgets(self, state: State) -> bool:
        engine = runner.rebuilt((state.next or state.now).engine)
        return isinstance(engine, Engine) and engine.forgets

    def members(self, state: State) -> State:
        return runner.members(state.now)

    def diagnose(self, state: State, run: Run) -> dict[str, Any]:
        return {"stage": sum(state.past.runs.values()), **runner.diagnose(state.now, run)}

    def stages(self, state: State) -> list[tuple[str, int]]:
        return [(name, began) for name, began in state.report]

    def upgraded(self, state: State, run: Run, version: int) -> State | None:
        return upgraded_chain(state, version, self.state_version)


def _close(now: Running, past: Past, run: Run) -> Report:
    """Enter a stage that is over into the past."""
    members = runner.members(now)
    is_sample = now.role == FirstBatch.name
    if is_sample or not now.isolated:  # they may have been overwritten
        keep_best(now.best_x, now.best_y, members.x, members.y)
    x, y = np.vstack([now.best_x, members.x]), np.vstack([now.best_y, members.y])
    kept = ranking.order(y)[:BEST_REPORTED]
    best = np.clip(x[kept], run.lower, run.upper), y[kept]
    improved = bool(ranking.better(now.best_y, past.y[:1])[0])
    remember(past, best[0][:1], now.best_y)
    is_under_way = past.background is not None and not runner.has_converged(past.background.inner)
    background = past.background if is_under_way else None
    if is_sample:
        return Report(best, background=background)

    role, evaluations = now.role, run.evaluations - now.began
    if improved:
        past.leader = role
    if now.afresh:
        searches = np.vstack([past.searches, now.best_y[:, :2]])
        past.searches = searches[ranking.order(searches)[:2]]
        past.searched_at = run.generation
    past.runs[role] = past.runs.get(role, 0) + 1
    past.spent[role] = past.spent.get(role, 0) + evaluations
    past.found[role] = [*past.found.get(role, ()), float(now.best_y[0, ranking.VALUE])][:MOST_FOUND]
    return Report(
        best,
        role,
        evaluations,
        generations=now.generation - 1,
        converged=bool(runner.has_converged(now.inner)),
        improved=improved,
        best_was_external=now.external_best == now.best_y[0, :2].tolist(),
        outside=_outside(members, past),
        findings=runner.findings(now, run),
        background=background,
    )


def _outside(members: State, past: Past) -> Points | None:
    violation, value = members.y[:, ranking.VIOLATION], members.y[:, ranking.VALUE]
    rows = np.flatnonzero((violation > 0) & (value < past.y[0, ranking.VALUE]))
    if past.y[0, ranking.VIOLATION] > 0 or not len(rows):
        return None
    row = rows[violation[rows].argmin(), None]
    return members.x[row], members.y[row]


def _note_outsiders(now: Running, past: Past, x: Floats, y: Floats) -> bool:
    """Returns whether one of these points from outside is the best of the whole run, and is to be heeded."""
    is_best = _holds_the_best(past, now, y)
    if now.role == FirstBatch.name:
        remember(past, x, y)
    elif is_best and now.ignores_migrants:
        remember(past, x, y)
        set_rival(now.monitor, past.y[0])
        return False
    elif is_best:
        keep_best(now.best_x, now.best_y, x, y)
        set_rival(now.monitor, now.best_y[0])
        now.external_best = now.best_y[0, :2].tolist()
    return is_best


def _holds_the_best(past: Past, stage: Running, y: Floats) -> bool:
    return bool(ranking.best_index(np.vstack([past.y[:1], stage.best_y, y])) > 1)


def _background_of(stage: Running) -> Engine | None:
    return None if stage.background is None else cast(Engine, runner.rebuilt(stage.background))
