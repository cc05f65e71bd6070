"""The box that algorithms search, and the way between it and the user's units.

Every variable becomes real coordinates, as its `Domain` says. Fixed variables get none. Any coordinates
decode to a point of the space: one that would break a rule is repaired.
"""

import functools
import math

import numpy as np

from .._base.arrays import Flags, Floats
from .._jit.kernel import bare
from .._jit.random import derive_seed
from .._jit.simd import ALL, WIDTH, bits, block
from .domains import Domain
from .space import Space, conditions_of, elements, per_column, placed, repair_for, typical_point

SAMPLED = 64  # points, to see how many variables usually apply


class Codec:
    """Turns search coordinates `u` into points `x` and back. It is `plain` where the two are the same."""

    def __init__(self, space: Space, seed: int) -> None:
        self.space = space
        self._least = per_column(space, lambda domain: domain.least).astype(float)
        self._greatest = per_column(space, lambda domain: domain.greatest).astype(float)
        varies = self._least < self._greatest
        self.conditions = conditions_of(space)
        self.repair = repair_for(space)
        self._is_identity = bool(varies.all() and per_column(space, lambda domain: domain.is_plain).all())
        self.plain = self._is_identity and self.conditions is None and self.repair is None
        # Algorithms need a coordinate even if it means nothing.
        self._free = np.flatnonzero(varies) if varies.any() else np.array([0])
        self.lower = per_column(space, lambda domain: domain.box[0] * 1.0)[self._free]
        self.upper = per_column(space, lambda domain: domain.box[1] * 1.0)[self._free] + (not varies.any())
        # The part of the box from which first samples and steps are taken; None if that is all of it.
        self.start: tuple[Floats, Floats] | None = None
        if not self._is_identity and varies.any():
            low = per_column(space, lambda domain: domain.start[0] * 1.0)[self._free]
            high = per_column(space, lambda domain: domain.start[1] * 1.0)[self._free]
            self.start = (low, high) if (high - low < self.upper - self.lower).any() else None
        self.integer = per_column(space, lambda domain: domain.is_rounded)[self._free]
        self.unordered = per_column(space, lambda domain: domain.is_unordered)[self._free]
        self.discrete = per_column(space, lambda domain: domain.is_discrete)[self._free]
        self.by_sinh = per_column(space, lambda domain: domain.is_by_sinh)[self._free]
        ruled = () if self.repair is None else self.repair.rules.columns
        self.has_ruled_reals = bool(len(ruled) and np.isin(self._free[~self.discrete], ruled).any())

        groups: dict[object, tuple[Domain, list[int]]] = {}
        permutations = []
        for _, domain, columns in placed(space):
            if domain.is_plain or not varies[columns].any():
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
        self._typical = None if self.conditions is None else typical_point(space)

    def decode(self, u: Floats) -> Floats:
        """New points in the user's units. Coordinates outside the box land on its faces."""
        x = self.decode_freely(u)
        if self.repair is not None:
            x = self.repair.repaired(x)
        return x if self.conditions is None else self.conditions.masked(x)

    def repaired(self, u: Floats) -> Floats:
        """The coordinates of the points that these decode to. Only those that a repair moves are changed."""
        if self.repair is None:
            return u
        x = self.decode_freely(u)
        repaired = self.repair.repaired(x)
        if repaired is x:
            return u
        return np.where((repaired != x)[:, self._free], self.encode(repaired), u)

    def rule_slopes(self, u: Floats) -> tuple[Floats, Floats, Floats, Flags]:
        """The rules at one point: slopes per number and per real coordinate, room, and the equalities."""
        if self.repair is None:
            return np.zeros((0, len(u))), np.zeros((0, len(u))), np.zeros(0), np.zeros(0, np.bool_)
        per_number, per_length, room, is_equality = self.repair.linearised(self.decode_freely(u[None])[0])
        low, high = self.start or (self.lower, self.upper)
        return per_number[:, self._free], per_length[:, self._free] / (high - low), room, is_equality

    @functools.cached_property
    def domains(self) -> list[Domain]:
        """That of each coordinate. An array has one for each element, so ask only where they are few."""
        of_columns = [each.domain for each in elements(self.space) for _ in range(each.domain.width)]
        return [of_columns[column] for column in self._free]

    def applying(self, u: Floats) -> Flags:
        """Which coordinates belong to variables that apply to their point, as it is before any repair."""
        if self.conditions is None:
            return np.ones(u.shape, np.bool_)
        applies = ~np.isnan(self.conditions.masked(self.decode_freely(u))[:, self._free])
        return applies | ~applies.any(axis=1, keepdims=True)  # an algorithm needs something to move

    def canonical(self, u: Floats) -> Floats:
        """With a constant for what does not apply, so that the same point has the same coordinates."""
        if self._typical is None:
            return u
        return np.where(self.applying(u), u, self.encode(self._typical[None]))

    @functools.cached_property
    def usual_dim(self) -> int:
        """How many coordinates apply to a random point, on average."""
        if self.conditions is None:
            return len(self.lower)
        shares = np.random.default_rng(0).random((SAMPLED, len(self.lower)))
        lower, upper = self.start or (self.lower, self.upper)
        return math.ceil(self.applying(lower + shares * (upper - lower)).sum(axis=1).mean())

    def decode_freely(self, u: Floats) -> Floats:
        """Heedless of rules and conditions."""
        inside = np.empty(u.shape)
        _clip(np.ascontiguousarray(u), self.lower, self.upper, inside)
        if self._is_identity:
            return inside
        x = inside
        if len(self._free) < self.space.dim:
            x = np.tile(self._least, (len(u), 1))
            x[:, self._free] = inside
        for domain, columns in self._groups:
            x[:, columns] = domain.decode(x[:, columns])
        return np.clip(x, self._least, self._greatest, out=x)

    def encode(self, x: Floats) -> Floats:
        """What does not apply gets a constant."""
        if self._typical is not None:
            x = np.where(np.isnan(x), self._typical, x)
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
