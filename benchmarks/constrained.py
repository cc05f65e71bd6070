"""`auto` under constraints: the three engineering designs, and the CEC 2017 suite beside published results.

    python benchmarks/constrained.py --shared FOLDER

FOLDER holds cec2017-constrained/data (either official archive), cec2017-constrained/published_results.csv and
published/cec2017_constrained_d30.csv. Without it, only the designs are run.
"""

import argparse
import csv
import os
from pathlib import Path

import _figures

import evoactors as ea
import problems
from evoactors import experiments as ex

DESIGNS = ("spring", "pressure_vessel", "welded_beam")
WITHOUT_FEASIBLE_POINT = (17, 19, 26, 28)
OTHER_FORMULAS = (9, 15, 24)  # in the program that RDEx was run on


def designs(algorithm, seeds, budgets):
    _figures.header(f"Of {seeds} runs of `{algorithm}`", *(f"{budget:,}" for budget in budgets))
    for problem in map(problems.get, DESIGNS):
        stop = ea.Stop(target=problem.optimum * (1 + 5e-6))
        reached = [
            sum(
                ea.minimize(problem, budget=budget, algorithm=algorithm, seed=seed, stop=stop).stop_reason
                == "target"
                for seed in range(1, seeds + 1)
            )
            for budget in budgets
        ]
        _figures.row(f"`{problem.name}`", *reached)


def row(number, name, rate, mean, violation):
    """As `cec_ranking` takes it. Not every table gives the values of infeasible runs, so none counts."""
    return {
        "problem": f"C{int(number):02}",
        "dim": 30,
        "configuration": name,
        "feasibility_rate": rate,
        "mean": mean if rate == 1 else None,
        "mean_violation": 0.0 if rate == 1 else violation,
    }


def read(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def entrants_of_2017(shared):
    for line in read(shared / "published" / "cec2017_constrained_d30.csv"):
        if line["algorithm"] in ("UDE", "L-SHADE44", "L-SHADE+UDE", "CAL-SHADE"):
            figure = float(line["mean_objective_if_always_feasible_else_mean_violation"])
            rate = float(line["feasible_runs_percent"]) / 100
            yield row(line["problem"], line["algorithm"], rate, figure, figure)


def recent_winners(shared):
    for line in read(shared / "cec2017-constrained" / "published_results.csv"):
        number = int(line["problem"])
        rate = float(line["feasibility_rate_pct"] or 100) / 100  # two tables print it only below 100
        violation = float(line["mean_violation"]) if line["mean_violation"] else None
        if violation is None and line["least_total_violation"]:  # the best run must stand for all
            count = len(problems.cec2017_constrained(number, 30).constraint_names)
            violation = float(line["least_total_violation"]) / count
        if number not in OTHER_FORMULAS:
            yield row(number, line["algorithm"], rate, float(line["mean"] or "nan"), violation)


def suite(algorithm, seeds, budget, shared, out, workers):
    data = str(shared / "cec2017-constrained" / "data")
    plan = ex.Plan(
        problems=[
            {
                "name": "cec2017_constrained",
                "number": number,
                "dim": 30,
                "data": data,
                "label": f"C{number:02}",
            }
            for number in range(1, 29)
        ],
        configurations={algorithm: algorithm},
        budget=budget,
        seeds=seeds,
    )
    results = ex.run(plan, out, backend="ray" if workers > 1 else "local", workers=workers)
    ours = [
        row(line["problem"][1:], algorithm, line["feasibility_rate"], line["mean"], line["mean_violation"])
        for line in results.summary()
    ]
    entrants = list(entrants_of_2017(shared))
    ude = [line for line in entrants if line["configuration"] == "UDE"]

    print(f"\nCEC 2017 constrained, D = 30, {budget:,} evaluations, {seeds} seeds")
    print(f"{'':4}{algorithm:>28}{'UDE':>28}")
    for own, other in zip(ours, ude, strict=True):
        print(f"{own['problem']:4}{figure(own):>28}{figure(other):>28}")
    solvable = [line for number, line in enumerate(ours, 1) if number not in WITHOUT_FEASIBLE_POINT]
    always = sum(line["feasibility_rate"] == 1 for line in solvable)
    print(f"\nFeasible in every run on {always} of {len(solvable)} problems")
    _figures.header("Against", f"Rank sums, {seeds} seeds")
    for title, others in (
        ("The entrants of 2017", entrants),
        ("The winners of 2024 and 2025", recent_winners(shared)),
    ):
        ranking = ex.cec_ranking(ours, others, by="mean", digits=3, zero=1e-8)
        _figures.row(title, ", ".join(f"{line['configuration']} {line['total']}" for line in ranking))


def figure(line):
    if line["feasibility_rate"] == 1:
        return f"{line['mean']:.4g}"
    return f"{line['feasibility_rate']:.0%}, violation {line['mean_violation']:.4g}"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    shared = os.environ.get("EVOACTORS_SHARED", Path(__file__).resolve().parents[2] / "shared")
    parser.add_argument("--shared", type=Path, default=shared, metavar="FOLDER")
    parser.add_argument("--algorithm", default="auto")
    parser.add_argument("--only", choices=("designs", "cec"))
    parser.add_argument("--seeds", type=int, default=5, help="for the suite; the official protocol has 25")
    parser.add_argument("--out", type=Path, help="keep the suite's runs here, and continue from them")
    parser.add_argument("--workers", type=int, default=1, help="more than one runs the suite on Ray")
    parser.add_argument("--quick", action="store_true", help="tiny budgets: the figures mean nothing")
    given = parser.parse_args()
    if given.only != "cec":
        designs(given.algorithm, *((2, [1000]) if given.quick else (30, [200, 1000, 5000, 50_000])))
    if given.only == "designs":
        return
    if not (given.shared / "published").is_dir():
        print(f"\nThe CEC suite is skipped: {given.shared} holds no published tables. Pass --shared.")
        return
    seeds, budget = (1, 300) if given.quick else (given.seeds, 600_000)
    suite(given.algorithm, seeds, budget, given.shared, given.out, given.workers)


if __name__ == "__main__":
    main()
