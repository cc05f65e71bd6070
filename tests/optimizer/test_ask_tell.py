"""The bookkeeping that is the same for every algorithm. `evoactors.testing` holds the rest."""

import tracemalloc

import numpy as np
import pytest

import evoactors as ea
from evoactors.algorithms import DE, DISH
from evoactors.testing import BOX, CENTRE, MIXED, bowl, finish, same


def make(budget=100, space=BOX, population=10, **options):
    return ea.Optimizer(space, budget, **{"algorithm": DE(population=population), "seed": 1, **options})


def advance(optimizer, batches):
    for _ in range(batches):
        batch = optimizer.ask()
        optimizer.tell(batch, bowl(batch.x))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"budget": 0}, "budget must be at least 1"),
        ({"budget": 10.5}, "budget must be a whole number"),
        ({"budget": None, "algorithm": "dish"}, "needs a budget"),
        ({"seed": -1}, "seed must be at least 0"),
        ({"maximize": "no"}, "maximize must be True or False"),
        ({"stop": 0.0}, "stop must be a Stop"),
        ({"eq_tolerance": -1}, "eq_tolerance must be at least 0"),
        ({"algorithm": DE}, "an object such as"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make(**options)


def test_a_batch_is_a_sequence_of_trials():
    batch = make(1e3, MIXED).ask()
    assert (batch.x.shape, batch.x.dtype, batch.ids.dtype) == ((10, 8), np.float64, np.int64)
    assert [trial.params for trial in batch] == batch.params and type(batch[-1].id) is int
    for part in (batch[1:4:2], batch[[1, 3]], batch[np.isin(batch.ids, [1, 3])]):
        assert part.ids.tolist() == [1, 3] and (part.x == batch.x[[1, 3]]).all()


def test_trials_are_named_in_any_way():
    optimizer = make()
    batch = optimizer.ask()
    for what in (batch[0], 1, np.int32(2), batch[3:4], [batch[4]], range(5, 6), np.array([6], np.uint8)):
        optimizer.tell(what, 1.0)
    optimizer.tell([], [])
    assert optimizer.pending.ids.tolist() == [7, 8, 9] and (optimizer.pending.x == batch.x[7:]).all()


@pytest.mark.parametrize("what", ["1", 1.0, True, None, np.zeros((1, 3)), -1, 3, 10])
def test_what_was_never_handed_out_is_refused(what):
    optimizer = make()
    optimizer.ask(3)
    for call in (lambda: optimizer.tell(what, 1.0), lambda: optimizer.release(what)):
        with pytest.raises((TypeError, ValueError), match=r"expected a Batch|unknown id"):
            call()
    assert optimizer.nfev == 0 and len(optimizer.pending) == 3


def test_asking_on_without_telling_hands_out_the_budget_and_no_more():
    optimizer = make(25)
    batches = [optimizer.ask() for _ in range(4)]
    assert [len(batch) for batch in batches] == [10, 10, 5, 0]
    assert len(np.unique(optimizer.pending.x, axis=0)) == 25
    for batch in batches[2::-1]:
        assert not optimizer.done and optimizer.result().stop_reason is None
        optimizer.tell(batch, bowl(batch.x))
    assert optimizer.done and optimizer.result().fun == min(bowl(batch.x).min() for batch in batches[:3])


def test_nothing_that_the_caller_holds_reaches_back():
    optimizer, twin = make(), make()
    for each in (optimizer, twin):
        point, batch = CENTRE.copy(), each.ask(15)
        values = bowl(batch.x)
        each.tell(batch[:12], values[:12])
        each.inject(point, 0.0)
        each.inject(point)
        if each is optimizer:
            result, members = each.result(), each.population()
            held = (point, values, batch.x, batch.ids, each.pending.x, result.x, result.history.fun)
            for array in (*held, members.x, members.values, each.space.lower):
                array[:] = -7
        each.release(each.pending)
    np.testing.assert_array_equal(finish(optimizer), finish(twin))
    same(optimizer.result(), twin.result())


def test_a_released_trial_comes_back_under_its_id_and_leaves_no_trace():
    optimizer, twin = make(), make()
    batch = optimizer.ask()
    optimizer.tell(batch[3:], bowl(batch.x[3:]))
    optimizer.release(batch)
    optimizer.release(batch[0])
    assert len(optimizer.pending) == 0
    optimizer.tell(batch[2], bowl(batch.x[2:3]))  # it was not lost after all
    again = optimizer.ask()
    assert again.ids.tolist() == [0, 1] and (again.x == batch.x[:2]).all()
    optimizer.tell(again, bowl(again.x))
    np.testing.assert_array_equal(finish(optimizer), finish(twin)[10:])


def test_a_trial_can_be_released_after_the_whole_budget_is_out():
    optimizer = make(12)
    batch = optimizer.ask(99)
    optimizer.release(batch[11])
    assert optimizer.ask(99).ids.tolist() == [11] and len(optimizer.ask(99)) == 0


def test_a_point_injected_without_a_value_is_asked_next_and_exactly():
    point = {"rate": 0.003, "teeth": 60, "alloy": None, "route": [3, 1, 0, 2], "fixed": 2.5}
    optimizer = make(30, MIXED)
    optimizer.inject(point)
    trial = optimizer.ask(1)[0]
    optimizer.tell(trial, -1.0)
    assert len(finish(optimizer)) == 29
    assert trial.params == optimizer.result().params == point


@pytest.mark.parametrize("batches", [0, 2])
def test_a_point_injected_with_its_value_is_free_and_joins_the_population(batches):
    optimizer = make()
    advance(optimizer, batches)
    optimizer.inject([CENTRE, CENTRE + 1], [0.0, None])
    assert (optimizer.result().fun, optimizer.nfev, optimizer.result().failures) == (0, 10 * batches, 0)
    assert len(finish(optimizer)) == 100 - 10 * batches
    assert CENTRE.tolist() in optimizer.population().x.tolist()


def test_a_bad_injection_changes_nothing():
    optimizer = make()
    for arguments, keywords, message in [
        (([CENTRE, [99, 0, 15]], [0, 0]), {}, "point 1 is outside"),
        (([CENTRE], [0, 0]), {}, "expected 1 values"),
        ((CENTRE,), {"ineq": [0]}, "without values"),
    ]:
        with pytest.raises(ValueError, match=message):
            optimizer.inject(*arguments, **keywords)
    np.testing.assert_array_equal(finish(optimizer), finish(make()))


def test_without_a_schedule_an_extended_run_is_the_longer_run():
    optimizer = make(35)
    first = finish(optimizer)
    optimizer.extend(65)
    assert optimizer.budget == 100 and not optimizer.done
    np.testing.assert_array_equal(np.vstack([first, finish(optimizer)]), finish(make(100)))
    with pytest.raises(ValueError, match="no budget to extend"):
        make(None).extend(1)


def test_extending_never_turns_a_schedule_back():
    optimizer = make(1000, algorithm=DISH(diagnostics=True))
    advance(optimizer, 10)
    for _ in range(2):
        optimizer.extend(2000)
        finish(optimizer)
    sizes = optimizer.result().diagnostics["population"]
    assert optimizer.nfev == 5000 and (np.diff(sizes) <= 0).all() and sizes[-1] < sizes[10]


def test_a_repeat_must_agree_in_every_number():
    optimizer = make(maximize=True)
    optimizer.ask()
    with pytest.raises(ValueError, match=r"id 0 .* expected 1.0 again, got 2.0"):
        optimizer.tell([0, 0], [1, 2], ineq=[0, 0])
    optimizer.tell([0, 0, 1], [1, 1, None], ineq=[0, -0.0, None])
    optimizer.tell(1, -np.inf)
    for trial, value, ineq, message in [
        (0, 1, -1, "got 1.0 with other constraint values"),
        (0, None, None, "got a failure"),
        (1, 3, 0, "expected a failure again"),
    ]:
        with pytest.raises(ValueError, match=message):
            optimizer.tell(trial, value, ineq=ineq)
    assert (optimizer.nfev, optimizer.result().failures) == (2, 1)


@pytest.mark.parametrize("population", [1000, 35_000])
def test_conflicts_are_seen_among_the_latest_65536(population, tmp_path):
    optimizer = make(70_000, population=population)
    finish(optimizer, lambda x: np.ones(len(x)))
    optimizer.save(tmp_path / "run")
    for each in (optimizer, ea.load(tmp_path / "run")):
        each.tell(70_000 - 65_536 - 1, 0.0)
        for trial in (70_000 - 65_536, 69_999):
            with pytest.raises(ValueError, match="told before"):
                each.tell(trial, 0.0)
        assert (each.nfev, each.result().fun) == (70_000, 1)


def test_the_history_is_the_best_so_far_in_steps_of_one_per_cent():
    optimizer, values = make(200_000, population=1000, maximize=True), iter(range(1, 200_001))
    finish(optimizer, lambda x: [next(values) for _ in x])  # every evaluation improves
    history = optimizer.result().history
    assert (history.fun == history.nfev).all() and history.nfev[-1] == 200_000 and len(history) < 900
    assert history.nfev[:100].tolist() == list(range(1, 101))
    assert (history.nfev[1:] <= history.nfev[:-1] * 1.0101 + 2).all()


def test_memory_and_the_saved_file_level_off_beside_a_trial_that_never_returns(tmp_path):
    optimizer, sizes = make(None, population=500), []
    optimizer.ask(1)
    advance(optimizer, 140)
    tracemalloc.start()
    for _ in range(2):
        for _ in range(150):
            batch = optimizer.ask(500)
            optimizer.tell(batch, -batch.ids)
        optimizer.save(tmp_path / "run")
        sizes.append([tracemalloc.get_traced_memory()[0], (tmp_path / "run").stat().st_size])
    tracemalloc.stop()
    assert np.diff(sizes, axis=0).max() < 75_000  # under a byte an evaluation


def test_the_result_and_the_population_before_any_success():
    optimizer = make(maximize=True)
    result = optimizer.result()
    assert (result.params, result.feasible, len(result.history), len(optimizer.population())) == (
        None,
        0,
        0,
        0,
    )
    assert "no evaluation succeeded" in repr(result)
    optimizer.tell(optimizer.ask(), [None, *range(9)])
    np.testing.assert_array_equal(optimizer.population().values, [np.nan, *range(9)])
