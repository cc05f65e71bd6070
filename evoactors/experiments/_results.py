"""The runs of an experiment, and the tables made from them."""

import functools
from pathlib import Path
from typing import Any

from .._base.storage import FilePath
from . import _store
from ._record import Record
from ._sample import Sample
from ._table import Table


class Results:
    """What `run` and `load` give. Tables follow the plan's order, whatever order the runs ended in."""

    def __init__(self, manifest: dict[str, Any], records: list[Record]) -> None:
        self._manifest = manifest
        found = {(r["problem"], r["dim"], r["configuration"], r["key"], r["seed"]): r for r in records}
        self._samples: list[Sample] = []
        for about in manifest["cells"]:
            cell = (about["problem"], about["dim"], about["configuration"], about["key"])
            if runs := [found[key] for seed in manifest["seeds"] if (key := (*cell, seed)) in found]:
                self._samples.append(Sample(about, runs))

    @property
    def records(self) -> list[Record]:
        """Each run as it is stored, with its best point, history and diagnostics."""
        return [record for sample in self._samples for record in sample.records]

    @functools.cached_property
    def runs(self) -> Table:
        """A row for each run."""
        return Table(row for sample in self._samples for row in sample.run_rows(self._manifest["totals"]))

    def summary(self) -> Table:
        """A row for each problem, dimension and configuration."""
        return Table(sample.summary_row(self._manifest["totals"]) for sample in self._samples)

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


def load(folder: FilePath) -> Results:
    """The results stored in a folder. The experiment may be unfinished, or still running."""
    return Results(*_store.read(Path(folder)))
