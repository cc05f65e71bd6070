"""The sine cosine algorithm."""

import math

import attrs
import numpy as np

from ..._base.arrays import Floats, Stream
from ..._base.checks import positive, setting
from ..._base.releases import added
from ..._base.state import State
from ..._jit.kernel import inline, kernel
from ..._jit.random import reserve, uniform_at
from ..._run import Run
from .._moves import Moves, confined
from .swarm import LedSwarm

# Taylor's series, highest power first. Within ±π/2 its remainder is below a double's precision.
_SINE_SERIES = np.array([(-1) ** k / math.factorial(2 * k + 1) for k in reversed(range(11))])


@attrs.frozen(kw_only=True)
class SCA(LedSwarm):
    """The sine cosine algorithm (Mirjalili 2016).

    It is drawn to the origin, which flatters it on unshifted test functions.

    Parameters
    ----------
    amplitude
        r1, the size of the swings, falls from this to 0.
    weight
        r3, the weight of the best point, is uniform up to this.
    """

    name = "sca"
    leaders = 1

    amplitude: float = setting(2.0, positive, metadata=added(2.0))
    weight: float = setting(2.0, positive, metadata=added(2.0))

    def _flight(self, state: State, run: Run, rule: int) -> Moves:
        r1 = self.amplitude * (1.0 - run.progress)
        return swing(state.x, state.leaders.x, r1, self.weight, rule, run.lower, run.upper, run.stream)


@kernel
def swing(
    x: Floats, best: Floats, r1: float, weight: float, rule: int, lower: Floats, upper: Floats, stream: Stream
) -> Moves:
    """x + r1·sin(r2)·|r3·best − x|.

    The paper tosses a coin between the sine and the cosine of an angle in [0, 2π). Both are distributed
    as the sine of an angle within ±π/2, which is what is drawn here.
    """
    count, dim = x.shape
    v = np.empty((count, dim))
    for i in range(count):
        key = reserve(stream, 2 * dim)
        for j in range(dim):
            r2, r3 = math.pi * (uniform_at(key, j) - 0.5), weight * uniform_at(key, dim + j)
            v[i, j] = x[i, j] + r1 * _sine(r2) * abs(r3 * best[0, j] - x[i, j])
    return confined(rule, v, x, np.arange(count), lower, upper, stream)


@inline
def _sine(angle: float) -> float:
    square = angle * angle
    series = 0.0
    for k in range(len(_SINE_SERIES)):
        series = series * square + _SINE_SERIES[k]
    return series * angle
