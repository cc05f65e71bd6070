"""Sorting, thinning, volumes and the archive, against brute force and moocore."""

import math

import moocore
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import evoactors as ea
from evoactors._optimizer import archive
from evoactors._scores.crowding import crowded_keys, survivors, thinned
from evoactors._scores.dominance import front_ranks, non_dominated
from evoactors._scores.hypervolume import added_volumes, by_volume, contributions
from evoactors.algorithms._pareto.directions import directions, niched

quick = settings(max_examples=120, deadline=None, derandomize=True)


@st.composite
def tables(draw, least=1, most=5, rich=True):
    """Few distinct numbers, so that ties and duplicates abound."""
    numbers = st.sampled_from([0.0, 0.25, 0.5, 0.75, 1.0, *([-math.inf, 1e308, -0.0] if rich else [1.25])])
    width = draw(st.integers(least, most))
    return np.array(
        draw(st.lists(st.lists(numbers, min_size=width, max_size=width), min_size=1, max_size=40))
    )


def is_before(a, b):
    if a[0] or b[0]:
        return a[0] < b[0]
    return all(a[1:] <= b[1:]) and any(a[1:] < b[1:])


@quick
@given(values=tables(), seed=st.integers(0, 99), constrained=st.booleans())
def test_ranks_are_those_of_peeling_off_fronts(values, seed, constrained):
    violation = np.random.default_rng(seed).choice(
        [0, 0, 0, 0.5, 2, np.inf] if constrained else [0.0], len(values)
    )
    keys = np.column_stack([violation, values])
    expected, left, rank = np.empty(len(keys), int), set(range(len(keys))), 0
    while left:
        front = [i for i in left if not any(is_before(keys[j], keys[i]) for j in left)]
        expected[front], left, rank = rank, left - set(front), rank + 1
    assert front_ranks(keys).tolist() == expected.tolist()


@quick
@given(values=tables(least=2), seed=st.integers(0, 99), maximize=st.booleans())
def test_the_front_is_that_of_everything_told_in_any_order(values, seed, maximize):
    values = np.minimum(values, 1e5)  # more would be a penalty
    rng, (count, m) = np.random.default_rng(seed), values.shape
    sign, excess = -1 if maximize else 1, rng.choice([-1.0, -1.0, 1.0], count)
    algorithm = ea.algorithms.NSGA2(population=4)
    optimizer = ea.Optimizer(
        [(0, 1)] * 2, count, objectives=m, maximize=maximize, algorithm=algorithm, seed=seed
    )
    batch = optimizer.ask(count)
    for rows in np.array_split(rng.permutation(count), rng.integers(1, 8)):
        optimizer.tell(batch[rows], sign * values[rows], ineq=excess[rows, None])
    keys = np.column_stack([excess > 0, values])
    expected = [
        i
        for i in np.flatnonzero(excess <= 0)
        if not any(is_before(keys[j], keys[i]) or (j < i and all(keys[j] == keys[i])) for j in range(count))
    ]
    front = optimizer.result().front
    assert front.feasible == bool(expected)
    if expected:
        assert sorted(front.columns["id"]) == expected
        np.testing.assert_array_equal(front.x, batch.x[front.columns["id"]])
        np.testing.assert_array_equal(front.values, sign * values[front.columns["id"]])
        assert (front.values[1:, 0] >= front.values[:-1, 0]).all()


@pytest.mark.parametrize("m", [2, 3])
def test_a_full_archive_is_thinned_and_keeps_its_extremes(m, monkeypatch):
    monkeypatch.setattr(archive, "MOST_POINTS", 200)
    values = np.random.default_rng(1).dirichlet(np.ones(m), 1500)
    optimizer = ea.Optimizer([(0, 1)], 1500, objectives=m, algorithm="nsga2", seed=1)
    while not optimizer.done:
        optimizer.tell(batch := optimizer.ask(), values[batch.ids])
    front = optimizer.result().front
    assert 160 <= len(front) <= 200 and front.thinned and "thinned" in repr(front)
    assert front.values.min(axis=0).tolist() == values.min(axis=0).tolist()


def test_crowding_by_hand():
    keys = np.array([[0, 0, 8], [0, 1, 4], [0, 3, 2], [0, 4, 0], [0, 5, 5]], float)
    assert (-crowded_keys(keys)[:, 1]).tolist() == [
        np.inf,
        3 / 4 + 6 / 8,
        3 / 4 + 4 / 8,
        np.inf,
        np.inf,
    ]


def test_thinning_drops_duplicates_first_and_leaves_no_hole():
    first = np.array([0, 0.49, 0.5, 0.5, 0.51, 0.75, 1])
    values = np.column_stack([first, 1 - first])
    assert sorted(first[thinned(values, 6)]) == [0, 0.49, 0.5, 0.51, 0.75, 1]
    assert sorted(first[thinned(values, 4)]) == [0, 0.49, 0.75, 1]  # cutting at once would drop all near 0.5


@quick
@given(values=tables(least=2), count=st.integers(1, 40))
def test_no_survivor_ranks_behind_a_point_that_went(values, count):
    keys = np.column_stack([np.zeros(len(values)), values])
    (rows, ranks), every = survivors(keys, count), front_ranks(keys)
    assert len(set(rows.tolist())) == min(count, len(keys)) and ranks.tolist() == every[rows].tolist()
    assert ranks.max() <= np.delete(every, rows).min(initial=99)


def volume(values):
    inside = values[(values < 1.1).all(axis=1)]
    return moocore.hypervolume(inside, ref=[1.1] * values.shape[1]) if len(inside) else 0.0


@quick
@given(values=tables(least=2, most=3, rich=False), seed=st.integers(0, 99))
def test_added_volumes_are_differences_of_whole_ones(values, seed):
    points = np.vstack([values[:3], np.random.default_rng(seed).uniform(-0.1, 1.2, (6, values.shape[1]))])
    front = values[non_dominated(values)]
    expected = [volume(np.vstack([front, point])) - volume(front) for point in points]
    np.testing.assert_allclose(added_volumes(front, points, 1.1), expected, atol=1e-12)


@pytest.mark.parametrize("m", [2, 3])
def test_thinning_by_volume_is_greedy(m):
    z = np.random.default_rng(m).dirichlet(np.ones(m), 30) ** 0.5
    z = z[non_dominated(z)]
    left, extremes = list(range(30)), set(z.argmin(axis=0).tolist())
    losses = [volume(z) - volume(np.delete(z, i, axis=0)) for i in left]
    assert m == 2 or np.allclose(contributions(z, 1.1), losses)
    while len(left) > 10:
        left.remove(max(set(left) - extremes, key=lambda i: volume(z[[j for j in left if j != i]])))
    assert np.flatnonzero(by_volume(z, 10)).tolist() == left


def test_directions_are_the_lattice_and_then_far_ones():
    halves = [[0, 0, 1], [0, 0.5, 0.5], [0, 1, 0], [0.5, 0, 0.5], [0.5, 0.5, 0], [1, 0, 0]]
    assert sorted(directions(3, 6).tolist()) == halves == sorted(directions(3, 7)[:6].tolist())
    assert directions(3, 7)[6].min() > 0.05
    for m, count in [(2, 4), (5, 100), (10, 100), (8, 4)]:
        weights = directions(m, count)
        assert len(np.unique(weights, axis=0)) == count and np.allclose(weights.sum(axis=1), 1)


def test_each_empty_niche_gets_its_nearest_point_whatever_the_units():
    first = np.array([0, 0.1, 0.3, 0.48, 0.6, 0.9, 1])
    values = np.column_stack([first + 7, 1e6 * (1 - first)])
    kept = niched(values, np.zeros(7, np.int64), 3, directions(2, 3), np.zeros(1, np.uint64))
    assert first[kept].tolist() == [0, 0.48, 1]
