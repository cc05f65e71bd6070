"""What eight islands find beside one population, on BBOB at D = 10 and with the same evaluations in all.

The score is that of quality.py. The islands' settings were chosen on instances 11 to 20.
"""

import argparse
import contextlib
import functools
import itertools
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from _figures import header, row
from quality import TARGETS
from quality_parts.solvers import Meter, Over
from quality_parts.suites import bbob

import evoactors as ea
import topologies

DIM = 10
ROWS = {"auto-1000": ("auto", 1000), "auto-8000": ("auto", 8000), "dish-8000": ("dish", 8000)}
MODELS = {
    "One population": None,
    "`ibdde(8)`": topologies.ibdde(8),
    "`independent(8)`": topologies.independent(8),
}


def score(algorithm, budget, islands, job):
    instance, number = job
    case, seed = list(bbob(DIM, instance))[number], 100 * instance + number
    make = ea.Optimizer if islands is None else functools.partial(ea.Archipelago, islands=islands)
    optimizer, meter = make(case.space, budget, algorithm=algorithm, seed=seed), Meter(case, budget, seed)
    with contextlib.suppress(Over):
        while not optimizer.done:
            batch = optimizer.ask()
            optimizer.tell(batch, meter(batch.x))
    return (meter.error <= TARGETS).mean()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one instance, and by default the first row")
    parser.add_argument("--instances", type=int, nargs="+", default=range(1, 6))
    parser.add_argument("--rows", nargs="+", choices=ROWS)
    given = parser.parse_args()
    jobs = list(itertools.product(given.instances[: 1 if given.quick else None], range(24)))
    rows = given.rows or list(ROWS)[: 1 if given.quick else None]
    header("Algorithm, total budget", *MODELS)
    with ProcessPoolExecutor() as pool:
        for algorithm, per_variable in map(ROWS.get, rows):
            one, *others = (
                np.mean(list(pool.map(functools.partial(score, algorithm, per_variable * DIM, model), jobs)))
                for model in MODELS.values()
            )
            cells = (f"{own:.3f} ({own / one:.2f})" for own in others)
            row(f"`{algorithm}`, {per_variable:,}·D", f"{one:.3f}", *cells)


if __name__ == "__main__":
    main()
