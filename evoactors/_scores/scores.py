"""From readings to scores."""

import functools
from typing import Any

import numpy as np

from .._base.arrays import Flags, Floats
from .._jit.kernel import bare
from .layout import BEHIND, UNCONSTRAINED, Layout
from .ranking import CONSTRAINTS, VALUE, VIOLATION, failed, valueless
from .reading import Readings

_layout = functools.lru_cache(maxsize=16)(Layout)


def score(readings: Readings, sign: Any, tolerance: float) -> tuple[Floats, Layout]:
    """`sign` is 1 or −1, and with several objectives an array of those."""
    values, ineq, eq, names, _, plain = readings
    if values.ndim == 2:
        return _score_several(readings, sign, tolerance)
    if ineq is None or eq is None or not ineq.shape[1] + eq.shape[1]:
        write_values(values, sign, y := np.empty((len(values), CONSTRAINTS)))
        return y, UNCONSTRAINED
    write_values(values, sign, y := np.empty((len(values), CONSTRAINTS + ineq.shape[1] + eq.shape[1])))
    with_values = _write_constraints(np.ascontiguousarray(values), ineq, eq, tolerance, y)
    if plain is not None and plain.any():
        write_values(values, sign, unconstrained := np.empty((len(values), CONSTRAINTS)))
        return np.where(plain[:, None], unconstrained, y[:, :CONSTRAINTS]), UNCONSTRAINED
    return y, _layout(ineq.shape[1], eq.shape[1], names, not with_values)


def _score_several(readings: Readings, signs: Floats, tolerance: float) -> tuple[Floats, Layout]:
    values = np.ascontiguousarray(readings.values)
    _write_firsts(values, signs, firsts := np.empty(len(values)))
    first, layout = score(Readings(firsts, *readings[1:]), 1.0, tolerance)
    _write_further(first, values, signs, y := np.empty((len(first), first.shape[1] + len(signs) - 1)))
    return y, _layout(*layout[:-1], len(signs))


@bare
def _write_firsts(values: Floats, signs: Floats, firsts: Floats) -> None:
    """A point fails if any of its values does."""
    for i in range(len(values)):
        firsts[i] = signs[0] * values[i, 0]
        for j in range(1, len(signs)):
            firsts[i] = np.inf if signs[j] * values[i, j] == np.inf else firsts[i]


@bare
def _write_further(first: Floats, values: Floats, signs: Floats, y: Floats) -> None:
    for i in range(len(y)):
        for j in range(first.shape[1]):
            y[i, j] = first[i, j]
        lacking = np.inf if first[i, VIOLATION] == np.inf else 0.0
        for j in range(1, len(signs)):
            y[i, first.shape[1] + j - 1] = signs[j] * values[i, j] if first[i, VALUE] < np.inf else lacking


def were_skipped(readings: Readings) -> Flags:
    y = score(readings, 1.0 if readings.values.ndim == 1 else np.ones(readings.values.shape[1]), 0.0)[0]
    return valueless(y) & ~failed(y)


@bare
def write_values(values: Floats, sign: float, y: Floats) -> None:
    for i in range(len(values)):
        value = sign * values[i]
        y[i, VIOLATION], y[i, VALUE] = 0.0 if value < np.inf else np.inf, value if value < np.inf else np.inf


@bare
def _write_constraints(values: Floats, ineq: Floats, eq: Floats, tolerance: float, y: Floats) -> int:
    """Returns how many points have a value."""
    count, with_values = y.shape[1] - CONSTRAINTS, 0
    for i in range(len(y)):
        total, known = 0.0, 0
        for j in range(count):
            c = ineq[i, j] if j < ineq.shape[1] else eq[i, j - ineq.shape[1]]
            y[i, CONSTRAINTS + j] = c if c == c else np.inf
            known += c == c
            if j < ineq.shape[1]:
                total += c if c > 0.0 else 0.0
            else:
                total += abs(c) if abs(c) > tolerance else 0.0
        skipped = values[i] != values[i] and total > 0.0
        if total < np.inf and (skipped or (known == count and y[i, VALUE] < np.inf)):
            with_values += not skipped
            mean = max(total / known, 5e-324) if total > 0.0 else 0.0  # no mean may round to feasible
            y[i, VIOLATION] = mean if known == count else min(mean, 1e200) * BEHIND
        else:
            for j in range(y.shape[1]):
                y[i, j] = np.inf
    return with_values
