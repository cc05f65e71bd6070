"""The back end and the guide, on a real Slurm. A test waits for what it can see, and never for a set time."""

import contextlib
import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import evoactors as ea
from evoactors._runtime.backends.slurm import commands

pytestmark = pytest.mark.xdist_group("slurm")

# It waits for leave to answer. Like many solvers, it answers a SIGTERM with what it has, and exits with 0.
SOLVER = """trap 'echo -999; exit 0' TERM
echo $1 $SLURM_JOB_ID >> began
until [ -e go ] || [ -e go.$1 ]; do sleep 0.1; done
echo $2
"""
SOLVE = "-- sh solver.sh {id} {a}"


@pytest.fixture(autouse=True)
def solver(slurm):
    Path("solver.sh").write_text(SOLVER)
    Path("began").touch()


def began():
    """The trial and the job of each call of the solver."""
    return [tuple(line.split()) for line in Path("began").read_text().splitlines()]


@contextlib.contextmanager
def driver(options, **variables):
    usual = "run --bounds a=0:1 --seed 1 --algorithm de:population=4 --backend slurm --json"
    command = [sys.executable, "-m", "evoactors", *shlex.split(f"{usual} {options}")]
    with (
        Path("said").open("w") as said,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=said, env=os.environ | variables) as process,
    ):
        try:
            yield process
        finally:
            process.kill()
            print(Path("said").read_text())


def result_of(process):
    return json.loads(process.communicate(timeout=600)[0])


def leftovers():
    return [path.name for path in Path().iterdir() if "jobs" in path.name or path.name.startswith("slurm-")]


def test_a_function_gives_the_run_of_one_core_and_the_users_text_stays_text(slurm, monkeypatch):
    text = "it's $(touch run) `touch run`; 100%j"
    Path(text).mkdir()
    monkeypatch.chdir(text)
    monkeypatch.syspath_prepend(f"{text}\n#SBATCH --bogus")
    monkeypatch.setenv("SQUEUE_PARTITION", "urgent")  # would hide our jobs
    monkeypatch.setenv("SLURM_JOB_ID", "9999")  # as if the driver were a job
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "1")

    def simulate(x):
        seen = {name: os.environ.get(f"SLURM_{name}") for name in ("JOB_NAME", "MEM_PER_NODE")}
        return ea.Outcome(
            x @ x + ea.current_trial().seed, info=seen | {"cpus": os.environ.get("SRUN_CPUS_PER_TASK")}
        )

    options = {"algorithm": "de", "seed": 1, "noisy": True, "seeds": "shared"}
    backend = ea.Slurm(f"-c 2 --job-name {shlex.quote(text)}")
    result = ea.minimize(simulate, [(-1, 1)] * 2, 2, backend=backend, **options)
    alone = ea.minimize(simulate, [(-1, 1)] * 2, 2, **options)
    assert list(result.trials["value"]) == list(alone.trials["value"])
    assert result.info == {"JOB_NAME": text, "MEM_PER_NODE": None, "cpus": "2"}
    assert len(slurm.jobs()) == 2 and not Path("run").exists() and not leftovers()


@pytest.mark.parametrize("mode", ["", "--async"])
def test_a_killed_driver_finds_its_jobs_running_or_finished(slurm, mode):
    options = f"--budget 3 --workers 2 --checkpoint c.run --checkpoint-every 0 {mode} {SOLVE}"
    Path("go.0").touch()
    with driver(options):
        slurm.wait_until(lambda: len(began()) == 3)
        jobs = dict(began())
        slurm.wait_until(lambda: f'"job": "{jobs["2"]}"' in Path("c.run.journal").read_text())
    if mode:  # as if the kill had come before the journal had the ids
        lines = Path("c.run.journal").read_text().splitlines(keepends=True)
        Path("c.run.journal").write_text("".join(line for line in lines if '"job"' not in line))
    Path("go.1").touch()
    slurm.wait_until(lambda: slurm.jobs()[jobs["1"]] == "COMPLETED")
    with driver(options) as resumed:
        slurm.wait_until(lambda: ea.load("c.run").nfev == 2)
        assert slurm.jobs()[jobs["2"]] == "RUNNING"
        Path("go").touch()
        result = result_of(resumed)
    assert (result["nfev"], result["failures"], result["fun"]) == (3, 0, result["x"][0])
    assert len(began()) == len(slurm.jobs()) == 3 and not leftovers()


def test_jobs_of_another_objective_are_cancelled_and_so_are_all_at_the_end(slurm):
    options = f"--budget 4 --workers 2 --checkpoint c.run --sbatch=--hold {SOLVE}"
    with driver(options):
        old = slurm.wait_until(lambda: len(jobs := slurm.jobs()) == 2 and jobs)
    with driver(f"{options} --finer") as changed:
        slurm.wait_until(lambda: list(slurm.jobs().values()) == ["CANCELLED"] * 2 + ["PENDING"] * 2)
        slurm.wait_until(lambda: "for the reason JobHeld" in Path("said").read_text())
        changed.terminate()
        assert changed.wait() == -signal.SIGTERM
    assert list(slurm.jobs("CANCELLED"))[:2] == list(old) and slurm.is_empty() and not leftovers()


def test_a_timeout_counts_no_time_in_the_queue_and_ends_the_job(slurm):
    def simulate(x):
        return time.sleep(600) if ea.current_trial().id else 1.0

    options = {"algorithm": "de", "backend": ea.Slurm("--hold"), "timeout": 3}
    with ea.start(simulate, [(0, 1)], 2, **options) as run:
        slurm.wait_until(lambda: len(slurm.jobs("PENDING")) == 2)
        time.sleep(3.5)
        slurm("scontrol", "release", ",".join(slurm.jobs()))
        result = run.wait()
    assert (result.fun, result.failures) == (1, 1) and "exceeded the timeout of 3 s" in result.traceback
    assert len(slurm.jobs()) == 2
    slurm.wait_until(slurm.is_empty)


@pytest.mark.parametrize("backend", ["local", "slurm"])
def test_a_timeout_under_srun_gives_the_cpus_back(slurm, backend):
    program = ea.Program(["srun", "sh", "solver.sh", "{id}", "{x0}"])
    with pytest.raises(ea.EvaluationError, match="exceeded the timeout of 4 s"):
        ea.minimize(program, [(0, 1)], 1, algorithm="de", backend=backend, timeout=4)
    slurm.wait_until(slurm.is_empty)  # nothing else would ever end the solver


def test_what_the_cluster_does_to_a_job_is_no_failure_of_its_point(slurm):
    def node_fails(job):
        slurm("scontrol", "update", f"job={job}", "Requeue=0")
        slurm("scontrol", "update", f"node={slurm.host}", "state=down", "reason=test")
        slurm("scontrol", "update", f"node={slurm.host}", "state=resume")

    blows = [
        slurm.requeue,
        lambda _: slurm("sbatch", "-p", "urgent", "-c", "64", "-o", "/dev/null", "--wrap", "true"),
        lambda job: slurm("scancel", job),
        node_fails,
    ]
    with driver(f"--budget 1 --retries 0 {SOLVE}") as run:
        for count, blow in enumerate(blows, 1):
            slurm.wait_until(lambda: len(began()) >= count)  # noqa: B023
            blow(began()[-1][1])
        slurm.wait_until(lambda: len(began()) > len(blows))
        Path("go").touch()
        result = result_of(run)
    assert (result["failures"], result["fun"]) == (0, result["x"][0]) and began()[0] == began()[1]
    said = Path("said").read_text()
    assert re.findall("because (.*);", said) == ["it was preempted", "it was cancelled", "its node failed"]


def test_running_out_of_time_or_memory_or_crashing_is_a_failure_with_that_cause(slurm):
    def simulate(x):
        Path(f"job.{(trial := ea.current_trial().id)}").write_text(os.environ["SLURM_JOB_ID"])
        if trial == 2:
            print("the last words", flush=True)
            os._exit(3)
        if trial == 3:
            sys.exit(0)
        ballast = b"1" * (700_000_000 if trial == 1 else 0)
        return time.sleep(600 + len(ballast)) if trial < 2 else 1.0

    events = []
    options = {"backend": ea.Slurm("--time=60 --mem=600"), "retries": 0, "on_event": events.append}
    with ea.start(simulate, [(0, 1)], 5, algorithm="de", **options) as run:
        job = slurm.wait_until(lambda: Path("job.0").exists() and Path("job.0").read_text())
        slurm("scontrol", "update", f"job={job}", "EndTime=now+5")
        result = run.wait(600)
    causes = {each.id: each.traceback for each in events if isinstance(each, ea.events.EvaluationFailed)}
    assert f"job {job} reached its time limit" in causes[0] and "ran out of memory" in causes[1]
    assert "ended without a result; it said:\nthe last words" in causes[2]
    assert (result.fun, result.failures) == (1, 4) and "exited with code 0" in causes[3]


def test_a_controller_that_does_not_answer_is_waited_for_and_gets_no_job_twice(slurm):
    Path("hasty.conf").write_text(slurm.conf.read_text().replace("MessageTimeout=60", "MessageTimeout=2"))
    controller = psutil.Process(slurm.daemons["slurmctld"].pid)
    with driver(f"--budget 2 --workers 1 {SOLVE}", SLURM_CONF=str(Path("hasty.conf").absolute())) as run:
        slurm.wait_until(began)
        controller.suspend()
        try:
            Path("go").touch()
            slurm.wait_until(lambda: list(Path().glob("evoactors-jobs-*/1-*.sh")))  # the first result is in
            slurm.wait_until(lambda: "waiting for Slurm" in Path("said").read_text())
        finally:
            controller.resume()
        result = result_of(run)
    assert (result["nfev"], result["failures"]) == (2, 0) and [trial for trial, _ in began()] == ["0", "1"]


def test_all_jobs_are_asked_about_at_once_and_seldom(slurm, monkeypatch):
    asked, queue = [], commands.queue
    monkeypatch.setattr(commands, "queue", lambda: asked.append(time.monotonic()) or queue())
    with ea.start(sum, [(0, 1)], 99, algorithm="de", backend=ea.Slurm("--hold")):
        slurm.wait_until(lambda: len(slurm.jobs("PENDING")) == 10 and len(asked) > 2)
        assert min(asked[1] - asked[0], asked[2] - asked[1]) >= 1
    assert list(slurm.jobs().values()) == ["CANCELLED"] * 10 and not leftovers()


def test_what_sbatch_refuses_ends_the_run_with_its_words(slurm):
    with pytest.raises(ea.EvaluationError, match=r"'-p nowhere': .*invalid partition"):
        ea.minimize(sum, [(0, 1)], 9, algorithm="de", backend=ea.Slurm("-p nowhere"))
    assert not slurm.jobs() and not leftovers()


def test_a_slurm_that_is_set_up_wrongly_is_not_waited_for(slurm, monkeypatch):
    Path("wrong.conf").write_text(slurm.conf.read_text() + "NoSuchSetting=1\n")
    monkeypatch.setenv("SLURM_CONF", str(Path("wrong.conf").absolute()))
    with pytest.raises(ea.EvaluationError, match=r"(?s)cannot be used from here.*NoSuchSetting"):
        ea.minimize(sum, [(0, 1)], 9, algorithm="de", backend="slurm")
    assert not leftovers()


def test_jobs_are_followed_and_cancelled_through_a_wrapper_of_sbatch(slurm, monkeypatch):
    Path("sbatch").write_text(f'#!/bin/sh\nexec {shutil.which("sbatch")} --parsable --hold < "$4"')
    Path("sbatch").chmod(0o700)
    monkeypatch.setenv("PATH", os.getcwd(), prepend=os.pathsep)
    with ea.start(sum, [(0, 1)], 1, algorithm="de", backend="slurm"):
        slurm.wait_until(lambda: "PENDING" in slurm.jobs().values())
        time.sleep(2)
    assert list(slurm.jobs().values()) == ["CANCELLED"]


def test_of_twins_only_one_evaluates(slurm):
    """An sbatch that got no answer may have worked after all, later than the run would think."""
    with driver(f"--budget 1 {SOLVE}") as run:
        slurm.wait_until(began)
        twin = slurm("sbatch", "--parsable", "-o", "/dev/null", *Path().absolute().glob("*jobs*/*.sh"))
        slurm.wait_until(lambda: slurm.jobs()[twin] == "COMPLETED")
        Path("go").touch()
        assert result_of(run)["failures"] == 0 and len(began()) == 1


# The guide

GUIDE = Path(__file__).parents[2] / "docs/guides/slurm.md"
BLOCKS = re.findall(r"^```sh\n(.*?)^```", GUIDE.read_text(), re.MULTILINE | re.DOTALL)


def shell(script):
    subprocess.run(["bash", "-euo", "pipefail", "-c", script], check=True, timeout=600)


def set_up_from_the_guide(script):
    """All but its submission, with a simulator that waits for leave."""
    (block,) = [block for block in BLOCKS if f"cat > {script}" in block]
    shell(BLOCKS[0] + block.rpartition("END\n")[0] + "END\n")
    Path("simulate").write_text("#!/bin/sh\nset -- $1 1\n" + SOLVER)


def test_every_script_of_the_guide_runs(slurm):
    shell("\n".join(BLOCKS))
    slurm.wait_until(slurm.is_empty)
    said = "".join(log.read_text() for log in Path().glob("slurm-*.out"))
    assert "warning:" not in said and "night.run is finished" in said
    assert list(slurm.jobs().values())[4:] == ["COMPLETED"] * 5, said
    results = [ea.load("wide.run").result(), ea.load("night.run").result(), ea.Study("many.study").result()]
    assert [(result.nfev, result.failures) for result in results] == [(4, 0), (64, 0), (40, 0)]
    for result in results:
        a, b = result.x
        assert result.fun == pytest.approx((a - 1) ** 2 + 5 * (b + a / 2) ** 2, rel=1e-5)
    assert Path("slurm.png").stat().st_size > 5000
    if os.environ.get("EVOACTORS_REDRAW"):
        shutil.copy("slurm.png", GUIDE.parent)


def test_a_requeued_run_keeps_no_half_result_and_a_warned_one_ends_in_order(slurm):
    set_up_from_the_guide("night.sbatch")
    job = slurm("sbatch", "--parsable", "-c", "2", "night.sbatch")
    slurm.wait_until(lambda: len(began()) == 2)
    slurm.requeue(job)
    slurm.wait_until(lambda: len(began()) == 4)
    here = [each for each in psutil.process_iter(["cwd", "cmdline"]) if each.info["cwd"] == os.getcwd()]
    (run,) = [each for each in here if "night.run" in each.info["cmdline"]]
    run.suspend()  # so that the signal's arrival can be seen
    slurm.wait_until(lambda: {psutil.Process(each.id).status() for each in run.threads()} == {"stopped"})
    slurm("scancel", "--batch", "--signal=USR1", job)
    slurm.wait_until(lambda: is_pending(signal.SIGUSR1, run.pid))
    run.resume()
    Path("go").touch()
    slurm.wait_until(slurm.is_empty)
    assert sorted(began()[:2]) == sorted(began()[2:])
    assert ea.load("night.run").result().trials["value"].tolist() == [1, 1]


def is_pending(number, pid):
    return (
        int(re.search(r"ShdPnd:\s*(\w+)", Path(f"/proc/{pid}/status").read_text())[1], 16) >> (number - 1) & 1
    )


def test_a_cancelled_array_stores_no_failure_and_its_trials_go_to_the_next(slurm):
    set_up_from_the_guide("many.sbatch")
    array = slurm("sbatch", "--parsable", "many.sbatch")
    slurm.wait_until(lambda: len(began()) == 3)
    slurm("scancel", array)
    slurm.wait_until(slurm.is_empty)
    assert ea.Study("many.study").result().nfev == 0
    Path("go").touch()
    shell("evoactors work many.study -n 3 -- ./simulate {a} {b}")
    trials = ea.Study("many.study").result().trials
    assert sorted(trials["id"]) == [0, 1, 2] and list(trials["value"]) == [1, 1, 1]
