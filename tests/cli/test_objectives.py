"""Several objectives from the command line."""

import json
import sys
from pathlib import Path

import pytest


def test_a_run_shows_a_handful_and_gives_all_as_json(cli):
    line = "run welded_beam --objectives 2 --budget 600 --seed 1 --islands 2 --algorithm nsga2"
    shown, answer = cli(f"{line} --plot front.png --events log").out, cli(f"{line} --json").json
    assert "8 are shown" in shown and "cost (min)  deflection (min)  weld_size" in shown
    front = answer["front"]
    assert f"{front['values'][0][0]:.6g}" in shown and f"{front['values'][-1][0]:.6g}" in shown
    assert front["names"] == ["cost", "deflection"] and len(front["params"]) == len(front["values"]) > 8
    assert "fun" not in answer and Path("front.png").stat().st_size > 5000
    assert json.loads(Path("log").read_text().splitlines()[-1])["front"] == len(front["values"])
    assert "no meaning" in cli("run zdt1 --budget 9 --target 0", status=1).err


@pytest.mark.parametrize("options", ["--value cost --value gain:max", "--objectives cost,gain:max"])
def test_a_program_with_two_outputs(cli, options):
    script = "print('cost =', {w}, 'gain =', 2 * {w})"
    answer = cli(
        f"run --bounds w=0:1 --budget 4 --json {options} --", sys.executable, "-S", "-c", script
    ).json
    assert (
        answer["front"]["values"] == [[w, 2 * w] for (w,) in answer["front"]["x"]] and answer["front"]["x"][3]
    )


def test_a_study(cli):
    Path("space.toml").write_text('[variables]\nw = { type = "real", low = 0, high = 1 }\n')
    cli("init s --space space.toml --budget 9 --objectives cost,gain:max")
    cli("ask s -n 3")
    cli("tell s --id 0 --value 1 --value 2")
    cli("tell s --id 1 --value gain=5 --value cost=3")
    assert "expected 2 values" in cli("tell s --id 2 --value 1", status=1).err
    assert "once for each of cost, gain" in cli("tell s --id 2 --value cost=1 --value 2", status=1).err
    cli("tell s --id 2 --value failed")
    assert cli("status s --json").json["front"]["values"] == [[1, 2], [3, 5]]
    assert "gain (max)" in cli("status s").out
