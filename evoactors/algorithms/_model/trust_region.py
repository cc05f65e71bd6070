"""A local search that waits for no result, and learns from each."""

import math

import attrs
import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.registry import PARTS
from ..._base.state import State
from ..._base.threads import one_thread
from ..._run import Run
from ..._scores.ranking import VALUE, valueless
from .._chain.convergence import ROUNDING
from .._chain.stage import Points, Stage
from .._region import Region, allowed
from .interpolation import gauss_newton, interpolate, step_in_box
from .model_search import ModelSearch

MOST_VARIABLES = 40  # beyond, a fit takes too long, and needs too many points
POINTS_PER_COEFFICIENT, MOST_POINTS = 1.6, 250
STEP_EVERY = 6  # points, one is the model's minimum; the others are samples that improve the model
SAMPLE_RADIUS, SAMPLE_LEAD = 0.55, 0.75  # as a share of the radius; and around this share of the step
FOR_SQUARES = 3, 0.2  # `STEP_EVERY` and `SAMPLE_RADIUS` for residuals, whose model is linear
GOOD = 0.25  # the share of its promised gain that a step must deliver
GROW, SHRINK, CLOSE_IN = 1.5, 0.92, 0.5  # the radius after a good step, a poor one, and a good short one
MOST_WEIGHT = 2.5  # where steps are rare, one counts as up to so many
LEARNING = 0.4  # how much of the Hessian enters the metric in D results
MOST_STRETCH = 30.0  # of a curvature over their mean, in one such update
SLOPE_FLOOR = 0.15  # a curvature that is small beside the slope says little about the shape
PATIENCE, PATIENT_ROUNDS = 12, 4  # it ends after so many results per variable, and rounds, without gain
LEAST_RADIUS = 1e-13


@attrs.frozen(kw_only=True)
class TrustRegion(ModelSearch):
    """A quadratic model around the best point, in a metric that adapts to the model's Hessian.

    So ill-conditioning is learnt away, as in CMA-ES. There are no finite differences, so rounded values do
    no harm. Discrete variables stay as they are. The members are the best points.
    """

    name = "trust"
    state_version = 1

    radius: float = 0.2  # the first, per variable, as a share of the span
    squares: bool = False  # whether to model the residuals, which takes D + 1 points and not D²/2

    def stage(self, evaluations: int, origin: Points) -> Stage:
        return Stage(self, evaluations, origin=origin, isolated=True, window=None)

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        kept, free = run.order(y)[: self.size(run)], np.flatnonzero(~run.discrete)
        span = run.span(x[kept[0]])[free]
        state = State(x=x[kept], y=y[kept], here=x[kept[0]].copy(), value=math.inf, free=free, span=span)
        # A point is here + axes @ z. The model has no mixed terms in z.
        state.axes, state.inverse = np.diag(span), np.diag(1 / span)
        if region := Region.at(run, state.here, span):  # z has no coordinate across an equality
            state.axes, state.inverse = state.axes @ region.basis, region.basis.T @ state.inverse
        state.radius, state.move, state.promise = self.radius * math.sqrt(len(state.inverse)), None, None
        state.seen, state.unfitted = x[:0, free], 0
        state.results = np.empty((0, 1 + run.residuals.count * self.squares))  # the value, and the residuals
        state.directions, state.steps, state.since_step = x[:0, free], [], STEP_EVERY
        state.mark, state.since_mark, state.converged = math.inf, 0, False
        self.add(state, run, x, y)
        return state

    def absorb(self, state: State, run: Run, x: Floats, y: Floats) -> None:
        self.add(state, run, x, y)
        if len(y):
            super().absorb(state, run, x[best := run.order(y)[:1]], y[best])
        if state.since_mark >= PATIENCE * (len(state.free) + 2) + PATIENT_ROUNDS * self.parallel:
            self._review(state)

    def replace(self, state: State, run: Run, slots: Ints, x: Floats, y: Floats) -> None:
        state.x[slots], state.y[slots] = x, y
        self.add(state, run, x[news := y[:, VALUE] < state.value], y[news])

    # Learning

    def add(self, state: State, run: Run, x: Floats, y: Floats) -> None:
        x, values = np.clip(x, run.lower, run.upper), np.where(valueless(y), np.inf, y[:, VALUE])
        results = values[:, None]
        if self.squares:
            results = np.column_stack([values, run.residuals.of(x, state.results.shape[1] - 1)])
            values = np.where(np.isfinite(results).all(axis=1), values, np.inf)
        for point, value in zip(x, values.tolist(), strict=True) if state.steps else ():
            _judge_step(state, point, value)
        if len(x) and values[best := values.argmin()] < state.value:
            if (x[best] != state.here)[run.discrete].any():
                state.seen, state.results, state.move = state.seen[:0], state.results[:0], None
            state.here, state.value = x[best].copy(), float(values[best])
        usable = np.isfinite(values) & (x == state.here)[:, run.discrete].all(axis=1)
        state.seen = np.ascontiguousarray(np.vstack([state.seen, x[usable][:, state.free]]))
        state.results = np.vstack([state.results, results[usable]])
        state.unfitted, state.since_mark = state.unfitted + int(usable.sum()), state.since_mark + len(x)
        state.radius *= SHRINK ** (min(int(np.isinf(values).sum()), STEP_EVERY) / STEP_EVERY)

    def _review(self, state: State) -> None:
        state.converged |= not state.mark - state.value > ROUNDING * abs(state.value)
        state.mark, state.since_mark = state.value, 0

    # Choosing

    def choose(self, state: State, run: Run, count: int) -> Floats:
        x, dim = np.repeat(state.here[None], count, axis=0), len(state.inverse)
        every, share = FOR_SQUARES if self.squares else (STEP_EVERY, SAMPLE_RADIUS)
        with one_thread, np.errstate(all="ignore"):
            is_due = state.unfitted >= max(1, self.parallel // 4, dim // 5)
            if is_due and len(state.seen) >= dim + 3 - self.squares:
                try:
                    _fit(state, run)
                except np.linalg.LinAlgError:
                    state.converged = True
            for point in x:
                state.since_step += 1
                if state.promise is not None and state.since_step >= every:
                    point[state.free] = state.target
                    point[:] = allowed(run, point[None])[0]
                    weight = MOST_WEIGHT if self.squares else min(state.since_step / every, MOST_WEIGHT)
                    state.steps = [*state.steps[-self.parallel :], [point.copy(), weight, *state.promise]]
                    state.promise, state.since_step = None, 0
                else:
                    point[state.free] += _sample(state, run, share)
        return np.clip(x, run.lower, run.upper)


PARTS.add(TrustRegion)


def _sample(state: State, run: Run, share: float) -> Floats:
    """Each D samples in a row lie in orthogonal directions."""
    if not len(state.directions):
        turn, triangle = np.linalg.qr(run.rng.standard_normal((len(state.inverse),) * 2))
        state.directions = (turn * np.sign(triangle.diagonal())).T.copy()
    direction, state.directions = state.directions[0], state.directions[1:]
    lead = 0.0 if state.move is None else SAMPLE_LEAD * state.move
    return lead + state.axes @ direction * (share * state.radius)


def _fit(state: State, run: Run) -> None:
    """Fit the model to the nearest points, adapt the metric, and find the step."""
    dim, here, radius = len(state.inverse), state.here[state.free], state.radius
    region = Region.at(run, state.here, state.span)
    if region and region.basis.shape[1] == dim < len(here):  # a curved equality has turned meanwhile
        axes = region.basis @ (region.basis.T @ (state.axes / state.span[:, None]))
        state.axes, state.inverse = axes * state.span[:, None], np.linalg.pinv(axes) / state.span
    z = (state.seen - here) @ (state.inverse.T / radius)
    count = min(MOST_POINTS, int(POINTS_PER_COEFFICIENT * (dim + 1) * (dim + 2) / 2) + 2)
    near = np.argsort((z * z).sum(axis=1), kind="stable")[: 2 * count]
    state.seen, state.results, z = state.seen[near], state.results[near], z[near[:count]]
    rises, learnt = state.results[:count, 0] / 2 - state.value / 2, min(1.0, LEARNING * state.unfitted / dim)
    state.unfitted, scale = 0, rises.max()
    if (
        not scale > ROUNDING * abs(state.value)
        or np.abs(state.axes / state.span[:, None]).max() * radius < LEAST_RADIUS
    ):
        state.converged = True
        return
    if state.results.shape[1] > 1:
        gradient, hessian = gauss_newton(z, state.results[:count, 1:] / math.sqrt(2 * scale))
    else:
        gradient, hessian = interpolate(z, rises / scale)
    curvatures, turn = np.linalg.eigh(hessian)
    logs = np.log(np.abs(curvatures) + SLOPE_FLOOR * math.sqrt(gradient @ gradient) + 1e-300)
    logs = np.clip(logs - logs.mean(), -math.log(MOST_STRETCH), math.log(MOST_STRETCH))
    stretch = np.exp((logs.mean() - logs) * (learnt / 2 if len(z) > 2 * dim else 0.0))
    slopes, curvatures = gradient @ turn * stretch, np.maximum(curvatures, 0.0) * stretch**2
    if not np.isfinite(slopes @ curvatures):
        raise np.linalg.LinAlgError
    state.axes, state.inverse = state.axes @ turn * stretch, (turn / stretch).T @ state.inverse
    lower, upper = run.lower[state.free], run.upper[state.free]
    if region:
        state.move = region.step_in_ball(slopes, curvatures, 1.0, radius * state.axes)
    else:
        state.move = step_in_box(slopes, curvatures, 1.0, radius * state.axes, lower - here, upper - here)
    step, state.target = state.inverse @ state.move / radius, np.clip(here + state.move, lower, upper)
    gain, length = -2 * scale * (slopes + curvatures * step / 2) @ step, math.sqrt(step @ step)
    state.promise = [state.value, float(gain), length, radius] if length > 1e-3 and gain > 0 else None
    if state.promise is None:
        state.radius *= CLOSE_IN**learnt


def _judge_step(state: State, point: Floats, value: float) -> None:
    for index, (step, weight, before, promised, length, radius) in enumerate(state.steps):
        if (step == point).all():
            del state.steps[index]
            if not before - value > GOOD * promised:
                state.radius *= SHRINK**weight
            elif length > 0.7:
                state.radius = min(max(state.radius, radius * GROW), math.sqrt(len(state.free)) / 3)
            else:
                state.radius *= max(CLOSE_IN, min(1.0, 2 * length))
            return
