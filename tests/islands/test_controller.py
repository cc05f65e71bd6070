"""A controller that sees all islands after each epoch, and steers them."""

import collections
import functools
import math
import os
import sys

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import evoactors as ea
import topologies
from evoactors._islands.policy_memory import Memory
from evoactors._reader.stored_run import StoredRun
from evoactors._storage import container
from evoactors.algorithms import DE
from evoactors.testing import finish, same

CUBE = [(-5, 5)] * 3
SMALL = {"algorithm": DE(population=6), "seed": 1}


def rows(x):
    return ((x - 1) ** 2 - np.cos(3 * x)).sum(axis=-1)


def steered(controller, count=3, topology="isolated", **migration):
    return ea.Islands(count, topology, ea.Migration(2, **migration), controller)


def at(epoch, order):
    return lambda islands, state: order(islands) if islands.epoch == epoch else None


def run(plan, budget=360, **options):
    return ea.minimize(rows, CUBE, budget, islands=plan, **SMALL | options)


def meddler(islands, state):
    """It does all that a controller can, by chance and by its memory."""
    rng = state.setdefault("rng", np.random.default_rng(5))
    resets = state.setdefault("resets", collections.Counter())
    a, b = rng.permutation(len(islands))[:2].tolist()
    if islands[a].fun > islands[b].fun or islands[a].diversity < 0.01:
        resets[a] += 1
        islands.reset(a, algorithm=[None, "cmaes", "auto", DE(population=7)][resets[a] % 4])
    islands.migrate(b, a)
    islands.move_budget(a, b, int(rng.integers(150)))
    islands.rewire([(a, b, 0.7), (b, (b + 1) % 4)])


def busy_plan(controller=meddler):
    each = [ea.Island(), ea.Island("dish", 2), ea.Island(objective=lambda x: rows(x + 0.1) - 9), ea.Island()]
    return steered(controller, each, "ring")


def same_islands(a, b):
    for one, other in zip((a, *a.islands), (b, *b.islands), strict=True):
        same(one, other)
        assert one.algorithm == other.algorithm
    assert a.traffic == b.traffic


def test_it_sees_every_island_after_each_epoch():
    seen = []
    archipelago = ea.Archipelago(CUBE, 126, islands=steered(lambda i, state: seen.append(list(i))), **SMALL)
    while not seen:
        archipelago.tell(batch := archipelago.ask(), rows(batch.x))
    for index, view in enumerate(seen[0]):
        x = archipelago.population(index).x
        assert (view.nfev, view.left, view.fun) == (18, 24, rows(x).min())
        assert view.population().x.tolist() == x.tolist()
        assert view.diversity == pytest.approx(np.linalg.norm(x - x.mean(axis=0), axis=1).mean() / 10)
    finish(archipelago, rows)
    assert [[view.nfev for view in views] for views in seen] == [[18] * 3, [30] * 3]


def test_one_that_only_looks_changes_nothing():
    same_islands(
        run(steered(lambda islands, state: None, topology="ring")), run(steered(None, topology="ring"))
    )


def test_it_sees_values_in_the_users_sign_and_no_end_without_a_budget():
    seen = []
    plan = steered(lambda islands, state: seen.append(islands[0]))
    ea.maximize(lambda x: 50 - rows(x), CUBE, islands=plan, stop=ea.Stop(generations=3), **SMALL)
    assert seen[0].fun == seen[0].population().values.max() and seen[0].left == math.inf


def test_a_reset_island_runs_the_new_algorithm_and_keeps_its_best():
    result = run(steered(at(2, lambda islands: islands.reset(1, algorithm=DE(population=11)))))
    plain = run(steered(None))
    assert [island.algorithm for island in result.islands][:2] == ["DE(population=6)", "DE(population=11)"]
    assert result.islands[1].generations == 4 + (120 - 30) // 11
    assert result.islands[1].fun <= plain.islands[1].trials["value"][:30].min()
    same(result.islands[0], plain.islands[0])


def test_migrants_leave_before_a_reset_and_arrive_after_it():
    best = []

    def order(islands):
        best.append(islands[0].fun)
        islands.reset(0)
        islands.migrate(0, 2)
        islands.reset(2)

    result = run(steered(at(3, order), migrants=2))
    assert result.traffic == {(0, 2): (2, 2)} and result.migrations[0].value == best[0]


@pytest.mark.parametrize("synchronous", [True, False])
def test_budget_moves_as_far_as_there_is_any_and_wakes_a_finished_island(synchronous):
    def controller(islands, state):
        if not state:
            left = islands[0].left
            assert [islands.move_budget(0, 1, 10), islands.move_budget(0, 1, 999)] == [10, left - 10]
            state["spent"] = 120 - left
        elif islands[0].stop_reason == "budget" and "back" not in state:
            state["back"] = islands.move_budget(2, 0, 25)
            wanted.extend([state["spent"] + 25, 240 - state["spent"], 95])

    wanted = []
    result = run(steered(controller, topology="ring"), synchronous=synchronous)
    assert [island.nfev for island in result.islands] == wanted and result.stop_reason == "budget"


def test_a_reset_wakes_an_island_that_has_converged():
    def controller(islands, state):
        if islands[0].stop_reason == "stagnation" and not state:
            state["done"] = True
            islands.reset(0)

    def flat_on_the_first(x):
        return 1.0 if ea.current_trial().island == 0 else -ea.current_trial().id

    options = {"stop": ea.Stop(stagnation=3), **SMALL}
    spent = [
        ea.minimize(flat_on_the_first, CUBE, 600, islands=steered(c), **options) for c in (None, controller)
    ]
    assert [result.islands[0].nfev for result in spent] == [24, 48]


def test_new_edges_hold_from_the_next_epoch():
    result = run(steered(at(2, lambda islands: islands.rewire([(2, 1)])), topology="ring"))
    edges = collections.defaultdict(set)
    for arrival in result.migrations:
        edges[arrival.epoch].add((arrival.source, arrival.target))
    assert list(edges.values()) == [{(0, 1), (1, 2), (2, 0)}] * 2 + [{(2, 1)}] * 7


def test_it_works_beside_regrouping():
    plan = attrs.evolve(topologies.mpc(3), controller=at(2, lambda islands: islands.move_budget(0, 1, 12)))
    assert [island.nfev for island in run(plan).islands] == [108, 132, 120]


@pytest.mark.parametrize(
    ("order", "message"),
    [
        (lambda islands: islands.reset(3), "island must be from 0 to 2"),
        (lambda islands: islands.reset(0, "cmeas"), "did you mean 'cmaes'"),
        (lambda islands: islands.migrate(1, 1), "cannot send to itself"),
        (lambda islands: islands.move_budget(0, 1, -5), "evaluations must be at least 0"),
        (lambda islands: islands.rewire([(0, 7)]), "islands run from 0 to 2"),
        (lambda islands: islands.rewire(None), r"\(source, target\) pairs"),
    ],
)
def test_a_bad_order_raises_in_the_controller_and_the_results_are_kept(order, message):
    with pytest.raises((TypeError, ValueError), match=message) as caught:
        run(steered(at(1, order)))
    assert caught.value.result.nfev == 54


@pytest.mark.slow
def test_a_run_that_is_stopped_and_resumed_again_and_again_has_the_same_bits(tmp_path):
    def stop_soon(event):
        if isinstance(event, ea.events.GenerationEnded) and next(turns) % 23 == 22:
            raise StopIteration

    turns, whole = iter(range(10**6)), run(busy_plan(), 1500)
    results = [run(busy_plan(), 1500, checkpoint=tmp_path / "run", on_event=stop_soon)]
    while results[-1].nfev < 1500:
        results.append(run(busy_plan(), 1500, checkpoint=tmp_path / "run", on_event=stop_soon))
    assert len(results) > 4 and len({island.algorithm for island in whole.islands}) > 2
    same_islands(results[-1], whole)
    same(StoredRun(tmp_path / "run").result, whole)


@attrs.frozen(kw_only=True)
class Own(DE):
    """One that no file can name."""


def test_an_algorithm_of_your_own_is_found_again_if_an_island_began_with_it(tmp_path):
    own = Own(population=8)
    for each, is_found in ([ea.Island(), ea.Island(own)], True), ([ea.Island()] * 2, False):
        plan = steered(at(1, lambda islands: islands.reset(0, own)), each)
        archipelago = ea.Archipelago(CUBE, 200, islands=plan, **SMALL)
        while archipelago.nfev < 90:
            archipelago.tell(batch := archipelago.ask(), rows(batch.x))
        archipelago.save(tmp_path / "run")
        if is_found:
            assert np.array_equal(
                finish(ea.load(tmp_path / "run", islands=plan), rows), finish(archipelago, rows)
            )
        else:
            with pytest.warns(UserWarning, match="island 0 was reset to your own Own"):
                assert len(finish(ea.load(tmp_path / "run", islands=plan), rows)) == 200 - archipelago.nfev


KEYS = st.integers() | st.text(max_size=3) | st.tuples(st.integers(), st.booleans())
VALUES = st.recursive(
    KEYS | st.none() | st.floats() | st.sets(st.integers(0, 7)) | st.floats().map(np.float64),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(KEYS, inner, max_size=3)
        | st.lists(inner, max_size=3).map(lambda items: collections.deque(items, 5))
        | st.dictionaries(KEYS, inner, max_size=3).map(lambda items: collections.defaultdict(list, items))
    ),
    max_leaves=6,
)


@settings(max_examples=30)
@given(st.dictionaries(KEYS, VALUES, max_size=3))
def test_the_state_comes_back_with_its_types(state):
    before, after = Memory(meddler), Memory(meddler)
    before.state = state | {"array": np.arange(4.0).reshape(2, 2)}
    after.restore(container.from_bytes(container.to_bytes(before.saved())))
    assert repr(after.state) == repr(before.state)


def test_a_state_that_cannot_be_saved_gets_a_warning_and_the_rest_is_kept(tmp_path):
    def controller(islands, state):
        state.update(calls=state.get("calls", 0) + 1, judge=lambda: None)
        calls.append(state["calls"])

    calls = []
    for budget in (200, 400):
        with pytest.warns(UserWarning, match=r"state\['judge'\] cannot be saved \(it holds a function"):
            run(steered(controller), budget, checkpoint=tmp_path / "run")
    assert calls == list(range(1, len(calls) + 1))


class Counting:
    def __init__(self):
        self.calls = 0

    def __call__(self, *arguments):
        self.calls += 1
        return [0]


def closure():
    calls = 0

    def policy(*arguments):
        nonlocal calls
        calls += 1
        return [0]

    return policy


def with_a_list(seen, *arguments):
    seen.append(len(seen))
    return [0]


@pytest.mark.parametrize("role", ["controller", "select", "replace"])
@pytest.mark.parametrize(
    ("make", "name"),
    [
        (Counting, "self.calls"),
        (lambda: Counting().__call__, "self.calls"),
        (closure, "calls"),
        (lambda: functools.partial(with_a_list, []), "its arguments"),
    ],
)
def test_a_policy_with_a_memory_of_its_own_gets_a_warning_when_the_run_is_saved(role, make, name, tmp_path):
    plan = steered(**{"controller": None, role: make()}, topology="ring")
    run(plan, 100)
    with pytest.warns(UserWarning, match=f"the {role} .* keeps memory in {name}, which cannot be saved"):
        run(plan, 100, checkpoint=tmp_path / "run")


@pytest.fixture
def by_value(ray_cluster):
    """Workers cannot import this file."""
    ray_cluster.cloudpickle.register_pickle_by_value(sys.modules[__name__])
    yield
    ray_cluster.cloudpickle.unregister_pickle_by_value(sys.modules[__name__])


@pytest.mark.xdist_group("ray")
@pytest.mark.parametrize("retries", [None, 1], ids=["on hosts", "on evaluators"])
def test_on_ray_it_has_the_same_bits_through_a_crash_and_a_resume(by_value, tmp_path, retries):
    def dying(x):
        if ea.current_trial().id == 4 * 70 + 1 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)
        return rows(x)

    def stop(event):
        if isinstance(event, ea.events.GenerationEnded) and event.nfev > 150:
            raise StopIteration

    options = {
        "backend": "ray",
        "workers": 2,
        "retries": retries,
        "checkpoint": tmp_path / "run",
    }
    options |= {"checkpoint_every": 0.05, "algorithm": DE(population=6, diagnostics=True), "seed": 1}
    plan = busy_plan()
    local = run(plan, 1500, algorithm=options["algorithm"])
    assert ea.minimize(dying, CUBE, 1500, islands=plan, on_event=stop, **options).nfev < 1500
    resumed = ea.minimize(dying, CUBE, 1500, islands=plan, **options)
    assert (tmp_path / "died").exists()
    same_islands(resumed, local)
    np.testing.assert_equal(resumed.diagnostics, local.diagnostics)


@pytest.mark.xdist_group("ray")
def test_on_ray_it_steers_asynchronous_islands_and_the_budget_stays_exact(by_value):
    def controller(islands, state):
        epochs.append(islands.epoch)
        meddler(islands, state)

    epochs = []
    result = run(busy_plan(controller), 10_000, backend="ray", workers=2, synchronous=False)
    assert result.nfev == 10_000 and result.fun == rows(result.x)
    assert epochs and epochs == sorted(set(epochs))
    assert [island.nfev for island in result.islands] != [2000, 4000, 2000, 2000]
