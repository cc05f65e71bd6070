"""The user's function as SciPy's `differential_evolution` calls it: by point, vectorized, or on workers."""

import contextlib
import functools
import multiprocessing
import pickle
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..._base.arrays import Floats
from ..._base.checks import whole_number
from ..._runtime.backends.serialization import pack, unpack
from ..._scores.outcome import Outcome
from ..._scores.reading import read_results
from ._arguments import Constraints, WrongReturn, scalar

EQ_TOLERANCE = 1e-4


class ScipyObjective:
    """The user's function on batches. As in SciPy, it never sees a point that violates the constraints."""

    def __init__(self, func: Any, args: tuple[Any, ...], mapper: Any, conditions: Constraints) -> None:
        self.call, self.mapper, self.conditions = functools.partial(_call, func, args), mapper, conditions
        self.nfev = 0

    def values(self, x: Floats) -> Floats:
        self.nfev += len(x)
        if self.mapper is None:  # one point per column
            if (values := np.atleast_1d(np.squeeze(self.call(x.T)))).shape != (len(x),):
                raise WrongReturn(
                    f"The vectorized function must return {len(x)} values, got shape {values.shape}"
                )
            return read_results(values, len(x))[0]
        return np.array([scalar(value) for value in self.mapper(self.call, x)], float)

    def feasible(self, ineq: Floats, eq: Floats) -> Any:
        return (ineq <= 0).all(axis=1) & (np.abs(eq) <= EQ_TOLERANCE).all(axis=1)

    def outcome(self, x: Floats) -> Floats | Outcome:
        if not self.conditions:
            return self.values(x)
        ineq, eq = self.conditions.evaluate(x)
        values, feasible = np.zeros(len(x)), self.feasible(ineq, eq)  # the others rank by violation alone
        if feasible.any():
            values[feasible] = self.values(x[feasible])
        return Outcome(values, ineq, eq)


def _call(func: Any, args: tuple[Any, ...], x: Floats) -> Any:
    return func(x, *args)


@contextlib.contextmanager
def mapping(workers: Any) -> Iterator[Callable[..., Any]]:
    """SciPy's `workers` as a function like `map`."""
    if callable(workers) or workers == 1:
        yield workers if callable(workers) else map
        return
    with multiprocessing.Pool(None if workers == -1 else whole_number("workers", workers, 1)) as pool:
        yield lambda function, x: pool.map(_portable(function), x)


def _portable(function: Callable[..., Any]) -> Callable[..., Any]:
    try:
        pickle.dumps(function)
    except (pickle.PicklingError, AttributeError, TypeError):  # a lambda or a local function
        return functools.partial(_call_packed, pack(function))
    return function


def _call_packed(packed: bytes, x: Floats) -> Any:
    return _unpacked(packed)(x)


_unpacked = functools.lru_cache(maxsize=1)(unpack)
