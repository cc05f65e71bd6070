"""Programs without a wrapper."""

import json
import math
import shutil
import subprocess
import sys

import pytest

import evoactors as ea

LOG = """Solver 3.1, started at 12:30:05
iter 1: gain = 12.5, drag: 9
iter 2: gain=3.05D+01 dB;drag: 1.5e-3 (converged)
v(out)  =  -2.5.
Total mass (kg): 1,5
Recomputing the margin: done
Cd   0.31
"""


@pytest.fixture
def read(tmp_path):
    def outcome(text, **options):
        (tmp_path / "out").write_bytes(text if isinstance(text, bytes) else text.encode())
        return ea.Program(["cat", tmp_path / "out"], **options)({})

    return outcome


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("gain", 30.5),
        ("GAIN", 30.5),
        ("drag", 0.0015),
        ("v(out)", -2.5),
        ("Total mass (kg)", 1.5),
        ("cd", 0.31),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_an_output_is_its_last_number(read, name, value, encoding):
    text = LOG.replace("\n", "\r\n").encode(encoding)
    assert read(text, value=name, patterns={"cd": r"^Cd\s+(\S+)"}).value == value


def test_the_other_outputs_are_info(read):
    assert read(LOG, value="drag").info == {"gain": 30.5, "v(out)": -2.5}
    assert read("steps = 4\n2.5") == 2.5


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("\x1b[1m2.5\x1b[0m", 2.5),
        ("−2.5", -2.5),
        ("1.234", 1.234),
        ("1.5-120", 1.5e-120),
        ("1\u202f234,5", 1234.5),
        ("1,234.5", 1234.5),
        ('"7"', 7),
        ("-inf", -math.inf),
    ],
)
def test_numbers_are_read_as_tables_read_them(read, cell, value):
    assert read(f"f = 9\nf = {cell}\n", value="f").value == value


@pytest.mark.parametrize(
    "cell", ["1.5k", "3mA", "12%", "1,234", "1 234", "1.0,2.0", "*******", "12:30", "1/2", "1.5e"]
)
def test_a_doubtful_number_is_no_reason_to_take_an_earlier_one(read, cell):
    with pytest.raises(ChildProcessError, match="output 'f' that cannot be read"):
        read(f"f = 9\nf = {cell}\n", value="f")


@pytest.mark.parametrize("cell", ["nan", "-nan(ind)", "failed", "1.#QNAN"])
def test_a_failed_output_is_no_value(read, cell):
    assert math.isnan(read(f"f = 9\nf = {cell}\n", value="f").value)


def test_a_missing_output_names_those_that_there_are(read):
    with pytest.raises(ChildProcessError, match=r"gave no 'gian'.*gain"):
        read(LOG, value="gian")
    with pytest.raises(ChildProcessError, match=r"outputs \(gain, drag.*--value"):
        read(LOG)


def test_requirements_are_scaled_by_their_limits_and_named_by_their_text(read):
    outcome = read(LOG, value="drag", require=["gain >= 40", "v(out)<=-2", "v(out) ≥ 0", "gain == 61"])
    assert outcome.ineq == {"gain >= 40": 0.2375, "v(out)<=-2": -0.25, "v(out) ≥ 0": 2.5}
    assert outcome.eq == {"gain == 61": -0.5}


def test_a_skipped_simulation_may_lack_outputs(read):
    options = {"value": "f", "require": ["mass <= 10", "stress <= 1"]}
    assert read("mass = 15\nf = skipped", **options).ineq == {"mass <= 10": 0.5}
    with pytest.raises(ChildProcessError, match="gave no 'stress'"):
        read("mass = 15\nf = 1", **options)


@pytest.mark.parametrize(
    "text",
    [
        "gain",
        "gain = 3",
        "1 <= 2",
        "gain >= 3dB",
        "gain >= __import__('os')",
        "gain >= 1,000",
        ">= 3",
    ],
)
def test_a_bad_requirement_is_refused_at_once(text):
    with pytest.raises(ValueError, match="a requirement looks like"):
        ea.Program(["true"], require=[text])


@pytest.mark.parametrize("indent", [None, 2])
def test_the_keys_of_json_are_outputs(read, indent):
    result = {"loss": 0.5, "wing": {"sag": [1, "3.5"]}, "note": "fine", "ineq": [-1]}
    outcome = read("loss = 9\n" + json.dumps(result, indent=indent), value="loss", require="wing.sag[1] <= 7")
    assert (outcome.value, outcome.ineq) == (0.5, {"ineq": [-1], "wing.sag[1] <= 7": -0.5})
    assert outcome.info == {"wing": {"sag": [1, "3.5"]}, "note": "fine"}


@pytest.mark.parametrize(
    "key", ["ineq", "ineqs", "ineq_stress", "ineq[0]", "Ineq-stress", "inequalities", "eq_mass", "eqMass"]
)
def test_a_constraint_under_a_near_name_is_taken(key):
    program = ea.Program(["echo", json.dumps({"value": 3.2, key: 5, "equity": 1, "x": "{x0}"})])
    result = ea.minimize(program, [(0, 1)], 2, algorithm="de")
    assert (result.violation, list(result.info)) == (5, ["equity", "x"])


@pytest.mark.parametrize("key", ["constraints", "constraint_1", "Constr"])
def test_a_constraint_of_no_kind_is_refused(read, key):
    with pytest.raises(ChildProcessError, match=f"'{key}' looks like a constraint"):
        read(json.dumps({"value": 1, key: [5]}))


def test_constraints_among_text_outputs_are_taken_or_named(read):
    assert read("f = 1\nineq_stress = 5", value="f").ineq == {"ineq_stress": 5}
    with pytest.warns(UserWarning, match="require 'ineq_stress <= 0'"):
        read("ineq_stress = 5\n1")
    with pytest.warns(UserWarning, match="require 'eq_mass == 0'"):
        read("f = 1\neq_mass = 5", value="f")


def test_files_are_copied_in_and_read_from_each_trials_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data").mkdir()
    (tmp_path / "data/offset").write_text("{x0} is left as it is")
    (tmp_path / "sim.sh").write_text("grep -q left data/offset && echo f = $1 > $2; echo f = -1")
    (tmp_path / "out.txt").write_text("f = -2")
    program = ea.Program(["sh", "sim.sh", "{x0}", "out.txt"], copy=["data"], read="out.txt", value="f")
    trials = ea.minimize(program, [(0, 1)], 12, workers=4).trials
    assert (
        trials["value"] == pytest.approx(trials["x0"], rel=1e-15)
        and (tmp_path / "out.txt").read_text() == "f = -2"
    )
    with pytest.raises(ChildProcessError, match=r"wrote no file out.txt; its folder holds \['data'\]"):
        ea.Program(["true"], copy="data", read="out.txt")({})


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"copy": ["absent"]}, "no .*absent to copy"),
        ({"read": "/tmp/out"}, "in the trial's folder"),
        ({"copy": [__file__], "read": "test_outputs.py"}, "both copied and read"),
        ({"patterns": {"f": "(a"}}, "no regular expression"),
        ({"patterns": {"f": "(a)(b)"}}, "has 2 groups"),
        ({"value": []}, "name of an output"),
    ],
)
def test_bad_options_are_refused_at_once(options, cause):
    with pytest.raises((ValueError, TypeError, OSError), match=cause):
        ea.Program(["true"], **options)


def test_a_resumed_run_tells_of_another_pattern(tmp_path):
    def run(name, budget):
        program = ea.Program(["echo", "a = {x0}, b = 1"], value="f", patterns={"f": name + r" = ([\d.]+)"})
        ea.minimize(program, [(0, 1)], budget, checkpoint=tmp_path / "run")

    run("a", 2)
    with pytest.warns(UserWarning, match="changed since .* the outputs that count"):
        run("b", 3)


@pytest.mark.skipif(shutil.which("ngspice") is None, reason="ngspice is not installed")
@pytest.mark.slow
def test_the_command_of_the_readme_sizes_the_amplifier(root, tmp_path):
    shutil.copytree(root / "examples", tmp_path / "examples")
    blocks = (root / "README.md").read_text().split("```")
    script = next(block for block in blocks if "ngspice -b" in block).removeprefix("sh")
    script = script.replace("evoactors run", f"{sys.executable} -m evoactors run --seed 1 --json")
    done = subprocess.run(["sh", "-c", script], cwd=tmp_path, capture_output=True, text=True, timeout=600)
    result = json.loads(done.stdout)
    assert result["feasible"] and result["info"]["gain"] >= 30 and result["info"]["flo"] <= 40
    assert result["fun"] < 0.3 and result["algorithm"] == "Auto(parallel=4)"  # the guess draws 1.1 mA
