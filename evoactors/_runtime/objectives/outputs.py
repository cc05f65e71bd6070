"""A program's outputs by name: from its text, JSON, patterns, tables, a last line, or a parser."""

import contextlib
import functools
import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import attrs
import numpy as np

from ..._base.cells import Numbers, proven_marks, shown, tidy
from ..._scores.info import plain_info
from .logs import Log, Mention
from .quantities import LONGEST, Quantity, cell_of, converted, is_unit, number_of, quantity_of, unit_at
from .tables import Table, block_after, last_row

MOST_KEPT = 200  # a talkative log may name thousands of numbers
_NO_NUMBER = re.compile(r"[-+]?(nan(\(\w*\))?|inf|infinity|∞)|failed!?|none|null|skipped")
_MEASURED = re.compile(r"[^\s=]*[(/*+-][^\s=]*=(?=[-+.\d])")  # LTspice: "ratio: out/in=3.98"


@attrs.frozen
class Forms:
    """Where outputs are to be found besides `name = number`, and the units that they are wanted in."""

    patterns: Mapping[str, re.Pattern[str]] = attrs.Factory(dict)
    tables: Mapping[str, Sequence[re.Pattern[str]]] = attrs.Factory(dict)
    row: tuple[str, ...] = ()  # the names of a last line's numbers
    units: Mapping[str, str] = attrs.Factory(dict)

    def unit_of(self, name: str) -> str | None:
        return self.units.get(_spelling(name, self.units) or name)


class Output(NamedTuple):
    """One that cannot be read has an `error`, which counts only if the output is needed."""

    name: str
    value: Any = None  # a number, a word, a list, or a Table
    unit: str = ""
    error: str = ""
    doubt: str = ""  # another way to read it
    label: str = ""  # the longer name that it was found under
    log: Log | None = None
    position: int = 0


class Source(Protocol):
    """The outputs of one call, of all cases, or as they were stored."""

    def find(self, name: str) -> Output | None:
        """Simulators change the case of names, so the output's own name may differ."""

    def kept(self) -> dict[str, Output]:
        """Those that are worth storing, whether or not they are needed."""


class Values:
    """Outputs that came as data: JSON, what a parser returned, or stored info."""

    def __init__(self, data: Mapping[str, Any], log: Log | None = None, position: int = 0) -> None:
        self.data, self.log, self.position = data, log, position
        self.nodes = dict(node for key, item in data.items() for node in _nodes(item, str(key)))

    def find(self, name: str) -> Output | None:
        if (spelt := _spelling(name, self.nodes)) is None:
            return None
        output = Output(spelt, self.nodes[spelt], log=self.log, position=self.position)
        if output.value is None:
            return output._replace(value=math.nan)
        if isinstance(output.value, str):
            try:
                text = output.value.strip()[:LONGEST]
                return output._replace(**quantity_of(text, self._numbers)._asdict())
            except ValueError as error:
                return output._replace(error=str(error))
        return output

    def kept(self) -> dict[str, Output]:
        return {k: Output(k, item, log=self.log, position=self.position) for k, item in self.data.items()}

    @functools.cached_property
    def _numbers(self) -> Numbers:
        return _numbers_among(lambda: (each for each in self.nodes.values() if isinstance(each, str)))


class Text:
    """The outputs in one log. If it ends with a JSON object, they are that object's alone."""

    def __init__(self, log: Log, forms: Forms) -> None:
        self.log, self.forms = log, forms
        data, start, self.json_end = _last_object(log.text)
        self.embedded = Values(data or {}, log, start)
        self.json = data if not log.text[self.json_end :].strip() else None
        self.numbers = _numbers_among(self._cells)

    def find(self, name: str) -> Output | None:
        keyed = self.embedded.find(name)
        if self.json is not None or not (candidates := self.log.candidates(name)):
            return keyed
        chosen = candidates[0]
        if keyed is not None and (chosen.start < self.json_end or not chosen.is_whole):
            return keyed
        spellings = {" ".join(each.name.split()) for each in candidates if each.is_whole == chosen.is_whole}
        if name not in spellings and len(spellings) > 1:
            return Output(name, error=f"it could be {' or '.join(sorted(spellings))}")
        output = self._read(chosen)
        return output if output.doubt else output._replace(doubt=self._doubt(output, chosen, candidates[1:]))

    def kept(self) -> dict[str, Output]:
        if self.json is not None:
            return self.embedded.kept()
        kept: dict[str, Output] = {}
        for count, name in enumerate(reversed(self.log.names)):
            has_room = len(kept) < MOST_KEPT and count < 10 * MOST_KEPT
            if has_room or name.lower().startswith(("ineq", "eq", "constr")):
                own = [each for each in self.log.candidates(name) if each.name == name]
                keyed = name in self.embedded.nodes and own and own[0].start < self.json_end
                output = self.embedded.find(name) if keyed else self._read(own[0]) if own else None
                if output and (keyed or _is_numeric(own[0].rest) or not (output.error or _is_nan(output))):
                    kept[name] = output
        return dict(reversed(kept.items()))

    def _cells(self) -> Iterator[str]:
        mentions = (each for name in self.log.names[-MOST_KEPT:] for each in self.log.candidates(name))
        return (cell_of(mention.rest) for mention in mentions)

    def _read(self, mention: Mention) -> Output:
        name, rest, lead = mention.name, mention.rest, self.log.lead_of(mention.start)
        label = "" if mention.is_whole else mention.label
        output = Output(name, cell_of(rest), label=label, log=self.log, position=mention.start)
        if lead.startswith("{") and "}" not in rest and "," not in rest and self.log.text.endswith(rest):
            return output._replace(error="its line is cut off")
        if mention.separator == ":" and not lead and (found := _MEASURED.match(rest)):
            rest = rest[found.end() :].rpartition(" AT ")[2]  # which WHEN has found
        if listed := re.search(r"(?:^|[\s:(])((?:[^\W\d][\w-]*, ?)+)$", lead):  # "initial, final = 41.5 3.1"
            cells = re.split(r",? +|,(?=[-+]?\d*\.)", rest.strip())
            if len(cells) == listed[1].count(",") + 1 and all(map(_is_numeric, cells)):
                rest = cells[-1]
        try:
            quantity = quantity_of(rest, self.numbers, self.forms.unit_of(name) is not None)
        except ValueError as error:
            return output._replace(error=str(error))
        noted = mention.label.rpartition(name)[2].strip(" ()[]")
        return output._replace(**quantity._replace(unit=quantity.unit or noted * is_unit(noted))._asdict())

    def _doubt(self, output: Output, chosen: Mention, others: list[Mention]) -> str:
        rivals = [m for m in others if not chosen.is_whole or (m.start > chosen.start and m.has_value)]
        for rival in filter(None, [*rivals, self.log.parent_of(chosen)]):
            if self._read(rival).value != output.value:
                return f"it could also be {_quoted(self.log, rival.start)}"
        if (position := self.log.unmarked_after(chosen)) is not None:
            return f"it could also be {_quoted(self.log, position)}"
        if re.search(rf"[*/+^]\s*{re.escape(chosen.name)}$", chosen.label):
            return "the name is only part of a formula there"
        return ""


class Outputs:
    """Those of one call of a program. Of two logs that name an output, the later one counts."""

    def __init__(self, logs: Sequence[Log], forms: Forms, parsed: Mapping[str, Any] | None = None) -> None:
        self.logs, self.forms = logs, forms
        self.parsed = Values({name: _parsed(value) for name, value in (parsed or {}).items()})
        self.texts = [Text(log, forms) for log in logs]
        self.sources: list[Source] = [*self.texts, self.parsed]
        self.json = self.texts[-1].json
        self.data = {**(self.json or {}), **self.parsed.data}
        self.declared = {name: self._matched(name, pattern) for name, pattern in forms.patterns.items()}
        self.declared |= {name: self._table(name, patterns) for name, patterns in forms.tables.items()}
        self.declared |= self._row() if forms.row else {}

    def find(self, name: str) -> Output | None:
        if name in self.declared:
            return self.declared[name]
        found = [each for source in self.sources if (each := source.find(name))]
        exact = [each for each in found if each.name == name]
        if not exact and (spelt := _spelling(name, self.declared)):
            return self.declared[spelt]
        if not found:
            return None
        *others, output = sorted(found, key=lambda each: (not each.label, each.name == name))
        for other in others:
            is_rival = output.log and other.log and bool(other.label) == bool(output.label)
            if is_rival and other.log and other.value != output.value:
                return output._replace(doubt=f"{other.log.source} has {_quoted(other.log, other.position)}")
        return output

    def kept(self) -> dict[str, Output]:
        kept: dict[str, Output] = {}
        for source in self.sources:
            for name, output in source.kept().items():
                if name not in kept or kept[name].label or not output.label:
                    kept[name] = output
        return kept | self.declared

    def _matched(self, name: str, pattern: re.Pattern[str]) -> Output:
        for text in reversed(self.texts):
            if found := last_match([pattern], text.log.text):
                start, end = found.span(pattern.groups)
                cell = found[pattern.groups] or ""
                output = Output(name, cell, log=text.log, position=max(start, found.start()))
                try:
                    return output._replace(**self._captured(name, text, cell, start, end)._asdict())
                except ValueError as error:
                    return output._replace(error=str(error))
        return Output(name, error=f"no line matches its pattern {pattern.pattern!r}")

    def _captured(self, name: str, text: Text, cell: str, start: int, end: int) -> Quantity:
        """A pattern's group may hold a unit too, or only a part of the number."""
        before, after = text.log.lead_of(start), text.log.text[end : end + LONGEST].partition("\n")[0]
        if re.search(r"\d\s+[^\W\d]", cell) or (self.forms.unit_of(name) is not None and cell[-1:].isalpha()):
            return quantity_of(cell.strip()[:LONGEST], text.numbers, True)
        value = number_of(cell, text.numbers)
        exponent, decimals = r" ?[eEdD][-+]?\d+\b", r"|\.\d" * ("." not in cell)
        if re.match(r"[\d.]", cell[-1]) and (found := re.match(exponent + decimals, after)):
            raise ValueError(f"its pattern takes {shown(cell)}, but the number goes on with {found[0]!r}")
        is_cut = re.match(r"[\d.]", cell) and re.search(r"(?:(?:^|[\s=:])-|\d|\d[eEdD][-+]?|\d\.)$", before)
        unit = unit_at(after if after[:1].isspace() else f" {after}")
        doubt = f"its pattern takes only {shown(cell)} of the number" if is_cut else ""
        return Quantity(value, unit * is_unit(unit), doubt)

    def _table(self, name: str, patterns: Sequence[re.Pattern[str]]) -> Output:
        for log in reversed(self.logs):
            if found := last_match(patterns, log.text):
                try:
                    table, start, doubt = block_after(log.text, max(found.start(), found.end() - 1))
                except ValueError as error:
                    return Output(name, error=str(error))
                return Output(name, table, doubt=doubt, log=log, position=start)
        return Output(name, error=f"no line matches its heading {patterns[0].pattern!r}")

    def _row(self) -> dict[str, Output]:
        log, names = self.logs[-1], self.forms.row
        position = log.text.rstrip().rfind("\n") + 1
        try:
            values = zip(names, last_row(log.text, len(names)), strict=True)
            return {name: Output(name, value, log=log, position=position) for name, value in values}
        except ValueError as error:
            cause = f"the last line {_quoted(log, position)} must be {len(names)} numbers, but {error}"
            return {name: Output(name, error=cause) for name in names}


class Converted:
    """Another source's outputs, in the units that they are wanted in."""

    def __init__(self, source: Source, forms: Forms, units: Mapping[str, str] | None = None) -> None:
        """`units` are those that stored outputs had."""
        self.source, self.forms, self.units = source, forms, units or {}

    def find(self, name: str) -> Output | None:
        output = self.source.find(name)
        return output and self._converted(output)

    def kept(self) -> dict[str, Output]:
        return {name: self._converted(output) for name, output in self.source.kept().items()}

    def _converted(self, output: Output) -> Output:
        unit, wanted = output.unit or self.units.get(output.name, ""), self.forms.unit_of(output.name)
        if wanted is None or output.error or not isinstance(output.value, float | int | list):
            return output._replace(unit=unit)
        if not unit or not (wanted or is_unit(unit)):
            is_unsure = wanted and output.log and output.value and not _is_nan(output)
            doubt = f"it has no unit, and is taken to be in {wanted}" if is_unsure else ""
            return output._replace(unit=wanted, doubt=output.doubt or doubt)
        try:
            value = np.vectorize(lambda each: converted(float(each), unit, wanted))(output.value).tolist()
        except ValueError as error:
            return output._replace(error=str(error))
        return output._replace(value=value, unit=wanted)


class Cases:
    """The outputs of several calls, each as an array over them."""

    def __init__(self, cases: Mapping[str, Source]) -> None:
        self.cases = cases

    def find(self, name: str) -> Output | None:
        found = {label: source.find(name) for label, source in self.cases.items()}
        return self._stacked(name, found) if any(found.values()) else None

    def kept(self) -> dict[str, Output]:
        kept = {label: source.kept() for label, source in self.cases.items()}
        names = dict.fromkeys(name for each in kept.values() for name in each)
        return {name: self._stacked(name, {label: kept[label].get(name) for label in kept}) for name in names}

    def _stacked(self, name: str, found: Mapping[str, Output | None]) -> Output:
        for label, output in found.items():
            if output is None or output.error:
                return Output(name, error=f"in {label}, {output.error if output else 'it is missing'}")
        outputs = [output for output in found.values() if output]
        first, values = outputs[0], [output.value for output in outputs]
        units = list(dict.fromkeys(output.unit for output in outputs if says_its_unit(output)))
        if len(units) > 1 and any(map(is_unit, units)):
            return Output(name, error=f"the cases give it {mixed_units(first.name, *units[:2])}")
        doubt = next(filter(None, (output.doubt for output in outputs)), "")
        output = first._replace(value=values, unit="".join(units[:1]), doubt=doubt)
        if not isinstance(first.value, Table):
            return output
        if len(shapes := {table.numbers.shape for table in values}) > 1:
            return Output(name, error=f"the cases give tables of the shapes {sorted(shapes)}")
        headers = [header for header in first.value.headers if all(header in each.headers for each in values)]
        flaw = next(filter(None, (table.flaw for table in values)), "")
        return output._replace(value=Table(np.stack([table.numbers for table in values]), headers, flaw))


def says_its_unit(output: Output) -> bool:
    """Zero and NaN are the same in every unit."""
    return not (isinstance(output.value, float) and (output.value == 0 or not math.isfinite(output.value)))


def mixed_units(name: str, one: str, other: str) -> str:
    both = " and ".join(f"in {unit}" if unit else "without a unit" for unit in (one, other))
    wanted = one or other
    return f"{both}. Say which is wanted, as with units={{{name!r}: {wanted!r}}} or --unit {name}={wanted}"


def last_match(patterns: Sequence[re.Pattern[str]], text: str) -> re.Match[str] | None:
    last = None
    for pattern in patterns:
        for found in pattern.finditer(text):
            if last is None or found.start() >= last.start():
                last = found
    return last


def _quoted(log: Log, position: int) -> str:
    return repr(log.line_at(position)[:120])


def _is_numeric(text: str) -> bool:
    return bool(re.match(r"[-+−–]?[.,]?\d|[*#]{3}", text) or _NO_NUMBER.fullmatch(tidy(cell_of(text))))


def _is_nan(output: Output) -> bool:
    return isinstance(output.value, float) and math.isnan(output.value)


def _spelling(name: str, names: Mapping[str, Any]) -> str | None:
    if name in names:
        return name
    alike = [each for each in names if each.casefold() == name.casefold()]
    return alike[0] if len(alike) == 1 else None


def _numbers_among(cells: Any) -> Numbers:
    """A program writes decimal commas only if all its clear numbers have them."""
    return Numbers(evidence=lambda: {","} if proven_marks(cells()) == {","} else {"."})


def _nodes(value: Any, name: str) -> Iterator[tuple[str, Any]]:
    """Each part under a name such as wing.sag[1]. A list of one item stands for the item."""
    pending = [(name, value)]
    while pending:
        name, value = pending.pop()
        yield name, value
        if isinstance(value, Mapping):
            pending += [(f"{name}.{key}", item) for key, item in value.items()]
        elif isinstance(value, list):
            pending += [(f"{name}[{index}]", item) for index, item in enumerate(value)]
            pending += [(name, value[0])] if len(value) == 1 and not isinstance(value[0], list) else []


def _parsed(value: Any) -> Any:
    """A long array is treated as a table, of which only what the expressions draw is stored."""
    with contextlib.suppress(ValueError):  # a ragged list
        if (array := np.asarray(value)).size > MOST_KEPT and array.dtype.kind in "iuf":
            return Table(array)
    return plain_info({"": value})[""]


def _last_object(text: str) -> tuple[dict[str, Any] | None, int, int]:
    """The last JSON object that has its lines to itself, with its start and its end."""
    last_line = text.rstrip().rfind("\n") + 1
    for start in dict.fromkeys((last_line, text.rfind("\n{") + 1, 0)):
        if opening := re.compile(r"\s*+\{").match(text, start):
            with contextlib.suppress(ValueError, RecursionError):
                data, end = json.JSONDecoder().raw_decode(text, opening.end() - 1)
                if re.compile(r"[ \t]*+(\n|\Z)").match(text, end):
                    return data, opening.end() - 1, end
    return None, 0, 0
