"""Storn and Price's differential evolution."""

import functools
from typing import Any

import attrs

from ..._base.arrays import Floats, Ints
from ..._base.checks import flag, number, one_of, positive, setting, whole
from ..._base.kernel import kernel
from ..._base.run import Run
from ..._base.state import State
from .crossover import CROSSOVERS
from .draws import Dice, unit
from .family import DifferentialEvolution
from .mutation import NUMBER, STRATEGIES, least_population
from .plan import F, K, new_plan


def _scale(name: str, value: Any) -> float | tuple[float, float]:
    if not isinstance(value, tuple | list):
        return positive(name, value, 2)
    if len(value) != 2 or number(name, value[0], 0, 2) > positive(name, value[1], 2):
        raise ValueError(f"{name} must be a number or a range (low, high), got {value!r}")
    return float(value[0]), float(value[1])


@attrs.frozen(kw_only=True)
class DE(DifferentialEvolution):
    """Differential evolution with a fixed strategy, F and CR (Storn and Price 1997).

    `f=(low, high)` draws F anew for each trial; with `dither="generation"` once for each generation; with
    `jitter=True` for each coordinate. `k` is the pull toward the guide, F unless set, and `p` the share of
    members that may be pbest. Storn's "rand-to-best/1" is `current-to-best/1` here.
    """

    name = "de"

    population: int = setting(50, whole, 3)
    f: float | tuple[float, float] = setting(0.5, _scale)
    cr: float = setting(0.9, number, 0, 1)
    k: float | None = setting(None, number, 0, 2)
    p: float = setting(0.1, positive, 1)
    mutation: str = setting("rand/1", one_of, STRATEGIES)
    crossover: str = setting("bin", one_of, CROSSOVERS)
    dither: str = setting("trial", one_of, ("trial", "generation"))
    jitter: bool = setting(False, flag)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.population < (least := least_population(self.mutation)):
            raise ValueError(f"{self.mutation} needs a population of at least {least}, got {self.population}")
        if (self.jitter or self.dither != "trial") and not isinstance(self.f, tuple):
            raise ValueError(f"dither and jitter draw F from a range: expected f=(low, high), got f={self.f}")
        if self.jitter and self.dither != "trial":
            raise ValueError("jitter draws F for each coordinate, so dither='generation' has no place")

    def size(self, run: Run) -> int:
        return self.population

    def archive_size(self, population: int) -> int:
        return population if self.mutation == "current-to-pbest/1" else 0

    def plan(self, state: State, run: Run, targets: Ints, dice: Dice) -> Floats:
        f = sum(self.f) / 2 if isinstance(self.f, tuple) else self.f
        elite = max(2, round(self.p * len(state.x))) if len(state.archive) else 0
        plan = new_plan(targets, NUMBER[self.mutation], f, f if self.k is None else self.k, self.cr, elite)
        if isinstance(self.f, tuple) and not self.jitter:
            _dither(plan, *self.f, self.dither == "trial", self.k is None, dice)
        return plan

    @functools.cached_property
    def _crossover(self) -> int:
        return CROSSOVERS.index(self.crossover)

    @functools.cached_property
    def _jitter(self) -> tuple[float, float]:
        width = self.f[1] - self.f[0] if self.jitter and isinstance(self.f, tuple) else 0.0
        return width, width if self.k is None else 0.0


@kernel
def _dither(plan: Floats, low: float, high: float, per_trial: bool, k_follows: bool, dice: Dice) -> None:
    for i in range(len(plan)):
        plan[i, F] = low + (high - low) * unit(dice, i) if per_trial or i == 0 else plan[0, F]
        if k_follows:
            plan[i, K] = plan[i, F]
