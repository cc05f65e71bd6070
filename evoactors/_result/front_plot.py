"""A front as a scatter plot, or as parallel coordinates."""

import itertools
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from .._scores.dominance import normalised
from .._storage.container import FilePath
from .axes import axis_scale
from .figures import COLOURS, Plot, plain, text
from .front_text import labels, point_count

KINDS = ("scatter", "parallel")
MOST_LINES = 200


def draw(front: Any, kind: str, path: FilePath | None) -> Figure:
    """`kind` is one of `KINDS`. Beyond two objectives a scatter plot has a panel for each pair."""
    shown = front[np.isfinite(front.values).all(axis=1)]
    shown = shown.spread(MOST_LINES) if kind == "parallel" else shown
    figure = (_scatter if kind == "scatter" else _parallel)(shown, [text(name, 24) for name in labels(front)])
    title = f"The front: {point_count(front)}"
    title += f", {len(shown):,} of them drawn" * (len(shown) < len(front))
    figure.suptitle(title if front.feasible else "Nothing was feasible", fontsize=11)
    if path is not None:
        figure.savefig(path, dpi=130)
    return figure


def _scatter(front: Any, names: list[str]) -> Figure:
    side = len(names) - 1
    figure = Plot(figsize=(6.0, 4.4) if side == 1 else (3.2 * side, 2.8 * side), layout="constrained")
    for across, up in itertools.combinations(range(len(names)), 2):
        ax = figure.add_subplot(side, side, (up - 1) * side + across + 1)
        x, y = front.values[:, across], front.values[:, up]
        if front.stderr is not None:
            ax.errorbar(x, y, front.stderr[:, up], front.stderr[:, across], "none", ecolor=COLOURS[-1])
        ax.scatter(x, y, 22 if len(x) < 100 else 6, COLOURS[0], linewidths=0, zorder=3)
        ax.set(xlabel=names[across], ylabel=names[up], xscale=axis_scale(x), yscale=axis_scale(y))
        plain(ax)
    return figure


def _parallel(front: Any, names: list[str]) -> Figure:
    figure = Plot(figsize=(max(6.0, 1.3 * len(names)), 4.4), layout="constrained")
    ax, places = figure.add_subplot(), np.arange(len(names))
    if len(front):
        minimised = front.values * front.objectives.signs
        heights = np.where(np.ptp(minimised, axis=0) > 0, 1 - normalised(minimised), 0.5)
        lines = [np.column_stack([places, row]) for row in heights]
        alpha = 0.9 if len(lines) < 30 else 0.5
        ax.add_collection(
            LineCollection(lines, array=heights[:, 0], cmap="viridis", linewidths=0.9, alpha=alpha)
        )
        for place, column, sign in zip(places.tolist(), minimised.T, front.objectives.signs, strict=True):
            _axis(ax, place, sign * column.min(), sign * column.max())
    ax.set_xticks(places, names)
    ax.set(xlim=(-0.3, len(names) - 0.7), ylim=(-0.1, 1.1), yticks=[0, 1], yticklabels=["worst", "best"])
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0, labelsize=9)
    return figure


def _axis(ax: Axes, place: float, best: float, worst: float) -> None:
    ax.plot([place, place], [0, 1], color="#333333", linewidth=1)
    ax.text(place, 1.02, f"{best:.4g}", ha="center", va="bottom", fontsize=9)
    ax.text(place, -0.02, f"{worst:.4g}", ha="center", va="top", fontsize=9)
