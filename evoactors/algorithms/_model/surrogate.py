"""Asks for the point where a model of the evaluations near the best one promises most."""

import functools
from typing import ClassVar

import attrs
import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.registry import PARTS
from ..._base.state import State
from ..._base.threads import one_thread
from ..._run import Run, applies_to
from ..._scores.ranking import failed
from .._composite import Unbatched, batch_ids, extra_ids
from .gaussian_process import first_settings
from .local_model import LocalModel, among, settled, snapped, value_counts
from .model_search import ModelSearch

MOST_VARIABLES = 20
MOST_VALUES = 60  # of all unordered choices together, with one for each other variable
MOST_KEPT = 400
MOST_PENDING = 32
SIGNIFICANT = 0.001  # the least gain that counts, as a share of how much the first values differ
PATIENCE = 3  # it stays home until so many results gained nothing, and D more gained nothing significant
SCALED_BY = 20  # those first values
WIDE_SHARE = 0.75  # of the points elsewhere; the others challenge the best one in a slab
HOME_EVERY, HOME_EVERY_IF_BARREN, BARREN = 3, 8, 25  # picks, one polishes; fewer after so many without gain
MOST_SURVEYED, SURVEY_SHARE = 40, 0.4  # the first results that go to comparing branches; and of all


def can_model(run: Run, parallel: int) -> bool:
    """Whether a few hundred points can tell a model anything, at a few milliseconds each."""
    is_small = _usual_dim(run) <= MOST_VARIABLES and value_counts(run).sum() <= MOST_VALUES
    return is_small and not run.permutations and parallel <= MOST_PENDING


def has_branches(run: Run) -> bool:
    return run.codec is not None and run.codec.conditions is not None


def _usual_dim(run: Run) -> int:
    return run.codec.usual_dim if run.codec and has_branches(run) else run.dim


@attrs.frozen(kw_only=True)
class Surrogate(ModelSearch):
    """It searches around the best point until the gains there have dwindled, and then mostly elsewhere."""

    name = "model"
    state_version = 2
    significant: ClassVar[float] = SIGNIFICANT
    least_barren: ClassVar[int] = PATIENCE
    wide_share: ClassVar[float] = WIDE_SHARE

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        settings, kept = first_settings(run.dim), run.order(y)[: self.size(run)]
        state = State(x=x[kept], y=y[kept], seen_x=x[:0], seen_y=y[:0], pending=x[:0], turn=0)
        state.pending_ids = np.zeros(0, np.int64)
        state.batch_ids = np.zeros(0, np.int64)
        state.settings, state.paces = settings, np.full(len(settings), 0.2)
        state.value_scale, state.challenges, state.mark, state.picks = 0.0, {}, np.inf, 0
        state.idle = state.barren = 0  # results since a significant gain, and since any
        self.add(state, run, x, y)
        return state

    def upgraded(self, state: State, version: int) -> State | None:
        if version != 1:
            return super().upgraded(state, version)
        none = np.zeros(0, np.int64)  # it knew its pending trials only by their points, so they are forgotten
        return State(**vars(state) | {"pending": state.pending[:0], "pending_ids": none, "batch_ids": none})

    def propose(self, state: State, run: Run) -> Floats:
        x = super().propose(state, run)
        state.batch_ids = batch_ids(run, len(x))
        _name_pending(state, state.batch_ids)
        return x

    def extras(self, state: State, run: Run, tags: Ints) -> Floats:
        x = super().extras(state, run, tags)
        _name_pending(state, extra_ids(tags))
        return x

    def update(self, state: State, run: Run, x: Floats, y: Floats) -> None:
        _settle(state, state.batch_ids)
        super().update(state, run, x, y)

    def route(self, state: State, run: Run, points: Unbatched) -> bool:
        _settle(state, points.ids)
        return super().route(state, run, points)

    def absorb(self, state: State, run: Run, x: Floats, y: Floats) -> None:
        self.add(state, run, x, y)
        best = np.resize(run.order(state.seen_y), len(state.x))
        state.x, state.y = state.seen_x[best], state.seen_y[best]

    def replace(self, state: State, run: Run, slots: Ints, x: Floats, y: Floats) -> None:
        self.add(state, run, x, y)
        state.x[slots], state.y[slots] = x, y

    def add(self, state: State, run: Run, x: Floats, y: Floats) -> None:
        if not len(x):
            return
        x = settled(run, x)
        # A point comes as failed if it is overdue, or out under another id. Any result there overrules that.
        older = ~(failed(state.seen_y) & among(state.seen_x, x))
        x, y = np.vstack([state.seen_x[older], x]), np.vstack([state.seen_y[older], y])
        kept = run.order(y)[:MOST_KEPT]
        added, improved = len(x) - int(older.sum()), kept[0] >= older.sum()
        state.seen_x, state.seen_y = x[kept], y[kept]
        values = run.values(state.seen_y) / 4  # so that no difference overflows
        if not len(values := values[np.isfinite(values)]):
            return
        if len(values) <= SCALED_BY + added:
            state.value_scale = float(values[len(values) // 3] - values[0])
        state.barren = 0 if improved else state.barren + added
        if state.mark - values[0] > self.significant * state.value_scale:
            state.mark, state.idle = float(values[0]), 0
        else:
            state.idle += added

    def choose(self, state: State, run: Run, count: int) -> Floats:
        x = settled(run, run.uniform(count))
        with one_thread, np.errstate(all="ignore"):
            model = functools.cache(lambda: LocalModel.of(state, run, state.seen_x[0], state.turn % 3 == 2))
            for row in range(count):
                if row < MOST_PENDING and (point := self._elsewhere(state, run)) is not None:
                    x[row] = point
                elif (view := model()) is not None and row < MOST_PENDING:
                    x[row] = view.most_promising(state)
                elif view is not None:
                    x[row] = view.around(view.centre[None], np.array([view.extent / 2]))[0]
                state.pending = np.vstack([state.pending[1 - MOST_PENDING :], x[row]])
        return x

    def _elsewhere(self, state: State, run: Run) -> Floats | None:
        if state.idle < PATIENCE + _usual_dim(run) or state.barren < self.least_barren:
            return None
        state.picks += 1
        if state.picks % (HOME_EVERY if state.barren < BARREN else HOME_EVERY_IF_BARREN) == 0:
            return None
        is_wide = run.rng.random() < self.wide_share
        return _challenger(state, run, None if is_wide else _next_slab(state, run))


@attrs.frozen(kw_only=True)
class BranchSurrogate(Surrogate):
    """For conditional variables. A branch looks poor until its own variables are tuned.

    So its first points all challenge the best one from other branches, and later it leaves home sooner.
    """

    name = "branch-model"
    significant = 0.02
    least_barren = 0
    wide_share = 0.5

    results: int  # how many there will be in all

    def _elsewhere(self, state: State, run: Run) -> Floats | None:
        if len(state.seen_x) + len(state.pending) < min(MOST_SURVEYED, SURVEY_SHARE * self.results):
            return _challenger(state, run, _next_slab(state, run))
        return super()._elsewhere(state, run)


PARTS.add(Surrogate, BranchSurrogate)


def _name_pending(state: State, ids: Ints) -> None:
    """These are the trials that `choose` has just added to the pending points."""
    state.pending_ids = np.concatenate([state.pending_ids, ids])[-MOST_PENDING:]


def _settle(state: State, ids: Ints) -> None:
    still_out = ~np.isin(state.pending_ids, ids)
    state.pending = state.pending[still_out]
    state.pending_ids = state.pending_ids[still_out]


# Once the model has settled in a basin: which other part of the space deserves the next point. A slab is the
# box with one variable confined: to another category, or well to one side of the best point. Within it the
# other variables are free, so a category is tried with the settings that suit it.

APART = 0.3  # of the span, between the best point and a slab beside it
CLOSING = 0.8  # tries are in vain until a slab's gap to the best point has shrunk to this share
LEAST_COST = 0.2  # so that even a slab without a gap gives way after some tries
ORDERED_COST = 2  # the model can see across an ordered variable by itself


def _challenger(state: State, run: Run, slab: tuple[Floats, Floats] | None) -> Floats | None:
    """The most promising point of the slab or, without one, of the whole box."""
    box, centre = slab or (None, state.seen_x[0])
    view = LocalModel.of(state, run, centre, wide=box is None)
    return None if view is None else view.most_promising(state, box, wide=box is None)


def _next_slab(state: State, run: Run) -> tuple[Floats, Floats] | None:
    """Its bounds, and the point to search around: that of the least gap, for the fewest vain tries."""
    x, values = state.seen_x, run.values(state.seen_y) / 4
    applies = applies_to(run, x)
    found = []
    for name, column, low, high in _slabs(run, x[0]):
        inside = np.flatnonzero(applies[:, column] & (low <= x[:, column]) & (x[:, column] <= high))
        gap = float(values[inside[0]] - values[0]) if len(inside) else 0.0
        vain, before = state.challenges.get(name, (0, np.inf))
        vain = 0 if gap < CLOSING * before else vain
        behind = min(gap / max(state.value_scale, 1e-300), 1.0)
        cost = (behind + LEAST_COST) * (1 + vain) * (1 if run.unordered[column] else ORDERED_COST)
        found.append((cost, name, column, low, high, inside[:1], [vain + 1, gap if not vain else before]))
    if not found:
        return None
    _, name, column, low, high, row, state.challenges[name] = min(found, key=lambda slab: slab[0])
    box = snapped(run, np.array([run.lower, run.upper]))
    box[:, column] = low, high
    return box, settled(run, np.clip(x[row[:1] if len(row) else [0]], *box))[0]


def _slabs(run: Run, best: Floats) -> list[tuple[str, int, float, float]]:
    slabs: list[tuple[str, int, float, float]] = []
    lower, upper = snapped(run, np.array([run.lower, run.upper]))
    below, above = snapped(run, best + np.outer([-APART, APART], run.span(best)))
    for j in np.flatnonzero(applies_to(run, best[None])[0]).tolist():
        if run.unordered[j]:
            slabs += [(f"{j}={v}", j, v, v) for v in range(int(upper[j]) + 1) if v != best[j]]
            continue
        if best[j] - below[j] > APART / 2 * run.span(best)[j]:
            slabs.append((f"{j}<", j, lower[j], below[j]))
        if above[j] - best[j] > APART / 2 * run.span(best)[j]:
            slabs.append((f"{j}>", j, above[j], upper[j]))
    categories = [slab for slab in slabs if run.unordered[slab[1]]]
    return categories if categories and has_branches(run) else slabs
