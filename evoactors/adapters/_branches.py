"""The conditions behind a study whose trials use different parameters, as far as its trials show them."""

from collections.abc import Mapping, Sequence

import attrs

Values = Mapping[str, float]  # what one trial used, by name. A category is given by its index


@attrs.frozen
class Branch:
    """A parameter is used unless its parent is not, or has one of the `closed` values.

    A value that no trial has had counts as open, so that the search has a value ready for it.
    """

    parent: str
    relation: str  # "not in" for categories; for integers ">" or "<"
    closed: tuple[float, ...]

    def is_open(self, values: Values) -> bool:
        if self.parent not in values:
            return False
        if self.relation == "not in":
            return values[self.parent] not in self.closed
        value = values[self.parent]
        return value > self.closed[-1] if self.relation == ">" else value < self.closed[0]

    def text(self, parent: str) -> str:
        """As the `when` of a variable, in a space where the parent has that name."""
        other = {"not in": list(self.closed), ">": self.closed[-1], "<": self.closed[0]}[self.relation]
        return f"{parent} {self.relation} {other}"


def branch_of(
    name: str, trials: Sequence[Values], categories: list[str], integers: list[str]
) -> Branch | None:
    """By the first of these parents whose value tells in every trial whether `name` is used.

    A parent is used in more trials than its child, so the branches go round in no circle.
    """
    for parent in [*categories, *integers]:
        closed = {values[parent] for values in trials if parent in values and name not in values}
        for relation in () if not closed else ["not in"] if parent in categories else [">", "<"]:
            branch = Branch(parent, relation, tuple(sorted(closed)))
            if all(branch.is_open(values) == (name in values) for values in trials):
                return branch
    return None
