"""Trials that a local model of every objective and constraint expects to extend the front."""

import contextlib
import math

import numpy as np

from ...._base.arrays import Flags, Floats, Ints, Stream
from ...._base.state import State
from ...._base.threads import one_thread
from ...._jit.kernel import inline, kernel
from ...._jit.random import normal
from ...._run import Run
from ...._scores.dominance import merged
from ...._scores.hypervolume import added_area
from ...._scores.ranking import CONSTRAINTS, valueless
from ..._model.radial_basis import interpolant, nearest_apart, predict
from .known import CORNER, is_feasible, scaled_scores

MOST_VARIABLES, MOST_FITTED = 40, 60
WHITENING = 0.4  # at 1 the model's coordinates make its points a ball, and at 0 they are the variables
RIDGE, NOISY_RIDGE = 1e-6, 1.0
LEAST_RADIUS = 0.25  # of a trial's step, as a share of the points' median distance, which is the most
STEPS, SCOUTS = 100, 20  # of the search on the model, and how many of those start from the parent
MARGIN = 1e-3  # by which an inequality is to hold, as a share of its size nearby
RIVALS = 48  # beyond two objectives, a trial is measured against so many points of the front


def can_model(known: State, run: Run) -> bool:
    is_ordered = not (run.permutations or run.unordered.all())
    return is_ordered and run.dim <= MOST_VARIABLES and len(known.latest_x) > run.dim + 2


def modelled(known: State, run: Run, z: Floats, parents: Ints, x: Floats) -> Floats:
    """One near each parent, and that row of `x` where no model can be fitted. Each counts on the earlier."""
    front = z if is_feasible(known) else z[:0]
    with one_thread, np.errstate(all="ignore"):
        for row in np.flatnonzero(~valueless(known.y[parents])):
            with contextlib.suppress(np.linalg.LinAlgError):
                x[row], promise = _best_near(known, run, parents[row], _rivals(front, z[parents[row]]))
                if len(front) and np.isfinite(promise).all():
                    front = np.vstack([front, promise])[merged(front, promise[None], run.objectives)]
    return x


def _rivals(front: Floats, z: Floats) -> Floats:
    if front.shape[1] == 2 or len(front) <= RIVALS:
        return front
    return front[np.argsort(((front - z) ** 2).sum(axis=1), kind="stable")[:RIVALS]]


def _best_near(known: State, run: Run, parent: int, front: Floats) -> tuple[Floats, Floats]:
    centre, dim = known.x[parent], run.dim
    span = np.array(run.span(centre))
    count = min(max(MOST_FITTED, 3 * dim), 3 * (dim + 1) * (dim + 2) // 4 + 2)
    if len(near := nearest_apart(known.latest_x, centre, span, count)) < 2:
        raise np.linalg.LinAlgError
    offsets = (np.vstack([centre, known.latest_x[near]]) - centre) / span
    y = np.vstack([known.y[parent], known.latest_y[near]])
    constraints = np.clip(y[:, CONSTRAINTS : y.shape[1] + 1 - run.objectives], -1e150, 1e150)
    outputs = np.hstack(
        [scaled_scores(known, run, y), constraints / (np.abs(constraints).mean(axis=0) + 1e-300)]
    )
    axes, lengths = _frame(offsets)
    points, back = offsets @ axes / lengths, np.ascontiguousarray((axes * lengths).T * span)
    weights = interpolant(points, outputs, NOISY_RIDGE if run.noisy else RIDGE)
    half = 0.5 * run.integer
    box = np.where(run.unordered, centre, [run.lower + half, run.upper - half])
    frame = centre, back, np.ascontiguousarray(axes / lengths / span[:, None])
    radius = LEAST_RADIUS ** run.rng.random()
    return _search(points, weights, frame, box, run.integer, front, run.inequalities, radius, run.stream)


def _frame(offsets: Floats) -> tuple[Floats, Floats]:
    """The axes of these points, and a length along each, so that their median distance is 1."""
    squares = (offsets * offsets).sum(axis=1)
    weighted = offsets / np.sqrt(1 + squares / _median(squares))[:, None]
    variances, axes = np.linalg.eigh(weighted.T @ weighted)
    lengths = (np.maximum(variances, 0) + 0.003 * variances.mean()) ** (WHITENING / 2)
    return axes, lengths * math.sqrt(_median(((offsets @ axes / lengths) ** 2).sum(axis=1)))


def _median(numbers: Floats) -> float:
    return float(np.sort(numbers)[len(numbers) // 2])


@kernel
def _search(
    points: Floats,
    weights: Floats,
    frame: tuple[Floats, Floats, Floats],
    box: Floats,
    integer: Flags,
    front: Floats,
    inequalities: int,
    radius: float,
    stream: Stream,
) -> tuple[Floats, Floats]:
    """A (1+1) evolution strategy on the model, within the radius. Gives the point and its prediction."""
    dim, objectives = points.shape[1], front.shape[1]
    step, x, outputs = np.zeros(dim), np.empty(dim), np.zeros(weights.shape[1])
    best_step, best_x, best_outputs = step.copy(), frame[0].copy(), outputs.copy()
    least, most, sigma = np.inf, -np.inf, radius / math.sqrt(dim)
    for turn in range(STEPS):
        for j in range(dim):
            step[j] = normal(stream, best_step[j] if turn > SCOUTS else 0.0, sigma)
        _place(step, x, radius, frame, box, integer)
        predict(points, weights, step, outputs)
        violation, gain = 0.0, _promise(front, outputs)
        for k in range(objectives, len(outputs)):
            violation += max(outputs[k] + MARGIN, 0.0) if k < objectives + inequalities else abs(outputs[k])
        is_better = violation < least or (violation == least and gain > most)
        if is_better:
            least, most = violation, gain
            best_step, best_x, best_outputs = step.copy(), x.copy(), outputs.copy()
        if turn > SCOUTS:
            sigma *= 1.3 if is_better else 0.94
    return best_x, best_outputs[:objectives]


@inline
def _place(
    step: Floats, x: Floats, radius: float, frame: tuple[Floats, Floats, Floats], box: Floats, integer: Flags
) -> None:
    """Write the point that the step leads to, and make the step lead exactly there."""
    (centre, back, forth), square = frame, 0.0
    for j in range(len(x)):
        square += step[j] * step[j]
    shrink = min(1.0, radius / math.sqrt(square))
    for j in range(len(x)):
        value = centre[j]
        for k in range(len(x)):
            value += shrink * step[k] * back[k, j]
        x[j] = min(max(np.floor(value + 0.5) if integer[j] else value, box[0, j]), box[1, j])
    for j in range(len(x)):
        step[j] = 0.0
        for k in range(len(x)):
            step[j] += (x[k] - centre[k]) * forth[k, j]


@inline
def _promise(front: Floats, z: Floats) -> float:
    """The area that the point adds, or else how far it sticks out of the front: below 0 if it is behind."""
    low, high = 0, len(front)
    if front.shape[1] == 2:
        area = added_area(front, z[0], z[1], CORNER)
        if area > 0:
            return area
        while low < high:  # only the two points on either side of its diagonal count
            middle = (low + high) // 2
            if front[middle, 0] - z[0] < front[middle, 1] - z[1]:
                low = middle + 1
            else:
                high = middle
        low, high = max(low - 1, 0), min(low + 1, len(front))
    margin = np.inf
    for j in range(front.shape[1]):
        margin = min(margin, CORNER - z[j])
    for i in range(low, high):
        ahead = -np.inf
        for j in range(front.shape[1]):
            ahead = max(ahead, front[i, j] - z[j])
        margin = min(margin, ahead)
    return margin
