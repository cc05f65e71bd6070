"""A problem in two dimensions, and a population moving on it."""

from typing import Any

import numpy as np
from matplotlib.animation import FuncAnimation
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure

from ..._ask_tell.optimizer import Optimizer
from ..._base.arrays import Floats
from ..._base.checks import whole_number
from ..._result.figures import Plot, text
from ..._scores.ranking import VALUE, VIOLATION, valueless
from ..._scores.reading import read_results
from ..._scores.scores import score
from ..._space.space import placed
from .._cases import Case, cases_of
from ._canvas import MOST

LEVELS = 16


def surface(problem: Any, *, points: int = 120) -> Figure:
    """The surface and the contours of a problem.

    Parameters
    ----------
    problem : str, dict or problem
        One of two variables, given as in a plan.
    points
        The side of the grid.
    """
    case = planar(problem)
    x, y, values, violations = grid_of_values(case, points)
    figure = Plot(figsize=(10, 4.4), layout="constrained")
    solid: Any = figure.add_subplot(1, 2, 1, projection="3d")
    solid.plot_surface(x, y, values, cmap="viridis", norm=_norm(values), rcount=80, ccount=80, linewidth=0)
    solid.set(**labels(case))
    solid.locator_params(nbins=5)
    _contours(figure.add_subplot(1, 2, 2), case, x, y, values, violations)
    figure.suptitle(text(case.label, 90))
    return figure


def animate(
    problem: Any,
    algorithm: Any = "de",
    *,
    budget: int = 2_000,
    seed: int | None = None,
    frames: int = 60,
    points: int = 120,
) -> FuncAnimation:
    """Run the algorithm, and show its population on the contours. Keep it with `.save("run.gif")`.

    Parameters
    ----------
    problem : str, dict or problem
        One of two variables, given as in a plan.
    algorithm : str or Algorithm
        What to run.
    budget, seed
        Those of the run.
    frames, points
        How many pictures there are at most, and the side of the grid behind the contours.
    """
    case, frames = planar(problem), whole_number("frames", frames, 2)
    optimizer = Optimizer(case.space, budget, algorithm=algorithm, seed=seed, maximize=case.maximize)
    moments: list[tuple[Floats, Any]] = []
    while not optimizer.done:
        batch = optimizer.ask()
        optimizer.tell(batch, evaluated(case, batch.x))
        if optimizer.nfev * (frames - 1) >= len(moments) * budget or optimizer.done:
            moments.append((optimizer.population().x, optimizer.result()))
    figure = Plot(figsize=(5.8, 5), layout="constrained")
    _contours(ax := figure.add_subplot(), case, *grid_of_values(case, points))
    members = ax.scatter([], [], s=24, color="white", edgecolor="black", zorder=3)
    (best,) = ax.plot([], [], "*", color="#ee3344", markeredgecolor="white", markersize=14, zorder=4)

    def draw(index: int) -> Any:
        population, result = moments[index]
        members.set_offsets(population)
        best.set_data(*(np.empty((2, 0)) if result.x is None else result.x[:, None]))
        ax.set_title(
            f"{text(case.label, 50)}\n{result.nfev:,} evaluations, best {result.fun:.4g}", fontsize=11
        )

    draw(0)
    figure.draw_without_rendering()
    figure.set_layout_engine("none")  # the frame must not move with the title
    return FuncAnimation(figure, draw, frames=len(moments), interval=150)


def planar(problem: Any) -> Case:
    case, *others = cases_of([problem], 2)
    if others or case.dim != 2 or not all(each.domain.range for each in placed(case.space)):
        raise ValueError(f"this plot needs one problem of two numeric variables, got {case.space}")
    if case.objectives:
        raise ValueError(f"this plot needs one objective, and {case.label} has several: see plots.fronts")
    if (case.space.lower == case.space.upper).any():
        raise ValueError(f"this plot needs two variables that can vary, got {case.space}")
    return case


def evaluated(case: Case, x: Floats) -> Any:
    if batched := getattr(case.objective, "evaluate", case.objective if case.vectorized else None):
        return batched(x)
    return [case.objective(case.space.params(row)) for row in x]


def grid_of_values(case: Case, points: int) -> tuple[Floats, Floats, Floats, Floats]:
    points = whole_number("points", points, 2)
    x, y = np.meshgrid(*(each.domain.line(points) for each in placed(case.space)))
    outcome = evaluated(case, np.column_stack([x.ravel(), y.ravel()]))
    scores = score(read_results(outcome, x.size), 1.0, 1e-4)[0]
    if valueless(scores).all():
        raise ValueError(f"{case.label} gave no value anywhere on the grid")
    scores[valueless(scores)] = np.nan
    return (
        x,
        y,
        np.clip(scores[:, VALUE], -MOST, MOST).reshape(x.shape),
        scores[:, VIOLATION].reshape(x.shape),
    )


def levels(values: Floats) -> Floats:
    """Each band covers as much of the box as any other, so steep walls do not hide the valleys."""
    found = np.unique(np.nanquantile(values, np.linspace(0, 1, LEVELS + 1)))
    return found if len(found) > 1 else found[0] + np.array([-1, 1]) * (1 + abs(found[0]))


def _norm(values: Floats) -> BoundaryNorm:
    return BoundaryNorm(levels(values), 256)


def scales(case: Case) -> dict[str, str]:
    x, y = (each.domain.scale for each in placed(case.space))
    return {"xscale": x, "yscale": y}


def labels(case: Case) -> dict[str, str]:
    names = case.space.names or ("x[0]", "x[1]")
    return {"xlabel": text(names[0], 40), "ylabel": text(names[1], 40)}


def _contours(ax: Axes, case: Case, x: Floats, y: Floats, values: Floats, violations: Floats) -> None:
    norm = _norm(values)
    filled = ax.contourf(x, y, values, levels=norm.boundaries, norm=norm, cmap="viridis")
    ax.figure.colorbar(filled, ax=ax, format="%.3g", label="value")
    if (violations > 0).any():
        ax.contourf(x, y, violations > 0, levels=[0.5, 1.5], colors=[(1, 1, 1, 0.5)], hatches=["//"])
        ax.set_title("hatched: infeasible", fontsize=9)
    ax.set(**scales(case), **labels(case))
