"""Algorithms that run others, and how a result outside any batch finds the one that asked for it."""

from typing import ClassVar, NamedTuple

import attrs
import numpy as np

from .._base.arrays import Flags, Floats, Ints
from .._base.state import State
from .._run import Run
from ._algorithm import Algorithm

_MOST_ROWS = 1 << 24  # of a batch


class Unbatched(NamedTuple):
    """An algorithm's own trials that belong to no open batch, with their scores: extras and late results."""

    x: Floats
    y: Floats
    tags: Ints  # as `Algorithm.compete` describes them
    asked_at: Ints  # `run.batches` at the time
    is_extra: Flags

    def only(self, rows: Flags) -> "Unbatched":
        return Unbatched(
            self.x[rows], self.y[rows], self.tags[rows], self.asked_at[rows], self.is_extra[rows]
        )

    @property
    def ids(self) -> Ints:
        """Which trials they are, as `batch_ids` and `extra_ids` named them when they were asked."""
        return np.where(self.is_extra, extra_ids(self.tags), self.asked_at * _MOST_ROWS + self.tags)


def batch_ids(run: Run, count: int) -> Ints:
    """Numbers by which an algorithm knows the trials of the batch that it is proposing."""
    return run.batches * _MOST_ROWS + np.arange(count)


def extra_ids(tags: Ints) -> Ints:
    return -1 - tags


@attrs.frozen(kw_only=True)
class Composite(Algorithm):
    """An algorithm that runs others, and so must know when a point was asked."""

    tests_for_noise: ClassVar[bool] = False  # and evaluates no point twice, unless the user has said which
    # Of a run that is too large to keep whole. Others have their members, and would be slowed by half.
    keeps_best_trials: ClassVar[bool] = False
    hears_failures: ClassVar[bool] = False  # of its extras and late results too
    only_samples_first: ClassVar[bool] = False  # any random points will do for its first batch

    def width(self, run: Run) -> int:
        """Its batches are filled up with extras to a multiple of this, so that no worker idles.

        Parameters
        ----------
        run
            What the algorithm may know of the run.
        """
        return 1

    def searches(self, state: State) -> tuple[Floats, int] | None:
        """What the rules for stopping go by, if the members speak for one stage only.

        That is the scores that speak for the whole run, and the generation in which the latest search from a
        fresh start ended.

        Parameters
        ----------
        state
            The algorithm's state.
        """
        return None

    def forgets(self, state: State) -> bool:
        """Whether it now ranks each batch by itself, so that each may have another shared seed.

        Parameters
        ----------
        state
            The algorithm's state.
        """
        return False

    def route(self, state: State, run: Run, points: Unbatched) -> bool:
        """`compete`, by the inner algorithm that asked for each point.

        Parameters
        ----------
        state, run
            The algorithm's state, and what it may know of the run.
        points
            The trials with their scores, and when each was asked.
        """
        raise NotImplementedError

    def upgraded(self, state: State, run: Run, version: int) -> State | None:
        """A saved state in its present form, or None if the algorithm must be started afresh.

        Parameters
        ----------
        state, run
            The saved state, which is left as it is, and what the algorithm may know of the run.
        version
            The `state_version` that it was saved with.
        """
        return state if version == self.state_version else None


def deliver(engine: Algorithm, state: State, run: Run, points: Unbatched) -> bool:
    """Offer an algorithm its own extras and late results. False if they must wait for `absorb`."""
    if isinstance(engine, Composite):
        return engine.route(state, run, points)
    return engine.compete(state, run, points.x, points.y, points.tags)


def upgraded(engine: Algorithm, state: State, run: Run, version: int) -> State | None:
    """A saved state in its present form, or None if the algorithm must be started afresh."""
    if isinstance(engine, Composite):
        return engine.upgraded(state, run, version)
    return state if version == engine.state_version else None
