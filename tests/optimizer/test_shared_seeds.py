"""Trials that are compared share a seed, and the final estimate has fresh ones."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import evoactors as ea
from evoactors.algorithms import DE
from evoactors.testing import same

BOX = [(-5, 5)] * 3


def truth(x):
    return ((x - 1.5) ** 2).sum(axis=-1)


def simulate(x, seed):
    """The luck of a seed is far greater than any difference, and it also moves the optimum a little."""
    luck = np.random.default_rng(seed).standard_normal(1 + len(x))
    return truth(x - 0.1 * luck[1:]) + 1000 * luck[0]


def batches_of(optimizer, n=None):
    batches = []
    while batch := optimizer.ask(n):
        optimizer.tell(batch, [simulate(trial.x, trial.seed) for trial in batch])
        batches.append(batch)
    return batches


@pytest.mark.parametrize("algorithm", ["auto", "cmaes"])
def test_each_generation_has_one_seed_and_the_answer_fresh_ones(algorithm):
    optimizer = ea.Optimizer(BOX, 800, algorithm=algorithm, seeds="shared", seed=1)
    batches, result = batches_of(optimizer), optimizer.result()
    seeds = np.concatenate([batch.seeds for batch in batches])
    searching = [batch.seeds for batch in batches if batch.ids[-1] < 720]
    assert all(len(set(each)) == 1 for each in searching)
    assert len({each[0] for each in searching}) == len(searching)
    fresh = seeds[-result.samples :]
    assert result.samples == len(set(fresh) - set(seeds[: -result.samples])) == 40
    assert result.fun == pytest.approx(np.mean([simulate(result.x, seed) for seed in fresh]))
    assert truth(result.x) < 0.05


def test_the_finalists_of_a_round_meet_the_same_seeds():
    optimizer = ea.Optimizer(BOX, 2000, algorithm="cmaes", seeds="shared", seed=1)
    used = set()
    rounds = [batch for batch in batches_of(optimizer) if batch.ids[0] >= 1800][:-1]
    for batch in rounds:
        met = {tuple(batch.seeds[(batch.x == x).all(axis=1)]) for x in batch.x}
        assert len(met) == 1 and len(set(*met) - used) == len(*met) < len(batch)
        used.update(*met)
    assert len(rounds) == 3


@pytest.mark.parametrize("algorithm", [DE(population=10), "soma-t3a"], ids=["de", "soma"])
def test_a_population_is_evaluated_again_on_each_new_seed(algorithm):
    optimizer = ea.Optimizer(BOX, 3000, algorithm=algorithm, seeds="shared", seed=1)
    seen, seeds = set(), []
    for batch in (each for each in batches_of(optimizer) if each.ids[-1] < 2700):
        points = set(map(tuple, batch.x))
        assert not seeds or batch.seeds[0] == seeds[-1] or points <= seen
        seen |= points
        seeds.append(batch.seeds[0])
    assert len(set(seeds)) >= 3 and truth(optimizer.result().x) < 0.5


def test_a_run_without_noise_has_one_seed():
    optimizer = ea.Optimizer(BOX, 200, seeds="shared", noisy=False, seed=1)
    assert len({seed for batch in batches_of(optimizer) for seed in batch.seeds}) == 1


@pytest.mark.parametrize("algorithm", ["auto", DE(population=5)], ids=["auto", "de"])
def test_a_trial_keeps_its_seed_in_studies_and_saved_runs(algorithm, tmp_path):
    options = {"algorithm": algorithm, "seeds": "shared", "seed": 1}
    plain, saved = ea.Optimizer(BOX, 100, **options), ea.Optimizer(BOX, 100, **options)
    study = ea.Study.create(tmp_path / "study", BOX, 100, **options)
    for batch in batches_of(plain, 9):
        saved.release(saved.ask(9))
        saved.save(tmp_path / "run")
        saved = ea.load(tmp_path / "run")
        for run in (saved, study):
            assert run.ask(9).seeds.tolist() == run.pending.seeds.tolist() == batch.seeds.tolist()
            run.tell(batch.ids, [simulate(trial.x, trial.seed) for trial in batch])
    same(saved.result(), plain.result())
    same(study.result(), plain.result())


@pytest.mark.parametrize("islands", [None, 2])
@pytest.mark.parametrize(
    "backend", ["local", "threads", *(pytest.param(b, marks=pytest.mark.slow) for b in ("processes", "ray"))]
)
def test_the_seeds_reach_every_back_end(backend, islands, request):
    if backend == "ray":
        request.getfixturevalue("ray_cluster")
    options = {"algorithm": DE(population=5), "seeds": "shared", "seed": 1, "islands": islands}
    with ThreadPoolExecutor(2) as threads:
        where = {"backend": threads if backend == "threads" else backend, "workers": 1 + (backend != "local")}
        result = ea.minimize(lambda x: ea.current_trial().seed, BOX, 200, **options, **where)
    expected = ea.minimize(lambda x: ea.current_trial().seed, BOX, 200, **options).trials["value"]
    assert result.trials["value"].tolist() == expected.tolist() and len(set(expected)) < 60


def test_another_word_is_refused():
    with pytest.raises(ValueError, match="unknown seeds 'share'; did you mean 'shared'"):
        ea.Optimizer(BOX, 10, seeds="share")
