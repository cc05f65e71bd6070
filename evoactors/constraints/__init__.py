"""Constraint handlers: how an algorithm ranks points during the search.

Choose one with `constraint_handling=` on any algorithm. The reported best always follows `feasibility`.
"""

from .._base.registry import HANDLERS
from ._handler import Feasibility, Handler

__all__ = ["Feasibility", "Handler", "names"]

HANDLERS.add(Feasibility)


def names() -> list[str]:
    """Every name that `constraint_handling=` takes."""
    return HANDLERS.names()
