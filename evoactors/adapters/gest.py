"""A generator of the gest-api standard, which libEnsemble and Xopt drive."""

import math
import numbers
import warnings
from typing import Any

import gest_api
import numpy as np
from gest_api import vocs as kinds

from .._ask_tell.optimizer import Optimizer
from .._base.checks import flag
from .._optimizer.stop import Stop
from .._scores.outcome import Outcome
from .._scores.reading import read_results
from .._space.variables import Real
from ..algorithms import Algorithm
from ._axes import Axis, categories, integers

__all__ = ["Generator"]


class Generator(gest_api.Generator):  # type: ignore[misc]
    """Optimises the objectives of `vocs` under its constraints.

    `optimizer` holds the run. Xopt works on a copy of the generator, so ask `X.generator.optimizer` there.

    Parameters
    ----------
    vocs
        The variables, objectives, constraints and constants.
    budget, algorithm, seed, stop
        As for `Optimizer`.
    overrun
        Whether `suggest(n)` may add to the budget to fill a host's last batches. Otherwise it raises.
    """

    returns_id = True

    def __init__(
        self,
        vocs: kinds.VOCS,
        budget: int | None = None,
        *,
        algorithm: str | Algorithm = "auto",
        seed: int | None = None,
        stop: Stop | None = None,
        overrun: bool = True,
    ) -> None:
        super().__init__(vocs)
        self.vocs, self._overrun = vocs, flag("overrun", overrun)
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
        """Points to evaluate, each with its `_id`.

        Parameters
        ----------
        num_points
            Exactly how many. By default the next natural batch, which is empty at the end.
        """
        optimizer = self.optimizer
        trials = list(optimizer.ask(num_points))
        if (lacking := (num_points or 0) - len(trials)) > 0 and self._overrun and not optimizer.done:
            if optimizer.budget is not None:
                optimizer.extend(lacking)
            trials += optimizer.ask(lacking)
        if len(trials) < (num_points or 0):
            optimizer.release(trials)
            ended = f": it has ended ({optimizer.result().stop_reason})" if optimizer.done else ""
            raise ValueError(
                f"{num_points} points were asked for, and the run has only {len(trials)} left{ended}"
            )
        constants = {name: constant.value for name, constant in self.vocs.constants.items()}
        return [
            {name: self._axes[name].to_host(value) for name, value in trial.params.items()}
            | constants
            | {"_id": trial.id}
            for trial in trials
        ]

    def ingest(self, results: list[dict[str, Any]]) -> None:
        """Take evaluated points.

        Parameters
        ----------
        results
            Points with their objectives and constraints. Those that this generator has not suggested are
            earlier data, and spend no budget.
        """
        pending = {trial.id: trial.x for trial in self.optimizer.pending}
        ids, outcomes = list(map(_id, results)), list(map(self._outcome, results))
        is_foreign = any(trial is not None and trial not in pending for trial in ids)
        told, earlier = [], []
        for trial, result, outcome in zip(ids, results, outcomes, strict=True):
            if trial is None or (is_foreign and self._axes.keys() <= result.keys()):
                x = self._point(result)
                # An earlier run's ids are the same numbers as ours.
                if trial not in pending or not np.array_equal(x, pending[trial]):
                    earlier.append((x, outcome))
                    continue
            told.append((trial, outcome))
        inside = [(x, outcome) for x, outcome in earlier if x is not None]
        if len(inside) < len(earlier):
            warnings.warn(
                f"{len(earlier) - len(inside)} earlier points lie outside the space, and are left out",
                stacklevel=2,
            )
        self.optimizer.tell([trial for trial, _ in told], [outcome for _, outcome in told])
        self.optimizer.inject([x for x, _ in inside], [outcome for _, outcome in inside])

    def _point(self, result: dict[str, Any]) -> Any:
        """None if it lies outside the space."""
        values = [_read(result, name) for name in self._axes]
        try:
            params = {
                name: axis.from_host(value)
                for (name, axis), value in zip(self._axes.items(), values, strict=True)
            }
            return self.optimizer.space.points(params)[0]
        except ValueError:
            return None

    def _outcome(self, result: dict[str, Any]) -> Outcome | None:
        if result.get("xopt_error") == 1:  # such a row lacks the outputs; a gap in the column is NaN
            return None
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


def _id(result: dict[str, Any]) -> int | None:
    trial = result.get("_id")
    if trial is None or trial != trial:  # a data frame fills a gap with NaN
        return None
    if not isinstance(trial, numbers.Real) or not float(trial).is_integer():
        raise ValueError(f"unknown id {trial!r}: expected an _id that suggest() handed out")
    return int(float(trial))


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
    return integers(math.ceil(low), math.floor(high)) if dtype.kind in "iu" else Axis(Real(low, high))
