"""Results as simulators give them: named constraints, info, skipped points, and trials given up."""

import json
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas
import pytest
from hypothesis import given
from hypothesis import strategies as st

import evoactors as ea
from evoactors.algorithms import DE
from evoactors.testing import bowl, finish, same

BOX = [(-5, 5)] * 3


def beam(x):
    return ea.Outcome(x @ x, ineq={"stress": 1 - x[0], "sag": x[1:] - 9}, eq={"mass": 0.0}, info={"n": x[0]})


@pytest.fixture(params=["optimizer", "archipelago", "asynchronous", "study"])
def make(request, tmp_path):
    def made(budget=30, **options):
        options = {"algorithm": DE(population=5), "seed": 1} | options
        if request.param == "study":
            return ea.Study.create(tmp_path / "study", BOX, budget, **options)
        if request.param == "optimizer":
            return ea.Optimizer(BOX, budget, **options)
        return ea.Archipelago(BOX, budget, islands=2, synchronous=request.param == "archipelago", **options)

    return made


def test_names_and_info_reach_the_result(make):
    run = make()
    while not run.done:
        run.tell(batch := run.ask(3), [beam(x) for x in batch.x])
        result = run.result()
        assert result.info == {"n": result.x[0]}
    assert result.constraints == {
        "stress": 1 - result.x[0],
        "sag[0]": result.x[1] - 9,
        "sag[1]": result.x[2] - 9,
        "mass": 0,
    }


def test_constraints_go_by_name_and_not_by_order(make):
    batch = (run := make()).ask(3)
    run.tell(batch[0], ea.Outcome(2.0, ineq={"a": -1, "b": -2}))
    run.tell(batch[1], ea.Outcome(1.0, ineq={"b": -4, "a": -3}))
    assert run.result().constraints == {"a": -3, "b": -4}
    with pytest.raises(ValueError, match=r"names of constraints changed.*a, b.*a, c"):
        run.tell(batch[2], ea.Outcome(0.0, ineq={"a": -1, "c": -1}))


def test_the_record_and_the_trials_keep_names_and_info(tmp_path):
    result = ea.minimize(beam, BOX, 25, algorithm=DE(population=10), record=tmp_path / "all")
    lines = [json.loads(line) for line in (tmp_path / "all").read_text().splitlines()]
    frame = pandas.DataFrame(result.trials)
    assert list(frame) == [
        "id",
        "x0",
        "x1",
        "x2",
        "value",
        "ineq_stress",
        "ineq_sag[0]",
        "ineq_sag[1]",
        "eq_mass",
        "status",
        "n",
    ]
    assert [line["info"]["n"] for line in lines] == frame.n.tolist() == frame.x0.tolist()
    assert (
        [line["constraints"]["stress"] for line in lines]
        == frame.ineq_stress.tolist()
        == (1 - frame.x0).tolist()
    )


def only_within_reach(costly):
    def design(x):
        excess = ((x - 1) ** 2).sum() - 2.25
        return ea.Outcome(None, ineq={"reach": excess}) if excess > 0 else costly(x, excess)

    return design


@pytest.mark.parametrize("algorithm", ["auto", "dish", "cmaes"])
@pytest.mark.parametrize(
    "costly",
    [
        lambda x, excess: ea.Outcome(x @ x, ineq={"reach": excess}),
        lambda x, excess: ea.Outcome(x @ x, ineq={"stress": x[0] - 3, "reach": excess}),
        lambda x, excess: x @ x,
    ],
    ids=["same", "more", "plain"],
)
def test_a_skipped_point_steers(algorithm, costly):
    """The feasible ball fills 1e-6 of the box. Its point nearest to 0 is at √8 − 1.5."""
    result = ea.minimize(only_within_reach(costly), [(-5, 5)] * 8, 6000, algorithm=algorithm, seed=1)
    assert (
        result.feasible
        and result.failures == 0
        and result.fun == pytest.approx((8**0.5 - 1.5) ** 2, abs=0.15)
    )


@pytest.mark.parametrize("islands", [None, 3])
def test_learning_the_costly_constraints_late_leaves_no_trace_of_the_workers(islands):
    design = only_within_reach(
        lambda x, excess: ea.Outcome(x @ x, ineq={"stress": x[0] - 3, "reach": excess})
    )
    options = {"algorithm": DE(population=10), "seed": 2, "islands": islands}
    with ThreadPoolExecutor(3) as threads:
        same(
            ea.minimize(design, BOX, 600, **options),
            result := ea.minimize(design, BOX, 600, backend=threads, **options),
        )
    assert result.feasible and list(result.constraints) == ["stress", "reach"]


def test_skipped_points_are_the_result_only_until_one_has_a_value(make):
    batch = (run := make()).ask(4)
    run.tell(batch[:2], [ea.Outcome(None, ineq={"b": 3.0}), ea.Outcome(None, ineq={"b": 2.0})])
    result = run.result()
    assert (result.success, result.failures, result.violated, result.x.tolist()) == (
        False,
        0,
        ("b",),
        batch.x[1].tolist(),
    )
    run.tell(batch[2], ea.Outcome(None, ineq={"b": -1.0}))
    run.tell(batch[3], ea.Outcome(7.0, ineq={"a": 50.0, "b": -1.0}))
    assert (run.result().fun, run.result().failures, run.result().violated) == (7, 1, ("a",))


@pytest.mark.parametrize("asked", [3, 5, 14])
def test_a_dropped_trial_returns_its_budget_and_is_never_ranked(make, asked):
    batch = (run := make()).ask(asked)
    run.release(batch[1])
    for _ in range(2):
        run.drop(batch[1:3])
    assert not set(run.pending.ids) & set(batch.ids[1:3])
    with pytest.raises(ValueError, match="was dropped"):
        run.tell(batch[2], -1.0)
    run.tell(run.pending, bowl(run.pending.x))
    with pytest.raises(ValueError, match="not pending"):
        run.drop(batch[0])
    later = finish(run)
    assert len(later) == 30 - asked + 2 and (run.nfev, run.result().failures) == (30, 0)
    assert not (later == batch.x[1]).all(axis=1).any()


def test_dropping_the_last_trials_reopens_the_run_also_after_a_save(tmp_path):
    batch = (optimizer := ea.Optimizer(BOX, 4, algorithm="de")).ask()
    optimizer.drop(batch[:2])
    optimizer.save(tmp_path / "run")
    (optimizer := ea.load(tmp_path / "run")).tell(batch[2:], [1.0, 2.0])
    assert not optimizer.done and len(finish(optimizer)) == 2
    assert optimizer.result().trials["id"].tolist() == [2, 3, 4, 5]


@pytest.mark.parametrize(
    ("variable", "values"),
    [
        (ea.Real(0.1, 0.55, step=0.1), [0.1, 0.2, 0.3, 0.4, 0.5]),
        (ea.Real(1, 4, log=True, step=1.5), [1, 2.5, 4]),
        (ea.Integer(16, 70, step=16), [16, 32, 48, 64]),
        (ea.Choice([(64,), [64, 64], (1, ("a", None))]), [(64,), (64, 64), (1, ("a", None))]),
    ],
)
def test_a_variable_takes_exactly_its_values(variable, values, tmp_path):
    (optimizer := ea.Optimizer({"v": variable}, 300, algorithm="de", seed=1)).save(tmp_path / "run")
    assert {params["v"] for params in ea.load(tmp_path / "run").ask(300).params} == set(values)
    optimizer.inject([{"v": value} for value in values], range(len(values)))
    assert optimizer.result().stop_reason == "exhausted"


@given(st.integers(-1000, 1000), st.integers(1, 500), st.integers(1, 50), st.integers(0, 4))
def test_steps_have_the_decimals_that_they_were_written_with(low, step, count, decimals):
    low, step, high = (float(f"{number}e-{decimals}") for number in (low, step, low + step * count))
    x = ea.Optimizer([ea.Real(low, high, step=step)], algorithm="de", seed=1).ask(50).x[:, 0]
    assert all(value == round(value, decimals) and low <= value <= high for value in x.tolist())
    assert all(math.isclose((value - low) / step, round((value - low) / step), abs_tol=1e-6) for value in x)


def test_a_point_off_the_grid_and_another_step_are_refused(tmp_path):
    with pytest.raises(ValueError, match=r"step=0\.5"):
        ea.Optimizer([ea.Real(0, 2, step=0.5)], x0=[0.7])
    ea.minimize(np.sum, [ea.Real(0, 200)], 5, checkpoint=tmp_path / "run")
    with pytest.raises(ValueError, match=r"step is None there and 0\.5 here"):
        ea.minimize(np.sum, [ea.Real(0, 200, step=0.5)], 9, checkpoint=tmp_path / "run")
