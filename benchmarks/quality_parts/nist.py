"""NIST's certified problems of non-linear regression, read from a folder with their 27 .dat files.

They are at https://www.itl.nist.gov/div898/strd/nls/nls_main.shtml.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy import arctan, cos, exp, pi, sin


def _decays(b, x):
    return b[0] * exp(-b[1] * x) + b[2] * exp(-b[3] * x) + b[4] * exp(-b[5] * x)


def _peaks(b, x):
    return b[0] * exp(-b[1] * x) + sum(b[k] * exp(-(((x - b[k + 1]) / b[k + 2]) ** 2)) for k in (2, 5))


def _rational(b, x):
    degree = len(b) // 2
    return np.polyval(b[degree::-1], x) / np.polyval([*b[:degree:-1], 1], x)


def _cycles(b, x):
    waves = (12, b[1], b[2]), b[3:6], b[6:]
    return b[0] + sum(a * cos(2 * pi * x / period) + c * sin(2 * pi * x / period) for period, a, c in waves)


def _saturation(b, x):
    return b[0] * (1 - exp(-b[1] * x))


# By the name of a file, or by its letters.
MODELS = {
    "Bennett": lambda b, x: b[0] * (b[1] + x) ** (-1 / b[2]),
    "BoxBOD": _saturation,
    "Chwirut": lambda b, x: exp(-b[0] * x) / (b[1] + b[2] * x),
    "DanWood": lambda b, x: b[0] * x ** b[1],
    "ENSO": _cycles,
    "Eckerle": lambda b, x: b[0] / b[1] * exp(-0.5 * ((x - b[2]) / b[1]) ** 2),
    "Gauss": _peaks,
    "Hahn": _rational,
    "Kirby": _rational,
    "Lanczos": _decays,
    "MGH09": lambda b, x: b[0] * (x**2 + x * b[1]) / (x**2 + x * b[2] + b[3]),
    "MGH10": lambda b, x: b[0] * exp(b[1] / (x + b[2])),
    "MGH17": lambda b, x: b[0] + b[1] * exp(-x * b[3]) + b[2] * exp(-x * b[4]),
    "Misra1a": _saturation,
    "Misra1b": lambda b, x: b[0] * (1 - (1 + b[1] * x / 2) ** -2),
    "Misra1c": lambda b, x: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5),
    "Misra1d": lambda b, x: b[0] * b[1] * x / (1 + b[1] * x),
    "Nelson": lambda b, time, heat: b[0] - b[1] * time * exp(-b[2] * heat),  # of the logarithm
    "Rat42": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)),
    "Rat43": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)) ** (1 / b[3]),
    "Roszman": lambda b, x: b[0] - b[1] * x - arctan(b[2] / (x - b[3])) / pi,
    "Thurber": _rational,
}


class Certified(NamedTuple):
    name: str
    start: int  # 1 is far from the solution, and 2 near
    guess: np.ndarray
    solution: np.ndarray
    errors: np.ndarray
    least: float
    data: np.ndarray  # a row for the response, and one for each predictor

    def residuals(self, b: np.ndarray) -> np.ndarray:
        model = MODELS.get(self.name) or MODELS[self.name.rstrip("0123456789")]
        with np.errstate(all="ignore"):
            return model(b, *self.data[1:]) - (
                np.log(self.data[0]) if self.name == "Nelson" else self.data[0]
            )

    @property
    def target(self) -> float:
        """The certified sum of squares to six digits, and what double precision leaves open of it."""
        return (np.sqrt(self.least * (1 + 1e-6)) + 1e-15 * np.linalg.norm(self.data[0])) ** 2

    def misjudged(self, b: np.ndarray, errors: np.ndarray | None) -> float:
        """The greatest relative error of these standard errors. Like terms may have changed places."""
        if errors is None:
            return np.inf
        ours, theirs = np.argsort(np.abs(b)), np.argsort(np.abs(self.solution))
        return float(np.abs(errors[ours] / self.errors[theirs] - 1).max())


def certified(folder: Path) -> Iterator[Certified]:
    """Each problem from both of its starts."""
    for path in sorted(folder.glob("*.dat")):
        text = path.read_text()
        table = np.loadtxt(re.findall(r"^ *b\d+ *=(.*)$", text, re.MULTILINE)).T
        data = np.loadtxt(text.rpartition("Data:")[2].splitlines()[1:]).T
        least = float(re.findall(r"Residual Sum of Squares:(.*)", text)[0])
        for start in (1, 2):
            yield Certified(path.stem, start, table[start - 1], table[2], table[3], least, data)
