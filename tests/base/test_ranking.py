"""Ranking and clustering, against Python's own sorting."""

import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from evoactors._scores import clustering, ranking

KEY = st.tuples(st.sampled_from([0.0, 0.5, 2.0]), st.sampled_from([-math.inf, -1.0, 0.0, 3.0, 1e308]))
KEYS = st.lists(KEY | st.just((math.inf, math.inf)), min_size=1, max_size=40)


@given(KEYS)
def test_violation_ranks_before_value_and_ties_keep_their_order(keys):
    expected, table = sorted(range(len(keys)), key=keys.__getitem__), np.array(keys)
    assert ranking.order(table).tolist() == expected
    assert (ranking.best_index(table), ranking.worst_index(table)) == (expected[0], expected[-1])
    wins = [a < b for a, b in zip(keys, keys[::-1], strict=True)]
    assert ranking.better(table, table[::-1].copy()).tolist() == wins


def test_groups_by_hand():
    x = np.array([[0.0], [10.0], [1.0], [11.0], [4.0], [6.0]])
    grouped = clustering.cluster(x, np.array([3, 4, 0, 5, 2, 1]), np.array([3, 3]))
    assert grouped.tolist() == [3, 5, 1, 4, 0, 2]


@given(st.lists(st.integers(1, 6), min_size=1, max_size=5), st.integers(0, 99))
def test_a_group_is_the_best_free_member_and_its_nearest(sizes, seed):
    rng = np.random.default_rng(seed)
    x, ranked = rng.integers(4, size=(sum(sizes), 2)).astype(float), rng.permutation(sum(sizes))
    free, expected = ranked.tolist(), []
    for size in sizes:
        nearest = sorted(free, key=lambda i: ((x[i] - x[free[0]]) ** 2).sum())[:size]
        expected += [i for i in free if i in nearest]
        free = [i for i in free if i not in nearest]
    assert clustering.cluster(x, ranked, np.array(sizes)).tolist() == expected


def test_a_leader_within_half_of_a_better_groups_reach_is_crowded():
    x = np.array([[0.0], [8.0], [3.9], [3.9], [-4.0], [-90.0]])  # the first group reaches 4, the last 43
    assert clustering.crowded(x, np.arange(6), np.array([2, 2, 2])).tolist() == [False, True, False]


@given(KEYS, st.integers(1, 40))
def test_a_kernel_orders_the_best_as_python_does_and_loses_no_row(keys, count):
    count, rows = min(count, len(keys)), np.arange(len(keys))[::-1].copy()
    ranking.sort_best(np.array(keys), rows, count)
    assert rows[:count].tolist() == sorted(range(len(keys)), key=keys.__getitem__)[:count]
    assert sorted(rows) == list(range(len(keys)))
