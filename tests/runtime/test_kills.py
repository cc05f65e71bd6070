"""A run that is killed and signalled at random moments, and resumed until it ends."""

import contextlib
import json
import os
import random
import signal
import subprocess
import sys
import time
from collections import Counter

import psutil
import pytest

from evoactors._reader.stored_run import StoredRun

pytestmark = pytest.mark.slow

BUDGET, WORKERS = 90, 3
JOB = """
import asyncio, concurrent.futures, json, subprocess, sys
import evoactors as ea

kind, synchronous = sys.argv[1], sys.argv[2] == "True"
wait = "while [ $(wc -l < finished) -ge $(cat limit) ]; do sleep 0.05; done"  # so that no blow comes too late
command = ["sh", "-c", f"{wait}; sleep 0.08; echo $0,$1 $PPID >> finished; echo $0"]

def simulate(x):
    return float(subprocess.run([*command, *map(repr, x.tolist())], check=True, capture_output=True).stdout)

async def awaited(x):
    return await asyncio.to_thread(simulate, x)

objective = {"program": ea.Program([*command, "{x0}", "{x1}"]), "coroutine": awaited}.get(kind, simulate)
options = {"workers": 3, "record": "all.jsonl"} | {
    "serial": {"workers": 1},
    "threads": {"backend": concurrent.futures.ThreadPoolExecutor(3)},
    "pool": {"backend": concurrent.futures.ProcessPoolExecutor(3)},
    "processes": {"backend": "processes"},
    "ray": {"backend": "ray"},
    "islands": {"backend": "ray", "islands": 3, "record": None},
}.get(kind, {})
result = ea.minimize(
    objective, [(1, 2)] * 2, 90, algorithm=ea.algorithms.DE(population=9, f=(0.4, 0.9)), seed=1,
    synchronous=synchronous, checkpoint="run", checkpoint_every=0.5, **options,
)
print(json.dumps({name: list(map(str, column)) for name, column in result.trials.items()}))
"""
KINDS = ["serial", "program", "coroutine", "threads", "pool", "processes", "ray", "islands"]
# The modes take turns, since a case takes up to a minute. With a seed, every kind gets both, and all blows.
CASES = [
    pytest.param(kind, synchronous, marks=[pytest.mark.xdist_group("own-ray")] * (kind in ("ray", "islands")))
    for turn, kind in enumerate(KINDS)
    for synchronous in (True, False)
    if synchronous == turn % 2 or "EVOACTORS_KILL_SEED" in os.environ
]


def finished(folder):
    """Each simulation that has run to its end: its point, and the process that started it."""
    return [line.split() for line in (folder / "finished").read_text().splitlines()]


def lost_by_hosts(folder, since):
    """The simulations that the run's files lack. Of those `since` the last blow, only each host's latest.

    A host holds its results until the driver asks, so their number is a matter of timing.
    """
    trials, simulations = StoredRun(folder / "run").result.trials, finished(folder)
    stored = Counter(f"{x0},{x1}" for x0, x1 in zip(trials["x0"], trials["x1"], strict=True))
    times = Counter(point for point, _ in simulations)
    for host in {host for _, host in simulations[since:]}:
        kept = [point in stored for point, own in simulations[since:] if own == host and times[point] == 1]
        assert kept == sorted(kept, reverse=True)
    return times - stored


def processes_in(folder):
    """Whatever a job starts works in its folder."""
    found = psutil.process_iter(["cwd", "status"])
    return [p for p in found if p.info["cwd"] == str(folder) and p.info["status"] != psutil.STATUS_ZOMBIE]


def has_ended(folder):
    """Ray's own two agents take a minute to notice that their cluster is gone."""
    with contextlib.suppress(psutil.Error):
        return all(process.name().endswith("Agent") for process in processes_in(folder))


def wait_until(condition, seconds):
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.01)
    return condition()


def send(number, processes):
    for process in processes:
        with contextlib.suppress(psutil.Error):
            process.send_signal(number)


@pytest.mark.parametrize(("kind", "synchronous"), CASES)
def test_every_finished_evaluation_counts_once(kind, synchronous, tmp_path):
    seed = f"{kind} {synchronous} {os.environ.get('EVOACTORS_KILL_SEED', 0)}"
    rng, command = random.Random(seed), [sys.executable, "job.py", kind, str(synchronous)]
    (tmp_path / "job.py").write_text(JOB)
    (tmp_path / "finished").touch()
    blows = [
        (signal.SIGKILL, False),
        (signal.SIGTERM, True),
        (rng.choice([signal.SIGHUP, signal.SIGINT]), False),
    ]
    unheard = Counter()
    try:
        for number, to_all in rng.sample(blows, 3 if "EVOACTORS_KILL_SEED" in os.environ else 2):
            before = len(finished(tmp_path))
            goal = before + rng.randint(4, 18)
            (tmp_path / "limit").write_text(str(goal + 2 * WORKERS))
            with subprocess.Popen(
                command,
                cwd=tmp_path,
                stdout=subprocess.DEVNULL,
                preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),  # nohup would hide it
            ) as driver:
                wait_until(lambda: len(finished(tmp_path)) >= goal or driver.poll() is not None, 200)  # noqa: B023
                time.sleep(rng.uniform(0, 0.1))
                assert driver.poll() is None
                job = psutil.Process(driver.pid)
                send(number, [*job.children(recursive=True)[::-1], job] if to_all else [job])
                (tmp_path / "limit").write_text("9999")
                driver.wait(100)
            assert wait_until(lambda: has_ended(tmp_path), 20), (number, processes_in(tmp_path))
            if kind == "islands":
                unheard = lost_by_hosts(tmp_path, before)
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
        assert done.returncode == 0 and wait_until(lambda: has_ended(tmp_path), 20), done.stderr
    finally:
        send(signal.SIGKILL, processes_in(tmp_path))

    trials = json.loads(done.stdout.splitlines()[-1])
    counted, paid = (
        Counter(map(",".join, zip(trials["x0"], trials["x1"], strict=True))),
        Counter(point for point, _ in finished(tmp_path)),
    )
    assert trials["status"] == ["done"] * BUDGET and len(set(trials["id"])) == BUDGET
    assert trials["value"] == trials["x0"] and not counted - paid
    if kind == "islands":  # what had reached the disk at a blow was not simulated again
        assert paid - counted == unheard
    else:
        # Only what was under way at a blow may have run to its end unheard.
        assert (paid - counted).total() <= len(blows) * WORKERS
        lines = [json.loads(line) for line in (tmp_path / "all.jsonl").read_text().splitlines()]
        assert max(Counter(line["id"] for line in lines).values()) == 1 and len(lines) >= BUDGET - 1
        assert not paid.keys() - counted.keys() and not any("error" in line for line in lines)
