"""Guesses and earlier results."""

import json

import attrs
import numpy as np
import openpyxl
import pandas
import polars
import pytest

import evoactors as ea
from evoactors.algorithms import DE
from evoactors.testing import finish, same

BOX = [(-5, 5)] * 3
SPACE = {
    "rate": ea.Real(1e-5, 1, log=True),
    "teeth": ea.Integer(12, 60),
    "layers": ea.Choice([(64,), (64, 64), "none"]),
}
GUESS = {"rate": 0.3, "teeth": 30, "layers": (64, 64)}


def sphere(x):
    return ((np.asarray(x) - 1.5) ** 2).sum(axis=-1)


def gear(p):
    cost = (np.log10(p["rate"]) + 2) ** 2 + abs(p["teeth"] - 31) + len(p["layers"])
    return ea.Outcome(cost, ineq={"stress": 20 - p["teeth"], "Mass": p["rate"] - 0.5}, info={"steps": 3})


class Calls(list):
    def __init__(self, function):
        self.function = function

    def __call__(self, point):
        self.append(point)
        return self.function(point)


@pytest.mark.parametrize("name", ea.algorithms.names())
def test_a_guess_comes_first_exactly_and_once(name):
    ea.minimize(calls := Calls(gear), SPACE, 40, algorithm=name, seed=1, x0=GUESS)
    assert calls[0] == GUESS and GUESS not in calls[1:5] and len(calls) == 40


def test_a_guess_keeps_its_digits_through_a_release_a_save_and_the_result(tmp_path):
    optimizer = ea.Optimizer(SPACE, 50, algorithm="de", x0=[GUESS, GUESS | {"rate": 0.007}])
    optimizer.release(optimizer.ask(2))
    optimizer.save(tmp_path / "run")
    batch = (optimizer := ea.load(tmp_path / "run")).ask()
    assert batch.x[:2, 0].tolist() == [0.3, 0.007]
    optimizer.tell(batch[1], -1.0)
    assert optimizer.result().params["rate"] == 0.007
    optimizer.tell(batch, -1.0 * (batch.ids == 1))
    assert optimizer.result().params["rate"] == optimizer.result().trials["rate"][1] == 0.007


def test_more_guesses_than_members_all_come_first():
    x0 = np.random.default_rng(0).uniform(-5, 5, (9, 3))
    optimizer = ea.Optimizer(BOX, 50, algorithm=DE(population=5), x0=x0)
    np.testing.assert_array_equal((batch := optimizer.ask()).x, x0)
    optimizer.tell(batch, sphere(batch.x))
    assert sorted(optimizer.population().values) == sorted(sphere(x0))[:5]


@pytest.mark.parametrize(
    ("x0", "cause"),
    [
        ([9, 0, 0], "x0: point 0 is outside"),
        ([1, 2], "x0: points must have shape"),
        ("a.csv", "to warm_start"),
    ],
)
def test_a_bad_guess_is_refused(x0, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        ea.Optimizer(BOX, 10, x0=x0)


@pytest.mark.parametrize(
    "name", ["auto", "cmaes", DE(population=20), "dish", "local", "soma-t3a", "csa", "gwo"], ids=str
)
def test_a_good_start_helps(name):
    def ends(**start):
        options = {"algorithm": name, "vectorized": True} | start
        runs = [
            ea.minimize(lambda x: np.abs(x - 31).max(axis=1), [(-100, 100)] * 20, 800, seed=s, **options)
            for s in range(3)
        ]
        return np.median([run.fun for run in runs])

    x0 = 31 + np.linspace(-3, 3, 20)
    assert ends(x0=x0) < min(2.9, ends() / 3)


@pytest.mark.parametrize("high", [1e6, 1e12])
@pytest.mark.parametrize("name", ["auto", "local", "cmaes"])
def test_a_good_start_is_refined_within_generous_bounds(name, high):
    t = np.linspace(0, 4, 30)

    def misfit(p):
        return ((p[0] * np.exp(-p[1] * t) + p[2] - 2.5 * np.exp(-1.3 * t) - 0.5) ** 2).sum()

    assert ea.minimize(misfit, [(0, high)] * 3, 3000, algorithm=name, seed=1, x0=[1, 1, 1]).fun < 1e-4


@pytest.mark.parametrize(
    ("dim", "budget", "goal"), [(3, 60, 0.05), (3, None, 0.05), (3, 10**5, 0.05), (25, 10**4, 100)]
)
@pytest.mark.parametrize("seeded_alike", [False, True])
def test_an_optimizer_rebuilt_every_night_makes_progress(dim, budget, goal, seeded_alike):
    x = np.empty((0, dim))
    for night in range(20 if dim == 3 else 60):
        optimizer = ea.Optimizer([(-5, 5)] * dim, budget, seed=1 if seeded_alike else night)
        optimizer.inject(x, sphere(x))
        x = np.vstack([x, optimizer.ask(3).x])
    assert sphere(x).min() < goal and len(np.unique(x, axis=0)) >= len(x) - 3  # the test for noise


@pytest.mark.parametrize("name", [n for n in ea.algorithms.names() if n not in ("random", "sobol", "grid")])
def test_earlier_results_stand_in_for_the_sample_and_are_not_evaluated_again(name):
    space = [ea.Integer(0, 9)] * 3
    x = np.random.default_rng(0).permutation(np.indices((10, 10, 10)).reshape(3, -1).T)[:700].astype(float)
    optimizer = ea.Optimizer(space, 60, algorithm=name, seed=1)
    optimizer.inject(x, sphere(x))
    first = optimizer.ask(1)
    assert optimizer.population().values.min() == sphere(x).min()
    optimizer.tell(first, sphere(first.x))
    asked = np.vstack([first.x, finish(optimizer, sphere)])
    assert len(asked) == 60 and not set(map(tuple, asked)) & set(map(tuple, x))


def test_an_own_first_design_stays_whole():
    @attrs.frozen(kw_only=True)
    class Corners(DE):
        def initial(self, run):
            return np.vstack([np.eye(3), -np.eye(3)])

    optimizer = ea.Optimizer(BOX, 30, algorithm=Corners(population=6), x0=[2, 2, 2])
    assert optimizer.ask().x.tolist() == [[2, 2, 2], *np.eye(3).tolist(), *(-np.eye(3)).tolist()]


@pytest.fixture(scope="module")
def yesterday(tmp_path_factory):
    """One run of 40 evaluations, in every form."""
    folder, calls = tmp_path_factory.mktemp("yesterday"), Calls(gear)
    options = {"algorithm": DE(population=15), "seed": 1}
    result = ea.minimize(calls, SPACE, 40, checkpoint=folder / "run", record=folder / "all.jsonl", **options)
    study = ea.Study.create(folder / "study", SPACE, 50, **options)
    for size in (15, 15, 10):
        study.tell(batch := study.ask(size), list(map(gear, batch.params)))
    study.ask(2)
    study.export(folder / "export.csv")
    frame = pandas.DataFrame(result.trials)
    frame.to_csv(folder / "frame.csv")
    frame.astype({"layers": str}).to_excel(folder / "frame.xlsx", startrow=2)
    (folder / "trials.json").write_text(json.dumps(study.trials()))
    forms = {
        name: folder / name
        for name in ("run", "all.jsonl", "study", "frame.csv", "frame.xlsx", "trials.json")
    }
    forms |= {
        "Result": result,
        "Study": study,
        "frame": frame,
        "columns": result.trials,
        "rows": study.trials(),
    }
    forms |= {"Optimizer": ea.load(folder / "run"), "dicts": frame.to_dict("records")}
    forms |= {"polars": polars.read_csv(folder / "frame.csv"), "several": [result, folder / "all.jsonl"]}
    forms |= {"lines": pandas.read_json(folder / "all.jsonl", lines=True, precise_float=True)}
    return result, calls, forms | {"export": folder / "export.csv"}


FILES = "run all.jsonl study frame.csv frame.xlsx trials.json"
OBJECTS = "Result Study Optimizer frame polars columns dicts rows lines several"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FILES.split() + OBJECTS.split())
def test_every_form_of_earlier_results_gives_the_same_start(yesterday, form):
    result, calls, forms = yesterday
    start = ea.Optimizer(SPACE, 20, warm_start=forms[form]).result()
    assert (start.nfev, len(start.trials["value"])) == (0, len({str(point) for point in calls}))
    assert (start.fun, start.params) == (
        pytest.approx(result.fun),
        result.params | {"rate": pytest.approx(result.params["rate"])},
    )
    assert start.constraints == pytest.approx(result.constraints) and list(start.constraints)[1] == "Mass"
    today = ea.minimize(
        again := Calls(gear), SPACE, 20, algorithm=DE(population=15), seed=1, warm_start=forms[form]
    )
    assert today.nfev == len(again) == 20 and today.fun <= start.fun
    assert form == "frame.xlsx" or not any(point in calls for point in again)  # a workbook rounds


def test_the_pending_rows_of_an_export_are_guesses(yesterday):
    forms = yesterday[2]
    assert ea.Optimizer(SPACE, 9, warm_start=forms["export"]).ask(2).params == forms["Study"].pending.params


@pytest.mark.parametrize("form", ["run", "all.jsonl", "study", "frame.csv", "Result", "frame"])
def test_points_outside_a_changed_space_are_skipped_and_counted(yesterday, form):
    _, calls, forms = yesterday
    space = {"layers": ea.Choice(["none", "new", (64,)]), "teeth": ea.Integer(20, 70), "rate": ea.Real(0, 1)}
    inside = [point for point in calls if point["teeth"] >= 20 and point["layers"] != (64, 64)]
    with pytest.warns(UserWarning, match=f"{40 - len(inside)} of 40 points lie outside"):
        start = ea.Optimizer(space, 9, warm_start=forms[form]).result()
    assert start.params == min(inside, key=lambda p: (p["rate"] > 0.5, gear(p).value))


@pytest.mark.parametrize("form", ["run", "all.jsonl", "study", "frame.csv", "Result"])
def test_a_source_that_lacks_a_variable_is_refused(yesterday, form):
    with pytest.raises(ValueError, match="load"):
        ea.Optimizer(SPACE | {"load": (0, 1)}, 9, warm_start=yesterday[2][form])


def test_a_table_of_guesses_needs_no_value_column(tmp_path):
    (table := tmp_path / "guesses.csv").write_text("x0;x1;x2\n1,5;2;3\n0;0;0\n")
    assert ea.Optimizer(BOX, 9, warm_start=table).ask(2).x.tolist() == [[1.5, 2, 3], [0, 0, 0]]
    table.write_text("x0,x1,x2,cost\n1,2,3,4.5\n")
    with pytest.warns(UserWarning, match="If cost holds their results"):
        assert not ea.Optimizer(BOX, 9, warm_start=table).result().success


def test_a_guess_that_has_a_result_is_not_evaluated_again():
    earlier = {"x0": [1.0], "x1": [2.0], "x2": [3.0], "value": [2.75]}
    ea.minimize(calls := Calls(sphere), BOX, 20, x0=[[1, 2, 3], [0, 0, 0]], warm_start=earlier)
    assert calls[0].tolist() == [0, 0, 0] and [1, 2, 3] not in np.array(calls).tolist()


@pytest.mark.parametrize("constrained", [False, True])
def test_earlier_results_with_other_constraints_are_refused_at_once(constrained):
    earlier = {"x0": [1.0], "x1": [2.0], "x2": [3.0], "value": [2.75]} | (
        {} if constrained else {"ineq": [-1]}
    )
    calls = Calls(lambda x: ea.Outcome(sphere(x), ineq=x[:1] if constrained else None))
    with pytest.raises(ValueError, match="the warm start has other constraints"):
        ea.minimize(calls, BOX, 200, warm_start=earlier)
    assert len(calls) < 10


def test_a_record_that_is_its_own_warm_start_grows(tmp_path):
    (record := tmp_path / "all.jsonl").touch()
    with pytest.warns(UserWarning, match="holds no points to start from"):
        ends = [ea.minimize(sphere, BOX, 10, seed=1, record=record, warm_start=record).fun for _ in range(4)]
    assert len(record.read_text().splitlines()) == 40 and ends[-1] < ends[0] / 100


def test_a_resumed_run_does_not_start_again(tmp_path):
    options = {"algorithm": "de", "seed": 1, "x0": [1, 1, 1], "checkpoint": tmp_path / "run"}
    ea.minimize(calls := Calls(sphere), BOX, 30, **options)
    resumed = ea.minimize(calls, BOX, 90, warm_start=tmp_path / "absent", **options)
    same(resumed, ea.minimize(sphere, BOX, 90, algorithm="de", seed=1, x0=[1, 1, 1]))
    assert len(calls) == 90


def test_islands_share_a_start(yesterday):
    result, calls, forms = yesterday
    options = {"islands": 3, "algorithm": DE(population=6), "seed": 1}
    run = ea.minimize(again := Calls(gear), SPACE, 60, x0=GUESS, warm_start=forms["run"], **options)
    assert again[0] == GUESS and run.fun <= result.fun and not any(point in calls for point in again)
    assert sorted(run.trials["id"])[-60:] == list(range(60))
    assert ea.Archipelago(SPACE, 9, warm_start=run, **options).result().fun == run.fun


def test_a_study_lists_its_start(yesterday, tmp_path):
    result, _, forms = yesterday
    study = ea.Study.create(tmp_path / "study", SPACE, 9, x0=GUESS, warm_start=forms["all.jsonl"])
    assert study.ask(1).params == [GUESS] and study.result().constraints == result.constraints
    assert {trial["status"] for trial in study.trials()} == {"injected", "pending"}


def test_a_large_run_hands_on_its_best_points():
    result = ea.minimize(sphere, BOX, 10**6, algorithm="de", vectorized=True, stop=ea.Stop(generations=20))
    assert 1 < len(result.trials["value"]) < 100 < result.nfev
    assert ea.Optimizer(BOX, 9, warm_start=result).result().fun == result.fun


def test_a_workbook_with_an_uncalculated_formula_or_two_tables_is_refused(tmp_path):
    book = openpyxl.Workbook()
    for row in (["x0", "x1", "x2", "value"], [1, 1, 1.234, "=A2+B2"]):
        book.active.append(row)
    book.save(path := tmp_path / "book.xlsx")
    with pytest.raises(ValueError, match=r"sheet Sheet, row 2, column value: .*never calculated"):
        ea.Optimizer(BOX, 9, warm_start=path)
    book.active["D2"] = 2.345
    book.save(path)
    assert ea.Optimizer(BOX, 9, warm_start=path, maximize=True).result().fun == 2.345
    book.copy_worksheet(book.active)
    book.save(path)
    with pytest.raises(ValueError, match="these sheets have one: Sheet, Sheet Copy"):
        ea.Optimizer(BOX, 9, warm_start=path)
