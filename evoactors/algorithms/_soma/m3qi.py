"""SOMA M3-QI: a chaotic walk toward three targets that move."""

import attrs
import numpy as np

from ..._base.arrays import Floats, Ints, Stream
from ..._base.checks import number, one_of, setting
from ..._base.releases import changed
from ..._base.state import State
from ..._jit.kernel import inline, kernel
from ..._jit.random import below, uniform
from ..._jit.rows import copy_row
from ..._run import Run
from ..._scores.ranking import VIOLATION, beats
from ...constraints import Feasibility, Handler, Squared
from ...constraints._handler import as_handler
from .._bounds import penalized
from .._chaos import Randomness, as_randomness, draw, new_orbit
from .._moves import Moves, confined
from .._population import population_setting
from .interpolation import interpolate
from .walk import Walking, settle, walk

TARGETS = ("qi", "random_member", "random_point")
QI, RANDOM_MEMBER, RANDOM_POINT = range(len(TARGETS))
B, R, A = range(3)  # a walker's rows among the targets: the best, the second target, their average


@attrs.frozen(kw_only=True)
class SOMAM3QI(Walking):
    """SOMA M3-QI (Sobek 2020): a chaotic walk toward three targets that move.

    Each member but the best aims in turn at the best, at a second target and at their average, and these
    move toward whichever gave the best probe. Infeasible points rank by their squared violations. For
    engineering designs the author sets `step=0.17, range=3, shift=-0.5`.

    Parameters
    ----------
    range, shift
        In place of a mask, each coordinate's move is scaled by c·range + shift, with a chaotic c.
    target
        The second target: the quadratic interpolation "qi", a "random_member" or a "random_point".
    randomness, infeasible_randomness : str, dict, ChaoticMap or callable
        The chaotic map that gives c, and the one that does while no member is feasible.
    """

    name = "soma-m3qi"

    constraint_handling: Handler = attrs.field(
        default=Squared(), converter=as_handler, metadata=changed(Feasibility())
    )
    population: int = population_setting(10, 3)
    range: float = setting(1.0, number, 0)
    shift: float = setting(0.0, number)
    target: str = setting("qi", one_of, TARGETS)
    randomness: Randomness = setting("chebyshev", as_randomness)
    infeasible_randomness: Randomness = setting("icmic_absolute", as_randomness, metadata=changed("icmic"))

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.range + self.shift <= 0:
            raise ValueError(
                f"range + shift must be above 0, or no probe moves toward its target: "
                f"got range={self.range} and shift={self.shift}"
            )

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        state = super().start(run, x, y)
        # Three orbits of each map: each gives a third of a round's numbers.
        state.orbit = new_orbit(self.randomness, run, 3)
        state.infeasible_orbit = new_orbit(self.infeasible_randomness, run, 3)
        state.stage, state.stages = 0, -(-self.jumps // 3)  # a stage is three probes of each walker
        return state

    def _moves(self, state: State, run: Run, rule: int) -> Moves:
        if state.stage == 0:
            self._set_out(state, run)
        return _probe(
            state.chaos, state.stage, self.range, self.shift, state.home, state.walkers, state.targets,
            self.step, rule, run.lower, run.upper, run.stream,
        )  # fmt: skip

    def update(self, state: State, run: Run, x: Floats, y: Floats) -> bool:
        keys, probe_keys = self._keys(run, state.x, state.y), self._keys(run, x, y)
        _advance(
            state.x, state.y, keys, state.walkers, state.kept, x, y, probe_keys, state.targets, self.step
        )
        state.stage = (state.stage + 1) % state.stages
        return state.stage == 0

    def _set_out(self, state: State, run: Run) -> None:
        values = run.values(penalized(self.boundary, run, state.x, state.y))
        state.home = state.x.copy()
        state.walkers, state.targets = first_targets(
            state.x,
            values,
            self._teams(state, run),
            TARGETS.index(self.target),
            run.lower,
            run.upper,
            run.stream,
        )
        shape = (state.stages, *state.targets.shape)
        if not run.constrained or 0.0 in state.y[:, VIOLATION].tolist():
            state.chaos = draw(self.randomness, state.orbit, run, shape, signed=True)
        else:
            state.chaos = draw(self.infeasible_randomness, state.infeasible_orbit, run, shape, signed=True)


@kernel
def first_targets(
    x: Floats, values: Floats, groups: Ints, kind: int, lower: Floats, upper: Floats, stream: Stream
) -> tuple[Ints, Floats]:
    """The walkers, who are all but the first of each group, and three rows of targets for each."""
    followers = groups.shape[1] - 1
    walkers = np.empty(len(groups) * followers, np.int64)
    targets = np.empty((3 * len(walkers), x.shape[1]))
    for i in range(len(walkers)):
        group, place = groups[i // followers], 1 + i % followers
        walkers[i] = group[place]
        copy_row(targets, 3 * i + B, x, group[0])
        if kind == QI:
            interpolate(targets[3 * i + R], x, values, group, lower, upper, stream)
        elif kind == RANDOM_MEMBER:
            other = 1 + below(stream, followers - 1)  # neither the best nor the walker
            copy_row(targets, 3 * i + R, x, group[other + (other >= place)])
        else:
            for j in range(x.shape[1]):
                targets[3 * i + R, j] = lower[j] + uniform(stream) * (upper[j] - lower[j])
        _pull(targets, 3 * i + A, 3 * i + B, 3 * i + R, 0.5)
    return walkers, targets


@kernel
def _probe(
    chaos: Floats,
    stage: int,
    scale: float,
    shift: float,
    home: Floats,
    walkers: Ints,
    targets: Floats,
    step: float,
    rule: int,
    lower: Floats,
    upper: Floats,
    stream: Stream,
) -> Moves:
    c, v = chaos[stage], np.empty(targets.shape)
    for i in range(len(v)):
        for j in range(c.shape[1]):
            v[i, j] = c[i, j] * scale + shift
    walk(v, home, walkers, targets, np.arange(len(targets)), 3 * stage, step)
    return confined(rule, v, home, walkers, lower, upper, stream)


@kernel
def _advance(
    x: Floats,
    y: Floats,
    keys: Floats,
    walkers: Ints,
    kept: Ints,
    probes: Floats,
    scores: Floats,
    probe_keys: Floats,
    targets: Floats,
    step: float,
) -> None:
    """Keep each walker's best point, and move its targets toward the one whose probe was best."""
    settle(x, y, keys, walkers, 3, kept, probes, scores, probe_keys, False)
    best = 0
    for i in range(len(kept)):
        if beats(probe_keys, i, probe_keys, best):
            best = i
        if i + 1 == len(kept) or kept[i + 1] // 3 != kept[i] // 3:  # this walker's last probe
            winner, first = kept[best], kept[best] // 3 * 3
            for row in (first + B, first + R):
                _pull(targets, row, row, winner, step)  # which leaves the winner itself in place
            _pull(targets, first + A, first + B, first + R, 0.5)
            best = i + 1


@inline
def _pull(targets: Floats, row: int, start: int, end: int, fraction: float) -> None:
    """Set a row to the point that lies this fraction of the way between two rows."""
    for j in range(targets.shape[1]):
        targets[row, j] = targets[start, j] + (targets[end, j] - targets[start, j]) * fraction
