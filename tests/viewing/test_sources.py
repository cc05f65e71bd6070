"""What the page is made from: checkpoints, studies and records, and the server that hands it out."""

import hashlib
import http.client
import json
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import attrs
import numpy as np
import pytest

import evoactors as ea
from evoactors._ask_tell.base import core_of
from evoactors._cli import main
from evoactors._reader.record import RecordSettings
from evoactors._result.activity import kind_of_error
from evoactors._result.page.view import view_of
from evoactors._runtime.remote import RemoteArchipelago
from evoactors._storage import container
from evoactors._viewing.files import read
from evoactors._viewing.watching import server_for

FORMATS = Path(__file__).parents[1] / "formats"
SPACE = {
    "w": (0, 1),
    "teeth": ea.Integer(1, 9),
    "wood": ea.Choice(["oak", (1, 2)]),
    "order": ea.Permutation(3),
}


def simulate(p):
    time.sleep(0.003)
    if p["teeth"] < 3:
        raise RuntimeError(f"no mesh at {p['w']}")
    return None if p["teeth"] == 9 else ea.Outcome(p["w"], ineq={"most": p["w"] - 0.8}, info={"steps": 4})


def view(path, **settings):
    return view_of(*read(Path(path), RecordSettings(**settings)))


def digest(folder):
    return {file.name: hashlib.sha1(file.read_bytes()).digest() for file in folder.iterdir()}


def test_a_checkpoint_and_a_record_tell_what_the_result_does(tmp_path):
    files = {"checkpoint": tmp_path / "run", "record": tmp_path / "record"}
    with ThreadPoolExecutor(3) as threads:
        for budget in (40, 80):
            result = ea.maximize(
                simulate,
                SPACE,
                budget,
                algorithm=ea.algorithms.DE(population=20),
                backend=threads,
                seed=1,
                **files,
            )
    before, own, teeth = digest(tmp_path), view_of(result, "run"), result.trials["teeth"]
    assert {group["message"][:26]: group["count"] for group in own["failures"]} == {
        "RuntimeError: no mesh at #": (teeth < 3).sum(),
        "No value and no error: Non": (teeth == 9).sum(),
    }
    assert "80 calls of the objective, up to 3 at once" in own["timeline"]["note"]
    for stored in map(view, files.values()):
        assert stored["answer"]["headline"] == own["answer"]["headline"] == f"Greatest value {result.fun:.8g}"
        assert [stored[part] for part in ("failures", "trials")] == [own["failures"], own["trials"]]
        assert stored["best"]["constraints"] == own["best"]["constraints"]
    assert view(files["checkpoint"])["timeline"] == own["timeline"] and digest(tmp_path) == before
    assert view(files["record"], space=ea.Space(SPACE))["best"] == own["best"]


def test_a_study(tmp_path):
    study = ea.Study.create(tmp_path / "s", {"w": (0, 1)}, 50, objectives="cost,gain:max", seed=1)
    assert view(study.path)["answer"]["headline"] == "No result yet"
    batch = study.ask(5)
    study.tell(batch[:4], [None, *([w, w] for w in batch.x[1:4, 0])])
    study.inject([2**-30], [[2**-30, 2**-30]])
    shown = view(study.path)
    assert shown["answer"]["headline"] == "A front of 4 points" and "4 calls" in shown["timeline"]["note"]
    assert (shown["status"][:2], shown["failures"][0]["ids"]) == (["4 of 50 evaluations", "1 failed"], "0")
    assert shown["failures"][0]["message"] == "No message was kept"


STORED = [*FORMATS.glob("*.sqlite"), *FORMATS.glob("fronts-2/*.s*"), *FORMATS.glob("*/record.jsonl")]
STORED += [*FORMATS.glob("runs-*/islands-*"), *FORMATS.glob("runs-2/*.state"), FORMATS / "runs-1/auto.state"]


@pytest.mark.parametrize("path", sorted(STORED), ids=lambda path: f"{path.parent.name}/{path.name}")
def test_the_files_of_every_version(path):
    stored = read(path, RecordSettings())
    assert json.dumps(view_of(*stored), allow_nan=False) and stored.result.nfev
    assert "restarted after an upgrade" not in dict(stored.result.stages)


def test_a_journals_lines_are_shown_too():
    path = FORMATS / "runs-1" / "killed-islands"
    assert (ea.load(path).nfev, read(path, RecordSettings()).result.nfev) == (32, 62)


@pytest.mark.parametrize("islands", [None, ea.Islands(2, lambda count: [(0, 1)])])
def test_parts_of_the_users_own_are_not_needed(islands, tmp_path):
    @attrs.frozen
    class Mine(ea.algorithms.DE):
        pass

    result = ea.minimize(
        np.sum, [(0, 1)] * 2, 333, algorithm=Mine(), islands=islands, checkpoint=tmp_path / "run"
    )
    stored = read(tmp_path / "run", RecordSettings()).result
    assert (stored.fun, stored.nfev, stored.algorithm, stored.stages) == (result.fun, 333, "Mine", ())


def test_an_own_algorithm_on_hosts_is_shown_with_its_journal(tmp_path):
    @attrs.frozen
    class Mine(ea.algorithms.EMAgES):
        """Its state is unlike that of the stand-in."""

    def killed(x):
        if len(values) == 80:
            raise SystemExit
        time.sleep(0.003)
        return values.append(x.sum()) or values[-1]

    values, path = [], tmp_path / "run"
    call = {"space": [(0, 1)] * 2, "algorithm": Mine(), "islands": 2, "checkpoint": path, "seed": 1}
    ea.minimize(killed, budget=40, **call)
    with pytest.raises(SystemExit):
        ea.minimize(killed, budget=200, **call)
    # Hosts save their islands in parts.
    container.write(path, RemoteArchipelago.like(core_of(ea.load(path, algorithm=Mine()))).saved())
    stored = read(path, RecordSettings()).result
    assert (stored.fun, stored.nfev, stored.algorithm) == (min(values), 80, "Mine")


@pytest.mark.parametrize(
    ("traceback", "kind"),
    [
        (
            'Traceback:\n  File "a.py", line 3\n    f(1)\nKeyError: x2 at -1.5e-3, 0x7f\n',
            "KeyError: x2 at #, #",
        ),
        (
            "ChildProcessError: sim 0.25 exited with code 3; it said:\nbanner\nno mesh",
            "ChildProcessError: sim # exited with code 3; it said: no mesh",
        ),
        ("", ""),
        ("OSError: status 17 at node 40, 3 m/s", "OSError: status 17 at node #, # m/s"),
        (
            "OSError: [Errno 2] ORA-00942, ierr=-4, error 0.25",
            "OSError: [Errno 2] ORA-00942, ierr=-4, error #",
        ),
        ("no /tmp/tmpab_cdefg/mesh.dat in runs/17 or '/scratch/kx'", "no …/mesh.dat in … or '…'"),
        (r"no C:\jobs\a7\out_3.txt for job_12, 5f3a09bc", r"no …\out_#.txt for job_#, #"),
        (
            "sim said:\nbanner\nError: no models.lib\nmore\nNote: done",
            "sim said: Error: no models.lib Note: done",
        ),
    ],
)
def test_messages_are_grouped_by_their_cause(traceback, kind):
    assert kind_of_error(traceback) == kind


@pytest.mark.parametrize(
    ("content", "more", "message"),
    [
        (None, [], "no such checkpoint"),
        (b"", [], "is empty"),
        (b"id,value\n1,2\n", [], "is no checkpoint, study or record"),
        (b'{"event": "Improved"}\n', [], "is no checkpoint, study or record"),
        ((FORMATS / "runs-1/de.state").read_bytes()[:200], [], "cut off"),
        ((FORMATS / "runs-1/de.state").read_bytes(), ["--maximize"], "for a record"),
        ((FORMATS / "runs-1/de.state").read_bytes(), ["--out", "run"], "the run itself"),
    ],
    ids=range(7),
)
def test_what_cannot_be_reported(content, more, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    if content is not None:
        Path("run").write_bytes(content)
    assert main(["report", "run", *more]) == 1 and message in capsys.readouterr().err


def test_the_server_only_reads_and_only_for_this_machine(tmp_path):
    def ask(method="GET", path="/view.json", **headers):
        connection = http.client.HTTPConnection(*server.server_address, timeout=60)
        connection.request(method, path, headers=headers)
        return (response := connection.getresponse()).status, response.headers, response.read()

    with server_for(tmp_path / "run", RecordSettings(), 0) as server:
        server.serve_in_background()
        assert server.server_address[0] == "127.0.0.1" and ask()[0] == 503
        shutil.copy(FORMATS / "runs-1/de.state", tmp_path / "run")
        status, headers, body = ask()
        assert (status, json.loads(body)["title"]) == (
            200,
            "run",
        ) and "Access-Control-Allow-Origin" not in headers
        assert ask(**{"If-None-Match": headers["ETag"]})[0] == 304 and ask(Host="localhost:9")[0] == 200
        foreign = ["example.org", "127.0.0.1.example.org", "localhost:1@example.org", ""]
        assert {ask(path=path, Host=host)[0] for host in foreign for path in ("/", "/view.json")} == {403}
        assert (ask("POST")[0], ask(path="/run")[0], ask(path="/../run")[0]) == (501, 404, 404)
        port = server.server_address[1]
        command = [
            sys.executable,
            "-m",
            "evoactors",
            "run",
            "sphere",
            "--dim=2",
            "--budget=9",
            "--watch",
            f"--port={port}",
        ]
        assert (
            f"cannot listen on port {port}" in subprocess.run(command, capture_output=True, text=True).stderr
        )
        server.shutdown()


def test_a_studys_result_has_its_trials(tmp_path):
    study = ea.Study.create(
        tmp_path / "s", {"a": (0, 1), "b": (0, 1)}, 50, algorithm="de", maximize=True, seed=1
    )
    batch = study.ask()
    study.tell(batch, batch.x[:, 0], ineq=batch.x[:, 1:] - 2)
    result = study.result()
    assert (result.trials["value"] == batch.x[:, 0]).all() and (
        result.trials["ineq_1"] == batch.x[:, 1] - 2
    ).all()
    assert result.importance["a"] > 0.99
    assert (
        [name for name, *_ in view(study.path)["best"]["constraints"]] == [*result.constraints] == ["ineq_1"]
    )
