"""Test problems for evoactors, evaluated in batches."""

from collections.abc import Callable
from typing import Any

from evoactors._toolkit import PROBLEMS

from ._benchmarks import BENCHMARKS
from ._cec2017.suite import cec2017_constrained
from ._engineering import DESIGNS
from ._fronts import FAMILIES
from ._problem import Problem
from ._xor import xor_network

__all__ = ["Problem", "cec2017_constrained", "get", "names"]

CATALOGUE: dict[str, Callable[..., Problem]] = {
    **BENCHMARKS,
    "xor_network": xor_network,
    **DESIGNS,
    **FAMILIES,
    "cec2017_constrained": cec2017_constrained,
}


def names() -> list[str]:
    """Every name that `get` takes, those from other packages included."""
    return PROBLEMS.names()


def get(name: str, dim: int | None = None, **options: Any) -> Problem:
    """A problem by its name.

    Parameters
    ----------
    name
        One of `names()`.
    dim
        How many variables a scalable function has.
    **options
        The scalable functions take `bounds=(low, high)`, `integer=True`, and a seed for each of `shift=` and
        `rotate=`. ZDT and DTLZ take `shift=`. DTLZ takes `objectives=`, and with `objectives=2` the welded
        beam and the pressure vessel trade their cost against deflection and volume.
    """
    return PROBLEMS.make(name, **options, **({} if dim is None else {"dim": dim}))
