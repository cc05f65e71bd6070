"""The table of scalable functions, and how one is moved, turned, and given another domain."""

import math
from typing import Any

import attrs
import numpy as np

from evoactors import Integer, Real, Space
from evoactors._toolkit import (
    Compilable,
    CompiledObjective,
    Floats,
    addressable,
    flag,
    new_stream,
    unchanged,
    uniform_points,
    whole_number,
)

from . import _functions
from ._problem import Problem
from ._rotation import random_rotation, rotated


@attrs.frozen
class Benchmark:
    """A function of `_functions`, its box, and the coordinate that its optimum has on every axis."""

    name: str
    high: float
    best: float | None = 0.0
    low: float = attrs.field(default=attrs.Factory(lambda self: -self.high, takes_self=True))
    least_dim: int = 1
    confined: bool = False  # separable, and lower still outside its box
    linear: bool = False

    def __call__(
        self,
        dim: int | None = None,
        *,
        bounds: Any = None,
        integer: bool = False,
        shift: int | None = None,
        rotate: int | None = None,
    ) -> Problem:
        """`shift` is a seed that moves the optimum into the inner 80% of the box; `rotate` turns about it."""
        if dim is None:
            raise ValueError(f"{self.name} needs a dimension, such as dim=30")
        dim = whole_number(f"dim of {self.name}", dim, self.least_dim)
        space = domain(dim, (self.low, self.high) if bounds is None else bounds, flag("integer", integer))
        lower, upper = space.lower, space.upper
        pivot = np.full(dim, self._best(integer) or 0.0)
        place, name = pivot, self.name
        if (shift := checked_seed("shift", shift)) is not None:
            margin = (upper - lower) / 10
            place = uniform_points(new_stream(shift, "shift"), lower + margin, upper - margin, 1)[0]
            place = np.rint(place) if integer else place
            name += f" shift={shift}"
        matrix = None
        if (rotate := checked_seed("rotate", rotate)) is not None:
            matrix = random_rotation(new_stream(rotate, "rotate"), dim)
            name += f" rotate={rotate}"
        moved = shift is not None or rotate is not None
        rows = [place, pivot, *(() if matrix is None else matrix)]
        function = _Placed(self.name, np.array(rows) if moved else None)

        solution: Floats | None = place
        if self.linear:
            solution = np.where(function(np.eye(dim)) > function(np.zeros((1, dim))), lower, upper)
        elif (
            self.best is None
            or ((place < lower) | (place > upper) | (integer & (place != np.rint(place)))).any()
            or (self.confined and not moved and (lower.min() < self.low or upper.max() > self.high))
            or (self.confined and integer and rotate is not None)
        ):
            solution = None
        optimum = None if solution is None else float(function(solution[None])[0])
        return Problem(name, space, function, optimum, None if solution is None else solution.copy())

    def _best(self, integer: bool) -> float | None:
        if self.best is None:
            return (self.low + self.high) / 2
        return round(self.best) if integer and self.confined else self.best


@attrs.frozen(eq=False)
class _Placed(Compilable):
    """f(matrix·(x − place) + pivot). It names its function, so that workers use their own compiled copy."""

    name: str
    motion: Floats | None  # place, pivot, and the rows of the matrix if there is one

    def __call__(self, x: Floats) -> Floats:
        function = getattr(_functions, self.name)
        if self.motion is None:
            return function(x)
        z = _moved(x, self.motion)
        if not (benchmark := BENCHMARKS[self.name]).confined:
            return function(z)
        # What lies beyond the function's own box must not undercut its optimum.
        inside = np.clip(z, benchmark.low, benchmark.high)
        return function(inside) + _functions.abs_sum(z - inside)

    def as_compiled(self) -> CompiledObjective | None:
        function = getattr(_functions, self.name)
        if not hasattr(function, "py_func"):  # it is no kernel, or compilation is switched off
            return None
        if self.motion is None:
            return CompiledObjective(function, unchanged, np.empty((0, 0)))
        return None if BENCHMARKS[self.name].confined else CompiledObjective(function, _moved, self.motion)


@addressable
def _moved(x: Floats, motion: Floats) -> Floats:
    z, turned = np.empty(x.shape), len(motion) > 2
    for i in range(len(x)):
        for j in range(x.shape[1]):
            z[i, j] = x[i, j] - motion[0, j] if turned else x[i, j] - motion[0, j] + motion[1, j]
    if turned:
        z = rotated(z, motion[2:])
        for i in range(len(x)):
            for j in range(x.shape[1]):
                z[i, j] += motion[1, j]
    return z


def checked_seed(name: str, given: Any) -> int | None:
    if isinstance(given, bool):
        return 0 if given else None
    return None if given is None else whole_number(f"{name} (a seed)", given, 0)


def domain(dim: int, bounds: Any, integer: bool) -> Space:
    box = Space([bounds] * dim if np.shape(bounds) == (2,) else bounds)
    if box.dim != dim:
        raise ValueError(f"bounds must be one (low, high) pair or {dim} of them, got {box.dim}")
    if integer and (np.ceil(box.lower) > box.upper).any():
        raise ValueError(f"integer=True needs a whole number within the bounds, got {bounds!r}")
    pairs = zip(box.lower, box.upper, strict=True)
    return Space([Integer(math.ceil(a), math.floor(b)) if integer else Real(a, b) for a, b in pairs])


BENCHMARKS = {
    benchmark.name: benchmark
    for benchmark in (
        Benchmark("sphere", 100),
        Benchmark("linear_sum", 100, linear=True),
        Benchmark("weighted_sum", 100, linear=True),
        Benchmark("abs_sum", 2.048),
        Benchmark("quartic", 1.28),
        Benchmark("step", 100),
        Benchmark("rosenbrock", 30, best=1.0, least_dim=2),
        Benchmark("schwefel_1_2", 100),
        Benchmark("schwefel_2_21", 100),
        Benchmark("schwefel_2_22", 10),
        Benchmark("schwefel_2_26", 500, best=420.9687463599821, confined=True),
        Benchmark("sine_of_abs", 100, best=-98.97027228839569, confined=True),
        Benchmark("rastrigin", 5.12),
        Benchmark("ackley", 32),
        Benchmark("griewank", 600),
        Benchmark("salomon", 100),
        Benchmark("penalized_1", 50, best=-1.0),
        Benchmark("michalewicz", math.pi, best=None, low=0.0, confined=True),
        Benchmark("sine_envelope", 10, best=1.4613638442477883, least_dim=2),
        Benchmark("stretched_v", 10, least_dim=2),
        Benchmark("ackley_1", 30, best=None, least_dim=2),
        Benchmark("ackley_pairwise", 32, least_dim=2),
        Benchmark("masters", 5, least_dim=2),
    )
}
