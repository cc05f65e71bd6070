"""A Gaussian process of the evaluations near one point, and the candidate that it likes best."""

import math

import attrs
import numpy as np

from ..._base.arrays import Flags, Floats, Ints
from ..._base.state import State
from ..._run import Run, applies_to
from .gaussian_process import GaussianProcess, rprop_step

CANDIDATES = 60
LCB_KAPPA = (1.0, 0.0, 2.0, 0.3)  # κ of the lower confidence bound μ − κσ, taken in turn
WIDE_KAPPA = 4.0  # across the box, where a model of one basin is too sure of itself
SPACING = 0.05  # of the span, between the points of such a model
MOST_FITTED = 100


@attrs.define
class LocalModel:
    """The model of one moment. Its coordinates are 0 at the best point, and about 1 at its data."""

    run: Run
    centre: Floats
    extent: float
    process: GaussianProcess

    @classmethod
    def of(
        cls, state: State, run: Run, centre: Floats, close: bool = False, wide: bool = False
    ) -> "LocalModel | None":
        """`close`: of the closest points only, to see a narrow basin at its own scale. `wide`: of all."""
        owners = np.repeat(np.arange(run.dim), value_counts(run))
        offsets = _offsets(run, state.seen_x, centre)
        relevance = np.exp(state.settings[owners] - state.settings[:-3].max())
        near = np.argsort(((offsets * relevance) ** 2).sum(axis=1), kind="stable")
        dim = int(applies_to(run, centre[None]).sum())
        close = close and len(near) > 2 * dim + 4
        count = 2 * dim + 4 if close else 20 + 6 * dim
        near = (_spaced(offsets) if wide else near[:count])[:MOST_FITTED]
        values = run.values(state.seen_y[near]) / 4
        values = np.minimum(values, values[np.isfinite(values)].max(initial=-np.inf)) - values.min()
        extent = math.sqrt((offsets[near] ** 2).sum(axis=1).mean())
        if not (0 < values.max() < np.inf and extent > 1e-14) or len(near) < 3:
            return None
        try:
            process = GaussianProcess(
                offsets[near] / extent, values / values.max(), owners, state.settings.copy()
            )
        except np.linalg.LinAlgError:
            state.settings[-1] += 2.0
            return None
        if not close:
            rprop_step(state.settings, state.paces, process.ascent())
        return cls(run, centre, extent, process)

    def most_promising(self, state: State, box: Floats | None = None, wide: bool = False) -> Floats:
        """The candidate with the lowest confidence bound. Within `box`; or if `wide`, from anywhere."""
        run, rng = self.run, self.run.rng
        state.turn += 1
        kappa, taken = LCB_KAPPA[state.turn % len(LCB_KAPPA)], np.vstack([state.seen_x, state.pending])
        if len(state.pending):
            kappa = max(kappa, 1.0)
        pending = _offsets(run, state.pending, self.centre) / self.extent
        sizes = self.extent * 10 ** rng.uniform(-1.8, 0.0, CANDIDATES)
        x = np.vstack([self._newton_steps(), self.around(np.tile(self.centre, (CANDIDATES, 1)), sizes)])
        if wide:
            kappa, x = WIDE_KAPPA, np.vstack([x[-CANDIDATES:], settled(run, run.uniform(4 * CANDIDATES))])
        for last in (False, True):
            x = x if box is None else settled(run, np.clip(x, *box))
            mean, deviation = self.process.predict(_offsets(run, x, self.centre) / self.extent, pending)
            ranked = x[np.argsort(mean - kappa * deviation, kind="stable")]
            if not last:
                parents = np.repeat(ranked[:4], CANDIDATES // 4, axis=0)
                away = np.sqrt((_offsets(run, parents, self.centre) ** 2).sum(axis=1))
                sizes = np.minimum(away, self.extent) * 10 ** rng.uniform(-1.2, -0.2, len(parents))
                x = np.vstack([ranked[:20], self.around(parents, sizes)])
        fresh = (point for point in ranked if not among(point[None], taken)[0])
        return next(fresh, settled(run, run.uniform(1))[0])

    def around(self, x: Floats, sizes: Floats) -> Floats:
        """Random steps of these lengths. One point in two also has a discrete variable changed outright."""
        run, rng = self.run, self.run.rng
        shape = np.exp(self.process.settings[:-3].mean() - self.process.settings[:-3]) ** 0.5
        applied = applies_to(run, x)
        dims = applied.sum(axis=1, keepdims=True)
        steps = rng.standard_normal(x.shape) * (sizes[:, None] / np.sqrt(dims)) * shape
        x = x + np.where(run.unordered, 0.0, steps) * run.span(self.centre)
        if run.integer.any():
            rows = np.flatnonzero(rng.random(len(x)) < 0.5)
            if applied.all():
                columns = rng.choice(np.flatnonzero(run.integer), len(rows))
            else:
                draws = rng.random((len(rows), run.dim)) + applied[rows]  # those that apply come first
                columns = np.where(run.integer, draws, -1.0).argmax(axis=1)
            anywhere = rng.uniform(run.lower[columns], run.upper[columns])
            nearby = x[rows, columns] + rng.choice([-1.0, 1.0], len(rows))
            x[rows, columns] = np.where(run.unordered[columns], anywhere, nearby)
        if not applied.all():  # what has only now come to apply has no value to be near to
            x = np.where(applied, x, run.uniform(len(x)))
        return settled(run, x)

    def _newton_steps(self) -> Floats:
        """The minima of the model's Taylor expansion within ever smaller distances, bounds respected."""
        run, (gradient, hessian) = self.run, self.process.derivatives()
        columns = np.cumsum(value_counts(run)) - 1
        slope = gradient[columns]
        held = ((self.centre <= run.lower) & (slope > 0)) | ((self.centre >= run.upper) & (slope < 0))
        held |= ~applies_to(run, self.centre[None])[0]
        steps = []
        for free in [~(run.unordered | held), ~(run.integer | held)][: 1 + run.integer.any()]:
            if free.any() and np.isfinite(hessian).all():
                curvatures, axes = np.linalg.eigh(hessian[np.ix_(columns[free], columns[free])])
                along = slope[free] @ axes
                brakes = math.sqrt(along @ along) * np.array([1e-9, *2.0 ** np.arange(-9, 7, 1.5)])
                step = np.zeros((len(brakes), run.dim))
                step[:, free] = -along / (curvatures - min(curvatures[0], 0.0) + brakes[:, None]) @ axes.T
                lengths = np.sqrt((step * step).sum(axis=1, keepdims=True))
                steps.append(np.nan_to_num(step * np.minimum(1.0, 1 / lengths), posinf=0, neginf=0))
        moves = np.vstack([np.empty((0, run.dim)), *steps]) * self.extent * run.span(self.centre)
        return settled(run, self.centre + moves)


def _spaced(offsets: Floats) -> Ints:
    """The rows that have no better one close by. They come best first."""
    squares = (offsets * offsets).sum(axis=1)
    crowded = squares[:, None] + squares - 2 * offsets @ offsets.T < SPACING**2
    return np.flatnonzero(~np.tril(crowded, -1).any(axis=1))


def value_counts(run: Run) -> Ints:
    return np.where(run.unordered, run.upper - run.lower, 1).astype(np.int64)


def _offsets(run: Run, x: Floats, centre: Floats) -> Floats:
    """From the centre, in shares of the range. An unordered variable has a column for each of its values."""
    offsets = (x - centre) / run.span(centre)
    if not run.unordered.any():
        return offsets
    counts = value_counts(run)
    owners = np.repeat(np.arange(run.dim), counts)
    values = np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]
    switched = 0.3 * (x[:, owners] == values) - 0.3 * (centre[owners] == values)
    return np.where(run.unordered[owners], switched, offsets[:, owners])


def snapped(run: Run, x: Floats) -> Floats:
    """Where the points are really evaluated."""
    if not run.integer.any():
        return np.minimum(np.maximum(x, run.lower), run.upper)
    margin = 0.5 * run.integer
    return np.clip(np.where(run.integer, np.floor(x + 0.5), x), run.lower + margin, run.upper - margin)


def settled(run: Run, x: Floats) -> Floats:
    """The same, and with a constant for what does not apply, which the model thus cannot see."""
    x = snapped(run, x)
    return x if run.codec is None else run.codec.canonical(x)


def among(x: Floats, others: Floats) -> Flags:
    return (x[:, None] == others).all(axis=2).any(axis=1)
