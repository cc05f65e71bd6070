"""The allowed point that stands for one that breaks a rule. It depends on that point and the space alone.

Linear rules, and the tangents of smooth ones, are met by projection, which slides along their faces. What
that leaves broken is met by bisection toward a point that is known to be allowed.
"""

from collections.abc import Iterator

import numpy as np

from .._base.arrays import Flags, Floats
from .._base.threads import one_thread
from .domains import Placed
from .rules import Rows, Rules

MOST_ANCHORS = 16
MOST_PROJECTED, MOST_DRAWN = 64, 10_000  # random points, in the search for anchors
TANGENTS = 12  # projections on them, for one point
BISECTIONS = 24
DIFFERENCE = 1e-7  # of a variable's length, for a tangent
# How far inside an inequality a projection aims, as a share of its terms: so that it holds in floating point.
INSIDE, STRICTLY_INSIDE = 1e-13, 1e-10
AT_A_BOUND = 1e-12  # of a variable's length
STEPS_PER_COLUMN, MOST_STEPS = 10, 300  # of a random walk


class Repair:
    """Building it raises if no point is found that the rules allow."""

    def __init__(self, rules: Rules, variables: list[Placed]) -> None:
        self.rules = rules
        self.variables = variables
        domains = [each.domain for each in rules.numeric]
        widths = [domain.width for domain in domains]
        self.edges = np.cumsum([0, *widths]).tolist()  # of each variable's values
        self.low, self.high = (
            np.concatenate(
                [[], *(np.broadcast_to(domain.number_range[side], domain.width) for domain in domains)]
            )
            for side in (0, 1)
        )
        self.is_discrete = np.repeat([domain.is_discrete for domain in domains], widths).astype(np.bool_)
        with one_thread, np.errstate(all="ignore"):
            self.anchors = self._find_anchors()

    def repaired(self, x: Floats) -> Floats:
        """These points, or the very array if all are allowed."""
        broken = np.flatnonzero(~self.rules.allow(x, exactly=True))
        if not len(broken):
            return x
        x = x.copy()
        with one_thread, np.errstate(all="ignore"):
            projected = np.array([self._projected(point) for point in x[broken]])
            for row in np.flatnonzero(~self.rules.allow(projected)):
                again = self._projected(projected[row])  # a long way has cost digits
                projected[row] = again if self._allows(again) else self._bisected(x[broken[row]])
        x[broken] = projected
        return x

    def wandered(self, x: Floats, rng: np.random.Generator) -> Floats:
        """With the variables of the linear rules drawn evenly within those: hit-and-run (Smith 1984)."""
        rows = self.rules.rows
        centre = self.rules.values(self._anchors_near_the_start()).mean(axis=0)
        lengths = self._lengths(centre) * rows.matrix.any(axis=0) * (self.low < self.high)
        # No walk may stray far along an open side.
        low, high = np.maximum(self.low, centre - lengths), np.minimum(self.high, centre + lengths)
        across = _row_space(rows.matrix[rows.is_equality] * lengths)
        walls = rows.only(~rows.is_equality)
        values = np.tile(centre, (len(x), 1))
        with one_thread, np.errstate(all="ignore"):
            for _ in range(min(STEPS_PER_COLUMN * int(np.count_nonzero(lengths)), MOST_STEPS)):
                direction = rng.standard_normal(values.shape)
                direction = (direction - direction @ across.T @ across) * lengths
                speeds = np.hstack([direction @ walls.matrix.T, direction, -direction])
                gaps = np.hstack([walls.limits - values @ walls.matrix.T, high - values, values - low])
                times = np.maximum(gaps, 0) / speeds
                ahead = np.where(speeds > 0, times, np.inf).min(axis=1)
                behind = np.where(speeds < 0, times, -np.inf).max(axis=1)
                step = np.nan_to_num(behind + rng.random(len(x)) * (ahead - behind), posinf=0, neginf=0)
                values += step[:, None] * direction
        values = np.where(lengths > 0, values, self.rules.values(x))
        return np.array([self._with_values(point, own) for point, own in zip(x, values, strict=True)])

    def linearised(self, x: Floats) -> tuple[Floats, Floats, Floats, Flags]:
        """The rules at one point: their slopes in two forms, the room that each leaves, and the equalities.

        There is a slope for each column of `x`. The first is per unit of its number. The second is per length
        of its variable, and 0 unless that is real.
        """
        rules, values = self.rules, self.rules.values(x[None])[0]
        rows = rules.rows.joined(self._tangents(x)) if rules.others else rules.rows
        slopes = np.zeros((2, len(rows.limits), len(x)))
        slopes[0][:, rules.columns] = rows.matrix
        slopes[1][:, rules.columns] = rows.matrix * self._lengths(values) * ~self.is_discrete
        size = np.abs(rows.matrix) @ np.abs(values) + np.abs(rows.limits)
        room = rows.limits - rows.matrix @ values - STRICTLY_INSIDE * size * rows.is_strict
        return slopes[0], slopes[1], room, rows.is_equality

    # One point

    def _bisected(self, x: Floats) -> Floats:
        on_the_rows = self._rounded(x, self.rules.rows)
        distances = sum(
            ((domain.features(self.anchors[:, own]) - domain.features(x[None, own])) ** 2).sum(axis=1)
            for _, domain, own in self.rules.moved
        )
        anchor = self.anchors[np.argmin(distances)]
        best, inside, outside = self._between(anchor, on_the_rows, 0.0), 0.0, 1.0
        has_equalities = self.rules.rows.is_equality.any()
        for _ in range(BISECTIONS):
            share = (inside + outside) / 2
            point = self._between(anchor, on_the_rows, share)
            if has_equalities and not self._allows(point):
                point = self._rounded(point, self.rules.rows)
            if self._allows(point):
                best, inside = point, share
            else:
                outside = share
        return best

    def _allows(self, x: Floats) -> bool:
        return bool(self.rules.allow(x[None])[0])

    def _between(self, anchor: Floats, x: Floats, share: float) -> Floats:
        """At 0 the anchor, and at 1 the point. Variables without an order change one after another."""
        point = x.copy()
        for place, (_, domain, own) in enumerate(self.rules.moved, 1):
            if domain.is_numeric and share:
                first, last = domain.numbers(anchor[own]), domain.numbers(x[own])
                point[own] = domain.nearest(first + share * (last - first))
            elif share * (len(self.rules.moved) + 1) < place:
                point[own] = anchor[own]
        return point

    def _projected(self, x: Floats) -> Floats:
        """On the linear rules, and then again and again on those and the tangents of the others."""
        rows = self.rules.rows
        x = self._rounded(x, rows)
        for _ in range(TANGENTS if self.rules.others else 0):
            if self._allows(x) or all(each.holds or not len(each.numbers) for each in self.rules.margins(x)):
                break
            tangents = self._tangents(x)
            tangents = tangents.only(tangents.matrix.any(axis=1))
            is_broken = tangents.matrix @ self.rules.values(x[None])[0] >= tangents.limits
            if not (is_broken | tangents.is_equality).any():
                break
            x = self._rounded(x, rows.joined(tangents))
        return x

    def _tangents(self, x: Floats) -> Rows:
        """Along the real variables. A row is 0 where its rule has no slope."""
        margins = self.rules.margins(x)
        here, values = np.concatenate([each.numbers for each in margins]), self.rules.values(x[None])[0]
        steps = DIFFERENCE * self._lengths(values)
        steps = np.where(values + steps <= self.high, steps, -steps)
        matrix = np.zeros((len(here), len(values)))
        for place in np.flatnonzero(~self.is_discrete & (self.low < self.high)) if len(here) else ():
            probe = x.copy()
            probe[self.rules.columns[place]] += steps[place]
            there = np.concatenate([each.numbers for each in self.rules.margins(probe)])
            if there.shape == here.shape:
                matrix[:, place] = (there - here) / steps[place]
        is_equality = np.concatenate([np.full(len(each.numbers), each.is_equality) for each in margins])
        limits = matrix @ values - here
        unusable = ~np.isfinite(limits)
        matrix[unusable], limits[unusable] = 0.0, 0.0
        return Rows(matrix, limits, is_equality, ~is_equality, np.zeros(len(here), np.int64))

    def _rounded(self, x: Floats, rows: Rows) -> Floats:
        """Projected, with the discrete variables then rounded: all at once, or failing that one by one."""
        if not len(rows.limits):
            return x
        start = self.rules.values(x[None])[0]
        lengths = self._lengths(start) * rows.matrix.any(axis=0)
        relaxed = self._projection(start, lengths, rows)
        if relaxed is None:
            return x
        unsettled = self.is_discrete & (lengths > 0)
        if not unsettled.any():
            return self._with_values(x, relaxed)
        values = self._projection(self._on_grids(x, relaxed), lengths * ~self.is_discrete, rows)
        if values is None:
            values = self._rounded_in_turn(x, relaxed, lengths, unsettled, rows)
        return self._with_values(x, values)

    def _rounded_in_turn(self, x: Floats, values: Floats, lengths: Floats, left: Flags, rows: Rows) -> Floats:
        """Half are settled at their nearest values, and the others make up for it; and so on with those.

        Where they cannot, fewer are settled at once. A single one may also take its next nearest value.
        """
        places = np.flatnonzero(left)
        count = (len(places) + 1) // 2
        while len(places):
            now, free, found = places[:count], lengths.copy(), None
            free[now] = 0.0
            for tried in (
                self._two_nearest(x, values, now[0]) if count == 1 else [self._on_grids(x, values)[now]]
            ):
                settled = values.copy()
                settled[now] = tried
                found = self._projection(settled, free, rows)
                if found is not None:
                    values = found
                    break
            if found is None and count > 1:
                count //= 2
            else:
                lengths, places = free, places[count:]
                count = (len(places) + 1) // 2
        return values

    def _two_nearest(self, x: Floats, values: Floats, place: int) -> Iterator[float]:
        nearest = self._on_grids(x, values)[place]
        yield nearest
        further = values.copy()
        for _ in range(60 if values[place] != nearest else 0):
            further[place] += further[place] - nearest
            other = self._on_grids(x, further)[place]
            if other != nearest:
                yield other
                return

    def _projection(self, values: Floats, lengths: Floats, rows: Rows) -> Floats | None:
        """The nearest values within the rows and the bounds, or None. Those of length 0 stay."""
        lengths = lengths * (self.low < self.high)
        matrix, room = rows.matrix * lengths, rows.limits - rows.matrix @ values
        size = np.abs(rows.matrix) @ np.abs(values) + np.abs(rows.limits)
        can_move = matrix.any(axis=1)
        excess = np.where(rows.is_equality, np.abs(room), -room)
        if (~can_move & np.where(rows.is_strict, excess >= 0, excess > INSIDE * size)).any():
            return None
        if not can_move.any():
            return values
        inside = np.where(rows.is_strict, STRICTLY_INSIDE, INSIDE) * (size + np.abs(matrix).sum(axis=1))
        # Where rules leave no interior, as a <= b <= a does, only their tolerance is left.
        for aim in (inside, -inside * ~rows.is_strict):
            limits = room - aim * ~rows.is_equality
            box = ((self.low - values) / lengths, (self.high - values) / lengths)
            step = _least_step(matrix[can_move], limits[can_move], rows.is_equality[can_move], *box)
            if step is not None:
                moved = np.clip(values + step * lengths, self.low, self.high)
                moved = np.where(moved - self.low <= AT_A_BOUND * lengths, self.low, moved)
                return np.where(self.high - moved <= AT_A_BOUND * lengths, self.high, moved)
        return None

    def _lengths(self, values: Floats) -> Floats:
        """What counts as one unit of distance, for each column."""
        parts = zip(self.rules.numeric, self.edges, self.edges[1:], strict=False)
        return np.concatenate([[], *(each.domain.lengths(values[first:end]) for each, first, end in parts)])

    def _with_values(self, x: Floats, values: Floats) -> Floats:
        x, first = x.copy(), 0
        for _, domain, own in self.rules.numeric:
            x[own] = domain.nearest(values[first : first + domain.width])
            first += domain.width
        return x

    def _on_grids(self, x: Floats, values: Floats) -> Floats:
        return self.rules.values(self._with_values(x, values)[None])[0]

    # Before the first point

    def _find_anchors(self) -> Floats:
        rng, anchors = np.random.default_rng(0), list[Floats]()
        for x in self._random_points(rng, MOST_PROJECTED):
            x = self._projected(x)
            if self._allows(x):
                anchors.append(x)
            if len(anchors) == MOST_ANCHORS:
                return np.array(anchors)
        rules, first = self.rules, self._random_points(rng, 1)[0]
        if not anchors and len(rules.rows.limits):
            x = self._projected(self._with_values(first, self._solved_or_refused()))
            anchors += [x] if self._allows(x) else []
        for _ in range(MOST_DRAWN // 500 if rules.others else 0):
            if len(anchors) >= MOST_ANCHORS // 4:
                break
            x = self._random_points(rng, 500)
            x = self._wandered_from(first, x, rng) if rules.rows.is_equality.any() else x
            anchors += list(x[rules.allow(x)])
        if not anchors:
            never = set.intersection(*(set(rules.broken_by(x)) for x in self._random_points(rng, 200)))
            names = [name for name in rules.names if name in never] or rules.names
            raise ValueError(
                f"of {MOST_DRAWN:,} random points, none satisfies {_listed(names)}. Narrow the bounds; "
                "or let a function return numbers that must be at most 0, which show the way, in place of "
                "True or False."
            )
        return np.array(anchors[:MOST_ANCHORS])

    def _anchors_near_the_start(self) -> Floats:
        """Along an open side the others lie many orders of magnitude away."""
        shares = np.hstack([domain.features(self.anchors[:, own]) for _, domain, own in self.rules.numeric])
        distances = np.abs(shares - 0.5).max(axis=1)
        return self.anchors[distances <= max(1.0, distances.min())]

    def _wandered_from(self, first: Floats, x: Floats, rng: np.random.Generator) -> Floats:
        """`wandered`, before there are anchors."""
        self.anchors = np.array(
            [self._rounded(point, self.rules.rows) for point in [first, *x[:MOST_ANCHORS]]]
        )
        return self.wandered(x, rng)

    def _random_points(self, rng: np.random.Generator, count: int) -> Floats:
        """Half from where a search starts, and half from the whole box."""
        parts = []
        for _, domain, _ in self.variables:
            near = rng.uniform(*domain.start, (count, domain.width))
            u = np.where(np.arange(count)[:, None] % 2, rng.uniform(*domain.box, near.shape), near)
            parts.append(np.clip(domain.decode(u), domain.least, domain.greatest))
        return np.hstack(parts)

    def _solved_or_refused(self) -> Floats:
        """Values that meet the linear rules. Else it raises, with as few of them as still conflict."""
        rows = self.rules.rows
        values = self._solved(rows)
        if values is not None:
            return values
        needed = np.unique(rows.rule).tolist()
        for rule in list(needed):
            others = [each for each in needed if each != rule]
            if others and self._solved(rows.only(np.isin(rows.rule, others))) is None:
                needed = others
        raise ValueError(
            f"no point within the bounds satisfies {_listed([self.rules.names[n] for n in needed])}"
        )

    def _solved(self, rows: Rows) -> Floats | None:
        """By a mixed-integer programme, whose unknowns t give the values as `offsets + spread @ t`."""
        from scipy import sparse
        from scipy.optimize import LinearConstraint, milp

        codes = [code for each in self.rules.numeric for code in each.domain.as_unknowns()]
        offsets = np.array([code.offset for code in codes])
        spread = sparse.block_diag([code.weights[None] for code in codes], format="csr")
        counts = [len(code.weights) for code in codes]
        matrix = np.asarray(rows.matrix @ spread)
        norms = np.maximum(np.abs(matrix).max(axis=1), 1e-300)
        limits = (rows.limits - rows.matrix @ offsets) / norms - 1e-5 * rows.is_strict
        constraints = [
            LinearConstraint(matrix / norms[:, None], np.where(rows.is_equality, limits, -np.inf), limits)
        ]
        if one_of := [code.picks_one for code in codes]:
            sums = sparse.block_diag([np.ones((1, count)) for count in counts], format="csr")
            constraints += [LinearConstraint(sums[np.flatnonzero(one_of)], 1, 1)] if any(one_of) else []
        found = milp(
            np.zeros(sum(counts)),
            constraints=constraints,
            integrality=np.repeat(self.is_discrete, counts),
            bounds=tuple(np.repeat([code.bounds for code in codes], counts, axis=0).T),
        )
        return None if found.x is None else offsets + spread @ found.x


def _listed(names: list[str]) -> str:
    return (
        f"the rule {names[0]!r}"
        if len(names) == 1
        else f"the rules {' and '.join(map(repr, names))} together"
    )


def _row_space(matrix: Floats) -> Floats:
    """An orthonormal basis of it, as rows."""
    norms = np.linalg.norm(matrix, axis=1, keepdims=True)
    _, sizes, basis = np.linalg.svd(matrix / np.where(norms > 0, norms, 1), full_matrices=False)
    return basis[sizes > 1e-11]


def null_space(matrix: Floats) -> Floats:
    """An orthonormal basis of it, as columns, for rows of about length 1. Untouched axes stay as they are."""
    touched = matrix.any(axis=0)
    basis = np.eye(matrix.shape[1])
    if not touched.any():
        return basis
    _, sizes, turn = np.linalg.svd(matrix[:, touched])
    basis[np.ix_(touched, touched)] = turn.T
    return np.delete(basis, np.flatnonzero(touched)[: np.count_nonzero(sizes > 1e-10)], axis=1)


def _least_step(
    matrix: Floats, limits: Floats, is_equality: Flags, low: Floats, high: Floats
) -> Floats | None:
    """The shortest step with `matrix @ step <= limits`, from low to high; None if there is none.

    It is a least-distance problem (Lawson and Hanson 1974, chapter 23), to which bounds are added as they
    are met. A NaN bound belongs to a column that no row moves.
    """
    from scipy.optimize import nnls

    norms = np.linalg.norm(matrix, axis=1)
    matrix, limits = matrix / norms[:, None], limits / norms
    base, across = np.zeros(matrix.shape[1]), matrix[:0]
    if is_equality.any():
        turn, sizes, across = np.linalg.svd(matrix[is_equality], full_matrices=False)
        across = across[sizes > 1e-11]
        base = (limits[is_equality] @ turn)[: len(across)] / sizes[: len(across)] @ across
        if np.abs(matrix[is_equality] @ base - limits[is_equality]).max() > 1e-10:
            return None
    walls, limits = matrix[~is_equality], limits[~is_equality]
    has_low, has_high = np.zeros((2, len(base)), np.bool_)
    while True:
        step, excess = base, walls @ base - limits
        if excess.max(initial=0.0) > 0:
            normals, unit = walls - walls @ across.T @ across, excess.max()
            system = np.vstack([-normals.T, np.maximum(excess / unit, -1e9)])
            try:
                weights, miss = nnls(
                    system, np.eye(1, len(system), len(system) - 1)[0], maxiter=50 * len(walls)
                )
            except (ValueError, RuntimeError):
                return None
            if miss < 1e-6:
                return None
            step = base - (weights * unit / miss**2) @ normals
        below, above = (step < low - AT_A_BOUND) & ~has_low, (step > high + AT_A_BOUND) & ~has_high
        if not (below.any() or above.any()):
            return step
        columns = np.concatenate([np.flatnonzero(below), np.flatnonzero(above)])
        bounds = np.zeros((len(columns), len(step)))
        bounds[np.arange(len(columns)), columns] = np.where(below[columns], -1, 1)
        walls, limits = np.vstack([walls, bounds]), np.concatenate([limits, -low[below], high[above]])
        has_low |= below
        has_high |= above
