"""A `Result` from the lines of a record, which say nothing of the run's settings."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import numpy as np

from .._files.entries import Entry, objectives_in, outcome_of, parse_entries
from .._files.statuses import OTHER_OBJECTIVE
from .._files.text import decode
from .._optimizer.best import BestSoFar
from .._optimizer.trials import GIVEN, Trials
from .._result.activity import Activity
from .._result.front import front_among
from .._result.front_result import FrontResult, worst_constraints
from .._result.result import Result, history_table, info_fields, point_fields
from .._result.trials import Evaluations
from .._scores.objectives import Objectives
from .._scores.scores import score
from .._scores.several import read_any
from .._space.codec import Codec
from .._space.space import Space, placed
from .._space.variables import Choice, Integer, Permutation, Real, Variable


class RecordSettings(NamedTuple):
    """What a record does not say, and the user may add."""

    space: Space | None = None
    maximize: bool = False
    eq_tolerance: float = 1e-4


def from_record(path: Path, settings: RecordSettings) -> tuple[Result, list[str]]:
    """With remarks on what had to be assumed."""
    entries = _entries(path)
    last, declared = entries[-1], objectives_in(entries)
    names = declared.names if declared else ("value",)
    objectives = Objectives(names, tuple(last.get("maximized") or [settings.maximize] * len(names)))
    outcomes = list(map(outcome_of, entries))
    readings = read_any(declared, outcomes, len(entries))
    y, layout = score(
        readings, objectives.signs if declared else objectives.signs.item(), settings.eq_tolerance
    )
    space, x = _points(entries, settings.space, path)
    info = [outcome.info for outcome in outcomes]
    ids = np.array([entry["id"] for entry in entries])
    found = Evaluations(
        ids, x, y, layout, {trial: own for trial, own in zip(ids.tolist(), info, strict=True) if own}
    )
    activity, best = Activity(), BestSoFar()
    activity.note_errors_among(entries)
    trials = Trials.at(Codec(space, 0), x, GIVEN)
    trials.ids = ids
    trials.y = y
    trials.info = info
    best.observe(trials)
    facts: dict[str, Any] = {
        "space": space,
        "maximize": objectives.maximized == (True,),
        "seed": 0,
        "algorithm": "",
        "nfev": len(ids),
        "failures": best.failures,
        "generations": 0,
        "stop_reason": None,
        "eq_tolerance": settings.eq_tolerance,
        "constraint_names": layout.labels,
        "log": (found,),
        "activity": activity,
    }

    remarks = []
    if settings.space is None:
        remarks.append(
            "A record has no bounds, so the ranges are those of its points; --space gives the true ones."
        )
    if not any(objectives.maximized):
        remarks.append("The record is read as one that minimises; --maximize says otherwise.")
    points = np.nan_to_num(x, nan=np.inf)  # NaN would differ from itself
    with np.errstate(over="ignore"):
        rounded = y.astype(np.float32)  # noise in the last digits flatters nothing
    facts["lucky"] = len(np.unique(points, axis=0)) < len(np.unique(np.hstack([points, rounded]), axis=0))
    if declared:
        front = front_among(space, objectives, found, [own or {} for own in info])
        return FrontResult(front=front, **worst_constraints(front), **facts), remarks
    sign = objectives.signs.item()
    facts |= {"history": history_table(best.history[: best.rows], len(ids), sign)} | info_fields(best.info)
    return Result(
        id=best.id, **facts, **point_fields(best.point(trials.codec), best.y, layout, sign)
    ), remarks


def _entries(path: Path) -> list[Entry]:
    """The latest line of each trial: after a crash some stand twice, and a warm start begins its ids anew."""
    with warnings.catch_warnings(action="ignore"):  # of a last line that is just being written
        text = decode(path.read_bytes(), str(path), warn=False)
        entries = parse_entries(text, str(path)) if text.lstrip()[:1] == "{" else []
    if not text.strip():
        raise ValueError(f"{path} is empty")
    if not entries or not all(entry.keys() >= {"id", "x", "value"} for entry in entries):
        raise ValueError(f"{path} is no checkpoint, study or record of evoactors")
    entries = [entry for entry in entries if entry.get("status") != OTHER_OBJECTIVE]
    if not entries:
        raise ValueError(f"{path} has no evaluation of the run's own objective yet")
    latest = list({(entry["id"], *entry["x"]): entry for entry in entries}.values())
    if len({entry["id"] for entry in latest}) < len(latest):
        return [entry | {"id": number} for number, entry in enumerate(latest)]
    return latest


def _points(entries: list[Entry], space: Space | None, path: Path) -> tuple[Space, Any]:
    is_named = "params" in entries[0]
    points = [entry["params" if is_named and (space is None or space.names) else "x"] for entry in entries]
    if space is None:
        return _inferred(points, len(entries[-1]["x"]))
    try:
        return space, space.points(points)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path} does not fit that space: {error}") from None


def _inferred(points: list[Any], dim: int) -> tuple[Space, Any]:
    """The narrowest space for these dicts or rows, and their `x` in it."""
    is_named = isinstance(points[0], dict)
    if not is_named:
        points = [{f"x{index}": v for index, v in enumerate(row) if v is not None} for row in points]
    names = [name for point in points for name in point] if is_named else [f"x{i}" for i in range(dim)]
    values = {name: [point[name] for point in points if name in point] for name in dict.fromkeys(names)}
    variables: dict[str, Any] = {name: _variable(own or [0.0]) for name, own in values.items()}
    # A list is one value of a choice, unless `x` has more columns than that would explain.
    if Space(variables).dim < dim:
        variables |= {name: array for name, own in values.items() if (array := _array(own, variables[name]))}
    for name, own in values.items():
        if len(own) < len(points):
            variables[name] = attrs.evolve(variables[name], when=_condition(name, points, values))
    space = Space(variables if is_named else list(variables.values()))
    x = np.full((len(points), space.dim), np.nan)
    for name, domain, columns in placed(space):
        if values[name]:
            x[[name in point for point in points], columns] = list(map(domain.columns, values[name]))
    return space, x


def _array(values: list[Any], read_as: Variable) -> Variable | None:
    table = np.array(values, object)
    if table.ndim < 2 or isinstance(read_as, Permutation):
        return None
    element: Any = _variable(table.ravel().tolist())
    return None if isinstance(element, Permutation) else attrs.evolve(element, shape=table.shape[1:])


def _condition(name: str, points: list[dict[str, Any]], values: dict[str, list[Any]]) -> str:
    """The values of another variable that tell which points have this one, if there are such."""
    for parent, own in values.items():
        is_plain = set(map(type, own)) <= {str, int, float, bool}
        if is_plain and len(own) > len(values[name]) and len(set(own)) <= min(20, len(own) / 2):
            having = {point.get(parent) for point in points if name in point}
            if None not in having and all(p.get(parent) not in having for p in points if name not in p):
                return f"`{parent}` in {sorted(having, key=repr)}"
    return "True"


def _variable(values: Sequence[Any]) -> Variable:
    """The narrowest that holds these values."""
    kinds = set(map(type, values))
    if kinds == {list} and all(
        sorted(map(str, own)) == sorted(map(str, range(len(values[0])))) for own in values
    ):
        return Permutation(len(values[0]))
    if not kinds <= {int, float} or len(kinds) > 1:
        return Choice(list({repr(value): value for value in values}.values()))
    low, high = min(values), max(values)
    log = 0 < low < high / 100 and len(values) > 20 and np.median(values[: len(values) // 4]) < high / 8
    if kinds == {int}:
        return Integer(low, high, bool(log))
    return Real(low, high, bool(log))
