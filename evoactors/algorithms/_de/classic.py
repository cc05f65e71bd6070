"""Storn and Price's differential evolution."""

import functools
from typing import Any

import attrs
import numpy as np

from ..._base.arrays import Floats, Stream
from ..._base.checks import flag, number, one_of, positive, setting, whole_number
from ..._base.state import State
from ..._jit.kernel import bare
from ..._jit.objective import Compiled
from ..._run import Run
from .._bounds import CONSERVATIVE
from .breeding import breed
from .crossover import CROSSOVERS
from .draws import Dice
from .family import DifferentialEvolution
from .mutation import NUMBER, STRATEGIES, Dither, dither, draw_donors, least_population
from .plan import CR, ELITE, STRATEGY, F, K, plan_for_all
from .selection import select
from .sprint import sprint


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

    population: int = setting(50, whole_number, 3)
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

    def plan(self, state: State, run: Run, plan: Floats, dice: Dice) -> None:
        _fill(plan, *self._every_trial)
        if self._dither[0] < self._dither[1]:
            dither(plan, self._dither, dice)

    def propose(self, state: State, run: Run) -> Floats:
        """Where no option is in use, the last plan serves again and the kernels are called outright."""
        plan, x, stream = state.plan, state.x, run.stream
        if not self._sprints or len(plan) != len(x):
            return super().propose(state, run)
        if self._dither[0] < self._dither[1]:
            dither(plan, self._dither, stream)
        trials, archive, (rule, crossover) = np.empty(x.shape), state.archive, self._rules
        if len(archive):
            self.donors(state, run, plan, stream)
        keys = None if len(archive) else run.keys(state.y)
        _draw_and_breed(plan, trials, x, keys, archive, run.lower, run.upper, rule, crossover, stream)
        return trials

    def update(self, state: State, run: Run, x: Floats, y: Floats) -> bool | None:
        if not self._sprints or len(state.archive):
            return super().update(state, run, x, y)
        select(state.plan, state.x, state.y, run.keys(state.y), x, y, run.keys(y))
        return None

    @functools.cached_property
    def _rules(self) -> tuple[int, int]:
        return self._rule, self._crossover

    @functools.cached_property
    def _sprints(self) -> bool:
        plain = self.randomness == "uniform" and self.integers == "round_on_evaluation" and not self.jitter
        return plain and self._rule < CONSERVATIVE and not self.diagnostics and type(self) is DE

    def _sprint(
        self, state: State, run: Run, objective: Compiled, generations: int, sign: float, target: float
    ) -> tuple[Floats, Floats]:
        plan, rules = plan_for_all(len(state.x)), (self._rule, self._crossover, False)
        _fill(plan, *self._every_trial)
        return sprint(state, run, plan, self._dither, rules, objective, generations, sign, target)

    @functools.cached_property
    def _every_trial(self) -> tuple[int, float, float, float, int]:
        f = sum(self.f) / 2 if isinstance(self.f, tuple) else self.f
        elite = max(2, round(self.p * self.population)) if self.mutation == "current-to-pbest/1" else 0
        return NUMBER[self.mutation], f, f if self.k is None else self.k, self.cr, elite

    @functools.cached_property
    def _dither(self) -> Dither:
        low, high = self.f if isinstance(self.f, tuple) and not self.jitter else (0.0, 0.0)
        return low, high, self.dither == "trial", self.k is None

    @functools.cached_property
    def _crossover(self) -> int:
        return CROSSOVERS.index(self.crossover)

    @functools.cached_property
    def _jitter(self) -> tuple[float, float]:
        width = self.f[1] - self.f[0] if self.jitter and isinstance(self.f, tuple) else 0.0
        return width, width if self.k is None else 0.0


@bare
def _fill(plan: Floats, strategy: int, f: float, k: float, cr: float, elite: int) -> None:
    for i in range(len(plan)):
        plan[i, STRATEGY], plan[i, F], plan[i, K], plan[i, CR], plan[i, ELITE] = strategy, f, k, cr, elite


@bare
def _draw_and_breed(
    plan: Floats,
    trials: Floats,
    x: Floats,
    keys: Floats | None,
    archive: Floats,
    lower: Floats,
    upper: Floats,
    rule: int,
    crossover: int,
    stream: Stream,
) -> None:
    """Without `keys` the donors are drawn already. With them no strategy needs a ranking."""
    if keys is not None:
        draw_donors(plan, keys, 0, stream.view(np.int64)[:0], stream)
    breed(plan, trials, x, archive, None, lower, upper, (rule, crossover, False), stream, stream)
