"""One quasi-Newton descent: BFGS on finite differences, within the box."""

import math

import attrs
import numpy as np

from ..._base.arrays import Flags, Floats, Ints
from ..._base.registry import PARTS
from ..._base.state import State
from ..._run import Run
from ..._scores.ranking import VALUE, VIOLATION, worst_index
from .._algorithm import Algorithm
from .._chain.stage import Points, Stage
from .._linear import cholesky, solve, times
from .line import MOST_TRIES, next_length

EPSILON = 2.2e-16
MOST_VARIABLES = 1000  # beyond, the Hessian and a batch of differences take too much memory


@attrs.frozen(kw_only=True)
class Descent(Algorithm):
    """A generation is a gradient and a line search. Discrete variables stay as they are.

    Lengths are shares of each variable's span. The members are the first batch, which the points of the
    path displace one by one.
    """

    name = "local"

    parallel: int = 1
    sample: int = 1
    value_scale: float | None = None  # how much values differ across the box

    def stage(
        self, evaluations: int | None = None, role: str = "local", origin: Points | None = None
    ) -> Stage:
        return Stage(self, evaluations, role, origin, isolated=True, window=5, lag=30.0)

    def size(self, run: Run) -> int:
        return max(self.sample, self.parallel)

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        best, axes = run.best(y), np.flatnonzero(~run.discrete)
        return State(
            x=x,
            y=y,
            here=x[best].copy(),
            score=y[best : best + 1].copy(),
            axes=axes,
            width=run.span(x[best])[axes],
            hessian=None,
            gradient=None,
            step=None,  # the latest, until the Hessian has learnt from it
            stride=1.0,
            central=self.parallel >= 2 * len(axes),
            setbacks=0,
            direction=None,  # set during a line search
            converged=False,
        )

    def propose(self, state: State, run: Run) -> Floats:
        if state.direction is None:
            return self._probes(state, run)
        return self._along(state, run, np.array(state.trying))

    def update(self, state: State, run: Run, x: Floats, y: Floats) -> bool:
        with np.errstate(all="ignore"):
            if state.direction is None:
                self._aim(state, run, self._gradient(state, run, x, y))
            else:
                self._search(state, run, x, y)
        return state.direction is None

    # The gradient

    def _probes(self, state: State, run: Run) -> Floats:
        """A point beside `here` on each axis; for central differences, two."""
        axes, here = state.axes, state.here[state.axes]
        length = 1e-7 * state.stride
        if state.hessian is not None:  # balance rounding against curvature
            with np.errstate(all="ignore"):
                noise = EPSILON * abs(float(state.score[0, VALUE]))
                length = np.fmax(length, 2 * np.sqrt(noise / state.hessian.diagonal()))
        if state.setbacks:  # the objective may lose more digits than its value shows
            length = np.fmax(10 * length, 1e-10)
        reach = np.maximum(np.clip(length, 1e-14, 1e-3) * state.width, 16 * EPSILON * np.abs(here))
        reach = np.where(here + reach > run.upper[axes], -reach, reach)
        places = here + reach
        if state.central:
            behind = here - reach
            inside = (behind >= run.lower[axes]) & (behind <= run.upper[axes])
            places = np.concatenate([places, np.where(inside, behind, here + 2 * reach)])
        x = np.repeat(state.here[None], len(places), axis=0)
        x[np.arange(len(x)), np.resize(axes, len(x))] = places
        return x

    def _gradient(self, state: State, run: Run, x: Floats, y: Floats) -> Floats:
        axes = np.resize(state.axes, len(x))
        reach = (x[np.arange(len(x)), axes] - state.here[axes]).reshape(-1, len(state.axes)) / state.width
        slopes = _changes(state, run, y).reshape(reach.shape) / reach
        if state.central:  # the slope of the parabola through all three, or else of the side that worked
            (a, b), (near, far) = slopes, reach
            both = (a * far - b * near) / (far - near)
            gradient = np.where(np.isfinite(both), both, np.where(np.isfinite(a), a, b))
            # Do not walk into a side that failed.
            blocked = (~np.isfinite(slopes) & (reach * gradient < 0)).any(axis=0)
            gradient[blocked] = 0.0
        else:
            gradient = slopes[0]
            if state.hessian is not None:
                gradient -= reach[0] * state.hessian.diagonal() / 2
        return np.where(np.isfinite(gradient), gradient, 0.0)

    def _aim(self, state: State, run: Run, gradient: Floats) -> None:
        """Update the Hessian, and begin a line search along the Newton step of the variables free to move."""
        if state.step is not None:
            _learn(state, state.step, gradient - state.gradient)
        state.gradient, state.step = gradient, None
        here, axes = state.here[state.axes], state.axes
        at_lower, at_upper = here <= run.lower[axes], here >= run.upper[axes]
        free = ~((at_lower & (gradient > 0)) | (at_upper & (gradient < 0)))
        steepness = math.sqrt(_dot(gradient[free], gradient[free]))
        # A first slope out of all proportion to the landscape is noise, divided by a tiny step.
        steepest = 3e4 * self.value_scale if self.value_scale and state.hessian is None else math.inf
        if not 0 < steepness < steepest:
            state.converged = True
            return
        direction = None if state.hessian is None else _newton(state.hessian, gradient, free)
        if direction is None:
            state.hessian = np.eye(len(axes)) * steepness
            direction = np.where(free, -gradient / steepness, 0.0)
            state.stride = 1.0
        direction[(at_lower & (direction < 0)) | (at_upper & (direction > 0))] = 0.0
        state.slope = _dot(direction, gradient)
        size = math.sqrt(_dot(direction, direction))
        if not (state.slope < 0 and 0 < size < math.inf):
            self._set_back(state)
            return
        state.direction, state.lengths, state.gains = direction, [], []
        state.found, state.found_score, state.tries = state.here, state.score, 0
        self._try(state, min(1.0, min(0.3 * math.sqrt(len(axes)), 30 * state.stride) / size))

    # The line search

    def _try(self, state: State, length: float) -> None:
        """With several workers, lengths on both sides of the one wanted as well."""
        ratio = 1 + 2 / self.parallel if state.lengths else 1 + 4 / self.parallel
        state.trying = [length * ratio ** ((k + 1) // 2 * (-1) ** k) for k in range(self.parallel)]

    def _along(self, state: State, run: Run, lengths: Floats) -> Floats:
        x = np.repeat(state.here[None], len(lengths), axis=0)
        x[:, state.axes] += lengths[:, None] * (state.direction * state.width)
        return np.minimum(np.maximum(x, run.lower), run.upper)

    def _search(self, state: State, run: Run, x: Floats, y: Floats) -> None:
        state.lengths += state.trying
        state.gains += _changes(state, run, y).tolist()
        state.tries += 1
        best = run.best(y)
        if run.better(y[best : best + 1], state.found_score)[0]:
            state.found, state.found_score = x[best].copy(), y[best : best + 1].copy()
        length = next_length(state.lengths, state.gains, state.slope)
        noise = EPSILON * abs(float(state.score[0, VALUE]))
        if length and state.tries < MOST_TRIES and noise < -length * state.slope < math.inf:
            self._try(state, length)
            return
        state.direction = None
        if not run.better(state.found_score, state.score)[0]:
            self._set_back(state)
            return
        state.step = (state.found - state.here)[state.axes] / state.width
        state.stride = math.sqrt(_dot(state.step, state.step))
        self._move(state, run, state.found, state.found_score)
        if state.stride < 1e-13:
            self._set_back(state)

    def _set_back(self, state: State) -> None:
        """No progress: try central differences, then forget the Hessian, then give up."""
        state.setbacks += 1
        state.central, state.converged = True, state.setbacks > 1

    def _move(self, state: State, run: Run, point: Floats, score: Floats) -> None:
        state.here, state.score = point, score
        worst = worst_index(run.keys(state.y))
        state.x[worst], state.y[worst] = point, score[0]

    # Points from outside

    def extras(self, state: State, run: Run, tags: Ints) -> Floats:
        """Steps of all sizes around the present point."""
        sizes = min(state.stride, 0.3) * 10 ** run.rng.uniform(-1, 0.5, (len(tags), 1)) / math.sqrt(run.dim)
        steps = sizes * run.rng.standard_normal((len(tags), run.dim)) * run.span(state.here)
        return np.clip(state.here + steps, run.lower, run.upper)

    def absorb(self, state: State, run: Run, x: Floats, y: Floats) -> None:
        best = run.best(y)
        if run.better(y[best : best + 1], state.score)[0]:
            self._move(state, run, x[best].copy(), y[best : best + 1].copy())
            state.step = None

    def replace(self, state: State, run: Run, slots: Ints, x: Floats, y: Floats) -> None:
        state.x[slots], state.y[slots] = x, y
        if len(y) and run.better(y[run.best(y), None], state.score)[0]:
            state.here, state.score, state.step = x[run.best(y)].copy(), y[run.best(y), None].copy(), None


def _changes(state: State, run: Run, y: Floats) -> Floats:
    """How much worse each score is than the present one: in violation while there is any, then in value."""
    keys, present = run.keys(y), run.keys(state.score)[0]
    if present[VIOLATION] > 0:
        changes = keys[:, VIOLATION] - present[VIOLATION]
    else:
        changes = np.where(keys[:, VIOLATION] > 0, np.inf, keys[:, VALUE] - present[VALUE])
    return np.where(np.isfinite(changes), changes, np.inf)


def _dot(a: Floats, b: Floats) -> float:
    return float((a * b).sum())


def _learn(state: State, step: Floats, change: Floats) -> None:
    """The BFGS update. A Hessian that proved too steep is scaled down first (Al-Baali 1998)."""
    pushed = times(state.hessian, step)
    expected, found = _dot(step, pushed), _dot(step, change)
    if not expected > 0:
        return
    if found <= 0:  # the slope is concave: take it for a flatter one
        change, found = 0.2 * pushed, 0.2 * expected
    shrink = min(1.0, max(found / expected, 0.3))
    state.hessian -= np.outer(pushed, pushed / expected)
    state.hessian *= shrink
    state.hessian += np.outer(change, change / found)


def _newton(hessian: Floats, gradient: Floats, free: Flags) -> Floats | None:
    block = hessian if free.all() else np.ascontiguousarray(hessian[free][:, free])
    factor, direction = np.zeros_like(block), np.zeros_like(gradient)
    if not cholesky(block, factor):
        return None
    direction[free] = -solve(factor, gradient[free])
    return direction


PARTS.add(Descent)
