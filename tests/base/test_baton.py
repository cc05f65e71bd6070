"""The baton that threads pass around the GIL."""

import numba
import numpy as np
import pytest

from evoactors._jit.baton import pass_on, wait_for


def relay(baton):
    wait_for(baton)
    held = baton[0]
    pass_on(baton)
    return held, baton[0]


@pytest.mark.parametrize("function", [relay, numba.njit(relay)])
@pytest.mark.parametrize("taken", [0, 1])
def test_a_thread_goes_on_even_if_the_holder_never_passes_it(function, taken):
    assert function(np.array([taken])) == (1, 0)
