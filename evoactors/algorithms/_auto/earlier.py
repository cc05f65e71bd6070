"""The first stage after a warm start."""

import numpy as np

from ..._base.state import State
from ..._run import Run
from .._chain.chain import FirstBatch
from .._chain.stage import Stage
from .._de.classic import DE
from .._model.surrogate import Surrogate, can_model
from .._model.trust_region import MOST_VARIABLES, TrustRegion

LEAST_LENGTH = 20
POPULATION = 12
RADIUS = 0.05  # short steps are sure gains, and a rebuilt optimizer cannot adapt their length


def build_on_earlier(past: State, run: Run, parallel: int) -> Stage | None:
    """A few points that each stand to gain, for the user may ask for no more before starting anew.

    A descent would spend them all on its first gradient. To the later rules this stage is part of the sample.
    """
    if run.earlier < 2 or past.runs or "built_on_earlier" in past.notes:
        return None
    past.notes["built_on_earlier"] = True
    length = max(LEAST_LENGTH, run.dim, 2 * parallel)
    role, known = FirstBatch.name, (past.x, past.y)
    if can_model(run, parallel):
        return Stage(Surrogate(parallel=parallel), length, role, known, window=None)
    if run.dim <= min(MOST_VARIABLES, len(past.x) - 3) and not (run.discrete.any() or run.constrained):
        return Stage(TrustRegion(parallel=parallel, radius=RADIUS), length, role, known, window=None)
    # Of all ranks: the best alone would close in on each other, night after night.
    roots = np.linspace(0, (len(past.x) - 1) ** 0.5, max(POPULATION, parallel))
    ranks = np.unique((roots**2).astype(np.int64))
    x, y = past.x[ranks], past.y[ranks]
    return Stage(DE(population=len(x)), length, role, (x, y)) if len(x) >= 4 else None
