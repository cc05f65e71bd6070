"""Generalised differential evolution."""

from typing import Any

import attrs
import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.checks import number, positive, setting
from ..._base.state import State
from ..._run import Run
from ..._scores.crowding import survivors
from ..._scores.dominance import dominates
from .base import NO_SLOT, Pareto, keys_of, pooled
from .variation import rand_1_bin


def _rates(name: str, given: Any) -> tuple[float, ...]:
    rates = tuple(given) if np.iterable(given) else (given, given)
    if len(rates) != 2:
        raise ValueError(f"{name} must be a number or two, got {given!r}")
    return tuple(number(name, rate, 0, 1) for rate in rates)


@attrs.frozen(kw_only=True)
class GDE3(Pareto):
    """GDE3 (Kukkonen and Lampinen 2005): DE, where a trial and its parent both stay unless one dominates.

    Parameters
    ----------
    population : int
        How many members.
    f : float
        The scale of the difference.
    cr : float, or two
        The crossover rate. Of two each trial takes one at random: a low one suits separable problems.
    """

    name = "gde3"

    f: float = setting(0.5, positive, 2)
    cr: tuple[float, float] = setting((0.1, 0.9), _rates)

    def _trials(self, state: State, run: Run, slots: Ints) -> Floats:
        return rand_1_bin(state.x, slots, self.f, self.cr, run.lower, run.upper, run.stream)

    def _select(self, state: State, run: Run, x: Floats, y: Floats, slots: Ints) -> None:
        size, (x, y) = len(state.x), pooled(state, x, y)
        keys, trials = keys_of(run, y), size + np.flatnonzero(slots != NO_SLOT)
        parents, alive = slots[trials - size], np.ones(len(x), np.bool_)
        loses = dominates(keys[parents], keys[trials])
        wins = ~loses & ((keys[trials] <= keys[parents]).all(axis=1) | dominates(keys[trials], keys[parents]))
        alive[trials[loses]] = alive[parents[wins]] = False
        kept = np.zeros(len(x), np.bool_)
        kept[np.flatnonzero(alive)[survivors(keys[alive], size)[0]]] = True
        # A member keeps its slot, so that a late trial still meets its own parent.
        rows = np.arange(size)
        rows[~kept[:size]] = size + np.flatnonzero(kept[size:])
        state.x, state.y = x[rows], y[rows]
