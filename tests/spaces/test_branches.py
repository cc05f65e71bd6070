"""Searches on conditional variables use only what applies."""

import numpy as np
import pytest

import evoactors as ea
from evoactors._space.codec import Codec
from evoactors.algorithms._local.anneal import blocks_of, neighbours_of
from evoactors.algorithms._model.local_model import settled

SPACE = ea.Space(
    {
        "kind": ea.Choice(["none", "pump", "fan"]),
        "head": ea.Real(1, 9, when="kind == 'pump'"),
        "blades": ea.Integer(2, 7, when="kind == 'fan'"),
        "pitch": ea.Real(10, 50, when="blades > 3"),
        "gap": ea.Real(1, 4, when="blades > 3"),
    }
)


def cost(p):
    if "pitch" in p:
        return np.pi + ((p["pitch"] - 41) / 40) ** 2 + ((p["gap"] - 1.7) / 3) ** 2 + abs(p["blades"] - 6) / 9
    return np.pi + 0.7 + (p.get("head", 0) - 3) ** 2 / 99


def run_of(space):
    return ea.Optimizer(space, 100, seed=1)._core.view


@pytest.mark.parametrize("name", ["auto", "de", "lshade", "cmaes", "local", "soma", "ga"])
def test_no_design_is_paid_for_twice(name):
    asked = []
    ea.minimize(lambda p: asked.append(frozenset(p.items())) or cost(p), SPACE, 300, algorithm=name, seed=1)
    assert len(asked) == 300 and len(set(asked)) >= 297  # `auto` tests for noise


def test_the_model_finds_a_nested_optimum():
    gaps = [ea.minimize(cost, SPACE, 60, seed=seed).fun - np.pi for seed in range(3)]
    assert np.median(gaps) < 1e-6


def test_the_model_sees_one_point_where_only_idle_coordinates_differ():
    run = run_of(SPACE)
    u = settled(run, run.codec.encode(np.array([[1, 2.5, 3, 20, 2], [1, 2.5, 6, 45, 3], [1, 4.5, 6, 45, 3]])))
    assert (u[0] == u[1]).all() and (u[1] != u[2]).sum() == 1


def test_single_moves_change_only_what_applies():
    run = run_of(SPACE)
    here = run.codec.encode(np.array([[1, 2.5, 6, 45, 3]]))[0]
    moved = neighbours_of(run, here, 200, blocks_of(run)) != here
    assert moved.any(axis=0).tolist() == [True, True, False, False, False]


def test_many_branches_with_few_variables_each_get_a_model():
    space = {"kind": ea.Choice(range(10))}
    space |= {f"{name}{k}": ea.Real(0, 1, when=f"kind == {k}") for k in range(10) for name in "abc"}
    assert Codec(ea.Space(space), 0).usual_dim == 4
    result = ea.minimize(lambda p: sum((value - 0.8) ** 2 for value in p.values()), space, 30, seed=1)
    assert "branch-model" in dict(result.stages)
