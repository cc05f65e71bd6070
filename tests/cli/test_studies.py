import csv
import io
import os
import subprocess
import sys
from pathlib import Path

import pytest

import evoactors as ea


@pytest.fixture
def init(cli, root):
    return lambda options: cli(f"init study {options} --space", root / "tests/formats/space-1.toml")


def test_a_round_through_files(cli, init):
    init("--budget 1e1 --algorithm de:f=0.7 --set population=5 --seed 3 --maximize")
    empty = cli("status study --json").json
    assert (empty["nfev"], empty["fun"], empty["params"]) == (0, None, None)

    rows = list(csv.DictReader(io.StringIO(cli("ask study").out)))
    assert [list(row) for row in rows] == [["id", "rate", "teeth", "alloy", "route"]] * 5
    Path("results.csv").write_text("id,value\n0,1\n1,7\n2,failed\n3,")
    assert cli("tell study results.csv").err == "rows: 3 new, 1 not run yet\n"
    cli("tell study --id 4 --value -1.5D0")

    status = cli("status study --json").json
    assert [status[key] for key in ("nfev", "pending", "failures", "fun", "done")] == [4, 1, 1, 7, False]
    assert status["params"]["rate"] == float(rows[1]["rate"])
    assert status["params"]["route"] == [int(stop) for stop in rows[1]["route"].split()]
    assert "4 of 10 told, 1 failed, 1 pending" in cli("status study").out
    assert ea.Study("study").algorithm == ea.algorithms.DE(population=5, f=0.7)
    assert [line.rpartition(",")[2] for line in cli("export study").out.split("\n")[1:-1]] == [
        *["done", "done", "failed", "pending", "done"]
    ]
    assert [trial["value"] for trial in cli("export study --json").json] == [1, 7, None, None, -1.5]


def test_the_end_of_the_budget_and_lost_jobs(cli, init, monkeypatch):
    init("--budget 2")
    trials = cli("ask study -n 5 --json").json
    assert cli("pending study --json").json == trials
    nothing = cli("ask study --no-header")
    assert (nothing.out, "2 trials are pending" in nothing.err) == ("", True)
    cli("release study --id 1")
    assert cli("ask study --json").json == trials[1:]
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"id,value,ineq_1\n0,1,-1")))
    cli("tell study -")
    cli("tell study --id 1 --value 0 --ineq 2")
    assert cli("status study --json").json["fun"] == 1
    assert "finished" in cli("ask study").err
    cli("extend study 3")
    assert len(cli("ask study -n 5 --json").json) == 3


def test_a_warm_start(cli, init):
    init("--budget 9")
    Path("old.csv").write_text("rate,teeth,alloy,route,value\n0.5,20,brass,3 1 0 2,-4")
    cli("inject study old.csv")
    status = cli("status study --json").json
    assert (status["nfev"], status["fun"], status["params"]["route"]) == (0, -4, [3, 1, 0, 2])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("ask absent", "absent: no such study"),
        ("tell study absent.csv", "absent.csv: No such file"),
        ("tell study --id 0", "both --id and --value"),
        ("tell study --id 0 --value=", "--value: it is empty"),
        ("tell study --id 5 --value 1", "unknown id 5"),
        ("release study", "say which trials"),
    ],
)
def test_a_mistake_is_one_line(cli, init, line, message):
    init("--budget 9")
    failed = cli(line, status=1)
    assert (failed.out, failed.err.count("\n")) == ("", 1)
    assert message in failed.err


@pytest.mark.slow
def test_the_shell_loop_finds_the_can(root, tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    script = ["sh", root / "examples/shell_loop.sh", "20"]
    done = subprocess.run(
        script, cwd=tmp_path, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert "20 of 20 told, 0 failed, 0 pending" in done.stdout, done.stderr
    result = ea.Study(tmp_path / "can.study").result()
    radius = result.params["radius"]
    assert result.fun == pytest.approx((6.2831853 * radius**2 + 2000 / radius) / 100)  # so it is steel
    assert result.fun == pytest.approx(5.536, rel=0.1)


def test_a_start_a_drop_and_a_correction(cli, tmp_path):
    (tmp_path / "s.toml").write_text(
        '[variables]\na = {type="real", low=0, high=1, step=0.25}\n'
        'b = {type="choice", values=[[1, 2], "x"]}\n'
    )
    (tmp_path / "old.csv").write_text("a;b;value\n0,5;x;3\n7;x;1\n")
    assert (
        "1 of 2 points lie outside"
        in cli("init s --space s.toml --budget 4 --warm-start old.csv --x0 b=[1,2],a=0.75 --x0 0,x").err
    )
    assert cli("ask s -n 2").out == 'id,a,b\n0,0.75,"[1, 2]"\n1,0.0,x\n'
    assert "1 dropped" in cli("drop s --id 1").err
    cli("tell s --id 0 --value 1")
    assert "--correct" in cli("tell s --id 0 --value 10", status=1).err
    cli("tell s --id 0 --value 10 --correct")
    assert [cli("status s --json").json[name] for name in ("fun", "nfev", "pending")] == [3, 1, 0]


def test_two_values_for_one_objective_are_remarked_on(cli):
    ea.Study.create("s.db", [(0, 1)], 5).ask(1)
    assert "only the last counts" in cli("tell s.db --id 0 --value 1 --value 2").err


@pytest.mark.parametrize("islands", [None, 2])
def test_status_and_export_read_a_checkpoint(cli, islands):
    space = {"rate": (0, 1), "alloy": ea.Choice(["tin", "zinc"])}
    result = ea.minimize(lambda p: p["rate"], space, 40, seed=1, islands=islands, checkpoint="run")
    before = Path("run").read_bytes()
    status = cli("status run --json").json
    assert (status["nfev"], status["fun"], status["params"]) == (40, result.fun, result.params)
    rows = list(csv.DictReader(io.StringIO(cli("export run").out)))
    assert sorted(float(row["value"]) for row in rows) == sorted(result.trials["value"])
    assert all(row["rate"] == row["value"] and row["alloy"] in ("tin", "zinc") for row in rows)
    assert Path("run").read_bytes() == before


@pytest.mark.parametrize(("unit", "has_notes"), [("", False), ("mA", True)])
def test_export_has_a_programs_notes_only_for_their_units(unit, has_notes, cli):
    program = ea.Program(["echo", f"isup = {{w}} {unit}"], value="isup", require=["isup <= 9"])
    ea.minimize(program, {"w": (1, 2)}, 2, seed=1, checkpoint="run")
    header = cli("export run").out.splitlines()[0].split(",")
    assert "info_isup" in header and ("info_evoactors" in header) == has_notes
