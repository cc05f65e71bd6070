"""`evoactors work`, as a task of a job array would call it."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import time
import warnings
from pathlib import Path

import psutil
import pytest

import evoactors as ea
from evoactors._cli import main

SPACE = {"a": ea.Real(0, 1)}
# It waits for as long as there is a file `slow`, and answers a SIGTERM with a wrong result.
SLOW = "trap 'echo -999; exit 0' TERM; touch began.$1; while [ -e slow ]; do sleep 0.02; done; echo $2"


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


@pytest.fixture
def work(capsys):
    def run(options, script=None, status=0):
        command = ["--", "sh", "-c", script] if script else []
        with warnings.catch_warnings(action="default", category=UserWarning):
            code = main(["work", "s", *(options.split() if isinstance(options, str) else options), *command])
        out, err = capsys.readouterr()
        assert code == status, err
        return out + err

    return run


@pytest.fixture
def start():
    """Starts a worker on the slow program, in a process of its own."""
    Path("sim.sh").write_text(SLOW)
    Path("slow").touch()
    started = []

    def worker(*options):
        line = [sys.executable, "-m", "evoactors", "work", "s", *options, "--", "sh", "sim.sh", "{id}", "{a}"]
        started.append(subprocess.Popen(line))
        return started[-1]

    yield worker
    for process in started:
        process.kill()
        process.wait()


def create(budget, **options):
    algorithm = "gde3" if "objectives" in options else "de"
    return ea.Study.create("s", SPACE, budget, algorithm=algorithm, seed=1, **options)


def statuses(study):
    return [trial["status"] for trial in study.trials()]


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def began(trial):
    until(Path(f"began.{trial}").exists)
    Path(f"began.{trial}").unlink()


def test_workers_share_a_study_and_leave_nothing_behind(work):
    study = create(5, maximize=True)
    options = ["--value", "gain", "--require", "mass <= 0.5"]
    script = "echo gain = {a}; echo mass = {a}; echo seed = {seed}"
    assert "2 told, 0 failed; s is open" in work([*options, "-n", "2"], script)
    assert "3 told, 0 failed; s is finished" in work(options, script)
    assert "0 told" in work(options, script)
    trials = study.trials()
    values = [trial["params"]["a"] for trial in trials]
    assert [trial["value"] for trial in trials] == pytest.approx(values)
    assert study.result().fun == pytest.approx(max(a for a in values if a <= 0.5))
    assert [t["info"]["seed"] for t in trials] == ea.Optimizer(SPACE, seed=1).ask(5).seeds.tolist()
    assert os.listdir() == ["s"]


def test_a_function_and_several_objectives(work):
    study = create(3, objectives="cost,gain:max")
    Path("model.py").write_text("def both(p):\n    return p['a'], 2 * p['a']\n")
    work("model.py:both -n 1")
    assert "cannot end a Python function" in work("model.py:both --timeout 1", status=1)
    assert "the study has the objectives" in work("--value gain --value cost", "echo {a}", status=1)
    assert "gain:min" in work("--value cost --value gain:min", "echo {a}", status=1)
    assert "the study has the objectives" in work("--value cost:min", "echo {a}", status=1)
    assert study.trials()[0]["objectives"]["gain"] == 2 * study.trials()[0]["params"]["a"]


def test_a_program_is_read_by_the_names_of_the_objectives(work):
    study = create(1, objectives="cost,gain:max")
    work("", "echo gain = 7; echo cost = {a}")
    assert study.trials()[0]["objectives"]["gain"] == 7


@pytest.mark.parametrize(
    ("options", "script", "message"),
    [
        ("", None, "name one objective"),
        ("rastrigin", None, "name one objective"),
        ("model.py:f --value x", None, "--value is for a program"),
        ("-n -1", "echo {a}", "at least 0"),
        ("--timeout 0", "echo {a}", "timeout"),
        ("--value gain:max", "echo {a}", "with --maximize"),
    ],
)
def test_a_wrong_call_asks_for_nothing(work, options, script, message):
    study = create(3)
    assert message in work(options, script, status=1)
    assert study.trials() == []


def test_once_stores_nothing(work):
    study = create(3, x0={"a": 0.625})
    assert "drag = 0.625" in work("--once --value drag --folder runs", "echo drag = {a}")
    assert study.trials() == []


def test_a_failure_keeps_its_cause_and_a_timeout_is_one(work):
    study = create(9)
    script = "case {id} in 1) echo diverged >&2; exit 3;; 2) sleep 60;; esac; echo {a}"
    assert "4 told, 2 failed" in work("-n 4 --timeout 1", script)
    assert statuses(study) == ["done", "failed", "failed", "done"]
    assert "diverged" in study.trials()[1]["info"]["error"]


def test_workers_must_agree_on_what_they_measure(work):
    study = create(9)
    script = "echo drag = {a} $(cat unit); echo lift = 1"
    Path("unit").write_text("N")
    work("-n 1 --value drag", script)
    assert "other settings for the value" in work("--value lift", script, status=1)
    assert "the requirements" in work("--value drag --require lift>=0", script, status=1)
    assert "changed since the last worker on s: the command" in work("-n 1 --value drag", script + " ")
    Path("unit").write_text("kN")
    assert "kN" in work("--value drag", script + " ", status=1)
    assert statuses(study) == ["done", "done", "released"]


@pytest.mark.slow
def test_a_typing_error_in_an_array_of_tasks_spends_no_budget(work):
    study = create(30)
    for _ in range(9):
        work("-n 1 --value darg", "echo drag = {a}")
    assert "the first 10 evaluations all failed" in work("-n 1 --value darg", "echo drag = {a}", status=1)
    assert (study.nfev, study.result().failures) == (0, 0)
    work("-n 2 --value darg", "echo drag = {a}")
    work("-n 3 --value drag", "echo drag = {a}")
    assert statuses(study) == ["done"] * 3 + ["released"] * 7
    assert "error" not in study.trials()[0]["info"]


@pytest.mark.slow
def test_an_outage_spends_no_budget_and_a_failing_region_does(work):
    study = create(40)
    script = "test ! -e down && test {id} -lt 20 -o {id} -gt 32 && echo {a}"
    work("-n 6", script)
    Path("down").touch()
    work("-n 4", script)
    for _ in range(3):  # each further task finds the outage at once
        assert "looks like an outage" in work("-n 1", script, status=1)
        assert (study.nfev, study.result().failures) == (6, 0)
    Path("down").unlink()
    work("", script)
    assert statuses(study) == ["done"] * 20 + ["failed"] * 13 + ["done"] * 7


def test_no_worker_waits_for_trials_that_were_asked_by_hand(work):
    create(2).ask(1)
    assert "1 told, 0 failed; s is open, with 1 pending" in work("", "echo {a}")


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_releases_the_trial_whatever_the_solver_then_says(start, number):
    study = create(3)
    worker = start()
    began(0)
    family = psutil.Process(worker.pid).children(recursive=True)
    worker.send_signal(number)
    assert worker.wait() == (130 if number == signal.SIGINT else -number)
    assert statuses(study) == ["released"]
    until(lambda: not any(each.is_running() and each.status() != "zombie" for each in family))


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGUSR1])
def test_a_signal_to_the_whole_job_spoils_no_result(start, number):
    study = create(3)
    worker = start()
    began(0)
    for process in psutil.Process(worker.pid).children(recursive=True):
        with contextlib.suppress(psutil.Error):
            process.send_signal(number)
    time.sleep(0.2)  # the solver answers first
    worker.send_signal(number)
    worker.wait()
    assert statuses(study) == ["released"]


@pytest.mark.slow
def test_after_a_warning_it_finishes_its_trial_and_begins_no_other(start):
    study = create(3)
    worker = start()
    began(0)
    worker.send_signal(signal.SIGUSR1)
    Path("slow").unlink()
    assert (worker.wait(), statuses(study)) == (0, ["done"])


@pytest.mark.slow
def test_the_trial_of_a_killed_worker_comes_back_and_that_of_a_suspended_one_does_not(start):
    study = create(2)
    first = start()
    began(0)
    first.send_signal(signal.SIGSTOP)
    second = start()
    began(1)
    spare = [start(), start()]
    until(lambda: [each.poll() for each in spare].count(0) == 1)  # the other stands by
    first.kill()
    began(0)
    Path("slow").unlink()
    assert [each.wait() for each in (second, *spare)] == [0, 0, 0]
    assert statuses(study) == ["done", "done"]
    assert not Path("s-workers").exists()


@pytest.mark.slow
def test_a_point_that_keeps_killing_its_workers_fails(start):
    study = create(2)
    for _ in range(3):
        worker = start()
        began(0)
        worker.kill()
        worker.wait()
    assert start("-n", "1").wait() == 0
    assert "3 workers were killed" in study.trials()[0]["info"]["error"]


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("ccx"), reason="needs CalculiX")
def test_calculix(work, root):
    here = root / "examples/bracket"
    study = ea.Study.create("s", ea.read_space(here / "bracket.toml"), 6, seed=1)
    options = ["--template", f"{here}/bracket.inp.template", "--let", "knee=0.75 * depth"]
    options += ["--read", "bracket.dat", "--table", "U=displacements", "--table", "V=total volume"]
    options += ["--value", "7850 * V[0, 0]", "--require", "1000 * max(abs(U[:, 1:])) <= 4"]
    work([*options, "--folder", "runs", "--", "ccx", "bracket"])
    assert statuses(study) == ["done"] * 6
    assert (study.result().folder / "bracket.dat").is_file()
