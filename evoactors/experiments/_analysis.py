"""The runs of an experiment, and the tables made from them."""

import functools
from typing import TYPE_CHECKING, Any, Self

from .._base.checks import one_of
from ._record import Record
from ._sample import Sample
from ._table import Table

if TYPE_CHECKING:  # it loads SciPy, which a worker does not need
    from ._comparison import Ranking


class Analysis:
    """The stored runs, with the tables and tests that are made from them."""

    def __init__(self, manifest: dict[str, Any], records: list[Record]) -> None:
        self.manifest = manifest
        found = {(r["problem"], r["dim"], r["configuration"], r["key"], r["seed"]): r for r in records}
        samples: dict[tuple[str, int, str], Sample] = {}  # the cells of a problem's instances are one
        for about in manifest["cells"]:
            cell = (about["problem"], about["dim"], about["configuration"])
            if runs := [
                found[key] for seed in manifest["seeds"] if (key := (*cell, about["key"], seed)) in found
            ]:
                samples.setdefault(cell, Sample(about, [])).records.extend(runs)
        self.samples = list(samples.values())

    @property
    def records(self) -> list[Record]:
        """Each run as it is stored, with its best point, history and diagnostics."""
        return [record for sample in self.samples for record in sample.records]

    @functools.cached_property
    def runs(self) -> Table:
        """A row for each run."""
        return Table(row for sample in self.samples for row in sample.run_rows(self.manifest["totals"]))

    def summary(self) -> Table:
        """A row for each problem, dimension and configuration."""
        return Table(sample.summary_row(self.manifest["totals"]) for sample in self.samples)

    def where(self, *, problem: Any = None, dim: Any = None, configuration: Any = None) -> Self:
        """A part of the results.

        Parameters
        ----------
        problem, configuration : str or list of str, optional
            The labels to keep.
        dim : int or list of int, optional
            The dimensions to keep.
        """
        cells = self.manifest["cells"]
        for name, wanted in {"problem": problem, "dim": dim, "configuration": configuration}.items():
            if wanted is not None:
                known = dict.fromkeys(str(cell[name]) for cell in cells)
                listed = wanted if isinstance(wanted, list | tuple | set) else [wanted]
                chosen = {one_of(name, str(item), known) for item in listed}
                cells = [cell for cell in cells if str(cell[name]) in chosen]
        return type(self)(self.manifest | {"cells": cells}, self.records)

    def compare(
        self, baseline: str | None = None, *, test: str | None = None, over: str = "runs", alpha: float = 0.05
    ) -> Table:
        """Tests against the baseline, or of all pairs, with Holm's correction.

        Parameters
        ----------
        baseline
            The configuration that the others are tested against; by default the plan's.
        test
            Wilcoxon's "rank-sum"; his "signed-rank", which pairs the runs by seed; or Welch's "t".
        over
            "runs" tests on each problem; "problems" makes one signed-rank test of the problems' medians.
        alpha
            The level of significance.
        """
        from ._comparison import compare

        return compare(self.samples, baseline or self.baseline, test, over, alpha)

    def wins(self, baseline: str | None = None, *, test: str = "rank-sum", alpha: float = 0.05) -> Table:
        """On how many problems each configuration wins, ties and loses in `compare`.

        Parameters
        ----------
        baseline, test, alpha
            As for `compare`.
        """
        from ._comparison import wins

        return wins(self.compare(baseline, test=test, alpha=alpha))

    def ranking(self, *, over: str | None = None, alpha: float = 0.05) -> "Ranking":
        """Mean ranks, with the tests of Friedman, of Iman and Davenport, and of Nemenyi.

        Parameters
        ----------
        over
            What is ranked: the median runs of "problems", by default if there are five or more; or "runs",
            seed by seed.
        alpha
            The level of significance.
        """
        from ._comparison import ranking

        return ranking(self.samples, over, alpha)

    @property
    def baseline(self) -> str | None:
        """The plan's, if it has any runs here."""
        name = self.manifest.get("baseline")
        return name if any(sample.name == name for sample in self.samples) else None

    def __repr__(self) -> str:
        return repr(self._overview())

    def _repr_html_(self) -> str:
        return self._overview()._repr_html_()

    def _overview(self) -> Table:
        summary = self.summary()
        columns = ["problem", "dim", "configuration", "runs", "median", "mean", "std"]
        for name, dull in (("success_rate", None), ("feasibility_rate", 1), ("failed", 0)):
            columns += [name] if any(row[name] != dull for row in summary) else []
        return Table(summary, columns)
