"""Islands on Ray and on threads: speed-up, efficiency, the asynchronous gain, growth, and pygmo beside us.

Start-up is left out: a run's time goes from its first evaluation to its last, by the objective's own clock.
"""

import argparse
import contextlib
import math
import multiprocessing
import tempfile
import threading
import time
import timeit
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numba
import numpy as np
import psutil
import pygmo
import ray
from _figures import header, row
from _timing import Stamped

import evoactors as ea
import problems
import topologies
from evoactors.algorithms import DE

BOX = [(-30.0, 30.0)] * 30
ARCHIPELAGO = "Ours", "Evaluations per second", "Against pygmo"


def rosenbrock(x):
    return float((100 * (x[1:] - x[:-1] ** 2) ** 2 + (x[:-1] - 1) ** 2).sum())


def burn(x):
    end = time.thread_time() + 0.001
    while time.thread_time() < end:
        pass
    return float(x @ x)


def nap(x):
    time.sleep(0.02)
    return float(x @ x)


def span(objective, budget, islands, workers, population=20, **options):
    with Stamped(objective) as stamped:
        options |= {"algorithm": DE(population=population), "backend": "ray", "seed": 1}
        ea.minimize(stamped, BOX, budget, islands=islands, workers=workers, **options)
        return stamped.span()


def scaling(scale):
    span(burn, 2000, topologies.ibdde(8), 1)  # fills the kernels' cache
    one, two = (span(burn, 16_000 // scale, topologies.ibdde(8), workers) for workers in (1, 2))
    header("Setting", "Measured")
    row("8 islands, an objective of 1 ms: two Ray workers against one", f"{one / two:.2f} times as fast")
    with Stamped(nap) as stamped:
        options = {"algorithm": DE(population=20), "backend": "ray", "workers": 16}
        ea.minimize(stamped, BOX, 16 * 800 // scale, islands=topologies.ibdde(16, every=5), **options)
        efficiency = (
            sum((calls[:, 1] - calls[:, 0]).sum() for calls in stamped.stamps()) / 16 / stamped.span()
        )
    row("16 islands on 16 workers, an objective that sleeps 20 ms", f"{efficiency:.0%} efficient")


def one_slow_island(scale):
    def timed(synchronous):
        with tempfile.TemporaryDirectory() as folder:
            mine = []

            def uneven(x):
                if not mine:  # the first worker to come is the slow one
                    try:
                        Path(folder, "slow").touch(exist_ok=False)
                        mine.append(0.025)
                    except FileExistsError:
                        mine.append(0.005)
                time.sleep(mine[0])
                return float(x @ x)

            return span(uneven, 3200 // scale, topologies.ibdde(4, every=2), 4, synchronous=synchronous)

    gain = timed(True) / timed(False)
    header("Setting", "Measured")
    row(
        "4 islands, one five times slower: asynchronous against synchronous",
        f"{gain:.1f} times as fast, of 4",
    )


def one_size(count, population):
    """In a process of its own, so that the peak of memory is this run's."""
    start_ray()
    problem, me = problems.get("rosenbrock", dim=30), psutil.Process()
    options = {"algorithm": DE(population=population), "backend": "ray", "workers": 2, "seed": 1}
    ea.minimize(problem, budget=10_000, islands=2, **options)
    peaks, before = {}, {me.pid: me.memory_info().rss}
    times, running = {me.pid: -time.process_time()}, True

    def watch():
        while running:
            for process in [me, *(p for p in me.children(recursive=True) if is_host(p))]:
                with contextlib.suppress(psutil.Error):
                    peaks[process.pid] = max(peaks.get(process.pid, 0), process.memory_info().rss)
                    if process != me:
                        times[process.pid] = sum(process.cpu_times()[:2])
            time.sleep(0.1)
        times[me.pid] -= time.thread_time()

    (watcher := threading.Thread(target=watch)).start()
    with tempfile.TemporaryDirectory() as folder:
        start, islands = time.perf_counter(), topologies.ibdde(count)
        budget, path = count * population * 200, Path(folder, "run")
        ea.minimize(problem, budget=budget, islands=islands, checkpoint=path, **options)
        seconds, running = time.perf_counter() - start, False
        watcher.join()
    own_time, own_memory = times.pop(me.pid) + time.process_time(), peaks.pop(me.pid) - before[me.pid]
    ray.shutdown()
    return seconds, own_time, sum(times.values()), own_memory / 1e6, sum(peaks.values()) / 1e6


def is_host(process):
    with contextlib.suppress(psutil.Error):
        return "IslandHost" in " ".join(process.cmdline())


def growth(scale):
    """200 generations on two workers, with a checkpoint. The driver's memory is what the run adds to it."""
    header("Islands × members", "The whole call", "The driver's processor time", "The driver's memory")
    for count, population in ((1000 // scale, 20), (1000 // scale, 200), (10_000 // scale, 20)):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            seconds, own, hosts, added, theirs = process.submit(one_size, count, population).result()
        row(
            f"{count:,} × {population}",
            f"{seconds:.0f} s",
            f"{own:.1f} s, {own / (own + hosts):.0%}",
            f"{added:.0f} MB, {added / (added + theirs):.0%}",
        )


class PythonRosenbrock:
    def fitness(self, x):
        return [rosenbrock(x)]

    def get_bounds(self):
        return [-30.0] * 30, [30.0] * 30


def pygmo_rate(problem, seconds):
    """Evaluations per second of 8 islands on a ring, migrating every 10 generations."""
    algorithm = pygmo.de(gen=10, F=0.5, CR=0.9, variant=7, ftol=0, xtol=0)
    archipelago = pygmo.archipelago(8, t=pygmo.ring(), algo=algorithm, prob=problem, pop_size=100, seed=1)

    def epochs_per_second(epochs):
        start = time.perf_counter()
        archipelago.evolve(epochs)
        archipelago.wait_check()
        return epochs / (time.perf_counter() - start)

    epochs_per_second(1)  # starts its processes
    return 8 * 100 * 10 * epochs_per_second(round(seconds * epochs_per_second(5)))


def our_rate(objective, seconds, **options):
    """The same run, read twice once it is well under way."""
    options |= {"islands": topologies.ibdde(8), "algorithm": DE(population=100), "seed": 1}
    with ea.start(objective, BOX, 10**12, **options) as job:
        while min(island.generations for island in job.result().islands) < 30:
            time.sleep(0.5)
        before, start = job.result().nfev, time.perf_counter()
        time.sleep(seconds)
        return (job.result().nfev - before) / (time.perf_counter() - start)


def bare_rate(seconds):
    """Of one process that does nothing but call the Python objective."""
    points = np.random.default_rng(1).uniform(-30, 30, (100, 30))
    calls, end = 0, time.perf_counter() + seconds
    while time.perf_counter() < end:
        calls += len([rosenbrock(x) for x in points])
    return calls / seconds


def rate_row(name, rate, peer):
    row(name, f"{round(rate, -3):,.0f}", f"{rate / peer:.1f} times")


def beside_pygmo(scale):
    """The best of seven turns each, or two with --quick: a shared machine's speed changes by the second."""
    repeats = range(7 if scale == 1 else 2)
    two, problem, seconds = {"backend": "ray", "workers": 2}, problems.get("rosenbrock", dim=30), 3 / scale
    header(*ARCHIPELAGO)
    for name, theirs, ours, options in (
        ("Python objective, two Ray workers", PythonRosenbrock(), rosenbrock, two),
        ("Built-in objective, one process", pygmo.rosenbrock(30), problem, {}),
        ("Built-in objective, two Ray workers", pygmo.rosenbrock(30), problem, two),
    ):
        turns = [(our_rate(ours, seconds, **options), pygmo_rate(theirs, seconds)) for _ in repeats]
        rate, peer = np.max(turns, axis=0)
        rate_row(name, rate, peer)
        if ours is rosenbrock:
            with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as processes:
                bare = max(sum(processes.map(bare_rate, [seconds] * 2)) for _ in repeats)
            rate_row("Its upper limit: two processes that only call it", bare, peer)


def compiled_objective(seconds):
    """Rosenbrock's function, and then a chain of square roots that brings a call to this time."""

    def with_roots(count):
        @numba.njit
        def objective(x):
            value = 0.0
            for i in range(len(x) - 1):
                value += 100 * (x[i + 1] - x[i] ** 2) ** 2 + (x[i] - 1) ** 2
            chain = value
            for _ in range(count):
                chain = math.sqrt(chain + 2)
            return value + chain

        return objective

    long, point = with_roots(10**6), np.zeros(30)
    long(point)
    each = min(timeit.repeat(lambda: long(point), timer=time.thread_time, number=1, repeat=5)) / 10**6
    return with_roots(round(seconds / each))


def whole_run(objective, budget, workers, islands):
    """Evaluations per second."""
    start = time.perf_counter()
    ea.minimize(
        objective, BOX, budget, algorithm=DE(population=100), seed=1, workers=workers, islands=islands
    )
    return budget / (time.perf_counter() - start)


def on_threads(scale):
    """Whole calls of `minimize`, the best of five turns each, or two with --quick. It starts no Ray."""
    repeats, ring = range(5 if scale == 1 else 2), topologies.ibdde(8)
    problem = problems.get("rosenbrock", dim=30)
    header("Setting", "Measured")
    for name, objective, budget, islands in (
        ("8 islands, a compiled objective of 2 µs", compiled_objective(2e-6), 1_500_000, ring),
        ("No islands, one of 20 µs", compiled_objective(20e-6), 100_000, None),
        ("8 islands, a built-in objective", problem, 10_000_000, ring),
    ):
        whole_run(objective, 20_000, 2, islands)  # compiles
        turns = [[whole_run(objective, budget // scale, n, islands) for n in (1, 2)] for _ in repeats]
        one, two = np.max(turns, axis=0)
        row(f"{name}: two threads against one", f"{two / one:.2f} times as fast")
    peer = max(pygmo_rate(pygmo.rosenbrock(30), 2 / scale) for _ in repeats)
    header(*ARCHIPELAGO)
    rate_row("Built-in objective, two threads", two, peer)


def start_ray(cpus=2):
    ray.init("local", num_cpus=cpus, include_dashboard=False, logging_level="ERROR")


def main():
    parts = {"scaling": scaling, "slow": one_slow_island, "pygmo": beside_pygmo, "growth": growth}
    parts["threads"] = on_threads
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    given = parser.parse_args()
    for name in given.parts:
        if name not in ("growth", "threads"):
            start_ray(2 if name == "pygmo" else 16)
        parts[name](5 if given.quick else 1)
        ray.shutdown()


if __name__ == "__main__":
    main()
