"""Decomposition: one scalar problem for each member."""

import functools

import attrs
import numpy as np

from ..._base.arrays import Flags, Floats, Ints, Row, Stream
from ..._base.checks import number, positive, setting, whole_number
from ..._base.state import State
from ..._jit.kernel import inline, kernel
from ..._jit.random import below, shuffled
from ..._run import Box, Run, box_of
from ..._scores.dominance import LARGEST
from .base import NO_SLOT, Pareto, keys_of, pooled
from .directions import directions
from .variation import mutate

LEAST_WEIGHT = 1e-6


@attrs.frozen(kw_only=True)
class MOEAD(Pareto):
    """MOEA/D-DE (Li and Zhang 2009): each member minimises the worst of its own weighted objectives.

    They are scaled from the best values so far to the members' worst, so that their units do not matter.

    Parameters
    ----------
    population : int
        How many members.
    neighbours : int
        How many members with the nearest weights make a neighbourhood.
    locality : float
        The chance that a trial draws on its neighbourhood and competes there, and not among all members.
    replacements : int
        The most members that one trial replaces.
    f : float
        The scale of the difference.
    mutation_eta : float
        The greater, the shorter a mutation.
    """

    name = "moead"

    neighbours: int = setting(20, whole_number, 2)
    locality: float = setting(0.9, number, 0, 1)
    replacements: int = setting(2, whole_number, 1)
    f: float = setting(0.5, positive, 2)
    mutation_eta: float = setting(20.0, number, 0)

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        return State(x=x, y=y, ideal=np.full(run.objectives, LARGEST), local=np.ones(len(x), np.bool_))

    def _trials(self, state: State, run: Run, slots: Ints) -> Floats:
        state.local[slots] = run.rng.random(len(slots)) < self.locality
        near = _neighbourhoods(run.objectives, len(state.x), self.neighbours)
        return _trials(state.x, slots, state.local, near, self.f, self.mutation_eta, box_of(run), run.stream)

    def _select(self, state: State, run: Run, x: Floats, y: Floats, slots: Ints) -> None:
        size, (x, y) = len(state.x), pooled(state, x, y)
        keys = keys_of(run, y).copy()
        values, feasible = np.clip(keys[:, 1:], -LARGEST, LARGEST), keys[:, 0] == 0
        state.ideal = np.minimum(state.ideal, values[feasible].min(axis=0, initial=LARGEST))
        width = values[:size][feasible[:size]].max(axis=0, initial=-LARGEST) - state.ideal
        keys[:, 1:] = (values - state.ideal) / np.where(width > 1 / LARGEST, width, 1.0)
        weights = np.maximum(directions(run.objectives, size), LEAST_WEIGHT)
        near = _neighbourhoods(run.objectives, size, self.neighbours)
        rows = _holders(keys, slots, state.local, near, weights, self.replacements, run.stream)
        state.x, state.y = x[rows], y[rows]


@functools.lru_cache(maxsize=32)
def _neighbourhoods(objectives: int, size: int, count: int) -> Ints:
    weights, places = directions(objectives, size), np.arange(size)
    return np.array(
        [np.lexsort((np.abs(places - i), ((weights - weights[i]) ** 2).sum(axis=1)))[:count] for i in places]
    )


@kernel
def _trials(
    x: Floats,
    slots: Ints,
    local: Flags,
    near: Ints,
    f: float,
    eta: float,
    box: Box,
    stream: Stream,
) -> Floats:
    v = np.empty((len(slots), x.shape[1]))
    for i, slot in enumerate(slots):
        pool = near.shape[1] if local[slot] else len(x)
        a = below(stream, pool)
        b = (a + 1 + below(stream, pool - 1)) % pool
        a, b = (near[slot, a], near[slot, b]) if local[slot] else (a, b)
        for j in range(x.shape[1]):
            v[i, j] = min(max(x[slot, j] + f * (x[a, j] - x[b, j]), box[0][j]), box[1][j])
        mutate(v, i, 1 / x.shape[1], eta, box, stream)
    return v


@kernel
def _holders(
    keys: Floats, slots: Ints, local: Flags, near: Ints, weights: Floats, most: int, stream: Stream
) -> Ints:
    """Which row holds each weight, once the trials have had their turns. They follow the members."""
    size = len(weights)
    rows = np.arange(size)
    for i in shuffled(stream, len(slots)):
        is_local, replaced = slots[i] != NO_SLOT and local[slots[i]], 0
        for k in shuffled(stream, near.shape[1] if is_local else size):
            place = near[slots[i], k] if is_local else k
            if replaced < most and _beats(keys, size + i, rows[place], weights, place):
                rows[place], replaced = size + i, replaced + 1
    return rows


@inline
def _beats(keys: Floats, a: Row, b: Row, weights: Floats, place: int) -> bool:
    if keys[a, 0] > 0 or keys[b, 0] > 0:
        return keys[a, 0] < keys[b, 0]
    own = other = 0.0
    for j in range(weights.shape[1]):
        own = max(own, weights[place, j] * keys[a, j + 1])
        other = max(other, weights[place, j] * keys[b, j + 1])
    return own < other
