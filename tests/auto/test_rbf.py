"""The engine `rbf`: its mathematics, each kind of difficulty, and how `auto` ends inside."""

import heapq
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import evoactors as ea
import problems
from evoactors.algorithms._rbf import known
from evoactors.algorithms._rbf.axes import Scale
from evoactors.algorithms._rbf.fitting import Data, fitted
from evoactors.algorithms._rbf.surface import QUADRATIC, Surface, lowest_step, slopes_at, values_at


def polynomials(*rows):
    """Each row is a, b₁, b₂, q₁, q₂."""
    points = np.zeros((1, 0, 2))
    flat = np.zeros((1, 2)), np.ones((1, 2)), points, points, np.eye(2)[None]
    return Surface(*flat, np.array(rows, float), np.zeros(len(rows), np.int64))[:]


@settings(max_examples=20)
@given(st.integers(0, 1000))
def test_a_surface_has_the_values_and_slopes_of_its_formula(seed):
    rng = np.random.default_rng(seed)
    bends, paces = np.array([[0.5, 0, 0], [0, 0.3, 0]]), rng.uniform(0.5, 2, (2, 3))
    points, roots = rng.normal(size=(2, 4, 3)), rng.normal(size=(2, 3, 3))
    metrics, weights = roots @ roots.transpose(0, 2, 1), rng.normal(size=(2, 11))
    surface = Surface(bends, paces, points, points @ metrics, metrics, weights, np.arange(2))[:]

    def formula(step):
        numbers = Scale(np.zeros(3), bends[0], paces[0]).numbers(step)
        for p, w in enumerate(weights):
            z = Scale(np.zeros(3), bends[p], paces[p]).offsets(numbers)
            radial = (
                np.linalg.norm((z - points[p]) @ roots[p], axis=1) ** 3 + QUADRATIC * (points[p] @ z) ** 2
            )
            yield w @ np.concatenate([radial, [1], z, z**2])

    step = rng.uniform(-0.5, 0.5, 3)
    values, slopes = slopes_at(surface, step)
    differences = [np.subtract([*formula(step + h)], [*formula(step - h)]) / 2e-6 for h in 1e-6 * np.eye(3)]
    np.testing.assert_allclose(values, [*formula(step)], atol=1e-9)
    np.testing.assert_allclose(slopes, np.transpose(differences), rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(
    ("price", "high", "expected", "multiplier"),
    [
        (30, 1, [0.5**0.5] * 2, 0.5**0.5),  # on the circle
        (30, 0.6, [0.6, 0.8], 1 / 1.6),  # and on a bound
        (0.1, 1, [1, 1], 0.1),  # the violation is worth its price
    ],
)
def test_the_lowest_step_of_a_plane_in_a_circle(price, high, expected, multiplier):
    surface = polynomials([0, -1, -1, 0, 0], [-1, 0, 0, 1, 1])
    bounds = np.full(2, -1.0), np.array([high, 1.0])
    step, multipliers = lowest_step(surface, np.array([1.0, price]), np.zeros(2), *bounds, 0.02)
    assert step == pytest.approx(expected, abs=1e-6) and multipliers[1] == pytest.approx(multiplier, rel=0.3)


def test_each_output_finds_the_scale_and_transform_that_make_it_linear():
    rng = np.random.default_rng(0)
    x = rng.uniform(1, 5, (16, 3))
    scales = [Scale(x[0], np.zeros(3), np.ones(3)), Scale(x[0], 1 / x[0], 1 / x[0])]

    def outputs(x):
        return np.column_stack([7 * x[:, 0] ** 2 / x[:, 1], x @ [1, 2, -3], 9 / (x[:, 1] * x[:, 2]) - 1])

    none = np.zeros(3, bool)
    with np.errstate(all="ignore"):
        models = fitted(Data(x, outputs(x), none, none), scales, [np.eye(3) / 3] * 2)
    new = rng.uniform(1, 5, (5, 3))
    predicted = values_at(models.surface[:], (new - x[0]) * models.surface.paces[0])
    value, plane, limit = outputs(new).T
    here = outputs(x)[0, 0]
    np.testing.assert_allclose(predicted.T, [here * np.log(value / here), plane, np.log1p(limit)], atol=1e-5)


def bowl_in_a_half_space(x):
    """The least value is 0.6, where all six variables are 0.5."""
    return ((x - 0.8) ** 2).sum() + 0.06, x.sum() - 3


def jitter(x):
    return zlib.crc32(x.tobytes()) / 2**31 - 1


KINDS = {
    "plain": (lambda x, f, g: ea.Outcome(f, ineq=[g]), 1e-6),
    "an equality": (lambda x, f, g: ea.Outcome(f, eq=[g]), 2e-4),
    "only the excess": (lambda x, f, g: ea.Outcome(f, ineq=[max(g, 0)]), 3e-3),
    "rounded": (lambda x, f, g: ea.Outcome(round(f, 2), ineq=[round(g, 2)]), 0.02),
    "rough": (lambda x, f, g: ea.Outcome(f * (1 + 0.02 * jitter(x)), ineq=[g]), 0.02),
    "failing beyond": (
        lambda x, f, g: None if g > 0.05 or jitter(x) > 0.8 else ea.Outcome(f, ineq=[g]),
        3e-3,
    ),
    "skipped": (
        lambda x, f, g: ea.Outcome(None, ineq=[g, None]) if g > 0 else ea.Outcome(f, ineq=[g, -f]),
        1e-3,
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_simulator(kind):
    outcome, gap = KINDS[kind]
    guess = np.linspace(0.1, 0.3, 6)
    result = ea.minimize(lambda x: outcome(x, *bowl_in_a_half_space(x)), [(0, 1)] * 6, 90, x0=guess, seed=1)
    assert result.feasible and bowl_in_a_half_space(result.x)[0] == pytest.approx(0.6, abs=gap)
    assert [name for name, _ in result.stages] == ["sample", "rbf"]


def test_a_count_a_catalogue_and_a_material():
    strengths, prices = {"steel": 3, "oak": 1, "glass": 2}, {"steel": 4, "oak": 1.5, "glass": 2.4}
    sizes = [1, 1.5, 2.2, 3.3, 4.7, 6.8, 10]

    def beam(material, count, size, depth):
        load = 400 / (strengths[material] * count * size * depth**2)
        return ea.Outcome(prices[material] * (count + 2) * size * depth + depth**3, ineq=[load - 1])

    # The load is at its limit, and that gives the depth.
    least = min(
        beam(m, n, s, max((400 / (strengths[m] * n * s)) ** 0.5, 1)).value
        for m in prices
        for n in range(1, 31)
        for s in sizes
    )
    space = {
        "material": ea.Choice(list(prices)),
        "count": ea.Integer(1, 30),
        "size": ea.Choice(sizes, ordered=True),
        "depth": (1, 20),
    }
    result = ea.minimize(lambda p: beam(**p), space, 120, seed=1, stop=ea.Stop(target=least * (1 + 1e-4)))
    assert result.stop_reason == "target"


def test_steps_run_along_the_rules():
    space = ea.Space({"mix": ea.Real(0, 1, shape=5)}, rules=["sum(mix) == 1", "mix[0] <= mix[1]"])
    goal = np.array([0.5, 0.1, 0.4, 0, 0])

    def blend(p):
        return ea.Outcome(((p["mix"] - goal) ** 2).sum(), ineq=[p["mix"][2] - 0.2])

    result = ea.minimize(blend, space, 45, seed=1)
    assert result.x == pytest.approx([0.35, 0.35, 0.2, 0.05, 0.05], abs=1e-3)


def test_earlier_results_spare_the_sample():
    problem = problems.get("welded_beam")
    before = ea.minimize(problem, budget=12, seed=1)
    after = ea.minimize(problem, budget=18, seed=2, warm_start=before)
    assert after.fun < 1.001 * problem.optimum < before.fun


def test_eight_workers_hear_of_failures_and_waste_no_point():
    optimizer = ea.Optimizer([(0, 1)] * 6, 120, seed=1)
    durations, running, now = iter(np.random.default_rng(0).lognormal(0, 0.5, 120)), [], 0.0
    while not optimizer.done:
        while len(running) < 8 and len(batch := optimizer.ask(1)):
            heapq.heappush(running, (now + next(durations), batch.ids[0], batch))
        now, _, batch = heapq.heappop(running)
        f, g = bowl_in_a_half_space(batch.x[0])
        optimizer.tell(batch, None if g > 0.3 else ea.Outcome(f, ineq=[g]))
    result, state = optimizer.result(), optimizer._core._search.state.now.inner
    assert result.fun < 0.61 and not len(state.pending)
    assert known.has_failed(state.known.values).any()


def test_a_thousand_constraints_and_a_bounded_memory(monkeypatch):
    monkeypatch.setattr(known, "MOST_KEPT", 40)
    monkeypatch.setattr("evoactors.algorithms._rbf.engine.MOST_KEPT", 40)
    angles = np.linspace(0, 2 * np.pi, 1000, endpoint=False)
    optimizer = ea.Optimizer([(-3, 2), (-2, 4)], 70, seed=1)
    while not optimizer.done:
        x = (batch := optimizer.ask()).x
        optimizer.tell(batch, -x.sum(axis=1), ineq=x @ [np.cos(angles), np.sin(angles)] - 1)
    assert optimizer.result().fun == pytest.approx(-(2**0.5), rel=1e-4)
    assert len(optimizer._core._search.state.now.inner.known.values) <= 40


@pytest.mark.parametrize("budget", range(140, 201, 20))
def test_a_descent_from_outside_ends_inside(budget, monkeypatch):
    monkeypatch.setattr("evoactors.algorithms._auto.stages.RBF_AMPLE", 0)
    weights = np.arange(1.0, 7.0)

    def design(x):
        return ea.Outcome(weights @ x, ineq=[(1 / x).sum() - 6])

    least = np.sqrt(weights).sum() ** 2 / 6
    result = ea.minimize(design, [(0.1, 9)] * 6, budget, x0=[3] * 6, seed=1)
    assert "rbf" not in dict(result.stages) and result.feasible and result.fun < 1.1 * least


@pytest.mark.parametrize(
    ("values", "unit"),
    [
        ([7.5, 7.25, 9.0, 7.5, np.nan], 0.25),
        ([0.1 + 0.2, 0.3, 0.8], 0.5),  # the same but for the last bit
        ([1.0, 1.25, 2.0], 0.0),
        ([3.0, 3.0], 0.0),
        ([np.nan], 0.0),
    ],
)
def test_ties_show_the_unit_of_rounding(values, unit):
    assert known.resolution_of(np.array(values)) == pytest.approx(unit)


def test_the_plan_is_the_same_for_neighbouring_budgets():
    problem = problems.get("spring")
    short, long = (
        ea.minimize(problem, budget=budget, seed=1, stop=ea.Stop(target=0.0127)) for budget in (200, 201)
    )
    assert short.stages == long.stages and short.x.tolist() == long.x.tolist()


def test_a_constrained_front_has_anchors_from_the_models():
    def truss(x):
        return ea.Outcome([x[0] + x[1], 1 / x[0] + 4 / x[1]], ineq=[1 - x[0] * x[1]])

    result = ea.minimize(truss, [(0.1, 8)] * 2, 70, objectives=2, seed=1)
    mass, sag = result.front.values.T
    assert "rbf" in dict(result.stages) and mass.min() < 2.02 and sag.min() < 0.63
    assert np.median((mass * sag)[(mass > 2.2) & (mass < 12)]) < 9.1  # on the front it is 9


def test_rbf_says_when_it_cannot_model():
    with pytest.warns(UserWarning, match="rbf makes single moves"):
        assert ea.minimize(lambda x: x[0], [ea.Permutation(5)], 30, algorithm="rbf", seed=1).fun == 0
