"""Islands that run `auto` share the work."""

import numpy as np
import pytest

import evoactors as ea
import problems
import topologies

TEN = [(-5, 5)] * 10


def first_stages(result):
    return [next(name for name, _ in own.stages if name not in ("sample", "sweep")) for own in result.islands]


@pytest.mark.parametrize(
    ("islands", "budget", "expected"),
    [
        (topologies.ibdde(8), 8000, ["local"] * 6 + ["cmaes"] * 2),
        (topologies.ibdde(4), 20_000, ["local", "local", "cmaes", "lshade"]),
        (topologies.independent(4), 4000, ["local"] * 4),
        (topologies.ibdde(4, migrants=0), 4000, ["local"] * 4),
    ],
)
def test_connected_islands_begin_with_different_searches(islands, budget, expected):
    problem, stop = problems.get("rosenbrock", 10, shift=1), ea.Stop(generations=5)
    assert first_stages(ea.minimize(problem, budget=budget, islands=islands, stop=stop, seed=1)) == expected


def test_each_island_samples_its_own_slice():
    batch = ea.Archipelago(TEN, 10_000, islands=5, seed=1).ask()
    assert ((batch.x[:, 0] + 5) // 2 == batch.island).all() and np.ptp(batch.x[batch.island == 0, 1]) > 5


def test_a_team_sweeps_with_less_than_one_island_would_need():
    problem = problems.get("rastrigin", 16, shift=1)
    team, apart = (
        ea.minimize(problem, budget=4800, islands=model(8), seed=1).fun - problem.optimum
        for model in (topologies.ibdde, topologies.independent)
    )
    assert team < 1e-6 and apart > 1e-2


def test_a_migrant_draws_a_follower_into_its_basin_and_not_a_scout():
    def valley(x):
        return (100 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + (x[:, :-1] - 1) ** 2).sum(axis=1)

    archipelago = ea.Archipelago(TEN, 8000, islands=topologies.ibdde(8, every=10**6), seed=1)
    for turn in range(30):
        batch = archipelago.ask()
        archipelago.tell(batch, valley(batch.x))
        if turn == 5:
            for island in (0, 5):
                archipelago.inject(np.full(10, 1.001), valley(np.full((1, 10), 1.001)), island=island)
    follower, scout = (np.abs(batch.x[batch.island == island] - 1).max(axis=1).min() for island in (0, 5))
    assert follower < 0.1 < scout
