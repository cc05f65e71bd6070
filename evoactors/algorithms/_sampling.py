"""Baselines whose points owe nothing to the results: random search, Sobol's sequence and a grid."""

import bisect
import math

import attrs
import numpy as np

from .._base.arrays import Floats, Ints
from .._base.checks import setting, whole_number
from .._base.state import State
from .._run import Run, start_box
from ._algorithm import Algorithm
from ._population import population_setting

BITS = 30  # of a Sobol coordinate
LARGEST_GRID = 2**31  # from a larger one points are drawn at random, and hardly ever twice


@attrs.frozen(kw_only=True)
class Sampling(Algorithm):
    """Every batch and every extra continues one sequence. The members are the best points so far.

    Parameters
    ----------
    population
        How many points a batch has, and how many members there are.
    """

    population: int = population_setting(64, 2)

    def sample(self, run: Run, count: int) -> Floats:
        """The next points. The place in the sequence is `run.sequence`, as they begin before any state.

        Parameters
        ----------
        run
            What the algorithm may know of the run.
        count
            How many.
        """
        raise NotImplementedError

    def size(self, run: Run) -> int:
        return self.population

    def initial(self, run: Run) -> Floats:
        return self.sample(run, self.population)

    def propose(self, state: State, run: Run) -> Floats:
        return self.sample(run, self.population)

    def extras(self, state: State, run: Run, tags: Ints) -> Floats:
        return self.sample(run, len(tags))

    def update(self, state: State, run: Run, x: Floats, y: Floats) -> None:
        x, y = np.concatenate([state.x, x]), np.concatenate([state.y, y])
        best = run.order(y)[: len(state.x)]
        state.x, state.y = x[best], y[best]


@attrs.frozen(kw_only=True)
class Random(Sampling):
    """Random search: independent points, uniform in the box."""

    name = "random"

    def sample(self, run: Run, count: int) -> Floats:
        return run.uniform(count)


@attrs.frozen(kw_only=True)
class Sobol(Sampling):
    """Sobol's sequence, as SciPy scrambles it. It is most even after a power of two of points."""

    name = "sobol"

    def sample(self, run: Run, count: int) -> Floats:
        if run.sequence is None:
            seed = int(run.rng.integers(2**32))
            first = _sobol_points(run.dim, seed, 0, 1)
            run.sequence = State(seed=seed, drawn=0, point=first, directions=first[:0])
        sequence = run.sequence
        # In Gray code order, point n differs from the one before by the direction of n's lowest set bit.
        following = sequence.drawn + 1 + np.arange(count)
        bits = np.minimum(np.bitwise_count((following & -following) - 1), BITS - 1)
        for bit in range(len(sequence.directions), int(bits.max(initial=0)) + 1):
            before, after = _sobol_points(run.dim, sequence.seed, 2**bit - 1, 2)
            sequence.directions = np.vstack([sequence.directions, before ^ after])
        points = np.bitwise_xor.accumulate(np.vstack([sequence.point, sequence.directions[bits]]))
        sequence.drawn += count
        sequence.point = points[-1:].copy()
        return _between(*start_box(run), points[:-1] / 2**BITS)


def _sobol_points(dim: int, seed: int, first: int, count: int) -> Ints:
    """As whole numbers. SciPy's generator cannot be saved, and takes `first` steps to get there."""
    from scipy.stats import qmc

    generator = qmc.Sobol(dim, bits=BITS, seed=seed)
    if first:
        generator.fast_forward(first)
    return (generator.random(count) * 2**BITS).astype(np.int64)


def _between(lower: Floats, upper: Floats, shares: Floats) -> Floats:
    return (1 - shares) * lower + shares * upper


@attrs.frozen(kw_only=True)
class Grid(Sampling):
    """An even grid that includes the bounds, in a scattered order. Further budget halves its spacing.

    Parameters
    ----------
    points
        How many values each variable takes, if it has so many; an unordered `Choice` takes all. By default
        it is the finest grid that fits the budget, with at least two.
    """

    name = "grid"

    points: int | None = setting(None, whole_number, 2)

    def sample(self, run: Run, count: int) -> Floats:
        if run.sequence is None:
            # Islands would all have the same points, so each further one shrinks its grid and shifts it.
            shift = run.rng.random(run.dim) * ~run.integer * (run.island > 0)
            run.sequence = State(box=np.array(start_box(run)), shift=shift, counts=np.zeros(0, np.int64))
            _begin(run.sequence, run, self._first_counts(run))
        parts = [np.empty((0, run.dim))]
        while missing := count - sum(map(len, parts)):
            parts.append(_grid_points(run.sequence, run, missing))
        return np.concatenate(parts)

    def _first_counts(self, run: Run) -> Ints:
        most, budget = _values_of(run), (run.budget or 0) - run.reserve

        def counts_for(points: int) -> Ints:
            return np.where(run.unordered, most, np.minimum(points, most))

        if self.points is not None:
            return counts_for(self.points)
        fitting = bisect.bisect(range(budget + 1), budget, key=lambda points: _size(counts_for(points))) - 1
        counts = counts_for(max(fitting, 2))
        for axis in np.flatnonzero(counts < most):
            counts[axis] += _size(counts) // int(counts[axis]) * int(counts[axis] + 1) <= budget
        return counts


def _size(counts: Ints) -> int:
    return math.prod(counts.tolist())


def _values_of(run: Run) -> Ints:
    """How many each coordinate has."""
    lower, upper = start_box(run)
    return (
        np.where(run.integer, np.clip(upper - lower, 1, LARGEST_GRID), LARGEST_GRID).round().astype(np.int64)
    )


def _begin(grid: State, run: Run, counts: Ints) -> None:
    """A stride through the grid that shares no factor with its size meets each point once."""
    grid.coarser, grid.counts, grid.drawn = grid.counts, counts, 0
    size = min(_size(counts), LARGEST_GRID)
    grid.first, grid.stride = int(run.rng.integers(size)), int(run.rng.uniform(0.3, 0.7) * size)
    while math.gcd(grid.stride, size) != 1:
        grid.stride += 1


def _grid_points(grid: State, run: Run, count: int) -> Floats:
    """Up to so many, without those that the coarser grid had."""
    if grid.drawn == _size(grid.counts):
        finer = np.minimum(2 * grid.counts - 1, _values_of(run))
        if (finer <= grid.counts).all():  # there is no other point, so the run is about to be exhausted
            return run.uniform(count)
        _begin(grid, run, np.maximum(finer, grid.counts))
    if (size := _size(grid.counts)) > LARGEST_GRID:
        digits = run.rng.integers(grid.counts, size=(count, run.dim))
    else:
        numbers = grid.first + grid.stride * np.arange(grid.drawn, min(grid.drawn + count, size))
        digits = numbers[:, None] // (np.cumprod(grid.counts) // grid.counts) % grid.counts
        grid.drawn += len(numbers)
    x = _placed(grid, run, digits / np.maximum(grid.counts - 1, 1))
    if not len(grid.coarser):
        return x
    steps = np.maximum(grid.coarser - 1, 1)
    nearest = _placed(grid, run, np.round(digits / np.maximum(grid.counts - 1, 1) * steps) / steps)
    return x[(x != nearest).any(axis=1)]


def _placed(grid: State, run: Run, shares: Floats) -> Floats:
    (lower, upper), margin = grid.box, 0.5 * run.integer
    shares = np.where(grid.shift > 0, 0.9 * shares + 0.1 * grid.shift, shares)
    x = _between(lower + margin, upper - margin, shares)
    return np.where(run.integer, np.floor(x + 0.5), x)
