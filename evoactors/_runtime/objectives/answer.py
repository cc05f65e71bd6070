"""Which of a program's outputs are the value and the constraints."""

import contextlib
import copy
import re
from collections.abc import Mapping, Sequence
from typing import Any

from ..._base.cells import Numbers
from ..._scores.info import NOTES, Info, notes_in
from ..._scores.names import KINDS, is_unclear, kind_of, unclear
from ..._scores.numbers import flat
from ..._scores.objectives import Objectives
from ..._scores.outcome import Outcome
from ..._scores.residuals import KEY, summed
from .outputs import MOST_KEPT, Cases, Converted, Forms, Output, Outputs, Values, says_its_unit
from .requirements import Scope, Term, requirements_in
from .tables import Table, last_row

Kinds = dict[str, dict[str, Any]]  # the constraints by name, under "ineq" and "eq"


class Remarked(Outcome):
    """A plain number on the last line, with the outputs before it."""


class Answer:
    """Judges what a program wrote. Its errors go on from the command's name."""

    def __init__(self, values: tuple[str, ...], require: Sequence[str] | str, forms: Forms) -> None:
        self.values, self.forms, self.objectives = values, forms, Objectives.of(1)
        self.terms = list(map(Term.parsed, values))
        texts = [require] if isinstance(require, str) else require
        self.requirements = list(dict.fromkeys(each for text in texts for each in requirements_in(text)))

    def among(self, objectives: Objectives) -> "Answer":
        """For a run with these objectives."""
        answer = copy.copy(self)
        answer.objectives = objectives
        if not self.values and objectives.are_named:
            answer.terms = list(map(Term.parsed, objectives.names))
        return answer

    @property
    def sought(self) -> list[Term]:
        """The values, if they have names. A named last line begins with them, as NOMAD has it."""
        return self.terms or [Term(name, None) for name in self.forms.row[: len(self.objectives)]]

    @property
    def wanted(self) -> list[Term]:
        return [*self.sought, *(term for each in self.requirements for term in each.terms if term.names)]

    @property
    def is_named(self) -> bool:
        """Whether more than the last line counts."""
        return bool(self.wanted or self.forms.patterns or self.forms.tables)

    def scope(self, calls: Mapping[str, Outputs], fields: Mapping[str, Any]) -> Scope:
        """`calls` has the outputs of each case by its label, or of the only call under ""."""
        sources = {label: Converted(outputs, self.forms) for label, outputs in calls.items()}
        return Scope(sources.get("") or Cases(sources), fields, {})

    def outcome(self, scope: Scope, single: Outputs | None) -> Any:
        """A trial's result. `single` is its outputs, unless it has cases."""
        kept = scope.source.kept()
        value, names = self._value(scope, single)
        keyed = single.json if single else None
        kinds, doubts = self._own_constraints(kept, keyed is not None)
        if not names and single and "value" in single.data:
            kept.pop("value", None)
        info = {name: output.value for name, output in kept.items() if _is_plain(output)}
        if isinstance(info.get("info"), dict):
            info |= info.pop("info")
        info = dict(list(info.items())[-MOST_KEPT:])
        units = {name: output.unit for name, output in kept.items() if output.unit and name in info}
        outcome = self._judged(scope, value, kinds, info, {"values": names, "units": units, "doubts": doubts})
        if not (any(kinds.values()) or keyed or self.is_named):
            return Remarked(value, info=outcome.info) if info else value
        return outcome

    def judged(
        self, info: Info, earlier: Outcome | None = None, fields: Mapping[str, Any] | None = None
    ) -> Outcome:
        """A trial's result under the present `value`, `require` and `units`, from the `info` that it stored.

        `earlier` is the result that it had then, with its constraints by name. It supplies what no output
        holds: a value from the last line, and the constraints that the program itself reported.
        `fields` are the trial's params, for expressions that use variables.
        The new outcome's info can be judged again. A ValueError says why this one cannot.
        """
        notes = notes_in(info)
        info = {name: item for name, item in info.items() if name != NOTES}
        drawn = {key: info[key] for key in notes.get("drawn", ()) if key in info}
        outputs = Values({name: item for name, item in info.items() if name not in drawn})
        scope = Scope(Converted(outputs, self.forms, notes.get("units")), fields or {}, drawn)
        if self.sought:
            value, names = self._named_value(scope)
        elif earlier is None or notes.get("values"):
            raise ValueError("has no stored result of its last line")
        else:
            value, names = earlier.value, []
        kinds: Kinds = {kind: {} for kind in KINDS}
        for kind, given in zip(KINDS, (earlier.ineq, earlier.eq) if earlier else (), strict=False):
            if isinstance(given, Mapping):
                kinds[kind] = {name: each for name, each in given.items() if _is_programs_own(name, notes)}
            elif given is not None and len(given):
                kinds[kind] = {kind: given}
        kept = {name: notes[name] for name in ("units", "drawn", "folder") if name in notes}
        return self._judged(scope, value, kinds, info, kept | {"values": names})

    def _judged(self, scope: Scope, value: Any, kinds: Kinds, info: Info, notes: dict[str, Any]) -> Outcome:
        numbers = value if type(value) is list else [value]
        skipped = any(each is None or each != each for each in numbers)  # then it may lack the costly outputs
        measured: dict[str, float | None] = {}
        for each in self.requirements:
            measured[each.text] = None
            with contextlib.suppress(ValueError) if skipped else contextlib.nullcontext():
                kinds[each.kind][each.text], measured[each.text] = each.judged(scope)
        used = {name: output for name, output in scope.used.items() if _is_plain(output)}
        stored = Values(info).nodes
        info = info | {name: o.value for name, o in used.items() if name in info or name not in stored}
        notes |= {
            "used": [name for name, output in used.items() if says_its_unit(output)],
            "units": notes.get("units", {}) | {name: each.unit for name, each in used.items() if each.unit},
            "labels": {name: output.label for name, output in used.items() if output.label},
            "drawn": list(dict.fromkeys([*notes.get("drawn", ()), *scope.drawn])),
            "measured": measured,
            "doubts": notes.get("doubts", {})
            | {name: _doubt(output) for name, output in scope.used.items() if output.doubt},
        }
        notes = {name: note for name, note in notes.items() if note}
        info |= scope.drawn | ({NOTES: notes} if notes else {})
        return Outcome(value, *map(_as_given, kinds.values()), info=info or None)

    def _value(self, scope: Scope, single: Outputs | None) -> tuple[Any, list[str]]:
        """One number or a list of them, and the outputs that they are."""
        if single is None and not self.sought:
            raise ValueError("has cases, so say what to optimise over them, as with value='mean(drag)'")
        if single is not None and not self.values and not any(scope.find(t.text) for t in self.sought):
            if last := _last_numbers(single, len(self.objectives)):
                return last, []
            if not self.sought or "value" in single.data:
                return _last_line(single), []
        return self._named_value(scope)

    def _named_value(self, scope: Scope) -> tuple[Any, list[str]]:
        numbers = list(map(scope.number, self.sought))
        outputs = (scope.find(term.text) for term in self.sought)
        names = [
            output.name if output else term.text for output, term in zip(outputs, self.sought, strict=True)
        ]
        return numbers if numbers[1:] else numbers[0], names

    def _own_constraints(self, kept: dict[str, Output], is_json: bool) -> tuple[Kinds, dict[str, str]]:
        """The outputs that are named as constraints, taken out of `kept`; and doubts about others."""
        doubts = {}
        kinds: Kinds = {kind: {} for kind in KINDS}
        spoken_for = {_stem(name) for term in self.wanted for name in (term.text, *term.names)}
        for name, output in list(kept.items()):
            if _stem(name) in spoken_for:
                continue
            kind = kind_of(name)
            if is_json:
                if is_unclear(name):
                    raise ValueError(f"gave JSON in which {unclear(name)}")
                if kind and ((given := kept.pop(name).value) not in (None, []) or name != kind):
                    kinds[kind] |= given if isinstance(given, dict) else {name: given}
            elif kind == "ineq" and (self.is_named or output.log is None):
                if kept.pop(name).error:
                    raise ValueError(f"gave an output {name!r} that cannot be read: {output.error}")
                kinds[kind] |= output.value if isinstance(output.value, dict) else {name: output.value}
            elif kind == "ineq" or (self.is_named and (kind or is_unclear(name))):
                relation = "==" if kind == "eq" else "<="
                doubts[name] = (
                    f"the output {name} is kept as info; if it is a constraint, require '{name} {relation} 0'"
                )
        return kinds, doubts


def _is_plain(output: Output) -> bool:
    return not output.error and not isinstance(output.value, Table)


def _is_programs_own(constraint: str, notes: Mapping[str, Any]) -> bool:
    """A requirement is named by its text, which holds a relation unless the notes list it."""
    return constraint not in notes.get("measured", ()) and not re.search("[<>=≤≥]", constraint)


def _doubt(output: Output) -> str:
    line = f" from {output.log.line_at(output.position)[:120]!r}" if output.log else ""
    remedy = (
        "" if isinstance(output.value, Table) else " If that is wrong, give its whole name, or a pattern."
    )
    return f"the output {output.name!r} is read{line}, but {output.doubt}.{remedy}"


def _stem(name: str) -> str:
    """Of "Wing.sag[1]" it is "wing"."""
    return re.split(r"[.\[]", name.casefold())[0]


def _as_given(constraints: dict[str, Any]) -> Any:
    """A plain list under "ineq" or "eq" has no names."""
    if not constraints:
        return None
    return flat(*next(iter(constraints.items()))) if list(constraints) in (["ineq"], ["eq"]) else constraints


def _last_numbers(outputs: Outputs, count: int) -> list[float] | None:
    """Those of a last line that holds so many, and nothing else. Two with a bare comma could be one."""
    text = outputs.logs[-1].text.rstrip().rpartition("\n")[2]
    if count > 1 and outputs.json is None and not re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?", text.strip()):
        with contextlib.suppress(ValueError):
            return last_row(text, count)
    return None


def _last_line(outputs: Outputs) -> Any:
    if "value" in outputs.data:
        return outputs.data["value"]
    if isinstance(outputs.data.get(KEY), list):
        return summed(outputs.data[KEY], None, None)[0]
    if not (line := outputs.logs[-1].text.rstrip().rpartition("\n")[2].strip()):
        raise ValueError("printed nothing; its last line must be the result")
    with contextlib.suppress(ValueError):
        return float(line)
    if line == "null":
        return None
    if not re.search(r"\d \d|^[^.]*\d,\d{3}$", line):  # several numbers, or thousands
        with contextlib.suppress(ValueError):
            return Numbers(".").number(line)
    names = ", ".join(list(outputs.kept())[-10:])
    hint = f". To optimise one of its outputs ({names}), name it with --value or value=" * bool(names)
    raise ValueError(f'ended with the line {line[:200]!r}; expected a number, or JSON with a "value"{hint}')
