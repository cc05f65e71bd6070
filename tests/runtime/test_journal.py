"""A damaged journal is never believed, and costs only its damaged lines."""

import contextlib
import json
import shutil
import time
import zlib
from pathlib import Path

import pytest

import evoactors as ea
from evoactors import testing
from evoactors._files.entries import parse_journal
from evoactors.algorithms import DE

STORED = Path(__file__).parents[1] / "formats" / "journal-2"
BOX, BUDGET, PAID = [(-5, 5)] * 2, 30, 14
OPTIONS = {"algorithm": DE(population=4), "seed": 1, "checkpoint": "run", "checkpoint_every": 1e6}


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(calls, **options):
    def simulate(x):
        calls.append(x.tolist())
        if len(calls) == PAID + 1:
            raise SystemExit  # as abruptly as a kill
        time.sleep(0.003)
        return 100 + float(x @ x)

    return ea.minimize(simulate, BOX, BUDGET, **OPTIONS, **options)


def killed(calls, **options):
    with pytest.raises(SystemExit):
        run(calls, **options)
    return Path("run.journal").read_bytes().splitlines(keepends=True)


def place_of(trial, lines):
    return next(place for place, line in enumerate(lines) if line.startswith(b'{"id": %d,' % trial))


@pytest.mark.parametrize(
    ("old", "new"),
    [(b'"value": 1', b'"value":-1'), (b'"value"', b'"valve"'), (b'"crc32"', b'"crc"'), (b"[", b"\0\xff\r")],
)
@pytest.mark.parametrize("synchronous", [True, False])
@pytest.mark.parametrize("islands", [None, 2])
def test_a_damaged_line_is_evaluated_again_and_later_ones_count(old, new, synchronous, islands):
    calls, options = [], {"synchronous": synchronous, "islands": islands}
    lines = killed(calls, **options)
    place = place_of(5, lines)
    lost = json.loads(lines[place])["x"]
    lines[place] = lines[place].replace(old, new)
    Path("run.journal").write_bytes(b"".join(lines))
    with pytest.warns(UserWarning, match=f"run.journal: line {place + 1} is damaged"):
        result = run(calls, **options)
    assert result.nfev == BUDGET == len(set(result.trials["id"])) and not result.repeatable
    assert len(calls[PAID + 1 :]) == BUDGET - PAID + 1 and lost in calls[PAID + 1 :]
    counted = list(map(list, zip(result.trials["x0"], result.trials["x1"], strict=True)))
    assert all(x in counted for x in calls[:PAID]) and result.fun >= 100


@pytest.mark.parametrize("name", ["run", "run.journal"])
def test_a_warm_start_leaves_a_damaged_line_out(name):
    calls = []
    lines = killed(calls)
    lines[place_of(5, lines)] = lines[place_of(5, lines)].replace(b'"value": 1', b'"value":-1')
    Path("run.journal").write_bytes(b"".join(lines))
    with pytest.warns(UserWarning, match="is damaged, and left out"):
        result = ea.Optimizer(BOX, 10, warm_start=name).result()
    assert set(result.trials["x0"]) == {x[0] for x in calls[:5] + calls[6:PAID]} and result.fun >= 100


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b'"journal": 2', b'"journal": 1', "first line of run.journal is damaged"),
        (b'"journal"', b'"journey"', "first line of run.journal is damaged"),
        (b'"seed": 1', b'"seed": 7', "first line of run.journal is damaged"),
        (b'"journal": 2', b'"journal": 3', "format version 3; this reads up to 2"),
    ],
)
def test_a_journal_with_another_first_line_is_refused_and_kept(old, new, message):
    content = b"".join(killed([])).replace(old, new)
    Path("run.journal").write_bytes(content)
    for use in (lambda: run([]), lambda: ea.Optimizer(BOX, 10, warm_start="run.journal")):
        with pytest.raises(ValueError, match=message):
            use()
    assert Path("run.journal").read_bytes() == content


def test_no_changed_byte_gives_a_line_that_was_not_written():
    content = b"".join((STORED / "run.journal").read_bytes().splitlines(keepends=True)[:4])
    written = parse_journal(content.decode(), "it")
    for place in range(len(content)):
        for bit in range(8):
            changed = content[:place] + bytes([content[place] ^ 1 << bit]) + content[place + 1 :]
            with contextlib.suppress(ValueError):
                found = parse_journal(changed.decode(errors="replace"), "it")
                assert found.header == written.header and all(line in written.lines for line in found.lines)
                assert found.damaged or place == len(content) - 1  # without its newline, it looks cut off


def test_a_stored_journal_resumes_and_has_the_checksums_that_the_manual_describes():
    shutil.copytree(STORED, ".", dirs_exist_ok=True)
    for line in Path("run.journal").read_bytes().splitlines():
        assert int(json.loads(line)["crc32"], 16) == zlib.crc32(line.rpartition(b', "crc32"')[0])
    calls = []
    with pytest.warns(UserWarning, match="changed since"):
        result = ea.minimize(lambda x: calls.append(x) or 1e9, BOX, BUDGET, **OPTIONS)
    assert (result.nfev, len(calls), result.repeated) == (BUDGET, BUDGET - PAID, 0)


def test_a_journal_of_version_1_is_a_warm_start():
    path = STORED.parent / "runs-1" / "killed-dish.journal"
    values = [line["value"] for line in map(json.loads, path.read_text().splitlines()) if "id" in line]
    assert ea.Optimizer(testing.BOX, 10, warm_start=path).result().fun == min(values)
