"""Which constraints a run has, and how results with others are fitted to them."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats
from .names import KINDS, kind_of, loosely
from .ranking import CONSTRAINTS, VALUE, VIOLATION, failed, valueless
from .reading import PENALTY, Names

# A skipped point's violation is multiplied by this if some of its constraints are unknown. It then ranks
# behind the simulated points, lest the search end just outside a cheap constraint to dodge the costly ones.
BEHIND = 2.0**200


class Layout(NamedTuple):
    """How many inequalities and equalities there are, and their names as in `Readings`."""

    ineq: int
    eq: int
    names: Names = ()
    provisional: bool = False  # only skipped points have shown it, and they may have left some out
    objectives: int = 1

    @classmethod
    def restored(cls, saved: Sequence[Any] | None) -> "Layout | None":
        return None if saved is None else cls(*(tuple(v) if type(v) is list else v for v in saved))  # type: ignore[arg-type]

    @property
    def size(self) -> int:
        return self.ineq + self.eq

    @property
    def further(self) -> range:
        """The columns of the objectives after the first."""
        return range(CONSTRAINTS + self.size, CONSTRAINTS + self.size + self.objectives - 1)

    @property
    def kinds(self) -> tuple[Names, Names]:
        """The names of the inequalities and of the equalities, "" for one without."""
        names = self.names or ("",) * self.size
        return names[: self.ineq], names[self.ineq :]

    @property
    def labels(self) -> Names:
        """A name for each, or none if the objective gave none."""
        pairs = zip(KINDS, self.kinds, strict=True) if self.names else ()
        return tuple(name or f"{kind}[{i}]" for kind, names in pairs for i, name in enumerate(names))

    @property
    def headers(self) -> Names:
        """Each one's column in a table, whose name begins with its kind."""
        return tuple(
            name if kind_of(name) == kind else f"{kind}_{name or index}"
            for kind, names in zip(KINDS, self.kinds, strict=True)
            for index, name in enumerate(names, 1)
        )

    def __str__(self) -> str:
        return f"{self.ineq} ineq and {self.eq} eq" + (f" ({', '.join(self.labels)})" if self.names else "")


UNCONSTRAINED = Layout(0, 0)


def failures(count: int, layout: Layout | None) -> Floats:
    return np.full((count, layout.further.stop if layout else CONSTRAINTS), np.inf)


def value_columns(objectives: int) -> list[int]:
    return [VALUE, *range(1 - objectives, 0)]


def values_in(y: Floats, objectives: int) -> Floats:
    """(n, objectives), all minimised, and NaN where a point has none."""
    values, valued = np.full((len(y), objectives), np.nan), ~valueless(y)
    if valued.any():  # else the rows may be too short, since no result has shown the layout yet
        values[valued] = y[valued].take(value_columns(objectives), axis=1)
    return values


def user_values(y: Floats, signs: Any) -> Floats:
    """As `Readings` has them: (n,) for one sign, and (n, m) for an array of m."""
    if isinstance(signs, np.ndarray):
        return signs * values_in(y, len(signs))
    values = y[:, VALUE]
    return signs * np.where(values == np.inf, np.nan, values)


def reconciled(
    y: Floats, layout: Layout, known: Layout | None, is_penalty: Callable[[Floats, bool], bool] | None = None
) -> tuple[Floats, Layout | None]:
    """The scores and the run's layout from now on, where earlier results have made it `known`.

    Where either these results or the earlier ones are plain numbers, `is_penalty(values, these_are_plain)`
    says whether those are penalties, and so failures.
    """
    if failed(y).all():
        return failures(len(y), known), known
    if known is None or layout == known:
        return y, layout
    if layout.provisional:
        return (
            (y, layout)
            if known.provisional and layout.size > known.size
            else (fitted(y, layout, known), known)
        )
    if known.provisional:
        return y, layout
    if are_alike(layout, known):
        return fitted(y, layout, known), known if known.names else layout
    values = y[~valueless(y), VALUE]
    if not (known.size and layout.size) and is_penalty and is_penalty(values, not layout.size):
        warnings.warn(PENALTY, stacklevel=4)
        return (y, layout) if layout.size else (fitted(y, layout, known), known)
    raise ValueError(
        f"the {'names' if layout[:2] == known[:2] else 'number'} of constraints changed: expected {known}, "
        f"as before, got {layout}. Only a failure, such as None, may come without them."
    )


def fitted(y: Floats, layout: Layout | None, wanted: Layout | None) -> Floats:
    """The scores in another layout. A point with a value fails unless the two have the same constraints."""
    if layout == wanted:
        return y
    new = failures(len(y), wanted)
    if layout is None or wanted is None:
        return new
    sources = _sources(layout, wanted)
    kept = np.ones(len(y), np.bool_) if are_alike(layout, wanted) else valueless(y)
    for column, source in enumerate([VIOLATION, VALUE, *sources, *layout.further]):
        if source is not None:
            new[kept, column] = y[kept, source]
    if None in sources:
        new[kept & (y[:, CONSTRAINTS:] < np.inf).all(axis=1), VIOLATION] *= BEHIND
    return new


def prevailing(layouts: Iterable[Layout | None]) -> Layout | None:
    """Of the layouts that islands have met, the first that says most."""
    return max(filter(None, layouts), key=lambda each: (not each.provisional, each.size), default=None)


def same_columns(layout: Layout, other: Layout) -> bool:
    """Whether scores in the one layout are valid in the other as they stand."""
    return layout[:2] == other[:2] and _sources(layout, other) == [CONSTRAINTS + i for i in range(other.size)]


def true_violation(y: Floats) -> Floats:
    return y[:, VIOLATION] / np.where((y[:, CONSTRAINTS:] == np.inf).any(axis=1), BEHIND, 1.0)


def are_alike(layout: Layout, other: Layout) -> bool:
    return layout[:2] == other[:2] and None not in _sources(layout, other)


def _sources(layout: Layout, wanted: Layout) -> list[int | None]:
    """For each wanted constraint its column, if any: by name where both have names, else by position."""
    sources: list[int | None] = []
    for first, have, want in zip((0, layout.ineq), layout.kinds, wanted.kinds, strict=True):
        columns = range(CONSTRAINTS + first, CONSTRAINTS + first + len(have))
        if any(have) and any(want):
            by_name = dict(zip([*map(loosely, have), *have], [*columns, *columns], strict=True))
            sources += [by_name.get(name, by_name.get(loosely(name))) for name in want]
        else:
            sources += [columns[i] if i < len(have) else None for i in range(len(want))]
    return sources
