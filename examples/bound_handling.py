"""Four bound rules on twelve functions, beside the figures of D. Radonjić (University of Osijek, 2024).

    python examples/bound_handling.py bound_handling.csv [--quick]

DE/rand/1/bin with N = 100, F = 0.5 and CR = 0.9 at D = 30; 30 runs. The thesis spent an evaluation on each
dropped `conservative` trial, so all rules get its 1000 generations, the first population included.
The table has the columns problem, method, mean, repairs and repaired_trials_accepted.
"""

import argparse
import csv
from pathlib import Path

import evoactors.experiments as ex

RULES = ["clip", "reinitialize", "reflect", "conservative"]
DE = {"algorithm": "de", "population": 100, "f": 0.5, "cr": 0.9}


def summary(problems, configurations, seeds, totals=()):
    plan = ex.Plan(
        problems=problems,
        dims=[30],
        configurations=configurations,
        stop={"generations": 999},
        seeds=seeds,
        totals=totals,
    )
    return ex.run(plan).summary()


def means_agree(problem, ours, published):
    if problem in ("rastrigin", "schwefel_2_26"):
        return abs(ours - published) <= 0.15 * abs(published)
    return published / 3 <= ours <= published * 3


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("table", type=Path, help="the published table")
    parser.add_argument("--quick", action="store_true", help="one run, on the table's first function")
    arguments = parser.parse_args()
    published = list(csv.DictReader(arguments.table.read_text().splitlines()))
    published, seeds = (published[:4], 1) if arguments.quick else (published, 30)
    problems = list(dict.fromkeys(row["problem"] for row in published))
    rules = {rule: DE | {"boundary": rule} for rule in RULES}

    found, rows = summary(problems, rules, seeds, ["repairs", "repaired_accepted"]), []
    for row in published:
        ours = found.one(problem=row["problem"], configuration=row["method"])
        mean, repairs = float(row["mean"]), float(row["repairs"])
        rows.append(
            {
                "problem": row["problem"],
                "rule": row["method"],
                "mean": ours["mean"],
                "published mean": mean,
                "mean agrees": means_agree(row["problem"], ours["mean"], mean),
                "repairs": ours["repairs"],
                "published repairs": repairs,
                "repairs agree": abs(ours["repairs"] - repairs) <= 0.25 * repairs,
                "accepted": ours["repaired_accepted"],
                "published accepted": float(row["repaired_trials_accepted"]),
            }
        )
    print(table := ex.Table(rows))
    print(f"\nRepairs within 25%: {sum(table['repairs agree'])} of {len(table)} rows")
    print(f"Means within a factor of 3, or 15%: {sum(table['mean agrees'])} of {len(table)} rows")

    print("\nThe effect of F on the mean, with reflect")
    scales = {f"F={f}": DE | {"f": f, "boundary": "reflect"} for f in (0.3, 0.5, 0.7)}
    print(summary(problems, scales, seeds).pivot("mean"))

    print("\nThe mean with the box cut to [low, 0], so that the optimum lies on a bound")
    lows = {"sphere": -100, "schwefel_1_2": -100, "rastrigin": -5.12, "ackley": -32, "griewank": -600}
    cut = [{"name": name, "bounds": (low, 0)} for name, low in lows.items() if name in problems]
    print(summary(cut, rules, seeds).pivot("mean"))


if __name__ == "__main__":
    main()
