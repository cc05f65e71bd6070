"""The points that `ask` hands out."""

from collections.abc import Iterator, Sequence
from typing import Any, overload

import attrs
import numpy as np

from .._base.arrays import Floats, Ints
from .._jit.random import derive_seed
from .._space.space import Space

_ID = np.dtype(np.int64)
# The stride shares no factor with the prime less one. It keeps seeds from being successive states of a
# simulator's own Lehmer generator.
_PRIME, _ROOT, _STRIDE = 2**31 - 1, 7, 1_000_000_007
_NO_COLLECTIONS = (np.ndarray, str, bytes)
OWN_SEED = 0  # in place of the number of a seed that trials share


def trial_seed(run_seed: int, trial: int, shared: int = OWN_SEED) -> int:
    """Powers of a primitive root take every value once, and lie far apart for neighbouring ids."""
    return pow(_ROOT, derive_seed(run_seed, "trials") + (-shared or trial) * _STRIDE, _PRIME)


@attrs.define(eq=False, on_setattr=attrs.setters.NO_OP)
class Trial:
    """One point to evaluate.

    Attributes
    ----------
    id
        Its number, by which it is told.
    x
        The point, (D,). A `Choice` is its index.
    island
        None without islands.
    """

    id: int
    x: Floats
    space: Space = attrs.field(repr=False)
    island: int | None = None
    run_seed: int = attrs.field(default=0, repr=False)
    shared: int = attrs.field(default=OWN_SEED, repr=False)

    @property
    def seed(self) -> int:
        """For the simulator's own randomness: from 1 to 2³¹ − 2, and its own unless `seeds="shared"`."""
        return trial_seed(self.run_seed, self.id, self.shared)

    @property
    def params(self) -> Any:
        """The point as an objective gets it: a dict if the space is named, else an array."""
        return self.space.params(self.x)


@attrs.define(eq=False, on_setattr=attrs.setters.NO_OP)
class Batch:
    """Trials as arrays, which are yours to keep. An index gives a `Trial`, and so does a loop.

    Attributes
    ----------
    ids
        Each trial's number, (n,).
    x
        The points, (n, D). A `Choice` is its index.
    island
        From an `Archipelago`, each trial's island.
    """

    ids: Ints
    x: Floats
    space: Space = attrs.field(repr=False)
    island: Ints | None = None
    run_seed: int = attrs.field(default=0, repr=False)
    shared: Ints | None = attrs.field(default=None, repr=False)  # it must travel with `ids` to a worker

    @property
    def seeds(self) -> Ints:
        """Each trial's `seed`."""
        shared = [OWN_SEED] * len(self.ids) if self.shared is None else self.shared.tolist()
        pairs = zip(self.ids.tolist(), shared, strict=True)
        return np.array([trial_seed(self.run_seed, *pair) for pair in pairs], np.int64)

    @property
    def params(self) -> list[Any]:
        """Each point as an objective gets it."""
        return [self.space.params(row) for row in self.x]

    def __len__(self) -> int:
        return len(self.ids)

    def __iter__(self) -> Iterator[Trial]:
        return map(self.__getitem__, range(len(self.ids)))

    @overload
    def __getitem__(self, index: int | np.integer[Any]) -> Trial: ...
    @overload
    def __getitem__(self, index: slice | Sequence[int] | np.ndarray[Any, Any]) -> "Batch": ...
    def __getitem__(self, index: Any) -> "Trial | Batch":
        island = None if self.island is None else self.island[index]
        shared = None if self.shared is None else self.shared[index]
        if isinstance(index, int | np.integer):
            return Trial(
                int(self.ids[index]),
                self.x[index],
                self.space,
                None if island is None else int(island),
                self.run_seed,
                OWN_SEED if shared is None else int(shared),
            )
        return Batch(self.ids[index], self.x[index], self.space, island, self.run_seed, shared)


def joined(parts: Sequence[Batch], space: Space) -> Batch:
    if len(parts) == 1:
        return parts[0]
    if not parts:
        return Batch(np.empty(0, np.int64), np.empty((0, space.dim)), space)
    batch = Batch(np.concatenate([p.ids for p in parts]), np.concatenate([p.x for p in parts]), space)
    if shared := [p.shared for p in parts if p.shared is not None]:
        batch.shared = np.concatenate(shared)
    return batch


def seeded(batch: Batch, run_seed: int) -> Batch:
    """The same batch, with the seed from which its trials derive theirs."""
    batch.run_seed = run_seed
    return batch


def as_ids(what: Any) -> Ints:
    """The ids of a Batch, a Trial, an id, or a collection of trials or ids."""
    if type(what) is Batch:
        what = what.ids
        if type(what) is np.ndarray and what.dtype is _ID and what.ndim == 1:
            return what
    elif type(what) is Trial:
        return np.array([what.id], _ID)
    elif not isinstance(what, _NO_COLLECTIONS) and np.iterable(what):
        what = [item.id if isinstance(item, Trial) else item for item in what]
    ids = np.ascontiguousarray(what)
    if ids.ndim != 1 or (ids.dtype is not _ID and ids.dtype.kind not in "iu" and ids.size):
        got = repr(what) if ids.size <= 4 else f"{ids.dtype} values of shape {ids.shape}"
        raise TypeError(f"expected a Batch, a Trial, an integer id or a list of them, got {got}")
    return ids if ids.dtype is _ID else ids.astype(_ID)
