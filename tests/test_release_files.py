"""Files of every kind that the release 8f76a6d wrote, many of them at awkward moments. Never rewrite one.

`reported.json` has what that release read from each, and for one in mid-race the answer that it came to.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import evoactors as ea
import evoactors.experiments as ex

FOLDER = Path(__file__).parent / "formats" / "release-8f76a6d"
REPORTED = json.loads((FOLDER / "reported.json").read_text())
SPACE = {"r": ea.Real(1e-3, 10, log=True), "n": ea.Integer(-5, 5), "a": (-5, 5)}


def exact(batch):
    return ((batch.x - [0.3, 2, -1]) ** 2).sum(axis=1)


def noisy(batch):
    return exact(batch) + batch.seeds % 101 / 50


def limited(batch):
    info = {"cells": batch.ids % 7}
    return ea.Outcome(noisy(batch), ineq={"reach": batch.x[:, 2] - 1 + batch.seeds % 7 / 70}, info=info)


def traded(batch):
    return np.column_stack([noisy(batch), noisy(batch) / 9 - batch.x[:, 2]])


def fitted(batch):
    return ea.Outcome(residuals=np.tanh(batch.x - [0.3, 2, -1]))


OBJECTIVES = {objective.__name__: objective for objective in (exact, noisy, limited, traded, fitted)}


def opened(path):
    return ea.Study(path) if path.suffix == ".study" else ea.load(path)


def answer(result):
    if result.has_front:
        return [*result.front.values.ravel().tolist(), *result.front.x.ravel().tolist()]
    return [result.fun, result.stderr or 0, result.samples, *result.x.tolist()]


def report(run):
    result, pending = run.result(), run.pending
    return {
        "counts": [run.budget, result.nfev, result.failures, result.generations, len(result.trials["id"])],
        "pending": pending.ids.tolist(),
        "numbers": [pending.x.sum(), np.nansum(result.trials["a"]), *answer(result)],
        "stages": list(map(list, result.stages)),
    }


def finished(run, objective):
    """The trials that are out come last to first, and then natural batches."""
    for row in reversed(range(len(pending := run.pending))):
        run.tell(pending[row : row + 1], objective(pending[row : row + 1]))
    while not run.done:
        batch = run.ask()
        run.tell(batch, objective(batch))
    return run.result()


@pytest.mark.parametrize("name", REPORTED["runs"])
def test_a_run_opens_whole_and_goes_on(name, tmp_path):
    expected, path = REPORTED["runs"][name], Path(shutil.copy(FOLDER / name, tmp_path))
    for _ in range(2):  # as it is, and as this release writes it
        found = report(run := opened(path))
        assert found == expected["report"] | {"numbers": pytest.approx(expected["report"]["numbers"])}
        run.extend(0) if path.suffix == ".study" else run.save(path)
    result = finished(run, OBJECTIVES[expected["objective"]])
    assert (result.nfev, result.stop_reason) == (run.budget, "budget")
    assert "restarted after an upgrade" not in dict(result.stages)
    assert (result.samples > 1) == expected["raced"]
    if "answer" in expected:
        assert answer(result) == pytest.approx(expected["answer"])


@pytest.mark.parametrize("name", [*REPORTED["runs"], "killed", "record.jsonl"])
def test_each_is_a_warm_start(name):
    objectives = 2 if REPORTED["runs"].get(name, {}).get("objective") == "traded" else None
    result = ea.Optimizer(SPACE, 10, warm_start=FOLDER / name, objectives=objectives).result()
    assert len(result.trials["id"]) == REPORTED["earlier"][name]


def test_a_run_that_was_killed_in_its_race_pays_for_nothing_again(tmp_path):
    for file in [*FOLDER.glob("killed*"), FOLDER / "record.jsonl"]:
        shutil.copy(file, tmp_path)
    calls, files = [], {"checkpoint": tmp_path / "killed", "record": tmp_path / "record.jsonl"}
    with pytest.warns(UserWarning, match="changed since"):
        result = ea.minimize(lambda p: calls.append(p) or 1.0, SPACE, 90, algorithm="de", noisy=True, **files)
    assert (result.nfev, len(calls), result.repeated) == (90, 90 - REPORTED["killed after"], 0)
    assert result.samples > 1 and len(files["record"].read_text().splitlines()) == 90


def test_an_experiment_runs_nothing_again(tmp_path):
    folder = shutil.copytree(FOLDER / "experiment", tmp_path / "experiment")
    before = (folder / "runs.jsonl").read_text()
    configurations = {"auto": "auto", "ring": {"algorithm": "de", "islands": 2, "eq_tolerance": 0.01}}
    ex.run(ex.Plan(problems=["sphere"], dims=2, budget=60, seeds=1, configurations=configurations), folder)
    assert (folder / "runs.jsonl").read_text() == before and len(before.splitlines()) == 2
