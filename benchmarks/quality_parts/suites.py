"""The problems of the quality benchmark. Each gives its error, the distance of a value from the optimum."""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

import evoactors as ea
import problems


class Case(NamedTuple):
    name: str
    space: ea.Space
    error: Callable[[np.ndarray], np.ndarray]  # of the rows of x
    offset: float = 0.0  # the optimiser sees error + offset
    noise: float = 0.0  # ... with the error times exp(noise * N(0, 1))
    added_noise: float = 0.0  # ... plus this times N(0, 1)
    solved: float = 1e-8  # the error at which a run ends


def _bbob(number: int, dim: int, instance: int) -> Case:
    import ioh

    function = ioh.get_problem(number, instance, dim)
    least = function.optimum.y
    space = ea.Space([(-5, 5)] * dim)
    return Case(f"f{number}", space, lambda x: np.array(function(x.tolist())) - least, least)


def bbob(dim: int, instance: int) -> Iterator[Case]:
    for number in range(1, 25):
        yield _bbob(number, dim, instance)


SOME = (1, 2, 6, 8, 10, 13, 14, 15, 17, 21)


def relative_noise(dim: int, instance: int) -> Iterator[Case]:
    """Ten BBOB functions whose error has 1% or 30% of noise. At the optimum there is none."""
    for noise, number in itertools.product((0.01, 0.3), SOME):
        yield _bbob(number, dim, instance)._replace(name=f"f{number}~{noise}", noise=noise)


def bbob_plus_noise(dim: int, instance: int) -> Iterator[Case]:
    for case in bbob(dim, instance):
        yield case._replace(added_noise=1.0)


def _on_grid(number: int, dim: int, instance: int, steps: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """A BBOB function of coordinates rounded to `steps` (0: not rounded), on a grid through its optimum."""
    import ioh

    error, best = _bbob(number, dim, instance).error, ioh.get_problem(number, instance, dim).optimum.x
    unit = np.where(steps > 0, steps, 1.0)
    return lambda x: error(np.where(steps > 0, best + np.rint((x - best) / unit) * unit, x))


def stepped(dim: int, instance: int) -> Iterator[Case]:
    """Variables that the objective rounds to 0.1; or errors with four digits, so finer near the optimum."""
    for number in SOME:
        case = _bbob(number, dim, instance)
        yield case._replace(name=f"f{number} grid", error=_on_grid(number, dim, instance, np.full(dim, 0.1)))
        printed = lambda x, exact=case.error: np.array([float(f"{v:.3e}") for v in exact(x)])  # noqa: E731
        yield case._replace(name=f"f{number} digits", error=printed)


def inexact(dim: int, instance: int) -> Iterator[Case]:
    """Smooth functions in single precision, printed with six digits, or from a solver with a tolerance.

    Their least value is 0, so the inexactness of a value vanishes at the optimum.
    """
    for number in (8, 10, 11, 14):
        case = _bbob(number, dim, instance)._replace(offset=0.0)
        exact, wobble = case.error, np.random.default_rng(instance).normal(0, 1e12, dim)
        kinds = {
            "float32": lambda x, f=exact: f(x).astype(np.float32).astype(float),
            "float32 inputs": lambda x, f=exact: f(x.astype(np.float32).astype(float)),
            "digits": lambda x, f=exact: np.array([float(f"{v:.6g}") for v in f(x)]),
            "tolerance": lambda x, f=exact, w=wobble: f(x) * (1 + 1e-6 * np.sin(x @ w)),
        }
        yield from (case._replace(name=f"f{number} {name}", error=error) for name, error in kinds.items())


def mixed(dim: int, instance: int) -> Iterator[Case]:
    """As bbob-mixint: four variables in five are integers, with 3, 5, 9 or 17 values."""
    counts = np.resize([0, 17, 5, 9, 3], dim)
    space = ea.Space([ea.Integer(0, int(count) - 1) if count else ea.Real(-5, 5) for count in counts])
    steps = np.where(counts > 0, 10 / np.maximum(counts, 1), 0.0)
    for number in (*SOME, 3, 7, 12, 16):
        error = _on_grid(number, dim, instance, steps)
        placed = lambda x, error=error: error(np.where(counts > 0, (x + 0.5) * steps - 5, x))  # noqa: E731
        yield Case(f"f{number}", space, placed, 100.0)


def categorical(dim: int, instance: int) -> Iterator[Case]:
    """Half the variables choose one of six scattered levels of a BBOB coordinate; the rest are real."""
    import ioh

    rng, half = np.random.default_rng(instance), dim // 2
    space = ea.Space([ea.Choice(list("abcdef"))] * half + [ea.Real(-5, 5)] * (dim - half))
    for number in SOME:
        levels = rng.uniform(-5, 5, (half, 6))
        best = ioh.get_problem(number, instance, dim).optimum.x
        levels[np.arange(half), rng.integers(6, size=half)] = best[:half]

        def error(x, levels=levels, exact=_bbob(number, dim, instance).error):  # noqa: B008
            return exact(np.hstack([levels[np.arange(half), x[:, :half].astype(int)], x[:, half:]]))

        yield Case(f"f{number}", space, error, 100.0)


def binary(dim: int, instance: int) -> Iterator[Case]:
    """Pseudo-Boolean problems of ioh."""
    import ioh

    for number in (1, 2, 3, 6, 7, 8, 9, 19):
        function = ioh.get_problem(number, instance, dim, ioh.ProblemClass.PBO)
        error = lambda x, f=function: f.optimum.y - np.array(f(x.astype(int).tolist()))  # noqa: E731
        yield Case(function.meta_data.name, ea.Space([ea.Choice([False, True])] * dim), error)


def permutation(dim: int, instance: int) -> Iterator[Case]:
    """A tour, an assignment and a schedule, each built around a known optimum."""
    rng, space = np.random.default_rng(instance), ea.Space([ea.Permutation(dim)])
    angles = rng.uniform(0, 2 * np.pi, dim)
    cities = 30 * np.cos(angles) + 8j * np.sin(angles)  # on an ellipse, so the best tour goes round it
    grid = np.arange(dim) % 5 + 1j * (np.arange(dim) // 5)
    apart, hidden = np.abs(grid[:, None] - grid), rng.permutation(dim)
    flow = np.exp(-apart)[hidden][:, hidden]  # the heaviest flows fit the shortest distances
    times, weights = rng.uniform(0.1, 1, (2, dim))
    for name, cost, best in [
        ("tour", lambda p: np.abs(cities[p] - cities[np.roll(p, 1, axis=1)]).sum(axis=1), np.argsort(angles)),
        ("assignment", lambda p: (apart[p[:, :, None], p[:, None, :]] * flow).sum(axis=(1, 2)), hidden),
        (
            "schedule",
            lambda p: (times[p].cumsum(axis=1) * weights[p]).sum(axis=1),
            np.argsort(times / weights),
        ),
    ]:
        yield Case(name, space, lambda x, cost=cost, best=best: cost(x.astype(int)) - cost(best[None]))


def classic(dim: int, instance: int) -> Iterator[Case]:
    """Our own test functions, all shifted: each once as it is, and once rotated."""
    names = (
        "rosenbrock schwefel_2_21 schwefel_2_22 schwefel_2_26 rastrigin ackley griewank salomon penalized_1"
    )
    for name, rotate in itertools.product(names.split(), (None, instance)):
        problem = problems.get(name, dim, shift=instance, rotate=rotate)
        error = lambda x, problem=problem: problem.evaluate(x).value - problem.optimum  # noqa: E731
        yield Case(name + " rotated" * bool(rotate), problem.space, error, problem.optimum)


def _cec(year: int, numbers: list[int]) -> Callable[[int, int], Iterator[Case]]:
    """Each function has its official instance only: another `instance` changes just the solvers' seed."""

    def suite(dim: int, instance: int) -> Iterator[Case]:
        import minionpy

        for number in numbers:
            function = getattr(minionpy, f"CEC{year}Functions")(number, dim)
            error = lambda x, f=function: np.array(f(x.tolist())) - f.f_opt  # noqa: E731
            yield Case(f"F{number}", ea.Space([(-100, 100)] * dim), error, function.f_opt)

    return suite


def rugged(instance: int) -> Iterator[Case]:
    """Engineering problems of CEC 2011, as minionpy has them. Their optima are unknown, and taken as 0."""
    import minionpy

    names = {1: "FM sound", 2: "Lennard-Jones", 5: "Tersoff B", 6: "Tersoff C", 7: "radar code"}
    names |= {10: "antenna", 14: "dispatch", 21: "Messenger", 22: "Cassini 2"}
    for number, name in names.items():
        function = minionpy.CEC2011Functions(number)
        error = lambda x, f=function: np.nan_to_num(f(x.tolist()), nan=1e30)  # noqa: E731
        yield Case(name, ea.Space(list(zip(function.lb, function.ub, strict=True))), error, solved=-np.inf)


SUITES = {
    **{
        each.__name__: each
        for each in (bbob, relative_noise, stepped, inexact, mixed, categorical, binary, permutation, classic)
    },
    "cec2017": _cec(2017, [1, *range(3, 31)]),
    "cec2022": _cec(2022, list(range(1, 13))),
}
