"""BBOB's instances, ioh's loggers, and the export as the real reader sees it."""

import json
import pickle

import numpy as np
import pytest

import evoactors as ea
import evoactors.experiments as ex

ioh = pytest.importorskip("ioh")
REPEATS = {"name": "bbob", "function": 3, "instance": [1, 2, 3], "dim": 2}


def plan(*problems, **changes):
    given = {"configurations": {"a": "de", "b/c": "dish"}, "budget": 100, "seeds": 2}
    return ex.Plan(problems=problems, **given | changes)


def read(folder):
    manager = pytest.importorskip("iohinspector").DataManager()
    manager.add_folder(str(folder))
    return manager


def test_instances_are_repeats(tmp_path):
    results = ex.run(plan(REPEATS | {"instance": [1, 2]}), tmp_path)
    earlier = results.runs["seconds"]
    results = ex.run(plan(REPEATS), tmp_path)
    assert [row["seconds"] for row in results.runs if row["instance"] < 3] == earlier
    assert (results.summary()["problem"], results.summary()["runs"]) == (["bbob f3"] * 2, [6, 6])
    assert results.runs["instance"] == [1, 1, 2, 2, 3, 3] * 2
    assert ex.load(tmp_path).runs == results.runs
    assert results.ranking().blocks == 6
    for row, record in zip(results.runs, results.records, strict=True):
        problem = ioh.get_problem(3, row["instance"], 2)
        assert row["fun"] == row["error"] == problem(record["x"]) - problem.optimum.y


def test_runs_are_paired_by_instance_and_seed():
    results = ex.run(plan(REPEATS))
    assert ex.Results(results.manifest, results.records[1:]).ranking().blocks == 5


@pytest.mark.parametrize(
    "problems",
    [[REPEATS | {"instance": ex.sweep([1, 2])}], [ioh.get_problem(3, instance, 2) for instance in (1, 2)]],
)
def test_instances_that_are_given_apart_stay_apart_with_a_warning(problems):
    with pytest.warns(UserWarning, match="each instance of bbob f3 counts as a problem"):
        cells = plan(*problems).cells
    assert {cell.about["problem"] for cell in cells} == {"bbob f3 instance=1", "bbob f3 instance=2"}


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (REPEATS | {"instance": [1, 1]}, "different ones"),
        (REPEATS | {"instance": []}, "different ones"),
        ([ioh.get_problem(1, 1, 2), ioh.get_problem(2, 1, 2)], "one function and dimension"),
    ],
)
def test_repeats_that_are_none(problem, message):
    with pytest.raises(ValueError, match=message):
        plan(problem)


def logged_runs(folder):
    problems = [ioh.get_problem(3, instance, 2) for instance in (1, 2)]
    loggers = [ioh.logger.Analyzer(root=str(folder), folder_name=name) for name in "12"]
    for problem, logger in zip(problems, loggers, strict=True):
        problem.attach_logger(logger)
    results = ex.run(plan(problems, configurations=["de"]))
    for logger in loggers:
        logger.close()
    return results


def test_a_logger_sees_each_run(tmp_path):
    results = logged_runs(tmp_path)
    runs = json.loads((tmp_path / "2/IOHprofiler_f3_Rastrigin.json").read_text())["scenarios"][0]["runs"]
    assert [run["evals"] for run in runs] == [100, 100]
    assert [run["best"]["y"] for run in runs] == pytest.approx(results.runs.where(instance=2)["error"])


def test_on_ray_a_warning_names_the_problem_that_may_have_a_logger(monkeypatch):
    from evoactors.experiments import _cluster, _record

    def on_ray(runs, workers):
        return ((cell, _record.perform(pickle.loads(pickle.dumps(cell)), seed)) for cell, seed in runs)

    monkeypatch.setattr(_cluster, "on_ray", on_ray)
    given = plan(ioh.get_problem(3, 1, 2))
    with pytest.warns(UserWarning, match="their own bbob f3, so a logger"):
        assert ex.run(given, backend="ray").runs["fun"] == ex.run(given).runs["fun"]


@pytest.mark.slow
def test_the_reader_finds_in_the_export_what_ioh_logs_itself(tmp_path):
    results = logged_runs(tmp_path / "theirs")
    columns = ["function_id", "function_name", "dimension", "instance", "evals", "evaluations"]
    ours, theirs = (
        read(folder).load(True, True).sort("instance", "run_id", "evaluations")
        for folder in (results.export("ioh", tmp_path / "ours"), tmp_path / "theirs")
    )
    assert ours[columns].equals(theirs[columns])
    assert np.allclose(ours["raw_y"], theirs["raw_y"])
    assert np.allclose(ours["best_y"], theirs["best_y"])


@pytest.mark.slow
def test_the_reader_keeps_runs_apart_that_begin_without_a_value(tmp_path):
    def narrow(x):
        return ea.Outcome(1e-12 * x[0], ineq=[x[1] + 0.9])

    box = {"space": [(-1, 1)] * 2}
    problems = [
        {"objective": narrow, **box},
        {"objective": lambda x: ea.Outcome(x[0], ineq=[1]), "label": "never", **box},
        {"objective": lambda x: x[0], "label": "gain", "maximize": True, "optimum": 1, **box},
        {"name": "sphere", "dim": [2, 3], "shift": 1},
    ]
    configurations = {"a b": "de", "a/b": {"algorithm": "de", "islands": 2}}
    results = ex.run(plan(*problems, configurations=configurations, budget=300))
    manager = read(results.export("ioh", tmp_path))
    data = manager.load(False, True)
    assert manager.n_runs == len(results.runs) == 20
    for row in results.runs:
        named = {"function_name": row["problem"], "algorithm_name": row["configuration"]}
        run = data.filter(**named, dimension=row["dim"], run_id=row["seed"])
        assert (run["evaluations"][0], run["evaluations"][-1]) == (1, 300)
        assert run["raw_y"][-1] == (row["fun"] if row["feasible"] else np.inf)


def test_an_export_replaces_only_an_earlier_one(made, tmp_path):
    made({"p": {"a": [1]}, "q": {"a": [1]}}).export("ioh", tmp_path)
    with pytest.warns(UserWarning, match="failed runs: 1 left out"):
        made({"p": {"a": [3, None]}}, optimum=1).export("ioh", tmp_path)
    assert [path.read_text() for path in tmp_path.rglob("*.dat")] == ["evaluations raw_y\n1 52.0\n100 2.0\n"]
    (tmp_path / "b").mkdir()
    with pytest.raises(FileExistsError, match="not from an earlier export"):
        made({"p": {"b": [1]}}).export("ioh", tmp_path)
    with pytest.raises(ValueError, match="nothing to export"):
        made({"p": {"a": [None]}}).export("ioh", tmp_path)
    with pytest.raises(ValueError, match="coco"):
        made({"p": {"a": [1]}}).export("coco", tmp_path)
