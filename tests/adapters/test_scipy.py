"""Both SciPy adapters, through SciPy and beside it."""

import inspect

import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, rosen

import evoactors as ea
from evoactors.adapters.scipy import differential_evolution, method

BOX = [(-5, 4), (-3, 6)]
# Each says that x + y <= 1, under which `bowl` is least at (0, 1).
HALF_PLANES = [
    {"type": "ineq", "fun": lambda x, top: top - x[0] - x[1], "args": (1,)},
    ({"type": "INEQ", "fun": lambda x: [1 - x[0] - x[1], 9 - x[0]]},),
    LinearConstraint([1, 1], ub=1),
    [LinearConstraint(sparse.csr_array([[1.0, 1.0]]), -9, 1), Bounds(-9, 9)],
    NonlinearConstraint(lambda x: [x[0] + x[1], x[0]], -np.inf, [1, np.inf]),
]


def bowl(x, centre=(1, 2)):
    return (x[0] - centre[0]) ** 2 + (x[1] - centre[1]) ** 2


class Recorded(list):
    def __call__(self, x):
        self.append(x.copy())
        return bowl(x)


def minimized(fun=bowl, x0=(3, 3), options=(), **keywords):
    options = {"seed": 1, "budget": 2000} | dict(options)
    return optimize.minimize(fun, x0, method=method, options=options, **{"bounds": BOX} | keywords)


@pytest.mark.parametrize(
    "bounds", [BOX, Bounds(-5, 6), Bounds([-5, -3], [4, 6]), None, [(None, 4), (0, None)], Bounds(-5, np.inf)]
)
def test_method_finds_the_minimum(bounds):
    result = minimized(lambda x, centre: np.array([bowl(x, centre)]), args=((-1, 3),), bounds=bounds)
    assert isinstance(result, optimize.OptimizeResult) and (result.success, result.status) == (True, 0)
    assert result.x == pytest.approx([-1, 3], abs=1e-4) and result.fun == bowl(result.x, (-1, 3))


def test_method_starts_at_x0_and_spends_the_budget_exactly():
    result = minimized(seen := Recorded(), (9, 0.1), {"budget": None, "maxfev": 77, "seed": None})
    assert seen[0].tolist() == [4, 0.1] and len(seen) == result.nfev == 77
    assert minimized(bowl, (9, 0.1), {"budget": 77, "seed": result.seed}).fun == result.fun


def test_method_ignores_a_gradient_that_comes_with_the_value():
    assert minimized(lambda x: (bowl(x), 2 * (x - [1, 2])), jac=True).fun == minimized().fun


@pytest.mark.parametrize("constraints", [*HALF_PLANES, {"type": "eq", "fun": lambda x: x[0] + x[1] - 1}])
def test_method_takes_constraints_as_the_user_wrote_them(constraints):
    result = minimized(constraints=constraints, options={"algorithm": "de", "budget": 12_000})
    assert result.success and result.maxcv <= 1e-4 and result.x == pytest.approx([0, 1], abs=5e-3)


def test_method_says_when_it_found_nothing():
    result = minimized(constraints=LinearConstraint([1, 0], lb=5))
    assert (result.success, result.status) == (False, 2) and result.maxcv == pytest.approx(1, abs=1e-2)
    result = minimized(lambda x: None, options={"budget": 50}, callback=pytest.fail)
    assert (result.success, result.status) == (False, 1) and np.isnan(result.x).all()


def test_method_stops_as_told():
    assert minimized(options={"algorithm": "de", "maxiter": 3}).nit == 3
    assert "spread" in minimized(tol=0.1, options={"algorithm": "de"}).message
    assert "target" in minimized(options={"stop": ea.Stop(target=0.1), "maxiter": 999}).message


def test_method_calls_back_in_both_styles():
    def halt(intermediate_result):
        if intermediate_result.fun < 0.1:
            raise StopIteration

    result = minimized(callback=(seen := Recorded()))
    assert (seen[-1] == result.x).all() and result.nfev == 2000
    result = minimized(callback=halt)
    assert (result.success, result.status) == (False, 99) and result.fun < 0.1 and result.nfev < 2000


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"bounds": [(0, 1, 2)] * 2}, "bounds must be a .min, max."),
        ({"bounds": [(0, np.nan), (0, 1)]}, "nan"),
        ({"bounds": [(0, 1)] * 3}, "x0 has 2 entries"),
        ({"constraints": {"type": "less", "fun": sum}}, "'eq' or 'ineq'"),
        ({"options": {"maxfev": 5}}, "same option"),
        ({"fun": lambda x: x}, r"one number, got shape \(2,\)"),
    ],
)
def test_method_refuses(keywords, message):
    with pytest.raises(ValueError, match=message):
        minimized(**keywords)


def test_method_warns_of_a_mistyped_option():
    with pytest.warns(optimize.OptimizeWarning, match="budjet"):
        minimized(options={"budjet": 5})


def test_de_has_scipys_signature():
    ours, theirs = (
        [(p.name, p.kind, p.default) for p in inspect.signature(function).parameters.values()]
        for function in (differential_evolution, optimize.differential_evolution)
    )
    assert ours == theirs


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"maxiter": 0, "polish": False},
        {"maxiter": 3, "polish": False, "init": "sobol"},
        {"maxiter": 3, "polish": False, "init": "halton", "popsize": 1, "bounds": [(1, 1), (0, 5)]},
        {
            "maxiter": 3,
            "polish": False,
            "init": "random",
            "mutation": 0.6,
            "callback": lambda x, convergence: True,
        },
        {"constraints": LinearConstraint([1, 1], ub=1)},
        {"constraints": LinearConstraint([1, 0], lb=5), "maxiter": 60, "polish": False},
        {"integrality": [True, False], "args": ((1.4, 2.5),), "bounds": Bounds([-5.5, 0], [4.5, 5])},
    ],
)
def test_de_gives_what_scipy_gives(keywords):
    ours, theirs = (
        function(lambda x, *args: 1 + bowl(x, *args), **{"bounds": BOX, "rng": 1} | keywords)
        for function in (differential_evolution, optimize.differential_evolution)
    )
    assert ours.keys() == theirs.keys()
    assert all(np.shape(ours[key]) == np.shape(theirs[key]) for key in ours.keys() - {"jac"})
    assert (ours.success, ours.message[:40]) == (theirs.success, theirs.message[:40])
    assert (ours.population[0] == ours.x).all() and ours.population_energies[0] == ours.fun
    if "maxiter" in keywords:
        assert (ours.nit, ours.nfev) == (theirs.nit, theirs.nfev)
    else:
        assert ours.x == pytest.approx(theirs.x, abs=1e-3)


@pytest.mark.parametrize("mutation", ["best1", "best2", "rand1", "rand2", "randtobest1", "currenttobest1"])
@pytest.mark.parametrize(("crossover", "updating"), [("bin", "immediate"), ("exp", "deferred")])
def test_de_converges_about_as_fast_as_scipy(mutation, crossover, updating):
    keywords = {"strategy": mutation + crossover, "updating": updating, "atol": 1e-9, "polish": False}
    ours, theirs = (
        function(bowl, BOX, rng=1, **keywords)
        for function in (differential_evolution, optimize.differential_evolution)
    )
    assert ours.success and ours.fun < 1e-8 and 0.7 < ours.nit / theirs.nit < 1.4


def test_de_gives_the_same_bits_vectorized_and_with_workers():
    def columns(x):
        assert x.shape[0] == 3 and x.ndim == 2
        return rosen(x)

    disc = NonlinearConstraint(lambda x: x[0] ** 2 + x[1] ** 2, 0, 1.5)
    common = {"bounds": [(-2, 2)] * 3, "rng": 1, "maxiter": 9, "polish": False, "constraints": disc}
    with pytest.warns(UserWarning, match="keyword (has overridden|overrides)"):
        first, *others = (
            differential_evolution(**common, **keywords)
            for keywords in (
                {"func": rosen, "updating": "deferred"},
                {"func": columns, "vectorized": True},
                {"func": rosen, "workers": 2},
                {"func": rosen, "workers": map, "vectorized": True},
            )
        )
    for other in others:
        assert (other.population == first.population).all() and other.nfev == first.nfev
    assert (
        differential_evolution(columns, [(-2, 2)] * 3, rng=1, vectorized=True, updating="deferred").fun < 1e-8
    )


@pytest.mark.parametrize("constraints", HALF_PLANES)
def test_de_evaluates_no_infeasible_point(constraints):
    result = differential_evolution(seen := Recorded(), BOX, rng=1, constraints=constraints, polish=False)
    assert len(seen) == result.nfev and np.sum(seen, axis=1).max() <= 1
    assert result.success and result.maxcv == 0 and result.fun == pytest.approx(2, rel=0.02)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("constraints", HALF_PLANES)
def test_de_polishes_under_any_constraints(constraints):
    result = differential_evolution(bowl, BOX, rng=1, maxiter=2, constraints=constraints)
    assert result.maxcv == 0 and result.x == pytest.approx([0, 1], abs=1e-3)


def test_de_meets_an_equality():
    result = differential_evolution(bowl, BOX, rng=1, constraints=LinearConstraint([1, 1], 1, 1))
    assert result.success and result.x == pytest.approx([0, 1], abs=1e-2)


def test_de_starts_from_init_and_x0():
    init = np.arange(12.0).reshape(6, 2)
    differential_evolution(seen := Recorded(), BOX, init=init, x0=[0.1, 0.2], maxiter=0, polish=False)
    assert np.array(seen).tolist() == [[0.1, 0.2], [2, 3], [4, 5], [4, 6], [4, 6], [4, 6]]
    differential_evolution(seen := Recorded(), [(0, 30)] * 2, maxiter=0, polish=False)
    assert (np.arange(30) == np.sort(np.floor(seen), axis=0).T).all()  # a Latin hypercube


def test_de_takes_a_users_strategy_and_polish():
    def around_the_best(candidate, population, rng=None):
        assert bowl(population[0]) == bowl(population.T).min()
        a, b = rng.choice(population, 2, replace=False)
        return population[0] + 0.8 * (a - b)

    def polish(func, x0, **keywords):
        return optimize.OptimizeResult(x=np.array([1.0, 2.0]), fun=func([1.0, 2.0]), success=True)

    assert (
        0
        < differential_evolution(bowl, BOX, strategy=around_the_best, maxiter=15, polish=False, rng=1).fun
        < 1e-5
    )
    assert differential_evolution(bowl, BOX, maxiter=1, polish=polish).fun == 0


def test_de_calls_back_each_generation(capsys):
    steps = []

    def watch(intermediate_result):
        steps.append(intermediate_result.convergence)

    result = differential_evolution(lambda x: 1 + bowl(x), BOX, rng=1, callback=watch, disp=True)
    assert len(steps) == result.nit == capsys.readouterr().out.count("step") and steps[-1] >= 1 > steps[-2]


@pytest.mark.parametrize("source", [int, np.random.default_rng, np.random.RandomState, np.random.seed])
def test_de_repeats_from_any_source_of_randomness(source):
    a, b, c = (
        differential_evolution(bowl, BOX, seed=source(n), maxiter=1, polish=False).fun for n in (1, 1, 2)
    )
    assert a == b != c


def test_de_copes_with_failures_and_tiny_spaces():
    assert differential_evolution(lambda x: np.nan if x[0] < 0 else bowl(x), BOX, rng=1, atol=1e-6).fun < 1e-8
    result = differential_evolution(lambda x: np.inf, BOX, maxiter=2)
    assert (result.success, result.nfev) == (False, 90)
    result = differential_evolution(bowl, [(0, 1), (2, 3)], integrality=True, rng=1)
    assert result.success and result.x.tolist() == [1, 2]


def test_tol_does_not_end_auto():
    result = minimized(lambda x: 1e-4 * bowl(x), tol=0.1)
    assert result.nfev == 2000 and result.x == pytest.approx([1, 2], abs=1e-4)


def test_args_as_an_array_a_fractional_popsize_and_a_lambda_on_workers():
    options = {"args": np.array([1.0, 2.0]), "popsize": 7.5, "workers": 2, "rng": 1, "maxiter": 5}
    with pytest.warns(UserWarning, match="'workers' keyword has overridden"):
        result = differential_evolution(lambda x, a, b: bowl(x, (a, b)), BOX, **options)
    assert result.population.shape == (15, 2) and result.x == pytest.approx([1, 2], abs=1e-4)
