"""Rules among the variables: what they mean, and which of them are linear."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Flags, Floats, Ints
from .._base.expressions import Comparison, Expression
from .conditions import Conditions, check_labels, truth, values_of
from .domains import Placed

TOLERANCE = 1e-9  # of an equality or a linear inequality, as a share of the size of its terms
ROUNDING = 1e-12  # the same for the search's own points, so that it does not profit from the tolerance
MOST_LINEAR = 5000  # columns of one rule; a longer one is only tested
_LINEAR_IN_ALL = ("+", "-", "negative", "sum", "mean", "diff", "list")
_PROBE = 2.0**20  # large, so that a rule's constant costs its coefficients no digits


class Rows(NamedTuple):
    """Linear rules, as `matrix @ values <= limits`. The values are those of `Rules.columns`."""

    matrix: Floats
    limits: Floats
    is_equality: Flags
    is_strict: Flags
    rule: Ints  # the number of each row's rule

    def only(self, rows: Any) -> "Rows":
        return Rows(*(column[rows] for column in self))

    def joined(self, *others: Any) -> "Rows":
        columns: list[Any] = [np.concatenate(parts) for parts in zip(self, *others, strict=True)]
        return Rows(*columns)


class Margins(NamedTuple):
    """What one rule that is not linear says of a point. It holds where each number is at most 0, or is 0."""

    numbers: Floats
    holds: bool
    is_equality: bool = False


_HOLDS, _FAILS = Margins(np.zeros(0), True), Margins(np.zeros(0), False)


class Rules:
    """Tests points against texts and functions. `x` is never masked here: that is done for each test."""

    def __init__(
        self,
        given: Sequence[str | Callable[..., Any]],
        variables: Sequence[Placed],
        conditions: Conditions | None,
        defaults: Floats,
        are_named: bool,
    ) -> None:
        self.names = [
            rule if isinstance(rule, str) else getattr(rule, "__name__", repr(rule)) for rule in given
        ]
        self.variables = {each.name: each for each in variables}
        self.conditions = conditions
        self.defaults = defaults
        self.are_named = are_named
        self.others: list[tuple[int, Any]] = []  # by rule: a function, a `Comparison` or an `Expression`
        linear: list[tuple[int, Comparison]] = []
        named: set[str] = set()
        for number, rule in enumerate(given):
            if not isinstance(rule, str):
                self.others.append((number, rule))
                named |= self.variables.keys()
                continue
            test = self._parsed(rule)
            named |= set(test.names)
            parts: list[Any] = test.comparisons() or [test]
            for part in parts:
                (linear if self._is_linear(part) else self.others).append((number, part))
        for name in reversed(conditions.order) if conditions else ():
            named |= set(conditions.tests[name].names) if conditions and name in named else set()
        self.moved = [each for each in variables if each.name in named]  # all that a repair may change
        self.numeric = [each for each in self.moved if each.domain.is_numeric]
        spans = [np.arange(each.columns.start, each.columns.stop) for each in self.numeric]
        self.columns = np.concatenate([np.zeros(0, np.int64), *spans])
        self.rows = self._rows(linear)

    def values(self, x: Floats) -> Floats:
        """The numbers that `columns` of these points stand for."""
        return np.hstack([x[:, :0], *(domain.numbers(x[:, own]) for _, domain, own in self.numeric)])

    def allow(self, x: Floats, exactly: bool = False) -> Flags:
        """Which points break no rule. With `exactly`, the linear ones have no tolerance beyond rounding."""
        allowed = np.asarray(~self._broken_rows(x, exactly).any(axis=1))
        for row in np.flatnonzero(allowed) if self.others else ():
            allowed[row] = all(each.holds for each in self.margins(x[row]))
        return allowed

    def broken_by(self, x: Floats) -> list[str]:
        """The rules that one point breaks."""
        numbers = set(self.rows.rule[self._broken_rows(x[None], False)[0]].tolist())
        numbers |= {
            rule for (rule, _), each in zip(self.others, self.margins(x), strict=True) if not each.holds
        }
        return [self.names[number] for number in sorted(numbers)]

    def margins(self, x: Floats) -> list[Margins]:
        """Of one point, for each of the `others`. A text gets the default of what does not apply."""
        point = x if self.conditions is None else self.conditions.masked(x[None])[0]
        values = values_of(
            self.moved, point if self.conditions is None else np.where(point == point, point, self.defaults)
        )
        found = []
        for number, rule in self.others:
            if isinstance(rule, Expression | Comparison):
                try:
                    found.append(_margins_of_text(rule, values))
                except ValueError as error:
                    raise ValueError(f"the rule {self.names[number]!r}: {error}") from None
            else:
                params = values_of(self.moved, point) if self.are_named else point.copy()
                found.append(_margins_of_answer(self.names[number], rule(params)))
        return found

    def _broken_rows(self, x: Floats, exactly: bool) -> Flags:
        rows, values = self.rows, self.values(x)
        if not len(rows.limits):
            return np.zeros((len(x), 0), np.bool_)
        values = np.where(values == values, values, 0.0)  # no linear rule names a variable that may not apply
        excess = values @ rows.matrix.T - rows.limits
        tolerance = ROUNDING if exactly else TOLERANCE
        slack = tolerance * (np.abs(values) @ np.abs(rows.matrix).T + np.abs(rows.limits))
        beyond = np.where(rows.is_strict, excess >= 0, excess > (0.0 if exactly else slack))
        return np.where(rows.is_equality, np.abs(excess) > slack, beyond)

    def _parsed(self, text: str) -> Expression:
        try:
            test = Expression(text, self.variables)
        except ValueError as error:
            raise ValueError(f"the rule {text!r}: {error}") from None
        if not test.names:
            raise ValueError(f"the rule {text!r} names no variable")
        check_labels(test, self.variables, f"the rule {text!r}")
        return test

    def _is_linear(self, part: Any) -> bool:
        if not isinstance(part, Comparison) or part.relation not in ("<", "<=", ">", ">=", "=="):
            return False
        names = {*part.left.names, *part.right.names}
        domains = [self.variables[name].domain for name in names]
        is_always = self.conditions is None or names.isdisjoint(self.conditions.tests)
        is_numeric = all(domain.is_numeric for domain in domains)
        is_short = sum(domain.width for domain in domains) <= MOST_LINEAR
        return is_always and is_numeric and is_short and max(_degree(part.left), _degree(part.right)) <= 1

    def _rows(self, linear: list[tuple[int, Comparison]]) -> Rows:
        """The tree has shown that they are linear, so one probe for each column gives its coefficients."""
        edges = np.cumsum([0, *(each.domain.width for each in self.numeric)])
        starts = {each.name: start for each, start in zip(self.numeric, edges, strict=False)}
        flags = np.zeros(0, np.bool_)
        rows = Rows(np.zeros((0, len(self.columns))), np.zeros(0), flags, flags, np.zeros(0, np.int64))
        for number, part in linear:
            names = dict.fromkeys([*part.left.names, *part.right.names])
            values = {name: np.zeros(self.variables[name].domain.shape) for name in names}
            try:
                constant = _excess(part, values)[0]
            except ValueError as error:
                raise ValueError(f"the rule {self.names[number]!r}: {error}") from None
            matrix = np.zeros((len(constant), len(self.columns)))
            for name, array in values.items():
                for element in range(array.size):
                    array.flat[element] = _PROBE
                    matrix[:, starts[name] + element] = (_excess(part, values)[0] - constant) / _PROBE
                    array.flat[element] = 0.0
            if not (np.isfinite(matrix).all() and np.isfinite(constant).all()):
                raise ValueError(f"the rule {self.names[number]!r} divides by 0, or overflows")
            kinds = part.relation == "==", part.relation in ("<", ">"), number
            rows = rows.joined((matrix, -constant, *(np.full(len(constant), kind) for kind in kinds)))
        return rows


def _degree(node: Expression) -> int:
    """0 for a constant, 1 for what is linear in the variables, and more for anything else."""
    if not node.names or node.operator == "name":
        return len(node.names) + 2 * (node.operator == "constant" and isinstance(node.value, str))
    degrees = [_degree(operand) for operand in node.operands]
    if node.operator in _LINEAR_IN_ALL:
        return max(degrees)
    if node.operator == "*":
        return sum(degrees)
    return degrees[0] if node.operator in ("/", "index") and not any(degrees[1:]) else 2


def _excess(part: Comparison, values: dict[str, Any]) -> tuple[Floats, Floats]:
    """By how much the side that should be less is greater, and the size of the sides."""
    left, right = (np.asarray(side(values), float) for side in (part.left, part.right))
    if len({left.shape, right.shape} - {()}) > 1:
        raise ValueError(f"the shapes {left.shape} and {right.shape} do not match")
    with np.errstate(all="ignore"):
        excess = right - left if part.relation in (">", ">=") else left - right
    size = np.where((left == 0) | (right == 0), 1.0, np.maximum(np.abs(left), np.abs(right)))
    return excess.ravel(), size.ravel()


def _margins_of_text(rule: Expression | Comparison, values: dict[str, Any]) -> Margins:
    """A rule that hangs on a variable without a value does not apply either."""
    if isinstance(rule, Expression):
        return _FAILS if truth(rule, values) is False else _HOLDS
    if not values.keys() >= {*rule.left.names, *rule.right.names}:
        return _HOLDS
    if rule.relation in ("<", "<=", ">", ">=") or (rule.relation == "==" and _are_numbers(rule, values)):
        excess, size = _excess(rule, values)
        if rule.relation == "==":
            return Margins(excess, bool((np.abs(excess) <= TOLERANCE * size).all()), True)
        return Margins(excess, bool((excess < 0 if len(rule.relation) == 1 else excess <= 0).all()))
    sides = {"left": rule.left(values), "right": rule.right(values)}
    return _HOLDS if truth(_RELATIONS[rule.relation], sides) else _FAILS


_RELATIONS = {relation: Expression(f"left {relation} right") for relation in ("==", "!=", "in", "not in")}


def _are_numbers(rule: Comparison, values: dict[str, Any]) -> bool:
    return all(np.asarray(side(values)).dtype.kind in "iuf" for side in (rule.left, rule.right))


def _margins_of_answer(name: str, answer: Any) -> Margins:
    numbers = np.asarray(answer)
    if numbers.dtype == bool:
        return _HOLDS if numbers.all() else _FAILS
    is_mixed = isinstance(answer, list | tuple) and any(isinstance(each, bool | np.bool_) for each in answer)
    if numbers.dtype.kind not in "iuf" or is_mixed:
        raise TypeError(
            f"the rule {name} must return True or False, or numbers that must be at most 0, got {answer!r}"
        )
    return Margins(numbers.astype(float).ravel(), bool((numbers <= 0).all()))
