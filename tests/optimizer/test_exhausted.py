"""A run says "exhausted" only when every point of its space has been evaluated."""

import itertools

import numpy as np
import pytest

import evoactors as ea
from evoactors.algorithms import DE

SPACES = {
    "four integers": ([ea.Integer(0, 3)], 4),
    "four choices": ([ea.Choice(list("abcd"))], 4),
    "a grid": ([ea.Real(0, 1, step=0.5), ea.Integer(1, 3)], 9),
    "an order": ([ea.Permutation(3)], 6),
}


def weighed(x):
    return -x @ np.arange(1.0, x.shape[-1] + 1)


@pytest.mark.parametrize("name", SPACES)
@pytest.mark.parametrize("ask", [None, 1, 3])
def test_the_test_for_noise_hides_no_point(name, ask):
    space, size = SPACES[name]
    for seed in range(8):
        optimizer, asked = ea.Optimizer(space, 100, seed=seed), set()
        while not optimizer.done:
            batch = optimizer.ask(ask)
            asked |= set(map(tuple, batch.x))
            optimizer.tell(batch, weighed(batch.x))
        result = optimizer.result()
        assert (result.stop_reason, len(asked)) == ("exhausted", size), seed
        assert result.fun == weighed(np.array(list(asked))).min()


def test_points_that_wait_in_the_batch_are_not_known():
    optimizer = ea.Optimizer([ea.Integer(0, 3)], 50, algorithm=DE(population=30), noisy=False, seed=1)
    first = optimizer.ask(1)
    optimizer.tell(first, weighed(first.x))
    optimizer.inject(first.x, weighed(first.x))
    assert not optimizer.done


def test_a_reset_frees_the_points_that_it_never_handed_out():
    run = ea.Archipelago([ea.Integer(0, 5)], 50, islands=1, algorithm=DE(population=30), noisy=False, seed=1)
    asked = set()
    for turn in itertools.takewhile(lambda _: not run.done, itertools.count()):
        batch = run.ask(1)
        asked |= set(batch.x[:, 0])
        run.tell(batch, weighed(batch.x))
        if turn == 0:
            run.reset(0)
    assert (run.result().stop_reason, run.nfev, len(asked)) == ("exhausted", 6, 6)
