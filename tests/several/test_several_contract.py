"""The ask/tell contract with several objectives, and how good the algorithms are."""

import math
import pickle

import numpy as np
import pytest

import evoactors as ea
import problems
import topologies
from evoactors.testing import BOX, MIXED, bowl, finish

NAMES = ["auto", "nsga2", "gde3", "moead", "sms-emoa", "nsga3"]
GOALS = {"cost": "min", "gain": "max"}


def pair(x):
    return np.column_stack([bowl(x), -bowl(x + 1.5)])


def patchy(x):
    """Constrained, skipped where a cheap constraint fails, and failing here and there."""
    values = pair(x)
    values[np.sin(1e3 * x.sum(axis=1)) > 0.8, 1] = np.nan
    values[x[:, 1] > 40] = np.nan
    return ea.Outcome(values, ineq={"low": x[:, 0] - 0.5, "few": x[:, 1] - 40}, info={"sum": x.sum(axis=1)})


def same(a, b):
    np.testing.assert_equal(a.front.columns, b.front.columns)
    assert (a.nfev, a.failures) == (b.nfev, b.failures)


def share(result, problem):
    """Of the hypervolume of the true front."""
    import moocore

    return result.front.hypervolume(problem.reference) / moocore.hypervolume(
        problem.front, ref=problem.reference
    )


@pytest.mark.parametrize("name", NAMES)
class TestEach:
    def make(self, name, space=BOX, budget=700, **options):
        return ea.Optimizer(space, budget, algorithm=name, **{"seed": 7, "objectives": GOALS, **options})

    @pytest.mark.parametrize("space", [BOX, MIXED], ids=["box", "mixed"])
    def test_late_results_and_saving_leave_the_bits_alone(self, name, space, tmp_path):
        plain, hopping, rng = self.make(name, space), self.make(name, space), np.random.default_rng(0)
        for turn in range(10_000):
            size = int(rng.integers(1, 30))
            np.testing.assert_array_equal(plain.ask(size).x, hopping.ask(size).x)
            chosen = plain.pending[rng.permutation(len(plain.pending))[: rng.integers(1, 35)]]
            for each in (plain, hopping):
                each.tell(chosen, patchy(chosen.x))
                if turn == 5:
                    each.inject(chosen.x[:2], patchy(chosen.x[:2]))
            if turn % 4 == 0:
                hopping.save(tmp_path / "run")
                hopping = ea.load(tmp_path / "run")
                same(plain.result(), hopping.result())
            if plain.done:
                break
        same(result := plain.result(), hopping.result())
        assert result.nfev == 700 and result.feasible and len(result.front) > 3
        np.testing.assert_array_equal(result.front.values, pair(result.front.x))
        assert [info["sum"] for info in result.front.info] == result.front.x.sum(axis=1).tolist()

    def test_order_and_grouping_leave_no_trace(self, name):
        whole, pieces, rng = self.make(name), self.make(name), np.random.default_rng(0)
        while not whole.done:
            whole.tell(batch := whole.ask(), patchy(batch.x))
            np.testing.assert_array_equal(pieces.ask().x, batch.x)
            for rows in np.array_split(rng.permutation(len(batch)), min(3, len(batch))):
                pieces.tell(batch.ids[rows], patchy(batch.x[rows]))
        same(whole.result(), pieces.result())

    @pytest.mark.parametrize("values", [[0.0, 0.0], [1e308, -1e308], [-math.inf, math.inf], [None, 1.0]])
    def test_constant_values_use_the_budget(self, name, values):
        optimizer = self.make(name, budget=400)
        assert len(finish(optimizer, lambda x: [values] * len(x))) == 400
        assert optimizer.result().front.values.tolist() == ([] if None in values else [values])

    @pytest.mark.parametrize("budget", [1, 3, 211])
    def test_the_budget_is_exact_and_can_grow(self, name, budget):
        optimizer = self.make(name, BOX[:1], budget)
        assert len(finish(optimizer, pair)) == budget
        optimizer.extend(150)
        assert len(finish(optimizer, pair)) == 150

    def test_it_finds_a_shifted_front_with_eight_free_workers(self, name):
        problem = problems.get("zdt1", 5, shift=1)
        optimizer = self.make(name, problem.space, 2500, objectives=2)
        running, rng = list(optimizer.ask(8)), np.random.default_rng(0)
        while running:
            trial = running.pop(rng.integers(len(running)))
            optimizer.tell(trial, problem(trial.x))
            running += optimizer.ask(1)
        assert share(optimizer.result(), problem) > (0.97 if name == "auto" else 0.8)  # random search: 0.55

    @pytest.mark.parametrize("m", [3, 5])
    def test_it_nears_a_shifted_sphere(self, name, m):
        problem = problems.get("dtlz2", m + 4, objectives=m, shift=2)
        if (name, m) == ("sms-emoa", 5):
            with pytest.raises(
                ValueError, match=r"takes up to 3 objectives.*use auto, nsga2, gde3, moead, nsga3"
            ):
                ea.minimize(problem, budget=10, algorithm=name)
        else:
            found = ea.minimize(problem, budget=4000, algorithm=name, seed=1).front
            assert found.igd_plus(problem.front) < {3: 0.035, 5: 0.1}[m]  # random search: 0.06 and 0.12

    def test_it_follows_a_front_along_its_constraints(self, name):
        front = ea.minimize(
            problems.get("welded_beam", objectives=2), budget=4000, algorithm=name, seed=1
        ).front
        assert front.feasible and (front.ineq <= 0).all()
        assert front.values[:, 0].min() < (1.7249 if name == "auto" else 3.2)  # the least cost is 1.724852
        assert front.values[:, 1].min() < 1.1 * 2.1952 / (10**3 * 2)  # the stiffest bar that the box allows

    @pytest.mark.parametrize(
        "model", [topologies.ibdde(3, every=1, migrants=3), topologies.mpc(3, restart=True)]
    )
    def test_islands_exchange_and_merge_their_fronts(self, name, model, tmp_path):
        plain, hopping = (
            ea.Archipelago(BOX, 900, islands=model, algorithm=name, objectives=GOALS, seed=1) for _ in "ab"
        )
        while not plain.done:
            for each in (plain, hopping):
                each.tell(batch := each.ask(), patchy(batch.x))
            if plain.nfev % 3 == 0:
                hopping.save(tmp_path / "run")
                hopping = ea.load(tmp_path / "run")
        same(result := plain.result(), hopping.result())
        assert repr(result.migrations) == repr(hopping.result().migrations)  # they may hold NaN
        assert any(each.accepted and len(each.value) == 2 for each in result.migrations)
        trials, front = result.trials, result.front.columns
        good = (trials["status"] == "done") & (trials["ineq_low"] <= 0)
        cost, gain = trials["cost"][good], trials["gain"][good]
        best = {
            (c, g)
            for c, g in zip(cost, gain, strict=True)
            if not ((cost <= c) & (gain >= g) & ((cost < c) | (gain > g))).any()
        }
        assert set(zip(front["cost"], front["gain"], strict=True)) == best
        assert dict(zip(trials["id"], trials["cost"], strict=True))[front["id"][0]] == front["cost"][0]
        assert plain.population().values.shape[1:] == (2,)
        same(result, pickle.loads(pickle.dumps(result)))

    def test_a_warm_start_counts_and_steers(self, name):
        problem = problems.get("zdt1", 6, shift=3)
        earlier = ea.minimize(problem, budget=1500, seed=1)
        result = ea.minimize(problem, budget=300, algorithm=name, seed=2, warm_start=earlier)
        assert result.nfev == 300 and share(result, problem) > share(earlier, problem)
        assert (result.front.columns["id"] >= 0).sum() > 10

    def test_under_noise_the_front_is_made_of_fresh_means(self, name):
        rng = np.random.default_rng(0)
        result = ea.minimize(
            lambda x: pair(x) + rng.normal(0, 1.0, (len(x), 2)),
            BOX,
            2000,
            algorithm=name,
            objectives=GOALS,
            vectorized=True,
            noisy=None if name == "auto" else True,
            seed=1,
        )
        front = result.front
        assert len(front) > 4 and front.samples.min() >= 3 and 0.3 < front.stderr.mean() < 0.7
        assert ((pair(front.x) - front.values) * [1, -1]).mean() < 0.6  # the luckiest values are off by 2


@pytest.mark.parametrize("factors", [(1, 2.0**20), (2.0**-20, 1), (1, -1)])
def test_units_and_signs_do_not_matter_to_auto(factors):
    """A power of two, about a million here, changes no rounding. So the very same points must come."""
    problem = problems.get("zdt3", 3, shift=4)

    def asked(factors):
        goals = {name: "min" if factor > 0 else "max" for name, factor in zip("ab", factors, strict=True)}
        optimizer = ea.Optimizer(problem.space, 1600, objectives=goals, seed=1)
        return finish(optimizer, lambda x: problem.evaluate(x).value * factors)

    np.testing.assert_array_equal(asked(factors), asked((1, 1)))


def test_auto_fills_a_smooth_front_within_a_small_budget():
    a, b = np.array([1.3, -2.1, 0.4, 3.3]), np.array([-2.2, 0.7, 1.9, -1.0])
    size = ((a - b) ** 2).sum()
    result = ea.minimize(
        lambda x: (((x - a) ** 2).sum(), ((x - b) ** 2).sum()), [(-5, 5)] * 4, 400, objectives=2, seed=1
    )
    assert result.front.hypervolume([size, size]) / size**2 == pytest.approx(
        5 / 6, abs=0.004
    )  # √f₁ + √f₂ = 1
    assert [name for name, _ in result.stages] == ["sample", "trust", "trust", "trust", "fill"]


@pytest.mark.parametrize(
    ("space", "objective", "size"),
    [
        (
            [ea.Integer(0, 1)] * 16,
            lambda x: (x.argmin() if x.min() == 0 else 16, (1 - x[::-1]).cumprod().sum()),
            12,
        ),
        (
            {"p": ea.Permutation(7)},
            lambda v: tuple(sum(abs(i - k) for i, k in enumerate(p)) for p in (v["p"], v["p"][::-1])),
            2,
        ),
        ([(0, 1)] * 60, lambda x: (-((x - 0.2) ** 2).sum(), -((x - 0.9) ** 2).sum()), 50),
    ],
    ids=["bits", "permutation", "sixty"],
)
def test_auto_on_other_spaces(space, objective, size):
    assert len(ea.maximize(objective, space, 1000, objectives=2, seed=1).front) >= size


def test_auto_without_a_budget_stops_when_nothing_enters_the_front():
    events, space = [], [ea.Integer(0, 20), ea.Real(0, 1)]
    result = ea.minimize(
        lambda x: (x[0], 20 - x[0] + round(x[1])),
        space,
        objectives=2,
        stop=ea.Stop(stagnation=30),
        seed=1,
        on_event=events.append,
    )
    last = [event for event in events if isinstance(event, ea.events.FrontImproved)][-1]
    assert result.stop_reason == "stagnation" and last.size == len(result.front) == 21
    assert result.generations >= last.generation + 29
    assert not any(isinstance(event, ea.events.Improved) for event in events)


def test_an_algorithm_or_handler_for_one_objective_refuses_at_once():
    with pytest.raises(
        ValueError, match=r"DISH\(\) takes one objective.*auto, nsga2, gde3, moead, sms-emoa, nsga3"
    ):
        ea.minimize(
            lambda x: pytest.fail("evaluated"), BOX, 100, objectives=2, algorithm=["nsga2", "dish"], islands=2
        )
    with pytest.raises(ValueError, match=r"serves one objective.*feasibility, reject, squared"):
        ea.Optimizer(BOX, 100, objectives=2, algorithm=ea.algorithms.NSGA2(constraint_handling="two_phase"))
    for rule in ("target", "spread"):
        with pytest.raises(ValueError, match=f"a {rule} has no meaning.*stagnation"):
            ea.Optimizer(BOX, 100, objectives=2, stop=ea.Stop(**{rule: 0.0}))


def test_the_epsilon_order_reaches_an_equality():
    algorithm = ea.algorithms.GDE3(population=30, constraint_handling="epsilon", diagnostics=True)
    result = ea.minimize(
        lambda x: ea.Outcome(pair(x), eq=x[:, :1] + x[:, 1:2]),
        BOX,
        6000,
        algorithm=algorithm,
        objectives=GOALS,
        vectorized=True,
        seed=1,
    )
    assert result.feasible and len(result.front) > 5 and abs(result.eq[0]) == np.abs(result.front.eq).max()
    assert "best" not in result.diagnostics and result.diagnostics["nondominated"][-1] > 5


def test_auto_leaves_a_dead_end_while_nothing_is_feasible():
    def design(x):  # the violation has a wide minimum at 0.2, and vanishes only around 0.9
        return ea.Outcome(
            [x[0], 1 - x[0] + x[1]], ineq=[min(0.1 + (x[0] - 0.2) ** 2, 40 * (x[0] - 0.9) ** 2 - 0.01)]
        )

    assert all(
        ea.minimize(design, [(0, 1)] * 2, 200, objectives=2, x0=[0.2, 0.5], seed=seed).feasible
        for seed in range(6)
    )
