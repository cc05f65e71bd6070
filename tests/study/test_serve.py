"""`evoactors serve`: its answers, and what is left of them after a kill."""

import contextlib
import json
import math
import os
import random
import shutil
import signal
import socket
import sqlite3
import stat
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import evoactors as ea
from evoactors._cli import main
from evoactors._cli.protocol import Client
from evoactors._cli.serve import LONGEST_LINE
from evoactors._reader.stored_run import StoredRun
from evoactors._storage.lines import LineWriter
from evoactors._study.server import Server

SPACE = {"a": ea.Real(-5, 5), "b": ea.Real(-5, 5)}
SERVE = [sys.executable, "-m", "evoactors", "serve", "s"]


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def create(budget, space=SPACE, algorithm="de", **options):
    return ea.Study.create("s", space, budget, algorithm=algorithm, seed=1, **options)


def cost(x):
    return (x[0] - 1) ** 2 + (x[1] + 2) ** 2


class Talk:
    """With a server in this process, which saves only when it must."""

    def __init__(self, server, number=1):
        self.server = server
        self.client = Client(server, number)

    def __call__(self, line):
        answer = self.client.answer(line if isinstance(line, bytes) else f"{line}\n".encode())
        assert "\n" not in answer
        return answer

    def call(self, name, **arguments):
        return json.loads(self(json.dumps({"call": name, **arguments})))

    def ask(self):
        trial, *x = self("ask").split()
        return int(trial), list(map(float, x))

    def after_a_kill(self):
        """A study with the files that a kill would leave now. `cp` opens them, so our locks stay."""
        folder = Path(f"killed{len(os.listdir())}")
        folder.mkdir()
        subprocess.run(["cp", *filter(os.path.exists, ["s", "s-journal", "s-unsaved"]), folder], check=True)
        return folder / "s"


@pytest.fixture
def served():
    with contextlib.ExitStack() as stack:
        yield lambda study: Talk(stack.enter_context(contextlib.closing(Server(study))))


def test_it_asks_for_the_points_of_an_optimizer_however_often_it_saves(served):
    study, optimizer = create(70), ea.Optimizer(SPACE, 70, algorithm="de", seed=1)
    talk = served(study)
    assert talk("best") == "none"
    while not optimizer.done:
        (trial,) = optimizer.ask(1)
        assert talk.ask() == (trial.id, trial.x.tolist())
        assert talk(f"tell {trial.id} {cost(trial.x.tolist())!r}") == "ok"
        optimizer.tell(trial, cost(trial.x.tolist()))
        if trial.id % 30 == 0:
            talk.server.saved().extend(0)
    assert talk("ask") == "done"
    best = optimizer.result()
    assert list(map(float, talk("best").split())) == [best.fun, *best.x]
    assert talk.server.saved().result().fun == best.fun


def test_the_trials_of_a_client_that_leaves_are_handed_out_again(served):
    first = served(create(2))
    second = Talk(first.server, 2)
    lost, kept = first.ask(), second.ask()
    assert second("ask") == "wait"
    first.client.leave()
    assert [second.ask(), second("ask")] == [lost, "wait"]
    first.client.leave()
    assert [second("ask"), second(f"tell {kept[0]} 1"), second(f"tell {lost[0]} 2")] == ["wait", "ok", "ok"]


@pytest.mark.parametrize(
    ("line", "value"),
    [
        (b"tell 0 1.5\r\n", 1.5),
        (b"\xef\xbb\xbf  TELL\t0   0.15000000000000000D+001 \n", 1.5),
        (b"tell 0.0 0.15-100\n", 1.5e-101),
        (b"tell 0 1.234\n", 1.234),
        (b"tell 0 -inf\n", -math.inf),
        *(
            (b"tell 0 %b\n" % word, None)
            for word in (b"failed", b"NaN", b"-nan(ind)", b"Infinity", b"nan 1 x")
        ),
    ],
)
def test_numbers_as_other_languages_write_them(served, line, value):
    talk = served(create(2))
    talk.ask()
    assert talk(line) == "ok"
    told = talk.server.saved().trials()[0]
    assert (told["status"], told["value"]) == (("done", value) if value else ("failed", told["value"]))


BAD_LINES = {
    "": "expected ask",
    "ask 2": "expected ask",
    "tell 1": "expected tell ID VALUE",
    "tell 7 1 0": "unknown id 7",
    "tell -1 1 0": "unknown id -1",
    "tell 1.5 1 0": "not a whole number",
    f"tell {10**30} 1 0": "not a whole number",
    "tell 1 1,5 0": "has a comma",
    "tell 1 1_5 0": "not a number",
    "tell 1 1e999 0": "too large",
    "tell 1 ******** 0": "did not fit",
    "tell 1 1": "number of constraints changed",
    "tell 1 1 0 0": "number of constraints changed",
    "tell 0 2 0": "--correct",
    '{"call": "tell", "id": 1': "not one JSON object",
    '{"a":' * 100_000: "not one JSON object",
    '{"call": "tell", "id": 1, "id": 2, "value": 1}': "a key twice",
    '{"call": "tell", "id": 1}': "needs 'value'",
    '{"call": "tell", "value": 1}': "needs 'id'",
    '{"call": "tell", "id": true, "value": 1}': "integer id",
    '{"call": "tell", "id": [1, 7], "value": [1, 2], "ineq": [[0], [0]]}': "unknown id 7",
    '{"call": "tell", "id": [1, 1], "value": [1, 2], "ineq": [[0], [0]]}': "id 1",
    '{"call": "tell", "id": 1, "values": 1}': "got 'values'",
    '{"call": "ask", "n": 1e9}': "at most",
    '{"call": "aks"}': "did you mean 'ask'",
    '{"call": "release"}': "say which",
    '{"call": "tell_file", "path": "-"}': "plain file",
    '{"call": "export", "path": "s"}': "the study itself",
}


def test_a_bad_line_gets_its_cause_and_changes_nothing(served):
    talk = served(create(9))
    assert [talk.ask()[0], talk("tell 0 1 0"), talk.ask()[0]] == [0, "ok", 1]
    before = talk.call("trials"), talk.call("status")
    for line, cause in BAD_LINES.items():
        answer = talk(line)
        assert cause in (json.loads(answer)["error"] if line[:1] == "{" else answer.split("error: ")[1])
    assert (talk.call("trials"), talk.call("status")) == before
    assert [talk("tell 0 1 0"), talk("tell 1 3 0")] == ["ok", "ok"]


@pytest.mark.slow
def test_any_line_gets_one_line(served):
    talk = served(create(9))
    words = (
        st.sampled_from([b"tell", b"0", b"1", b"nan", b"skipped", b"{", b"\xff", b"\xe2\x80\x8b"])
        | st.binary()
    )

    @settings(max_examples=100)
    @given(st.lists(words, max_size=4))
    def check(parts):
        answer = talk(b" ".join(parts).replace(b"\n", b"") + b"\n")
        assert answer.startswith(("error: ", '{"error"')) and "TRACEBACK" not in answer

    check()
    assert talk.call("trials") == {"trials": []}


def test_constraints_and_several_objectives(served):
    talk = served(create(9, algorithm="gde3", objectives="cost,gain:max"))
    x = [talk.ask()[1] for _ in range(5)]
    assert "tell ID VALUE VALUE" in talk("tell 0 1")
    assert [talk("tell 0 1 9 0.5"), talk("best")] == ["ok", "none"]
    lines = ["tell 1 2 3 -1", "tell 2 failed", "tell 3 skipped skipped 4", "tell 4 skipped 4"]
    assert list(map(talk, lines[:3])) == ["ok"] * 3
    assert "error" in talk(lines[3])
    assert list(map(float, talk("best").split())) == [2, 3, *x[1]]
    statuses = [trial["status"] for trial in talk.call("trials")["trials"]]
    assert statuses == ["done", "done", "failed", "skipped", "pending"]


def test_json_has_the_whole_interface(served):
    talk = served(create(4, {"rate": ea.Real(0, 1), "alloy": ea.Choice(["steel", "brass"])}))
    asked = talk.call("ask", n=4)["trials"]
    assert asked[0]["params"] == {
        "rate": asked[0]["x"][0],
        "alloy": ["steel", "brass"][int(asked[0]["x"][1])],
    }
    assert [t["seed"] for t in asked] == talk.server.saved().pending.seeds.tolist()
    assert talk.call("ask") == {"trials": [], "done": False}
    assert talk.call("tell", id=0, value=5, ineq={"mass": -1}, eq={"gap": 0}, info={"steps": 3}) == {"new": 1}
    told = {"id": [0, 1], "value": [4, 6], "ineq": {"mass": [-1, -2]}, "eq": {"gap": [0, 0]}}
    assert talk.call("tell", **told, correct=True) == {"new": 2}
    assert talk.call("release", id=2) == {"released": [2]}
    assert talk.call("pending") == {"trials": asked[3:]}
    assert talk.call("drop", id=[3]) == {"dropped": [3]}
    assert talk.call("tell", id=2, value=None) == {"new": 1}
    point = {"rate": 0.5, "alloy": "brass"}
    assert talk.call("inject", params=point, value=1, ineq={"mass": 0}, eq={"gap": 0}) == {"new": 1}
    assert talk.call("extend", evaluations=2) == {"budget": 6}
    status = talk.call("status")
    assert [status[key] for key in ("params", "nfev", "failures", "budget")] == [point, 3, 1, 6]
    Path("table.csv").write_text(f"id,value,ineq_mass,eq_gap\n{talk.ask()[0]},7,0,0\n")
    assert talk.call("tell_file", path="table.csv")["new"] == 1
    talk.call("export", path="all.csv")
    assert talk.call("inject_file", path="all.csv")["repeated"] == 1


@pytest.mark.parametrize(
    "kind",
    [
        "de",
        "several",
        *(pytest.param(kind, marks=pytest.mark.slow) for kind in ("auto", "constrained", "noisy")),
    ],
)
def test_every_answer_is_in_the_files_that_a_kill_leaves(served, kind):
    options = {
        "de": {"algorithm": ea.algorithms.DE(population=5), "maximize": True},
        "several": {"algorithm": ea.algorithms.GDE3(population=5), "objectives": "cost,gain:max"},
        "noisy": {"noisy": True},
    }.get(kind, {"algorithm": "auto"})
    talk, rng = served(create(40, **options)), random.Random(1)
    out, told, killed = {}, {}, []

    def result(x):
        value = [cost(x), x[0]] if kind == "several" else cost(x) + rng.random() * (kind == "noisy")
        return {"value": value, "ineq": {"most": x[0]} if kind == "constrained" else None}

    while len(told) < 40:
        out |= {trial["id"]: trial["x"] for trial in talk.call("ask", n=3 - len(out))["trials"]}
        trial = rng.choice(list(out))
        x = out.pop(trial)
        told[trial] = result(x) if len(told) % 7 != 5 else {"value": None}
        assert talk.call("tell", id=trial, **told[trial], info={"n": trial}) == {"new": 1}
        if len(told) == 17:
            talk.server.saved()
        if len(told) in (12, 19, 40):
            killed.append((talk.after_a_kill(), dict(told), dict(out)))
    for path, told, out in killed:
        assert StoredRun(path).result.nfev == len(told)
        study = ea.Study(path)
        assert study.nfev == len(told)
        done = {
            t["id"]: t["value"] for t in study.trials() if t["status"] == "done" and t["info"]["n"] == t["id"]
        }
        assert done == {trial: each["value"] for trial, each in told.items() if each["value"]}
        if kind in ("de", "auto"):
            assert study.result().fun == (max if kind == "de" else min)(done.values())
        assert {trial.id: trial.x.tolist() for trial in study.ask(len(out))} == out
        study.release()
        while batch := study.ask(10):
            assert not told.keys() & set(batch.ids.tolist())
            study.tell(batch, [ea.Outcome(**result(trial.x)) for trial in batch])
        assert (study.done, study.nfev, len(study.trials())) == (True, 40, 40)
        assert os.listdir(path.parent) == ["s"]


def test_a_torn_or_foreign_file_of_answers_is_not_believed(served):
    talk = served(create(9))
    for trial in range(3):
        talk.ask()
        talk(f"tell {trial} 1")
    torn, foreign = talk.after_a_kill(), talk.after_a_kill()
    unsaved = Path(f"{torn}-unsaved")
    unsaved.write_bytes(unsaved.read_bytes()[:-9] + bytes(99) + b"\n")
    assert [trial["status"] for trial in ea.Study(torn).trials()] == ["done", "done", "released"]
    foreign.unlink()
    assert ea.Study.create(foreign, SPACE, 9, algorithm="de", seed=1).trials() == []


def test_a_full_disk_refuses_one_result_and_loses_no_other(served, monkeypatch):
    talk = served(create(9))
    assert [talk.ask()[0], talk.ask()[0], talk.ask()[0]] == [0, 1, 2]
    assert [talk("tell 0 5"), talk("tell 1 4")] == ["ok", "ok"]

    def full(self, lines):
        raise OSError(28, "No space left on device", str(self.path))

    with monkeypatch.context() as patch:
        patch.setattr(LineWriter, "write", full)
        assert "No space left" in talk("tell 2 1")
    assert talk("best").startswith("4.0 ")
    assert [talk("tell 2 3"), talk.call("status")["nfev"], talk.server.saved().nfev] == ["ok", 3, 3]


def test_a_long_reader_delays_no_answer(served, monkeypatch):
    monkeypatch.setattr("evoactors._study.server.TURN", 0)
    talk = served(create(9))
    with contextlib.closing(sqlite3.connect("s", isolation_level=None)) as reader:
        reader.execute("BEGIN")
        reader.execute("SELECT * FROM trials").fetchall()
        for trial in range(3):
            assert [talk.ask()[0], talk(f"tell {trial} failed")] == [trial, "ok"]
            talk.server.tick()
        assert ea.Study(talk.after_a_kill()).nfev == 3
    assert talk.server.saved().nfev == 3


# Real processes


class Peer:
    def __init__(self):
        self.socket = socket.socket(socket.AF_UNIX)
        try:
            self.socket.connect("socket")
        except OSError:
            self.socket.close()
            raise
        self.lines = self.socket.makefile("rb")

    def __call__(self, line):
        self.socket.sendall(f"{line}\n".encode())
        if not (answer := self.lines.readline()).endswith(b"\n"):
            raise ConnectionResetError
        return answer.decode().strip()

    def close(self):
        self.lines.close()
        self.socket.close()


@pytest.fixture
def stack():
    with contextlib.ExitStack() as stack:
        yield stack


def start(stack):
    server = stack.enter_context(subprocess.Popen([*SERVE, "--socket", "socket"], stderr=subprocess.PIPE))
    stack.callback(server.kill)
    assert b"serving s on socket" in server.stderr.readline()
    return server


@pytest.mark.slow
def test_standard_streams():
    study = create(9)
    lines = [b"ask", b"tell 0 2", b"ask", b"tell 1 " + b"1" * LONGEST_LINE, b"best", b"tell 1 12"]
    done = subprocess.run(SERVE, input=b"\n".join(lines), capture_output=True, check=True)
    answers = done.stdout.decode().splitlines()
    assert [answer.split()[0] for answer in answers] == ["0", "ok", "1", "error:", "2.0", "error:"]
    assert "at most 16 MB" in answers[3] and "cut off" in answers[5]
    assert [trial["status"] for trial in study.trials()] == ["done", "released"]
    assert (os.listdir(), done.stderr) == (["s"], b"")


@pytest.mark.slow
def test_a_socket_serves_beside_stuck_clients_and_other_commands(stack, capsys):
    study = create(10**7)
    server = start(stack)
    assert stat.S_IMODE(os.stat("socket").st_mode) == 0o600
    for path, cause in (("socket", "another server"), ("s", "is no socket"), ("x" * 200, "too long")):
        assert main(["serve", "s", "--socket", path]) == 1
        assert cause in capsys.readouterr().err
    silent, deaf, busy = (stack.enter_context(contextlib.closing(Peer())) for _ in range(3))
    held = silent("ask").split()[0]
    silent.socket.sendall(b"tell " + held.encode() + b" 1")
    deaf.socket.setblocking(False)
    with contextlib.suppress(BlockingIOError):
        while True:
            deaf.socket.send(b"nonsense\n" * 1000)
    told, stop = [], threading.Event()

    def loop():
        while not stop.is_set():
            trial = busy("ask").split()[0]
            told.append(busy(f"tell {trial} 5"))

    thread = threading.Thread(target=loop)
    thread.start()
    stack.callback(thread.join)
    stack.callback(stop.set)
    while len(told) < 50:
        time.sleep(0.01)
    assert len(told) <= study.nfev
    assert len(told) <= StoredRun("s").result.nfev
    study.tell(study.ask(1), -7)
    assert (
        main(["work", "s", "-n", "2", "--", "sh", "-c", "echo {a}; echo {b}"])
        == main(["export", "s", "all.csv"])
        == 0
    )
    stop.set()
    thread.join()
    assert set(told) == {"ok"} and busy("best").startswith("-7.0 ")
    assert study.pending.ids.tolist() == [int(held)]
    server.terminate()
    assert server.wait() == -signal.SIGTERM
    assert (study.nfev, len(study.pending)) == (len(told) + 3, 0)
    assert sorted(os.listdir()) == ["all.csv", "s"]


@pytest.mark.slow
def test_after_a_warning_it_takes_results_until_its_clients_leave(stack):
    study = create(10**6)
    server = start(stack)
    with contextlib.closing(Peer()) as peer:
        peer("ask")
        server.send_signal(signal.SIGUSR1)
        while peer("ask") != "done":
            time.sleep(0.01)
        assert peer("tell 0 1") == "ok"
    assert (server.wait(), study.nfev, len(study.pending)) == (0, 1, 0)


CLIENT = """
import os, socket, sys
with socket.socket(socket.AF_UNIX) as connection:
    connection.connect("socket")
    lines, acknowledged = connection.makefile("rb"), os.open("acknowledged", os.O_WRONLY | os.O_APPEND)
    while True:
        connection.sendall(b"ask\\n")
        trial, a, b = lines.readline().split()
        value = (float(a) - 1) ** 2 + (float(b) + 2) ** 2
        connection.sendall(b"tell %b %r\\n" % (trial, value))
        if lines.readline() == b"ok\\n":
            os.write(acknowledged, b"%b %r\\n" % (trial, value))
"""


@pytest.mark.slow
def test_kills_at_random_moments_lose_no_acknowledged_result(stack):
    study, rng = create(10**7), random.Random(30)
    Path("acknowledged").touch()

    def client():
        process = subprocess.Popen([sys.executable, "-S", "-c", CLIENT], stderr=subprocess.DEVNULL)
        stack.callback(stack.enter_context(process).kill)
        return process

    for life in range(4):
        server = start(stack)
        size, clients = os.path.getsize("acknowledged"), [client() for _ in range(3)]
        while os.path.getsize("acknowledged") == size:
            time.sleep(0.01)
        for _ in range(rng.randint(1, 4)):
            time.sleep(rng.uniform(0, 0.2))
            clients.pop(0).kill()
            clients.append(client())
        time.sleep(rng.uniform(0, 0.2))
        server.kill()
        for process in (server, *clients):
            process.wait()
        if life % 2:  # else the next server is the first to see the remains
            assert study.nfev >= len(Path("acknowledged").read_text().splitlines())
    batch = study.ask(sum(trial["value"] is None for trial in study.trials()))
    study.tell(batch, list(map(cost, batch.x.tolist())))
    trials = study.trials()
    values = {trial["id"]: trial["value"] for trial in trials}
    for trial, value in map(str.split, Path("acknowledged").read_text().splitlines()):
        assert values[int(trial)] == float(value)
    assert all(trial["value"] == cost(list(trial["params"].values())) for trial in trials)
    assert (study.nfev, len(study.pending)) == (len(values), 0)
    assert study.result().fun == min(values.values())


@pytest.mark.slow
@pytest.mark.parametrize(("compiler", "source"), [("cc", "pid.c"), ("gfortran", "shot.f90")])
def test_examples_in_other_languages(root, compiler, source):
    if not shutil.which(compiler):
        pytest.skip(f"needs {compiler}")
    source = root / "examples/serve" / source
    space, is_c = ea.read_space(source.with_suffix(".toml")), compiler == "cc"
    study = ea.Study.create(f"{source.stem}.study", space, 600 if is_c else 60, seed=1, maximize=not is_c)
    subprocess.run([compiler, "-Wall", "-Werror", "-o", "loop", source], check=True)
    env = os.environ | {"PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])}
    copies = [
        subprocess.Popen(["./loop", study.path], env=env, stdout=subprocess.PIPE) for _ in range(1 + is_c)
    ]
    printed = [copy.communicate(timeout=300)[0] for copy in copies]
    best = study.result()
    assert study.done and best.feasible and [copy.returncode for copy in copies] == [0] * len(copies)
    assert np.array(printed[0].split(b":")[1].split(), float).tolist() == [best.fun, *best.x]
    assert best.fun < 1.2 if is_c else best.x[0] == pytest.approx(37, abs=0.2)
    assert sorted(os.listdir()) == ["loop", study.path.name]
