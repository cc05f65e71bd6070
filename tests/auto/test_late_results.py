"""A result that comes after its batch has closed reaches the stage that asked for it, and no other."""

import attrs
import numpy as np
import pytest

import evoactors as ea
from evoactors._base.registry import PARTS
from evoactors._optimizer.memory import Memory
from evoactors.algorithms import Algorithm
from evoactors.algorithms._auto.several import moves
from evoactors.algorithms._chain.chain import Chain
from evoactors.algorithms._chain.stage import Stage, best_points
from evoactors.constraints import Epsilon

HEARD = []


@attrs.frozen(kw_only=True)
class Signing(Algorithm):
    """The first coordinate of its points is its number."""

    name = "signing"
    number: int

    def propose(self, state, run):
        return self.extras(state, run, range(3))

    def extras(self, state, run, tags):
        return np.column_stack([np.full(len(tags), self.number), run.rng.random(len(tags))])

    def update(self, state, run, x, y):
        pass

    def compete(self, state, run, x, y, tags):
        HEARD.extend((self.number, *point) for point in x.tolist())
        return True


@attrs.frozen(kw_only=True)
class Relay(Chain):
    def size(self, run):
        return 3

    def _plan(self, past, last, run):
        return Stage(Signing(number=past.runs.get("signing", 0)), 300, origin=best_points(past), window=1000)


@pytest.mark.parametrize("handler", ["feasibility", Epsilon(repair=0.1)], ids=["bare", "wrapped"])
def test_a_late_result_reaches_its_stage(handler, monkeypatch):
    monkeypatch.setitem(PARTS.builtin, "signing", Signing)
    optimizer = ea.Optimizer([(0, 9), (0, 1)], 2000, algorithm=Relay(constraint_handling=handler), seed=1)
    optimizer.tell(optimizer.ask(), [3.0, 2.0, 1.0])
    core, late, stale = optimizer._core, 0, 0
    while optimizer.nfev < 1900:
        straggler, *others = optimizer.ask()
        optimizer.tell(others, [5.0] * len(others))
        while straggler.id not in core._table.others.ids():
            optimizer.tell(optimizer.ask(1), 5.0)
        HEARD.clear()
        optimizer.tell(straggler, 5.0)
        present = len(optimizer.result().stages) - 2
        expected = [(present, *straggler.x)] if straggler.x[0] == present else []
        assert expected == HEARD
        late, stale = late + len(expected), stale + (not expected)
    assert late > 100 and stale > 0


def one_at_a_time(optimizer, objective, rounds):
    """With four trials out, of which the oldest is told."""
    out = [optimizer.ask(1) for _ in range(4)]
    for _ in range(rounds):
        batch = out.pop(0)
        optimizer.tell(batch, objective(batch.x))
        out.append(optimizer.ask(1))
        yield optimizer._core._search.state


def shift_extras(monkeypatch):
    """As the memory does with a point that it knows."""

    def shifted(self, extras):
        extras.u = extras.u * 0.99
        return np.ones(len(extras.u), bool)

    monkeypatch.setattr(Memory, "screen_extras", shifted)


def test_the_model_waits_for_no_trial_that_was_moved_and_told(monkeypatch):
    shift_extras(monkeypatch)
    optimizer = ea.Optimizer([(-3, 4)] * 5, 70, seed=1, noisy=False)
    *_, state = one_at_a_time(optimizer, lambda x: ((x - 1) ** 2).sum(axis=1), 50)
    assert optimizer.result().stages[-1][0] == "model"
    assert 1 <= len(state.now.inner.pending) <= 4


def test_a_move_is_rewarded_even_if_its_point_was_moved(monkeypatch):
    shift_extras(monkeypatch)
    rewarded, reward = [], moves.reward
    monkeypatch.setattr(moves, "reward", lambda *given: (rewarded.extend(given[1]), reward(*given)))
    optimizer = ea.Optimizer([(-3, 4)] * 2, 300, seed=1, noisy=False, objectives=2)
    list(one_at_a_time(optimizer, lambda x: ((x[:, None] - [[1, 1], [2, -1]]) ** 2).sum(axis=2), 290))
    name, began = optimizer.result().stages[-1]
    assert name == "fill" and len(rewarded) >= 290 - began - 8
