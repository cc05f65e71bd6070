"""Settings that an algorithm leaves open, and that a run fills in and stores: width and population.

A stored run also keeps the defaults of the release that began it.
"""

import contextlib
from typing import Any

import attrs

from .._base.releases import earlier_defaults
from .._storage.settings import describe
from ._auto.auto import Auto
from ._population import default_populations
from ._rbf.rbf import RBF


def for_workers(algorithm: Any, count: int | None) -> Any:
    """The algorithm, or each of a tuple of them, with `count` filled in where `auto` has left it open."""
    if type(algorithm) is tuple:
        return tuple(for_workers(each, count) for each in algorithm)
    is_open = isinstance(algorithm, Auto | RBF) and algorithm.parallel is None
    return attrs.evolve(algorithm, parallel=count) if is_open else algorithm


def as_saved(algorithm: Any, described: Any) -> Any:
    """The algorithm with what the description of a saved run has for its open settings."""
    if type(algorithm) is tuple and type(described) is list and len(algorithm) == len(described):
        return tuple(map(_island_as_saved, algorithm, described))
    saved, earlier = _settings(described), earlier_defaults(algorithm) if algorithm else {}
    kept = {name: value for name, value in earlier.items() if saved.get(name) in (None, describe(value))}
    algorithm = attrs.evolve(algorithm, **kept) if kept else algorithm
    return for_workers(algorithm, saved.get("parallel"))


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
