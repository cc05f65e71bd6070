"""Parallel DE against one population, as published, and at equal budgets.

Run `python examples/parallel_de.py parallel_de.csv`. The table is from P. Sklenička's master's thesis
(VŠB-TU Ostrava, 2015), with the columns problem, dim, islands, population_per_island, generations, cr, f and
mean. There, each of five islands has the whole population, so they spend five times the evaluations. Two more
configurations give a single population the same budget: five times as long, and five times as large.
"""

import argparse
import csv
from pathlib import Path

import evoactors.experiments as ex
import topologies
from evoactors.algorithms import DE

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("table", type=Path, help="the published table")
parser.add_argument("--out", type=Path, help="a folder for the runs and a report")
parser.add_argument("--quick", action="store_true", help="three seeds, in two dimensions only")
options = parser.parse_args()

with options.table.open(encoding="utf-8-sig", newline="") as file:
    published = ex.Table(csv.DictReader(file))
BOUNDS = {"sphere": (-5.12, 5.12), "ackley": (-32.768, 32.768)}


def configuration(islands=None, longer=1, larger=1):
    def on(problem):
        row = published.one(problem=problem.name, dim=str(problem.dim), islands="5" if islands else "1")
        population = larger * int(row["population_per_island"])
        de = DE(population=population, f=float(row["f"]), cr=float(row["cr"]), boundary="reinitialize")
        generations = longer * (int(row["generations"]) + 1) - 1  # the first population costs as much as any
        return {"algorithm": de, "islands": islands, "stop": {"generations": generations}}

    return on


plan = ex.Plan(
    title="Parallel DE",
    problems=[{"name": name, "bounds": BOUNDS.get(name)} for name in dict.fromkeys(published["problem"])],
    dims=[2] if options.quick else sorted({int(dim) for dim in published["dim"]}),
    configurations={
        "one": configuration(),
        "five": configuration(topologies.pde(5, phi=0.2)),
        "one, longer": configuration(longer=5),
        "one, larger": configuration(larger=5),
    },
    seeds=3 if options.quick else 100,
)
results = ex.run(plan, options.out, progress=True)


def beside_published(means):
    problem, dim = means["problem"], means["dim"]
    offset = 418.9829 * dim if problem == "schwefel_2_26" else 0  # as the thesis defines it
    ours = {name: mean + offset for name, mean in means.items() if name not in ("problem", "dim")}
    one, five = (float(published.one(problem=problem, dim=str(dim), islands=n)["mean"]) for n in "15")
    reproduced = ours["five"] <= 2 * five + 1e-8
    return means | ours | {"published one": one, "published five": five, "reproduced": reproduced}


table = ex.Table(map(beside_published, results.summary().pivot("mean")))
print(table.select("problem", "dim", "one", "published one", "five", "published five", "reproduced"))
print(
    f"\n{sum(table['reproduced'])} of {len(table)} five-island means are at most twice the published + 1e-8."
)
print("\nAt equal budgets:", table.select("problem", "dim", "five", "one, longer", "one, larger"), sep="\n")
print("", results.wins("five"), sep="\n")
if options.out:
    print("\nThe full report:", results.report(options.out))
