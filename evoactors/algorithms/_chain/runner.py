"""Runs one stage of any plan: its engine, its clock, its scalarisation, and the test for its end."""

import functools
import json
from typing import Any

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.state import State
from ..._run import Run, with_fields, with_one_objective
from ..._scores import ranking
from ..._scores.dominance import LARGEST
from ..._scores.layout import values_in
from ..._storage.settings import describe, rebuild
from ...constraints._handler import Feasibility
from .._algorithm import Algorithm
from .._composite import Unbatched, deliver
from .._wrappers.repair import engine_for
from .convergence import is_over, keep_best, new_monitor
from .stage import Engine, Findings, Stage

MOST_LISTED = 100


class Running(State):
    """A stage that is under way. Fields without a comment are those of its `Stage`."""

    engine: str  # its description
    version: int  # of `inner`
    inner: Any  # the engine's state; None until its first batch has been evaluated
    role: str
    afresh: bool
    isolated: bool
    ignores_migrants: bool
    background: str | None
    scalarisation: Floats | None
    budget: int | None
    began: int  # the run's evaluations at its start
    first_batch: int  # the run's batches then
    noisy: bool  # and whether the run was noisy: a change ends the stage
    spent: int  # the points that it has asked for itself
    generation: int
    waiting: list[list[Floats]]  # results for the engine's `absorb`
    weights: State | None  # of the engine's own constraint handler
    monitor: State
    over: bool
    best_x: Floats
    best_y: Floats
    external_best: list[float] | None  # the score of the latest best point that came from outside


def start(stage: Stage, run: Run, known: State) -> Running:
    """`known.x` and `known.y` begin with the best point so far, scored as the stage will score."""
    engine = engine_for(stage.engine, run)
    now = Running(
        engine=json.dumps(describe(engine)),
        version=engine.state_version,
        inner=None,
        role=stage.role,
        afresh=stage.afresh,
        isolated=stage.isolated or stage.ignores_migrants,
        ignores_migrants=stage.ignores_migrants,
        background=stage.background and json.dumps(describe(stage.background)),
        scalarisation=stage.scalarisation,
        budget=None if stage.evaluations is None else max(int(stage.evaluations), 1),
        began=run.evaluations,
        first_batch=run.batches,
        noisy=run.noisy,
        spent=0,
        generation=0,
        waiting=[],
        weights=None,
        monitor=new_monitor(stage, known.y[0]),
        over=False,
        best_x=known.x[:1].copy(),
        best_y=np.full_like(known.y[:1], np.inf),
        external_best=None,
    )
    if stage.resumed is not None:
        now.inner = stage.resumed.inner
        now.inner.converged = False
        now.generation = 1
    elif stage.origin is not None:
        _begin(now, run, *stage.origin, known)
    return now


def first_points(stage: Stage, now: Running, run: Run) -> Floats:
    """The batch that a stage asks for when it has just started."""
    if now.inner is not None:
        return propose(now, run)
    return stage.engine.initial(_own_run(now, run)) if stage.sample is None else stage.sample


def propose(now: Running, run: Run) -> Floats:
    return rebuilt(now.engine).propose(now.inner, _own_run(now, run))


def update(now: Running, run: Run, x: Floats, y: Floats, known: State) -> bool:
    """Returns whether that ended a generation. `known` is as for `start`."""
    now.spent += len(x)
    if now.scalarisation is not None:
        y = scalarised(run, y, now.scalarisation)
    if now.inner is None:
        _begin(now, run, x, y, known)
        return True
    engine, own = rebuilt(now.engine), _own_run(now, run)
    keep_best(now.best_x, now.best_y, x, y)
    whole = engine.update(now.inner, own, x, y) is not False
    now.over = has_converged(now.inner) or run.noisy != now.noisy
    if not (whole or now.over):
        return False
    while now.waiting:
        engine.absorb(now.inner, own, *now.waiting.pop(0))
    scores, monitor = engine.members(now.inner).y, now.monitor
    if now.weights is not None:
        own.handler.adapt(now.weights, own, scores)
    now.generation += 1
    is_spent = now.budget is not None and own.evaluations >= now.budget
    now.over = is_over(monitor.levels, monitor.counters, monitor.limits, scores) or now.over or is_spent
    return True


def _begin(now: Running, run: Run, x: Floats, y: Floats, known: State) -> None:
    if ranking.failed(y).all():  # engines may count on one success
        x, y = x.copy(), y.copy()
        x[0], y[0] = known.x[0], known.y[0]
    keep_best(now.best_x, now.best_y, x, y)
    engine = rebuilt(now.engine)
    # An engine brings its own constraint handler, unless the user has chosen one.
    if run.constrained and run.handler == Feasibility() != engine.constraint_handling:
        own = with_fields(_own_run(now, run), handler=engine.constraint_handling, weights=None)
        now.weights = own.handler.start(own, y)
    now.inner = engine.start(_own_run(now, run), x, y)
    now.generation = 1
    while now.waiting:
        engine.absorb(now.inner, _own_run(now, run), *now.waiting.pop(0))


def extras(now: Running, run: Run, tags: Ints) -> Floats:
    now.spent += len(tags)
    return rebuilt(now.engine).extras(now.inner, _own_run(now, run), tags)


def route(now: Running, run: Run, points: Unbatched) -> None:
    """Take the stage's own extras and late results."""
    if now.scalarisation is not None:
        points = points._replace(y=scalarised(run, points.y, now.scalarisation))
    keep_best(now.best_x, now.best_y, points.x, points.y)
    engine = rebuilt(now.engine)
    if now.inner is None:
        is_taken = False
    elif isinstance(engine, Engine):
        is_taken = engine.route(now.inner, _own_run(now, run), points)
    else:
        is_taken = deliver(engine, now.inner, _own_run(now, run), points)
    if not is_taken:
        now.waiting.append([points.x, points.y])


def hears_failures(now: Running) -> bool:
    engine = rebuilt(now.engine)
    return now.inner is not None and isinstance(engine, Engine) and engine.hears_failures


def absorb(now: Running, run: Run, x: Floats, y: Floats) -> None:
    rebuilt(now.engine).absorb(now.inner, _own_run(now, run), x, y)


def replace(now: Running, run: Run, slots: Ints, x: Floats, y: Floats) -> None:
    rebuilt(now.engine).replace(now.inner, _own_run(now, run), slots, x, y)


def members(now: Running) -> State:
    return rebuilt(now.engine).members(now.inner)


def diagnose(now: Running, run: Run) -> dict[str, Any]:
    return rebuilt(now.engine).diagnose(now.inner, _own_run(now, run))


def findings(now: Running, run: Run) -> Findings:
    engine = rebuilt(now.engine)
    return engine.findings(now.inner, _own_run(now, run)) if isinstance(engine, Engine) else Findings()


def has_converged(inner: State) -> bool:
    return getattr(inner, "converged", False)


def upgraded(now: Running) -> Running | None:
    """A saved stage in its present form, or None if its engine has changed too much, or is gone."""
    try:
        engine = rebuilt(now.engine)
        if now.background is not None:
            rebuilt(now.background)
    except (TypeError, ValueError):
        return None
    inner = now.inner
    if inner is not None and now.version != engine.state_version:
        inner = engine.upgraded(inner, now.version) if isinstance(engine, Engine) else None
        if inner is None:
            return None
    return Running(**vars(now) | {"inner": inner, "version": engine.state_version})


@functools.lru_cache(maxsize=256)
def rebuilt(described: str) -> Algorithm:
    """The engine of that description."""
    return rebuild(json.loads(described))


def scalarised(run: Run, y: Floats, weights: Floats) -> Floats:
    """Scores with the weighted sum in place of the objectives."""
    scores = y[:, : y.shape[1] + 1 - run.objectives].copy()
    sums = (clipped_values(run, y) * weights).sum(axis=1)
    scores[:, ranking.VALUE] = np.where(ranking.valueless(y), np.inf, sums)
    return scores


def clipped_values(run: Run, y: Floats) -> Floats:
    """The objectives of these scores, cut so that no difference overflows."""
    return np.clip(values_in(y, run.objectives), -LARGEST, LARGEST)


def _own_run(now: Running, run: Run) -> Run:
    """The run as a stage sees it: the same box and randomness, with its own clock."""
    evaluations = run.evaluations - now.began
    if now.scalarisation is not None:  # the moves that fill the front meanwhile are not at its cost
        run = with_one_objective(run)
        evaluations = now.spent
    budget, engine = now.budget, rebuilt(now.engine)
    if run.budget is not None and isinstance(engine, Engine) and engine.minds_the_end:
        budget = min(budget or run.budget, evaluations + run.budget - run.reserve - run.evaluations)
    own = with_fields(
        run, budget=budget, reserve=0, evaluations=evaluations, generation=now.generation, anchor=(0, 0.0)
    )
    if now.weights is not None:
        own.handler = engine.constraint_handling
        own.weights = now.weights
    return own


def list_stage(listed: list[list[str | int]], name: str, began: int) -> None:
    """For `result.stages`. The first stages and the latest are kept, so that memory levels off."""
    listed.append([name, began])
    if len(listed) > MOST_LISTED:
        del listed[MOST_LISTED // 2]
