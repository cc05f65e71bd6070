"""Runs of `auto` that the release 8f76a6d saved within a stage, with trials out. Never rewrite one."""

from pathlib import Path

import numpy as np
import pytest

import evoactors as ea
from evoactors._base.registry import PARTS
from evoactors.algorithms._chain import runner

FOLDER = Path(__file__).parents[1] / "formats" / "stages-8f76a6d"
RESTARTED = "restarted after an upgrade"


def rippled(batch):
    z = (batch.x - [1.3, -0.6]) @ [[1, 0.5], [-0.4, 1]]
    return (z * z - 3 * np.cos(5 * z)).sum(axis=1)


def noisy(batch):
    return rippled(batch) + batch.seeds % 101 / 20


def limited(batch):
    return ea.Outcome(rippled(batch), ineq=1 - batch.x[:, 1:])


def two(batch):
    return np.column_stack([noisy(batch), batch.x[:, 0]])


def two_exact(batch):
    return np.column_stack([rippled(batch), batch.x[:, 0]])


# The objective of each file, and the engine of its stage.
FILES = {
    "model": (rippled, "model"),
    "probation": (rippled, "cmaes"),
    "background": (limited, "sqp"),
    "paused-leader": (noisy, "sweep"),
    "front-anchor": (two_exact, "trust"),
    "front-gde3": (two, "gde3"),
}


@pytest.fixture(autouse=True)
def no_engine_is_cached():
    runner.rebuilt.cache_clear()
    yield
    runner.rebuilt.cache_clear()


def went_on(path, objective, evaluations=60):
    optimizer = ea.load(path)
    end = optimizer.nfev + evaluations
    optimizer.tell(optimizer.pending, objective(optimizer.pending))
    while optimizer.nfev < end:
        batch = optimizer.ask(3)
        optimizer.tell(batch, objective(batch))
    return optimizer


def engine_class(name):
    return PARTS.builtin.get(name) or type(ea.algorithms.get(name))


@pytest.mark.parametrize("name", FILES)
def test_it_goes_on_in_its_stage(name):
    objective, engine = FILES[name]
    before = ea.load(FOLDER / name).result().stages
    assert before[-1][0] == engine
    optimizer = went_on(FOLDER / name, objective, 0)
    state = optimizer._core._search.state
    assert state.now.generation > 1
    stages = went_on(FOLDER / name, objective).result().stages
    assert stages[: len(before)] == before and RESTARTED not in dict(stages)


@pytest.mark.parametrize("changed", ["model", "cmaes", "sqp", "sweep", "trust", "gde3"])
@pytest.mark.parametrize("resaved", [False, True], ids=["released", "present"])
def test_a_changed_engine_restarts_only_the_runs_in_its_stage(changed, resaved, monkeypatch, tmp_path):
    for name in FILES if resaved else ():
        ea.load(FOLDER / name).save(tmp_path / name)
    monkeypatch.setattr(engine_class(changed), "state_version", 99)
    monkeypatch.setattr(engine_class(changed), "upgraded", lambda *given: None, raising=False)
    for name, (objective, engine) in FILES.items():
        stages = went_on((tmp_path if resaved else FOLDER) / name, objective, 3).result().stages
        assert (RESTARTED in dict(stages)) == (engine == changed), name


def test_an_engine_that_is_gone_restarts_its_run(monkeypatch):
    monkeypatch.delitem(PARTS.builtin, "trust")
    assert RESTARTED in dict(ea.load(FOLDER / "front-anchor").result().stages)


def test_a_paused_engine_is_kept_unless_it_has_changed(monkeypatch):
    def paused():
        first, second = (
            ea.load(FOLDER / name)._core._search.state for name in ("background", "paused-leader")
        )
        return first.past.background, second.past.notes.leader

    assert [each.name for each in paused()] == ["steady-cmaes", "averaging"]
    for name in ("steady-cmaes", "averaging"):
        monkeypatch.setattr(engine_class(name), "state_version", 99)
    assert paused() == (None, None)
