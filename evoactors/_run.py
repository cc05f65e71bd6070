"""What an algorithm may know about its run."""

from typing import Any

import attrs
import numpy as np

from ._base.arrays import Flags, Floats, Ints, Stream
from ._base.state import State
from ._jit.kernel import inline, kernel
from ._jit.random import uniform_points
from ._scores import ranking
from ._scores.crowding import crowded_keys
from ._scores.dominance import dominates
from ._scores.layout import Layout
from ._scores.ranking import CONSTRAINTS, VALUE, VIOLATION
from ._scores.residuals import Residuals
from ._space.codec import Codec
from ._space.domains import START

# A range this many times a starting value says nothing about that variable's size. Where the range
# holds both signs, a small value may be chance, so it takes more.
GENEROUS, GENEROUS_WITH_ONE_SIGN = 1000, 30
REACH = 10  # the search around such a value spans this many times its size
VAST = 1e15  # bounds beyond this on both sides stand for none

Box = tuple[Floats, Floats, Floats]  # for kernels: the lower and upper bounds, and the widths for steps


@attrs.define(eq=False, kw_only=True, slots=False, on_setattr=attrs.setters.NO_OP)
class Run:
    """The box to search, the clock of the schedule, the randomness and the ranking.

    Algorithms see real coordinates between `lower` and `upper`, whatever the variables are, and minimise.
    `y` is an array of scores: per row the mean violation, the value, then the raw constraints.

    Attributes
    ----------
    lower, upper
        The corners of the box.
    integer, unordered, discrete
        The coordinates that are rounded; those of them whose neighbours are unrelated; and all on which the
        objective is flat over small steps.
    rng
        The source of all random numbers.
    budget, evaluations
        How many evaluations the run may have, and has had.
    generation
        The one being made. The first population is generation 0.
    noisy
        Whether the objective is known to give other values at the same point.
    objectives
        How many there are.
    """

    lower: Floats
    upper: Floats
    integer: Flags  # coordinates that are rounded; the box reaches half a step beyond their ends
    unordered: Flags
    discrete: Flags
    permutations: tuple[tuple[int, int], ...] = ()  # first and end of the sort keys of each
    codec: Codec | None = None  # which knows the rules, what applies to a point, and where a search starts
    tolerance: float
    stream: Stream  # randomness for kernels
    rng: np.random.Generator
    handler: Any
    weights: State | None = None  # the handler's state; None without constraints
    layout: Layout | None = None
    budget: int | None = None
    evaluations: int = 0
    generation: int = 0
    batches: int = 0  # how many have been proposed
    anchor: tuple[int, float] = (0, 0.0)  # evaluations and progress when the budget last changed
    noisy: bool = False
    imprecision: float = 0.0  # about how much a value varies, if noise was found to be small
    shares_seeds: bool = False  # then values differ by the luck of a seed only if their seeds do
    reserve: int = 0  # the last evaluations of the budget, which then go to a race of the finalists
    workers: int = 1  # how many trials the caller keeps outstanding, once it has asked past a batch
    streaming: bool = False  # whether it asks for a few at a time, as its workers fall free
    earlier: int = 0  # how many results the user has brought along
    started_by_user: bool = False  # whether guesses or earlier results came before the first population
    scale: Floats | None = None  # the size of each coordinate in what the user has brought
    start: Floats | None = None  # the corners of the part of the box where the search starts; None for all
    vast: Flags | None = None  # the coordinates whose bounds stand for none, if there are any
    objectives: int = 1
    sequence: State | None = None  # where a baseline that samples has got to
    island: int = 0
    team: int = 1  # how many islands exchange migrants
    scratch: Ints = attrs.Factory(lambda: np.empty(0, np.int64))  # for kernels, within one call
    residuals: Residuals = attrs.Factory(Residuals)  # its `best` is None unless the objective gives them

    @property
    def dim(self) -> int:
        """How many coordinates a point has."""
        return len(self.lower)

    @property
    def constrained(self) -> bool:
        """Whether the results have shown constraints."""
        return self.layout is not None and self.layout.size > 0

    @property
    def inequalities(self) -> int:
        """How many of the constraints are inequalities. In a score they come before the equalities."""
        return self.layout.ineq if self.layout else 0

    @property
    def progress(self) -> float:
        """The share of the budget used, from 0 to 1. It never falls, even if the budget grows."""
        anchor, anchor_progress = self.anchor
        return progress_of(self.evaluations, (self.budget or 0) - self.reserve, anchor, anchor_progress)

    def uniform(self, count: int) -> Floats:
        """Points drawn uniformly from the box or, with open bounds or a scale, from where the search starts.

        Within bounds beyond ±1e15 the points are of all magnitudes.

        Parameters
        ----------
        count
            How many.
        """
        x = uniform_points(self.stream, *start_box(self), count)
        # Each point has one magnitude, and small ones are likelier. A third take the bounds at their word.
        if self.vast is not None:
            reach = np.maximum(self.upper, -self.lower)[self.vast]
            x[:, self.vast] *= reach ** (np.minimum(1.5 * self.rng.random((count, 1)), 1) ** 3 - 1)
        return x

    def span(self, x: Floats) -> Floats:
        """The lengths that steps from these points are measured by.

        They are the widths of the part of the box where the search starts, except where a bound is merely
        generous: there they follow the size of the value.

        Parameters
        ----------
        x
            The points.
        """
        width = start_widths(self)
        if self.scale is None:
            return np.broadcast_to(width, x.shape)
        reach = np.where(self.scale > 0, REACH * np.maximum(self.scale, np.abs(x)), width)
        return np.minimum(width, reach)

    def keys(self, y: Floats) -> Floats:
        """The scores as the constraint handler ranks them now: by column 0, then by column 1.

        Parameters
        ----------
        y
            Scores.
        """
        return y if self.weights is None else self.handler.keys(self.weights, self, y)

    def pareto_keys(self, y: Floats) -> Floats:
        """Per score its violation as the constraint handler sees it, and then the value of each objective.

        Parameters
        ----------
        y
            Scores.
        """
        return np.ascontiguousarray(self.keys(y)[:, :CONSTRAINTS])

    def order(self, y: Floats) -> Ints:
        """Row numbers, best first.

        Parameters
        ----------
        y
            Scores.
        """
        return ranking.order(self.keys(y))

    def plain_order(self, y: Floats) -> Ints:
        """The same by the feasibility rule, whatever the constraint handler.

        Parameters
        ----------
        y
            Scores.
        """
        return with_fields(self, weights=None).order(y)

    def best(self, y: Floats) -> int:
        """The number of the best row.

        Parameters
        ----------
        y
            Scores.
        """
        return ranking.best_index(self.keys(y))

    def better(self, y: Floats, other: Floats) -> Flags:
        """Row by row, whether `y` ranks strictly before `other`.

        Parameters
        ----------
        y, other
            Equally many scores.
        """
        if len(y) != len(other):
            raise ValueError(f"better() compares row by row, got {len(y)} and {len(other)} rows")
        return ranking.better(self.keys(y), self.keys(other))

    def values(self, y: Floats) -> Floats:
        """One number per score, for formulas that need one; +inf for a failure.

        An infeasible point gets the worst feasible value among `y` plus its violations (Deb 2000).

        Parameters
        ----------
        y
            Scores.
        """
        keys = self.keys(y)
        if self.weights is None:
            return keys[:, VALUE].copy()
        return _single_values(keys, y.shape[1] - CONSTRAINTS)

    def violations(self, y: Floats) -> Floats:
        """(n, constraints): 0 where satisfied. A violated equality counts in full.

        Parameters
        ----------
        y
            Scores.
        """
        split = CONSTRAINTS + self.inequalities
        off = np.abs(y[:, split : y.shape[1] + 1 - self.objectives])
        return np.hstack([np.maximum(y[:, CONSTRAINTS:split], 0.0), np.where(off > self.tolerance, off, 0.0)])


class ParetoRun(Run):
    """Ranks by constraint domination, and within a front the loneliest point first."""

    def pareto_keys(self, y: Floats) -> Floats:
        if not self.constrained:
            return y
        violation = super().keys(y)[:, VIOLATION]
        return np.column_stack([violation, y[:, VALUE], y[:, 1 - self.objectives :]])

    def keys(self, y: Floats) -> Floats:
        """They hold among these scores only."""
        return crowded_keys(self.pareto_keys(y))

    def better(self, y: Floats, other: Floats) -> Flags:
        """Row by row, whether `y` dominates `other`."""
        return dominates(self.pareto_keys(y), self.pareto_keys(other))

    def values(self, y: Floats) -> Floats:
        raise ValueError("several objectives have no single value: use run.pareto_keys(y) or run.order(y)")


def with_fields(run: Run, **fields: Any) -> Run:
    """A copy with other fields, five times as fast as by `attrs.evolve`."""
    copy = object.__new__(type(run))
    copy.__dict__ = run.__dict__ | fields
    return copy


def with_one_objective(run: Run) -> Run:
    """The same box and randomness, for a search on one number that is made of the objectives."""
    copy = object.__new__(Run)
    layout = run.layout and run.layout._replace(objectives=1)
    copy.__dict__ = run.__dict__ | {"objectives": 1, "layout": layout}
    return copy


def start_box(run: Run) -> tuple[Floats, Floats]:
    """The corners between which random points are drawn."""
    return (run.lower, run.upper) if run.start is None else (run.start[0], run.start[1])


def start_widths(run: Run) -> Floats:
    lower, upper = start_box(run)
    return upper - lower


def box_of(run: Run) -> Box:
    return run.lower, run.upper, start_widths(run)


def applies_to(run: Run, x: Floats) -> Flags:
    """Which coordinates of these points belong to variables that apply."""
    return np.ones(x.shape, np.bool_) if run.codec is None else run.codec.applying(x)


def note_bounds(run: Run, codec: Codec) -> None:
    """Take from the space where the search starts, and by what it measures its steps."""
    run.start = None if codec.start is None else np.array(codec.start)
    vast = (run.lower <= -VAST) & (run.upper >= VAST) & ~run.discrete
    if vast.any():
        run.vast = vast
        run.scale = vast.astype(np.float64)


def start_around(run: Run, x: Floats) -> None:
    """Move the start of the variables with open bounds or a scale to these points."""
    if run.start is not None:
        around = np.array([x.min(axis=0) - START, x.max(axis=0) + START]).clip(run.lower, run.upper)
        run.start = np.where(start_widths(run) < run.upper - run.lower, around, run.start)


def note_start(run: Run, x: Floats) -> None:
    """Start around these good points, and take the `scale` from them: 0 where the bounds say as much."""
    start_around(run, x)
    size = np.abs(x).max(axis=0)
    one_sign = (size > 0) & ((run.lower >= 0) | (run.upper <= 0))
    size = np.where(size > 0, size, size.max() or 1.0)  # zeros have no size, so the usual unit stands in
    generous = np.where(one_sign, GENEROUS_WITH_ONE_SIGN, GENEROUS)
    scale = np.where(run.discrete | (generous * size > start_widths(run)), 0.0, size)
    run.started_by_user = True
    run.scale = scale if scale.any() else None


@inline
def progress_of(evaluations: int, budget: int, anchor: int, anchor_progress: float) -> float:
    """`Run.progress`, for kernels too. A budget of 0 stands for none."""
    if budget == 0:
        return 0.0
    share = (evaluations - anchor) / (budget - anchor if budget > anchor else 1)
    progress = anchor_progress + (1.0 - anchor_progress) * share
    return progress if progress < 1.0 else 1.0


@kernel
def _single_values(keys: Floats, constraints: int) -> Floats:
    values, worst, any_feasible = np.empty(len(keys)), -1e300, False
    for i in range(len(keys)):
        if keys[i, VIOLATION] == 0:
            worst, any_feasible = max(worst, keys[i, VALUE]), True
    for i in range(len(keys)):
        behind = (worst if any_feasible else 0.0) + keys[i, VIOLATION] * constraints
        values[i] = keys[i, VALUE] if keys[i, VIOLATION] == 0 else behind
    return values
