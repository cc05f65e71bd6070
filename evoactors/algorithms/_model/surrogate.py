"""Asks for the point where a model of the evaluations near the best one promises most."""

import math

import attrs
import numpy as np

from ..._base.arrays import Flags, Floats, Ints
from ..._base.registry import PARTS
from ..._base.state import State
from ..._run import Run
from ..._scores.ranking import failed
from .._algorithm import Algorithm
from .._threads import one_thread
from .gaussian_process import GaussianProcess, first_settings, rprop_step

MOST_KEPT = 400
MOST_PENDING = 32
CANDIDATES = 60
LCB_KAPPA = (1.0, 0.0, 2.0, 0.3)  # κ of the lower confidence bound μ − κσ, taken in turn


def can_model(run: Run, parallel: int) -> bool:
    """Whether a few hundred points can tell a model anything, at a few milliseconds each."""
    return not run.permutations and run.dim <= 20 and _counts(run).sum() <= 60 and parallel <= MOST_PENDING


@attrs.frozen(kw_only=True)
class Surrogate(Algorithm):
    """Every result enters the model, whenever it comes, so extras are as good as the natural batch."""

    name = "model"

    parallel: int = 1

    def size(self, run: Run) -> int:
        return max(self.parallel, 5)

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        settings, kept = first_settings(run.dim), run.order(y)[: self.size(run)]
        state = State(x=x[kept], y=y[kept], seen_x=x[:0], seen_y=y[:0], pending=x[:0], turn=0)
        state.settings, state.paces = settings, np.full(len(settings), 0.2)
        self._add(state, run, x, y)
        return state

    def propose(self, state: State, run: Run) -> Floats:
        return self._choose(state, run, self.parallel)

    def extras(self, state: State, run: Run, tags: Ints) -> Floats:
        return self._choose(state, run, len(tags))

    def update(self, state: State, run: Run, x: Floats, y: Floats) -> None:
        self.absorb(state, run, x, y)

    def compete(self, state: State, run: Run, x: Floats, y: Floats, tags: Ints) -> bool:
        self._add(state, run, x, y)
        return True

    def absorb(self, state: State, run: Run, x: Floats, y: Floats) -> None:
        self._add(state, run, x, y)
        best = np.resize(run.order(state.seen_y), len(state.x))
        state.x, state.y = state.seen_x[best], state.seen_y[best]

    def replace(self, state: State, run: Run, slots: Ints, x: Floats, y: Floats) -> None:
        self._add(state, run, x, y)
        state.x[slots], state.y[slots] = x, y

    def _add(self, state: State, run: Run, x: Floats, y: Floats) -> None:
        if not len(x):
            return
        x = _snapped(run, x)
        state.pending = state.pending[~_among(state.pending, x)]
        older = ~(failed(state.seen_y) & _among(state.seen_x, x))  # overdue results came as failures
        x, y = np.vstack([state.seen_x[older], x]), np.vstack([state.seen_y[older], y])
        kept = run.order(y)[:MOST_KEPT]
        state.seen_x, state.seen_y = x[kept], y[kept]

    def _choose(self, state: State, run: Run, count: int) -> Floats:
        x = _snapped(run, run.uniform(count))
        with one_thread, np.errstate(all="ignore"):
            view = _LocalModel.of(state, run)
            for row in range(count):
                if view is not None and row < MOST_PENDING:
                    x[row] = view.most_promising(state)
                elif view is not None:
                    x[row] = view.around(view.centre[None], np.array([view.extent / 2]))[0]
                state.pending = np.vstack([state.pending[1 - MOST_PENDING :], x[row]])
        return x


@attrs.define
class _LocalModel:
    """The model of one moment. Its coordinates are 0 at the best point, and about 1 at its data."""

    run: Run
    centre: Floats
    extent: float
    process: GaussianProcess

    @classmethod
    def of(cls, state: State, run: Run) -> "_LocalModel | None":
        centre, owners = state.seen_x[0], np.repeat(np.arange(run.dim), _counts(run))
        offsets = _offsets(run, state.seen_x, centre)
        relevance = np.exp(state.settings[owners] - state.settings[:-3].max())
        near = np.argsort(((offsets * relevance) ** 2).sum(axis=1), kind="stable")
        # Now and then only the closest points are heard, so that a narrow basin is seen at its own scale.
        close = state.turn % 3 == 2 and len(near) > 2 * run.dim + 4
        near = near[: 2 * run.dim + 4 if close else min(20 + 6 * run.dim, 100)]
        values = run.values(state.seen_y[near]) / 4
        values = np.clip(values, values[0], values[np.isfinite(values)].max(initial=-np.inf)) - values[0]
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

    def most_promising(self, state: State) -> Floats:
        """The candidate with the lowest confidence bound. κ varies from turn to turn."""
        run, rng = self.run, self.run.rng
        state.turn += 1
        kappa, taken = LCB_KAPPA[state.turn % len(LCB_KAPPA)], np.vstack([state.seen_x, state.pending])
        if len(state.pending):
            kappa = max(kappa, 1.0)
        pending = _offsets(run, state.pending, self.centre) / self.extent
        sizes = self.extent * 10 ** rng.uniform(-1.8, 0.0, CANDIDATES)
        x = np.vstack([self._newton_steps(), self.around(np.tile(self.centre, (CANDIDATES, 1)), sizes)])
        for last in (False, True):
            mean, deviation = self.process.predict(_offsets(run, x, self.centre) / self.extent, pending)
            ranked = x[np.argsort(mean - kappa * deviation, kind="stable")]
            if not last:
                parents = np.repeat(ranked[:4], CANDIDATES // 4, axis=0)
                away = np.sqrt((_offsets(run, parents, self.centre) ** 2).sum(axis=1))
                sizes = np.minimum(away, self.extent) * 10 ** rng.uniform(-1.2, -0.2, len(parents))
                x = np.vstack([ranked[:20], self.around(parents, sizes)])
        fresh = (point for point in ranked if not _among(point[None], taken)[0])
        return next(fresh, _snapped(run, run.uniform(1))[0])

    def around(self, x: Floats, sizes: Floats) -> Floats:
        """Random steps of these lengths. One point in two also has a discrete variable changed outright."""
        run, rng = self.run, self.run.rng
        shape = np.exp(self.process.settings[:-3].mean() - self.process.settings[:-3]) ** 0.5
        steps = rng.standard_normal(x.shape) * (sizes[:, None] / math.sqrt(run.dim)) * shape
        x = x + np.where(run.unordered, 0.0, steps) * (run.upper - run.lower)
        if run.integer.any():
            rows = np.flatnonzero(rng.random(len(x)) < 0.5)
            columns = rng.choice(np.flatnonzero(run.integer), len(rows))
            anywhere = rng.uniform(run.lower[columns], run.upper[columns])
            nearby = x[rows, columns] + rng.choice([-1.0, 1.0], len(rows))
            x[rows, columns] = np.where(run.unordered[columns], anywhere, nearby)
        return _snapped(run, x)

    def _newton_steps(self) -> Floats:
        """The minima of the model's Taylor expansion within ever smaller distances, bounds respected."""
        run, (gradient, hessian) = self.run, self.process.derivatives()
        columns = np.cumsum(_counts(run)) - 1
        slope = gradient[columns]
        held = ((self.centre <= run.lower) & (slope > 0)) | ((self.centre >= run.upper) & (slope < 0))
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
        moves = np.vstack([np.empty((0, run.dim)), *steps]) * self.extent * (run.upper - run.lower)
        return _snapped(run, self.centre + moves)


def _counts(run: Run) -> Ints:
    return np.where(run.unordered, run.upper - run.lower, 1).astype(np.int64)


def _offsets(run: Run, x: Floats, centre: Floats) -> Floats:
    """From the centre, in shares of the range. An unordered variable has a column for each of its values."""
    offsets = (x - centre) / (run.upper - run.lower)
    if not run.unordered.any():
        return offsets
    counts = _counts(run)
    owners = np.repeat(np.arange(run.dim), counts)
    values = np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]
    switched = 0.3 * (x[:, owners] == values) - 0.3 * (centre[owners] == values)
    return np.where(run.unordered[owners], switched, offsets[:, owners])


def _snapped(run: Run, x: Floats) -> Floats:
    """Where the points are really evaluated."""
    if not run.integer.any():
        return np.minimum(np.maximum(x, run.lower), run.upper)
    margin = 0.5 * run.integer
    return np.clip(np.where(run.integer, np.floor(x + 0.5), x), run.lower + margin, run.upper - margin)


def _among(x: Floats, others: Floats) -> Flags:
    return (x[:, None] == others).all(axis=2).any(axis=1)


PARTS.add(Surrogate)
