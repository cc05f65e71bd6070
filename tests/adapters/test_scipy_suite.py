"""SciPy's own tests of `differential_evolution`, from the installed SciPy, with ours in its place."""

import inspect
import re

import pytest

from evoactors.adapters.scipy import differential_evolution

pytestmark = pytest.mark.slow

theirs = pytest.importorskip("scipy.optimize.tests.test__differential_evolution")
NAMES = [
    name
    for name, test in vars(theirs.TestDifferentialEvolutionSolver).items()
    if name.startswith("test") and re.search(r"\bdifferential_evolution\b", inspect.getsource(test))
]
# The one line at which each of these may fail.
DIFFERENCES = {"test_vectorized": "ncalls[0] == res2.nfev"}  # our nfev counts points, not calls


def test_they_were_found():
    assert len(NAMES) >= 25


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", NAMES)
def test_scipys_own(name, monkeypatch):
    monkeypatch.setattr(theirs, "differential_evolution", differential_evolution)
    (case := theirs.TestDifferentialEvolutionSolver()).setup_method()
    try:
        if name in DIFFERENCES:
            with pytest.raises(AssertionError) as failure:
                getattr(case, name)()
            assert DIFFERENCES[name] in str(failure.traceback[-1].statement)
        else:
            getattr(case, name)()
    finally:
        case.teardown_method()
