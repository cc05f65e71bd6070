"""The contract suite, over islands."""

import pytest

import evoactors as ea
import topologies
from evoactors import testing
from evoactors.algorithms import DE, DISH

SMALL = DE(population=8)
MODELS = {
    "ibdde, mixed": {"islands": topologies.ibdde(3, every=2, migrants=2), "algorithm": [SMALL, DISH()]},
    "random graph": {"islands": ea.Islands(4, topologies.Random(2), ea.Migration(3, probability=0.5))},
    "mpc": {"islands": topologies.mpc(3, restart=True)},
    "asynchronous": {"islands": topologies.pde(3), "synchronous": False},
    "auto": {"islands": topologies.ibdde(2, every=3), "algorithm": "auto"},
}


@pytest.mark.parametrize("model", MODELS)
class TestArchipelago(testing.Contract):
    @pytest.fixture(autouse=True)
    def choose(self, model):
        self.options = {"algorithm": SMALL, "seed": 7} | MODELS[model]
        self.algorithm = self.options["algorithm"]

    def make(self, space=testing.BOX, budget=900, **options):
        return ea.Archipelago(space, budget, **self.options | options)
