"""Our L-SHADE, jSO and L-SRTDE against minionpy's, on its CEC 2022 functions at D = 10.

    python benchmarks/minion_quality.py [--quick] [--only lshade jso ...] [--boundary reinitialize]

25 seeds of 10,000·D evaluations. An error below 1e-8 counts as 0, as in the competition. minionpy keeps its
defaults, but never stops early. For each pair of programs, a two-sided Wilcoxon rank-sum test per function,
with Holm's correction over the functions, at the 5% level.

minionpy redraws a coordinate that leaves the box, where L-SHADE and jSO as published take the midpoint.
`--boundary reinitialize` makes ours do as it does.
"""

import argparse

import attrs
import minionpy
import numpy as np
from scipy import stats

import evoactors as ea
from evoactors.algorithms import JSO, LSHADE, LSRTDE, Algorithm
from evoactors.experiments import Table
from evoactors.experiments._statistics import holm

DIM, SOLVED = 10, 1e-8
PAIRS = {
    "lshade": (LSHADE(), "LSHADE"),
    "jso": (JSO(), "jSO"),
    "lsrtde": (LSRTDE(), "LSRTDE"),
    "lsrtde-immediate": (LSRTDE(updating="immediate"), "LSRTDE"),
}


def our_error(algorithm: Algorithm, number: int, budget: int, seed: int) -> float:
    function = minionpy.CEC2022Functions(number, DIM)
    result = ea.minimize(
        lambda x: np.array(function(x.tolist())),
        function.bounds,
        budget,
        algorithm=algorithm,
        seed=seed,
        stop=ea.Stop(target=function.f_opt + SOLVED),
        vectorized=True,
    )
    return result.fun - function.f_opt


def their_error(name: str, number: int, budget: int, seed: int) -> float:
    function = minionpy.CEC2022Functions(number, DIM)
    options = {"x_tol": -1.0, "f_tol": -1.0}
    peer = minionpy.Minimizer(
        function, function.bounds, algo=name, maxevals=budget, seed=seed, options=options
    )
    return peer.optimize().fun - function.f_opt


def compare(ours: np.ndarray, theirs: np.ndarray) -> Table:
    """Errors by function and seed. They are rounded to 1e-8, so that rounding noise ranks nothing."""
    ours, theirs = (np.where(errors <= SOLVED, 0.0, errors.round(8)) for errors in (ours, theirs))
    tests = [stats.mannwhitneyu(a, b, method="asymptotic") for a, b in zip(ours, theirs, strict=True)]
    adjusted = holm(np.nan_to_num([test.pvalue for test in tests], nan=1.0))
    return Table(
        {
            "function": number,
            "our median": float(np.median(a)),
            "their median": float(np.median(b)),
            "our mean": float(a.mean()),
            "their mean": float(b.mean()),
            "p (Holm)": float(p),
            "we are": "level" if p >= 0.05 else "better" if test.statistic < len(a) * len(b) / 2 else "worse",
        }
        for number, (a, b, test, p) in enumerate(zip(ours, theirs, tests, adjusted, strict=True), 1)
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--quick", action="store_true", help="short runs, to see that it works")
    parser.add_argument("--only", nargs="+", choices=PAIRS, default=list(PAIRS))
    parser.add_argument("--boundary", help="our bound rule, in place of the published ones")
    arguments = parser.parse_args()
    functions, seeds, budget = (2, 3, 2000) if arguments.quick else (12, 25, 10_000 * DIM)
    grid = [(number, budget, seed) for number in range(1, functions + 1) for seed in range(1, seeds + 1)]
    theirs: dict[str, np.ndarray] = {}
    for label in arguments.only:
        algorithm, peer = PAIRS[label]
        algorithm = attrs.evolve(algorithm, boundary=arguments.boundary)
        if peer not in theirs:
            theirs[peer] = np.reshape([their_error(peer, *run) for run in grid], (functions, seeds))
        ours = np.reshape([our_error(algorithm, *run) for run in grid], (functions, seeds))
        table = compare(ours, theirs[peer])
        counts = ", ".join(
            f"{word} on {table['we are'].count(word)}" for word in ("better", "level", "worse")
        )
        print(f"{table}\n{label}: {counts}\n", flush=True)


if __name__ == "__main__":
    main()
