"""The expressions in a program's `value` and `require`, evaluated on its outputs."""

import contextlib
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from ..._base.cells import WRITE_PLAINLY, Numbers
from ..._base.checks import unknown
from ..._base.expressions import Expression
from .outputs import Output, Source
from .tables import Table

MOST_NAMED = 30  # outputs in a message
MOST_DRAWN = 200  # numbers of an array that are stored
_ORDERS = ("<=", ">=", "==", "<", ">")
_AGAINST_A_NUMBER = re.compile(r"(?!not )([^<>=≤≥!`]+?)\s*(<=|>=|==|≤|≥|<|>)\s*([^<>=]+)")
# An output's name can be almost anything, but not this.
_BROKEN = re.compile(
    r"""\s[<>=]|`|\(\s*["']|__\w+__|\s[-+*/^]$|^[*/^]|[-+*/]\s+[*/]|\w\s*\^\s*[\d(]\S*\s*[-+*/]"""
)


@attrs.frozen
class Term:
    """An output's name, or else an expression. Only the outputs tell which: CL/CD can be either."""

    text: str
    expression: Expression | None
    error: str = ""  # why it is no expression

    @classmethod
    def parsed(cls, text: str) -> "Term":
        try:
            return cls(text, Expression(text))
        except ValueError as error:
            is_balanced = text.count("(") == text.count(")") and text.count("[") == text.count("]")
            if not is_balanced or _BROKEN.search(text) or len(text) > 200:
                raise
            return cls(text, None, str(error))

    @property
    def names(self) -> tuple[str, ...]:
        return (self.text,) if self.expression is None else self.expression.names


class Scope:
    """Evaluates terms for one trial, and notes what they have used."""

    def __init__(self, source: Source, fields: Mapping[str, Any], stored: Mapping[str, Any]) -> None:
        """`fields` are the variables, cases and `let`. `stored` is what earlier terms drew from tables."""
        self.source, self.fields, self.stored = source, fields, stored
        self.used: dict[str, Output] = {}
        self.drawn: dict[str, Any] = {}
        self._found: dict[str, Output | None] = {}

    def find(self, name: str) -> Output | None:
        if name not in self._found:
            self._found[name] = self.source.find(name)
        return self._found[name]

    def number(self, term: Term) -> float:
        if not term.names:  # a constant is no value, so it is a name such as the key "1"
            term = Term(term.text, None)
        numbers = self.numbers(term)
        if numbers.size != 1:
            raise ValueError(
                f"gave {numbers.size} numbers for {term.text!r}, and a value is one: "
                f"say which, as in mean({term.text}) or max({term.text})"
            )
        return float(numbers.item())

    def numbers(self, term: Term, beside: Term | None = None) -> Any:
        """An array. `beside` is the other side of its comparison."""
        value = self.value(term, beside)
        with contextlib.suppress(ValueError, TypeError, OverflowError):
            if np.asarray(value).dtype.kind in "iuf" and np.size(value):
                return np.asarray(value, float)
        raise ValueError(f"gave an output {term.text!r} that cannot be read: {value!r:.60} is not a number")

    def value(self, term: Term, beside: Term | None = None) -> Any:
        expression = term.expression
        if expression is not None and expression.key in self.stored:
            return self._recalled(expression, beside)
        output = self.find(term.text) if term.names else None
        is_field = term.text in self.fields and beside is not None and bool(beside.names)
        if output and not isinstance(output.value, Table) and (output.name == term.text or not is_field):
            return self._use(output)
        if expression is None:
            raise self._missing(term.text, f" Nor is it an expression: {term.error}" * ("(" in term.text))
        # A lone name is an output's, so that a variable cannot stand in for one that was not printed.
        fields = self.fields if len({*term.names, *(beside.names if beside else ())}) > 1 else {}
        has_words = any(
            isinstance(part.value, str) for part in expression.walk() if part.operator == "constant"
        )
        values = {}
        for name in expression.names:
            output = self.find(name)
            if name in fields and (output is None or output.name != name):
                values[name] = fields[name]
            elif output is not None:
                values[name] = self._use(output, has_words)
            elif not all(self._is_stored(part, name) for part in expression.parts(name)):
                raise self._missing(name, f" (in {term.text!r})" * (name != term.text))
        try:
            result = expression(values, self.stored)
            for name in (name for name, value in values.items() if isinstance(value, Table)):
                self.drawn |= {key: _storable(value) for key, value in expression.drawn(name, values).items()}
        except ValueError as error:
            raise ValueError(f"gave outputs that do not suit: {error}") from None
        return result

    def _use(self, output: Output, may_be_a_word: bool = False) -> Any:
        if output.error and not (may_be_a_word and isinstance(output.value, str)):
            line = f", in the line {output.log.line_at(output.position)[:120]!r}" if output.log else ""
            raise ValueError(f"gave an output {output.name!r} that cannot be read: {output.error}{line}")
        self.used[output.name] = output
        return output.value

    def _is_stored(self, part: Expression, name: str) -> bool:
        if part.key in self.stored:
            return not isinstance(self.stored[part.key], Mapping)
        inner = [each for each in part.operands if name in each.names]
        return bool(inner) and all(self._is_stored(each, name) for each in inner)

    def _recalled(self, expression: Expression, beside: Term | None) -> Any:
        """The extremes of a long array are as good as the array, beside one number."""
        if not isinstance(value := self.stored[expression.key], Mapping):
            return value
        if beside is None or beside.names or np.size(self.value(beside)) != 1:
            raise self._missing(expression.text)
        return [value["min"], value["max"]]

    def _missing(self, name: str, more: str = "") -> ValueError:
        known = [name for name, output in self.source.kept().items() if not output.error][-MOST_NAMED:]
        cause = unknown("output", name, known) if known else "it named no output"
        return ValueError(f"gave no {name!r}: {cause}{more}")


@attrs.frozen
class Requirement:
    """One constraint, named by its `text`. Of an array, the worst element counts."""

    text: str
    left: Term
    relation: str = ""  # none for a condition that is only true or false
    right: Term | None = None

    @property
    def kind(self) -> str:
        return "eq" if self.relation == "==" else "ineq"

    @property
    def terms(self) -> list[Term]:
        return [self.left] if self.right is None else [self.left, self.right]

    def judged(self, scope: Scope) -> tuple[float, float | None]:
        """By how much it is exceeded, and the number that the user would look at.

        The excess is a share of a constant limit, so that requirements in different units weigh alike.
        """
        if self.right is None:
            truth = np.asarray(scope.value(self.left))
            values = [scope.find(name) for name in self.left.names]
            if any(each and isinstance(each.value, float) and math.isnan(each.value) for each in values):
                return math.nan, None
            return -1.0 if truth.all() else 1.0, None
        left, right = scope.numbers(self.left, self.right), scope.numbers(self.right, self.left)
        if left.shape != right.shape and min(left.size, right.size) > 1:
            raise ValueError(f"gave the shapes {left.shape} and {right.shape} for the sides of {self.text!r}")
        left, right = (side.ravel() for side in np.broadcast_arrays(left, right))
        measured, limit = (left, right) if self.left.names else (right, left)
        scale = 1.0 if self.left.names and self.right.names else np.where(limit == 0, 1.0, abs(limit))
        with np.errstate(all="ignore"):
            excess = (right - left if ">" in self.relation else left - right) / scale
        if self.relation in "<>":
            excess[excess == 0] = np.finfo(float).eps
        worst = np.argmax(abs(excess) if self.kind == "eq" else excess)
        return float(excess[worst]), float(measured[worst])


def requirements_in(text: str) -> Iterator[Requirement]:
    """One for each comparison, so that 1 <= gain <= 2 is two."""
    try:
        if not isinstance(text, str):
            raise ValueError("it is no text")
        yield from _requirements(text.strip())
    except ValueError as error:
        raise ValueError(f"a requirement looks like 'gain >= 30', got {text!r}: {error}") from None


def _requirements(text: str) -> list[Requirement]:
    # The name before a plain limit needs no backticks, whatever it looks like.
    found = _AGAINST_A_NUMBER.fullmatch(text)
    if found and re.fullmatch(r"[-+−]?[\d.,' ’\xa0\u202f]+([eEdDqQ][-+]?\d+)?", found[3]):
        limit = Term.parsed(repr(Numbers(remedy=WRITE_PLAINLY).number(found[3])))
        if not re.search(r"\bin\s*[\[(]", found[1]) and (left := Term.parsed(found[1])).names:
            return [Requirement(text, left, {"≤": "<=", "≥": ">="}.get(found[2], found[2]), limit)]
    expression = Expression(text)
    if not expression.names:
        raise ValueError("it names no output")
    if expression.operator not in ("compare", "and", "or", "not"):
        raise ValueError("it compares nothing")
    if not (comparisons := expression.comparisons()):
        return [Requirement(text, Term(text, expression))]
    return [
        Requirement(own, Term(left.text, left), relation, Term(right.text, right))
        if relation in _ORDERS and not (_is_word(left) or _is_word(right))
        else Requirement(own, Term.parsed(own))
        for left, relation, right, own in comparisons
    ]


def _is_word(side: Expression) -> bool:
    return side.operator == "constant" and isinstance(side.value, str | bool)


def _storable(value: Any) -> Any:
    array = np.asarray(value)
    return (
        array.tolist() if array.size <= MOST_DRAWN else {"min": array.min().item(), "max": array.max().item()}
    )
