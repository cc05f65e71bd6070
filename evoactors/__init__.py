"""Black-box optimisation through ask/tell, from one core to islands on a Ray cluster."""

from . import algorithms, constraints
from ._base.outcome import Outcome
from ._base.space import Space
from ._base.variables import Choice, Integer, Permutation, Real
from ._files.space import read_space
from ._islands.loading import load
from ._optimizer.batch import Batch, Trial
from ._optimizer.optimizer import Optimizer
from ._optimizer.result import Population, Result
from ._optimizer.stop import Stop
from ._runtime.minimize import maximize, minimize
from ._study.study import Study

__version__ = "0.1.0"
__all__ = [
    "Batch",
    "Choice",
    "Integer",
    "Optimizer",
    "Outcome",
    "Permutation",
    "Population",
    "Real",
    "Result",
    "Space",
    "Stop",
    "Study",
    "Trial",
    "algorithms",
    "constraints",
    "load",
    "maximize",
    "minimize",
    "read_space",
]
