"""The BBOB functions, through the package ioh."""

import functools
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from .._base.arrays import Floats
from .._base.checks import one_of, whole_number
from .._space.space import Space


@attrs.frozen
class Bbob:
    """One instance. It holds only numbers, because ioh's objects cannot be sent to workers."""

    function: int
    instance: int
    dim: int
    as_error: bool = False  # less its optimum, so that the values of different instances compare

    @classmethod
    def of(cls, dim: int | None, options: Mapping[str, Any]) -> "Bbob":
        for name in options:
            one_of("setting", name, ("function", "instance", "dim"))
        if (function := whole_number("function", options.get("function"), 1)) > 24:
            raise ValueError(f"function must be between 1 and 24, got {function}")
        instance = whole_number("instance", options.get("instance", 1), 1)
        return cls(function, instance, whole_number("dim", dim, 2))

    @property
    def name(self) -> str:
        return f"bbob f{self.function}"

    @property
    def space(self) -> Space:
        return Space([(-5, 5)] * self.dim)

    @property
    def optimum(self) -> float:
        return 0.0 if self.as_error else _ioh_problem(self)[1]

    def evaluate(self, x: Floats) -> Floats:
        problem, optimum = _ioh_problem(self)
        return np.array(problem(x.tolist())) - optimum * self.as_error

    def __call__(self, point: Floats) -> float:
        problem, optimum = _ioh_problem(self)
        return problem(list(point)) - optimum * self.as_error


@attrs.frozen(eq=False)
class Logged:
    """An instance that the user gave as an object of ioh. That sees every point, for its loggers' sake."""

    bbob: Bbob
    given: Any

    @property
    def name(self) -> str:
        return self.bbob.name

    @property
    def space(self) -> Space:
        return self.bbob.space

    def evaluate(self, x: Floats) -> Floats:
        self.given(x.tolist())
        return self.bbob.evaluate(x)

    def __call__(self, point: Floats) -> float:
        self.given(list(point))
        return self.bbob(point)

    def end_run(self) -> None:
        self.given.reset()

    def __reduce__(self) -> tuple[Any, ...]:
        return Bbob, attrs.astuple(self.bbob)


def is_bbob(entry: Any) -> bool:
    return any(base.__name__ == "BBOB" for base in type(entry).__mro__)


def table_of(given: Any) -> dict[str, Any]:
    """A problem of ioh, or a list of its instances, as an entry of a plan."""
    are_repeats = isinstance(given, list | tuple)
    problems = given if are_repeats else [given]
    if len(kinds := {(each.meta_data.problem_id, each.meta_data.n_variables) for each in problems}) > 1:
        raise ValueError(f"repeats must have one function and dimension, got {sorted(kinds)}")
    function, dim = kinds.pop()
    instances = [each.meta_data.instance for each in problems]
    return {
        "name": "bbob",
        "function": function,
        "instance": instances if are_repeats else instances[0],
        "dim": dim,
    }


def function_name(function: int) -> str:
    """As ioh has it, so that our results line up with those that it has logged."""
    try:
        return _ioh_problem(Bbob(function, 1, 2))[0].meta_data.name
    except ValueError:
        return f"bbob f{function}"


@functools.lru_cache(maxsize=32)
def _ioh_problem(bbob: Bbob) -> tuple[Any, float]:
    """With its optimum."""
    try:
        import ioh
    except ImportError:
        raise ValueError("BBOB problems need the package ioh: pip install ioh") from None
    problem = ioh.get_problem(bbob.function, bbob.instance, bbob.dim)
    return problem, problem.optimum.y
