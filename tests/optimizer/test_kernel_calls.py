"""Numba knows the type of a plain argument at once. Any other costs microseconds of Python in every call."""

import collections

import numpy as np
import pytest
from numba.core.dispatcher import Dispatcher

import evoactors as ea
from evoactors.testing import BOX, bowl, finish

FOR_FRONTS = ["nsga2", "gde3", "moead", "sms-emoa", "nsga3"]


@pytest.mark.filterwarnings("ignore:gauss-newton runs as local")
@pytest.mark.parametrize(
    ("name", "objectives"), [(name, None) for name in ea.algorithms.names()] + [(n, 2) for n in FOR_FRONTS]
)
def test_kernels_get_only_plain_arguments(name, objectives, monkeypatch):
    def run():
        optimizer = ea.Optimizer(BOX, 1300, algorithm=name, seed=1, objectives=objectives)
        finish(optimizer, (lambda x: np.column_stack([bowl(x), bowl(-x)])) if objectives else bowl)

    def typeof_pyval(kernel, value):
        looked_up[kernel.__name__, type(value).__name__] += 1
        return original(kernel, value)

    # While a tiered kernel still runs as Python, Numba looks up all its arguments, plain or not.
    monkeypatch.setattr("evoactors._jit.kernel.MOST_INTERPRETED", 0)
    run()  # the first call with each type has to look it up
    looked_up, original = collections.Counter(), Dispatcher.typeof_pyval
    monkeypatch.setattr(Dispatcher, "typeof_pyval", typeof_pyval)
    run()
    assert not looked_up
