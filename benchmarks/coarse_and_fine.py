"""What a coarse model saves: the cost of reaching the fine model's target, with it and without.

A fine evaluation costs 1 and a coarse one 1/20. The cost is that of all runs until each reached the target or
spent its budget, divided by the number that reached it. Each seed shifts and rotates its own
instance. Every island runs `auto`, and the settings were chosen on seeds from 101 on.
"""

import argparse
import math
from typing import NamedTuple

import numpy as np
from _figures import header, row

import evoactors as ea
import problems

WAYS = "Fine alone", "Two islands", "With the controller"
CHEAPER = 20
BUDGET = 8_000  # the most that a run may cost


class Models(NamedTuple):
    fine: object
    coarse: object
    space: object
    target: float


def displaced(name, dim, by, seed):
    """The coarse model is the fine one, moved `by` a share of each range, times 0.8 and less 20."""
    problem = problems.get(name, dim=dim, shift=seed, rotate=seed)
    offset = (
        by * (problem.space.upper - problem.space.lower) * np.random.default_rng(seed).choice([-1, 1], dim)
    )
    return Models(
        problem.evaluate,
        lambda x: 0.8 * problem.evaluate(x - offset).value - 20,
        problem.space,
        problem.optimum + 1e-4,
    )


CASES = [  # the function, its variables, and how far its coarse model is moved
    ("rastrigin", 3, 0.002),
    ("schwefel_2_26", 4, 0.002),
    ("ackley", 10, 0.002),
    ("rosenbrock", 10, 0.002),
    ("schwefel_2_26", 4, 0.1),  # the coarse optimum lies in another basin
]


def follow(islands, state):
    """Once the coarse island has settled at a new best point, the fine one starts afresh from there."""
    fun = islands[1].fun
    gain = abs(state.setdefault("first", fun) - fun)
    has_settled = state.get("latest", math.inf) - fun <= gain / 1000
    state["latest"] = fun
    if has_settled and fun < state.get("followed", math.inf) - gain / 100:
        state["followed"] = fun
        islands.reset(0)
        islands.migrate(1, 0)


def spent(models, way, seed):
    """The cost of one run, and whether it reached the target."""
    options = {"stop": ea.Stop(target=models.target), "vectorized": True, "seed": seed}
    if way == "Fine alone":
        result = ea.minimize(models.fine, models.space, BUDGET, **options)
        return result.nfev, result.stop_reason == "target"
    each = [ea.Island(), ea.Island(objective=models.coarse, share=CHEAPER)]  # so each costs half
    controller = follow if way == "With the controller" else None
    islands = ea.Islands(each, lambda count: [(1, 0)], ea.Migration(every=1), controller)
    result = ea.minimize(models.fine, models.space, BUDGET * (1 + CHEAPER) // 2, islands=islands, **options)
    fine, coarse = result.islands
    return fine.nfev + coarse.nfev / CHEAPER, result.stop_reason == "target"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="two seeds")
    parser.add_argument("--seeds", type=int, default=20, help="how many, from 1")
    given = parser.parse_args()
    seeds = range(1, 1 + (2 if given.quick else given.seeds))
    header("Function, and the coarse model's displacement", *WAYS)
    for name, dim, by in CASES:
        runs = [[spent(displaced(name, dim, by, seed), way, seed) for seed in seeds] for way in WAYS]
        alone, *others = (total / reached if reached else math.inf for total, reached in np.sum(runs, axis=1))
        cells = (f"{cost:,.0f} ({cost / alone:.2f})" for cost in others)
        row(f"`{name}`, D = {dim}, {100 * by:g}%", f"{alone:,.0f}", *cells)


if __name__ == "__main__":
    main()
