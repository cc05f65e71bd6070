"""Calibration: a guess, residuals, Gauss–Newton steps and standard errors."""

import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import evoactors as ea
from evoactors.algorithms import Auto
from evoactors.testing import finish, same

T = np.linspace(0, 1, 30)
NOISE = 0.05 * np.random.default_rng(0).standard_normal(30)
DESIGN = np.column_stack([np.ones(30), 1e3 * T, 1e-3 * T**2])
DATA = DESIGN @ [2.0, 3e-3, 4e3] + NOISE
BOX = [(-10, 10), (1e-5, 1), (0, 1e5)]
# Ordinary least squares, by the textbook's formulas.
SOLUTION, (LEAST,) = np.linalg.lstsq(DESIGN, DATA, rcond=None)[:2]
ERRORS = np.sqrt(LEAST / 27 * np.linalg.inv(DESIGN.T @ DESIGN).diagonal())
DECAY = np.array([30, 1500, 0.05, 400, 0.006])


def line(x):
    return ea.Outcome(residuals=(x[..., None, :] * DESIGN).sum(axis=-1) - DATA)


def decays(p):
    return p[0] + p[1] * np.exp(-p[2] * 500 * T) + p[3] * np.exp(-p[4] * 500 * T)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"algorithm": "gauss-newton"},
        {"vectorized": True},
        {"algorithm": Auto(parallel=8)},
        {"islands": 2},
    ],
    ids=str,
)
def test_standard_errors_are_those_of_ordinary_least_squares(options):
    result = ea.minimize(line, BOX, 300, seed=1, **options)
    assert result.fun == pytest.approx(LEAST) and result.x == pytest.approx(SOLUTION, rel=1e-4)
    assert result.x_stderr == pytest.approx(ERRORS, rel=1e-3)
    assert result.residuals == pytest.approx(DESIGN @ result.x - DATA) and result.info == {}
    assert "residuals" not in result.trials


def test_standard_errors_are_in_the_users_units():
    space = {"a": ea.Real(-10, 10), "fixed": ea.Real(1, 1), "b": ea.Real(1e-5, 1, log=True), "c": (0, 1e5)}
    result = ea.minimize(lambda p: line(np.array([p["a"], p["b"], p["c"]])), space, 200, seed=1)
    assert result.x_stderr == pytest.approx(np.insert(ERRORS, 1, np.nan), rel=1e-3, nan_ok=True)


def test_a_bound_and_an_undetermined_pair_are_named():
    held = ea.minimize(line, [(-10, 1), *BOX[1:]], 200, seed=1)
    with pytest.warns(UserWarning, match="at a bound.*x0"):
        assert np.isnan(held.x_stderr).tolist() == [True, False, False]
    twins = ea.minimize(
        lambda x: ea.Outcome(residuals=(x[0] + x[1]) * T + x[2] - NOISE),
        [(-50, 50)] * 3,
        100,
        x0=[1, 2, 3],
        seed=1,
    )
    with pytest.warns(UserWarning, match="do not determine x0, x1:"):
        assert np.isinf(twins.x_stderr).tolist() == [True, True, False]


def test_other_algorithms_minimise_the_sum_and_report_no_errors():
    result = ea.minimize(line, BOX, 200, algorithm="de", seed=1)
    assert result.fun == pytest.approx((result.residuals**2).sum()) and result.x_stderr is None


def test_gauss_newton_says_when_it_has_no_residuals():
    with pytest.warns(UserWarning, match="runs as local"):
        assert ea.minimize(lambda x: x @ x, BOX[:1] * 2, 100, algorithm="gauss-newton", seed=1).fun < 1e-9


@pytest.mark.parametrize("digits", [17, 6])
@pytest.mark.parametrize("as_residuals", [True, False])
@pytest.mark.parametrize("budget", [150, 300, 2000])
def test_a_guess_gives_the_scale_within_any_budget(budget, as_residuals, digits):
    def objective(p):
        residuals = np.array([float(f"{v:.{digits}g}") for v in decays(p)]) - decays(DECAY)
        return ea.Outcome(residuals=residuals) if as_residuals else residuals @ residuals

    result = ea.minimize(objective, [(0, 1e12)] * 5, budget, x0=DECAY * [1.3, 0.8, 1.4, 1.2, 0.7], seed=1)
    assert result.trials["value"][:150].min() < (1e-8 if as_residuals else 1e-3) * result.trials["value"][0]


@given(st.lists(st.floats(-1e3, 1e3), min_size=6, max_size=6), st.sampled_from([(6,), (2, 3), (6, 1)]))
@settings(max_examples=20, deadline=None, derandomize=True)
def test_one_points_residuals_may_have_any_shape(numbers, shape):
    optimizer = ea.Optimizer(BOX, 10)
    optimizer.tell(optimizer.ask(1), ea.Outcome(residuals=np.reshape(numbers, shape)))
    assert optimizer.result().fun == pytest.approx(sum(v * v for v in numbers))


def test_what_cannot_be_residuals_is_refused_and_a_remark_is_not_taken_for_them():
    optimizer = ea.Optimizer(BOX, 100, seed=1)
    batch = optimizer.ask(2)
    for outcome, message in [
        (ea.Outcome(residuals=np.ones((30, 2))), "a row for each of the 2 points"),
        (ea.Outcome([1.0, 1.0], residuals=np.ones((2, 3))), "not the residuals' sum of squares"),
        (ea.Outcome(residuals=[[], []]), "at least one"),
    ]:
        with pytest.raises(ValueError, match=message):
            optimizer.tell(batch, outcome)
    with pytest.raises(TypeError, match="needs a value"):
        ea.Outcome(ineq=[1.0])
    optimizer.tell(
        batch, [ea.Outcome(residuals=[np.nan, 1]), ea.Outcome(7.0, info={"residuals": [1e-6, 1e-5]})]
    )
    result = optimizer.result()
    assert (result.failures, result.residuals, result.info) == (1, None, {"residuals": [1e-6, 1e-5]})


@pytest.mark.parametrize("parallel", [1, 4])
def test_a_fit_that_is_saved_after_every_result_goes_the_same_way(tmp_path, parallel):
    whole, parts = (ea.Optimizer(BOX, 60, algorithm=Auto(parallel=parallel), seed=1) for _ in range(2))
    finish(whole, line)
    while not parts.done:
        parts.tell(batch := parts.ask(1), line(batch.x))
        parts.save(tmp_path / "run")
        parts = ea.load(tmp_path / "run")
    same(whole.result(), parts.result())
    assert whole.result().x_stderr.tolist() == parts.result().x_stderr.tolist()


def test_a_program_may_print_residuals():
    script = (
        "import json, sys; a = float(sys.argv[1]); print(json.dumps(dict(residuals=[a - 1, a - 2, a - 3])))"
    )
    program = ea.Program([sys.executable, "-S", "-c", script, "{a}"])
    result = ea.minimize(program, {"a": (0, 10)}, 20, x0={"a": 5}, seed=1)
    assert (result.x[0], result.x_stderr[0]) == pytest.approx((2, 3**-0.5))  # a mean, and its standard error
