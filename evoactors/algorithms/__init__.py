"""The algorithms: frozen values that an `Optimizer` runs."""

from typing import Any

from .._base.registry import ALGORITHMS
from .._base.run import Run
from .._base.state import State
from ._algorithm import Algorithm
from ._auto import Auto
from ._chaos import ChaoticMap
from ._de.classic import DE
from ._de.shade import DISH
from ._emag_es import EMAgES

__all__ = [
    "DE",
    "DISH",
    "Algorithm",
    "Auto",
    "ChaoticMap",
    "EMAgES",
    "Run",
    "State",
    "get",
    "names",
]

ALGORITHMS.add(Auto)

ALGORITHMS.add(DE, DISH)

ALGORITHMS.add(EMAgES)


def names() -> list[str]:
    """Every name that `algorithm=` takes, those from other packages included."""
    return ALGORITHMS.names()


def get(name: str, /, **settings: Any) -> Algorithm:
    """The algorithm of that name, with these settings."""
    return ALGORITHMS.make(name, **settings)
