"""What an experiment gives its user: the tables of `Analysis`, the verdict and the report."""

from pathlib import Path

from .._base.checks import one_of
from .._storage.container import FilePath
from . import _store
from ._analysis import Analysis


class Results(Analysis):
    """What `run` and `load` give. Tables follow the plan's order, whatever order the runs ended in.

    Attributes
    ----------
    manifest
        The plan, as experiment.json has it.
    """

    def finding(self) -> str:
        """What the tests show, in plain words."""
        from ._conclusions import finding, ranking_of

        return "\n".join(finding(self, self.compare(), ranking_of(self)))

    def report(self, folder: FilePath) -> Path:
        """Write summary.csv and a self-contained report.html, and give the report's path.

        Parameters
        ----------
        folder
            Where they go.
        """
        from ._report import write

        return write(self, Path(folder))

    def export(self, format: str, folder: FilePath) -> Path:
        """Write the runs for another tool, and give the folder's path.

        Parameters
        ----------
        format
            "ioh": that of IOHprofiler, which IOHanalyzer and iohinspector read.
        folder
            It gets a subfolder for each configuration, which replaces that of an earlier export.
        """
        from ._ioh import export

        one_of("format", format, ("ioh",))
        export(self.samples, Path(folder))
        return Path(folder)


def load(folder: FilePath) -> Results:
    """The results stored in a folder. The experiment may be unfinished, or still running.

    Parameters
    ----------
    folder
        The `out` of `run`.
    """
    return Results(*_store.read(Path(folder)))
