"""The examples that drive real solvers. Each winner is run again by hand, and read without our reader."""

import json
import math
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow


def optimised(example, folder):
    path = {"PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])}
    command = ["sh", example / "optimise.sh", "--seed", "1", "--json", "--folder", "runs"]
    done = subprocess.run(
        command, cwd=folder, env=os.environ | path, capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0 and "warning" not in done.stderr, done.stderr
    return json.loads(done.stdout)


@pytest.mark.skipif(not (shutil.which("xfoil") and shutil.which("cc")), reason="needs xfoil and cc")
def test_the_airfoil(root, tmp_path):
    result = optimised(root / "examples/airfoil", tmp_path)
    commands = (root / "examples/airfoil/commands.template").read_text()

    def by_hand(params):
        """Drag and moment at each lift, from XFOIL's polar file, which gets only converged points."""
        rows = []
        for lift in (0.3, 0.6, 0.9):
            (tmp_path / "polar").unlink(missing_ok=True)
            text = commands.replace("CL {cl}", "PACC\npolar\n\nCL {cl}").format(cl=lift, **params)
            shim = os.environ | {"LD_PRELOAD": str(tmp_path / "no_traps.so")}
            done = subprocess.run("xfoil", input=text, cwd=tmp_path, env=shim, capture_output=True, text=True)
            assert float(re.findall(r"rms: (\S+)", done.stdout)[-1]) < 1e-4
            _, reached, drag, _, moment, *_ = map(
                float, (tmp_path / "polar").read_text().splitlines()[-1].split()
            )
            assert reached == pytest.approx(lift, abs=1e-3)
            rows.append((drag, moment))
        return [list(column) for column in zip(*rows, strict=True)]

    drags, moments = by_hand(result["params"])
    assert (result["info"]["CD"], result["info"]["Cm"]) == (drags, moments)
    assert result["feasible"] and min(moments) >= -0.06 and result["fun"] == pytest.approx(sum(drags) / 3)
    guess, _ = by_hand({"thickness": 0.14, "crest": 0.3, "camber": 0.01, "arch": 0.4})
    assert sum(drags) < 0.92 * sum(guess)
    assert "CL 0.9" in Path(result["folder"], "2/stdin.txt").read_text()


@pytest.mark.skipif(not shutil.which("ccx"), reason="needs CalculiX")
def test_the_bracket(root, tmp_path):
    result = optimised(root / "examples/bracket", tmp_path)
    params = result["params"] | {"knee": 0.75 * result["params"]["depth"]}
    deck = (root / "examples/bracket/bracket.inp.template").read_text()
    (tmp_path / "hand.inp").write_text(
        deck.format(**{name: f"{value:.12e}" for name, value in params.items()})
    )
    done = subprocess.run(["ccx", "hand"], cwd=tmp_path, capture_output=True, text=True)
    assert "Job finished" in done.stdout and "*ERROR" not in done.stdout
    rows = [line.split() for line in (tmp_path / "hand.dat").read_text().splitlines()]
    sag = max(abs(float(cell)) for row in rows if len(row) == 4 for cell in row[1:])
    assert result["feasible"] and sag == pytest.approx(result["info"]["max(abs(U[:, 1:]))"], rel=1e-6)
    assert 0.0039 < sag <= 0.004 * (1 + 1e-6)

    # The bracket is statically determinate, so its mass and its sag follow from the geometry alone.
    depth, knee, load = params["depth"], params["knee"], 20_000
    slope, rise = math.hypot(1, knee), math.hypot(1, depth - knee)
    bars = [  # force for a unit load, length and area
        (1 / knee, 2, params["top"]),
        (slope / knee, slope, params["bottom"]),
        (2 * rise / depth, rise, params["bottom"]),
        (slope * (2 / depth - 1 / knee), slope, params["diagonal"]),
        (0, knee, params["diagonal"]),
    ]
    assert result["fun"] == pytest.approx(7850 * sum(length * area for _, length, area in bars), rel=1e-5)
    assert sag == pytest.approx(
        sum(load * f * f * length / (210e9 * area) for f, length, area in bars), rel=1e-3
    )
