"""The `evoactors` command: one module per group of commands, each with a Typer app named `commands`.

Every call imports all of them, so they import what is slow (Ray, SciPy, Rich) inside their functions.
A command reports a user's mistake by raising; `main` turns that into one message.
"""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

from .. import __version__
from . import catalogue, experiments, run, serve, studies, viewing, work
from .output import message_of, note
from .startup import tune_process

GROUPS = [
    run,
    catalogue,
    studies,
    work,
    serve,
    experiments,
    viewing,
]

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for group in GROUPS:
    app.add_typer(group.commands)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"evoactors {__version__}")
        raise typer.Exit


@app.callback()
def _evoactors(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Black-box optimisation, from one core to islands on a Ray cluster."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and give its exit status."""
    if arguments is None:
        tune_process(sys.argv[1] if len(sys.argv) > 1 else None)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Other programs get UTF-8 in every locale; a terminal keeps its own encoding.
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: note(f"warning: {message}")
        try:
            app(arguments, prog_name="evoactors")
        except SystemExit as end:
            if not isinstance(end.code, int | None):
                raise
            return end.code or 0
        except Exception as error:
            if os.environ.get("EVOACTORS_TRACEBACK"):
                raise
            sys.stdout.flush()
            note(f"error: {message_of(error)}")
            return 1
    return 0
