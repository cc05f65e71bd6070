"""What holds for all SOMA variants and swarms, whatever their settings."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import evoactors as ea
from evoactors import testing
from evoactors.algorithms import CSA, GWO, SOMA, SOMAM3QI, SOMAM3QIMPC, SOMAMPC, SOMAQI, SOMGA
from evoactors.algorithms._bounds import BOUNDARIES
from evoactors.algorithms._moves import Moving
from evoactors.constraints._handler import HANDLERS

NAMES = [name for name in ea.algorithms.names() if isinstance(ea.algorithms.get(name), Moving)]
DRAWN_TO_THE_ORIGIN = ["gwo", "cgwo", "sca"]


@pytest.mark.parametrize(
    "algorithm",
    [
        SOMA(strategy="all_to_random", boundary="conservative"),
        SOMA(strategy="all_to_all", population=5),
        SOMA(strategy="all_to_all_adaptive", boundary="penalty"),
        SOMAQI(updating="immediate"),
        SOMGA(updating="immediate"),
        SOMAMPC(regroup=False, restart=True, population=12, groups=3),
        SOMAM3QIMPC(restart=True, population=12, groups=3, target="random_member", boundary="conservative"),
    ],
    ids=repr,
)
class TestOtherSettings(testing.Contract):
    @pytest.fixture(autouse=True)
    def choose(self, algorithm):
        self.algorithm = algorithm


@pytest.mark.parametrize("name", NAMES)
def test_every_bound_rule_finds_an_optimum_near_a_corner(name):
    for boundary in BOUNDARIES:
        algorithm = ea.algorithms.get(name, boundary=boundary)
        optimizer = ea.Optimizer([(-1, 1)] * 2, 4000, algorithm=algorithm, seed=1)
        asked = testing.finish(optimizer, lambda x: ((x - [0.9, -0.8]) ** 2).sum(axis=1))
        assert optimizer.result().fun < 0.01, boundary
        assert (np.abs(asked) == 1).any() == (boundary in ("clip", "penalty")) or "toward" in boundary


@settings(max_examples=150)
@given(
    name=st.sampled_from(NAMES),
    boundary=st.sampled_from(BOUNDARIES),
    handler=st.sampled_from(HANDLERS.names()),
    dim=st.sampled_from([1, 2, 9]),
    reach=st.sampled_from([1e-300, 1.0, 1e300]),
    seed=st.integers(0, 99),
)
def test_any_rule_and_handler_cope_with_any_values(name, boundary, handler, dim, reach, seed):
    rng = np.random.default_rng(seed)

    def erratic(x):
        values = rng.choice([0.0, 1.0, 1e308, -1e308, -math.inf, math.nan], len(x))
        return ea.Outcome(values, ineq=rng.choice([-1.0, 1.0, 1e308], (len(x), 2)))

    algorithm = ea.algorithms.get(name, boundary=boundary, constraint_handling=handler)
    optimizer = ea.Optimizer([(-reach, reach)] * dim, 1200, algorithm=algorithm, seed=seed)
    asked = testing.finish(optimizer, erratic)
    assert len(asked) == 1200 and np.abs(asked).max() <= reach


@pytest.mark.parametrize(
    "algorithm",
    [
        SOMA(step=50, path_length=60, prt=1, boundary="conservative"),
        SOMAM3QI(range=0, shift=1000, boundary="conservative"),
        CSA(awareness=0, flight_length=1e9),
        GWO(boundary="conservative"),
    ],
    ids=repr,
)
def test_dropping_every_move_does_not_stall_the_run(algorithm):
    optimizer = ea.Optimizer([(100, 101)] * 20, 200, algorithm=algorithm, seed=1)
    assert len(testing.finish(optimizer)) == 200


def test_resampling_draws_a_wolfs_move_again(stepper):
    def spread(boundary):
        run = stepper(GWO(population=2000, boundary=boundary), dim=1)
        run.state.x[:], run.state.leaders.x[:], run.state.leaders.y[:, 1] = 9.9, 9.9, -1000
        return (run.step() < -5).mean()

    assert spread("resample") < 0.02 and spread("reinitialize") > 0.1


def test_under_penalty_a_point_outside_loses_to_its_equal_inside(stepper):
    run = stepper(SOMA(population=2, step=1, path_length=4, prt=1, boundary="penalty"), dim=1)
    run.state.x[:, 0], run.state.y[:, 1] = [18, 14], [9, 5]
    assert run.step(lambda x: [1, 1, 1])[:, 0].tolist() == [10, 10, 6]  # the first is at 14
    assert run.state.x[0, 0] == 10


@pytest.mark.parametrize("name", NAMES)
def test_only_the_documented_ones_depend_on_the_origin(name):
    def asked(offset):
        optimizer = ea.Optimizer([(offset - 5, offset + 5)] * 4, 400, algorithm=name, seed=1)
        return testing.finish(optimizer, lambda x: np.sin(x - offset).sum(axis=1)) - offset

    assert np.allclose(asked(0), asked(64), atol=1e-4) == (name not in DRAWN_TO_THE_ORIGIN)


@pytest.mark.parametrize(
    ("name", "chosen", "message"),
    [
        ("soma", {"strategy": "all_to_on"}, "did you mean 'all_to_one'"),
        ("soma", {"step": 3}, "step must be below path_length"),
        ("soma", {"step": 1e-320}, "at least 1/10000 of it"),
        ("soma", {"prt": 1.5}, "prt must be between 0 and 1"),
        ("somaqi", {"population": 2}, "population must be at least 3"),
        ("soma-balanced", {"population": 9}, "population must be at least 10"),
        ("soma-t3a", {"population": 8}, "migrant_pool must be at most population=8"),
        ("soma-t3a", {"migrants": 11}, "migrants must be at most migrant_pool=10"),
        ("soma-t3a", {"population": 10, "migrants": 1}, "its own leader"),
        ("soma-mpc", {"groups": 4}, "equal groups of at least 3"),
        ("soma-m3qi-mpc", {"groups": 15}, "equal groups of at least 3"),
        ("soma-m3qi-mpc", {"range": 1, "shift": -1}, "range \\+ shift must be above 0"),
        ("cgwo", {"randomness": "tnet"}, "did you mean 'tent'"),
        ("gwo", {"boundary": "bounce"}, "unknown boundary"),
    ],
)
def test_bad_settings_are_named(name, chosen, message):
    with pytest.raises(ValueError, match=message):
        ea.algorithms.get(name, **chosen)


@pytest.mark.parametrize("name", ["soma-t3a", *DRAWN_TO_THE_ORIGIN])
def test_a_schedule_needs_a_budget(name):
    with pytest.raises(ValueError, match="needs a budget"):
        ea.Optimizer([(0, 1)], algorithm=name)
