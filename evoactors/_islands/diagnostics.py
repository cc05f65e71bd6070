"""The diagnostics of all islands together."""

from collections.abc import Sequence

import numpy as np

from .._base.arrays import Floats


def pooled(tables: Sequence[dict[str, Floats]], sign: float) -> dict[str, Floats]:
    """For each generation the figures of all members. An island that has ended counts with its last ones."""
    if len(tables) == 1:
        return tables[0]
    if not (tables := [table for table in tables if table]):
        return {}
    generations = np.unique(np.concatenate([table["generation"] for table in tables]))
    rows = [np.searchsorted(table["generation"], generations, "right") for table in tables]

    def column(name: str) -> Floats:
        """By island and generation; NaN before an island's first row."""
        padded = (np.append(np.nan, t.get(name, np.zeros(len(t["generation"])))) for t in tables)
        return np.array([values[own] for values, own in zip(padded, rows, strict=True)])

    counts = {name: np.nan_to_num(column(name)) for name in ("nfev", "population", "failed")}
    sums = {"generation": generations} | {name: each.sum(axis=0) for name, each in counts.items()}
    if "mean" not in tables[0]:  # several objectives
        return sums
    means, valued = column("mean"), counts["population"] - counts["failed"]
    with np.errstate(all="ignore"):
        weights = valued / valued.sum(axis=0)
        missing = np.where(valued.any(axis=0), 0.0, np.nan)
        mean = np.nansum(weights * means, axis=0) + missing
        variance = np.nansum(weights * (column("std") ** 2 + (means - mean) ** 2), axis=0) + missing
    return sums | {
        "best": sign * np.fmin.reduce(sign * column("best")),
        "worst": sign * np.fmax.reduce(sign * column("worst")),
        "mean": mean,
        "std": np.sqrt(variance),
    }
