import numpy as np
import pytest

import evoactors as ea


class Stepper:
    """An optimizer in the box ±10 that is driven batch by batch. The first population is told at once."""

    def __init__(self, algorithm, dim=3, budget=100_000, objective=None, seed=1):
        self.objective = objective or self.rugged
        self.optimizer = ea.Optimizer([(-10, 10)] * dim, budget, algorithm=algorithm, seed=seed)
        self.step()

    @staticmethod
    def rugged(x):
        return ((x - 1.7) ** 2 + 9 * np.sin(2 * x)).sum(axis=-1)

    @property
    def x(self):
        return self.optimizer.population().x

    @property
    def state(self):
        return self.optimizer._core._search.state

    @property
    def rounds(self):
        return self.optimizer.result().generations

    def step(self, values=None):
        batch = self.optimizer.ask()
        self.optimizer.tell(batch, self.objective(batch.x) if values is None else values(batch.x))
        return batch.x

    def walk(self, start, leader, step=0.11, jumps=27):
        """The probes of a walk with a full mask and `clip`, and where it ends: the formula, written out."""
        probes = np.clip([start + (leader - start) * step * k for k in range(1, jumps + 1)], -10, 10)
        return probes, min([start, *probes], key=self.rugged).copy()


@pytest.fixture(scope="session")
def stepper():
    return Stepper
