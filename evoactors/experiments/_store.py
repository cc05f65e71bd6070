"""An experiment's folder.

experiment.json describes the latest plan. runs.jsonl holds exactly that plan's finished runs, one a line.
Runs that the plan no longer asks for wait in set-aside.jsonl, and come back if it asks for them again.
"""

import contextlib
import json
import os
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from .._storage.container import write_atomically
from ._record import Record

VERSION = 1
MANIFEST, RUNS, SET_ASIDE = "experiment.json", "runs.jsonl", "set-aside.jsonl"
HEADER = ("problem", "dim", "configuration", "key", "maximize", "optimum", "settings")
_NEEDED = frozenset({*HEADER, "format", "seed", "fun", "violation", "failure", "history"})
SYNC_SECONDS = 5.0
_encode = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


def header(about: dict[str, Any]) -> Record:
    return {"format": VERSION, **{name: about[name] for name in (*HEADER, "instance") if name in about}}


def read(folder: Path) -> tuple[dict[str, Any], list[Record]]:
    """The manifest and the records. It is safe while the experiment runs."""
    if not (folder / MANIFEST).is_file():
        raise FileNotFoundError(f"{folder} holds no experiment: it has no {MANIFEST}")
    return _manifest(folder / MANIFEST), _records(folder / RUNS)[0]


def cells(folder: Path) -> list[dict[str, Any]]:
    """Those of the folder's latest plan, if it had one. A newer format or a foreign file is refused."""
    return _manifest(folder / MANIFEST)["cells"] if (folder / MANIFEST).exists() else []


def _manifest(path: Path) -> dict[str, Any]:
    try:
        manifest = json.loads(path.read_bytes())
        version, _ = manifest["format"], manifest["cells"]
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(f"{path} is damaged ({error}): delete it and run the plan again") from None
    _check_version(path, version)
    return manifest


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    from filelock import FileLock, Timeout

    if folder.is_file():
        raise NotADirectoryError(f"{folder} is a file, and results need a folder")
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / ".lock")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise BlockingIOError(f"another experiment is running in {folder}") from None
    try:
        yield
    finally:
        lock.release()


def adopt(folder: Path, manifest: dict[str, Any], new_keys: dict[str, str]) -> tuple[list[Record], int]:
    """Make the folder this plan's. Gives the runs that it need not repeat, and how many were set aside.

    Runs that an earlier release stored get their `new_keys`.
    It writes over the manifest, so `cells` must have accepted that, under the same lock.
    """
    present, whole = _records(folder / RUNS)
    aside = _records(folder / SET_ASIDE)[0]
    as_stored = sorted(map(_labels, present))
    for record in (*aside, *present):
        record["key"] = new_keys.get(record["key"], record["key"])
    known = {_identity(record): record for record in (*aside, *present) if not record["failure"]}
    kept = [
        known[cell["key"], seed] | header(cell)
        for cell in manifest["cells"]
        for seed in manifest["seeds"]
        if (cell["key"], seed) in known
    ]
    wanted = set(map(_identity, kept))
    leaving = [record for record in present if not record["failure"] and _identity(record) not in wanted]
    # At every moment each run is in at least one of the two files.
    if leaving:
        _write(folder / SET_ASIDE, {_identity(record): record for record in (*aside, *leaving)}.values())
    if not whole or sorted(map(_labels, kept)) != as_stored:
        _write(folder / RUNS, kept)
    write_atomically(folder / MANIFEST, json.dumps(manifest, indent=1).encode())
    return kept, len(leaving)


@contextlib.contextmanager
def appending(folder: Path) -> Iterator[Callable[[Record], None]]:
    """Each record reaches the operating system at once, and the disk within seconds."""
    synced = time.monotonic()

    def append(record: Record) -> None:
        nonlocal synced
        file.write(_line(record))
        file.flush()
        if time.monotonic() - synced > SYNC_SECONDS:
            os.fsync(file.fileno())
            synced = time.monotonic()

    with (folder / RUNS).open("ab") as file:
        yield append


def _identity(record: Record) -> tuple[str, int]:
    return record["key"], record["seed"]


def _labels(record: Record) -> str:
    return repr([record[name] for name in (*HEADER, "seed")] + [bool(record["failure"])])


def _line(record: Record) -> bytes:
    return f"{_encode(record)}\n".encode()


def _write(path: Path, records: Iterable[Record]) -> None:
    write_atomically(path, b"".join(map(_line, records)))


def _records(path: Path) -> tuple[list[Record], bool]:
    """The records, and whether the file is whole. A last line that a kill cut short is left out."""
    records: list[Record] = []
    line = b"\n"
    if path.exists():
        with path.open("rb") as file:
            for number, line in enumerate(file, 1):
                try:
                    record = json.loads(line)
                    version = record["format"]
                except (ValueError, KeyError, TypeError):
                    record, version = {}, VERSION
                _check_version(path, version)
                if record.keys() >= _NEEDED:
                    records.append(record)
                elif line.endswith(b"\n") and line.strip():
                    raise ValueError(
                        f"line {number} of {path} is damaged: delete it, and that run is repeated"
                    )
    return records, line.endswith(b"\n")


def _check_version(path: Path, version: Any) -> None:
    if not isinstance(version, int) or version > VERSION:
        raise ValueError(f"{path} has format version {version}, and this evoactors reads up to {VERSION}")
