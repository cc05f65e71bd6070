"""Results files as people save them."""

import math

import pytest

import evoactors as ea

SPACE = {"rate": ea.Real(0, 2000), "alloy": ea.Choice(["steel", "Größe"])}
CLEAN = "id,alloy,value\n0,steel,0.0015\n1,Größe,-2.5\n2,steel,failed\n3,steel,\n"


@pytest.fixture
def study(tmp_path):
    study = ea.Study.create(tmp_path / "study", SPACE, 100, algorithm="de", seed=1)
    study.ask(4)
    return study


@pytest.fixture
def file(tmp_path):
    def write(content):
        if isinstance(content, str):
            content = (content + "\n" * (content[-1:] not in "\r\n")).encode()
        (tmp_path / "table.csv").write_bytes(content)
        return tmp_path / "table.csv"

    return write


@pytest.mark.parametrize(
    "content",
    [
        *[CLEAN.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "cp1252", "cp1250")],
        CLEAN.replace(",", ";").replace(".", ",").replace("\n", "\r\n"),
        CLEAN.replace(",", "\t").replace("\n", "\r").upper(),
        'Gearbox runs, "May\n\nsep=,\n' + CLEAN.replace("\n1,", "\n,,\n  \n1.0,") + ",,\n",
        CLEAN.replace("0.0015", "1.5D-03").replace("failed", "#DIV/0!").replace(",", ", "),
        "# id value\n  0  1.5D-03\n  1 -2.5\n# crashed:\n  2  NaN\n",
        "value,id\n0.0015,0\nvalue,id\n-2.5,1\n-2.5,1\n#N/A,2",
        ',id,value,note\n0,0,"0,0015","two\n# lines"\n1,1,"-2,5"\n2,2,nan,\n3,3',
    ],
)
def test_any_form_reads_like_the_clean_one(study, file, content):
    assert study.tell_file(file(content))["new"] == 3
    trials = study.trials()
    assert [trial["status"] for trial in trials] == ["done", "done", "failed", "pending"]
    assert [trial["value"] for trial in trials[:2]] == [0.0015, -2.5]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        ("Title\nid,cost\n0,1", "row 2, 'id,cost', lacks value"),
        ("id,value,Value\n0,1,2", "2 columns named 'value'"),
        ("id,value\n0,1\n\n1,abc", "row 4, column value: 'abc' is not a number"),
        ("id,value\n0,1\n1.5,2", "row 3, column id: '1.5' is not a whole number"),
        ("id,value\n0,1\n9,2", "row 3: unknown id 9"),
        ("id,value\n0,1\n0,2", "row 3: id 0 was told before: expected 1.0 again, got 2.0"),
        ("id,value\n0,1\n,2", "row 3: a value without an id"),
        ("id,value\n0,1\n1,2,5", "row 3: 3 cells under 2 column names: a decimal comma"),
        ('id,value\n0,1\n1,"1,234"', "row 3, column value: '1,234' could mean"),
        ("id;value\n0;1,5\n1;1.234", "row 3, column value: '1.234' could mean"),
        ("id;value\n0;1.250\n1;999", "row 2, column value: '1.250' could mean"),
        ('id,value,note\n0,1,"open\n1,2,', "row 2: a quote is not closed"),
        ("id,value,ineq_a\n0,1,0\n1,2,", "row 3, column ineq_a: .*constraint is empty"),
        ("id rate value\n0 5 1\n1 2", "row 3: 2 cells under 3"),
        pytest.param("id,value\n" + "\n" * 2_000_000, "limit of 2,000,000 lines", id="long"),
    ],
)
def test_a_wrong_file_names_the_row_and_changes_nothing(study, file, content, message):
    before = study.path.read_bytes()
    with pytest.raises(ValueError, match=message):
        study.tell_file(file(content))
    assert study.path.read_bytes() == before


def test_three_decimals_after_a_comma(study, file):
    study.tell_file(file("id;value\n0;1,234"))
    study.tell_file(file("id\thours\tvalue\n1\t0,5\t2,345"))
    study.tell_file(file("id\tvalue\n2\t3,456"), decimal=".")
    assert [trial["value"] for trial in study.trials()] == [1.234, 2.345, 3456, None]


def test_constraints_are_matched_by_name(study, file):
    study.tell_file(file("id,value,ineq_10,EQ mass,ineq_2\n0,1,-10,0,-2\n1,failed,,,"))
    study.tell_file(file("ineq_2,ineq_10,id,value,eq_mass\n2,10,2,0.5,0"))
    assert [trial["ineq"] for trial in study.trials()] == [[-2, -10], [], [2, 10], []]
    assert study.result().fun == 1
    with pytest.raises(ValueError, match="expected ineq_2, ineq_10, eq_mass, got ineq_2, ineq_3, eq_mass"):
        study.tell_file(file("id,value,ineq_2,ineq_3,eq_mass\n3,1,0,0,0"))


def test_an_export_is_safe_and_reads_back(tmp_path):
    values = ["=1+1", "-O2", "4", 4, "007", " a", "a", "x;=y", 'q"\r\n', "# c", "", None, True, "true", 1.5]
    space = {
        "@odd": ea.Choice(values),
        "T": ea.Real(0, 1),
        "t": ea.Integer(-5, 5),
        "status": ea.Permutation(3),
    }
    space["eq_ratio"] = ea.Real(1e-9, 1, log=True)
    first, second = (ea.Study.create(tmp_path / name, space, 500, maximize=True, seed=2) for name in "ab")
    batch = first.ask(120)
    outcomes = [ea.Outcome(t.params["T"], [t.params["t"]], [0.0]) if t.id else math.nan for t in batch]
    first.tell(batch[:-1], outcomes[:-1])
    first.export(table := tmp_path / "trials.csv")
    assert table.read_text().startswith("id,'@odd,T,t,status,eq_ratio,value,ineq_1,eq_1,trial_status\n")
    assert ",=" not in table.read_text()

    assert first.tell_file(table) == {"new": 0, "repeated": 119, "empty": 1}
    assert second.inject_file(table) == {"new": 119, "queued": 1, "repeated": 0, "outside": 0}
    assert second.inject_file(table)["repeated"] == 120
    assert len({repr(params["@odd"]) for params in batch.params}) == len(values)
    assert repr([trial["params"] for trial in second.trials()]) == repr(batch.params[:-1])
    assert (second.nfev, second.result().fun) == (0, first.result().fun)
    assert second.ask(1).params == batch.params[-1:]
    second.export(table)
    assert second.tell_file(table)["new"] == 0


def test_a_warm_start_checks_its_points(study, file):
    table = file("Rate;Alloy;Value\n1,5; STEEL ;3\n2500;Größe;1\n".encode("cp1252"))
    with pytest.raises(ValueError, match=r"row 3: the point is outside the space: variable 'rate' is 2500"):
        study.inject_file(table)
    assert not study.result().success
    assert study.inject_file(table, skip_outside=True)["outside"] == 1
    assert study.result().params == {"rate": 1.5, "alloy": "steel"}
    with pytest.raises(ValueError, match="row 2, column alloy: 'tin' is not one of 'steel', 'Größe'"):
        study.inject_file(file("rate,alloy,value\n1,tin,3"))
