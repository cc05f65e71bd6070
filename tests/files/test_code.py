import pickle
import shutil
import subprocess
import sys

import pytest

SEND = """
import pickle, sys, problems
from evoactors._files.code import load_function
function = load_function(sys.argv[1])
assert sys.modules["problems"] is problems
open("sent", "wb").write(pickle.dumps(function))
print(function(1))
"""
RECEIVE = "import pickle; print(pickle.load(open('sent', 'rb'))(2)); import problems; problems.names()"


def python(folder, *arguments):
    done = subprocess.run([sys.executable, "-c", *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_a_function_and_its_neighbours_reach_a_machine_without_the_files(tmp_path):
    code = tmp_path / "code"
    (code / "parts").mkdir(parents=True)
    (code / "problems.py").write_text("SCALE = 10")
    (code / "parts" / "shift.py").write_text("BY = 3")
    (code / "model.py").write_text(
        "import threading, problems\nfrom parts import shift\nUNPICKLABLE = threading.Lock()\n"
        "def cost(x):\n    from problems import SCALE\n    with UNPICKLABLE: return SCALE * x + shift.BY"
    )
    assert python(tmp_path, SEND, "code/model.py:cost") == "13"
    shutil.rmtree(code)
    assert python(tmp_path, RECEIVE) == "23"


@pytest.fixture
def load(tmp_path, monkeypatch):
    from evoactors._files.code import load_function

    monkeypatch.setattr(sys, "path", list(sys.path))
    return lambda reference: load_function(reference, tmp_path)


def test_a_file_named_like_a_loaded_module_leaves_that_module_alone(tmp_path, load):
    (tmp_path / "pickle.py").write_text("def cost(x): return -x")
    assert load("pickle.py:cost")(2) == -2
    assert sys.modules["pickle"] is pickle


def test_mistakes_are_named(tmp_path, load):
    (tmp_path / "fine.py").write_text("def cost(x): return x\nLIMIT = 3")
    (tmp_path / "broken.py").write_text("a = 1\nb = a / 0")
    with pytest.raises(ValueError, match="did you mean 'cost'"):
        load("fine.py:cots")
    with pytest.raises(ValueError, match=r"such as model\.py:cost"):
        load("fine.py")
    with pytest.raises(TypeError, match="must be a function"):
        load("fine.py:LIMIT")
    with pytest.raises(FileNotFoundError, match=r"absent\.py"):
        load("absent.py:cost")
    with pytest.raises(ImportError, match=r'(?s)last\):\n  File "[^"]*broken.py", line 2.*ZeroDivisionError'):
        load("broken.py:cost")
