"""What an evaluation costs through ask/tell with each SOMA variant and swarm, against plain DE.

    python benchmarks/swarm_cost.py [--quick]

Shifted Rosenbrock at D = 30, objective included, default settings; DE/rand/1/bin has 100 members.
"""

import argparse
import time

from _figures import header, row

import evoactors as ea
import problems
from evoactors.algorithms import DE, SOMA, Algorithm

STRATEGIES = ("all_to_one", "all_to_random", "all_to_all", "all_to_all_adaptive")
OTHERS = (
    *("soma-t3a", "somaqi", "somga", "gsoma", "soma-balanced", "soma-adaptive-prt", "soma-mpc"),
    *("soma-m3qi", "soma-m3qi-mpc", "pso", "gwo", "cgwo", "csa", "sca"),
)


def measure(algorithm: Algorithm, problem: problems.Problem, budget: int, seed: int) -> tuple[float, float]:
    """Nanoseconds of processor time per evaluation, and evaluations per batch."""
    optimizer = ea.Optimizer(problem.space, budget, algorithm=algorithm, seed=seed)
    batches, start = 0, time.process_time()
    while not optimizer.done:
        batch = optimizer.ask()
        optimizer.tell(batch, problem.evaluate(batch.x))
        batches += 1
    return (time.process_time() - start) / budget * 1e9, budget / batches


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--quick", action="store_true", help="short runs, to see that it works")
    budget, repeats = (10_000, 1) if parser.parse_args().quick else (300_000, 5)
    problem = problems.get("rosenbrock", dim=30, shift=True)
    algorithms: dict[str, Algorithm] = {"de": DE(population=100)}
    algorithms |= {f"soma {strategy}": SOMA(strategy=strategy) for strategy in STRATEGIES}
    algorithms |= {name: ea.algorithms.get(name) for name in OTHERS}

    for algorithm in algorithms.values():
        measure(algorithm, problem, 3000, 0)
    # Taking turns lets a slow spell of the machine hit all alike.
    turns = [
        {name: measure(algorithm, problem, budget, seed) for name, algorithm in algorithms.items()}
        for seed in range(repeats)
    ]
    best = {name: min(turn[name] for turn in turns) for name in algorithms}

    print(f"{'algorithm':26}{'batch':>7}{'ns/evaluation':>15}{'× de':>7}")
    for name, (cost, width) in best.items():
        print(f"{name:26}{width:7.0f}{cost:15.0f}{cost / best['de'][0]:7.1f}")
    ratios = [cost / best["de"][0] for name, (cost, _) in best.items() if name != "de"]
    header("What", "Cost")
    row("SOMA and the swarms", f"{min(ratios):.1f} to {max(ratios):.1f} times plain DE")


if __name__ == "__main__":
    main()
