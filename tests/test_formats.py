"""Files of every stored version must keep opening. Never rewrite one: a new version gets files of its own.

`python tests/test_formats.py` writes those that are missing, such as a new algorithm's.
"""

import contextlib
import json
import shutil
import sys
import time
from pathlib import Path

import pytest

import evoactors as ea
import topologies
from evoactors.testing import BOX, MIXED, bowl, finish, patchy

FOLDER = Path(__file__).parent / "formats" / "runs-1"
BUDGET, TOLD = 900, 300


def fresh_runs():
    runs = {name: ea.Optimizer(BOX, BUDGET, algorithm=name, seed=1) for name in ea.algorithms.names()}
    runs["auto-constrained"] = ea.Optimizer(MIXED, BUDGET, seed=1)
    islands, mixed = topologies.ibdde(3, every=2), [ea.algorithms.DE(population=6), "dish"]
    runs["islands-constrained"] = ea.Archipelago(MIXED, BUDGET, islands=islands, algorithm=mixed, seed=1)
    return runs


def objective_of(name):
    return patchy if name.endswith("-constrained") else bowl


def with_checkpoint(objective, folder, **options):
    return ea.minimize(
        objective, BOX, 30, algorithm="de", seed=1, checkpoint=folder / "checkpoint", **options
    )


@pytest.mark.parametrize("name", fresh_runs())
def test_a_saved_run_opens_whole_and_goes_on(name):
    run, objective = ea.load(FOLDER / f"{name}.state"), objective_of(name)
    before = run.result()
    assert (before.nfev, len(run.pending), run.budget) == (TOLD, 3, BUDGET)
    assert before.fun == bowl(before.x[None])[0] == before.history.fun[-1]
    run.tell(run.pending, objective(run.pending.x))
    finish(run, objective)
    assert run.nfev == BUDGET and run.result().fun <= before.fun


def test_a_checkpoint_resumes_with_its_journal(tmp_path):
    for file in FOLDER.glob("checkpoint*"):
        shutil.copy(file, tmp_path)
    calls = []
    result = with_checkpoint(lambda x: calls.append(x) or 1e9, tmp_path)
    recorded = [json.loads(line) for line in (FOLDER / "record.jsonl").read_text().splitlines()]
    assert (result.nfev, len(calls), len(recorded)) == (30, 25, 5)
    assert result.fun == min(row["value"] for row in recorded)


def write_missing():
    FOLDER.mkdir(exist_ok=True)
    for name, run in fresh_runs().items():
        if not (path := FOLDER / f"{name}.state").exists():
            while run.nfev < TOLD:
                batch = run.ask(1)
                run.tell(batch, objective_of(name)(batch.x))
            run.ask(3)
            run.save(path)

    def dying(x):
        time.sleep(0.01)
        return next(lives) * bowl(x[None])[0]

    if not (FOLDER / "checkpoint").exists():
        lives = (1 if call < 5 else sys.exit() for call in range(6))
        with contextlib.suppress(SystemExit):
            with_checkpoint(dying, FOLDER, record=FOLDER / "record.jsonl")


if __name__ == "__main__":
    write_missing()
