"""Test problems for evoactors, compiled and evaluated in batches."""

from collections.abc import Callable
from typing import Any

from evoactors._toolkit import PROBLEMS

from ._benchmarks import BENCHMARKS
from ._cec2017.suite import cec2017_constrained
from ._engineering import DESIGNS
from ._problem import Problem
from ._xor import xor_network

__all__ = ["Problem", "cec2017_constrained", "get", "names"]

CATALOGUE: dict[str, Callable[..., Problem]] = {
    **BENCHMARKS,
    "xor_network": xor_network,
    **DESIGNS,
    "cec2017_constrained": cec2017_constrained,
}


def names() -> list[str]:
    """Every name that `get` takes, those from other packages included."""
    return PROBLEMS.names()


def get(name: str, dim: int | None = None, **options: Any) -> Problem:
    """The problem of that name.

    The scalable functions need `dim`, and take `bounds=(low, high)`, `integer=True`, and a seed for each of
    `shift=` and `rotate=`.
    """
    return PROBLEMS.make(name, **options, **({} if dim is None else {"dim": dim}))
