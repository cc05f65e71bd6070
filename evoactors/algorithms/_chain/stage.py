"""What a plan reads, what it answers, and what the engines of its stages declare."""

from typing import ClassVar, TypeAlias

import attrs
import numpy as np

from ..._base.arrays import Floats
from ..._base.state import State
from ..._run import Run
from ..._scores import ranking
from .._algorithm import Algorithm
from .._composite import Unbatched

Points: TypeAlias = tuple[Floats, Floats]
REMEMBERED = 200


class Paused(State):
    """An engine's state, kept so that a later stage can go on from it."""

    name: str  # the engine's
    version: int
    inner: State


@attrs.frozen(eq=False)
class Findings:
    """What an engine has found out by the end of its stage. None stands for what it cannot tell."""

    exact: bool | None = None  # whether the values have all their digits
    noise: float | None = None  # the standard deviation of a value
    ripples: float | None = None  # how far values lie from a smooth curve
    typical: list[float] | None = None  # the violation and the value of a typical latest point
    step_size: float | None = None  # as a share of the range
    population: int | None = None
    paused: Paused | None = None


@attrs.frozen(kw_only=True)
class Engine(Algorithm):
    """An algorithm that is made for stages, with the traits that plans go by.

    Any other algorithm can be a stage too, and then has the defaults.
    """

    sequential: ClassVar[bool] = False  # each batch needs the results of the last, so extras are of no use
    hears_failures: ClassVar[bool] = False  # of its extras and late results too
    minds_the_end: ClassVar[bool] = False  # its budget is cut to the run's, which a stage may outlast
    descends: ClassVar[bool] = False  # it follows the slope from the best point of its first batch
    forgets: ClassVar[bool] = False  # it ranks each batch by itself

    def findings(self, state: State, run: Run) -> Findings:
        return Findings()

    def route(self, state: State, run: Run, points: Unbatched) -> bool:
        """`compete`, for an engine that must know which trials these are."""
        return self.compete(state, run, points.x, points.y, points.tags)

    def pause(self, state: State) -> Paused:
        return Paused(name=self.name, version=self.state_version, inner=state)

    def upgraded(self, state: State, version: int) -> State | None:
        """A saved state in its present form, or None if the engine cannot go on from it."""
        return state if version == self.state_version else None


def is_sequential(engine: Algorithm) -> bool:
    return isinstance(engine, Engine) and engine.sequential


def is_descent(engine: Algorithm) -> bool:
    return isinstance(engine, Engine) and engine.descends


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
    resumed: Paused | None = None  # or a state to go on from
    # Whether where it ends says something about the whole box.
    afresh: bool = attrs.field(default=attrs.Factory(lambda self: self.origin is None, takes_self=True))
    isolated: bool = False  # it heeds only outside points that beat all so far, lest they undo a restart
    ignores_migrants: bool = False  # it heeds no outside point, and only measures itself against them
    background: Engine | None = None  # a search for the workers that a sequential engine cannot use
    scalarisation: Floats | None = None  # the engine sees the sum of the objectives with these weights
    window: int | None = 20  # the generations over which progress is judged; None leaves that to the engine
    patience: int | None = None  # it has stalled after this many windows without progress
    lag: float = 1e4  # it is given up this many times its recent progress behind the best of earlier stages


@attrs.frozen(eq=False)
class Report:
    """How the latest stage ended. While there has been only the first batch, `role` is None."""

    best: Points  # its few best points
    role: str | None = None
    evaluations: int = 0
    generations: int = 0
    converged: bool = False  # by its engine's own test
    improved: bool = False  # whether it holds the best point of the run
    best_was_external: bool = False  # whether its best point came from outside
    outside: Points | None = None  # its least infeasible member that is better than every feasible point
    findings: Findings = Findings()
    background: Paused | None = None  # the search in the background, if one is under way


class Past(State):
    """What a chain remembers of the run so far. The dicts go by the roles of stages that have ended."""

    x: Floats  # the best points of the first batch, of each stage and from outside, best first
    y: Floats
    sampled: float  # the best value of the first batch
    value_scale: float | None  # how far its median lies above that, unless that says nothing
    runs: dict[str, int]
    spent: dict[str, int]  # their evaluations
    found: dict[str, list[float]]  # the best value of each of the first hundred
    leader: str | None  # the role that found the best point
    background: Paused | None
    searches: Floats  # the scores of the two best stages that started afresh
    searched_at: int  # the generation in which the latest such stage ended
    notes: State  # the plan's own


def new_past(x: Floats, y: Floats) -> Past:
    past = Past(x=x[:0], y=y[:0], runs={}, spent={}, found={}, leader=None, background=None, notes=State())
    past.searches = y[:0, :2]
    past.searched_at = -1
    values = sorted(y[np.isfinite(y[:, ranking.VALUE]), ranking.VALUE].tolist()) or [0.0]
    value_scale = values[len(values) // 2] - values[0]
    past.sampled = values[0]
    past.value_scale = value_scale if 0 < value_scale < np.inf else None
    remember(past, x, y)
    return past


def remember(past: Past, x: Floats, y: Floats) -> None:
    new = ~(x[:, None, :] == past.x[None, :1]).all(axis=2).any(axis=1)
    x, y = np.concatenate([past.x, x[new]]), np.concatenate([past.y, y[new]])
    kept = ranking.order(y)[:REMEMBERED]
    past.x, past.y = x[kept], y[kept]


def best_points(past: State, count: int = 1) -> Points:
    return past.x[:count].copy(), past.y[:count].copy()


def evaluations_left(run: Run) -> int | None:
    return None if run.budget is None else max(run.budget - run.reserve - run.evaluations, 1)
