"""How long the `ask` and `tell` commands take, start-up included, in a short study and in long ones;
and how long the same two take through `serve`, from a client in Python that waits for each answer.
"""

import argparse
import io
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from _figures import header, row

import evoactors as ea

SPACE = {f"x{index}": ea.Real(-5, 5) for index in range(10)}
OPTIMUM = [1.0] * len(SPACE)


def filled(path: Path, trials: int) -> Path:
    study = ea.Study.create(path, SPACE, 2 * trials, seed=1)
    while (missing := trials - study.nfev) > 0:
        batch = study.ask(min(missing, max(trials // 50, 20)))
        study.tell(batch, ((batch.x - 1) ** 2).sum(axis=1))
    return path


def pending(path: Path, trials: int) -> Path:
    ea.Study.create(path, SPACE, 2 * trials, seed=1).ask(trials)
    return path


def command(*arguments: object) -> tuple[float, str]:
    start = time.perf_counter()
    line = [sys.executable, "-m", "evoactors", *map(str, arguments)]
    done = subprocess.run(line, capture_output=True, text=True, check=True)
    return time.perf_counter() - start, done.stdout


def ask_and_tell(study: Path) -> tuple[float, float]:
    asking, printed = command("ask", study, "-n", 1, "--json")
    return asking, command("tell", study, "--id", json.loads(printed)[0]["id"], "--value", 1.5)[0]


def clocks(*running: int) -> np.ndarray:
    """The time, and the CPU time of this process, its ended children and these running ones."""
    cpu = sum(os.times()[:4]) + sum(sum(psutil.Process(pid).cpu_times()[:2]) for pid in running)
    return np.array([time.perf_counter(), cpu])


def served(study: Path, pairs: int) -> np.ndarray:
    """Seconds for an ask and a tell. The server's start is left out, and its last save is not."""
    line = [sys.executable, "-m", "evoactors", "serve", str(study)]
    with subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as server:
        answers = io.BufferedReader(server.stdout)

        def say(request: bytes) -> bytes:
            server.stdin.write(request)
            return answers.readline()

        def loop(count: int) -> None:
            for _ in range(count):
                trial, *x = say(b"ask\n").split()
                answer = say(b"tell %b %r\n" % (trial, math.dist(list(map(float, x)), OPTIMUM)))
                assert answer == b"ok\n", answer

        loop(300)
        start = clocks(server.pid)
        loop(pairs)
        say(b'{"call": "pending"}\n')
        seconds = clocks(server.pid) - start
        server.stdin.close()
    return seconds / pairs


def compare_with_serve(folder: str, pairs: int, rounds: int) -> None:
    study = ea.Study.create(Path(folder, "de.study"), SPACE, 10**7, algorithm="de", seed=1).path
    times = []
    for _ in range(rounds):
        start = clocks()
        ask_and_tell(study)
        times.append([clocks() - start, served(study, pairs)])
    (commands, _), (server, processor) = np.median(times, axis=0)
    print(f"Median of {rounds}. serve and its client compute for {1e6 * processor:.0f} µs.")
    header("Work", "Measured")
    figure = f"{1e6 * server:.0f} µs: {round(commands / server, -2):,.0f} times as fast as the commands"
    row("An ask and a tell through `serve`, with `de`", figure)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--serve", action="store_true", help="only the comparison with serve")
    given = parser.parse_args()
    sizes, rounds = ((100, 2_000), 1) if given.quick else ((1_000, 100_000), 7)
    with tempfile.TemporaryDirectory() as folder:
        compare_with_serve(folder, 10_000, rounds)
        if given.serve:
            return
        studies = [filled(Path(folder, f"{size}.study"), size) for size in sizes]
        studies.append(pending(Path(folder, "pending.study"), sizes[1]))
        ask_and_tell(studies[0])  # warms up the kernels' cache
        times = [[ask_and_tell(study) for study in studies] for _ in range(rounds)]
        megabytes = studies[1].stat().st_size / 1e6
    short, long, waiting = np.median(times, axis=0).sum(axis=1)
    row(f"`evoactors ask` and `tell`, at {sizes[0]:,} trials", f"{short:.1f} s together")
    row(f"At {sizes[1]:,} told or pending trials", f"{long / short:.2f} or {waiting / short:.2f} times that")
    print(f"\nThe long study takes {megabytes:.1f} MB.")


if __name__ == "__main__":
    main()
