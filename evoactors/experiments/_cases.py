"""The problems of a plan: from the catalogue, from ioh's BBOB suite, or the user's own."""

import collections
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs

from .._base.checks import flag, number, one_of, whole_number
from .._base.registry import PROBLEMS
from .._runtime.objectives.objective import own_objectives
from .._scores.objectives import Objectives
from .._space.space import Space
from ._bbob import Bbob, Logged, is_bbob, table_of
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
    # Only where the instances of a BBOB function are repeats: each is a case, under the same label.
    instance: int | None = None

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


def cases_of(entries: Any, dims: Any) -> list[Case]:
    if isinstance(entries, str | Mapping) or not isinstance(entries, Sequence) or not entries:
        raise ValueError(f"problems must be a list of at least one problem, got {entries!r}")
    problems: list[list[Case]] = []  # each with its instances
    for index, entry in enumerate(entries):
        with within(f"problem {index + 1}"):
            problems += _problems(entry, dims)
    counts = collections.Counter((first.label, first.dim) for first, *_ in problems)
    for cases in problems:
        if counts[cases[0].label, cases[0].dim] > 1:
            label = labelled(cases[0].name, cases[0].options)
            cases[:] = [attrs.evolve(case, label=label) for case in cases]
    firsts = [cases[0] for cases in problems]
    for (label, dim), count in collections.Counter((case.label, case.dim) for case in firsts).items():
        if count > 1:
            raise ValueError(f"{count} problems are called {label!r} at dim {dim}: give each its own label")
    _warn_of_instances_apart(firsts)
    return [case for cases in problems for case in cases]


def _warn_of_instances_apart(cases: list[Case]) -> None:
    bbob = (case for case in cases if isinstance(case.objective, Bbob | Logged))
    apart = collections.Counter(
        (case.name, case.dim) for case in bbob if case.label.startswith(f"{case.name} instance=")
    )
    if names := [name for (name, _), count in apart.items() if count > 1]:
        warnings.warn(
            f"each instance of {names[0]} counts as a problem of its own. To count them as repeats, give "
            "them as one list: instance = [1, 2, 3], or a list of ioh's problems as one problem",
            stacklevel=4,
        )


def _problems(entry: Any, dims: Any) -> Iterator[list[Case]]:
    listed = entry if isinstance(entry, list | tuple) and entry else [entry]
    if all(map(is_bbob, listed)):
        for cases in _problems(table_of(entry), dims):
            pairs = zip(cases, listed, strict=True)
            yield [attrs.evolve(case, objective=Logged(case.objective, given)) for case, given in pairs]
        return
    if not isinstance(entry, Mapping):
        entry = {"name": entry} if isinstance(entry, str) else {"objective": entry}
    fixed = {key: entry[key] for key in (*OVERRIDES, *KEYS, "space") if key in entry}
    for table, swept in expand({key: item for key, item in entry.items() if key not in fixed}):
        choices = short_names({path: choice for path, choice in swept.items() if path != ("dim",)})
        given = table.get("dim", dims if dims is not None and _scalable(table) else None)
        if isinstance(given, list | tuple | range) and not given:
            raise ValueError("the list of dimensions is empty")
        for dim in given if isinstance(given, list | tuple | range) else [given]:
            yield _instances(table | fixed, None if dim is None else whole_number("dim", dim, 1), choices)


def _instances(table: dict[str, Any], dim: int | None, choices: dict[str, Any]) -> list[Case]:
    listed = table.get("instance")
    if table.get("name") != "bbob" or not isinstance(listed, list | tuple | range):
        return [_case(table, dim, choices)]
    numbers = [whole_number("instance", each, 1) for each in listed]
    if not numbers or len(set(numbers)) < len(numbers):
        raise ValueError(f"instance must be a number, or a list of different ones, got {numbers}")
    cases = []
    for instance in numbers:
        case = _case(table | {"instance": instance}, dim, choices)
        cases.append(
            attrs.evolve(
                case,
                objective=attrs.evolve(case.objective, as_error=True),
                optimum=case.optimum if "optimum" in table or case.maximize else 0.0,
                options={"instances": numbers},
                identity=[case.identity, "as error"],
                instance=instance,
            )
        )
    return cases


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
        objective = Bbob.of(dim, options) if name == "bbob" else PROBLEMS.make(name, **sized, **options)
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
