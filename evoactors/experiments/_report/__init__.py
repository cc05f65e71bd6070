"""summary.csv and report.html."""

from pathlib import Path

from ..._storage.container import write_atomically
from .._analysis import Analysis
from .page import page


def write(results: Analysis, folder: Path) -> Path:
    if not results.samples:
        raise ValueError("there is nothing to report yet: no run has finished")
    folder.mkdir(parents=True, exist_ok=True)
    summary = results.summary()
    write_atomically(folder / "summary.csv", summary.to_csv().encode())
    write_atomically(folder / "report.html", page(results, summary).encode(errors="replace"))
    return folder / "report.html"
