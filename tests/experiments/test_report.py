import csv
import html
import json
import os
import re
import shutil
import subprocess

import pytest

import evoactors.experiments as ex
from evoactors._cli import main

HOSTILE = '</td><script>console.error("ran")</script> $x^$ "&'
SMALLEST = """
budget = 500
seeds = 6
problems = [{ name = "rastrigin", dim = 10 }]
[configurations.plain]
algorithm = "de"
[configurations.adaptive]
algorithm = "dish"
"""
# Added to a copy of the report: clicks a heading twice, and leaves what it saw in the page.
PROBE = """<script>addEventListener("load", () => {
  const table = document.getElementById("summary"), seen = {};
  const names = () => Array.from(table.tBodies[0].rows, (row) => row.cells[2].textContent);
  const mean = Array.from(table.querySelectorAll("button")).find((button) => button.textContent === "mean");
  mean.click(); seen.up = names();
  mean.click(); seen.down = names();
  seen.drawn = Array.from(document.images, (image) => image.naturalWidth > 0);
  seen.fits = document.documentElement.scrollWidth <= innerWidth;
  document.body.dataset.seen = JSON.stringify(seen);
  console.error("the probe's own");
});</script>"""


@pytest.mark.slow
def test_the_report_in_chromium(made, tmp_path):
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("chromium is not on PATH")
    runs = {"ten": [10] * 6, "failed": [None] * 6, HOSTILE: [9] * 6, "tiny": [1e-3] * 6, "long" * 40: [0] * 6}
    page = made({HOSTILE: runs}, optimum=0).report(tmp_path).read_text()
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    (tmp_path / "probed.html").write_text(page.replace("</body>", f"{PROBE}</body>"))
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --enable-logging=stderr --window-size=1280,800"
    flags += " --no-sandbox" if hasattr(os, "geteuid") and os.geteuid() == 0 else ""
    offline = "--host-resolver-rules=MAP * ~NOTFOUND"
    command = [chromium, *flags.split(), offline, f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom"]
    done = subprocess.run(
        [*command, (tmp_path / "probed.html").as_uri()], capture_output=True, text=True, timeout=120
    )
    seen = json.loads(html.unescape(re.search(r'data-seen="([^"]*)"', done.stdout)[1]))
    assert seen["up"] == ["long" * 40, "tiny", HOSTILE, "ten", "failed"]
    assert seen["down"] == ["ten", HOSTILE, "tiny", "long" * 40, "failed"]
    assert (seen["drawn"], seen["fits"]) == ([True] * 4, True)
    console = [line for line in done.stderr.splitlines() if ":CONSOLE" in line]
    assert len(console) == 1 and "the probe's own" in console[0], console


def test_from_a_plan_file_to_the_report(tmp_path, capsys):
    (tmp_path / "plan.toml").write_text(SMALLEST, encoding="utf-16")
    assert main(["experiment", str(tmp_path / "plan.toml"), "--out", str(tmp_path / "out")]) == 0
    assert main(["report", str(tmp_path / "out")]) == 0
    results = ex.load(tmp_path / "out")
    assert results.finding() in capsys.readouterr().out
    with open(tmp_path / "out/summary.csv") as file:
        row = next(csv.DictReader(file))
    assert [row[name] for name in ("problem", "dim", "configuration", "runs")] == [
        "rastrigin",
        "10",
        "plain",
        "6",
    ]
    assert float(row["mean"]) == pytest.approx(sum(results.runs["fun"][:6]) / 6, rel=1e-14)
    page = html.unescape((tmp_path / "out/report.html").read_text())
    order = [page.index(part) for part in (results.finding().split("\n")[0], "<table", "<img", SMALLEST)]
    assert order == sorted(order)


def test_the_users_files_are_found_from_the_plans_folder(tmp_path):
    (tmp_path / "own_model.py").write_text(
        "from evoactors.algorithms import DE\n"
        "def cost(p): return p['n'] + (p['alloy'] == 'brass')\n"
        "small = DE(population=8)\n"
    )
    variables = 'n = { type = "integer", low = 2, high = 5 }\n'
    variables += 'alloy = { type = "choice", values = ["brass", "steel"] }\n'
    (tmp_path / "space.toml").write_text(f"[variables]\n{variables}")
    (tmp_path / "plan.toml").write_text(
        'budget = 200\nseeds = 1\nconfigurations = { own = "own_model.py:small" }\n'
        '[[problems]]\nobjective = "own_model.py:cost"\nspace = "space.toml"\n'
        f'[[problems]]\nobjective = "own_model.py:cost"\nlabel = "inline"\n[problems.space]\n{variables}'
    )
    runs = ex.run(ex.Plan.read(tmp_path / "plan.toml")).runs
    assert (runs["problem"], runs["fun"]) == (["cost", "inline"], [2, 2])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("budget", "budgte", "plan.toml: unknown key 'budgte'; did you mean 'budget'"),
        ("seeds = 6", "", "seeds is missing"),
        ('"dish"', '"dsih"', "configuration 'adaptive' on rastrigin (dim 10): unknown algorithm"),
        ('"dish"', "dish", "not valid TOML"),
        ('name = "rastrigin"', 'objective = "gone.py:f"', "there is no file"),
    ],
)
def test_a_mistake_is_reported_before_anything_runs(tmp_path, capsys, old, new, message):
    (tmp_path / "plan.toml").write_text(SMALLEST.replace(old, new))
    assert main(["experiment", str(tmp_path / "plan.toml"), "--out", str(tmp_path / "out")]) == 1
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_reporting_a_folder_without_an_experiment(tmp_path, capsys):
    assert main(["report", str(tmp_path)]) == 1
    assert "holds no experiment" in capsys.readouterr().err


def test_a_report_of_nothing_but_failures(made, tmp_path):
    assert "no licence" in made({"p": {"a": [None], "b": [None]}}).report(tmp_path).read_text()


def test_the_topology_example(run_example, tmp_path):
    assert "mpc every=32" in run_example("compare_topologies.py", "--quick")
    assert (tmp_path / "topology-results/topologies.png").read_bytes().startswith(b"\x89PNG")


def test_the_parallel_de_example(run_example, tmp_path):
    (tmp_path / "table.csv").write_text(
        "problem,dim,islands,population_per_island,generations,cr,f,mean\n"
        "sphere,2,1,10,40,0.8,0.5,1\nsphere,2,5,10,40,0.8,0.5,1\n"
        "ackley,2,1,10,2,0.8,0.5,1\nackley,2,5,10,2,0.8,0.5,0\n"
    )
    assert "1 of 2 five-island means" in run_example("parallel_de.py", "table.csv", "--quick", "--out", "out")
    assert ex.load(tmp_path / "out").summary().where(problem="sphere")["nfev"] == [410, 2050, 2050, 2050]
