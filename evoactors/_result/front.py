"""The best trade-offs that a run found."""

import functools
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from .._base.arrays import Floats, Ints
from .._base.checks import number, one_of, whole_number
from .._scores.crowding import thinned
from .._scores.dominance import non_dominated, normalised
from .._scores.info import Info, without_notes
from .._scores.layout import true_violation, values_in
from .._scores.objectives import Objectives
from .._scores.penalties import penalised, sure_penalties, unpenalised
from .._scores.ranking import VIOLATION, order
from .._space.space import Space
from .._storage.container import FilePath
from .front_volume import reference_of, volume
from .trials import NO_ID, Evaluations, columns_of, joined, readings_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@attrs.frozen(eq=False)
class FrontPoint:
    """One point of a front.

    Attributes
    ----------
    x
        The point as an array.
    params : dict or array
        The same as an objective gets it.
    values
        In the order of the objectives.
    named
        The values by name.
    ineq, eq
        Its constraints.
    info
        What the objective said besides.
    """

    x: Floats = attrs.field(repr=False)
    params: Any
    values: Floats = attrs.field(repr=False)
    named: dict[str, float]
    ineq: Floats = attrs.field(repr=False)
    eq: Floats = attrs.field(repr=False)
    info: dict[str, Any] = attrs.field(repr=False)


@attrs.frozen(eq=False, repr=False)
class Front:
    """The feasible points that no other dominates, by rising first objective, in the user's units and signs.

    If nothing was feasible it holds the least violating point, and `feasible` is False. Under noise it
    holds the finalists that were evaluated afresh, and `values` are the means of those evaluations. An index
    gives a `FrontPoint`; a slice, a list or a mask gives a `Front`.

    Attributes
    ----------
    info
        What the objective said besides, for each point.
    stderr, samples
        Under noise: the standard errors of `values`, and how many evaluations each mean has.
    thinned
        Whether there were too many points, and crowded ones have been dropped.
    """

    space: Space
    objectives: Objectives
    evaluations: Evaluations  # what all else is made from
    info: list[Info]
    stderr: Floats | None = None
    samples: Ints | None = None
    thinned: bool = False

    @property
    def names(self) -> tuple[str, ...]:
        """Those of the objectives."""
        return self.objectives.names

    @property
    def x(self) -> Floats:
        """(n, D)."""
        return self.evaluations.x.reshape(len(self), self.space.dim)

    @property
    def params(self) -> list[Any]:
        """Each point as an objective gets it."""
        return [self.space.params(row) for row in self.x.copy()]

    @functools.cached_property
    def values(self) -> Floats:
        """(n, m)."""
        return self.objectives.signs * self._minimised()

    @property
    def ineq(self) -> Floats:
        """(n, inequalities)."""
        return self._constraints()[0]

    @property
    def eq(self) -> Floats:
        """(n, equalities)."""
        return self._constraints()[1]

    @property
    def violation(self) -> float:
        """0, or the mean violation of the one point that came nearest; infinite if there is none."""
        return float(true_violation(self.evaluations.y).max()) if len(self) else float("inf")

    @property
    def feasible(self) -> bool:
        """Whether its points satisfy the constraints."""
        return self.violation == 0

    @property
    def columns(self) -> dict[str, Any]:
        """As in `Result.trials`, for `pandas.DataFrame` and the like."""
        return columns_of(self.evaluations, self.space, self.objectives, self.info)

    def pick(self, weights: Any = None, limits: Any = None) -> FrontPoint:
        """The point with the best weighted sum, among those within the limits.

        Parameters
        ----------
        weights : list or dict by name, optional
            How much each objective matters, once each is scaled from its best on the front to its worst. By
            default all matter alike. One that a dict leaves out only breaks ties.
        limits : list or dict by name, optional
            The worst value to accept: the most for an objective that is minimised, and else the least. None
            stands for no limit.
        """
        scaled, values, signs = self._scaled(), self._minimised(), self.objectives.signs
        shares = np.ones(len(signs)) if weights is None else self._for_each("weights", weights, 0.0)
        if (shares < 0).any() or not shares.any():
            raise ValueError(f"weights must be at least 0, and one above it, got {weights!r}")
        most = signs * self._for_each("limits", {} if limits is None else limits, np.nan)
        if not (within := ~(values > most).any(axis=1)).any():
            reach = ", ".join(f"{name} from {v.min():.6g} to {v.max():.6g}" for name, v in self._by_name())
            raise ValueError(f"no point of the front is within the limits {limits!r}. It has {reach}.")
        sums = scaled @ (shares / shares.max() + 1e-12)
        return self[int(np.where(within, sums, np.inf).argmin())]

    def compromise(self) -> FrontPoint:
        """The point nearest to the ideal one, which has the best value of every objective.

        Each objective is scaled to its range on the front. Unlike `pick`, it can choose on a concave part.
        """
        return self[int(np.hypot.reduce(self._scaled(), axis=1).argmin())]

    def spread(self, count: int) -> "Front":
        """So many points, or all, as evenly spread as can be and with the extremes among them.

        Parameters
        ----------
        count : int
            How many.
        """
        count, values = whole_number("count", count, 1), self._minimised()
        rows = np.flatnonzero(~penalised(values))
        if len(rows) < count:
            rows = np.arange(len(values))
        return self._only(np.sort(rows[thinned(values[rows], count)]))

    def hypervolume(self, reference: Any = None) -> float:
        """The volume that the front dominates, in the objectives' own units; 0 if nothing was feasible.

        Parameters
        ----------
        reference : list or dict by name, optional
            For each objective the worst value that counts. Volumes compare only under the same reference.
            By default it lies beyond this front's worst values, by a tenth of its range.
        """
        values = self._minimised()
        if reference is None:
            corner = reference_of(values)
        else:
            corner = self.objectives.signs * self._for_each("reference", reference, None)
        return volume(values, corner, exact=True) if self.feasible else 0.0

    def igd_plus(self, known: Any) -> float:
        """IGD+ (Ishibuchi et al. 2015): how far this front stays behind a known one, in the mean.

        Parameters
        ----------
        known : array of shape (k, m)
            Values on that front, in the user's signs.
        """
        import moocore

        known = np.asarray(known, np.float64)
        if known.shape[1:] != (len(self.names),) or not len(known) or not np.isfinite(known).all():
            raise ValueError(
                f"known must be finite values of shape (k, {len(self.names)}), got {known.shape}"
            )
        if not self.feasible:
            return float("inf")
        return float(moocore.igd_plus(self._minimised(), ref=known * self.objectives.signs))

    def plot(self, path: FilePath | None = None, *, kind: str | None = None) -> "Figure":
        """Draw the front, as a Matplotlib figure.

        Parameters
        ----------
        path : path, optional
            Where to save it; the suffix gives the format.
        kind : {"scatter", "parallel"}, optional
            By default a scatter plot for two objectives, and parallel coordinates for more.
        """
        from . import front_plot

        kind = kind or ("scatter" if len(self.names) == 2 else "parallel")
        return front_plot.draw(self, one_of("kind", kind, front_plot.KINDS), path)

    def __len__(self) -> int:
        return len(self.evaluations.ids)

    def __iter__(self) -> Iterator[FrontPoint]:
        return (self[row] for row in range(len(self)))

    def __getitem__(self, rows: Any) -> Any:
        if np.ndim(chosen := np.arange(len(self))[rows]):
            return self._only(chosen)
        one = self._only(chosen[None])
        named = dict(zip(self.names, one.values[0].tolist(), strict=True))
        return FrontPoint(one.x[0], one.params[0], one.values[0], named, one.ineq[0], one.eq[0], one.info[0])

    def __repr__(self) -> str:
        reach = "".join(f", {name} {v.min():.6g} to {v.max():.6g}" for name, v in self._by_name() if len(v))
        flags = ", feasible=False" * (len(self) > 0 and not self.feasible) + ", thinned=True" * self.thinned
        return f"Front({len(self)} point{'s' * (len(self) != 1)}{reach}{flags})"

    def _minimised(self) -> Floats:
        return values_in(self.evaluations.y, len(self.names)) if len(self) else np.empty((0, len(self.names)))

    def _scaled(self) -> Floats:
        """For a choice among the points: each objective from 0 at its best to 1 at its worst."""
        if not self.feasible:
            raise ValueError("no point was feasible, so there is none to pick: see result.violated")
        values = self._minimised()
        return normalised(values, by=unpenalised(values))

    def _by_name(self) -> Iterator[tuple[str, Floats]]:
        return zip(self.names, self.values.T, strict=True)

    def _constraints(self) -> tuple[Floats, Floats]:
        found = readings_of(self.evaluations.y, self.evaluations.layout, 1.0) if len(self) else None
        none = np.empty((len(self), 0))
        return (
            (none, none)
            if found is None or found.ineq is None or found.eq is None
            else (found.ineq, found.eq)
        )

    def _only(self, rows: Ints) -> "Front":
        ids, x, y, layout, _ = self.evaluations
        return attrs.evolve(
            self,
            evaluations=Evaluations(ids[rows], x[rows], y[rows], layout, {}),
            info=[dict(self.info[row]) for row in rows.tolist()],
            stderr=None if self.stderr is None else self.stderr[rows],
            samples=None if self.samples is None else self.samples[rows],
        )

    def _for_each(self, what: str, given: Any, missing: float | None) -> Floats:
        """A number for each objective. `missing` stands in for one that is left out, if that may be."""
        if isinstance(given, Mapping):
            for name in given:
                one_of("objective", name, self.names)
            given = [given.get(name) for name in self.names]
        if not np.iterable(given) or isinstance(given, str) or len(given := list(given)) != len(self.names):
            raise ValueError(f"{what} needs a number for each of {', '.join(self.names)}, got {given!r}")
        pairs = zip(self.names, given, strict=True)
        return np.array(
            [missing if v is None and missing is not None else number(f"{what} of {n}", v) for n, v in pairs]
        )


def front_among(
    space: Space, objectives: Objectives, found: Evaluations, info: Sequence[Info] = (), **more: Any
) -> Front:
    """The front among these evaluations."""
    y = found.y
    among = Front(space, objectives, found, list(map(without_notes, info)) or [{} for _ in found.ids], **more)
    if not len(y):
        return among
    feasible = np.flatnonzero(y[:, VIOLATION] == 0)
    if not len(feasible):
        return among[order(y)[:1]]
    # Of equal values a trial stays, since its copies on other islands lack its id and its info.
    feasible = feasible[np.argsort(found.ids[feasible] == NO_ID, kind="stable")]
    rows = feasible[non_dominated(values_in(y[feasible], len(objectives)))]
    rows = rows[_without_penalties(values_in(y[rows], len(objectives)), objectives)]
    return among[rows[::-1] if objectives.maximized[0] else rows]


def _without_penalties(values: Floats, objectives: Objectives) -> Ints:
    """The rows of a front that count, with a warning of the others."""
    cells = sure_penalties(values)
    if cells.any(axis=1).all():
        return np.arange(len(values))
    for j in np.flatnonzero(cells.any(axis=0)):
        penalty = objectives.signs[j] * values[cells[:, j], j].min()
        warnings.warn(
            f"{objectives.names[j]} = {penalty:.3g} is taken for a penalty, so such points are in "
            "result.trials but not on the front. Return None for a failure.",
            stacklevel=1,
        )
    return np.flatnonzero(~cells.any(axis=1))


def joined_fronts(fronts: Sequence[Front]) -> Front:
    """The front of them all. Feasible ones go first, and then means of fresh values before single ones."""
    fronts = [front for front in fronts if len(front)] or fronts[:1]
    fronts = [front for front in fronts if front.violation == 0] or fronts
    fronts = [front for front in fronts if front.stderr is not None] or fronts
    first, info = fronts[0], [each for front in fronts for each in front.info]
    names = () if first.stderr is None else ("stderr", "samples")
    more = {name: np.concatenate([getattr(front, name) for front in fronts]) for name in names}
    found = joined([front.evaluations for front in fronts]) if len(fronts) > 1 else first.evaluations
    thinned = any(front.thinned for front in fronts)
    return front_among(first.space, first.objectives, found, info, thinned=thinned, **more)
