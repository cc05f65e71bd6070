"""The optimizer's unbatched trials, kept in the study's file, so that a call reads only those it needs."""

from collections.abc import Iterator, MutableMapping

from .._optimizer.pending import UnbatchedTrial
from .._storage.database import Database, packed, unpacked


class StoredUnbatched(MutableMapping[int, UnbatchedTrial]):
    """The table `unbatched`, for as long as the transaction lasts."""

    def __init__(self, database: Database) -> None:
        self.execute = database.execute

    def __getitem__(self, trial: int) -> UnbatchedTrial:
        found = self.execute("SELECT u, x, tag, asked_at FROM unbatched WHERE id = ?", (trial,)).fetchone()
        if found is None:
            raise KeyError(trial)
        return UnbatchedTrial(unpacked(found[0]), unpacked(found[1]), *found[2:])

    def __setitem__(self, trial: int, content: UnbatchedTrial) -> None:
        row = trial, packed(content.u), packed(content.x), content.tag, content.asked_at
        self.execute("INSERT OR REPLACE INTO unbatched VALUES (?, ?, ?, ?, ?)", row)

    def __delitem__(self, trial: int) -> None:
        if not self.execute("DELETE FROM unbatched WHERE id = ?", (trial,)).rowcount:
            raise KeyError(trial)

    def __iter__(self) -> Iterator[int]:
        return (trial for (trial,) in self.execute("SELECT id FROM unbatched").fetchall())

    def __len__(self) -> int:
        return self.execute("SELECT count(*) FROM unbatched").fetchone()[0]

    def clear(self) -> None:
        self.execute("DELETE FROM unbatched")
