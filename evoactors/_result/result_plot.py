"""One run in one picture: its course, and what the value owes to each variable."""

import math
import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._base.arrays import Floats
from .._scores.layout import values_in
from .._scores.ranking import VIOLATION
from .._storage.container import FilePath
from .axes import axis_limits, axis_scale
from .course import curve_of
from .figures import COLOURS, Plot, plain, text
from .importance import by_importance
from .trials import evaluation_numbers, is_whole, joined

MOST_PANELS, MOST_BARS, MOST_DOTS, MOST_STAGES = 6, 12, 3_000, 12
GREY = "#bbbbbb"


def draw(result: Any, path: FilePath | None) -> Figure:
    if not result.success:
        raise ValueError("there is nothing to plot: no evaluation has given a value")
    found = joined(result.log)
    rows = np.unique(np.linspace(0, len(found.ids) - 1, MOST_DOTS).astype(int))
    values = (values_in(found.y, 1) * result.objectives.signs)[rows, 0]
    feasible = found.y[rows, VIOLATION] == 0
    chief = by_importance(result.space, result.importance, MOST_PANELS)
    lines = math.ceil(len(chief) / 3)
    figure = Plot(figsize=(9.6, 3.4 + 2.1 * lines), layout="constrained")
    grid = figure.add_gridspec(1 + lines, 3, height_ratios=[1.5] + [1] * lines)

    course = figure.add_subplot(grid[0, :2])
    if result.feasible and is_whole(result.log, result.nfev):
        _dots(course, evaluation_numbers(found.ids)[rows], values, feasible, result.maximize)
    _course(course, result)
    _bars(figure.add_subplot(grid[0, 2]), result.importance)
    for place, (name, domain, columns) in enumerate(chief):
        ax = figure.add_subplot(grid[1 + place // 3, place % 3])
        column = columns.start
        _dots(ax, found.x[rows, column], values, feasible, result.maximize)
        ax.plot(
            result.x[column],
            result.fun,
            "*",
            color=COLOURS[1],
            markersize=12,
            markeredgecolor="white",
            clip_on=False,
        )
        ax.set(
            xlabel=text(name, 36),
            ylabel="value" * (place % 3 == 0),
            xscale=domain.scale,
        )
        if domain.labels:
            count = len(domain.labels)
            ticks = range(0, count, 1 if count <= 8 else -(-count // 4))
            ax.set_xticks(ticks, [text(str(domain.labels[tick]), 10) for tick in ticks])
    title = f"Best value {result.fun:.6g}" if result.feasible else "No feasible point"
    title += f" after {result.nfev:,} evaluations"
    figure.suptitle(
        title + ". Grey points are infeasible" * (not feasible[np.isfinite(values)].all()), fontsize=11
    )
    for ax in figure.axes:
        plain(ax)
    if path is not None:
        figure.savefig(path, dpi=110)
    return figure


def _dots(ax: Axes, x: Any, values: Floats, feasible: Any, maximized: bool) -> None:
    values = np.where(np.abs(values) < 1e200, values, np.nan)  # Matplotlib overflows beyond
    for rows, colour in ((~feasible, GREY), (feasible, COLOURS[0])):
        ax.plot(
            x[rows],
            values[rows],
            ".",
            color=colour,
            markersize=8 if len(x) < 200 else 4,
            alpha=0.7,
            markeredgewidth=0,
        )
    ax.set(yscale=axis_scale(values), ylim=axis_limits(values, maximized) or (None, None))


def _course(ax: Axes, result: Any) -> None:
    curve = curve_of(result)
    if not ax.lines:
        ax.set_yscale(axis_scale(curve.values))
    ax.step(curve.nfev, np.clip(curve.values, -1e200, 1e200), where="post", color=COLOURS[1], linewidth=1.8)
    ax.set(xlabel="evaluations", ylabel=curve.label, xlim=(0, max(result.nfev, 1)))
    stages = () if result.islands else result.stages
    for (name, began), (_, ended) in zip(stages, [*stages[1:], ("", result.nfev)], strict=False):
        if len(stages) <= MOST_STAGES or ended - began > result.nfev / 40:
            ax.axvline(began, color=GREY, linewidth=0.7)
        if ended - began > result.nfev / 40:
            ax.annotate(
                name,
                (began, 1),
                (2, -2),
                xycoords=ax.get_xaxis_transform(),
                textcoords="offset points",
                rotation=90,
                va="top",
                fontsize=8,
                color="#555555",
            )


def _bars(ax: Axes, importance: Any) -> None:
    if not importance:
        ax.text(
            0.5,
            0.5,
            textwrap.fill(f"No importance. {importance.note}", 32),
            ha="center",
            va="center",
            fontsize=9,
            transform=ax.transAxes,
        )
        ax.set_axis_off()
        return
    shown = list(importance.items())[:MOST_BARS][::-1]
    ax.barh(
        range(len(shown)),
        [share for _, share in shown],
        color=COLOURS[0],
        tick_label=[text(name, 16) for name, _ in shown],
    )
    ax.set_xlabel(f"importance (trust {importance.trust:.0%})")
