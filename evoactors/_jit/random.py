"""SplitMix64 (Steele, Lea and Flood 2014), whose whole state is one counter in an array."""

import hashlib
import math
import secrets

import numpy as np

from .._base.arrays import Floats, Ints, Stream
from .._base.checks import whole_number
from .kernel import bare, inline, kernel

GAMMA = np.uint64(0x9E3779B97F4A7C15)


def chosen_seed(seed: int | None) -> int:
    """The user's seed, or a fresh one that is short enough to survive JSON in any language."""
    return secrets.randbits(48) if seed is None else whole_number("seed", seed, 0)


def derive_seed(seed: int, *labels: object) -> int:
    """A seed for one purpose, unrelated to the seeds for all others."""
    text = "/".join(str(part) for part in (seed, *labels))
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), "little")


def new_stream(seed: int, *labels: object) -> Stream:
    return np.array([derive_seed(seed, *labels)], dtype=np.uint64)


@inline
def mix(z: np.uint64) -> np.uint64:
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inline
def reserve(stream: Stream, count: int) -> np.uint64:
    """Take `count` draws at once, for `word_at` or `uniform_at`. A loop over those can vectorise."""
    key = stream[0]
    stream[0] = key + np.uint64(count) * GAMMA
    return key


@inline
def word_at(key: np.uint64, index: int) -> np.uint64:
    return mix(key + np.uint64(index + 1) * GAMMA)


@inline
def scaled(word: np.uint64, count: int) -> int:
    """A word as a number in 0 .. count - 1, from its upper 32 bits and without a float."""
    return int(np.int64(word >> np.uint64(32)) * count >> 32)


@inline
def uniform_at(key: np.uint64, index: int) -> float:
    return float(np.int64(word_at(key, index) >> np.uint64(11))) * 2.0**-53


@inline
def uniform(stream: Stream) -> float:
    """Uniform on [0, 1)."""
    return uniform_at(reserve(stream, 1), 0)


@inline
def below(stream: Stream, count: int) -> int:
    """Uniform on 0 .. count - 1."""
    return int(uniform(stream) * count)


@inline
def normal(stream: Stream, centre: float, scale: float) -> float:
    while True:  # Marsaglia's polar method
        a, b = 2.0 * uniform(stream) - 1.0, 2.0 * uniform(stream) - 1.0
        square = a * a + b * b
        if 0.0 < square < 1.0:
            return centre + scale * a * math.sqrt(-2.0 * math.log(square) / square)


def uniform_points(stream: Stream, lower: Floats, upper: Floats, count: int) -> Floats:
    _fill_uniformly(x := np.empty((count, len(lower))), lower, upper, stream)
    return x


@bare
def _fill_uniformly(x: Floats, lower: Floats, upper: Floats, stream: Stream) -> None:
    for i in range(len(x)):
        for j in range(len(lower)):
            x[i, j] = lower[j] + uniform(stream) * (upper[j] - lower[j])


@kernel
def shuffled(stream: Stream, count: int) -> Ints:
    """0 .. count - 1 in random order."""
    order = np.empty(count, np.int64)
    for i in range(count):
        j = below(stream, i + 1)
        order[i] = order[j]
        order[j] = i
    return order
