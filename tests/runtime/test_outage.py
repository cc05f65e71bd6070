"""A licence server that is down, and a region that merely fails."""

import json
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import evoactors as ea
from evoactors.algorithms import DE

BOX = [(-5, 5)] * 3


def licensed(folder, seats):
    """It counts its calls in a file, so that it works in any process."""

    def simulate(x):
        with (folder / "calls").open("a") as file:
            file.write(".")
        if (folder / "calls").stat().st_size > seats and not (folder / "mended").exists():
            raise ConnectionError("no licence")
        time.sleep(0.003)
        return float(x @ x)

    return simulate


def check_outage(folder, seats, budget=200, **options):
    options = {"algorithm": DE(population=8), "seed": 1, "checkpoint": folder / "run"} | options
    with pytest.raises(ea.EvaluationError, match=r"(?s)an outage.*no licence.*resumes from") as first:
        ea.minimize(licensed(folder, seats), BOX, budget, **options)
    nfev = first.value.result.nfev
    assert seats - 4 <= nfev <= seats and first.value.result.failures == 0
    assert (folder / "calls").stat().st_size < seats + 60
    with pytest.raises(ea.EvaluationError, match="an outage") as second:
        ea.minimize(licensed(folder, seats), BOX, budget, **options)
    assert (second.value.result.nfev, second.value.result.failures) == (nfev, 0)
    (folder / "mended").touch()
    (folder / "calls").unlink()
    result = ea.minimize(licensed(folder, seats), BOX, budget, **options)
    assert (result.nfev, result.failures, result.traceback) == (budget, 0, None)
    assert (folder / "calls").stat().st_size == budget - nfev
    assert len(set(result.trials["id"])) == budget and set(result.trials["status"]) == {"done"}


@pytest.mark.parametrize("synchronous", [True, False])
@pytest.mark.parametrize("islands", [None, 3])
@pytest.mark.parametrize("workers", [1, 4])
@pytest.mark.parametrize("seats", [10, 197])
def test_an_outage_spends_no_budget(seats, workers, islands, synchronous, tmp_path):
    with ThreadPoolExecutor(workers) as threads:
        options = {"backend": threads if workers > 1 else "local", "record": tmp_path / "all"}
        check_outage(tmp_path, seats, islands=islands, synchronous=synchronous, **options)
    lines = [json.loads(line) for line in (tmp_path / "all").read_text().splitlines()]
    assert len({line["id"] for line in lines if "error" not in line}) == len(lines) == 200


def test_an_outage_under_auto(tmp_path):
    check_outage(tmp_path, 30, algorithm="auto")


@pytest.mark.xdist_group("ray")
@pytest.mark.parametrize("synchronous", [True, False])
def test_an_outage_among_islands_on_ray(ray_cluster, synchronous, tmp_path):
    check_outage(tmp_path, 50, islands=4, backend="ray", workers=2, synchronous=synchronous)


def test_a_full_disk_is_an_outage(tmp_path):
    def block(event):
        if isinstance(event, ea.events.GenerationEnded):
            (tmp_path / "runs").rename(tmp_path / f"runs{event.generation}")
            (tmp_path / "runs").touch()  # no folder can be made in it

    program = ea.Program(["sh", "-c", "echo {x0} # {x1} {x2}"], folder=tmp_path / "runs")
    with pytest.raises(ea.EvaluationError, match=r"(?s)an outage.*NotADirectoryError") as error:
        ea.minimize(program, BOX, 100, algorithm=DE(population=10), on_event=block)
    assert error.value.result.nfev == 10


@pytest.mark.parametrize(
    "fails", [lambda x, rng: x[0] < 1, lambda x, rng: rng.random() < 0.5], ids=["region", "flaky"]
)
@pytest.mark.parametrize("algorithm", ["auto", "de"])
def test_failures_that_are_the_points_own_cost_few_probes(fails, algorithm):
    for seed in range(8):
        rng, calls = np.random.default_rng(seed), []

        def simulate(x, rng=rng, calls=calls):
            calls.append(x)
            if fails(x, rng):
                raise ArithmeticError
            return x @ x

        result = ea.minimize(simulate, BOX, 400, algorithm=algorithm, seed=seed)
        assert result.nfev == 400 and len(calls) == 400 + result.repeated <= 410


def test_first_failures_are_not_saved_and_skipped_points_do_not_hide_them(tmp_path):
    def broken(x):
        time.sleep(0.02)
        return ea.Outcome(None, ineq=x[:1]) if x[0] > 0 else 1 / 0

    with pytest.raises(ea.EvaluationError, match="first 10 evaluations all failed"):
        ea.minimize(broken, BOX, 200, checkpoint=tmp_path / "run", checkpoint_every=0, seed=1)
    assert ea.load(tmp_path / "run").result().failures == 0
