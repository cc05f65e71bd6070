"""Algorithms that can run many generations in one compiled call, with the bits of ask and tell."""

from typing import NamedTuple

import attrs

from .._base.arrays import Floats
from .._base.state import State
from .._jit.objective import CompiledObjective
from .._run import Run
from ._algorithm import Algorithm


class LoopLimits(NamedTuple):
    """The loop runs whole generations within the two counts, and ends after one that meets a `Stop`."""

    evaluations: int
    sign: float
    target: float  # NaN for none, as is `spread`
    spread: float
    generations: int
    points: Floats  # a row for each point that it may evaluate, or none if they are not to be kept


class LoopReport(NamedTuple):
    """What the loop did. The run's clock has not been moved."""

    scores: Floats
    generations: int
    best: Floats  # the first point with the least value
    best_generation: int  # counted from the loop's first
    unevaluated: Floats | None  # a proposed batch on which the objective raised


@attrs.frozen(kw_only=True)
class Loopable(Algorithm):
    """An algorithm with a compiled loop, for unconstrained runs on real variables."""

    def can_loop(self) -> bool:
        """Whether the loop serves these settings. If so, every point proposed lies in the box."""
        raise NotImplementedError

    def run_loop(
        self, state: State, run: Run, objective: CompiledObjective, limits: LoopLimits
    ) -> LoopReport:
        """Run whole generations in compiled code, with the same bits as ask and tell.

        Parameters
        ----------
        state, run
            The algorithm's state, and what it may know of the run.
        objective
            The compiled objective.
        limits
            When to return.
        """
        raise NotImplementedError
