"""A user's mutation and control within every DE variant."""

import re
from pathlib import Path

import numpy as np
import pytest

import evoactors as ea
import problems
from evoactors import testing
from evoactors.algorithms import DE, DISH, JADE, LSRTDE
from evoactors.algorithms._bounds import BOUNDARIES
from evoactors.algorithms._de.family import DifferentialEvolution

NAMES = [name for name in ea.algorithms.names() if isinstance(ea.algorithms.get(name), DifferentialEvolution)]
PAGE = (Path(__file__).parents[2] / "docs" / "extending.md").read_text()
LISTINGS = [listing for listing in re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL) if "DISH(" in listing]
exec("\n".join(LISTINGS), manual := {"__name__": "__main__"})
BOTH = {"mutation": manual["narrowing"], "control": manual["FollowSuccess"]()}


class Fixed:
    def __init__(self, *drawn):
        self.drawn = drawn

    def draw(self, g, state):
        return self.drawn


def halfway(g):
    return g.x + g.f[:, None] * (g.x[g.order[0]] - g.x)


def started(algorithm, space=testing.BOX):
    """An optimizer after its first batch, and its members."""
    optimizer = ea.Optimizer(space, 2000, algorithm=algorithm, seed=1)
    batch = optimizer.ask()
    optimizer.tell(batch, testing.bowl(batch.x))
    return optimizer, optimizer.population().x


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", [DISH(**BOTH), LSRTDE(**BOTH)], ids=repr)
class TestContract(testing.Contract):
    @pytest.fixture(autouse=True)
    def choose(self, algorithm):
        self.algorithm = algorithm


@pytest.mark.parametrize("name", NAMES)
def test_every_variant_asks_the_mutants(name):
    algorithm = ea.algorithms.get(name, population=8, mutation=halfway, control=Fixed(0.5, 1))
    optimizer, x = started(algorithm)
    mutants = (x + x[testing.bowl(x).argmin()]) / 2
    asked = optimizer.ask(30).x  # extras too
    assert np.abs(asked[:, None] - mutants).max(axis=2).min(axis=1).max() < 1e-12
    assert len(np.unique(asked, axis=0)) == 8


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("part", BOTH)
def test_every_variant_converges_with_either_part(name, part):
    algorithm = ea.algorithms.get(name, population=30, diagnostics=True, **{part: BOTH[part]})
    result = ea.minimize(problems.get("sphere", dim=3, shift=1), budget=4000, algorithm=algorithm, seed=1)
    assert result.fun < 1e-2 and result.diagnostics["successes"].sum() > 0


@pytest.mark.slow
def test_a_control_that_returns_the_variants_draws_changes_nothing():
    class Same:
        def draw(self, g, state):
            return g.f, g.cr

    plain, controlled = (
        testing.finish(ea.Optimizer(testing.BOX, 900, algorithm=JADE(control=control), seed=1))
        for control in (None, Same())
    )
    np.testing.assert_array_equal(plain, controlled)


@pytest.mark.parametrize("k", [None, 0.25])
def test_the_pull_follows_f_unless_it_was_given(k):
    optimizer, x = started(DE(population=6, mutation="current-to-best/1", k=k, control=Fixed(0, 1)))
    expected = x + (k or 0) * (x[testing.bowl(x).argmin()] - x)
    np.testing.assert_allclose(np.sort(optimizer.ask().x, axis=0), np.sort(expected, axis=0))


def test_a_control_learns_of_the_successes():
    seen = []

    class Listening:
        def draw(self, g, state):
            seen.append(g.x.copy())
            return np.linspace(0.1, 0.6, 6), 0.7

        def learn(self, successes, state):
            seen.append(successes)

    optimizer, _ = started(DE(population=6, control=Listening()))
    batch = optimizer.ask()
    optimizer.tell(batch, testing.bowl(seen[0]) + np.array([1, -2, 1, 1, -3, 1]))
    x, successes = seen
    assert (successes.members.tolist(), successes.cr.tolist()) == ([1, 4], [0.7, 0.7])
    np.testing.assert_allclose([successes.f, successes.gain], [[0.2, 0.5], [2, 3]])
    np.testing.assert_array_equal(successes.step, (batch.x - x)[[1, 4]])


def test_archive_shrinking_and_diagnostics_are_kept():
    sizes = []

    def watching(g):
        sizes.append((len(g.x), len(g.archive), g.progress))
        return manual["narrowing"](g)

    algorithm = DISH(population=20, mutation=watching, control=Fixed(0.9, 0.5), diagnostics=True)
    table = ea.minimize(
        testing.bowl, testing.BOX, 1000, algorithm=algorithm, vectorized=True, seed=1
    ).diagnostics
    assert sizes[0] == (20, 0, 0.02) and sizes[-1][:2] == (4, 4)
    assert table["repairs"].sum() > 0 and np.nanmax(np.abs(table["f"] - 0.9)) < 1e-12


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_bound_rules(boundary):
    def outward(g):
        return g.x + np.where(g.rng.random((len(g.x), 1)) < 0.5, 30, 1e-3)

    optimizer, x = started(DE(population=20, cr=1, mutation=outward, boundary=boundary), [(0, 20)] * 3)
    asked = optimizer.ask().x
    are_small = np.abs(asked[:, None] - x - 1e-3).max(axis=2).min(axis=1) < 1e-9
    assert (len(asked) < 20) == (boundary == "conservative")
    assert are_small.all() == (boundary in ("conservative", "resample"))
    if boundary.startswith("midpoint"):
        assert np.isin(asked[~are_small], 10 + x / 2).all()


@pytest.mark.parametrize("integers", ["round_in_population", "transform"])
def test_whole_numbers_stay_whole(integers):
    algorithm = DISH(mutation=manual["narrowing"], integers=integers)
    space = [ea.Integer(-50, 50)] * 3
    assert ea.minimize(
        testing.bowl, space, 1500, algorithm=algorithm, vectorized=True, seed=1
    ).x.tolist() == [1, -1, 17]


def test_the_manuals_variant_takes_ten_lines():
    own = [line for line in LISTINGS[0].splitlines() if line and "import" not in line]
    assert len(own) <= 10


def test_a_control_that_learns_into_itself_is_warned_of():
    class Forgetful(Fixed):
        def learn(self, successes, state):
            self.drawn = successes.f.mean() / 2, 0.9

    with pytest.warns(UserWarning, match="Forgetful changes its own attributes"):
        testing.finish(started(DE(control=Forgetful(0.5, 0.9)))[0])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"mutation": lambda g: None}, "a mutant for each member, .* got None"),
        ({"mutation": lambda g: g.x[0]}, r"got shape \(3,\)"),
        ({"mutation": lambda g: g.x * np.nan}, "infinite or NaN"),
        ({"mutation": lambda g: g.x.sort()}, "read-only"),
        ({"mutation": "best/1"}, "must be a function"),
        ({"mutation": halfway, "integers": "discrete_mutation"}, "a mutation itself"),
        ({"control": Fixed}, "an object with a method draw"),
        ({"control": Fixed(0.5)}, "must return F and CR"),
        ({"control": Fixed([0.5, 0.6], 1)}, "F must be a number or one for each"),
        ({"control": Fixed(0.5, 1.5)}, "CR from 0 to 1, got 0.5 and 1.5"),
        ({"control": Fixed(np.nan, 1)}, "got nan"),
    ],
)
def test_mistakes_are_named(settings, message):
    with pytest.raises((TypeError, ValueError), match=message):
        started(DISH(**settings))[0].ask()


def test_progress_needs_a_budget():
    with pytest.raises(ValueError, match="pass budget"):
        ea.minimize(sum, testing.BOX, algorithm=DE(mutation=manual["narrowing"]), stop=ea.Stop(generations=2))


@pytest.mark.xdist_group("ray")
def test_islands_give_the_same_bits_on_ray(ray_cluster):
    problem = problems.get("sphere", dim=3, shift=1)
    options = {"budget": 1500, "islands": 3, "seed": 1, "algorithm": DISH(**BOTH)}
    testing.same(ea.minimize(problem, **options), ea.minimize(problem, backend="ray", workers=1, **options))
