"""What an objective with constraints returns."""

from typing import Any

import attrs


@attrs.frozen(eq=False)
class Outcome:
    """A value with its constraints: feasible where all `ineq` <= 0 and all |`eq`| are within the tolerance.

    For one point, a number and flat lists; for n points, arrays of shape (n,) and (n, constraints).
    """

    value: Any
    ineq: Any = None
    eq: Any = None
