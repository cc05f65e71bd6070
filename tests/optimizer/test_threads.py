"""Threads share one optimizer, archipelago or study."""

import pickle
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import evoactors as ea
from evoactors.testing import BOX, bowl, finish


@pytest.fixture(autouse=True)
def restless_threads():
    before = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(before)


def share(run, meddle=None):
    """Eight threads ask and tell until nothing is left. Returns every (id, value) that they told."""

    def work(_):
        told = []
        while len(batch := run.ask(1)):
            time.sleep(1e-4)
            run.tell(batch, values := bowl(batch.x))
            told.append((batch.ids.item(), values.item()))
            if meddle and len(told) % 20 == 0:
                meddle()
        return told

    with ThreadPoolExecutor(8) as threads:
        return [pair for told in threads.map(work, range(8)) for pair in told]


@pytest.mark.parametrize(
    "make",
    [
        lambda _: ea.Optimizer(BOX, 1500, algorithm="dish", seed=1),
        lambda _: ea.Optimizer(BOX, 1500, seed=1),
        lambda _: ea.Archipelago(BOX, 1500, islands=3, algorithm="jde", seed=1),
        lambda _: ea.Archipelago(BOX, 1500, islands=3, algorithm="de", seed=1, synchronous=False),
        lambda folder: ea.Study.create(folder / "study", BOX, 120, algorithm="de", seed=1),
    ],
    ids=["dish", "auto", "islands", "asynchronous islands", "study"],
)
def test_every_result_counts_once(make, tmp_path):
    told = share(run := make(tmp_path), meddle=lambda: (run.result(), run.pending))
    assert len(told) == len(dict(told)) == run.nfev == run.budget and run.done
    assert run.result().fun == min(dict(told).values())
    assert pickle.loads(pickle.dumps(run)).result().fun == run.result().fun


@pytest.mark.parametrize("options", [{}, {"islands": 2}], ids=["optimizer", "archipelago"])
def test_a_pickle_or_a_file_taken_in_mid_run_is_whole(options, tmp_path):
    run = (ea.Archipelago if options else ea.Optimizer)(BOX, 600, algorithm="dish", seed=1, **options)
    copies = []

    def copy():
        run.save(path := tmp_path / str(threading.get_ident()))
        copies.extend([pickle.loads(pickle.dumps(run)), ea.load(path)])

    share(run, copy)
    assert len(copies) > 20
    for each in copies:
        told = each.nfev
        each.release(each.pending)
        assert told + len(finish(each)) == each.nfev == 600


def test_values_that_are_computed_lazily_hold_no_other_thread_up():
    optimizer = ea.Optimizer(BOX, algorithm="de", seed=1)

    def slow():
        with ThreadPoolExecutor(1) as other:
            yield len(other.submit(optimizer.ask, 2).result(timeout=30))

    optimizer.tell(optimizer.ask(1), slow())
    assert optimizer.result().fun == 2


def test_a_listener_may_call_its_archipelago():
    seen = []
    run = ea.Archipelago(BOX, 400, islands=2, algorithm="de", on_event=lambda _: seen.append(run.nfev))
    share(run)
    assert len(seen) > 4 and np.all(np.diff(seen) >= 0)
