"""A generator of the gest-api standard, which libEnsemble and Xopt drive."""

import math
import numbers
from typing import Any

import gest_api
import numpy as np
from gest_api import vocs as kinds

from .._optimizer.optimizer import Optimizer
from .._optimizer.stop import Stop
from .._scores.outcome import Outcome
from .._scores.reading import read_results
from .._space.variables import Integer, Real
from ..algorithms import Algorithm
from ._axes import Axis, categories

__all__ = ["Generator"]


class Generator(gest_api.Generator):  # type: ignore[misc]
    """Optimises the objectives of `vocs` under its constraints. `optimizer` holds the run."""

    returns_id = True

    def __init__(
        self,
        vocs: kinds.VOCS,
        budget: int | None = None,
        *,
        algorithm: str | Algorithm = "auto",
        seed: int | None = None,
        stop: Stop | None = None,
    ) -> None:
        super().__init__(vocs)
        self.vocs = vocs
        self._axes = {name: _axis(name, variable) for name, variable in vocs.variables.items()}
        space = {name: axis.variable for name, axis in self._axes.items()}
        goals = {
            name: "max" if isinstance(goal, kinds.MaximizeObjective) else "min"
            for name, goal in vocs.objectives.items()
        }
        self.optimizer = Optimizer(space, budget, algorithm=algorithm, seed=seed, objectives=goals, stop=stop)

    def _validate_vocs(self, vocs: kinds.VOCS) -> None:
        goals = [
            isinstance(g, kinds.MinimizeObjective | kinds.MaximizeObjective) for g in vocs.objectives.values()
        ]
        if not goals or not all(goals):
            raise ValueError(f"expected objectives to MINIMIZE or MAXIMIZE, got {dict(vocs.objectives)}")

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """Exactly `num_points` points, or else the next natural batch, which is empty at the end."""
        batch = self.optimizer.ask(num_points)
        if num_points is not None and len(batch) < num_points:
            self.optimizer.release(batch)
            raise ValueError(f"{num_points} points were asked for, and the run has only {len(batch)} left")
        constants = {name: constant.value for name, constant in self.vocs.constants.items()}
        return [
            {name: self._axes[name].to_host(value) for name, value in trial.params.items()}
            | constants
            | {"_id": trial.id}
            for trial in batch
        ]

    def ingest(self, results: list[dict[str, Any]]) -> None:
        """Take evaluated points. Those without an `_id` come from elsewhere, and spend no budget."""
        ids, told, points, known = [], [], [], []
        for result in results:
            trial = result.get("_id")
            if trial is None or trial != trial:  # a data frame fills a gap with NaN
                points.append(
                    {name: axis.from_host(_read(result, name)) for name, axis in self._axes.items()}
                )
                known.append(self._outcome(result))
            elif isinstance(trial, numbers.Real) and float(trial).is_integer():
                ids.append(int(float(trial)))
                told.append(self._outcome(result))
            else:
                raise ValueError(f"unknown id {trial!r}: expected an _id that suggest() handed out")
        x = self.optimizer.space.points(points)  # checked first, so that a bad call changes nothing
        self.optimizer.tell(ids, told)
        self.optimizer.inject(x, known)

    def _outcome(self, result: dict[str, Any]) -> Outcome:
        ineq = []
        for name, constraint in self.vocs.constraints.items():
            value = _number(result, name)
            if isinstance(constraint, kinds.BoundsConstraint):
                ineq += [constraint.range[0] - value, value - constraint.range[1]]
            elif isinstance(constraint, kinds.LessThanConstraint):  # the standard's < and > are strict
                ineq.append(value - math.nextafter(constraint.value, -math.inf))
            else:
                ineq.append(math.nextafter(constraint.value, math.inf) - value)
        return Outcome([_number(result, name) for name in self.vocs.objectives], ineq)


def _read(result: dict[str, Any], name: str) -> Any:
    if name not in result:
        raise ValueError(f"a result needs the key {name!r}, got {list(result)}")
    return result[name]


def _number(result: dict[str, Any], name: str) -> float:
    return float(read_results([_read(result, name)], 1)[0][0])


def _axis(name: str, variable: Any) -> Axis:
    if isinstance(variable, kinds.DiscreteVariable):
        # A set's own order changes from one process to the next.
        numeric = all(isinstance(value, numbers.Real) for value in variable.values)
        return categories(sorted(variable.values, key=float if numeric else repr), ordered=numeric)
    dtype = np.dtype(variable.dtype or float)
    if not isinstance(variable, kinds.ContinuousVariable) or isinstance(variable, kinds.ContextualVariable):
        raise ValueError(f"variable {name!r} must be continuous or discrete, got {type(variable).__name__}")
    if dtype.shape:
        raise ValueError(f"variable {name!r} must be a scalar, got the shape {dtype.shape}: name each entry")
    low, high = variable.domain
    return Axis(Integer(math.ceil(low), math.floor(high)) if dtype.kind in "iu" else Real(low, high))
