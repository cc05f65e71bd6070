"""What an objective returns where a number is not all."""

from typing import Any

import attrs


@attrs.frozen(eq=False)
class Outcome:
    """A value with its constraints: feasible where all `ineq` <= 0 and all |`eq`| are within the tolerance.

    Parameters
    ----------
    value : float, array of shape (n,), or None
        None beside a violated constraint marks a point that was skipped: it is infeasible, and steers the
        search. Such a point may leave out the constraints that only the simulation gives.
    ineq, eq : list or dict, optional
        One point's constraints, or a dict of them by name. For n points, an array (n, constraints), or a
        dict of arrays (n,).
    info : dict, optional
        Anything else worth keeping, for the record and the study. For n points, a list of dicts, or a dict
        of arrays (n,).
    """

    value: Any
    ineq: Any = None
    eq: Any = None
    info: Any = attrs.field(default=None, kw_only=True)
