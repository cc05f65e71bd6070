"""Evenly spread weights of the objectives, and NSGA-III's niching along them."""

import functools
import itertools
import math

import numpy as np

from ..._base.arrays import Flags, Floats, Ints, Stream
from ..._jit.kernel import kernel
from ..._jit.random import below, uniform
from ..._scores.dominance import LARGEST

SPARES = 20  # random weights to choose from, for each one that the lattice leaves over


@functools.lru_cache(maxsize=32)
def directions(objectives: int, count: int) -> Floats:
    """The finest lattice that fits (Das and Dennis 1998), and then each next one far from all others."""
    if objectives == 1:
        return np.ones((count, 1))
    steps = max(h for h in range(1, count) if h == 1 or math.comb(h + objectives - 1, h) <= count)
    cuts = np.array(list(itertools.combinations_with_replacement(range(steps + 1), objectives - 1)))
    weights = np.diff(cuts, axis=1, prepend=0, append=steps)[:count] / steps
    spares = np.random.default_rng(0).dirichlet(np.ones(objectives), SPARES * (count - len(weights)))
    squares = np.full(len(spares), np.inf)
    for row in range(count - 1 if len(spares) else 0):
        squares = np.minimum(squares, ((spares - weights[row]) ** 2).sum(axis=1))
        if row + 1 == len(weights):
            weights = np.vstack([weights, spares[squares.argmax()]])
    return weights


def niched(values: Floats, ranks: Ints, count: int, weights: Floats, stream: Stream) -> Flags:
    """Which `count` of these points stay: all but some of the last front. They come front by front."""
    values = np.clip(values, -LARGEST, LARGEST)
    values = values - values.min(axis=0)
    width = values[ranks == 0].max(axis=0)
    width = np.where(width > 1 / LARGEST, width, np.maximum(values.max(axis=0), 1 / LARGEST))
    z = np.minimum(values / width, 1e50)
    return _fill_niches(z / _intercepts(z), ranks < ranks[-1], count, weights, stream)


def _intercepts(z: Floats) -> Floats:
    """Of the plane through the points that are nearest to the axes; 1 where there is no such plane."""
    penalties = np.where(np.eye(z.shape[1]), 1.0, 1e6)
    extremes = z[(np.where(z < 1e-3, 0.0, z)[None] * penalties[:, None]).max(axis=2).argmin(axis=1)]
    try:
        slopes = np.linalg.solve(extremes, np.ones(len(extremes)))
    except np.linalg.LinAlgError:
        return np.ones(z.shape[1])
    if not ((slopes > 1e-6) & (slopes < 1e6)).all():
        return np.ones(z.shape[1])
    return np.minimum(1 / slopes, np.maximum(z.max(axis=0), 1e-6))


@kernel
def _fill_niches(z: Floats, kept: Flags, count: int, weights: Floats, stream: Stream) -> Flags:
    line, squares = np.zeros(len(z), np.int64), np.full(len(z), np.inf)
    for k in range(len(weights)):
        norm = (weights[k] * weights[k]).sum()
        for i in range(len(z)):
            along = length = 0.0
            for j in range(z.shape[1]):
                along, length = along + z[i, j] * weights[k, j], length + z[i, j] * z[i, j]
            if length - along * along / norm < squares[i]:
                line[i], squares[i] = k, length - along * along / norm
    served, waiting = np.zeros(len(weights), np.int64), np.zeros(len(weights), np.int64)
    for i in range(len(z)):
        (served if kept[i] else waiting)[line[i]] += 1
    for _ in range(count - kept.sum()):
        neediest, fewest = 0, np.inf
        for k in range(len(weights)):
            if waiting[k] and served[k] < fewest:
                load = served[k] + uniform(stream)  # the fraction breaks ties
                neediest, fewest = (k, load) if load < fewest else (neediest, fewest)
        chosen, turn = -1, below(stream, waiting[neediest])
        for i in range(len(z)):
            if line[i] == neediest and not kept[i]:
                if turn == 0 if served[neediest] else chosen < 0 or squares[i] < squares[chosen]:
                    chosen = i
                turn -= 1
        kept[chosen] = True
        served[neediest], waiting[neediest] = served[neediest] + 1, waiting[neediest] - 1
    return kept
