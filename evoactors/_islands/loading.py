"""Opening a saved run of either kind."""

from typing import Any

from .._base import storage
from .._optimizer.optimizer import Optimizer
from ..algorithms._algorithm import as_algorithm


def load(path: storage.FilePath, *, algorithm: Any = None, islands: Any = None) -> Any:
    """The saved `Optimizer` or `Archipelago`. No code in the file is run."""
    return Optimizer._loaded(storage.read(path), algorithm and as_algorithm(algorithm))
