"""The grey wolf optimizer, plain and chaotic."""

import attrs
import numpy as np

from ..._base.arrays import Floats, Stream
from ..._base.checks import one_of, setting
from ..._base.releases import added
from ..._base.state import State
from ..._jit.kernel import kernel
from ..._jit.random import reserve, uniform_at
from ..._run import Run
from .._chaos import Randomness, as_randomness, draw, new_orbit
from .._moves import Moves, confined
from .swarm import LedSwarm

DRAWN_AT_ONCE = 32  # a call to the map costs more than many of its steps


@attrs.frozen(kw_only=True)
class GWO(LedSwarm):
    """The grey wolf optimizer (Mirjalili, Mirjalili and Lewis 2014).

    It is drawn to the origin, which flatters it on unshifted test functions.
    """

    name = "gwo"
    leaders = 3

    def _reach(self, state: State, run: Run) -> Floats:
        """The published a: how far from a leader each wolf may land."""
        return np.full(len(state.x), 2.0 * (1.0 - run.progress))

    def _flight(self, state: State, run: Run, rule: int) -> Moves:
        return hunt(state.x, state.leaders.x, self._reach(state, run), rule, run.lower, run.upper, run.stream)


@attrs.frozen(kw_only=True)
class CGWO(GWO):
    """`gwo` with a multiplied by a chaotic number in [0, 1) (after Kohli and Arora 2018).

    Parameters
    ----------
    randomness : str, dict, ChaoticMap or callable
        The chaotic map.
    chaos_per
        Whether a number is drawn once a "generation", or for each "wolf".
    """

    name = "cgwo"

    randomness: Randomness = setting("tent", as_randomness)
    chaos_per: str = setting("generation", one_of, ("generation", "wolf"), metadata=added("generation"))

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        state = super().start(run, x, y)
        state.orbit, state.chaos = new_orbit(self.randomness, run), []
        return state

    def _reach(self, state: State, run: Run) -> Floats:
        if self.chaos_per == "wolf":
            return super()._reach(state, run) * draw(self.randomness, state.orbit, run, len(state.x))
        if not state.chaos:
            state.chaos = draw(self.randomness, state.orbit, run, DRAWN_AT_ONCE).tolist()
        return super()._reach(state, run) * state.chaos.pop(0)


@kernel
def hunt(
    x: Floats, leaders: Floats, a: Floats, rule: int, lower: Floats, upper: Floats, stream: Stream
) -> Moves:
    """Each wolf goes to the mean, over the leaders P, of P − A·|C·P − x|."""
    count, dim = x.shape
    v = np.zeros((count, dim))
    for i in range(count):
        for leader in range(len(leaders)):
            key = reserve(stream, 2 * dim)
            for j in range(dim):
                p = leaders[leader, j]
                pull = a[i] * (2.0 * uniform_at(key, j) - 1.0)  # A
                weight = 2.0 * uniform_at(key, dim + j)  # C
                v[i, j] += (p - pull * abs(weight * p - x[i, j])) * (1.0 / len(leaders))
    return confined(rule, v, x, np.arange(count), lower, upper, stream)
