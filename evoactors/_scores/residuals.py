"""Residuals, whose sum of squares is the value.

They travel in a result's info, so that workers, journals, records and studies carry them like any remark.
Numbers under that name count as residuals only if their squares do add up to the value.
"""

import contextlib
import math
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._base.arrays import Flags, Floats
from .info import Info
from .numbers import flat, short, unpacked
from .ranking import VALUE, VIOLATION

KEY = "residuals"
AGREEMENT = 1e-5  # of a value that was given besides, which may have been printed with six digits
CLOSE = 0.1  # standard errors from the best point, within which the more exact Jacobian is the better
GAPS_TO_WARN = 4  # results with NaN in the same places, before any has worked
MOST_NAMED = 10


def summed(given: Any, value: Any, info: Info | None) -> tuple[float, Info | None]:
    """One point's value, and its info with the residuals. Any shape of them is read row by row.

    A complex one counts as two. A failure keeps them only if some are numbers, so that its gaps can be named.
    """
    numbers = flat(KEY, given)[:]
    if not numbers:
        raise ValueError("residuals must hold at least one number, got none")
    with np.errstate(over="ignore"):
        total = float(np.square(numbers).sum())
    if not math.isfinite(total):
        return math.nan, (info or {}) | {KEY: numbers} if _gaps_in(numbers) else info
    if value is not None and not math.isclose(flat("values", value)[0], total, rel_tol=AGREEMENT):
        raise ValueError(
            f"the value {short(value)} is not the residuals' sum of squares, {total!r}: give only one"
        )
    return total, (info or {}) | {KEY: numbers}


def _gaps_in(numbers: Any) -> list[int]:
    """The places of the residuals that are NaN, unless all are."""
    if type(numbers) is not list:
        return []
    gaps = [place for place, number in enumerate(numbers) if number is None or number != number]
    return gaps if len(gaps) < len(numbers) else []


def rows_of(given: Any, count: int) -> list[Any]:
    """Those of each of `count` points."""
    if count == 1:
        return [given]
    given = unpacked(given)
    if (shape := (len(given),) if type(given) is list else np.shape(given))[:1] != (count,):
        raise ValueError(f"residuals must have a row for each of the {count} points, got shape {shape}")
    return list(given)


def residuals_in(info: Info | None, value: float) -> Floats | None:
    if info and type(numbers := info.get(KEY)) is list:
        with contextlib.suppress(TypeError, ValueError, OverflowError), np.errstate(over="ignore"):
            found = np.array(numbers, np.float64)
            if found.ndim == 1 and len(found) and math.isclose(found @ found, value, rel_tol=AGREEMENT):
                return found
    return None


def as_matrix(errors: Floats) -> Floats:
    """A Jacobian's errors are kept as a diagonal for as long as they are one."""
    return errors if errors.ndim == 2 else np.diag(errors)


def _is_finer(errors: Any, others: Floats) -> bool:
    """Whether the first errors have been refined beyond a diagonal, and to less than the others."""
    return np.ndim(errors) == 2 and np.linalg.slogdet(errors)[1] < np.linalg.slogdet(as_matrix(others))[1]


def signal_to_error(jacobian: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """The singular values of a Jacobian in units of its own error, falling, and the move of each as a row.

    Along any move, `jacobian @ move` is wrong by about the norm of `errors @ move`. For these that is 1.
    """
    lengths = np.linalg.norm(errors, axis=0)
    unit_moves = np.linalg.inv(np.linalg.qr(errors / lengths, mode="r")) / lengths[:, None]
    _, ratios, turn = np.linalg.svd(jacobian @ unit_moves, full_matrices=False)
    return ratios, turn @ unit_moves.T


class Residuals:
    """What an algorithm may look up: those of the results that have just come, and of the best point."""

    def __init__(
        self,
        best: list[Any] | None = None,
        slopes: list[Any] | None = None,
        latest: Iterable[list[Floats]] = (),
        guesses: Floats | None = None,
        guess: list[Any] | None = None,
    ) -> None:
        self.latest = {point.tobytes(): residuals for point, residuals in latest}
        self.best = best  # the point, its residuals and, unless that is 0, its violation
        self.slopes = slopes  # see `note_slopes`
        self.guesses = guesses  # the user's, until the first batch has come
        self.guess = guess  # the best of those that are feasible, and its residuals
        self._gaps: list[list[int]] = []

    def add(self, u: Floats, y: Floats, info: list[Info | None]) -> list[Info | None]:
        """Returns the info without the residuals, which are too many to keep for every point."""
        self.latest, rest = {}, list(info)
        for row, each in enumerate(info):
            if each and (found := residuals_in(each, y[row, VALUE])) is not None:
                self.latest[u[row].tobytes()] = found
                rest[row] = {name: item for name, item in each.items() if name != KEY}
                violation = float(y[row, VIOLATION])
                if self.best is None or self._standing(found, violation) < self._standing(*self.best[1:]):
                    self.best = [u[row].copy(), found, *[violation] * (violation > 0)]
            elif each and y[row, VALUE] == math.inf and (gaps := _gaps_in(each.get(KEY))):
                rest[row] = {name: item for name, item in each.items() if name != KEY}
                self._note_gaps(gaps, len(each[KEY]))
        if self.guesses is not None and self.latest:
            self._note_guess(u[y[:, VIOLATION] == 0], self.guesses)
        return rest

    def _note_guess(self, feasible: Floats, guesses: Floats) -> None:
        points = [point.copy() for point in feasible if (point == guesses).all(axis=1).any()]
        found = [[point, residuals] for point in points if (residuals := self.at(point)) is not None]
        self.guess = min(found, key=lambda each: each[1] @ each[1], default=None)
        self.guesses = None

    @staticmethod
    def _standing(residuals: Floats, violation: float = 0.0) -> tuple[float, float]:
        """To the last bit as `summed` adds them, so that among equals this is the run's own best."""
        return violation, float(np.square(residuals).sum())

    def _note_gaps(self, gaps: list[int], count: int) -> None:
        """To leave them out would reward a model that fails on some of the data."""
        if self.best is not None or len(self._gaps) > 100 * GAPS_TO_WARN:
            return
        self._gaps.append(gaps)
        if self._gaps.count(gaps) == GAPS_TO_WARN:
            places = ", ".join(map(str, gaps[:MOST_NAMED])) + ", ..." * (len(gaps) > MOST_NAMED)
            warnings.warn(
                f"every evaluation has failed so far: of the {count} residuals, those at {places} are NaN. "
                "If the data have gaps there, leave them out, as in residuals[~np.isnan(data)].",
                stacklevel=2,
            )

    @property
    def count(self) -> int:
        return 0 if self.best is None else len(self.best[1])

    @property
    def least(self) -> float:
        """The best point's sum of squares."""
        return math.inf if self.best is None else float(self.best[1] @ self.best[1])

    def at(self, point: Floats) -> Floats | None:
        if self.best is not None and (self.best[0] == point).all():
            return self.best[1]
        return self.latest.get(point.tobytes())

    def of(self, points: Floats, count: int) -> Floats:
        """A row for each point: infinite unless it has that many."""
        rows = np.full((len(points), count), np.inf)
        for row, point in zip(rows, points, strict=True):
            if (found := self.at(point)) is not None and len(found) == count:
                row[:] = found
        return rows

    def note_slopes(self, point: Floats, jacobian: Floats, value: float, errors: Floats, real: Flags) -> None:
        """Keep the Jacobian that is nearest to the best point. One of like value may be a mirror image's.

        `errors` is as in `signal_to_error`. Both have columns for the `real` coordinates only.
        """
        if self.slopes is not None and self.best is not None and self.slopes[1].shape == jacobian.shape:
            kept = self.slopes[1]
            old, new = ((each - self.best[0])[real] for each in (self.slopes[0], point))
            norms = np.linalg.norm(np.vstack([kept, jacobian]), axis=0)
            is_nearer = np.linalg.norm(norms * old) < np.linalg.norm(norms * new)
            is_close = np.square(kept @ old).sum() < CLOSE**2 * value / len(kept)
            if is_nearer or (is_close and (old != new).any() and _is_finer(self.slopes[-1], errors)):
                return
        self.slopes = [point.copy(), jacobian, value, errors]

    def snapshot(self) -> list[Any]:
        latest = [[np.frombuffer(point), r] for point, r in self.latest.items()]
        return [self.best, self.slopes, latest, self.guesses, self.guess]
