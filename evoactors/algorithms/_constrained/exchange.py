"""A local search for discrete variables under constraints, where one change must make up for another."""

import attrs
import numpy as np

from ..._base.arrays import Floats, Ints, distinct_rows
from ..._base.registry import PARTS
from ..._base.state import State
from ..._run import Run
from ..._scores.ranking import VALUE, VIOLATION, valueless
from .._chain.stage import Engine
from .._local.differences import new_star, next_points, take_scores
from .._model.local_model import snapped

STRIDES = (1, 2, 4, 9)  # of an ordered variable, each way
MOST_CHOICES = 8  # other values of an unordered one
COMBINATIONS, MOST_JOINED = 4000, 4  # that are predicted for one batch, and the changes in one
TRIED = 3  # the best of them
PATIENCE = 4  # batches without gain, after which the changes are measured anew


@attrs.frozen(kw_only=True)
class Exchange(Engine):
    """It measures what each single change does, and tries the combinations whose sums promise most.

    A generation is one such measurement and what comes of it. Other variables stay as they are.
    """

    name = "exchange"
    state_version = 1
    sequential = True

    parallel: int = 1

    def size(self, run: Run) -> int:
        return max(self.parallel, 5)

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        best = [run.best(y)]
        return State(x=snapped(run, x[best]), y=y[best], star=None, effects=None, converged=False)

    def propose(self, state: State, run: Run) -> Floats:
        if state.effects is not None:
            return _combinations(state, run, max(self.parallel, TRIED))
        if state.star is None:
            state.star = new_star(state.x[0].copy(), *_changes(run, state.x[0]))
            state.base, state.vain = state.y[0].copy(), 0
        return next_points(state.star)

    def update(self, state: State, run: Run, x: Floats, y: Floats) -> bool:
        gained = len(y) and run.better(y[best := [run.best(y)]], state.y)[0]
        if gained:
            state.x, state.y = x[best], y[best]
        if state.effects is None:
            if (scores := take_scores(state.star, y)) is not None:
                with np.errstate(invalid="ignore"):
                    effects = np.where(valueless(scores)[:, None], np.nan, scores - state.base)
                state.effects = effects[:, VALUE:]
            return False
        state.vain = 0 if gained else state.vain + 1
        if state.vain < PATIENCE:
            return False
        state.converged = bool((state.x[0] == state.star.centre).all())
        state.star = state.effects = None
        return True


PARTS.add(Exchange)


def _changes(run: Run, here: Floats) -> tuple[Ints, Floats]:
    """The column and the new value of each."""
    columns, places = [], []
    for column in np.flatnonzero(run.integer).tolist():
        low, high = run.lower[column] + 0.5, run.upper[column] - 0.5
        if run.unordered[column]:
            count = int(high - low) + 1
            values = low + run.rng.choice(count, min(count, MOST_CHOICES + 1), replace=False)
        else:
            values = np.unique(np.clip(here[column] + np.outer([-1, 1], STRIDES), low, high))
        places += (others := values[values != here[column]].tolist())
        columns += [column] * len(others)
    return np.array(columns, np.int64), np.array(places)


def _combinations(state: State, run: Run, count: int) -> Floats:
    star, here, integers = state.star, state.x[0], np.flatnonzero(run.integer)
    columns, places = np.append(star.axes, integers), np.append(star.places, star.centre[integers])
    effects = np.vstack([state.effects, np.zeros((len(integers), state.effects.shape[1]))])
    in_force, made = np.zeros((run.dim, effects.shape[1])), places == here[columns]
    in_force[columns[made]] = effects[made]
    picks = run.rng.choice(np.flatnonzero(~made), (COMBINATIONS, MOST_JOINED))
    used = np.arange(MOST_JOINED) <= run.rng.integers(MOST_JOINED, size=(COMBINATIONS, 1))
    for later in range(1, MOST_JOINED):
        used[:, later] &= (columns[picks[:, :later]] != columns[picks[:, later, None]]).all(axis=1)
    predicted = np.empty((COMBINATIONS, state.y.shape[1]))
    with np.errstate(all="ignore"):
        changes = np.where(used[:, :, None], (effects - in_force[columns])[picks], 0.0)
        predicted[:, VALUE:] = state.y[0, VALUE:] + changes.sum(axis=1)
        predicted[:, VIOLATION] = run.violations(predicted).mean(axis=1)
    predicted[~np.isfinite(predicted).all(axis=1)] = np.inf
    best = run.order(predicted)[: 50 * count]
    x, (rows, slots) = np.repeat(here[None], len(best), axis=0), np.nonzero(used[best])
    x[rows, columns[picks[best][rows, slots]]] = places[picks[best][rows, slots]]
    # After a batch in vain the model is the same, so go further down its ranking.
    new = distinct_rows(x)
    return x[new[: count * (1 + state.vain)][-count:]]
