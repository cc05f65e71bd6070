"""A Ray Tune searcher."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from ray.tune import search
from ray.tune.result import DEFAULT_METRIC
from ray.tune.search import sample

from .._base.checks import one_of, whole_number
from .._optimizer.interface import core_of
from .._optimizer.optimizer import Optimizer, restored_optimizer
from .._space.space import Space
from .._space.variables import Integer, Real, Variable
from .._storage import container
from .._storage.upgrades import upgraded
from ..algorithms._algorithm import Algorithm, as_algorithm
from ._axes import Axis, Rounded, categories, grid, normal

__all__ = ["Searcher"]

Path = tuple[Any, ...]


class Searcher(search.Searcher):  # type: ignore[misc]
    """Searches Tune's `param_space`, or `space`: such a dict too, or any named space of evoactors.

    `budget` limits the trials; without it, a schedule follows Tune's `num_samples`.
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
        self._optimizer: Optimizer | None = None
        self._running: dict[str, int] = {}  # our id, by Tune's
        self._reported: dict[str, Any] = {}
        self._outside: list[tuple[dict[str, Any], Any]] = [
            (point, None) for point in points_to_evaluate or ()
        ]
        self._axes: dict[Path, Axis] = {}
        self._template: dict[str, Any] = {}
        if space is not None:
            if not (
                isinstance(space, Mapping)
                and any(isinstance(v, sample.Domain) for v in _open(space).values())
            ):
                if (space := Space(space)).names is None:
                    raise ValueError("Tune's configs are dicts, so the space needs names: pass a dict")
                space = dict(zip(space.names, space.variables, strict=True))
            self._define(space)

    def set_search_properties(
        self, metric: str | None, mode: str | None, config: dict[str, Any], **spec: Any
    ) -> bool:
        self._metric, self._mode = metric or self.metric, mode or self.mode
        samples = spec.get("num_samples", -1)
        self._samples = samples if 0 < samples < 2**53 else None  # Tune's "no limit" is -1 or sys.maxsize
        if self._axes:
            return not _open(config)
        self._define(config)
        return True

    def suggest(self, trial_id: str) -> Any:
        optimizer = self._started()
        batch = optimizer.ask(1)
        if not len(batch) and self._budget is None and optimizer.budget is not None:
            optimizer.extend(self._samples or optimizer.budget)  # restored into a further experiment
            batch = optimizer.ask(1)
        if not len(batch):
            return self.FINISHED
        self._running[trial_id], params = batch[0].id, batch[0].params
        return _filled(self._template, lambda path, _: self._axes[path].to_host(params[_name(path)]))

    def on_trial_result(self, trial_id: str, result: dict[str, Any]) -> None:
        if trial_id in self._running and (metric := self.metric or DEFAULT_METRIC) in result:
            self._reported[trial_id] = result[metric]

    def on_trial_complete(
        self, trial_id: str, result: dict[str, Any] | None = None, error: bool = False
    ) -> None:
        self.on_trial_result(trial_id, result or {})  # a trial stopped while paused comes with no result
        value = self._reported.pop(trial_id, None)
        if trial_id in self._running:
            self._started().tell(self._running.pop(trial_id), None if error else value)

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
        container.write(
            checkpoint_path, core_of(self._started()).saved() | {"tune": [self._running, reported]}
        )

    def restore(self, checkpoint_path: str) -> None:
        saved = container.read(checkpoint_path)
        self._optimizer = restored_optimizer(upgraded(saved), self._algorithm)
        self._running, self._reported = saved.get("tune", ({}, {}))
        self._outside = []

    def _define(self, config: Mapping[str, Any]) -> None:
        self._axes = {path: _axis(path, domain) for path, domain in _open(config).items()}
        self._template = {path[0]: config[path[0]] for path in self._axes}

    def _started(self) -> Optimizer:
        if not self._axes:
            raise ValueError(
                "nothing to search: give Tune a param_space with ranges, or the Searcher a space"
            )
        if self.mode is None:
            raise ValueError(
                "no mode: give metric and mode to the Searcher, or to TuneConfig with a param_space"
            )
        space, maximize = (
            Space({_name(path): axis.variable for path, axis in self._axes.items()}),
            self.mode == "max",
        )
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
            point = {_name(path): axis.from_host(_at(config, path)) for path, axis in self._axes.items()}
            self._optimizer.inject(point, value)
        return self._optimizer


def _name(path: Path) -> str:
    return "/".join(map(str, path))


def _filled(node: Any, fill: Callable[[Path, Any], Any], path: Path = ()) -> Any:
    """A copy of a nested config, with `fill(path, domain)` in place of each open parameter."""
    if isinstance(node, sample.Domain | Variable) or (
        isinstance(node, Mapping) and set(node) == {"grid_search"}
    ):
        return fill(path, node)
    if isinstance(node, Mapping):
        return {key: _filled(child, fill, (*path, key)) for key, child in node.items()}
    if type(node) in (list, tuple):
        return type(node)(_filled(child, fill, (*path, index)) for index, child in enumerate(node))
    return node


def _open(config: Any) -> dict[Path, Any]:
    domains: dict[Path, Any] = {}
    _filled(config, domains.setdefault)
    return domains


def _at(config: Any, path: Path) -> Any:
    try:
        for key in path:
            config = config[key]
    except LookupError:
        raise ValueError(f"a point needs a value for {_name(path)!r}, got {config!r}") from None
    return config


def _axis(path: Path, domain: Any) -> Axis:
    if isinstance(domain, Variable):
        return Axis(domain)
    if isinstance(domain, sample.Categorical) and not _open(domain.categories):
        return categories(domain.categories)
    if not isinstance(domain, sample.Float | sample.Integer):
        raise ValueError(f"{_name(path)!r} must be a range or a choice of constants, got {domain!r}")
    sampler, step = domain.get_sampler(), None
    if isinstance(sampler, sample.Quantized):
        sampler, step = sampler.get_sampler(), domain.cast(sampler.q)
    low, high, log = domain.lower, domain.upper, isinstance(sampler, sample.LogUniform)
    if isinstance(domain, sample.Integer):
        if step in (None, 1):  # only a coarser step includes the upper end
            return Axis(Integer(low, high - 1, log))
        low, high = math.ceil(low / step) * step, high // step * step
    if isinstance(sampler, sample.Normal):
        axis = normal(sampler.mean, sampler.sd)
    elif step is None or log:
        axis = Axis(Real(low, high, log))
    else:
        return grid(domain.cast(low), domain.cast(high), step)
    return axis if step is None else Rounded(axis.variable, axis, step)
