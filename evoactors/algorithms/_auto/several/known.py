"""What the search knows: its front, the latest evaluations, and the scale of the objectives."""

import numpy as np

from ...._base.arrays import Floats, Ints
from ...._base.state import State
from ...._jit.kernel import kernel
from ...._run import Run
from ...._scores.crowding import nearest_to, thinned
from ...._scores.dominance import LARGEST, lexicographic, merged, non_dominated, normalised
from ...._scores.hypervolume import added_volumes, contributions
from ...._scores.penalties import LEAST, penalised
from ...._scores.ranking import VIOLATION, failed, order, valueless
from ..._chain.runner import clipped_values
from ..._model.local_model import snapped

MOST_FRONT, MOST_FRONT_BEYOND_TWO = 8000, 2000
LATEST, MOST_CELLS = (64, 2000), 1 << 19  # the least and the most evaluations to keep, and their coordinates
LEAST_VIOLATING = 12  # so many points stand in for the front, until one is feasible
TRADE_OFF = 1e-4  # a point that gains less than this for what it loses does not stretch the scale
CORNER = 3.0  # the reference point of its volumes: far enough out that extending the front pays
RENEWAL = 0.05  # the share of new points on the front after which it is measured again
_PER_POINT = ("x", "y", "values", "tries", "worth")


def new_known(run: Run, x: Floats, y: Floats) -> State:
    """From the first batch.

    x, y      the front in lexicographic order, or else the least violating points; and of each of those:
    values      its objectives
    tries       how often it has been a parent, since its neighbour came
    worth       with more than two objectives, how much of the front it stands for
    latest_x, latest_y  the latest evaluations that have values
    ideal, width  the scale of the objectives
    sampled   how much they differ in the first batch: the width, while the front has none
    """
    known = State(x=x[:0], y=y[:0], values=clipped_values(run, y[:0]), tries=np.zeros(0), worth=np.zeros(0))
    known.latest_x, known.latest_y, known.unmeasured = x[:0], y[:0], 0
    y = screened(known, run, y)
    _scale_by_sample(known, run, y)
    learn(known, run, x, y)
    return known


def _scale_by_sample(known: State, run: Run, y: Floats) -> None:
    values = clipped_values(run, y[~valueless(y)])
    sampled = np.median(values, axis=0) - values.min(axis=0) if len(values) else np.zeros(run.objectives)
    known.ideal = values.min(axis=0) if len(values) else sampled
    known.sampled = known.width = np.where(sampled > 1 / LARGEST, sampled, 1.0)


def screened(known: State, run: Run, y: Floats) -> Floats:
    """These scores, with failures in place of penalties. Earlier ones that only now show are forgotten."""
    if max(y.max(initial=0.0), known.values.max(initial=0.0)) < LEAST:
        return y
    scores = np.vstack([known.y, known.latest_y, y])
    flags = penalised(clipped_values(run, scores))
    if not flags.any() or valueless(scores[~flags]).all():
        return y
    on_front, among_latest, among_new = np.split(flags, [len(known.y), len(flags) - len(y)])
    if (among_latest.any() or on_front.any()) and not on_front.all():  # the moves need a parent
        known.latest_x, known.latest_y = known.latest_x[~among_latest], known.latest_y[~among_latest]
        _keep(known, np.flatnonzero(~on_front))
        _scale_by_sample(known, run, scores[~flags])
        if is_feasible(known):
            _measure(known)
    return np.where(among_new[:, None], np.inf, y)


def is_feasible(known: State) -> bool:
    return bool(len(known.y) and known.y[0, VIOLATION] == 0)


def scaled(known: State, values: Floats) -> Floats:
    return np.clip((values - known.ideal) / known.width, -1e50, 1e50)


def scaled_scores(known: State, run: Run, y: Floats) -> Floats:
    return scaled(known, clipped_values(run, y))


def learn(known: State, run: Run, x: Floats, y: Floats) -> Floats:
    """Take these results in, and return what each has gained."""
    x, gains, valued = snapped(run, x), np.zeros(len(x)), ~valueless(y)
    room = int(np.clip(MOST_CELLS // run.dim, *LATEST))
    known.latest_x = np.concatenate([known.latest_x, x[valued]])[-room:]
    known.latest_y = np.concatenate([known.latest_y, y[valued]])[-room:]
    if len(rows := np.flatnonzero(y[:, VIOLATION] == 0)):
        if not is_feasible(known):
            _keep(known, np.arange(0))
        values = clipped_values(run, y[rows])
        rows, values = rows[ranked := lexicographic(values)], values[ranked]
        gains[rows] = _enter(known, x[rows], y[rows], values)
    elif not is_feasible(known):
        gains[y[:, VIOLATION] < known.y[:, VIOLATION].min(initial=np.inf)] = 1.0
        _append(known, x, y, np.nan_to_num(clipped_values(run, y)), gains)
        _keep(known, order(known.y)[: min(LEAST_VIOLATING, int((~failed(known.y)).sum()))])
    return gains


def _enter(known: State, x: Floats, y: Floats, values: Floats) -> Floats:
    (size, objectives), gains = known.values.shape, np.zeros(len(x))
    kept = merged(known.values, values, objectives)
    if not len(places := np.flatnonzero(kept >= size)):
        return gains
    rows = kept[places] - size
    gains[rows] = _gains(scaled(known, known.values), scaled(known, values[rows])) if size else 1.0
    _append(known, x, y, values, gains)
    _keep(known, kept)
    known.tries[np.maximum(places - 1, 0)] = 0
    if len(kept) > (most := MOST_FRONT if objectives == 2 else MOST_FRONT_BEYOND_TWO):
        _keep(known, thinned(known.values, most * 4 // 5))
    known.unmeasured += len(rows)
    if known.unmeasured > RENEWAL * len(kept):
        _measure(known)
    return gains


def _gains(front: Floats, z: Floats) -> Floats:
    """The volume that each point adds; beyond three objectives, the square of how far it sticks out."""
    if front.shape[1] <= 3:
        return added_volumes(front, np.maximum(z, -1.0), CORNER)
    return np.clip([(front - point).max(axis=1).min() for point in z], 0, 1) ** 2


def _append(known: State, x: Floats, y: Floats, values: Floats, gains: Floats) -> None:
    for name, new in zip(_PER_POINT, (x, y, values, np.zeros(len(x)), gains), strict=True):
        setattr(known, name, np.concatenate([getattr(known, name), new]))


def _keep(known: State, rows: Ints) -> None:
    for name in _PER_POINT:
        setattr(known, name, getattr(known, name).take(rows, axis=0))


def _measure(known: State) -> None:
    z = normalised(known.values)
    proper = known.values[non_dominated(z + TRADE_OFF * z.sum(axis=1, keepdims=True))]
    known.ideal, known.unmeasured = known.values.min(axis=0), 0
    width = proper.max(axis=0) - known.ideal
    known.width = np.where(width > 1e-9 * known.sampled, width, known.sampled)
    if z.shape[1] > 2:
        z = scaled(known, known.values)
        known.worth = contributions(z, CORNER) if z.shape[1] == 3 else _isolation(z)


@kernel
def _isolation(z: Floats) -> Floats:
    """The squared distance to the nearest point, which beyond three objectives stands in for a volume."""
    squares, among = np.zeros(len(z)), np.ones(len(z), np.bool_)
    for i in range(len(z)):
        if z[i].max() < CORNER:
            squares[i] = min(nearest_to(z, among, i, i)[1], 1.0)
    return squares
