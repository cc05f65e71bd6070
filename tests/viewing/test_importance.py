"""Importance on functions whose total Sobol' indices are known, and the other remarks of a result."""

import math
import pickle

import numpy as np
import pytest

import evoactors as ea
import problems
from evoactors._result.course import curve_of, outlook_of


def sampled(function, space, count):
    """A result of uniformly drawn points."""
    algorithm = ea.algorithms.DE(population=count)
    optimizer = ea.Optimizer(space, 2 * count, algorithm=algorithm, seed=1)
    batch = optimizer.ask()
    optimizer.tell(batch, [function(trial.params) for trial in batch])
    return optimizer.result()


def test_ishigami_with_a_variable_that_does_nothing():
    """Its total indices are 0.5576, 0.4424 and 0.2437 (Sobol' and Levitan 1999)."""

    def ishigami(x):
        return math.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * math.sin(x[1]) ** 2

    importance = sampled(ishigami, [(-math.pi, math.pi)] * 4, 600).importance
    shares = np.array([0.5576, 0.4424, 0.2437, 0])
    assert [importance[f"x{i}"] for i in range(4)] == pytest.approx(shares / shares.sum(), abs=0.04)
    assert importance["x3"] < 0.005 and importance.trust > 0.9 and importance.note.startswith("Reliable")


@pytest.mark.parametrize(("algorithm", "scale"), [("auto", 1), ("cmaes", 1e-150), ("de", -1e150)])
def test_a_search_that_crowds_around_its_best_point_does_not_bend_the_shares(algorithm, scale):
    """Equal terms with the weights 3, 2, 1 and 0 have variances as 9 : 4 : 1 : 0."""
    solve = ea.minimize if scale > 0 else ea.maximize
    result = solve(
        lambda x: scale * ((x - 1.3) ** 2 @ [1, 3, 0, 2]), [(-5, 5)] * 4, 300, algorithm=algorithm, seed=1
    )
    assert list(result.importance) == ["x1", "x3", "x0", "x2"]
    assert list(result.importance.values()) == pytest.approx([9 / 14, 4 / 14, 1 / 14, 0], abs=0.03)


def test_every_kind_of_variable():
    """The variances are 36/12 for the decades, 15/12 for the teeth, and 2/3 for the wood and the order."""
    space = {
        "rate": ea.Real(1e-6, 1, log=True),
        "wood": ea.Choice(["oak", "ash", "elm"]),
        "teeth": ea.Integer(1, 4),
    }
    space |= {"order": ea.Permutation(3), "idle": ea.Choice([1, 2, 3]), "fixed": (2, 2)}

    def cost(p):
        return (
            math.log10(p["rate"])
            + {"oak": 1, "ash": -1, "elm": 0}[p["wood"]]
            + p["teeth"]
            + p["order"].index(0)
        )

    variances = dict(zip(space, [3, 2 / 3, 5 / 4, 2 / 3, 0, 0], strict=True))
    expected = {name: variance / sum(variances.values()) for name, variance in variances.items()}
    assert sampled(cost, space, 150).importance == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize(
    ("function", "count", "why"),
    [
        (lambda x: np.random.default_rng(int(x[0] * 1e9)).normal(), 200, "too noisy to tell"),
        (lambda x: x[0], 10, "takes 15 different points"),
        (lambda x: 1.0, 50, "the same"),
        (lambda x: None, 50, "there are 0"),
    ],
)
def test_there_is_none_where_the_data_cannot_tell(function, count, why):
    importance = sampled(function, [(0, 1)] * 3, count).importance
    assert not importance and why in importance.note and importance.trust < 0.6


def test_there_is_none_from_one_corner_of_the_space():
    optimizer, x = ea.Optimizer([(0, 1)] * 3, 10), np.random.default_rng(1).uniform(0, 0.03, (200, 3))
    optimizer.inject(x, np.sin(90 * x[:, 0]) * np.cos(70 * x[:, 1]))
    assert not optimizer.result().importance


def test_there_is_none_where_only_the_best_points_were_kept():
    result = ea.minimize(problems.get("sphere", dim=30), budget=40_000, algorithm="de", seed=1)
    assert not result.importance and "only its best points" in result.importance.note


def test_each_objective_has_its_own():
    result = ea.minimize(
        lambda x: (x[0], (x[1] - 0.3) ** 2 - x[0] / 1000), [(0, 1)] * 2, 80, objectives="a,b", seed=1
    )
    assert [next(iter(result.importance[name])) for name in "ab"] == ["x0", "x1"]
    assert pickle.loads(pickle.dumps(result.importance["a"])).trust == result.importance["a"].trust > 0.9


def test_the_printed_result_names_bounds_and_active_constraints():
    space = {
        "a": (0, 1),
        "b": ea.Real(1e-9, 1, log=True),
        "c": ea.Real(0, 1.1, step=0.25),
        "d": (-5, 5),
        "on": ea.Integer(0, 1),
    }

    def cost(p):
        value = p["a"] + (math.log10(p["b"]) + 8) ** 2 - p["c"] + p["d"] + p["on"]
        return ea.Outcome(value, ineq={"floor": 2 - p["d"], "roof": p["d"] - 4})

    result = ea.minimize(cost, space, 1500, seed=1)
    assert "at_bounds={'a': 'lower', 'c': 'upper'}, active=('floor',)" in repr(result)
    assert "a (lower), c (upper)" in result._repr_html_()


@pytest.mark.parametrize(
    ("values", "verdict"),
    [
        (-np.arange(100.0), "is likely"),
        (-np.minimum(np.arange(100.0), 60), "may help"),
        (0.5 ** np.arange(100.0), "is unlikely"),
        (np.r_[3.0, np.ones(9)], "may help"),
        (np.full(100, np.nan), "is unlikely"),
    ],
)
def test_whether_more_budget_will_help(values, verdict):
    optimizer = ea.Optimizer([(0, 1)], algorithm=ea.algorithms.DE(population=5))
    for some in values.reshape(-1, 5):
        optimizer.tell(optimizer.ask(), some)
    result = optimizer.result()
    assert verdict in outlook_of(result, curve_of(result)).verdict


@pytest.mark.parametrize("limit", [0.5, -1])
def test_the_picture(limit, tmp_path):
    space = {"$x^": (0, 1), "wood": ea.Choice(["oak", None]), "order": ea.Permutation(3)}
    result = ea.maximize(
        lambda p: ea.Outcome(p["$x^"] + bool(p["wood"]), ineq=[p["$x^"] - limit]), space, 60, seed=1
    )
    course, _, *panels = result.plot(tmp_path / "run.png").axes
    assert course.get_ylabel() == ("best value" if limit > 0 else "least violation") and len(panels) == 2
    assert all(ax.lines[-1].get_ydata() == [result.fun] for ax in panels) and (tmp_path / "run.png").exists()


@pytest.mark.parametrize(("violation", "verdict"), [(1e-3, "may help"), (0.5, "is unlikely")])
def test_a_better_point_just_outside_the_constraints_gives_hope(violation, verdict):
    optimizer = ea.Optimizer([(0, 1)], algorithm=ea.algorithms.DE(population=50))
    optimizer.tell(optimizer.ask(), np.ones(50), ineq=np.linspace(-1, 1, 50)[:, None])
    optimizer.tell(optimizer.ask(), np.zeros(50), ineq=np.full((50, 1), violation))
    assert verdict in outlook_of(optimizer.result(), curve_of(optimizer.result())).verdict


def test_a_lucky_value_is_no_progress():
    rng = np.random.default_rng(0)
    result = ea.minimize(lambda x: rng.normal(), [(0, 1)], 200, algorithm="de", noisy=True, seed=1)
    assert "within the noise" in outlook_of(result, curve_of(result)).reason
