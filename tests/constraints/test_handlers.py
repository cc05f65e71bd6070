"""Every handler on one small population, with the expected keys worked out from the formulas."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import evoactors as ea
import problems
from evoactors import constraints as c
from evoactors._scores.reading import Readings
from evoactors._scores.scores import score
from evoactors.testing import BOX, finish, patchy, same

NAMES = c.names()
#            f     g     h        violations  their mean
POPULATION = [
    (10.0, -1.0, 0.0),  # 0       0, 0        0
    (4.0, 0.0, 5e-5),  # 1        0, 0        0
    (1.0, 2.0, 0.0),  # 2         2, 0        1
    (math.nan, 0.0, 0.0),  # 3    failed
    (3.0, -3.0, -0.5),  # 4       0, 0.5      0.25
    (-2.0, 4.0, 1.0),  # 5        4, 1        2.5
]
SUCCEEDED = [0, 1, 2, 4, 5]


def begun(handler, rows=POPULATION):
    """A run of 100 evaluations whose first population is `rows`, and their scores."""
    f, g, h = np.array(rows).T.copy()
    run = ea.Optimizer([(0, 1)], 100, algorithm=ea.algorithms.DE(constraint_handling=handler))._core.view
    y, run.layout = score(Readings(f, g[:, None], h[:, None]), 1.0, 1e-4)
    run.weights = run.handler.start(run, y)
    return run, y


def adapt(run, y, evaluations=0):
    run.evaluations = evaluations
    run.handler.adapt(run.weights, run, y)


def test_there_are_twelve():
    assert len(NAMES) == 12


@pytest.mark.parametrize(
    ("handler", "order", "values"),
    [
        ("feasibility", [1, 0, 4, 2, 5], [10, 4, 12, 10.5, 15]),
        ("reject", [1, 0, 2, 4, 5], [10, 4, 12, 12, 12]),
        (c.Static(weight=1), [2, 5, 4, 1, 0], [10, 4, 3, 3.5, 3]),
        (c.Static(weight=[0.5, 8], power=2), [2, 1, 4, 0, 5], [10, 4, 3, 5, 14]),
        ("count", [1, 0, 2, 4, 5], [10, 4, 5e8, 5e8, 1e9]),
        (c.Multiplicative(offset=3, scale=1, power=2), [1, 0, 4, 2, 5], [13, 7, 36, 13.5, 100]),
        (c.Multiplicative(scale=1), [1, 0, 4, 2, 5], [24, 18, 45, 25.5, 120]),  # the offset is 12 + 2
        (c.Multiplicative(offset=0, scale=1), [2, 1, 4, 0, 5], [10, 4, 3, 4.5, 16]),  # -2 gains nothing
        ("dynamic", [2, 5, 4, 1, 0], [10, 4, 2, 3.0625, 2.25]),
        ("annealing", [2, 4, 1, 5, 0], [10, 4, 3, 3.125, 6.5]),
        ("adaptive", [4, 1, 2, 0, 5], [10, 4, 5, 3.25, 15]),
        ("individual", [1, 2, 0, 4, 5], [10, 4, 9, 11, 30]),  # weights 12/3 and 12/0.75
        (c.TwoPhase(share=0.5), [0, 1, 4, 2, 5], [0, 0, 2, 0.5, 5]),
        (c.TwoPhase(share=0.3), [1, 0, 4, 2, 5], [10, 4, 12, 10.5, 15]),
        ("epsilon", [5, 2, 4, 1, 0], [10, 4, 1, 3, -2]),  # ε = 2.5
        (c.Epsilon(schedule="emag-es"), [4, 1, 0, 2, 5], [10, 4, 12, 3, 15]),  # ε = 3.75/5
    ],
    ids=repr,
)
def test_a_small_population(handler, order, values):
    run, y = begun(handler)
    assert run.order(y).tolist() == [*order, 3]
    np.testing.assert_allclose(run.values(y)[SUCCEEDED], values)
    assert run.values(y)[3] == math.inf


@pytest.mark.parametrize(
    ("handler", "generations", "weight"),
    [("dynamic", 5, 9.0), ("annealing", 1, 500.0), ("adaptive", 4, 1.0), ("adaptive", 5, 2.0)],
)
def test_stored_scores_are_ranked_anew_as_weights_grow(handler, generations, weight):
    run, y = begun(handler)
    for _ in range(generations):
        adapt(run, y, 50)
    assert run.values(y)[5] == pytest.approx(-2 + 17 * weight)


def test_adaptive_shrinks_only_after_an_unbroken_feasible_streak():
    run, y = begun(c.Adaptive(weight=12, generations=2))
    seen = []
    for members in (y, y[2:], y, y, y):
        adapt(run, members)
        seen.append((run.values(y)[2] - 1) / 4)
    assert seen == pytest.approx([12, 12, 12, 8, 16 / 3])


def test_individual_follows_each_constraint_by_itself():
    run, y = begun("individual")
    adapt(run, y[[0, 2]])  # now 12/2 for g; nobody violates h
    assert run.values(y)[5] == pytest.approx(-2 + 6 * 4 + 16 * 1)


def test_two_phase_never_goes_back():
    run, y = begun(c.TwoPhase(share=0.5))
    adapt(run, y[:3])
    adapt(run, y[2:])
    assert run.order(y)[0] == 1


@pytest.mark.parametrize(
    ("schedule", "evaluations", "epsilon"),
    [
        ("edeag", 19, 1e-5),  # what the power is chosen for, at 95% of the way
        ("edeag", 20, 0),
        ("emag-es", 10, 0.75 / 8),
        ("clsrde", 0, 2.5),  # rank 4 of 6
        ("clsrde", 30, 0.25),  # rank 2
        ("clsrde", 80, 0),
    ],
)
def test_epsilon_falls(schedule, evaluations, epsilon):
    run, y = begun(c.Epsilon(schedule=schedule))
    adapt(run, y, evaluations)
    assert run.weights.epsilon == pytest.approx(epsilon)


EXTREMES = st.sampled_from([0.0, 1.0, -1.0, 1e-300, 1e200, 1e308, -1e308, -math.inf, math.nan])


@given(st.sampled_from(NAMES), st.lists(st.tuples(EXTREMES, EXTREMES, EXTREMES), min_size=1, max_size=5))
def test_keys_are_row_wise_and_failures_last_at_any_size_of_number(name, rows):
    run, y = begun(name, [*rows, (1.0, 1e300, 0.0), (math.nan, 0.0, 0.0)])
    for evaluations in (1, 50):
        keys = run.keys(y)[:, :2]
        assert not np.isnan(keys).any()
        failed, valued = y[:, 0] == math.inf, y[:, 1] < math.inf  # the others were skipped
        assert (keys[failed] == math.inf).any(axis=1).all() and (keys[valued] < math.inf).all()
        np.testing.assert_array_equal(keys, np.vstack([run.keys(row[None])[:, :2] for row in y]))
        adapt(run, y, evaluations)


@pytest.mark.parametrize("handler", [*NAMES, c.Epsilon(repair=0.3)], ids=str)
def test_a_run_continues_bit_for_bit_from_any_batch(handler, tmp_path):
    algorithm = ea.algorithms.DE(population=20, constraint_handling=handler)
    plain, hopping = (ea.Optimizer(BOX, 400, algorithm=algorithm, seed=1) for _ in range(2))
    finish(plain, patchy)
    while not hopping.done:
        batch = hopping.ask()
        hopping.save(tmp_path / "run")
        hopping = ea.load(tmp_path / "run")
        hopping.tell(batch, patchy(batch.x))
    same(plain.result(), hopping.result())
    np.testing.assert_array_equal(plain.population().x, hopping.population().x)


@pytest.mark.parametrize("name", NAMES)
def test_each_leads_de_to_the_welded_beam(name):
    problem = problems.get("welded_beam")
    algorithm = ea.algorithms.DE(f=(0.5, 0.9), constraint_handling=name)
    result = ea.minimize(problem, budget=20_000, algorithm=algorithm, seed=1)
    assert result.feasible and result.fun < 1.01 * problem.optimum


@pytest.mark.filterwarnings("ignore:gauss-newton runs as local")
@pytest.mark.parametrize("name", ea.algorithms.names())
def test_every_handler_works_with_every_algorithm(name):
    budget = 60 if name in ("auto", "rbf") else 1500
    for handler in [*NAMES, c.Epsilon(repair=0.5)]:
        algorithm = ea.algorithms.get(name, constraint_handling=handler)
        optimizer = ea.Optimizer(BOX, budget, algorithm=algorithm, seed=2)
        assert len(finish(optimizer, patchy)) == budget and optimizer.result().feasible
        # A repaired point must become a member together with its own score.
        members = optimizer.population()
        known = ~np.isnan(members.values)
        np.testing.assert_array_equal(members.values[known], patchy(members.x[known]).value, str(handler))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: c.Static(weight=[1, -1]), "weight must be above 0"),
        (lambda: c.Annealing(cold=2), "cold must not exceed hot"),
        (lambda: c.Epsilon(repair=2), "repair must be between 0 and 1"),
        (lambda: ea.algorithms.DE(constraint_handling="epsilom"), "did you mean 'epsilon'"),
        (lambda: ea.Optimizer(BOX, algorithm=ea.algorithms.DE(constraint_handling="epsilon")), "a budget"),
        (lambda: begun(c.Static(weight=[1, 2, 3])), "one number or 2, one per constraint, got 3"),
    ],
)
def test_bad_settings(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize("name", [*NAMES, c.Epsilon(repair=0.3)], ids=str)
def test_islands_continue_bit_for_bit_and_trade_migrants(name, tmp_path):
    algorithm = ea.algorithms.DE(population=12, constraint_handling=name)
    islands = ea.Islands(2, "ring", migration=ea.Migration(every=2))
    plain, hopping = (
        ea.Archipelago(BOX, 600, islands=islands, algorithm=algorithm, seed=1) for _ in range(2)
    )
    while hopping.nfev < 200:
        batch = hopping.ask()
        hopping.tell(batch, patchy(batch.x))
    hopping.save(tmp_path / "run")
    finish(plain, patchy)
    finish(hopping := ea.load(tmp_path / "run"), patchy)
    same(plain.result(), hopping.result())
    assert any(migration.accepted for migration in plain.result().migrations)


def test_a_migrant_is_ranked_by_the_island_that_receives_it():
    # The lenient island goes to the infeasible end, and the strict one to the limit at 0.5.
    lenient, strict = (
        ea.algorithms.DE(population=10, constraint_handling=h) for h in (c.Static(weight=0.1), "reject")
    )
    result = ea.minimize(
        lambda x: ea.Outcome(x[0], ineq=[0.5 - x[0]]),
        [(0, 1)],
        600,
        algorithm=[lenient, strict],
        islands=ea.Islands(2, "ring", migration=ea.Migration(every=10, replace="worst_if_better")),
        seed=1,
    )
    assert len(result.migrations) >= 2 and not any(migration.accepted for migration in result.migrations)
