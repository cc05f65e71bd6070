"""Every algorithm on the three engineering designs, beside the figures of D. Sobek's thesis (2020).

    python examples/engineering_table.py engineering.csv [--runs 10] [--only de gwo] [--out FOLDER]

30 runs of 150,000 evaluations. The table has the columns problem, algorithm, best, mean and worst.
"""

import argparse
import csv
from pathlib import Path

from _sobek import THESIS

import evoactors as ea
import problems
from evoactors import experiments
from evoactors.algorithms import DE, SOMAM3QI, SOMAM3QIMPC

ALLOWED_EXCESS = {"spring": 0.01, "pressure_vessel": 0.02, "welded_beam": 0.01}  # of M3-QI's mean
ENGINEERING = {"step": 0.17, "range": 3, "shift": -0.5}
CONFIGURATIONS = (
    {name: name for name in ea.algorithms.names() if name not in ("soma", "rbf")}  # rbf would take hours
    | {
        "de": DE(population=50, f=(0.5, 0.9)),
        "soma-m3qi": SOMAM3QI(**ENGINEERING),
        "soma-m3qi-mpc": SOMAM3QIMPC(**ENGINEERING),
    }
    | THESIS
)
RENAMED = {"SOMA M3-QI": "soma-m3qi", "SOMA M3-QI+MPC": "soma-m3qi-mpc", "SOMA QI": "somaqi"}
FIGURES = ("best", "mean", "worst")


def read_published(path):
    published = {}
    with path.open(newline="", encoding="utf-8-sig") as file:
        for row in csv.DictReader(file, restval="", skipinitialspace=True):
            if row["problem"] not in ALLOWED_EXCESS:
                raise ValueError(f"the problem {row['problem']!r} is none of {', '.join(ALLOWED_EXCESS)}")
            words = row["algorithm"].split()
            name = RENAMED.get(" ".join(words), "-".join(words).lower())
            figures = {
                f"published {figure}": float(row[figure]) if row[figure] else None for figure in FIGURES
            }
            published.setdefault(row["problem"], {})[name] = figures
    return published


def show(design, summary, published):
    ranked = sorted(summary, key=lambda row: (-row["feasibility_rate"], row["mean"] or 0))
    rows = [
        {"algorithm": row["configuration"], "feasible": f"{row['feasibility_rate']:.0%}"}
        | {figure: row[figure] for figure in FIGURES}
        | published.get(row["configuration"], {})
        for row in ranked
    ]
    rows += [
        {"algorithm": name} | figures for name, figures in published.items() if name not in CONFIGURATIONS
    ]
    print(f"\n{design}, optimum {problems.get(design).optimum:.7g}\n")
    print(experiments.Table(rows).to_markdown(digits=6))


def targets(summary):
    for row in summary:
        design, name = row["problem"], row["configuration"]
        optimum = problems.get(design).optimum
        if name in ("de", "soma-m3qi"):
            feasible = row["feasibility_rate"] == 1
            reached = feasible and f"{row['best']:.5g}" == f"{optimum:.5g}"
            yield reached, f"{name} on {design}: always feasible, and its best run is {optimum:.5g}"
        if name == "soma-m3qi":
            near = feasible and row["mean"] <= optimum * (1 + ALLOWED_EXCESS[design])
            yield near, f"{name} on {design}: its mean is within {ALLOWED_EXCESS[design]:.0%}"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("table", type=Path, help="the published figures, as CSV")
    parser.add_argument("--runs", type=int, default=30)
    parser.add_argument("--only", nargs="+", choices=CONFIGURATIONS, metavar="NAME", help="these algorithms")
    parser.add_argument("--out", help="a folder that keeps the finished runs, so that the script can resume")
    parser.add_argument("--backend", default="local", choices=["local", "ray"])
    parser.add_argument("--quick", action="store_true", help="two short runs, and no verdict")
    given = parser.parse_args()

    try:
        published = read_published(given.table)
    except KeyError as column:
        parser.error(f"{given.table} has no column {column}: expected a comma-separated table, see --help")
    except (OSError, ValueError) as error:
        parser.error(f"cannot read {given.table}: {error}")
    try:
        plan = experiments.Plan(
            title="The engineering designs",
            problems=list(ALLOWED_EXCESS),
            configurations={name: CONFIGURATIONS[name] for name in given.only or CONFIGURATIONS},
            budget=1500 if given.quick else 150_000,
            seeds=2 if given.quick else given.runs,
        )
    except ValueError as error:
        parser.error(str(error))
    summary = experiments.run(plan, given.out, backend=given.backend, progress=True).summary()
    for design in ALLOWED_EXCESS:
        show(design, summary.where(problem=design), published.get(design, {}))
    for met, target in () if given.quick else targets(summary):
        print(f"{'met' if met else 'MISSED':8}{target}")


if __name__ == "__main__":
    main()
