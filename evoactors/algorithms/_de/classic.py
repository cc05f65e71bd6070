"""Storn and Price's differential evolution."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from ..._base.arrays import Floats
from ..._base.checks import flag, number, one_of, positive, setting
from ..._jit.kernel import inline
from ..._run import Run
from .._population import population_setting
from .family import DifferentialEvolution
from .generation import kernels_for
from .mutation import BEST, NUMBER, STRATEGIES, least_population
from .own_parts import as_mutation
from .plan import CR, ELITE, STRATEGY, F, K
from .random_source import RandomSource, unit
from .selection import Members, Trials
from .trials import CROSSOVERS

# The strategy, the elite's size, CR, the range of F, K or -1 to follow F, and whether each trial draws its F.
# It is an array, which a kernel takes faster than a tuple.
Control = Floats


@inline
def _sample(plan: Floats, control: Control, size: int, progress: float, source: RandomSource) -> int:
    strategy, most_elite, cr, low, high, k, per_trial = control
    f, elite = low, min(int(most_elite), size)
    for i in range(len(plan)):
        if low < high and (per_trial or i == 0):
            f = low + (high - low) * unit(source, i)
        plan[i, STRATEGY], plan[i, ELITE], plan[i, CR] = strategy, elite, cr
        plan[i, F], plan[i, K] = f, f if k < 0.0 else k
    return elite


@inline
def _learn_nothing(plan: Floats, control: Control, members: Members, trials: Trials) -> None:
    pass


def _scale(name: str, value: Any) -> float | tuple[float, float]:
    if not isinstance(value, tuple | list):
        return positive(name, value, 2)
    if len(value) != 2 or number(name, value[0], 0, 2) > positive(name, value[1], 2):
        raise ValueError(f"{name} must be a number or a range (low, high), got {value!r}")
    return float(value[0]), float(value[1])


def _mutation(name: str, value: Any) -> Any:
    return as_mutation(name, value) if callable(value) else one_of(name, value, STRATEGIES)


@attrs.frozen(kw_only=True)
class DE(DifferentialEvolution):
    """Differential evolution with a fixed strategy, F and CR (Storn and Price 1997).

    Parameters
    ----------
    population
        How many members there are.
    f
        The scale F of the differences, or a range (low, high) to draw it from.
    cr
        The crossover rate: the chance that a coordinate comes from the mutant.
    k
        The pull toward the guide; by default F.
    p
        The share of the members that may be pbest.
    mutation : str or callable
        Such as "rand/1", "best/2" or "current-to-pbest/1". Storn's "rand-to-best/1" is "current-to-best/1"
        here. Or your own function, which gives a mutant for each member.
    crossover
        "bin" or "exp".
    dither
        Whether a range of F is drawn from for each "trial", or once a "generation".
    jitter
        Whether it is drawn from for each coordinate.
    """

    name = "de"
    adapts = False
    kernels = kernels_for("de", _sample, _learn_nothing)

    population: int = population_setting(50, 3)
    f: float | tuple[float, float] = setting(0.5, _scale)
    cr: float = setting(0.9, number, 0, 1)
    k: float | None = setting(None, number, 0, 2)
    p: float = setting(0.1, positive, 1)
    mutation: str | Callable[..., Any] = setting("rand/1", _mutation)
    crossover: str = setting("bin", one_of, CROSSOVERS)
    dither: str = setting("trial", one_of, ("trial", "generation"))
    jitter: bool = setting(False, flag)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.population < (least := least_population(self._strategy)):
            raise ValueError(f"{self.mutation} needs a population of at least {least}, got {self.population}")
        if (self.jitter or self.dither != "trial") and not isinstance(self.f, tuple):
            raise ValueError(f"dither and jitter draw F from a range: expected f=(low, high), got f={self.f}")
        if self.jitter and self.dither != "trial":
            raise ValueError("jitter draws F for each coordinate, so dither='generation' has no place")
        if self.jitter and callable(self.mutation):
            raise ValueError(
                "your own mutation gets one F for each member, so jitter has no place: draw it there"
            )

    @property
    def _strategy(self) -> str:
        """Under the user's own mutation, the one that needs the fewest members and keeps an archive."""
        return "current-to-pbest/1" if callable(self.mutation) else self.mutation

    def size(self, run: Run) -> int:
        return self.population

    def _archive_per_member(self) -> float:
        return self._strategy == "current-to-pbest/1"

    def _strategy_with_own_k(self) -> int:
        return -1 if self.k is None else NUMBER[self._strategy]

    def _crossover_and_jitter(self) -> tuple[str, float, float]:
        width = self.f[1] - self.f[0] if self.jitter and isinstance(self.f, tuple) else 0.0
        return self.crossover, width, width if self.k is None else 0.0

    def _constants(self) -> Control:
        low, high = self.f if isinstance(self.f, tuple) else (self.f, self.f)
        if self.jitter:
            low = high = (low + high) / 2
        elite = int(BEST in STRATEGIES[self._strategy][:2])
        if self._strategy == "current-to-pbest/1":
            elite = max(2, round(self.p * self.population))
        k = -1.0 if self.k is None else self.k
        return np.array([NUMBER[self._strategy], elite, self.cr, low, high, k, self.dither == "trial"], float)
