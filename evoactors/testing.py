"""The ask/tell contract as a pytest suite, for our algorithms and for yours.

    class TestMine(evoactors.testing.Contract):
        algorithm = Mine()

It needs pytest and Hypothesis: install `evoactors[testing]`.
"""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import evoactors as ea

from ._base.arrays import Floats

__all__ = ["Contract"]

BOX = [(-5.0, 3.0), (-2.0, 6.0), (10.0, 20.0)]
CENTRE = np.array([1.3, -0.7, 17.1])
MIXED = {
    "rate": ea.Real(1e-5, 1, log=True),
    "teeth": ea.Integer(12, 60),
    "alloy": ea.Choice(["steel", "brass", None]),
    "route": ea.Permutation(4),
    "fixed": ea.Real(2.5, 2.5),
}
ACTIONS = st.lists(
    st.tuples(
        st.sampled_from(["ask", "ask", "tell", "tell", "release", "inject", "load"]), st.integers(0, 90)
    ),
    max_size=30,
)


def bowl(x: Floats) -> Floats:
    return ((x[:, :3] - CENTRE[: x.shape[1]]) ** 2).sum(axis=1)


def patchy(x: Floats) -> ea.Outcome:
    """Constrained, and failing here and there."""
    values = np.where(np.sin(1e3 * x.sum(axis=1)) > 0.8, np.nan, bowl(x))
    return ea.Outcome(values, ineq=x[:, :1] - 0.5, eq=np.maximum(x[:, 1:2] - 40, 0))


def finish(optimizer: Any, objective: Any = bowl) -> Floats:
    """Run to the end in natural batches. Returns every point that was asked."""
    asked = [np.empty((0, optimizer.space.dim))]
    while not optimizer.done:
        batch = optimizer.ask()
        assert len(batch) or optimizer.done, "ask() gave nothing, though nothing is pending"
        asked.append(batch.x.copy())
        optimizer.tell(batch, objective(batch.x))
    return np.concatenate(asked)


def same(a: ea.Result, b: ea.Result) -> None:
    np.testing.assert_equal((a.x, a.fun, a.nfev, a.failures), (b.x, b.fun, b.nfev, b.failures))
    assert a.history.tolist() == b.history.tolist()


@pytest.mark.filterwarnings("ignore:.* use up the budget of")  # some budgets here are small on purpose
class Contract:
    """Subclass it under a name that pytest collects, and set `algorithm` to a name or an object."""

    algorithm: Any

    def make(self, space: Any = BOX, budget: int = 900, **options: Any) -> Any:
        """What the tests run. Override it to test something else with an optimizer's methods.

        Parameters
        ----------
        space : list, dict or Space
            The variables.
        budget, **options
            As for `Optimizer`.
        """
        return ea.Optimizer(space, budget, algorithm=self.algorithm, **{"seed": 7, **options})

    def reloaded(self, optimizer: Any, folder: Path) -> Any:
        """The optimizer after it has been saved and loaded.

        Parameters
        ----------
        optimizer : Optimizer
            What `make` gave.
        folder
            Where it may be saved.
        """
        optimizer.save(folder / "state")
        return ea.load(folder / "state", algorithm=self.algorithm)

    def test_it_beats_random_search(self) -> None:
        values = np.array([bowl(finish(self.make(budget=6000, seed=seed))) for seed in range(3)])
        assert np.median(values.min(axis=1)) < 0.05  # random search has a median of 0.07, but is often lucky
        assert (values < 2).mean() > 0.03  # of its points, 0.018 ± 0.001 come this near

    def test_free_workers_never_wait_and_late_results_count(self) -> None:
        optimizer = self.make(budget=3000)
        straggler, running = optimizer.ask(1), list(optimizer.ask(6))
        for turn in range(3000 - 7):
            trial = running.pop(turn % 3)
            optimizer.tell(trial, bowl(trial.x[None]))
            (fresh,) = optimizer.ask(1)
            running.append(fresh)
        optimizer.tell(running, bowl(np.array([trial.x for trial in running])))
        assert len(optimizer.ask(1)) == 0 and not optimizer.done
        assert optimizer.result().generations > 0
        optimizer.tell(straggler, [-1.0])
        assert optimizer.done and optimizer.result().fun == -1.0

    @pytest.mark.parametrize("objective", [bowl, patchy])
    def test_order_and_grouping_leave_no_trace(self, objective: Any) -> None:
        whole, pieces, rng = self.make(), self.make(), np.random.default_rng(0)
        while not whole.done:
            batch = whole.ask()
            whole.tell(batch, objective(batch.x))
            cut = int(rng.integers(len(batch) + 1))
            parts = [pieces.ask(cut), pieces.ask(len(batch) - cut)]
            np.testing.assert_array_equal(np.concatenate([part.x for part in parts]), batch.x)
            for rows in np.array_split(rng.permutation(len(batch)), 3):
                pieces.tell(batch.ids[rows], objective(batch.x[rows]))
        same(whole.result(), pieces.result())

    @pytest.mark.parametrize("budget", [1, 3, 211])
    @pytest.mark.parametrize("space", [BOX, BOX[:1]], ids=["box", "one variable"])
    def test_the_budget_is_exact(self, budget: int, space: Any) -> None:
        optimizer = self.make(space, budget)
        assert len(finish(optimizer)) == optimizer.result().nfev == budget
        assert optimizer.result().stop_reason == "budget" and len(optimizer.ask()) == 0
        optimizer.extend(150)
        assert len(finish(optimizer)) == 150

    @pytest.mark.parametrize("value", [0.0, 1e308, -math.inf])
    def test_a_constant_objective_uses_the_budget(self, value: float) -> None:
        optimizer = self.make(budget=1500)
        assert len(finish(optimizer, lambda x: np.full(len(x), value))) == 1500
        assert optimizer.result().fun == value

    @pytest.mark.parametrize("mark", [math.nan, math.inf])
    def test_failures_on_half_the_box_rank_last(self, mark: float) -> None:
        optimizer = self.make(budget=2000)
        asked = finish(optimizer, lambda x: np.where(x[:, 0] < -1, mark, bowl(x)))
        result = optimizer.result()
        assert result.failures == (asked[:, 0] < -1).sum()
        assert result.fun == bowl(asked[asked[:, 0] >= -1]).min()

    def test_no_point_is_invented(self) -> None:
        optimizer = self.make(budget=400)
        finish(optimizer, lambda x: [None] * len(x))
        result = optimizer.result()
        assert result.x is None and not result.success and result.failures == 400

    def test_bad_calls_change_nothing(self) -> None:
        optimizer, twin = self.make(), self.make()
        batch = optimizer.ask(3)
        optimizer.tell(batch[0], 1.0)
        twin.tell(twin.ask(3)[0], 1.0)
        for message, what, values, ineq in [
            ("unknown id 999999", [batch.ids[1], 999_999], [1.0, 2.0], None),
            ("expected 1.0 again, got 2.0", batch, [2.0, 2.0, 2.0], None),
            ("expected 3 values", batch, [1.0, 2.0], None),
            ("expected 0 ineq", batch[1], 1.0, [0.0]),
        ]:
            with pytest.raises(ValueError, match=message):
                optimizer.tell(what, values, ineq=ineq)
        optimizer.tell(batch[0], 1.0)
        for each in (optimizer, twin):
            each.tell(batch[1:], [3.0, 4.0])
        np.testing.assert_array_equal(finish(optimizer), finish(twin))

    def test_points_lie_in_a_mixed_space_and_belong_to_the_caller(self) -> None:
        def vandal(x: Floats) -> Floats:
            values = bowl(x)
            x[:] = np.nan
            return values

        optimizer = self.make(MIXED)
        asked = finish(optimizer, vandal)
        np.testing.assert_array_equal(optimizer.space.points(asked), finish(self.make(MIXED)))
        assert sorted(optimizer.result().params["route"]) == [0, 1, 2, 3]

    def test_one_seed_one_history(self) -> None:
        first = self.make(seed=None, budget=300)
        asked = finish(first)
        np.testing.assert_array_equal(asked, finish(self.make(seed=first.result().seed, budget=300)))
        assert not np.array_equal(asked, finish(self.make(seed=first.result().seed + 1, budget=300)))

    def test_the_result_is_the_best_feasible_point_in_the_users_sign(self) -> None:
        optimizer = self.make(maximize=True)
        asked = finish(optimizer, lambda x: ea.Outcome(-bowl(x), ineq=x[:, :1] - 0.5))
        assert optimizer.result().feasible
        assert optimizer.result().fun == -bowl(asked[asked[:, 0] <= 0.5]).min()

    def test_without_a_feasible_point_the_least_violating_is_flagged(self) -> None:
        optimizer = self.make(budget=500)
        asked = finish(optimizer, lambda x: ea.Outcome(bowl(x), ineq=x[:, 2:]))
        assert not optimizer.result().feasible and optimizer.result().violation == asked[:, 2].min()

    def test_a_loaded_run_continues_bit_for_bit(self, tmp_path: Path) -> None:
        plain, hopping, saved_at = self.make(budget=1500), self.make(budget=1500), 0
        while not plain.done:
            batch = plain.ask()
            np.testing.assert_array_equal(hopping.ask().x, batch.x)
            if plain.nfev >= saved_at + 97:
                hopping, saved_at = self.reloaded(hopping, tmp_path), plain.nfev
            for each in (plain, hopping):
                each.tell(batch, patchy(batch.x))
        same(plain.result(), hopping.result())

    @settings(max_examples=12, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
    @given(actions=ACTIONS, budget=st.integers(1, 700), space=st.sampled_from([BOX, MIXED]))
    def test_any_interleaving_keeps_the_books(
        self, actions: list[tuple[str, int]], budget: int, space: Any, tmp_path: Path
    ) -> None:
        plain, hopping = self.make(space, budget), self.make(space, budget)
        rng, issued, told = np.random.default_rng(budget), dict[int, Floats](), 0
        for action, size in actions:
            pending = plain.pending
            chosen = pending[rng.permutation(len(pending))[:size]]
            if action == "ask":
                batch = plain.ask(size)
                assert len(batch) == min(size, budget - told - len(pending))
                np.testing.assert_array_equal(hopping.ask(size).x, plain.space.points(batch.x))
                for trial in batch:
                    assert trial.id not in pending.ids
                    np.testing.assert_array_equal(issued.setdefault(trial.id, trial.x), trial.x)
            elif action == "load":
                hopping = self.reloaded(hopping, tmp_path)
            told += len(chosen) * (action == "tell")
            for each in (plain, hopping):
                if action == "tell":
                    each.tell(chosen, patchy(chosen.x))
                elif action == "release":
                    each.release(chosen)
                elif action == "inject":
                    each.inject(chosen.x[:2], patchy(chosen.x[:2]) if size % 2 else None)
            assert plain.nfev == told
        for each in (plain, hopping):
            each.release(each.pending)
        np.testing.assert_array_equal(finish(plain, patchy), finish(hopping, patchy))
        same(plain.result(), hopping.result())
        assert plain.result().nfev == budget
