"""Tune's nested `param_space` as named variables, and its configs as points."""

import contextlib
import math
from collections.abc import Callable, Mapping
from typing import Any

from ray import cloudpickle
from ray.tune.search import sample

from .._space.space import Space
from .._space.variables import Real, Variable
from ._axes import Axis, Indexed, Rounded, categories, grid, integers, normal

Path = tuple[Any, ...]


class ConfigSpace:
    """The open parameters of a config. `objects` has what Tune has replaced by placeholders in it."""

    def __init__(self, config: Mapping[str, Any], objects: Mapping[Any, Any] | None = None) -> None:
        self.axes = {path: axis_of(path, domain) for path, domain in open_parameters(config).items()}
        self.template, self.objects = {path[0]: config[path[0]] for path in self.axes}, objects or {}

    @property
    def space(self) -> Space:
        return Space({name_of(path): axis.variable for path, axis in self.axes.items()})

    def config(self, params: Mapping[str, Any]) -> dict[str, Any]:
        return filled(self.template, lambda path, _: self.axes[path].to_host(params[name_of(path)]))

    def params(self, config: Mapping[str, Any]) -> dict[str, Any]:
        return {name_of(path): self._value(axis, at(config, path)) for path, axis in self.axes.items()}

    def _value(self, axis: Axis, value: Any) -> Any:
        for index, option in enumerate(axis.values if isinstance(axis, Indexed) else ()):
            if _is_same(self._revealed(option), value):
                return index
        return axis.from_host(value)

    def _revealed(self, node: Any) -> Any:
        if type(node) is dict:
            return {key: self._revealed(child) for key, child in node.items()}
        if type(node) is tuple and all(type(part) is str for part in node):
            return self.objects.get(node, node)
        return type(node)(map(self._revealed, node)) if type(node) in (list, tuple) else node


def _is_same(first: Any, second: Any) -> bool:
    """Tune works on copies, which need not equal their originals."""
    with contextlib.suppress(ValueError):  # arrays have no one truth value
        if first == second:
            return True
    return cloudpickle.dumps(first) == cloudpickle.dumps(second)


def name_of(path: Path) -> str:
    return "/".join(map(str, path))


def filled(node: Any, fill: Callable[[Path, Any], Any], path: Path = ()) -> Any:
    """A copy of a nested config, with `fill(path, domain)` in place of each open parameter."""
    if isinstance(node, sample.Domain | Variable) or (
        isinstance(node, Mapping) and set(node) == {"grid_search"}
    ):
        return fill(path, node)
    if isinstance(node, Mapping):
        return {key: filled(child, fill, (*path, key)) for key, child in node.items()}
    if type(node) in (list, tuple):
        return type(node)(filled(child, fill, (*path, index)) for index, child in enumerate(node))
    return node


def open_parameters(config: Any) -> dict[Path, Any]:
    domains: dict[Path, Any] = {}
    filled(config, domains.setdefault)
    return domains


def at(config: Any, path: Path) -> Any:
    try:
        for key in path:
            config = config[key]
    except LookupError:
        raise ValueError(f"a point needs a value for {name_of(path)!r}, got {config!r}") from None
    return config


def axis_of(path: Path, domain: Any) -> Axis:
    if isinstance(domain, Variable):
        return Axis(domain)
    if isinstance(domain, sample.Categorical) and not open_parameters(domain.categories):
        return categories(domain.categories)
    if not isinstance(domain, sample.Float | sample.Integer):
        raise ValueError(f"{name_of(path)!r} must be a range or a choice of constants, got {domain!r}")
    sampler, step = domain.get_sampler(), None
    if isinstance(sampler, sample.Quantized):
        sampler, step = sampler.get_sampler(), domain.cast(sampler.q)
    low, high, log = domain.lower, domain.upper, isinstance(sampler, sample.LogUniform)
    if isinstance(domain, sample.Integer):
        if step in (None, 1):  # only a coarser step includes the upper end
            return integers(low, high - 1, log)
        low, high = math.ceil(low / step) * step, high // step * step
    if isinstance(sampler, sample.Normal):
        axis = normal(sampler.mean, sampler.sd)
    elif step is None or log:
        axis = Axis(Real(low, high, log))
    else:
        return grid(domain.cast(low), domain.cast(high), step)
    return axis if step is None else Rounded(axis.variable, axis, step)
