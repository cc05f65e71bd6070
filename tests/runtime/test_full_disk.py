"""Whichever file of a run cannot grow, the error names it, and the same call goes on with nothing lost."""

import contextlib
import json
import resource
import time
from pathlib import Path

import pytest

import evoactors as ea
from evoactors._cli import main

BOX, BUDGET = [(-5, 5)] * 2, 40
PADDING = json.dumps({"format": 1, "id": 0, "x": [4.0, 4.0], "value": 32.0}) + " " * 10**5 + "\n"


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@contextlib.contextmanager
def files_up_to(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def lines_of(name):
    return [json.loads(line) for line in Path(name).read_text().splitlines()]


def run(calls, remark="", **options):
    def simulate(x):
        calls.append(x.tolist())
        time.sleep(0.003)  # so that each result is reported at once
        return ea.Outcome(float(x @ x), info={"log": remark})

    return ea.minimize(simulate, BOX, BUDGET, algorithm="de", seed=1, **options)


@pytest.mark.parametrize("synchronous", [True, False])
@pytest.mark.parametrize("islands", [None, 2])
def test_the_record_gets_what_only_the_journal_had(islands, synchronous):
    Path("all").write_text(PADDING)
    calls, options = [], {"islands": islands, "synchronous": synchronous, "warm_start": "all"}
    options |= {"checkpoint": "run", "checkpoint_every": 1e6, "record": "all"}
    run([], **options | {"checkpoint": None, "record": None})  # compiles while the cache can be written
    for room in (1000, 1000, 2000):  # the second time, there is no room for what is lacking
        with files_up_to(len(PADDING) + room), pytest.raises(OSError, match="'all'"):
            run(calls, **options)
        assert 1 < len(lines_of("all")) == len(calls)
    result = run(calls, **options)
    assert [line["x"] for line in lines_of("all")[1:]] == calls and len(calls) == result.nfev == BUDGET


@pytest.mark.parametrize(("every", "name"), [(1e6, "run.journal"), (0, "run(.journal)?")])
def test_a_journal_or_a_checkpoint_that_cannot_grow(every, name):
    """After a slow save the next one waits, and then the journal may be the first to run out."""
    calls, remark = [], "." * 10_000
    whole = run([], remark)
    with contextlib.ExitStack() as full, pytest.raises(OSError, match=f"'{name}'") as raised:

        def fill(event):
            """The journal runs out within three lines. The checkpoint is too large at its next save."""
            if isinstance(event, ea.events.RunStarted) and every:
                full.enter_context(files_up_to(35_000))
            elif isinstance(event, ea.events.CheckpointSaved):
                full.enter_context(files_up_to(Path("run").stat().st_size + 1000))

        run(calls, remark, checkpoint_every=every, on_event=fill, checkpoint="run")
    assert lines_of("run.journal")
    result = run(calls, remark, checkpoint="run")
    assert result.trials["value"].tolist() == whole.trials["value"].tolist()
    assert len(calls) == BUDGET + ("journal" in str(raised.value))  # one result could be written nowhere


def test_an_event_log_keeps_whole_lines(capsys):
    command = [
        "run",
        "sphere",
        "--dim",
        "2",
        "--budget",
        "400",
        "--seed",
        "1",
        "--algorithm",
        "de",
        "--events",
        "log",
    ]
    assert main(command) == 0
    Path("log").write_text(PADDING)
    with files_up_to(len(PADDING) + 700):
        assert main([*command, "--checkpoint", "run"]) == 1
    assert "log" in capsys.readouterr().err.splitlines()[-1]
    assert main([*command, "--checkpoint", "run"]) == 0
    assert [line["event"] for line in lines_of("log")[1:]].count("RunStarted") == 2
    assert lines_of("log")[-1]["nfev"] == 400
