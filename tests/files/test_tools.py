"""Other tools' tables as warm starts.

The files in tools/ were written by Ax 1.3, Ray Tune 2.61, Dakota 6.24 and XlsxWriter, for the function `loss`
(in Tune plus 1 / iteration). Optuna writes its own here.
"""

import re
import shutil
from pathlib import Path

import numpy as np
import optuna
import pandas
import polars
import pytest

import evoactors as ea

TOOLS = Path(__file__).parent / "tools"
SPACE = {"depth": ea.Integer(1, 12), "rate": (0, 1)}


def loss(depth, rate):
    return (depth - 7) ** 2 / 50 + (rate - 0.3) ** 2


def started(source, space=SPACE, **options):
    return ea.Optimizer(space, 20, warm_start=source, seed=1, **options).result()


def drawn(trial):
    return loss(trial.suggest_int("depth", 1, 12), trial.suggest_float("rate", 0, 1))


def optuna_study(objective, names=None, directions=1, **sampler):
    sampler = optuna.samplers.TPESampler(seed=1, **sampler)
    study = optuna.create_study(sampler=sampler, directions=["minimize"] * directions)
    if names:
        study.set_metric_names(names)
    study.optimize(objective, 8, catch=RuntimeError)
    return study


@pytest.fixture(params=["frame", "csv", "xlsx", "polars", "json", "two rows", "two levels"])
def saved(request, tmp_path):
    def save(study):
        frame, path = study.trials_dataframe(multi_index=request.param.startswith("two")), tmp_path / "t"
        if request.param in ("frame", "two levels"):
            return frame
        if request.param == "xlsx":
            frame.to_excel(path := tmp_path / "t.xlsx")
        elif request.param == "json":
            frame.to_json(path, orient="records", date_format="iso", double_precision=15)
        else:
            frame.to_csv(path)
        return polars.read_csv(path) if request.param == "polars" else path

    return save


def test_optuna_with_trials_in_every_state(saved):
    def objective(trial):
        if trial.number == 2:
            trial.suggest_int("depth", 1, 12)
            raise RuntimeError
        value = drawn(trial)
        if trial.number == 4:
            trial.report(-1.0, 0)
            raise optuna.TrialPruned
        return value

    study = optuna_study(objective)
    drawn(running := study.ask())
    study.enqueue_trial({"depth": 5})
    optimizer = ea.Optimizer(SPACE, 20, warm_start=saved(study))
    result = optimizer.result()
    assert result.fun == pytest.approx(study.best_value) and result.params == pytest.approx(study.best_params)
    assert sorted(result.trials["status"]) == ["done"] * 6 + ["failed"]
    assert optimizer.ask(1).params == [pytest.approx(running.params)]


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::optuna.exceptions.ExperimentalWarning")
@pytest.mark.parametrize("named", [False, True])
def test_optunas_constraints(saved, named):
    def objective(trial):
        value = drawn(trial)
        if named:
            trial.set_constraint("size", trial.params["depth"] - 4)
        return value

    sampler = {} if named else {"constraints_func": lambda t: [t.params["depth"] - 4, np.float64(-1.234)]}
    study = optuna_study(objective, **sampler)
    result = started(saved(study))
    assert result.fun == pytest.approx(study.best_value) and result.fun > min(result.trials["value"])
    assert list(result.ineq) == [study.best_params["depth"] - 4, -1.234][: 2 - named]


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
@pytest.mark.parametrize("names", [None, ["loss", "cost"]])
def test_optunas_objectives(saved, names):
    study = optuna_study(lambda trial: (drawn(trial), trial.params["depth"]), names, 2)
    source, front = saved(study), np.array(sorted(trial.values for trial in study.best_trials))
    for objectives in (2, ["loss", "cost"]):
        np.testing.assert_allclose(started(source, objectives=objectives).front.values, front)
    with pytest.raises(ValueError, match=r"has the objectives values_.*this run has 1"):
        started(source)
    if names:
        np.testing.assert_allclose(started(source, objectives=names[::-1]).front.values, front[::-1, ::-1])
        assert started(source, objectives=["cost"]).fun == front[:, 1].min()
        one = optuna_study(drawn, ["loss"])
        assert started(saved(one)).fun == pytest.approx(one.best_value)
        with pytest.warns(UserWarning, match="If value_loss holds their results"):
            assert not started(saved(one), objectives=["accuracy"]).success


def test_optunas_variables_may_bear_the_names_of_its_columns():
    names = ["value", "state", "duration", "number"]
    study = optuna_study(lambda trial: sum(trial.suggest_float(name, 0, 1) for name in names))
    result = started(study.trials_dataframe(), dict.fromkeys(names, (0, 1)))
    assert (result.fun, result.params) == (study.best_value, study.best_params)
    with pytest.warns(UserWarning, match="also varies params_number"):
        started(study.trials_dataframe(), dict.fromkeys(names[:3], (0, 1)))


@pytest.mark.parametrize("read", [Path, pandas.read_csv, polars.read_csv])
def test_ax(read):
    source = read(TOOLS / "ax.csv")
    with pytest.warns(UserWarning, match="whether cost is a constraint"):
        result = started(source, objectives=["loss"])
    assert result.fun == pytest.approx(loss(6, 0.5)) and result.params == {"depth": 6, "rate": 0.5}
    assert list(result.trials["status"]) == ["done", "done", "failed", "failed", "done"]
    assert started(source, objectives=["cost", "loss"]).front.values[:, 0].tolist() == [2, 8, 12]
    with pytest.warns(UserWarning, match="If loss or cost holds their results"):
        assert not started(source).success
    with pytest.warns(UserWarning, match="has is_feasible '[Ff]alse', and counts"):
        started(read(TOOLS / "ax_exp_to_df.csv"), objectives=["loss", "cost"])


@pytest.mark.parametrize("read", [Path, pandas.read_csv])
@pytest.mark.parametrize("rate", ["rate", "opt/rate", "opt.rate"])
def test_tunes_data_frame_does_not_say_that_a_trial_failed(read, rate):
    with pytest.warns(UserWarning, match="has training_iteration '1', and counts"):
        result = started(read(TOOLS / "tune.csv"), {"depth": SPACE["depth"], rate: (0, 1)}, objectives="loss")
    assert result.trials["value"][1] == pytest.approx(loss(6, result.trials[rate][1]) + 1 / 3)


@pytest.mark.parametrize("files", [None, "progress.csv", "result.json"])
def test_tunes_folders_give_the_last_report_of_each_trial(files):
    source = sorted(TOOLS.glob(f"tune/*/{files}")) if files else TOOLS / "tune"
    result = started(
        [path for path in source if "depth3" not in str(path)] if files else source, objectives="loss"
    )
    assert result.params["depth"] == 6 and result.fun == pytest.approx(loss(**result.params) + 1 / 3)
    assert list(result.trials["status"]) == ["done", "done", "failed"]


def test_tunes_reports_away_from_their_folder(tmp_path):
    assert (
        len(started(shutil.copy(TOOLS / "tune/depth6/result.json", tmp_path), objectives="loss").trials["id"])
        == 1
    )
    with pytest.raises(ValueError, match="lacks depth, rate"):
        started(shutil.copy(TOOLS / "tune/depth6/progress.csv", tmp_path))


@pytest.mark.parametrize("read", [Path, lambda path: pandas.read_csv(path, sep=r"\s+")])
def test_dakota(read):
    result = started(read(TOOLS / "dakota.dat"))
    assert (result.fun, result.params) == (0.0225, {"depth": 6, "rate": 0.35})
    assert len(started(read(TOOLS / "dakota_two.dat"), objectives=["loss", "size"]).front) == 3
    assert started(read(TOOLS / "dakota_cal.dat")).fun == 0.0225**2 + 1
    with pytest.raises(ValueError, match="obj_fn_1, obj_fn_2, and this run has 1"):
        started(read(TOOLS / "dakota_two.dat"))
    with pytest.warns(UserWarning, match="bounds of nln_ineq_con_1, nln_eq_con_1"):
        result = started(read(TOOLS / "dakota_con.dat"))
    assert (result.fun, list(result.ineq), list(result.eq)) == (0.22, [-1], [0])


def test_dakota_with_descriptors_and_no_ids():
    with pytest.warns(UserWarning, match="whether size is a constraint"):
        result = started(TOOLS / "dakota_custom.dat", objectives=["loss"])
    assert (result.fun, result.params) == (0.0225, {"depth": 6, "rate": 0.35})


def test_a_study_takes_them_too(tmp_path):
    study = ea.Study.create(tmp_path / "study", SPACE, 9)
    study.inject_file(TOOLS / "dakota.dat")
    assert study.result().fun == 0.0225


def table(**more):
    return {"depth": [6, 12], "rate": [0.1, 0.9], "value": [0.8, 0.0]} | more


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("isFeasible", [True, False]),
        ("user_attrs_converged", ["yes", "no"]),
        ("success", [1, 0]),
        ("failed", [False, True]),
        ("exit code", [0, 137]),
        ("max_violation", [0.0, 0.3]),
        ("user_attrs_constraint", [None, (2, 0)]),
        ("job_state", ["COMPLETED", "PREEMPTED"]),
        ("error", [None, "Traceback"]),
        ("remark", ["", "diverged"]),
    ],
)
def test_a_column_that_may_change_the_verdict_is_named(name, cells):
    with pytest.warns(UserWarning, match=f"has {name} "):
        started(table(**{name: cells}))
    assert started(table(**{name: cells}, status=["ok", "failed"])).fun == 0.8
    assert started(table(**{f"info_{name}": cells})).fun == 0


def test_harmless_columns_pass_in_silence():
    more = {"valid_loss": [0.0, 0.2], "test_error": [0.1, 0], "random_state": [3, 4], "cached": [True, False]}
    assert started(table(**more, feasible=[True, True])).fun == 0


def test_two_columns_for_one_name():
    with pytest.warns(UserWarning, match="loss and value differ"):
        assert started(table(loss=[1, 2]), objectives=["loss"]).fun == 1
    assert started(table(), objectives=["loss"]).fun == 0
    with pytest.warns(UserWarning, match="config/rate and rate differ"):
        assert started(table(**{"config/rate": [0.2, 0.4]})).params["rate"] == 0.4


def test_only_an_unfinished_row_may_lack_a_variable():
    assert started(table(rate=[0.1, None], state=["COMPLETE", "FAIL"])).fun == 0.8
    with pytest.raises(ValueError, match="row 1, column rate"):
        started(table(rate=[0.1, None], state=["COMPLETE", "COMPLETE"]))


def test_rows_with_a_dict_of_params():
    rows = [{"target": value, "params": {"depth": 2, "rate": value}} for value in (0.5, 0.9)]
    assert started(rows, objectives=["target:max"]).fun == 0.9
    for source in (rows, [row | {"id": 1} for row in rows]):
        with pytest.warns(UserWarning, match="If target holds their results"):
            started(source)
    rows = [{"value": 0, "state": "FAIL"} | rows[0], {"value": 1, "state": "COMPLETE"} | rows[1]]
    assert started(rows).fun == started([row | {"id": 1} for row in rows]).fun == 1


def test_the_zero_that_xlsxwriter_stores_for_a_formula_is_refused():
    with pytest.raises(
        ValueError, match=re.escape("row 2, column value: a formula that was never calculated")
    ):
        started(TOOLS / "xlsxwriter.xlsx", {"a": (-9, 9)})
