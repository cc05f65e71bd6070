import numpy as np
import pytest
import structlog

import evoactors as ea
import topologies
from evoactors import events
from evoactors.algorithms import DE
from evoactors.testing import BOX, CENTRE, bowl, finish, same

LINE = topologies.Graph([(0, 1)])


def two_islands(first, second, **migration):
    """Two islands of four with these values, after one forced migration from the first to the second."""
    islands = ea.Islands(2, LINE, ea.Migration(**migration))
    archipelago = ea.Archipelago(BOX, 100, islands=islands, algorithm=DE(population=4), seed=1)
    archipelago.tell(archipelago.ask(), first + second)
    archipelago.migrate()
    return archipelago


@pytest.mark.parametrize(
    ("migration", "expected"),
    [
        ({"replace": "worst"}, [3, 2, 1, 6]),
        ({"replace": "worst", "migrants": 2}, [3, 2, 1, 7]),
        ({"replace": "worst", "migrants": 1.0}, [8, 2, 1, 7]),
        ({"replace": "worst_if_better", "migrants": 0.5}, [3, 2, 1, 6]),
        ({"select": lambda members, count, rng: [len(members) - 1]}, [3, 2, 9, 6]),
        ({"replace": lambda members, migrants, rng: [0]}, [3, 1, 10, 6]),
        ({"replace": lambda members, migrants, rng: [None]}, [3, 2, 10, 6]),
    ],
)
def test_policies_on_populations_ranked_by_hand(migration, expected):
    archipelago = two_islands([8, 1, 9, 7], [3, 2, 10, 6], **migration)
    assert archipelago.population(1).values.tolist() == expected
    assert archipelago.population(0).values.tolist() == [8, 1, 9, 7] and archipelago.nfev == 8


@pytest.mark.parametrize("select", ["best", "random", "tournament"])
def test_random_replacement_spares_the_best(select):
    values = two_islands([11, 12, 13, 14], [3, 2, 10, 6], migrants=4, select=select, replace="random")
    assert values.population(1).values[1] == 2 and sorted(values.population(1).values) == [2, 11, 12, 13]


def test_a_tournament_favours_the_better():
    from evoactors._islands.policies import SELECTIONS

    rng = np.random.default_rng(0)
    ranks = [SELECTIONS["tournament"](4, 1, rng)[0] for _ in range(4000)]
    np.testing.assert_allclose(np.bincount(ranks) / 4000, np.array([7, 5, 3, 1]) / 16, atol=0.025)


def test_a_held_point_is_not_taken_twice():
    archipelago = two_islands([8, 1, 9, 7], [3, 2, 10, 6])
    archipelago.migrate(0, 1)
    records = [(m.source, m.target, m.value, m.accepted) for m in archipelago.result().migrations]
    assert records == [(0, 1, 1.0, True), (0, 1, 1.0, False)]


@pytest.mark.parametrize(
    ("migration", "message"),
    [
        ({"select": lambda *_: [4]}, "select must return indices from 0 to 3"),
        ({"select": lambda *_: [0, 1]}, "at most 1"),
        ({"select": lambda *_: None}, "list of member indices"),
        ({"replace": lambda *_: []}, "one entry for each"),
        ({"replace": lambda *_: [1, 1], "migrants": 2}, "twice"),
    ],
)
def test_what_a_policy_returns_is_checked(migration, message):
    with pytest.raises((TypeError, ValueError), match=message):
        two_islands([8, 1, 9, 7], [3, 2, 10, 6], **migration)


@pytest.mark.filterwarnings("ignore:gauss-newton runs as local")
@pytest.mark.parametrize("name", ea.algorithms.names())
def test_one_island_is_a_bare_optimizer(name):
    alone = ea.Optimizer(BOX, 700, algorithm=name, seed=3)
    island = ea.Archipelago(BOX, 700, algorithm=name, seed=3, islands=topologies.ibdde(1, every=2))
    np.testing.assert_array_equal(finish(alone), finish(island))
    same(alone.result(), island.result())


@pytest.mark.filterwarnings("ignore:gauss-newton runs as local")
@pytest.mark.parametrize("name", ea.algorithms.names())
def test_a_planted_optimum_travels_exactly_along_the_edges(name):
    islands = ea.Islands(5, topologies.Graph([(0, 1), (1, 2), (2, 3), (4, 3)]), ea.Migration(every=1))
    archipelago = ea.Archipelago(
        BOX, 10**6, algorithm=name, islands=islands, seed=1, stop=ea.Stop(generations=4)
    )
    archipelago.inject(CENTRE, -1.0, island=1)
    finish(archipelago)
    result = archipelago.result()
    assert [island.fun == -1 for island in result.islands] == [False, True, True, True, False]
    first = {m.target: m.epoch for m in reversed(result.migrations) if m.value == -1 and m.accepted}
    assert first == {2: 1, 3: 2}


@pytest.mark.filterwarnings("ignore:gauss-newton runs as local")
@pytest.mark.parametrize("name", ea.algorithms.names())
def test_every_algorithm_can_regroup(name):
    result = ea.minimize(
        bowl, BOX, 2000, vectorized=True, algorithm=name, islands=topologies.mpc(2, True), seed=1
    )
    assert result.nfev == 2000 and result.fun == bowl(result.x[None])[0]


def test_regrouping_deals_members_by_nearness():
    archipelago = ea.Archipelago([(0, 1)], 99, islands=topologies.mpc(2), algorithm=DE(population=4), seed=1)
    batch = archipelago.ask()
    archipelago.tell(batch, batch.x[:, 0])
    archipelago.migrate()
    assert archipelago.population().x[:, 0].tolist() == sorted(batch.x[:, 0])


def test_regrouping_refuses_mixed_algorithms_and_asynchrony():
    with pytest.raises(ValueError, match="same algorithm"):
        ea.Archipelago(BOX, 99, islands=topologies.mpc(2), algorithm=["de", "dish"])
    with pytest.raises(ValueError, match="synchronous=True"):
        ea.Archipelago(BOX, 99, islands=topologies.mpc(2), synchronous=False)


def test_shares_ids_and_history():
    archipelago = ea.Archipelago(BOX, 1001, islands=3, algorithm=DE(population=10), seed=1)
    batch = archipelago.ask()
    assert batch.island.tolist() == [0] * 10 + [1] * 10 + [2] * 10 and len(set(batch.ids)) == 30
    archipelago.release(batch)
    finish(archipelago)
    result = archipelago.result()
    assert [island.nfev for island in result.islands] == [334, 334, 333]
    assert (np.diff(result.history.fun) <= 0).all() and (np.diff(result.history.nfev) > 0).all()
    assert result.history[-1].tolist() == (1001, min(island.fun for island in result.islands), 0)


def test_a_reset_island_starts_afresh_and_keeps_its_trials():
    archipelago = ea.Archipelago(
        BOX, 4000, islands=topologies.independent(2), algorithm=DE(population=10), seed=1
    )
    while archipelago.nfev < 2000:
        archipelago.tell(batch := archipelago.ask(), bowl(batch.x))
    outstanding, best = archipelago.ask(), archipelago.result().islands[1].fun
    archipelago.reset(1)
    archipelago.tell(batch := archipelago.ask(), bowl(batch.x))
    assert archipelago.population(1).values.min() > 0.1 > best == archipelago.result().islands[1].fun
    archipelago.tell(outstanding, bowl(outstanding.x))
    finish(archipelago)
    assert archipelago.nfev == 4000


def test_the_minimize_loop_is_ask_and_tell():
    options = {"islands": topologies.dde(6, 3, every=2), "algorithm": ["de", "dish"], "seed": 2}
    options["stop"] = ea.Stop(target=1e-4)
    finish(archipelago := ea.Archipelago(BOX, 10**5, **options))
    same(archipelago.result(), result := ea.minimize(bowl, BOX, 10**5, vectorized=True, **options))
    assert result.stop_reason == "target" and result.nfev < 10**5


def test_asynchronous_islands_that_answer_sooner_spend_more():
    archipelago = ea.Archipelago(BOX, 3000, islands=2, algorithm=DE(population=10), synchronous=False)
    for turn in range(10**4):
        if len(archipelago.pending) < 20:
            archipelago.ask()
        pending = archipelago.pending
        answered = pending[(pending.island == 0) | (turn % 5 == 0)]
        archipelago.tell(answered, bowl(answered.x))
        if archipelago.done:
            break
    result = archipelago.result()
    assert result.nfev == 3000 and result.islands[0].nfev > 4 * result.islands[1].nfev
    assert not result.repeatable


def test_events_reach_the_callback_and_structlog(capsys):
    options = {"vectorized": True, "islands": 2, "algorithm": DE(population=5), "seed": 1}
    ea.minimize(bowl, BOX, 500, **options)
    assert capsys.readouterr() == ("", "")
    heard = []
    try:
        structlog.configure()
        with structlog.testing.capture_logs() as logs:
            result = ea.minimize(bowl, BOX, 500, on_event=heard.append, **options)
    finally:
        structlog.reset_defaults()
    assert len(logs) == len(heard) and {"migrants_sent", "run_finished"} <= {log["event"] for log in logs}
    assert isinstance(heard[0], events.RunStarted) and heard[-1].result is result
    assert {e for e in heard if hasattr(e, "accepted")} == set(result.migrations)
    assert min(e.fun for e in heard if isinstance(e, events.Improved)) == result.fun


def test_own_parts_are_handed_to_load_again(tmp_path):
    def last(members, count, rng):
        return [len(members) - 1]

    islands = ea.Islands(2, migration=ea.Migration(every=1, select=last))
    archipelago = ea.Archipelago(BOX, 500, islands=islands, algorithm="de", seed=1)
    archipelago.save(tmp_path / "run")
    with pytest.raises(ValueError, match=r"your own last.*islands="):
        ea.load(tmp_path / "run")
    np.testing.assert_array_equal(finish(ea.load(tmp_path / "run", islands=islands)), finish(archipelago))


@pytest.mark.parametrize("migration", [ea.Migration(1), ea.Migration(2, 3, replace="random"), ea.Regroup()])
def test_no_island_pays_for_a_point_that_it_has_held(migration):
    islands, space = ea.Islands(4, migration=migration), [ea.Integer(0, 20)] * 3
    run = ea.Archipelago(space, 1200, islands=islands, algorithm=DE(population=8), noisy=False, seed=1)
    held = [set() for _ in range(4)]
    while not run.done:
        batch = run.ask()
        assert not any(tuple(trial.x) in held[trial.island] for trial in batch)
        run.tell(batch, ((batch.x - 7) ** 2).sum(axis=1))
        for island, points in enumerate(held):
            points.update(map(tuple, run.population(island).x))


def test_an_asynchronous_island_that_starts_late_is_not_warned_of_its_budget(recwarn):
    # The first island has spent so much that the second one expects fewer evaluations than it has members.
    archipelago = ea.Archipelago(BOX, 20_000, islands=2, algorithm=DE(population=200), synchronous=False)
    batch = archipelago.ask(200)
    while not archipelago.done:
        archipelago.tell(batch, (batch.x**2).sum(axis=1))
        batch = archipelago.ask(200)
    assert not recwarn.list
