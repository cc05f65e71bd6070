import json
import logging
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import evoactors.experiments as ex
from evoactors.experiments import _runner, _store
from evoactors.experiments._fingerprint import fingerprint

SMALL = {"problems": [{"name": "sphere", "dim": 2}], "configurations": {"a": "de"}, "budget": 200, "seeds": 2}
MODEL = """
import os, time

def cost(x):
    if os.path.exists("slow"):
        time.sleep(0.0002)
    return float(x @ x)
"""
PLAN = """
budget = 300
seeds = 8
problems = [{ objective = "model.py:cost", bounds = [-1, 2], dim = 3 }]
[configurations.plain]
algorithm = "de"
f = { sweep = [0.4, 0.8] }
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a variation of the small plan in one folder. Gives the results and how many runs it took."""
    calls, perform = [], _runner.perform
    monkeypatch.setattr(_runner, "perform", lambda *job: calls.append(job) or perform(*job))

    def run(**changes):
        calls.clear()
        return ex.run(ex.Plan(**SMALL | changes), tmp_path), len(calls)

    return run


def lines(folder):
    return [json.loads(line) for line in (folder / "runs.jsonl").read_text().splitlines()]


def own(objective, **more):
    return [{"objective": objective, "space": [(-1, 1)] * 2, "name": "own", **more}]


def test_only_what_is_new_runs(run, tmp_path):
    assert [run()[1], run()[1], run(seeds=3)[1]] == [2, 0, 1]
    results, count = run(seeds=3, configurations={"renamed": "de", "b": "dish"}, tolerance=1)
    assert count == 3
    assert {line["configuration"] for line in lines(tmp_path)} == {"renamed", "b"}
    assert ex.load(tmp_path).runs == results.runs


@pytest.mark.parametrize(
    "change",
    [
        {"budget": 201},
        {"stop": {"generations": 1}},
        {"configurations": {"a": {"algorithm": "de", "f": 0.6}}},
        {"configurations": {"a": {"algorithm": "de", "islands": 2}}},
        {"problems": [{"name": "sphere", "dim": 2, "shift": 1}]},
    ],
)
def test_a_changed_setting_is_never_mixed_and_loses_nothing(run, tmp_path, change):
    before, _ = run()
    after, count = run(**change)
    assert count == 2
    assert lines(tmp_path) == after.records
    assert after.summary() == ex.run(ex.Plan(**SMALL | change)).summary()
    again, count = run()
    assert (again.runs, count) == (before.runs, 0)


def compiled(source):
    exec(source, namespace := {"__name__": "__main__"})
    return namespace["cost"]


@pytest.mark.parametrize(
    "source",
    [
        "def cost(x): return x[0] + ?",
        "K = ?\ndef cost(x): return x[0] * K",
        "K = {'a': [?]}\ndef cost(x): return sum(v * K['a'][0] for v in x)",
        "S = {'calls': 0, 'k': ?}\ndef cost(x):\n S['calls'] += 1\n return S['k']",
        "def helper(x): return ?\ndef cost(x): return helper(x)",
        "def make(k): return lambda x: k\ncost = make(?)",
        "import functools\ncost = functools.partial(lambda x, k: k, k=?)",
        "import numpy as np\nA = np.full(5000, ?)\ndef cost(x): return A[0]",
        "class C:\n def __call__(self, x): return ?\ncost = C()",
        "class C:\n def f(self, x): return self._k\nc = C(); c._k = ?\ncost = c.f",
        "import dataclasses as d\n@d.dataclass(slots=True)\nclass C: k: int\nc = C(?)\ncost = lambda x: c.k",
        "import numba\n@numba.njit\ndef cost(x): return ?",
        "import evoactors as ea\ncost = ea.Program(['echo', '--mesh=?'])",
    ],
)
def test_a_change_in_the_users_code_is_noticed(source):
    first, second = source.replace("?", "1"), source.replace("?", "2")
    assert fingerprint(compiled(first)) == fingerprint(compiled(f"# a comment\n\n{first}"))
    assert fingerprint(compiled(first)) != fingerprint(compiled(second))


def test_a_folder_that_was_begun_under_earlier_defaults_goes_on_under_those(tmp_path):
    """The release 618f4b8 ran the first seed."""
    folder = shutil.copytree(
        Path(__file__).parents[1] / "formats" / "experiment-v1-defaults", tmp_path / "runs"
    )
    begun = ex.load(folder).records
    configurations = {"ga": "ga", "islands": {"algorithm": "de", "islands": 2}}
    plan = {"problems": ["sphere"], "dims": 2, "budget": 200, "configurations": configurations}
    for seeds in (2, 3):
        results = ex.run(ex.Plan(**plan, seeds=seeds), folder)
        assert [record for record in results.records if record["seed"] == 1] == begun
        calls = [cell["call"].split(", ")[0] for cell in results.manifest["cells"]]
        assert calls == ["algorithm=GA(coding='binary')", "algorithm=DE()"]
        assert [record["generations"] for record in results.where(configuration="islands").records] == [
            1
        ] * seeds
    fresh = ex.run(ex.Plan(**plan, seeds=1))
    assert not {record["key"] for record in fresh.records} & {record["key"] for record in begun}


def test_a_logger_and_a_web_of_calls_are_no_obstacle():
    calls = " + ".join(f"f{i}()" for i in range(30))
    web = "".join(f"def f{i}(): return {calls}\n" for i in range(30))
    cost = compiled(f"import logging\nlog = logging.getLogger('a')\n{web}def cost(x): log.info(f0())")
    before = fingerprint(cost)
    logging.getLogger("an unrelated logger")
    assert fingerprint(cost) == before


def test_a_change_is_noticed_in_a_file_that_is_named_like_our_package(tmp_path):
    keys = set()
    for power in ("2", "4"):
        (folder := tmp_path / power).mkdir()
        (folder / "problems.py").write_text(f"def cost(x): return sum(x**{power})")
        (folder / "plan.toml").write_text(PLAN.replace("model.py", "problems.py"))
        keys.add(ex.Plan.read(folder / "plan.toml").cells[0].about["key"])
    assert len(keys) == 2


def test_a_version_stands_for_the_code(run):
    counts = [run(problems=own(f, version=v))[1] for f, v in ((sum, 1), (max, 1), (max, 2))]
    assert counts == [2, 0, 2]


def test_a_failed_run_is_recorded_stops_no_other_and_is_tried_again(run, tmp_path, monkeypatch):
    def licensed(x):
        if not os.environ.get("LICENCE"):
            raise OSError("no licence")
        return x[0]

    both = own(licensed) + SMALL["problems"]
    results, _ = run(problems=both)
    assert results.summary()["failed"] == [2, 0]
    assert all("no licence" in text for text in ex.load(tmp_path).runs.where(problem="own")["failure"])
    monkeypatch.setenv("LICENCE", "1")
    results, count = run(problems=both)
    assert (results.summary()["failed"], count, len(lines(tmp_path))) == ([0, 0], 2, 4)


@pytest.mark.parametrize("moment", [300, 400], ids=["midway", "in the last evaluation"])
def test_ctrl_c_ends_the_experiment_and_stores_no_part_of_a_run(run, tmp_path, moment):
    calls = []

    def impatient(x):
        calls.append(x)
        if len(calls) == moment:
            signal.raise_signal(signal.SIGINT)
        return x[0]

    with pytest.raises(KeyboardInterrupt):
        run(problems=own(impatient), seeds=3)
    assert [line["nfev"] for line in lines(tmp_path)] == [200]


@pytest.mark.parametrize(("cut", "repeated"), [(1, 0), (40, 1)])
def test_a_torn_last_line(run, tmp_path, cut, repeated):
    run()
    os.truncate(tmp_path / "runs.jsonl", (tmp_path / "runs.jsonl").stat().st_size - cut)
    assert len(ex.load(tmp_path).runs) == 2 - repeated
    assert run(seeds=3)[1] == 1 + repeated
    assert [line["seed"] for line in lines(tmp_path)] == [1, 2, 3]


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("runs.jsonl", '"seed":1', "", "line 1 of .* is damaged"),
        ("runs.jsonl", '"format":1', '"format":2', "format version 2"),
        ("experiment.json", '"format": 1', '"format": 2', "format version 2"),
    ],
)
def test_damage_and_newer_formats_are_refused_and_left_alone(run, tmp_path, file, old, new, message):
    run()
    (tmp_path / file).write_text(text := (tmp_path / file).read_text().replace(old, new))
    with pytest.raises(ValueError, match=message):
        run()
    assert (tmp_path / file).read_text() == text


def test_two_experiments_cannot_share_a_folder(run, tmp_path):
    with _store.locked(tmp_path), pytest.raises(OSError, match="another experiment is running"):
        run()


def test_pandas_and_polars_read_the_runs(run, tmp_path):
    pandas, polars = pytest.importorskip("pandas"), pytest.importorskip("polars")
    odd = own(lambda x: None, label="fails") + own(lambda x: -float("inf"), label="bottomless")
    islands = {"algorithm": "de", "islands": {"count": 2, "every": 1}, "diagnostics": True}
    with pytest.warns(UserWarning, match="none of the first 20 evaluations gave a value"):
        results, _ = run(
            problems=odd + SMALL["problems"], configurations={"a": "de", "b": islands}, budget=400
        )
    assert results.runs.where(problem="bottomless")["fun"] == [-float("inf")] * 4
    expected = [line["fun"] for line in lines(tmp_path)]
    assert polars.read_ndjson(tmp_path / "runs.jsonl")["fun"].to_list() == expected
    frame = pandas.read_json(tmp_path / "runs.jsonl", lines=True, precise_float=True)
    assert frame["fun"].dropna().tolist() == [value for value in expected if value is not None]


def test_the_first_format_still_loads(root, tmp_path):
    shutil.copytree(root / "tests/formats/experiment-v1", tmp_path / "old")
    results = ex.load(tmp_path / "old")
    assert results.runs["fun"] == [
        line["fun"] for line in sorted(lines(tmp_path / "old"), key=lambda r: r["configuration"])
    ]
    assert results.summary()["nfev"] == [40, 40]
    assert "Migration" in results.report(tmp_path / "old").read_text()


@pytest.mark.slow
def test_killed_and_resumed_equals_unbroken(tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "plan.toml").write_text(PLAN)
    (tmp_path / "slow").touch()
    command = [sys.executable, "-m", "evoactors", "experiment", "plan.toml", "--out", "out"]
    stored = tmp_path / "out/runs.jsonl"
    with subprocess.Popen(command, cwd=tmp_path) as process:
        while process.poll() is None and not (stored.exists() and stored.read_text().count("\n") >= 3):
            time.sleep(0.01)
        process.kill()
    survivors = len(ex.load(tmp_path / "out").runs)
    assert 3 <= survivors < 16
    (tmp_path / "slow").unlink()
    resumed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert f"{16 - survivors} runs to do, {survivors} already stored" in resumed.stderr
    unbroken = ex.run(ex.Plan.read(tmp_path / "plan.toml"))
    assert ex.load(tmp_path / "out").summary().to_csv() == unbroken.summary().to_csv()
