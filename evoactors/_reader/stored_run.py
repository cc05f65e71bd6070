"""The one reader of saved runs, checkpoints and studies: to go on with them, or only to look."""

import contextlib
import math
from pathlib import Path
from typing import Any

import attrs

from .._base.arrays import Floats
from .._islands.core import ArchipelagoCore
from .._islands.model import Model, dealt
from .._islands.plan import Island, Islands, Migration, as_islands
from .._optimizer.core import OptimizerCore
from .._optimizer.task import Task
from .._result.activity import Activity
from .._result.result import Result
from .._space.codec import Codec
from .._storage import container, database
from .._storage.settings import label_of, rebuild, restored
from .._storage.upgrades import upgraded
from ..algorithms._algorithm import as_algorithm
from ..algorithms._composite import Composite
from ..algorithms._open_settings import as_saved
from .journal import Journal
from .study import credit_unseen, result_with_trials

SAVED, STUDY = "saved run", "study"


def kind_of_file(path: container.FilePath) -> str | None:
    """SAVED or STUDY, by its first bytes; None for any other file, and for what is no file."""
    if not Path(path).is_file():
        return None
    with open(path, "rb") as file:
        return {container.MAGIC: SAVED, database.HEADER: STUDY}.get(file.read(len(container.MAGIC)))


def read_saved(path: container.FilePath) -> dict[str, Any]:
    """The content of a saved file, in the present version."""
    saved = container.read(path)
    if not isinstance(saved, dict) or saved.get("kind") not in ("optimizer", "archipelago"):
        raise ValueError(f"{path} was written by evoactors, but holds no optimizer or archipelago")
    return upgraded(saved)


def restored_core(
    saved: dict[str, Any], algorithm: Any = None, islands: Any = None, rules: Any = None
) -> Any:
    """A core that can go on. What was the user's own is handed in again."""
    if saved["kind"] == "optimizer":
        given = algorithm and as_algorithm(algorithm)
    else:
        islands = restored("islands", saved["islands"], islands and as_islands(islands))
        if algorithm is None and islands.each is not None:
            pairs = zip(islands.each, saved["algorithm"], strict=True)
            algorithm = [own.algorithm or restored("algorithm", described, None) for own, described in pairs]
        given = algorithm and dealt(algorithm, islands)
    algorithm = restored("algorithm", saved["algorithm"], given and as_saved(given, saved["algorithm"]))
    return _core(saved, Task.restored(saved, rules), algorithm, islands, saved["state"])


class StoredRun:
    """A saved run, checkpoint or study as it stands. Nothing is written, and no algorithm is needed."""

    def __init__(self, path: container.FilePath) -> None:
        self.path = Path(path)
        self.result: Result
        self.pending: list[tuple[int, Floats, float]] = []  # of a study
        if kind_of_file(path) == STUDY:
            with database.transaction(self.path.absolute()) as study:
                saved = study.saved_optimizer()
                self.core = _core_without_engine(saved)
                credit_unseen(study, self.core)
                result = result_with_trials(study, self.core)
                self.pending = study.pending()
        else:
            saved = read_saved(path)
            self.core = _core_without_engine(saved)
            result = self._with_journal(saved.get("notes", {}))
        algorithms = saved["algorithm"] if saved["kind"] == "archipelago" else [saved["algorithm"]]
        names = list(map(_algorithm_name, algorithms))
        islands = []
        for index, state in enumerate(saved["state"]["islands"] if result.islands else ()):
            later = state.get("algorithm")  # if a controller has chosen another
            name = _algorithm_name(later) if later else names[index % len(names)]
            islands.append(attrs.evolve(result.islands[index], algorithm=name))
        self.result = attrs.evolve(result, algorithm=", ".join(names), islands=tuple(islands))

    def _with_journal(self, notes: dict[str, Any]) -> Result:
        self.journal = journal = Journal(container.journal_beside(self.path))
        with contextlib.suppress(FileNotFoundError):  # the run has just ended
            journal.read(self.core)
        activity = Activity(notes.get("activity"))
        activity.note_errors_among(journal.entries.values())
        journal.forget_told(self.core)
        journal.credit(self.core, list(journal.entries))
        has_activity = "activity" in notes or activity.kinds
        known = {"traceback": notes.get("traceback"), "activity": activity if has_activity else None}
        return attrs.evolve(self.core.result(), **known)


@attrs.frozen(kw_only=True)
class _NoEngine(Composite):
    """Holds the members of a run that is only read."""

    most_objectives = math.inf
    keeps_best_trials = True

    def size(self, *_: Any) -> int:
        return 1

    def update(self, *_: Any) -> None:
        pass

    def route(self, *_: Any) -> bool:
        return True

    def absorb(self, *_: Any) -> None:
        pass


def _core_without_engine(saved: dict[str, Any]) -> Any:
    state, task = saved["state"], Task.restored(saved, only_to_read=True)
    if saved["kind"] == "optimizer":
        return _core(saved, task, _NoEngine(), None, state | {"engine": None})
    try:
        islands = rebuild(saved["islands"])
    except ValueError:  # the user's own, or from a package that is not installed here
        islands = _islands_without_code(saved["islands"]["settings"])
    each = [island | {"optimizer": island["optimizer"] | {"engine": None}} for island in state["islands"]]
    return _core(saved, task, (_NoEngine(),), islands, state | {"islands": each})


def _islands_without_code(settings: dict[str, Any]) -> Islands:
    """What counts is whose values may be the answer, and the edges. Without those, they send nothing."""
    listed = (own["settings"] for own in settings.get("each", ()))
    each = [Island(share=own["share"], objective=own["objective"]) for own in listed]
    with contextlib.suppress(ValueError):
        return Islands(each or settings["count"], *rebuild([settings["topology"], settings["migration"]]))
    reevaluate = settings["migration"]["settings"].get("reevaluate")
    return Islands(each or settings["count"], migration=Migration(migrants=0, reevaluate=reevaluate))


def _core(
    saved: dict[str, Any], task: Task, algorithm: Any, islands: Islands | None, state: dict[str, Any]
) -> Any:
    budget = saved["arguments"]["budget"]
    core: Any
    if islands is None:
        core = OptimizerCore(task, Codec(task.space, task.seed), algorithm, budget, task.seed)
    else:
        core = ArchipelagoCore(Model(task, islands, algorithm, saved["synchronous"]), budget)
    core.restore(state)
    return core


def _algorithm_name(described: Any) -> str:
    try:
        return repr(rebuild(described))
    except ValueError:  # as above
        return label_of(described)
