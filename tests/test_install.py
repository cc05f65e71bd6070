"""The kernel cache, on a copy of the package that a test may edit."""

import os
import pty
import shutil
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

DRAW = """
import numpy as np
from evoactors._jit import random
point = random.uniform_points(np.array([1], np.uint64), np.zeros(1), np.ones(1), 1).item()
print(point, sum(random._fill_uniformly.stats.cache_misses.values()))
"""
FIRST_DRAW = 0x910A2DEC89025CC1 / 2**64  # of SplitMix64 from the state 1
SECOND_PROCESS = """
import gc, numba, evoactors as ea, problems
ea.minimize(problems.get("rosenbrock", dim=5, shift=1), budget=3000, algorithm="dish", seed=1)
kernels = [k for k in gc.get_objects() if isinstance(k, numba.core.dispatcher.Dispatcher)]
print(sum(len(k.stats.cache_hits) for k in kernels), sum(len(k.stats.cache_misses) for k in kernels))
"""
PREFIXES = """
import gc, evoactors, problems
from evoactors._jit.cache import KernelCache
print(*sorted(cache.prefix for cache in gc.get_objects() if type(cache) is KernelCache))
"""


@pytest.fixture
def package(root, tmp_path):
    return shutil.copytree(
        root / "evoactors", tmp_path / "evoactors", ignore=shutil.ignore_patterns("__pycache__")
    )


def draw(package, code=DRAW, stderr=subprocess.PIPE, **environment):
    """The first random number, and whether its kernel had to be compiled."""
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    done = subprocess.run(
        [sys.executable, "-B", "-c", code],
        cwd=package.parent,
        env=inherited | {"XDG_CACHE_HOME": str(package.parent / "cache")} | environment,
        stdout=subprocess.PIPE,
        stderr=stderr,
    )
    assert done.returncode == 0 and not done.stderr, done.stderr
    return tuple(map(float, done.stdout.split()))


def test_an_edit_in_another_file_is_noticed_and_the_old_code_removed(package):
    helper, kernels = package / "_jit" / "scale.py", package / "__pycache__" / "kernels"
    helper.write_text("SCALE = 2.0**-53\n")
    random = package / "_jit" / "random.py"
    random.write_text(random.read_text().replace("2.0**-53", "SCALE") + "from .scale import SCALE\n")
    assert [draw(package), draw(package)] == [(pytest.approx(FIRST_DRAW), 1), (pytest.approx(FIRST_DRAW), 0)]
    helper.write_text("SCALE = 2.0**-54\n")
    assert draw(package) == (pytest.approx(FIRST_DRAW / 2), 1)
    assert len(list(kernels.iterdir())) == 1


def test_an_edit_that_a_kernel_does_not_use_compiles_nothing(package):
    draw(package)
    for name in ("_jit/random.py", "_run.py"):
        text = (package / name).read_text()
        (package / name).write_text(f"# A comment moves every line.\n{text}\nUNUSED = 1\n")
    assert draw(package) == (pytest.approx(FIRST_DRAW), 0)


def test_an_edit_in_a_helper_of_a_helper_is_noticed(package):
    draw(package)
    random = package / "_jit" / "random.py"
    random.write_text(random.read_text().replace("0xBF58476D1CE4E5B9", "0xBF58476D1CE4E5BB"))
    point, compiled = draw(package)
    assert compiled and point != pytest.approx(FIRST_DRAW)


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")
@pytest.mark.parametrize("given_away", ["__pycache__/kernels", "__pycache__/kernels/*"])
def test_no_kernel_is_loaded_from_another_user(package, given_away):
    draw(package)
    for path in package.glob(given_away):
        os.chown(path, 4711, 4711)
    assert [draw(package)[1], draw(package)[1]] == [1, 0]


def test_every_fingerprint_is_the_same_in_another_process():
    first, second = (
        subprocess.check_output([sys.executable, "-c", PREFIXES], env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in "12"
    )
    assert first == second and len(first.split()) > 100


def test_a_damaged_file_is_compiled_again(package):
    draw(package)
    for file in package.glob("__pycache__/kernels/*"):
        file.write_bytes(file.read_bytes()[:100])
    assert [draw(package)[1], draw(package)[1]] == [1, 0]


def test_a_folder_that_cannot_be_written_costs_only_time(package):
    (package / "__pycache__").touch()  # permissions would not stop root
    assert [draw(package)[1], draw(package)[1]] == [1, 0]  # the user's cache folder takes over
    nowhere = str(package / "__pycache__" / "below a file")
    assert draw(package, XDG_CACHE_HOME=nowhere) == draw(package, NUMBA_CACHE_DIR=nowhere)
    full_disk = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (10, 10))" + DRAW
    assert draw(package, full_disk, NUMBA_CACHE_DIR=str(package.parent / "full")) == (
        pytest.approx(FIRST_DRAW),
        1,
    )


def test_a_terminal_is_told_once_that_kernels_are_compiled(package):
    screen, terminal = pty.openpty()
    for _ in range(2):
        draw(package, DRAW + "random.shuffled(np.array([1], np.uint64), 2)", stderr=terminal)
    os.write(terminal, b"end")
    shown = b""
    while not shown.endswith(b"end"):
        shown += os.read(screen, 1000)
    assert shown.count(b"\n") == 1 and b"compiling kernels. This happens once" in shown


def test_a_second_process_compiles_nothing():
    for _ in range(2):
        printed = subprocess.run(
            [sys.executable, "-c", SECOND_PROCESS], capture_output=True, check=True
        ).stdout
    loaded, compiled = map(int, printed.split())
    assert loaded > 0 and compiled == 0
