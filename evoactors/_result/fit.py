"""How well a least-squares fit has pinned down its parameters."""

import warnings

import attrs
import numpy as np

from .._base.arrays import Flags, Floats

SINGULAR = 1e-6  # of the Jacobian's least singular value to its largest, with columns of length 1


@attrs.frozen(eq=False)
class Fit:
    """The residuals at the best point, and where it was measured their Jacobian, in the user's units."""

    residuals: Floats
    jacobian: Floats | None = None  # NaN in the column of a discrete variable
    at_bound: Flags | None = None
    along: Floats | None = None  # under rules, columns that span the moves which keep to those that bind
    on_a_face: bool = False  # whether an inequality is among them

    def covariance(self, names: list[str]) -> Floats | None:
        """s²(JᵀJ)⁻¹, with s² = ‖r‖²/(K − D). It is NaN where that does not hold, and a warning says why."""
        if self.jacobian is None or self.at_bound is None:
            return None
        real, labels = ~np.isnan(self.jacobian[0]), np.array(names)
        free, covariance = real & ~self.at_bound, np.full((len(real), len(real)), np.nan)
        if held := ", ".join(labels[real & self.at_bound]):
            _warn(f"at a bound, and so without a standard error: {held}. The others' take that as fixed.")
        if self.on_a_face:
            _warn("the fit lies at the limit of a rule. The standard errors take that rule as an equality.")
        along = np.eye(int(free.sum())) if self.along is None else self.along[free]
        if (spare := len(self.residuals) - along.shape[1]) <= 0:
            _warn("standard errors need more residuals than parameters")
        if spare <= 0 or not along.size:
            return covariance
        jacobian = self.jacobian[:, free] @ along
        lengths = np.linalg.norm(jacobian, axis=0)
        lengths[lengths == 0] = 1.0
        _, values, axes = np.linalg.svd(jacobian / lengths, full_matrices=False)
        seen = values > SINGULAR * values[0]
        moves = axes / lengths @ along.T
        root = moves[seen] / values[seen, None]
        covariance[np.ix_(free, free)] = self.residuals @ self.residuals / spare * (root.T @ root)
        if len(loose := np.flatnonzero(free)[(moves[~seen] ** 2).sum(0) > 1e-6 * (moves**2).sum(0)]):
            _warn(f"the data do not determine {', '.join(labels[loose])}: the Jacobian is nearly singular")
            covariance[loose], covariance[:, loose], covariance[loose, loose] = np.nan, np.nan, np.inf
        return covariance


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=5)
