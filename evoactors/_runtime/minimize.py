"""The one-call interface."""

from typing import Any

from .._optimizer.optimizer import Optimizer
from .._optimizer.result import Result


def minimize(
    objective: Any, space: Any = None, budget: Any = None, *, vectorized: bool = False, **options: Any
) -> Result:
    optimizer = Optimizer(objective.space if space is None else space, budget, **options)
    optimizer._driven = True
    evaluate = getattr(objective, "evaluate", objective if vectorized else None)
    while not optimizer.done:
        batch = optimizer.ask()
        optimizer.tell(batch, evaluate(batch.x) if evaluate else [objective(t.params) for t in batch])
    return optimizer.result()


def maximize(*arguments: Any, **options: Any) -> Result:
    return minimize(*arguments, maximize=True, **options)
