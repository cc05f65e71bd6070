import numpy as np
import pytest

import evoactors as ea
from evoactors import testing
from evoactors.algorithms import DE, EMAgES
from evoactors.constraints import Epsilon


def second_generation(algorithm, objective, space):
    """The offspring of the first generation after the start, their probes, and their repaired places."""
    optimizer, batches = ea.Optimizer(space, 10_000, algorithm=algorithm, seed=3), []
    for _ in range(4):
        batches.append(batch := optimizer.ask())
        optimizer.tell(batch, objective(batch.x))
    assert optimizer.nfev == sum(map(len, batches))
    return [batch.x for batch in batches[1:]]


def test_a_step_is_the_projection_on_a_plane():
    normal = np.array([1.0, 2.0, 2.0])
    x, probes, moved = second_generation(
        EMAgES(repair=1), lambda x: ea.Outcome(x[:, 0], eq=x @ normal - 1), [(-100, 100)] * 3
    )
    np.testing.assert_allclose(
        probes - np.repeat(x, 3, axis=0), np.tile(1e-4 * np.eye(3), (12, 1)), atol=1e-12
    )
    np.testing.assert_allclose(moved, x - np.outer(x @ normal - 1, normal) / 9, atol=1e-6)


def test_emag_es_holds_satisfied_constraints_level_whatever_their_units():
    def objective(x):
        return ea.Outcome(x[:, 0], ineq=1e30 * (x[:, 0] - 500), eq=x[:, 0] + x[:, 1] / 1e-1)

    x, _, moved = second_generation(EMAgES(repair=1), objective, [(-100, 100)] * 2)
    np.testing.assert_allclose(moved, np.column_stack([x[:, 0], -x[:, 0] / 10]), atol=1e-5)


def test_integers_are_neither_probed_nor_moved():
    def objective(x):
        return ea.Outcome(x[:, 0], eq=np.column_stack([x[:, 1] - x[:, 0], 2 * (x[:, 1] - x[:, 0])]))

    algorithm = DE(population=10, constraint_handling=Epsilon(repair=1))
    x, probes, moved = second_generation(algorithm, objective, [ea.Integer(1, 9), (0, 10)])
    assert len(probes) == 10
    np.testing.assert_allclose(moved, x[:, [0, 0]], atol=1e-6)


def test_repair_finds_a_sphere_that_the_search_alone_misses():
    def objective(x):
        return ea.Outcome(x.sum(axis=1), eq=np.column_stack([(x**2).sum(axis=1) - 30, x[:, 0] - x[:, 1]]))

    plain, repaired = (
        ea.minimize(
            objective,
            [(-5, 5)] * 8,
            3000,
            vectorized=True,
            algorithm=DE(constraint_handling=Epsilon(repair=repair)),
            seed=1,
        )
        for repair in (0, 0.3)
    )
    assert repaired.feasible and not plain.feasible


class TestRepairKeepsTheContract(testing.Contract):
    algorithm = DE(population=20, constraint_handling=Epsilon(repair=0.5))


def test_a_schedule_still_needs_its_budget():
    with pytest.raises(ValueError, match=r"Epsilon.*needs a budget"):
        ea.Optimizer([(0, 1)], algorithm="emag-es")


def test_a_message_names_the_users_algorithm_and_not_its_wrapper():
    with pytest.warns(UserWarning, match=r"EMAgES\(population=90\)") as caught:
        ea.Optimizer([(0, 1)], 60, algorithm=EMAgES(population=90)).ask()
    assert "Repaired" not in str(caught[0].message)
