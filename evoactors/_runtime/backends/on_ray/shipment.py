"""The user's code on its way to Ray's workers, with its large arrays once on each node."""

import contextlib
import re
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import ray

from ...._jit.objective import CompiledObjective
from ...._optimizer.batch import Batch
from ...objectives.objective import Evaluated
from ...process_trees import die_with
from ..serialization import unpack
from .actors import ProcessId

# How NumPy, Numba, Cython and f2py refuse an array that they cannot write to
READ_ONLY = re.compile(r"read-?only|writ(e?)able", re.IGNORECASE)


@attrs.frozen
class Shipment:
    """What `pack` has made, and a reference to the arrays that it has set apart."""

    packed: bytes
    arrays: Any = None

    @classmethod
    def of(cls, packed: bytes, arrays: Sequence[np.ndarray]) -> "Shipment":
        return cls(packed, ray.put(arrays) if arrays else None)

    def loaded(self, driver: ProcessId, *, copies: bool = False) -> Any:
        """In a worker. Without `copies` the arrays are read-only views of the node's object store."""
        # Ray ends a dead driver's actors, but takes a minute if it has died with that driver.
        if driver.is_here():
            die_with(driver.pid)
        arrays = [] if self.arrays is None else ray.get(self.arrays)
        if arrays and not copies:
            with contextlib.suppress(Exception):  # some objects write to their arrays as they are loaded
                return unpack(self.packed, arrays)
        try:
            return unpack(self.packed, [array.copy() for array in arrays])
        except Exception as error:
            raise RuntimeError(
                f"a Ray worker could not load the objective: {error!r}. Install its modules on every node, "
                "or ship them with ray.init(runtime_env={'working_dir': '.'}) or ray job submit "
                "--working-dir."
            ) from error


class ShippedObjective:
    """The objective in a worker. If it turns out to write to its shared arrays, it gets copies of them."""

    def __init__(self, shipment: Shipment, driver: ProcessId) -> None:
        self.shipment, self.driver = shipment, driver
        self._load(copies=False)

    def for_kernels(self) -> CompiledObjective | None:
        return self.objective.for_kernels()

    def __call__(self, batch: Batch) -> Evaluated:
        results = self.objective(batch)
        if not (self.shares and results.errors and any(map(READ_ONLY.search, results.errors.values()))):
            return results
        self._load(copies=True)
        again = self.objective(batch)
        again.repeated += results.count + results.repeated
        return again

    def _load(self, copies: bool) -> None:
        self.objective, self.space = self.shipment.loaded(self.driver, copies=copies)
        self.shares = self.shipment.arrays is not None and not copies
        self.objective.warm_up()  # or compiling would count toward the first timeout
