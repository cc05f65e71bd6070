"""Small design problems with categories, integers and real variables.

The optimum of each is 1, and a random point is typically one to three times worse. What is best for the
real variables depends on the categories, or there are several basins.
"""

from collections.abc import Iterator

import numpy as np

import evoactors as ea

from .suites import Case


def _space(categories: list[int], integers: list[int], reals: int) -> ea.Space:
    return ea.Space(
        [ea.Choice(list("abcdefgh"[:count])) for count in categories]
        + [ea.Integer(0, count - 1) for count in integers]
        + [ea.Real(0, 1)] * reals
    )


def _penalties(rng: np.random.Generator, count: int, size: float) -> np.ndarray:
    """One category costs nothing."""
    return rng.permutation([0, *rng.uniform(0.15 * size, size, count - 1)])


def _materials(rng, moved: float):
    """Each material and each section shifts the best dimensions."""
    costs, shifts = (
        [_penalties(rng, n, 0.6) for n in (5, 3)],
        [moved * rng.uniform(-1, 1, (n, 3)) for n in (5, 3)],
    )
    centre, mixing = rng.uniform(0.3, 0.7, 3), np.eye(3) + 0.4 * rng.standard_normal((3, 3))

    def error(x):
        a, b = x[:, :2].astype(int).T
        off = (x[:, 2:] - np.clip(centre + shifts[0][a] + shifts[1][b] / 2, 0, 1)) @ mixing
        return costs[0][a] + costs[1][b] + np.log1p(5 * (off**2).sum(axis=1))

    return _space([5, 3], [], 3), error


def _training(rng):
    """A rate whose best value depends on the method and the batch, and which diverges above that."""
    method, kind, rates = _penalties(rng, 4, 0.4), _penalties(rng, 3, 0.2), rng.uniform(0.25, 0.75, 4)
    depth, batch, decay = rng.integers(1, 7), rng.integers(6), rng.uniform(0.1, 0.9)

    def error(x):
        a, b = x[:, :2].astype(int).T
        over = x[:, 4] - rates[a] - 0.03 * (x[:, 3] - batch)
        slow = np.minimum(np.where(over > 0, 40, 6) * over**2, 2.0)
        sizes = 0.3 * np.log((x[:, 2] + 1) / (depth + 1)) ** 2 + 0.01 * (x[:, 3] - batch) ** 2
        return method[a] + kind[b] + slow + sizes + 0.6 * (x[:, 5] - decay) ** 2

    return _space([4, 3], [8, 6], 2), error


def _wells(rng, reals: int):
    """Four basins of different depth, as in Hartmann's functions, with a category and an integer."""
    levels, depths = rng.permutation(5) / 4, 1 - _penalties(rng, 4, 0.5)
    centres = np.column_stack(
        [rng.integers(5, size=4) / 4, rng.integers(9, size=4) / 8, rng.random((4, reals))]
    )
    steepness = rng.uniform(1, 8, centres.shape)

    def error(x):
        u = np.column_stack([levels[x[:, 0].astype(int)], x[:, 1] / 8, x[:, 2:]])
        return 1.5 * (
            1 - (depths * np.exp(-(steepness * (u[:, None] - centres) ** 2).sum(axis=2))).max(axis=1)
        )

    return _space([5], [9], reals), error


def _processes(rng):
    """Each process has a landscape of its own: a bowl, a curved valley, or ripples."""
    cost, finish, centres = _penalties(rng, 3, 0.4), _penalties(rng, 5, 0.3), rng.uniform(0.15, 0.85, (3, 2))

    def error(x):
        a, b = x[:, :2].astype(int).T
        u, v = (x[:, 2:] - centres[a]).T
        shapes = [
            4 * (u * u + v * v),
            15 * (v - 2 * u * u) ** 2 + u * u,
            2 * (u * u + v * v) + 0.3 * np.sin(9 * u) ** 2,
        ]
        return cost[a] + finish[b] + np.choose(a, shapes)

    return _space([3, 5], [], 2), error


def _recipe(rng):
    """Four choices that interact in pairs, and three amounts with a kink at their best."""
    best, centre = rng.integers(4, size=4), rng.uniform(0.1, 0.9, 3)
    pairs = rng.uniform(0.03, 0.3, (3, 4, 4))
    pairs[np.arange(3), best[:-1], best[1:]] = 0

    def error(x):
        c, off = x[:, :4].astype(int), x[:, 4:] - centre
        return pairs[np.arange(3), c[:, :-1], c[:, 1:]].sum(axis=1) + (0.1 * abs(off) + 2 * off**2).sum(
            axis=1
        )

    return _space([4] * 4, [], 3), error


def _sizing(rng):
    """A mass that falls until a stress limit is passed, which is penalised."""
    grade, plates, best = _penalties(rng, 4, 0.5), rng.integers(2, 10), rng.uniform(0.2, 0.8, 2)
    strength = rng.uniform(-0.15, 0.15, 4)

    def error(x):
        a = x[:, 0].astype(int)
        u, v = (x[:, 2:] - best).T
        spare = u + 0.5 * v + 0.04 * (x[:, 1] - plates) + strength[a]
        return grade[a] + np.maximum(0.7 * spare, -4 * spare) + v * v + 0.008 * (x[:, 1] - plates) ** 2

    return _space([4], [12], 2), error


def _technologies(rng):
    """Each technology works only near settings of its own, and the best has no wider basin than the rest."""
    cost, supplier, centres = _penalties(rng, 4, 0.5), _penalties(rng, 3, 0.2), rng.uniform(0.1, 0.9, (4, 2))
    stages = rng.integers(6, size=4)

    def error(x):
        a, b = x[:, :2].astype(int).T
        away = 8 * ((x[:, 3:] - centres[a]) ** 2).sum(axis=1) + 0.05 * (x[:, 2] - stages[a]) ** 2
        return cost[a] + supplier[b] + 2 * away / (1 + away)

    return _space([4, 3], [6], 2), error


def _resonances(rng):
    """Ripples on a bowl in two variables, whose phase depends on a category."""
    cost, centres, turns = _penalties(rng, 5, 0.6), rng.uniform(0.2, 0.8, (5, 2)), rng.integers(8)

    def error(x):
        off = x[:, 2:] - centres[a := x[:, 0].astype(int)]
        return cost[a] + 0.02 * abs(x[:, 1] - turns) + (2 * off**2 + 0.25 * np.sin(10 * off) ** 2).sum(axis=1)

    return _space([5], [8], 2), error


def _with_crashes(rng):
    """A third of the settings get a large penalty in place of a value."""
    space, exact = _training(rng)
    return space, lambda x: np.where((error := exact(x)) > 2.0, 1e6, error)


def designs(instance: int) -> Iterator[Case]:
    makers = {
        "materials": lambda rng: _materials(rng, 0.1),
        "unlike materials": lambda rng: _materials(rng, 0.3),
        "training": _training,
        "wells 4": lambda rng: _wells(rng, 2),
        "wells 6": lambda rng: _wells(rng, 4),
        "processes": _processes,
        "recipe": _recipe,
        "sizing": _sizing,
        "technologies": _technologies,
        "resonances": _resonances,
        "crashes": _with_crashes,
    }
    for number, (name, make) in enumerate(makers.items()):
        yield Case(name, *make(np.random.default_rng([instance, number])), offset=1.0)
