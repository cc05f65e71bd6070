"""The engine: it learns from each result as it arrives, and minds the pending points when it chooses."""

import math

import attrs
import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.registry import PARTS
from ..._base.state import State
from ..._base.threads import one_thread
from ..._run import Run
from ..._scores.ranking import VALUE
from .._chain.stage import Engine, Points, Stage
from .._composite import Unbatched, batch_ids, extra_ids
from .._region import allowed
from .axes import axes_of, scale_at
from .course import SAMPLE, TEST, Course, following, judge, new_course, renew_centre
from .known import (
    MOST_KEPT,
    OUTSIDE,
    Known,
    add,
    are_feasible,
    best_row,
    best_value,
    cleaned,
    new_known,
    thinned,
)
from .neighbourhood import Neighbourhood
from .openings import opening
from .roughness import note_test
from .steps import adapt, next_step

MOST_COLUMNS = 130  # beyond, a point takes seconds
MOST_PENDING = 64
ID, KIND, SEARCH = range(3)


def can_model(run: Run) -> bool:
    columns = np.where(run.unordered, run.upper - run.lower, 1).sum()
    return not run.permutations and columns <= MOST_COLUMNS


class Progress(State):
    """The state of a `RadialSearch`."""

    x: Floats  # the members, which are the best points
    y: Floats
    known: Known
    course: Course
    pending: Ints  # a row for each trial that is out: its id, why it was asked, and its search
    pending_numbers: Floats
    batch_ids: Ints


@attrs.frozen(kw_only=True)
class RadialSearch(Engine):
    """Local searches, one after another, whose models share all results."""

    name = "rbf"
    hears_failures = True
    minds_the_end = True

    parallel: int = 1

    def size(self, run: Run) -> int:
        return max(self.parallel, 5)

    def stage(self, evaluations: int | None, origin: Points) -> Stage:
        return Stage(self, evaluations, origin=origin, window=None)

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        axes, best = axes_of(run), run.order(y)
        known = new_known(axes.width, y.shape[1] - 1, run.noisy)
        add(known, axes.numbers(run, x[best[:MOST_KEPT]]), cleaned(y[best[:MOST_KEPT], VALUE:]), 0)
        return Progress(
            x=x[best[: self.size(run)]],
            y=y[best[: self.size(run)]],
            known=known,
            course=new_course(0, math.inf, np.empty((0, axes.width))),
            pending=np.empty((0, 3), np.int64),
            pending_numbers=np.empty((0, axes.width)),
            batch_ids=np.empty(0, np.int64),
        )

    def propose(self, state: State, run: Run) -> Floats:
        state.batch_ids = batch_ids(run, 1 if run.streaming else self.parallel)
        return _chosen(state, run, state.batch_ids)

    def extras(self, state: State, run: Run, tags: Ints) -> Floats:
        return _chosen(state, run, extra_ids(tags))

    def update(self, state: State, run: Run, x: Floats, y: Floats) -> None:
        _keep_members(state, run, x, y)
        _learn(state, run, x, y, state.batch_ids)

    def route(self, state: State, run: Run, points: Unbatched) -> bool:
        _keep_members(state, run, points.x, points.y)
        _learn(state, run, points.x, points.y, points.ids)
        return True

    def absorb(self, state: State, run: Run, x: Floats, y: Floats) -> None:
        best = run.order(y)[: MOST_KEPT // 2]
        _keep_members(state, run, x[best], y[best])
        _learn(state, run, x[best], y[best], None)

    def replace(self, state: State, run: Run, slots: Ints, x: Floats, y: Floats) -> None:
        super().replace(state, run, slots, x, y)
        _learn(state, run, x, y, None)


PARTS.add(RadialSearch)


def _keep_members(state: State, run: Run, x: Floats, y: Floats) -> None:
    x, y = np.vstack([state.x, x]), np.vstack([state.y, y])
    best = run.order(y)[: len(state.y)]
    state.x, state.y = x[best], y[best]


def _learn(state: State, run: Run, x: Floats, y: Floats, ids: Ints | None) -> None:
    known = state.known
    with np.errstate(all="ignore"):
        for place, (numbers, values) in enumerate(
            zip(axes_of(run).numbers(run, x), cleaned(y[:, VALUE:]), strict=True)
        ):
            course = state.course
            kind, search = _settled(state, None if ids is None else ids[place])
            if kind == TEST and note_test(known, values):
                course.idle = 0.0
            if search != course.number and are_feasible(run, values) and values[0] < best_value(known, run):
                search = course.number  # the search goes on from there
                course.is_held = False
            row = int(add(known, numbers[None], values[None], search)[0])
            if search == course.number:
                known.searches[row] = search
                judge(course, known, run, row, kind, len(state.pending))
                state.course = following(course, known, run)
        if len(known.values) > MOST_KEPT:
            _thin(state.course, known, run)


def _settled(state: State, trial: int | None) -> tuple[int, int]:
    """Why that trial was asked, and by which search. The first search adopts the points from outside."""
    is_it = state.pending[:, ID] == trial
    if not is_it.any():
        return SAMPLE, OUTSIDE if state.course.number else 0
    _, kind, search = state.pending[is_it][0].tolist()
    state.pending, state.pending_numbers = state.pending[~is_it], state.pending_numbers[~is_it]
    return kind, search


def _thin(course: Course, known: Known, run: Run) -> None:
    best = best_row(known, run)
    latest = np.flatnonzero(known.searches == course.number)[-MOST_KEPT // 4 :]
    offsets = scale_at(run, known.numbers[best], known.scale).offsets(known.numbers)
    kept = thinned(known, offsets, np.append(latest, [best, max(course.centre, 0)]))
    if course.centre >= 0:
        course.centre = int(np.searchsorted(kept, course.centre))


def _chosen(state: State, run: Run, ids: Ints) -> Floats:
    """The models are fitted once for all these trials."""
    axes, known, course = axes_of(run), state.known, state.course
    u, view = np.empty((len(ids), run.dim)), None
    with one_thread, np.errstate(all="ignore"):
        renew_centre(course, known, run)
        for row, trial in enumerate(ids.tolist()):
            kind = SAMPLE
            try:
                if course.centre < 0:
                    numbers = opening(course, known, run, state.pending_numbers)
                else:
                    if view is None:
                        view = Neighbourhood(known, run, course.centre, course.radius, state.pending_numbers)
                        adapt(course, known, view)
                    waiting = int(np.count_nonzero(state.pending[:, SEARCH] == course.number))
                    offsets, kind = next_step(course, known, view, waiting)
                    numbers = view.numbers(offsets)
            except np.linalg.LinAlgError:
                numbers = np.full(axes.width, np.nan)
            is_usable = np.isfinite(numbers).all()
            u[row] = allowed(run, axes.coordinates(run, numbers[None]) if is_usable else run.uniform(1))
            numbers = axes.numbers(run, u[row, None])
            state.pending = np.vstack([state.pending, [trial, kind, course.number]])[-MOST_PENDING:]
            state.pending_numbers = np.vstack([state.pending_numbers, numbers])[-MOST_PENDING:]
            if view is not None:
                view.note_pending(numbers)
    return u
