"""The box that algorithms search, and the way between it and the user's units.

Every variable becomes real coordinates, as its `Domain` says. Fixed variables get none.
"""

import numpy as np

from .._base.arrays import Floats
from .._jit.kernel import bare
from .._jit.random import derive_seed
from .._jit.simd import ALL, WIDTH, bits, block
from .domains import Domain
from .space import Space, per_column, placed


class Codec:
    """Turns search coordinates `u` into points `x` and back. It is `plain` where the two are the same."""

    def __init__(self, space: Space, seed: int) -> None:
        self.space = space
        self._least = space.lower
        self._greatest = space.upper
        varies = self._least < self._greatest
        self.plain = bool(varies.all() and per_column(space, lambda domain: domain.is_plain).all())
        # Algorithms need a coordinate even if it means nothing.
        self._free = np.flatnonzero(varies) if varies.any() else np.array([0])
        self.lower = per_column(space, lambda domain: float(domain.box[0]))[self._free]
        self.upper = per_column(space, lambda domain: float(domain.box[1]))[self._free] + (not varies.any())
        self.integer = per_column(space, lambda domain: domain.is_rounded)[self._free]
        self.unordered = per_column(space, lambda domain: domain.is_unordered)[self._free]
        self.discrete = per_column(space, lambda domain: domain.is_discrete)[self._free]

        groups: dict[object, tuple[Domain, list[int]]] = {}
        permutations = []
        for _, domain, columns in placed(space):
            if domain.is_plain or not varies[columns.start]:
                continue
            key = domain.coding or columns.start
            if key not in groups:
                groups[key] = domain.seeded(derive_seed(seed, columns.start)), []
            groups[key][1].extend(range(columns.start, columns.stop))
            if domain.is_sorted:
                first = int(np.searchsorted(self._free, columns.start))
                permutations.append((first, first + domain.width))
        self._groups = [(domain, np.array(columns)) for domain, columns in groups.values()]
        self.permutations = tuple(permutations)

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
        for domain, columns in self._groups:
            x[:, columns] = domain.decode(x[:, columns])
        return np.clip(x, self._least, self._greatest, out=x)

    def encode(self, x: Floats) -> Floats:
        u = x.copy()
        for domain, columns in self._groups:
            u[:, columns] = domain.encode(x[:, columns])
        return np.ascontiguousarray(u[:, self._free])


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
