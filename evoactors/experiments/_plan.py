"""What is to be run. Building a plan checks all of it."""

import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import attrs

from .._base.checks import flag, number, one_of, whole_number
from .._base.options import checked
from .._runtime.call import Call
from .._runtime.options import RunOptions
from .._storage.container import FilePath
from .._storage.settings import describe
from ._cases import Case, cases_of
from ._configurations import (
    divides_population,
    for_case,
    has_changed_defaults,
    shaping,
    undivided,
    variants,
    warm_start_digests,
    with_earlier_defaults,
)
from ._external import External, Meter
from ._fingerprint import fingerprint
from ._plan_file import read_plan
from ._sweeps import labelled, within


@attrs.frozen(eq=False)
class Cell:
    """One configuration on one problem. It runs once for each seed."""

    case: Case
    arguments: dict[str, Any]  # of `minimize`
    about: dict[str, Any]  # its entry in experiment.json
    released_key: str  # as earlier releases made it, from the bytecode of this Python
    earlier: "Cell | None" = None  # with the defaults of an earlier release, where those differ

    def continuing(self, stored: Iterable[dict[str, Any]]) -> "Cell":
        """In a folder with these cells: runs that were begun under earlier defaults go on under those."""
        if self.earlier is None:
            return self
        begun = {(about["key"], about.get("written", about["call"])) for about in stored}
        keys = self.earlier.about["key"], self.earlier.released_key
        return self.earlier if any((key, self.about["call"]) in begun for key in keys) else self


class Plan:
    """Problems × dimensions × configurations × seeds.

    Parameters
    ----------
    problems : list
        Names, tables such as {"name": "rastrigin", "dim": 10, "shift": 1}, or problem objects. Runs with
        several objectives are compared by the table's `indicator`, "hypervolume" or "igd+".
    configurations : dict or list
        By name: an algorithm, a table such as {"algorithm": "de", "f": sweep([0.3, 0.7])}, an `External`,
        or a function of the problem that gives one of those.
    seeds
        How many, from 1 upward; or a list.
    budget : int, dict or callable, optional
        The evaluations of a run: a number, a table such as {"per_dim": 1000}, or a function of the problem.
    dims : int or list of int, optional
        For the scalable problems that name no `dim` of their own.
    stop : Stop, dict or callable, optional
        Reasons to end a run early.
    tolerance : float, dict or callable
        A feasible run that ends this near the optimum has solved its problem.
    stop_when_solved
        Whether it ends there.
    eq_tolerance
        Within this, an equality holds.
    diagnostics, totals
        Whether to store the algorithms' diagnostics, and the names of those to add up over each run.
    baseline
        The configuration that the others are tested against. Without one, all pairs are tested.
    title
        That of the report.
    """

    def __init__(
        self,
        *,
        problems: Any,
        configurations: Any,
        seeds: int | Iterable[int],
        budget: Any = None,
        dims: Any = None,
        stop: Any = None,
        tolerance: Any = 1e-8,
        stop_when_solved: bool = False,
        eq_tolerance: float = 1e-4,
        diagnostics: bool = False,
        totals: Iterable[str] = (),
        baseline: str | None = None,
        title: str = "Experiment",
    ) -> None:
        self.title, self.seeds = str(title), _seeds(seeds)
        if isinstance(totals, str) or not isinstance(totals, Iterable):
            raise TypeError(f"totals must be a list of names of diagnostics, got {totals!r}")
        self.totals = [str(name) for name in totals]
        self.source: tuple[str, str] | None = None  # the name and text of the plan's file
        self._stop_when_solved = flag("stop_when_solved", stop_when_solved)
        defaults = {"budget": budget, "stop": stop, "eq_tolerance": eq_tolerance, "tolerance": tolerance}
        if flag("diagnostics", diagnostics) or self.totals:
            defaults["diagnostics"] = True
        named = _named(configurations)
        self.cells = [
            cell
            for case in cases_of(problems, dims)
            for cell in self._cells_of(case, named, defaults | case.overrides)
        ]
        if not self.cells:
            raise ValueError("the plan is empty: every configuration gave None for every problem")
        names = dict.fromkeys(cell.about["configuration"] for cell in self.cells)
        self.baseline = None if baseline is None else one_of("baseline", baseline, names)

    @classmethod
    def read(cls, path: FilePath) -> "Plan":
        """The plan in a TOML file, whose keys are this class's arguments.

        Parameters
        ----------
        path
            The file.
        """
        plan, text = read_plan(path, cls)
        plan.source = Path(path).name, text
        return plan

    def __len__(self) -> int:
        """The number of runs."""
        return len(self.cells) * len(self.seeds)

    def __repr__(self) -> str:
        problems = len({(cell.case.label, cell.case.dim) for cell in self.cells})
        configurations = len({cell.about["configuration"] for cell in self.cells})
        return f"Plan({problems=}, {configurations=}, seeds={len(self.seeds)}, runs={len(self)})"

    def _cells_of(self, case: Case, named: Mapping[str, Any], defaults: dict[str, Any]) -> list[Cell]:
        with within(f"{case.label} (dim {case.dim})"):
            tolerance = number("tolerance", for_case(defaults.pop("tolerance"), case), 0)
            if self._stop_when_solved and case.optimum is None:
                raise ValueError("stop_when_solved needs its optimum, which is unknown: give optimum")
            measured = (
                [case.objectives.texts, attrs.astuple(case.indicator)]
                if case.objectives and case.indicator
                else []
            )
            identity = [case.identity, case.space, case.maximize, case.vectorized, *measured]
            problem = fingerprint(identity), fingerprint(identity, as_released=True)
        cells: dict[str, Cell] = {}
        for name, given in named.items():
            with within(f"configuration {name!r} on {case.label} (dim {case.dim})"):
                for arguments, swept in variants(given, case, defaults):
                    if self._stop_when_solved and case.optimum is not None:
                        target = case.optimum + (-tolerance if case.maximize else tolerance)
                        arguments["stop"] = attrs.evolve(arguments["stop"], target=target)
                    _try_out(case, arguments)
                    if (label := labelled(name, swept)) in cells:
                        raise ValueError(f"two configurations are called {label!r}")
                    key, released_key = _keys(
                        problem, arguments, *["divided"] * divides_population(arguments)
                    )
                    about = {
                        "problem": case.label,
                        "dim": case.dim,
                        "configuration": label,
                        "key": key,
                        "maximize": case.maximize,
                        "optimum": case.optimum,
                        "tolerance": tolerance,
                        "swept": swept,
                        "problem_call": case.description,
                        "call": _call(arguments),
                        "settings": _settings(case, arguments),
                    }
                    if case.instance is not None:
                        about["instance"] = case.instance
                    if case.objectives and case.indicator:
                        about |= {"objectives": case.objectives.texts, "indicator": case.indicator.name}
                    earlier = _earlier(case, problem, arguments, about)
                    cells[label] = Cell(case, arguments, about, released_key, earlier)
        return list(cells.values())


def _earlier(
    case: Case, problem: tuple[str, str], arguments: dict[str, Any], about: dict[str, Any]
) -> Cell | None:
    """The cell as a release with other defaults ran it, if that was another run."""
    if not has_changed_defaults(arguments):
        return None
    arguments = with_earlier_defaults(arguments)
    key, released_key = _keys(problem, arguments)
    if key == about["key"]:
        return None
    arguments = undivided(arguments, case)
    described = {"call": _call(arguments), "written": about["call"], "settings": _settings(case, arguments)}
    return Cell(case, arguments, about | {"key": key} | described, released_key)


def _seeds(given: Any) -> tuple[int, ...]:
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        return tuple(range(1, whole_number("seeds", given, 1) + 1))
    seeds = tuple(whole_number("a seed", seed, 0) for seed in given)
    if not seeds or len(set(seeds)) < len(seeds):
        raise ValueError(f"seeds must be a count, or a list of different seeds, got {list(seeds)}")
    return seeds


def _named(configurations: Any) -> Mapping[str, Any]:
    if isinstance(configurations, list | tuple):
        configurations = {item if isinstance(item, str) else repr(item): item for item in configurations}
    if not isinstance(configurations, Mapping) or not configurations:
        raise ValueError(f"configurations must name at least one configuration, got {configurations!r}")
    return {str(name): given for name, given in configurations.items()}


def _keys(problem: tuple[str, str], arguments: dict[str, Any], *marks: str) -> tuple[str, str]:
    """Today's and the released one, from the problem's two."""
    rest = [shaping(arguments), *marks, *warm_start_digests(arguments)]
    return fingerprint([problem[0], *rest]), fingerprint([problem[1], *rest], as_released=True)


def _try_out(case: Case, arguments: dict[str, Any]) -> None:
    """Set a run up without evaluating anything, so that whatever it would refuse is refused now."""
    if isinstance(arguments["algorithm"], External):
        Meter(case, arguments, 0)
        return
    options = arguments | case.goal | {"seed": 0, "vectorized": case.vectorized}
    budget = options.pop("budget")
    unsaved = {"checkpoint": None, "record": None}
    Call(case.objective, case.space, budget, checked(RunOptions, options, "minimize") | unsaved)


def _call(arguments: dict[str, Any]) -> str:
    shown = {
        name: value for name, value in shaping(arguments).items() if name != "stop" and value is not None
    }
    if shown["eq_tolerance"] == 1e-4:
        del shown["eq_tolerance"]
    shown |= {name: value for name, value in attrs.asdict(arguments["stop"]).items() if value is not None}
    return ", ".join(f"{name}={value!r}" for name, value in shown.items())


def _settings(case: Case, arguments: dict[str, Any]) -> str:
    """As JSON text, so that the column has one type whatever the algorithms are."""
    described = {name: describe(value) for name, value in shaping(arguments).items()}
    options = {name: describe(value) for name, value in case.options.items()}
    return json.dumps({"problem": {"name": case.name, **options}, **described}, default=os.fspath)
