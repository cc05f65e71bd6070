"""Fixtures for all tests. Any Ray that they start stays on this machine."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

pytest.register_assert_rewrite("evoactors.testing")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]


def pytest_configure(config):
    # Ray otherwise advertises the LAN address, reports usage, and asks cloud metadata addresses at start-up.
    home = Path(tempfile.mkdtemp(prefix="evoactors-home-"))
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")
    os.environ.update(HOME=str(home), RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0", RAY_USAGE_STATS_ENABLED="0")
    # At their usual low priority, Ray's workers would starve beside the other tests.
    os.environ.update(MPLBACKEND="Agg", RAY_worker_niceness="0")
    os.environ.pop("RAY_ADDRESS", None)
    # A suite started in the background inherits an ignored SIGINT, and would pass that on to its children.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    config.add_cleanup(lambda: shutil.rmtree(home, ignore_errors=True))


def pytest_itemcollected(item):
    """A test is also slow if it takes turns on Ray or the browser, or runs an example.

    So are the tests of every algorithm when they come to `rbf`, whose points take milliseconds.
    """
    parameters = item.callspec.params.values() if hasattr(item, "callspec") else ()
    if any(type(each) is str and each == "rbf" for each in parameters):
        item.add_marker("slow")
        item.add_marker(pytest.mark.filterwarnings("ignore:rbf makes single moves"))
    if item.get_closest_marker("xdist_group") or {"ray_cluster", "run_example"} & set(item.fixturenames):
        item.add_marker("slow")


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def shared():
    """The folder of published tables and official data, which is not part of the repository."""
    folder = Path(os.environ.get("EVOACTORS_SHARED", ROOT.parent / "shared"))
    if not (folder / "published").is_dir():
        pytest.skip("the published tables and CEC data are absent: set EVOACTORS_SHARED to their folder")
    return folder


@pytest.fixture
def run_example(tmp_path):
    """Runs a script of examples/ in a scratch folder, and gives what it printed."""

    def run(name, *arguments):
        command = [sys.executable, ROOT / "examples" / name, *map(str, arguments)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


@pytest.fixture(scope="module")
def ray_cluster():
    """A real Ray on this machine, with room for four workers."""
    import ray

    ray.init("local", num_cpus=4, include_dashboard=False, logging_level="ERROR", log_to_driver=False)
    yield ray
    ray.shutdown()
