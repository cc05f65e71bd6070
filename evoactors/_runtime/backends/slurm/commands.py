"""Slurm's own commands, and the user's options for them.

submitit does not serve: it learns of jobs from `sacct` alone, which needs accounting.
"""

import os
import re
import shlex
import shutil
import subprocess
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import attrs

from ...recovery.failures import EvaluationError

SECONDS_TO_ANSWER = 120.0  # Slurm's commands give up by themselves, after 10 by default
# With these, sbatch would not queue our script as one job that we can follow.
_REFUSED = re.compile(r"--(wait|array|wrap|test-only|clusters?|quiet|help|usage|version)(=|$)|-[WaMQhV]")
_HIDDEN = re.compile(
    r"SQUEUE_|SCANCEL_|SACCT_|SBATCH_(WAIT|ARRAY_INX|CLUSTERS)$"
)  # variables that do likewise
_OF_OUR_OWN_JOB = re.compile(r"(SLURM|SRUN)_(?!CONF|CLUSTERS$|JWT$)")
_PASSING = re.compile(
    "unable to contact|timed out|zero bytes|standby|connection (failure|refused|reset)|authentication"
    "|temporarily|try again|Submit(Job|Jobs)(Per|Limit)",
    re.IGNORECASE,
)
_ROW = re.compile(r"^(\d+)\|(\w+)\|([^|\n]*)\|(.*?)\|end$", re.MULTILINE | re.DOTALL)
_ENDED = {
    *("COMPLETED", "FAILED", "CANCELLED", "DEADLINE", "TIMEOUT", "OUT_OF_MEMORY"),
    *("PREEMPTED", "NODE_FAIL", "BOOT_FAIL"),
}


def _words(options: str | Sequence[str]) -> tuple[str, ...]:
    if isinstance(options, str):
        try:
            options = shlex.split(options)
        except ValueError as error:
            raise ValueError(f"the options for sbatch cannot be split into words: {error}") from None
    if not isinstance(options, list | tuple) or not all(isinstance(word, str) for word in options):
        raise TypeError(f"the options for sbatch must be text such as '--time=2:00:00 -c 8', got {options!r}")
    for before, word in zip(["", *options], options, strict=False):
        if _REFUSED.match(word):
            raise ValueError(f"sbatch cannot be given {word!r} here: the run submits and follows each job")
        if re.match(r"-[\w-]+\s", word):
            raise ValueError(f"{word!r} is an option for sbatch and its value in one word: give them as two")
        is_value = re.fullmatch(r"-\w|--[\w-]+", before)
        if word in ("-", "--") or not (word.startswith("-") or is_value):
            raise ValueError(f"{word!r} is no option for sbatch; the run writes each job's script itself")
    return tuple(options)


@attrs.frozen
class Slurm:
    """A back end that submits a job for each evaluation.

    Parameters
    ----------
    options : str or list of str
        For `sbatch`, such as "--time=2:00:00 -c 8". Text is split into words as a shell would split it, and
        nothing in it is expanded.
    """

    options: tuple[str, ...] = attrs.field(default="", converter=_words)


class Unanswered(Exception):
    """The controller cannot be reached, or takes no job just now. The command may still have had effect."""

    @property
    def is_passing(self) -> bool:
        """Whether Slurm's words are those of a trouble that is known to pass."""
        return bool(_PASSING.search(str(self)))


class Listed(NamedTuple):
    """A job as `squeue` shows it."""

    id: str
    state: str
    reason: str
    script: Path

    @property
    def has_ended(self) -> bool:
        return self.state in _ENDED


def check_commands() -> None:
    for name in ("sbatch", "squeue", "scancel"):
        if shutil.which(name) is None:
            raise FileNotFoundError(
                f"the Slurm back end needs {name}, which is not on the PATH: start the run on the cluster"
            )


def submit(slurm: Slurm, name: str, script: Path, log: Path) -> str:
    """Gives the job's id. The user's options may replace `name` and `log`."""
    # Slurm expands % in a file's name, unless that has a backslash.
    output = str(log).replace("\\", "\\\\") if "\\" in str(log) else str(log).replace("%", "%%")
    ours = [f"--job-name={name}", f"--output={output}", "--parsable"]
    done = _run("sbatch", *ours, *slurm.options, str(script))
    if done.returncode == 0 and (ids := re.findall(r"^(\d+)(?:;\S+)?$", done.stdout, re.MULTILINE)):
        return ids[-1]
    if done.returncode < 0 or _PASSING.search(done.stderr):
        raise Unanswered(_said(done))
    raise EvaluationError(
        f"sbatch refused a job with the options {shlex.join(slurm.options)!r}: {_said(done)}"
    )


def queue() -> list[Listed]:
    """All jobs of this user, in one request. One that has ended is listed for some minutes."""
    which = ["--all", "--states=all", f"--user={os.getuid()}"]
    done = _run("squeue", *which, "--noheader", "--format=%i|%T|%r|%o|end")
    if done.returncode:
        raise Unanswered(_said(done))
    return [Listed(job, state, why, Path(script)) for job, state, why, script in _ROW.findall(done.stdout)]


def past_states(ids: Iterable[str]) -> dict[str, str]:
    """Of jobs that `squeue` has forgotten, where the cluster keeps accounts."""
    if not (jobs := ",".join(ids)) or shutil.which("sacct") is None:
        return {}
    done = _run(
        "sacct", "--allocations", "--noheader", "--parsable2", "--format=JobID,State", f"--jobs={jobs}"
    )
    return dict(re.findall(r"^(\d+)\|(\w+)", done.stdout, re.MULTILINE))


def cancel(ids: Sequence[str]) -> None:
    """Whether it has worked shows in the next `queue`."""
    if ids:
        _run("scancel", *ids)


def _run(*command: str) -> "subprocess.CompletedProcess[str]":
    # A driver that is a job itself must not hand its own memory, tasks and CPU masks down to others.
    is_job = "SLURM_JOB_ID" in os.environ
    variables = {
        name: value
        for name, value in os.environ.items()
        if not (_HIDDEN.match(name) or (is_job and _OF_OUR_OWN_JOB.match(name)))
    }
    try:
        return subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="surrogateescape",
            env=variables,
            timeout=SECONDS_TO_ANSWER,
            start_new_session=True,  # out of the reach of Ctrl-C
        )
    except subprocess.TimeoutExpired:
        raise Unanswered(f"{command[0]} timed out") from None


def _said(done: "subprocess.CompletedProcess[str]") -> str:
    return done.stderr.strip() or done.stdout.strip() or f"{done.args[0]} exited with code {done.returncode}"
