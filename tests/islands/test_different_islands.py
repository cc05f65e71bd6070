"""Islands that differ in algorithm, share and objective."""

import json
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import evoactors as ea
import problems
from evoactors._islands.model import apportioned
from evoactors._reader.stored_run import StoredRun
from evoactors.algorithms import DE
from evoactors.testing import finish, same

CUBE = [(-5, 5)] * 3
SMALL = {"algorithm": DE(population=6), "seed": 1}


def fine(x):
    return float(((x - 1) ** 2).sum() + 19)


def coarse(x):
    """It flatters every point."""
    return float(((x - 1.2) ** 2).sum() - 20)


def two_models(model=coarse, every=2, **migration):
    return ea.Islands(
        [ea.Island(objective=model, share=5), ea.Island()], None, ea.Migration(every, **migration)
    )


def by_island(batch):
    return [(coarse, fine)[trial.island](trial.x) for trial in batch]


@given(
    st.lists(st.sampled_from([0.1, 0.5, 1.0, 2.0, 3.0, 20.0]), min_size=1, max_size=6), st.integers(0, 300)
)
def test_the_shares_add_up_and_none_shrinks_as_the_budget_grows(shares, budget):
    now, later = (np.array(apportioned(each, tuple(shares))) for each in (budget, budget + 1))
    assert now.sum() == budget and sorted(later - now) == [0] * (len(shares) - 1) + [1]
    assert np.abs(now - budget * np.array(shares) / sum(shares)).max() <= len(shares) / 2


@pytest.mark.parametrize("synchronous", [True, False])
def test_each_island_has_its_algorithm_and_spends_its_share(synchronous):
    each = [ea.Island("cmaes", share=2), ea.Island(share=5), ea.Island(DE(population=9), 0.5)]
    result = ea.minimize(fine, CUBE, 750, islands=each, synchronous=synchronous, **SMALL)
    assert [island.nfev for island in result.islands] == [200, 500, 50]
    assert [i.algorithm for i in result.islands] == ["CMAES()", "DE(population=6)", "DE(population=9)"]


def test_equal_islands_in_a_list_are_the_run_of_their_count():
    listed = ea.minimize(fine, CUBE, 1000, islands=[ea.Island(objective=fine)] * 3, **SMALL)
    same(listed, ea.minimize(fine, CUBE, 1000, islands=3, **SMALL))


def test_islands_with_unequal_shares_migrate_until_their_common_end():
    heard = []
    plan = ea.Islands([ea.Island(), ea.Island(share=10)], None, ea.Migration(every=2))
    ea.minimize(fine, CUBE, 1100, islands=plan, on_event=heard.append, **SMALL)
    # The small island ends its epochs at 18, 30, ... 90 of 100, and the large one at ten times that.
    ends = [event.epoch for event in heard if isinstance(event, ea.events.IslandFinished)]
    assert ends == [7, 7]


@pytest.mark.parametrize("algorithm", [DE(population=6), "auto"])
@pytest.mark.parametrize("synchronous", [True, False])
def test_the_answer_is_a_value_of_the_runs_own_objective(algorithm, synchronous):
    calls = {fine: [], coarse: []}

    def counted(model):
        return lambda x: calls[model].append((ea.current_trial().island, *x)) or model(x)

    options = {"algorithm": algorithm, "synchronous": synchronous, "seed": 1}
    result = ea.minimize(counted(fine), CUBE, 720, islands=two_models(counted(coarse)), **options)
    assert [[call[0] for call in calls[model]] for model in (coarse, fine)] == [[0] * 600, [1] * 120]
    assert result.fun == fine(result.x) == min(fine(np.array(call[1:])) for call in calls[fine]) < 19.2
    assert result.history["fun"].min() == result.fun and result.history["nfev"][-1] == 720
    assert result.islands[0].fun < -19 and [i.has_other_objective for i in result.islands] == [True, False]
    assert {call[1:] for call in calls[fine]} & {call[1:] for call in calls[coarse]}
    assert min(arrival.value for arrival in result.migrations if arrival.target == 1) >= 19


def test_a_target_is_met_only_by_the_runs_own_objective():
    result = ea.minimize(fine, CUBE, 60_000, islands=two_models(), stop=ea.Stop(target=19.01), **SMALL)
    assert result.stop_reason == "target" and 19 <= result.fun <= 19.01
    assert result.islands[0].nfev <= 5 * (result.islands[1].nfev + 18)


def test_no_migrant_is_paid_for_twice():
    points = []

    plan = ea.Islands([ea.Island(objective=coarse), ea.Island()], lambda n: [(0, 1)], ea.Migration(1))
    archipelago = ea.Archipelago(CUBE, 600, islands=plan, on_event=(heard := []).append, **SMALL)
    while not archipelago.done:
        batch = archipelago.ask()
        points += [tuple(trial.x) for trial in batch if trial.island == 1]
        archipelago.tell(batch, [0.0 if t.id == 0 else fine(t.x) for t in batch])  # so its best stays
    sent = [tuple(event.points[0]) for event in heard if isinstance(event, ea.events.MigrantsSent)]
    assert len(sent) > 20 and len(set(sent)) == 1 and points.count(sent[0]) == 1


def test_with_reevaluate_the_caller_is_asked_for_each_migrant_and_its_answer_counts():
    plan = ea.Islands(2, lambda n: [(0, 1)], ea.Migration(1, reevaluate=True))
    archipelago = ea.Archipelago(CUBE, 100, islands=plan, **SMALL)
    for _ in range(2):
        archipelago.tell(batch := archipelago.ask(), by_island(batch))
    best = archipelago.result().islands[0]
    [again] = (batch := archipelago.ask())[batch.island == 1]
    assert again.x.tolist() == best.x.tolist()
    archipelago.tell(again, 7.0)
    population = archipelago.population(1)
    assert population.x[population.values == 7].tolist() == [best.x.tolist()]
    assert [(each.accepted, each.value) for each in archipelago.result().migrations] == [(True, 7.0)]


def test_a_migrant_that_fails_on_arrival_is_rejected():
    def picky(x):
        return None if ea.current_trial().id // 2 == 18 else fine(x)

    result = ea.minimize(picky, CUBE, 150, islands=two_models(), **SMALL)
    [arrival] = [each for each in result.migrations if each.target == 1]
    assert result.failures == 1 and not arrival.accepted and np.isnan(arrival.value)


@pytest.mark.slow
def test_saving_at_any_moment_and_any_order_of_results_leave_the_bits(tmp_path):
    plan, rng = two_models(migrants=3, every=1), np.random.default_rng(0)
    archipelago = ea.Archipelago(CUBE, 300, islands=plan, **SMALL)
    while not archipelago.done:
        batch = archipelago.ask()
        for number, row in enumerate(rng.permutation(len(batch))):
            archipelago.tell(batch[row], by_island([batch[row]])[0])
            if number == 1:
                archipelago.save(tmp_path / "run")
                archipelago = ea.load(tmp_path / "run", islands=plan)
    same(archipelago.result(), ea.minimize(fine, CUBE, 300, islands=plan, **SMALL))
    with pytest.raises(ValueError, match=r"your own coarse.*islands="):
        ea.load(tmp_path / "run")


@pytest.mark.slow
def test_no_stored_form_lets_a_models_value_pass_for_the_runs(tmp_path):
    files = {"checkpoint": tmp_path / "run", "record": tmp_path / "all"}
    result = ea.minimize(fine, CUBE, 360, islands=two_models(), **files, **SMALL)
    trials = result.trials
    assert trials["island"].tolist() == (trials["id"] % 2).tolist() and len(trials["id"]) == 360
    assert (trials["status"] == np.where(trials["island"], "done", "other_objective")).all()
    lines = [json.loads(line) for line in files["record"].read_text().splitlines()]
    assert [line.get("status") for line in lines].count("other_objective") == 300
    assert StoredRun(files["checkpoint"]).result.fun == result.fun
    for source in (result, trials, *files.values()):
        assert ea.Optimizer(CUBE, 9, warm_start=source).result().fun == result.fun
    assert result.optima()[0].fun == result.fun and "keeps only" not in result.importance.note
    result.report(tmp_path / "page.html")
    with pytest.raises(ValueError, match="objective is 'coarse' there and 'sum' here"):
        ea.minimize(fine, CUBE, 400, islands=two_models(np.sum), **files, **SMALL)


def test_earlier_results_go_to_the_runs_objective_and_guesses_to_every_objective():
    earlier = [{"x": [1, 1, 1], "value": 19}, {"x": [2, 1, 1], "value": 20}]
    archipelago = ea.Archipelago(CUBE, 99, islands=two_models(), warm_start=earlier, x0=[3, 3, 3], **SMALL)
    assert [island.success for island in archipelago.result().islands] == [False, True]
    batch = archipelago.ask()
    assert batch.island[(batch.x == 3).all(axis=1)].tolist() == [0, 1]


def test_a_model_may_have_other_constraints():
    def constrained(x):
        return ea.Outcome(fine(x), ineq={"least": 2 - x[0]}, info={"mesh": 64})

    result = ea.minimize(constrained, CUBE, 900, islands=two_models(), **SMALL)
    trials = result.trials
    assert result.feasible and result.x[0] >= 2 and result.fun == fine(result.x)
    assert (np.isnan(trials["ineq_least"]) == (trials["island"] == 0)).all()
    assert trials["mesh"] == [64] * 150 + [None] * 750


def test_a_model_may_be_a_problem_or_a_program_and_run_on_workers():
    sphere = problems.get("sphere", dim=3, shift=1)
    local = ea.minimize(fine, CUBE, 300, islands=two_models(sphere), **SMALL)
    with ThreadPoolExecutor(2) as threads:
        same(ea.minimize(fine, CUBE, 300, islands=two_models(sphere), backend=threads, **SMALL), local)
    plan = [
        ea.Island(share=9),
        ea.Island(objective=ea.Program([sys.executable, "-S", "-c", "print(-7)", "{x0} {x1} {x2}"])),
    ]
    assert ea.minimize(fine, CUBE, 30, islands=plan, **SMALL).islands[1].fun == -7


@pytest.mark.parametrize("broken", [0, 1])
def test_one_objective_that_always_raises_ends_the_run_and_the_others_results_are_kept(broken, tmp_path):
    models = [coarse, fine]
    models[broken] = lambda x: 1 / 0
    with pytest.raises(
        ea.EvaluationError, match=rf"(?s)on island {broken}, the first \d+ eval.*ZeroDivision"
    ):
        ea.minimize(
            models[1], CUBE, 6000, islands=two_models(models[0]), checkpoint=tmp_path / "run", **SMALL
        )
    assert StoredRun(tmp_path / "run").result.islands[1 - broken].success


def test_a_front_and_a_noisy_answer_are_those_of_the_runs_own_objective():
    def pair(model):
        return lambda x: [model(x), model(-x)]

    several = ea.minimize(
        pair(fine), CUBE, 600, islands=two_models(pair(coarse)), objectives=2, algorithm="gde3", seed=1
    )
    assert (
        several.front.values.min() >= 19 and len(several.history) and several.islands[0].has_other_objective
    )
    noisy = ea.minimize(fine, CUBE, 900, islands=two_models(), noisy=True, **SMALL)
    assert noisy.samples > 1 and noisy.fun == pytest.approx(fine(noisy.x))


def test_an_extension_keeps_the_proportions():
    archipelago = ea.Archipelago(CUBE, 100, islands=[ea.Island(share=3), ea.Island()], **SMALL)
    finish(archipelago, lambda x: (x**2).sum(axis=1))
    archipelago.extend(60)
    finish(archipelago, lambda x: (x**2).sum(axis=1))
    assert [island.nfev for island in archipelago.result().islands] == [120, 40]


@pytest.mark.parametrize(
    ("islands", "message"),
    [
        (lambda: [ea.Island(share=0)], "share must be above 0"),
        (lambda: [ea.Island("dsh")], "did you mean 'dish'"),
        (lambda: ea.Islands([]), "a list of Island"),
        (lambda: [ea.Island(), "de"], "a list of Island"),
        (lambda: [ea.Island(objective=coarse)], "no island has it"),
        (lambda: [ea.Island(), ea.Island(objective=3)], "island 1: the objective must be a function"),
        (lambda: [ea.Island(), ea.Island(objective=problems.get("sphere", dim=4))], "has 4 variables"),
        (lambda: [ea.Island(), ea.Island(objective=coarse, share=999)], "own objective no evaluation"),
        (lambda: two_models(reevaluate=False), "would pass for the run's own"),
        (lambda: ea.Islands(two_models().each, migration=ea.Regroup()), "need one objective"),
    ],
)
def test_bad_islands_are_refused(islands, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ea.minimize(fine, CUBE, 100, islands=islands())
