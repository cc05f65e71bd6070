import time

import psutil
import pytest


@pytest.fixture
def await_end():
    """Waits for a process that was killed: the signal takes a moment to arrive."""

    def wait(pid):
        deadline = time.monotonic() + 30
        try:
            while psutil.Process(pid).status() != psutil.STATUS_ZOMBIE:
                assert time.monotonic() < deadline, f"process {pid} lives on"
                time.sleep(0.01)
        except psutil.NoSuchProcess:
            pass

    return wait
