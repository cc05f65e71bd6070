"""The fronts that the configurations found."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..._base.arrays import Floats
from ..._result.figures import text
from ..._scores.dominance import normalised
from .._sample import Sample, by_case
from ._canvas import panels, say
from ._data import Plottable, samples_of, styles_of, title

MOST_LINES = 40  # of one configuration


def fronts(source: Plottable) -> Figure:
    """The front of each configuration's median run, a panel for each problem with several objectives.

    Parameters
    ----------
    source : Results or Result
        Two objectives are drawn as a scatter plot, and more as parallel coordinates.
    """
    if not (samples := [sample for sample in samples_of(source) if "indicator" in sample.about]):
        raise ValueError("there is no front to plot: no problem has several objectives")
    cases, styles = by_case(samples), styles_of(samples)
    figure, axes = panels(len(cases), styles)
    for ax, case in zip(axes, cases.values(), strict=True):
        first = next(iter(case.values()))
        names = [text("{} ({})".format(*each.rsplit(":", 1)), 24) for each in first.about["objectives"]]
        found = [(_median_front(sample), styles[name]["color"]) for name, sample in case.items()]
        ax.set_title(text(title(first), 46), fontsize=11)
        if not (found := [pair for pair in found if len(pair[0])]):
            say(ax, "most runs failed or are infeasible")
        elif len(names) > 2:
            _parallel(ax, found, names)
        else:
            for values, colour in found:
                ax.plot(*values.T, ".", color=colour, markersize=3.5, alpha=0.8)
            ax.set(xlabel=names[0], ylabel=names[1])
            ax.locator_params(axis="x", nbins=4)
    return figure


def _median_front(sample: Sample) -> Floats:
    record = sample.records[np.lexsort(sample.keys.T[::-1])[len(sample.records) // 2]]
    return np.array(record["front"]["values"] if record["violation"] == 0 else [], float)


def _parallel(ax: Axes, found: list[tuple[Floats, str]], names: list[str]) -> None:
    every = np.vstack([values for values, _ in found])
    for values, colour in found:
        lines = normalised(values[:: -(-len(values) // MOST_LINES)], every)
        ax.plot(lines.T, color=colour, linewidth=0.7, alpha=0.5)
    ranges = (
        f"{name}\n{column.min():.3g} to {column.max():.3g}"
        for name, column in zip(names, every.T, strict=True)
    )
    ax.set_xticks(range(len(names)), list(ranges))
    ax.set_yticks([0, 1], ["least", "greatest"])
