"""Islands on Ray: speed-up, efficiency, the asynchronous gain, growth with the count, and pygmo beside us.

Start-up is left out: a run's time goes from its first evaluation to its last, by the objective's own clock.
"""

import argparse
import statistics
import tempfile
import time
import tracemalloc
from pathlib import Path

import pygmo
import ray
from _timing import Stamped, row

import evoactors as ea
import problems
import topologies
from evoactors.algorithms import DE

BOX = [(-30.0, 30.0)] * 30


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
    row("1 ms objective, two workers against one", f"{one / two:.2f}×")
    with Stamped(nap) as stamped:
        options = {"algorithm": DE(population=20), "backend": "ray", "workers": 16}
        ea.minimize(stamped, BOX, 16 * 800 // scale, islands=topologies.ibdde(16, every=5), **options)
        efficiency = (
            sum((calls[:, 1] - calls[:, 0]).sum() for calls in stamped.stamps()) / 16 / stamped.span()
        )
    row("20 ms sleep, 16 workers, efficiency", f"{efficiency:.0%}")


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

    row("one of 4 islands 5× slower, asynchronous gain", f"{timed(True) / timed(False):.1f}×")


def growth():
    problem = problems.get("rosenbrock", dim=30)

    def run(count, **options):
        start = time.perf_counter()
        islands, algorithm = topologies.ibdde(count), DE(population=20)
        ea.minimize(problem, budget=count * 4000, islands=islands, algorithm=algorithm, seed=1, **options)
        return time.perf_counter() - start

    def peak(count):
        tracemalloc.start()
        run(count)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    run(2)
    few, many = (min(run(count) for _ in range(3)) for count in (100, 1000))
    row("1,000 islands against 100, time in one process", f"{many / few:.1f}× ({many:.1f} s)")
    few, many = peak(100), peak(1000)
    row("1,000 islands against 100, memory", f"{many / few:.1f}× ({many / 1e6:.0f} MB)")
    idle, few, many = (run(count, backend="ray", workers=2) for count in (2, 100, 1000))
    row("the same on two workers, whole call", f"{few:.1f} s and {many:.1f} s ({idle:.1f} s with 2)")


class PythonRosenbrock:
    def fitness(self, x):
        return [rosenbrock(x)]

    def get_bounds(self):
        return [-30.0] * 30, [30.0] * 30


def pygmo_rate(problem, epochs):
    """Evaluations per second of 8 islands on a ring, migrating every 10 generations."""
    algorithm = pygmo.de(gen=10, F=0.5, CR=0.9, variant=7, ftol=0, xtol=0)
    archipelago = pygmo.archipelago(8, t=pygmo.ring(), algo=algorithm, prob=problem, pop_size=100, seed=1)
    archipelago.evolve(1)  # starts its processes
    archipelago.wait_check()
    start = time.perf_counter()
    archipelago.evolve(epochs)
    archipelago.wait_check()
    return 8 * 100 * 10 * epochs / (time.perf_counter() - start)


def our_rate(objective, epochs, **options):
    """The same run, less the time of one that only starts its actors."""

    def seconds(budget):
        start = time.perf_counter()
        islands, algorithm = topologies.ibdde(8), DE(population=100)
        ea.minimize(objective, BOX, budget, islands=islands, algorithm=algorithm, seed=1, **options)
        return time.perf_counter() - start

    budget = 8 * 100 * 10 * epochs
    start_up = statistics.median(seconds(1600) for _ in range(3))
    return budget / (seconds(budget + 1600) - start_up)


def beside_pygmo(scale):
    ray_options = {"backend": "ray", "workers": 2}
    theirs, ours = (
        pygmo_rate(PythonRosenbrock(), 100 // scale),
        our_rate(rosenbrock, 300 // scale, **ray_options),
    )
    row("Python objective, two workers against pygmo", f"{ours / theirs:.1f}× ({ours:,.0f}/s)")
    problem, theirs = problems.get("rosenbrock", dim=30), pygmo_rate(pygmo.rosenbrock(30), 500 // scale)
    for name, options in (("one process", {}), ("two workers", ray_options)):
        ours = our_rate(problem, 4000 // scale, **options)
        row(f"built-in objective, {name} against pygmo", f"{ours / theirs:.1f}× ({ours:,.0f}/s)")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    scale = 5 if parser.parse_args().quick else 1
    ray.init("local", num_cpus=16, include_dashboard=False, logging_level="ERROR")
    scaling(scale)
    one_slow_island(scale)
    growth()
    beside_pygmo(scale)
    ray.shutdown()


if __name__ == "__main__":
    main()
