"""CMA-ES for noisy objectives."""

import math

import attrs
import numpy as np

from ..._base.arrays import Floats
from ..._base.registry import PARTS
from ..._base.state import State
from ..._base.threads import one_thread
from ..._run import Run
from ..._scores.ranking import CONSTRAINTS, VALUE, VIOLATION, valueless
from .._chain.stage import Findings
from .._linear import colour, whiten
from .._model.regression import Quadratic, coefficients
from .folding import fold
from .strategy import Strategy

DROWNED = 2.0  # a generation is, if its values vary by less than this many times the variance of the noise
WIDENING = 1.15  # of the steps, after such a generation
SCOUTED = 4  # such generations end a scouting run
BESIDE = 0.03  # of a step: on a shared seed only a neighbour shows the noise that is left
NOISE_RATE = 0.15  # the weight of the latest pair in the estimate of the noise
LATEST_PAIRS = 3  # twice the greatest of so many caps that estimate
POINTS_PER_COEFFICIENT, LEAST_GENERATIONS = 5, 3  # that the regression remembers
REACH = 1.5  # of its minimum, in lengths of a typical sample
MOST_REGRESSED = 40  # variables, beyond which a regression costs much and tells little
MARGIN = 1.4  # deviations that a noisy inequality must have to spare, since selection favours the lucky


@attrs.frozen(kw_only=True)
class Averaging(Strategy):
    """Each generation holds one point twice, which measures the noise, and the minimum of a regression.

    Where noise drowns the differences within a generation, the steps are kept from shrinking. The samples
    then stay wide enough to show the landscape, and the final race takes their average.
    """

    name = "averaging"
    state_version = Strategy.state_version  # add to it when only this part of the state changes

    scouting: bool = False  # it ends as soon as it has come down to the noise
    widest: float | None = None  # noise widens its steps only up to this share of the range

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        state = super().start(run, x, y)
        state.noise, state.drowned, state.aim = None, 0, None  # a variance, a count, and a sample z
        state.latest = []  # the variances of the latest pairs
        state.seen_x, state.seen_values = x[:0], np.empty(0)
        state.pairs, state.squares = 0, np.zeros(run.inequalities)
        return state

    def propose(self, state: State, run: Run) -> Floats:
        state.z = run.rng.standard_normal((self.population, run.dim))
        state.z[1] = state.z[0] + BESIDE * state.z[1] if run.shares_seeds else state.z[0]
        if state.aim is not None:
            state.z[2] = state.aim
        state.steps = colour(state.factor, state.z)
        return fold(state.mean, state.spread, state.steps, state.box)

    def update(self, state: State, run: Run, x: Floats, y: Floats) -> None:
        with one_thread, np.errstate(all="ignore"):
            aim = None
            if not run.constrained and run.dim <= MOST_REGRESSED:
                aim = _regressed_minimum(
                    state, run, *map(np.concatenate, zip([x, y], *state.joining, strict=True))
                )
            if len(state.squares):
                _measure_inequalities(state, y)
                state.joining = [[more, _with_margins(state, run, scores)] for more, scores in state.joining]
            super().update(state, run, x, _with_margins(state, run, y))
            state.y = y if state.x is x else state.y
            if _is_drowned(state, y):
                widest = np.inf if self.widest is None else self.widest * run.span(state.mean)
                state.spread = np.maximum(state.spread, np.minimum(WIDENING * state.spread, widest))
                state.drowned += 1
            state.converged |= self.scouting and state.drowned >= SCOUTED
            state.aim = None if aim is None else self._as_samples(state, aim[None])[0]

    def findings(self, state: State, run: Run) -> Findings:
        typical = np.median(state.y[:, :2], axis=0).tolist()
        return attrs.evolve(super().findings(state, run), noise=math.sqrt(state.noise or 0), typical=typical)


def _measure_inequalities(state: State, y: Floats) -> None:
    if np.isfinite(apart := (y[0] - y[1])[CONSTRAINTS : CONSTRAINTS + len(state.squares)]).all():
        state.pairs += 1
        state.squares += max(1 / state.pairs, NOISE_RATE / 3) * (apart**2 / 2 - state.squares)


def _with_margins(state: State, run: Run, y: Floats) -> Floats:
    if not state.squares.any():
        return y
    y, known = y.copy(), ~valueless(y)
    y[:, CONSTRAINTS : CONSTRAINTS + len(state.squares)] += MARGIN * np.sqrt(state.squares)
    y[known, VIOLATION] = run.violations(y[known]).mean(axis=1)
    return y


def _is_drowned(state: State, y: Floats) -> bool:
    values = y[~valueless(y), VALUE]
    if valueless(y[:2]).any() or len(values) < 4 or not np.isfinite(signal := values.var(ddof=1)):
        return False
    noise = float((values[0] - values[1]) ** 2 / 2)
    state.latest = [*state.latest[1 - LATEST_PAIRS :], noise] if noise else state.latest
    if state.noise is not None:  # noise that falls with the value must not linger in the estimate
        noise = min(state.noise + NOISE_RATE * (noise - state.noise), 2 * signal + noise)
        noise = min(noise, 2 * max(state.latest)) if len(state.latest) == LATEST_PAIRS else noise
    state.noise = float(noise)
    return bool(signal < DROWNED * noise)


def _regressed_minimum(state: State, run: Run, x: Floats, y: Floats) -> Floats | None:
    valued = ~valueless(y)
    most = max(POINTS_PER_COEFFICIENT * coefficients(run.dim), LEAST_GENERATIONS * len(x))
    state.seen_x = np.vstack([state.seen_x, x[valued]])[-most:]
    state.seen_values = np.concatenate([state.seen_values, y[valued, VALUE]])[-most:]
    centre = fold(state.mean, state.spread, np.zeros((1, run.dim)), state.box)[0]
    z = whiten(state.factor, (state.seen_x - centre) / state.spread)
    weights = 1 / (1 + ((z * z).mean(axis=1) / 2) ** 3)  # points that the search has left behind fade out
    if (model := Quadratic.through(z, state.seen_values, weights)) is None:
        return None
    step = colour(state.factor, model.minimum(REACH * math.sqrt(run.dim))[None])[0]
    return np.clip(centre + state.spread * step, run.lower, run.upper)


PARTS.add(Averaging)
