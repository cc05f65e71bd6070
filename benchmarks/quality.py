"""What `auto` finds within a budget, beside its peers.

    python benchmarks/quality.py                      # BBOB, D = 10, three budgets
    python benchmarks/quality.py --others             # other suites, dimensions and kinds of variable
    python benchmarks/quality.py --suite mixed --dim 20 --per-variable 500 --solvers auto pycma lshade

The score is the share of 51 error targets, from 1e2 down to 1e-8, that a run reaches.
"""

import argparse
import zlib

import numpy as np
from _figures import header, row
from quality_parts.solvers import PEERS, final_error
from quality_parts.suites import SUITES

TARGETS = np.logspace(2, -8, 51)

# Suite, dimension, evaluations per variable, and the peers that are strong there.
MAIN = [
    ("bbob", 10, 100, "slsqp pycma minion-bipop scipy-de"),
    ("bbob", 10, 1000, "slsqp minion-bipop minion-rcmaes minion-arrde scipy-de"),
    ("bbob", 10, 10_000, "minion-bipop minion-jso minion-arrde"),
]
OTHERS = [
    ("bbob", 3, 25, "cobyqa slsqp tpe"),
    ("bbob", 2, 1000, "slsqp minion-bipop minion-arrde"),
    ("bbob", 40, 100, "slsqp minion-bipop"),
    ("classic", 30, 1000, "minion-rcmaes minion-arrde"),
    ("classic", 100, 300, "minion-arrde minion-jso"),
    ("cec2022", 20, 1000, "minion-rcmaes minion-arrde minion-lsrtde"),
    ("cec2017", 30, 10_000, "minion-lsrtde"),
    ("relative_noise", 5, 1000, "minion-bipop minion-arrde"),
    ("stepped", 10, 1000, "minion-bipop minion-arrde"),
    ("mixed", 5, 16, "tpe pycma"),
    ("mixed", 10, 300, "pycma minion-arrde"),
    ("categorical", 10, 300, "pycma minion-arrde"),
    ("binary", 49, 100, "pycma minion-arrde"),
    ("permutation", 30, 1000, "minion-bipop minion-arrde"),
]


def seed_of(name: str, instance: int) -> int:
    return 1 + zlib.crc32(f"{name}/{instance}".encode()) % 10**6


def errors(solver: str, suite: str, dim: int, budget: int, instances: list[int], workers: int) -> np.ndarray:
    found = [
        final_error(solver, case, budget, seed_of(case.name, instance), workers)
        for instance in instances
        for case in SUITES[suite](dim, instance)
    ]
    return np.array(found)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--quick", action="store_true", help="one instance, and the first row only")
    parser.add_argument("--others", action="store_true")
    parser.add_argument("--suite", choices=SUITES)
    parser.add_argument("--dim", type=int, default=10)
    parser.add_argument("--per-variable", type=int, default=1000, help="the budget, divided by the dimension")
    parser.add_argument("--instances", type=int, nargs="+")
    parser.add_argument("--solvers", nargs="+", help=f"any of our algorithms, and: {' '.join(PEERS)}")
    parser.add_argument(
        "--workers", type=int, default=0, help="ours are asked one point at a time by so many"
    )
    given = parser.parse_args()

    rows = OTHERS if given.others else MAIN
    if given.suite:
        rows = [(given.suite, given.dim, given.per_variable, "pycma minion-arrde")]
    instances = given.instances or ([1] if given.quick or given.others else [1, 2, 3])
    if given.workers:
        print(f"Ours have {given.workers} workers that each ask one point; the peers run as usual.")
    is_own_choice = given.solvers or given.suite or given.workers or given.instances or given.quick
    if is_own_choice:  # no table of the manual
        print(f"Instances {instances}: the score, and the mean log10 error")
        header("Problems", "Scores")
    elif given.others:
        header("Suite, D, budget", "`auto`", "Best peer tried", "Its name")
    else:
        header("Suite, D, budget", "`auto`", "Peers")
    for suite, dim, per_variable, peers in rows[:1] if given.quick else rows:
        figures = {}
        for solver in given.solvers or ["auto", *peers.split()]:
            found = errors(solver, suite, dim, per_variable * dim, instances, given.workers)
            figures[solver] = (found[:, None] <= TARGETS).mean(), np.log10(np.maximum(found, 1e-8)).mean()
        label = f"{suite}, {dim}, {per_variable:,}·D"
        shown = {solver: "{:.3f} ({:.2f})".format(*pair) for solver, pair in figures.items()}
        ranked = sorted(figures.keys() - {"auto"}, key=figures.__getitem__, reverse=True)
        if is_own_choice:
            row(label, ", ".join(f"{solver} {figure}" for solver, figure in shown.items()))
        elif given.others:
            row(label, shown["auto"], shown[ranked[0]], ranked[0])
        else:
            row(
                label,
                f"{figures['auto'][0]:.3f}",
                ", ".join(f"{peer} {figures[peer][0]:.3f}" for peer in ranked),
            )


if __name__ == "__main__":
    main()
