"""One descent by Gauss–Newton steps within a trust region, as by Levenberg and Marquardt."""

import math

import attrs
import numpy as np

from ..._base.arrays import Floats, Ints, distinct_rows
from ..._base.registry import PARTS
from ..._base.state import State
from ..._base.threads import one_thread
from ..._run import Run
from ..._scores.ranking import VALUE, VIOLATION
from .._model.interpolation import step_in_box
from .._region import Region, allowed
from . import jacobian, precision
from .descent import Downhill, both_ways
from .jacobian import moved, straight

BESIDE = 1e-12  # of the span: how far from a point without residuals the descent begins
FIRST_RADIUS = 0.3  # times the norm of the residuals
FLOOR = 0.3  # a move across the span counts as changing the residuals by at least this share
CAUTION = 0.7  # the share of the way to a bound that one step may go, until a hundredth is left
POOR, GOOD = 0.25, 0.7  # shares of the promised gain, which shrink and widen the region
STALE = 0.03  # a step on an updated Jacobian that gains less than this share calls for a new one
MOST_MISSES = 8  # steps in a row without gain, on one measured Jacobian
MOST_BLOCKED = 3  # infeasible steps, after which a search that can follow constraints does better
BY_CHANCE = 4  # mean squares: a column of mere noise seldom promises more
MOST_BENDS = 3  # corrections of one step
SHARPEST = 0.75  # of a step's length: a greater correction is not tried
NEGLIGIBLE = 1e-14  # of the value, as a promised gain
BLURRED = 0.1  # and of the value's noise
MOST_CELLS = 1 << 24  # of the Jacobian
_BRAKES = 2.0 ** np.arange(-60, 0.6, 0.25)


def can_fit(run: Run) -> bool:
    """Whether Gauss–Newton steps can be taken, if perhaps not along constraints."""
    return not (run.noisy or run.discrete.all()) and 0 < run.residuals.count * run.dim <= MOST_CELLS


def has_residuals(run: Run) -> bool:
    return can_fit(run) and not run.constrained


@attrs.frozen(kw_only=True)
class LeastSquares(Downhill):
    """A generation measures the Jacobian, and takes steps for as long as Broyden's update keeps it useful.

    The region is measured by how much each variable moves the residuals, so their scales do not matter. A
    poor step shows how the valley bends, and is tried again along that bend. Further workers probe the next
    Jacobian ahead, and try other radii. Discrete variables stay as they are, and an infeasible step fails.
    """

    name = "gauss-newton"
    state_version = 2

    from_guess: bool = False  # a model that fits nothing often beats a guess whose peak is slightly off

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        state = State(x=x, y=y, gauge=jacobian.new_gauge(), blocked=0, converged=False)
        _begin_at(state, run, x[run.best(y)])
        if self.from_guess and run.residuals.guess is not None and not run.earlier:
            _begin_at(state, run, run.residuals.guess[0])
            state.residuals = run.residuals.guess[1]
        return state

    def propose(self, state: State, run: Run) -> Floats:
        gauge = state.gauge
        if state.residuals is None:  # a known point would not be evaluated again, so take one beside it
            return precision.short_line(run, state.here, run.span(state.here)[~run.discrete], BESIDE)[:1]
        with np.errstate(all="ignore"):
            if state.jacobian is None:
                if not jacobian.is_asking(gauge):
                    jacobian.begin(gauge, run, state.here, math.sqrt(_value(state)))
                return jacobian.points(gauge, run)
            if not (spare := self.parallel - len(state.trials)):
                return state.trials
            state.ahead = State(**vars(gauge))
            jacobian.begin(state.ahead, run, state.trials[0].copy(), math.sqrt(_value(state)))
            return np.vstack([state.trials, jacobian.points(state.ahead, run, spare)])

    def update(self, state: State, run: Run, x: Floats, y: Floats) -> bool:
        if state.residuals is None:
            _begin_at(state, run, x[0])
            state.converged = state.residuals is None
            return False
        with one_thread, np.errstate(all="ignore"):
            found = run.residuals.of(x, len(state.residuals))
            is_new = False
            if state.jacobian is not None:
                count = len(state.trials)
                is_infeasible = y[:count, VIOLATION] > 0
                state.blocked += bool(run.constrained and state.is_fresh and is_infeasible.all())
                _take_trials(state, run, x[:count], np.where(is_infeasible[:, None], np.inf, found[:count]))
                found = found[count:]
                self.absorb(state, run, x[best := run.order(y[:count])[:1]], y[best])
            if state.jacobian is None and jacobian.is_asking(state.gauge) and len(found):
                is_new = _take_probes(state, run, found)
            if state.jacobian is not None and not state.bends:
                _aim(state, run, self.parallel)
        state.converged |= state.blocked >= MOST_BLOCKED
        return is_new and state.jacobian is not None

    def replace(self, state: State, run: Run, slots: Ints, x: Floats, y: Floats) -> None:
        state.x[slots], state.y[slots] = x, y
        if len(y) and state.residuals is not None:
            best = run.best(y)
            if y[best, VIOLATION] == 0 and y[best, VALUE] < 0.99 * _value(state):
                state.gauge = jacobian.new_gauge()
                _begin_at(state, run, x[best])


PARTS.add(LeastSquares)


def _value(state: State) -> float:
    return float(state.residuals @ state.residuals)


def _begin_at(state: State, run: Run, point: Floats) -> None:
    state.here = np.clip(point, run.lower, run.upper)
    state.residuals = run.residuals.at(point)
    state.origin = straight(run, state.here)
    state.scales = np.zeros(len(state.origin))
    state.jacobian = None
    state.radius = None
    state.ahead = None  # the gauge of the probes that are out beside a step
    state.bends = 0  # the corrections of the present step
    state.bent_gain = 0.0  # of the try before the latest of those


def _take_probes(state: State, run: Run, found: Floats) -> bool:
    """Returns whether that completes a Jacobian."""
    gauge, size = state.gauge, math.sqrt(_value(state))
    jacobian.take(gauge, run, state.residuals, found)
    if jacobian.is_asking(gauge):
        return False
    state.jacobian = gauge.slopes
    state.is_fresh = True
    state.misses = 0
    state.scales = np.maximum(0.5 * state.scales, gauge.norms)
    state.scales = np.maximum(state.scales, FLOOR * size / gauge.span + 1e-300)
    state.radius = FIRST_RADIUS * size if state.radius is None else state.radius
    return True


def _take_trials(state: State, run: Run, x: Floats, found: Floats) -> None:
    value, values = _value(state), (found * found).sum(axis=1)
    best = int(values.argmin()) if values.min() < value else int(np.argmin(state.lengths))
    ahead, state.ahead = state.ahead, None
    if ahead is not None and values[0] < min(value, 2 * values[best]):
        best = 0  # its probes are worth more than that
    else:
        ahead = None
    gain, length = value - values[best], state.lengths[best]
    move = straight(run, x[best]) - straight(run, state.here)
    surprise = found[best] - state.residuals - state.jacobian @ move
    quality, was_fresh = gain / state.promises[best], state.is_fresh
    is_closing_in = not state.bends or gain > state.bent_gain
    if not gain > 0 and was_fresh and is_closing_in and _bend(state, run, best, move, surprise):
        state.bent_gain = gain
        return
    state.bends = 0
    if quality > GOOD:
        state.radius = max(state.radius, 2.5 * length)
    elif not quality > POOR and was_fresh:
        state.radius = length * (0.5 if gain > 0 else 0.3)
    if not gain > 0:
        state.misses += 1
        if not was_fresh:
            state.jacobian = None
        elif state.misses >= MOST_MISSES or _is_misled(state, run, state.promises[best]):
            _end(state, run)
        return
    weighted = move * state.scales**2
    state.jacobian = state.jacobian + np.outer(surprise, weighted / (weighted @ move))
    state.here, state.residuals, state.is_fresh = x[best].copy(), found[best], False
    if gain < STALE * value or ahead is not None:
        state.jacobian = None
        state.gauge = ahead or state.gauge


def _bend(state: State, run: Run, row: int, move: Floats, surprise: Floats) -> bool:
    """Aim that step again, allowing for what the Jacobian did not foresee, if that promises enough.

    This is geodesic acceleration (Transtrum and Sethna 2012), with the failed step as its probe.
    """
    if state.bends >= MOST_BENDS or not np.isfinite(surprise).all():
        return False
    residuals = state.residuals + surprise
    bent = _moves(state, run, residuals, state.radii[row : row + 1])
    promise = _value(state) - ((residuals + state.jacobian @ bent[0]) ** 2).sum()
    correction = np.linalg.norm((bent[0] - move) * state.scales)
    if not (promise > POOR * state.promises[row] and correction < SHARPEST * state.lengths[row]):
        return False
    state.bends += 1
    state.trials = allowed(run, moved(run, state.here, bent))
    for name in ("promises", "lengths", "radii"):
        setattr(state, name, getattr(state, name)[row : row + 1])
    return True


def _is_misled(state: State, run: Run, promise: float) -> bool:
    """Whether a step has missed that promised no more than the Jacobian's errors would."""
    chance = BY_CHANCE * _value(state) / len(state.residuals)
    return promise < chance and _is_best(state, run) and jacobian.is_blind(state.gauge)


def _is_best(state: State, run: Run) -> bool:
    return _value(state) <= 1.001 * run.residuals.least


def _end(state: State, run: Run) -> None:
    """No step gains. A measured Jacobian has the last word, once checked if this is the best point."""
    state.jacobian = None
    if state.is_fresh:
        state.converged = not (_is_best(state, run) and jacobian.check(state.gauge, run))
        state.radius = None


def _aim(state: State, run: Run, count: int) -> None:
    """Find the steps to try."""
    radii = state.radius * (1 + 6 / max(count, 4)) ** np.array(both_ways(count))
    moves = _moves(state, run, state.residuals, radii)
    distinct = distinct_rows(moves)
    moves = moves[distinct]
    promises = _value(state) - ((state.residuals + moves @ state.jacobian.T) ** 2).sum(axis=1)
    trials = moved(run, state.here, moves)
    is_move = (np.abs(trials - state.here) > 4e-16 * np.abs(state.here)).any()
    blur = (state.gauge.noise or 0.0) * math.sqrt(_value(state) / len(state.residuals))  # of the value
    if not (promises.max() > max(NEGLIGIBLE * _value(state), BLURRED * blur) and is_move):
        _end(state, run)
        return
    state.trials = allowed(run, trials)
    state.radii = radii[distinct]
    state.promises = np.maximum(promises, 1e-300)
    state.lengths = np.linalg.norm(moves * state.scales, axis=1)


def _moves(state: State, run: Run, residuals: Floats, radii: Floats) -> Floats:
    """For each radius, the move within it and the bounds that leaves the least of these residuals."""
    here, lower, upper = straight(run, np.array([state.here, run.lower, run.upper]))
    least, most = (
        (bound - here) * np.where(np.abs(bound - here) > np.abs(bound - state.origin) / 100, CAUTION, 1.0)
        for bound in (lower, upper)
    )
    scaled = state.jacobian / state.scales
    _, values, turn = np.linalg.svd(scaled, full_matrices=len(scaled) < len(here))
    curvatures = np.pad(values**2, (0, len(here) - len(values)))
    slopes, axes = turn @ (residuals @ scaled), turn.T / state.scales[:, None]
    if region := Region.at(run, state.here, state.gauge.span):
        return np.array([region.step_in_ball(slopes, curvatures, radius, axes) for radius in radii])
    return np.array(
        [step_in_box(slopes, _damped(slopes, curvatures, r), r, axes, least, most) for r in radii]
    )


def _damped(slopes: Floats, curvatures: Floats, radius: float) -> Floats:
    """The curvatures with which the step is about that long, however unequal they are."""
    brakes = np.linalg.norm(slopes) / radius * _BRAKES + 1e-300
    lengths = np.linalg.norm(slopes / (curvatures + brakes[:, None]), axis=1)
    return curvatures + brakes[np.argmax(lengths <= radius)]
