import numpy as np
import pytest

import evoactors as ea
import problems
from evoactors.algorithms import Auto
from evoactors.testing import BOX, finish, patchy, same


def engines(result):
    return [name for name, _ in result.stages]


@pytest.mark.parametrize(
    ("name", "budget"), [("spring", 300), ("welded_beam", 300), ("pressure_vessel", 300), ("spring", None)]
)
def test_the_designs_are_solved(name, budget):
    problem = problems.get(name)
    stop = ea.Stop(target=problem.optimum * (1 + 1e-6), generations=20_000)
    assert ea.minimize(problem, budget=budget, seed=1, stop=stop).stop_reason == "target"


def test_the_answer_survives_moving_the_box_and_rescaling():
    problem = problems.get("welded_beam")

    def moved(x):
        outcome = problem.evaluate((x - 500) / 100)
        return ea.Outcome(1e-6 * (outcome.value + 10), outcome.ineq)

    box = np.column_stack([problem.space.lower, problem.space.upper]) * 100 + 500
    plain = ea.minimize(problem, budget=200, seed=2)
    other = ea.minimize(moved, box, 200, vectorized=True, seed=2)
    assert other.feasible and other.fun * 1e6 - 10 == pytest.approx(plain.fun, rel=1e-7)


def test_descents_stop_where_slopes_say_nothing():
    def stepped(x):
        x = np.round(x, 2)
        return ea.Outcome(((x - 1) ** 2).sum(axis=1), ineq=x[:, 0] - 0.5)

    result = ea.minimize(stepped, [(-5, 5)] * 4, 2000, vectorized=True, seed=1)
    assert engines(result).count("sqp") <= 3 and result.fun == pytest.approx(0.25)


@pytest.mark.parametrize(("noise", "wasted"), [(1e-2, True), (1e-13, False)])
def test_descents_stop_at_noise_that_matters(noise, wasted):
    problem, rng = problems.get("welded_beam"), np.random.default_rng(0)

    def noisy(x):
        outcome = problem.evaluate(x)
        return ea.Outcome(outcome.value + rng.normal(0, noise, len(x)), outcome.ineq)

    result = ea.minimize(noisy, problem.space, 400, vectorized=True, seed=1)
    assert (dict(reversed(result.stages)).get("averaging", 400) < 200) == wasted


def ring(x):
    return ea.Outcome(np.sin(3 * x).sum(axis=1), eq=(x**2).sum(axis=1) - 4)


def test_a_large_budget_runs_all_engines_in_wide_batches():
    optimizer = ea.Optimizer([(-3, 3)] * 2, 13_000, algorithm=Auto(parallel=16), seed=1)
    while not optimizer.done:
        batch = optimizer.ask()
        optimizer.tell(batch, ring(batch.x))
        assert len(batch) >= 16 or optimizer.done
    assert {"sqp", "emag-es", "lshade", "clsrde"} <= set(engines(optimizer.result()))
    assert optimizer.result().feasible


@pytest.mark.slow
def test_every_stage_survives_saving(tmp_path):
    plain, hopping = (ea.Optimizer(BOX, 19_000, seed=1) for _ in range(2))
    finish(plain, patchy)
    while not hopping.done:
        batch = hopping.ask()
        if batch.ids[0] % 23 == 0:
            hopping.save(tmp_path / "run")
            hopping = ea.load(tmp_path / "run")
        hopping.tell(batch, patchy(batch.x))
    same(plain.result(), hopping.result())
    assert plain.result().stages == hopping.result().stages and "clsrde" in engines(plain.result())
