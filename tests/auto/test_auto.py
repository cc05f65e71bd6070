import itertools

import numpy as np
import pytest

import evoactors as ea
import problems
from evoactors.algorithms import CMAES, Auto, Local


def drive(optimizer, function, evaluations=None):
    """In natural batches, which it returns."""
    batches = []
    while not optimizer.done and optimizer.nfev < (evaluations or np.inf):
        batches.append((batch := optimizer.ask()).x)
        optimizer.tell(batch, function(batch.x))
    return batches


def with_workers(optimizer, function, workers):
    running = list(optimizer.ask(workers))
    while running:
        trial = running.pop(optimizer.nfev % min(3, len(running)))
        optimizer.tell(trial, function(trial.x[None]))
        running += list(optimizer.ask(1))
    return optimizer.result()


def ran(result):
    return {name for name, _ in result.stages}


def valley(x):
    z = x - 0.7
    return (100 * (z[:, 1:] - z[:, :-1] ** 2) ** 2 + (1 - z[:, :-1]) ** 2).sum(axis=1)


def ripples(x):
    z = (x - 1.3) + np.roll(x - 1.3, 1, axis=1) / 2
    return (z * z + 10 - 10 * np.cos(2 * np.pi * z)).sum(axis=1)


@pytest.mark.parametrize(
    ("space", "budget", "expected", "absent"),
    [
        ([(-5, 5)] * 4, 60, {"model"}, {"cmaes", "lshade"}),
        ([(-5, 5)] * 4, 3000, {"local", "sweep", "cmaes"}, {"model", "anneal"}),
        ([(-5, 5)] * 4, 20_000, {"local", "cmaes", "lshade"}, {"model", "anneal"}),
        ([ea.Integer(-5, 5)] * 4, 3000, {"anneal", "lshade", "cmaes"}, {"local", "sweep"}),
        ([ea.Permutation(6)], 3000, {"anneal"}, {"local", "cmaes"}),
    ],
)
def test_the_engines_follow_the_budget_and_the_variables(space, budget, expected, absent):
    result = ea.minimize(ripples, space, budget, seed=1, vectorized=True)
    assert expected <= ran(result) and not absent & ran(result)
    starts = [start for _, start in result.stages]
    assert starts[0] == 0 and starts == sorted(starts) and starts[-1] < budget


def test_noise_costs_few_gradients():
    rng = np.random.default_rng(0)
    result = ea.minimize(
        lambda x: ((x - 1) ** 2).sum(axis=1) * rng.uniform(1, 1.3, len(x)),
        [(-5, 5)] * 6,
        3000,
        seed=1,
        vectorized=True,
    )
    ends = [began for _, began in result.stages[1:]] + [3000]
    spent = sum(
        end - began for (name, began), end in zip(result.stages, ends, strict=True) if name == "local"
    )
    assert spent < 450 and result.fun < 1e-8


@pytest.mark.parametrize("budget", [60, 15_000])
def test_scaling_by_powers_of_two_changes_no_point(budget):
    plain = drive(ea.Optimizer([(-5, 5)] * 4, budget, seed=2), ripples)
    scaled = drive(ea.Optimizer([(-5120, 5120)] * 4, budget, seed=2), lambda x: ripples(x / 1024) * 2.0**-40)
    np.testing.assert_array_equal(np.concatenate(plain) * 1024, np.concatenate(scaled))


@pytest.mark.parametrize(
    ("move", "factor", "offset"), [(1000.0, 1.0, 0.0), (-77.7, 3e9, -1e10), (0.1, 1e-12, 5e-11)]
)
def test_moving_the_box_and_the_values_costs_nothing(move, factor, offset):
    def cost(move, factor, offset):
        stop, space = ea.Stop(target=offset + factor * 1e-6), [(move - 5, move + 5)] * 3
        optimizers = [ea.Optimizer(space, 5000, seed=seed, stop=stop) for seed in range(7)]
        for optimizer in optimizers:
            drive(optimizer, lambda x: offset + factor * valley(x - move))
        return np.median([optimizer.nfev for optimizer in optimizers])

    assert cost(move, factor, offset) == pytest.approx(cost(0.0, 1.0, 0.0), rel=0.15)


@pytest.mark.parametrize("algorithm", ["auto", "cmaes", "local"])
def test_the_centre_is_nothing_special(algorithm):
    """A needle at the centre, which is also the origin, is found only by looking there."""
    for budget in (40, 10_000):
        optimizer = ea.Optimizer([(-5, 5)] * 3, budget, algorithm=algorithm, seed=1)
        asked = np.concatenate(drive(optimizer, lambda x: np.sin(9 * x).sum(axis=1)))
        assert np.abs(asked).max(axis=1).min() > 0.02


@pytest.mark.slow
def test_without_a_budget_it_goes_on_and_its_state_stays_small(tmp_path):
    optimizer, sizes = ea.Optimizer([(-5, 5)] * 2, seed=1), []
    for evaluations in (70_000, 140_000):
        drive(optimizer, ripples, evaluations)
        optimizer.save(tmp_path / "state")
        sizes.append((tmp_path / "state").stat().st_size)
    result = optimizer.result()
    assert result.fun < 1e-8 and {"model", "local", "cmaes", "lshade"} <= ran(result)
    assert len(result.stages) <= 100 and sizes[1] < 1.1 * sizes[0]


def test_extending_a_tiny_budget_brings_in_the_other_engines():
    optimizer = ea.Optimizer([(-5, 5)] * 5, 30, seed=1)
    drive(optimizer, valley)
    assert ran(optimizer.result()) == {"sample", "model"}
    optimizer.extend(5000)
    drive(optimizer, valley)
    assert optimizer.result().fun < 1e-8


@pytest.mark.parametrize("budget", [50, 2000])
@pytest.mark.parametrize("evaluated", [True, False])
def test_a_warm_start_is_followed_into_its_basin(budget, evaluated):
    def well(x):
        return np.minimum(100 * ((x - 4.2) ** 2).sum(axis=1) - 9, ((x + 2) ** 2).sum(axis=1) / 100)

    optimizer, hint = ea.Optimizer([(-5, 5)] * 4, budget, seed=1), np.full((1, 4), 4.1)
    optimizer.inject(hint, well(hint) if evaluated else None)
    drive(optimizer, well)
    assert well(hint) == pytest.approx(-5) and optimizer.result().fun < (-7 if budget < 100 else -8.999)


@pytest.mark.parametrize("budget", [80, 3000])
def test_an_optimum_beside_a_failing_region(budget):
    def cliff(x):
        return np.where(x.sum(axis=1) > 3.01, np.nan, ((x - 1) ** 2).sum(axis=1))

    assert ea.minimize(cliff, [(-5, 5)] * 3, budget, seed=1, vectorized=True).fun < (
        0.1 if budget < 100 else 1e-8
    )


@pytest.mark.parametrize("algorithm", [Auto(), Auto(parallel=6)])
def test_every_worker_counts_on_a_tiny_budget(algorithm):
    def bowl(x):
        return np.log1p(((x - [1, -2, 3, 0.5]) ** 2 * [1, 3, 10, 30]).sum(axis=1))

    found = [
        with_workers(ea.Optimizer([(-5, 5)] * 4, 80, algorithm=algorithm, seed=seed), bowl, 6).fun
        for seed in range(3)
    ]
    assert np.median(found) < 0.8  # random search has a median of 3.3


def test_cmaes_learns_from_its_extras():
    optimizer = ea.Optimizer([(-5, 5)] * 5, 2500, algorithm=CMAES(), seed=1)
    assert with_workers(optimizer, lambda x: ((x - 1) ** 2).sum(axis=1), 16).fun < 1e-7


@pytest.mark.parametrize("maker", [Auto, Local])
@pytest.mark.parametrize("space", [[(-5, 5)] * 3, [ea.Integer(-5, 5), (-5, 5), (-5, 5)]])
@pytest.mark.parametrize("budget", [100, 12_000])
def test_batches_are_as_wide_as_parallel(maker, space, budget):
    batches = drive(ea.Optimizer(space, budget, algorithm=maker(parallel=16), seed=1), ripples)
    assert min(len(batch) for batch in batches[:-1]) >= 16
    with pytest.raises(ValueError, match="parallel must be at least 1"):
        maker(parallel=0)


def test_a_tour_is_untangled():
    cities = np.exp(2j * np.pi * np.random.default_rng(0).permutation(25) / 25)

    def length(x):
        tour = cities[x[:, 1:].astype(int)]
        return np.abs(tour - np.roll(tour, 1, axis=1)).sum(axis=1)

    result = ea.minimize(length, [ea.Real(1, 1), ea.Permutation(25)], 6000, seed=1, vectorized=True)
    assert result.fun == pytest.approx(50 * np.sin(np.pi / 25))


@pytest.mark.parametrize(
    ("bounds", "budget"),
    [
        *itertools.product([(-1e300, 1e300), (0, 1e-300), (1e15, 1e15 + 64)], [30, 7000]),
        *itertools.product([(1e15, 1e15 + 1)], [30, 500]),  # it holds only 81 points
    ],
)
@pytest.mark.parametrize("height", [1e-300, 1e306])
def test_extreme_boxes_and_values(bounds, height, budget):
    def bowl(x):
        return height * (((x - bounds[0]) / (bounds[1] - bounds[0]) - 0.25) ** 2).sum(axis=1)

    assert ea.minimize(bowl, [bounds] * 2, budget, seed=1, vectorized=True).fun < 0.02 * height


@pytest.mark.slow
def test_migrants_help():
    problem = problems.get("rastrigin", 10, shift=1, rotate=1)

    def typical_island(topology):
        islands = ea.Islands(4, topology, ea.Migration(every=10))
        results = [ea.minimize(problem, budget=16_000, seed=seed, islands=islands) for seed in range(4)]
        return np.mean([island.fun for result in results for island in result.islands])

    assert typical_island("ring") < 0.8 * typical_island("isolated")


@pytest.mark.slow
@pytest.mark.parametrize("budget", [150, 20_000])
@pytest.mark.parametrize("restart", [False, True])
def test_regrouping_may_overwrite_all_members(budget, restart):
    islands = ea.Islands(3, migration=ea.Regroup(every=7, restart=restart))
    result = ea.minimize(valley, [(-5, 5)] * 2, budget, seed=1, islands=islands, vectorized=True)
    assert result.nfev == budget and result.fun < (5 if budget < 1000 else 1e-3)


MIXED = [ea.Real(1e-3, 5, log=True), ea.Integer(1, 90, log=True), ea.Integer(-3, 3), ea.Choice(list("abc"))]


@pytest.mark.parametrize(
    ("space", "budget", "engines"),
    [
        ([(-5, 5)] * 2, 6000, {"local", "sweep", "cmaes", "lshade"}),
        (MIXED, 90, {"model"}),
        (MIXED, 1500, {"anneal", "local", "lshade", "cmaes"}),
        ([ea.Permutation(5), (0, 1)], 900, {"anneal", "local"}),
    ],
)
def test_every_stage_can_be_saved_with_trials_outstanding(space, budget, engines, tmp_path):
    algorithm, results = Auto(parallel=3, diagnostics=True), []
    for hopping in (False, True):
        optimizer = ea.Optimizer(space, budget, algorithm=algorithm, seed=1)
        for turn in range(budget):
            optimizer.ask(2 if turn else 5)
            if hopping and turn % (budget // 45) == 0:
                optimizer.save(tmp_path / "state")
                optimizer = ea.load(tmp_path / "state")
            batch = optimizer.pending[:2]
            optimizer.tell(batch, np.where(np.sin(99 * batch.x.sum(axis=1)) > 0.9, np.nan, ripples(batch.x)))
            if optimizer.done:
                break
        results.append(optimizer.result())
    assert engines <= ran(results[0]) and results[0].stages == results[1].stages
    np.testing.assert_equal(results[0].diagnostics, results[1].diagnostics)
