"""What the experiment runner adds to short runs, and how the report's time grows with the runs."""

import argparse
import tempfile
import time
from pathlib import Path

from _figures import header, row

import evoactors as ea
import evoactors.experiments as ex
import problems

NAMES, DIM, ALGORITHMS = ("sphere", "rastrigin"), 10, ("de", "dish")
CELLS = len(NAMES) * len(ALGORITHMS)


def plan(seeds, budget, shifts=1):
    entries = [{"name": name, "dim": DIM, "shift": ex.sweep(range(shifts))} for name in NAMES]
    return ex.Plan(problems=entries, configurations=list(ALGORITHMS), budget=budget, seeds=seeds)


def seconds(action):
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def own_loop(seeds, budget):
    cases = [problems.get(name, DIM, shift=0) for name in NAMES]
    algorithms = [ea.algorithms.get(name) for name in ALGORITHMS]
    return [
        ea.minimize(problem, budget=budget, algorithm=algorithm, seed=seed).fun
        for seed in range(1, seeds + 1)
        for problem in cases
        for algorithm in algorithms
    ]


def stored(seeds, budget):
    with tempfile.TemporaryDirectory() as folder:
        ex.run(plan(seeds, budget), folder)


def overhead(runs, budget, repeats):
    """The best of several turns each, alternating. The runner's time includes planning and storing."""
    seeds = runs // CELLS
    turns = [
        (seconds(lambda: own_loop(seeds, budget)), seconds(lambda: stored(seeds, budget)))
        for _ in range(repeats)
    ]
    bare, ours = map(min, zip(*turns, strict=True))
    figure = f"{ours / bare:.2f} times a plain loop, at {1e3 * bare / runs:.1f} ms each"
    row(f"An experiment of {runs:,} runs of {budget:,} evaluations", figure)


def reporting(seeds, shifts=1):
    with tempfile.TemporaryDirectory() as folder:
        ex.run(plan(seeds, 1_000, shifts), folder)
        return seconds(lambda: ex.load(folder).report(Path(folder)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    runs, repeats = (20, 1) if parser.parse_args().quick else (1_000, 3)
    # Warms up: some kernels are compiled only after they have done enough work.
    own_loop(5, 10_000), stored(1, 2_000), reporting(2)
    header("Work", "Measured")
    for budget in (2_000, 10_000):
        overhead(runs, budget, repeats)
    small = min(reporting(runs // CELLS) for _ in range(repeats))
    larger = {"seeds": reporting(10 * runs // CELLS), "problems": reporting(runs // CELLS, shifts=10)}
    for grown, large in larger.items():
        row(f"Its report, with ten times the {grown}", f"{large / small:.1f} times as long")


if __name__ == "__main__":
    main()
