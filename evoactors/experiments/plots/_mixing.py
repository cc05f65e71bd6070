"""How islands grow together: whose members take over, and how far apart they stay."""

import numpy as np
from matplotlib import ticker
from matplotlib.figure import Figure

from ..._base.arrays import Floats
from ..._result.figures import COLOURS, text
from .._sample import Sample, by_case
from ._canvas import Scale, count_evaluations, panels
from ._data import Plottable, median_line, samples_of, styles_of, title
from ._dynamics import heading_of, island_styles

_DIVERSITIES = {
    "diversity_within": "diversity within islands",
    "diversity_between": "diversity between islands",
}


def takeover(source: Plottable) -> Figure:
    """The share of all members that descends from each island, in the first run of each configuration.

    Parameters
    ----------
    source
        An experiment's results, or one result, with islands and diagnostics.
    """
    runs = [(sample, sample.records[0]) for sample in _traced(source)]
    count = max(len(record["islands"]) for _, record in runs)
    named, looks = island_styles(count, len(COLOURS))  # areas have no dashes to tell equal colours apart
    patches = named and {name: look | {"linewidth": 7} for name, look in named.items()}
    figure, axes = panels(len(runs), patches, size=(4.2, 2.8))
    for ax, (sample, record) in zip(axes, runs, strict=True):
        mixing = record["mixing"]
        shares = np.array([mixing[f"origin_{index}"] for index in range(len(record["islands"]))], float)
        ax.stackplot(
            mixing["nfev"], np.nan_to_num(shares), colors=[look["color"] for look in looks], linewidth=0
        )
        count_evaluations(ax)
        ax.set(xlim=(0, mixing["nfev"][-1]), ylim=(0, 1), ylabel="members by origin")
        ax.yaxis.set_major_formatter(ticker.PercentFormatter(1))
        ax.set_title(heading_of(sample, f"seed {record['seed']}", 42), fontsize=10)
    return figure


def diversity(source: Plottable) -> Figure:
    """The diversity within the islands, and that between their centroids: medians over the runs.

    Parameters
    ----------
    source
        An experiment's results, or one result, with islands and diagnostics.
    """
    samples = _traced(source)
    looks, cases = styles_of(samples), list(by_case(samples).values())
    figure, axes = panels(2 * len(cases), looks, size=(4.2, 2.6), across=2)
    panel = iter(axes)
    for case in cases:
        for name, label in _DIVERSITIES.items():
            ax, lines = next(panel), {own: _median(sample, name) for own, sample in case.items()}
            scale = Scale(ax, "y", [y for _, y in lines.values()], gaps=True)
            for own, (x, y) in lines.items():
                ax.plot(x, scale(y), linewidth=1.2, **looks[own])
            count_evaluations(ax)
            ax.set_ylabel(label)
            ax.set_title(text(title(next(iter(case.values()))), 42), fontsize=10)
    return figure


def _traced(source: Plottable) -> list[Sample]:
    samples = [
        Sample(sample.about, records)
        for sample in samples_of(source)
        if (records := [record for record in sample.records if "mixing" in record])
    ]
    if not samples:
        raise ValueError("there is nothing to plot: it takes several islands, and diagnostics=True")
    return samples


def _median(sample: Sample, name: str) -> tuple[Floats, Floats]:
    """Each run's last figure holds to its end, lest the median there be that of a few."""
    lines = []
    for record in sample.records:
        nfev, values = record["mixing"]["nfev"], record["mixing"][name]
        lines.append((np.array([*nfev, record["nfev"]]), np.array([*values, values[-1]], float)))
    return median_line(lines)
