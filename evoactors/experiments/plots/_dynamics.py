"""What happens inside the runs: islands, migrants, and the algorithms' own diagnostics."""

import collections
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch

from ..._base.checks import one_of
from ..._result.figures import text
from .._sample import Sample, by_case
from ._canvas import Scale, count_evaluations, panels, say, styles
from ._data import POINTS, Measure, Plottable, median_series, samples_of, series, styles_of, title

_COMMON = ("generation", "nfev", "best", "worst", "mean", "std")
MOST_NAMED = 16  # islands that get a name in the legend or a number on their node
MOST_ARROWS = 600


def islands(source: Plottable, *, optimum: float | None = None) -> Figure:
    """Each island's convergence and, with diagnostics, diversity: the first run of each configuration.

    Parameters
    ----------
    source
        An experiment's results, or one result.
    optimum
        For one result: the least value, so that errors can be shown.
    """
    runs = [
        (sample, record)
        for sample in samples_of(source, optimum)
        if (record := next((record for record in sample.records if record["islands"]), None))
    ]
    if not runs:
        raise ValueError("there is nothing to plot: no run has islands")
    count = max(len(record["islands"]) for _, record in runs)
    named, looks = island_styles(count)
    width = 2 if any(record["diagnostics"] for _, record in runs) else 1
    figure, axes = panels(width * len(runs), named, size=(4.6, 2.8), across=2)
    for row, (sample, record) in enumerate(runs):
        measure = Measure([Sample(sample.about, [record])])
        grids = [np.linspace(0, max(own["nfev"], default=1), POINTS + 1)[1:] for own in record["islands"]]
        best = {i: (grids[i], measure.curve(own, grids[i])) for i, own in enumerate(record["islands"])}
        _island_lines(axes[width * row], best, looks, measure.label, measure.gaps)
        axes[width * row].set_title(heading_of(sample, f"seed {record['seed']}"), fontsize=10)
        if width == 2:
            _island_lines(axes[2 * row + 1], series(record, "diversity"), looks, "diversity", True)
    return figure


def island_styles(
    count: int, most_named: int = MOST_NAMED
) -> tuple[dict[str, Any] | None, list[dict[str, Any]]]:
    """The legend, unless the islands are too many for one, and each one's look."""
    named = styles([f"island {index}" for index in range(count)]) if count <= most_named else None
    shades = (
        {"color": colour, "alpha": 0.6} for colour in colormaps["viridis"](np.arange(count) * 0.618 % 0.9)
    )
    return named, list(named.values() if named else shades)


def _island_lines(ax: Axes, lines: dict[int, Any], looks: list[Any], label: str, gaps: bool) -> None:
    if not lines:
        say(ax, f"{label} needs diagnostics")
        return
    scale = Scale(ax, "y", [y for _, y in lines.values()], gaps=gaps)
    for island, (x, y) in lines.items():
        ax.plot(x, scale(y), linewidth=1, **looks[island])
    count_evaluations(ax)
    ax.set(xlabel="evaluations of the island", ylabel=label)


def topology(source: Plottable) -> Figure:
    """The islands and their edges. An arrow's width is the number of migrants accepted, over all runs.

    Parameters
    ----------
    source
        An experiment's results, or one result.
    """
    samples = [sample for sample in samples_of(source) if any(r["traffic"] for r in sample.records)]
    if not samples:
        raise ValueError("there is nothing to plot: no migrant travelled between islands")
    figure, axes = panels(len(samples), size=(3.4, 3.8))
    for ax, sample in zip(axes, samples, strict=True):
        edges = [edge for record in sample.records for edge in record["traffic"]]
        accepted = collections.Counter[tuple[int, int]]()
        for edge in edges:
            accepted[edge["source"], edge["target"]] += edge["accepted"]
        _graph(ax, max(len(record["islands"]) for record in sample.records), accepted)
        note = f"{accepted.total():,} of {sum(edge['arrived'] for edge in edges):,} migrants accepted"
        note += f"\nthe {MOST_ARROWS} busiest edges" if len(accepted) > MOST_ARROWS else ""
        ax.set_title(heading_of(sample, note, 36), fontsize=10)
    return figure


def _graph(ax: Axes, count: int, accepted: collections.Counter[tuple[int, int]]) -> None:
    angles = 2 * np.pi * np.arange(count) / count
    places, radius = np.column_stack([np.sin(angles), np.cos(angles)]), max(1.0, min(10.0, 150 / count))
    most = max(max(accepted.values()), 1)
    for (source, target), number in accepted.most_common(MOST_ARROWS):
        arrow = FancyArrowPatch(
            places[source],
            places[target],
            arrowstyle="-|>",
            connectionstyle="arc3,rad=0.12",
            mutation_scale=radius,
            shrinkA=radius,
            shrinkB=radius,
            color="#4477aa" if number else "#bbbbbb",
            linestyle="-" if number else ":",
            linewidth=0.5 + 2.2 * number / most,
            alpha=0.8,
        )
        ax.add_patch(arrow)
    ax.scatter(
        places[:, 0], places[:, 1], s=(1.8 * radius) ** 2, color="white", edgecolor="#333333", zorder=3
    )
    for index, place in enumerate(places if count <= MOST_NAMED else ()):
        ax.text(place[0], place[1], str(index), ha="center", va="center", fontsize=8)
    ax.set(xlim=(-1.15, 1.15), ylim=(-1.15, 1.15), aspect="equal")
    ax.set_axis_off()


def heading_of(sample: Sample, note: str, width: int = 50) -> str:
    return "\n".join(filter(None, [text(sample.name, width), text(title(sample), width), note]))


def diagnostics(source: Plottable, names: Sequence[str] | None = None) -> Figure:
    """Repairs, adapted parameters and the like over time: medians over the runs, a panel for each name.

    Parameters
    ----------
    source
        An experiment's results, or one result.
    names
        The diagnostics to draw; by default all but the plain figures of the values.
    """
    samples = samples_of(source)
    known = list(
        dict.fromkeys(s["name"] for sample in samples for r in sample.records for s in r["diagnostics"])
    )
    if not known:
        raise ValueError("there is nothing to plot: run the plan or the algorithm with diagnostics=True")
    if names is None:
        names = [name for name in known if name not in _COMMON]
    names = [one_of("diagnostic", name, known) for name in ([names] if isinstance(names, str) else names)]
    looks = styles_of(samples)
    drawn = [
        (name, title(next(iter(case.values()))), lines)
        for case in by_case(samples).values()
        for name in names
        if (lines := {own: line for own, sample in case.items() if (line := median_series(sample, name))})
    ]
    figure, axes = panels(len(drawn), looks, size=(3.4, 2.5))
    for ax, (name, heading, lines) in zip(axes, drawn, strict=True):
        values = [y for _, y in lines.values()]
        scale = Scale(ax, "y", values) if name in ("diversity", *_COMMON) else np.asarray
        for own, (x, y) in lines.items():
            ax.plot(x, scale(y), linewidth=1.2, **looks[own])
        count_evaluations(ax)
        ax.set_ylabel(text(name, 28))
        ax.set_title(text(heading, 36), fontsize=10)
    return figure
