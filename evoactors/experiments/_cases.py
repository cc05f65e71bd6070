"""The problems of a plan: from the catalogue, from ioh's BBOB suite, or the user's own."""

import collections
import functools
import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from .._base.arrays import Floats
from .._base.checks import flag, number, one_of, whole_number
from .._base.registry import PROBLEMS
from .._runtime.objectives.objective import own_objectives
from .._scores.objectives import Objectives
from .._space.space import Space
from ._indicator import KEYS, Indicator
from ._sweeps import expand, labelled, short_names, within

OVERRIDES = ("budget", "stop", "tolerance", "eq_tolerance")
_COMMON = ("name", "label", "dim", "optimum", "maximize", "version", *OVERRIDES, *KEYS)
_OWN = ("objective", "space", "vectorized", "objectives")


@attrs.frozen(kw_only=True, eq=False)
class Case:
    """One problem in one dimension. A function in a plan gets this, to choose settings by."""

    name: str
    label: str
    space: Space
    objective: Any
    optimum: float | None
    maximize: bool
    vectorized: bool
    options: dict[str, Any]  # what the catalogue was asked for
    identity: Any  # what must stay the same for stored runs to count
    overrides: dict[str, Any]
    # Only with several objectives. `optimum` and `maximize` are then the indicator's.
    objectives: Objectives | None = None
    indicator: Indicator | None = None

    @property
    def goal(self) -> dict[str, Any]:
        """As arguments of an `Optimizer`."""
        return {"objectives": self.objectives} if self.objectives else {"maximize": self.maximize}

    @property
    def dim(self) -> int:
        return self.space.dim

    @property
    def description(self) -> str:
        name = str(getattr(self.objective, "name", self.name))
        return labelled(name, {key: item for key, item in self.options.items() if f"{key}=" not in name})


@attrs.frozen
class Bbob:
    """A BBOB function of ioh. It holds only numbers, because ioh's objects cannot be sent to workers."""

    function: int
    instance: int
    dim: int

    @property
    def name(self) -> str:
        return f"bbob f{self.function}"

    @property
    def space(self) -> Space:
        return Space([(-5, 5)] * self.dim)

    @property
    def optimum(self) -> float:
        return _ioh_problem(self).optimum.y

    def evaluate(self, x: Floats) -> Floats:
        return np.array(_ioh_problem(self)(x.tolist()))

    def __call__(self, point: Floats) -> float:
        return _ioh_problem(self)(list(point))


@functools.lru_cache(maxsize=32)
def _ioh_problem(bbob: Bbob) -> Any:
    try:
        import ioh
    except ImportError:
        raise ValueError("BBOB problems need the package ioh: pip install ioh") from None
    return ioh.get_problem(bbob.function, bbob.instance, bbob.dim)


def _bbob(dim: Any = None, function: Any = None, instance: Any = 1, **others: Any) -> Bbob:
    for name in others:
        one_of("setting", name, ("function", "instance", "dim"))
    if whole_number("function", function, 1) > 24:
        raise ValueError(f"function must be between 1 and 24, got {function}")
    return Bbob(int(function), whole_number("instance", instance, 1), whole_number("dim", dim, 2))


def cases_of(entries: Any, dims: Any) -> list[Case]:
    if isinstance(entries, str | Mapping) or not isinstance(entries, Sequence) or not entries:
        raise ValueError(f"problems must be a list of at least one problem, got {entries!r}")
    cases: list[Case] = []
    for index, entry in enumerate(entries):
        with within(f"problem {index + 1}"):
            cases += _cases(_as_table(entry), dims)
    counts = collections.Counter((case.label, case.dim) for case in cases)
    cases = [
        attrs.evolve(case, label=labelled(case.name, case.options))
        if counts[case.label, case.dim] > 1
        else case
        for case in cases
    ]
    for (label, dim), count in collections.Counter((case.label, case.dim) for case in cases).items():
        if count > 1:
            raise ValueError(f"{count} problems are called {label!r} at dim {dim}: give each its own label")
    return cases


def _as_table(entry: Any) -> Mapping[str, Any]:
    if isinstance(entry, str | Mapping):
        return {"name": entry} if isinstance(entry, str) else entry
    if any(base.__name__ == "BBOB" for base in type(entry).__mro__):
        about = entry.meta_data
        return {
            "name": "bbob",
            "function": about.problem_id,
            "instance": about.instance,
            "dim": about.n_variables,
        }
    return {"objective": entry}


def _cases(entry: Mapping[str, Any], dims: Any) -> Iterator[Case]:
    fixed = {key: entry[key] for key in (*OVERRIDES, *KEYS, "space") if key in entry}
    for table, swept in expand({key: item for key, item in entry.items() if key not in fixed}):
        choices = short_names({path: choice for path, choice in swept.items() if path != ("dim",)})
        given = table.get("dim", dims if dims is not None and _scalable(table) else None)
        if isinstance(given, list | tuple | range) and not given:
            raise ValueError("the list of dimensions is empty")
        for dim in given if isinstance(given, list | tuple | range) else [given]:
            yield _case(table | fixed, None if dim is None else whole_number("dim", dim, 1), choices)


def _scalable(table: Mapping[str, Any]) -> bool:
    if "objective" in table or "name" not in table:
        return "bounds" in table
    try:
        PROBLEMS.make(str(table["name"]), **{k: item for k, item in table.items() if k not in _COMMON})
    except (TypeError, ValueError):
        return True  # it needs a dimension, or has a mistake that will show again
    return False


def _case(table: Mapping[str, Any], dim: int | None, choices: dict[str, Any]) -> Case:
    options = {key: item for key, item in table.items() if key not in _COMMON}
    if "objective" in table:
        objective, space = table["objective"], _own_space(table, dim)
        name = table.get("name") or getattr(objective, "name", None) or getattr(objective, "__name__", None)
        name, options, identity = str(name or type(objective).__name__), {}, objective
    elif "name" in table:
        name, sized = str(table["name"]), {} if dim is None else {"dim": dim}
        objective = _bbob(**sized, **options) if name == "bbob" else PROBLEMS.make(name, **sized, **options)
        plain = {key: os.fspath(v) if isinstance(v, os.PathLike) else v for key, v in options.items()}
        space, identity, options = objective.space, [name, plain], plain
        if "data" in options:  # what the folder holds counts, not where it is
            identity = objective
        if name == "bbob":
            name, options = objective.name, {"instance": objective.instance}
            choices = {key: choice for key, choice in choices.items() if key != "function"}
    else:
        raise ValueError(f"a problem needs a name or an objective, got only {list(table)}")
    optimum = table.get("optimum", None if table.get("maximize") else getattr(objective, "optimum", None))
    maximize, objectives, indicator = flag("maximize", table.get("maximize", False)), None, None
    if (declared := own_objectives(objective) or table.get("objectives")) is not None:
        declared = Objectives.of(declared, maximize)
        if len(declared) > 1:
            objectives, indicator = declared, Indicator.of(table, objective, space, declared)
        maximize = declared.maximized[0] if indicator is None else indicator.is_maximized
    if indicator is None and (given := [key for key in KEYS if key in table]):
        raise ValueError(f"{given[0]} is for a problem with several objectives")
    return Case(
        objectives=objectives,
        indicator=indicator,
        name=name,
        label=labelled(str(table.get("label", name)), {k: v for k, v in choices.items() if k != "name"}),
        space=space,
        objective=objective,
        optimum=None if optimum is None else number("optimum", optimum),
        maximize=maximize,
        vectorized=flag("vectorized", table.get("vectorized", False)),
        options=options,
        identity=[name, options, table["version"]] if "version" in table else identity,
        overrides={key: table[key] for key in OVERRIDES if key in table},
    )


def _own_space(table: Mapping[str, Any], dim: int | None) -> Space:
    for key in table:
        one_of("key", key, (*_COMMON, *_OWN, "bounds"))
    objective = table["objective"]
    if not callable(objective) and not hasattr(objective, "evaluate"):
        raise TypeError(f"the objective must be a function, got {objective!r}")
    if "bounds" in table and "space" not in table and dim is not None:
        return Space([table["bounds"]] * dim)
    if "bounds" in table or (given := table.get("space", getattr(objective, "space", None))) is None:
        raise ValueError("an objective of your own needs either a space, or bounds = [low, high] and a dim")
    if (space := Space(given)).dim != (dim or space.dim):
        raise ValueError(f"dim is {dim}, but the space has {space.dim} dimensions")
    return space
