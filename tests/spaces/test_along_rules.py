"""Local searches and CMA-ES go along the rules, and a fit's standard errors heed them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import evoactors as ea
from evoactors.algorithms._region import Region

BLEND = ea.Space({"x": ea.Real(0, 1, shape=4)}, rules=["sum(x) == 1"])
ORDERED = ea.Space({"x": ea.Real(0, 1, shape=4)}, rules=["diff(x) <= 0"])
LOG_BLEND = ea.Space({"x": ea.Real(0.01, 1, log=True, shape=4)}, rules=["sum(x) == 1"])
HIDDEN = ea.Space({"x": ea.Real(0, 1, shape=4)}, rules=["sum(x) <= 1", "sum(x) >= 1"])
SPHERE = ea.Space({"x": ea.Real(-1, 1, shape=4)}, rules=["sum(x**2) == 1"])
BALL = ea.Space({"x": ea.Real(-1, 1, shape=4)}, rules=["sum(x**2) <= 0.25"])

# A point, and by hand the allowed one that is nearest to it
NEAREST = {
    "face": (BLEND, [0.6, 0.4, 0.3, -0.2], [0.5, 0.3, 0.2, 0]),
    "corner": (BLEND, [0.1, 1.7, 0.3, -0.2], [0, 1, 0, 0]),
    "pooled": (ORDERED, [0.5, 0.9, 0.1, 0.3], [0.7, 0.7, 0.2, 0.2]),
    "more walls than variables": (ORDERED, [1.2, 1.5, -0.4, -0.1], [1, 1, 0, 0]),
    "log": (LOG_BLEND, [0.6, 0.4, 0.29, -0.2], [0.5, 0.3, 0.19, 0.01]),
    "hidden equality": (HIDDEN, [0.6, 0.4, 0.3, -0.2], [0.5, 0.3, 0.2, 0]),
    "sphere": (SPHERE, [0.3, -0.6, 0.6, 1.2], [0.2, -0.4, 0.4, 0.8]),
    "ball": (BALL, [0.2, -0.4, 0.4, 0.8], [0.1, -0.2, 0.2, 0.4]),
}
# What the objective returns for the differences, the algorithm, and the evaluations that it may take
SEARCHES = {
    "descent": (lambda d: d @ d, "local", 80),
    "sqp": (lambda d: ea.Outcome(d @ d, ineq=[d[0] - 5]), "auto", 100),
    "models": (lambda d: ea.Outcome(d @ d, ineq=[d[0] - 5]), "auto", 100),
    "gauss-newton": (lambda d: ea.Outcome(residuals=d), "gauss-newton", 80),
    "trust region": (lambda d: d @ d, ea.algorithms.Auto(parallel=4), 300),
}


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("case", NEAREST)
def test_a_local_search_reaches_an_optimum_on_the_rules(case, search, monkeypatch):
    if search == "sqp":
        monkeypatch.setattr("evoactors.algorithms._auto.stages.RBF_AMPLE", 0)
    space, wanted, nearest = NEAREST[case]
    outcome, algorithm, budget = SEARCHES[search]
    least = np.sum(np.subtract(nearest, wanted) ** 2)
    result = ea.minimize(
        lambda p: outcome(p["x"] - wanted),
        space,
        budget,
        algorithm=algorithm,
        seed=1,
        stop=ea.Stop(target=least + 1e-7),
    )
    assert result.stop_reason == "target"
    assert result.x == pytest.approx(nearest, abs=1e-3)


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from([BLEND, ORDERED, HIDDEN]), st.booleans())
def test_probes_at_any_corner_show_the_slope_along_the_rules(seed, space, central):
    rng = np.random.default_rng(seed)
    run = ea.Optimizer(space)._core._search.run
    centre, gradient = run.codec.repaired(rng.integers(-2, 3, (1, 4)) * 0.5 + 0.25)[0], rng.normal(size=4)
    region = Region.at(run, np.clip(centre, 0, 1), np.ones(4))
    probes = region.probes(1e-5, central)
    assert len(probes) == (1 + central) * (4 if space is ORDERED else 3)
    assert np.linalg.norm(probes - region.centre, axis=1).min() == pytest.approx(1e-5)
    found = region.slopes(probes, ((probes - region.centre) @ gradient)[:, None], central)[0]
    assert found == pytest.approx(gradient - (space is not ORDERED) * gradient.mean(), abs=1e-6)


def test_cmaes_does_not_drift_away_behind_the_faces():
    # Where the best sizes pool, a wide part of the box is repaired to much the same points.
    loads = np.array([90, 140, 60, 75, 30, 12, 20, 5, 1, 2])
    space = ea.Space({"x": ea.Real(1, 10, shape=10)}, rules=["diff(x) <= 0", "sum(x) <= 42"])
    # By Lagrange, each size goes as the fourth root of the mean load of its pool.
    best = np.array([115, 115, 67.5, 67.5, 30, 16, 16, 5, 1.5, 1.5]) ** 0.25
    stop = ea.Stop(target=np.sum(loads / (42 * best / best.sum()) ** 3) + 1e-4)
    result = ea.minimize(
        lambda p: np.sum(loads / p["x"] ** 3), space, 2500, algorithm="cmaes", seed=1, stop=stop
    )
    assert result.stop_reason == "target"


DESIGN = np.random.default_rng(5).normal(size=(30, 3))
NOISE = np.random.default_rng(6).normal(0, 0.05, 30)


def fitted(truth, rules, **variable):
    space = ea.Space({"x": ea.Real(0.001, 1, shape=3, **variable)}, rules)
    return ea.minimize(lambda p: ea.Outcome(residuals=DESIGN @ (p["x"] - truth) - NOISE), space, 150, seed=1)


def covariance_by_substitution(result, moves):
    """That of a plain regression on the parameters which the rules leave."""
    reduced = DESIGN @ moves
    return result.fun / (30 - reduced.shape[1]) * (moves @ np.linalg.inv(reduced.T @ reduced) @ moves.T)


@pytest.mark.parametrize("log", [False, True])
def test_standard_errors_under_an_equality(log):
    result = fitted([0.5, 0.3, 0.2], ["sum(x) == 1", "x[0] >= x[2]"], log=log)
    expected = covariance_by_substitution(result, np.array([[1, 0], [0, 1], [-1, -1]]))
    assert result.covariance == pytest.approx(expected, rel=1e-3)


def test_standard_errors_at_the_limit_of_an_inequality_come_with_a_warning():
    result = fitted([0.3, 0.6, 0.2], ["x[0] >= x[1]"])
    with pytest.warns(UserWarning, match="at the limit of a rule"):
        covariance = result.covariance
    expected = covariance_by_substitution(result, np.array([[1, 0], [1, 0], [0, 1]]))
    assert covariance == pytest.approx(expected, rel=1e-3)


def test_a_fit_at_the_limit_of_a_yes_or_no_has_no_standard_errors():
    assert fitted([0.3, 0.6, 0.2], [lambda p: bool(p["x"][0] >= p["x"][1])]).x_stderr is None
    assert np.isfinite(fitted([0.6, 0.3, 0.2], [lambda p: bool(p["x"][0] >= p["x"][1])]).x_stderr).all()
