"""What is settled without a cluster."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import evoactors as ea
from evoactors._cli import main
from evoactors._files.entries import journal_text
from evoactors._runtime.backends.slurm import commands, tracker
from evoactors._runtime.backends.slurm.job import Job
from evoactors._runtime.backends.workers import Death, Overrun
from evoactors._runtime.objectives.objective import Evaluated


def test_options_are_split_as_a_shell_would_and_not_expanded():
    slurm = ea.Slurm("-t 5 --comment 'a $HOME' --wait-all-nodes=1 -Aweb --exclusive")
    assert slurm.options == ("-t", "5", "--comment", "a $HOME", "--wait-all-nodes=1", "-Aweb", "--exclusive")
    assert slurm == ea.Slurm(list(slurm.options)) and ea.Slurm().options == ()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-c 8 --wait", "cannot be given '--wait'"),
        ("-a1-9", "cannot be given '-a1-9'"),
        ("--wrap=./solver", "cannot be given"),
        ("job.sbatch", "'job.sbatch' is no option"),
        ("--time=5 job.sbatch", "'job.sbatch' is no option"),
        (["-c 8"], "one word"),
        ("--comment 'open", "cannot be split"),
        ({"time": 5}, "must be text"),
        (["-c", 8], "must be text"),
    ],
)
def test_options_that_cannot_work_are_refused(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ea.Slurm(options)


def test_a_machine_without_slurm_is_told_so(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(FileNotFoundError, match="needs sbatch"):
        ea.minimize(sum, [(0, 1)], 5, backend="slurm")


@pytest.mark.parametrize(
    ("package", "hint"), [("submitit", "backend='slurm'"), ("distributed", "get_executor")]
)
def test_a_known_executor_without_futures_is_refused_before_anything_is_submitted(package, hint):
    executor = type(
        "Executor", (), {"__module__": f"{package}.core", "submit": lambda *_: pytest.fail("sent")}
    )
    with pytest.raises(TypeError, match=hint):
        ea.minimize(sum, [(0, 1)], 5, backend=type("Own", (executor,), {})())


def test_any_other_executor_is_tried_before_it_gets_a_point():
    sent = []
    with pytest.raises(TypeError, match=r"must return a concurrent\.futures\.Future"):
        ea.minimize(
            sum, [(0, 1)], 5, backend=type("Odd", (), {"submit": lambda _, *call: sent.append(call)})()
        )
    assert sent == [(int,)]
    with ThreadPoolExecutor(1) as threads:
        wrapped = type("Wrapped", (), {"submit": threads.submit})()
        assert ea.minimize(sum, [(0, 1)], 5, algorithm="de", backend=wrapped).nfev == 5


def test_options_for_sbatch_are_refused_with_another_back_end(capsys):
    assert main(["run", "sphere", "--dim=2", "--budget=5", "--backend=processes", "--sbatch=-c8"]) == 1
    assert "--sbatch is for --backend slurm" in capsys.readouterr().err


def test_a_journal_with_jobs_is_a_warm_start_and_another_back_end_names_them(tmp_path, capsys):
    options = {"algorithm": "de", "seed": 1}
    ea.minimize(sum, [(0, 1)], 2, checkpoint=tmp_path / "c", **options)
    lines = [{"journal": 2, "seed": 1, "nfev": 2}, {"job": "71", "name": "3-a-b-c"}]
    (tmp_path / "c.journal").write_text(journal_text([*lines, {"id": 2, "x": [0.5], "value": -1.0}]))
    assert ea.minimize(sum, [(0, 1)], 1, warm_start=tmp_path / "c.journal", **options).fun == -1
    assert ea.minimize(sum, [(0, 1)], 5, checkpoint=tmp_path / "c", **options).nfev == 5
    assert "scancel 71" in capsys.readouterr().err


KILLED = Evaluated.failure("was killed by signal 9", 7.0)


@pytest.mark.parametrize(
    ("state", "answer", "log", "kind", "words"),
    [
        ("OUT_OF_MEMORY", KILLED, "", Overrun, "ran out of memory"),
        ("", KILLED, "error: Detected 1 oom_kill event in StepId=8.batch", Overrun, "ran out of memory"),
        ("", None, "*** JOB 8 ON n1 CANCELLED AT 2025-01-01T10:00:00 DUE TO TIME LIMIT ***", Overrun, "time"),
        ("NODE_FAIL", KILLED, "", Death, "certain=False"),
        ("", None, "", Death, "no longer knows it', certain=False"),
        ("FAILED", None, None, Death, "Can the nodes write to"),
        ("COMPLETED", KILLED, "", Evaluated, "signal 9"),
    ],
)
def test_ends_that_the_tests_cluster_cannot_show(state, answer, log, kind, words, tmp_path):
    job = Job(tmp_path / "3-a-b-c.sh", "8")
    if log is not None:
        job.log.write_text(log)
    verdict = tracker.verdict(job, state, answer)
    assert isinstance(verdict, kind) and words in repr(verdict)


@pytest.mark.parametrize(
    ("said", "error"),
    [
        ("QOSMaxSubmitJobPerUserLimit\nJob violates accounting/QOS policy", commands.Unanswered),
        ("AssocGrpSubmitJobsLimit\nJob violates accounting/QOS policy", commands.Unanswered),
        ("Unable to contact slurm controller (connect failure)", commands.Unanswered),
        ("QOSMaxWallDurationPerJobLimit\nJob violates accounting/QOS policy", ea.EvaluationError),
    ],
)
def test_a_full_queue_is_waited_for_and_another_limit_is_not(said, error, monkeypatch, tmp_path):
    (tmp_path / "sbatch").write_text(f"#!/bin/sh\necho '{said}' >&2; exit 1")
    (tmp_path / "sbatch").chmod(0o700)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(error, match=said[:15]):
        commands.submit(ea.Slurm(), "name", Path("script"), Path("log"))
