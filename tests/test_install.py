import os
import subprocess
import sys

NO_CACHE_FOLDER = """
import tempfile
def refuse(*arguments, **options):
    raise PermissionError("read-only")
tempfile.TemporaryFile = refuse  # how Numba tries a folder; permissions would not stop root
import evoactors as ea
from evoactors._scores.ranking import order
assert order.stats.cache_path is None
print(len(ea.Optimizer([(0, 1)], 5, algorithm="de").ask()))
"""
SECOND_PROCESS = """
import gc, numba, evoactors as ea, problems
ea.minimize(problems.get("rosenbrock", dim=5, shift=1), budget=500, algorithm="dish", seed=1)
kernels = [k for k in gc.get_objects() if isinstance(k, numba.core.dispatcher.Dispatcher)]
print(sum(len(k.stats.cache_hits) for k in kernels), sum(len(k.stats.cache_misses) for k in kernels))
"""


def printed(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, check=True
    ).stdout


def test_it_works_where_no_folder_is_writable():
    assert printed(NO_CACHE_FOLDER, HOME="/nonexistent") == "5\n"


def test_a_second_process_compiles_nothing():
    printed(SECOND_PROCESS)
    loaded, compiled = map(int, printed(SECOND_PROCESS).split())
    assert loaded > 0 and compiled == 0
