"""Stored results under a program's present `value` and `require`, without running it."""

import copy
import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from ..._base.arrays import Floats
from ..._scores.info import NOTES, Info, notes_in
from ..._scores.names import KINDS, loosely
from ..._scores.outcome import Outcome
from ..._space.space import Space
from .program import Program
from .requirements import Term


@attrs.define
class ProgramJudge:
    """A `Judge`. Results from tables, and from release 8f76a6d, do not say which output their value is."""

    program: Program
    space: Space
    earlier_values: Sequence[str] | None = None  # which it is, where a checkpoint tells

    @property
    def outputs(self) -> list[str]:
        terms = self.program.answer.wanted
        names = (name for term in terms for name in (term.text, *term.names, *_keys(term)))
        return list(dict.fromkeys(names))

    def __call__(self, x: Floats, stored: Sequence[Outcome | None], source: str) -> list[Outcome | None]:
        judged, causes = self.each(x, stored)
        if causes:
            warnings.warn(
                f"{source}: {len(causes)} of {len(stored)} results cannot be judged by the present value and "
                f"requirements, so their points are guesses, and will be evaluated. The first {causes[0]}",
                stacklevel=4,
            )
        return judged

    def each(self, x: Floats, stored: Sequence[Outcome | None]) -> tuple[list[Outcome | None], list[str]]:
        """Also gives the cause for each result that cannot be judged."""
        judged: list[Outcome | None] = []
        causes = []
        for point, outcome in zip(x, stored, strict=True):
            try:
                judged.append(outcome and self._judged(outcome, self.space.params(point)))
            except ValueError as error:
                if outcome is not None and _has_failed(outcome):
                    judged.append(Outcome(math.nan, info=outcome.info))
                else:
                    judged.append(None)
                    causes.append(str(error))
        return judged, causes

    def completed(self, stored: Outcome) -> Info:
        """Its info, with its values among the outputs as far as their names are known."""
        info, answer = dict(stored.info or {}), self.program.answer
        notes = notes_in(info)
        if notes.get("values") or (notes and answer.values):
            return info
        if drawn := [key for term in answer.wanted for key in _keys(term) if key in info]:
            info[NOTES] = {"drawn": drawn} | notes
        if stored.value is None or _has_failed(stored):
            return info
        if isinstance(stored.value, Mapping):
            return dict(stored.value) | info
        names = self.earlier_values
        if names is None:
            names = [
                term.text if _may_be_the_value(term, stored.info or {}) else "" for term in answer.sought
            ]
        values = np.ravel(stored.value).tolist()
        named = zip(names, values, strict=True) if len(names) == len(values) else ()
        return {name: value for name, value in named if name} | info

    def _judged(self, stored: Outcome, params: Any) -> Outcome:
        answer, info, fields = (
            self.program.answer,
            self.completed(stored),
            self.program.setup.fields_at(params, self.space),
        )
        if not answer.sought and (stored.value is None or self.earlier_values):
            raise ValueError("has no stored result of its last line")
        if not answer.sought and not _has_failed(stored) and np.size(stored.value) != len(answer.objectives):
            raise ValueError(f"has {np.size(stored.value)} values, and this run {len(answer.objectives)}")
        try:
            return answer.judged(info, stored, fields)
        except ValueError:
            if _has_failed(stored) and not (stored.ineq or stored.eq):
                raise
        # A table may have a requirement's column, and not its outputs.
        known = {kind: self._stored_requirements(kind, getattr(stored, kind)) for kind in KINDS}
        rest = copy.copy(answer)
        rest.requirements = [each for each in answer.requirements if each.text not in known[each.kind]]
        by_position = {
            kind: None for kind in KINDS if known[kind] and isinstance(getattr(stored, kind), list)
        }
        outcome = rest.judged(info, attrs.evolve(stored, **by_position), fields)
        return attrs.evolve(
            outcome, **{k: _joined(k, getattr(outcome, k), known[k]) for k in KINDS if known[k]}
        )

    def _stored_requirements(self, kind: str, stored: Any) -> dict[str, float]:
        """Those of the present ones that it has: by name, or by position if it has no names."""
        texts = [each.text for each in self.program.answer.requirements if each.kind == kind]
        if isinstance(stored, Mapping):
            by_name = {loosely(name): excess for name, excess in stored.items()}
            return {text: by_name[loosely(text)] for text in texts if loosely(text) in by_name}
        return dict(zip(texts, stored, strict=True)) if stored and len(stored) == len(texts) else {}


def judge_of(objective: Any, space: Space) -> ProgramJudge | None:
    return ProgramJudge(objective, space) if isinstance(objective, Program) else None


def are_equal(stored: Outcome | None, judged: Outcome | None) -> bool:
    """Whether the values and constraints are."""
    if stored is None or judged is None:
        return stored is judged
    if _has_failed(stored) and _has_failed(judged) and not (judged.ineq or judged.eq):
        return True
    for part in ("value", *KINDS):
        before, now = getattr(stored, part), getattr(judged, part)
        if isinstance(before, Mapping) and isinstance(now, Mapping) and list(before) != list(now):
            return False
        if not np.array_equal(_numbers(before), _numbers(now), equal_nan=True):
            return False
    return True


def _numbers(given: Any) -> Floats:
    parts = given.values() if isinstance(given, Mapping) else [] if given is None else [given]
    return np.concatenate([[], *(np.ravel(np.array(part, float)) for part in parts)])


def _has_failed(outcome: Outcome) -> bool:
    return outcome.value is not None and bool(np.isnan(_numbers(outcome.value)).any())


def _keys(term: Term) -> list[str]:
    """Under these, what it draws from a table is stored."""
    parts = term.expression.walk() if term.expression else ()
    return [part.key for part in parts if part.operands and any(p.operator == "index" for p in part.walk())]


def _may_be_the_value(term: Term, outputs: Info) -> bool:
    """A name that the outputs lack may be, such as peak-stress. Beside outputs, 2 * mass is a new value."""
    known = set(map(str.casefold, outputs))
    if any(name.casefold() in known for name in (term.text, *term.names, *_keys(term))):
        return False
    parts = term.expression.walk() if term.expression and outputs else ()
    return all(part.operator in ("name", "-", "/") for part in parts)


def _joined(kind: str, own: Any, requirements: dict[str, float]) -> dict[str, Any]:
    return (own if isinstance(own, dict) else {kind: own} if own else {}) | requirements
