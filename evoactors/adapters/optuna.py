"""An Optuna sampler."""

import math
import threading
from typing import Any

import attrs
import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
from optuna.samplers import BaseSampler, RandomSampler
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, TrialState

from .._ask_tell.optimizer import Optimizer
from .._base.checks import whole_number
from .._jit.random import chosen_seed, derive_seed
from .._optimizer.batch import Trial
from .._scores.outcome import Outcome
from .._space.domains import LARGEST_INTEGER
from .._space.variables import Choice, Real, Variable
from ..algorithms._algorithm import Algorithm, as_algorithm, check_objectives
from ._axes import Axis, Indexed, categories, grid, integers
from ._branches import Branch, branch_of

__all__ = ["Sampler"]

_LOCK = threading.Lock()  # n_jobs shares a sampler among threads, and a lock of its own could not be pickled


class Sampler(BaseSampler):
    """Searches all the parameters that completed trials have used, conditional ones too.

    Where a category or an integer decides whether a parameter is used, the search learns that condition.
    The study may have several directions.

    Parameters
    ----------
    budget
        The number of trials planned, for algorithms with a schedule. It limits nothing.
    algorithm, seed
        As for `Optimizer`.
    """

    def __init__(
        self, budget: int | None = None, *, algorithm: str | Algorithm = "auto", seed: int | None = None
    ) -> None:
        self._budget = None if budget is None else whole_number("budget", budget, 1)
        self._algorithm, self._seed = as_algorithm(algorithm), chosen_seed(seed)
        if self._algorithm.needs_budget and budget is None:
            raise ValueError(f"{self._algorithm!r} follows a schedule, so it needs a budget: pass budget=...")
        self._begin(None)

    def _begin(self, study_name: str | None) -> None:
        self._study_name = study_name
        self._began: dict[int, Any] = {}  # by trial number
        self._finished: dict[int, FrozenTrial] = {}
        self._distributions: dict[str, BaseDistribution | None] = {}  # None where the range varies
        self._constraints: list[str] = []
        self._branches: dict[str, Branch | None] = {}  # None where the trials show no reason for its absence
        self._axes: dict[str, Axis] = {}
        self._optimizer: Optimizer | None = None
        self._asked: dict[int, tuple[int, dict[str, Any]]] = {}  # by trial number: our id, and the point

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"_branches": {}} | state)  # earlier releases knew none

    def _recognise(self, study: Study, trial: FrozenTrial) -> None:
        """Begin anew on another study. Its name may be the same, but its trials began at other times."""
        first = [] if trial.number in self._began else study.get_trials(deepcopy=False)[:1]
        times = [(each.number, each.datetime_start) for each in (trial, *first)]
        has_other_times = any(self._began.get(number, began) != began for number, began in times)
        if study.study_name != self._study_name or has_other_times:
            check_objectives(self._algorithm, len(study.directions))
            self._begin(study.study_name)
        self._began[trial.number] = trial.datetime_start

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> dict[str, BaseDistribution]:
        return {}  # `sample_independent` sees the range that this very trial wants, and reads off one point

    def sample_relative(self, study: Study, trial: FrozenTrial, search_space: Any) -> dict[str, Any]:
        return {}

    def sample_independent(
        self, study: Study, trial: FrozenTrial, param_name: str, param_distribution: Any
    ) -> Any:
        with _LOCK:
            self._recognise(study, trial)
            if trial.number not in self._asked and not trial.system_attrs.get("fixed_params"):
                self._learn(study, trial.number)
                if (asked := self._ask()) is not None:
                    names = self._own_names().items()
                    point = {name: asked.params[own] for name, own in names if own in asked.params}
                    self._asked[trial.number] = asked.id, point
            if trial.number in self._asked and param_name in self._asked[trial.number][1]:
                value = self._asked[trial.number][1][param_name]
                if self._distributions[param_name] is None:
                    return _at_share(param_distribution, value)
                if self._distributions[param_name] == param_distribution:
                    return self._axes[param_name].to_host(value)
        seed = derive_seed(self._seed, trial.number, param_name) % 2**32
        return RandomSampler(seed).sample_independent(study, trial, param_name, param_distribution)

    def _ask(self) -> Trial | None:
        if self._optimizer is None:
            return None
        batch = self._optimizer.ask(1)
        if not len(batch) and self._budget is not None:
            self._optimizer.extend(self._budget)
            batch = self._optimizer.ask(1)
        return batch[0] if len(batch) else None

    def _learn(self, study: Study, number: int) -> None:
        """Take in the trials that have ended since last time, whoever ran them."""
        states = (TrialState.COMPLETE, TrialState.PRUNED, TrialState.FAIL)
        news = [t for t in study.get_trials(deepcopy=False, states=states) if t.number not in self._finished]
        self._finished |= {trial.number: trial for trial in news}
        self._began |= {trial.number: trial.datetime_start for trial in news}
        complete = [trial for trial in news if trial.state == TrialState.COMPLETE]
        if self._widen(complete) or not all(map(self._keeps_to_branches, complete)):
            self._start(study, number)
            news = list(self._finished.values())
        if self._optimizer is None:
            return
        for trial in news:
            outcome = None
            if trial.state == TrialState.COMPLETE:
                constraints = trial.constraints
                outcome = Outcome(trial.values, [constraints.get(name, 0.0) for name in self._constraints])
            if trial.number in self._asked:
                self._optimizer.tell(self._asked.pop(trial.number)[0], outcome)
            elif outcome is not None and (point := self._point(trial, self._optimizer)) is not None:
                self._optimizer.inject(point, outcome)

    def _widen(self, trials: list[FrozenTrial]) -> bool:
        """Note new parameters, ranges and constraints, and say whether there were any."""
        before = dict(self._distributions), self._constraints
        for trial in trials:
            self._constraints = sorted({*self._constraints, *trial.constraints})
            for name, distribution in trial.distributions.items():
                if (
                    not distribution.single()
                    and self._distributions.setdefault(name, distribution) != distribution
                ):
                    self._distributions[name] = None
        return bool(self._distributions) and (self._distributions, self._constraints) != before

    def _keeps_to_branches(self, trial: FrozenTrial) -> bool:
        """Whether it used just the parameters that it was expected to."""
        values = _numbers(trial)
        always = self._distributions.keys() - self._branches.keys()
        known = ((name, branch) for name, branch in self._branches.items() if branch is not None)
        return always <= values.keys() and all(
            each.is_open(values) == (name in values) for name, each in known
        )

    def _find_branches(self) -> dict[str, Branch | None]:
        trials = [_numbers(trial) for trial in self._finished.values() if trial.state == TrialState.COMPLETE]
        known = sorted(self._distributions.items())
        choices = [name for name, each in known if isinstance(each, CategoricalDistribution)]
        counts = [name for name, each in known if _is_count(each)]
        sometimes = [name for name, _ in known if not all(name in values for values in trials)]
        return {name: branch_of(name, trials, choices, counts) for name in sometimes}

    def _own_names(self) -> dict[str, str]:
        """A condition can name only identifiers, and Optuna's names are any text."""
        has_conditions = any(self._branches.values())
        return {name: f"p{index}" if has_conditions else name for index, name in enumerate(self._axes)}

    def _variables(self) -> dict[str, Variable]:
        own, variables = self._own_names(), {}
        for name, axis in self._axes.items():
            branch = self._branches.get(name)
            when = None if branch is None else branch.text(own[branch.parent])
            variables[own[name]] = attrs.evolve(axis.variable, when=when)  # type: ignore[misc]
        return variables

    def _start(self, study: Study, number: int) -> None:
        self._branches = self._find_branches()
        parents = {branch.parent for branch in self._branches.values() if branch is not None}
        self._axes = {
            name: _axis(each, name in parents) for name, each in sorted(self._distributions.items())
        }
        self._asked = {}
        self._optimizer = Optimizer(
            self._variables(),
            self._budget and self._budget - number % self._budget,
            algorithm=self._algorithm,
            # With the number, a resumed study or a second process does not repeat the first one's points.
            seed=derive_seed(self._seed, number),
            objectives={
                f"value_{index}": "max" if direction == StudyDirection.MAXIMIZE else "min"
                for index, direction in enumerate(study.directions, 1)
            },
        )

    def _point(self, trial: FrozenTrial, optimizer: Optimizer) -> Any:
        """A trial that we did not propose, with any value for what it did not use; None if outside."""
        rng, point = np.random.default_rng(derive_seed(self._seed, trial.number)), {}
        for name, axis in self._axes.items():
            known, used = self._distributions[name], trial.distributions.get(name)
            if used is None or used.single():
                point[name] = (
                    rng.random() if known is None else axis.from_host(_at_share(known, rng.random()))
                )
            else:
                point[name] = (
                    _share(used, trial.params[name]) if known is None else axis.from_host(trial.params[name])
                )
        try:
            return optimizer.space.points({own: point[name] for name, own in self._own_names().items()})
        except ValueError:  # Optuna only warns of an enqueued value outside its range
            return None


def _numbers(trial: FrozenTrial) -> dict[str, float]:
    return {name: trial.distributions[name].to_internal_repr(value) for name, value in trial.params.items()}


def _is_count(distribution: Any) -> bool:
    """Whether its variable is an integer with the very same values."""
    if not isinstance(distribution, IntDistribution):
        return False
    return distribution.step == 1 and max(-distribution.low, distribution.high) <= LARGEST_INTEGER


def _axis(distribution: Any, is_parent: bool) -> Axis:
    if distribution is None:
        return Axis(Real(0, 1))
    if isinstance(distribution, CategoricalDistribution) and is_parent:  # conditions name its indices
        return Indexed(Choice(range(len(distribution.choices))), tuple(distribution.choices))
    if isinstance(distribution, CategoricalDistribution):
        return categories(distribution.choices)
    if isinstance(distribution, IntDistribution) and distribution.step == 1:
        return integers(distribution.low, distribution.high, distribution.log)
    if distribution.step is None:
        return Axis(Real(distribution.low, distribution.high, distribution.log))
    return grid(distribution.low, distribution.high, distribution.step)


def _scaled(distribution: Any, *values: float) -> list[float]:
    """The ends of the range, half a step wider, and then these values, on the distribution's scale."""
    margin = (distribution.step or 0) / 2
    values = (distribution.low - margin, distribution.high + margin, *values)
    return [math.log(value) if distribution.log else value for value in values]


def _share(distribution: Any, value: float) -> float:
    low, high, value = _scaled(distribution, value)
    return (value - low) / (high - low) if high > low else 0.5


def _at_share(distribution: Any, share: float) -> Any:
    if isinstance(distribution, CategoricalDistribution):
        return distribution.choices[
            min(int(share * len(distribution.choices)), len(distribution.choices) - 1)
        ]
    low, high = _scaled(distribution)
    value = low + share * (high - low)
    value = math.exp(value) if distribution.log else value
    if distribution.step:
        value = distribution.low + round((value - distribution.low) / distribution.step) * distribution.step
    return min(max(value, distribution.low), distribution.high)
