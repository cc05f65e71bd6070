"""Islands divide a default population, and their diagnostics cover all of them."""

import pickle

import numpy as np
import pytest

import evoactors as ea
import topologies
from evoactors import algorithms
from evoactors.algorithms import DE, DISH, LSHADE
from evoactors.testing import finish, same

TEN = [(-5, 5)] * 10


def sphere(x):
    return ((x - 1) ** 2).sum(axis=1)


def first_sizes(algorithm, count):
    batch = ea.Archipelago(TEN, 10**6, islands=count, algorithm=algorithm, seed=1).ask()
    return set(np.bincount(batch.island).tolist())


@pytest.mark.parametrize(
    ("algorithm", "count", "size"),
    [
        ("dish", 1, 182),  # 25 √10 ln 10
        ("dish", 8, 23),
        ("dish", 64, 20),
        ("lshade", 4, 45),
        ("de", 2, 25),
        (DE(f=0.7), 8, 20),
        (pickle.loads(pickle.dumps(DE())), 8, 20),
        (DE(population=50), 8, 50),
        (DISH(population=182), 8, 182),
        (LSHADE(final_population=30), 8, 30),
        ("somaqi", 8, 10),
        (algorithms.get("soma-mpc", groups=3), 8, 21),  # three equal groups
    ],
    ids=str,
)
def test_a_default_population_is_divided_and_a_given_one_stays(algorithm, count, size):
    assert first_sizes(algorithm, count) == {size}


@pytest.mark.parametrize(("algorithm", "last"), [("dish", 20), (DISH(population=23), 4)], ids=str)
def test_only_a_default_population_stops_shrinking_at_the_floor(algorithm, last):
    archipelago = ea.Archipelago(TEN, 16_000, islands=8, algorithm=algorithm, seed=1)
    finish(archipelago, sphere)
    assert len(archipelago.population(5)) == last


@pytest.mark.parametrize("name", ["de", "dish"])
def test_a_divided_population_is_saved_and_resumed(name, tmp_path):
    options = {"algorithm": name, "islands": 4, "seed": 1, "vectorized": True, "checkpoint": tmp_path / "run"}

    def stop_midway(event):
        if isinstance(event, ea.events.MigrantsSent):
            raise StopIteration

    first = ea.minimize(sphere, TEN, 4000, on_event=stop_midway, **options)
    assert first.stop_reason == "stopped" and first.nfev < 3000 and "population=" in first.algorithm
    whole = ea.minimize(sphere, TEN, 4000, **options | {"checkpoint": None})
    for loaded in (ea.load(tmp_path / "run"), ea.load(tmp_path / "run", algorithm=algorithms.get(name))):
        loaded.tell(loaded.pending, sphere(loaded.pending.x))
        finish(loaded, sphere)
        same(loaded.result(), whole)
    same(ea.minimize(sphere, TEN, 4000, **options), whole)


@pytest.mark.parametrize("sign", [1, -1])
def test_diagnostics_cover_the_members_of_all_islands(sign):
    sizes, seen = [DE(population=size, diagnostics=True) for size in (5, 9, 14)], []
    islands = topologies.independent(3)
    archipelago = ea.Archipelago(TEN, 1890, islands=islands, algorithm=sizes, seed=1, maximize=sign < 0)
    while not archipelago.done:
        batch = archipelago.ask()
        archipelago.tell(batch, np.where(batch.x[:, 0] > 3, np.nan, sphere(batch.x)))
        seen.append(archipelago.population().values)
    table, seen = archipelago.result().diagnostics, np.array(seen)
    assert (
        table["generation"].tolist() == list(range(126)) and table["failed"][0] == np.isnan(seen[0]).sum() > 0
    )
    assert table["nfev"][[0, -1]].tolist() == [28, 1890] and set(table["population"]) == {28}
    expected = {"best": np.nanmin, "worst": np.nanmax, "mean": np.nanmean, "std": np.nanstd}
    for name, figure in expected.items():
        own = sign if name in ("best", "worst") else 1
        np.testing.assert_allclose(table[name], own * figure(own * seen, axis=1), rtol=1e-12)
