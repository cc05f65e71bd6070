"""Rules, conditions, arrays, open bounds and defaults, in files, tables, programs and results."""

import csv
import io
import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import evoactors as ea
from evoactors._reader.record import RecordSettings, from_record
from evoactors._result.page.view import view_of

FILE = """
rules = ["sum(mix) == 1", "diff(pipes) <= 0"]

[variables]
mode = { type = "choice", values = ["air", "steam"] }
steam = { type = "real", low = 0.5, high = 1.5, when = "mode == 'steam'", default = 0 }
nozzle = { type = "choice", values = ["none", "wide"], when = "mode == 'steam'" }
pipes = { type = "choice", values = [4, 6, 8], ordered = true, shape = 2 }
mix = { type = "real", low = 0, high = 1, shape = 3 }
w = { type = "integer", shape = [2, 2], scale = 3, default = 1 }
rate = { type = "real", low = 0 }
"""
SPACE = ea.Space(
    {
        "mode": ea.Choice(["air", "steam"]),
        "steam": ea.Real(0.5, 1.5, when="mode == 'steam'", default=0),
        "nozzle": ea.Choice(["none", "wide"], when="mode == 'steam'"),
        "pipes": ea.Choice([4, 6, 8], ordered=True, shape=2),
        "mix": ea.Real(0, 1, shape=3),
        "w": ea.Integer(shape=(2, 2), scale=3, default=1),
        "rate": (0, None),
    },
    ["sum(mix) == 1", "diff(pipes) <= 0"],
)
COLUMNS = ["mode", "steam", "nozzle", "pipes[0]", "pipes[1]", "mix[0]", "mix[1]", "mix[2]"]
COLUMNS += ["w[0,0]", "w[0,1]", "w[1,0]", "w[1,1]", "rate"]


def cost(p):
    own = ((p["mix"] - [0.2, 0.3, 0.5]) ** 2).sum() + p["pipes"].sum() + abs(p["w"] - 2).sum()
    return float(own + abs(p["rate"] - 3) - p.get("steam", 0))


def earlier(space, source):
    """The points that a warm start is taken for."""
    log = ea.Optimizer(space, algorithm="de", warm_start=source).result().log
    return np.concatenate([part.x for part in log])


def assert_same_points(x, y):
    assert np.array_equal(*(np.unique(np.nan_to_num(each, nan=-99), axis=0) for each in (x, y)))


def written(folder, text, name="space.toml"):
    (folder / name).write_text(text)
    return folder / name


# Space files


def test_a_file_has_the_same_keys(tmp_path):
    assert ea.read_space(written(tmp_path, FILE)) == SPACE


@pytest.mark.parametrize(
    "text",
    [
        '[variables]\nrules = {type="real", low=0, high=1}\n[notes]\nrules = ["rules <= 0.5"]',
        'Rules = ["rules <= 0.5"]\n[variables]\nrules = {type="real", low="0", high=1}',
        '[variables.rules]\ntype = "real"\nlow = 0\nhigh = 1\nrules = ["rules <= 0.5"]',
    ],
)
def test_rules_are_found_in_any_table_and_a_variable_may_bear_their_name(tmp_path, text):
    assert ea.read_space(written(tmp_path, text)) == ea.Space({"rules": (0, 1)}, ["rules <= 0.5"])


def test_what_only_looks_like_rules_is_reported(tmp_path):
    variables = '\n[variables]\na = {type="real", low=0, high=1}'
    for line in ('rules = "see the handbook"', 'rulse = ["a <= 0.5"]', '[rules]\nthin = "a <= 0.5"'):
        with pytest.warns(UserWarning, match="is not read"):
            assert ea.read_space(written(tmp_path, line + variables)) == ea.Space({"a": (0, 1)})
    with pytest.raises(ValueError, match=r"space\.toml: the rule 'b <= 1'"):
        ea.read_space(written(tmp_path, 'rules = ["b <= 1"]' + variables))
    with pytest.raises(ValueError, match="limit of 100,000 elements"):
        ea.read_space(written(tmp_path, variables.replace("}", ", shape=[1000000, 1000000]}")))


def test_the_command_adds_rules(cli):
    found = cli("run sphere --dim 2 --budget 300 --seed 1 --json --rule", "x0 + x1 >= 2").json
    assert sum(found["x"]) >= 2 and found["fun"] < 2.1


# Tables


def test_a_study_goes_through_tables(cli, tmp_path):
    written(tmp_path, FILE)
    guess = "mode=air,pipes=[8,4],mix=[0.5,0.25,0.25],rate=2,w[1,0]=5"
    cli("init s.study --space space.toml --budget 30 --algorithm de --seed 1 --rule rate<=9 --x0", guess)
    asked = cli("ask s.study -n 12").out
    header, *rows = csv.reader(io.StringIO(asked))
    assert header == ["id", *COLUMNS] and {row[1] for row in rows} == {"air", "steam"}
    assert rows[0][1:] == ["air", "", "", "8", "4", "0.5", "0.25", "0.25", "1", "1", "5", "1", "2.0"]
    assert all((row[1] == "air") == (row[2] == "") and float(row[-1]) <= 9 for row in rows)
    lines = asked.splitlines()
    written(tmp_path, "".join(f"{line},{n or 'value'}\n" for n, line in enumerate(lines)), "told.csv")
    assert cli("tell s.study told.csv").err == "rows: 12 new\n"
    assert cli("export s.study --json").json[0]["params"]["w"] == [[1, 1], [5, 1]]
    assert cli("status s.study --json").json["x"][1] is None
    assert "mix" in cli("ask s.study -n 1 --json").json[0]["params"]
    cli("export s.study all.csv")
    cli("init t.study --space space.toml --budget 30 --algorithm de")
    assert "12 new, 1 queued" in cli("inject t.study all.csv").err
    assert_same_points(earlier(SPACE, "t.study"), earlier(SPACE, "s.study"))
    written(tmp_path, f"{lines[0]},value\n{lines[1].replace(',8,4,', ',4,8,')},1\n", "bad.csv")
    assert "row 2: the point is outside the space: it breaks" in cli("inject t.study bad.csv", status=1).err


@pytest.mark.parametrize("is_named", [True, False])
def test_every_form_of_a_run_gives_its_points_back(tmp_path, is_named):
    unnamed = [ea.Integer(0, 1), ea.Real(0, 1, when="x0 == 1"), ea.Real(shape=2)]
    space, f = (SPACE, cost) if is_named else (ea.Space(unnamed), lambda x: float(np.nansum(x**2)))
    record, checkpoint = tmp_path / "run.jsonl", tmp_path / "run.ckpt"
    result = ea.minimize(f, space, 40, algorithm="de", seed=1, record=record, checkpoint=checkpoint)
    x, frame = np.concatenate([part.x for part in result.log]), pd.DataFrame(result.trials)
    assert np.isnan(x).any() and "NaN" not in record.read_text()
    assert list(frame)[1:-2] == (COLUMNS if is_named else ["x0", "x1", "x2[0]", "x2[1]"])
    frame.to_csv(tmp_path / "run.csv")
    rows = [space.params(row) | {"value": 1.0} for row in x] if is_named else result
    for source in (result, record, checkpoint, frame, tmp_path / "run.csv", rows):
        assert_same_points(earlier(space, source), x)
    assert_same_points(from_record(record, RecordSettings(space))[0].log[0].x, x)
    inferred = from_record(record, RecordSettings())[0]
    assert inferred.fun == result.fun and inferred.space.dim == space.dim
    assert inferred.space.variables[1].when == ("`mode` in ['steam']" if is_named else "`x0` in [1.0]")
    for each in (result, inferred):
        json.dumps(view_of(each, "run"), allow_nan=False)
        assert each.plot().axes and each._repr_html_()


def test_a_journal_is_replayed(tmp_path):
    from evoactors._reader.journal import Journal
    from evoactors._reader.stored_run import StoredRun
    from evoactors._storage.container import journal_beside

    optimizer = ea.Optimizer(SPACE, 40, algorithm="de", seed=1)
    optimizer.save(tmp_path / "run")
    journal = Journal(journal_beside(tmp_path / "run"))
    journal.cut(StoredRun(tmp_path / "run").core)
    batch = optimizer.ask()
    journal.add({"id": t.id, "x": t.x.tolist(), "value": cost(t.params)} for t in list(batch)[:10])
    journal.close()
    calls = []
    options = {"algorithm": "de", "seed": 1}
    resumed = ea.minimize(
        lambda p: calls.append(p) or cost(p), SPACE, 40, checkpoint=tmp_path / "run", **options
    )
    assert np.isnan(batch.x[:10]).any() and len(calls) == 30
    assert resumed.fun == ea.minimize(cost, SPACE, 40, **options).fun


# Warm starts


def test_results_that_break_a_rule_are_skipped_and_counted():
    space = ea.Space({"a": (0, 1), "b": (0, 1)}, ["a <= b"])
    table = {"a": [0.1, 0.9, 0.8], "b": [0.2, 0.1, 0.1], "value": [1, 2, 3]}
    with pytest.warns(UserWarning, match="2 of 3 points break a rule.*'a <= b'"):
        assert earlier(space, table).tolist() == [[0.1, 0.2]]
    with pytest.warns(UserWarning, match=r"2 of 3 points lie outside the space \(1 by breaking a rule\)"):
        earlier(space, table | {"a": [0.1, 0.9, 7]})


def test_a_default_stands_in_for_an_added_variable(tmp_path):
    old = ea.minimize(lambda p: p["a"], {"a": (0, 1)}, 5, algorithm="de", record=tmp_path / "old.jsonl")
    pd.DataFrame(old.trials).to_csv(tmp_path / "old.csv", sep=";")
    for a in (ea.Real(0, 1), ea.Real(0, 1, default=0.5)):
        space = {"b": ea.Real(0, 9, shape=2, default=[3, 4]), "a": a}
        for source in (old, old.trials, tmp_path / "old.jsonl", tmp_path / "old.csv"):
            assert_same_points(earlier(space, source), [[3, 4, a] for a in old.trials["a"]])
    with pytest.raises(ValueError, match="added since needs a default"):
        earlier({"a": (0, 1), "b": (0, 1)}, old)


def test_a_result_is_not_taken_for_another_point():
    space = {"a": (0, 1), "b": ea.Real(0, 9, default=3)}
    with pytest.warns(UserWarning, match="no column for b.*If bb holds"):
        earlier(space, {"a": [0.5], "bb": [7], "value": [1]})
    with pytest.warns(UserWarning, match="1 of 2 results have no value for b"):
        assert earlier(space, {"a": [0.5, 0.6], "b": [7, None], "value": [1, 2]})[:, 1].tolist() == [7, 3]
    branch = space | {"b": ea.Real(0, 9, when="a > 0.5", default=0)}
    with pytest.warns(UserWarning, match="1 of 3 results have a value for b, which does not apply"):
        earlier(branch, {"a": [0.1, 0.2, 0.9], "b": [0, 7, 7], "value": [1, 2, 3]})
    choice = {"c": ea.Choice(["x", "y"], default="x")}
    with pytest.warns(UserWarning, match="1 of 2 points lie outside"):
        assert earlier(choice, {"c": ["gone", "y"], "value": [1, 2]}).tolist() == [[1]]
    array = {"p": ea.Real(0, 9, shape=2, default=1)}
    for count in (1, 3):
        with pytest.raises(ValueError, match=f"{count} columns for p"):
            earlier(array, {f"p[{i}]": [2] for i in range(count)} | {"value": [1]})
    with pytest.warns(UserWarning, match="is an array, got the single value"):
        assert earlier(array, {"p": [2, [3, 4]], "value": [1, 2]}).tolist() == [[3, 4]]


def test_what_did_not_apply_keeps_the_default_that_it_had():
    mode = ea.Choice(["air", "steam"])
    old = ea.Optimizer({"mode": mode, "steam": ea.Real(0, 2, when="mode == 'steam'", default=0)})
    old.inject({"mode": "air"}, 1.0)
    assert earlier({"mode": mode, "steam": ea.Real(0, 2, default=1)}, old).tolist() == [[0, 0]]


def test_a_table_of_partial_guesses():
    space = {"a": ea.Real(0, 1, default=0.25), "b": ea.Real(0, 9, default=3)}
    optimizer = ea.Optimizer(space, algorithm="de", warm_start={"a": [0.5, None], "b": [None, 7]})
    assert optimizer.ask(2).x.tolist() == [[0.5, 3], [0.25, 7]]


# Programs

ECHO = [sys.executable, "-S", "-c", "import sys; open('seen', 'w').write(' '.join(sys.argv[1:])); print(1)"]
PLANT = {
    "mode": ea.Choice(["air", "steam"]),
    "steam": ea.Real(0.5, 1.5, when="mode == 'steam'", default=0),
    "w": ea.Integer(shape=(2, 2)),
}


def test_placeholders_of_elements_and_of_what_does_not_apply(tmp_path):
    parts = ["{mode}", "{steam:.1f}", "{twice}", "{w[1,0]}", "{w[0][-1]:02d}", "{w[:, 0]}", "{w}"]
    program = ea.Program(ECHO + parts, folder=tmp_path, let={"twice": "2 * steam"})
    guesses = [{"mode": "air", "w": [[1, 2], [3, 4]]}, {"mode": "steam", "steam": 1.25, "w": 0}]
    ea.minimize(program, PLANT, 2, algorithm="de", x0=guesses)
    assert Path(tmp_path, "0/seen").read_text() == "air 0.0 0.0 3 02 1,3 1,2,3,4"
    assert Path(tmp_path, "1/seen").read_text() == "steam 1.2 2.5 0 00 0,0 0,0,0,0"


def test_once_shows_a_point_with_arrays_and_a_branch(cli, tmp_path):
    written(tmp_path, FILE.replace('"wide"], ', '"wide"], default = "none", '))
    parts = ["{mode}", "{steam}", "{nozzle}", "{pipes}", "{mix}", "{w}", "{rate}"]
    guess = "air,,,[8,4],[0.5,0.25,0.25],2,3"
    shown = cli("run --space space.toml --once --json --folder out --x0", guess, "--", *ECHO, *parts).json
    assert Path(shown["folder"], "seen").read_text() == "air 0.0 none 8,4 0.5,0.25,0.25 2,2,2,2 3.0"
    assert "steam" not in shown["params"]


def test_a_large_array_is_shown_in_part():
    optimizer = ea.Optimizer({"w": ea.Real(0, 1, shape=5000), "last": (0, 1)}, algorithm="de")
    optimizer.inject({"w": 0.5, "last": 1}, 1.0)
    view = view_of(optimizer.result(), "run")
    assert [row["name"] for row in view["best"]["point"][-2:]] == ["w[199]", "last"]
    assert [each["name"] for each in view["dots"]["variables"][:3]] == ["w[0]", "last", "w[1]"]
    assert "Of an array, the first 200 elements are shown." in view["answer"]["remarks"]


def test_placeholders_are_checked_before_anything_runs(tmp_path):
    def run(space, *parts, **options):
        ea.minimize(
            ea.Program([*ECHO, "{mode}", *parts], folder=tmp_path, **options), space, 1, algorithm="de"
        )

    without = PLANT | {"steam": ea.Real(0.5, 1.5, when="mode == 'steam'")}
    for part, let in (("{steam}", None), ("{twice}", {"twice": "2 * steam"})):
        with pytest.raises(ValueError, match=r"\{steam\} has no value unless mode == 'steam'.*default"):
            run(without, "{w}", part, let=let)
    with pytest.raises(ValueError, match=r"\{w\[2,0\]\} is no part of w, whose shape is \(2, 2\)"):
        run(PLANT, "{steam}", "{w[2,0]}")
    assert not list(tmp_path.iterdir())
    with pytest.warns(UserWarning, match=r"leave out w\[1,1\], which"):
        run(PLANT, "{steam}", "{w[0]}", "{w[1,0]}")
    with pytest.warns(UserWarning, match=r"\{w\[i\]\} is left as it is"):
        run(PLANT, "{steam}", "{w}", "{w[i]}")


# Results


def test_bounds_of_elements_and_values_that_run_away(cli, tmp_path):
    space = {
        "p": ea.Real([0, 0, 0, 0, 2], [1, 1, None, None, 2]),
        "q": ea.Real(),
        "r": ea.Real(0, 1, scale=0.1),
    }
    optimizer = ea.Optimizer(space)
    optimizer.inject({"p": [0, 1, 1e14, 5, 2], "q": -1e14, "r": 1}, 1.0)
    result = optimizer.result()
    sides = {"p[0]": "lower", "p[1]": "upper", "p[2]": "unbounded", "q": "unbounded", "r": "upper"}
    assert result.at_bounds == sides
    assert "p[2], q ran away" in result._repr_html_()
    assert "p[2], q ran away" in json.dumps(view_of(result, "run"))
    written(tmp_path, '[variables]\nrate = { type = "real", low = 0 }')
    written(tmp_path, "def f(p):\n    return -p['rate']", "model.py")
    out = cli("run model.py:f --space space.toml --budget 300 --seed 1").out
    assert "rate ran away without limit" in out and "wider range" not in out


def test_importance_of_arrays_and_branches():
    space = PLANT | {"w": ea.Real(0, 1, shape=2), "idle": ea.Real()}

    def f(p):
        return 3 * p["w"][1] + 2 * p.get("steam", 1) if p["mode"] == "steam" else 3 * p["w"][1] + 2

    shares = ea.minimize(f, space, 300, algorithm=ea.algorithms.DE(population=150), seed=1).importance
    # The total variances are 3/4 for w, 1/6 for steam and 1/12 for mode.
    assert shares == pytest.approx({"w": 0.75, "steam": 1 / 6, "mode": 1 / 12, "idle": 0}, abs=0.05)


def test_a_front_shows_elements():
    result = ea.minimize(
        lambda p: [cost(p), p["mix"][0]], SPACE, 200, objectives=2, algorithm="nsga2", seed=1
    )
    assert "pipes[1]" in result._repr_html_() and "mix[2]" in result.front.columns
    json.dumps(view_of(result, "run"), allow_nan=False)


def test_a_switch_reaches_the_program_through_what_it_switches():
    def run(modes):
        space = {"mode": ea.Choice(modes), "steam": ea.Real(1, 2, when="mode == 'steam'", default=0)}
        return ea.minimize(ea.Program(["echo", "{steam}"]), space, 6, seed=1)

    assert run(["air", "steam"]).fun == 0
    with pytest.warns(UserWarning, match="leave out mode"):
        run(["air", "water", "steam"])


def test_a_long_catalogue_is_drawn_with_its_values():
    sizes = [10 * number for number in range(11, 23)]
    result = ea.minimize(lambda p: p["size"] + p["a"], {"size": ea.Choice(sizes), "a": (0, 1)}, 30, seed=1)
    (panel,) = (ax for ax in result.plot().axes if ax.get_xlabel() == "size")
    assert [label.get_text() for label in panel.get_xticklabels()] == ["110", "140", "170", "200"]
