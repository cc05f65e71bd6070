"""`evoactors report` and `evoactors watch`."""

import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from .._files.space import read_space
from .._runtime.recovery.checkpoint import Scratch
from .output import note

commands = typer.Typer()
SCRATCH_EVERY = 2.0  # seconds

Port = Annotated[
    int, typer.Option(metavar="N", help="Of the live page; by default a free one.", show_default=False)
]
SpaceFile = Annotated[
    str | None, typer.Option("--space", metavar="FILE", help="For a record: its variables.")
]
Maximize = Annotated[bool, typer.Option("--maximize", help="For a record: greater values were better.")]
Tolerance = Annotated[
    float, typer.Option(metavar="VALUE", help="For a record: within this, an equality holds.")
]


@commands.command()
def report(
    source: Annotated[
        Path, typer.Argument(help="A checkpoint, study or record; or the folder of an experiment.")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A run's page; by default SOURCE.html.")
    ] = None,
    space: SpaceFile = None,
    maximize: Maximize = False,
    eq_tolerance: Tolerance = 1e-4,
) -> None:
    """Write a page about a run, as one offline file; or an experiment's summary.csv and report.html."""
    if source.is_dir():
        if out or space or maximize:
            raise ValueError("an experiment's report goes into its folder, and takes no options")
        _report_experiment(source)
        return
    from .._result.page import write
    from .._result.page.view import view_of
    from .._viewing.files import read

    view, out = (
        view_of(*read(source, _record_settings(space, maximize, eq_tolerance))),
        out or Path(f"{source}.html"),
    )
    if out.exists() and out.samefile(source):
        raise ValueError(f"{out} is the run itself: write the page to another file")
    write(out, view)
    if ending := view["ending"]:
        print(f"{ending['cause']}.", end=" ")
    print(f"{view['answer']['headline']}.", *view["answer"]["outlook"])
    note(f"Wrote {out}")


@commands.command()
def watch(
    source: Annotated[
        Path, typer.Argument(help="A checkpoint, study or record. Its run may be yet to start.")
    ],
    port: Port = 0,
    space: SpaceFile = None,
    maximize: Maximize = False,
    eq_tolerance: Tolerance = 1e-4,
) -> None:
    """Serve a live page about a run, to this machine only, until Ctrl-C. It never changes the run."""
    from .._viewing.files import read
    from .._viewing.watching import server_for

    settings = _record_settings(space, maximize, eq_tolerance)
    if source.is_dir():
        raise ValueError(f"{source} is a folder: watch takes one run, and report an experiment")
    if source.exists() and source.stat().st_size:
        read(source, settings)  # to refuse here what the page could only complain of
    else:
        note(f"Waiting for {source}.")
    with server_for(source, settings, port) as server, contextlib.suppress(KeyboardInterrupt):
        print(f"Watching at {server.url} until Ctrl-C.", flush=True)
        server.serve_forever()


@contextlib.contextmanager
def watched(checkpoint: Path | None, every: float, port: int) -> Iterator[dict[str, Any]]:
    """For `run --watch`: serves the page, and gives the arguments with which the run feeds it."""
    from .._viewing.watching import watched_from_beside

    with tempfile.TemporaryDirectory(prefix="evoactors-") as folder:
        file = checkpoint or Scratch(Path(folder, "run"))
        with watched_from_beside(Path(file), port, checkpoint is not None) as url:
            note(f"Watching at {url}")
            yield {"checkpoint": file, "checkpoint_every": every if checkpoint else min(every, SCRATCH_EVERY)}


def _record_settings(space: str | None, maximize: bool, eq_tolerance: float) -> Any:
    from .._reader.record import RecordSettings

    return RecordSettings(None if space is None else read_space(space), maximize, eq_tolerance)


def _report_experiment(folder: Path) -> None:
    from .. import experiments

    results = experiments.load(folder)
    page = results.report(folder)
    print(results.finding())
    note(f"Wrote {page} and {folder / 'summary.csv'}")
