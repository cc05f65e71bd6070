"""What a plan reads, and what it answers."""

from typing import TypeAlias

import attrs
import numpy as np

from ..._base.arrays import Floats
from ..._base.state import State
from ..._run import Run
from ..._scores import ranking
from .._algorithm import Algorithm

Points: TypeAlias = tuple[Floats, Floats]
REMEMBERED = 200


@attrs.frozen(eq=False)
class Stage:
    """One run of one engine. It ends when it has converged, stalled or used its `evaluations`.

    The engine must be registered, in ALGORITHMS or PARTS, because it is saved by name. It sees a run of its
    own, whose clock starts at 0 and whose budget is `evaluations`. It may end itself by setting
    `converged` in its state.
    """

    engine: Algorithm
    evaluations: int | None = None
    role: str = attrs.field(default=attrs.Factory(lambda self: self.engine.name, takes_self=True))
    origin: Points | None = None  # evaluated points that stand for the engine's first batch
    sample: Floats | None = None  # or points to evaluate as that batch
    resumed: State | None = None  # the state in which an earlier stage of this kind ended, to go on from
    # Whether where it ends says something about the whole box.
    afresh: bool = attrs.field(default=attrs.Factory(lambda self: self.origin is None, takes_self=True))
    isolated: bool = False  # it heeds only outside points that beat all so far, lest they undo a restart
    deaf: bool = False  # it heeds none at all, and only measures itself against them
    beside: Algorithm | None = None  # a CMA-ES for the workers that the engine cannot use; see `past.beside`
    window: int | None = 20  # the generations over which progress is judged; None leaves that to the engine
    patience: int | None = None  # it has stalled after this many windows without progress
    lag: float = 1e4  # it is given up this many times its recent progress behind the best of earlier stages


def new_past(x: Floats, y: Floats) -> State:
    """What a plan knows of the run so far.

    x, y         the best points of the first batch, of each stage and from outside, best first
    sampled      the best value of the first batch
    value_scale  how far its median lies above that, or None if that says nothing
    runs         by role: how many stages have ended
    spent        by role: their evaluations
    best         by role: the best value that they found
    found        by role: the best value of each of the first hundred
    leader       the role that found the best point, or None
    last         the role of the latest stage, or None; and of that stage:
    length         its evaluations
    generations    its generations
    improved       whether it found the best point
    best_was_external  whether that point came from outside
    latest         its best points, as [x, y]
    state          its engine's state, until the next stage has been planned
    beside       the state of the search that has run beside the stages, or None
    searches     the scores of the two best stages that started afresh, and `searched_at`, the generation
                 in which the latest such stage ended
    notes        whatever the plan wants to remember
    """
    past = State(x=x[:0], y=y[:0], runs={}, spent={}, best={}, found={}, leader=None, notes={})
    past.last, past.length, past.generations, past.improved, past.latest = None, 0, 0, False, None
    past.best_was_external, past.state, past.beside = False, None, None
    past.searches, past.searched_at = y[:0, :2], -1
    values = sorted(y[np.isfinite(y[:, ranking.VALUE]), ranking.VALUE].tolist()) or [0.0]
    value_scale = values[len(values) // 2] - values[0]
    past.sampled, past.value_scale = values[0], value_scale if 0 < value_scale < np.inf else None
    remember(past, x, y)
    return past


def remember(past: State, x: Floats, y: Floats) -> None:
    new = ~(x[:, None, :] == past.x[None, :1]).all(axis=2).any(axis=1)
    x, y = np.concatenate([past.x, x[new]]), np.concatenate([past.y, y[new]])
    kept = ranking.order(y)[:REMEMBERED]
    past.x, past.y = x[kept], y[kept]


def best_points(past: State, count: int = 1) -> Points:
    return past.x[:count].copy(), past.y[:count].copy()


def evaluations_left(run: Run) -> int | None:
    return None if run.budget is None else max(run.budget - run.reserve - run.evaluations, 1)
