"""evoactors inside other tools. Each module needs its host, and is imported by itself.

from evoactors.adapters.scipy import differential_evolution, method
from evoactors.adapters.tune import Searcher
from evoactors.adapters.optuna import Sampler
from evoactors.adapters.gest import Generator
"""
