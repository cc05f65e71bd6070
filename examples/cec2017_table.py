"""SOMA and the swarms on the CEC 2017 constrained suite, beside the figures of D. Sobek's thesis (2020).

    python examples/cec2017_table.py cec2017_constrained_d30.csv --data FOLDER [--runs 5] [--out FOLDER]

The official protocol: 28 problems, 20,000·D evaluations, 25 runs. The table has a row per problem, dim and
algorithm, with the columns `feasible_runs_percent` and
`mean_objective_if_always_feasible_else_mean_violation`.
"""

import argparse
import csv
from pathlib import Path

from _sobek import THESIS

from evoactors import experiments
from evoactors.experiments import Table

FIGURE = "mean_objective_if_always_feasible_else_mean_violation"
CONFIGURATIONS = {  # under the table's names
    "SOMA M3-QI": "soma-m3qi",
    "SOMA T3A": THESIS["soma-t3a"],
    "SOMA M3-QI+MPC": "soma-m3qi-mpc",
    "CSA": "csa",
    "SOMA QI": THESIS["somaqi"],
    "SOMA ATB": THESIS["soma-atb"],
    "SOMA ATA": THESIS["soma-ata"],
    "SOMA ATAA": THESIS["soma-ataa"],
    "SOMA ATR": THESIS["soma-atr"],
    "CGWO": THESIS["cgwo"],
    "GWO": "gwo",
    "SCA": THESIS["sca"],
}
CLASSIC = ["SOMA ATB", "SOMA ATA", "SOMA ATAA", "SOMA ATR"]
BROAD_ORDER = [(["SOMA M3-QI", "SOMA T3A"], CLASSIC), (CLASSIC, ["GWO", "SCA"])]


def entry(problem, dim, name, rate, figure):
    """A row for the ranking. Ours are cut down to the table's one figure too, so both rank by one rule."""
    mean, violation = (figure, 0.0) if rate == 1 else (0.0, figure)
    row = {"problem": problem, "dim": dim, "configuration": name}
    return row | {"feasibility_rate": rate, "mean": mean, "mean_violation": violation}


def read_published(path, dim, problems):
    with path.open(newline="", encoding="utf-8-sig") as file:
        rows = [
            entry(
                f"C{int(row['problem']):02}",
                int(row["dim"]),
                " ".join(row["algorithm"].split()),
                float(row["feasible_runs_percent"]) / 100,
                float(row[FIGURE]),
            )
            for row in csv.DictReader(file, restval="", skipinitialspace=True)
        ]
    return [row for row in rows if row["dim"] == dim and row["problem"] in problems]


def rank_sums(rows):
    ranking = experiments.cec_ranking(rows, by="mean", digits=3) if rows else []
    return {row["configuration"]: row for row in ranking}


def feasible_percent(rows, name):
    rates = [row["feasibility_rate"] for row in rows if row["configuration"] == name]
    return round(100 * sum(rates) / len(rates)) if rates else None


def show(results, published):
    ours = [
        entry(
            row["problem"],
            row["dim"],
            row["configuration"],
            row["feasibility_rate"],
            row["mean" if row["feasibility_rate"] == 1 else "mean_violation"],
        )
        for row in results.summary()
    ]
    theirs = [row for row in published if row["configuration"] in CONFIGURATIONS]
    quoted = {(row["problem"], row["configuration"]): f"{row['feasibility_rate']:.0%}" for row in theirs}
    for row in ours:
        row["rates"] = f"{row['feasibility_rate']:.0%} ({quoted.get((row['problem'], row['configuration']))})"
    print("Feasible runs, ours (published)\n")
    print(Table(ours).pivot("rates"))

    our_sums, their_sums = rank_sums(ours), rank_sums(theirs)
    official = {row["configuration"]: row["total"] for row in experiments.cec_ranking(results)}
    print("\nRank sums by means, which is all that the table allows; `official` adds the ranks by medians\n")
    print(
        Table(
            {
                "algorithm": name,
                "place": row["place"],
                "published place": their_sums.get(name, {}).get("place"),
                "rank sum": row["total"],
                "published rank sum": their_sums.get(name, {}).get("total"),
                "feasible %": feasible_percent(ours, name),
                "published feasible %": feasible_percent(theirs, name),
                "official": official[name],
            }
            for name, row in our_sums.items()
        )
    )
    upsets = [
        f"{good} is not ahead of {poor}"
        for ahead, behind in BROAD_ORDER
        for good in ahead
        for poor in behind
        if our_sums[good]["total"] >= our_sums[poor]["total"]
    ]
    print(f"\nThe broad published order {'does not hold: ' + '; '.join(upsets) if upsets else 'holds'}.")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("table", type=Path, help="the published figures, as CSV")
    parser.add_argument("--data", help="the official data's folder; without it the instances are generated")
    parser.add_argument("--dim", type=int, default=30, choices=[10, 30, 50, 100])
    parser.add_argument("--runs", type=int, default=25)
    parser.add_argument("--out", help="a folder that keeps the finished runs, so that the script can resume")
    parser.add_argument("--backend", default="local", choices=["local", "ray"])
    parser.add_argument("--quick", action="store_true", help="one short run on three problems")
    given = parser.parse_args()

    problems = {f"C{number:02}": number for number in ([1, 4, 12] if given.quick else range(1, 29))}
    try:
        published = read_published(given.table, given.dim, problems)
    except KeyError as column:
        parser.error(f"{given.table} has no column {column}: expected a comma-separated table, see --help")
    except (OSError, ValueError) as error:
        parser.error(f"cannot read {given.table}: {error}")
    try:
        plan = experiments.Plan(
            title="SOMA and swarms on the CEC 2017 constrained suite",
            problems=[
                {"name": "cec2017_constrained", "label": label, "number": number, "data": given.data}
                for label, number in problems.items()
            ],
            dims=[given.dim],
            configurations=CONFIGURATIONS,
            budget=(200 if given.quick else 20_000) * given.dim,
            seeds=1 if given.quick else given.runs,
        )
    except (OSError, ValueError) as error:
        parser.error(str(error))
    show(experiments.run(plan, given.out, backend=given.backend, progress=True), published)
    if given.quick or given.data is None:
        print("This was not the official protocol (--quick, or no --data): the figures are not comparable.")


if __name__ == "__main__":
    main()
