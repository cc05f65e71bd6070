"""Opening a saved run of either kind."""

from typing import Any

from .._optimizer.optimizer import Optimizer
from .._storage import container
from ..algorithms._algorithm import as_algorithm
from .archipelago import Archipelago


def load(path: container.FilePath, *, algorithm: Any = None, islands: Any = None) -> Any:
    """The `Optimizer` or `Archipelago` in a saved file or checkpoint. No code from the file is run.

    An algorithm, topology or policy of your own was saved by name only: hand it in again.
    """
    saved = read_run(path)
    if saved["kind"] == "archipelago":
        return Archipelago._loaded(saved, algorithm, islands)
    if islands is not None:
        raise ValueError(f"{path} holds a run without islands, but islands={islands!r} was given")
    return Optimizer._loaded(saved, algorithm and as_algorithm(algorithm))


def read_run(path: container.FilePath) -> dict[str, Any]:
    saved = container.read(path)
    if not isinstance(saved, dict) or saved.get("kind") not in ("optimizer", "archipelago"):
        raise ValueError(f"{path} was written by evoactors, but holds no optimizer or archipelago")
    return saved
