import copy
import itertools
import pickle

import numpy as np
import pytest
from scipy import optimize

import evoactors as ea
import evoactors.experiments as ex

BOX = {"space": [(-1, 2)] * 2}


def run(function, problem="sphere", **changes):
    given = {"configurations": {"theirs": ex.External(function)}, "budget": 50, "seeds": 1, "dims": 2}
    return ex.run(ex.Plan(problems=[problem], **given | changes))


def endless(f, bounds, budget, seed):
    rng = np.random.default_rng(seed)
    while True:
        try:
            f(rng.uniform(*np.transpose(bounds)))
        except Exception:
            continue


def scipy_de(f, bounds, budget, seed):
    optimize.differential_evolution(f, bounds, seed=seed, tol=0)


@pytest.mark.parametrize("function", [endless, scipy_de])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_record_has_what_the_objective_saw(function, sign):
    seen = []

    def cost(x):
        seen.append(sign * (x @ x))
        return seen[-1]

    record = run(function, {"objective": cost, "maximize": sign < 0, **BOX}, budget=95).records[0]
    least = np.minimum.accumulate(sign * np.array(seen))
    improved = np.flatnonzero(np.diff(least, prepend=np.inf))
    assert (len(seen), record["nfev"], record["stop_reason"]) == (95, 95, "budget")
    assert record["history"]["nfev"] == (improved + 1).tolist()
    assert record["history"]["fun"] == (sign * least[improved]).tolist()
    assert record["fun"] == cost(np.array(record["x"])) == sign * least[-1]


def test_it_is_stored_compared_and_ended_at_the_target(tmp_path):
    configurations = {"scipy": ex.External(scipy_de), "ours": "de"}
    given = {"budget": 3000, "seeds": 2, "tolerance": 1e-3, "stop_when_solved": True, "diagnostics": True}
    plan = ex.Plan(
        problems=[{"name": "sphere", "dim": 2, "shift": 1}], configurations=configurations, **given
    )
    results = ex.run(plan, tmp_path)
    rows = results.runs.where(configuration="scipy")
    assert (rows["stop_reason"], rows["solved"]) == (["target"] * 2, [True] * 2)
    assert ex.run(plan, tmp_path).records == results.records
    assert len(results.compare()) == 1


def test_rows_are_cut_at_the_budget_and_copies_count():
    def in_rows(f, bounds, budget, seed):
        assert copy.deepcopy(f)(np.ones((30, 2))).tolist() == [2] * 30
        with pytest.raises(TypeError, match="other processes"):
            pickle.dumps(f)
        try:
            f(np.vstack([np.ones((20, 2)), np.zeros((5, 2))]))
        except BaseException as error:
            raise RuntimeError("the library's own") from error

    assert run(in_rows).runs.select("nfev", "fun").rows == [{"nfev": 50, "fun": 2}]


def test_failures_constraints_and_variables():
    def design(params):
        return ea.Outcome(1 / params["n"] + params["r"], ineq={"few": params["n"] - 3})

    def probe(f, bounds, budget, seed):
        assert f([0, 0.5]) == np.inf
        answer = f([4.2, 7])
        assert (answer.value, answer.ineq.tolist()) == (1.25, [1])
        assert [each.value for each in f([[np.nan, 0], [2, 0.75]])] == [np.inf, 1.25]

    space = {"n": ea.Integer(0, 5), "r": (0, 1)}
    record = run(probe, {"objective": design, "space": space}).records[0]
    assert (record["failure"], record["params"], record["violation"]) == ("", {"n": 2, "r": 0.75}, 0)
    assert (record["nfev"], record["failures"], record["stop_reason"]) == (4, 2, "returned")


def test_several_objectives():
    def corners(f, bounds, budget, seed):
        for point in itertools.product([0, 1], repeat=2):
            assert f(point).tolist() == [point[0], -point[0] - point[1]]

    problem = {"objective": lambda x: (x[0], x[0] + x[1]), "objectives": ["a", "b:max"], "reference": [2, 0]}
    assert run(corners, problem | BOX).runs["hypervolume"] == [3]


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda *_: None, "without calling f"),
        (lambda f, *_: f([1, 2, 3]), "a point of 2 numbers"),
        (lambda f, *_: f([np.nan, 0]), "no evaluation gave a value"),
        (lambda f, *_: f([1, 2]) / 0, "ZeroDivisionError"),
    ],
)
def test_a_run_that_fails(function, message):
    assert message in run(function).runs.one()["failure"]


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"islands": 2}, "islands is an option of our own"),
        ({"population": 5}, "has no settings"),
        ({"stop": {"generations": 5}}, "only target and seconds"),
        ({"budget": None, "stop": {"seconds": 5}}, "needs a budget"),
    ],
)
def test_what_cannot_apply_is_refused(more, message):
    with pytest.raises(ValueError, match=message):
        run(endless, configurations={"x": {"algorithm": ex.External(endless), **more}})
