"""A Ray Tune searcher."""

import inspect
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from ray import cloudpickle
from ray.tune import search
from ray.tune.result import DEFAULT_METRIC
from ray.tune.search import sample

from .._ask_tell.base import core_of
from .._ask_tell.optimizer import Optimizer, optimizer_around
from .._base.checks import one_of, whole_number
from .._reader.stored_run import restored_core
from .._space.space import Space
from .._storage import container
from .._storage.upgrades import upgraded
from ..algorithms._algorithm import Algorithm, as_algorithm
from ._tune_space import ConfigSpace, open_parameters

__all__ = ["Searcher"]


class Searcher(search.Searcher):  # type: ignore[misc]
    """Searches Tune's `param_space`.

    Parameters
    ----------
    space : dict or Space, optional
        In place of `param_space`: such a dict, or any named space of evoactors.
    metric, mode
        The result to optimise, and "min" or "max". With a `param_space`, Tune passes its own on.
    budget
        How many configs to suggest at most. Without it, a schedule follows Tune's `num_samples`.
    algorithm, seed
        As for `Optimizer`.
    points_to_evaluate
        Configs to try first.
    """

    def __init__(
        self,
        space: Any = None,
        metric: str | None = None,
        mode: str | None = None,
        *,
        budget: int | None = None,
        algorithm: str | Algorithm = "auto",
        seed: int | None = None,
        points_to_evaluate: Iterable[dict[str, Any]] | None = None,
    ) -> None:
        if isinstance(metric, list):
            raise ValueError(f"expected one metric, got {metric}")
        super().__init__(metric, mode and one_of("mode", mode, ("min", "max")))
        self._budget = None if budget is None else whole_number("budget", budget, 1)
        self._algorithm, self._seed = as_algorithm(algorithm), seed
        self._samples: int | None = None
        self._repeats = 1
        self._optimizer: Optimizer | None = None
        self._configs = ConfigSpace({})
        self._running: dict[str, int] = {}  # our id, by Tune's
        self._reported: dict[str, Any] = {}
        # Configs that wait to be injected, each with its value or None.
        self._outside: list[tuple[dict[str, Any], Any]] = [
            (point, None) for point in points_to_evaluate or ()
        ]
        if space is not None:
            parameters = open_parameters(space).values() if isinstance(space, Mapping) else ()
            if not any(isinstance(parameter, sample.Domain) for parameter in parameters):
                if (space := Space(space)).names is None:
                    raise ValueError("Tune's configs are dicts, so the space needs names: pass a dict")
                space = dict(zip(space.names, space.variables, strict=True))
            self._configs = ConfigSpace(space)

    def set_search_properties(
        self, metric: str | None, mode: str | None, config: dict[str, Any], **spec: Any
    ) -> bool:
        self._metric, self._mode = metric or self.metric, mode or self.mode
        self._repeats, objects = _from_callers()
        samples = spec.get("num_samples", -1)  # Tune's "no limit" is -1 or sys.maxsize
        self._samples = math.ceil(samples / self._repeats) if 0 < samples < 2**53 else None
        if self._configs.axes:
            return not open_parameters(config)
        self._configs = ConfigSpace(config, objects)
        return True

    def suggest(self, trial_id: str) -> Any:
        optimizer = self._started()
        batch = optimizer.ask(1)
        if not len(batch) and self._budget is None and optimizer.budget is not None:
            optimizer.extend(self._samples or optimizer.budget)  # restored into a further experiment
            batch = optimizer.ask(1)
        if not len(batch):
            return self.FINISHED
        self._running[trial_id] = batch[0].id
        return self._configs.config(batch[0].params)

    def on_trial_result(self, trial_id: str, result: dict[str, Any]) -> None:
        if trial_id in self._running and (metric := self.metric or DEFAULT_METRIC) in result:
            self._reported[trial_id] = result[metric]

    def on_trial_complete(
        self, trial_id: str, result: dict[str, Any] | None = None, error: bool = False
    ) -> None:
        self.on_trial_result(trial_id, result or {})  # a trial stopped while paused comes with no result
        value = self._reported.pop(trial_id, None)
        # A Repeater gives the mean of the repeats that worked, and the error of the last one.
        value = None if error and self._repeats == 1 else value
        if trial_id in self._running:
            self._started().tell(self._running.pop(trial_id), value)

    def add_evaluated_point(
        self,
        parameters: dict[str, Any],
        value: float,
        error: bool = False,
        pruned: bool = False,
        intermediate_values: list[float] | None = None,
    ) -> None:
        if value is not None and not (error or pruned):
            self._outside.append((parameters, value))

    def save(self, checkpoint_path: str) -> None:
        reported = {
            trial: value if value is None else float(value) for trial, value in self._reported.items()
        }
        saved = core_of(self._started()).saved() | {"tune": [self._running, reported]}
        # Only `restore` unpickles this, as Tune does the rest of its folder. `evoactors.load` never does.
        setup = self._configs.template, self.metric, self.mode, self._repeats
        container.write(
            checkpoint_path, saved | {"tune_setup": np.frombuffer(cloudpickle.dumps(setup), np.uint8)}
        )

    def restore(self, checkpoint_path: str) -> None:
        saved = container.read(checkpoint_path)
        self._optimizer = optimizer_around(restored_core(upgraded(saved), self._algorithm))
        self._running, self._reported = saved.get("tune", ({}, {}))
        self._outside = []
        if "tune_setup" in saved:  # without a param_space, `Tuner.restore` gives no space, metric or mode
            setup = cloudpickle.loads(saved["tune_setup"].tobytes())
            template, metric, mode, self._repeats = setup
            self._configs = self._configs if self._configs.axes else ConfigSpace(template)
            self._metric, self._mode = self.metric or metric, self.mode or mode

    def _started(self) -> Optimizer:
        if not self._configs.axes:
            raise ValueError(
                "nothing to search: give Tune a param_space with ranges, or the Searcher a space"
            )
        if self.mode is None:
            raise ValueError(
                "no mode: give metric and mode to the Searcher, or to TuneConfig with a param_space"
            )
        space, maximize = self._configs.space, self.mode == "max"
        if self._optimizer is None:
            budget = self._budget or self._samples
            self._optimizer = Optimizer(
                space, budget, algorithm=self._algorithm, seed=self._seed, maximize=maximize
            )
        if (self._optimizer.space, core_of(self._optimizer).task.maximize) != (space, maximize):
            raise ValueError(
                f"the restored search has another mode or space: {self._optimizer.space}, not {space}"
            )
        while self._outside:
            config, value = self._outside.pop(0)
            self._optimizer.inject(self._configs.params(config), value)
        return self._optimizer


def _from_callers() -> tuple[int, dict[Any, Any]]:
    """How often a Repeater will run each config, and the object behind each of Tune's placeholders.

    Tune has no way to tell a searcher either, so they are read from the calls that lead here.
    """
    callers = [each.frame.f_locals for each in inspect.stack(0)]
    repeaters = {own["self"] for own in callers if isinstance(own.get("self"), search.Repeater)}
    resolvers = [
        each
        for own in callers
        for at_path in own.get("placeholder_resolvers", {}).values()
        for each in at_path
    ]
    objects = {each.get_placeholder(): each.resolve() for each in resolvers if each.TOKEN == "__ref_ph"}
    return math.prod(repeater.repeat for repeater in repeaters), objects
