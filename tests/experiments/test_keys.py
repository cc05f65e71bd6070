"""A key follows the source of the user's code, so that it outlasts the bytecode of one Python."""

import runpy

import pytest

import evoactors.experiments as ex
from evoactors.experiments import _plan
from evoactors.experiments._fingerprint import fingerprint

MODEL = """
import dataclasses, enum, functools, math
import numpy as np

class Mode(enum.Enum):
    FAST = 1

@dataclasses.dataclass
class Beam:
    length: float = 2.0

    def bend(self, x):
        return sum([math.sin(v) ** 2 for v in x]) * self.length

@functools.cache
def scale(n):
    '''Of n
       variables.'''
    return n or 1

pair = (lambda x: x[0], lambda x, k=2: [lambda: -k][0]() * x[1], lambda x: 7)

def cost(x, beam=Beam(), *, mode=Mode.FAST):
    try:
        label = f"{x[0]:>{8}.3f} {'é'!r}"
    except ValueError:
        label = None
    parts = {i: np.abs(part(x)) for i, part in enumerate(pair) if mode in {Mode.FAST, None}}
    return beam.bend(x) + sum(parts.values()) / scale(len(label))
"""


@pytest.fixture
def load(tmp_path):
    def load(source):
        path = tmp_path / f"model{len(list(tmp_path.iterdir()))}.py"
        path.write_text(source, encoding="utf-8")
        return runpy.run_path(str(path), run_name="__main__")["cost"], path

    return load


def test_the_key_is_that_of_other_pythons(load):
    """Pythons 3.11 and 3.13 gave this one."""
    assert fingerprint(load(MODEL)[0]) == "817f1e5b03b6c9aa"
    assert (
        fingerprint(load("# a comment\n" + MODEL.replace("n or 1", "(n  or\n 1)"))[0]) == "817f1e5b03b6c9aa"
    )


@pytest.mark.parametrize(
    "change",
    [
        "** 2|** 3",
        "2.0|2",
        "x: x[0]|x: x[1]",
        "-k|k",
        "x: 7|x: 0",
        "FAST = 1|FAST = 2",
        ".3f|.4f",
        "n or|n and",
    ],
)
def test_any_change_shows(load, change):
    assert fingerprint(load(MODEL.replace(*change.split("|")))[0]) != fingerprint(load(MODEL)[0])


def test_lambdas_of_one_line_are_told_apart(load):
    line = "cost = [lambda x: 1, lambda x: 2, lambda x: lambda x: 3, (lambda x: lambda x: 3)(0)]"
    assert len(set(map(fingerprint, load(line)[0]))) == 4


def test_a_file_that_was_edited_after_its_import_is_not_believed(load):
    cost, path = load("def cost(x): return 1")
    path.write_text("def cost(x): return 22")
    assert fingerprint(cost) != fingerprint(load("def cost(x): return 22")[0])


def test_runs_under_a_released_key_are_kept_and_get_the_new_one(load, tmp_path, monkeypatch):
    problem = {"objective": load(MODEL)[0], "space": [(0, 1)] * 2}
    given = {"problems": [problem], "configurations": ["de"], "budget": 20, "seeds": 1}
    with monkeypatch.context() as patch:
        patch.setattr(_plan, "fingerprint", lambda value, as_released=True: fingerprint(value, True))
        (before,) = ex.run(ex.Plan(**given), tmp_path / "out").records
    plan = ex.Plan(**given)
    ex.run(plan, tmp_path / "out")
    assert before["key"] != plan.cells[0].about["key"]
    assert ex.load(tmp_path / "out").records == [before | {"key": plan.cells[0].about["key"]}]
