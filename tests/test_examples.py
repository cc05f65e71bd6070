import re
import shutil

import psutil
import pytest


def test_every_example_is_run_by_some_test(root):
    tests = "".join(file.read_text() for file in root.glob("tests/**/*.py"))
    assert [file.name for file in root.glob("examples/[a-z]*.*") if file.name not in tests] == []


@pytest.mark.xdist_group("own-ray")
def test_the_demo(run_example):
    values = re.findall(r"(?:DISH on one core|IBDDE on Ray): (\S+) after", run_example("demo.py"))
    assert len(values) == 2 and all(float(value) < 10 for value in values)


def test_the_flaky_simulator(run_example):
    printed = run_example("flaky_simulator.py")
    assert "best: steel, diameter 0.50, cost 4.00" in printed
    assert not printed.splitlines()[1].startswith("0 of")
    assert not [p for p in psutil.process_iter(["cmdline"]) if "--simulate" in (p.info["cmdline"] or ())]


@pytest.mark.skipif(shutil.which("ngspice") is None, reason="ngspice is not installed")
def test_the_trade_off(run_example, tmp_path):
    rows = re.findall(r"(\S+) mA +(\S+) dB", run_example("trade_off.py", "200"))
    current, gain = ([float(row[column]) for row in rows] for column in (0, 1))
    assert len(rows) == 6 and current == sorted(current) and gain == sorted(gain) and gain[-1] > 38
    assert (tmp_path / "front.png").stat().st_size > 5000
