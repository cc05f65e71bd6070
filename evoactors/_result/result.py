"""What a run found."""

import functools
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from .._base.arrays import Floats, Ints
from .._base.checks import number
from .._scores.info import Info, notes_in, without_notes
from .._scores.layout import Layout, true_violation
from .._scores.objectives import Objectives
from .._scores.ranking import CONSTRAINTS, VALUE
from .._space.space import Space, elements
from .._storage.container import FilePath
from . import result_html
from .activity import Activity
from .fit import Fit
from .front import Front
from .importance import Importance, importance_of
from .limits import ACTIVE_WITHIN, Reading, at_bounds, luck_text, readings_at, table
from .optima import Optimum, optima_of
from .trials import Evaluations, columns_of, island_columns, joined, own_evaluations

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_NAMED = 8  # variables or constraints in a printed result


def _nothing() -> Floats:
    return np.empty(0)


def point_fields(x: Floats | None, y: Floats | None, layout: Layout | None, sign: float) -> dict[str, Any]:
    """The fields of a result that speak of its best point."""
    if y is None:
        return {}
    known = np.where(y == np.inf, np.nan, y)
    ineq, eq = np.split(known[CONSTRAINTS:], [layout.ineq if layout else 0])
    return {
        "x": x,
        "fun": float(sign * known[VALUE]),
        "violation": float(true_violation(y[None])[0]),
        "ineq": ineq,
        "eq": eq,
    }


def info_fields(info: Info | None) -> dict[str, Any]:
    """The fields of a result that come from the info of its best point."""
    return {"info": dict(without_notes(info or {})), "notes": notes_in(info)}


def history_table(rows: Floats, nfev: int, sign: float) -> np.recarray[Any, Any]:
    """From rows of (violation, value, evaluations), continued to the run's last evaluation."""
    if len(rows) and rows[-1, 2] < nfev:
        rows = np.vstack([rows, [*rows[-1, :2], nfev]])
    columns = [("nfev", np.int64), ("fun", np.float64), ("violation", np.float64)]
    return np.rec.fromarrays([rows[:, 2], sign * rows[:, 1], rows[:, 0]], dtype=columns)


@attrs.frozen(eq=False)
class Population:
    """An algorithm's present members, in the user's units and sign.

    Attributes
    ----------
    x
        The points, (n, D).
    values
        (n,), or (n, m) with several objectives. A failed member's is NaN.
    violation
        The mean violation of each, 0 if it is feasible.
    origin
        The island that each descends from, where that is traced: in an `Archipelago`, and in a run with a
        controller or with `diagnostics`. Else None.
    """

    x: Floats
    values: Floats
    violation: Floats
    origin: Ints | None = None

    def __len__(self) -> int:
        return len(self.x)


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Result:
    """The best point ever told: feasible first, else the least violating. Values are in the user's sign.

    Under noise it is the point that won the final race, and its values are the means of fresh evaluations.
    If nothing succeeded, `x` and `params` are None, `fun` is NaN and `success` is False. If points were
    only ever skipped, `x` is the one that came nearest to the constraints.

    Attributes
    ----------
    x
        The best point as an array; `params` has it by name.
    fun
        Its value.
    id
        That of its trial; under noise, of its latest evaluation. None for a result from a warm start.
    stderr, samples
        Under noise: the standard error of `fun`, and how many values it is the mean of. Else None and 1.
    ineq, eq
        The constraints there; `constraints` has them by name.
    violation
        Their mean violation, 0 if the point is feasible.
    constraint_stderr
        Under noise, their standard errors, inequalities first.
    constraint_names
        Inequalities first.
    info
        What the objective said besides, at the best point; under noise, in its latest evaluation.
    nfev, failures, generations
        How many evaluations there were, how many of them failed, and in how many generations after the first.
    stop_reason
        "budget", "exhausted", "interrupted", "stopped", "error", or the rule of a `Stop`; None while the run
        goes on.
    history : record array
        The best so far, as the columns nfev, fun and violation. A front has `hypervolume` in place of `fun`.
    stages
        What `auto` ran, and from which evaluation on.
    traceback
        That of the first evaluation that raised, died or timed out.
    space, maximize, seed, algorithm, eq_tolerance
        The run's settings.
    repeatable
        Whether the same call with this seed gives the same bits.
    repeated
        Evaluations that were done again, after a crash or as a retry or a probe. They are not part of `nfev`.
    diagnostics
        With `diagnostics=True`, the algorithm's figures for each generation, by name.
    frequencies
        Likewise, how often each pair such as "f, cr" made a successful trial, as rows of the pair and its
        count.
    islands
        Each island's own result.
    has_other_objective
        Of an island's result: whether its values are those of an objective other than the run's.
    migrations : tuple of events
        The latest arrivals of migrants.
    traffic
        For each edge (source, target), how many migrants arrived and how many were accepted.
    """

    space: Space
    maximize: bool
    seed: int
    algorithm: str
    nfev: int
    failures: int
    generations: int
    stop_reason: str | None
    history: np.recarray[Any, Any]
    x: Floats | None = None
    fun: float = float("nan")
    id: int | None = None
    stderr: float | None = None
    samples: int = 1
    constraint_stderr: Floats | None = None
    violation: float = float("inf")
    ineq: Floats = attrs.field(factory=_nothing)
    eq: Floats = attrs.field(factory=_nothing)
    eq_tolerance: float = 1e-4
    constraint_names: tuple[str, ...] = ()
    stages: tuple[tuple[str, int], ...] = ()
    diagnostics: dict[str, Floats] = attrs.field(factory=dict)
    frequencies: dict[str, Floats] = attrs.field(factory=dict)
    islands: tuple["Result", ...] = ()
    has_other_objective: bool = False
    migrations: tuple[Any, ...] = ()
    traffic: dict[tuple[int, int], tuple[int, int]] = attrs.field(factory=dict)
    repeatable: bool = True
    repeated: int = 0
    traceback: str | None = None
    info: dict[str, Any] = attrs.field(factory=dict)
    lucky: bool = False  # noise has chosen the answer, and no race has measured it afresh
    notes: dict[str, Any] = attrs.field(factory=dict)  # how a program's outputs were read, and where
    fit: Fit | None = None  # what `residuals`, `covariance` and `x_stderr` are made from
    edges: tuple[tuple[int, int], ...] = ()  # what a report draws before any migrant has arrived
    log: tuple[Evaluations, ...] = ()  # what `trials` is made from
    activity: Activity | None = None  # what a report's timeline and its failures are made from

    @functools.cached_property
    def trials(self) -> dict[str, Any]:
        """The evaluations as columns by name: id, the variables, value, the constraints, status and info.

        With islands, also `island`. Where budget times columns exceeds a million, at most the best thousand
        are kept; `record=` keeps all.
        """
        if self.islands:
            return island_columns(self.islands, self.space, self.objectives)
        return columns_of(joined(self.log), self.space, self.objectives) if self.log else {}

    @property
    def folder(self) -> Path | None:
        """Where the best trial's files are, if the objective is a `Program` that keeps them in a `folder`."""
        if self.id is None:
            return None
        logged = next((part.info[self.id] for part in self.log if self.id in part.info), None)
        folder = (self.notes or notes_in(logged)).get("folder")
        return None if folder is None else Path(folder)

    @property
    def objectives(self) -> Objectives:
        """Their `names`, and whether each is `maximized`."""
        return Objectives(("value",), (self.maximize,))

    @property
    def has_front(self) -> bool:
        """Whether the run has several objectives, so that its answer is `front`."""
        return len(self.objectives) > 1

    @functools.cached_property
    def importance(self) -> Importance:
        """Each variable's share in how the value varies over the space, and how far to trust that.

        It is empty where the evaluations cannot tell. With several objectives, a dict has one for each.
        """
        return importance_of(self.log, own_evaluations(self), self.space, self.objectives)[0]

    @property
    def at_bounds(self) -> dict[str, str]:
        """The variables whose best value is their "lower" or "upper" bound: a wider range may do better.

        One that runs away on an open side is "unbounded". An array's elements count singly, as "pipes[3]".
        """
        return at_bounds(self.space, self.x, self.log) if self.success and self.x is not None else {}

    def optima(self) -> list[Optimum]:
        """The distinct local optima that the run has met, best first, each with `params` and `fun`.

        They are the feasible points among `trials` at which a search came to rest. No evaluation is spent.
        """
        if self.has_front:
            raise ValueError("with several objectives there are no single optima: use result.front")
        return optima_of(self)

    def plot(self, path: FilePath | None = None) -> "Figure":
        """Draw the convergence, the importance, and the value against the chief variables; or the front.

        Parameters
        ----------
        path
            A file to save the picture in. Its ending chooses the format.
        """
        from .result_plot import draw

        return draw(self, path)

    def report(self, path: FilePath) -> Path:
        """Write a page about this run, as one HTML file that needs no network, and get its path.

        Parameters
        ----------
        path
            The file, such as "run.html".
        """
        from .page import write
        from .page.view import view_of

        return write(Path(path), view_of(self, Path(path).stem))

    @property
    def front(self) -> Front:
        """With several objectives, the best trade-offs. With one there is none, and `x` is the answer."""
        raise AttributeError  # and `__getattr__` gives the message

    def __getattr__(self, name: str) -> Any:
        hint = ": it has one objective, so use result.x and result.fun, or pass objectives="
        raise AttributeError(f"this result has no {name!r}{hint if name == 'front' else ''}")

    @property
    def residuals(self) -> Floats | None:
        """Those at the best point, if the objective gave any."""
        return None if self.fit is None else self.fit.residuals

    @functools.cached_property
    def covariance(self) -> Floats | None:
        """Of the fitted `x`; None unless Gauss–Newton steps have measured the Jacobian there."""
        names = [name for name, domain, _ in elements(self.space) for _ in range(domain.width)]
        return None if self.fit is None else self.fit.covariance(names)

    @property
    def x_stderr(self) -> Floats | None:
        """The standard error of each entry of `x`: NaN if discrete or at a bound, inf if undetermined."""
        return None if self.covariance is None else np.sqrt(self.covariance.diagonal())

    @property
    def params(self) -> Any:
        """The best point as an objective gets it."""
        return None if self.x is None else self.space.params(self.x)

    @property
    def success(self) -> bool:
        """Whether any evaluation gave a value."""
        return self.x is not None and not math.isnan(self.fun)

    @property
    def feasible(self) -> bool:
        """Whether the best point satisfies the constraints."""
        return self.violation == 0

    @property
    def constraints(self) -> dict[str, float]:
        """Each constraint's value at the best point, by name."""
        return {row.name: row.value for row in self._readings()}

    @property
    def active(self) -> tuple[str, ...]:
        """The constraints that hold with no room to spare: equalities, and inequalities within 1e-4 of 0."""
        return tuple(row.name for row in self._readings() if row.status == "active")

    @property
    def violated(self) -> tuple[str, ...]:
        """If nothing was feasible, the constraints that the best point still violates, the worst first."""
        rows = sorted(self._readings(), key=lambda row: -abs(row.value))
        return tuple(row.name for row in rows if row.status == "violated")

    def constraint_table(self, active_within: float = ACTIVE_WITHIN) -> str:
        """As text, each constraint's value at the best point, and whether it is active or violated.

        Parameters
        ----------
        active_within
            An inequality this near its limit counts as active.
        """
        rows = self._readings(number("active_within", active_within, 0))
        return table(rows) if rows else "no constraints" if self.success else "no evaluation succeeded"

    def _readings(self, within: float = ACTIVE_WITHIN) -> list[Reading]:
        return readings_at(self, within)

    def _repr_html_(self) -> str:
        return result_html.html_of(self)

    def _found(self) -> str:
        found = f"fun={self.fun!r}, params={self.params!r}" if self.success else "no evaluation succeeded"
        return found if self.stderr is None else f"{found}, stderr={self.stderr:.3g}, samples={self.samples}"

    def _remarks(self) -> dict[str, Any]:
        remarks = {"at_bounds": self.at_bounds, "active": self.active if self.feasible else ()}
        remarks["requirements"] = {
            row.name: " ".join(row.verdict).strip() for row in self._readings() if row.verdict
        }
        return {name: named for name, named in remarks.items() if named}

    def __repr__(self) -> str:
        found = self._found()
        if caution := luck_text(self):
            found += f", {caution=}"
        if self.success and not self.feasible:
            found += f", feasible=False, violation={self.violation!r}, violated={self.violated!r}"
        for name, named in self._remarks().items():
            found += f", {name}={named!r}" if len(named) <= MOST_NAMED else f", {name}=<{len(named)} of them>"
        return (
            f"Result({found}, nfev={self.nfev}, failures={self.failures}, "
            f"stop_reason={self.stop_reason!r}, seed={self.seed})"
        )
