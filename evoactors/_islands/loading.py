"""Opening a saved run of either kind."""

from typing import Any

from .._optimizer.interface import core_of
from .._optimizer.optimizer import restored_optimizer
from .._optimizer.task import Task
from .._storage import container
from .._storage.settings import restored
from .._storage.upgrades import upgraded
from ..algorithms._algorithm import as_algorithm
from ..algorithms._auto.auto import as_saved
from .archipelago import Archipelago, as_algorithms
from .plan import as_islands


def load(path: container.FilePath, *, algorithm: Any = None, islands: Any = None) -> Any:
    """The `Optimizer` or `Archipelago` in a saved file or checkpoint. No code from the file is run.

    An algorithm, topology or policy of your own was saved by name only: hand it in again.
    """
    saved = read_run(path)
    if saved["kind"] == "optimizer":
        if islands is not None:
            raise ValueError(f"{path} holds a run without islands, but islands={islands!r} was given")
        return restored_optimizer(saved, algorithm and as_algorithm(algorithm))
    archipelago = Archipelago(
        **Task.arguments(saved),
        algorithm=restored(
            "algorithm",
            saved["algorithm"],
            algorithm and as_saved(as_algorithms(algorithm), saved["algorithm"]),
        ),
        islands=restored("islands", saved["islands"], islands and as_islands(islands)),
        synchronous=saved["synchronous"],
    )
    core_of(archipelago).restore(saved["state"])
    return archipelago


def read_run(path: container.FilePath) -> dict[str, Any]:
    saved = container.read(path)
    if not isinstance(saved, dict) or saved.get("kind") not in ("optimizer", "archipelago"):
        raise ValueError(f"{path} was written by evoactors, but holds no optimizer or archipelago")
    return upgraded(saved)
