"""What real solvers need of a Program, and what a run keeps of their outputs."""

import asyncio
import json
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import evoactors as ea
from evoactors._runtime.objectives.placeholders import render

SPACE = {"a": (0.5, 1.5)}
CURRENT = 'BEGIN { if ({a} < 1) printf "i = %.1f uA\\n", 1000 * {a}; else printf "i = %.4f mA\\n", {a} }'
ON_RAY = pytest.param("ray", marks=pytest.mark.slow)
ELSEWHERE = ["local", pytest.param("processes", marks=pytest.mark.slow), ON_RAY]


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def on(backend, request):
    if backend == "ray":
        request.getfixturevalue("ray_cluster")
    return {"backend": backend, "workers": 1 if backend == "local" else 2, "algorithm": "de", "seed": 1}


def sh(script, **options):
    return ea.Program(["sh", "-c", script], **options)


def test_cases_are_one_trial_with_a_folder_and_an_element_each(tmp_path):
    (tmp_path / "in").write_text("echo y = {twice}; echo load = {load} > out")
    options = {"cases": {"load": [1, 2, 4]}, "let": {"twice": "2 * a * load"}, "read": ["-", "out"]}
    program = ea.Program(
        ["sh"], stdin="in", folder="runs", value="mean(y)", require="y / load <= 4", **options
    )
    result = ea.minimize(program, SPACE, 1, x0={"a": 1.5})
    assert (result.nfev, result.fun, result.info["y"]) == (1, 7, [3, 6, 12])
    assert result.constraints == {"y / load <= 4": -0.25} and "'3 holds'" in repr(result)
    assert result.folder == tmp_path / "runs/0" and (result.folder / "2/out").read_text() == "load = 4\n"
    with pytest.raises(ChildProcessError, match=r"gave 2 numbers for 'y'.*mean\(y\)"):
        sh("echo y = {n}", cases={"n": [1, 2]}, value="y")({})


@pytest.mark.parametrize("place", ["", ">&2", ">> out"])
def test_fail_if_looks_everywhere(place):
    script = f"echo f = 1 > out; echo 'stopped (no convergence)' {place}"
    with pytest.raises(ChildProcessError, match="has the line 'stopped"):
        sh(script, read="out", value="f", fail_if=["never", "stopped (no convergence)"])({})


def test_a_bare_row_gets_names():
    outcome = sh("echo start; echo 1.0D+03 -2 4", outputs="f,c1,c2", require=["c1 <= 0", "1 <= c2 < 4"])({})
    assert outcome.value == 1000 and outcome.ineq == pytest.approx(
        {"c1 <= 0": -2, "1 <= c2": -3, "c2 < 4": 0}
    )
    assert outcome.ineq["c2 < 4"] > 0
    with pytest.raises(ChildProcessError, match="must be 3 numbers"):
        sh("echo 1 2", outputs=["f", "c1", "c2"])({})


def test_prepare_and_parse():
    program = sh(
        "cp in out; echo state = converged",
        prepare=lambda params, folder: (folder / "in").write_text(str(params["a"])),
        parse=lambda folder: {"field": [float((folder / "out").read_text())] * 1000},
        value="sum(field) + a",
        require="state == 'converged'",
    )
    result = ea.minimize(program, SPACE, 1, x0={"a": 1})
    assert (result.fun, result.feasible, result.info) == (1001, True, {"sum(field)": 1000})


def test_a_name_beats_an_expression_and_a_variable_stands_in_for_no_output():
    assert sh("echo CL = 6 CD = 2", value="CL/CD")({}).value == 3
    assert sh("echo CL = 6 CD = 2 CL/CD = 7", value="CL/CD")({}).value == 7
    with pytest.raises(ChildProcessError, match="gave no 'a'"):
        sh("echo b = 1", value="a")({"a": 1})


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"value": "mean(CD"}, "mean"),
        ({"fail_if": "*ERROR"}, "no regular expression"),
        ({"fail_if": "a|"}, "matches any output"),
        ({"cases": {"a": [1], "b": [1, 2]}}, "one value for every call"),
        ({"cases": {"a": 3}}, "must be a list"),
        ({"let": {"b": "2 *"}}, "in let b"),
        ({"outputs": ["f", "f"]}, "named twice"),
        ({"parse": "read.py"}, "must be a function"),
    ],
)
def test_bad_options_are_refused_at_once(options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        ea.Program(["true"], **options)


def test_stored_outputs_are_judged_again():
    script = "echo mass = {a} g; echo y = 2; echo sag; seq 300 | sed 's/$/ 0.5/'"
    first = sh(script, tables={"U": "sag"}, value="mass", require=["max(U[:, 1]) <= 1", "U[:, 0] <= 600"])
    (info,) = ea.minimize(first, SPACE, 1, x0={"a": 1}).log[-1].info.values()
    require = ["2 * max(U[:,1]) <= 0.5", "U[:, 0] <= 200", "mass <= 500"]
    answer = sh(script, tables={"U": "sag"}, value="y", require=require, units={"mass": "mg"}).answer
    for _ in range(2):
        outcome = answer.judged(json.loads(json.dumps(info)))
        assert (outcome.value, list(outcome.ineq.values())) == (2, [1, 0.5, 1])
        info = outcome.info
    with pytest.raises(ValueError, match="gave no 'U'"):
        sh(script, tables={"U": "sag"}, value="mean(U[:, 0])").answer.judged(info)


@pytest.mark.parametrize("islands", [None, 2])
@pytest.mark.parametrize("backend", ELSEWHERE)
def test_a_unit_that_changes_ends_the_run(on, islands):
    with pytest.raises(ea.EvaluationError, match=r"'i' comes in (uA and in mA|mA and in uA).*units="):
        ea.minimize(ea.Program(["awk", CURRENT], value="i"), SPACE, 60, islands=islands, **on)


def test_units_are_compared_with_those_of_earlier_runs():
    def run(budget, **options):
        program = ea.Program(["awk", CURRENT], value="i", **options)
        return ea.minimize(program, SPACE, budget, x0=[{"a": 1.2}, {"a": 0.95}], checkpoint="run")

    run(1)
    with pytest.raises(ea.EvaluationError, match="in mA and in uA"):
        run(2)
    assert run(2, units={"i": "mA"}).fun == 0.95


@pytest.mark.parametrize("backend", ELSEWHERE)
def test_a_doubt_is_said_once(on):
    with pytest.warns(UserWarning, match="could also be 'fuel mass = 9'") as heard:
        result = ea.minimize(sh("echo mass = {a}; echo fuel mass = 9", value="mass"), SPACE, 8, **on)
    assert len(heard) == 1 and result.fun < 1.5 and not result.info


@pytest.mark.parametrize("backend", ELSEWHERE)
def test_an_objective_knows_its_trial(on):
    def objective(params):
        trial = ea.current_trial()
        return ea.Outcome(0, info={"own": trial.id, "home": trial.island, "x": trial.params["a"]})

    trials = ea.minimize(objective, SPACE, 24, islands=2, **on).trials
    assert trials["own"] == trials["id"].tolist() and trials["x"] == trials["a"].tolist()
    assert trials["home"] == (trials["id"] % 2).tolist() and ea.current_trial() is None


def test_a_coroutine_knows_its_trial_and_its_seed():
    async def objective(params):
        await asyncio.sleep(0)
        return ea.current_trial().seed

    asked = ea.Optimizer(SPACE, 6, algorithm="de", seed=1).ask()
    trials = ea.minimize(objective, SPACE, 6, algorithm="de", seed=1, workers=3).trials
    assert sorted(trials["value"]) == sorted(asked.seeds)


def test_calls_by_hand_never_share_a_folder(tmp_path):
    program = sh("echo y = {a} > out; echo id = {id} >> out", value="y", read="out", folder="runs")
    with ThreadPoolExecutor(4) as pool:
        assert [each.value for each in pool.map(program, [{"a": a} for a in range(12)])] == list(range(12))
    assert len(list(tmp_path.glob("runs/*/out"))) == 12
    trials = ea.minimize(lambda p: program(p).info["id"] + program(p).info["id"], SPACE, 3).trials
    assert trials["value"].tolist() == [0, 2, 4] and (tmp_path / "runs/2-3/out").exists()


def test_a_copied_result_is_not_read_and_a_template_keeps_its_mode(tmp_path):
    (tmp_path / "case").mkdir()
    (tmp_path / "case/out").write_text("f = 0")
    (tmp_path / "run").write_text("#!/bin/sh\nif [ {a} = 1 ]; then echo f = 2 >> case/out; fi")
    (tmp_path / "run").chmod(0o755)
    program = ea.Program(["./go"], templates={"go": "run"}, copy="case", read="case/out", value="f")
    assert program({"a": 1}).value == 2
    with pytest.raises(ChildProcessError, match="wrote no file case/out"):
        program({"a": 0})


@settings(max_examples=300, derandomize=True, database=None)
@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_placeholder_fits_20_characters(value):
    text = render("{v}", {"v": value})
    assert len(text) <= 20 and json.loads(text) == pytest.approx(value, rel=1e-12, abs=0)
    assert text == repr(value) or len(repr(value)) > 20


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{a} {{b}}", "leave out b"),
        ("{a} {b} {2*B}", r"\{2\*B\} is left as it is"),
        ("{a} {b}\n.param id=1m\nI1 a b {id}", "defines its own id"),
        ("{a} {2*{b}} { print a*2 } ${a} seed = {seed}", None),
    ],
)
def test_what_will_not_be_filled_in_is_reported(text, message, tmp_path):
    (tmp_path / "deck").write_text(text)
    with pytest.warns(UserWarning, match=message) if message else warnings.catch_warnings(action="error"):
        ea.minimize(ea.Program(["echo", "1"], templates={"in": "deck"}), SPACE | {"b": (0, 1)}, 1)


def test_a_name_behind_a_colon_belongs_to_what_stands_before_it():
    with pytest.warns(UserWarning, match="wing:drag"):
        assert sh("echo drag = 2; echo wing:drag = 9", value="drag")({}).value == 2
    assert sh("echo drag = 2; echo INFO:root:drag = 3", value="drag")({}).value == 3


def test_parse_takes_no_old_result_from_a_copied_folder(tmp_path):
    (case := tmp_path / "case").mkdir()
    (case / "mesh").write_text("10")
    (case / "result").write_text("1")

    def parse(folder):
        return {"drag": sum(float((folder / "case" / name).read_text()) for name in ("mesh", "result"))}

    assert sh("echo 2 > case/result", copy=[case], parse=parse, value="drag")({}).value == 12
    with pytest.raises(ChildProcessError, match="may be an old result"):
        sh("true", copy=[case], parse=parse, value="drag")({})
