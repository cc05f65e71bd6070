"""`auto` against SciPy's SLSQP on blends and ordered sizes with linear rules, from the same guesses.

    python benchmarks/rules.py

It counts the calls of the objective, difference probes included, until an allowed point has closed all but a
millionth of the gap between the guess and the optimum. SLSQP gets the rules with their exact Jacobians.
"""

import argparse
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from _figures import header, row
from scipy.optimize import LinearConstraint, minimize

import evoactors as ea

ACCURACY = 1e-6
BUDGET = 2000
TOLERANCE = 1e-6  # within which one of SLSQP's points counts as allowed


class Case(NamedTuple):
    name: str
    objective: Callable
    size: int
    bounds: tuple[float, float]
    rules: list[str]
    rows: list[LinearConstraint]  # the same rules, for SLSQP
    guess: Callable  # of a random generator
    limit: Callable | None = None  # a simulated constraint, at most 0


def blend(name, size, objective, cap=None, limit=None):
    """Shares that add up to 1. With a `cap`, the first three together may not exceed it."""
    rules, rows = ["sum(x) == 1"], [LinearConstraint(np.ones((1, size)), 1, 1)]
    if cap:
        rules.append(f"sum(x[:3]) <= {cap}")
        rows.append(LinearConstraint([np.arange(size) < 3], ub=cap))

    def guess(rng):
        while True:
            x = rng.dirichlet(np.full(size, 3.0))
            if x[:3].sum() < (cap or 2):
                return x

    return Case(name, objective, size, (0, 1), rules, rows, guess, limit)


def sizes(name, size, objective, total=None, limit=None):
    """Sizes from 1 to 10 that never grow. With a `total`, their sum may not exceed it."""
    rules, rows = ["diff(x) <= 0"], [LinearConstraint(np.diff(np.eye(size), axis=0), ub=0)]
    if total:
        rules.append(f"sum(x) <= {total}")
        rows.append(LinearConstraint(np.ones((1, size)), ub=total))

    def guess(rng):
        while True:
            x = -np.sort(-rng.uniform(1, 8, size))
            if x.sum() < (total or math.inf):
                return x

    return Case(name, objective, size, (1, 10), rules, rows, guess, limit)


def bowl(centre, condition):
    """A convex function with mixed terms that is not quadratic."""
    rng, centre = np.random.default_rng(len(centre)), np.array(centre)
    turn = np.linalg.qr(rng.standard_normal((len(centre),) * 2))[0]
    turn *= np.geomspace(1, math.sqrt(condition), len(centre))
    turn /= np.abs(centre).max()
    return lambda x: float(np.sum((z := (x - centre) @ turn) ** 2 + 0.1 * z**4))


def mixing(energies):
    """The free energy of an ideal mixture, kept finite at a share of 0."""
    return lambda x: float(x @ energies + (x + 0.01) @ np.log(np.abs(x + 0.01)))


def cost(prices, surcharge):
    return lambda x: float(x @ prices + surcharge * x @ x)


def deflection(loads):
    """Of a stepped cantilever."""
    return lambda x: float(np.sum(np.array(loads) / x**3))


def weight_and(objective, price):
    return lambda x: objective(x) + price * float(x.sum())


PRICES = np.array([3.1, 2.2, 4.0, 2.9, 1.4, 3.6, 2.5, 4.4])
CASES = [
    blend("blend of 4, inside", 4, bowl([0.42, 0.11, 0.3, 0.17], 30)),
    blend("mixture of 6, inside", 6, mixing(np.array([0.3, -0.4, 1.1, 0.0, 0.8, -0.9]))),
    blend("blend of 6, on a face", 6, bowl([0.6, -0.2, 0.35, 0.3, -0.1, 0.2], 30)),
    blend("blend of 12, on a face", 12, bowl(np.cos(np.arange(12.0)) / 3 + 0.05, 100), cap=0.3),
    blend("blend of 8, in a corner", 8, cost(PRICES, 0.2)),
    blend("capped blend of 8, in a corner", 8, cost(PRICES - 2.5 * (np.arange(8) == 1), 0.3), cap=0.4),
    blend("blend of 8, simulated limit", 8, cost(PRICES, 0.2), limit=lambda x: float(x @ x - 0.3)),
    sizes("5 sizes, inside", 5, weight_and(deflection([610, 370, 190, 70, 10]), 0.6)),
    sizes("6 sizes, on a face", 6, bowl([6.0, 7.5, 5.0, 2.5, 4.0, 1.8], 30)),
    sizes("10 sizes, on a face", 10, deflection([90, 140, 60, 75, 30, 12, 20, 5, 1, 2]), total=42),
    sizes("6 sizes, in a corner", 6, cost(np.array([1.0, -3, -2, 2, -1, 1.5]), 0.02)),
    sizes(
        "5 sizes, simulated limit",
        5,
        lambda x: float(x.sum()),
        limit=lambda x: deflection([37, 61, 19, 1, 7])(x) - 1,
    ),
]


def is_allowed(case, x):
    within_rules = all(min(side.min() for side in rows.residual(x)) >= -TOLERANCE for rows in case.rows)
    return within_rules and (case.limit is None or case.limit(x) <= TOLERANCE)


def by_slsqp(case, guess):
    """The points at which it simulates. One simulation gives both the value and the limit."""
    points = {}

    def noted(function):
        return lambda x: function(points.setdefault(x.tobytes(), x.copy()))

    limits = [{"type": "ineq", "fun": noted(lambda x: -case.limit(x))}] if case.limit else []
    minimize(
        noted(case.objective),
        guess,
        method="SLSQP",
        bounds=[case.bounds] * case.size,
        constraints=[*case.rows, *limits],
        options={"ftol": 1e-14, "maxiter": 500},
    )
    return list(points.values())


def by_auto(case, guess, seed, target):
    points = []

    def simulate(params):
        points.append(x := params["x"].copy())
        return ea.Outcome(case.objective(x), ineq=[case.limit(x)]) if case.limit else case.objective(x)

    space = ea.Space({"x": ea.Real(*case.bounds, shape=case.size)}, rules=case.rules)
    ea.minimize(simulate, space, BUDGET, x0={"x": guess}, seed=seed, stop=ea.Stop(target=target))
    return points


def calls_until(case, points, target):
    reached = (n for n, x in enumerate(points, 1) if case.objective(x) <= target and is_allowed(case, x))
    return next(reached, math.inf)


def measure(case, count):
    """For each guess, the calls of `auto` and of SLSQP. The cases are convex, so it ends at the optimum."""
    guesses = [case.guess(np.random.default_rng(seed)) for seed in range(count)]
    theirs = [by_slsqp(case, guess) for guess in guesses]
    least = np.median([case.objective(points[-1]) for points in theirs])
    for seed, (guess, points) in enumerate(zip(guesses, theirs, strict=True)):
        target = least + ACCURACY * abs(case.objective(guess) - least)
        yield calls_until(case, by_auto(case, guess, seed, target), target), calls_until(case, points, target)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="5 guesses in place of 25")
    count = 5 if parser.parse_args().quick else 25
    header(f"Median calls, of {count}", "`auto`", "SLSQP", "Ratio")
    misses = 0
    ratios = []
    for case in CASES:
        calls = np.array(list(measure(case, count)))
        ours, theirs = np.median(calls, axis=0)
        ratios.append(ours / theirs)
        misses += np.isinf(calls).sum(axis=0)
        row(case.name, f"{ours:.0f}", f"{theirs:.0f}", f"{ratios[-1]:.2f}")
    row("Optima missed, and the ratios' geometric mean", *misses, f"{np.exp(np.log(ratios).mean()):.2f}")


if __name__ == "__main__":
    main()
