"""Sending objectives to other processes."""

import importlib.util
import io
import os
import pickle
import sys
from collections.abc import Iterable
from typing import Any

import numpy as np
from numba.core.dispatcher import Dispatcher

from ..._base.registry import PROBLEMS, TOPOLOGIES, entry_points

LEAST_APART = 1 << 20  # bytes


def pickler(on_ray: bool) -> Any:
    """Ray has a copy of cloudpickle that knows its own objects, and takes a second to import."""
    if on_ray:
        importlib.import_module(".on_ray", __package__)  # says so if Ray is missing
    return importlib.import_module("ray.cloudpickle" if on_ray else "cloudpickle")


def pack(
    value: Any, what: str = "the objective", *, on_ray: bool = False, apart: list[np.ndarray] | None = None
) -> bytes:
    """`value` as bytes for `unpack`. Lambdas and closures travel whole; what a module defines, by name.

    The bytes of its large arrays go to the list `apart`, if one is given.
    """
    cloudpickle = pickler(on_ray)

    def stays_inside(buffer: pickle.PickleBuffer) -> bool:
        if apart is None or buffer.raw().nbytes < LEAST_APART:
            return True
        apart.append(np.array(buffer.raw()))
        return False

    class Packer(cloudpickle.CloudPickler):  # type: ignore[misc, name-defined]
        """Cloudpickle, with our own kernels sent by name."""

        def reducer_override(self, item: Any) -> Any:
            if isinstance(item, Dispatcher) and _is_ours(item):
                return item.py_func.__name__  # by name, so that the worker finds it in its disk cache
            return super().reducer_override(item)

    file = io.BytesIO()
    try:
        Packer(file, protocol=5, buffer_callback=stays_inside).dump(value)
    except Exception as error:
        raise TypeError(
            f"{what} cannot be sent to other processes: {error}. "
            "Create locks, open files and connections inside the function that uses them."
        ) from error
    packages = {
        entry.module.partition(".")[0]
        for kind in (PROBLEMS, TOPOLOGIES)
        for entry in entry_points(kind.group)
    }
    origins = {name: getattr(sys.modules.get(name), "__file__", None) for name in packages}
    return pickle.dumps((origins, list(map(os.path.abspath, sys.path)), file.getvalue()))


def unpack(packed: bytes, apart: Iterable[Any] = ()) -> Any:
    origins, folders, content = pickle.loads(packed)
    sys.path += [folder for folder in folders if folder not in sys.path and os.path.isdir(folder)]
    for name, origin in origins.items():
        _import_from(name, origin)
    return pickle.loads(content, buffers=apart)


def _is_ours(kernel: Any) -> bool:
    ours = kernel.__module__.partition(".")[0] in ("evoactors", "problems")
    return ours and getattr(sys.modules.get(kernel.__module__), kernel.__name__, None) is kernel


def _import_from(name: str, origin: str | None) -> None:
    """Ray puts the working folder first on a worker's path, where a user's file may hide our package."""
    if origin and name not in sys.modules and os.path.exists(origin):
        spec = importlib.util.spec_from_file_location(name, origin)
        if spec and spec.loader:
            sys.modules[name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(sys.modules[name])
