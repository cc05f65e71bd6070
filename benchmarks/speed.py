"""What an evaluation costs with the DE family, beside other libraries in the same run.

    python benchmarks/speed.py [--quick] [--budget N] [--only peers forms variants growth memory]

Rosenbrock at D = 30 with 100 members, unless a row says otherwise. The rivals of a table take turns, and
each one's best turn counts, in processor time; so a slow spell of the machine hits all alike.
"""

import argparse
import gc
import time
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
import psutil
from _figures import header, row

import evoactors as ea
import problems
from evoactors.algorithms import DE, DISH, Algorithm
from evoactors.experiments import Table

DIM, SIZE = 30, 100
PROBLEM = problems.get("rosenbrock", dim=DIM)
BOX = [(-30.0, 30.0)] * DIM
PLAIN = DE(population=SIZE, f=0.5, cr=0.9, mutation="rand/1", crossover="bin")
VARIANTS = ("jde", "sade", "jade", "epsde", "shade", "lshade", "jso", "dish", "lsrtde", "obde", "lsde", "ga")
SHRINKING = ("lshade", "jso", "dish", "lsrtde")
Work = Callable[[int, int], float]  # evaluations and a seed, to seconds per evaluation
clock = time.process_time


def rosenbrock(x: Any) -> np.ndarray:
    x = np.asarray(x)
    return (100 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + (x[:, :-1] - 1) ** 2).sum(axis=1)


@numba.njit
def users_rosenbrock(x: np.ndarray) -> float:
    value = 0.0
    for i in range(len(x) - 1):
        value += 100 * (x[i + 1] - x[i] ** 2) ** 2 + (x[i] - 1) ** 2
    return value


def whole_run(objective: Any, algorithm: Algorithm, space: Any = BOX, **options: Any) -> Work:
    def work(budget: int, seed: int) -> float:
        start = clock()
        ea.minimize(objective, space, budget, algorithm=algorithm, seed=seed, **options)
        return (clock() - start) / budget

    return work


def through_ask_tell(algorithm: Algorithm, problem: problems.Problem = PROBLEM) -> Work:
    def work(budget: int, seed: int) -> float:
        optimizer, start = ea.Optimizer(problem.space, budget, algorithm=algorithm, seed=seed), clock()
        while not optimizer.done:
            batch = optimizer.ask()
            optimizer.tell(batch, problem.function(batch.x))
        return (clock() - start) / budget

    return work


def without_objective(ask: Callable[[], Any], points: Any, tell: Any, turns: int, width: int) -> float:
    """The objective's share, by the wall clock, is taken out: the processor clock is too slow to read."""
    start, wall, evaluating = clock(), time.perf_counter(), 0.0
    for _ in range(turns):
        asked = ask()
        paused = time.perf_counter()
        values = PROBLEM.function(np.ascontiguousarray(points(asked)))
        evaluating += time.perf_counter() - paused
        tell(asked, values)
    return (clock() - start) * (1 - evaluating / (time.perf_counter() - wall)) / (turns * width)


def our_batches(budget: int, seed: int) -> float:
    optimizer = ea.Optimizer(BOX, algorithm=PLAIN, seed=seed)
    return without_objective(optimizer.ask, lambda batch: batch.x, optimizer.tell, budget // SIZE, SIZE)


def fcmaes_batches(budget: int, seed: int) -> float:
    from fcmaes.decpp import DE_C
    from scipy.optimize import Bounds

    peer = DE_C(DIM, Bounds(*np.transpose(BOX)), popsize=SIZE, rg=np.random.default_rng(seed))
    return without_objective(peer.ask, lambda x: x, lambda _, values: peer.tell(values), budget // SIZE, SIZE)


def our_points(budget: int, seed: int) -> float:
    optimizer = ea.Optimizer(BOX, algorithm=PLAIN, seed=seed)
    return without_objective(
        lambda: optimizer.ask(1),
        lambda batch: batch.x,
        optimizer.tell,
        budget // 100,
        1,
    )


def nevergrad_points(budget: int, seed: int) -> float:
    import nevergrad as ng

    space = ng.p.Array(shape=(DIM,), lower=-30.0, upper=30.0)
    space.random_state.seed(seed)
    peer = ng.families.DifferentialEvolution(popsize=SIZE)(space)
    return without_objective(
        peer.ask, lambda one: one.value[None], lambda one, values: peer.tell(one, values[0]), budget // 300, 1
    )


def pygmo_run(budget: int, seed: int) -> float:
    import pygmo as pg

    start = clock()
    # Variant 7 is rand/1/bin, and tolerances of 0 never stop it early.
    peer = pg.algorithm(pg.de(gen=budget // SIZE - 1, F=0.5, CR=0.9, variant=7, ftol=0, xtol=0, seed=seed))
    population = peer.evolve(pg.population(pg.rosenbrock(DIM), SIZE, seed=seed))
    return (clock() - start) / population.problem.get_fevals()


def minionpy_run(budget: int, seed: int) -> float:
    import minionpy

    start, options = clock(), {"x_tol": -1.0, "f_tol": -1.0}
    peer = minionpy.Minimizer(rosenbrock, BOX, algo="jSO", maxevals=budget, seed=seed, options=options)
    evaluations = peer.optimize().nfev
    return (clock() - start) / evaluations


def race(rivals: dict[Any, Work], budget: int, turns: int) -> dict[Any, float]:
    """Nanoseconds per evaluation."""
    for work in rivals.values():
        work(6000, 0)
    rounds = [{name: work(budget, seed) for name, work in rivals.items()} for seed in range(1, turns + 1)]
    return {name: 1e9 * min(each[name] for each in rounds) for name in rivals}


def peers(budget: int, turns: int) -> None:
    # Both shrink from their published 466 members to 4, so that a batch has 97 points on average.
    dish = whole_run(rosenbrock, DISH(), vectorized=True)
    pairs = [
        ("A whole DE run, built-in objective", whole_run(PROBLEM, PLAIN), "pygmo `de`", pygmo_run),
        ("The same on a `numba.njit` function", whole_run(users_rosenbrock, PLAIN), "pygmo `de`", pygmo_run),
        ("Batch ask + tell, without the objective", our_batches, "fcmaes `DE_C`", fcmaes_batches),
        ("DISH on a NumPy objective, both from 466 members", dish, "minionpy jSO", minionpy_run),
        ("One point asked and told, without the objective", our_points, "nevergrad DE", nevergrad_points),
    ]
    cost = race({work: work for pair in pairs for work in (pair[1], pair[3])}, budget, turns)
    header(f"Work, {budget:,} evaluations", "Ours", "Peer", "Times faster")
    for label, ours, peer, theirs in pairs:
        row(label, f"{cost[ours]:,.0f} ns", peer, f"{cost[theirs] / cost[ours]:.1f}")


def told_as(form: Callable[[np.ndarray], Any], stop: ea.Stop | None = None) -> Work:
    def work(budget: int, seed: int) -> float:
        optimizer, seconds = ea.Optimizer(BOX, algorithm=PLAIN, seed=seed, stop=stop), 0.0
        batch = optimizer.ask()
        for _ in range(budget // SIZE):
            results, start = form(PROBLEM.function(batch.x)), time.perf_counter()
            optimizer.tell(batch, results)
            batch = optimizer.ask()
            seconds += time.perf_counter() - start
        return seconds / budget

    return work


def forms(budget: int, turns: int) -> None:
    """Batch ask + tell by the wall clock, with the results in other forms. Making those is left out."""
    slack, never = (
        np.full((SIZE, 2), -1.0),
        ea.Stop(target=-1, generations=10**9, stagnation=10**9, seconds=1e9),
    )
    rivals = {
        "arrays": told_as(lambda values: values),
        "a list of values": told_as(lambda values: values.tolist()),
        "a `Stop`": told_as(lambda values: values, never),
        "arrays of two constraints": told_as(lambda values: ea.Outcome(values, slack)),
        "a list of such `Outcome`s": told_as(lambda v: [ea.Outcome(f, [-1.0, -1.0]) for f in v.tolist()]),
    }
    cost = race(rivals, budget, turns)
    bare = cost.pop("arrays")
    header("What", "Cost")
    for name, ns in cost.items():
        row(f"Ask + tell with {name}", f"{ns / bare:.1f} times that with a bare array")


def variants(budget: int, turns: int) -> None:
    """All through ask and tell, objective included. Those that shrink start from their published size."""
    rivals = {"de": through_ask_tell(PLAIN)}
    for name in VARIANTS:
        rivals[name] = through_ask_tell(
            ea.algorithms.get(name, population=None if name in SHRINKING else SIZE)
        )
    cost = race(rivals, budget, turns)
    print(Table({"variant": name, "ns": ns, "times de": ns / cost["de"]} for name, ns in cost.items()))
    dearest = max(cost, key=cost.__getitem__)
    header("What", "Cost")
    row("The DE variants", f"Up to {cost[dearest] / cost['de']:.1f} times plain DE, for `{dearest}`")


def growth(budget: int, turns: int) -> None:
    """Through ask and tell, objective included."""
    rivals = {
        (algorithm.name, dim): through_ask_tell(algorithm, problems.get("rosenbrock", dim=dim))
        for algorithm in (PLAIN, DISH(population=SIZE))
        for dim in (30, 1000)
    }
    cost = race(rivals, budget // 5, turns)
    header("What", "Cost")
    for name in ("de", "dish"):
        each = " and ".join(f"{cost[name, dim] / dim:.1f}" for dim in (30, 1000))
        row(f"A coordinate of `{name}`, at D = 30 and 1,000", f"{each} ns")


def memory(budget: int, turns: int) -> None:
    """The process's resident memory within one run of ask and tell."""
    rows, early, late = [], budget * 10 // 3, budget * 100 // 3
    for algorithm in (PLAIN, DISH()):
        optimizer, sizes = ea.Optimizer(BOX, late, algorithm=algorithm, seed=1), []
        for evaluations in (early, late):
            while optimizer.nfev < evaluations:
                batch = optimizer.ask()
                optimizer.tell(batch, PROBLEM.function(batch.x))
            gc.collect()
            sizes.append(psutil.Process().memory_info().rss / 1e6)
        rows.append({"algorithm": algorithm.name, f"MB at {early:,}": sizes[0], f"MB at {late:,}": sizes[1]})
    print(Table(rows))


def main() -> None:
    tables = {table.__name__: table for table in (peers, forms, variants, growth, memory)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--quick", action="store_true", help="short runs, to see that it works")
    parser.add_argument("--only", nargs="+", choices=tables, default=list(tables))
    parser.add_argument("--budget", type=int, help="evaluations in each run; by default 300,000")
    arguments = parser.parse_args()
    budget, turns = (100_000, 2) if arguments.quick else (300_000, 9)
    print(f"Kernels are compiled for {numba.config.CPU_NAME or 'this processor'}.", end="\n\n")
    for name in arguments.only:
        tables[name](arguments.budget or budget, turns)
        print()


if __name__ == "__main__":
    main()
