"""The line of progress, on a terminal and in a real notebook kernel."""

import re
import signal

import pytest

import evoactors as ea

CELL = """
import sys, time
sys.modules["ipywidgets"] = None
from concurrent.futures import ThreadPoolExecutor
import evoactors as ea
slow = lambda x: time.sleep(0.1) or (None if x[0] > 0.5 else x[0])
result = ea.minimize(slow, [(0, 1)], 45, algorithm="de", backend=ThreadPoolExecutor(3), progress=True, seed=1)
print(result.failures)
"""


@pytest.mark.slow
def test_in_a_notebook_without_ipywidgets(tmp_path):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    updates = []

    class Client(nbclient.NotebookClient):
        def process_message(self, message, *more):
            if message["msg_type"] == "update_display_data":
                updates.append(message["content"]["data"]["text/plain"])
            return super().process_message(message, *more)

    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(CELL)])
    line, printed = (
        Client(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute().cells[0].outputs
    )
    assert re.fullmatch(
        rf"\[#+\] 45/45 best \S+, {int(printed.text)} failed, \d\d:\d\d elapsed", line.data["text/plain"]
    )
    assert any(
        re.search(r"3/3 workers busy, \d\d:\d\d elapsed, \d\d:\d\d left", update) for update in updates
    )


def test_ctrl_c_says_so(capsys):
    calls = []
    result = ea.minimize(
        lambda x: calls.append(x) or (len(calls) == 5 and signal.raise_signal(signal.SIGINT)) or 1.0,
        [(0, 1)],
        99,
    )
    assert (
        result.stop_reason == "interrupted" and "interrupted after 4 evaluations" in capsys.readouterr().err
    )
