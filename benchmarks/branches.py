"""`auto` against Optuna's TPE on spaces with branches, at 100 evaluations.

    python benchmarks/branches.py [--quick] [--seeds N] [--solvers auto tpe sampler]

A problem is a tree of choices. Each option has an offset and variables of its own, and the value is the sum
over what applies. Every seed draws new optima and offsets, and the least value is always 0. `sampler` is the
Optuna adapter, which is told no more of the branches than TPE is.
"""

import argparse
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import optuna
from _figures import header, row

import evoactors as ea
from evoactors.adapters.optuna import Sampler

BUDGET = 100
SOLVERS = {"auto": "`auto`", "sampler": "The [Optuna sampler](adapters.md)", "tpe": "TPE"}


class Node(NamedTuple):
    """So many variables of each kind, and choices, each of which is a list of nodes."""

    reals: int = 0
    rates: int = 0  # on a log scale
    counts: int = 0
    choices: tuple[list["Node"], ...] = ()


def pick(*options: Node, **own: int) -> Node:
    return Node(choices=(list(options),), **own)


def bowl(z: np.ndarray) -> float:
    return float(z @ z)


def kinked(z: np.ndarray) -> float:
    return float(np.abs(z).sum() / 2)


def rippled(z: np.ndarray) -> float:
    return float(z @ z + 0.1 * (1 - np.cos(9 * z)).sum())


def saturating(z: np.ndarray) -> float:
    return float(1 - np.exp(-z @ z))


UNIT = [Node(), Node(1), Node(2), Node(1, counts=1)]
PROBLEMS: dict[str, tuple[Node, Callable[[np.ndarray], float]]] = {
    "three branches": (pick(Node(2), Node(3), Node(1, 1), reals=1), bowl),
    "nested twice": (
        pick(pick(Node(1), Node(2), rates=1), pick(Node(), Node(1, 1), counts=1), reals=1),
        kinked,
    ),
    "nested thrice": (
        pick(pick(pick(Node(1), Node(2)), Node(2), reals=1), pick(Node(1), pick(Node(2), Node(1)))),
        rippled,
    ),
    "three units in a row": (Node(1, choices=(UNIT, UNIT, UNIT)), bowl),
    "eight models": (pick(*[Node(1, 1, 1), Node(2, 1)] * 4, rates=1), saturating),
    "mostly counts": (pick(Node(), Node(counts=3), pick(Node(counts=2), Node(1), counts=1)), kinked),
}


class Instance:
    """One node of a problem, with its optimum drawn."""

    def __init__(self, node: Node, shape: Callable[..., float], rng: np.random.Generator, name: str) -> None:
        self.shape = shape
        self.kinds = {
            f"{name}_{kind}{i}": kind
            for kind in ("reals", "rates", "counts")
            for i in range(getattr(node, kind))
        }
        size = len(self.kinds)
        self.optimum = rng.integers(1, 11, size) / 11  # as shares of the range; a count can be exactly there
        self.turn = np.linalg.qr(rng.normal(size=(size, size)))[0] * rng.uniform(1, 3, size)
        self.choices = {}
        for index, options in enumerate(node.choices):
            choice = f"{name}_c{index}"
            offsets = rng.permutation([0, *rng.uniform(0.1, 0.6, len(options) - 1)])
            self.choices[choice] = {
                f"o{i}": (offsets[i], Instance(option, shape, rng, f"{choice}o{i}"))
                for i, option in enumerate(options)
            }

    def variables(self, when: str | None = None) -> Iterator[tuple[str, Any]]:
        for name, kind in self.kinds.items():
            if kind == "counts":
                yield name, ea.Integer(1, 12, when=when)
            else:
                yield name, ea.Real(1e-4, 1, True, when=when) if kind == "rates" else ea.Real(2, 7, when=when)
        for name, options in self.choices.items():
            yield name, ea.Choice(list(options), when=when)
            for label, (_, child) in options.items():
                yield from child.variables(f"{name} == '{label}'")

    def suggest(self, trial: optuna.Trial) -> None:
        for name, kind in self.kinds.items():
            if kind == "counts":
                trial.suggest_int(name, 1, 12)
            else:
                trial.suggest_float(name, *((1e-4, 1) if kind == "rates" else (2, 7)), log=kind == "rates")
        for name, options in self.choices.items():
            options[trial.suggest_categorical(name, list(options))][1].suggest(trial)

    def value(self, params: dict[str, Any]) -> float:
        shares = np.array([share(kind, params[name]) for name, kind in self.kinds.items()])
        chosen = [options[params[name]] for name, options in self.choices.items()]
        own = self.shape(self.turn @ (shares - self.optimum))
        return own + sum(offset + child.value(params) for offset, child in chosen)


def share(kind: str, value: float) -> float:
    if kind == "rates":
        return 1 + math.log10(value) / 4
    return (value - 1) / 11 if kind == "counts" else (value - 2) / 5


def solve(solver: str, problem: str, seed: int) -> tuple[float, int]:
    """The best value, and how many evaluations repeated an earlier one."""
    instance = Instance(*PROBLEMS[problem], np.random.default_rng(seed), "v")
    asked = []

    def objective(params: dict[str, Any]) -> float:
        asked.append(frozenset(params.items()))
        return instance.value(params)

    def by_trial(trial: optuna.Trial) -> float:
        instance.suggest(trial)
        return objective(trial.params)

    if solver == "auto":
        best = ea.minimize(objective, dict(instance.variables()), BUDGET, seed=seed).fun
    else:
        sampler = optuna.samplers.TPESampler(seed=seed) if solver == "tpe" else Sampler(BUDGET, seed=seed)
        study = optuna.create_study(sampler=sampler)
        study.optimize(by_trial, BUDGET)
        best = study.best_value
    return best, len(asked) - len(set(asked))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--quick", action="store_true", help="one seed, to see that it works")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + (1 if arguments.quick else arguments.seeds))
    solvers = arguments.solvers or list(SOLVERS)
    optuna.logging.set_verbosity(optuna.logging.WARNING)

    print(f"Optuna {optuna.__version__}, {len(seeds)} seeds: the median and mean best value, and the repeats")
    header("Problem", *map(SOLVERS.get, solvers))
    for problem in PROBLEMS:
        cells = []
        for solver in solvers:
            best, repeats = np.array([solve(solver, problem, seed) for seed in seeds]).T
            cells.append(f"{np.median(best):.1g} ({best.mean():.3f}), {repeats.mean() / BUDGET:.1%}")
        row(problem.capitalize(), *cells)


if __name__ == "__main__":
    main()
