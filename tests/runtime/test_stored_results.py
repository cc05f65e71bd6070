"""Whatever an objective answers comes back from every file that a run writes."""

import itertools
import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import evoactors as ea
from evoactors._reader.record import RecordSettings, from_record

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
