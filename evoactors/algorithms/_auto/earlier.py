"""The first stage after a warm start."""

from ..._base.state import State
from ..._run import Run
from .._chain.chain import FirstBatch
from .._chain.stage import Stage, best_points
from .._de.classic import DE
from .._model.surrogate import Surrogate, can_model

LEAST_LENGTH = 20
POPULATION = 12


def build_on_earlier(past: State, run: Run, parallel: int) -> Stage | None:
    """A few points that each stand to gain, for the user may ask for no more before starting anew.

    A descent would spend them all on its first gradient. To the later rules this stage is part of the sample.
    """
    if run.earlier < 2 or past.runs or "built_on_earlier" in past.notes:
        return None
    past.notes["built_on_earlier"] = True
    length = max(LEAST_LENGTH, run.dim, 2 * parallel)
    if can_model(run, parallel):
        return Stage(
            Surrogate(parallel=parallel), length, FirstBatch.name, (past.x, past.y), window=length + 1
        )
    x, y = best_points(past, max(POPULATION, parallel))
    return Stage(DE(population=len(x)), length, FirstBatch.name, (x, y)) if len(x) >= 4 else None
