"""Designs with requirements, one for each kind of difficulty that a real simulator has.

Each is convex in some coordinates, and built around a random point that meets the conditions for an optimum.
So its least value is known. The boxes, and the units of the outputs, are random too.
"""

import heapq
import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import evoactors as ea


class Design(NamedTuple):
    space: ea.Space
    outputs: Callable[[np.ndarray], np.ndarray]  # of one x: the value, the inequalities, then the equalities
    least: float
    typical: float  # the value well inside the constraints
    equalities: int = 0

    def outcome(self, x: np.ndarray) -> ea.Outcome:
        found = self.outputs(x)
        split = len(found) - self.equalities
        return ea.Outcome(found[0], ineq=found[1:split], eq=found[split:])


def _planted(rng, dim: int, count: int, active: int, normalised: bool = False):
    """Sums of exponentials of z, whose first is least at 0 where the others are at most their limits.

    Returns the outputs as a function of z, their least value, and a typical one.
    """
    powers = rng.normal(0, 0.7, (count + 1, 3, dim)) * (rng.random((count + 1, 3, dim)) < 0.3 + 2 / dim)
    shares = rng.dirichlet([2, 2, 2], count + 1)
    inward = rng.normal(size=dim)
    inward /= np.linalg.norm(inward)
    rises = np.einsum("kt,ktd,d->k", shares, powers, inward)
    powers[1:] -= np.maximum(rises[1:] + 0.5, 0)[:, None, None] * inward
    slopes = np.einsum("kt,ktd->kd", shares, powers)
    powers[0] -= slopes[0] + rng.dirichlet([3] * active) @ slopes[1 : 1 + active]
    limits = np.append(np.full(active, 1 + 1e-12), rng.uniform(1.1, 2.5, count - active))
    units = np.ones(count) if normalised else 10 ** rng.uniform(-2, 4, count)
    least = 10 ** rng.uniform(-1, 4)

    def outputs(z):
        sums = (shares * np.exp(powers @ z)).sum(axis=1)
        return np.append(least * sums[0], units * (sums[1:] / limits - 1))

    return outputs, least, outputs(inward)[0]


def power_laws(rng, dim: int = 9, count: int = 8, active: int = 5, normalised: bool = False) -> Design:
    """Products of powers of positive sizes, as in structures and circuits."""
    outputs, least, typical = _planted(rng, dim, count, active, normalised)
    best = 10 ** rng.uniform(-2, 3, dim)
    ends = best * 10 ** (rng.uniform(0.15, 0.8, (2, dim)) * [[-1], [1]])
    return Design(ea.Space(ends.T.tolist()), lambda x: outputs(np.log(x / best)), least, typical)


def anywhere(rng, dim: int = 8, count: int = 6, active: int = 3) -> Design:
    """Positions and angles, whose boxes lie anywhere: logarithms of them mean nothing."""
    outputs, least, typical = _planted(rng, dim, count, active)
    unit = 10 ** rng.uniform(-2, 2, dim)
    best = unit * rng.uniform(-1, 3, dim)
    ends = best + unit * rng.uniform(0.3, 1.6, (2, dim)) * [[-1], [1]]
    return Design(ea.Space(ends.T.tolist()), lambda x: outputs((x - best) / unit), least, typical)


def catalogues(rng, listed: int = 8, dim: int = 8) -> Design:
    """Some sizes come from catalogues with uneven steps, and every third of those is a count."""
    outputs, least, typical = _planted(rng, dim, 7, 4, normalised=True)
    best, variables, tables = 10 ** rng.uniform(-1, 2, dim), [], {}
    for j in range(dim):
        if j >= listed:
            variables.append(ea.Real(best[j] / rng.uniform(1.5, 5), best[j] * rng.uniform(1.5, 5)))
        elif j % 3 == 2:
            best[j] = rng.integers(3, 12)
            variables.append(ea.Integer(1, 25))
        else:
            logs = np.cumsum(rng.uniform(0.05, 0.2, 20))
            tables[j] = best[j] * np.exp(logs - logs[rng.integers(3, 17)])
            variables.append(ea.Choice(tables[j].tolist(), ordered=True))

    def sized(x):
        return outputs(
            np.log([tables[j][int(each)] if j in tables else each for j, each in enumerate(x)] / best)
        )

    return Design(ea.Space(variables), sized, least, typical)


def materials(rng) -> Design:
    """Two unordered choices. Each value moves the best sizes, and all but one cost more."""
    inner = power_laws(rng, 5, 5, 3, normalised=True)
    costs = [rng.permutation([1, *rng.uniform(1.03, 1.5, count - 1)]) for count in (5, 3)]
    moves = [np.exp(rng.normal(0, 0.15, (len(each), 5)) * (each > 1)[:, None]) for each in costs]

    def outputs(x):
        a, b = x[:2].astype(int)
        found = inner.outputs(x[2:] * moves[0][a] * moves[1][b])
        return np.append(found[0] * costs[0][a] * costs[1][b], found[1:])

    choices = [ea.Choice(list("abcde")), ea.Choice(list("xyz"))]
    return inner._replace(space=ea.Space([*choices, *inner.space.variables]), outputs=outputs)


def _altered(inner: Design, alter: Callable[[np.ndarray, np.ndarray], np.ndarray], **more) -> Design:
    return inner._replace(outputs=lambda x: alter(x, inner.outputs(x)), **more)


def greatest_only(rng) -> Design:
    """The greatest of each six measures is reported, so the constraints have kinks."""
    inner = power_laws(rng, 8, 12, 4, normalised=True)
    return _altered(inner, lambda _, y: np.append(y[0], y[1:].reshape(6, 2).max(axis=0)))


def equalities(rng) -> Design:
    inner = power_laws(rng, 7, 5, 3, normalised=True)
    return _altered(inner, lambda _, y: np.concatenate([y[:1], y[3:], y[1:3]]), equalities=2)


def excess_only(rng) -> Design:
    """A constraint is 0 wherever it holds."""
    return _altered(anywhere(rng, 6, 4, 2), lambda _, y: np.maximum(y, 0))


def rough(rng) -> Design:
    """The value is the same at the same point, and up to 2% higher anywhere near it."""
    return _altered(
        anywhere(rng, 6, 4, 2),
        lambda x, y: np.append(y[0] * (1 + zlib.crc32(x.tobytes()) / 2**32 / 50), y[1:]),
    )


def rounded(rng) -> Design:
    """Each measure is printed with three digits."""
    inner = power_laws(rng, 6, 4, 2, normalised=True)
    offsets = np.append(0, np.ones(4))
    return _altered(inner, lambda _, y: np.array([float(f"{each:.3g}") for each in y + offsets]) - offsets)


def failing(rng) -> Design:
    """The solver diverges a little beyond the first limit, and at one point in ten anywhere."""
    inner = power_laws(rng, 6, 4, 2, normalised=True)
    return _altered(inner, lambda x, y: y * np.nan if y[1] > 0.03 or zlib.crc32(x.tobytes()) % 10 == 0 else y)


def skipped(rng) -> Design:
    """The first two constraints are cheap, and nothing is simulated unless they hold."""
    inner = power_laws(rng, 7, 6, 3)
    is_cheap = np.isin(np.arange(7), [1, 2])
    return _altered(inner, lambda _, y: np.where(is_cheap, y, np.nan) if (y[1:3] > 0).any() else y)


KINDS = {
    "power laws": power_laws,
    "boxes anywhere": anywhere,
    "20 variables": lambda rng: power_laws(rng, 20, 20, 14, normalised=True),
    "catalogues": catalogues,
    "catalogues and reals": lambda rng: catalogues(rng, 4),
    "materials": materials,
    "greatest only": greatest_only,
    "equalities": equalities,
    "excess only": excess_only,
    "rough": rough,
    "rounded": rounded,
    "failing": failing,
    "skipped": skipped,
}


TARGETS = np.logspace(0, -4, 21)


def design_of(kind: str, instance: int) -> Design:
    return KINDS[kind](np.random.default_rng([instance, list(KINDS).index(kind)]))


def share_of_targets(design: Design, value: float) -> float:
    return float(((value - design.least) / (design.typical - design.least) <= TARGETS).mean())


def score_of(algorithm: str, kind: str, instance: int, budget: int, workers: int = 1) -> float:
    """The workers each ask one point, and take log-normal times on a simulated clock."""
    design = design_of(kind, instance)
    stop = ea.Stop(target=design.least + TARGETS[-1] * (design.typical - design.least) / 2)
    settings = {"parallel": workers} if algorithm in ("auto", "rbf") else {}
    optimizer = ea.Optimizer(
        design.space, budget, algorithm=ea.algorithms.get(algorithm, **settings), seed=instance, stop=stop
    )
    rng, running, now = np.random.default_rng(instance), [], 0.0
    while not optimizer.done:
        while len(running) < workers and len(batch := optimizer.ask(1 if workers > 1 else None)):
            heapq.heappush(running, (now + rng.lognormal(0, 0.5), batch.ids[0], batch))
        now, _, batch = heapq.heappop(running)
        optimizer.tell(batch, [design.outcome(x) for x in batch.x])
    result = optimizer.result()
    return share_of_targets(design, result.fun) if result.feasible else 0.0
