"""What `result.trials` holds of a run that is too large to keep whole."""

import copy

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import evoactors as ea
from evoactors._scores.ranking import best_rows

SPACE = [ea.Real(1e-2, 9, log=True), ea.Integer(-4, 4), ea.Real(3, 3), ea.Real(-5, 5)]
HUGE = 10**6


def tell(run, batch, seen):
    """Plateaus give ties, and a tenth of the box fails."""
    x = batch.x
    values = np.where(x[:, 3] > 4, np.nan, np.round(np.sin(5 * x[:, 0]) + x[:, 3] ** 2, 2))
    run.tell(batch, ea.Outcome(values, ineq=x[:, 1] - 1.0, info={"twice": 2 * batch.ids}))
    for trial, point, value in zip(batch.ids.tolist(), x.tolist(), values.tolist(), strict=True):
        if value == value:
            seen[trial] = (max(point[1] - 1, 0), value, trial, point)


def check(result, seen):
    best, trials = sorted(sorted(seen.values())[:1000], key=lambda row: row[2]), result.trials
    assert trials["id"].tolist() == [row[2] for row in best]
    assert trials["value"].tolist() == [row[1] for row in best]
    assert np.column_stack([trials[f"x{i}"] for i in range(4)]).tolist() == [row[3] for row in best]
    assert trials["twice"] == (2 * trials["id"]).tolist()


@pytest.mark.parametrize("budget", [HUGE, None], ids=["from the start", "after 10,000"])
def test_it_keeps_the_best_thousand_through_looks_copies_and_saves(budget, tmp_path):
    run, seen = (
        ea.Optimizer(SPACE, budget, algorithm=ea.algorithms.Auto(parallel=300), noisy=False, seed=1),
        {},
    )
    for generation in range(60):
        tell(run, run.ask(), seen)
        if generation == 45:
            check(run.result(), seen)
            run.save(tmp_path / "run")
            run = copy.deepcopy(ea.load(tmp_path / "run"))
    tell(run, run.ask(250), seen)  # part of a batch
    check(result := run.result(), seen)
    assert result.fun in result.trials["value"] and not result.importance


def test_islands_share_the_thousand():
    run = ea.Archipelago(SPACE, HUGE, islands=4, algorithm=ea.algorithms.Auto(parallel=100), seed=1)
    while run.nfev < 4000:
        run.tell(batch := run.ask(), np.sin(batch.x * 9).sum(axis=1))
    values = run.result().trials["value"]
    assert len(values) == 1000 and values.min() == run.result().fun


@given(
    st.lists(st.tuples(st.sampled_from([0, 1, 2]), st.sampled_from([-np.inf, -1, 0, 5, np.inf]))),
    st.integers(1, 9),
)
def test_the_best_rows_are_those_of_a_stable_sort(scores, count):
    ranked = sorted((row for row, score in enumerate(scores) if score[1] < np.inf), key=scores.__getitem__)
    assert best_rows(np.array(scores, float).reshape(-1, 2), count).tolist() == sorted(ranked[:count])


@pytest.mark.parametrize(("budget", "kept"), [(900, 900), (200_000, 996)])
def test_constraints_count_as_columns(budget, kept, tmp_path):
    optimizer, sizes = ea.Optimizer([(0, 1)] * 2, budget, algorithm="de", seed=1), []
    while optimizer.nfev < min(budget, 4500):
        batch = optimizer.ask(1500)
        optimizer.tell(batch, batch.x[:, 0], ineq=np.zeros((len(batch), 1000)))
        optimizer.save(tmp_path / "run")
        optimizer = ea.load(tmp_path / "run")
        sizes.append((tmp_path / "run").stat().st_size)
    result = optimizer.result()
    assert max(sizes) < 1.1 * sizes[0] and len(result.trials["id"]) <= kept
    assert result.fun == result.trials["value"].min() and result.id in result.trials["id"]
