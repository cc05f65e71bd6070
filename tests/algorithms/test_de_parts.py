"""Mutation, crossover and the integer methods, seen in the points that are asked."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import evoactors as ea
import problems
from evoactors import testing
from evoactors.algorithms import DE, DISH, JDE, LSDE, LSRTDE, OBDE, SaDE
from evoactors.algorithms._bounds import BOUNDARIES
from evoactors.algorithms._de.integers import INTEGERS
from evoactors.algorithms._de.mutation import STRATEGIES

F, K = 0.6, 0.25
FORMULAS = {
    "rand/1": lambda x, best, a, b, c, d, e: a + F * (b - c),
    "rand/2": lambda x, best, a, b, c, d, e: a + F * (b - c) + F * (d - e),
    "best/1": lambda x, best, a, b, c, d, e: best + F * (a - b),
    "best/2": lambda x, best, a, b, c, d, e: best + F * (a - b) + F * (c - d),
    "current-to-best/1": lambda x, best, a, b, c, d, e: x + K * (best - x) + F * (a - b),
    "current-to-best/2": lambda x, best, a, b, c, d, e: x + K * (best - x) + F * (a - b) + F * (c - d),
    "rand-to-best/1": lambda x, best, a, b, c, d, e: a + K * (best - a) + F * (b - c),
    "rand-to-best/2": lambda x, best, a, b, c, d, e: a + K * (best - a) + F * (b - c) + F * (d - e),
    "current-to-rand/1": lambda x, best, a, b, c, d, e: x + K * (a - x) + F * (b - c),
    "current-to-pbest/1": lambda x, best, a, b, c, d, e: x + K * (best - x) + F * (a - b),
    "randrl/1": lambda x, best, a, b, c, d, e: a + F * (b - c),
}


def trials_of(algorithm, x, generations, variable=(-1000, 1000)):
    """(generation, member, coordinate): the trials of the members x, best first, all of which fail."""
    optimizer = ea.Optimizer([variable] * x.shape[1], algorithm=algorithm, seed=1)
    optimizer.tell(optimizer.ask(), np.arange(len(x)))
    optimizer._core._search.state.x[:] = x
    asked = []
    for _ in range(generations):
        asked.append((batch := optimizer.ask()).x)
        optimizer.tell(batch, np.full(len(batch), 1e9))
    return np.array(asked)


def members(count, dim):
    return np.random.default_rng(0).normal(size=(count, dim))


@pytest.mark.parametrize("jitter", [False, True], ids=["by row", "by coordinate"])
@pytest.mark.parametrize("name", STRATEGIES)
def test_a_mutation_gives_all_that_its_formula_allows_and_nothing_else(name, jitter):
    x, f = members(6, 11), (F, F + 1e-13) if jitter else F
    trials = trials_of(DE(population=6, mutation=name, f=f, k=K, cr=1, jitter=jitter), x, 1200)
    for target in (0, 4):
        allowed = [
            FORMULAS[name](x[target], best, *x[list(donors)])
            for donors in itertools.permutations(set(range(6)) - {target})
            for best in (x[:2] if "pbest" in name else x[:1])
            if name != "randrl/1" or donors[0] < min(donors[1:3])
        ]
        matches = abs(trials[:, target, None] - np.array(allowed)).max(axis=2) < 1e-9
        assert matches.any(axis=1).all() and matches.any(axis=0).all()


def test_current_to_pbest_subtracts_beaten_parents_too():
    algorithm = DE(population=4, mutation="current-to-pbest/1", f=1, k=0, cr=1, boundary="penalty")
    optimizer = ea.Optimizer([(-1, 1)] * 3, algorithm=algorithm, seed=1)
    optimizer.tell(parents := optimizer.ask(), np.ones(4))
    optimizer.tell(optimizer.ask(), np.zeros(4) - 1e9)
    state = optimizer._core._search.state
    np.testing.assert_array_equal(state.archive, parents.x)
    state.x[:], state.archive[:] = 0, 0.5
    assert set(optimizer.ask(200).x[:, 0]) == {0, -0.5}


@given(st.permutations(range(12)), st.integers(2, 12))
def test_pbest_is_one_of_the_best(values, elite):
    algorithm = DE(population=12, mutation="current-to-pbest/1", f=1e-9, k=1, cr=1, p=elite / 12)
    optimizer = ea.Optimizer([(-99, 99)] * 5, algorithm=algorithm, seed=1)
    optimizer.tell(optimizer.ask(), values)
    optimizer._core._search.state.x[:] = np.array(values)[:, None]
    assert set(optimizer.ask(400).x.round().flat) == set(range(elite))


@pytest.mark.parametrize("randomness", ["uniform", "arnold_cat"])
@pytest.mark.parametrize("cr", [0, 0.3, 1])
@pytest.mark.parametrize("dim", [3, 4, 11, 13])
def test_binomial_crossover_takes_each_coordinate_with_cr_and_one_for_sure(dim, cr, randomness):
    x = members(50, dim)
    taken = (trials_of(DE(cr=cr, randomness=randomness), x, 200) != x).reshape(-1, dim)
    np.testing.assert_allclose(taken.mean(axis=0), cr + (1 - cr) / dim, atol=0.02)
    assert taken.any(axis=1).all()
    assert taken.sum(axis=1).var() == pytest.approx((dim - 1) * cr * (1 - cr), rel=0.1)


@pytest.mark.parametrize("cr", [0.1, 0.5])
def test_the_coordinates_of_binomial_crossover_are_independent(cr):
    x = members(50, 40)
    taken = (trials_of(DE(cr=cr), x, 1000) != x).reshape(-1, 40)
    for k, columns in [(2, itertools.combinations(range(40), 2)), (3, itertools.combinations(range(12), 3))]:
        expected = cr**k + k / 40 * (cr ** (k - 1) - cr**k)
        shares = np.array([taken[:, list(chosen)].all(axis=1).mean() for chosen in columns])
        assert abs(shares - expected).max() < 5 * np.sqrt(expected / len(taken))


@pytest.mark.parametrize("cr", [0, 0.8, 1])
def test_exponential_crossover_takes_one_cyclic_run_of_geometric_length(cr):
    x = members(50, 11)
    taken = (trials_of(DE(cr=cr, crossover="exp"), x, 200) != x).reshape(-1, 11)
    assert ((taken != np.roll(taken, 1, axis=1)).sum(axis=1) <= 2).all()
    at_least = [(taken.sum(axis=1) > n).mean() for n in range(11)]
    np.testing.assert_allclose(at_least, [cr**n for n in range(11)], atol=0.02)
    assert np.ptp(taken.mean(axis=0)) < 0.03


@pytest.mark.parametrize(
    ("settings", "varies"),
    [
        ({"dither": "generation"}, [True, False, False]),
        ({}, [True, True, False]),
        ({"jitter": True}, [True, True, True]),
    ],
)
def test_dither_and_jitter_vary_f_by_generation_trial_and_coordinate(settings, varies):
    x = np.outer([0.0, 1, 1], np.ones(9))  # the trials of the last two members are ±F throughout
    f = abs(trials_of(DE(population=3, mutation="best/1", f=(0.5, 0.9), cr=1, **settings), x, 300)[:, 1:])
    assert [bool(np.ptp(f, axis=axis).any()) for axis in range(3)] == varies
    assert 0.5 <= f.min() < 0.52 and 0.88 < f.max() <= 0.9


def test_discrete_mutation_keeps_whole_differences_with_probability_f_and_wraps():
    x = np.outer([0.0, 7, 7], np.ones(20))
    algorithm = DE(population=3, mutation="best/1", f=0.3, cr=1, integers="discrete_mutation")
    trials = trials_of(algorithm, x, 200, ea.Integer(-2, 7))[:, 1:]
    assert set(trials.flat) == {0, 7, 3} and (trials != 0).mean() == pytest.approx(0.3, abs=0.02)


@pytest.mark.parametrize("method", INTEGERS)
def test_an_integer_method_keeps_its_population_and_leaves_reals_alone(method):
    space = [ea.Integer(-20, 20), ea.Integer(3, 9), ea.Real(10, 20)]
    optimizer = ea.Optimizer(space, 1000, algorithm=DE(integers=method), seed=1)
    testing.finish(optimizer)
    x = optimizer._core._search.state.x
    assert (x == x.round()).all(axis=0).tolist() == [method != "round_on_evaluation"] * 2 + [False]
    np.testing.assert_allclose(optimizer.result().x, [1, 3, 17.1], atol=0.1)


def test_the_transformation_changes_nothing_but_ties():
    x, settings = members(50, 5).round(1) * 10, {"f": 0.4142, "boundary": "clip"}
    asked = [trials_of(DE(integers=m, **settings), x, 20, ea.Integer(-25, 25)) for m in INTEGERS[1:3]]
    np.testing.assert_array_equal(*asked)


@pytest.mark.parametrize("rule", BOUNDARIES)
@pytest.mark.parametrize("variant", [DE, JDE, SaDE, DISH, LSRTDE, OBDE, LSDE])
def test_every_rule_finds_an_optimum_near_a_corner(variant, rule):
    algorithm = variant(boundary=rule, population=40)
    optimizer = ea.Optimizer([(1.2, 5), (-5, -0.6), (17, 30)], 6000, algorithm=algorithm, seed=1)
    testing.finish(optimizer)
    assert optimizer.result().fun < 0.011  # on a face it is 0.01; random search has a median of 0.035


def test_resample_draws_new_donors_and_repairs_nothing():
    x = np.array([[0.0], [0.1], [0.25], [0.9]])
    trials = trials_of(DE(population=4, f=1, boundary="resample"), x, 100, (0, 1))
    assert set(trials[:, 0, 0].round(9)) == {0.75}  # the others, -0.55 and 1.05, lie outside


def test_conservative_spends_nothing_on_dropped_trials_and_never_spins():
    problem, algorithm = (
        problems.get("sphere", dim=200),
        DE(population=10, boundary="conservative", diagnostics=True),
    )
    table = ea.minimize(problem, budget=30, algorithm=algorithm, seed=1).diagnostics
    assert np.flatnonzero(table["reinitialized"]).tolist()[0] == 101
    assert set(table["nfev"][:101]) == {10} and set(table["repairs"][1:101]) == {10}


def test_penalty_keeps_outside_members_with_their_true_values():
    algorithm = DE(population=10, boundary="penalty")
    optimizer = ea.Optimizer([(0, 1)] * 2, 200, algorithm=algorithm, seed=1)
    testing.finish(optimizer, lambda x: 100 * (x[:, 0] + (x[:, 1] - 0.5) ** 2))
    x, population = optimizer._core._search.state.x, optimizer.population()
    assert (x < 0).any()
    np.testing.assert_array_equal(
        population.values, 100 * (population.x[:, 0] + (population.x[:, 1] - 0.5) ** 2)
    )


def test_diagnostics_count_what_happened_and_change_nothing():
    optimizer = ea.Optimizer([(0, 1)] * 4, algorithm=DE(population=4, f=1, diagnostics=True), seed=1)
    optimizer.tell(optimizer.ask(), np.zeros(4))
    optimizer._core._search.state.x[:] = [1.3, 1.4, 0.5, 0.5]  # every mutant is this point
    optimizer.tell(optimizer.ask(), [-1, 1, 1, 0])
    last = {name: column[-1] for name, column in optimizer.result().diagnostics.items()}
    expected = {
        "repairs": 8,
        "repaired_accepted": 2,
        "distance_outside": 0.5,
        "successes": 2,
        "f": 1,
        "cr": 0.9,
    }
    assert {name: last[name] for name in expected} == pytest.approx(expected)

    loud, quiet = (
        ea.Optimizer(testing.BOX, 900, algorithm=SaDE(diagnostics=on), seed=1) for on in (True, False)
    )
    np.testing.assert_array_equal(testing.finish(loud), testing.finish(quiet))
    table = loud.result().diagnostics
    np.testing.assert_array_equal(
        sum(table[f"successes {name}"] for name in SaDE.strategies), table["successes"]
    )


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("dish", {"integers": "discrete_mutation", "boundary": "clip"}, "wraps at the bounds"),
        ("lsrtde", {"randomness": "lozi_adaptive"}, "does not replace its target"),
        ("de", {"jitter": True}, r"expected f=\(low, high\)"),
        ("de", {"jitter": True, "dither": "generation", "f": (0.5, 1)}, "has no place"),
        ("de", {"mutation": "rand/2", "population": 5}, "at least 6"),
        ("de", {"f": (0.9, 0.5)}, "range"),
        ("lshade", {"population": 10, "final_population": 20}, "at most 10"),
        ("jde", {"boundary": "reflekt"}, "did you mean 'reflect'"),
    ],
)
def test_senseless_settings_are_refused(name, settings, message):
    with pytest.raises(ValueError, match=message):
        ea.algorithms.get(name, **settings)


@pytest.mark.parametrize(
    "algorithm",
    [
        DISH(boundary="conservative", randomness="lozi_adaptive_folded"),
        OBDE(boundary="penalty", integers="transform", randomness="lozi_adaptive"),
        LSDE(boundary="conservative", mutation="current-to-pbest/1", f=(0.4, 0.9), jitter=True),
        JDE(integers="discrete_mutation"),
        LSRTDE(updating="immediate", boundary="resample", population=20),
    ],
    ids=lambda algorithm: algorithm.name,
)
class TestTheRarerSettings(testing.Contract):
    @pytest.fixture(autouse=True)
    def choose(self, algorithm):
        self.algorithm = algorithm
