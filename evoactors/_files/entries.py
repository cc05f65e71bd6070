"""An evaluation as a line of JSON, in a journal or a record."""

import contextlib
import copy
import json
import math
import re
import warnings
import zlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._base.arrays import Floats, Ints
from .._scores.layout import Layout
from .._scores.objectives import Objectives
from .._scores.outcome import Outcome
from .._scores.reading import Readings

# id, x, value (a list for several objectives), and where there are any: the values by name as objectives,
# ineq, eq, the same by name as constraints, info and error
Entry: TypeAlias = dict[str, Any]
VERSION = 1  # of a record
JOURNAL_VERSION = 2
_WITH_CHECKSUM = re.compile(r'(?P<body>.*), "crc32": "(?P<checksum>[0-9a-f]{8})"}\s*')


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
    if _is_a_journal(text):
        journal = parse_journal(text, name)
        journal.warn_of_damage(name)
        return [line for line in journal.lines if "id" in line]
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
        if (version := entry.get("format", VERSION)) != VERSION:
            raise ValueError(f"{name} has format version {version}; this evoactors reads {VERSION}")
    return [entry for entry in entries if not entry.keys() & {"journal", "nfev", "asked", "job"}]


class JournalLines(NamedTuple):
    """What a journal's file holds."""

    header: Entry
    lines: list[Entry]  # the others, where they are sound
    damaged: list[int]  # the numbers of those that are not

    def warn_of_damage(self, name: str) -> None:
        if self.damaged:
            numbers = ", ".join(map(str, self.damaged[:10])) + ", ..." * (len(self.damaged) > 10)
            which = f"line {numbers} is" if len(self.damaged) == 1 else f"lines {numbers} are"
            warnings.warn(f"{name}: {which} damaged, and left out; the others count", stacklevel=2)


def journal_text(lines: Iterable[Entry]) -> str:
    """Each line ends with a checksum of the text before it."""
    bodies = (json.dumps(line).removesuffix("}") for line in lines)
    return "".join(f'{body}, "crc32": "{_checksum(body)}"}}\n' for body in bodies)


def parse_journal(text: str, name: str) -> JournalLines:
    """A last line that was cut off is no damage: the process died while it wrote."""
    first, *others = text.split("\n")
    if not _is_a_journal(first):
        raise ValueError(f"{name} is not a journal of evoactors; move it out of the way")
    header = _parsed(first) or {}
    if isinstance(version := header.get("journal"), int) and version > JOURNAL_VERSION:
        raise ValueError(f"{name} has format version {version}; this reads up to {JOURNAL_VERSION}")
    is_version_1 = version == 1 and header.keys() == {"journal", "seed", "nfev"}
    if not (is_version_1 or _verified(first)):
        raise ValueError(
            f"the first line of {name} is damaged, so it cannot be tied to a checkpoint. "
            "Move it out of the way to go on without its evaluations."
        )
    journal = JournalLines(header, [], [])
    for number, line in enumerate(others, 2):
        if (found := _parsed(line) if is_version_1 else _verified(line)) is not None:
            journal.lines.append(found)
        elif line.strip() and number <= len(others):
            journal.damaged.append(number)
    return journal


def _is_a_journal(text: str) -> bool:
    """By either end of its first line, since one may be damaged."""
    first = text.partition("\n")[0]
    return first.startswith('{"journal"') or ('"nfev"' in first and bool(_WITH_CHECKSUM.fullmatch(first)))


def _verified(line: str) -> Entry | None:
    match = _WITH_CHECKSUM.fullmatch(line)
    return _parsed(match["body"] + "}") if match and match["checksum"] == _checksum(match["body"]) else None


def _parsed(line: str) -> Entry | None:
    try:
        found = json.loads(line)
    except ValueError:
        return None
    return found if isinstance(found, dict) else None


def _checksum(text: str) -> str:
    return f"{zlib.crc32(text.encode(errors='replace')):08x}"
