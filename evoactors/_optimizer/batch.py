"""The points that `ask` hands out."""

from collections.abc import Iterator, Sequence
from typing import Any, overload

import attrs
import numpy as np

from .._base.arrays import Floats, Ints
from .._space.space import Space

_ID = np.dtype(np.int64)
_NO_COLLECTIONS = (np.ndarray, str, bytes)


@attrs.define(eq=False, on_setattr=attrs.setters.NO_OP)
class Trial:
    """One point to evaluate. `island` is None without islands."""

    id: int
    x: Floats
    space: Space = attrs.field(repr=False)
    island: int | None = None

    @property
    def params(self) -> Any:
        """The point as an objective gets it: a dict if the space is named, else an array."""
        return self.space.params(self.x)


@attrs.define(eq=False, on_setattr=attrs.setters.NO_OP)
class Batch:
    """Trials as arrays: `ids` (n,), `x` (n, D) and, from an `Archipelago`, `island` (n,). Yours to keep."""

    ids: Ints
    x: Floats
    space: Space = attrs.field(repr=False)
    island: Ints | None = None

    @property
    def params(self) -> list[Any]:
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
        if isinstance(index, int | np.integer):
            return Trial(
                int(self.ids[index]), self.x[index], self.space, None if island is None else int(island)
            )
        return Batch(self.ids[index], self.x[index], self.space, island)


def joined(parts: Sequence[Batch], space: Space) -> Batch:
    if len(parts) == 1:
        return parts[0]
    if not parts:
        return Batch(np.empty(0, np.int64), np.empty((0, space.dim)), space)
    return Batch(np.concatenate([p.ids for p in parts]), np.concatenate([p.x for p in parts]), space)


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
