"""The pages in a real browser, from files and live."""

import contextlib
import json
import os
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
expect.set_options(timeout=180_000)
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
    page.set_default_timeout(180_000)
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


def shown(page, run):
    assert main(["report", str(run)]) == 0
    return opened(page, run.with_suffix(".html"))


def point_at(page, locator, across=0.5, down=0.5):
    locator.evaluate("element => element.scrollIntoView({block: 'center'})")
    box = locator.bounding_box()
    page.mouse.move(box["x"] + across * box["width"], box["y"] + down * box["height"])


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
    expect(page.locator("#failures summary")).to_have_text(f"{result.failures} × RuntimeError: {HOSTILE}")
    assert page.locator("main a, main img, #answer a").count() == 0
    assert HOSTILE[:30] in "".join(page.locator("#variables .xtitle").all_text_contents())
    assert page.locator("#convergence .point").count() == 60 - result.failures
    assert page.locator("#timeline .point").count() == 60

    values = result.trials["value"]
    for sign in (1, -1):
        page.locator("#trials").get_by_role("button", name=re.compile("^value")).click()
        assert list(map(float, column(page, 2))) == pytest.approx(
            sign * np.sort(sign * values)[:20], rel=1e-6
        )
    field = page.locator("#trials input")
    field.fill("failed")
    assert column(page, 3) == ["failed"] * min(result.failures, 20)
    expect(page.locator("#trials .count")).to_contain_text(re.compile(rf"of {result.failures}\b"))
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
    assert [section for section in sections if section != by_chance] == [
        "convergence",
        "variables",
        "importance",
        "front",
        "trials",
    ]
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
    assert page.locator("#islands .hm").count() == (count > 16)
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
            batch = study.ask(2)
            expect(page.locator("#status")).to_contain_text("2 pending")
            expect(page.locator("#pending tbody td:nth-child(1)")).to_have_text(["0", "1"])
            assert list(map(float, column(page, 3, "pending"))) == pytest.approx(batch.x[:, 0], rel=1e-6)
            study.tell(batch, [5, 3])
            expect(page.locator("#pending")).to_be_hidden()
            expect(page.locator(".headline")).to_have_text("Least value 3")
            page.locator("#trials input").fill("value < 4")
            study.tell(study.ask(1), [2])
            expect(page.locator("#trials tbody td:nth-child(2)")).to_have_text(["3", "2"])
        finally:
            watch.send_signal(signal.SIGINT)
    assert watch.returncode == 0
    expect(page.locator("#connection")).to_contain_text("may be out of date")
    expect(page.locator("#connection")).to_contain_text(f"evoactors report {study.path}")


@pytest.mark.parametrize("end", ["The budget is spent", "Ended by SIGTERM"])
def test_run_with_watch_shows_its_end_in_a_hidden_tab(end, page, tmp_path, tmp_path_factory):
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
        [*command, "--algorithm=de"],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"TMPDIR": str(tmp_path_factory.mktemp("scratch"))},
    ) as run:
        try:
            with page.expect_response("**/last.json"):
                page.goto(re.search(r"http\S+", run.stderr.readline())[0])
            expect(page.locator("#status")).to_contain_text("3 of 20 evaluations · Not finished")
            page.evaluate(
                "Object.defineProperty(document, 'hidden', {value: true}); setTimeout = () => {}; 0"
            )
            if "SIGTERM" in end:
                run.terminate()
                run.wait()
        finally:
            (tmp_path / "go").touch()
        run.wait()
    count = 3 if "SIGTERM" in end else 20
    expect(page.locator("#status")).to_contain_text(f"{count} of 20 evaluations · {end}")
    expect(page.locator("#answer .headline")).to_have_text(f"Least value {100 - count}")
    expect(page.locator("#connection")).to_be_empty()
    assert run.returncode == (-signal.SIGTERM if "SIGTERM" in end else 0)
    assert {file.name for file in tmp_path.iterdir()} <= {
        "model.py",
        "go",
        "__pycache__",
    }


def test_how_a_run_ended(page, tmp_path):
    def ended(name, error, after, on_event=None):
        def simulate(x):
            calls.append(x)
            if len(calls) > after:
                raise error
            return x[0]

        calls = []
        with contextlib.suppress(ea.EvaluationError, ZeroDivisionError):
            ea.minimize(
                simulate, [(0, 1)], 300, algorithm="de", seed=1, checkpoint=tmp_path / name, on_event=on_event
            )
        return shown(page, tmp_path / name)

    assert ended("first", OSError("no models.lib"), 0) == ["failures"]
    expect(page.locator("#status")).to_contain_text("failed and do not count · Ended by an error")
    expect(page.locator("#ending")).to_contain_text("the first 15 evaluations all failed")
    expect(page.locator("#failures summary")).to_have_text(re.compile(r"^\d+ × OSError: no models.lib$"))
    ended("outage", OSError("no licence"), 30)
    expect(page.locator("#ending")).to_contain_text(re.compile("^Ended by an outage.*no licence", re.DOTALL))
    ended("listener", None, 300, lambda event: isinstance(event, ea.events.RunStarted) or 1 / 0)
    expect(page.locator("#ending")).to_contain_text(re.compile("^Ended by an error.*ZeroDivision", re.DOTALL))
    ended("first", KeyboardInterrupt(), 7)
    expect(page.locator("#status")).to_contain_text("7 of 300 evaluations · Interrupted by Ctrl-C")
    assert "failures" not in ended("first", None, 300)
    expect(page.locator("#status")).to_contain_text("300 of 300 evaluations · The budget is spent")
    expect(page.locator("#ending")).to_be_hidden()


def test_noise(page, tmp_path):
    def simulate(x):
        return ea.Outcome(10 + x @ x + rng.normal(), ineq={"load": x[0] - 3 + 0.1 * rng.normal()})

    rng = np.random.default_rng(1)
    optimizer = ea.Optimizer([(-2, 3)] * 2, 600, noisy=True, seed=1)
    while optimizer.nfev < 300:
        optimizer.tell(batch := optimizer.ask(), list(map(simulate, batch.x)))
    optimizer.save(tmp_path / "run")
    shown(page, tmp_path / "run")
    assert optimizer.result().fun < 9.5
    expect(page.locator(".headline")).to_have_text("Least value not known: the objective is noisy")
    expect(page.locator("#answer")).to_contain_text("More budget may help.")

    while not optimizer.done:
        optimizer.tell(batch := optimizer.ask(), list(map(simulate, batch.x)))
    optimizer.save(tmp_path / "run")
    shown(page, tmp_path / "run")
    result = optimizer.result()
    expect(page.locator(".headline")).to_have_text(f"Least value {result.fun:.8g} ± {result.stderr:.2g}")
    expect(page.locator("#convergence .note")).to_contain_text(
        re.compile("luckiest.*dashed line is the answer")
    )
    expect(page.locator("#best")).to_contain_text(f"± {result.constraint_stderr[0]:.2g} <= 0")


def test_a_click_on_a_noisy_front_shows_the_design_with_its_errors(page, tmp_path):
    def simulate(p):
        return np.array([p["w"], 1 - p["w"]]) + 0.01 * rng.normal(size=2)

    rng = np.random.default_rng(1)
    result = ea.minimize(
        simulate, {"w": (0, 1)}, 400, objectives="cost,gap", algorithm="nsga2", noisy=True, seed=1
    )
    opened(page, result.report(tmp_path / "front.html"))
    assert page.locator("#front .errorbar .yerror").count() == len(result.front) > 1
    point_at(page, page.locator("#front .scatterlayer .trace:last-child .point").last)
    expect(page.locator("#front .hovertext")).to_be_visible()
    page.mouse.down()
    page.mouse.up()
    expect(page.locator("#front dt")).to_have_text(["id", "w", "cost", "± cost", "gap", "± gap", "status"])
    numbers = list(map(float, page.locator("#front dd").all_text_contents()[1:4]))
    front = result.front
    assert numbers == pytest.approx([front.x[-1, 0], front.values[-1, 0], front.stderr[-1, 0]], rel=1e-6)


def test_failures_and_the_filter(page, tmp_path):
    def simulate(p):
        if p["w"] > 0.6:
            raise OSError(f"status {17 if p['w'] > 0.8 else 170} in /scratch/job{p['w']:.5f}x/mesh.dat")
        return ea.Outcome(p["w"], ineq=[0.3 - p["w"]])

    space = {"w": (0, 1), "Alloy": ea.Choice(["Steel", "stainless steel", "tin, cast"])}
    result = ea.minimize(simulate, space, 40, algorithm=ea.algorithms.DE(population=40), seed=1)
    opened(page, result.report(tmp_path / "run.html"))
    ids, w, alloy = (np.array(result.trials[name]) for name in ("id", "w", "Alloy"))
    assert set(page.locator("#failures summary").all_text_contents()) == {
        f"{(w > 0.8).sum()} × OSError: status 17 in …/mesh.dat",
        f"{((w > 0.6) & (w <= 0.8)).sum()} × OSError: status 170 in …/mesh.dat",
    }
    chart = page.locator(
        "#variables .js-plotly-plot", has=page.locator(".xtitle", has_text=re.compile("^w$"))
    )
    assert chart.locator(".xy2 .point").count() == result.failures
    assert chart.evaluate("chart => chart.data.at(-1).x") == w[w > 0.6].tolist()
    for text, rows in {
        "feasible": (w >= 0.3) & (w <= 0.6),
        "Status = 'FEASIBLE'": (w >= 0.3) & (w <= 0.6),
        "infeasible": w < 0.3,
        "done": w <= 0.6,
        "status != feasible": (w < 0.3) | (w > 0.6),
        "Status 17": w > 0.8,
        f"job{w.max():.5f}x": w == w.max(),
        "steel": alloy == "Steel",
        'alloy = "Tin, cast", W < 0.7': (alloy == "tin, cast") & (w < 0.7),
    }.items():
        page.locator("#trials input").fill(text)
        expect(page.locator("#trials .count")).to_contain_text(re.compile(f" of {rows.sum()}$"))
        assert list(map(int, column(page, 1))) == ids[rows][:20].tolist(), text


def test_the_answer_speaks_in_the_users_terms(page, tmp_path):
    script = ["sh", "-c", "echo mass = {w} kg; echo gain = 40", "{route}"]
    program = ea.Program(script, value="mass", require=["gain >= 30", "mass <= 9"])
    result = ea.minimize(program, {"w": (1, 2), "route": ea.Permutation(100)}, 4, seed=1)
    page.set_viewport_size(PHONE)
    opened(page, result.report(tmp_path / "run.html"))
    expect(page.locator(".headline")).to_have_text(f"Least mass {result.fun:.8g} kg")
    expect(page.locator("#answer")).to_contain_text("All 2 requirements are met.")
    expect(page.locator("#answer tr").first.locator("td")).to_have_text(["gain >= 30", "40", "holds"])
    for text in ("Mass > 1", "value > 1"):
        page.locator("#trials input").fill(text)
        expect(page.locator("#trials .count")).to_have_text("1 to 4 of 4")
    page.locator("#trials input").clear()
    route = list(result.params["route"])
    assert json.loads(page.locator("#best tr", has_text="route").locator("td").nth(1).inner_text()) == route
    page.locator("#best summary").click()
    page.get_by_role("button", name="Copy").click()
    page.locator("#trials input").press("ControlOrMeta+v")
    assert json.loads(page.locator("#trials input").input_value()) == {
        "w": result.params["w"],
        "route": route,
    }


def test_a_variable_that_the_data_do_not_determine(page, tmp_path):
    t = np.linspace(0, 1, 9)
    space = {"slope": (0, 5), "idle": (0, 1)}
    result = ea.minimize(lambda p: ea.Outcome(residuals=p["slope"] * t - np.sin(2 * t)), space, 80, seed=1)
    with pytest.warns(UserWarning, match="do not determine"):
        opened(page, result.report(tmp_path / "fit.html"))
    expect(page.locator("#best tr", has_text="idle")).to_contain_text("(not determined)")
    expect(page.locator("#answer")).to_contain_text(
        "The data do not determine idle: other values fit as well"
    )


def test_many_edges_are_a_matrix_whose_cells_name_their_edge(page, tmp_path):
    options = {"algorithm": ea.algorithms.DE(population=10), "islands": topologies.mpc(16)}
    result = ea.minimize(problems.get("rastrigin", dim=3, shift=1), budget=1500, seed=1, **options)
    opened(page, result.report(tmp_path / "islands.html"))
    for (source, target), (arrived, accepted) in list(result.traffic.items())[5::40]:
        point_at(page, page.locator("#islands .hm image"), (target + 0.5) / 16, (source + 0.5) / 16)
        expect(page.locator("#islands .hovertext")).to_have_text(
            f"{source} → {target}: {accepted} of {arrived} accepted"
        )


def test_islands_that_differ_before_their_first_migration(page, tmp_path):
    each = [ea.Island("de"), ea.Island("cmaes"), ea.Island("de", objective=lambda x: x[0] - 9)]
    ea.minimize(
        np.sum, [(0, 1)] * 2, 30, islands=ea.Islands(each, "ring"), seed=1, checkpoint=tmp_path / "run"
    )
    shown(page, tmp_path / "run")
    expect(page.locator("#islands .note").first).to_contain_text("No migrant has arrived.")
    assert page.locator("#islands .annotation").count() == 3
    assert column(page, 3, "islands") == ["the run's", "the run's", "another"]
    assert [name[:2] for name in column(page, 7, "islands")] == ["DE", "CM", "DE"]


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
    plots = page.locator(".drawing")
    assert plots.count() >= 3
    assert plots.evaluate_all("all => all.every((each) => each.scrollWidth <= each.clientWidth)")
    plots.last.click()
    assert plots.last.locator("img").bounding_box()["width"] > 1.5 * PHONE["width"]
    assert column(page, 3, "summary") == ["local", "ga"]
    assert page.locator("#summary th", has_text="median").bounding_box()["x"] < PHONE["width"] - 50
    expect(page.locator("#best-points")).to_contain_text(
        re.compile(r"by local, seed \d.*width = (1\.0|0\.99)", re.DOTALL)
    )
    expect(page.locator("#settings")).to_contain_text(
        re.compile("local.*parallel=1.*coding='gray'.*mutation_rate=0.01", re.DOTALL)
    )
