"""Opening a saved run of either kind."""

from collections.abc import Callable
from typing import Any

from .._optimizer.optimizer import restored_optimizer
from .._optimizer.task import Task
from .._storage import container
from .._storage.settings import restored
from .._storage.upgrades import upgraded
from ..algorithms._algorithm import as_algorithm
from ..algorithms._open_settings import as_saved
from ..events import Event
from .archipelago import archipelago_around, as_algorithms
from .core import ArchipelagoCore
from .model import Model
from .plan import as_islands


def load(
    path: container.FilePath,
    *,
    algorithm: Any = None,
    islands: Any = None,
    on_event: Callable[[Event], object] | None = None,
) -> Any:
    """The `Optimizer` or `Archipelago` in a saved file or checkpoint. No code from the file is run.

    Parameters
    ----------
    path : path
        The file.
    algorithm, islands : optional
        An algorithm, topology or policy of your own was saved by name only: hand it in again.
    on_event : callable, optional
        As for `Optimizer`. A listener is never saved.
    """
    saved = read_run(path)
    if saved["kind"] == "optimizer" and islands is not None:
        raise ValueError(f"{path} holds a run without islands, but islands={islands!r} was given")
    return restored_run(saved, algorithm, islands, on_event)


def restored_run(
    saved: dict[str, Any], algorithm: Any = None, islands: Any = None, on_event: Any = None
) -> Any:
    """An `Optimizer` or an `Archipelago`, from the content of a saved file."""
    if saved["kind"] == "optimizer":
        return restored_optimizer(saved, algorithm and as_algorithm(algorithm), on_event)
    given = algorithm and as_algorithms(algorithm)
    algorithms = restored("algorithm", saved["algorithm"], given and as_saved(given, saved["algorithm"]))
    plan = restored("islands", saved["islands"], islands and as_islands(islands))
    model = Model(Task.restored(saved), plan, algorithms, saved["synchronous"])
    core = ArchipelagoCore(model, saved["arguments"]["budget"])
    core.restore(saved["state"])
    return archipelago_around(core, on_event)


def read_run(path: container.FilePath) -> dict[str, Any]:
    saved = container.read(path)
    if not isinstance(saved, dict) or saved.get("kind") not in ("optimizer", "archipelago"):
        raise ValueError(f"{path} was written by evoactors, but holds no optimizer or archipelago")
    return upgraded(saved)
