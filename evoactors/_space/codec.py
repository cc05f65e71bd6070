"""The box that algorithms search, and the way between it and the user's units.

Every variable becomes real coordinates: a logarithm, a number or a count of steps to be rounded, or keys to
be sorted. Fixed variables get none. Plain reals keep their units, and so their precision.
"""

import numpy as np

from .._base.arrays import Floats, Ints
from .._jit.kernel import bare
from .._jit.random import derive_seed
from .._jit.simd import ALL, WIDTH, bits, block
from .space import Space
from .variables import Choice, Integer, Permutation, Real, grid_of


class Codec:
    """Turns search coordinates `u` into points `x` and back. It is `plain` where the two are the same."""

    def __init__(self, space: Space, seed: int) -> None:
        self.space = space
        self._least, self._greatest = space.lower, space.upper
        self._free = np.flatnonzero(self._least < self._greatest)
        owners = [v for v in space.variables for _ in range(v.width)]
        self._log = np.array([getattr(v, "log", False) for v in owners]) & (self._least < self._greatest)
        self._grids = {column: grid for column, v in enumerate(owners) if (grid := grid_of(v))}
        stepped = np.isin(np.arange(space.dim), list(self._grids))
        self._rounded = np.array([isinstance(v, Integer | Choice) for v in owners]) & ~stepped
        placed = list(zip(space.variables, space.slices, strict=True))
        self._keys = [columns for v, columns in placed if isinstance(v, Permutation)]
        self._shuffles = {
            columns.start: _shuffle(v, derive_seed(seed, columns.start))
            for v, columns in placed
            if isinstance(v, Choice) and not v.ordered
        }
        real = np.array([isinstance(v, Real) for v in owners]) & ~stepped
        self.plain = len(self._free) == space.dim and bool((real & ~self._log).all())

        # Half a step beyond each end makes the ends as likely as the rest.
        margin = np.where(real, 0.0, 0.5)
        box = np.array([self._least - margin, self._greatest + margin])
        for column, grid in self._grids.items():
            ends = max(grid.low - grid.step / 2, grid.low / 2), self._greatest[column] + grid.step / 2
            box[:, column] = ends if self._log[column] else (-0.5, grid.last + 0.5)
        box[:, self._log] = np.log(box[:, self._log])
        if not len(self._free):  # algorithms need a coordinate even if it means nothing
            self._free, box = np.array([0]), box + np.array([[0.0], [1.0]])
        self.lower, self.upper = box[0, self._free], box[1, self._free]
        self.integer = ((self._rounded | stepped) & ~self._log)[self._free]
        self.unordered = np.isin(self._free, list(self._shuffles))
        self.discrete = margin[self._free] > 0
        spans = [np.searchsorted(self._free, [keys.start, keys.stop]).tolist() for keys in self._keys]
        self.permutations = tuple((first, end) for first, end in spans if end - first > 1)

    def decode(self, u: Floats) -> Floats:
        """New points in the user's units. Coordinates outside the box land on its faces."""
        inside = np.empty(u.shape)
        _clip(np.ascontiguousarray(u), self.lower, self.upper, inside)
        if self.plain:
            return inside
        x = inside
        if len(self._free) < self.space.dim:
            x = np.tile(self._least, (len(u), 1))
            x[:, self._free] = inside
        if self._log.any():
            x[:, self._log] = np.exp(x[:, self._log])
        x = np.where(self._rounded, np.floor(x + 0.5), x)
        for column, grid in self._grids.items():
            numbers = grid.numbers(x[:, column]) if self._log[column] else np.floor(x[:, column] + 0.5)
            x[:, column] = grid.values(numbers)
        for columns in self._keys:
            x[:, columns] = np.argsort(x[:, columns], axis=1, kind="stable")
        np.clip(x, self._least, self._greatest, out=x)
        for column, shuffle in self._shuffles.items():
            x[:, column] = shuffle[x[:, column].astype(int)]
        return x

    def encode(self, x: Floats) -> Floats:
        u = x.copy()
        u[:, self._log] = np.log(u[:, self._log])
        for column, grid in self._grids.items():
            if not self._log[column]:
                u[:, column] = grid.numbers(x[:, column])
        for columns in self._keys:
            u[:, columns] = np.argsort(x[:, columns], axis=1)
        for column, shuffle in self._shuffles.items():
            u[:, column] = np.argsort(shuffle)[x[:, column].astype(int)]
        return np.ascontiguousarray(u[:, self._free])


def _shuffle(choice: Choice, seed: int) -> Ints:
    """The values' places along their coordinate: set by the seed, whatever order they were listed in."""
    return np.argsort(np.array([derive_seed(seed, repr(value)) for value in choice.values], np.uint64))


@bare
def _clip(u: Floats, lower: Floats, upper: Floats, x: Floats) -> None:
    dim = len(lower)
    for i in range(len(u)):
        if dim >= WIDTH:  # most rows are inside, and need only be copied
            at = block(dim - WIDTH)
            x[i][at], inside = u[i][at], (lower[at] <= u[i][at]) & (u[i][at] <= upper[at])
            for number in range((dim - 1) // WIDTH):
                at = block(number * WIDTH)
                x[i][at], inside = u[i][at], inside & (lower[at] <= u[i][at]) & (u[i][at] <= upper[at])
            if bits(inside) == ALL:
                continue
        for j in range(dim):
            if u[i, j] != u[i, j]:
                raise ValueError("the algorithm proposed a point with a NaN coordinate")
            x[i, j] = lower[j] if u[i, j] < lower[j] else upper[j] if u[i, j] > upper[j] else u[i, j]
