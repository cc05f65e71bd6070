"""SaDE: strategies chosen by their recent success."""

import attrs
import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.checks import setting, whole_number
from ..._base.state import State
from ..._jit.kernel import inline
from ..._run import Run
from .._population import population_setting
from .family import DifferentialEvolution
from .generation import kernels_for
from .mutation import NUMBER
from .plan import CR, NOTE, STRATEGY, SUCCESS, F, K
from .random_source import RandomSource, normal, normal_within_unit, unit
from .selection import Members, Trials

_NAMES = ("rand/1", "rand/2", "current-to-best/2", "current-to-rand/1")
_POOL = tuple(NUMBER[name] for name in _NAMES)
_FAILED = -1.0
Control = tuple[Floats, Floats, Floats, Ints, Floats, Ints]  # as `SaDE.start` describes them


@inline
def _sample(plan: Floats, control: Control, size: int, progress: float, source: RandomSource) -> int:
    chances, centres = control[0], control[1]
    for i in range(len(plan)):
        drawn, chosen = unit(source, i), 0
        for earlier in range(3):
            drawn -= chances[earlier]
            chosen += drawn >= 0.0
        plan[i, STRATEGY], plan[i, NOTE] = _POOL[chosen], chosen
        plan[i, F] = normal(source, i, 0.5, 0.3)
        if chosen == 3:
            plan[i, K], plan[i, CR] = unit(source, i), 1.0
        else:
            plan[i, K], plan[i, CR] = plan[i, F], normal_within_unit(source, i, centres[chosen], 0.1)
    return 1  # current-to-best/2 needs the best member


@inline
def _learn(plan: Floats, control: Control, members: Members, trials: Trials) -> None:
    chances, centres, recent, counts, rates, age = control
    _slide(plan, recent[age[0] % len(recent)], age[0] >= len(recent), counts, rates)
    age[0] += 1
    if age[0] >= len(recent):
        _adapt(counts, rates, chances, centres)


@inline
def _slide(plan: Floats, oldest: Floats, full: bool, counts: Ints, rates: Floats) -> None:
    """Put this generation in place of the window's oldest."""
    for i in range(len(plan)):
        if full:
            strategy, cr = int(oldest[i, 0]), oldest[i, 1]
            counts[strategy, 0] -= 1
            if cr != _FAILED:
                last = _place(rates, strategy, counts[strategy, 1], cr)
                counts[strategy, 1] -= 1
                for at in range(last - 1, counts[strategy, 1]):
                    rates[strategy, at] = rates[strategy, at + 1]
        strategy, cr = int(plan[i, NOTE]), plan[i, CR]
        oldest[i, 0], oldest[i, 1] = strategy, cr if plan[i, SUCCESS] else _FAILED
        counts[strategy, 0] += 1
        if plan[i, SUCCESS]:
            place = _place(rates, strategy, counts[strategy, 1], cr)
            for at in range(counts[strategy, 1], place, -1):
                rates[strategy, at] = rates[strategy, at - 1]
            rates[strategy, place] = cr
            counts[strategy, 1] += 1


@inline
def _place(rates: Floats, row: int, count: int, value: float) -> int:
    """How many of the row's first `count` entries, which rise, are at most `value`."""
    low, high = 0, count
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if rates[row, middle] <= value else (low, middle)
    return low


@inline
def _adapt(counts: Ints, rates: Floats, chances: Floats, centres: Floats) -> None:
    total = 0.0
    for strategy in range(4):
        trials, successes = counts[strategy, 0], counts[strategy, 1]
        chances[strategy] = successes / max(trials, 1) + 0.01
        total += chances[strategy]
        if successes:
            centres[strategy] = (rates[strategy, (successes - 1) // 2] + rates[strategy, successes // 2]) / 2
    for strategy in range(4):
        chances[strategy] /= total


@attrs.frozen(kw_only=True)
class SaDE(DifferentialEvolution):
    """Self-adaptive DE (Qin, Huang and Suganthan 2009).

    A strategy's chance follows its success rate over the last `window` generations, and its CR the median of
    its successful ones; both stay as they began until the window has filled. Each trial draws its strategy
    by itself, where the paper samples all at once. `current-to-rand/1` has no crossover, and its K is
    uniform on [0, 1).

    Parameters
    ----------
    population
        How many members there are.
    window
        How many generations of successes count.
    """

    name = "sade"
    kernels = kernels_for("sade", _sample, _learn)
    published_boundary = "reinitialize"
    strategies = _NAMES

    population: int = population_setting(50, 6)
    window: int = setting(50, whole_number, 1)

    def size(self, run: Run) -> int:
        return self.population

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        state = super().start(run, x, y)
        state.chances, state.centres, state.age = np.full(4, 0.25), np.full(4, 0.5), np.zeros(1, np.int64)
        state.recent = np.zeros((self.window, len(x), 2))  # each trial's strategy, and its CR or _FAILED
        state.counts = np.zeros((4, 2), np.int64)  # per strategy, the window's trials and successes
        state.rates = np.zeros((4, self.window * len(x)))  # per strategy, those successes' CR, rising
        return state

    def _control(self, state: State, run: Run) -> Control:
        return state.chances, state.centres, state.recent, state.counts, state.rates, state.age
