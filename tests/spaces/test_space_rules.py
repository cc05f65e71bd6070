"""Rules among the variables: no asked point breaks one."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize as scipy_minimize

import evoactors as ea
from evoactors._space.codec import Codec

BLEND = ea.Space({"mix": ea.Real(0, 1, shape=4)}, rules=["sum(mix) == 1"])
PAIR = {"a": (0, 1), "b": (0, 1)}


def asked_by(space, objective, budget, **options):
    asked = []
    result = ea.minimize(lambda p: (asked.append(p), objective(p))[1], space, budget, seed=3, **options)
    return asked, result


@pytest.mark.parametrize("algorithm", ["auto", "de", "dish", "cmaes", "soma", "local"])
def test_every_algorithm_keeps_to_the_rules(algorithm):
    space = ea.Space(
        {"mix": ea.Real(0, 1, shape=3), "t": ea.Real(1, 9, step=0.5, shape=2), "r": (0, 2)},
        rules=["sum(mix) == 1", "t[0] < t[1]", lambda p: p["r"] * p["t"][1] - 6],
    )
    asked, _ = asked_by(space, lambda p: p["mix"][0] - p["t"].sum() - p["r"], 120, algorithm=algorithm)
    assert len(asked) == 120
    for p in asked:
        assert abs(p["mix"].sum() - 1) < 1e-11 and p["mix"].min() >= 0
        assert p["t"][0] < p["t"][1] and p["r"] * p["t"][1] <= 6


def test_an_optimum_on_a_face_is_found():
    # The nearest blend to this point, by hand: take 0.1 from the three largest, and the last is 0.
    wanted = np.array([0.6, 0.4, 0.3, -0.2])
    _, result = asked_by(BLEND, lambda p: ((p["mix"] - wanted) ** 2).sum(), 200)
    assert result.params["mix"] == pytest.approx([0.5, 0.3, 0.2, 0], abs=1e-4)


def test_first_samples_spread_evenly_over_a_blend():
    x = ea.Optimizer(BLEND, algorithm=ea.algorithms.DE(population=600), seed=1).ask().x
    # A share of an even blend of four follows Beta(1, 3).
    assert x.mean(axis=0) == pytest.approx(0.25, abs=0.03)
    assert (x > 0.5).mean() == pytest.approx(0.125, abs=0.02)


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_a_repair_is_the_nearest_allowed_point(seed):
    rng = np.random.default_rng(seed)
    matrix, inner, point = rng.integers(-3, 4, (3, 4)) + 0.5, rng.random(4), rng.random(4)
    limits = (matrix @ inner + 0.05).round(2)
    rules = [
        " + ".join(f"{weight} * x{index}" for index, weight in enumerate(row)) + f" <= {limit}"
        for row, limit in zip(matrix, limits, strict=True)
    ]
    repaired = Codec(ea.Space([(0, 1)] * 4, rules), 0).decode(point[None])[0]
    within = {"type": "ineq", "fun": lambda x: limits - matrix @ x}
    nearest = scipy_minimize(
        lambda x: ((x - point) ** 2).sum(), inner, bounds=[(0, 1)] * 4, constraints=within, tol=1e-13
    )
    assert (matrix @ repaired <= limits + 1e-12).all()
    assert repaired == pytest.approx(nearest.x, abs=1e-5)


def test_a_small_space_is_exhausted_when_its_allowed_points_are():
    space = ea.Space({"n": ea.Integer(0, 3, shape=3)}, rules=["diff(n) >= 0", "sum(n) != 4"])
    allowed = {n for n in itertools.combinations_with_replacement(range(4), 3) if sum(n) != 4}
    asked, result = asked_by(space, lambda p: float(p["n"] @ [1, -2, 0.5]), 200)
    assert result.stop_reason == "exhausted" and space.size == len(allowed)
    assert {tuple(p["n"]) for p in asked} == allowed


@pytest.mark.parametrize(
    ("variables", "rules", "message"),
    [
        (PAIR, ["a <= 0.9", "a + b >= 1.5", "b <= 0.2"], r"'a \+ b >= 1.5' and 'b <= 0.2' together"),
        (PAIR, ["a + b > 2"], r"satisfies the rule 'a \+ b > 2'"),
        ({"n": ea.Integer(0, 9, shape=2)}, ["2 * sum(n) == 7"], "no point within the bounds"),
        (PAIR, [lambda p: p["a"] + p["b"] < 1e-5], "none satisfies the rule '<lambda>'"),
        (PAIR, ["a + c < 1"], "the rule 'a \\+ c < 1'.*c"),
        (PAIR, ["1 < 2"], "names no variable"),
        (PAIR, ["a + b"], "expected a condition"),
        (PAIR, [lambda p: None], "<lambda>"),
        ({"mode": ea.Choice(["air", "steam"])}, ["mode != 'stem'"], "'stem' is no value of mode"),
    ],
)
def test_bad_rules_are_refused_before_any_evaluation(variables, rules, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ea.Optimizer(ea.Space(variables, rules))


def test_a_guess_that_breaks_a_rule_is_refused():
    with pytest.raises(ValueError, match=r"breaks the rule 'sum\(mix\) == 1'"):
        ea.Optimizer(BLEND, x0={"mix": [0.5, 0.5, 0.5, 0]})


def is_small(params):
    return params["a"] + params["b"] < 1


def test_a_function_is_handed_in_again_on_loading(tmp_path):
    optimizer = ea.Optimizer(ea.Space(PAIR, ["a < b", is_small]), 50, seed=2)
    batch = optimizer.ask()
    optimizer.tell(batch, batch.x.sum(axis=1))
    optimizer.save(tmp_path / "run")
    with pytest.raises(ValueError, match="is_small"):
        ea.load(tmp_path / "run")
    assert (ea.load(tmp_path / "run", rules=[is_small]).ask().x == optimizer.ask().x).all()


def test_rules_that_leave_one_point_do_not_set_off_a_long_search_for_others():
    tests = []
    space = ea.Space(PAIR, ["a == 0.3", "a + b == 1", lambda p: tests.append(p) is None])
    _, result = asked_by(space, lambda p: p["a"], 20)
    assert result.x == pytest.approx([0.3, 0.7])
    assert len(tests) < 2000 * 20  # it used to draw 32,768 points for each evaluation


def test_whole_numbers_are_rounded_to_meet_a_sum_and_an_order():
    space = ea.Space(
        {"p": ea.Choice([12, 16, 20, 24, 30, 40], ordered=True, shape=34)},
        ["diff(p[:5]) <= 0", "sum(p) <= 700"],
    )
    codec = Codec(space, 0)
    u = np.random.default_rng(1).uniform(codec.lower, codec.upper, (40, 34))
    x = codec.decode(u)
    sizes = np.array([space.params(point)["p"] for point in x])
    assert (np.diff(sizes[:, :5]) <= 0).all() and (sizes.sum(axis=1) <= 700).all()
    assert (x <= codec.decode_freely(u))[:, 5:].all()  # a pull toward an anchor would let some grow


@pytest.mark.parametrize("low", [None, 0])
def test_first_samples_under_an_equality_keep_to_the_scale_of_open_variables(low):
    space = ea.Space({"p": ea.Real(low, None, shape=4)}, ["p[0] + p[1] - p[2] == 1", "p[0] - p[3] >= 1"])
    x = ea.Optimizer(space, algorithm=ea.algorithms.DE(population=50), seed=1).ask().x
    assert np.abs(x).max() < 50 and x.std(axis=0).min() > 0.1
