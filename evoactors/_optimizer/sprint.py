"""Whole generations without ask and tell, where the algorithm and the objective are both compiled."""

import math

import numpy as np

from .._jit.objective import Compiled
from .._scores.ranking import VALUE
from .optimizer import Optimizer


def may_sprint(optimizer: Optimizer) -> bool:
    """Whether nothing stands between the algorithm and the objective, or looks at each generation."""
    stop = optimizer._watch.stop
    return (
        optimizer._codec._plain
        and optimizer._run.layout == (0, 0)
        and optimizer._search.diagnostics is None
        and optimizer._search.engine._sprints
        and (stop.stagnation, stop.spread) == (None, None)
    )


def sprint(optimizer: Optimizer, objective: Compiled, evaluations: int) -> bool:
    """Spend up to about so many evaluations, and keep the books as `tell` would have.

    False if ask and tell must take over: the budget ends within a generation, or the objective raises in it.
    """
    ledger, search, run, watch = optimizer._ledger, optimizer._search, optimizer._run, optimizer._watch
    if search.state is None or not search.between or ledger.strays or len(ledger.queue):
        return False
    size = len(search.state.x)
    generations = min(math.ceil(evaluations / size), (optimizer._allowance - ledger.handed) // size)
    if watch.stop.generations is not None:
        generations = min(generations, watch.stop.generations + 1 - run.generation)
    if generations < 1:
        return False
    target = math.nan if watch.target is None else watch.target  # not even -inf reaches NaN
    best, y = search.engine._sprint(search.state, run, objective, generations, optimizer._sign, target)

    if optimizer._tally.add(np.broadcast_to(best, (len(y), len(best))), y):
        watch.improved_at = run.generation + int(y[:, VALUE].argmin()) // size
    ledger.next_id += len(y)
    ledger.handed += len(y)
    run.evaluations += len(y)
    run.generation += len(y) // size
    watch.check_target(y)
    watch.check_generation(search)
    return len(y) == generations * size
