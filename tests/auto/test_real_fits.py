"""Fits to data as people have it: far from zero, rounded, with gaps, complex, constrained and resumed."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import evoactors as ea
from evoactors.algorithms import Auto

T = np.linspace(0, 4, 40)
NOISE = np.random.default_rng(3).standard_normal(40)
BOX = [(0, 10)] * 3


def decay(p):
    return p[0] * np.exp(-p[1] * T) + p[2]


DATA = decay([2.5, 1.3, 0.5]) + 0.05 * NOISE


def fitted(residuals, space, budget, ineq=None, **options):
    def objective(p):
        return ea.Outcome(residuals=residuals(p), ineq=ineq and ineq(p))

    return ea.minimize(objective, space, budget, **{"seed": 1} | options)


def errors_from(jacobian, least):
    return np.sqrt(least / np.subtract(*jacobian.shape) * np.linalg.inv(jacobian.T @ jacobian).diagonal())


def errors_of_decay(result):
    size, rate = result.x[:2]
    slopes = np.column_stack([np.exp(-rate * T), -size * T * np.exp(-rate * T), np.ones(40)])
    return errors_from(slopes, result.fun)


def printed(values, digits):
    return np.array([float(f"{value:.{digits}g}") for value in values])


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"algorithm": "gauss-newton"},
        pytest.param({"algorithm": Auto(parallel=4)}, marks=pytest.mark.slow),
    ],
    ids=str,
)
@pytest.mark.parametrize("is_open", [False, True])
@pytest.mark.parametrize(("place", "width"), [(57_958, 1.5), (5e9, 2e3), (1.7e9, 3.0)])
def test_a_peak_far_from_zero(place, width, is_open, options):
    axis = place + width * np.linspace(-5, 5, 40)

    def peak(p):
        return p[0] / (1 + ((axis - p[1]) / p[2]) ** 2)

    data = peak([1, place, width]) + 0.02 * NOISE
    space = [(0, None)] * 3 if is_open else [(0, 10), (0, 2 * place), (width / 10, 10 * width)]
    budget = 600 if "parallel" in str(options) else 80
    result = fitted(
        lambda p: peak(p) - data, space, budget, x0=[0.8, place - 0.7 * width, 1.3 * width], **options
    )

    height, centre, half = result.x
    z = (axis - centre) / half
    slopes = (
        np.column_stack([1 + z * z, 2 * height * z / half, 2 * height * z * z / half])
        / (1 + z * z)[:, None] ** 2
    )
    errors = errors_from(slopes, result.fun)
    assert (np.abs(np.linalg.lstsq(slopes, result.residuals, rcond=None)[0]) < 0.02 * errors).all()
    assert result.x_stderr == pytest.approx(errors, rel=0.01) and result.at_bounds == {}


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["rule", "integer"])
def test_a_far_peak_beside_a_rule_or_an_integer(kind):
    def peak(p):
        return p["height"] / (1 + (5e7 + 2 * T - p["place"]) ** 2) + p["floor"]

    data = peak({"height": 1, "place": 5e7 + 4, "floor": 2}) + 0.02 * NOISE
    variables = {
        "height": (0, 10),
        "place": (0, 1e9),
        "floor": ea.Integer(0, 4) if kind == "integer" else (0, 4),
    }
    space = ea.Space(variables, rules=["height + floor <= 8"] * (kind == "rule"))
    guess = {"height": 0.8, "place": 5e7 + 3.5, "floor": 2}
    result = fitted(lambda p: peak(p) - data, space, 100 if kind == "rule" else 400, x0=guess)
    assert result.fun <= 0.02**2 * NOISE @ NOISE and 0.005 < result.x_stderr[1] < 0.02


@given(st.integers(0, 11), st.booleans(), st.integers(0, 99))
@settings(max_examples=6, deadline=None, derandomize=True)
def test_a_line_has_the_same_slope_and_error_wherever_time_begins(power, is_open, seed):
    begin, data = 1.7 * 10.0**power, 3 + 0.2 * T + 0.05 * NOISE
    space = [(None, None)] * 2 if is_open else [(-1, 1), (-10 * begin, 10 * begin)]
    result = fitted(
        lambda p: p[0] * (begin + 600 * T) + p[1] - data, space, 150, x0=[1e-4, -1e-4 * begin], seed=seed
    )
    line, covariance = np.polyfit(600 * T, data, 1, cov=True)
    assert result.x[0] == pytest.approx(line[0], abs=0.02 * covariance[0, 0] ** 0.5)
    assert result.x_stderr[0] == pytest.approx(covariance[0, 0] ** 0.5, rel=0.01)


def test_errors_hold_wherever_the_budget_ends():
    clock, data = 1.7e9 + 600 * T, 3 + 0.2 * T + 0.05 * NOISE
    right = np.polyfit(600 * T, data, 1, cov=True)[1][0, 0] ** 0.5
    optimizer = ea.Optimizer([(-1, 1), (-1e7, 1e7)], 250, x0=[1e-4, -1e5], seed=1)
    while not optimizer.done:
        batch = optimizer.ask()
        optimizer.tell(batch, ea.Outcome(residuals=batch.x[:, :1] * clock + batch.x[:, 1:] - data))
        if (result := optimizer.result()).nfev > 45:
            assert result.x_stderr[0] == pytest.approx(right, rel=0.01)


@pytest.mark.parametrize("digits", [17, 8, 6, 4])
def test_the_rank_is_judged_against_the_digits_that_a_model_prints(digits):
    plain = fitted(lambda p: printed(decay(p), digits) - DATA, BOX, 150, x0=[1, 1, 1])
    assert plain.x_stderr == pytest.approx(errors_of_decay(plain), rel=0.02)
    for size in (lambda a, b: a * b, lambda a, b: np.exp((a - b) / 3)):

        def residuals(p, size=size):
            return printed(decay([size(p[0], p[3]), p[1], p[2]]), digits) - DATA

        with pytest.warns(UserWarning, match="do not determine x0, x3:"):
            errors = fitted(residuals, [(0, 10)] * 4, 200, x0=[2, 1, 1, 1]).x_stderr
        assert np.isinf(errors[[0, 3]]).all() and errors[1:3] == pytest.approx(plain.x_stderr[1:], rel=0.05)


def test_a_parameter_without_any_effect_is_named():
    with pytest.warns(UserWarning, match="do not determine x3:"):
        assert np.isinf(fitted(lambda p: decay(p) - DATA, [(0, 10)] * 4, 150).x_stderr).tolist() == [
            0,
            0,
            0,
            1,
        ]


@pytest.mark.parametrize("source", ["result", "checkpoint", "table"])
def test_errors_survive_a_warm_start(tmp_path, source):
    first = fitted(lambda p: decay(p) - DATA, BOX, 100, x0=[1, 1, 1], checkpoint=tmp_path / "run")
    start = {"result": first, "checkpoint": tmp_path / "run", "table": first.trials}[source]
    second = fitted(
        lambda p: decay(p) - DATA, BOX, 250 if source == "table" else 60, warm_start=start, seed=2
    )
    assert second.x_stderr == pytest.approx(errors_of_decay(second), rel=1e-3)
    assert second.residuals == pytest.approx(decay(second.x) - DATA, abs=1e-6) and second.info == {}


@pytest.mark.parametrize("guess", [[1, 1, 1], [5, 1, 5]])
def test_a_constraint_takes_the_errors_away_only_if_it_binds(guess):
    slack = fitted(lambda p: decay(p) - DATA, BOX, 300, lambda p: [p[0] + p[2] - 4], x0=guess)
    assert slack.x_stderr == pytest.approx(errors_of_decay(slack), rel=1e-3)
    bound = fitted(lambda p: decay(p) - DATA, BOX, 300, lambda p: [p[0] + p[2] - 2.8], x0=guess)
    assert bound.x[0] + bound.x[2] == pytest.approx(2.8, abs=1e-4)
    with pytest.warns(UserWarning, match="a constraint keeps the fit from its optimum"):
        assert bound.x_stderr is None


@pytest.mark.parametrize("hide", [lambda data, gaps: np.where(gaps, np.nan, data), np.ma.masked_array])
def test_gaps_in_the_data_are_named(hide):
    data = hide(DATA, np.isin(np.arange(40), [5, 17]))
    with pytest.warns(
        UserWarning, match="of the 40 residuals, those at 5, 17 are NaN|NaN among residuals"
    ) as heard:
        result = fitted(lambda p: decay(p) - data, BOX, 9)
    assert len(heard) == 2 and result.failures == 9 and "residuals" not in result.trials


def test_a_model_that_fails_on_some_data_gains_nothing():
    result = fitted(lambda p: np.where(p[1] * T > 8, np.nan, decay(p) - DATA), BOX, 200, x0=[1, 1, 1])
    assert result.failures and len(result.residuals) == 40 and result.x[1] == pytest.approx(1.3, abs=0.1)


@pytest.mark.parametrize("form", [np.asarray, list, np.ndarray.tolist, np.ma.masked_array])
def test_a_complex_residual_counts_as_two(form):
    wave = np.exp(2j * T)
    data = (2 - 1j) * wave + 0.1 * (NOISE + 1j * NOISE[::-1])
    result = fitted(lambda p: form((p[0] + 1j * p[1]) * wave - data), [(-5, 5)] * 2, 60, x0=[1, 1])
    best = (data / wave).mean()
    assert result.x == pytest.approx([best.real, best.imag])
    assert result.x_stderr == pytest.approx([np.sqrt((abs(best * wave - data) ** 2).sum() / 78 / 40)] * 2)


@pytest.mark.parametrize("as_residuals", [True, False])
def test_a_small_value_in_a_generous_range_is_not_at_its_bound(as_residuals):
    def run(data):
        def objective(p):
            residuals = decay([p[0], 50 * p[1], p[2]]) - data
            return ea.Outcome(residuals=residuals) if as_residuals else residuals @ residuals

        return ea.minimize(objective, [(0, 1e12)] * 3, 75 if as_residuals else 300, x0=[1, 0.05, 1], seed=1)

    inside = run(DATA)
    assert inside.at_bounds == {} and (not as_residuals or np.isfinite(inside.x_stderr).all())
    assert run(DATA - 0.6).at_bounds == {"x2": "lower"}


@pytest.mark.slow
def test_nists_certified_problems(monkeypatch, shared):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    from quality_parts.nist import certified

    solved = 0
    for case in certified(shared / "nist"):
        dim = len(case.guess)
        result = fitted(case.residuals, [(None, None)] * dim, 100 * dim, x0=case.guess)
        if result.fun <= case.target:
            solved += 1
            assert case.misjudged(result.x, result.x_stderr) < 0.01, case.name
    assert solved >= 50
