"""The contract suite, over every registered algorithm."""

import pytest

import evoactors as ea
from evoactors import testing


@pytest.mark.parametrize("name", ea.algorithms.names())
class TestEveryAlgorithm(testing.Contract):
    @pytest.fixture(autouse=True)
    def choose(self, name):
        self.algorithm = name
