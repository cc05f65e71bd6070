"""An algorithm that runs the stages of a plan, one after another."""

import functools
import json
from typing import Any

import attrs
import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.registry import PARTS
from ..._base.state import State
from ..._run import Run
from ..._scores import ranking
from ..._storage.settings import describe, rebuild
from ...constraints._handler import Feasibility
from .._algorithm import Algorithm
from .._composite import Composite, Unbatched, deliver
from .._wrappers.repair import engine_for
from .convergence import is_over, keep_best, new_monitor, set_rival
from .stage import Stage, best_points, new_past, remember

MOST_REPORTED = 100


@attrs.frozen(kw_only=True)
class FirstBatch(Algorithm):
    """Holds the first batch until the first stage has begun."""

    name = "sample"


PARTS.add(FirstBatch)


@attrs.frozen(kw_only=True)
class Chain(Composite):
    """Write `size`, for the first batch, and `plan`.

    `state.now` is the stage that holds the members. `state.next` is one whose first batch is out.
    """

    state_version = 4  # it rises with that of any engine that a plan may choose

    def plan(self, past: State, run: Run) -> Stage:
        """The next stage. `new_past` says what `past` holds."""
        raise NotImplementedError

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        past = new_past(x, y)
        # An upgraded run's members have gathered, and are no sample.
        if (np.ptp(x, axis=0) < (run.upper - run.lower) / 10).all():
            past.value_scale = None
        now = _opened(Stage(FirstBatch()), past, run)
        now.inner, now.over = State(x=x, y=y), True
        # Planning waits for the first `propose`, because injected points arrive in between.
        return State(past=past, now=now, next=None, report=[["sample", 0]])

    def propose(self, state: State, run: Run) -> Floats:
        if state.now.over:
            self._close(state, run)
            stage, state.past.state = self.plan(state.past, run), None
            state.next = _opened(stage, state.past, run)
            report_stage(state.report, stage.engine.name, run.evaluations)
            if stage.resumed is not None:
                state.now, state.next = state.next, None
                state.now.inner, state.now.generation, stage.resumed.converged = stage.resumed, 1, False
            elif stage.origin is None:
                return (
                    stage.engine.initial(_own_run(state.next, run)) if stage.sample is None else stage.sample
                )
            else:
                self._begin(state, run, *stage.origin)
        now = state.now
        return _engine(now.engine).propose(now.inner, _own_run(now, run))

    def update(self, state: State, run: Run, x: Floats, y: Floats) -> bool | None:
        if state.next is not None:
            self._begin(state, run, x, y)
            return None
        now = state.now
        engine, own = _engine(now.engine), _own_run(now, run)
        keep_best(now.best_x, now.best_y, x, y)
        whole = engine.update(now.inner, own, x, y) is not False
        now.over = getattr(now.inner, "converged", False) or run.noisy != now.noisy
        if not (whole or now.over):
            return False
        while now.waiting:
            engine.absorb(now.inner, own, *now.waiting.pop(0))
        scores, monitor = engine.members(now.inner).y, now.monitor
        if now.weights is not None:
            own.handler.adapt(now.weights, own, scores)
        now.generation += 1
        spent = now.budget is not None and own.evaluations >= now.budget
        now.over = is_over(monitor.levels, monitor.counters, monitor.limits, scores) or now.over or spent
        return None

    def _begin(self, state: State, run: Run, x: Floats, y: Floats) -> None:
        now, state.now, state.next = state.next, state.next, None
        if ranking.failed(y).all():  # engines may count on one success
            x, y = x.copy(), y.copy()
            x[0], y[0] = state.past.x[0], state.past.y[0]
        keep_best(now.best_x, now.best_y, x, y)
        engine = _engine(now.engine)
        # An engine brings its own constraint handler, unless the user has chosen one.
        if run.constrained and run.handler == Feasibility() != engine.constraint_handling:
            own = _own_run(now, run).changed(handler=engine.constraint_handling, weights=None)
            now.weights = own.handler.start(own, y)
        now.inner = engine.start(_own_run(now, run), x, y)
        now.generation = 1
        while now.waiting:
            engine.absorb(now.inner, _own_run(now, run), *now.waiting.pop(0))

    def _close(self, state: State, run: Run) -> None:
        past, now = state.past, state.now
        members = self.members(state)
        if now.role == FirstBatch.name or not now.isolated:  # they may have been overwritten
            keep_best(now.best_x, now.best_y, members.x, members.y)
        if now.role != FirstBatch.name:
            past.improved = bool(ranking.better(now.best_y, past.y[:1])[0])
            past.best_was_external = now.external_best == now.best_y[0, :2].tolist()
            if past.improved:
                past.leader = now.role
            past.last = now.role
            past.length, past.generations = run.evaluations - now.began, now.generation - 1
            if now.afresh:
                searches = np.vstack([past.searches, now.best_y[:, :2]])
                past.searches, past.searched_at = searches[ranking.order(searches)[:2]], run.generation
            past.state = now.inner
            past.runs[now.role] = past.runs.get(now.role, 0) + 1
            past.spent[now.role] = past.spent.get(now.role, 0) + past.length
            value = float(now.best_y[0, ranking.VALUE])
            past.best[now.role] = min(past.best.get(now.role, np.inf), value)
            past.found[now.role] = [*past.found.get(now.role, ()), value][:MOST_REPORTED]
        x, y = np.vstack([now.best_x, members.x]), np.vstack([now.best_y, members.y])
        kept = ranking.order(y)[:5]
        past.latest = [np.clip(x[kept], run.lower, run.upper), y[kept]]
        remember(past, past.latest[0][:1], now.best_y)

    def extras(self, state: State, run: Run, tags: Ints) -> Floats:
        now, past = state.now, state.past
        if (described := (state.next or now).beside) is not None:
            if past.beside is None or past.beside.converged:
                origin = best_points(past) if past.beside is None else (run.uniform(1), past.y[:1].copy())
                past.beside = _engine(described).start(run, *origin)
            return _engine(described).extras(past.beside, run, tags)
        if state.next is not None:
            return run.uniform(len(tags))
        return _engine(now.engine).extras(now.inner, _own_run(now, run), tags)

    def compete(self, state: State, run: Run, x: Floats, y: Floats, tags: Ints) -> bool:
        asked_at = np.full(len(x), run.batches)
        return self.route(state, run, Unbatched(x, y, tags, asked_at, np.ones(len(x), np.bool_)))

    def route(self, state: State, run: Run, points: Unbatched) -> bool:
        stage = state.next or state.now
        # What an earlier stage asked for would pull a restart back to where that stage ended.
        if (earlier := points.asked_at < stage.first_batch).any():
            remember(state.past, np.clip(points.x[earlier], run.lower, run.upper), points.y[earlier])
            if not len((points := points.only(~earlier)).x):
                return True
        if stage.beside is not None and state.past.beside is not None:
            deliver(_engine(stage.beside), state.past.beside, run, points)
            if not _holds_the_best(state.past, stage, points.y):
                return True
        keep_best(stage.best_x, stage.best_y, points.x, points.y)
        if stage.inner is None or not deliver(
            _engine(stage.engine), stage.inner, _own_run(stage, run), points
        ):
            stage.waiting.append([points.x, points.y])
        return True

    def absorb(self, state: State, run: Run, x: Floats, y: Floats) -> None:
        now = state.now
        if self._note(state, x, y) or not now.isolated:
            _engine(now.engine).absorb(now.inner, _own_run(now, run), x, y)

    def replace(self, state: State, run: Run, slots: Ints, x: Floats, y: Floats) -> None:
        now = state.now
        if self._note(state, x, y) or not now.isolated:
            _engine(now.engine).replace(now.inner, _own_run(now, run), slots, x, y)
        else:
            super().replace(state, run, slots, x, y)

    def _note(self, state: State, x: Floats, y: Floats) -> bool:
        """Returns whether one of these points from outside is the best of the whole run."""
        now = state.now
        news = _holds_the_best(state.past, now, y)
        if now.role == FirstBatch.name:
            remember(state.past, x, y)
        elif news and now.deaf:
            remember(state.past, x, y)
            set_rival(now.monitor, state.past.y[0])
            return False
        elif news:
            keep_best(now.best_x, now.best_y, x, y)
            set_rival(now.monitor, now.best_y[0])
            now.external_best = now.best_y[0, :2].tolist()
        return news

    def members(self, state: State) -> State:
        return _engine(state.now.engine).members(state.now.inner)

    def diagnose(self, state: State, run: Run) -> dict[str, Any]:
        now = state.now
        figures = _engine(now.engine).diagnose(now.inner, _own_run(now, run))
        return {"stage": sum(state.past.runs.values()), **figures}

    def stages(self, state: State) -> list[tuple[str, int]]:
        return [(name, began) for name, began in state.report]


def _holds_the_best(past: State, stage: State, y: Floats) -> bool:
    return bool(ranking.best_index(np.vstack([past.y[:1], stage.best_y, y])) > 1)


def _opened(stage: Stage, past: State, run: Run) -> State:
    return State(
        engine=json.dumps(describe(engine_for(stage.engine, run))),
        role=stage.role,
        beside=stage.beside and json.dumps(describe(stage.beside)),
        afresh=stage.afresh,
        isolated=stage.isolated or stage.deaf,
        deaf=stage.deaf,
        began=run.evaluations,
        budget=None if stage.evaluations is None else max(int(stage.evaluations), 1),
        generation=0,
        first_batch=run.batches,
        waiting=[],
        weights=None,
        inner=None,
        over=False,
        noisy=run.noisy,
        external_best=None,
        monitor=new_monitor(stage, past.y[0]),
        best_x=past.x[:1].copy(),
        best_y=np.full_like(past.y[:1], np.inf),
    )


@functools.lru_cache(maxsize=256)
def _engine(described: str) -> Algorithm:
    return rebuild(json.loads(described))


def _own_run(now: State, run: Run) -> Run:
    """The run as a stage sees it: the same box and randomness, with its own clock."""
    own = run.changed(
        budget=now.budget,
        reserve=0,
        evaluations=run.evaluations - now.began,
        generation=now.generation,
        anchor=(0, 0.0),
    )
    if now.weights is not None:
        own.handler, own.weights = _engine(now.engine).constraint_handling, now.weights
    return own


def report_stage(report: list[list[str | int]], name: str, began: int) -> None:
    """The first stages and the latest are kept, so that memory levels off."""
    report.append([name, began])
    if len(report) > MOST_REPORTED:
        del report[MOST_REPORTED // 2]
