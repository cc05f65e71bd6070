"""A look along one line across the box, which tells ripples from a smooth slope for less than a gradient."""

import attrs
import numpy as np

from ..._base.arrays import Floats
from ..._base.registry import PARTS
from ..._base.state import State
from ..._run import Run
from ..._scores.ranking import VALUE, valueless
from .._chain.stage import Engine, Findings

POINTS = 32
DEGREE = 6  # of the polynomial that stands for all that is smooth
QUARTILE = 0.6745  # of the normal distribution


@attrs.frozen(kw_only=True)
class Transect(Engine):
    """One batch, evenly spaced from the best point to a random one. The members stay as they are."""

    name = "transect"
    state_version = 1

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        return State(x=x, y=y, ripples=0.0, converged=False)

    def propose(self, state: State, run: Run) -> Floats:
        return np.linspace(run.uniform(1)[0], state.x[run.best(state.y)], POINTS, endpoint=False)

    def update(self, state: State, run: Run, x: Floats, y: Floats) -> None:
        valued = ~valueless(y)
        state.ripples = ripples(np.linspace(-1, 1, POINTS)[valued], y[valued, VALUE])
        state.converged = True

    def findings(self, state: State, run: Run) -> Findings:
        return Findings(ripples=state.ripples)


def ripples(places: Floats, values: Floats) -> float:
    """How far values typically lie from a smooth curve through them; 0 if they are too few to tell."""
    if len(values) < 2 * DEGREE:
        return 0.0
    basis = np.linalg.qr(np.polynomial.chebyshev.chebvander(places, DEGREE))[0]
    with np.errstate(all="ignore"):
        changes = values - np.median(values)
        return float(np.nan_to_num(np.median(np.abs(changes - basis @ (changes @ basis))) / QUARTILE))


PARTS.add(Transect)
