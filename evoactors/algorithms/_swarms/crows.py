"""Crow search."""

import attrs
import numpy as np

from ..._base.arrays import Floats, Ints, Stream
from ..._base.checks import number, one_of, positive, setting
from ..._base.state import State
from ..._jit.kernel import kernel
from ..._jit.random import below, reserve, uniform, uniform_at
from ..._jit.rows import copy_row
from ..._run import Run
from ..._scores.ranking import beats
from .._bounds import BOUNDARIES
from .._moves import Moves, confined, take
from .._population import population_setting
from .swarm import Swarm


@attrs.frozen(kw_only=True)
class CSA(Swarm):
    """The crow search algorithm (Askarzadeh 2016).

    The members are the crows' best places; each one's crow is its trait.

    Parameters
    ----------
    awareness
        The chance that a crow flies to a random point.
    flight_length
        Otherwise it flies up to so many times the way to a random crow's best place.
    """

    name = "csa"

    population: int = population_setting(50, 2)
    boundary: str = setting("conservative", one_of, BOUNDARIES)
    awareness: float = setting(0.1, number, 0, 1)
    flight_length: float = setting(2.0, positive)

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        state = super().start(run, x, y)
        state.traits = x.copy()
        return state

    def _flight(self, state: State, run: Run, rule: int) -> Moves:
        return follow(
            state.traits, state.x, self.awareness, self.flight_length, rule, run.lower, run.upper, run.stream
        )

    def update(self, state: State, run: Run, x: Floats, y: Floats) -> None:
        keys = self._keys(run, state.x, state.y)
        _land(state.traits, state.x, state.y, keys, state.kept, x, y, self._keys(run, x, y))

    def replace(self, state: State, run: Run, slots: Ints, x: Floats, y: Floats) -> None:
        super().replace(state, run, slots, x, y)
        state.traits[slots] = x


@kernel
def follow(
    crows: Floats,
    memories: Floats,
    awareness: float,
    flight_length: float,
    rule: int,
    lower: Floats,
    upper: Floats,
    stream: Stream,
) -> Moves:
    count, dim = crows.shape
    v = np.empty((count, dim))
    for i in range(count):
        if uniform(stream) < awareness:
            key = reserve(stream, dim)
            for j in range(dim):
                v[i, j] = lower[j] + uniform_at(key, j) * (upper[j] - lower[j])
        else:
            followed, share = below(stream, count), flight_length * uniform(stream)
            for j in range(dim):
                v[i, j] = crows[i, j] + share * (memories[followed, j] - crows[i, j])
    return confined(rule, v, crows, np.arange(count), lower, upper, stream)


@kernel
def _land(
    crows: Floats,
    memories: Floats,
    y: Floats,
    keys: Floats,
    kept: Ints,
    v: Floats,
    scores: Floats,
    v_keys: Floats,
) -> None:
    for i, crow in enumerate(kept):
        copy_row(crows, crow, v, i)
        if beats(v_keys, i, keys, crow):
            take(memories, y, keys, crow, v, scores, v_keys, i)
