"""An evaluation as a line of JSON, in a journal or a record."""

import contextlib
import copy
import json
import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from .._base.arrays import Floats, Ints
from .._scores.layout import Layout
from .._scores.objectives import Objectives
from .._scores.outcome import Outcome
from .._scores.reading import Readings

# id, x, value (a list for several objectives), and where there are any: the values by name as objectives,
# ineq, eq, the same by name as constraints, info and error
Entry: TypeAlias = dict[str, Any]
VERSION = 1


def entries_of(
    ids: Ints,
    x: Floats,
    readings: Readings,
    errors: dict[int, str] | None,
    objectives: Objectives | None = None,
) -> list[Entry]:
    """Those of the first points, as many as there are readings."""
    values, ineq, eq, names, info, plain = readings
    columns = {"id": ids, "x": x, "value": values, "ineq": ineq, "eq": eq}
    lists = {name: column.tolist() for name, column in columns.items() if column is not None and column.size}
    entries = [{name: column[row] for name, column in lists.items()} for row in range(len(values))]
    if names and ineq is not None and eq is not None:
        labels = Layout(ineq.shape[1], eq.shape[1], names).labels
        for entry in entries:
            entry["constraints"] = dict(zip(labels, entry.get("ineq", []) + entry.get("eq", []), strict=True))
    for row in () if plain is None else np.flatnonzero(plain).tolist():
        entries[row] = {name: entries[row][name] for name in ("id", "x", "value")}
    for entry in entries if objectives is not None and objectives.are_named and values.ndim == 2 else ():
        entry["objectives"] = dict(zip(objectives.names, entry["value"], strict=True))  # type: ignore[union-attr]
    for name, extra in (("info", enumerate(info or ())), ("error", (errors or {}).items())):
        for row, content in extra:
            entries[row] |= {name: content} if content else {}
    return entries


def as_strict_json(entry: Entry) -> Entry:
    """With None for NaN and the infinities, and under `infinite` the paths to those that were infinite."""
    infinite: dict[str, list[list[str | int]]] = {}

    def finite(value: Any, *path: str | int) -> Any:
        if isinstance(value, dict):
            return {key: finite(item, *path, key) for key, item in value.items()}
        if isinstance(value, list):
            return [finite(item, *path, index) for index, item in enumerate(value)]
        if not isinstance(value, float) or math.isfinite(value):
            return value
        if math.isinf(value):
            infinite.setdefault("inf" if value > 0 else "-inf", []).append(list(path))
        return None

    row = finite(entry)
    return row | {"infinite": infinite} if infinite else row


def _with_infinities(entry: Mapping[str, Any]) -> Mapping[str, Any]:
    """Undoes `as_strict_json`, except where a user has removed or filled in a number."""
    if not isinstance(infinite := entry.get("infinite"), Mapping):
        return entry
    restored = copy.deepcopy(dict(entry))
    for sign in ("inf", "-inf"):
        for path in infinite.get(sign) or ():
            with contextlib.suppress(LookupError, TypeError):
                holder = restored
                for step in path[:-1]:
                    holder = holder[step]
                if holder[path[-1]] is None or math.isnan(holder[path[-1]]):  # a data frame has NaN
                    holder[path[-1]] = float(sign)
    return restored


def outcome_of(entry: Mapping[str, Any]) -> Outcome:
    entry = _with_infinities(entry)
    kinds = {
        kind: entry.get(kind) if isinstance(entry.get(kind), list | dict) else None for kind in ("ineq", "eq")
    }
    if isinstance(named := entry.get("constraints"), Mapping):
        labels, split = list(named), len(kinds["ineq"] or ())
        for kind, names in (("ineq", labels[:split]), ("eq", labels[split:])):
            if names and names[0] != f"{kind}[0]":
                kinds[kind] = {name: named[name] for name in names}
    info = entry.get("info")
    value = entry["objectives"] if isinstance(entry.get("objectives"), Mapping) else entry["value"]
    return Outcome(value, **kinds, info=info if isinstance(info, Mapping) else None)


def objectives_in(rows: Sequence[Mapping[str, Any]]) -> Objectives | None:
    """Those that the lines of a record have, if they are several."""
    for row in rows:
        value = row["objectives"] if isinstance(row.get("objectives"), Mapping) else row.get("value")
        if isinstance(value, Mapping | list | tuple | np.ndarray) and len(value) > 1:
            return Objectives.of(dict.fromkeys(value, "min") if isinstance(value, Mapping) else len(value))
    return None


def parse_entries(text: str, name: str) -> list[Entry]:
    """The evaluations among lines of JSON, or in a JSON list. A last line that was cut off is left out."""
    lines, entries = [text] if text.lstrip().startswith("[") else text.rstrip().split("\n"), []
    for number, line in enumerate(lines, 1):
        try:
            found = json.loads(line) if line.strip() else []
        except ValueError as error:
            if number < len(lines) or number == 1:
                raise ValueError(f"{name}, line {number}: not valid JSON ({error})") from None
            warnings.warn(f"{name}, line {number} is cut off, and left out", stacklevel=2)
            break
        entries += found if isinstance(found, list) else [found]
    for entry in entries:
        if not isinstance(entry, dict):
            raise ValueError(f"{name} must hold an object for each evaluation, got {entry!r:.80}")
        if (version := entry.get("format", entry.get("journal", VERSION))) != VERSION:
            raise ValueError(f"{name} has format version {version}; this evoactors reads {VERSION}")
    return [entry for entry in entries if not entry.keys() & {"journal", "nfev", "asked"}]
