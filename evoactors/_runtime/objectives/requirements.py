"""A requirement on a program's output, such as gain >= 30. It is parsed, and never run as code."""

import re

import attrs

from ..._base.cells import WRITE_PLAINLY, Numbers

_FORM = re.compile(r"([^<>=≤≥]+?)\s*(<=|>=|==|≤|≥)\s*([^<>=]+)")


@attrs.frozen
class Requirement:
    """Its `text` is its name."""

    text: str
    output: str
    relation: str
    limit: float

    @classmethod
    def parsed(cls, text: str) -> "Requirement":
        try:
            if not isinstance(text, str) or not (found := _FORM.fullmatch(text.strip())):
                raise ValueError("the relation is <=, >= or ==, and stands once")
            limit = Numbers(remedy=WRITE_PLAINLY).number(found[3])
        except ValueError as error:
            raise ValueError(f"a requirement looks like 'gain >= 30', got {text!r}: {error}") from None
        return cls(text.strip(), found[1], {"≤": "<=", "≥": ">="}.get(found[2], found[2]), limit)

    @property
    def kind(self) -> str:
        return "eq" if self.relation == "==" else "ineq"

    def excess(self, output: float) -> float:
        """As a share of the limit, so that requirements in different units weigh alike."""
        return (self.limit - output if self.relation == ">=" else output - self.limit) / (
            abs(self.limit) or 1.0
        )
