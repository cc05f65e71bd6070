"""The algorithms: frozen values that an `Optimizer` runs."""

from typing import Any

from .._base.registry import ALGORITHMS
from .._base.state import State
from .._run import Run
from ._algorithm import Algorithm
from ._auto.auto import Auto
from ._chaos import ChaoticMap
from ._cmaes.cmaes import CMAES
from ._constrained.clsrde import CLSRDE
from ._constrained.emag_es import EMAgES
from ._de.classic import DE
from ._de.lsde import LSDE
from ._de.lsrtde import LSRTDE
from ._de.obde import OBDE
from ._de.sade import SaDE
from ._de.self_adaptive import EPSDE, JDE
from ._de.shade import DISH, JADE, JSO, LSHADE, SHADE
from ._ga import GA
from ._local.local import GaussNewton, Local
from ._pareto.gde3 import GDE3
from ._pareto.genetic import NSGA2, NSGA3, SMSEMOA
from ._pareto.moead import MOEAD
from ._population import population_setting
from ._rbf.rbf import RBF
from ._sampling import Grid, Random, Sobol
from ._soma.classic import GSOMA, SOMA, SOMAAdaptivePRT, SOMABalanced
from ._soma.hybrids import SOMAQI, SOMGA
from ._soma.m3qi import SOMAM3QI
from ._soma.mpc import SOMAM3QIMPC, SOMAMPC
from ._soma.t3a import SOMAT3A
from ._swarms.crows import CSA
from ._swarms.particles import PSO
from ._swarms.sine_cosine import SCA
from ._swarms.wolves import CGWO, GWO

__all__ = [
    "CGWO",
    "CLSRDE",
    "CMAES",
    "CSA",
    "DE",
    "DISH",
    "EPSDE",
    "GA",
    "GDE3",
    "GSOMA",
    "GWO",
    "JADE",
    "JDE",
    "JSO",
    "LSDE",
    "LSHADE",
    "LSRTDE",
    "MOEAD",
    "NSGA2",
    "NSGA3",
    "OBDE",
    "PSO",
    "RBF",
    "SCA",
    "SHADE",
    "SMSEMOA",
    "SOMA",
    "SOMAM3QI",
    "SOMAM3QIMPC",
    "SOMAMPC",
    "SOMAQI",
    "SOMAT3A",
    "SOMGA",
    "Algorithm",
    "Auto",
    "ChaoticMap",
    "EMAgES",
    "GaussNewton",
    "Grid",
    "Local",
    "Random",
    "Run",
    "SOMAAdaptivePRT",
    "SOMABalanced",
    "SaDE",
    "Sobol",
    "State",
    "get",
    "names",
    "population_setting",
]

ALGORITHMS.add(Auto, CMAES, Local, GaussNewton, RBF)

ALGORITHMS.add(DE, JDE, SaDE, JADE, EPSDE, SHADE, LSHADE, JSO, DISH, LSRTDE, OBDE, LSDE, GA)

ALGORITHMS.add(EMAgES, CLSRDE)

ALGORITHMS.add(SOMA, SOMAT3A, SOMAQI, SOMGA, GSOMA, SOMABalanced, SOMAAdaptivePRT)
ALGORITHMS.add(SOMAMPC, SOMAM3QI, SOMAM3QIMPC, GWO, CGWO, CSA, SCA)

ALGORITHMS.add(NSGA2, GDE3, MOEAD, SMSEMOA, NSGA3)

ALGORITHMS.add(PSO, Random, Sobol, Grid, yielding=True)


def names() -> list[str]:
    """Every name that `algorithm=` takes, those from other packages included."""
    return ALGORITHMS.names()


def get(name: str, /, **settings: Any) -> Algorithm:
    """An algorithm by its name.

    Parameters
    ----------
    name
        One of `names()`.
    **settings
        The arguments of its class.
    """
    return ALGORITHMS.make(name, **settings)
