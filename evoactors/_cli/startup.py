"""Keeping short commands short. Nothing here changes a result."""

import atexit
import gc
import importlib
import sys

from .._runtime.interrupts import be_mortal

_BLAS = "scipy.linalg.cython_blas"


def tune_process(command: str | None) -> None:
    """For a process of our own, never for one that merely calls `main`."""
    be_mortal()
    atexit.register(gc.freeze)  # spares the last collection, over all of Numba's objects
    if command in ("ask", "tell", "status"):
        gc.disable()
        _skip_blas_check()


def _skip_blas_check() -> None:
    """Before its first kernel, Numba imports all of scipy.linalg only to learn that it exists. It does."""
    if _BLAS in sys.modules:
        return
    sys.modules[_BLAS] = None  # type: ignore[assignment]
    try:
        vars(importlib.import_module("numba.np.arraymath"))["_HAVE_BLAS"] = True
    except ImportError:  # another Numba: it will take its usual time
        pass
    finally:
        del sys.modules[_BLAS]
