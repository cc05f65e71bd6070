"""What all plots share: panels, colours, names as plain text, and a log axis that can show zero."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..._base.arrays import Floats
from ..._result.figures import COLOURS, Plot, plain, text

DASHES = ("-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)))
LEAST, MOST = 1e-200, 1e200  # Matplotlib overflows on axes that reach further


def panels(
    count: int, legend: dict[str, Any] | None = None, size: tuple[float, float] = (4.6, 3.2), across: int = 3
) -> tuple[Figure, list[Axes]]:
    """A grid of axes, with room below for a legend of these names and styles."""
    columns = 2 if count == 4 else min(count, across)
    rows, width = math.ceil(count / columns), max(size[0] * columns, 7.0)
    labels = [text(name, 44) for name in legend or ()]
    longest = max((len(line) for label in labels for line in label.split("\n")), default=1)
    abreast = max(1, min(len(labels), int(width / (0.075 * longest + 0.7))))
    if abreast == 1:
        labels = [text(name, 85) for name in legend or ()]
    stacks = np.array_split([label.count("\n") + 1.4 for label in labels], abreast)
    figure = Plot(figsize=(width, size[1] * rows + 0.155 * max(map(sum, stacks))), layout="constrained")
    axes = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    for ax in axes:
        plain(ax)
    if legend:
        lines = [Line2D([], [], **line) for line in legend.values()]
        figure.legend(lines, labels, loc="outside lower center", ncols=abreast, frameon=False, fontsize=9)
    return figure, axes


def styles(names: Sequence[str]) -> dict[str, dict[str, Any]]:
    return {
        name: {"color": COLOURS[i % len(COLOURS)], "linestyle": DASHES[i // len(COLOURS) % len(DASHES)]}
        for i, name in enumerate(names)
    }


def say(ax: Axes, message: str) -> None:
    ax.text(0.5, 0.5, message, transform=ax.transAxes, ha="center", va="center", color="#555555")
    ax.set(xticks=[], yticks=[])
    ax.minorticks_off()


def count_evaluations(ax: Axes) -> None:
    ax.set_xlabel("evaluations")
    ax.set_xlim(left=0)
    ax.xaxis.set_major_locator(ticker.MaxNLocator(5, integer=True, steps=[1, 2, 2.5, 5, 10]))
    ax.xaxis.set_major_formatter(ticker.EngFormatter(sep=""))


class Scale:
    """Fits an axis to the values: logarithmic if they span decades, with a line of its own for zero.

    Call it on whatever is drawn. With `gaps`, a value below zero is an error of rounding, and counts as zero.
    """

    def __init__(self, ax: Axes, which: str, values: Sequence[Floats], *, gaps: bool = False) -> None:
        every = np.concatenate([np.ravel(part) for part in values])
        every = np.clip(every[np.isfinite(every)], -MOST, MOST)
        above = np.maximum(every[every > 0], LEAST)
        self.zero: float | None = None
        self.least = LEAST  # a quantile between zero and the least value must not fall below zero's line
        self.log = bool(len(above) and (gaps or every.min() >= 0) and above.max() > 100 * above.min())
        if not self.log:
            if gaps and len(every) and not every.any():
                ax.set(**{f"{which}lim": (-0.1, 1), f"{which}ticks": [0]})
            return
        low, high = math.log10(above.min()), math.log10(above.max())
        margin = (high - low) / 25
        ticks = ticker.MaxNLocator(6, integer=True, steps=[1, 2, 4, 5, 10]).tick_values(low, high)
        marks = {10.0**t: f"$10^{{{t:.0f}}}$" for t in ticks if low - margin <= t <= high + margin}
        ax.set(**{f"{which}scale": "log"})
        if len(above) < len(every):
            low -= 3 * margin
            self.zero = 10.0**low
            marks[self.zero] = "0" if every.min() == 0 else "≤ 0"
            self.least = 10.0 ** (low + 1.5 * margin)
        ax.set(**{f"{which}lim": (10.0 ** (low - margin), 10.0 ** (high + margin))})
        if self.zero is not None:
            (ax.axhline if which == "y" else ax.axvline)(
                self.least, color="#999999", linewidth=0.7, linestyle=":"
            )
        axis = ax.yaxis if which == "y" else ax.xaxis
        axis.set_ticks(list(marks), list(marks.values()))
        axis.set_minor_locator(ticker.NullLocator())

    def __call__(self, values: Any) -> Floats:
        values = np.clip(np.where(np.isfinite(values), values, np.nan), -MOST, MOST)
        return (
            np.where(values <= 0, self.zero or np.nan, np.maximum(values, self.least)) if self.log else values
        )
