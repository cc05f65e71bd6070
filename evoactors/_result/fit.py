"""How well a least-squares fit has pinned down its parameters."""

import warnings

import attrs
import numpy as np

from .._base.arrays import Flags, Floats
from .._scores.residuals import signal_to_error

SEEN = 4  # errors of the Jacobian, which the response along a direction must exceed
LOOSE = (
    3  # times its move along the directions that are seen: a variable that the others move so far is loose
)
STATIONARY = 0.1  # standard errors from the optimum without constraints, within which none of those binds


@attrs.frozen(eq=False)
class Fit:
    """The residuals at the best point, and where it was measured their Jacobian, in the user's units."""

    residuals: Floats
    jacobian: Floats | None = None  # NaN in the column of a discrete variable
    errors: Floats | None = None  # of the Jacobian, as in `signal_to_error`
    at_bound: Flags | None = None
    along: Floats | None = None  # under rules, columns that span the moves which keep to those that bind
    on_a_face: bool = False  # whether an inequality is among them
    is_constrained: bool = False

    def covariance(self, names: list[str]) -> Floats | None:
        """s²(JᵀJ)⁻¹, with s² = ‖r‖²/(K − D). It is NaN where that does not hold, and a warning says why."""
        if self.jacobian is None or self.errors is None or self.at_bound is None:
            return None
        real, labels = ~np.isnan(self.jacobian[0]), np.array(names)
        free, covariance = real & ~self.at_bound, np.full((len(real), len(real)), np.nan)
        if self.along is None and self.at_bound.any() and real.sum() < len(self.residuals):
            # A variable that the data do not determine may have drifted to its bound, which settles nothing.
            free[real] |= _are_loose(*_moves(self.jacobian[:, real], self.errors[:, real]))
        if held := ", ".join(labels[real & ~free]):
            _warn(f"at a bound, and so without a standard error: {held}. The others' take that as fixed.")
        if self.on_a_face:
            _warn("the fit lies at the limit of a rule. The standard errors take that rule as an equality.")
        along = np.eye(int(free.sum())) if self.along is None else self.along[free]
        if (spare := len(self.residuals) - along.shape[1]) <= 0:
            _warn("standard errors need more residuals than parameters")
        if spare <= 0 or not along.size:
            return covariance
        jacobian = self.jacobian[:, free] @ along
        root, unseen = _moves(jacobian, self.errors[:, free] @ along)
        variance = self.residuals @ self.residuals / spare
        if self.is_constrained:
            way_left = np.linalg.norm(root @ (self.residuals @ jacobian))
            if way_left > STATIONARY * np.sqrt(variance):
                _warn("there are no standard errors, since a constraint keeps the fit from its optimum")
                return None
        root, unseen = root @ along.T, unseen @ along.T
        covariance[np.ix_(free, free)] = variance * (root.T @ root)
        loose = np.flatnonzero(free)[_are_loose(root, unseen)]
        if len(loose):
            _warn(
                f"the data do not determine {', '.join(labels[loose])}: "
                "the Jacobian is singular, within the precision of the residuals"
            )
            covariance[loose], covariance[:, loose], covariance[loose, loose] = np.nan, np.nan, np.inf
        return covariance


def _moves(jacobian: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """As rows: those that change the residuals by 1, and those whose change is lost in an error of 1."""
    ratios, moves = signal_to_error(jacobian, errors)
    seen = ratios > SEEN
    return moves[seen] / ratios[seen, None], moves[~seen]


def _are_loose(seen: Floats, unseen: Floats) -> Flags:
    return np.asarray(np.linalg.norm(unseen, axis=0) > LOOSE * np.linalg.norm(seen, axis=0))


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=5)
