"""The chaotic maps: their formulas, that they stay chaotic, and a user's own."""

import math

import numpy as np
import pytest

import evoactors as ea
from evoactors.algorithms import DE, JDE, ChaoticMap, _chaos, _chaotic_maps
from evoactors.algorithms._de.random_source import vary_lozi
from evoactors.testing import BOX, finish

TURN = 2 * math.pi
ANGLE = 0.4 - 6 / 1.13
# One step from (0.3, 0.2).
STEPS = {
    "lozi": (0.59, 0.3),
    "lozi_folded": (0.59, 0.3),
    "henon": (0.934, 0.3),
    "burgers": (0.185, 0.41),
    "holmes": (0.2, 0.486),
    "ikeda": (lambda z: (z.real, z.imag))(1 + 0.9 * (0.3 + 0.2j) * np.exp(1j * ANGLE)),
    "sinai": (0.5309017, 0.7),
    "arnold_cat": (0.5, 0.7),
    "dissipative": (2.9205778, 2.6205778),
    "chirikov": (3.4552021, 3.1552021),
    "bernoulli": (0.5, 0),
    "logistic": (0.84, 0),
    "chebyshev": (math.cos(4 * math.acos(0.3)), 0),
    "circle": (0.9863465, 0),
    "icmic": (0.3741512, 0),
    "icmic_absolute": (0.3741512, 0),
    "sinusoidal": (0.1674665, 0),
    "tent": (3 / 7, 0),
}


@pytest.fixture
def run():
    return ea.Optimizer([(0, 1)], 100, algorithm="de", seed=1)._core.view


def stepper(name):
    step, own = getattr(_chaotic_maps.step, "py_func", _chaotic_maps.step), _chaotic_maps.map_of(name)
    return lambda point: np.array(step(own.formula, *point, own.a, own.b))


@pytest.mark.parametrize("name", _chaos.MAPS)
def test_a_map_has_its_formula_and_stays_chaotic_for_a_million_draws(name, run):
    step = stepper(name)
    np.testing.assert_allclose(step((0.3, 0.2)), STEPS[name], atol=1e-6)

    orbit = _chaos.new_orbit(name, run)
    numbers = _chaos.draw(name, orbit, run, 1_000_000)
    assert 0 <= numbers.min() < 0.01 and 0.98 < numbers.max() < 1
    assert len(np.unique(numbers[-100_000:])) > 99_900
    assert orbit[0, _chaos.AGE] > 10_000  # chaotic by itself, not through being started afresh

    point, offset, stretches = orbit[0, :2], np.array([1e-9, 0]), []
    for _ in range(1000):
        point, offset = step(point), step(point + offset) - step(point)
        stretches.append(np.linalg.norm(offset) / 1e-9)
        offset = offset / stretches[-1]
    assert np.log(stretches).mean() > 0.05  # the Lyapunov exponent


def test_lozi_is_scaled_by_its_greatest_value_and_folded_evenly(run):
    orbit = _chaos.new_orbit("lozi", run)
    assert -0.15 <= orbit[0, 0] <= -0.1 and 0.1 <= orbit[0, 1] <= 0.15
    signed = _chaos.draw("lozi", orbit.copy(), run, 200_000, signed=True)
    plain, folded = (_chaos.draw(name, orbit.copy(), run, 200_000) for name in ("lozi", "lozi_folded"))
    np.testing.assert_allclose(plain, abs(signed) / abs(signed).max(), rtol=1e-3)
    np.testing.assert_allclose(folded, np.where(plain > 0.5, 2 - 2 * plain, 2 * plain))
    assert np.histogram(folded, 10)[0].std() < np.histogram(plain, 10)[0].std() / 2


@pytest.mark.parametrize("source", ["lozi", "lozi_folded"])
def test_adaptive_lozi_draws_chaotic_pairs_a_tenth_of_the_time(source, run):
    orbits = _chaos.new_orbit(source, run, 10_000)
    varied = orbits[vary_lozi(orbits, run)]
    a, b = varied[:, _chaos.A], varied[:, _chaos.B]
    assert 900 < len(varied) < 1100 and ((b > 0) & (1 + b < a) & (a < 2 - b / 2)).all()
    numbers = _chaos.draw(source, varied, run, (len(varied), 1000))
    assert numbers.min() >= 0 and numbers.max() < 1
    assert np.mean([len(np.unique(row)) > 990 for row in numbers]) > 0.98


@pytest.mark.parametrize(
    ("name", "dead"), [("logistic", 0.75), ("logistic", 0.5), ("henon", 9), ("icmic", 0)]
)
def test_a_dead_orbit_is_started_afresh(name, dead, run):
    orbit = _chaos.new_orbit(name, run)
    orbit[0, 0] = dead
    numbers = _chaos.draw(name, orbit, run, 1000)
    assert len(np.unique(numbers)) > 995 and numbers.min() >= 0 and numbers.max() < 1


def test_own_maps_that_cycle_or_freeze_keep_giving_new_numbers(run):
    for step in (lambda x: math.sin(0.7 / x), lambda x: 2 * x % 1):
        own = ChaoticMap(step, bounds=(-1, 1))
        assert len(np.unique(_chaos.draw(own, _chaos.new_orbit(own, run), run, 5000)[-1000:])) > 200


@pytest.mark.slow
def test_an_own_map_is_treated_like_a_built_in_one():
    own = ChaoticMap(lambda x, y: ((x + y) % 1, (x + 2 * y) % 1), dim=2, start=(0, 0.1))
    asked = [finish(ea.Optimizer(BOX, 200, algorithm=DE(randomness=r), seed=1)) for r in (own, "arnold_cat")]
    np.testing.assert_array_equal(*asked)


def test_a_run_with_an_own_map_loads_once_it_is_handed_in(tmp_path):
    algorithm = DE(randomness=lambda x: 4 * x * (1 - x))
    optimizer = ea.Optimizer(BOX, 120, algorithm=algorithm, seed=1)
    finish(optimizer)
    optimizer.extend(100)
    optimizer.save(tmp_path / "state")
    with pytest.raises(ValueError, match="your own ChaoticMap"):
        ea.load(tmp_path / "state")
    np.testing.assert_array_equal(finish(ea.load(tmp_path / "state", algorithm=algorithm)), finish(optimizer))


def test_bad_maps_are_named():
    with pytest.raises(ValueError, match="did you mean 'lozi'"):
        DE(randomness="lozy")
    with pytest.raises(ValueError, match="low < high"):
        ChaoticMap(math.sin, bounds=(1, 0))
    with pytest.raises(ValueError, match=r"within bounds=\(0.0, 1.0\), got 2"):
        finish(ea.Optimizer(BOX, 100, algorithm=DE(randomness=lambda x: 2.0)))


def test_a_new_cr_does_not_follow_from_the_decision_to_redraw():
    optimizer = ea.Optimizer(BOX, 10_000, algorithm=JDE(population=1000, randomness="lozi"), seed=1)
    finish(optimizer, lambda x: np.zeros(len(x)))
    assert (optimizer._core._search.state.traits[:, 1] < 0.1).mean() > 0.03


def test_adaptive_pairs_survive_only_with_their_trial():
    algorithm = DE(population=200, randomness="lozi_adaptive", diagnostics=True)
    optimizer = ea.Optimizer(BOX, algorithm=algorithm, seed=1)
    optimizer.tell(optimizer.ask(), np.zeros(200))
    state, won = optimizer._core._search.state, np.arange(200) < 100
    before = state.traits.copy()
    optimizer.tell(optimizer.ask(), np.where(won, -1.0, 1.0))
    changed = state.traits[:, _chaos.A] != 1.7
    assert changed[won].any() and not changed[~won].any()
    assert (state.traits[~won, _chaos.X] != before[~won, _chaos.X]).mean() > 0.8  # failed orbits move on
    assert optimizer.result().diagnostics["lozi_a"][1] == pytest.approx(state.traits[won, _chaos.A].mean())


@pytest.mark.parametrize(
    ("given", "formula"),
    [
        ("lozi(b=0.4)", lambda x, before: 1 - 1.7 * abs(x) + 0.4 * before),
        ({"name": "henon", "b": 0.2, "a": 1.5}, lambda x, before: 1 - 1.5 * x**2 + 0.2 * before),
        ("logistic( a = 3.9 )", lambda x, _: 3.9 * x * (1 - x)),
        ("chebyshev(k=3)", lambda x, _: 4 * x**3 - 3 * x),
        ("icmic_absolute(a=5)", lambda x, _: abs(np.sin(5 / x))),
        ("tent(a=0.6)", lambda x, _: np.minimum(x / 0.6, (1 - x) / 0.4)),
    ],
)
def test_parameters_are_set_by_name_and_saved(given, formula, run, tmp_path):
    source = DE(randomness=given).randomness
    x = _chaos.draw(source, _chaos.new_orbit(source, run), run, 2000, signed=True)
    np.testing.assert_allclose(x[2:], formula(x[1:-1], x[:-2]), atol=1e-9)
    numbers = _chaos.draw(source, _chaos.new_orbit(source, run), run, 2000)
    assert 0 <= numbers.min() < 0.15 and 0.9 < numbers.max() < 1
    ea.Optimizer(BOX, 100, algorithm=DE(randomness=given)).save(tmp_path / "run")
    assert ea.load(tmp_path / "run").algorithm == DE(randomness=given)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("lozi(a=1.2)", "not chaotic"),
        ("lozi(c=1)", "parameter of lozi 'c'"),
        ("lozi(1.7)", "expected a map such as"),
        ("lozzi(a=1.7)", "did you mean 'lozi'"),
        ("logistic(a=nan)", "must be finite"),
        ("logistic(a=9)", "escapes or stands still"),
        ("logistic(a=0)", "escapes or stands still"),
        ("henon(a=3)", "escapes or stands still"),
    ],
)
def test_parameters_that_cannot_work_are_refused(given, message):
    with pytest.raises(ValueError, match=message):
        DE(randomness=given)


@pytest.mark.parametrize("name", _chaotic_maps.MAPS)
@pytest.mark.parametrize("value", [-1, 0, 0.5, 1, 1e9])
def test_no_parameter_hangs_or_leaves_the_unit_range(name, value, run):
    for key in _chaotic_maps.MAPS[name][1]:
        try:
            source = DE(randomness={"name": name, key: value}).randomness
        except ValueError as error:
            assert name in str(error)
        else:
            numbers = _chaos.draw(source, _chaos.new_orbit(source, run), run, 300)
            assert ((numbers >= 0) & (numbers < 1)).all()
