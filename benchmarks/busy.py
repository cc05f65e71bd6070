"""How busy the default algorithm keeps its workers, when every evaluation sleeps equally long."""

import argparse
import itertools
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
from _figures import header, row

import evoactors as ea

REAL = [(-5, 5)] * 6
SPACES = {"real": REAL, "mixed": [*REAL[:3], ea.Integer(-5, 5), ea.Integer(0, 40), ea.Choice(range(4))]}
KINDS = list(itertools.product(SPACES, ("free", "constrained")))


def busy(kind, workers, budget, seconds):
    """The workers' share of time in the objective, over the whole call of `minimize`."""
    spent = []

    def simulate(x):
        start = time.perf_counter()
        time.sleep(seconds)
        z = x - 1.3
        value = (z @ z + (z[1:] - z[:-1] ** 2) @ (z[1:] - z[:-1] ** 2)) + np.sin(3 * z).sum()
        spent.append(time.perf_counter() - start)
        return (
            ea.Outcome(value, ineq=[x[0] + x[1] - 1, 1 - x[2] * x[3]]) if kind[1] == "constrained" else value
        )

    with ThreadPoolExecutor(workers) as threads:
        start = time.perf_counter()
        ea.minimize(simulate, SPACES[kind[0]], budget, backend=threads, seed=1)
        return sum(spent) / (workers * (time.perf_counter() - start))


def warmed(kind, workers, budget, seconds):
    busy(kind, workers, budget, 0.0)  # loads the kernels
    return busy(kind, workers, budget, seconds)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    runs = [(200, 1.0)] if parser.parse_args().quick else [(200, 1.0), (5000, 0.1)]
    header("Budget, and time of an evaluation", "4 workers", "16 workers")
    with ProcessPoolExecutor(len(KINDS)) as processes:  # side by side, since they mostly sleep
        for budget, seconds in runs:
            ranges = []
            for workers in (4, 16):
                jobs = [processes.submit(warmed, kind, workers, budget, seconds) for kind in KINDS]
                shares = [job.result() for job in jobs]
                ranges.append(f"{min(shares):.0%} to {max(shares):.0%}")
            row(f"{budget:,}, {seconds:g} s", *ranges)


if __name__ == "__main__":
    main()
