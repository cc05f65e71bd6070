"""The contract suite, over every registered algorithm."""

import attrs
import pytest

import evoactors as ea
from evoactors import testing


@pytest.mark.filterwarnings("ignore:gauss-newton runs as local")
@pytest.mark.parametrize("name", ea.algorithms.names())
class TestEveryAlgorithm(testing.Contract):
    @pytest.fixture(autouse=True)
    def choose(self, name):
        self.algorithm = name

    def test_it_beats_random_search(self):
        if self.algorithm not in ("random", "sobol", "grid"):
            super().test_it_beats_random_search()


@attrs.frozen(kw_only=True)
class RandomSearch(ea.algorithms.Algorithm):
    name = "random"
    population: int

    def size(self, run):
        return self.population

    def propose(self, state, run):
        return run.rng.uniform(run.lower, run.upper, (self.population, run.dim))

    def update(self, state, run, x, y):
        pass


def test_random_search_never_passes_for_better_than_itself():
    contract = testing.Contract()
    for population in range(100, 6000, 100):  # each size uses the generator differently
        contract.algorithm = RandomSearch(population=population)
        with pytest.raises(AssertionError):
            contract.test_it_beats_random_search()


def test_a_first_population_that_uses_up_the_budget_is_named():
    with pytest.warns(UserWarning, match="6000 random points, which use up the budget of 6000"):
        ea.Optimizer(testing.BOX, 6000, algorithm=RandomSearch(population=6000)).ask()
