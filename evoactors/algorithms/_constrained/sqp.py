"""Sequential quadratic programming on finite differences: the local search of `Auto` under constraints."""

import attrs
import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.registry import PARTS
from ..._base.state import State
from ..._base.threads import one_thread
from ..._run import Run
from ..._scores.ranking import CONSTRAINTS, VALUE, VIOLATION, valueless
from .._chain.stage import Engine, Findings
from .._local.differences import forward_probes, jacobians
from .._local.precision import survey_line, surveyed
from .._region import Region, solve_quadratic

# All lengths are shares of the span.
PROBE = 1e-8
FIRST_STEP = 0.2
MARGIN = 1e-11  # steps aim this far inside the constraints, since the iterates approach from outside
OVERSHOOT = 0.5  # of a violation, in a step that is only to end it
LEAST_STEP = 1e-12
MOST_TRIALS = 8
FAR = 3e-3  # outside a constraint; iterates that converge come from outside too, but closer
LINGERING, STIFFENING = 3, 3.0  # after so many steps that halve no violation, its weight grows by this
LONGEST_PROBE = 0.01  # noise that calls for a longer one leaves no slope to follow


@attrs.frozen(kw_only=True)
class SQP(Engine):
    """One descent by the method of Han and Powell, from the best of `sample` points.

    A generation probes the slopes, minimises a damped BFGS model within the linearised constraints, and
    shortens that step until f plus the weighted violations falls. Discrete variables stay as they are.
    It first measures how exact the functions are, and gives up at once if they are too noisy.
    """

    name = "sqp"
    state_version = 1
    sequential = True
    descends = True

    sample: int = 1
    parallel: int = 1  # how many lengths of a step are tried at once
    probe: float | None = None  # its length, if the functions are known to be exact
    restoring: bool = False  # ignore f, and end at the first feasible point

    def size(self, run: Run) -> int:
        return self.sample

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        best = [run.best(y)]
        x = np.clip(x[best], run.lower, run.upper)
        return State(
            x=x,
            y=y[best],
            at=None,
            line=None,
            probe=self.probe,
            noise=np.zeros(1),
            restoring=self.restoring,
            converged=False,
        )

    def propose(self, state: State, run: Run) -> Floats:
        if (line := state.line) is not None:
            return np.clip(state.x + self._shares(line)[:, None] * line.step, run.lower, run.upper)
        if state.at is None or (state.at != state.x).any():  # the start, or a migrant took its place
            state.x = np.clip(state.x, run.lower, run.upper)
            state.at, state.hessian, state.last, state.weights = state.x.copy(), None, None, 0.0
            state.outside = []  # the latest iterates' violations
            state.width = run.span(state.x[0]).copy()
        if state.probe is None:
            return survey_line(run, state.x[0], state.width[~run.discrete])
        if region := _region(state, run):
            return region.probes(state.probe)
        return forward_probes(run, state.x, state.probe, state.width)

    def update(self, state: State, run: Run, x: Floats, y: Floats) -> bool:
        with np.errstate(all="ignore"), one_thread:
            if state.probe is None:
                state.noise, probe = surveyed(_functions(state, run, np.vstack([state.y, y])))
                state.probe, state.converged = max(PROBE, probe), probe > LONGEST_PROBE
                return False
            if state.line is None:
                _take_slopes(state, run, x, _functions(state, run, y))
            else:
                self._search(state, run, x, y)
        state.converged |= self.restoring and bool(state.y[0, VIOLATION] == 0)
        return state.line is None

    def compete(self, state: State, run: Run, x: Floats, y: Floats, tags: Ints) -> bool:
        return True  # any feasible extra would otherwise displace an iterate that lies just outside

    def findings(self, state: State, run: Run) -> Findings:
        return Findings(exact=state.probe == PROBE)

    def _shares(self, line: State) -> Floats:
        return line.share * np.geomspace(1, 0.5 ** min(self.parallel - 1, 10), self.parallel)

    def _search(self, state: State, run: Run, x: Floats, y: Floats) -> None:
        line, shares = state.line, self._shares(state.line)
        rises = _merit(state, run, y) - _merit(state, run, state.y)
        rises[np.isnan(rises) | valueless(y)] = np.inf
        if rises[best := int(rises.argmin())] < 0:
            moved = ((x[best] - state.x[0]) / state.width)[~run.discrete]
            state.last = State(moved=moved, slopes=state.slopes, multipliers=line.multipliers)
            state.x, state.y, state.at, state.line = x[[best]], y[[best]], x[[best]], None
        elif line.trials + self.parallel < MOST_TRIALS:
            # To the vertex of the parabola through what is known, within limits.
            vertex = 0.5 * line.fall * shares[-1] / (rises[-1] + line.fall * shares[-1])
            line.share = float(shares[-1] * (min(vertex, 0.5) if vertex > 0.1 else 0.1))
            line.trials += self.parallel
        else:
            _give_up(state, run)


PARTS.add(SQP)


def _region(state: State, run: Run) -> Region | None:
    return Region.at(run, state.x[0], state.width[~run.discrete])


def _functions(state: State, run: Run, y: Floats) -> Floats:
    """Per score, f and then all that must not exceed 0. An equality makes two inequalities."""
    split = CONSTRAINTS + run.inequalities
    values = np.hstack([y[:, VALUE:split], y[:, split:] - run.tolerance, -y[:, split:] - run.tolerance])
    if state.restoring:
        values[:, 0] = 0.0
    return values


def _margins(state: State, run: Run) -> Floats:
    margins = np.maximum(MARGIN * np.linalg.norm(state.slopes, axis=1), 3 * state.noise)[1:]
    if state.restoring:  # so that one step is enough, unless the constraints bend sharply
        margins += OVERSHOOT * np.maximum(_functions(state, run, state.y)[0, 1:], 0.0)
    equalities = margins[run.inequalities :]
    np.minimum(equalities, run.tolerance - equalities / 10, out=equalities)  # leave room between the two
    return margins


def _merit(state: State, run: Run, y: Floats) -> Floats:
    values = _functions(state, run, y)
    return values[:, 0] + np.maximum(values[:, 1:] + _margins(state, run), 0.0) @ state.weights


def _take_slopes(state: State, run: Run, x: Floats, probed: Floats) -> None:
    values, region = _functions(state, run, state.y), _region(state, run)
    if region:
        state.slopes = region.slopes(x, probed - values)
    else:
        state.slopes = jacobians(run, state.x, values, x, probed, state.width)[0]
    _learn(state, region)
    _aim(state, run)


def _learn(state: State, region: Region | None) -> None:
    """The BFGS update for the Lagrangian, damped so that it stays positive definite (Powell 1978)."""
    if (last := state.last) is None:
        return
    change = state.slopes - last.slopes
    s, r = last.moved, change[0] + last.multipliers @ change[1:]
    if region:
        r = r + region.bending(s, state.slopes[0] + last.multipliers @ state.slopes[1:])
    bent = state.hessian @ s
    expected, found = s @ bent, s @ r
    if found < expected:  # BFGS is slow to mend a model that is too stiff, so all of it is eased
        ease = max(found / expected, 0.5)
        state.hessian, bent, expected = ease * state.hessian, ease * bent, ease * expected
    if found < 0.2 * expected:
        r = bent + 0.8 * expected / (expected - found) * (r - bent)
    hessian = state.hessian + np.outer(r, r / (s @ r)) - np.outer(bent, bent / expected)
    state.hessian = hessian if np.isfinite(hessian).all() else None


def _aim(state: State, run: Run) -> None:
    """Set up the line search along the step of the quadratic model."""
    free, width, gradient = ~run.discrete, state.width, state.slopes[0]
    identity, steepness = np.eye(len(gradient)), float(np.linalg.norm(gradient))
    if state.hessian is None:
        state.hessian, state.last = identity * (steepness or 1.0) / FIRST_STEP, None
    excess = _functions(state, run, state.y)[0, 1:] + _margins(state, run)
    rows = np.vstack([state.slopes[1:], identity, -identity])
    room = np.concatenate(
        [((run.upper - state.x[0]) / width)[free], ((state.x[0] - run.lower) / width)[free]]
    )
    hessian, region = state.hessian + 1e-5 * steepness * identity, _region(state, run)
    # Where the linearised constraints cannot be met, ask for only a share of each violation to go.
    for share in (1.0, 0.5, 0.1, 1e-2, 1e-3, 1e-4, 1e-5):
        limits = np.where(excess > 0, -share * excess, -excess)
        if region:
            solved = region.minimum(hessian, gradient, state.slopes[1:], limits)
        else:
            solved = solve_quadratic(hessian, gradient, rows, np.concatenate([limits, room]))
        if solved:
            break
    if solved is None or not np.abs(solved[0]).max() > LEAST_STEP:
        return _give_up(state, run)
    d, multipliers = solved[0], solved[1][: len(excess)]
    weights = np.maximum(1.1 * multipliers, (state.weights + 1.1 * multipliers) / 2)
    state.outside = [*state.outside[-LINGERING:], float(state.y[0, VIOLATION])]
    if len(state.outside) > LINGERING and min(state.outside[1:]) > state.outside[0] / 2 > 0:
        # At a kink the multipliers are too small, and the iterates would circle outside for ever.
        weights = np.where(
            excess > FAR * np.linalg.norm(state.slopes[1:], axis=1),
            np.maximum(weights, STIFFENING * state.weights),
            weights,
        )
    state.weights = weights
    step = np.zeros(run.dim)
    step[free] = d * width[free]
    fall = share * state.weights @ np.maximum(excess, 0.0) - gradient @ d
    state.line = State(step=step, multipliers=multipliers, fall=float(fall), share=1.0, trials=0)
    return None


def _give_up(state: State, run: Run) -> None:
    """The model led nowhere: try a new one, unless it was new."""
    state.line, state.converged = None, state.last is None
    if not state.converged:
        state.hessian = None
        _aim(state, run)
