"""What an evaluation costs with the manual's DISH variant and its rule for F and CR, against DISH itself.

    python benchmarks/variant_cost.py [--quick]

Shifted Rosenbrock, objective included, default settings, 10,000·D evaluations; the least of several runs.
"""

import argparse
import re
import time
from pathlib import Path

import evoactors as ea
import problems
from evoactors.algorithms import DISH


def from_the_manual():
    page = (Path(__file__).parents[1] / "docs" / "extending.md").read_text()
    defined = {}
    for listing in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        if "DISH(" in listing:
            exec(listing, defined)
    return {"own mutation": defined["variant"], "own control": defined["controlled"]}


def ask_and_tell(algorithm, problem, budget):
    optimizer = ea.Optimizer(problem.space, budget, algorithm=algorithm, seed=1)
    while not optimizer.done:
        batch = optimizer.ask()
        optimizer.tell(batch, problem.evaluate(batch.x))


def in_numpy(algorithm, problem, budget):
    def rosenbrock(x):
        z = x - 0.7
        return (100 * (z[:, 1:] - z[:, :-1] ** 2) ** 2 + (1 - z[:, :-1]) ** 2).sum(axis=1)

    ea.minimize(rosenbrock, problem.space, budget, algorithm=algorithm, seed=1, vectorized=True)


def compiled(algorithm, problem, budget):
    ea.minimize(problem, budget=budget, algorithm=algorithm, seed=1)


WAYS = {
    "minimize, NumPy objective": in_numpy,
    "ask and tell, compiled objective": ask_and_tell,
    "minimize, where only DISH stays compiled": compiled,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--quick", action="store_true", help="short runs, to see that it works")
    per_dim, repeats = (500, 1) if parser.parse_args().quick else (10_000, 5)
    algorithms = {"DISH": DISH(), **from_the_manual()}
    print(f"{'D':>3}  {'':42}{'DISH, ns':>9}" + "".join(f"{name:>14}" for name in list(algorithms)[1:]))
    for dim in (10, 30):
        problem, budget = problems.get("rosenbrock", dim=dim, shift=True), per_dim * dim
        for way, run in WAYS.items():
            least = dict.fromkeys(algorithms, float("inf"))
            for _ in range(repeats + 1):  # the first turn compiles
                for name, algorithm in algorithms.items():
                    start = time.process_time()
                    run(algorithm, problem, budget)
                    least[name] = min(least[name], time.process_time() - start)
            plain = least.pop("DISH")
            ratios = "".join(f"{cost / plain:13.1f}×" for cost in least.values())
            print(f"{dim:3}  {way:42}{plain / budget * 1e9:9.0f}{ratios}")


if __name__ == "__main__":
    main()
