"""Constraint handlers: how an algorithm ranks points during the search.

Choose one with `constraint_handling=` on any algorithm. The reported best always follows `feasibility`.
"""

from .._base.registry import HANDLERS
from ._handler import Feasibility, Handler
from ._orders import Epsilon, Reject, Squared, TwoPhase
from ._penalties import Adaptive, Annealing, Count, Dynamic, Individual, Multiplicative, Static

__all__ = [
    "Adaptive",
    "Annealing",
    "Count",
    "Dynamic",
    "Epsilon",
    "Feasibility",
    "Handler",
    "Individual",
    "Multiplicative",
    "Reject",
    "Squared",
    "Static",
    "TwoPhase",
    "names",
]

HANDLERS.add(Feasibility, Reject, Static, Count, Multiplicative, Dynamic, Annealing, Adaptive, Individual)
HANDLERS.add(TwoPhase, Epsilon, Squared)


def names() -> list[str]:
    """Every name that `constraint_handling=` takes."""
    return HANDLERS.names()
