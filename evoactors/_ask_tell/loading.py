"""Opening a saved run of either kind."""

from collections.abc import Callable
from typing import Any

from .._optimizer.core import OptimizerCore
from .._reader.stored_run import read_saved, restored_core
from .._storage import container
from ..events import Event
from .archipelago import archipelago_around
from .optimizer import optimizer_around


def load(
    path: container.FilePath,
    *,
    algorithm: Any = None,
    islands: Any = None,
    rules: Any = None,
    on_event: Callable[[Event], object] | None = None,
) -> Any:
    """The `Optimizer` or `Archipelago` in a saved file or checkpoint. No code from the file is run.

    Parameters
    ----------
    path : path
        The file.
    algorithm, islands : optional
        An algorithm, topology or policy of your own was saved by name only: hand it in again.
    rules : list of callable, optional
        Likewise the rules of the space that are functions, in their order.
    on_event : callable, optional
        As for `Optimizer`. A listener is never saved.
    """
    saved = read_saved(path)
    if saved["kind"] == "optimizer" and islands is not None:
        raise ValueError(f"{path} holds a run without islands, but islands={islands!r} was given")
    core = restored_core(saved, algorithm, islands, rules)
    if isinstance(core, OptimizerCore):
        return optimizer_around(core, on_event)
    return archipelago_around(core, on_event)
