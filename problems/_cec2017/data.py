"""A problem's shift and matrices: read from either official archive, or generated."""

import os
from pathlib import Path
from typing import TypeAlias

import numpy as np

from evoactors._toolkit import Floats, new_stream, uniform_points

from .._rotation import random_rotation, rotated

Placement: TypeAlias = tuple[Floats, list[Floats]]  # the shift, and the matrices as z @ matrix uses them

DOWNLOAD = (
    "Download 'CEC2017-Constr-C++Sept 2024.zip' or 'CEC2017 Matlab-Sept-2024.zip' from "
    "https://github.com/P-N-Suganthan/CEC2017, unpack it, and pass that folder as data="
)
# The bound-constrained suite of the same year has files of the same names, but not these two.
TEXT_MARK, MATLAB_MARK = "M1_5_D10.txt", "ShiftAndRotation.mat"


def _matrix_names(number: int) -> tuple[str, ...]:
    return ("M1", "M2") if number == 5 else ("M",) if number == 2 or number > 20 else ()


def generated(number: int, dim: int, bound: float, seed: int) -> Placement:
    """A shift in the inner half of the box, and matrices of condition 3 like the official ones."""
    stream, half = new_stream(seed, "cec2017", number), np.full(dim, bound / 2)
    shift, stretch = uniform_points(stream, -half, half, 1)[0], np.linspace(1, 3, dim)
    return shift, [
        rotated(random_rotation(stream, dim) * stretch, random_rotation(stream, dim))
        for _ in _matrix_names(number)
    ]


def official(number: int, dim: int, data: str | os.PathLike[str]) -> Placement:
    if not isinstance(data, str | os.PathLike):
        raise TypeError(f"data must be the path of a folder, got {data!r}")
    mark, names = _mark(Path(data).expanduser()), _matrix_names(number)
    if mark.name == TEXT_MARK:
        shift = _table(mark.with_name(f"shift_data_{number}.txt"), None, (1, 100))
        matrices = [_table(mark.with_name(f"{name}_{number}_D{dim}.txt"), None, (dim, dim)) for name in names]
    else:
        file = mark if number > 11 else mark.with_name(f"Function{number}.mat")
        shift = _table(file, "o", (1, 100))
        matrices = [_table(file, f"{name}_{dim}", (dim, dim)) for name in names]
    return shift[0, :dim].copy(), [np.ascontiguousarray(matrix.T) for matrix in matrices]


def _mark(folder: Path) -> Path:
    """The file that shows where the data lies, in the folder or up to three levels below it."""
    if not folder.is_dir():
        raise FileNotFoundError(f"the CEC 2017 data folder {folder} is not a folder that exists. {DOWNLOAD}")
    for depth in range(4):
        for name in (TEXT_MARK, MATLAB_MARK):
            if found := sorted(folder.glob("*/" * depth + name)):
                return found[0]
    raise FileNotFoundError(
        f"{folder} does not hold the data of the CEC 2017 constrained suite: "
        f"found neither {TEXT_MARK} nor {MATLAB_MARK}. {DOWNLOAD}"
    )


def _table(file: Path, variable: str | None, shape: tuple[int, int]) -> Floats:
    if not file.is_file():
        raise FileNotFoundError(f"{file} is missing. {DOWNLOAD}")
    try:
        if variable is None:
            table = np.array(file.read_text(encoding="utf-8-sig").split(), np.float64)
        else:
            from scipy.io import loadmat

            table = np.asarray(loadmat(file)[variable], np.float64)
        if not np.isfinite(table).all():
            raise ValueError("not all are finite")
        return table.reshape(shape)
    except Exception as error:  # SciPy has many ways to refuse a file
        raise ValueError(
            f"{file} is damaged: expected {shape[0]} × {shape[1]} numbers ({error}). {DOWNLOAD}"
        ) from None
