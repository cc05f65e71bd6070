"""A checkpoint, saved run, study or record as a `Result`. Nothing is written, and no algorithm is needed."""

import contextlib
import errno
from pathlib import Path
from typing import Any, NamedTuple

import attrs

from .._islands.loading import read_run, restored_run
from .._islands.plan import Islands
from .._optimizer.interface import core_of
from .._optimizer.runner import UPGRADED
from .._result.activity import Activity
from .._result.result import Result
from .._runtime.recovery.journal import Journal
from .._storage import container, database
from .._storage.settings import describe, label_of, rebuild
from .._study.history import result_with_trials
from .._study.visit import Visit
from ..algorithms import GA, GDE3
from .record import Unsaid, from_record


class Stored(NamedTuple):
    """The arguments of `view_of`."""

    result: Result
    title: str
    budget: int | None
    remarks: list[str]
    written: float


def stamp_of(path: Path) -> list[tuple[int, int]]:
    """It changes whenever the run's files do."""
    stamp = []
    for file in (path, container.journal_beside(path)):
        with contextlib.suppress(FileNotFoundError):
            stamp.append(((stat := file.stat()).st_mtime_ns, stat.st_size))
    return stamp


def read(path: Path, unsaid: Unsaid) -> Stored:
    if not (stamp := stamp_of(path)) or not path.is_file():
        raise FileNotFoundError(errno.ENOENT, "there is no such checkpoint, study or record", str(path))
    with path.open("rb") as file:
        start = file.read(len(container.MAGIC))
    budget, remarks = None, list[str]()
    if start not in (container.MAGIC, database.HEADER):
        result, remarks = from_record(path, unsaid)
    elif unsaid != Unsaid():
        raise ValueError(f"{path} knows its space, direction and tolerance: those options are for a record")
    else:
        result, budget = (_from_run if start == container.MAGIC else _from_study)(path)
    return Stored(result, path.name, budget, remarks, max(stamp)[0] / 1e9)


def _from_run(path: Path) -> tuple[Result, int | None]:
    saved, journal = read_run(path), Journal(container.journal_beside(path))
    notes = saved.get("notes", {})
    core, own_names = _core_of(saved)
    with contextlib.suppress(FileNotFoundError):  # the run has just ended
        journal.read(core)
    activity = Activity(notes.get("activity"))
    activity.note_errors_among(journal.entries.values())
    journal.forget_told(core)
    journal.credit(core, list(journal.entries))
    known = {
        "traceback": notes.get("traceback"),
        "activity": activity if "activity" in notes or activity.kinds else None,
    }
    return _as_saved(core.result(), own_names, **known), core.budget


def _from_study(path: Path) -> tuple[Result, int | None]:
    with database.transaction(path.absolute()) as study:
        core, own_names = _core_of(study.saved_optimizer())
        return _as_saved(result_with_trials(study, Visit(study, core).core), own_names), core.budget


def _core_of(saved: dict[str, Any]) -> tuple[Any, str]:
    """The run, with stand-ins for any parts of the user's own; and the names of the algorithms if so."""
    own_names, is_islands = "", "islands" in saved
    algorithms = saved["algorithm"] if is_islands else [saved["algorithm"]]
    if not _can_rebuild(algorithms):
        own_names = ", ".join(map(label_of, algorithms))
        stand_in = describe(GDE3() if saved["arguments"].get("objectives") else GA())
        saved["algorithm"] = [stand_in] if is_islands else stand_in
        states = [saved["state"]]
        if is_islands:  # as a list, since the `Parts` that hosts save are decoded anew at each reading
            saved["state"]["islands"] = list(saved["state"]["islands"])
            states = [island["optimizer"] for island in saved["state"]["islands"]]
        for state in states:
            state["engine"]["version"] = None  # so that the stand-in starts from the members
    if is_islands and not _can_rebuild(saved["islands"]):
        saved["islands"] = describe(Islands(saved["islands"]["settings"]["count"]))
    return core_of(restored_run(saved)), own_names


def _can_rebuild(described: Any) -> bool:
    try:
        rebuild(described)
    except ValueError:  # the user's own, or from a package that is not installed here
        return False
    return True


def _as_saved(result: Result, own_names: str, **known: Any) -> Result:
    """Without the traces of having been loaded."""
    stages = tuple(stage for stage in result.stages if stage[0] != UPGRADED)
    return attrs.evolve(result, algorithm=own_names or result.algorithm, stages=stages, **known)
