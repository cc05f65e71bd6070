"""Noisy objectives, and deterministic ones that must not be evaluated twice."""

import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

import evoactors as ea
from evoactors.algorithms import DE, Auto
from evoactors.testing import finish, same

BOX = [(-5, 5)] * 3


def truth(x):
    return ((x - 1.5) ** 2).sum(axis=-1)


def noisy(seed, deviation=1.0, sign=1):
    rng = np.random.default_rng(seed)
    return lambda x: sign * truth(x) + deviation * rng.standard_normal(x.shape[:-1])


def by_seed(batch):
    return [truth(trial.x) + np.random.default_rng(trial.seed).standard_normal() for trial in batch]


def points_of(result):
    return list(zip(*(result.trials[f"x{i}"] for i in range(len(result.space.variables))), strict=True))


@pytest.mark.filterwarnings("ignore:gauss-newton runs as local")
@pytest.mark.parametrize("name", ea.algorithms.names())
def test_any_algorithm_ends_with_the_mean_of_fresh_values(name):
    result = ea.minimize(noisy(1), BOX, 900, algorithm=name, noisy=True, vectorized=True, seed=1)
    fresh = result.trials["value"][-result.samples :]
    assert (
        result.nfev == 900
        and result.samples >= 45
        and set(points_of(result)[-result.samples :]) == {tuple(result.x)}
    )
    assert result.fun == pytest.approx(fresh.mean())
    assert result.stderr == pytest.approx(fresh.std(ddof=1) / len(fresh) ** 0.5)
    assert f"samples={result.samples}" in repr(result)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [{"noisy": True}, {"islands": 4, "algorithm": DE(population=8), "noisy": True}],
    ids=["auto", "islands"],
)
def test_the_truth_lies_within_two_standard_errors(options):
    """By Student's t that is 94% of runs, or 188 ± 3.4 of 200. The best value ever told would never be."""
    budget = 600 if "islands" in options else 200
    runs = [
        ea.maximize(noisy(seed, sign=-1), BOX, budget, vectorized=True, seed=seed, **options)
        for seed in range(200)
    ]
    misses = np.array([(run.fun + truth(run.x)) / run.stderr for run in runs])
    assert 178 <= (abs(misses) <= 2).sum() <= 198 and abs(misses.mean()) < 0.25


@pytest.mark.slow
def test_auto_finds_the_noise_and_averages_it_away():
    runs = [ea.minimize(noisy(seed), BOX, 2000, vectorized=True, seed=seed) for seed in range(15)]
    assert np.median([truth(run.x) for run in runs]) < 0.05  # twice that if the noise is denied
    assert all(dict(reversed(run.stages))["averaging"] < 400 for run in runs)


@pytest.mark.parametrize(
    "objective",
    [
        lambda x, rng: truth(x) + rng.standard_normal() * (truth(x) < 1),
        lambda x, rng: np.round(truth(x) / 20) + rng.integers(3),
        lambda x, rng: ea.Outcome(truth(x), ineq=[x[0] + 0.1 * rng.standard_normal()]),
    ],
    ids=["near the optimum", "in whole numbers", "in a constraint"],
)
def test_noise_that_hides_is_found(objective):
    runs = [
        ea.minimize(partial(objective, rng=np.random.default_rng(s)), BOX, 400, seed=s) for s in range(10)
    ]
    assert sum(run.samples > 1 for run in runs) >= 9


@pytest.mark.parametrize("parallel", [1, 8])
@pytest.mark.parametrize(
    "objective",
    [
        truth,
        lambda x: np.round(truth(x)),
        lambda x: truth(x) * (1 + 1e-15 * np.random.default_rng().random()),
    ],
)
def test_a_deterministic_objective_pays_at_most_three_evaluations(objective, parallel):
    result = ea.minimize(objective, BOX, 600, algorithm=Auto(parallel=parallel), seed=1)
    assert 597 <= len(set(points_of(result))) < 600 and (result.stderr, result.samples) == (None, 1)
    assert len(set(points_of(ea.minimize(objective, BOX, 600, noisy=False, seed=1)))) == 600


@pytest.mark.parametrize("sign", [1, -1])
def test_results_of_0_and_1_are_found_to_be_noisy(sign):
    def trial(x, rng):
        return sign * (rng.random(len(x)) <= x[:, 0] ** 2)

    runs = [
        ea.minimize(partial(trial, rng=np.random.default_rng(s)), [(-1, 1)], 300, vectorized=True, seed=s)
        for s in range(10)
    ]
    assert sum(run.stderr is not None for run in runs) >= 9


def test_few_exact_values_cost_at_most_twelve_repeats():
    result = ea.minimize(lambda x: truth(x) > 30, BOX, 400, vectorized=True, seed=1)
    assert 388 <= len(set(points_of(result))) < 397 and result.stderr is None


@pytest.mark.parametrize("is_stepped", [True, False])
def test_without_a_budget_few_values_and_tiny_noise_leave_the_search_alone(is_stepped):
    objective = (lambda x: truth(x) > 220) if is_stepped else relative(lambda x: 1 + truth(x), 1e-12)
    optimizer = ea.Optimizer([(-5, 5)] * 21, seed=1)
    while optimizer.nfev < 600:
        optimizer.tell(batch := optimizer.ask(), objective(batch.x))
    assert "averaging" not in dict(optimizer.result().stages) and "lucky" not in repr(optimizer.result())


# Noise of every size


def valley(x):
    return 1 + (100 * (x[..., 1:] - x[..., :-1] ** 2) ** 2 + (1 - x[..., :-1]) ** 2).sum(axis=-1)


def relative(function, level, seed=1):
    rng = np.random.default_rng(seed)
    return lambda x: function(x) * (1 + level * rng.standard_normal(x.shape[:-1]))


@pytest.mark.parametrize("level", [1e-12, 1e-8, 1e-4])
def test_small_noise_is_averaged_only_after_a_descent_has_come_down_to_it(level):
    result = ea.minimize(relative(valley, level), BOX, 900, vectorized=True, seed=1)
    began = dict(reversed(result.stages))
    assert began["local"] < 20 and began["averaging"] >= 450
    assert valley(result.x) - 1 < level and result.stderr == pytest.approx(
        level / result.samples**0.5, rel=0.4
    )


def test_noise_that_vanishes_with_the_value_never_matters():
    result = ea.minimize(relative(lambda x: truth(x) ** 2, 1e-6), BOX, 100, x0=[0, 0, 0], seed=1)
    assert result.samples == 1 and result.fun < 1e-3 and "lucky" not in repr(result)


def test_luck_reaches_no_target_under_small_noise():
    stop = ea.Stop(target=1 - 1e-7)
    result = ea.minimize(relative(lambda x: 1 + truth(x), 1e-7), BOX, 300, stop=stop, seed=1)
    assert result.trials["value"].min() < stop.target and result.stop_reason == "budget"


def test_a_fit_with_noise_in_its_last_digits_keeps_its_errors():
    design, rng = np.random.default_rng(0).normal(size=(20, 3)), np.random.default_rng(1)
    data = design @ [1, 2, 3] + rng.normal(0, 0.1, 20)

    def residuals(x):
        return ea.Outcome(residuals=design @ x - data + rng.normal(0, 1e-9, 20))

    variance = np.linalg.lstsq(design, data, rcond=None)[1] / 17
    errors = np.sqrt(variance * np.linalg.inv(design.T @ design).diagonal())
    assert ea.minimize(residuals, BOX, 300, x0=[0, 0, 0], seed=1).x_stderr == pytest.approx(errors, rel=0.05)


@pytest.mark.parametrize("objectives", [None, 2])
def test_an_unfinished_run_says_that_its_value_is_luck(objectives):
    optimizer = ea.Optimizer(BOX, 90, noisy=True, objectives=objectives, seed=1)
    objective = (lambda x, f=noisy(1): np.column_stack([f(x), f(-x)])) if objectives else noisy(1)  # noqa: B008
    batch = optimizer.ask(5)
    optimizer.tell(batch, objective(batch.x))
    assert (
        "one lucky draw" in repr(optimizer.result()) and "one lucky draw" in optimizer.result()._repr_html_()
    )
    finish(optimizer, objective)
    assert "lucky" not in repr(optimizer.result())


def test_a_raced_requirement_shows_the_mean_in_the_users_terms():
    script = "echo cost = {x0}; echo gain = $((40 + {seed} % 5))"
    program = ea.Program(["sh", "-c", script], value="cost", require=["gain >= 30"])
    result = ea.minimize(program, [(0, 1)], 30, noisy=True, algorithm="cmaes", seed=1)
    gain = np.mean(result.trials["gain"][-result.samples :])
    assert result.samples > 1 and f"'gain >= 30': '{gain:.6g} holds'" in repr(result)
    assert result.info["gain"] == result.trials["gain"][-1]


def test_averaging_in_many_variables_stays_where_a_policy_responds():
    """Far out every value is the same, so steps that widen for as long as noise drowns them are lost."""
    rng, space = np.random.default_rng(1), {"w": ea.Real(shape=100)}

    def cost(x):
        return ((np.tanh(x) - 0.5) ** 2).sum(axis=-1)

    result = ea.minimize(
        lambda x: cost(x) + rng.normal(0, 10, len(x)), space, 6000, noisy=True, vectorized=True, seed=1
    )
    assert cost(result.x) < 20  # a random point has 80


def test_a_named_algorithm_runs_as_published_unless_told():
    result = ea.minimize(noisy(1), BOX, 300, algorithm="de", vectorized=True)
    assert (result.fun, result.samples) == (result.trials["value"].min(), 1)


def test_constraints_are_judged_by_their_means():
    def design(x, rng):
        return ea.Outcome(truth(x), ineq={"load": x[0] + 0.3 * rng.standard_normal()})

    runs = [ea.minimize(partial(design, rng=np.random.default_rng(s)), BOX, 1500, seed=s) for s in range(10)]
    assert sum(-0.5 < run.x[0] <= 0.02 for run in runs) >= 9
    assert all(abs(run.constraints["load"] - run.x[0]) < 4 * run.constraint_stderr[0] for run in runs)
    assert (runs[0].stderr, runs[0].fun) == (0, truth(runs[0].x))


@pytest.mark.parametrize(
    "stop",
    [ea.Stop(generations=15), ea.Stop(stagnation=10), ea.Stop(target=0.5), ea.Stop(seconds=1)],
    ids=str,
)
def test_a_stop_waits_for_the_race(stop, monkeypatch):
    clock = [1.0]
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])

    def slow(x, f=noisy(2)):  # noqa: B008
        clock[0] += 0.001 * len(x)
        return f(x)

    result = ea.minimize(
        slow, BOX, algorithm=DE(population=20), noisy=True, stop=stop, vectorized=True, seed=1
    )
    assert getattr(stop, result.stop_reason) is not None
    assert result.samples >= 15
    assert stop.target is None or result.fun <= 0.5


def test_an_extended_run_searches_on_and_races_again():
    optimizer = ea.Optimizer(BOX, 100, seed=1)
    finish(optimizer, objective := noisy(1))
    first = optimizer.result()
    optimizer.extend(3000)
    finish(optimizer, objective)
    assert optimizer.result().samples > first.samples > 1 and truth(optimizer.result().x) < 0.05


@pytest.mark.parametrize("islands", [None, 3])
def test_asynchronous_workers_race_too(islands):
    with ThreadPoolExecutor(6) as threads:
        result = ea.minimize(noisy(1), BOX, 900, backend=threads, synchronous=False, islands=islands, seed=1)
    assert result.nfev == 900 and result.samples >= 8 and truth(result.x) < 1


def test_a_study_and_a_saved_run_go_through_the_race_like_an_optimizer(tmp_path):
    runs = [
        ea.Optimizer(BOX, 150, seed=1),
        ea.Study.create(tmp_path / "s", BOX, 150, seed=1),
        ea.Optimizer(BOX, 150, seed=1),
    ]
    for run in runs:
        while batch := run.ask(4):
            if run is not runs[0] and isinstance(run, ea.Optimizer):
                run.save(tmp_path / "run")
                run = runs[2] = ea.load(tmp_path / "run")
            run.tell(batch, by_seed(batch))
    for run in runs[1:]:
        same(run.result(), runs[0].result())
    assert runs[1].result().stderr == runs[0].result().stderr > 0


def test_each_trial_has_a_seed_of_its_own():
    batch = (optimizer := ea.Optimizer(BOX, algorithm="de", seed=1)).ask(5000)
    assert len(set(batch.seeds)) == 5000 and batch.seeds.min() > 0 and batch.seeds.max() < 2**31
    optimizer.release(batch[7])
    assert optimizer.ask(1)[0].seed == batch[5:9][2].seed == batch.seeds[7]
    assert ea.Optimizer(BOX, seed=2).ask(1)[0].seed != batch[0].seed
    result = ea.minimize(
        ea.Program(["sh", "-c", "echo {seed}", "{x0}", "{x1}", "{x2}"]),
        BOX,
        6,
        algorithm="de",
        seed=1,
        workers=2,
    )
    assert result.trials["value"].tolist() == batch.seeds[:6].tolist()


# No point twice

SIZES = [2, 2, 2, 2, 4, 7, 9, 2, 5, 2, 2, 2]
COSTS = [np.random.default_rng(k).random(n) for k, n in enumerate(SIZES)]


def cost(x):
    return sum(each[x[:, k].astype(int)] for k, each in enumerate(COSTS[: x.shape[1]]))


@pytest.mark.filterwarnings("ignore:gauss-newton runs as local")
@pytest.mark.parametrize("name", ea.algorithms.names())
def test_no_algorithm_evaluates_a_point_twice(name):
    space = [ea.Choice(range(n)) for n in SIZES[:6]] + [ea.Integer(0, 8)]
    result = ea.minimize(cost, space, 700, algorithm=name, noisy=False, vectorized=True, seed=1)
    assert len(set(points_of(result))) == 700


@pytest.mark.slow
@pytest.mark.parametrize(
    "space",
    [[ea.Choice(range(n)) for n in SIZES], [ea.Integer(0, n - 1) for n in SIZES], [ea.Permutation(7)]],
    ids=["choice", "integer", "permutation"],
)
@pytest.mark.parametrize("workers", [1, 8])
def test_auto_hands_out_no_known_or_pending_point(space, workers):
    optimizer, seen = ea.Optimizer(space, 2000, seed=1), Counter()
    running = [optimizer.ask(1) for _ in range(workers)]
    while running:
        seen[(batch := running.pop(len(seen) % len(running))).x.tobytes()] += 1
        optimizer.tell(batch, np.sin(batch.x + 0.1) @ np.arange(batch.x.shape[1]))
        running += filter(len, [optimizer.ask(1)])
    assert len(seen) >= 1997 and seen.total() == 2000


@pytest.mark.parametrize("size", [5, 18])
def test_a_small_space_ends_when_each_point_has_had_its_turn(size):
    """Failures included, and beyond the size up to which any algorithm notices."""
    result = ea.minimize(
        lambda x: np.where(x[:, 0] == 1, np.nan, truth(x)),
        [ea.Integer(0, size - 1)] * 3,
        10_000,
        algorithm="de",
        noisy=False,
        vectorized=True,
    )
    assert (result.stop_reason, result.nfev) == ("exhausted", size**3)
