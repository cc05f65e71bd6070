"""What a user declares, returns and gets back."""

import collections
import math
import warnings

import moocore
import numpy as np
import pandas as pd
import pytest

import evoactors as ea

GOALS = {"cost": "min", "gain": "max"}
Named = collections.namedtuple("Named", "gain cost")


def told(values, objectives=GOALS, **constraints):
    optimizer = ea.Optimizer({"w": (0, 1)}, 50, objectives=objectives, algorithm="nsga2", seed=1)
    optimizer.tell(optimizer.ask(constraints.pop("count", 3)), values, **constraints)
    return optimizer.result()


@pytest.fixture
def front():
    return told([[1, 10], [2, 40], [4, 45], [8, 50], [5, 44]], count=5).front


@pytest.mark.parametrize(
    "values",
    [
        [[1, 2], [3, 4], None],
        [(1.0, 2.0), np.array([3, 4]), math.nan],
        np.array([[1, 2], [3, 4], [0, np.nan]]),
        [{"gain": 2, "cost": 1}, Named(4, 3), {"cost": None, "gain": 9}],
        [pd.Series({"gain": 2, "cost": 1}), ea.Outcome({"gain": 4, "cost": 3}), ea.Outcome(None)],
        {"gain": [2, 4, 9], "cost": np.array([1, 3, np.inf])},
        pd.DataFrame({"gain": [2, 4, -np.inf], "cost": [1, 3, 0]}),
        ea.Outcome([[1, 2], [3, 4], [None, None]]),
        (row for row in [[1, 2], [3, 4], None]),
    ],
)
def test_every_form_of_values_is_read_alike(values):
    result = told(values)
    assert result.front.values.tolist() == [[1, 2], [3, 4]] and result.failures == 1
    assert list(result.trials) == ["id", "w", "cost", "gain", "status"]


@pytest.mark.parametrize(
    ("values", "count", "message"),
    [
        ([1.0, 2.0, 3.0], 3, r"expected 2 values for a point \(cost, gain\)"),
        ([1.0, 2.0], 2, "expected 2 values for a point"),
        ([1.0, 2.0, 3.0], 1, "expected 2 values for a point"),
        (np.zeros((2, 3)), 3, "column_stack"),
        ((np.zeros(2), np.ones(2)), 2, "could be the points or the objectives"),
        ({"cost": 1, "gian": 2}, 1, "has no 'gain'"),
        ({"cost": 1, "gain": 2, "ineq_stress": 3}, 1, "looks like a constraint"),
        (ea.Outcome(residuals=[1, 2]), 1, "residuals give one value"),
    ],
)
def test_what_could_be_misread_is_refused(values, count, message):
    with pytest.raises(ValueError, match=message):
        told(values, count=count)


def test_further_keys_are_info_and_the_number_is_never_guessed():
    assert told({"cost": 1, "gain": 2, "steps": 41}, count=1).front.info == [{"steps": 41}]
    with pytest.raises(ValueError, match=r"declare them, as in objectives=\['a', 'b'\]"):
        told({"a": 1, "b": 2}, 2, count=1)
    with pytest.raises(ea.EvaluationError, match="several objectives need objectives="):
        ea.minimize(lambda x: (1.0, 2.0), [(0, 1)], 50)
    with pytest.raises(ea.EvaluationError, match="expected 2 values"):
        ea.minimize(lambda x: 1.0, [(0, 1)], 50, objectives=2)


def test_a_second_result_must_be_the_same():
    optimizer = ea.Optimizer([(0, 1)], 50, objectives=2)
    optimizer.tell(trial := optimizer.ask(1)[0], [1, 2])
    optimizer.tell(trial, [1, 2])
    with pytest.raises(ValueError, match="told before, with another result"):
        optimizer.tell(trial, [1, 3])


@pytest.mark.parametrize(
    "objectives", [GOALS, ["cost", "gain:max"], "cost, gain:MAX", {"cost": "minimise", "gain": "maximize"}]
)
def test_ways_to_declare(objectives):
    assert told([[1, 2], [1, 3], [2, 3]], objectives).front.values.tolist() == [[1, 3]]


@pytest.mark.parametrize(
    "objectives",
    [0, 2.5, True, [], ["a", "A"], ["min", "max"], {"a", "b"}, {"a": "up"}, ["a", "ineq_b"], [1, 2]],
)
def test_unclear_declarations_are_refused(objectives):
    with pytest.raises((TypeError, ValueError), match=r"objective|direction"):
        ea.Optimizer([(0, 1)], 50, objectives=objectives)


def test_maximize_directs_the_rest_and_one_objective_is_an_ordinary_run():
    assert ea.maximize(lambda x: (x[0], x[0]), [(0, 1)], 40, objectives=2, seed=1).front.values.min() > 0.99
    with pytest.raises(ValueError, match="'cost' is to be minimised"):
        ea.maximize(lambda x: (1, 2), [(0, 1)], 40, objectives=GOALS)
    result = ea.minimize(lambda x: x[0], [(0, 1)], 40, objectives={"gain": "max"}, seed=1)
    assert result.fun > 0.99
    with pytest.raises(AttributeError, match="it has one objective"):
        _ = result.front


@pytest.mark.parametrize("name", ["x", "fun", "params", "info", "stderr"])
def test_what_has_no_meaning_says_what_to_use(name):
    with pytest.raises(AttributeError, match=rf"no {name}: use result\."):
        getattr(told([[1, 2], [3, 4], None]), name)


def test_pick(front):
    assert front.pick().named == {"cost": 2, "gain": 40}  # scaled, its sum is 1/7 + 1/4
    assert front.pick(weights={"gain": 1}).values.tolist() == [8, 50]
    assert front.pick(weights=[1, 0], limits={"gain": 41}).values.tolist() == [4, 45]
    assert front.pick(weights=[0, 1], limits=[3, None]).params == front.params[1]
    for arguments, message in [
        ({"limits": {"gain": 51}}, "gain from 10 to 50"),
        ({"weights": {"gian": 1}}, "did you mean 'gain'"),
        ({"weights": [1]}, "a number for each of cost, gain"),
        ({"weights": [1, -1]}, "at least 0"),
    ]:
        with pytest.raises(ValueError, match=message):
            front.pick(**arguments)


def test_spread_indicators_and_indexing(front):
    assert front.spread(3).values.tolist() == [[1, 10], [2, 40], [8, 50]] and len(front.spread(9)) == 4
    assert front.hypervolume([5, 20]) == front.hypervolume({"gain": 20, "cost": 5}) == 2 * 20 + 1 * 25
    assert front.hypervolume([0, 0]) == 0
    assert front.igd_plus([[1, 13], [2, 40]]) == 0.5  # (2, 40) is 1 behind the first, in cost
    assert [point.named["cost"] for point in front[front.values[:, 1] > 42]] == [4, 8]
    assert pd.DataFrame(front.columns)["gain"].tolist() == [10, 40, 45, 50]


def test_without_a_feasible_point_the_nearest_is_flagged():
    result = told([[1, 2], [3, 4], None], ineq={"stress": [5.0, 2.0, 9.0]})
    assert result.front.values.tolist() == [[3, 4]] and result.violated == ("stress",) and not result.feasible
    assert result.front.hypervolume([9, 0]) == 0 and "feasible=False" in repr(result)
    assert result.trials["status"].tolist() == ["done", "done", "skipped"]
    with pytest.raises(ValueError, match="no point was feasible"):
        result.front.pick()
    empty = told([None] * 3)
    assert not empty.success and empty.front.values.shape == (0, 2) and empty.front.x.shape == (0, 1)
    assert "no evaluation succeeded" in empty._repr_html_() and empty.front.plot().axes


def test_pictures(front, tmp_path):
    (ax,) = front.plot(tmp_path / "front.png").axes
    assert ax.collections[0].get_offsets().tolist() == front.values.tolist()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("cost (min)", "gain (max)") and (
        tmp_path / "front.png"
    ).exists()
    three = told([[1, 2, 9], [3, 4, 7], [2, 3, 5]], ["a", "b:max", "<c>"])
    lines = three.front.plot().axes[0].collections[0].get_segments()
    assert [line[:, 1].tolist() for line in lines] == [[1, 0, 0], [0.5, 0.5, 1], [0, 1, 0.5]]
    assert len(three.front.plot(kind="scatter").axes) == 3 and "&lt;c&gt; (min)" in three._repr_html_()


def test_the_compromise_is_nearest_to_the_ideal_point(front):
    assert front.compromise().named == {"cost": 2, "gain": 40}
    # On a concave front every weighted sum is least at an end. Scaled, the middle point is (0.6, 0.6).
    concave = told([[0, 0], [6, 400], [10, 1000]]).front
    assert concave.compromise().named == {"cost": 6, "gain": 400} != concave.pick().named
    with pytest.raises(ValueError, match="no point was feasible"):
        told([[1, 2], [3, 4], [5, 6]], ineq=[[1], [2], [3]]).front.compromise()


def test_the_history_is_the_hypervolume_so_far():
    result = told([None, [4, 45], [2, 40], [12, 50]], count=4, ineq=[[0], [1], [0], [0]])
    # The reference is (13, 39), a tenth beyond the last front.
    assert result.history.tolist() == [(2, 0, 1), (3, 11, 0), (4, 21, 0)]
    assert result.history.hypervolume[-1] == result.front.hypervolume()
    assert len(told([None] * 3).history) == 0


def spheres(x, m=2):
    return np.column_stack([((x - 1 - np.eye(x.shape[1])[j]) ** 2).sum(axis=1) for j in range(m)])


@pytest.mark.parametrize("islands", [None, 2])
def test_a_long_run_has_a_history_too(islands):
    seen = []

    def watched(x):
        seen.append(spheres(x))
        return seen[-1].copy()

    options = {"objectives": 2, "algorithm": "nsga2", "vectorized": True, "seed": 1, "islands": islands}
    result = ea.minimize(watched, [(-2, 3)] * 60, 24_000, **options)
    assert len(result.trials["id"]) < result.nfev
    worst, width = result.front.values.max(axis=0), np.ptp(result.front.values, axis=0)
    true = [moocore.hypervolume(np.vstack(seen)[:n], ref=worst + width / 10) for n in result.history.nfev]
    assert true[-1] == pytest.approx(result.history.hypervolume[-1])
    assert np.count_nonzero(result.history.hypervolume) > np.count_nonzero(true) - 3
    assert np.abs(result.history.hypervolume - true).mean() < 0.05 * true[-1]


def test_beyond_four_objectives_the_history_is_an_estimate():
    units = np.array([1, 1e3, 1, 1e-3, 1])
    options = {"objectives": 5, "algorithm": "nsga3", "vectorized": True, "seed": 1}
    result = ea.minimize(lambda x: spheres(x, 5) * units, [(0, 3)] * 5, 500, **options)
    assert result.history.hypervolume[-1] == pytest.approx(result.front.hypervolume(), rel=0.05)


@pytest.mark.parametrize("algorithm", ["auto", "nsga2"])
def test_stagnation_ends_a_continuous_front(algorithm, tmp_path):
    def run(**more):
        options = {"objectives": 2, "algorithm": algorithm, "vectorized": True, "seed": 1}
        return ea.minimize(spheres, [(-2, 3)] * 2, 20_000, stop=ea.Stop(stagnation=10), **options, **more)

    result = run()
    assert result.stop_reason == "stagnation" and result.nfev < 10_000
    assert result.front.hypervolume([2, 2]) > 0.995 * 10 / 3  # √f₁ + √f₂ = √2 leaves out 2/3

    def interrupt(event):
        if isinstance(event, ea.events.GenerationEnded) and event.generation == result.generations - 4:
            raise StopIteration

    assert run(checkpoint=tmp_path / "run", on_event=interrupt).nfev < result.nfev
    assert run(checkpoint=tmp_path / "run").nfev == result.nfev


@pytest.mark.parametrize("islands", [None, 2])
def test_the_progress_line_shows_the_hypervolume(capsys, islands):
    options = {"objectives": 2, "algorithm": "gde3", "vectorized": True, "seed": 1, "islands": islands}
    front = ea.minimize(spheres, [(-2, 3)] * 2, 650, progress=True, **options).front
    assert f"front of {len(front)}, hypervolume {front.hypervolume():.6g}" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("algorithm", "budget", "penalty"),
    [
        ("auto", 400, 1e10),
        ("auto", 400, 999_999),
        ("auto", 400, 1.7e308),
        *((name, 4000, 1e10) for name in ("nsga2", "nsga3", "sms-emoa", "gde3", "moead")),
    ],
)
def test_a_penalty_in_one_objective_counts_as_a_failure(algorithm, budget, penalty):
    def design(x, failure):
        gain = np.where(x[:, 0] > 0.5, -((x - 2) ** 2).sum(axis=1), -failure)
        return np.column_stack([(x**2).sum(axis=1), gain])

    def front_with(failure):
        options = {"objectives": GOALS, "algorithm": algorithm, "vectorized": True, "seed": 1}
        return ea.minimize(lambda x: design(x, failure), [(-5, 5)] * 4, budget, **options).front

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "gain = -.* is taken for a penalty")
        front = front_with(penalty)
    assert front.values[:, 1].min() > -200
    assert front.hypervolume([18, -18]) > 0.985 * front_with(np.nan).hypervolume([18, -18])


def test_only_a_round_penalty_leaves_the_front():
    values = [[1, 10], [2, 40], [8, 50]]
    with pytest.warns(UserWarning, match=r"gain = -1e\+10 is taken for a penalty.*Return None"):
        result = told([*values, [0, -1e10 - 35]], count=4)
    assert result.front.values.tolist() == values and len(result.trials["id"]) == 4

    front = told([*values, [0, -3.7e9]], count=4).front  # it may be true, but sets no scale
    assert len(front) == 4 and front.spread(3).values.tolist() == values
    assert front.pick().named == front.compromise().named == {"cost": 2, "gain": 40}
    assert len(told([[1, 1], [1e4, 2], [1e6, 3]]).front) == 3  # no gap
