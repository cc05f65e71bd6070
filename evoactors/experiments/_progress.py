"""How far an experiment is, and the time left."""

import contextlib
import datetime
import time
from collections.abc import Callable, Iterator

LOG_SECONDS = 15.0  # between lines, where the output is a file and cannot be redrawn


@contextlib.contextmanager
def showing(wanted: bool, total: int, stored: int, set_aside: int) -> Iterator[Callable[[bool], None]]:
    """Gives a function to call after each run, with whether it failed."""
    if not wanted:
        yield lambda failed: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress

    console = Console(stderr=True, highlight=False, soft_wrap=True)
    if set_aside:
        console.print(f"{set_aside:,} stored runs have other settings or are not in this plan: set aside.")
    console.print(f"{total:,} runs to do" + (f", {stored:,} already stored." if stored else "."))
    done, failures, first, logged = 0, 0, 0.0, time.monotonic()
    bar = Progress(
        BarColumn(), "{task.description}", console=console, disable=not (console.is_terminal and total)
    )

    def advance(failed: bool) -> None:
        nonlocal done, failures, first, logged
        done, failures, now = done + 1, failures + failed, time.monotonic()
        first = first or now  # the first run also pays for starting and compiling
        text = f"{done:,} of {total:,} runs" + (f", {failures:,} failed" if failures else "")
        if 1 < done < total:
            text += f", {datetime.timedelta(seconds=round((now - first) / (done - 1) * (total - done)))} left"
        bar.update(task, completed=done, description=text)
        if not console.is_terminal and now - logged > LOG_SECONDS:
            console.print(text)
            logged = now

    with bar if not bar.disable else contextlib.nullcontext():
        task = bar.add_task("starting", total=total)
        yield advance
