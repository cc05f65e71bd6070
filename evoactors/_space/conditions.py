"""Which variables apply to a point. The columns of one that does not are NaN."""

import graphlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._base.arrays import Flags, Floats
from .._base.expressions import Expression
from .domains import Placed

MOST_CACHED = 4096  # answers, each for one combination of a variable's parents


class Conditions:
    """The `when` of every variable that has one, with parents before their children."""

    def __init__(self, variables: Sequence[Placed], texts: Mapping[str, str]) -> None:
        self.variables = {each.name: each for each in variables}
        self.tests = {}
        for name, text in texts.items():
            try:
                self.tests[name] = Expression(text, self.variables)
            except ValueError as error:
                raise ValueError(f"variable {name!r}, when={text!r}: {error}") from None
        try:
            order = list(
                graphlib.TopologicalSorter({n: t.names for n, t in self.tests.items()}).static_order()
            )
        except graphlib.CycleError as error:
            raise ValueError(f"the conditions go round in a circle: {' -> '.join(error.args[1])}") from None
        self.order = [name for name in order if name in self.tests]
        self._answers: dict[tuple[str, bytes], bool] = {}
        self._idle: dict[bytes, Flags] = {}  # by the values of all parents
        self._owners = np.full(variables[-1].columns.stop, len(self.order))  # of each column, in `order`
        self._deciding = np.zeros(len(self._owners), np.bool_)  # the columns of all parents
        for index, name in enumerate(self.order):
            self._owners[self.variables[name].columns] = index
            for parent in self.tests[name].names:
                self._deciding[self.variables[parent].columns] = True
            check_labels(self.tests[name], self.variables, f"variable {name!r}, when={texts[name]!r}")

    def masked(self, x: Floats) -> Floats:
        """A copy, with NaN for what does not apply."""
        idle = np.empty((len(x), len(self.order) + 1), np.bool_)
        for row, parents in enumerate(x[:, self._deciding]):
            flags = self._idle.get(key := parents.tobytes())
            if flags is None:
                flags = self._idle_at(x[row])
                if len(self._idle) < MOST_CACHED:
                    self._idle[key] = flags
            idle[row] = flags
        return np.where(idle.take(self._owners, axis=1), np.nan, x)

    def _idle_at(self, point: Floats) -> Flags:
        """Which variables do not apply, in their `order`. A last False stands for those that always do."""
        x, idle = point[None].copy(), np.zeros(len(self.order) + 1, np.bool_)
        for index, name in enumerate(self.order):
            if not self.applies(name, x)[0]:
                x[:, self.variables[name].columns] = np.nan
                idle[index] = True
        return idle

    def applies(self, name: str, x: Floats) -> Flags:
        """To each of these points, whose parents are masked already."""
        test = self.tests[name]
        parents = [self.variables[parent] for parent in test.names]
        keys = np.hstack([x[:, :0], *(x[:, parent.columns] for parent in parents)])
        applies = np.empty(len(x), np.bool_)
        for row, key in enumerate(keys):
            answer = self._answers.get((name, key.tobytes()))
            if answer is None:
                try:
                    answer = truth(test, values_of(parents, x[row])) is True
                except ValueError as error:
                    raise ValueError(f"variable {name!r}, when={test.text!r}: {error}") from None
                if len(self._answers) < MOST_CACHED:
                    self._answers[name, key.tobytes()] = answer
            applies[row] = answer
        return applies


def values_of(variables: Sequence[Placed], x: Floats) -> dict[str, Any]:
    """By name, those of one point that apply."""
    return {name: domain.value(x[own]) for name, domain, own in variables if x[own.start] == x[own.start]}


def truth(test: Expression, values: Mapping[str, Any]) -> bool | None:
    """None where it hangs on a variable that has no value. Of an array, all elements must hold."""
    if test.operator in ("and", "or", "not") and not values.keys() >= set(test.names):
        truths = [truth(operand, values) for operand in test.operands]
        if test.operator == "not":
            return None if truths[0] is None else not truths[0]
        decisive = test.operator == "or"
        return decisive if decisive in truths else None if None in truths else not decisive
    if not values.keys() >= set(test.names):
        return None
    answer = np.asarray(test(values))
    if answer.dtype != bool:
        raise ValueError(f"expected a condition, such as {test.text} > 0, and got the value {answer}")
    return bool(answer.all())


def check_labels(test: Expression, variables: Mapping[str, Placed], place: str) -> None:
    """A choice that is compared with what is none of its values would never apply, or always."""
    for node in test.walk():
        for left, relation, right, _ in (node.operator == "compare" and node.comparisons()) or ():
            for named, other in ((left, right), (right, left)):
                labels = variables[named.value].domain.labels if named.operator == "name" else None
                if labels is None or other.names or relation not in ("==", "!=", "in", "not in"):
                    continue
                for item in other.operands if other.operator == "list" else [other]:
                    if item.operator == "constant" and item.value not in labels:
                        known = ", ".join(map(repr, labels))
                        raise ValueError(
                            f"{place}: {item.value!r} is no value of {named.value}, which has {known}"
                        )
