"""Each option is declared once, and reaches every function, command and stored run that takes it."""

import inspect
import json

import attrs
import numpy as np
import pytest
import typer

import evoactors as ea
import evoactors.experiments as ex
from evoactors._base.options import declared
from evoactors._cli import run
from evoactors._runtime.options import MinimizeOptions, RunOptions
from evoactors.algorithms import DE

BOX = [(-5, 5)] * 2
TASK = {"algorithm": "auto", "seed": None, "stop": None, "eq_tolerance": 1e-4, "x0": None}
TASK |= {"warm_start": None, "noisy": None, "objectives": None}
RUN = TASK | {"vectorized": False, "islands": None, "backend": "local", "workers": None, "resources": None}
RUN |= {"synchronous": True, "timeout": None, "retries": None, "checkpoint": None, "checkpoint_every": 10.0}
RUN |= {"record": None, "on_event": None, "progress": False}
RELEASED = {
    ea.minimize: RUN,
    ea.maximize: RUN,
    ea.start: RUN | {"maximize": False},
    ea.Optimizer: TASK | {"maximize": False, "on_event": None},
    ea.Archipelago: TASK | {"maximize": False, "on_event": None, "synchronous": True},
    ea.Study.create: TASK | {"maximize": False, "exist_ok": False},
}


@pytest.mark.parametrize("entry", RELEASED, ids=lambda entry: entry.__name__)
def test_signatures_and_help_have_every_released_option(entry):
    parameters, text = inspect.signature(entry).parameters, inspect.getdoc(entry)
    assert {name: parameters[name].default for name in RELEASED[entry]} == RELEASED[entry]
    assert all(f"\n{name}" in text for name in parameters)


def test_an_unknown_option_is_refused_with_the_nearest():
    with pytest.raises(TypeError, match=r"minimize\(\) got an unexpected keyword argument 'nosiy'.*'noisy'"):
        ea.minimize(sum, BOX, 10, nosiy=True)
    with pytest.raises(TypeError, match="'maximize'"):
        ea.minimize(sum, BOX, 10, maximize=True)


def test_the_command_has_every_declared_flag():
    parameters = {each.name: each for each in typer.main.get_command(run.commands).params}
    flagged = {name: option for name, option in declared(RunOptions).items() if option.flag}
    assert {name: parameters[name].default for name in flagged} == {n: o.default for n, o in flagged.items()}
    assert parameters["synchronous"].secondary_opts == ["--async"] and not parameters["synchronous"].opts


@pytest.mark.parametrize("other", [{"noisy": False}, {"eq_tolerance": 0.1}, {"seed": 2}, {"algorithm": "de"}])
def test_a_run_or_study_goes_on_only_with_its_own_options(other, tmp_path):
    for begin in (
        lambda **options: ea.minimize(sum, BOX, 5, checkpoint=tmp_path / "run", **options),
        lambda **options: ea.Study.create(tmp_path / "study", BOX, 5, exist_ok=True, **options),
    ):
        begin(seed=1)
        with pytest.raises(ValueError, match=f"{next(iter(other))} is "):
            begin(**{"seed": 1} | other)


def plan(**configuration):
    configurations = {"a": {"algorithm": DE(population=5)} | configuration}
    return ex.Plan(problems=["sphere"], dims=2, budget=60, seeds=2, configurations=configurations)


def test_an_experiment_takes_every_option_of_minimize(tmp_path):
    events, own = [], {"seed", "objectives", "vectorized"}
    options = {name: option.default for name, option in declared(MinimizeOptions).items() if name not in own}
    options |= {"x0": lambda problem: np.ones(problem.dim), "noisy": False, "on_event": events.append}
    options |= {"checkpoint": tmp_path / "saved", "record": tmp_path / "lines", "algorithm": "de"}
    results = ex.run(plan(**options | {"islands": 2, "synchronous": False, "population": 5}))
    assert results.runs["failure"] == [None, None] and events and len(list(tmp_path.glob("saved/*.run"))) == 2
    firsts = [json.loads(file.read_text().splitlines()[0])["x"] for file in tmp_path.glob("lines/*.jsonl")]
    assert firsts == [[1, 1], [1, 1]]
    for name in own:
        with pytest.raises(ValueError, match=f"{name} must be the same for all configurations"):
            plan(**{name: 1})
    with pytest.raises(ValueError, match="cannot end a Python function"):
        plan(timeout=1)


def test_stored_runs_count_only_for_the_same_start(tmp_path):
    def key(**options):
        return plan(**options).cells[0].about["key"]

    (table := tmp_path / "earlier.csv").write_text("x0,x1,value\n1,1,2\n")
    before = key(warm_start=table)
    assert key() == key(progress=True, record=tmp_path) != key(noisy=True) != before == key(warm_start=table)
    table.write_text("x0,x1,value\n1,2,5\n")
    assert key(warm_start=table) != before


def test_a_setting_with_an_options_name_stays_the_algorithms():
    @attrs.frozen(kw_only=True, slots=False)
    class Patient(DE):
        retries: int = 0

    with pytest.warns(UserWarning, match="retries is taken as a setting of the algorithm"):
        (cell,) = plan(algorithm=Patient, retries=3).cells
    assert cell.arguments["algorithm"].retries == 3 and "retries" not in cell.arguments
