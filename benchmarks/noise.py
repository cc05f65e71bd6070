"""`auto` under noise of every size, on noisy policies, and on rugged functions of 1,000 variables.

    python benchmarks/noise.py [--quick] [--seeds N] [levels] [policies] [rugged]

Answers are judged by their true values, of which the tables have the medians. Costs are CPU time for each
evaluation, without the objective's own.
"""

import argparse
import math
import time
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np

import evoactors as ea
import problems

# Noise of every size

LEVELS = [10.0**power for power in range(-14, 0)]
SMOOTH = [
    ("sphere", 5, 300),
    ("rosenbrock", 5, 600),
    ("rosenbrock", 5, 2000),
    ("rastrigin", 3, 1500),
]
FLOOR = 1e-15  # beside a value of 1, a smaller error cannot show


def true_error(name: str, dim: int, budget: int, level: float, noisy: bool | None, seed: int) -> float:
    """The objective is 1 plus a shifted and rotated function, times 1 plus the level times N(0, 1)."""
    problem = problems.get(name, dim, bounds=(-5, 5), shift=seed, rotate=seed)
    rng = np.random.default_rng(seed)

    def objective(x: np.ndarray) -> np.ndarray:
        return (1 + problem.evaluate(x).value) * (1 + level * rng.standard_normal(len(x)))

    result = ea.minimize(objective, problem.space, budget, noisy=noisy, vectorized=True, seed=seed)
    return max(FLOOR, problem.evaluate(result.x[None]).value[0])


def levels(seeds: range, quick: bool) -> None:
    chosen = LEVELS[::6] if quick else LEVELS
    print(f"\nlog10 of the true error, {len(seeds)} seeds")
    print(f"{'relative noise':<24}" + "".join(f"{level:>7.0e}" for level in chosen))
    for name, dim, budget in SMOOTH[:2] if quick else SMOOTH:
        print(f"{name}, D = {dim}, {budget:,} evaluations")
        rows = {}
        for noisy in (None, True, False):
            errors = [[true_error(name, dim, budget, level, noisy, s) for s in seeds] for level in chosen]
            rows[f"noisy={noisy}"] = np.median(np.log10(errors), axis=1)
        default, *others = rows.values()
        rows["behind the better"] = default - np.min(others, axis=0)
        for label, row in rows.items():
            print(f"  {label:<22}" + "".join(f"{each:>7.1f}" for each in row), flush=True)


# Many variables


@numba.njit(fastmath=True)
def squashed(value: float) -> float:
    """Like tanh, and several times as fast."""
    value = min(3.0, max(-3.0, value))
    return value * (27 + value * value) / (27 + 9 * value * value)


@numba.njit(fastmath=True)
def swing_up(weights: np.ndarray, seed: int) -> float:
    """The cost of 200 steps of a pendulum from a random state, whose torque a network of one layer sets."""
    np.random.seed(seed)
    angle, speed = np.random.uniform(-math.pi, math.pi), np.random.uniform(-1, 1)
    units, cost = len(weights) // 5, 0.0
    a, b, c = weights[:units], weights[units : 2 * units], weights[2 * units : 3 * units]
    bias, out = weights[3 * units : 4 * units], weights[4 * units : 5 * units]
    for _ in range(200):
        cosine, sine, total = math.cos(angle), math.sin(angle), weights[-1]
        for k in range(units):
            total += out[k] * squashed(a[k] * cosine + b[k] * sine + c[k] * speed + bias[k])
        torque = 2 * squashed(total)
        cost += ((angle + math.pi) % (2 * math.pi) - math.pi) ** 2 + 0.1 * speed**2 + 0.001 * torque**2
        speed = min(8.0, max(-8.0, speed + 0.05 * (15 * sine + 3 * torque)))
        angle += 0.05 * speed
    return cost


@numba.njit(fastmath=True)
def damp_chain(weights: np.ndarray, seed: int) -> float:
    """The cost of 60 steps of a chain of unstable masses in gusts, whose forces are linear in the state."""
    np.random.seed(seed)
    masses, cost = round(math.sqrt(len(weights) / 2)), 0.0
    gains, state = weights.reshape(masses, -1), np.random.uniform(-1, 1, 2 * masses)
    for _ in range(60):
        for i in range(masses):
            total = 0.0
            for j in range(2 * masses):
                total += gains[i, j] * state[j]
            force = 3 * squashed(total)
            pull = 0.5 * (state[(i + 1) % masses] + state[i - 1 if i else masses - 1]) - 0.7 * state[i]
            state[masses + i] += 0.1 * (pull + force) + 0.2 * (np.random.random() - 0.5)
            cost += math.sqrt(state[i] ** 2 + 0.1 * force**2)
        for i in range(masses):
            state[i] += 0.1 * state[masses + i]
    return cost / masses


@numba.njit
def episodes(episode: Callable, x: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    return np.array([episode(x[row], seeds[row]) for row in range(len(x))])


class Job(NamedTuple):
    """`evaluate` takes a batch, and `truth` a point."""

    space: Any
    budget: int
    evaluate: Callable[[Any], np.ndarray]
    truth: Callable[[np.ndarray], float]
    options: dict[str, Any]


def policy(episode: Callable, dim: int, budget: int, seeds: str) -> Job:
    def truth(x: np.ndarray) -> float:
        return episodes(episode, np.tile(x, (500, 1)), np.arange(500)).mean()

    space = {"weights": ea.Real(shape=dim, scale=0.5)}
    options = {"noisy": True, "seeds": seeds}
    return Job(space, budget, lambda batch: episodes(episode, batch.x, batch.seeds), truth, options)


def rugged_function(name: str, dim: int, budget: int, seed: int) -> Job:
    """Shifted, and rotated within blocks of 20 variables, since a whole matrix would cost the most."""
    problem, rng = problems.get(name, dim), np.random.default_rng(seed)
    place = 0.8 * rng.uniform(problem.space.lower, problem.space.upper)
    turn = np.linalg.qr(rng.standard_normal((20, 20)))[0]

    def values(x: np.ndarray) -> np.ndarray:
        return problem.evaluate(((x - place).reshape(-1, 20) @ turn).reshape(x.shape)).value

    return Job(problem.space, budget, lambda batch: values(batch.x), lambda x: values(x[None])[0], {})


def solve(job: Job, algorithm: str, seed: int) -> tuple[float, float]:
    """The true value of the answer, and the microseconds for each evaluation."""
    optimizer = ea.Optimizer(job.space, job.budget, algorithm=algorithm, seed=seed, **job.options)
    spent = -time.process_time()
    while not optimizer.done:
        batch = optimizer.ask()
        spent += time.process_time()
        values = job.evaluate(batch)
        spent -= time.process_time()
        optimizer.tell(batch, values)
    spent += time.process_time()
    return job.truth(optimizer.result().x), 1e6 * spent / job.budget


NAMED = ["cmaes", "de", "lsrtde", "soma-t3a"]


def compare(label: str, jobs: Callable[[int], Job], seeds: range, named: list[str]) -> None:
    """All run on the first seed. Of the named algorithms, only `cmaes` and the best there go on."""
    for algorithm in ("auto", "cmaes"):
        solve(jobs(0)._replace(budget=300), algorithm, 0)  # loads its kernels
    first = {name: solve(jobs(seeds[0]), name, seeds[0]) for name in ["auto", *named]}
    finalists = {"cmaes", min(named, key=first.get)}
    found = {
        name: np.median([first[name], *(solve(jobs(seed), name, seed) for seed in seeds[1:])], axis=0)
        for name in ("auto", *finalists)
    }
    (value, cost), best = found["auto"], min(finalists, key=lambda name: found[name][0])
    print(
        f"{label:<44}{value:>10.4g}{found[best][0]:>10.4g} {best:<9}{value / found[best][0]:>6.2f}"
        f"{cost:>9.0f}{found['cmaes'][1]:>7.0f}{cost / found['cmaes'][1]:>7.1f}",
        flush=True,
    )


def heading(title: str) -> None:
    print(f"\n{title:<44}{'auto':>10}{'best named':>20}{'ratio':>6}{'µs: auto':>9}{'cmaes':>7}{'ratio':>7}")


POLICIES = [(swing_up, 161), (swing_up, 1001), (damp_chain, 128), (damp_chain, 968)]


def policies(seeds: range, quick: bool) -> None:
    budget = 1500 if quick else 15_000
    heading(f"{budget:,} episodes, {len(seeds)} seeds")
    for episode, dim in POLICIES[:1] if quick else POLICIES:
        for sharing in ("own", "shared"):
            job = policy(episode, dim, budget, sharing)
            label = f"{episode.__name__}, {dim:,} weights, {sharing} seeds"
            compare(label, lambda _, job=job: job, seeds, NAMED[:1] if quick else NAMED)


def rugged(seeds: range, quick: bool) -> None:
    dim, budget = (100, 5000) if quick else (1000, 200_000)
    heading(f"D = {dim:,}, {budget:,} evaluations, {len(seeds)} seeds")
    for name in ("rastrigin", "ackley", "stretched_v"):
        jobs = lambda seed, name=name: rugged_function(name, dim, budget, seed)  # noqa: E731
        compare(name, jobs, seeds, NAMED[:1] if quick else NAMED)


def main() -> None:
    parts = {"levels": (levels, 15), "policies": (policies, 5), "rugged": (rugged, 3)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(parts)}; by default all")
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--seeds", type=int, help="how many")
    given = parser.parse_args()
    warnings.filterwarnings("ignore", ".* use up the budget of")
    for name in given.parts or parts:
        part, count = parts[name]
        part(range(1, 1 + (given.seeds or (1 if given.quick else count))), given.quick)


if __name__ == "__main__":
    main()
