import json
import signal
import subprocess
import sys
import time

import psutil
import pytest

import evoactors as ea

SPACE = {"rate": ea.Real(0, 1), "alloy": ea.Choice(["a b; $(touch x)", "'{rate}'"])}


def python(code, *arguments, **options):
    return ea.Program([sys.executable, "-S", "-c", "import sys; " + code, *arguments], **options)


def test_a_value_stays_one_argument(tmp_path):
    program = python(
        "print(repr(sys.argv[1:])); print(sys.argv[1])", "{rate}", "--alloy={alloy}", folder=tmp_path
    )
    result = ea.minimize(program, SPACE, 6, algorithm="de", workers=3, seed=1)
    printed = [(tmp_path / str(trial) / "stdout.txt").read_text().splitlines() for trial in range(6)]
    assert result.fun == result.params["rate"] == min(float(lines[1]) for lines in printed)
    assert repr([repr(result.fun), f"--alloy={result.params['alloy']}"]) in [lines[0] for lines in printed]


def test_templates_are_rendered_into_each_trials_folder(tmp_path):
    (tmp_path / "deck").write_bytes(b'{"value": {rate:.2f}, "ineq": [{id}]}\r\n# \xb0C {other}')
    program = python(
        "print(open('in/deck', 'rb').readline().decode())",
        "{alloy}",
        folder=tmp_path / "runs",
        templates={"in/deck": tmp_path / "deck"},
    )
    result = ea.minimize(program, SPACE, 3, algorithm="de", seed=1)
    deck = (tmp_path / "runs/0/in/deck").read_bytes()
    assert json.loads(deck.splitlines()[0]) == {"value": result.fun, "ineq": [0]} and result.feasible
    assert deck.endswith(b"\r\n# \xb0C {other}")


@pytest.mark.parametrize(("line", "value"), [("1.5D-03", 0.0015), ("  -2e1 \n\n", -20.0), ("null", None)])
def test_the_last_line_is_the_value(line, value):
    assert python("print('step 1'); print(sys.argv[1])", "{line}")({"line": line}) == value


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("print(1); sys.exit('no mesh')", "code 1; it said:\nno mesh"),
        ("print('done')", "'done'"),
        ("pass", "nothing"),
    ],
)
def test_a_bad_end_is_explained(code, message):
    with pytest.raises(ChildProcessError, match=message):
        python(code)({})


def test_mistakes_are_reported_before_anything_runs():
    with pytest.raises(FileNotFoundError, match="no-such-sim"):
        ea.Program(["./no-such-sim"])
    with pytest.raises(TypeError, match="list"):
        ea.Program("./sim --rate {rate}")
    with pytest.raises(ValueError, match="did you mean 'rate'"):
        ea.minimize(python("pass", "{rte}"), SPACE, 5)


def test_a_timeout_ends_the_program_and_its_children(tmp_path):
    script = (
        'case $1 in 1) setsid sleep 300 & echo $! > pids; sleep 300 & echo $! >> pids; wait;; esac; echo "$1"'
    )
    program = ea.Program(["sh", "-c", script, "sh", "{id}", "{alloy}", "{rate}"], folder=tmp_path)
    result = ea.minimize(program, SPACE, 4, algorithm="de", workers=2, timeout=1, retries=1)
    assert result.failures == 1 and "timeout of 1 s" in result.traceback and not result.repeatable
    pids = [int(pid) for file in tmp_path.glob("1*/pids") for pid in file.read_text().split()]
    assert len(pids) == 4
    assert not any(psutil.pid_exists(pid) and psutil.Process(pid).status() != "zombie" for pid in pids)


@pytest.mark.parametrize(("sent", "status"), [(signal.SIGINT, 0), (signal.SIGTERM, -signal.SIGTERM)])
@pytest.mark.slow
def test_a_signal_ends_the_programs_and_saves_the_rest(sent, status, tmp_path):
    code = """if True:
        import signal, evoactors as ea
        script = 'if [ $1 -ge 5 ]; then echo $$ > $1.tmp; mv $1.tmp $1.pid; sleep 300; fi; echo $1'
        program = ea.Program(["sh", "-c", script, "sh", "{id}"])
        ea.minimize(program, [(0, 1)], 50, algorithm="de", workers=2, checkpoint="run")
    """
    with subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path) as driver:
        while len(files := list(tmp_path.glob("*.pid"))) < 2 and driver.poll() is None:
            time.sleep(0.05)
        driver.send_signal(sent)
    assert driver.returncode == status and ea.load(tmp_path / "run").nfev == 5
    assert not any(psutil.pid_exists(int(file.read_text())) for file in files)


def test_the_braces_of_shells_and_template_engines_stay(tmp_path):
    (tmp_path / "job").write_text(
        'rate={rate}\n# {{rate}} {{rate:.2f}} ${rate:-1} {"a": {"b": {id}}}\necho "${rate}"'
    )
    program = ea.Program(["sh", "job"], folder=tmp_path / "runs", templates={"job": tmp_path / "job"})
    result = ea.minimize(program, {"rate": (3, 4)}, 2, algorithm="de", seed=1)
    assert result.fun == result.params["rate"]
    comment = (tmp_path / "runs/1/job").read_text().splitlines()[1]
    assert comment == '# {{rate}} {{rate:.2f}} ${rate:-1} {"a": {"b": 1}}'


@pytest.mark.parametrize("placeholder", ["{rate:d}", "{rate:.3q}", "{teeth:.2s}", "{size:.1f}", "{order:s}"])
def test_a_format_that_suits_not_every_value_is_refused_at_once(placeholder, tmp_path):
    space = {
        "rate": (0, 1),
        "teeth": ea.Integer(1, 9),
        "size": ea.Choice([1.5, "auto"]),
        "order": ea.Permutation(3),
    }
    with pytest.raises(ValueError, match="does not suit the value"):
        ea.minimize(ea.Program(["echo", placeholder], folder=tmp_path / "runs"), space, 5)
    assert not (tmp_path / "runs").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{alloy} { rate }", r"written \{rate\}"),
        ("{alloy} {rate: .3f}", r"written \{rate\}"),
        ("{id} ${rate} {{alloy}}", "use no variable"),
    ],
)
def test_a_variable_that_cannot_reach_the_program_is_reported(text, message):
    with pytest.warns(UserWarning, match=message):
        ea.minimize(python("print(1)", text), SPACE, 1, algorithm="de")
