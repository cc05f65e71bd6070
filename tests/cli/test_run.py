import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import evoactors as ea
import problems
import topologies
from evoactors.algorithms import DE, DISH

COMMAND = str(Path(sys.executable).with_name("evoactors"))


@pytest.mark.parametrize(
    ("options", "arguments"),
    [
        ("--algorithm dish", {"algorithm": "dish"}),
        (
            "--algorithm DE(f=[0.5,1],mutation=best/1) --set population=8,f=0.1 --stop generations=9",
            {"algorithm": DE(f=(0.5, 1), mutation="best/1", population=8), "stop": ea.Stop(generations=9)},
        ),
        ("--algorithm de --target 30", {"algorithm": "de", "stop": ea.Stop(target=30)}),
        (
            "--islands 3 --model pde:phi=0.5 --algorithm de --algorithm dish --set population=8",
            {"islands": topologies.pde(3, 0.5), "algorithm": [DE(population=8), DISH(population=8)]},
        ),
        (
            "--islands 4 --topology neighbours:mu=2 --migration every=2,replace=worst "
            "--algorithm de:population=8",
            {
                "islands": topologies.ibdde(4, every=2, replace="worst", topology=topologies.Neighbours(2)),
                "algorithm": DE(population=8),
            },
        ),
        (
            "--islands 2 --model mpc --migration restart=true --algorithm de:population=8",
            {"islands": topologies.mpc(2, restart=True), "algorithm": DE(population=8)},
        ),
    ],
)
def test_the_command_is_the_python_call(cli, options, arguments):
    printed = cli(f"run rastrigin:shift=1 --dim 4 --budget 1e3 --seed 1 --json {options}").json
    result = ea.minimize(problems.get("rastrigin", 4, shift=1), budget=1000, seed=1, **arguments)
    assert (printed["x"], printed["nfev"]) == (result.x.tolist(), result.nfev)
    assert printed["history"]["fun"] == result.history.fun.tolist()
    assert [island["fun"] for island in printed["islands"]] == [island.fun for island in result.islands]
    assert sum(edge["arrived"] for edge in printed["traffic"]) == sum(n for n, _ in result.traffic.values())


@pytest.mark.parametrize(
    ("bounds", "corner"),
    [
        ("--bounds -5:-1 --dim 2", [-1, -1]),
        ("--bounds -5 -1e0 --dim 2", [-1, -1]),
        ("--bounds 0,1 --bounds -3,2.5", [1, 2.5]),
        ("--bounds 0:1,-3:2.5", [1, 2.5]),
        ("--bounds [(0,1),(-3,2.5)]", [1, 2.5]),
        ("--bounds a=0:1,b=2:3", {"a": 1, "b": 3}),
    ],
)
def test_bounds(cli, bounds, corner):
    Path("total.py").write_text(
        "def f(x):\n    print('noise')\n    return sum(x.values() if type(x) is dict else x)"
    )
    printed = cli(
        f"run total.py:f {bounds} --maximize --budget 3000 --algorithm de:population=40 --seed 1 --json"
    )
    assert printed.json["params"] == pytest.approx(corner, abs=1e-2)


def test_a_program_with_a_template_and_failures(cli):
    Path("deck.txt.template").write_text("{n}")
    script = 'read n < deck.txt; [ "$n" != 3 ] || { echo diverged >&2; exit 7; }; echo $((n * n))'
    Path("space.toml").write_text('[variables]\nn = { type = "integer", low = 2, high = 6 }')
    options = "--space space.toml --budget 30 --workers 2 --folder runs --template deck.txt.template --seed 1"
    done = cli(f"run {options} --algorithm de --json --record all.jsonl -- sh -c", script)
    assert (done.json["fun"], done.json["params"]) == (4, {"n": 2})
    assert "exited with code 7" in done.err
    assert "diverged" in done.err
    assert len(list(Path("runs").iterdir())) == len(Path("all.jsonl").read_text().splitlines()) == 30


def test_events_and_the_summary(cli, root):
    done = cli("run sphere --dim 2 --budget 600 --algorithm de:population=5 --islands 2 --async --events log")
    events = [json.loads(line) for line in Path("log").read_text().splitlines()]
    latest = {event["event"]: event for event in events}
    for kept in map(json.loads, (root / "tests/formats/events-1.jsonl").read_text().splitlines()):
        assert kept.keys() <= latest[kept["event"]].keys()
    assert f"best value   {events[-1]['fun']!r}\n" in done.out
    assert "not repeatable" in done.out


def test_a_typo_in_the_objective_shows_its_traceback(cli):
    Path("typo.py").write_text("def f(x):\n    return summ(x)")
    failed = cli("run typo.py:f --bounds 0:1 --budget 500 --algorithm de --json", status=1)
    assert 'typo.py", line 2' in failed.err
    assert failed.err.count('File "') == 1
    assert (failed.json["fun"], failed.json["stop_reason"]) == (None, "error")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run rastrign --dim 2 --budget 9", "did you mean 'rastrigin'"),
        ("run sphere --dim 2 --budget 9 --algorithm dihs", "did you mean 'dish'"),
        ("run sphere --dim 2 --budget 9 --algorithm de:popsize=4", "unknown setting 'popsize'"),
        ("run sphere --dim 2 --budget 9 --algorithm de --set cr", "a setting looks like"),
        ("run sphere --dim 2 --budget 9 --islands 2 --topology rign", "did you mean 'ring'"),
        ("run sphere --dim 2 --budget 9 --islands 2 --migration evry=2", "did you mean 'every'"),
        ("run sphere --dim 2 --budget 9 --model pde", "add --islands"),
        ("run sphere --dim 2", "say when to end"),
        ("run sphere --budget 9", "dim"),
        ("run sphere --dim 3 --bounds 0:1,0:1 --budget 9", "--dim is 3, but --bounds gives 2"),
        ("run sphere --bounds 0,1,2 --budget 9", "--bounds looks like"),
        ("run --budget 9", "name one objective"),
        ("run --budget 9 -- echo {x0}", "--space FILE, or --bounds"),
        ("run --budget 9 --bounds rate=0:1 -- echo {rat}", "did you mean 'rate'"),
        ("list dihs", "did you mean 'dish'"),
    ],
)
def test_a_mistake_is_one_line(cli, line, message):
    failed = cli(line, status=1)
    assert (failed.out, failed.err.count("\n")) == ("", 1)
    assert message in failed.err


def test_every_name_is_listed_with_its_settings(cli):
    names = cli("list --json").json
    assert (names["algorithms"], names["problems"]) == (ea.algorithms.names(), problems.names())
    assert "ibdde" in cli("list models").out
    assert cli("list pde --json").json["settings"]["phi"] == 0.2
    for name in (name for kind in names.values() for name in kind):
        assert cli(f"list {name} --json").json["about"], name


@pytest.mark.slow
def test_ctrl_c_prints_the_result_so_far_and_the_run_resumes(tmp_path):
    (tmp_path / "slow.py").write_text(
        "import itertools, os, time\ncalls = itertools.count()\n"
        "def f(x):\n    os.write(1, b'noise')\n"
        "    if next(calls) == 25 and not os.path.exists('stuck'):\n"
        "        open('stuck', 'w').close(); time.sleep(100)\n    return x @ x"
    )
    options = "slow.py:f --bounds -1:2 --dim 2 --budget 60 --algorithm de --seed 1 --checkpoint saved --json"
    command = [COMMAND, "run", *options.split()]
    with subprocess.Popen(
        command,
        cwd=tmp_path,
        stdout=subprocess.PIPE,
    ) as process:
        while not (tmp_path / "stuck").exists() and process.poll() is None:
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        printed = json.loads(process.communicate(timeout=60)[0])
    assert (process.returncode, printed["stop_reason"], printed["nfev"]) == (130, "interrupted", 25)
    resumed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert resumed.stderr.count("noise") == 35
    whole = ea.minimize(lambda x: x @ x, [(-1, 2)] * 2, 60, algorithm="de", seed=1)
    assert json.loads(resumed.stdout)["x"] == whole.x.tolist()


@pytest.mark.xdist_group("own-ray")
def test_the_users_own_problems_and_topologies_hide_nothing(tmp_path):
    (tmp_path / "topologies.py").write_text(
        "import evoactors as ea\nCENTRE = 0.25\n"
        "class Backwards(ea.Topology):\n    def edges(self, count): return [(1, 0)]"
    )
    (tmp_path / "problems.py").write_text(
        "def f(x):\n    import topologies\n    print('noise')\n"
        "    return float(((x - topologies.CENTRE) ** 2).sum())"
    )

    (tmp_path / "code").mkdir()  # where no worker would look for it
    (tmp_path / "code/mine.py").write_text("import evoactors as ea\nclass Mine(ea.algorithms.DE): pass")

    def run(command, options):
        line = [*command, "run", *options.split(), "--islands", "2", "--seed", "1", "--json"]
        line += ["--budget", "800", "--algorithm", "code/mine.py:Mine:population=8"]
        done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, timeout=300)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    own = "problems.py:f --bounds 0:1 --dim 2 --topology topologies.py:Backwards"
    local, on_ray = run([sys.executable, "-m", "evoactors"], own), run([COMMAND], f"{own} --backend ray")
    assert local["x"] == on_ray["x"] == pytest.approx([0.25, 0.25], abs=0.01)
    assert [(edge["source"], edge["target"]) for edge in on_ray["traffic"]] == [(1, 0)]
    assert run([sys.executable, "-m", "evoactors"], "sphere --dim 2 --backend ray")["nfev"] == 800


def test_a_program_with_named_outputs_from_a_guess(cli):
    options = (
        "run --bounds a=0:1,b=0:1 --budget 1 --x0 a=0.5,b=0.25 --value f --require g>=1 --pattern h=in(.+)s"
    )
    printed = cli(options, "--", "echo", "f = {a}, g: {b} in 3 s").out.splitlines()
    assert [" ".join(line.split()) for line in printed[:6]] == [
        "best value 0.5", "feasible NO, mean violation 0.75: g>=1", "g>=1 0.25 violated",
        "outputs", "g 0.25", "h 3.0",
    ]  # fmt: skip
    assert "one value for each of a, b" in cli(f"{options} --x0 a=1 -- true", status=1).err


def test_workers_for_a_function_need_no_ray(cli, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "ray", None)
    (tmp_path / "m.py").write_text("def f(x):\n    return x[0]\nasync def g(x):\n    return x[0]\n")
    for name in "fg":
        result = cli(f"run m.py:{name} --bounds 0:1 --budget 6 --workers 2 --timeout 60 --json").json
        assert (result["nfev"], result["failures"], result["algorithm"]) == (6, 0, "Auto(parallel=2)")
