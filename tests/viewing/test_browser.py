"""The pages in a real browser, from files and live."""

import re
import shutil
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest

import evoactors as ea
import problems
import topologies
from evoactors._cli import main

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect
expect.set_options(timeout=60_000)
pytestmark = pytest.mark.xdist_group("browser")
HOSTILE = '</script><a href="https://example.org">x</a><img src=x onerror="console.error(1)">%{x}'
PHONE = {"width": 390, "height": 800}


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("chromium is not on PATH")
    offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium, args=offline)


@pytest.fixture
def page(browser):
    """It fails the test on any error in a script, and on any request to another place."""
    page, faults = browser.new_page(), []
    page.set_default_timeout(60_000)
    page.on("pageerror", faults.append)
    page.on("console", lambda message: "Failed to load" in message.text or faults.append(message.text))
    page.on(
        "request",
        lambda request: request.url.startswith(("file:", "http://127.0.0.1:")) or faults.append(request.url),
    )
    yield page
    page.close()
    assert faults == []


def opened(page, file):
    """The sections that it shows."""
    page.goto(file.as_uri())
    page.wait_for_selector("body[data-shown]")
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    return [section.get_attribute("id") for section in page.locator("main > section:visible").all()]


def column(page, number, section="trials"):
    return page.locator(f"#{section} tbody td:nth-child({number})").all_text_contents()


def test_a_run_with_hostile_texts_on_a_phone(page, tmp_path):
    def simulate(p):
        threading.Event().wait(0.003)
        if p[HOSTILE] > 0.8:
            raise RuntimeError(HOSTILE)
        return ea.Outcome(
            p[HOSTILE] + (p["kind"] == "b"), ineq={HOSTILE: 0.2 - p[HOSTILE]}, info={"log": HOSTILE}
        )

    space = {HOSTILE: (0, 1), "kind": ea.Choice([HOSTILE, "b"])}
    result = ea.minimize(
        simulate, space, 60, x0={HOSTILE: 0.9, "kind": "b"}, seed=1, checkpoint=tmp_path / "run"
    )
    assert main(["report", str(tmp_path / "run")]) == 0
    page.set_viewport_size(PHONE)
    assert opened(page, tmp_path / "run.html") == [
        "convergence",
        "best",
        "variables",
        "importance",
        "timeline",
        "failures",
        "trials",
    ]
    expect(page.locator("#answer")).to_contain_text(f"Least value {result.fun:.8g}at {HOSTILE} = ")
    expect(page.locator("#failures summary")).to_have_text(
        f"{result.failures} × RuntimeError: {HOSTILE}".replace("(1)", "(#)")
    )
    assert page.locator("main a, main img, #answer a").count() == 0
    assert HOSTILE[:30] in "".join(page.locator("#variables .xtitle").all_text_contents())
    assert page.locator("#convergence .point").count() == 60 - result.failures
    assert page.locator("#timeline .point").count() == 60

    values = result.trials["value"]
    for sign in (1, -1):
        page.get_by_role("button", name=re.compile("^value")).click()
        assert list(map(float, column(page, 2))) == pytest.approx(
            sign * np.sort(sign * values)[:20], rel=1e-6
        )
    field = page.locator("#trials input")
    field.fill("failed")
    assert column(page, 3) == ["failed"] * result.failures
    field.fill("value > 1, kind = b, id >= 3")
    assert sorted(map(int, column(page, 1))) == sorted(
        result.trials["id"][(values > 1) & (result.trials["id"] >= 3)]
    )
    field.fill("cost < 1")
    expect(page.locator("#trials .count")).to_contain_text("No column is named")


@pytest.mark.parametrize(("objectives", "panels"), [(2, 1), (3, 3)])
def test_a_front(objectives, panels, page, tmp_path):
    result = ea.minimize(
        problems.get("dtlz2", dim=3, objectives=objectives), budget=200, algorithm="nsga2", seed=1
    )
    sections = opened(page, result.report(tmp_path / "front.html"))
    by_chance = "timeline"  # it comes with any call that took a moment
    shown = [section for section in sections if section != by_chance]
    assert shown == ["convergence", "variables", "importance", "front", "trials"]
    assert page.locator("#front .scatterlayer .trace:last-child .point").count() == panels * len(result.front)
    page.get_by_label("Objective").select_option("value_2")
    expect(page.locator("#variables .ytitle").last).to_have_text("value_2")


@pytest.mark.parametrize(("count", "budget"), [(16, 2000), (1000, 100_000)])
def test_islands(count, budget, page, tmp_path):
    options = {"algorithm": ea.algorithms.DE(population=25), "islands": topologies.ibdde(count, every=2)}
    result = ea.minimize(problems.get("rastrigin", dim=3, shift=1), budget=budget, seed=1, **options)
    assert "islands" in opened(page, result.report(tmp_path / "islands.html"))
    expect(page.locator("#trials .count")).to_have_text(f"1 to 20 of {budget:,}")
    assert list(map(float, column(page, 2, "islands"))) == pytest.approx(
        [each.fun for each in result.islands[:20]], rel=1e-6
    )
    assert page.locator("#islands .annotation").count() == (16 if count == 16 else 0)
    if count == 16:
        counts = page.locator("#islands .scatterlayer .trace").first.locator("text").all_text_contents()
        assert sorted(map(int, counts)) == sorted(accepted for _, accepted in result.traffic.values())


def test_a_watched_study_is_followed_and_the_readers_filter_stays(page, tmp_path):
    study = ea.Study.create(tmp_path / "study", [(0, 1)], 50, seed=1)
    command = [sys.executable, "-m", "evoactors", "watch", str(study.path)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as watch:
        try:
            page.goto(re.search(r"http\S+", watch.stdout.readline())[0])
            expect(page.locator(".headline")).to_have_text("No result yet")
            study.tell(study.ask(2), [5, 3])
            expect(page.locator(".headline")).to_have_text("Least value 3")
            page.locator("#trials input").fill("value < 4")
            study.tell(study.ask(1), [2])
            expect(page.locator("#trials tbody td:nth-child(2)")).to_have_text(["3", "2"])
        finally:
            watch.send_signal(signal.SIGINT)
    assert watch.returncode == 0
    expect(page.locator("#connection")).to_contain_text("The server has ended")


def test_run_with_watch_shows_the_run_to_its_end(page, tmp_path):
    (tmp_path / "model.py").write_text(
        "import os, time\ncalls = []\ndef cost(x):\n    calls.append(x)\n"
        "    while len(calls) > 3 and not os.path.exists('go'): time.sleep(0.05)\n"
        "    return time.sleep(0.01) or 100 - len(calls)\n"
    )
    command = [
        sys.executable,
        "-m",
        "evoactors",
        "run",
        "model.py:cost",
        "--bounds=0:1",
        "--budget=20",
        "--watch",
    ]
    with subprocess.Popen(
        [*command, "--algorithm=de"], cwd=tmp_path, stderr=subprocess.PIPE, text=True
    ) as run:
        try:
            page.goto(re.search(r"http\S+", run.stderr.readline())[0])
            expect(page.locator("#status")).to_contain_text("3 of 20 evaluations · Not finished")
        finally:
            (tmp_path / "go").touch()
        expect(page.locator("#status")).to_contain_text("20 of 20 evaluations · The budget is spent")
    assert run.returncode == 0 and {file.name for file in tmp_path.iterdir()} <= {
        "model.py",
        "go",
        "__pycache__",
    }


def test_a_job_shows_its_page_in_a_notebook(page, tmp_path):
    gate = threading.Semaphore(2)
    with ea.start(lambda x: gate.acquire() and threading.Event().wait(0.003) + x[0], [(0, 1)], 9) as job:
        try:
            (tmp_path / "cell.html").write_text(job._repr_html_())
            page.goto((tmp_path / "cell.html").as_uri())
            status = page.frame_locator("iframe").locator("#status")
            expect(status).to_contain_text("2 of 9 evaluations")
        finally:
            gate.release(7)
        expect(status).to_contain_text("9 of 9 evaluations · The budget is spent")


def test_an_experiments_report_on_a_phone(page, tmp_path):
    import evoactors.experiments as ex

    own = {"objective": lambda p: (p["width"] - 1) ** 2, "space": {"width": (0, 9)}, "label": "own"}
    results = ex.run(ex.Plan(problems=[own], configurations=["ga", "local"], budget=60, seeds=2))
    page.set_viewport_size(PHONE)
    page.goto(results.report(tmp_path).as_uri())
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert column(page, 3, "summary") == ["local", "ga"]
    assert page.locator("#summary th", has_text="median").bounding_box()["x"] < PHONE["width"] - 50
    expect(page.locator("#best-points")).to_contain_text(
        re.compile(r"by local, seed \d.*width = (1\.0|0\.99)", re.DOTALL)
    )
    expect(page.locator("#settings")).to_contain_text(
        re.compile("local.*parallel=1.*coding='gray'.*mutation_rate=0.01", re.DOTALL)
    )
