"""Plain floats from whatever holds them: lists, arrays, tensors and frames."""

import contextlib
import math
import operator
import struct
import sys
import warnings
from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np

from .._base.arrays import Floats

_BOOLEAN = (
    "a constraint is a boolean, so True counts as violated and False as met, with no distance to steer by. "
    "Give a number that is at most 0 where the condition holds, such as 1 - x for x >= 1."
)
FLOAT, SCALARS = np.dtype(np.float64), (float, np.float64)


def all_floats(entries: list[Any]) -> bool:
    kind = type(entries[0]) if entries else float
    return kind in SCALARS and operator.countOf(map(type, entries), kind) == len(entries)


def unpacked(given: Any) -> Any:
    """A tensor, frame or array as an array of numbers or a list; any other sequence as a list."""
    if type(given) in (list, float, np.float64) or (type(given) is np.ndarray and given.dtype == FLOAT):
        return given
    if isinstance(given, np.ma.MaskedArray):  # its hidden entries would pass for results
        return np.ma.filled(given.astype(np.complex128 if np.iscomplexobj(given) else np.float64), np.nan)
    if hasattr(type(given), "__array__"):
        given = given.detach() if hasattr(type(given), "detach") else given  # a tensor with a gradient
        try:
            array = np.asarray(given)
        except (TypeError, RuntimeError):  # on a GPU, or in a format that NumPy lacks
            array = np.array(given.tolist())
        return array if array.dtype.kind in "fiumM" else array.tolist()
    if isinstance(given, Set):
        raise TypeError(f"results must come in the order of their points, got the set {short(given)}")
    return (
        list(given) if isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping) else given
    )


def flat(name: str, given: Any) -> list[float]:
    """All numbers in `given`, however they are nested."""
    given = unpacked(given)
    if type(given) is list:
        return given if all_floats(given) else [number for entry in given for number in flat(name, entry)]
    if isinstance(given, np.ndarray) and given.dtype.kind in "fiu":
        return given.astype(np.float64).ravel().tolist()
    if isinstance(given, np.ndarray) and given.dtype.kind == "c":
        return flat(name, given.tolist())
    if given is None or given is getattr(sys.modules.get("pandas"), "NA", None):
        return [math.nan]
    if isinstance(given, complex | np.complexfloating) and name == "residuals":
        return [float(given.real), float(given.imag)]
    if isinstance(given, bool) and name != "values":
        warnings.warn(_BOOLEAN, stacklevel=2)
    if not isinstance(given, str | bytes | np.ndarray):
        with contextlib.suppress(TypeError):
            try:
                return [float(given)]
            except OverflowError:
                return [-math.inf if given < 0 else math.inf]
    raise TypeError(f"{name} must be real numbers, or None for a failure, got {short(given)}")


def packed(numbers: list[float]) -> Floats:
    """The numbers as an array, three times as fast as by `np.array`."""
    array: Any = np.empty(len(numbers))
    struct.pack_into(f"{len(numbers)}d", array, 0, *numbers)
    return array


def short(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 80 else text[:77] + "..."
