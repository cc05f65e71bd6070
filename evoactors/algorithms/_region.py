"""What the rules allow near one point, so that a local search probes and steps along them.

Only the real coordinates move, and lengths are shares of their spans. A curved rule counts by its tangent,
as does a linear one on a logarithmic axis; the repair then bends each step back onto it.
"""

import math

import attrs
import numpy as np

from .._base.arrays import Flags, Floats
from .._base.threads import one_thread
from .._run import Run
from .._space.repair import null_space

MOST_VARIABLES = 300  # real ones; beyond, the matrices cost too much, and points are only repaired
TOUCHING = 1e-9  # a wall this near is met
NEGLIGIBLE = 1e-10  # of a vector of length 1
NEAR = 8  # lengths of a probe, within which it heeds a wall
BRAKES = 12  # bisections, for a step of a given length


def has_region(run: Run) -> bool:
    """Whether a rule names a real variable, and there are few enough of those."""
    is_ruled = run.codec is not None and run.codec.has_ruled_reals
    return is_ruled and int(np.count_nonzero(~run.discrete)) <= MOST_VARIABLES


def allowed(run: Run, x: Floats) -> Floats:
    """Where these points will be evaluated."""
    x = np.clip(x, run.lower, run.upper)
    return x if run.codec is None else run.codec.repaired(x)


@attrs.frozen(eq=False)
class Region:
    """The moves d from `centre` that are combinations of the `basis`, and have `walls @ d <= room`."""

    run: Run
    centre: Floats
    span: Floats
    basis: Floats  # orthonormal columns; a single one of zeros where nothing can move
    walls: Floats  # rows of length 1, or 0 where no move changes them. The last are the box
    room: Floats

    @classmethod
    def at(cls, run: Run, centre: Floats, span: Floats) -> "Region | None":
        """None unless the run `has_region`."""
        if run.codec is None or not has_region(run):
            return None
        real, identity = ~run.discrete, np.eye(len(span))
        with one_thread, np.errstate(all="ignore"):
            _, matrix, room, is_equality = run.codec.rule_slopes(centre)
            matrix = matrix[:, real] * span
            walls = np.vstack([matrix[~is_equality], identity, -identity])
            box = (run.upper - centre)[real] / span, (centre - run.lower)[real] / span
            norms = np.linalg.norm(walls, axis=1)
            norms[norms == 0] = 1.0
            room = np.maximum(np.concatenate([room[~is_equality], *box]) / norms, 0.0)
            region = cls(run, centre, span, identity, walls / norms[:, None], room)
            return region.held(matrix[is_equality]).opened(TOUCHING)[0]

    def face(self, distance: float) -> "Region":
        """Without the moves that leave the walls within this distance."""
        return self.held(self.walls[self._within(distance)])

    def meets_a_rule(self, distance: float) -> bool:
        """Whether one of those walls is an inequality, and not a bound."""
        return bool(self._within(distance)[: -2 * len(self.span)].any())

    def moves_to(self, x: Floats) -> Floats:
        return (x - self.centre)[:, ~self.run.discrete] / self.span

    def points(self, moves: Floats) -> Floats:
        """The allowed points at the ends of these moves."""
        x = np.repeat(self.centre[None], len(moves), axis=0)
        x[:, ~self.run.discrete] += moves * self.span
        return allowed(self.run, x)

    # Probes

    def directions(self, length: float) -> Floats:
        """Rows of length 1 that span the basis, along each of which there is room for this length.

        Each is a column of the basis, tilted inward as far as the walls demand. Its sign is that of the
        inward direction, unless the other needs no tilt; that keeps them independent.
        """
        with one_thread, np.errstate(all="ignore"):
            region, near, inward = self.opened(NEAR * length)
            normals = region.walls[near] @ region.basis
            room, retreat = region.room[near, None] / length, -(normals @ inward)[:, None]
            signs = np.where(inward < 0, -1.0, 1.0)
            tilts, opposite = (
                ((side * normals - room) / retreat).max(axis=0, initial=0.0) for side in (signs, -signs)
            )
            is_turned = (tilts > NEGLIGIBLE) & (opposite <= NEGLIGIBLE)
            signs[is_turned], tilts[is_turned] = -signs[is_turned], 0.0
            directions = np.diag(signs) + tilts[:, None] * inward
            return directions / np.linalg.norm(directions, axis=1, keepdims=True) @ region.basis.T

    def probes(self, length: float, central: bool = False) -> Floats:
        """A point along each direction. For central differences a second, behind or else further on."""
        real = ~self.run.discrete
        length = max(length, float((1e3 * np.spacing(np.abs(self.centre[real])) / self.span).max()))
        moves = length * self.directions((1 + central) * length)
        if central:
            has_room = (-moves @ self.walls.T <= self.room + NEGLIGIBLE * length).all(axis=1)
            moves = np.vstack([moves, np.where(has_room, -1.0, 2.0)[:, None] * moves])
        return self.points(moves)

    def slopes(self, probes: Floats, changes: Floats, central: bool = False) -> Floats:
        """For each column of changes its gradient, as a row. It is 0 across equalities and failed probes."""
        with one_thread, np.errstate(all="ignore"):
            moves = self.moves_to(probes) @ self.basis
            lengths = np.linalg.norm(moves, axis=1, keepdims=True)
            design, changes = moves / lengths, changes / lengths
            if central:  # each pair has a second derivative of its own
                pairs = np.tile(np.eye(len(probes) // 2), (2, 1))
                design = np.hstack([design, 1e-3 * pairs * lengths / lengths.max()])
            usable = np.isfinite(changes).all(axis=1) & np.isfinite(design).all(axis=1)
            found = np.linalg.lstsq(design[usable], changes[usable], rcond=1e-7)[0]
            return np.ascontiguousarray((self.basis @ found[: self.basis.shape[1]]).T)

    def is_spanned_by(self, probes: Floats) -> bool:
        """Whether they show the slope in every direction. The repair may have moved them."""
        moves = self.moves_to(probes) @ self.basis
        sizes = np.linalg.svd(moves, compute_uv=False)
        return len(sizes) == self.basis.shape[1] and bool(sizes[-1] > 1e-4 * sizes[0])

    # Steps

    def unopposed(self, gradient: Floats) -> Floats:
        """The part of a gradient that the walls which are met do not hold back."""
        rest = (gradient + self._multipliers(gradient) @ self.walls) @ self.basis @ self.basis.T
        return rest if np.linalg.norm(rest) > NEGLIGIBLE * np.linalg.norm(gradient) else 0.0 * rest

    def bending(self, move: Floats, gradient: Floats) -> Floats:
        """What curved walls add to the change of the Lagrangian's gradient, over the move that led here."""
        start = self.centre.copy()
        start[~self.run.discrete] -= move * self.span
        before = Region.at(self.run, start, self.span)
        if before is None or before.walls.shape != self.walls.shape:
            return np.zeros(len(move))
        now, then = (each.walls @ each.basis @ each.basis.T for each in (self, before))
        return self._multipliers(gradient) @ (now - then)

    def minimum(
        self, hessian: Floats, gradient: Floats, rows: Floats | None = None, limits: Floats | None = None
    ) -> tuple[Floats, Floats] | None:
        """As `solve_quadratic`, within the region besides. The multipliers of the `rows` come first."""
        basis = self.basis
        normals, room = self._normals(basis)
        if rows is not None and limits is not None:
            normals, room = np.vstack([rows @ basis, normals]), np.concatenate([limits, room])
        solved = solve_quadratic(basis.T @ hessian @ basis, gradient @ basis, normals, room)
        return solved and (self._onto_bounds(basis @ solved[0]), solved[1])

    def step_in_ball(self, slopes: Floats, curvatures: Floats, radius: float, axes: Floats) -> Floats:
        """The move `axes @ z`, in coordinates, to about the lowest point with ‖z‖ ≤ radius of a quadratic.

        That has these slopes and curvatures in z, and no mixed terms.
        """
        axes = axes / self.span[:, None]
        within = null_space(null_space(self.basis.T).T @ axes / np.linalg.norm(axes))
        normals, room = self._normals(axes @ within)
        hessian, identity = (within.T * curvatures) @ within, np.eye(within.shape[1])
        best, low, high = np.zeros(len(identity)), -12.0, 0.3  # powers of ten, of a brake on the step
        unit = float(np.linalg.norm(slopes @ within)) / radius
        for power in range(BRAKES if 0 < unit < math.inf else 0):
            middle = (low + high) / 2 if power else -8.0
            solved = solve_quadratic(hessian + unit * 10**middle * identity, slopes @ within, normals, room)
            if solved is None or np.linalg.norm(solved[0]) > radius:
                low = middle
                continue
            best, high = solved[0], middle
            if not power or np.linalg.norm(best) > 0.9 * radius:
                break
        return self._onto_bounds(axes @ within @ best) * self.span

    def reach(self, move: Floats) -> float:
        """How many times this move there is room for, heedless of the walls that it runs along."""
        speeds = self.walls @ move
        toward = speeds > 1e-7 * np.linalg.norm(move)
        return float((self.room[toward] / speeds[toward]).min(initial=math.inf))

    def _normals(self, axes: Floats) -> tuple[Floats, Floats]:
        """The walls in terms of these columns, and their room. Rounding would turn a parallel one anyhow."""
        counts = np.linalg.norm(self.walls @ self.basis, axis=1) > NEGLIGIBLE
        return self.walls[counts] @ axes, self.room[counts]

    def _onto_bounds(self, move: Floats) -> Floats:
        """So that a share which should vanish is 0, and not 1e-17."""
        above, below = self.room[-2 * len(move) :].reshape(2, -1)
        move = np.where(move > above - 1e-13, above, move)
        return np.where(move < 1e-13 - below, -below, move)

    def _multipliers(self, gradient: Floats) -> Floats:
        multipliers, met = np.zeros(len(self.room)), self._within(TOUCHING)
        multipliers[met] = _least_nonnegative((self.walls[met] @ self.basis).T, -gradient @ self.basis)[0]
        return multipliers

    # Equalities

    def held(self, rows: Floats) -> "Region":
        """Without the moves that change these rows."""
        norms = np.linalg.norm(rows, axis=1, keepdims=True)
        basis = self.basis @ null_space(rows / np.where(norms > 0, norms, 1) @ self.basis)
        return attrs.evolve(self, basis=basis if basis.shape[1] else np.zeros((len(basis), 1)))

    def _within(self, distance: float) -> Flags:
        sizes = np.linalg.norm(self.walls @ self.basis, axis=1)
        return np.asarray((sizes > NEGLIGIBLE) & (self.room <= distance * sizes))

    def opened(self, distance: float) -> tuple["Region", Flags, Floats]:
        """A region, its walls within this distance, and a direction in its basis away from all of those.

        Walls that leave no such direction, as those of a <= b and b <= a, are held as equalities.
        """
        near = self._within(distance)
        normals = self.walls[near] @ self.basis
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        # The point of their convex hull that is nearest to 0 has an acute angle with each.
        system = np.vstack([normals.T, np.ones(len(normals))])
        weights, miss = _least_nonnegative(system, np.eye(len(system))[-1])
        if miss > 1e-6:
            return self, near, -weights @ normals
        return self.held(self.walls[near][weights > 1e-6 * weights.max()]).opened(distance)


def _least_nonnegative(matrix: Floats, target: Floats) -> tuple[Floats, float]:
    """The weights from 0 up that bring the columns nearest to the target, and the distance that is left."""
    from scipy.optimize import lsq_linear, nnls

    if not (matrix.shape[1] and np.isfinite(target).all()):
        return np.zeros(matrix.shape[1]), 1.0
    try:
        weights = nnls(matrix, target, maxiter=50 * matrix.shape[1])[0]
    except (ValueError, RuntimeError):  # it can cycle on dependent columns
        weights = lsq_linear(matrix, target, (0, np.inf), "bvls").x
    return weights, float(np.linalg.norm(matrix @ weights - target))


def solve_quadratic(
    hessian: Floats, gradient: Floats, rows: Floats, limits: Floats
) -> tuple[Floats, Floats] | None:
    """The d that minimises ½d·hessian·d + gradient·d where rows·d ≤ limits, and the rows' multipliers.

    It is solved as a least-distance problem (Lawson and Hanson 1974, chapter 23).
    None if the rows contradict each other, or the numbers are too extreme to tell.
    """
    from scipy.optimize import nnls

    try:
        # With d = free + basis·w, the objective is ½‖w‖² plus a constant.
        basis = np.linalg.inv(np.linalg.cholesky(hessian)).T
        free = -basis @ (gradient @ basis)
        normals = rows @ basis
        lengths = np.linalg.norm(normals, axis=1)
        lengths[lengths == 0] = np.inf
        excess = (rows @ free - limits) / lengths
        if (unit := excess.max()) <= 0:
            return free, np.zeros(len(rows))
        system = np.vstack([-normals.T / lengths, np.maximum(excess / unit, -1e9)])
        weights, miss = nnls(system, np.eye(len(system))[-1], maxiter=20 * len(rows))
    except (ValueError, RuntimeError):
        return None
    if miss < 1e-6:
        return None
    multipliers = weights * unit / (miss**2 * lengths)
    step = free - basis @ (multipliers @ normals)
    return (step, multipliers) if np.isfinite(step).all() else None
