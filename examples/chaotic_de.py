"""DE and jDE driven by the Lozi map, beside the figures of a Czech master's thesis on the subject.

    python examples/chaotic_de.py chaotic_de.csv [--quick]

D = 30, N = 50, 1500 generations, 50 runs. The published rows of jDE, of the adaptive sources and of
`ackley_pairwise` are floors: a row meets its floor if our mean, to the table's three digits, is no higher.
The table has the columns problem, algorithm, source, mean and median.
"""

import argparse
import csv
from pathlib import Path

import evoactors.experiments as ex

SOURCES = ["uniform", "lozi", "lozi_folded", "lozi_adaptive", "lozi_adaptive_folded"]
F = {"sphere": 0.4, "rastrigin": 0.5, "schwefel_2_26": 0.5, "ackley_pairwise": 0.4}
CR = {"sphere": 0.4, "rastrigin": 0.1, "schwefel_2_26": 0.1, "ackley_pairwise": 0.3}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("table", type=Path, help="the published table")
    parser.add_argument("--quick", action="store_true", help="one run, on Rastrigin")
    arguments = parser.parse_args()
    published = list(csv.DictReader(arguments.table.read_text().splitlines()))
    published = [row for row in published if row["problem"] == "rastrigin" or not arguments.quick]

    settings = {"de": {"f": {"by_problem": F}, "cr": {"by_problem": CR}}, "jde": {}}
    plan = ex.Plan(
        problems=list(dict.fromkeys(row["problem"] for row in published)),
        dims=[30],
        configurations={
            f"{name} {source}": {"algorithm": name, "population": 50, "randomness": source, **own}
            for name, own in settings.items()
            for source in SOURCES
        },
        stop={"generations": 1500},
        seeds=1 if arguments.quick else 50,
    )
    found, rows = ex.run(plan).summary(), []
    for row in published:
        case = {"problem": row["problem"], "configuration": f"{row['algorithm']} {row['source']}"}
        ours, mean = found.one(**case), float(row["mean"])
        floor = row["algorithm"] == "jde" or "adaptive" in row["source"] or "ackley" in row["problem"]
        figures = {"mean": ours["mean"], "published mean": mean}
        figures |= {"median": ours["median"], "published median": float(row["median"])}
        rows.append(case | figures | {"floor met": float(f"{ours['mean']:.3g}") <= mean if floor else None})
    print(table := ex.Table(rows))
    floors = [met for met in table["floor met"] if met is not None]
    print(f"\nFloors met or beaten: {sum(floors)} of {len(floors)}")


if __name__ == "__main__":
    main()
