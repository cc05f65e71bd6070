"""Where noise meets guesses, warm starts, constraints, workers and small budgets."""

import numpy as np
import pytest

import evoactors as ea
from evoactors.algorithms import DE, Auto

LOG = {"r": ea.Real(1e-5, 1, log=True), "a": (-5, 5)}


def truth(x):
    return ((x - 1.3) ** 2).sum(axis=-1)


def with_noise(function, size, seed=0):
    rng = np.random.default_rng(seed)
    return lambda x: function(x) + size * rng.normal(size=np.shape(function(x)))


@pytest.mark.slow
@pytest.mark.parametrize("guess", [0.01, 0.003, 0.07])
@pytest.mark.parametrize("islands", [None, 2])
def test_a_guess_is_repeated_to_the_last_bit(guess, islands):
    def on_the_limit(p):
        return ea.Outcome(-np.log(p["r"]) + p["a"] ** 2, ineq=[p["r"] / guess - 1])

    result = ea.minimize(on_the_limit, LOG, 500, seed=1, x0={"r": guess, "a": 0}, islands=islands)
    assert result.stderr is None and result.params == {"r": guess, "a": 0} and result.id == 0


def test_a_guess_on_its_limit_stays_feasible_in_the_race():
    rng = np.random.default_rng(0)

    def only_there(p):
        return ea.Outcome(rng.normal(), ineq=[abs(p["r"] - 0.01)])

    result = ea.minimize(only_there, LOG, 60, seed=1, x0={"r": 0.01, "a": 0}, noisy=True)
    assert result.feasible and result.samples > 1 and result.params["r"] == 0.01


@pytest.mark.parametrize("options", [{"noisy": True}, {}, {"noisy": True, "algorithm": DE(population=8)}])
@pytest.mark.parametrize("budget", [30, 60])
def test_earlier_results_are_finalists(options, budget):
    x, objective = 1.3 + 0.01 * np.random.default_rng(1).normal(size=(30, 12)), with_noise(truth, 0.01)
    earlier = {f"x{i}": column for i, column in enumerate(x.T)} | {"value": objective(x)}
    result = ea.minimize(objective, [(-5, 5)] * 12, budget, seed=0, warm_start=earlier, **options)
    assert result.samples > 1 and truth(result.x) < 0.1


@pytest.mark.filterwarnings("ignore:.* use up the budget of")
@pytest.mark.parametrize("algorithm", ["auto", Auto(parallel=7), Auto(parallel=64), "de", "cmaes", "soma"])
@pytest.mark.parametrize("budget", [6, 13, 40, 96])
@pytest.mark.parametrize("islands", [None, 2])
def test_a_noisy_run_always_ends_with_fresh_values(algorithm, budget, islands):
    objective, budget = with_noise(lambda x: 0.0, 1), budget * (islands or 1)
    result = ea.minimize(
        objective, [(-5, 5)] * 6, budget, seed=1, noisy=True, algorithm=algorithm, islands=islands
    )
    trials = result.trials
    at_the_answer = np.column_stack([trials[f"x{i}"] for i in range(6)]) == result.x
    fresh = np.flatnonzero(at_the_answer.all(axis=1))[-result.samples :]
    assert result.samples >= 2 and result.fun == pytest.approx(trials["value"][fresh].mean())
    assert result.id == trials["id"][fresh[-1]]


@pytest.mark.parametrize("budget", [9, 20, 60, 150])
@pytest.mark.parametrize("workers", [1, 9])
def test_an_average_never_beats_a_feasible_trial_by_being_infeasible(budget, workers):
    for seed in range(8):
        noise, rng = with_noise(lambda x: (x * x).sum(axis=1), 0.1, seed), np.random.default_rng(seed)
        optimizer, out = (
            ea.Optimizer([(-2, 2)] * 2, budget, seed=seed, noisy=True, algorithm=DE(population=12)),
            [],
        )
        while not optimizer.done:
            out += list(optimizer.ask(workers - len(out)))
            trial = out.pop(rng.integers(len(out)))
            optimizer.tell(trial, noise(trial.x[None]), ineq=[1 - trial.x @ trial.x])
        assert optimizer.result().feasible, seed


def test_a_lucky_value_in_the_batch_that_shows_noise_reaches_no_target():
    values = iter([-9.0, *np.random.default_rng(0).normal(5, 1, 500)])
    result = ea.minimize(lambda x: next(values), [(0, 1)] * 2, 200, seed=1, stop=ea.Stop(target=0))
    assert result.stop_reason == "budget" and result.fun > 3


@pytest.mark.parametrize("islands", [None, 3])
def test_each_point_of_a_noisy_front_has_a_trial(islands):
    objective = with_noise(lambda x: np.array([truth(x), truth(-x)]), 0.1)
    result = ea.minimize(objective, [(-5, 5)] * 2, 300, objectives=2, noisy=True, seed=1, islands=islands)
    x0 = dict(zip(result.trials["id"].tolist(), result.trials["x0"], strict=True))
    assert [x0[trial] for trial in result.front.columns["id"]] == result.front.x[:, 0].tolist()
    assert result.front.samples.min() > 1
