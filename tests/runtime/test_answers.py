"""Whatever an objective returns, and whatever ends a run."""

import itertools
import math
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import evoactors as ea
import problems
from evoactors import Outcome, testing
from evoactors.algorithms import DE
from evoactors.testing import BOX


def sphere(x):
    return float(((x - 1) ** 2).sum())


def run(objective, budget=300, **options):
    return ea.minimize(objective, BOX, budget, **{"algorithm": DE(population=10), "seed": 1} | options)


class Tensor:
    """Like PyTorch's: it refuses to become an array while it has a gradient, or lives on a GPU."""

    def __init__(self, value, gradient=True, gpu=False):
        self.value, self.gradient, self.gpu = np.array(value), gradient, gpu

    def __array__(self, dtype=None, copy=None):
        if self.gradient or self.gpu:
            raise (RuntimeError if self.gradient else TypeError)("cannot convert")
        return self.value

    def __iter__(self):
        raise TypeError("iteration over a 0-d tensor")

    def detach(self):
        return Tensor(self.value, False, self.gpu)

    def tolist(self):
        return self.value.tolist()


@pytest.mark.parametrize(
    "wrap",
    [
        Tensor,
        lambda v: Tensor([[v]], gpu=True),
        lambda v: Outcome(Tensor(v)),
        lambda v: np.full((1, 1, 1), v),
        lambda v: pd.DataFrame({"loss": [v]}),
        lambda v: pd.Series([v], dtype="Float64"),
        lambda v: (v,),
    ],
)
def test_one_number_in_any_wrapping_beside_failures(wrap):
    def flaky(wrap):
        return lambda x: None if x[0] < -3 else wrap(sphere(x))

    testing.same(result := run(flaky(wrap)), run(flaky(float)))
    assert result.failures > 0 and result.traceback is None


@pytest.mark.parametrize("wrap", [Tensor, lambda v: v[:, None], lambda v: v[None], pd.DataFrame, list, iter])
def test_a_batch_in_any_wrapping(wrap):
    testing.same(run(lambda x: wrap(testing.bowl(x)), vectorized=True), run(testing.bowl, vectorized=True))


@pytest.mark.parametrize(
    "shape",
    [
        lambda g: [g[:3], g[3]],
        lambda g: [g[:2], g[2:]],
        lambda g: g[:, None],
        lambda g: g.reshape(2, 2),
        lambda g: (number for number in g),
        lambda g: [Tensor(g[0]), Tensor(g[1:])],
        lambda g: pd.DataFrame([g]),
    ],
)
def test_a_points_constraints_are_read_row_by_row(shape):
    result = run(lambda x: Outcome(sphere(x), shape(np.array([*(x - 30), x[0]]))))
    assert result.ineq.tolist() == [*(result.x - 30), result.x[0]] and result.feasible


def test_an_objective_may_use_its_arrays_again():
    value, excess = np.zeros(1), np.zeros(1)

    def frugal(x):
        value[0], excess[0] = sphere(x), x[0]
        return Outcome(value, excess)

    testing.same(run(frugal), run(lambda x: Outcome(sphere(x), [x[0]])))


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ("1.5", "must be real numbers.*'1.5'"),
        (np.array([1.0, 2.0]), "one number per point"),
        ((1.0, [0.0]), r"constraints belong in Outcome\(value, ineq"),
        (np.complex128(1), "must be real numbers"),
        (Outcome(1.0, ["low"]), "Outcome cannot be read: ineq must be real numbers.*'low'"),
        (Outcome(1.0, eq={0.0, 1.0}), "Outcome cannot be read.*the set"),
    ],
)
def test_what_is_no_result_is_refused_with_its_cause(answer, cause):
    with pytest.raises(ea.EvaluationError, match=cause):
        run(lambda x: answer)


def test_constraints_in_rows_are_told_from_columns():
    with pytest.raises(ValueError, match=r"\(10, constraints\), got \(2, 10\).*column_stack"):
        run(lambda x: Outcome(testing.bowl(x), [x[:, 0], x[:, 1]]), vectorized=True)


@pytest.mark.parametrize(
    ("objective", "vectorized"),
    [
        (lambda x: Outcome(sphere(x), [x[0] > 0]), False),
        (lambda x: Outcome(sphere(x), [-1.0, bool(x[0] > 0)]), False),
        (lambda x: Outcome(sphere(x), eq=Tensor(x[:1] > 0)), False),
        (lambda x: Outcome(testing.bowl(x), x[:, :1] > 0), True),
        (lambda x: Outcome(testing.bowl(x), pd.DataFrame({"a": -x[:, 2], "b": x[:, 0] > 0})), True),
    ],
)
def test_a_true_constraint_is_a_violation_and_the_user_is_told(objective, vectorized):
    with pytest.warns(UserWarning, match="True counts as violated"):
        result = run(objective, vectorized=vectorized)
    assert result.feasible and result.x[0] <= 0


def penalised(calls, penalty):
    counter = itertools.count()
    return lambda x: penalty if next(counter) in calls else Outcome(sphere(x), [0.5 - x[0]])


PENALISED = [{0}, {5}, {123}, set(range(10)), set(range(25)), set(range(100, 130))]


@pytest.mark.parametrize("calls", PENALISED, ids=lambda calls: f"{len(calls)} from {min(calls)}")
@pytest.mark.parametrize("way", ["batches", "one by one", "islands", "ask and tell", "archipelago"])
def test_a_plain_penalty_among_outcomes_is_a_failure(calls, way):
    objective = penalised(calls, 1e9)
    with pytest.warns(UserWarning, match="counts as failed"), ThreadPoolExecutor(1) as thread:
        if way in ("ask and tell", "archipelago"):
            maker, options = (ea.Archipelago, {"islands": 2}) if way == "archipelago" else (ea.Optimizer, {})
            optimizer = maker(BOX, 300, algorithm=DE(population=10), seed=1, **options)
            while not optimizer.done:
                optimizer.tell(trial := optimizer.ask(1)[0], objective(trial.x))
            result = optimizer.result()
        else:
            result = run(
                objective, **{"one by one": {"backend": thread}, "islands": {"islands": 2}}.get(way, {})
            )
    assert (result.nfev, result.failures, result.feasible) == (300, len(calls), True)
    assert result.history.fun.max() < 1000 and result.ineq.tolist() == [0.5 - result.x[0]]


def test_forgotten_constraints_are_refused_so_that_nothing_is_lost():
    optimizer = ea.Optimizer(BOX, algorithm="de", seed=1)
    optimizer.tell(optimizer.ask(1), Outcome(5.0, [0.0]))
    batch = optimizer.ask(2)
    for what, values in [(batch, [7.0, 8.0]), (batch[0], 4.0)]:
        with pytest.raises(ValueError, match="expected 1 ineq"):
            optimizer.tell(what, values)
    optimizer.tell(batch, [4.0, 8.0], ineq=[0.0, 0.0])
    assert (optimizer.result().fun, optimizer.result().failures) == (4, 0)


def test_good_plain_values_are_not_written_off_for_a_late_outcome():
    counter = itertools.count()
    with pytest.raises(ValueError, match="number of constraints changed") as caught:
        run(lambda x: Outcome(1e3, [1.0]) if next(counter) in range(200, 210) else sphere(x))
    assert caught.value.result.nfev == 200 and caught.value.result.fun < 200


@pytest.mark.parametrize("retries", [0, 2])
@pytest.mark.parametrize("vectorized", [False, True])
def test_every_evaluation_is_counted_as_new_or_as_repeated(vectorized, retries):
    rows = []

    def diverging(x):
        rows.append(len(np.atleast_2d(x)))
        if (x[..., 0] > 2).any():
            raise RuntimeError("the solver diverged")
        return (x**2).sum(axis=-1)

    result = run(diverging, vectorized=vectorized, retries=retries)
    assert sum(rows) == 300 + result.repeated and result.failures > 0


def test_no_attribute_of_a_users_object_is_taken_for_a_hook():
    class Simulator:
        space, constraint_names, compiled, _compiled, as_compiled = "vacuum", 7, True, True, True

        def evaluate(self, mesh):
            raise NotImplementedError

        def __call__(self, x):
            return sphere(x) if x.ndim == 1 else ((x - 1) ** 2).sum(axis=1)

        loss = __call__

    expected, simulator = run(sphere, 3000), Simulator()
    problem = problems.Problem("own", BOX, simulator)
    with warnings.catch_warnings(action="error"):
        for objective in (simulator, simulator.loss, problem):
            testing.same(result := run(objective, 3000), expected)
            assert result.constraints == {}


@pytest.mark.parametrize("error", [SystemExit(3), MemoryError(), ZeroDivisionError()], ids=repr)
def test_whatever_ends_a_run_carries_the_result(error):
    values = []

    def listener(event):
        if len(values) == 50:
            raise error

    with pytest.raises(type(error)) as caught:
        run(lambda x: values.append(sphere(x)) or values[-1], on_event=listener)
    result = caught.value.result
    assert (result.nfev, result.fun, result.stop_reason) == (50, min(values), "error")


@pytest.mark.parametrize("nothing", [None, math.nan, ea.Outcome(None)])
def test_a_forgotten_return_is_noticed_early_and_once(nothing):
    calls = []

    def objective(x):
        calls.append(len(heard))
        return nothing

    with pytest.warns(UserWarning, match="lack a return") as heard:
        result = ea.minimize(objective, [(0, 1)] * 3, 200, seed=1)
    assert (len(heard), result.failures) == (1, 200) and calls.index(1) <= 20


def test_one_early_value_among_failures_is_no_forgotten_return():
    values = iter([None] * 7 + [1.0] + [None] * 50)
    with warnings.catch_warnings(action="error"):
        assert ea.minimize(lambda x: next(values), [(0, 1)] * 3, 58, seed=1).fun == 1
