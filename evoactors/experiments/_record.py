"""One run, as the plain values that are stored."""

import functools
import json
import math
import platform
import sys
import time
import traceback
from importlib import metadata
from typing import Any, TypeAlias

import numpy as np

from .._base.arrays import Floats
from .._optimizer.best import history_of
from .._result.front import Front, front_among
from .._result.result import Result
from .._result.trials import joined
from .._runtime.minimize import maximize, minimize
from .._scores.ranking import VIOLATION
from .._space.space import Space
from ._bbob import Logged
from ._configurations import with_own_files
from ._external import External, Meter
from ._indicator import Indicator
from ._plan import Cell

Record: TypeAlias = dict[str, Any]
MOST_SAMPLES = 200  # of each diagnostic, and of a front
LARGEST = sys.float_info.max  # stands for infinity, which JSON lacks


def perform(cell: Cell, seed: int) -> Record:
    """Run one cell with one seed. Whatever goes wrong becomes part of the record."""
    case, started = cell.case, time.perf_counter()
    try:
        if isinstance(cell.arguments["algorithm"], External):
            record = _external_record(Meter(case, cell.arguments, seed), case.indicator)
            return record | {"seconds": round(time.perf_counter() - started, 6)}
        solve = maximize if case.goal.get("maximize") else minimize
        result = solve(
            case.objective,
            case.space,
            seed=seed,
            vectorized=case.vectorized,
            objectives=case.objectives,
            **with_own_files(cell.arguments, f"{cell.about['key']}-{seed}"),
        )
    except (Exception, SystemExit) as error:
        return failed(seed, "".join(traceback.format_exception(error)), time.perf_counter() - started)
    finally:
        if isinstance(case.objective, Logged):
            case.objective.end_run()
    if result.stop_reason == "interrupted":
        raise KeyboardInterrupt
    return record_of(result, time.perf_counter() - started, case.indicator)


def failed(seed: int, failure: str, seconds: float) -> Record:
    return {
        "seed": seed,
        "fun": None,
        "violation": None,
        "nfev": 0,
        "failures": 0,
        "generations": 0,
        "stop_reason": "failed",
        "seconds": round(seconds, 6),
        "failure": failure.strip(),
        "x": [],
        "history": {"nfev": [], "fun": [], "violation": []},
        "diagnostics": [],
        "islands": [],
        "traffic": [],
        "versions": versions(),
    }


def cause_of(record: Record) -> str:
    """The last line of a run's failure, or nothing."""
    return record["failure"].rpartition("\n")[2]


def record_of(result: Result, seconds: float = 0.0, indicator: Indicator | None = None) -> Record:
    """With several objectives, the `indicator` of the front stands where the best value would."""
    record = failed(result.seed, "", seconds)
    record.update(nfev=result.nfev, failures=result.failures, generations=result.generations)
    if result.violation == math.inf:
        return record | _without_value(result.traceback)
    if indicator is None:
        record |= _best(result.space, result.x, result.fun)
    else:
        record |= _front(result.front, indicator)
    record.update(
        violation=result.violation,
        stop_reason=result.stop_reason,
        history=_history(result, indicator),
        diagnostics=[] if result.islands else _diagnostics(result, 0),
    )
    if result.frequencies:
        record["frequencies"] = {name: rows.tolist() for name, rows in result.frequencies.items()}
    for index, island in enumerate(result.islands):
        record["islands"].append(_history(island, indicator))
        record["diagnostics"] += _diagnostics(island, index)
    if "diversity_between" in result.diagnostics:
        names = [name for name in result.diagnostics if name.startswith(("nfev", "diversity_", "origin_"))]
        record["mixing"] = {
            each["name"]: each["values"] for each in _diagnostics(result, 0) if each["name"] in names
        }
    for (source, target), (arrived, accepted) in sorted(result.traffic.items()):
        edge = {"source": source, "target": target, "arrived": arrived, "accepted": accepted}
        record["traffic"].append({name: int(count) for name, count in edge.items()})
    return record


def _external_record(meter: Meter, indicator: Indicator | None) -> Record:
    every, task = meter.measure(), meter.task
    failures = int(np.isinf(every.y[:, VIOLATION]).sum())
    record = failed(task.seed, "", 0.0) | {"nfev": meter.nfev, "failures": failures}
    if not (rows := history_of(every.y)).size:
        return record | _without_value(meter.traceback)
    record["stop_reason"] = meter.stop_reason
    if indicator is not None and task.objectives is not None:
        front = front_among(task.space, task.objectives, every)
        history = _as_history(*np.reshape(indicator.history(front, every, meter.nfev), (-1, 3)).T)
        return record | _front(front, indicator) | {"violation": front.violation, "history": history}
    violation, value, nfev = rows.T
    record |= _best(task.space, every.x[int(nfev[-1]) - 1], task.sign * value.item(-1))
    return record | {
        "violation": violation.item(-1),
        "history": _as_history(nfev, task.sign * value, violation),
    }


def _without_value(cause: str | None) -> Record:
    return {"failure": f"{cause or ''}\nno evaluation gave a value".strip()}


def _best(space: Space, x: Any, fun: float) -> Record:
    record = {"fun": max(-LARGEST, min(fun, LARGEST)), "x": np.asarray(x).tolist()}
    if space.names:
        record["params"] = json.loads(json.dumps(space.params(x), default=np.ndarray.tolist))
    return record


def _front(front: Front, indicator: Indicator) -> Record:
    shown = front.spread(MOST_SAMPLES)
    points = {"values": list(map(_plain, shown.values)), "x": shown.x.tolist()}
    return {**indicator.figures(front), "fun": min(indicator(front), LARGEST), "front": points}


def _history(result: Result, indicator: Indicator | None) -> dict[str, list[Any]]:
    if indicator is not None:
        rows = indicator.history(result.front, joined(result.log) if result.log else None, result.nfev)
        return _as_history(*np.reshape(rows, (-1, 3)).T)
    table = np.asarray(result.history)
    return _as_history(table["nfev"], table["fun"], table["violation"])


def _as_history(nfev: Floats, fun: Floats, violation: Floats) -> dict[str, list[Any]]:
    values = fun.tolist() if np.isfinite(fun).all() else _plain(fun)
    return {"nfev": nfev.astype(int).tolist(), "fun": values, "violation": violation.tolist()}


def _diagnostics(result: Result, island: int) -> list[dict[str, Any]]:
    if not (generations := len(result.diagnostics.get("nfev", ()))):
        return []
    kept = np.linspace(0, generations - 1, min(generations, MOST_SAMPLES)).round().astype(int)
    with np.errstate(over="ignore", invalid="ignore"):
        return [
            {
                "name": name,
                "island": island,
                "total": _plain(np.nansum(column, keepdims=True))[0],
                "values": _plain(column[kept]),
            }
            for name, column in result.diagnostics.items()
        ]


def _plain(values: Floats) -> list[float | None]:
    return [None if value != value else value for value in np.clip(values, -LARGEST, LARGEST).tolist()]


@functools.cache
def versions() -> str:
    packages = (f"{name} {metadata.version(name)}" for name in ("evoactors", "numpy", "numba"))
    return ", ".join([*packages, f"Python {platform.python_version()}"])
