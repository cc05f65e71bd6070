import os

import pytest

import evoactors.experiments as ex

pytestmark = [pytest.mark.xdist_group("ray"), pytest.mark.usefixtures("ray_cluster")]


def test_ray_gives_the_same_results(tmp_path):
    offset = 0.3
    plan = ex.Plan(
        problems=["rastrigin", {"objective": lambda x: ((x - offset) ** 2).sum(), "bounds": (-1, 1)}],
        dims=3,
        configurations={"one": "dish", "islands": {"algorithm": "de", "islands": {"count": 2, "every": 2}}},
        budget=600,
        seeds=3,
    )
    there, here = ex.run(plan, tmp_path, backend="ray", workers=2), ex.run(plan)
    assert there.summary() == here.summary()
    assert [r | {"seconds": 0} for r in there.records] == [r | {"seconds": 0} for r in here.records]


def test_a_run_that_kills_its_worker_stops_no_other():
    problems = [{"objective": lambda x: os._exit(1), "bounds": (0, 1)}, "sphere"]
    plan = ex.Plan(problems=problems, dims=2, configurations=["de"], budget=100, seeds=1)
    assert ex.run(plan, backend="ray", workers=1).runs["failure"] == [
        "its worker failed: WorkerCrashedError",
        None,
    ]
