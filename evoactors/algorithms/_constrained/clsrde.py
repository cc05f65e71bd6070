"""CL-SRDE: L-SRTDE for constrained problems."""

import attrs

from ..._run import Run
from ...constraints._handler import Handler, as_handler
from ...constraints._orders import Epsilon
from .._de.lsrtde import LSRTDE


@attrs.frozen(kw_only=True)
class CLSRDE(LSRTDE):
    """Constrained success-rate based DE (Stanovov and Semenkin 2024), with an ε that follows the members.

    The 600 members were chosen for D = 30 and 600,000 evaluations: set `population` for a smaller run.

    Parameters
    ----------
    population
        How many members there are at first; by default it follows from D.
    """

    name = "clsrde"
    published_boundary = "midpoint"
    f_centre = 0.0, 0.0, 1.0
    spreads = 0.05, 0.1
    elite = 0.3, 0.0
    pressure = 7.0

    constraint_handling: Handler = attrs.field(default=Epsilon(schedule="clsrde"), converter=as_handler)

    def size(self, run: Run) -> int:
        return self.population or 600
