"""The models around one point, and the steps that they recommend."""

import math
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._run import Run, applies_to
from .axes import axes_of
from .fitting import Data, fitted
from .known import Known, are_excesses, has_failed, spaced
from .surface import FIRST_BARRIER, Surface, lowest_step, slopes_at, values_at

POINTS_PER_VARIABLE, MORE_POINTS, MOST_POINTS = 5, 10, 130
CROWDED = 0.03  # of its distance from the centre: a point so near another says nothing new
FAR = 100.0  # points so many times further than the nearest ones would only spoil the equations
MORE_OUTPUTS = 20  # beyond two for each variable, only the constraints nearest to their limits are modelled
PRICE = 30.0  # of a violation, where the objective and the constraint change alike
RULE_PRICE = 1e3
CUTS, CUT = 5, 0.6  # so many of the nearest failures each end the region at this share of their distance
AVOIDED = 8  # of the nearest points, by a step that must keep its distance
WARM_BARRIER = 1e-3


class Step(NamedTuple):
    """The solution of a subproblem."""

    offsets: Floats
    multipliers: Floats  # of the rows


class Neighbourhood:
    """Offsets are from the centre, on the region's scale, where each range has the length 1.

    A *row* is a function of them: the objective, then all that must not exceed 0. Each is divided by its
    `size`, which is about how much it changes within the radius.
    """

    def __init__(
        self, known: Known, run: Run, centre: int, radius: float, pending: Floats, spacing: float = 0.0
    ) -> None:
        self.run = run
        self.axes = axes = axes_of(run)
        self.radius = radius
        self.values = known.values[centre]
        self.u = axes.coordinates(run, known.numbers[centre, None])[0]
        self.order = [known.scale, 1 - known.scale] if axes.may_be_log.any() else [0]
        scales = axes.scales(run, self.u, known.numbers[centre])
        self.scales = [scales[place] for place in self.order]
        self.scale = self.scales[0]
        self.applies = applies_to(run, self.u[None])[0][axes.owners]
        self.low, self.high = self.scale.offsets(np.array([axes.low, axes.high])) * self.applies

        offsets, failed = self.scale.offsets(known.numbers), has_failed(known.values)
        self.worked = offsets[~failed]
        self.failures = offsets[failed]
        self.taken = np.vstack([offsets, self.scale.offsets(pending)])
        near = np.flatnonzero(~failed)[self._nearest(spacing, bool(known.jumps.any()))]
        near = np.append(centre, near[near != centre])

        self.outputs = _outputs_that_count(run, known.values[near], axes.width)
        self.is_excess = are_excesses(run, known.values)[self.outputs]
        values = known.values[near][:, self.outputs]
        data = Data(known.numbers[near], values, self.is_excess, known.jumps[self.outputs] > 0)
        self.models = fitted(data, self.scales, list(known.directions[self.order]))
        self.unit = float(self.scale.paces[0] / self.models.surface.paces[0, 0])  # of the surface's steps
        self.here, slopes = slopes_at(self.models.surface[:], np.zeros(axes.width))
        self.slopes = slopes / self.unit
        self.sizes = self._sizes()
        self.is_active = (self.outputs == 0) | (self.here > -2 * radius * np.abs(self.slopes).sum(axis=1))
        self.prices = np.where(self.outputs == 0, 1.0, PRICE)  # by output
        self._list_rows()

    def note_pending(self, numbers: Floats) -> None:
        self.taken = np.vstack([self.taken, self.scale.offsets(numbers)])

    def _sizes(self) -> Floats:
        ends = np.array([np.minimum(self.radius, self.high), np.maximum(-self.radius, self.low)])
        ends[:, self.axes.is_choice] = 0.0
        changes = values_at(self.models.surface[:], np.vstack([*map(np.diag, ends / self.unit)])) - self.here
        shares = np.tile(self.radius**2 / (np.square(ends).sum(axis=0) + 1e-200), 2) * (ends.ravel() != 0)
        return np.asarray(np.sqrt(shares @ np.square(changes)) + 1e-12 * np.abs(self.here) + 1e-100)

    def _nearest(self, spacing: float, is_rough: bool) -> Ints:
        dim = self.axes.width
        count = min(POINTS_PER_VARIABLE * dim * (1 + is_rough) + MORE_POINTS, max(MOST_POINTS, 2 * dim + 10))
        near = spaced(self.worked, count, CROWDED, spacing)
        distances = np.linalg.norm(self.worked[near], axis=1)
        return near[distances <= FAR * max(self.radius, distances[: dim + 2].max())]

    def _list_rows(self) -> None:
        """The outputs' rows, an equality's twice, and then those of the rules and the failures."""
        surface, count = self.models.surface, self.models.surface.points.shape[1]
        is_equality = self.outputs > self.run.inequalities
        reach = 3 * math.sqrt(self.axes.width) + self.axes.width * (~self.axes.is_real).any() / self.radius
        matters = (self.here > -reach * self.sizes) & (self.sizes > 1e-10 * np.abs(self.here))
        matters |= (self.outputs == 0) | is_equality & (self.sizes > 1e-10 * np.abs(self.here))
        self.columns = np.concatenate([np.flatnonzero(matters), np.flatnonzero(matters & is_equality)])
        signs = np.where(np.arange(len(self.columns)) < matters.sum(), 1.0, -1.0)
        self.tolerances = self.run.tolerance * is_equality[self.columns]
        weights = surface.weights[self.columns] * signs[:, None]
        weights[:, count] -= self.tolerances
        weights /= self.sizes[self.columns, None]
        self.surface = surface._replace(weights=weights, scales=surface.scales[self.columns])
        self.fixed_prices = np.zeros(0)
        self._add_rules()
        self._add_cuts()

    def _add_rules(self) -> None:
        slopes, room, is_equality = self.axes.rules(self.run, self.u)
        self.equalities = (slopes / self.scale.paces)[is_equality]
        lengths = np.linalg.norm(slopes / self.scale.paces, axis=1) * self.radius
        if not lengths.any():
            return
        rows = np.concatenate([np.flatnonzero(lengths), np.flatnonzero(lengths * is_equality)])
        factors = np.where(np.arange(len(rows)) < np.count_nonzero(lengths), 1, -1) / lengths[rows]
        old = self.surface
        linear = factors[:, None] * slopes[rows] / old.paces[0]
        squares = factors[:, None] * self.axes.bending(self.run, self.u, slopes)[rows] / old.paces[0] ** 2 / 2
        self.surface = old._replace(  # rules are linear in the numbers, so they get a scale of their own
            bends=np.vstack([old.bends, 0 * old.bends[0]]),
            paces=np.vstack([old.paces, old.paces[0]]),
            points=np.concatenate([old.points, old.points[:1]]),
            turned=np.concatenate([old.turned, old.turned[:1]]),
            metrics=np.concatenate([old.metrics, old.metrics[:1]]),
        )
        self.surface = _extended(self.surface, -room[rows] * factors, linear, squares, len(old.paces))
        self.fixed_prices = np.full(len(linear), RULE_PRICE)

    def _add_cuts(self) -> None:
        squares = np.square(self.failures).sum(axis=1)
        nearest = np.argsort(squares, kind="stable")[:CUTS]
        nearest = nearest[squares[nearest] > 0]
        if not len(nearest):
            return
        normals = self.failures[nearest] / squares[nearest, None]
        # Where a point right behind a failure has worked, that failure was no sign of a region.
        shares = self.worked @ normals.T
        aside = np.square(self.worked).sum(axis=1, keepdims=True) / squares[nearest] - shares**2
        normals = normals[~((shares > 1) & (aside < 0.5 * shares**2)).any(axis=0)]
        self.surface = _extended(self.surface, np.full(len(normals), -CUT), normals * self.unit, 0.0, 0)
        self.fixed_prices = np.concatenate([self.fixed_prices, np.full(len(normals), PRICE)])

    # Using the models

    def gaps(self, offsets: Floats) -> Floats:
        """From each of these to each point that is known or pending."""
        squares = np.square(offsets).sum(axis=1)[:, None] + np.square(self.taken).sum(axis=1)
        return np.sqrt(np.maximum(squares - 2 * offsets @ self.taken.T, 0.0))

    def gap(self, offsets: Floats) -> float:
        return math.sqrt(np.square(self.taken - offsets).sum(axis=1).min())

    def margins(self, distance: float, caution: float) -> Floats:
        """For each row of an output, at this distance from the nearest point."""
        errors = (self.models.errors * distance + self.models.noise)[self.columns]
        sizes = self.sizes[self.columns]
        if self.is_excess.any():  # only a violation says anything about such a constraint
            errors = errors * np.where(self.is_excess[self.columns], self.run.rng.uniform(-0.5, 1), 1.0)
        margins = caution * errors + 1e-7 * sizes
        margins = np.where(self.tolerances > 0, np.minimum(margins, self.tolerances), margins) / sizes
        margins[0] = 0.0
        return margins

    def costs(self, offsets: Floats, margins: Floats | float = 0.0) -> Floats:
        """What `lowest` minimises."""
        rows = values_at(self.surface[:], offsets / self.unit)
        rows[:, : len(self.columns)] += margins
        return np.nan_to_num(self.prices[0] * rows[:, 0] + self._violations(rows), nan=np.inf)

    def violations(self, offsets: Floats) -> Floats:
        return self._violations(values_at(self.surface[:], offsets / self.unit))

    def _violations(self, rows: Floats) -> Floats:
        return np.maximum(rows[:, 1:], 0.0) @ self._row_prices()[1:]

    def _row_prices(self) -> Floats:
        return np.concatenate([self.prices[self.columns], self.fixed_prices])

    def prospects(self, offsets: Floats) -> Floats:
        """The logarithm of the gain that each point is expected to bring."""
        rows = values_at(self.surface[:], offsets / self.unit)
        count = len(self.columns)
        errors = self.models.errors * self.gaps(offsets).min(axis=1, keepdims=True) + self.models.noise
        doubts = (errors / self.sizes)[:, self.columns] + 1e-9
        gains = -rows[:, 0] / doubts[:, 0]
        gain = np.log(doubts[:, 0]) + np.where(gains < -30, gains, np.log(np.logaddexp(0, gains)))
        risk = np.logaddexp(0, rows[:, 1:count] / doubts[:, 1:]).sum(axis=1)
        return np.nan_to_num(
            gain - risk - 1e6 * np.maximum(rows[:, count:] - 1e-9, 0).sum(axis=1), nan=-np.inf
        )

    def lowest(
        self, start: Floats, low: Floats, high: Floats, margins: Floats | None = None, apart: float = 0.0
    ) -> Step:
        """The best offsets between these, and `apart` from the points that are nearest to the start."""
        surface, count = self.surface, self.surface.points.shape[1]
        prices = self._row_prices()
        if margins is not None:
            surface = surface._replace(weights=surface.weights.copy())
            surface.weights[: len(margins), count] += margins
        if apart:
            near = np.argsort(np.square(self.taken - start).sum(axis=1), kind="stable")[:AVOIDED]
            centres, inverse = self.taken[near] / self.unit, (self.unit / apart) ** 2
            levels = 1 - inverse * np.square(centres).sum(axis=1)
            surface = _extended(surface, levels, 2 * inverse * centres, -inverse, 0)
            prices = np.concatenate([prices, np.full(len(near), PRICE)])
        barrier = FIRST_BARRIER if margins is None or apart else WARM_BARRIER
        step, multipliers = lowest_step(
            surface[:], prices, start / self.unit, low / self.unit, high / self.unit, barrier
        )
        offsets = np.where(
            step <= low / self.unit, low, np.where(step >= high / self.unit, high, step * self.unit)
        )
        return Step(np.where(np.isnan(offsets), start, offsets), multipliers)

    def numbers(self, offsets: Floats) -> Floats:
        numbers = self.scale.numbers(np.clip(offsets, self.low, self.high))
        numbers = np.where((offsets <= self.low) & (offsets < 0), self.axes.low, numbers)
        return np.where((offsets >= self.high) & (offsets > 0), self.axes.high, numbers)

    def least_known(self, reach: Floats) -> tuple[Floats, float]:
        """The direction in which the points nearby, pending ones too, spread least; and that spread."""
        free = self.applies & ~self.axes.is_choice & (reach <= self.radius)
        offsets = np.vstack([self.worked, self.taken[len(self.worked) + len(self.failures) :]]) / reach
        offsets = offsets[np.abs(offsets).max(axis=1) < 3]
        held = self.equalities / (np.linalg.norm(self.equalities, axis=1, keepdims=True) + 1e-300)
        spreads, directions = np.linalg.eigh(offsets.T @ offsets + 1e3 * (np.diag(~free) + held.T @ held))
        unknown = directions[:, spreads <= spreads[0] + 1e-9]
        direction = unknown @ self.run.rng.standard_normal(unknown.shape[1]) * free
        return direction / (np.abs(direction).max() or 1.0), math.sqrt(max(spreads[0], 0.0))


def _outputs_that_count(run: Run, values: Floats, dim: int) -> Ints:
    most = 2 * dim + MORE_OUTPUTS
    if values.shape[1] <= most:
        return np.arange(values.shape[1])
    close = values[: 2 * dim + 2]
    spreads = np.fmax.reduce(close) - np.fmin.reduce(close) + 1e-300
    nearness = np.nan_to_num((values[0] + np.fmax.reduce(close[: dim // 2 + 3])) / spreads, nan=-np.inf)
    nearness[0] = nearness[1 + run.inequalities :] = np.inf
    return np.sort(np.argsort(-nearness, kind="stable")[: max(most, values.shape[1] - run.inequalities)])


def _extended(
    surface: Surface, levels: Floats, slopes: Floats, squares: Floats | float, scale: int
) -> Surface:
    """With further functions that are mere polynomials."""
    count, dim = surface.points.shape[1:]
    weights = np.zeros((len(levels), count + 1 + 2 * dim))
    weights[:, count] = levels
    weights[:, count + 1 : -dim] = slopes
    weights[:, -dim:] = squares
    scales = np.concatenate([surface.scales, np.full(len(levels), scale)])
    return surface._replace(weights=np.vstack([surface.weights, weights]), scales=scales)
