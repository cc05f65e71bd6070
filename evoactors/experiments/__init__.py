"""Experiments: problems × dimensions × configurations × seeds, from a short plan to a report."""

from ._cec import cec_ranking
from ._external import External
from ._plan import Plan
from ._results import Results, load
from ._runner import run
from ._sweeps import sweep
from ._table import Table

__all__ = ["External", "Plan", "Results", "Table", "cec_ranking", "load", "run", "sweep"]
