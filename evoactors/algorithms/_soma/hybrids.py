"""Variants in which only the worst member walks, and another operator does the rest."""

from typing import ClassVar

import attrs
import numpy as np

from ..._base.arrays import Floats, Stream
from ..._base.checks import number, one_of, setting, whole_number
from ..._base.releases import added
from ..._base.state import State
from ..._jit.kernel import kernel
from ..._jit.rows import copy_row
from ..._run import Run
from ..._scores.ranking import best_index, order_best, worst_index
from .._bounds import penalized
from .._ga import CODINGS, GA, MOST_BITS, children_of
from .._moves import Moves
from .._population import population_setting
from .interpolation import interpolate
from .walk import FORCED, MaskedWalking, masked_walks, settle


@attrs.frozen(kw_only=True)
class Hybrid(MaskedWalking):
    """A round has two halves: the worst member's walk to the best, and the variant's `_offspring`.

    Parameters
    ----------
    updating
        Under "deferred" both halves of a round start from the same population, and share one batch.
        "immediate" is the published form, in which the second sees the results of the first.
    """

    walks_first: ClassVar[bool]

    updating: str = setting("deferred", one_of, ("deferred", "immediate"))

    def _offspring(self, state: State, run: Run, keys: Floats) -> tuple[Floats, int]:
        """Points in the box, and the member whom the first one challenges; the next challenges the next."""
        raise NotImplementedError

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        state = super().start(run, x, y)
        state.first_half, state.everyone = True, np.arange(len(x))
        return state

    def _moves(self, state: State, run: Run, rule: int) -> Moves:
        keys, both = self._keys(run, state.x, state.y), self.updating == "deferred"
        walking = both or state.first_half == self.walks_first
        if walking:
            state.walker = worst_index(keys)
        points, slot = self._offspring(state, run, keys) if both or not walking else (state.x[:0], 0)
        if not walking:
            return points, np.arange(slot, slot + len(points))
        return _walk_and_add(
            state.x, keys, state.walker, self.jumps, self.step, self.prt, self.mask == "walk", points, slot,
            rule, run.lower, run.upper, run.stream,
        )  # fmt: skip

    def update(self, state: State, run: Run, x: Floats, y: Floats) -> bool:
        keys, new_keys = self._keys(run, state.x, state.y), self._keys(run, x, y)
        settle(state.x, state.y, keys, state.everyone, 1, state.kept, x, y, new_keys, False)
        state.first_half = self.updating == "deferred" or not state.first_half
        return state.first_half


@attrs.frozen(kw_only=True)
class SOMAQI(Hybrid):
    """SOMA with quadratic interpolation (after Singh and Agrawal).

    Each round the worst member walks to the best, then takes the QI point if that is better.
    """

    name = "somaqi"
    walks_first = True

    population: int = population_setting(10, 3)

    def _offspring(self, state: State, run: Run, keys: Floats) -> tuple[Floats, int]:
        values = run.values(penalized(self.boundary, run, state.x, state.y))
        return _interpolated(state.x, keys, values, run.lower, run.upper, run.stream), state.walker


@attrs.frozen(kw_only=True)
class SOMGA(Hybrid):
    """The self-organizing migrating genetic algorithm (after Deep and Dipti 2007).

    Each round children are bred as in `ga`, and each meets one member in a tournament for its place.
    Then the worst member walks to the best.

    Parameters
    ----------
    crossover_rate, mutation_rate, bits, coding
        As for `GA`.
    """

    name = "somga"
    walks_first = False

    crossover_rate: float = setting(0.9, number, 0, 1)
    mutation_rate: float = setting(0.01, number, 0, 1)
    bits: int = setting(20, whole_number, 1, validator=attrs.validators.le(MOST_BITS))
    coding: str = setting("gray", one_of, CODINGS, metadata=added("binary"))

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        state = super().start(run, x, y)
        coding = GA(bits=self.bits).start(run, x, y)
        state.lengths, state.cells = coding.lengths, coding.cells
        return state

    def _offspring(self, state: State, run: Run, keys: Floats) -> tuple[Floats, int]:
        variation = self.coding == "gray", self.crossover_rate, self.mutation_rate
        box = run.lower, run.upper
        return children_of(state.x, keys, state.lengths, state.cells, *variation, *box, run.stream), 0


@kernel
def _walk_and_add(
    x: Floats,
    keys: Floats,
    walker: int,
    jumps: int,
    step: float,
    prt: float,
    one_mask: bool,
    points: Floats,
    slot: int,
    rule: int,
    lower: Floats,
    upper: Floats,
    stream: Stream,
) -> Moves:
    """The walker's probes, then the `points`; and for each row the member whom it challenges."""
    walkers, leaders = np.full(1, walker), np.full(1, best_index(keys))
    mask = int(FORCED)  # for a literal, Numba would compile the whole walk again
    probes, _ = masked_walks(
        x, walkers, leaders, jumps, step, np.full(1, prt), mask, one_mask, rule, lower, upper, stream
    )
    count = len(probes) + len(points)
    v, challenged = np.empty((count, x.shape[1])), np.full(count, walker)
    for i in range(len(probes)):
        copy_row(v, i, probes, i)
    for i in range(len(points)):
        copy_row(v, len(probes) + i, points, i)
        challenged[len(probes) + i] = slot + i
    return v, challenged


@kernel
def _interpolated(
    x: Floats, keys: Floats, values: Floats, lower: Floats, upper: Floats, stream: Stream
) -> Floats:
    point, ranked = np.empty((1, x.shape[1])), np.empty(len(x), np.int64)
    order_best(keys, ranked, len(x))
    interpolate(point[0], x, values, ranked, lower, upper, stream)
    return point
