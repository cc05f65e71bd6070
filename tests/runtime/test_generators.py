"""A random generator that is copied to every worker repeats its draws."""

import functools
import os
import random
import time
import types
import warnings

import numpy as np
import pytest

import evoactors as ea
from evoactors._optimizer.batch import Batch
from evoactors._runtime.backends.serialization import pack, unpack
from evoactors._runtime.objectives.consistency import Consistency
from evoactors._runtime.objectives.objective import Objective

SPACE = ea.Space([(0, 1)])


def warnings_of_two_workers(function):
    packed, consistency = pack(Objective(function, SPACE, 1, False, False, 0, None)), Consistency()
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        for trial in range(2):
            np.random.seed(0)  # as a worker does that imports a script with this line
            evaluated = unpack(packed)(Batch(np.array([trial]), np.zeros((1, 1)), SPACE))
            assert not evaluated.errors
            consistency.add({"generators": evaluated.generators or {}})
    return [str(each.message) for each in heard]


def closure(rng):
    return lambda x: rng.random()


def instance(rng):
    class Simulator:
        def __call__(self, x):
            return self.parts["source"].random()

    simulator = Simulator()
    simulator.parts = {"source": rng}
    return simulator


def in_a_module(rng):
    (model := types.ModuleType("model")).stream = rng
    return eval("lambda x: model.stream.random()", {"model": model, "__name__": "script"})


@pytest.mark.parametrize("make", [np.random.default_rng, np.random.RandomState, random.Random])
@pytest.mark.parametrize(
    ("bind", "name"),
    [
        (closure, "rng"),
        (instance, "source"),
        (in_a_module, "stream"),
        (lambda rng: functools.partial(lambda x, dice: dice.random(), dice=rng), "dice"),
    ],
)
def test_a_copied_generator_is_named(make, bind, name):
    (message,) = warnings_of_two_workers(bind(make(1)))
    assert f"random generator {name!r}" in message and "current_trial().seed" in message


def test_the_global_generator_that_each_worker_seeds_alike_is_named():
    assert "'np.random'" in warnings_of_two_workers(lambda x: np.random.normal())[0]


def test_generators_that_repeat_nothing_pass():
    unused = np.random.default_rng(1)

    def reseeding(x):
        np.random.seed(ea.current_trial().seed)
        return np.random.normal()

    for function in (
        reseeding,
        lambda x: np.random.default_rng(ea.current_trial().seed).normal(),
        lambda x: float(unused is None),
    ):
        assert not warnings_of_two_workers(function)


@pytest.mark.slow
@pytest.mark.parametrize(("backend", "islands"), [("processes", None), ("ray", 2)])
def test_a_run_warns(backend, islands, request, tmp_path):
    if backend == "ray":
        request.getfixturevalue("ray_cluster")
    rng = np.random.default_rng(1)

    def simulate(x):

        (tmp_path / str(os.getpid())).touch()
        deadline = time.monotonic() + 60
        while len(list(tmp_path.iterdir())) < 2 and time.monotonic() < deadline:
            time.sleep(0.05)
        return rng.normal()

    with pytest.warns(UserWarning, match="own copy of the random generator 'rng'"):
        ea.minimize(simulate, SPACE, 40, workers=2, backend=backend, islands=islands, seed=1)
