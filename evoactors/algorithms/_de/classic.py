"""Storn and Price's differential evolution."""

from typing import Any

import attrs
import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.checks import number, one_of, positive, setting, whole
from ..._base.run import Run
from ..._base.state import State
from .._bounds import BOUNDARIES
from .crossover import CROSSOVERS
from .family import DifferentialEvolution, archive_parents, make_trials, select
from .mutation import STRATEGIES, least_population


def _scale(name: str, value: Any) -> float | tuple[float, float]:
    if not isinstance(value, tuple | list):
        return positive(name, value, 2)
    if len(value) != 2 or number(name, value[0], 0, 2) > number(name, value[1], 0, 2):
        raise ValueError(f"{name} must be a number or a range (low, high), got {value!r}")
    return float(value[0]), float(value[1])


@attrs.frozen(kw_only=True)
class DE(DifferentialEvolution):
    """Differential evolution with a fixed strategy, F and CR (Storn and Price 1997).

    `f=(low, high)` draws F anew for each trial. `k` is the pull toward the guide, F unless set.
    Storn's "rand-to-best/1" is `current-to-best/1` here.
    """

    name = "de"

    population: int = setting(50, whole, 3)
    f: float | tuple[float, float] = setting(0.5, _scale)
    cr: float = setting(0.9, number, 0, 1)
    k: float | None = setting(None, number, 0, 2)
    p: float = setting(0.1, positive, 1)
    mutation: str = setting("rand/1", one_of, STRATEGIES)
    crossover: str = setting("bin", one_of, CROSSOVERS)
    boundary: str = setting("reflect", one_of, BOUNDARIES)

    def __attrs_post_init__(self) -> None:
        if self.population < (least := least_population(self.mutation)):
            raise ValueError(f"{self.mutation} needs a population of at least {least}, got {self.population}")

    def size(self, run: Run) -> int:
        return self.population

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        rows = len(x) if self.mutation == "current-to-pbest/1" else 0
        return State(x=x, y=y, archive=np.zeros((rows, run.dim)), archived=0)

    def propose(self, state: State, run: Run) -> Floats:
        return self.trials(state, run, np.arange(len(state.x)))

    def trials(self, state: State, run: Run, targets: Ints) -> Floats:
        count = len(targets)
        f = run.rng.uniform(*self.f, count) if isinstance(self.f, tuple) else np.full(count, self.f)
        return make_trials(
            state.x,
            run.keys(state.y),
            state.archive[: state.archived],
            targets,
            STRATEGIES[self.mutation],
            max(2, round(self.p * len(state.x))),
            f,
            f if self.k is None else np.full(count, self.k),
            np.full(count, self.cr),
            CROSSOVERS.index(self.crossover),
            BOUNDARIES.index(self.boundary),
            run.lower,
            run.upper,
            run.stream,
        )

    def update(self, state: State, run: Run, x: Floats, y: Floats) -> None:
        if len(state.archive):
            beaten = np.flatnonzero(run.better(y, state.y))
            state.archived = archive_parents(
                state.archive, state.archived, len(x), state.x, beaten, run.stream
            )
        select(state.x, state.y, run.keys(state.y), x, y, run.keys(y))
