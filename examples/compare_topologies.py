"""Which topology, and how often to migrate? Eight DE islands on four shifted multimodal problems.

Run `python examples/compare_topologies.py`. It writes its runs, a report and topologies.png into a folder.
"""

import argparse
from pathlib import Path

import evoactors.experiments as ex
from evoactors.algorithms import DE
from evoactors.experiments import plots

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", type=Path, default=Path("topology-results"))
parser.add_argument("--quick", action="store_true", help="one problem, two seeds and a small budget")
options = parser.parse_args()

names = ["rastrigin", "schwefel_2_26", "griewank", "ackley"]
every = ex.sweep([2, 8, 32])
models = {
    "no migration": {"model": "independent"},
    "ring": {"topology": "ring", "every": every},
    "4 neighbours": {"topology": {"name": "neighbours", "mu": 4}, "every": every},
    "2 clusters": {"topology": {"name": "clusters", "k": 2}, "every": every},
    "mpc": {"model": "mpc", "every": every},
}
plan = ex.Plan(
    title="Topologies and migration intervals",
    problems=[{"name": name, "dim": 10, "shift": 1} for name in (names[:1] if options.quick else names)],
    configurations={
        name: {"algorithm": DE(population=20), "islands": {"count": 8, **model}}
        for name, model in models.items()
    },
    baseline="no migration",
    budget=2_000 if options.quick else 24_000,
    seeds=2 if options.quick else 10,
)
results = ex.run(plan, options.out, progress=True)

print(results.finding(), results.wins(), sep="\n\n")
plots.critical_difference(results).savefig(options.out / "topologies.png")
print("\nThe full report:", results.report(options.out))
