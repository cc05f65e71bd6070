"""Calibrations: smooth models whose parameters differ by orders of magnitude, with data and a guess."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

T = np.linspace(0.02, 1, 40)


def _peak(t, height, place, width):
    return height * np.exp(-(((t - place) / width) ** 2))


def _chain(p, t):
    """The second and third species of A → B → C."""
    b = p[0] * p[1] / (p[2] - p[1]) * (np.exp(-p[1] * t) - np.exp(-p[2] * t))
    return np.concatenate([b, p[3] * (p[0] * (1 - np.exp(-p[1] * t)) - b)])


def _impedance(p, omega):
    z = p[0] + p[1] / (1 + 1j * omega * p[1] * p[2]) + p[3] / (1 + 1j * omega * p[3] * p[4])
    return np.concatenate([z.real, z.imag])


# The model, and typical parameters.
MODELS = {
    "saturation": (lambda p: p[0] * (1 - np.exp(-p[1] * 800 * T)), [240, 2e-3]),
    "arrhenius": (lambda p: p[0] * np.exp(-p[1] / (300 + 400 * T)) + p[2], [4e5, 2500, 300]),
    "hill": (lambda p: p[0] + p[1] / (1 + (p[2] / 10 ** (4 * T - 8)) ** p[3]), [50, 900, 1e-6, 1.4]),
    "growth": (lambda p: p[0] / (1 + np.exp(p[1] - p[2] * 300 * T)) ** (1 / p[3]), [7e4, 5, 0.04, 1.3]),
    "kinetics": (lambda p: _chain(p, 3600 * T), [2e-3, 3e-3, 6e-4, 0.8]),
    "two decays": (
        lambda p: p[0] + p[1] * np.exp(-p[2] * 500 * T) + p[3] * np.exp(-p[4] * 500 * T),
        [30, 1500, 0.05, 400, 0.006],
    ),
    "ringing": (
        lambda p: p[0] * np.exp(-p[1] * T / 1e3) * np.cos(p[2] * T / 1e3 + p[3]) + p[4],
        [0.02, 2000, 7000, 0.7, 0.005],
    ),
    "impedance": (lambda p: _impedance(p, 10 ** (6 * T)), [20, 300, 2e-7, 900, 2e-5]),
    "rational": (
        lambda p: np.polyval(p[3::-1], 800 * T) / np.polyval([*p[:3:-1], 1], 800 * T),
        [1.1, 0.12, 4e-3, 1.5e-6, 6e-3, 2.4e-4, 1.2e-7],
    ),
    "two peaks": (
        lambda p: p[0] * np.exp(-p[1] * 250 * T) + _peak(250 * T, *p[2:5]) + _peak(250 * T, *p[5:]),
        [100, 0.01, 100, 65, 30, 70, 170, 35],
    ),
    "three bands": (
        lambda p: p[0] + sum(p[k] / (1 + (np.log(T / p[k + 1]) / p[k + 2]) ** 2) for k in (1, 4, 7)),
        [200, 3000, 0.07, 0.5, 1500, 0.25, 0.35, 4000, 0.7, 0.3],
    ),
}


class Fit(NamedTuple):
    name: str
    residuals: Callable[[np.ndarray], np.ndarray]
    bounds: np.ndarray
    guess: np.ndarray
    least: float  # the sum of squares that SciPy reaches from the true parameters

    def gap_left(self, value: float) -> float:
        return (value - self.least) / ((self.residuals(self.guess) ** 2).sum() - self.least)


def fits(instance: int) -> Iterator[Fit]:
    """Data have 0.2% of noise. Bounds span a factor of 25, or reach to 100 times a value, or to 1e12."""
    for number, (name, (model, typical)) in enumerate(MODELS.items()):
        rng = np.random.default_rng([instance, number])
        truth = typical * rng.lognormal(0, 0.1, len(typical))
        data = model(truth)
        data = data + 0.002 * data.std() * rng.standard_normal(len(data))

        def residuals(p, model=model, data=data):
            with np.errstate(all="ignore"):
                return np.clip(np.nan_to_num(model(p) - data, nan=1e100), -1e100, 1e100)

        guess = truth * rng.lognormal(0, 0.3, len(truth))
        low, high = [(guess / 5, guess * 5), (0 * guess, 100 * guess), (0 * guess, 0 * guess + 1e12)][
            (instance + number) % 3
        ]
        least = 2 * least_squares(residuals, truth, bounds=(low, high), x_scale=truth, ftol=1e-14).cost
        yield Fit(name, residuals, np.column_stack([low, high]), guess, least)
