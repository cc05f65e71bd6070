"""A model of each output. Each chooses its scale, its transform and its smoothing by leaving points out."""

from typing import NamedTuple

import numpy as np

from ..._base.arrays import Flags, Floats, Ints
from .axes import Scale
from .surface import QUADRATIC, Surface

EXACT = 1e-12  # the ridge of a model that interpolates
SMOOTHINGS = (0.01, 0.3, 10.0)  # and those that a rough output may choose
STRETCH = 8.0  # how much the directions in which outputs change count in distances
SQUARES = (
    10.0,
    0.03,
)  # the ridge on the squares of single variables, until there are points to spare, and then
BEYOND = 0.1  # a logarithm's pole lies this share beyond the values, unless it is a natural one
JUDGES, ROUGH_JUDGES = 2, 5  # the nearest points for each variable, by whose errors a model is chosen
MOST_ADDED = 8  # rounds of pulling a model below 0 where a constraint holds
INSIDE = 0.5  # by this share of a violation


class Models(NamedTuple):
    """Of transformed outputs. The objective's is 0 at the centre, and a constraint's keeps its sign."""

    surface: Surface
    errors: Floats  # typical ones, for each unit of distance from the nearest point
    noise: Floats  # and those that remain at a known point
    slopes: Floats  # of the transforms at the centre
    preference: Floats  # how much better than the last scale the first suits each, in logarithms of errors


class Data(NamedTuple):
    """The centre is first, and the others follow by their distance. NaN stands for what is not known."""

    numbers: Floats
    values: Floats  # the objective, and then constraints
    is_excess: Flags  # which outputs are 0 wherever they hold
    is_rough: Flags


def fitted(data: Data, scales: list[Scale], directions: list[Floats]) -> Models:
    """`directions` has for each scale the mean outer product of the outputs' unit gradients."""
    count, dim = data.numbers.shape
    systems = [_System(scale, data.numbers, each) for scale, each in zip(scales, directions, strict=True)]
    outputs = data.values.shape[1]
    models = Models(
        Surface(
            np.array([scale.bends for scale in scales]),
            np.array([system.paces for system in systems]),
            np.array([system.z for system in systems]),
            np.array([system.turned for system in systems]),
            np.array([system.metric for system in systems]),
            np.zeros((outputs, count + 1 + 2 * dim)),
            np.zeros(outputs, np.int64),
        ),
        np.zeros(outputs),
        np.zeros(outputs),
        np.ones(outputs),
        np.zeros(outputs),
    )
    data = data._replace(values=data.values.copy())
    for column in np.flatnonzero(data.is_excess).tolist():
        data.values[:, column] = _extended_inwards(systems[0], data.values[:, column])
        models.surface.weights[column, count] = -1.0  # unless it is violated nearby
    usable = np.isfinite(data.values)
    groups: dict[bytes, list[int]] = {}
    for column in np.flatnonzero(usable.any(axis=0)).tolist():
        groups.setdefault(usable[:, column].tobytes() + data.is_rough[column].tobytes(), []).append(column)
    for columns in groups.values():
        _fit_group(models, systems, data, np.flatnonzero(usable[:, columns[0]]), np.array(columns))
    return models


class _System:
    """The equations of the weights on one scale, on which the points' mean distance from the centre is 1."""

    def __init__(self, scale: Scale, numbers: Floats, directions: Floats) -> None:
        count, dim = numbers.shape
        z = scale.offsets(numbers)
        self.unit = np.sqrt((z * z).sum(axis=1)).mean() or 1.0
        self.z, self.paces = z / self.unit, scale.paces / self.unit
        metric = np.eye(dim) + STRETCH * dim * directions
        self.metric = metric * (dim / metric.trace())
        self.turned = self.z @ self.metric
        squares = _squared_distances(self.z, self.turned)
        self.matrix = np.zeros((count + 1 + 2 * dim,) * 2)
        self.matrix[:count, :count] = squares * np.sqrt(squares) + QUADRATIC * np.square(self.z @ self.z.T)
        self.matrix[:count, count:] = np.hstack([np.ones((count, 1)), self.z, self.z * self.z])
        self.matrix[count:, :count] = self.matrix[:count, count:].T

    def of_rows(self, rows: Ints, ridge: float) -> tuple[Ints, Floats]:
        """Which weights these rows determine, and the equations for them."""
        count, dim = self.z.shape
        kept = np.concatenate([rows, np.arange(count, len(self.matrix))])
        matrix = self.matrix.copy() if len(rows) == count else self.matrix.take(kept, 0).take(kept, 1)
        diagonal = matrix.reshape(-1)[:: len(kept) + 1]
        diagonal[: len(rows)] += ridge
        diagonal[-2 * dim : -dim] = -1e-9
        diagonal[-dim:] = -SQUARES[len(rows) > 2 * dim + 2]
        return kept, matrix


def _squared_distances(z: Floats, turned: Floats) -> Floats:
    products = z @ turned.T
    own = products.diagonal()
    return np.maximum(own[:, None] + own - products - products.T, 0.0)


def _fit_group(models: Models, systems: list[_System], data: Data, rows: Ints, columns: Ints) -> None:
    """These outputs are known at the same points."""
    values = data.values[rows][:, columns]
    origins = np.where(columns == 0, values[0], 0.0)
    poles = _poles(values, columns == 0)
    transformed, slopes = _transformed(values - origins, poles - origins)
    dim, each = data.numbers.shape[1], np.arange(len(columns))
    is_rough = data.is_rough[columns[0]]
    close = min(len(rows), (ROUGH_JUDGES if is_rough else JUDGES) * dim + 2)
    z = systems[0].z[rows] * systems[0].unit
    gaps = _squared_distances(z, z)[:close] + np.diag(np.full(len(rows), np.inf))[:close]
    gaps = np.sqrt(gaps.min(axis=1, keepdims=True)) + 1e-12
    least, losses = np.full(len(columns), np.inf), np.full((len(systems), len(columns)), np.inf)
    for place, system in enumerate(systems):
        for ridge in (EXACT, *SMOOTHINGS) if is_rough else (EXACT,):
            kept, matrix = system.of_rows(rows, ridge)
            inverse = np.linalg.inv(matrix)[:, : len(rows)]
            # Rippa's formula gives each point's error in the model of all the others.
            errors = np.abs((inverse[:close] / inverse.diagonal()[:close, None]) @ transformed)
            plain = errors / slopes[:, :close]
            floor = 1e-13 * np.abs(values).max(axis=0) + 1e-300
            # Roughness is alike everywhere, whereas a smooth output's errors grow with the distance.
            loss = np.log(plain.mean(axis=1) + floor) if is_rough else np.log(plain + floor).mean(axis=1)
            loss[np.isnan(loss)] = np.inf
            if len(rows) <= dim + 1:  # leaving a point out then says nothing
                loss[1:], loss[0] = np.inf, place
            kinds = loss.argmin(axis=0)
            losses[place] = np.minimum(losses[place], loss[kinds, each])
            won = each[(loss[kinds, each] < least) | np.isinf(least)]
            least[won], kinds, own = loss[kinds[won], won], kinds[won], columns[won]
            weights = inverse @ transformed[kinds, :, won].T
            models.surface.weights[own] = 0.0
            models.surface.weights[own[:, None], kept] = weights.T
            models.surface.scales[own] = place
            models.slopes[own] = slopes[kinds, 0, won]
            typical = errors[kinds, :, won].T
            if is_rough:
                models.noise[own] = np.sqrt(np.square(ridge * weights[:close]).mean(axis=0))
                typical = np.maximum(typical - models.noise[own], 0.0)
            models.errors[own] = np.sort(typical / gaps, axis=0)[close // 2]
    models.preference[columns] = np.nan_to_num(losses[-1] - losses[0])


def _poles(values: Floats, is_objective: Flags) -> Floats:
    """(transforms, outputs). A power law minus a limit is linear in logarithms once its pole is known."""
    low = np.minimum(values.min(axis=0), np.where(is_objective, np.inf, 0.0))
    high = np.maximum(values.max(axis=0), np.where(is_objective, -np.inf, 0.0))
    spread = np.where(is_objective, 10 * np.median(np.abs(values - values[0]), axis=0), 0.0)
    poles = np.full((6, values.shape[1]), np.nan)  # the first two transforms have none
    poles[2], poles[3] = np.where(is_objective, 0.0, [[-1.0], [1.0]])  # as for value / limit − 1
    poles[4] = low - BEYOND * np.maximum(np.where(is_objective, spread, -low), 1e-3 * (high - low))
    poles[5] = high + BEYOND * np.maximum(np.where(is_objective, spread, high), 1e-3 * (high - low))
    return np.where((poles < low) | (poles > high), poles, np.nan)


def _transformed(values: Floats, poles: Floats) -> tuple[Floats, Floats]:
    """(transforms, points, outputs): rising maps through 0, with the slope 1 there; and their slopes."""
    shares = -values / poles[:, None]
    transformed = -poles[:, None] * np.log1p(shares)
    slopes = 1 / (1 + shares)
    transformed[0], slopes[0] = values, 1.0
    size = np.sort(np.abs(values), axis=0)[len(values) // 2] + 1e-300
    transformed[1], slopes[1] = size * np.arcsinh(values / size), size / np.hypot(values, size)
    return transformed, slopes


def _extended_inwards(system: _System, values: Floats) -> Floats:
    """An excess of 0 is only an upper bound. It gets NaN unless the model of the violations would break that.

    Then it gets a value below 0, by the nearest violation: the limit lies somewhere between the two points.
    """
    is_violated, holds = values > 0, values == 0
    targets = np.where(is_violated, values, np.nan)
    if not is_violated.any():
        return targets
    nearest = _squared_distances(system.z, system.z)[:, is_violated].argmin(axis=1)
    inside = -INSIDE * values[is_violated][nearest]
    for _ in range(MOST_ADDED):
        rows = np.flatnonzero(~np.isnan(targets))
        kept, matrix = system.of_rows(rows, EXACT)
        weights = np.linalg.solve(matrix, np.append(targets[rows], np.zeros(len(kept) - len(rows))))
        expected = np.where(holds & np.isnan(targets), system.matrix[: len(values), kept] @ weights, -np.inf)
        worst = np.argsort(-expected, kind="stable")[: 1 + len(rows) // 8]
        worst = worst[expected[worst] > 1e-6 * np.nanmax(targets)]
        if not len(worst):
            break
        targets[worst] = inside[worst]
    return targets
