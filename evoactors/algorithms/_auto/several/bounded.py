"""Filling a constrained front with the models of `rbf`: one objective is minimised, the others bounded."""

import numpy as np

from ...._base.arrays import Floats
from ...._base.state import State
from ...._base.threads import one_thread
from ...._run import Run, with_fields, with_one_objective
from ...._scores.layout import Layout
from ...._scores.ranking import CONSTRAINTS, valueless
from ..._chain.runner import clipped_values
from ..._rbf.steps import single_step
from ..stages import rbf_length

SHARE = 0.5  # of the modelled trials, at most
BEYOND = 0.3  # the chance that a point at an end of the front is to extend it


def bounded_share(run: Run) -> float:
    affordable = rbf_length(run, run.workers) / max(run.budget or 0, run.evaluations, 1)
    return 0.0 if run.noisy else SHARE * min(affordable, 1.0)


def bounded(known: State, run: Run, parent: int, neighbour: int, otherwise: Floats) -> Floats:
    """A point between these two of the front or, at its end, beyond."""
    if valueless(known.y[[parent]])[0]:
        return otherwise
    points, y = np.vstack([known.x, known.latest_x]), np.vstack([known.y, known.latest_y])
    values = clipped_values(run, y)
    towards = values[neighbour] - values[parent]
    share = run.rng.uniform(0.35, 0.65)
    minimised, limits = int(np.abs(towards / known.width).argmin()), values[parent] + share * towards
    least = np.flatnonzero(values[parent] == known.values.min(axis=0))
    if len(least) and (parent == neighbour or run.rng.random() < BEYOND):
        minimised, limits = int(run.rng.choice(least)), values[parent] + share * known.width
    constraints = y[:, CONSTRAINTS : y.shape[1] + 1 - run.objectives]
    others = np.delete(values - limits, minimised, axis=1)
    layout = Layout(others.shape[1] + run.inequalities, constraints.shape[1] - run.inequalities)
    own = with_fields(with_one_objective(run), layout=layout)
    try:
        with one_thread, np.errstate(all="ignore"):
            return single_step(
                own, points, np.column_stack([values[:, minimised], others, constraints]), parent, neighbour
            )
    except np.linalg.LinAlgError:
        return otherwise
