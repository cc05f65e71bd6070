"""What a constraint handler is, and the default one."""

import sys
from typing import Any, ClassVar

import attrs

from .._base.arrays import Floats
from .._base.registry import HANDLERS
from .._base.state import State
from .._run import Run

LARGEST = sys.float_info.max  # a key stops here, because +inf would mark a failure


@attrs.frozen(kw_only=True)
class Handler:
    """Turns scores into keys. It is consulted only in runs that have constraints."""

    name: ClassVar[str]
    needs_budget: ClassVar[bool] = False
    # Whether its keys' first column says all, as several objectives need.
    ranks_fronts: ClassVar[bool] = False
    repair = 0.0  # the chance that an infeasible point undergoes gradient repair

    def start(self, run: Run, y: Floats) -> State:
        """The first weights, from the scores of the first population.

        Parameters
        ----------
        run, y
            What the algorithm may know of the run, and the scores.
        """
        return State()

    def adapt(self, weights: State, run: Run, y: Floats) -> None:
        """Change the weights after a generation, given the members' scores.

        Parameters
        ----------
        weights
            What `start` gave.
        run, y
            What the algorithm may know of the run, and the scores.
        """

    def keys(self, weights: State, run: Run, y: Floats) -> Floats:
        """One row per score, ranked by its first column and then its second. Failures stay at +inf.

        A skipped point, whose value is +inf, should keep its first two columns.
        A row's key may depend on that row and the weights only: keys of different calls are compared.

        Parameters
        ----------
        weights
            What `start` gave.
        run, y
            What the algorithm may know of the run, and the scores.
        """
        raise NotImplementedError(f"{type(self).__name__} must define keys(weights, run, y)")


@attrs.frozen(kw_only=True)
class Feasibility(Handler):
    """Feasible points first, by value; then the others, by mean violation (Deb 2000)."""

    name = "feasibility"
    ranks_fronts = True

    def keys(self, weights: State, run: Run, y: Floats) -> Floats:
        return y


def as_handler(given: Any) -> Handler:
    handler = HANDLERS.make(given) if isinstance(given, str) else given
    if not isinstance(handler, Handler):
        raise TypeError(f"constraint_handling must be a name or a Handler, got {given!r}")
    return handler
