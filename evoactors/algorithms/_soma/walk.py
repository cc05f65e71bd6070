"""The walk that every SOMA shares: probes along the way to a leader, and a move to the best of them."""

import math

import attrs
import numpy as np

from ..._base.arrays import Floats, Ints, Stream
from ..._base.checks import number, one_of, positive, setting
from ..._base.releases import added
from ..._base.state import State
from ..._jit.kernel import inline, kernel
from ..._jit.random import below, normal, reserve, uniform_at
from ..._jit.rows import copy_row
from ..._run import Run
from ..._scores.ranking import beats, order
from .._moves import Moves, Moving, confined, take

MOST_JUMPS = 10_000
FORCED, FREE, GAUSSIAN = range(3)  # masks: never all 0; possibly all 0; never all 0, and scaled


@attrs.frozen(kw_only=True)
class Walking(Moving):
    """A member walks by probing points on the way to its leader, who is at 1, and beyond.

    Parameters
    ----------
    path_length
        Where the walk ends.
    step
        The distance between its probes.
    """

    path_length: float = setting(3.0, positive)
    step: float = setting(0.11, positive)

    def __attrs_post_init__(self) -> None:
        if self.path_length / self.step > MOST_JUMPS or self.jumps < 1:
            raise ValueError(
                f"step must be below path_length and at least 1/{MOST_JUMPS} of it, "
                f"got step={self.step} and path_length={self.path_length}"
            )

    @property
    def jumps(self) -> int:
        """How many multiples of the step fall short of the path's end, rounding errors aside."""
        return math.ceil(self.path_length / self.step - 1e-9) - 1

    def _teams(self, state: State, run: Run) -> Ints:
        """The members' numbers, a row per group, each led by its best. Here all are one group."""
        return order(self._keys(run, state.x, state.y))[None]


@attrs.frozen(kw_only=True)
class MaskedWalking(Walking):
    """A walk in which only some coordinates move. By default each group walks to its best.

    Parameters
    ----------
    prt
        The chance that a coordinate moves.
    mask
        Whether that is drawn for each "probe", or once for a whole "walk".
    """

    prt: float = setting(0.9, number, 0, 1)
    mask: str = setting("probe", one_of, ("probe", "walk"), metadata=added("probe"))

    def _moves(self, state: State, run: Run, rule: int) -> Moves:
        return self._walks(state, run, rule, *toward_best(self._teams(state, run)))

    def _walks(
        self,
        state: State,
        run: Run,
        rule: int,
        walkers: Ints,
        leaders: Ints,
        prt: Floats | None = None,
        mask: int = FORCED,
    ) -> Moves:
        """The probes of these walkers, each on the way to its leader and, if given, with its own PRT."""
        state.walkers = walkers
        prt = np.full(len(walkers), self.prt) if prt is None else prt
        return masked_walks(
            state.x,
            walkers,
            leaders,
            self.jumps,
            self.step,
            prt,
            mask,
            self.mask == "walk",
            rule,
            run.lower,
            run.upper,
            run.stream,
        )

    def update(self, state: State, run: Run, x: Floats, y: Floats) -> bool:
        keys, probe_keys = self._keys(run, state.x, state.y), self._keys(run, x, y)
        settle(state.x, state.y, keys, state.walkers, self.jumps, state.kept, x, y, probe_keys, False)
        return True


def toward_best(groups: Ints) -> tuple[Ints, Ints]:
    """Walkers and their leaders, where each row's first member leads the others."""
    return groups[:, 1:].flatten(), groups[:, 0].repeat(groups.shape[1] - 1)


def toward_random(group: Ints, run: Run, shared: bool) -> tuple[Ints, Ints]:
    """Walkers and their leaders: a random other for each member, or one `shared` by all."""
    if shared:
        return toward_best(np.roll(group, run.rng.integers(len(group)))[None])
    return group, group[_others(len(group), run.stream)]


@kernel
def _others(count: int, stream: Stream) -> Ints:
    others = np.empty(count, np.int64)
    for i in range(count):
        others[i] = (i + 1 + below(stream, count - 1)) % count
    return others


@inline
def walk(v: Floats, x: Floats, walkers: Ints, targets: Floats, leaders: Ints, done: int, step: float) -> None:
    """Turn each row w of `v` into the probe x + (leader − x)·s·w.

    The rows are shared equally among x[walkers], and likewise among targets[leaders]. A walker's s
    begins at (done + 1)·step and grows by `step`.
    """
    if not len(v):
        return
    jumps, each = len(v) // len(walkers), len(v) // len(leaders)
    for i in range(len(v)):
        walker, leader, s = walkers[i // jumps], leaders[i // each], (done + 1 + i % jumps) * step
        for j in range(v.shape[1]):
            v[i, j] = x[walker, j] + (targets[leader, j] - x[walker, j]) * s * v[i, j]


@kernel
def masked_walks(
    x: Floats,
    walkers: Ints,
    leaders: Ints,
    jumps: int,
    step: float,
    prt: Floats,
    mask: int,
    one_mask: bool,
    rule: int,
    lower: Floats,
    upper: Floats,
    stream: Stream,
) -> Moves:
    v = np.empty((len(walkers) * jumps, x.shape[1]))
    for i in range(len(v)):
        if one_mask and i % jumps:
            copy_row(v, i, v, i - 1)
            continue
        if not _draw_mask(v, i, prt[i // jumps], stream) and mask != FREE:
            v[i, below(stream, v.shape[1])] = 1.0
        if mask == GAUSSIAN:
            _scale_half(v, i, stream)
    walk(v, x, walkers, x, leaders, 0, step)
    return confined(rule, v, x, walkers, lower, upper, stream)


@inline
def _draw_mask(v: Floats, i: int, prt: float, stream: Stream) -> bool:
    """Fill v[i] with 1 (with probability `prt`) and 0. Returns whether it holds any 1."""
    dim, ones = v.shape[1], 0
    key = reserve(stream, dim)
    for j in range(dim):
        moved = uniform_at(key, j) < prt
        ones += moved
        v[i, j] = 1.0 if moved else 0.0
    return ones != 0


@inline
def _scale_half(v: Floats, i: int, stream: Stream) -> None:
    """Scale each coordinate, with probability ½, by a Gaussian number whose ±3σ are cut to [0, 1]."""
    key = reserve(stream, v.shape[1])
    for j in range(v.shape[1]):
        if uniform_at(key, j) < 0.5:
            v[i, j] *= min(max(normal(stream, 0.5, 1 / 6), 0.0), 1.0)


@kernel
def settle(
    x: Floats,
    y: Floats,
    keys: Floats,
    walkers: Ints,
    jumps: int,
    kept: Ints,
    probes: Floats,
    scores: Floats,
    probe_keys: Floats,
    on_ties: bool,
) -> None:
    """Move each walker to the best of its `jumps` probes, if that is better or, `on_ties`, no worse."""
    for i in range(len(kept)):
        walker = walkers[kept[i] // jumps]
        if not beats(keys, walker, probe_keys, i) if on_ties else beats(probe_keys, i, keys, walker):
            take(x, y, keys, walker, probes, scores, probe_keys, i)
