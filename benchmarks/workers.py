"""How busy 16 Ray workers are when evaluations sleep between 0.05 and 1 s, and how soon a process starts."""

import argparse
import random
import subprocess
import sys
import time

import numpy as np
import ray
from _figures import header, row
from _timing import Stamped

import evoactors as ea

WORKERS = 16
FIRST_RESULT = (
    "import evoactors as ea, problems;"
    "ea.minimize(problems.get('rosenbrock', dim=30), budget=3000, algorithm={!r}, seed=1)"
)


def simulate(x):
    time.sleep(random.uniform(0.05, 1.0))
    return float(x @ x)


def busy(budget, synchronous):
    """The share of worker time spent evaluating, from when the last worker is up until the run ends."""
    with Stamped(simulate) as stamped:
        options = {"algorithm": ea.algorithms.DE(population=32), "backend": "ray", "workers": WORKERS}
        ea.minimize(stamped, [(-5, 5)] * 10, budget, synchronous=synchronous, seed=1, **options)
        begin = max(calls.min() for calls in stamped.stamps())
        calls = np.maximum(np.concatenate(stamped.stamps()), begin)
    return np.diff(calls).sum() / (WORKERS * (calls.max() - begin))


def first_result(algorithm):
    for _ in range(2):  # the first process fills the cache
        start = time.perf_counter()
        subprocess.run([sys.executable, "-c", FIRST_RESULT.format(algorithm)], check=True)
    return time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    budget = 320 if parser.parse_args().quick else 800
    for algorithm in ("dish", "auto"):
        print(f"A second process's first result with {algorithm}: {first_result(algorithm):.1f} s")
    ray.init("local", num_cpus=WORKERS, include_dashboard=False, logging_level="ERROR")
    shares = f"{busy(budget, False):.0%} efficient asynchronously, {busy(budget, True):.0%} synchronously"
    header("Setting", "Measured")
    row("16 workers, evaluations that sleep 0.05 to 1 s, 32 members", shares)
    ray.shutdown()


if __name__ == "__main__":
    main()
