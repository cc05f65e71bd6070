import numpy as np
import pytest

import evoactors as ea
import evoactors.experiments as ex
import problems
import topologies
from evoactors.algorithms import DE

SMALL = {"problems": [{"name": "sphere", "dim": 2}], "configurations": ["de"], "budget": 200, "seeds": 2}


def run(**changes):
    return ex.run(ex.Plan(**SMALL | changes))


def test_a_run_is_the_same_as_a_call_of_minimize():
    islands = {"count": 4, "topology": {"name": "neighbours", "mu": 2}, "every": 2}
    results = run(
        problems=[{"name": "rastrigin", "dim": 3, "shift": 1}],
        configurations={
            "one": {"algorithm": "de", "f": 0.7},
            "model": {"algorithm": ["de", "dish"], "islands": {"model": "pde", "count": 3, "phi": 0.5}},
            "parts": {"algorithm": DE(population=10), "islands": islands},
        },
        budget=900,
        seeds=[7],
    )
    calls = [
        {"algorithm": DE(f=0.7)},
        {"algorithm": ["de", "dish"], "islands": topologies.pde(3, 0.5)},
        {"algorithm": DE(population=10), "islands": ea.Islands(4, topologies.Neighbours(2), ea.Migration(2))},
    ]
    problem = problems.get("rastrigin", 3, shift=1)
    assert results.runs["fun"] == [ea.minimize(problem, budget=900, seed=7, **call).fun for call in calls]


def test_sweeps_multiply_and_become_columns():
    swept = {"algorithm": "de", "f": ex.sweep([0.3, 0.7]), "islands": {"count": 2, "every": ex.sweep([1, 5])}}
    summary = run(
        problems=[{"name": "sphere", "dim": 2, "shift": ex.sweep([1, 2])}], configurations={"x": swept}
    ).summary()
    assert len(summary) == 8
    assert summary.one(problem="sphere shift=2", f=0.7, every=1)["configuration"] == "x f=0.7 every=1"


@pytest.mark.parametrize(
    "budget",
    [
        {"per_dim": 100},
        {"by_dim": {2: 200, "3": 300}},
        {"by_dim": {2: 200, "default": 300}},
        lambda p: 100 * p.dim,
    ],
)
def test_budgets_per_dimension(budget):
    summary = run(problems=["sphere", "spring"], dims=[2, 3], budget=budget).summary()
    assert [(row["dim"], row["nfev"]) for row in summary] == [(2, 200), (3, 300), (3, 300)]


def test_a_configuration_overrides_a_problem_which_overrides_the_plan():
    summary = run(
        problems=[{"name": "sphere", "budget": 100}, "ackley"],
        dims=2,
        configurations={
            "plain": "de",
            "own": {"algorithm": "de", "budget": {"by_problem": {"sphere": 60, "ackley": 70}}},
            "some": lambda problem: DE() if problem.name == "ackley" else None,
        },
    ).summary()
    assert summary["nfev"] == [100, 60, 200, 70, 200]


def test_configurations_share_the_initial_population():
    seen = []

    def spy(x):
        seen.append(x.copy())
        return x.sum(axis=1)

    alike = {name: {"algorithm": name, "population": 20} for name in ("de", "dish", "jde", "soma", "gwo")}
    run(
        problems=[{"objective": spy, "space": [(0, 1)] * 3, "vectorized": True}],
        configurations=alike,
        budget=20,
    )
    assert len(seen) == 10
    assert len({x.tobytes() for x in seen}) == 2  # one for each seed


def test_own_objective_to_maximise():
    own = {"objective": lambda p: 3 - abs(p["n"] - 4), "space": {"n": ea.Integer(0, 9)}, "name": "peak"}
    row = run(problems=[own | {"maximize": True, "optimum": 3}]).summary().one(problem="peak")
    assert (row["mean"], row["success_rate"]) == (3, 1)


def test_bbob():
    ioh = pytest.importorskip("ioh")
    reference = ioh.get_problem(3, 2, 4)
    results = run(problems=[{"name": "bbob", "function": ex.sweep([1, 8]), "dim": 2}, reference])
    assert results.summary()["problem"] == ["bbob f1", "bbob f8", "bbob f3"]
    assert results.runs[-1]["error"] == reference(results.records[-1]["x"]) - reference.optimum.y


def test_evaluations_to_target_are_right_within_one_percent():
    values = []

    def sphere(x):
        values.append(x @ x)
        return values[-1]

    own = {"objective": sphere, "bounds": (-5, 5), "dim": 2, "optimum": 0}
    row = run(problems=[own], budget=9000, seeds=1, tolerance=1e-6, stop_when_solved=True).runs.one()
    first = 1 + np.argmax(np.array(values) <= 1e-6)
    assert first <= row["evaluations_to_target"] <= 1.01 * first
    assert (row["solved"], row["stop_reason"]) == (True, "target")


def test_totals_cover_every_generation():
    algorithm = DE(population=5, f=2.0, diagnostics=True)
    alone = ea.minimize(problems.get("sphere", 2), budget=2500, algorithm=algorithm, seed=1)
    row = run(configurations=[algorithm], budget=2500, seeds=1, totals=["repairs"]).runs.one()
    assert row["repairs"] == np.nansum(alone.diagnostics["repairs"]) > 0
    with pytest.warns(UserWarning, match="did you mean 'repairs'"):
        run(totals=["repair"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"problems": [{"name": "rastrign", "dim": 2}]}, "problem 1: unknown problem .* 'rastrigin'"),
        ({"problems": ["sphere"]}, "sphere needs a dimension"),
        ({"problems": [{"name": "sphere", "dim": 2, "shfit": 1}]}, "did you mean 'shift'"),
        ({"problems": "sphere"}, "must be a list"),
        ({"problems": [{"name": "sphere", "dim": 2}] * 2}, "its own label"),
        ({"problems": [abs]}, "needs either a space"),
        ({"problems": [{"name": "bbob", "function": 25, "dim": 2}]}, "between 1 and 24"),
        (
            {"configurations": {"x": {"algorithm": "de", "cr": ex.sweep([0.5, 2])}}},
            "'x' on sphere .* cr must",
        ),
        ({"configurations": {"x": {"algorithm": "de", "cr": [0.1, 0.9]}}}, "write .* sweep"),
        ({"configurations": {"x": {"algorithm": "de", "cr": ex.sweep([1, 1])}}}, "two configurations"),
        ({"configurations": {"x": {"algorithm": DE(), "populaton": 9}}}, "did you mean 'population'"),
        ({"configurations": {"x": {"f": 0.5}}}, "names no algorithm"),
        ({"configurations": {"x": {"algorithm": "de", "islands": {"count": 2, "evry": 1}}}}, "mean 'every'"),
        ({"configurations": {"x": {"algorithm": "de", "islands": {"model": "pde"}}}}, "need a count"),
        ({"configurations": ["dish"], "budget": None, "stop": {"generations": 5}}, "needs a budget"),
        ({"budget": None}, "give a budget"),
        ({"budget": {"by_dim": {10: 5}}}, "no entry for 2"),
        ({"seeds": 0}, "at least 1"),
        ({"seeds": [1, 1]}, "different seeds"),
        ({"baseline": "dee"}, "did you mean 'de'"),
    ],
)
def test_mistakes_are_found_when_the_plan_is_built(changes, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ex.Plan(**SMALL | changes)
