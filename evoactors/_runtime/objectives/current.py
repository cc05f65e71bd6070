"""The trial that an objective is being called for."""

import contextvars
from collections.abc import Sized

import attrs

from ..._optimizer.batch import Batch, Trial

# The batch under way, the run's seed and count of islands, and the answers so far. It is set once per batch.
UNDER_WAY: contextvars.ContextVar[tuple[Batch, int, int | None, Sized] | None] = contextvars.ContextVar(
    "evoactors_trial", default=None
)


def current_trial() -> Trial | None:
    """Inside an objective, on any back end, the trial that is being evaluated: its `id`, `seed` and `island`.

    It is None anywhere else, and in an objective that gets whole batches.
    """
    if (under_way := UNDER_WAY.get()) is None:
        return None
    batch, seed, islands, answers = under_way
    if len(answers) >= len(batch):  # a task that has outlived its evaluation
        return None
    trial = batch[len(answers)]
    return attrs.evolve(
        trial, x=trial.x.copy(), island=trial.id % islands if islands else None, run_seed=seed
    )
