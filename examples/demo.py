"""DISH on one core, then IBDDE on Ray, on a shifted Rosenbrock function in 30 dimensions."""

import evoactors as ea
import problems
import topologies
from evoactors.algorithms import DE, DISH

problem = problems.get("rosenbrock", dim=30, shift=1)

result = ea.minimize(problem, budget=300_000, algorithm=DISH(), seed=1)
print(f"DISH on one core: {result.fun:.3g} after {result.nfev:,} evaluations")

result = ea.minimize(
    problem,
    budget=4_000_000,
    algorithm=DE(population=100, f=0.5, cr=0.9),
    islands=topologies.ibdde(8, every=10, migrants=2),
    backend="ray",
    seed=1,
)
migrants = sum(accepted for _, accepted in result.traffic.values())
print(f"IBDDE on Ray: {result.fun:.3g} after {result.nfev:,} evaluations, with {migrants:,} migrants")
