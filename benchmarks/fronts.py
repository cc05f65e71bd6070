"""How much of a Pareto front each solver finds, and what it costs.

The score is the share of 41 gaps to the best known hypervolume, from 1 to 1e-4, that a run closes. Every
evaluated point counts. Objectives are scaled from the ideal point to the nadir, and the volume is a share of
the box up to 1.1. `auto` was tuned on other BBOB pairs and instances, on WFG, and on ZDT and DTLZ in other
dimensions and with other shifts.
"""

import argparse
import functools
import json
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import ioh
import moocore
import numpy as np
import pygmo
from _figures import header, row

import evoactors as ea
import problems
from evoactors._scores.dominance import front_ranks

BEST_KNOWN = Path(__file__).with_name("fronts.json")  # written by --references
GAPS, CORNER = np.logspace(0, -4, 41), 1.1
PAIRS = [(1, 14), (2, 8), (6, 13), (8, 14), (1, 21), (2, 15), (10, 17), (13, 20)]
SHIFTED = ["zdt1", "zdt2", "zdt3", "zdt4", "zdt6", "dtlz1", "dtlz2", "dtlz7"]
DIM, INSTANCE, SHIFT = 6, 21, 7
NAMES = [*(f"f{a}+f{b}" for a, b in PAIRS), *SHIFTED]
OURS = ["auto", "nsga2", "gde3", "moead", "sms-emoa", "nsga3"]
PEERS = ["pymoo nsga2", "pymoo nsga2/24", "pymoo sms-emoa", "pygmo nsga2", "pygmo nsga2/24", "pygmo moead"]
SHOWN_PEERS = ["pymoo nsga2", "pymoo sms-emoa", "pygmo moead"]
BEST = "The best peer on each problem"


class Case(NamedTuple):
    """A function from (n, D) to (n, m). `front` has values on its front, the extremes among them."""

    function: Any
    lower: np.ndarray
    upper: np.ndarray
    front: np.ndarray


@functools.cache
def case_of(name):
    if name in SHIFTED:
        problem = problems.get(name, DIM, shift=SHIFT)
        return Case(
            lambda x: problem.evaluate(x).value, problem.space.lower, problem.space.upper, problem.front
        )
    pair = [ioh.get_problem(int(part[1:]), INSTANCE + k, DIM) for k, part in enumerate(name.split("+"))]

    def both(x):
        return np.transpose([each(x.tolist()) for each in pair])

    return Case(
        both, np.full(DIM, -5.0), np.full(DIM, 5.0), both(np.array([each.optimum.x for each in pair]))
    )


def solve(solver, case, budget, seed):
    library, _, name = solver.rpartition(" ")
    name, _, size = name.partition("/")
    if library:
        {"pymoo": by_pymoo, "pygmo": by_pygmo}[library](name, int(size or 100), case, budget, seed)
    else:
        space, count = np.column_stack([case.lower, case.upper]).tolist(), case.front.shape[1]
        ea.minimize(
            case.function, space, budget, objectives=count, algorithm=name, seed=seed, vectorized=True
        )


def by_pymoo(name, size, case, budget, seed):
    from pymoo.algorithms.moo import nsga2, sms
    from pymoo.core.problem import Problem
    from pymoo.core.termination import NoTermination

    algorithm = (nsga2.NSGA2 if name == "nsga2" else sms.SMSEMOA)(size)
    problem = Problem(n_var=len(case.lower), n_obj=case.front.shape[1], xl=case.lower, xu=case.upper)
    algorithm.setup(problem, termination=NoTermination(), seed=seed)
    while budget > 0 and (points := algorithm.ask()) is not None:
        budget -= len(points)
        algorithm.tell(points.set("F", case.function(points.get("X"))))


class ForPygmo:
    """pygmo copies its problem, so this one holds the case in a function."""

    def __init__(self, case):
        self.case = lambda: case

    def batch_fitness(self, x):
        return self.case().function(x.reshape(-1, len(self.case().lower))).ravel()

    fitness = batch_fitness

    def get_bounds(self):
        return self.case().lower, self.case().upper

    def get_nobj(self):
        return self.case().front.shape[1]


def by_pygmo(name, size, case, budget, seed):
    if name == "nsga2":
        algorithm = pygmo.nsga2(budget // size, seed=seed)
        algorithm.set_bfe(pygmo.bfe(pygmo.member_bfe()))
    else:
        size = size if case.front.shape[1] == 2 else 91  # a whole lattice of weights
        algorithm = pygmo.moead(budget // size, seed=seed)
    pygmo.algorithm(algorithm).evolve(pygmo.population(ForPygmo(case), size, seed=seed))


def front_found(solver, name, budget, seed):
    case, seen = case_of(name), []

    def watched(x):
        seen.append(case.function(x))
        return seen[-1].copy()

    solve(solver, case._replace(function=watched), budget, seed)
    return moocore.filter_dominated(np.vstack(seen)[:budget])


def volume(name, values):
    front = case_of(name).front
    z = np.maximum(values - front.min(axis=0), 0) / np.ptp(front, axis=0) / CORNER
    return moocore.hypervolume(z[(z < 1).all(axis=1)], ref=1) if (z < 1).all(axis=1).any() else 0.0


def best_volume(name):
    """Of long runs together. Where the front is known, that and no less."""
    runs = [("auto", 30_000, 101), ("nsga2", 200_000, 101), ("gde3", 200_000, 101), ("moead", 100_000, 101)]
    fronts = [front_found(solver, name, *run) for solver, *run in runs]
    return round(volume(name, np.vstack([case_of(name).front, *fronts])), 7)


def score(solver, budget, seeds, name):
    best = json.loads(BEST_KNOWN.read_text())[name]
    return np.mean([best - volume(name, front_found(solver, name, budget, seed)) < GAPS for seed in seeds])


def mean_scores(pool, per_variable, seeds):
    scores = {
        solver: np.array(list(pool.map(functools.partial(score, solver, per_variable * DIM, seeds), NAMES)))
        for solver in OURS + PEERS
    }
    scores[BEST] = best = np.max([scores[peer] for peer in PEERS], axis=0)
    behind = [
        f"{n} ({a:.2f} to {b:.2f})" for n, a, b in zip(NAMES, scores["auto"], best, strict=True) if a < b
    ]
    print(f"At {per_variable}·D auto trails the best peer on: {', '.join(behind) or 'none'}", flush=True)
    return {solver: own.mean() for solver, own in scores.items()}


def least_seconds(work, repeats):
    def once():
        start = time.perf_counter()
        work()
        return time.perf_counter() - start

    return min(once() for _ in range(repeats))


def relative_costs():
    """Of whole runs on two spheres, as multiples of that of pygmo's NSGA-II."""

    def spheres(x):
        return np.column_stack([((x + 2) ** 2).sum(axis=1), ((x - 1) ** 2).sum(axis=1)])

    case, costs = Case(spheres, np.full(10, -5.0), np.full(10, 5.0), np.eye(2)), {}
    for solver in ["pygmo nsga2", "pymoo nsga2", *OURS]:
        costs[solver] = least_seconds(functools.partial(solve, solver, case, 10_000, 1), 3) * 100
    print("µs an evaluation:", ", ".join(f"{solver} {cost:.1f}" for solver, cost in costs.items()))
    return {solver: f"{cost / costs['pygmo nsga2']:.2g}" for solver, cost in costs.items()}


def print_sorting():
    rng, seconds = np.random.default_rng(1), []
    for count in (10_000, 100_000):
        tables = (np.column_stack([np.zeros(count), rng.random((count, 2))]) for _ in range(15))
        seconds.append(np.median([least_seconds(functools.partial(front_ranks, keys), 1) for keys in tables]))
    print(f"Sorting 100,000 points: {1e3 * seconds[1]:.1f} ms, {seconds[1] / seconds[0]:.1f} times 10,000")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one seed, and the smaller budget")
    parser.add_argument("--references", action="store_true", help="find the best known volumes anew")
    given = parser.parse_args()
    costs = relative_costs()
    print_sorting()
    with ProcessPoolExecutor() as pool:
        if given.references:
            volumes = dict(zip(NAMES, pool.map(best_volume, NAMES), strict=True))
            BEST_KNOWN.write_text(json.dumps(volumes, indent=1) + "\n")
        budgets = (100,) if given.quick else (100, 1000)
        columns = [mean_scores(pool, each, range(1, 2 if given.quick else 4)) for each in budgets]
    header("Solver", *(f"{each:,}·D" for each in budgets), "Cost")
    for solver in ["auto", BEST, *OURS[1:], *SHOWN_PEERS]:
        name = f"`{solver}`" if solver in OURS else solver
        row(name, *(f"{column[solver]:.2f}" for column in columns), costs.get(solver, ""))


if __name__ == "__main__":
    main()
