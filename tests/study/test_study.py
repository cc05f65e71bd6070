import shutil
import sqlite3
import subprocess
import sys
from pathlib import PurePosixPath, PureWindowsPath

import attrs
import numpy as np
import pytest

import evoactors as ea
from evoactors._storage.database import uri_of

BOX = [(-5, 5)] * 3


@pytest.fixture
def study(tmp_path):
    return ea.Study.create(tmp_path / "my study?#1", BOX, 20, algorithm="de", seed=1)


@pytest.mark.parametrize("algorithm", ["auto", "de", "dish"])
def test_a_study_gives_the_bits_of_an_optimizer(tmp_path, algorithm):
    settings = {"algorithm": algorithm, "seed": 4, "maximize": True}
    ea.Study.create(tmp_path / "study", BOX, 300, **settings)
    optimizer = ea.Optimizer(BOX, 300, **settings)
    while not optimizer.done:
        ours, theirs = ea.Study(tmp_path / "study").ask(), optimizer.ask()
        assert np.array_equal(ours.x, theirs.x)
        for told in (ea.Study(tmp_path / "study"), optimizer):
            told.tell(ours, -(ours.x**2).sum(axis=1), ineq=ours.x[:, :1])
    study = ea.Study(tmp_path / "study")
    assert (study.done, study.nfev, study.result().fun) == (True, 300, optimizer.result().fun)
    study.extend(5)
    assert (study.budget, len(study.ask(9))) == (305, 5)


def test_repeats_are_harmless_and_conflicts_change_nothing(study):
    batch = study.ask(3)
    assert study.tell(batch[:2], [1.0, None]) == 2
    assert study.tell(batch[:2], [1.0, np.inf]) == 0
    with pytest.raises(ValueError, match=r"id 1 was told before: expected a failure again, got 2\.0"):
        study.tell([2, 1], [0.5, 2.0])
    assert (study.nfev, study.result().failures, study.pending.ids.tolist()) == (2, 1, [2])


def test_released_trials_keep_their_ids_and_may_still_be_told(study):
    batch = study.ask(4)
    study.tell(0, 1.0)
    assert study.release(older_than=3600) == []
    assert study.release([0, 1]) == [1]
    assert study.release(older_than=0) == [2, 3]
    study.tell(2, 0.5)
    again = study.ask(2)
    assert np.array_equal(again.x, batch.x[[1, 3]])
    assert [trial["status"] for trial in study.trials()] == ["done", "pending", "done", "pending"]
    with pytest.raises(ValueError, match="unknown id 99"):
        study.release(99)


def test_creating_overwrites_nothing(study, tmp_path):
    study.ask(1)
    with pytest.raises(FileExistsError):
        ea.Study.create(study.path, BOX, 20)
    assert len(ea.Study.create(study.path, BOX, 20, algorithm="de", exist_ok=True).pending) == 1
    with pytest.raises(ValueError, match="budget is 20 there and 30 here"):
        ea.Study.create(study.path, BOX, 30, algorithm="de", exist_ok=True)
    for content in ("x", "notes\n" * 100):
        (tmp_path / "notes").write_text(content)
        with pytest.raises(ValueError, match="not an evoactors study"):
            ea.Study.create(tmp_path / "notes", BOX, 20)
        assert (tmp_path / "notes").read_text() == content
    with pytest.raises(ValueError, match="the study itself"):
        study.export(study.path)
    with pytest.raises(ValueError, match="variable named 'Value'"):
        ea.Study.create(tmp_path / "other", {"Value": (0, 1)}, 20)


def test_files_that_cannot_be_opened_say_why(study, tmp_path):
    with pytest.raises(FileNotFoundError, match="no such study"):
        ea.Study(tmp_path / "absent")
    (tmp_path / "cut").write_bytes(study.path.read_bytes()[:6000])
    with pytest.raises(ValueError, match="damaged or cut off"):
        ea.Study(tmp_path / "cut")
    connection = sqlite3.connect(study.path)
    connection.execute("PRAGMA user_version = 4")
    connection.close()
    with pytest.raises(ValueError, match="format version 4"):
        ea.Study(study.path)


def test_an_own_algorithm_is_handed_in_again(tmp_path):
    @attrs.frozen(kw_only=True)
    class Mine(ea.algorithms.DE):
        pass

    ea.Study.create(tmp_path / "study", BOX, 20, algorithm=Mine())
    with pytest.raises(ValueError, match=r"your own Mine.*Study\(path, algorithm="):
        ea.Study(tmp_path / "study")
    assert len(ea.Study(tmp_path / "study", algorithm=Mine()).ask(2)) == 2


def test_a_study_of_version_1_goes_on(root, tmp_path):
    study = ea.Study(shutil.copy(root / "tests/formats/study-1.sqlite", tmp_path))
    assert (study.nfev, study.result().fun, study.pending.ids.tolist()) == (2, 1.5, [2])
    study.tell(2, 0.5, ineq=[-1])
    assert study.result().params == study.trials()[2]["params"]
    while not study.done:
        study.tell(batch := study.ask(), batch.x[:, 0], ineq=-batch.x[:, :1])
    assert study.nfev == 30


# Forked, so that eight processes cost one start-up. Each notes the tells that the study has confirmed.
CROWD = """
import multiprocessing, os, random, signal, sys, time
import evoactors as ea
from evoactors._study.visit import Visit

def work(study):
    with open(sys.argv[2], "a", buffering=1) as confirmed:
        while len(batch := study.ask(random.randint(1, 3))):
            study.tell(batch, batch.x.sum(axis=1))
            confirmed.write("".join(f"{trial.id}\\n" for trial in batch))

def die_within_a_transaction(study):
    def save(visit, save=Visit.save):
        save(visit)
        visit.database.execute("PRAGMA cache_size = 1")  # half-done pages reach the file
        visit.database.put("ballast", bytes(500_000))
        os.kill(os.getpid(), signal.SIGKILL)
    batch = study.ask(2)
    Visit.save = save
    study.tell(batch, batch.x.sum(axis=1))

def start(target):
    process = multiprocessing.get_context("fork").Process(target=target, args=(study,))
    process.start()
    return process

ea.minimize(sum, [(0, 1)] * 3, 100, algorithm="de")
study = ea.Study(sys.argv[1])
study.tell(batch := study.ask(2), batch.x.sum(axis=1))
start(die_within_a_transaction).join()
crowd = [start(work) for _ in range(8)]
for victim in range(8):
    time.sleep(0.05)
    crowd[victim].kill()
    crowd.append(start(work))
for process in crowd:
    process.join()
print(*(process.exitcode for process in crowd))
"""


@pytest.mark.slow
def test_eight_processes_with_kills_leave_exact_counts(tmp_path):
    study = ea.Study.create(tmp_path / "study", BOX, 500, algorithm="de", seed=1)
    command = [sys.executable, "-c", CROWD, study.path, tmp_path / "confirmed"]
    exits = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert "-9" in exits[:8]
    assert exits[8:] == ["0"] * 8

    trials, lost = study.trials(), study.pending
    told = {trial["id"] for trial in trials if trial["status"] == "done"}
    confirmed = [int(line) for line in (tmp_path / "confirmed").read_text().split()]
    assert len(confirmed) == len(set(confirmed))
    assert set(confirmed) <= told
    assert {2, 3} <= set(lost.ids.tolist())
    assert (len(trials), study.nfev, len(lost)) == (500, len(told), 500 - len(told))

    study.release()
    study.tell(batch := study.ask(500), batch.x.sum(axis=1))
    values = [trial["value"] for trial in study.trials()]
    assert values == pytest.approx([sum(trial["params"].values()) for trial in trials])
    assert (study.done, study.nfev, study.result().fun) == (True, 500, min(values))


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (PureWindowsPath(r"\\server\share\a b.db"), "file:////server/share/a%20b.db"),
        (PureWindowsPath(r"C:\runs\a#1.db"), "file:///C:/runs/a%231.db"),
        (PurePosixPath("/runs/50%?.db"), "file:///runs/50%25%3F.db"),
    ],
)
def test_the_address_of_a_file_names_no_host(path, uri):
    assert uri_of(path) == uri


def test_sqlite_gets_only_the_address_by_position(tmp_path, monkeypatch):
    """Python 3.15 refuses more."""
    connect = sqlite3.connect
    monkeypatch.setattr(sqlite3, "connect", lambda address, **options: connect(address, **options))
    assert len(ea.Study.create(f"/{tmp_path}/a b?.db", [(0, 1)], 10).ask(1)) == 1
