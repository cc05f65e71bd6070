"""Life under a job scheduler: signals, kills, a job that starts twice, and a full disk."""

import contextlib
import functools
import json
import os
import signal
import subprocess
import sys
import time
import warnings

import psutil
import pytest

import evoactors as ea

pytestmark = pytest.mark.slow

# Trials from 8 on hang, with a child of their own, until the file `fast` exists.
SIMULATOR = """echo $1 >> started
if [ $1 -ge 8 ] && [ ! -e fast ]; then sleep 300 & echo $$ $! >> pids; wait; exit 1; fi
echo $2
"""


def lines(path):
    return path.read_text().splitlines() if path.exists() else []


def wait_until(condition, seconds=15):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_alive(pid):
    with contextlib.suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    return False


def is_at_rest(pid):
    """A thread that only waits for a core counts as running."""
    threads = psutil.Process(pid).threads()
    return all(psutil.Process(thread.id).status() == psutil.STATUS_SLEEPING for thread in threads)


class Job:
    def __init__(self, folder, workers):
        self.folder, self.workers = folder, workers
        (folder / "sim.sh").write_text(SIMULATOR)
        options = f"--bounds a=0:1 --budget 16 --seed 1 --algorithm de:population=8 --workers {workers}"
        words = f"-m evoactors run {options} --checkpoint c.run --json -- sh sim.sh {{id}} {{a}}".split()
        self.command = [sys.executable, *words]
        self.driver = subprocess.Popen(
            self.command,
            cwd=folder,
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),  # nohup would hide it
        )

    def simulators(self):
        return [int(pid) for line in lines(self.folder / "pids") for pid in line.split()]

    def again(self):
        (self.folder / "fast").touch()
        return subprocess.run(self.command, cwd=self.folder, capture_output=True, text=True)


@pytest.fixture(params=[1, 4], ids="{} workers".format)
def job(request, tmp_path):
    job = Job(tmp_path, request.param)
    with job.driver:
        try:
            wait_until(lambda: len(job.simulators()) == 2 * job.workers, 200)
            wait_until(lambda: is_at_rest(job.driver.pid), 200)  # it has taken note of them
            yield job
        finally:
            job.driver.kill()
            for pid in filter(is_alive, job.simulators()):
                os.kill(pid, signal.SIGKILL)


def check_resume(job):
    wait_until(lambda: not any(map(is_alive, job.simulators())))
    result = json.loads(job.again().stdout)
    assert (result["nfev"], result["failures"]) == (16, 0)
    assert sorted(map(int, lines(job.folder / "started"))) == sorted([*range(16), *range(8, 8 + job.workers)])


@pytest.mark.parametrize("sent", [signal.SIGTERM, signal.SIGHUP])
def test_simulations_that_die_with_the_job_are_repeated(job, sent):
    for pid in job.simulators():
        with contextlib.suppress(ProcessLookupError):
            os.kill(pid, sent)
    time.sleep(0.3)  # the driver is the last to hear of it
    job.driver.send_signal(sent)
    said = job.driver.communicate()[1]
    assert job.driver.returncode == -sent
    assert f"ended by {sent.name}. The same call resumes from c.run, after 8 evaluations" in said
    check_resume(job)


def test_no_simulation_outlives_a_killed_driver(job):
    job.driver.kill()
    check_resume(job)


def test_a_second_driver_is_refused(job):
    second = job.again()
    assert second.returncode and "another run is using the checkpoint c.run" in second.stderr
    assert len(lines(job.folder / "started")) == 8 + job.workers


def run(budget, objective=sum, **options):
    return ea.minimize(objective, [(0, 1)] * 2, budget, algorithm="de", seed=1, **options)


def test_a_checkpoint_is_held_within_a_process_too_and_then_let_go(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "c")
    result = run(
        5,
        lambda x: run(5, checkpoint=tmp_path / "link").fun if x[0] > 0.5 else 0.0,
        checkpoint=tmp_path / "c",
    )
    assert "another run is using" in result.traceback
    assert run(9, checkpoint=tmp_path / "c").nfev == 9
    assert sorted(file.name for file in tmp_path.iterdir()) == ["c", "link"]


def test_a_simulation_that_a_signal_ends_by_itself_has_failed():
    program = ea.Program(["sh", "-c", "[ {id} = 1 ] && kill -TERM $$; echo {x0} # {x1}"])
    result = run(3, program)
    assert (result.nfev, result.failures) == (3, 1) and "killed by signal 15" in result.traceback


def test_an_earlier_record_is_moved_aside(tmp_path):
    run(7, record=tmp_path / "all")
    for budget in (5, 3):
        with pytest.warns(UserWarning, match="held an earlier record"):
            run(budget, record=tmp_path / "all")
    assert [len(lines(tmp_path / name)) for name in ("all.1", "all.2", "all")] == [7, 5, 3]


@pytest.mark.parametrize(("cut", "lost"), [(0, []), (1, []), (2, [4]), (30, [4]), (10**6, range(5))])
def test_a_cut_record_is_mended(cut, lost, tmp_path):
    files = {"record": tmp_path / "all", "checkpoint": tmp_path / "c"}
    run(5, **files)
    files["record"].write_text(files["record"].read_text()[: -cut or None])
    run(8, **files)
    assert [json.loads(line)["id"] for line in lines(files["record"])] == [
        i for i in range(8) if i not in lost
    ]


def test_a_resumed_run_says_so_and_names_what_has_changed(tmp_path, capsys):
    def resume(budget, deck, *arguments):
        (tmp_path / "deck").write_text(deck)
        program = ea.Program(["sh", "job", *arguments], templates={"job": tmp_path / "deck"})
        run(budget, program, checkpoint=tmp_path / "c")
        return capsys.readouterr().err

    with warnings.catch_warnings(action="error"):
        assert resume(2, "echo {x0} # {x1}") == ""
        assert "c after 2 evaluations" in resume(3, "echo {x0} # {x1}")
        assert "is finished, with 3 evaluations" in resume(3, "echo {x0} # {x1}")
    with pytest.warns(UserWarning, match="was saved: the template job. Its 3 results"):
        resume(4, "echo {x1} # {x0}")
    with pytest.warns(UserWarning, match="was saved: the command. Its 4 results"):
        resume(5, "echo {x1} # {x0}", "--fine")


def test_a_resumed_run_notices_another_function(tmp_path):
    def first(x, power=1):
        return x[0] ** power

    run(2, first, checkpoint=tmp_path / "c")
    with warnings.catch_warnings(action="error"):
        run(3, functools.partial(first, power=1), checkpoint=tmp_path / "c")
    with pytest.warns(UserWarning, match="the objective's source"):
        run(4, lambda x: x[1], checkpoint=tmp_path / "c")
