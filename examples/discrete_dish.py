"""DISH on integers, beside the figures of P. Oškera (Tomas Bata University in Zlín, 2020).

    python examples/discrete_dish.py discrete_dish.csv [--quick]

Four ways of keeping DISH's variables whole, and a genetic algorithm: integers in [-100, 100], 1000·D
evaluations, 30 runs. A row is met if our mean is at most the published mean + 2 deviations + 0.5.
The table has the columns problem, dim, method, mean and std.
"""

import argparse
import csv
from pathlib import Path

import evoactors.experiments as ex

METHODS = ["round_on_evaluation", "round_in_population", "transform", "discrete_mutation"]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("table", type=Path, help="the published table")
    parser.add_argument("--quick", action="store_true", help="two runs, on the sphere at D = 10")
    arguments = parser.parse_args()
    published = list(csv.DictReader(arguments.table.read_text().splitlines()))
    if arguments.quick:
        published = [row for row in published if (row["problem"], row["dim"]) == ("sphere", "10")]
    cases = dict.fromkeys((row["problem"], int(row["dim"])) for row in published)

    dish = {"algorithm": "dish", "population": {"by_dim": {10: 80, 30: 200, 100: 500}}}
    ga = {"algorithm": "ga", "population": {"by_dim": {10: 30, 30: 50, 100: 100}}}
    plan = ex.Plan(
        problems=[{"name": name, "dim": dim, "bounds": (-100, 100), "integer": True} for name, dim in cases],
        configurations={method: dish | {"integers": method} for method in METHODS} | {"ga": ga},
        budget={"per_dim": 1000},
        seeds=2 if arguments.quick else 30,
    )
    found, rows = ex.run(plan).summary(), []
    for row in published:
        case = {"problem": row["problem"], "dim": int(row["dim"]), "configuration": row["method"]}
        ours, mean, std = found.one(**case), float(row["mean"]), float(row["std"])
        figures = {"mean": ours["mean"], "std": ours["std"], "published mean": mean, "published std": std}
        rows.append(case | figures | {"met": ours["mean"] <= mean + 2 * std + 0.5})
    print(ex.Table(rows))
    judged = [row["met"] for row in rows if row["configuration"] != "ga" and row["problem"] != "sine_of_abs"]
    print(f"\nDISH, sine_of_abs aside: {sum(judged)} of {len(judged)} rows met\n")
    met = [row["met"] for row in rows if row["configuration"] == "ga"]
    print(f"The GA: {sum(met)} of {len(met)} rows met\n")
    print(found.pivot("mean"))


if __name__ == "__main__":
    main()
