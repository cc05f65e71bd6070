"""CMA-ES beside pycma: evaluations to reach 1e-8, and the time of ask + tell."""

import argparse
import time

import cma
import numpy as np
from _figures import header, row

import evoactors as ea

TARGET, BOUND, SIGMA = 1e-8, 5.0, 0.2


def functions(dim: int, rng: np.random.Generator) -> dict:
    shift, turn = rng.uniform(-3, 3, dim), np.linalg.qr(rng.standard_normal((dim, dim)))[0]
    axes = 1e6 ** np.linspace(0, 1, dim)

    def rosenbrock(x):
        z = x - shift + 1
        return (100 * (z[:, 1:] - z[:, :-1] ** 2) ** 2 + (1 - z[:, :-1]) ** 2).sum(axis=1)

    return {
        "sphere": lambda x: ((x - shift) ** 2).sum(axis=1),
        "ellipsoid": lambda x: (x - shift) ** 2 @ axes,
        "rotated ellipsoid": lambda x: ((x - shift) @ turn) ** 2 @ axes,
        "rosenbrock": rosenbrock,
    }


def ours(dim: int, seed: int, population: int | None = None) -> ea.Optimizer:
    algorithm = ea.algorithms.CMAES(sigma=SIGMA, population=population)
    return ea.Optimizer([(-BOUND, BOUND)] * dim, algorithm=algorithm, seed=seed)


def theirs(dim: int, seed: int, population: int | None = None, **options) -> cma.CMAEvolutionStrategy:
    start = np.random.default_rng([seed, 1]).uniform(-BOUND, BOUND, dim)
    options |= {"seed": seed, "verbose": -9} | ({"popsize": population} if population else {})
    return cma.CMAEvolutionStrategy(start, SIGMA * 2 * BOUND, options)


def evaluations(optimizer, function, most: int) -> float:
    used = 0
    while used < most:
        asked = optimizer.ask()
        values = function(np.array(getattr(asked, "x", asked)))
        optimizer.tell(asked, values)
        used += len(values)
        if values.min() <= TARGET:
            return used
        if isinstance(optimizer, cma.CMAEvolutionStrategy) and optimizer.stop():
            break
    return np.inf


def seconds_per_generation(optimizer, function, generations: int = 200) -> float:
    spent = 0.0
    for _ in range(generations):
        began = time.perf_counter()
        asked = optimizer.ask()
        spent += time.perf_counter() - began
        values = function(np.array(getattr(asked, "x", asked)))
        began = time.perf_counter()
        optimizer.tell(asked, values)
        spent += time.perf_counter() - began
    return spent / generations


def medians(name: str, dim: int, population: int, seeds: range) -> str:
    counts = []
    for seed in seeds:
        function = functions(dim, np.random.default_rng(seed))[name]
        pair = ours(dim, seed, population), theirs(dim, seed, population, bounds=[-BOUND, BOUND])
        counts.append([evaluations(each, function, 5000 * dim) for each in pair])
    return "{:,.0f} ({:,.0f})".format(*np.median(counts, axis=0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--only", choices=["evaluations", "speed"])
    arguments = parser.parse_args()
    seeds = range(1, 4 if arguments.quick else 6)

    if arguments.only != "speed":
        print(f"Median evaluations to {TARGET:g}, {len(seeds)} seeds, same bounds and first step size")
        sizes = [(10, 10)] if arguments.quick else [(10, 10), (10, 50), (30, 14)]
        header("Function", *(f"D = {dim}, population {population}" for dim, population in sizes))
        for name in functions(2, np.random.default_rng(0)):
            row(name, *(medians(name, dim, population, seeds) for dim, population in sizes))

    if arguments.only != "evaluations":
        print("\nAsk + tell of one generation, default population; pycma without bounds, its faster form")
        header("What", "Cost")
        for seed in range(20):  # until every kernel has done enough work to be compiled
            seconds_per_generation(ours(100, seed), lambda x: (x * x).sum(axis=1))
        for dim in [30] if arguments.quick else [10, 30, 100]:
            function = functions(dim, np.random.default_rng(0))["rotated ellipsoid"]
            times = [
                [seconds_per_generation(make(dim, s), function) for make in (ours, theirs)] for s in seeds
            ]
            a, b = 1e6 * np.min(times[1:], axis=0)  # the first round warms up
            row(f"A generation of CMA-ES, at D = {dim}", f"{a:.0f} µs: {b / a:.1f} times as fast as pycma")


if __name__ == "__main__":
    main()
