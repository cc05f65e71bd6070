"""How good the runs are, and how soon."""

from collections.abc import Sequence

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..._base.arrays import Floats
from ..._base.checks import number
from ..._result.figures import text
from .._sample import Sample, by_case, shared_cases
from ._canvas import MOST, Scale, count_evaluations, panels, say
from ._data import POINTS, Measure, Plottable, evaluations, quantiles, samples_of, styles_of, title

TARGETS = 51


def convergence(source: Plottable, *, band: float = 0.5, optimum: float | None = None) -> Figure:
    """The median of the best so far, a panel for each problem.

    Parameters
    ----------
    source
        An experiment's results, or one result.
    band
        The share of the runs that the band around it holds.
    optimum
        For one result: the least value, so that errors can be shown.
    """
    band, samples = number("band", band, 0, 1), samples_of(source, optimum)
    cases, styles = by_case(samples), styles_of(samples)
    figure, axes = panels(len(cases), styles)
    for ax, case in zip(axes, cases.values(), strict=True):
        measure, lines = Measure(list(case.values())), {}
        for name, sample in case.items():
            grid = evaluations(sample)
            curves = np.array([measure.curve(record["history"], grid) for record in sample.records])
            lines[name] = grid, quantiles(curves, [0.5 - band / 2, 0.5, 0.5 + band / 2])
        scale = Scale(ax, "y", [line for _, line in lines.values()], gaps=measure.gaps)
        for name, (grid, line) in lines.items():
            low, median, high = scale(line)
            shade = {"color": styles[name]["color"], "alpha": 0.2 if len(case) <= 6 else 0.08, "linewidth": 0}
            ax.fill_between(grid, low, high, **shade)
            ax.plot(grid, median, **styles[name])
        count_evaluations(ax)
        ax.set_ylabel(measure.label)
        ax.set_title(text(title(measure.sample), 46), fontsize=11)
        if not any(np.isfinite(line[1]).any() for _, line in lines.values()):
            say(ax, "most runs failed or are infeasible")
    return figure


def boxes(source: Plottable) -> Figure:
    """The final errors or values of the feasible runs: quartiles, whiskers to the extremes, and each run.

    Parameters
    ----------
    source
        An experiment's results, or one result.
    """
    samples = samples_of(source)
    cases, styles = by_case(samples), styles_of(samples)
    lines = max(text(name, 38).count("\n") for name in styles) + 1
    size = (3.8 + 0.07 * min(max(map(len, styles)), 38), 1.0 + len(styles) * (0.15 + 0.14 * lines))
    figure, axes = panels(len(cases), size=size, across=2)
    for ax, case in zip(axes, cases.values(), strict=True):
        measure = Measure(list(case.values()))
        finals = [measure(sample.values, sample.violations) for sample in case.values()]
        scale = Scale(ax, "x", finals, gaps=measure.gaps)
        for row, (name, values) in enumerate(zip(case, finals, strict=True)):
            if left_out := int((~np.isfinite(values)).sum()):
                note, place = f"{left_out} infeasible\nor failed", ax.get_yaxis_transform()
                ax.text(1.01, row, note, transform=place, va="center", fontsize=7, color="#555555")
            if left_out < len(values):
                _box(ax, row, np.clip(values[np.isfinite(values)], -MOST, MOST), scale, styles[name]["color"])
        ax.set_yticks(range(len(case)), [text(name, 38) for name in case])
        ax.set(ylim=(len(case) - 0.4, -0.6), xlabel=f"final {measure.label}")
        ax.set_title(text(title(measure.sample), 40), fontsize=11)
        ax.grid(False, axis="y")
        if not scale.log and any(np.any(values) for values in finals):
            ax.locator_params(axis="x", nbins=5)
    return figure


def _box(ax: Axes, row: int, values: Floats, scale: Scale, colour: str) -> None:
    least, lower, median, upper, most = scale(np.quantile(values, [0, 0.25, 0.5, 0.75, 1]))
    ax.plot([least, most], [row, row], color=colour, linewidth=1)
    ax.fill_betweenx([row - 0.3, row + 0.3], lower, upper, color=colour, alpha=0.3)
    ax.plot([median, median], [row - 0.3, row + 0.3], color="black", linewidth=1.6)
    drawn = np.sort(values)[np.linspace(0, len(values) - 1, min(len(values), 100)).round().astype(int)]
    spread = (np.arange(len(drawn)) * 0.618 + 0.5) % 1 - 0.5
    ax.plot(scale(drawn), row + 0.45 * spread, ".", color=colour, markersize=3.5)


def targets(
    source: Plottable, *, errors: Sequence[float] | None = None, optimum: float | None = None
) -> Figure:
    """The share of targets reached over evaluations, all runs and problems pooled, a panel per dimension.

    Parameters
    ----------
    source
        An experiment's results, or one result.
    errors
        The targets. By default a problem has 51, evenly spaced in their logarithm, from 100 (or the worst
        final error, if larger) to its tolerance; with several objectives, from the size of the best indicator
        to a ten-thousandth of it.
    optimum
        For one result: the least value. Where that is unknown, the best value found stands for it.
    """
    samples = samples_of(source, optimum)
    styles, by_dim = styles_of(samples), dict[int, list[dict[str, Sample]]]()
    for case in shared_cases(samples):
        by_dim.setdefault(next(iter(case.values())).case[1], []).append(case)
    figure, axes = panels(len(by_dim), styles)
    for ax, (dim, cases) in zip(axes, by_dim.items(), strict=True):
        hits = [_hits(case, errors) for case in cases]
        start = min(times[0] for hit in hits for times in hit.values())
        for name, style in styles.items():
            last = max(record["nfev"] for case in cases for record in case[name].records)
            grid = np.geomspace(max(1, min(start, last / 10)), max(last, 1), POINTS)
            shares = [np.searchsorted(hit[name], grid, side="right") / len(hit[name]) for hit in hits]
            ax.plot(grid, np.mean(shares, axis=0), **style)
        ax.set(xscale="log", xlabel="evaluations", ylabel="targets reached", ylim=(0, None))
        ax.yaxis.set_major_formatter(ticker.FuncFormatter(lambda share, _: f"{100 * share:.3g}%"))
        if np.isinf(start):
            say(ax, "no target was reached")
        ax.set_title(f"D = {dim}, {len(cases)} problem{'s' * (len(cases) > 1)}", fontsize=11)
    return figure


def _hits(case: dict[str, Sample], errors: Sequence[float] | None) -> dict[str, Floats]:
    """Per configuration, when each run reached each target, in rising order; infinite for never."""
    first = next(iter(case.values()))
    finals = np.concatenate([(s.sign * s.values)[s.violations == 0] for s in case.values()])
    finals, optimum = np.clip(finals, -MOST, MOST), first.about["optimum"]
    base = first.sign * optimum if optimum is not None else finals.min() if len(finals) else 0.0
    if errors is None:
        least = first.about["tolerance"] or 1e-8
        top = 100 if "indicator" not in first.about else abs(base) or 1.0
        least = least if "indicator" not in first.about else max(least, 1e-4 * top)
        errors = np.geomspace(max(top, least, finals.max(initial=base) - base), least, TARGETS).tolist()
    levels = base + np.array([number("a target error", error, 0) for error in errors])
    hits = {}
    for name, sample in case.items():
        times = []
        for history in (record["history"] for record in sample.records):
            values = np.where(
                np.array(history["violation"]) == 0, first.sign * np.array(history["fun"]), np.inf
            )
            times.append(np.append(history["nfev"], np.inf)[np.searchsorted(-values, -levels)])
        hits[name] = np.sort(times, axis=None)
    return hits
