"""A global search for the workers that a sequential stage cannot use."""

import attrs

from ..._run import Run
from .._chain.stage import Stage
from .._cmaes.strategy import Steady, default_population
from .._constrained.exchange import Exchange
from .._constrained.sqp import SQP
from .._local.downhill import Downhill
from .._local.sweep import Sweep

SIGMA = 0.2


def beside(stage: Stage, run: Run, parallel: int) -> Stage:
    if not isinstance(stage.engine, Downhill | Exchange | Sweep | SQP):
        return stage
    return attrs.evolve(
        stage, beside=Steady(population=max(default_population(run.dim), parallel), sigma=SIGMA)
    )
