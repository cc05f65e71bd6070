"""Results in the format of IOHprofiler, which IOHanalyzer and iohinspector read.

Each configuration has a folder. In it each function has a JSON file that lists its runs, and for each
dimension a .dat file with their improvements.
"""

import collections
import json
import math
import re
import warnings
import zlib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from ._bbob import function_name
from ._record import LARGEST, Record
from ._sample import Sample

FORMAT = "0.3.18"  # the readers tell formats apart by the release of ioh that wrote them
COLUMNS = ("evaluations", "raw_y")
OWN_IDS = range(2000, 2**16)  # above those of ioh's suites, and within what iohinspector holds
MARK = ".evoactors"  # in each folder that an export may write over


@attrs.frozen
class _Function:
    """A problem as the readers know it, in all its dimensions and instances."""

    id: int
    name: str
    maximize: bool


_Run = tuple[dict[str, Any], str]  # its entry in the JSON file, and its lines in the .dat file


def export(samples: Sequence[Sample], folder: Path) -> None:
    functions = _functions(samples)
    runs: dict[str, dict[_Function, dict[int, list[_Run]]]] = collections.defaultdict(dict)
    for sample, function in zip(samples, functions, strict=True):
        if finished := [_run(sample, record) for record in sample.records if not record["failure"]]:
            runs[sample.name].setdefault(function, {}).setdefault(sample.about["dim"], []).extend(finished)
    if not runs:
        raise ValueError("there is nothing to export: no run has ended with a value")
    if failed := sum(bool(record["failure"]) for sample in samples for record in sample.records):
        warnings.warn(f"the format has no place for failed runs: {failed:,} left out", stacklevel=3)
    places = {name: folder / stem for name, stem in _stems(runs).items()}
    for place in places.values():
        if place.exists() and not (place / MARK).exists():
            raise FileExistsError(f"{place} is not from an earlier export: choose another folder")
    calls = {(s.name, f): s.about["call"] for s, f in zip(samples, functions, strict=True)}
    for name, place in places.items():
        place.mkdir(parents=True, exist_ok=True)
        (place / MARK).touch()
        for earlier in [*place.glob("IOHprofiler_f*.json"), *place.glob("data_f*/IOHprofiler_f*.dat")]:
            earlier.unlink()
        for function, by_dim in runs[name].items():
            _write(place, {"name": name, "info": calls[name, function]}, function, by_dim)


def _functions(samples: Sequence[Sample]) -> list[_Function]:
    """BBOB's keep their numbers. The others' come from their labels, so that two exports can be joined."""
    known: dict[tuple[str, bool], _Function] = {}
    for sample in samples:
        label, maximize = key = sample.about["problem"], sample.about["maximize"]
        if key in known:
            continue
        bbob = re.fullmatch(r"bbob f(\d+)( instance=\d+)?", label)
        if bbob and not maximize:
            known[key] = _Function(int(bbob[1]), function_name(int(bbob[1])), False)
            continue
        place = zlib.crc32(label.encode())
        while any(OWN_IDS[place % len(OWN_IDS)] == other.id for other in known.values()):
            place += 1
        known[key] = _Function(OWN_IDS[place % len(OWN_IDS)], label, maximize)
    return [known[sample.about["problem"], sample.about["maximize"]] for sample in samples]


def _problem_of(record: Record) -> dict[str, Any]:
    return json.loads(record["settings"]).get("problem", {})


def _run(sample: Sample, record: Record) -> _Run:
    history = record["history"]
    is_error = sample.about["optimum"] is not None and not sample.about["maximize"]
    values = sample.errors(history["fun"]) if is_error else np.array(history["fun"], float)
    # The readers find the start of a run by its first evaluation, so that one is there even without a value.
    rows = {1: sample.sign * math.inf}
    for nfev, value, violation in zip(history["nfev"], values.tolist(), history["violation"], strict=True):
        if violation == 0 and not math.isnan(value):
            rows[max(nfev, 1)] = value
    found = max(rows)
    best = {"evals": found, "y": max(-LARGEST, min(rows[found], LARGEST)), "x": record["x"]}
    evaluations = max(record["nfev"], found)
    rows[evaluations] = rows[found]
    instance = record.get("instance") or _problem_of(record).get("instance", 1)
    entry = {"instance": instance, "evals": evaluations, "best": best}
    lines = [" ".join(COLUMNS), *(f"{nfev} {value!r}" for nfev, value in rows.items())]
    return entry, "\n".join(lines) + "\n"


def _write(
    place: Path, algorithm: dict[str, str], function: _Function, by_dim: dict[int, list[_Run]]
) -> None:
    stem, scenarios = f"f{function.id}_{_stem(function.name)}", []
    (place / f"data_{stem}").mkdir(exist_ok=True)
    for dim, runs in by_dim.items():
        path = f"data_{stem}/IOHprofiler_f{function.id}_DIM{dim}.dat"
        (place / path).write_text("".join(lines for _, lines in runs))
        scenarios.append({"dimension": dim, "path": path, "runs": [entry for entry, _ in runs]})
    described = {
        "version": FORMAT,
        "suite": "unknown_suite",  # as ioh writes it, even for BBOB
        "function_id": function.id,
        "function_name": function.name,
        "maximization": function.maximize,
        "algorithm": algorithm,
        "attributes": COLUMNS,
        "scenarios": scenarios,
    }
    (place / f"IOHprofiler_{stem}.json").write_text(json.dumps(described))


def _stem(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9=+-]+", "_", name)[:80]


def _stems(names: Iterable[str]) -> dict[str, str]:
    """Names of folders. One that had to be changed has a checksum, so that no two configurations share it."""
    stems: dict[str, str] = {}
    for name in names:
        is_free = _stem(name) == name != "" and name.lower() not in map(str.lower, stems)
        stems[name] = name if is_free else f"{_stem(name)}-{zlib.crc32(name.encode()):08x}"
    return stems
