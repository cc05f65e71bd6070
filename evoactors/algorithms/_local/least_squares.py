"""One descent by Gauss–Newton steps within a trust region, as by Levenberg and Marquardt."""

import math

import attrs
import numpy as np

from ..._base.arrays import Floats, Ints, distinct_rows
from ..._base.registry import PARTS
from ..._base.state import State
from ..._base.threads import one_thread
from ..._run import Run
from ..._scores.ranking import VALUE
from .._model.interpolation import step_in_box
from .._region import Region, allowed
from . import precision
from .descent import Downhill, both_ways
from .differences import all_points, next_points, probes, region_of, take_scores

PROBE = 1e-8  # as a share of the span, where the residuals are exact
FIRST_RADIUS = 0.3  # times the norm of the residuals
FLOOR = 1.0  # a move across the span counts as changing the residuals by at least this share
CAUTION = 0.7  # the share of the way to a bound that one step may go, until a hundredth is left
POOR, GOOD = 0.25, 0.7  # shares of the promised gain, which shrink and widen the region
STALE = 0.03  # a step on an updated Jacobian that gains less than this share calls for a new one
MOST_MISSES = 8  # steps in a row without gain, on one measured Jacobian
MOST_CELLS = 1 << 24  # of the Jacobian


def has_residuals(run: Run) -> bool:
    usable = not (run.constrained or run.noisy or run.discrete.all())
    return usable and 0 < run.residuals.count * run.dim <= MOST_CELLS


@attrs.frozen(kw_only=True)
class LeastSquares(Downhill):
    """A generation measures the Jacobian, and takes steps for as long as Broyden's update keeps it useful.

    The region is measured by how much each variable moves the residuals, so their scales do not matter.
    Further workers probe the next Jacobian ahead, and try other radii. Discrete variables stay as they are.
    """

    name = "gauss-newton"
    state_version = 1

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        state = State(x=x, y=y, free=np.flatnonzero(~run.discrete), probe=None, converged=False)
        _begin_at(state, run, x[run.best(y)])
        return state

    def propose(self, state: State, run: Run) -> Floats:
        if state.residuals is None:  # a known point would not be evaluated again, so take one beside it
            return precision.short_line(run, state.here, state.span, PROBE)[:1]
        if state.jacobian is None:
            state.star = state.star or probes(run, state.here, state.span, state.probe or PROBE, False)
            line = [precision.survey_line(run, state.here, state.span)] if state.probe is None else []
            return np.vstack([*line, next_points(state.star)])
        if not (spare := self.parallel - len(state.trials)):
            return state.trials
        state.star = probes(run, state.trials[0].copy(), state.span, state.probe, False)
        return np.vstack([state.trials, next_points(state.star, spare)])

    def update(self, state: State, run: Run, x: Floats, y: Floats) -> bool:
        if state.residuals is None:
            _begin_at(state, run, x[0])
            state.converged = state.residuals is None
            return False
        with one_thread, np.errstate(all="ignore"):
            found = run.residuals.of(x, len(state.residuals))
            if state.probe is None:
                line, found = np.vstack([state.residuals, found[: precision.LINE]]), found[precision.LINE :]
                state.probe = max(PROBE, precision.surveyed(line, together=True)[1])
                state.star = state.star if state.probe == PROBE else None
            elif state.jacobian is not None:
                count = len(state.trials)
                _take_trials(state, x[:count], found[:count])
                found = found[count:]
                self.absorb(state, run, x[best := run.order(y[:count])[:1]], y[best])
            if state.star is not None:
                _take_probes(state, run, found)
            if state.jacobian is not None:
                _aim(state, run, self.parallel)
        return bool(state.jacobian is not None and state.is_fresh)

    def replace(self, state: State, run: Run, slots: Ints, x: Floats, y: Floats) -> None:
        state.x[slots], state.y[slots] = x, y
        if len(y) and state.residuals is not None and y[best := run.best(y), VALUE] < 0.99 * _value(state):
            _begin_at(state, run, x[best])


PARTS.add(LeastSquares)


def _value(state: State) -> float:
    return float(state.residuals @ state.residuals)


def _begin_at(state: State, run: Run, point: Floats) -> None:
    state.here, state.residuals = np.clip(point, run.lower, run.upper), run.residuals.at(point)
    state.span, state.origin = run.span(state.here)[state.free], state.here[state.free]
    state.jacobian = state.star = state.radius = None
    state.scales = np.zeros(len(state.free))


def _take_probes(state: State, run: Run, part: Floats) -> None:
    if (found := take_scores(star := state.star, part)) is None:
        return
    if region := region_of(star, run, state.span):
        slopes = region.slopes(all_points(star), found - state.residuals) / state.span
        is_sound = np.isfinite(found).all() and region.is_spanned_by(all_points(star))
    else:
        slopes = np.ascontiguousarray((found - state.residuals).T / (star.places - star.centre[star.axes]))
        is_sound = not (run.codec and run.codec.has_ruled_reals)  # or the repair may have moved a probe
    whole = np.isfinite(slopes).all(axis=0)
    state.star, state.jacobian, state.misses, state.is_fresh = None, np.where(whole, slopes, 0.0), 0, True
    if whole.all() and is_sound:
        run.residuals.note_slopes(state.here, slopes, _value(state))
    size = math.sqrt(_value(state))
    state.scales = np.maximum(0.5 * state.scales, np.linalg.norm(state.jacobian, axis=0))
    state.scales = np.maximum(state.scales, FLOOR * size / state.span + 1e-300)
    state.radius = FIRST_RADIUS * size if state.radius is None else state.radius


def _take_trials(state: State, x: Floats, found: Floats) -> None:
    value, values = _value(state), (found * found).sum(axis=1)
    best = int(values.argmin()) if values.min() < value else int(np.argmin(state.lengths))
    if state.star is not None and values[0] < min(value, 2 * values[best]):
        best = 0  # its probes are worth more than that
    else:
        state.star = None
    gain, move, length = value - values[best], (x[best] - state.here)[state.free], state.lengths[best]
    quality, was_fresh = gain / state.promises[best], state.is_fresh
    if quality > GOOD:
        state.radius = max(state.radius, 2.5 * length)
    elif not quality > POOR and was_fresh:
        state.radius = length * (0.5 if gain > 0 else 0.3)
    if not gain > 0:
        state.misses += 1
        if not was_fresh:
            state.jacobian = None
        elif state.misses >= MOST_MISSES:
            state.converged = True
        return
    weighted, surprise = move * state.scales**2, found[best] - state.residuals - state.jacobian @ move
    state.jacobian = state.jacobian + np.outer(surprise, weighted / (weighted @ move))
    state.here, state.residuals, state.is_fresh = x[best].copy(), found[best], False
    if gain < STALE * value or state.star is not None:
        state.jacobian = None


def _aim(state: State, run: Run, count: int) -> None:
    """Find the steps to try. If they promise nothing, a measured Jacobian has the last word."""
    here, lower, upper = state.here[state.free], run.lower[state.free], run.upper[state.free]
    least, most = (
        (bound - here) * np.where(np.abs(bound - here) > np.abs(bound - state.origin) / 100, CAUTION, 1.0)
        for bound in (lower, upper)
    )
    scaled = state.jacobian / state.scales
    curvatures, turn = np.linalg.eigh(scaled.T @ scaled)
    slopes, axes = state.residuals @ scaled @ turn, turn / state.scales[:, None]
    radii = state.radius * (1 + 6 / max(count, 4)) ** np.array(both_ways(count))
    curvatures = np.maximum(curvatures, 0)
    if region := Region.at(run, state.here, state.span):
        moves = np.array([region.step_in_ball(slopes, curvatures, radius, axes) for radius in radii])
    else:
        moves = np.array([step_in_box(slopes, curvatures, radius, axes, least, most) for radius in radii])
    moves = moves[distinct_rows(moves)]
    promises = _value(state) - ((state.residuals + moves @ state.jacobian.T) ** 2).sum(axis=1)
    if not promises.max() > 1e-14 * _value(state) or not (np.abs(moves) > 4e-16 * np.abs(here)).any():
        state.converged, state.jacobian = state.is_fresh, None
        return
    state.trials = np.repeat(state.here[None], len(moves), axis=0)
    state.trials[:, state.free] = here + moves
    state.trials = allowed(run, state.trials)
    state.promises, state.lengths = np.maximum(promises, 1e-300), np.linalg.norm(moves * state.scales, axis=1)
