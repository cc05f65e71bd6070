"""evoactors behind SciPy's interfaces."""

from ._differential_evolution import differential_evolution
from ._method import method

__all__ = ["differential_evolution", "method"]
