"""Black-box optimisation through ask/tell, from one core to islands on a Ray cluster."""

from . import algorithms, constraints, events
from ._ask_tell.archipelago import Archipelago
from ._ask_tell.loading import load
from ._ask_tell.optimizer import Optimizer
from ._files.space import read_space
from ._islands.plan import Island, Islands, Migration, Regroup
from ._islands.topology import Topology
from ._optimizer.batch import Batch, Trial
from ._optimizer.stop import Stop
from ._result.front import Front, FrontPoint
from ._result.importance import Importance
from ._result.result import Population, Result
from ._runtime.backends.slurm.commands import Slurm
from ._runtime.job import Job, start
from ._runtime.minimize import maximize, minimize
from ._runtime.objectives.current import current_trial
from ._runtime.objectives.program import Program
from ._runtime.recovery.failures import EvaluationError
from ._scores.outcome import Outcome
from ._space.space import Space
from ._space.variables import Choice, Integer, Permutation, Real
from ._study.study import Study

__version__ = "0.1.0"
__all__ = [
    "Archipelago",
    "Batch",
    "Choice",
    "EvaluationError",
    "Front",
    "FrontPoint",
    "Importance",
    "Integer",
    "Island",
    "Islands",
    "Job",
    "Migration",
    "Optimizer",
    "Outcome",
    "Permutation",
    "Population",
    "Program",
    "Real",
    "Regroup",
    "Result",
    "Slurm",
    "Space",
    "Stop",
    "Study",
    "Topology",
    "Trial",
    "algorithms",
    "constraints",
    "current_trial",
    "events",
    "load",
    "maximize",
    "minimize",
    "read_space",
    "start",
]
