"""One algorithm behind ask and tell."""

from typing import Any, Unpack

from .._base.options import checked, documented, takes
from .._optimizer.core import OptimizerCore
from .._optimizer.interface import injected
from .._optimizer.options import OptimizerOptions
from .._optimizer.task import Task, checked_budget
from .._result.result import Population
from .._space.codec import Codec
from .._start.start import read_start
from ..algorithms._algorithm import as_algorithm
from .base import AskTell


class Optimizer(AskTell):
    """Hands out points with `ask`, and takes their results with `tell`, in any order and from any thread.

    Parameters
    ----------
    space : list, dict or Space
        The variables, or a (low, high) pair for each.
    budget : int, optional
        How many evaluations. It is met exactly.
    """

    __doc__ = documented(__doc__, OptimizerOptions)
    _core: OptimizerCore

    @takes(OptimizerOptions)
    def __init__(self, space: Any, budget: int | None = None, **options: Unpack[OptimizerOptions]) -> None:
        options = checked(OptimizerOptions, options, "Optimizer")
        task = Task(space, options)
        self.algorithm = as_algorithm(options["algorithm"])
        codec = Codec(task.space, task.seed)
        core = OptimizerCore(task, codec, self.algorithm, checked_budget(budget), task.seed)
        super().__init__(core, options["on_event"])
        read_start(task.space, options, task.objectives).hand_to(core.inject)

    def inject(self, x: Any, values: Any = None, *, ineq: Any = None, eq: Any = None) -> None:
        """Add outside points. With values they spend no budget.

        Parameters
        ----------
        x : dict, array, or a list of them
            One point or several, by name or in the order of the variables.
        values : number, Outcome, or a list or array of them, optional
            Their results, as for `tell`. Without them the points are the next to be asked.
        ineq, eq : array or dict, optional
            Their constraints, as for `tell`.
        """
        points, readings = injected(self._core.task, x, values, ineq, eq)
        with self._lock:
            self._core.inject(points, readings)
            self._announce()

    def population(self) -> Population:
        """A copy of the algorithm's members; empty until the first batch has been told."""
        with self._lock:
            return self._core.population()

    def __repr__(self) -> str:
        return f"Optimizer({self.algorithm!r}, nfev={self.nfev}, budget={self.budget}, seed={self.seed})"


def optimizer_around(core: OptimizerCore, on_event: Any = None) -> Optimizer:
    optimizer = object.__new__(Optimizer)
    optimizer.algorithm = core.algorithm
    AskTell.__init__(optimizer, core, on_event)
    return optimizer
