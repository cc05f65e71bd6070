"""Tables that a study must not misread, corrections, and many pending trials."""

import math
import shutil
import sqlite3

import openpyxl
import pytest

import evoactors as ea
from evoactors.testing import finish

SPACE = {"rate": ea.Real(1e-5, 1, log=True), "teeth": ea.Integer(12, 60), "layers": ea.Choice([(8,), (8, 8)])}
POINTS = [{"rate": rate, "teeth": 30, "layers": (8, 8)} for rate in (0.0123456789, 0.5, 0.25)]
pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def study(tmp_path):
    study = ea.Study.create(tmp_path / "study", SPACE, 60, algorithm="de", seed=1, x0=POINTS)
    study.ask(3)
    return study


@pytest.fixture
def tell(study, tmp_path):
    def told(text, **options):
        (tmp_path / "table.csv").write_text(text)
        return study.tell_file(tmp_path / "table.csv", **options)

    return told


def column(study, name):
    return [trial.get(name) for trial in study.trials()]


@pytest.mark.parametrize(
    "name", ["ineq[0]", "ineq.1", "ineq-stress", "Ineqs", "inequality 1", "eq(2)", "eqMass"]
)
def test_a_constraint_under_a_near_name_is_taken(study, tell, name):
    tell(f"id,value,{name},equity\n0,1.5,3,9\n")
    assert study.result().violation == 3


def test_a_constraint_of_no_kind_is_refused(tell):
    with pytest.raises(ValueError, match="column 'constraints' looks like a constraint"):
        tell("id,value,constraints\n0,1.5,3\n")


@pytest.mark.parametrize(
    "cells", ['0.0123456789,30,"[8, 8]"', '0.012,30.0,"(8,8)"', "1.23E-02,,", "0.0123456,,", "0,,"]
)
def test_rounded_variables_agree_with_their_trial(tell, cells):
    assert tell(f"id,rate,teeth,layers,value\n0,{cells},1.5\n")["new"] == 1


@pytest.mark.parametrize("cells", ["0.9,30,", "0.0126,30,", ",31,", ",,[8]"])
def test_other_variables_than_the_trial_has_are_questioned(tell, cells):
    with pytest.warns(UserWarning, match=r"row 2: trial 0 has \w+ = .*1 of 1 rows differ"):
        tell(f"id,Rate,teeth,layers,value\n0,{cells},1.5\n")


def test_a_status_is_honoured(study, tell):
    with pytest.warns(UserWarning, match="row 4 has the status 'RUNNING', and its value is left out"):
        tell("id,value,ineq,State\n0,0,5,TIMEOUT\n1,2.5,-1,pending\n2,0.1,-1,RUNNING\n")
    with pytest.warns(UserWarning, match="status 'meh', and its value counts"):
        tell("id,value,ineq,status\n1,2.5,-1,meh\n")
    assert column(study, "status") == ["failed", "done", "pending"] and study.result().fun == 2.5


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("id,value\n0,1234.5\n1,12", "its '12' may be cut off"),
        ("id,value,note\n0,1,5\n1,2,75\n", "If it is 1,5"),
    ],
)
def test_a_doubt_is_named(tell, text, doubt):
    with pytest.warns(UserWarning, match=doubt):
        assert tell(text)["new"] == 2


def test_thousands_elsewhere_in_the_column_question_a_point(study, tell):
    with pytest.raises(ValueError, match=r"could mean 1\.234 or 1234"):
        tell(text := "id\tvalue\n0\t1.234\n1\t1.212.500\n2\t980\n")
    tell(text, decimal=",")
    assert column(study, "value") == [1234, 1212500, 980]


def test_a_workbook_is_read_by_its_types(study, tmp_path):
    book = openpyxl.Workbook()
    book.create_sheet("notes", 0).append(["nothing here"])
    for row in (
        ["Runs of May"],
        [],
        [None, "ID", "Value"],
        [None, 0, 1.234, "a remark"],
        [None, "1", "2,5"],
        [None, 2, "#DIV/0!"],
    ):
        book["Sheet"].append(row)
    book.save(path := tmp_path / "book.xlsx")
    study.tell_file(path)
    assert column(study, "value") == pytest.approx([1.234, 2.5, math.nan], nan_ok=True)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(ValueError, match="damaged workbook"):
        study.tell_file(path)


def test_names_info_and_skipped_points_survive_an_export(study, tell, tmp_path):
    shutil.copy(study.path, tmp_path / "twin")
    study.tell(0, ea.Outcome(None, ineq={"fit": 2.0}))
    study.tell(1, ea.Outcome(1.0, ineq={"Stress >= 3": -3.0, "fit": -1.0}, info={"steps": 41}))
    study.drop(2)
    assert column(study, "status") == ["skipped", "done", "dropped"]
    assert column(study, "info") == [None, {"steps": 41}, None]
    assert column(study, "constraints")[0] == pytest.approx({"Stress >= 3": math.nan, "fit": 2}, nan_ok=True)
    study.export(export := tmp_path / "export.csv")
    assert export.read_text().splitlines()[:2] == [
        "id,rate,teeth,layers,value,ineq_Stress >= 3,ineq_fit,status,info_steps",
        '0,0.0123456789,30,"[8, 8]",skipped,,2.0,skipped,',
    ]
    assert study.tell_file(export) == {"new": 0, "repeated": 2, "empty": 0}
    (twin := ea.Study(tmp_path / "twin")).tell_file(export)
    assert column(twin, "status") == ["skipped", "done", "pending"]


@pytest.mark.parametrize("algorithm", ["auto", "dish"])
def test_a_wrong_value_can_be_corrected(algorithm, tmp_path):
    study = ea.Study.create(tmp_path / "s", [(0, 1)] * 2, 80, algorithm=algorithm, stop=ea.Stop(target=-5))
    study.inject([1, 1], 2.0)
    batch = study.ask(30)
    study.release(batch[29])
    study.tell(batch[:27], [*batch.x[:26].sum(axis=1), -99.0])
    assert study.done
    with pytest.raises(ValueError, match="correct=True"):
        study.tell(batch[26], 9.0)
    assert study.tell(batch[25:28], [batch.x[25].sum(), 9.0, 8.0], correct=True) == 2
    result = study.result()
    assert (result.fun, result.nfev, study.done) == (batch.x[:26].sum(axis=1).min(), 28, False)
    assert result.history.fun.min() == result.fun and study.pending.ids.tolist() == [batch.ids[28]]
    study.tell(batch[28], 7.0)
    assert len(finish(study, lambda x: x.sum(axis=1))) == 51 and len(study.trials()) == 81


def test_pending_trials_are_not_in_what_every_call_reads(study):
    def state_size():
        with sqlite3.connect(study.path) as connection:
            return connection.execute(
                "SELECT length(content) FROM facts WHERE name = 'optimizer'"
            ).fetchone()[0]

    study.extend(10**6)
    study.ask(200)
    before, batch = state_size(), study.ask(20_000)
    assert state_size() < before + 100 and study.status()["pending"] == 20_203
    study.tell(batch[777], -1.0)
    assert study.result().params == batch[777].params and len(study.pending) == 20_202
