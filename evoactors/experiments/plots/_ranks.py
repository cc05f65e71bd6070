"""Demšar's (2006) critical-difference diagram, with a row for each configuration so that long names fit."""

from matplotlib import ticker
from matplotlib.figure import Figure

from ..._result.figures import text
from .._analysis import Analysis
from ._canvas import panels
from ._data import samples_of, styles_of


def critical_difference(results: Analysis, *, over: str | None = None, alpha: float = 0.05) -> Figure:
    """Mean ranks, best first. A bar at the right joins those that Nemenyi's test cannot tell apart.

    Parameters
    ----------
    results
        Those of an experiment.
    over, alpha
        As for `Results.ranking`.
    """
    if not isinstance(results, Analysis):
        raise TypeError(f"a ranking needs an experiment's Results, got {type(results).__name__}")
    ranking, styles = results.ranking(over=over, alpha=alpha), styles_of(samples_of(results))
    names, difference = list(ranking.ranks), ranking.critical_difference
    labels = [text(name, 44) for name in names]
    lines = max(label.count("\n") for label in labels) + 1
    figure, (ax,) = panels(1, size=(8.0, 1.3 + len(names) * (0.13 + 0.14 * lines)))
    for row, (name, rank) in enumerate(ranking.ranks.items()):
        ax.plot(rank, row, "o", color=styles[name]["color"], zorder=3)
        ax.annotate(f"{rank:.2f}", (rank, row), (6, 0), textcoords="offset points", va="center", fontsize=8)
    best = ranking.ranks[names[0]]
    ax.axvspan(best, best + difference, color="#4477aa", alpha=0.08, linewidth=0)
    ax.plot([best, best + difference], [-0.9, -0.9], "|-", color="black", linewidth=1)
    label = f"critical difference {difference:.2f}"
    ax.annotate(label, (best, -0.9), (0, 5), textcoords="offset points", fontsize=9)
    right = max(len(names), best + difference)
    step = right / 45
    groups = [group for group in ranking.groups if len(group) > 1]
    for index, group in enumerate(groups):
        rows = [names.index(group[0]) - 0.15, names.index(group[-1]) + 0.15]
        ax.plot([right + step * (4 + index)] * 2, rows, color="black", linewidth=3, solid_capstyle="butt")
    ax.set_yticks(range(len(names)), labels)
    ax.set(xlim=(1 - step, right + step * (4 + len(groups))), ylim=(len(names) - 0.4, -1.3))
    ax.xaxis.set_major_locator(ticker.FixedLocator(range(1, len(names) + 1), nbins=16))
    each = " of each" * (ranking.over == "runs")
    ax.set_xlabel(
        f"mean rank over {ranking.blocks} {ranking.over}{each} (1 is best; Friedman p = {ranking.p:.2g})"
    )
    return figure
