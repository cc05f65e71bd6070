"""Whatever an objective answers comes back from every file that a run writes."""

import csv
import fractions
import itertools
import json
import math
import os
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import evoactors as ea
from evoactors._base.state import State
from evoactors._cli import main
from evoactors._reader.record import RecordSettings, from_record
from evoactors._result.page import as_json
from evoactors._result.page.view import view_of
from evoactors._storage import container

FORMATS = Path(__file__).parents[1] / "formats"
BOX = [(-5, 5)] * 2
NUMBERS = [-math.inf, math.inf, math.nan, -1.0, 1.0]


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def strictly(text):
    return json.loads(text, parse_constant=pytest.fail)


def scores(result):
    """Each trial's numbers and status, in the order of the points."""
    order = np.argsort(result.trials["x0"])
    return {name: np.asarray(column)[order] for name, column in result.trials.items() if name != "id"}


@pytest.mark.parametrize(
    ("outcome", "options"),
    [
        (lambda a, b, c: ea.Outcome(a), {}),
        (lambda a, b, c: ea.Outcome(a, ineq=[b], eq=[c]), {}),
        (lambda a, b, c: ea.Outcome(a, ineq={"margin": b, "infinite": c}), {}),
        (lambda a, b, c: ea.Outcome([a, b], ineq=[c]), {"objectives": 2}),
        (
            lambda a, b, c: ea.Outcome({"p": a, "q": b}, ineq={"r": c}),
            {"objectives": {"p": "min", "q": "max"}},
        ),
    ],
    ids=["value", "constraints", "named", "objectives", "named objectives"],
)
@pytest.mark.parametrize("maximize", [False, True])
def test_a_record_keeps_every_infinity(outcome, options, maximize):
    if maximize and isinstance(options.get("objectives"), dict):
        options, maximize = {"objectives": {"p": "max", "q": "min"}}, False
    answers = itertools.product(NUMBERS[::-1], repeat=3)
    solve, algorithm = ea.maximize if maximize else ea.minimize, "gde3" if options else "de"
    points = np.linspace([-4, -4], [4, 4], 125)
    run = solve(
        lambda x: outcome(*next(answers)), BOX, 125, x0=points, record="all", algorithm=algorithm, **options
    )
    lines = list(map(strictly, Path("all").read_text().splitlines()))
    frame = pd.read_json("all", lines=True, precise_float=True)
    assert len(lines) == len(frame) == 125
    for source in ("all", lines, frame):
        again = ea.Optimizer(BOX, 10, warm_start=source, maximize=maximize, **options).result()
        np.testing.assert_equal(scores(again), scores(run))
    assert lines == list(map(strictly, Path("all").read_text().splitlines()))  # reading changed nothing
    viewed = from_record(Path("all"), RecordSettings(ea.Space(BOX)))[0]
    np.testing.assert_equal(scores(viewed), scores(run))


def test_a_stored_record_with_infinities():
    result = ea.Optimizer(BOX, 10, warm_start=FORMATS / "record-1-infinite.jsonl").result()
    assert result.trials["status"].tolist() == ["done", "failed", "done"]
    assert (result.fun, result.constraints) == (-math.inf, {"margin": -math.inf})


def test_a_null_without_a_path_is_a_failure_and_a_filled_in_number_counts():
    lines = [
        {"x": [0, 0], "value": 0.0, "ineq": [None]},
        {"x": [1, 1], "value": 2.0, "ineq": [-1.0], "infinite": {"-inf": [["value"], ["removed", 0]]}},
    ]
    result = ea.Optimizer(BOX, 10, warm_start=lines).result()
    assert (result.fun, result.trials["status"].tolist()) == (2, ["failed", "done"])


# Info

FILE_NAME = os.fsdecode(b"r\xe9sultat.txt")
RESERVED = {
    "$array": ["<f8", [1], 0],
    "deep": [{"$state": {}}, {"$parts": [[1, 5]]}, {"$$array": '{"$array":'}],
}


class Unprintable:
    def __str__(self):
        raise RuntimeError


def nested(depth, inner):
    return nested(depth - 1, [inner]) if depth else inner


def circular():
    info = {"rows": []}
    info["rows"] += [info, info]
    return info


def deep():
    inner = []
    for _ in range(5000):
        inner = [inner]
    return {"tree": inner}


# What is given, what a result has, and what the record has. None means the same as before.
INFOS = {
    "array": ({"$array": "x"}, None, None),
    "state": ({"$state": {"a": 1}}, None, None),
    "reserved": (RESERVED, None, None),
    "surrogates": (
        {FILE_NAME: FILE_NAME, "high": {"a": "\ud800x"}},
        None,
        {"r\\udce9sultat.txt": "r\\udce9sultat.txt", "high": {"a": "\\ud800x"}},
    ),
    "controls": ({"log": "a\0b\r\n\u2028</script>", "": ""}, None, None),
    "not finite": ({"a": math.nan, "b": [-math.inf, 1.0]}, None, {"a": None, "b": [None, 1.0]}),
    "large": (
        {"a": 2**64 - 1, "b": -(2**64), "residuals": [10**400, 1]},
        None,
        {"a": 2**64 - 1, "b": str(-(2**64)), "residuals": [str(10**400), 1]},
    ),
    "huge": (
        {"a": 1 << 20_000, "b": fractions.Fraction(1, 1 << 20_000), "c": Unprintable()},
        {"a": "0x1" + "0" * 5000, "b": "<Fraction>", "c": "<Unprintable>"},
        None,
    ),
    "circular": (circular(), {"rows": ["...", "..."]}, None),
    "deep": (deep(), {"tree": nested(100, "...")}, None),
}


@pytest.mark.parametrize("kind", INFOS)
def test_any_info_is_only_a_remark(kind, capsys):
    given, kept, recorded = INFOS[kind]
    kept, calls = kept or given, []

    def simulate(x):
        calls.append(x)
        if len(calls) == 4:
            raise SystemExit  # as abruptly as a kill
        time.sleep(0.003)
        return ea.Outcome(float(len(calls)), info=given)

    options = {"algorithm": "de", "checkpoint": "run", "checkpoint_every": 1e6, "record": "all"}
    with pytest.raises(SystemExit):
        ea.minimize(simulate, BOX, 6, **options)
    result = ea.minimize(simulate, BOX, 6, **options)  # its best point is from the journal
    study = ea.Study.create("study", BOX, 3, algorithm="de")
    study.tell(study.ask(1), ea.Outcome(1.0, info=given))
    for each in (result, ea.load("run").result(), ea.Study("study").result()):
        np.testing.assert_equal((each.fun, each.info), (1, kept))
        assert strictly(as_json(view_of(each, "run"))) and repr(each).encode()

    lines = list(map(strictly, Path("all").read_text().splitlines()))
    assert [line["info"] for line in lines] == [recorded or kept] * 6
    assert len(pd.read_json("all", lines=True)) == 6
    for file, rows in [("run", 6), ("study", 1)]:
        assert main(["export", file, "table.csv"]) == 0
        with open("table.csv", newline="", encoding="utf-8") as table:
            assert len(list(csv.DictReader(table))) == rows
        assert main(["export", file]) == main(["status", file]) == 0
        capsys.readouterr()
        assert main(["status", file, "--json"]) == 0
        assert strictly(capsys.readouterr().out)["info"].keys() == kept.keys()
        assert main(["export", file, "--json"]) == 0
        assert len(strictly(capsys.readouterr().out)) == rows


def test_an_error_that_is_not_utf8_leaves_the_record_readable():
    def simulate(x):
        if x[0] > 0:
            raise ValueError(FILE_NAME)
        return 1.0

    ea.minimize(simulate, BOX, 2, x0=[[-1, 0], [1, 0]], algorithm="de", record="all")
    assert "r\\udce9sultat.txt" in pd.read_json("all", lines=True)["error"][1]


PIECES = st.sampled_from(["$", "$array", "$state", "$parts", '"', ":", ",", "{", "\\", "\n"])
TEXTS = st.lists(PIECES, max_size=4).map("".join)
TREES = st.recursive(TEXTS | st.integers(), lambda inner: st.lists(inner) | st.dictionaries(TEXTS, inner))


@pytest.mark.slow
@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.dictionaries(TEXTS, TREES, max_size=3))
def test_a_saved_file_keeps_any_keys(tree):
    data, state, array = container.from_bytes(container.to_bytes([tree, State(**tree), np.arange(2)]))
    assert (data, state, array.tolist()) == (tree, State(**tree), [0, 1])


def test_stored_files_with_reserved_keys():
    """8f76a6d wrote the first, and could not read it."""
    assert ea.load(FORMATS / "reserved-2.state").result().info == {"$array": "x", "$$parts": 1}
    assert ea.load(FORMATS / "reserved-3.state").result().info == RESERVED
