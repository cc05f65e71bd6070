"""What an objective returns where a number is not all."""

from typing import Any

import attrs


@attrs.frozen(eq=False, repr=False)
class Outcome:
    """A value with its constraints: feasible where all `ineq` <= 0 and all |`eq`| are within the tolerance.

    Parameters
    ----------
    value : float, array of shape (n,), or None
        None beside a violated constraint marks a point that was skipped: it is infeasible, and steers the
        search. Such a point may leave out the constraints that only the simulation gives. With m objectives
        it is m numbers or a dict of them by name, and for n points an array (n, m).
    ineq, eq : list or dict, optional
        One point's constraints, or a dict of them by name. For n points, an array (n, constraints), or a
        dict of arrays (n,).
    info : dict, optional
        Anything else worth keeping, for the record and the study. For n points, a list of dicts, or a dict
        of arrays (n,).
    residuals : array, optional
        In place of `value`: model minus data. The value is the sum of their squares, and `auto` then takes
        Gauss–Newton steps. For n points, an array (n, residuals).
    """

    residuals: Any = attrs.field(default=None, kw_only=True)
    value: Any = attrs.field()
    ineq: Any = None
    eq: Any = None
    info: Any = attrs.field(default=None, kw_only=True)

    @value.default
    def _only_with_residuals(self) -> None:
        if self.residuals is None:
            raise TypeError(
                "Outcome needs a value, or residuals=; a point that was skipped has the value None"
            )

    def __repr__(self) -> str:
        more = "" if self.residuals is None else f", residuals={self.residuals!r}"
        return f"Outcome(value={self.value!r}, ineq={self.ineq!r}, eq={self.eq!r}, info={self.info!r}{more})"
