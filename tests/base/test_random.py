import itertools
from collections import Counter

import numba
import numpy as np
import pytest
from scipy import stats

from evoactors._jit import random

# The first outputs of Vigna's splitmix64.c from the state 1234567.
REFERENCE = [
    6457827717110365317,
    3203168211198807973,
    9817491932198370423,
    4593380528125082431,
    16408922859458223821,
]


def splitmix64(state):
    while True:
        z = state = (state + 0x9E3779B97F4A7C15) % 2**64
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        yield z ^ z >> 31


def uniforms(stream, count):
    return random.uniform_points(stream, np.zeros(1), np.ones(1), count)[:, 0].tolist()


@numba.njit
def samples(stream, count):
    rows = np.empty((2, count))
    for i in range(count):
        rows[0, i] = random.normal(stream, 2.0, 3.0)
        rows[1, i] = random.below(stream, 7)
    return rows


def test_the_published_outputs():
    assert uniforms(np.array([1234567], np.uint64), 5) == [(word >> 11) / 2**53 for word in REFERENCE]


@pytest.mark.parametrize("state", [0, 2**63, 2**64 - 1])
def test_a_stream_goes_on_as_splitmix64_in_whole_numbers_does(state):
    stream = np.array([state], np.uint64)
    expected = [(word >> 11) / 2**53 for word in itertools.islice(splitmix64(state), 100)]
    assert uniforms(stream, 30) + uniforms(stream, 70) == expected


def test_the_distributions():
    normal, below = samples(random.new_stream(1), 20_000)
    assert stats.kstest(normal, stats.norm(2, 3).cdf).pvalue > 1e-3
    values, counts = np.unique(below, return_counts=True)
    assert values.tolist() == list(range(7)) and stats.chisquare(counts).pvalue > 1e-3


def test_every_order_is_equally_likely():
    stream = random.new_stream(1)
    counts = Counter(tuple(random.shuffled(stream, 4)) for _ in range(12_000))
    assert sorted(counts) == list(itertools.permutations(range(4)))
    assert stats.chisquare(list(counts.values())).pvalue > 1e-3


def test_neighbouring_seeds_and_labels_share_no_draws():
    streams = [random.new_stream(seed, *labels) for seed in (0, 1, 2**64) for labels in ((), (0,), (1,))]
    assert len({draw for stream in streams for draw in uniforms(stream, 1000)}) == 9000


def test_a_fresh_seed_survives_json_in_any_language():
    seeds = {random.chosen_seed(None) for _ in range(20)}
    assert len(seeds) == 20 and max(seeds) < 2**53
