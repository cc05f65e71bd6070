"""Where the algorithms' random numbers fall, and which of their parameters succeed."""

from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from ..._ask_tell.base import core_of
from ..._ask_tell.optimizer import Optimizer
from ..._base.checks import one_of, whole_number
from ..._optimizer.diagnostics import CELLS, as_tables, from_tables
from ..._result.figures import COLOURS, text
from ...algorithms._chaos import as_randomness, draw, new_orbit
from ._canvas import panels
from ._data import Plottable, samples_of, title

_AXES = {"f": "F", "cr": "CR", "lozi_a": "Lozi's a", "lozi_b": "Lozi's b"}
# The corners that are always shown.
_FRAMES: dict[str, Any] = {"f, cr": [(0, 0), (1, 1)], "lozi_a, lozi_b": [(1, 0), (2, 0.675)]}


def frequencies(source: Plottable, pair: str = "f, cr") -> Figure:
    """How often each pair of parameters made a successful trial, over all runs of each configuration.

    Parameters
    ----------
    source
        An experiment's results, or one result, of differential evolution with `diagnostics=True`.
    pair
        "f, cr", or under adaptive Lozi "lozi_a, lozi_b".
    """
    tables = {}
    for sample in samples_of(source):
        stored = (record.get("frequencies", {}) for record in sample.records)
        together = from_tables(*({name: np.array(rows) for name, rows in own.items()} for own in stored))
        tables[f"{text(sample.name, 36)}\n{text(title(sample), 36)}".strip()] = as_tables(together)
    known = dict.fromkeys(name for own in tables.values() for name, rows in own.items() if len(rows))
    if not known:
        raise ValueError("there is nothing to plot: run differential evolution with diagnostics=True")
    one_of("pair", pair, known)
    drawn = {heading: own[pair] for heading, own in tables.items() if len(own.get(pair, ()))}
    cells = (
        np.vstack([np.reshape(_FRAMES.get(pair, []), (-1, 2)), *(rows[:, :2] for rows in drawn.values())])
        * CELLS
    )
    low, high = cells.min(axis=0), cells.max(axis=0)
    edges = [np.arange(first - 0.5, last + 1) / CELLS for first, last in zip(low, high, strict=True)]
    figure, axes = panels(len(drawn), size=(4.0, 3.5))
    for ax, (heading, rows) in zip(axes, drawn.items(), strict=True):
        counts = np.histogram2d(rows[:, 0], rows[:, 1], edges, weights=rows[:, 2])[0]
        mesh = ax.pcolormesh(*edges, counts.T, norm=LogNorm(1, max(counts.max(), 10)))
        figure.colorbar(mesh, ax=ax, label="successful trials")
        across, up = (_AXES.get(name, text(name, 30)) for name in pair.split(", ", 1))
        ax.set(xlabel=across, ylabel=up)
        ax.set_title(heading, fontsize=10)
    return figure


def histogram(sources: Any, count: int = 100_000, *, seed: int | None = None) -> Figure:
    """Where the numbers of chaotic sources fall within [0, 1), beside the level of uniform ones.

    Parameters
    ----------
    sources : str, dict, ChaoticMap, callable, or a list of them
        What `randomness=` takes, such as "lozi" or "lozi(a=1.6)"; or a list of those.
    count
        How many numbers to draw from each.
    seed
        Decides where the orbits start.
    """
    sources = [
        as_randomness("source", each)
        for each in (sources if isinstance(sources, list | tuple) else [sources])
    ]
    if not sources:
        raise ValueError("there is nothing to plot: the list of sources is empty")
    count, run = whole_number("count", count, 1), core_of(Optimizer([(0, 1)], algorithm="de", seed=seed)).view
    figure, axes = panels(len(sources), size=(3.4, 2.6))
    for ax, source in zip(axes, sources, strict=True):
        numbers = draw(source, new_orbit(source, run), run, count)
        ax.hist(numbers, bins=50, range=(0, 1), density=True, color=COLOURS[0])
        ax.axhline(1, color="#555555", linewidth=0.8, linestyle="--")
        ax.set(xlim=(0, 1), xlabel="number", ylabel="density")
        name = source if isinstance(source, str) else getattr(source.step, "__name__", "own map")
        ax.set_title(text(name, 36), fontsize=10)
    return figure
