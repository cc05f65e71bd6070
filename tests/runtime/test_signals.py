"""What a scheduler or a container does to a run: signals to the whole job, suspension, and quotas."""

import asyncio
import contextlib
import json
import os
import shutil
import signal
import socket
import stat
import subprocess
import sys
import time

import psutil
import pytest

import evoactors as ea
from evoactors._runtime import limits, process_trees
from evoactors._runtime.backends import processes
from evoactors._runtime.files import move_aside
from evoactors._storage.container import write_atomically

RUN = "-m evoactors run --bounds a=0:1 --seed 1 --algorithm de:population=8 --checkpoint c.run --json"


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@contextlib.contextmanager
def running(folder, *arguments):
    """A driver, and a function that lists its processes."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, *arguments], cwd=folder, **pipes) as driver:
        try:
            yield driver, lambda: psutil.Process(driver.pid).children(recursive=True)
        finally:
            driver.kill()


def send(number, processes):
    for process in processes:
        with contextlib.suppress(psutil.Error):
            process.send_signal(number)


def count(folder, pattern):
    return len(list(folder.glob(pattern)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("backend", "workers", "driver_first"), [("local", 2, True), ("local", 1, False), ("processes", 1, False)]
)
def test_a_result_that_the_jobs_sigterm_cut_short_is_evaluated_again(
    backend, workers, driver_first, tmp_path
):
    (tmp_path / "sim.sh").write_text("""trap 'echo -999; : > cut.$1; exit 0' TERM
        if [ $1 -ge 4 ] && [ ! -e fast ]; then sleep 300 & : > waiting.$1; wait; fi
        echo $2""")
    arguments = f"{RUN} --budget 8 --backend {backend} --workers {workers} -- sh sim.sh {{id}} {{a}}".split()
    with running(tmp_path, *arguments) as (driver, children):
        wait_until(lambda: count(tmp_path, "waiting.*") == workers)
        job = sorted(
            children(), key=lambda process: process.name() == "sleep" or "sim.sh" in process.cmdline()
        )
        send(signal.SIGTERM, [psutil.Process(driver.pid)] * driver_first + job)
        wait_until(lambda: count(tmp_path, "cut.*") >= workers)
        time.sleep(0.2)
        driver.terminate()
        assert driver.wait() == -signal.SIGTERM
    (tmp_path / "fast").touch()
    with running(tmp_path, *arguments) as (driver, _):
        result = json.loads(driver.communicate()[0])
    assert result["nfev"] == 8 and result["fun"] >= 0


@pytest.mark.slow
def test_a_function_that_answers_after_the_sigterm_is_evaluated_again(tmp_path):
    code = """if True:
        import concurrent.futures, os, threading, time, evoactors as ea
        told = threading.Event()
        def listen(event):  # the driver is busy, so the answer is there when it looks again
            if isinstance(event, ea.events.EvaluationFailed):
                told.set(), os.kill(os.getpid(), 15), time.sleep(0.5)
        def simulate(x):
            return {0: lambda: 1 / 0, 1: lambda: told.wait() and -999}[ea.current_trial().id]()
        options = {"backend": concurrent.futures.ThreadPoolExecutor(2), "on_event": listen}
        ea.minimize(simulate, [(0, 1)], 2, algorithm="de", checkpoint="c.run", **options)
    """
    with running(tmp_path, "-c", code) as (driver, _):
        assert driver.wait() == -signal.SIGTERM
    assert ea.load(tmp_path / "c.run").result().trials["id"].tolist() == [0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "workers"),
    [
        ("--workers 1", 1),
        ("--workers 3", 3),
        pytest.param("--workers 2 --islands 2 --backend ray", 2, marks=pytest.mark.xdist_group("own-ray")),
    ],
)
def test_sigusr1_lets_what_is_under_way_finish_and_begins_nothing(options, workers, tmp_path):
    (tmp_path / "sim.sh").write_text(
        "touch began.$1; until [ -e go ]; do sleep 0.05; done; sleep 0.1; echo $2"
    )
    with running(tmp_path, *f"{RUN} --budget 900 {options} -- sh sim.sh {{id}} {{a}}".split()) as (driver, _):
        wait_until(lambda: count(tmp_path, "began.*") == workers)
        driver.send_signal(signal.SIGUSR1)
        time.sleep(0.5)
        (tmp_path / "go").touch()
        result = json.loads(driver.communicate()[0])
    assert (driver.returncode, result["stop_reason"], result["failures"]) == (130, "interrupted", 0)
    assert result["nfev"] == ea.load(tmp_path / "c.run").nfev == count(tmp_path, "began.*")
    assert result["nfev"] == workers or "ray" in options  # a host may begin another before it hears


@pytest.mark.slow
@pytest.mark.parametrize("moment", ["evaluating", "reading the guesses"])
def test_sigterm_ends_a_containers_first_process(moment, tmp_path):
    box = ["unshare", "--pid", "--fork", "--kill-child"]
    if not shutil.which("unshare") or subprocess.run([*box, "true"], capture_output=True).returncode:
        pytest.skip("needs the right to unshare")
    code = f"""if True:
        import time, evoactors as ea
        def pause(moment):
            if moment == {moment!r}:
                print("pausing", flush=True), time.sleep(300)
            return 1.0
        class Guesses(list):
            def __iter__(self):
                return pause("reading the guesses") and super().__iter__()
        ea.minimize(lambda x: pause("evaluating"), [(0, 1)], 5, algorithm="de", x0=Guesses([[0.5]]))
        print("went on")
    """
    with subprocess.Popen([*box, sys.executable, "-c", code], stdout=subprocess.PIPE, text=True) as outer:
        assert outer.stdout.readline() == "pausing\n"
        send(signal.SIGTERM, psutil.Process(outer.pid).children())
        assert outer.stdout.read() == ""
    assert outer.returncode == 128 + signal.SIGTERM


# Ending programs

CLIENT = """trap 'sleep 0.1; echo returned >> token; exit 143' TERM
echo $$ > pid.tmp; mv pid.tmp pid
while :; do sleep 0.05 & wait; done"""


@contextlib.contextmanager
def started(script, folder):
    with subprocess.Popen(["sh", "-c", script], cwd=folder, start_new_session=True) as process:
        wait_until((folder / "pid").exists)
        yield process


def test_a_client_gets_one_sigterm_and_the_time_to_answer_it(tmp_path, monkeypatch):
    monkeypatch.setattr(process_trees, "SECONDS_TO_END", 300)
    with started(CLIENT, tmp_path) as client:
        process_trees.end_children([client])
    assert (client.returncode, (tmp_path / "token").read_text()) == (143, "returned\n")


def test_what_ignores_sigterm_is_killed_even_in_a_session_of_its_own(tmp_path, monkeypatch, await_end):
    monkeypatch.setattr(process_trees, "SECONDS_TO_END", 0.1)
    deaf = 'trap "" TERM; echo $$ > pid.tmp; mv pid.tmp pid; exec sleep 300'
    with started(f"setsid sh -c '{deaf}' & wait", tmp_path) as parent:
        process_trees.end_children([parent])
    await_end(int((tmp_path / "pid").read_text()))
    assert parent.returncode == -signal.SIGTERM


@pytest.mark.slow
@pytest.mark.parametrize("end", ["timeout", "Ctrl-C", "kill -9", "left behind"])
def test_however_a_program_is_ended_it_gets_sigterm(end, tmp_path, await_end):
    (tmp_path / "client.sh").write_text(CLIENT)
    (tmp_path / "parent.sh").write_text("sh client.sh & until [ -e pid ]; do sleep 0.02; done; echo 1")
    script = "parent.sh" if end == "left behind" else "client.sh"
    arguments = f"{RUN} --budget 1 {'--timeout 3' * (end == 'timeout')} -- sh {script} {{a}}".split()
    with running(tmp_path, *arguments) as (driver, _):
        wait_until((tmp_path / "pid").exists)
        if number := {"Ctrl-C": signal.SIGINT, "kill -9": signal.SIGKILL}.get(end):
            wait_until(lambda: psutil.Process(driver.pid).status() == psutil.STATUS_SLEEPING)
            driver.send_signal(number)
        driver.wait()
    await_end(int((tmp_path / "pid").read_text()))
    assert (tmp_path / "token").read_text() == "returned\n"


# Limits


@pytest.mark.slow
def test_time_spent_suspended_is_no_timeout(tmp_path):
    code = """if True:
        import asyncio, subprocess, sys, evoactors as ea
        kind = sys.argv[1]
        command = ["sh", "-c", f"touch began.{kind}; until [ -e go ]; do sleep 0.05; done; echo 1"]
        async def awaited(x):
            return await asyncio.to_thread(subprocess.call, command)
        objective = {"program": ea.Program([*command, "{x0}"]), "coroutine": awaited}
        objective = objective.get(kind, lambda x: subprocess.call(command))
        backend = "processes" if kind == "function" else "local"
        ea.minimize(objective, [(0, 1)], 1, algorithm="de", backend=backend, workers=1, timeout=8)
    """
    with contextlib.ExitStack() as stack:
        drivers, stopped = [], []
        stack.callback(send, signal.SIGCONT, stopped)
        for kind in ("program", "coroutine", "function"):
            driver, children = stack.enter_context(running(tmp_path, "-c", code, kind))
            wait_until((tmp_path / f"began.{kind}").exists)
            drivers.append(driver)
            stopped += [psutil.Process(driver.pid), *children()]
            send(signal.SIGSTOP, stopped)
        time.sleep(8.5)
        send(signal.SIGCONT, stopped)
        time.sleep(0.3)
        (tmp_path / "go").touch()
        assert [(driver.communicate()[1], driver.returncode) for driver in drivers] == [("", 0)] * 3


def test_a_coroutines_timer_ends_with_it():
    async def count_tasks(x):
        await asyncio.sleep(0)
        return len(asyncio.all_tasks())

    values = ea.minimize(count_tasks, [(0, 1)], 8, algorithm="de", timeout=300).trials["value"]
    assert max(values) <= values[0] + 1


@pytest.mark.slow
def test_a_default_timeout_on_sockets_does_not_break_the_processes():
    socket.setdefaulttimeout(0.01)
    try:
        result = ea.minimize(
            lambda x: time.sleep(0.05) or 1.0, [(0, 1)], 4, algorithm="de", backend="processes", workers=1
        )
    finally:
        socket.setdefaulttimeout(None)
    assert (result.nfev, result.failures, result.repeated) == (4, 0, 0)


V1 = {"cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("groups", "folders", "quotas"),
    [
        ("0::/", {"": {"cpu.max": "150000 100000\n"}}, [1.5]),
        ("0::/a/b", {"a/b": {"cpu.max": "max 100000\n"}, "a": {"cpu.max": "20000 50000\n"}}, [0.4]),
        (
            "3:cpuset:/x\n2:cpu,cpuacct:/docker/1f",
            {"cpu,cpuacct": V1 | {"cpu.cfs_quota_us": "300000\n"}},
            [3],
        ),
        ("1:cpu:/job:7\n0::/", {"cpu/job:7": V1 | {"cpu.cfs_quota_us": "-1\n"}}, []),
        (None, {}, []),
    ],
)
def test_the_quotas_of_both_versions_of_cgroups_are_read(groups, folders, quotas, tmp_path):
    files = {"proc/self/cgroup": groups} if groups else {}
    for folder, texts in folders.items():
        files |= {f"sys/fs/cgroup/{folder}/{name}": text for name, text in texts.items()}
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert list(limits.cpu_quotas(tmp_path)) == quotas


@pytest.mark.parametrize(("quotas", "cores"), [([], 64), ([8, 2.5], 3), ([0.1], 1), ([100], 64)])
def test_default_workers_keep_to_the_least_quota(quotas, cores, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(limits, "cpu_quotas", lambda: quotas)
    assert processes.ProcessBackend().default_size() == cores


def test_a_folder_is_synced_after_a_rename(tmp_path, monkeypatch):
    seen = []
    monkeypatch.setattr(
        os, "fsync", lambda file: stat.S_ISDIR(os.fstat(file).st_mode) and seen.append(os.listdir(file))
    )
    write_atomically(tmp_path / "run", b"state")
    move_aside(tmp_path / "run")
    assert seen == [["run"], ["run.1"]]


def test_processes_are_refused_on_windows_in_plain_words(monkeypatch):
    monkeypatch.setattr(processes, "sys", type("sys", (), {"platform": "win32"}))
    with pytest.raises(ValueError, match="does not work on Windows: pass a ProcessPoolExecutor"):
        ea.minimize(sum, [(0, 1)], 1, backend="processes")
