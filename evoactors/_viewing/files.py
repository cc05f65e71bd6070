"""A checkpoint, saved run, study or record, as what its page shows."""

import contextlib
import errno
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from .._base.arrays import Floats
from .._reader.record import RecordSettings, from_record
from .._reader.stored_run import StoredRun, kind_of_file
from .._result.result import Result
from .._storage import container


class Stored(NamedTuple):
    """The arguments of `view_of`."""

    result: Result
    title: str
    budget: int | None
    remarks: list[str]
    written: float
    pending: Sequence[tuple[int, Floats, float]] = ()


def stamp_of(path: Path) -> list[tuple[int, int]]:
    """It changes whenever the run's files do."""
    stamp = []
    for file in (path, container.journal_beside(path)):
        with contextlib.suppress(FileNotFoundError):
            stamp.append(((stat := file.stat()).st_mtime_ns, stat.st_size))
    return stamp


def read(path: Path, settings: RecordSettings) -> Stored:
    if not (stamp := stamp_of(path)) or not path.is_file():
        raise FileNotFoundError(errno.ENOENT, "there is no such checkpoint, study or record", str(path))
    written = max(stamp)[0] / 1e9
    if kind_of_file(path) is None:
        result, remarks = from_record(path, settings)
        return Stored(result, path.name, None, remarks, written)
    if settings != RecordSettings():
        raise ValueError(f"{path} knows its space, direction and tolerance: those options are for a record")
    run = StoredRun(path)
    return Stored(run.result, path.name, run.core.budget, [], written, run.pending)
