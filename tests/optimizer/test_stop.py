import time

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import evoactors as ea
import problems
from evoactors.algorithms import DE
from evoactors.testing import BOX, bowl, finish


def make(space=BOX, budget=20_000, maximize=False, **stop):
    algorithm = DE(population=10)
    return ea.Optimizer(space, budget, algorithm=algorithm, seed=1, maximize=maximize, stop=ea.Stop(**stop))


@pytest.mark.parametrize("sign", [1, -1])
def test_target_ends_with_the_first_batch_that_reaches_it(sign):
    optimizer = make(target=sign * 0.5, maximize=sign < 0)
    values = bowl(finish(optimizer, lambda x: sign * bowl(x)))
    assert optimizer.result().stop_reason == "target" and values[:-10].min() > 0.5 >= values[-10:].min()


def test_target_needs_a_feasible_point_and_waits_for_nobody():
    optimizer = make(target=0)
    batch = optimizer.ask()
    optimizer.tell(batch[0], -5, ineq=1)
    assert not optimizer.done
    optimizer.tell(batch[1], 0, ineq=0)
    assert optimizer.done and len(optimizer.ask(5)) == 0
    optimizer.tell(batch[2], -1, ineq=0)
    optimizer.extend(10)
    assert (optimizer.result().fun, optimizer.result().stop_reason) == (-1, "target")


@pytest.mark.parametrize("generations", [0, 3])
def test_generations_follow_the_first_population(generations):
    optimizer = make(budget=None, generations=generations)
    assert len(finish(optimizer)) == 10 * (generations + 1)
    assert (optimizer.result().stop_reason, optimizer.result().generations) == ("generations", generations)


def test_stagnation_counts_from_the_last_improvement():
    optimizer, values = make(stagnation=3), iter([5, 5, 5, 4, 4, 9, 4, 0])
    assert len(finish(optimizer, lambda x: [next(values)] * len(x))) == 70
    assert optimizer.result().stop_reason == "stagnation"


def test_spread_looks_at_values_and_violations():
    optimizer = make(spread=1e-3)
    finish(optimizer)
    assert optimizer.result().stop_reason == "spread" and np.ptp(optimizer.population().values) <= 1e-3
    for values, ineq in [
        ([1e308, -1e308], [0, 0]),
        ([1, None], [0, 0]),
        ([-np.inf, 1], [0, 0]),
        ([1, 1], [1, 2]),
    ]:
        optimizer = make(spread=0.5)
        optimizer.tell(optimizer.ask(), values * 5, ineq=ineq * 5)
        assert not optimizer.done


def test_seconds_run_from_the_first_ask_and_rest_while_saved(monkeypatch, tmp_path):
    clock = [100.0]
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])

    def done_after(seconds):
        clock[0] += seconds
        return optimizer.done

    optimizer = make(seconds=10)
    assert not done_after(50)
    optimizer.ask(1)
    assert not done_after(6)
    optimizer.save(tmp_path / "run")
    clock[0] += 1000
    optimizer = ea.load(tmp_path / "run")
    optimizer.ask(1)
    assert not done_after(3) and done_after(1)
    assert optimizer.result().stop_reason == "seconds" and not optimizer.result().repeatable


def test_a_small_space_is_exhausted_when_every_point_has_a_value(tmp_path):
    optimizer, asked = make([ea.Integer(0, 2), ea.Choice(["a", "b"]), ea.Permutation(2)], None), []
    while not optimizer.done:
        assert len(set(asked)) < 12
        batch = optimizer.ask()
        asked += map(tuple, batch.x.tolist())
        optimizer.tell(batch, np.zeros(len(batch)))
        optimizer.save(tmp_path / "run")
        optimizer = ea.load(tmp_path / "run")
    assert optimizer.result().stop_reason == "exhausted" and len(set(asked)) == 12


def test_a_point_that_only_failed_may_be_tried_again():
    optimizer = make([ea.Integer(0, 1)], 100)
    assert len(finish(optimizer, lambda x: np.where(x[:, 0], np.nan, 1))) == 100


@pytest.mark.parametrize(
    "stop", [{"target": np.nan}, {"generations": -1}, {"seconds": "1"}, {"stagnation": 0}, {"spread": -1}]
)
def test_a_bad_stop_is_named(stop):
    with pytest.raises((ValueError, TypeError), match=f"{next(iter(stop))} must be"):
        ea.Stop(**stop)


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("name", ["std", "diameter"])
def test_it_stops_in_the_first_generation_that_has_gathered(name, compiled):
    problem, stop = problems.get("sphere", dim=3, shift=1), ea.Stop(**{name: 0.01})
    measure = {"std": lambda p: p.values.std(), "diameter": lambda p: pdist(p.x).max()}[name]
    optimizer = ea.Optimizer(problem.space, 10**5, algorithm="de", seed=1)
    while not optimizer.nfev or measure(optimizer.population()) > 0.01:
        batch = optimizer.ask()
        optimizer.tell(batch, problem.evaluate(batch.x))
    objective = problem if compiled else lambda x: problem(x)
    result = ea.minimize(objective, problem.space, 10**5, algorithm="de", seed=1, stop=stop)
    assert (result.stop_reason, result.nfev) == (name, optimizer.nfev)


@pytest.mark.parametrize("name", ["std", "diameter"])
def test_auto_is_not_ended_by_its_first_search(name):
    result = ea.minimize(
        problems.get("sphere", dim=3, shift=1), budget=20_000, seed=1, stop=ea.Stop(**{name: 0.01})
    )
    assert result.stop_reason == name and result.fun < 1e-9 and len(result.stages) > 3
