"""Settings that an algorithm leaves open, and that a run fills in and stores: width and population."""

import contextlib
from typing import Any

import attrs

from ._auto.auto import Auto
from ._population import default_populations


def for_workers(algorithm: Any, count: int | None) -> Any:
    """The algorithm, or each of a tuple of them, with `count` filled in where `auto` has left it open."""
    if type(algorithm) is tuple:
        return tuple(for_workers(each, count) for each in algorithm)
    is_open = isinstance(algorithm, Auto) and algorithm.parallel is None
    return attrs.evolve(algorithm, parallel=count) if is_open else algorithm


def as_saved(algorithm: Any, described: Any) -> Any:
    """The algorithm with what the description of a saved run has for its open settings."""
    if type(algorithm) is tuple and type(described) is list and len(algorithm) == len(described):
        return tuple(map(_island_as_saved, algorithm, described))
    return for_workers(algorithm, _settings(described).get("parallel"))


def _island_as_saved(algorithm: Any, described: Any) -> Any:
    saved = _settings(described)
    changed = {
        n: saved[n]
        for n in default_populations(algorithm)
        if saved.get(n) not in (None, getattr(algorithm, n))
    }
    with contextlib.suppress(ValueError):  # another algorithm's: the comparison of settings will say so
        algorithm = attrs.evolve(algorithm, **changed) if changed else algorithm
    return as_saved(algorithm, described)


def _settings(described: Any) -> dict[str, Any]:
    return described.get("settings", {}) if type(described) is dict else {}
