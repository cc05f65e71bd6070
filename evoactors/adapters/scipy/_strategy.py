"""SciPy's way of starting and stepping a differential evolution, on our DE's trials and selection."""

import math
from typing import Any

import attrs
import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.checks import one_of
from ..._base.state import State
from ..._run import Run
from ..._space.codec import Codec
from ...algorithms import DE
from ._arguments import WrongReturn

MUTATIONS = {
    "best1": "best/1",
    "best2": "best/2",
    "rand1": "rand/1",
    "rand2": "rand/2",
    "randtobest1": "rand-to-best/1",
    "currenttobest1": "current-to-best/1",
}
STRATEGIES: dict[str, dict[str, Any]] = {
    name + crossover: {"mutation": mutation, "crossover": crossover}
    for name, mutation in MUTATIONS.items()
    for crossover in ("bin", "exp")
}


@attrs.frozen(kw_only=True)
class SciPyDE(DE):
    """DE with a given first population, and SciPy's immediate updating or the user's own strategy."""

    first: Floats  # the first population, as search coordinates
    immediate: bool
    own_strategy: Any
    codec: Codec

    def initial(self, run: Run) -> Floats:
        return self.first.copy() if run.generation == 0 else run.uniform(len(self.first))

    def propose(self, state: State, run: Run) -> Floats:
        targets = self._targets(state, run)
        if self.own_strategy is None:
            return self.extras(state, run, targets)
        best = run.best(state.y)  # a user's strategy finds the best member in row 0
        for table in (state.x, state.y):
            table[[0, best]] = table[[best, 0]]
        members = self.codec.decode(state.x)
        trials = np.array([self.own_strategy(int(row), members, rng=run.rng) for row in targets], float)
        if trials.shape != (len(targets), members.shape[1]):
            raise WrongReturn(f"strategy must return shape ({members.shape[1]},), got {trials.shape[1:]}")
        trials = self.codec.encode(trials)
        return np.where((trials >= run.lower) & (trials <= run.upper), trials, run.uniform(len(trials)))

    def update(self, state: State, run: Run, x: Floats, y: Floats) -> None:
        self.compete(state, run, x, y, self._targets(state, run))

    def _targets(self, state: State, run: Run) -> Ints:
        return np.array([(run.generation - 1) % len(state.x)]) if self.immediate else np.arange(len(state.x))


def first_population(init: Any, popsize: float, codec: Codec, rng: np.random.Generator) -> Floats:
    """SciPy's `init`, as search coordinates."""
    space, dim = codec.space, len(codec.lower)
    if not isinstance(init, str):
        x = np.array(init, float)
        if x.ndim != 2 or len(x) < 5 or x.shape[1] != space.dim:
            raise ValueError(f"init must have shape (S, {space.dim}) with S > 4, got {x.shape}")
        return codec.encode(np.clip(x, space.lower, space.upper))
    size = max(5, round(popsize * dim))
    if one_of("init", init, ("latinhypercube", "sobol", "halton", "random")) == "random":
        shares = rng.random((size, dim))
    elif init == "latinhypercube":
        shares = (rng.random((size, dim)).argsort(axis=0) + rng.random((size, dim))) / size
    else:
        from scipy.stats import qmc  # slow to import

        if init == "sobol":
            shares = qmc.Sobol(dim, seed=rng).random_base2(math.ceil(math.log2(size)))
        else:
            shares = qmc.Halton(dim, seed=rng).random(size)
    return codec.lower + shares * (codec.upper - codec.lower)
