"""SOMA and the swarms as D. Sobek's thesis (2020) has them, for the scripts that rerun its tables."""

from evoactors.algorithms import (
    CGWO,
    GSOMA,
    SCA,
    SOMA,
    SOMAMPC,
    SOMAQI,
    SOMAT3A,
    SOMGA,
    SOMAAdaptivePRT,
    SOMABalanced,
)

THESIS = {
    "soma-atb": SOMA(strategy="all_to_one", mask="walk"),
    "soma-atr": SOMA(strategy="all_to_random", mask="walk", random_leader="shared"),
    "soma-ata": SOMA(strategy="all_to_all", mask="walk"),
    "soma-ataa": SOMA(strategy="all_to_all_adaptive", mask="walk"),
    "soma-t3a": SOMAT3A(population=30, migrants=4),
    "soma-balanced": SOMABalanced(mask="walk", random_leader="shared"),
    "soma-adaptive-prt": SOMAAdaptivePRT(mask="walk", random_start=True),
    "soma-mpc": SOMAMPC(mask="walk"),
    "soma-mp": SOMAMPC(mask="walk", regroup=False, grouping="random"),
    "gsoma": GSOMA(mask="walk"),
    "somaqi": SOMAQI(mask="walk"),
    "somga": SOMGA(mask="walk"),
    "cgwo": CGWO(chaos_per="wolf"),
    "sca": SCA(amplitude=3, weight=3),
}
