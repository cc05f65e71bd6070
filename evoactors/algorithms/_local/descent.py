"""What the descents share, and the quasi-Newton one: BFGS on finite differences, within box and rules."""

import math

import attrs
import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.registry import PARTS
from ..._base.state import State
from ..._base.threads import one_thread
from ..._run import Run
from ..._scores.ranking import VALUE, VIOLATION, worst_index
from .._chain.stage import Engine, Findings, Points, Stage
from .._region import Region, allowed, has_region
from . import precision
from .differences import all_points, derivatives, next_points, probes, region_of, take_scores
from .quasi_newton import MOST_TRIES, dot, first_curvature, learn, newton_step, next_length

STEEPEST = 3e4  # times the values' scale: a first slope beyond that is noise, divided by a tiny step
FIRST_PROBE = 1e-7  # as a share of the latest step
SIZING_PROBE = 1e-4  # long enough to show second derivatives
MOST_SKEW = 1e4  # of a variable's first curvature, below the median one
SUSPICIOUS = 3  # more tries in a line search than a sound gradient needs
ACCEPTED = 0.3  # the share of the linear gain at which a step whose probes are out is taken as it is


@attrs.frozen(kw_only=True)
class Downhill(Engine):
    """One descent, from the best of `sample` points."""

    sequential = True
    descends = True

    parallel: int = 1
    sample: int = 1

    def stage(
        self, evaluations: int | None = None, role: str = "local", origin: Points | None = None
    ) -> Stage:
        return Stage(self, evaluations, role, origin, isolated=True, window=5, lag=30.0)

    def size(self, run: Run) -> int:
        return max(self.sample, self.parallel)


def both_ways(count: int) -> list[int]:
    """0, −1, 1, −2, ...: the powers by which further workers vary a step's length."""
    return [(k + 1) // 2 * (-1) ** k for k in range(count)]


@attrs.frozen(kw_only=True)
class Descent(Downhill):
    """A generation is a gradient and a line search. Discrete variables stay as they are.

    Lengths are shares of each variable's span. The members are the first batch, which the points of the
    path displace one by one. With several workers the probes of the next gradient go out together with the
    step, which is usually taken (Byrd, Schnabel and Shultz 1988).
    """

    name = "local"
    state_version = 1

    value_scale: float | None = None  # how much values differ across the box
    sizing: bool = False  # whether to measure each variable's curvature first, for spans that say little

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        best, axes = run.best(y), np.flatnonzero(~run.discrete)
        return State(
            x=x,
            y=y,
            here=x[best].copy(),
            score=y[best : best + 1].copy(),
            axes=axes,
            width=run.span(x[best])[axes],
            curvature=None,
            gradient=None,
            step=None,  # the latest, until the curvature has learnt from it
            stride=1.0,
            central=self.parallel > 2 * len(axes),
            setbacks=0,
            fatal=False,  # whether the latest gradient was 0, or absurd
            precision=precision.new(y[:, VALUE]),
            star=None,  # the probes that are being asked
            direction=None,  # set during a line search
            converged=False,
        )

    def propose(self, state: State, run: Run) -> Floats:
        if state.precision.spacing is not None:
            return precision.short_line(run, state.here, state.width, state.precision.spacing)
        if state.direction is None:
            state.star = state.star or self._probes(state, run, state.here)
            return next_points(state.star)
        x = np.repeat(state.here[None], len(state.trying), axis=0)
        x[:, state.axes] += np.array(state.trying)[:, None] * (state.direction * state.width)
        x = allowed(run, x)
        if len(x) == self.parallel:
            return x
        state.star = self._probes(state, run, x[0].copy())
        return np.vstack([x, next_points(state.star, self.parallel - len(x))])

    def update(self, state: State, run: Run, x: Floats, y: Floats) -> bool:
        with np.errstate(all="ignore"):
            if state.precision.spacing is not None:
                is_news = precision.measure(state.precision, _changes(state, run, y), _value(state))
                if not is_news and state.step is None:
                    self._set_back(state)
                return state.converged
            if state.direction is not None:
                self._search(state, run, x[: len(state.trying)], y[: len(state.trying)])
                if state.star is not None:
                    self._take_probes(state, run, y[len(state.trying) :])
                    return True
                return state.direction is None
            self._take_probes(state, run, y)
        return state.converged

    def findings(self, state: State, run: Run) -> Findings:
        return Findings(exact=not precision.is_coarse(state.precision))

    # The gradient

    def _probes(self, state: State, run: Run, centre: Floats) -> State:
        """Their length balances the error of the values against the curvature."""
        noise, first = precision.error(state.precision, _value(state)), state.curvature is None
        sizing = first and self.sizing and not has_region(run)  # whose probes do not follow the axes
        central, length = state.central or sizing, FIRST_PROBE * state.stride
        with np.errstate(all="ignore"):
            bend = (self.value_scale or abs(_value(state))) if first else state.curvature.diagonal
            length = np.fmax(length, 2 * np.sqrt(share := noise / np.float64(bend)))
            if central and precision.is_coarse(state.precision):
                length = np.fmax(length, np.cbrt(share) / 2)
        if state.setbacks:  # the objective may lose more digits than its value shows
            length = np.fmax(10 * length, 1e-10)
        return probes(run, centre, state.width, np.fmax(length, SIZING_PROBE * sizing), central)

    def _take_probes(self, state: State, run: Run, part: Floats) -> None:
        if (y := take_scores(star := state.star, part)) is None:
            return
        state.star = None
        if (star.centre != state.here).any():  # a point from outside has taken its place
            return
        precision.see(state.precision, y[:, VALUE])
        diagonal = None if state.curvature is None else state.curvature.diagonal
        changes, offsets = _changes(state, run, y), star.places - star.centre[star.axes]
        if region := region_of(star, run, state.width):
            gradient, bends = region.slopes(all_points(star), changes[:, None], star.central)[0], None
            state.reach = float(np.linalg.norm(offsets / state.width, axis=1).max())
        else:
            gradient, bends = derivatives(star, state.width, changes, diagonal)
            state.reach = float(np.abs(offsets[: len(gradient)] / state.width).min())
        if state.step is not None:
            change = gradient - state.gradient
            learn(
                state.curvature,
                state.step,
                change + region.bending(state.step, gradient) if region else change,
            )
        state.gradient, state.step, state.fatal = gradient, None, False
        steepness = math.sqrt(dot(gradient, gradient))
        steepest = STEEPEST * self.value_scale if self.value_scale and diagonal is None else math.inf
        if not 0 < steepness < steepest:
            state.fatal = True
            self._doubt(state)
            return
        if diagonal is None and self.sizing and bends is not None:
            bends = np.maximum(np.abs(np.nan_to_num(bends, posinf=0, neginf=0)), 10 * np.abs(gradient))
            state.curvature = first_curvature(np.maximum(bends, np.median(bends[bends > 0]) / MOST_SKEW))
        self._aim(state, _step_in_region(state, region) if region else _step_in_box(state, run))

    def _aim(self, state: State, direction: Floats | None) -> None:
        """Begin a line search, unless there is no way down."""
        if direction is None:
            state.converged = True
            return
        state.slope, size = dot(direction, state.gradient), math.sqrt(dot(direction, direction))
        if not (state.slope < 0 and 0 < size < math.inf):
            self._set_back(state)
            return
        state.direction, state.lengths, state.gains = direction, [], []
        state.found, state.found_score, state.tries = state.here, state.score, 0
        self._try(state, min(1.0, min(0.3 * math.sqrt(len(state.axes)), 30 * state.stride) / size))

    # The line search

    def _try(self, state: State, length: float) -> None:
        """Workers that have no probe to evaluate try lengths on both sides of the one wanted."""
        count = self.parallel
        if not state.lengths and length == 1:
            count = max(1, count - len(state.axes) * (1 + state.central))
        ratio = 1 + 2 / self.parallel if state.lengths else 1 + 4 / max(count, 4)
        state.trying = [length * ratio**power for power in both_ways(count)]

    def _search(self, state: State, run: Run, x: Floats, y: Floats) -> None:
        state.lengths += state.trying
        state.gains += (gains := _changes(state, run, y).tolist())
        state.tries += 1
        # On a parabola, a step that gains the share q of the linear gain has 4q(1 − q) of all there is.
        share = gains[0] / (state.slope * state.trying[0])
        taken = state.star is not None and ACCEPTED < share < 1 - ACCEPTED / 2 and gains[0] < 0.6 * min(gains)
        best, state.star = (0, state.star) if taken else (run.best(y), None)
        if run.better(y[best : best + 1], state.found_score)[0]:
            state.found, state.found_score = x[best].copy(), y[best : best + 1].copy()
        length = None if taken else next_length(state.lengths, state.gains, state.slope)
        noise = precision.error(state.precision, _value(state))
        if length and state.tries < MOST_TRIES and noise < -length * state.slope < math.inf:
            self._try(state, length)
            return
        state.direction = None
        if not run.better(state.found_score, state.score)[0]:
            state.star = None
            self._doubt(state)
            return
        state.step = (state.found - state.here)[state.axes] / state.width
        state.stride = math.sqrt(dot(state.step, state.step))
        self._move(state, run, state.found, state.found_score)
        if state.stride < 1e-13:
            self._set_back(state)
        elif state.tries > SUSPICIOUS and state.precision.measurements < 2:
            precision.doubt(state.precision, state.reach)

    def _doubt(self, state: State) -> None:
        """The gradient was no use. Measure whether the values are rougher than they were taken to be."""
        if not precision.doubt(state.precision, state.reach):
            self._set_back(state)

    def _set_back(self, state: State) -> None:
        """No progress: try central differences, then give up."""
        state.setbacks += 1
        state.central, state.converged = True, state.setbacks > 1 or state.fatal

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
            state.step = state.star = state.direction = None

    def replace(self, state: State, run: Run, slots: Ints, x: Floats, y: Floats) -> None:
        state.x[slots], state.y[slots] = x, y
        if len(y) and run.better(y[best := run.order(y)[:1]], state.score)[0]:
            state.here, state.score = x[best[0]].copy(), y[best]
            state.step = state.star = state.direction = None


def _step_in_box(state: State, run: Run) -> Floats | None:
    """The Newton step of the variables that are free to move."""
    here, axes, gradient = state.here[state.axes], state.axes, state.gradient
    at_lower, at_upper = here <= run.lower[axes], here >= run.upper[axes]
    free = ~((at_lower & (gradient > 0)) | (at_upper & (gradient < 0)))
    if not (steepness := math.sqrt(dot(gradient[free], gradient[free]))) > 0:
        return None
    direction = None if state.curvature is None else newton_step(state.curvature, gradient, free)
    if direction is None:
        _forget_curvature(state, steepness)
        direction = np.where(free, -gradient / steepness, 0.0)
    direction[(at_lower & (direction < 0)) | (at_upper & (direction > 0))] = 0.0
    return direction


def _step_in_region(state: State, region: Region) -> Floats | None:
    """The step to the model's minimum among the points that the rules allow."""
    with one_thread:
        if not (steepness := float(np.linalg.norm(region.unopposed(state.gradient)))) > 0:
            return None
        solved = state.curvature and region.minimum(state.curvature.matrix, state.gradient)
        if not solved:
            _forget_curvature(state, steepness)
            solved = region.minimum(state.curvature.matrix, state.gradient)
    return solved[0] if solved else None


def _forget_curvature(state: State, steepness: float) -> None:
    state.curvature, state.stride = first_curvature(np.full(len(state.axes), steepness)), 1.0


def _value(state: State) -> float:
    return float(state.score[0, VALUE])


def _changes(state: State, run: Run, y: Floats) -> Floats:
    """How much worse each score is than the present one: in violation while there is any, then in value."""
    keys, present = run.keys(y), run.keys(state.score)[0]
    if present[VIOLATION] > 0:
        changes = keys[:, VIOLATION] - present[VIOLATION]
    else:
        changes = np.where(keys[:, VIOLATION] > 0, np.inf, keys[:, VALUE] - present[VALUE])
    return np.where(np.isfinite(changes), changes, np.inf)


PARTS.add(Descent)
