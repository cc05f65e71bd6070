"""A changed value or requirement costs no simulation."""

import json
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas
import pytest

import evoactors as ea

SPACE = {"a": (0, 10), "b": (0, 1)}
SCRIPT = 'BEGIN { print "mass =", {a} + {b}; print "y =", 2 * {a}; print "z =", {b}; print {a} >> "CALLS" }'
OLD = Path(__file__).parents[1] / "formats" / "program-8f76a6d"  # what 8f76a6d stored for `run(20)`


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def calls():
    """The number since the last time."""
    path = Path("CALLS")
    count = len(path.read_text().splitlines()) if path.exists() else 0
    path.write_text("")
    return count


def run(budget, value="mass", require="y >= 6", script=SCRIPT, patterns=None, **options):
    program = ea.Program(["awk", script], value=value, require=require, patterns=patterns)
    return ea.minimize(program, SPACE, budget, seed=1, **options)


def lightest(trials, least_y):
    a, b = np.array(trials["a"]), np.array(trials["b"])
    return pytest.approx((a + b)[2 * a >= least_y].min(), rel=1e-5)


RUNS = {
    "auto": {},
    "de": {"algorithm": ea.algorithms.DE(population=8)},
    "islands": {"islands": 3, "algorithm": ea.algorithms.DE(population=4)},
    "free islands": {"islands": 2, "algorithm": ea.algorithms.DE(population=4), "synchronous": False},
    "ray": {"islands": 2, "algorithm": ea.algorithms.DE(population=4), "backend": "ray", "workers": 2},
}


@pytest.mark.parametrize("kind", [pytest.param(k, marks=[pytest.mark.slow] * (k == "ray")) for k in RUNS])
def test_a_resume_judges_its_trials_again_and_goes_on(kind, tmp_path, request):
    if kind == "ray":
        request.getfixturevalue("ray_cluster")
    script = SCRIPT.replace("CALLS", str(tmp_path / "CALLS"))
    options = RUNS[kind] | {"checkpoint": "run", "record": "all.jsonl", "script": script}
    first = run(30, **options)
    again = run(30, require="y >= 10", **options)
    assert calls() == again.nfev == 30
    assert again.fun == lightest(first.trials, 10) and list(again.constraints) == ["y >= 10"]
    points = [dict(zip(each.trials["id"], each.trials["a"], strict=True)) for each in (first, again)]
    assert points[0] == points[1] and points[0][again.id] == again.params["a"]

    longer = run(90, require=["y >= 10", "z >= 0.5"], **options)
    assert calls() == 60 and len(set(longer.trials["id"])) == longer.nfev == 90 and not longer.failures
    assert longer.feasible and 5.5 <= longer.fun < 6.6
    lines = [json.loads(line) for line in Path("all.jsonl").read_text().splitlines()]
    assert len(lines) == 90 and all(list(line["constraints"]) == ["y >= 10", "z >= 0.5"] for line in lines)


def test_the_value_may_change_in_direction_and_number():
    first = run(20, checkpoint="run")
    assert run(20, "y:max", None, checkpoint="run").fun == max(first.trials["y"])
    assert run(20, "a * z", None, checkpoint="run").fun == pytest.approx(
        min(first.trials["a"] * first.trials["z"])
    )
    front = run(20, ["mass", "y:max"], None, checkpoint="run").front
    assert front.values[:, 1].max() == max(first.trials["y"])
    assert run(20, checkpoint="run").fun == first.fun and calls() == 20
    with pytest.raises(ValueError, match="another run: maximize"):
        run(20, "mass:max", "y >= 7", checkpoint="run")


def test_a_change_that_changes_no_result_leaves_the_search_as_it_is():
    run(20, checkpoint="run", algorithm=(de := ea.algorithms.DE(population=8)))
    resumed = run(40, "1 * mass", checkpoint="run", algorithm=de)
    np.testing.assert_array_equal(resumed.trials["a"], run(40, algorithm=de).trials["a"])


def test_what_cannot_be_judged_is_evaluated_again_and_nothing_is_lost():
    first = run(20, checkpoint="run")
    with pytest.warns(UserWarning, match="20 of 20 results cannot be judged.*'zz'"):
        assert not run(20, require="zz >= 0", checkpoint="run").success
    assert run(20, checkpoint="run").fun == first.fun == ea.load("run.1").result().fun
    assert calls() == 20
    run(25, checkpoint="run")
    assert not {float(f"{a:.6g}") for a in first.trials["a"]} & set(np.loadtxt("CALLS"))

    new = {"require": "w >= 0", "patterns": {"w": r"z = (\S+)"}}
    best = ea.load("run").result().params["a"]
    with pytest.warns(UserWarning, match="cannot be judged|changed since"):
        result = run(28, checkpoint="run", **new)
    assert (result.nfev, result.failures, calls()) == (28, 25, 8) and result.trials["a"][25] == best


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["de", "free islands"])
def test_a_journal_is_judged_too(kind):
    killing = [
        "sh",
        "-c",
        '[ "$(cat CALLS | wc -l)" = 13 ] && [ ! -e LIVE ] && kill -9 $(cat PID); awk "$0"',
        SCRIPT,
    ]
    call = "ea.minimize(ea.Program({!r}, value='mass', require={!r}), {!r}, {}, checkpoint='run', **{!r})"
    options = {"seed": 1, "algorithm": "de"} | {k: v for k, v in RUNS[kind].items() if k != "algorithm"}
    code = "import os, evoactors as ea; open('PID', 'w').write(str(os.getpid())); "
    killed = subprocess.run([sys.executable, "-c", code + call.format(killing, "y >= 6", SPACE, 30, options)])
    assert killed.returncode == -signal.SIGKILL
    Path("LIVE").touch()
    before = np.loadtxt("CALLS")[:13]
    result = ea.minimize(
        ea.Program(killing, value="mass", require="y >= 10"), SPACE, 30, checkpoint="run", **options
    )
    assert result.nfev == len(set(result.trials["id"])) == 30 and result.fun == lightest(result.trials, 10)
    assert all(np.isclose(np.loadtxt("CALLS"), a, rtol=1e-9).sum() == 1 for a in before)


def sources():
    result = run(20, checkpoint="run", record="all.jsonl")
    ea.Study.create("study", SPACE, 5, warm_start="run").export("export.csv")
    frame = pandas.DataFrame(result.trials)
    frame.to_csv("trials.csv")
    outputs = frame.rename(columns={"value": "mass"})[["a", "b", "mass", "y"]]
    files = {name: name for name in ("run", "all.jsonl", "study", "export.csv", "trials.csv")}
    return result, files | {"Result": result, "frame": frame, "outputs": outputs}


def test_every_warm_start_is_judged_again():
    first, forms = sources()
    calls()
    for name, source in forms.items():
        result = run(1, require="y >= 10", warm_start=source, x0={"a": 10, "b": 1})
        assert (name, result.fun, len(result.trials["a"]), calls()) == (
            name,
            lightest(first.trials, 10),
            21,
            1,
        )
        assert run(1, "y:max", None, warm_start=source, x0={"a": 0, "b": 0}).fun == max(first.trials["y"])
        calls()


def test_outputs_last_through_a_chain_of_warm_starts():
    first, far = run(20), {"a": 10, "b": 1}
    run(1, "z", None, warm_start=first, checkpoint="second", x0=far, islands=2)
    run(1, require="z <= 2", warm_start="second", checkpoint="third", x0=far)
    assert run(1, require="y >= 10", checkpoint="third").fun == lightest(first.trials, 10) and calls() == 22


def test_a_warm_start_that_lacks_an_output_gives_guesses():
    table = {"a": [4.0, 6.0], "b": [0.0, 0.5], "mass": [4.0, 6.5], "y": [8.0, None]}
    with pytest.warns(UserWarning, match="1 of 2 results cannot be judged.*'y'"):
        result = run(1, warm_start=table)
    assert list(result.trials["a"]) == [4, 6] and list(result.trials["y"]) == [8, 12]
    first = run(5)
    with pytest.warns(UserWarning, match="5 of 5 results cannot be judged.*'w'"):
        result = run(5, "w", patterns={"w": r"z = (\S+)"}, warm_start=first)
    assert result.fun in first.trials["z"]


@pytest.mark.parametrize("column", ["ineq_y >= 6", "ineq_1"])
def test_a_table_without_outputs_still_counts_as_it_stands(column):
    table = {"a": [3.0, 1.0], "b": [0.0, 0.0], "value": [3.0, 1.0], column: [0.0, 0.6]}
    assert run(1, warm_start=table, x0={"a": 9, "b": 0}).fun == 3


def test_a_record_that_is_its_own_warm_start_keeps_one_set_of_constraints():
    first = run(20, record="all.jsonl")
    run(1, require=["y >= 10", "z <= 1"], record="all.jsonl", warm_start="all.jsonl", x0={"a": 10, "b": 1})
    assert ea.Optimizer(SPACE, 5, warm_start="all.jsonl").result().fun == lightest(first.trials, 10)


def test_the_last_line_and_the_programs_own_constraints_stay():
    script = r'BEGIN { printf "{\"value\": %f, \"ineq\": [%f], \"y\": %f}\n", {a}, 0.5 - {b}, 2 * {a} }'
    first = run(20, None, None, script, checkpoint="run")
    allowed = first.trials["a"][(first.trials["b"] >= 0.5) & (first.trials["a"] >= 5)]
    assert run(20, None, "y >= 10", script, checkpoint="run").fun == pytest.approx(allowed.min())
    assert len(run(25, None, "y >= 10", script, checkpoint="run").ineq) == 2
    assert run(25, None, None, script, checkpoint="run").fun <= first.fun


def test_numbers_drawn_from_a_table_are_judged_again():
    def solve(limit, **options):
        script = 'BEGIN { print "mass =", {a}; print "sag"; print 1, {b}; print 2, -10 / (1 + {a}) }'
        require = f"max(abs(U[:, 1])) <= {limit}"
        program = ea.Program(["awk", script], tables={"U": "sag"}, value="mass", require=require)
        return ea.minimize(program, SPACE, 20, seed=1, x0={"a": 10, "b": 0}, **options)

    first = solve(5, checkpoint="run")
    assert solve(2, checkpoint="run").fun == pytest.approx(
        min(a for a in first.trials["a"] if a >= 4), rel=1e-5
    )
    assert len(solve(2, warm_start=pandas.DataFrame(first.trials)).trials["a"]) == 40


@pytest.mark.filterwarnings("ignore:changed since run was saved. the command\\.")  # if awk lies elsewhere
def test_the_files_of_release_8f76a6d():
    trials = pandas.json_normalize(list(pandas.read_json(OLD / "all.jsonl", lines=True)["params"]))
    for source in ("run", "all.jsonl"):
        result = run(1, require="y >= 10", warm_start=OLD / source, x0={"a": 10, "b": 1})
        assert result.fun == lightest(trials, 10) and calls() == 1
    shutil.copy(OLD / "run", "run")
    assert run(20, require="y >= 10", checkpoint="run").fun == lightest(trials, 10)
    shutil.copy(OLD / "run", "run")
    result = run(20, "y:max", "mass <= 6", checkpoint="run")
    assert result.fun == pytest.approx(2 * trials.a[trials.a + trials.b <= 6].max(), rel=1e-5) and not calls()


@pytest.mark.slow
@pytest.mark.skipif(shutil.which("ngspice") is None, reason="ngspice is not installed")
def test_an_amplifier_meets_a_new_requirement_without_a_simulation(root):
    def size(swing, budget, **options):
        program = ea.Program(
            ["ngspice", "-b", "amp.cir"],
            templates={"amp.cir": root / "examples/amplifier/amp.cir.template"},
            copy=[root / "examples/amplifier/models.lib"],
            folder=options.pop("folder", "runs"),
            value="isup",
            require=["gain >= 30", "flo <= 40", f"swing >= {swing}"],
        )
        return ea.minimize(
            program, ea.read_space(root / "examples/amplifier/amp.toml"), budget, seed=1, **options
        )

    ample = {"rtop": 9e5, "rbottom": 2e5, "rc": 4.6e4, "re": 7.5e3, "cin": 4.7e-6, "ce": 1e-4}  # swings 1.6 V
    first = size(1, 80, x0=ample, checkpoint="amp.run", record="amp.jsonl")
    trials = pandas.DataFrame(first.trials).query("gain >= 30 and flo <= 40 and swing >= 1.5")
    warm = size(1.5, 1, warm_start="amp.jsonl", folder="warm")
    again = size(1.5, 80, checkpoint="amp.run")
    assert again.feasible and warm.fun <= again.fun == trials["value"].min() > first.fun
    assert (len(list(Path("runs").iterdir())), len(list(Path("warm").iterdir()))) == (80, 1)
    longer = size(1.5, 120, checkpoint="amp.run")
    assert longer.info["swing"] >= 1.5 and longer.fun < again.fun and len(list(Path("runs").iterdir())) == 120
