"""Several objectives in programs, files, studies, the command, the adapters, experiments and on Ray."""

import json
import math
import sys

import numpy as np
import pandas as pd
import pytest

import evoactors as ea
import problems
import topologies
from evoactors import experiments
from evoactors.experiments import plots

SPACE = {"w": ea.Real(0, 2), "n": ea.Integer(1, 9)}
GOALS = {"cost": "min", "gain": "max"}


def design(p):
    if p["n"] == 9:
        return ea.Outcome(None, ineq={"few": 1.0})
    values = {"gain": math.sqrt(p["w"]) * p["n"], "cost": p["w"] + p["n"]}
    return None if 1 < p["w"] < 1.2 else ea.Outcome(values, ineq={"few": -1.0, "wide": 0.1 - p["w"]})


def values_of(result):
    return result.front.values.tolist()


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    folder = tmp_path_factory.mktemp("earlier")
    files = {"record": folder / "record", "checkpoint": folder / "checkpoint"}
    result = ea.minimize(design, SPACE, 150, objectives=GOALS, algorithm="nsga2", seed=1, **files)
    pd.DataFrame(result.trials).to_csv(folder / "table.csv", index=False)
    study = ea.Study.create(folder / "study", SPACE, 9, objectives=GOALS, warm_start=result)
    study.export(folder / "export.csv")
    paths = {name: folder / name for name in ("record", "checkpoint", "table.csv", "study", "export.csv")}
    return paths | {
        "result": result,
        "front": result.front,
        "frame": pd.DataFrame(result.trials),
        "trials": study.trials(),
    }


@pytest.mark.parametrize(
    "source",
    ["record", "checkpoint", "table.csv", "study", "export.csv", "result", "front", "frame", "trials"],
)
def test_every_source_warm_starts_by_name(earlier, source):
    optimizer = ea.Optimizer(SPACE, 9, objectives=["gain:max", "cost"], warm_start=earlier[source])
    assert sorted(optimizer.result().front.values[:, ::-1].tolist()) == values_of(earlier["result"])
    with pytest.raises(ValueError, match="mass"):
        ea.Optimizer(SPACE, 9, objectives=["cost", "mass"], warm_start=earlier[source])


@pytest.mark.parametrize("source", ["record", "checkpoint", "study", "result"])
def test_a_warm_start_with_another_number_of_objectives_is_refused(earlier, source):
    with pytest.raises(ValueError, match=r"has the objectives \['cost', 'gain'\], and this run has one"):
        ea.Optimizer(SPACE, 9, warm_start=earlier[source])
    with pytest.raises(ValueError, match="has one objective"):
        ea.Optimizer(SPACE, 9, objectives=2, warm_start=ea.minimize(lambda p: p["w"], SPACE, 9))


def test_a_record_has_the_values_in_order_and_by_name(earlier):
    line = next(e for e in map(json.loads, earlier["record"].read_text().splitlines()) if e["value"][0])
    assert line["objectives"] == design(line["params"]).value and line["value"] == [
        *line["objectives"].values()
    ]


@pytest.mark.parametrize("islands", [None, 2])
def test_a_killed_run_resumes_from_its_journal_with_the_same_bits(tmp_path, islands):
    calls = []

    def dying(p):
        calls.append(p)
        if len(calls) == 60:
            raise SystemExit
        return design(p)

    options = {"objectives": GOALS, "seed": 3, "islands": islands}
    with pytest.raises(SystemExit):
        ea.minimize(dying, SPACE, 90, checkpoint=tmp_path / "run", **options)
    with pytest.raises(ValueError, match="objectives"):
        ea.minimize(
            dying, SPACE, 90, checkpoint=tmp_path / "run", **options | {"objectives": ["cost", "gain"]}
        )
    resumed = ea.minimize(dying, SPACE, 90, checkpoint=tmp_path / "run", **options)
    assert values_of(resumed) == values_of(ea.minimize(design, SPACE, 90, **options)) and len(calls) < 105


@pytest.mark.parametrize("topology", sorted(topologies.TOPOLOGIES.keys() - {"graph", "isolated"}))
def test_migrants_come_from_the_front_on_every_topology(topology):
    def check(event):
        if isinstance(event, ea.events.MigrantsSent):
            sent.append(event.values)
            members = archipelago.population(event.source).values
            assert len(event.values) == 2 and not any(
                (members < value).all(axis=1).any() for value in event.values
            )

    sent, problem = [], problems.get("zdt1", 4, shift=1)
    model = ea.Islands(8, topology, ea.Migration(every=3, migrants=2))
    archipelago = ea.Archipelago(
        problem.space, 2000, islands=model, algorithm="nsga2", objectives=2, seed=1, on_event=check
    )
    for _ in range(3):
        archipelago.tell(batch := archipelago.ask(), problem.evaluate(batch.x))
    archipelago.migrate(0)
    assert sent


@pytest.mark.xdist_group("ray")
def test_the_same_bits_hold_on_ray(ray_cluster):
    problem = problems.get("pressure_vessel", objectives=2)
    algorithms = [ea.algorithms.Auto(parallel=1), "nsga2", "moead"]
    options = {"budget": 1200, "islands": topologies.ibdde(3, every=2), "algorithm": algorithms, "seed": 1}
    here, there = (ea.minimize(problem, **options, **more) for more in ({}, {"backend": "ray", "workers": 2}))
    np.testing.assert_equal(here.front.columns, there.front.columns)
    assert here.migrations == there.migrations and len(here.front) > 20


def test_a_job_takes_points_with_their_values():
    job = ea.start(design, SPACE, 10**9, objectives=GOALS, seed=1)
    job.inject({"w": 0.5, "n": 1}, {"cost": -1, "gain": 99}, ineq={"few": -1, "wide": -1})
    job.stop()
    job.wait()
    assert values_of(job.result()) == [[-1, 99]] and job.population().values.shape[1:] == (2,)


def program(text, **options):
    return ea.Program([sys.executable, "-S", "-c", f"w = {{w}}; print({text})"], **options)


@pytest.mark.parametrize(
    ("text", "value", "objectives"),
    [
        ("'Gain =', 2 * w, 'cost:', w, 'steps = 4'", ["cost", "gain:max"], None),
        ("'gain =', 2 * w, 'cost =', w", None, GOALS),
        ("'gain =', 2 * w, 'cost =', w", GOALS, 2),
        ("w, 2 * w", None, GOALS),
        ("[w, 2 * w]", None, {"value_1": "min", "value_2": "max"}),
        ("__import__('json').dumps(dict(value=[w, 2 * w]))", None, GOALS),
    ],
)
def test_a_programs_outputs_are_its_objectives(text, value, objectives):
    front = ea.minimize(program(text, value=value), {"w": (0, 1)}, 4, objectives=objectives, seed=1).front
    assert len(front) == 4 and (front.values == front.x * [1, 2]).all()


def test_a_program_that_is_unclear_is_refused():
    with pytest.raises(ValueError, match="has the objectives"):
        ea.minimize(program("w", value=["a", "b"]), {"w": (0, 1)}, 3, objectives=["a", "b:max"])
    for text in ("w", "'1,5'", "'1,5 2'", "w, w, w"):
        with pytest.raises(ea.EvaluationError):
            ea.minimize(program(text), {"w": (0, 1)}, 2, objectives=2)
    assert ea.minimize(program("'gain =', w", value="gain:max"), {"w": (0, 1)}, 2).maximize


def test_a_study_tells_corrects_and_exports(tmp_path):
    study = ea.Study.create(tmp_path / "study", SPACE, 20, objectives=GOALS, algorithm="nsga2", seed=1)
    study.ask(5)
    (table := tmp_path / "results.csv").write_text(
        "id;Gain;cost;ineq_wide\n0;1,5;2;-1\n1;failed;;\n2;;;\n3;skipped;;4\n4;7;3;-1\n"
    )
    assert study.tell_file(table) == {"new": 4, "repeated": 0, "empty": 1}
    assert values_of(study.result()) == [[2, 1.5], [3, 7]]
    assert [t["status"] for t in study.trials()] == ["done", "failed", "pending", "skipped", "done"]
    assert study.trials()[4]["objectives"] == {"cost": 3, "gain": 7}
    with pytest.raises(ValueError, match="with another result"):
        study.tell(0, [2, 8], ineq=[-1])
    study.tell(0, [2, 8], ineq=[-1], correct=True)
    assert values_of(ea.Study(study.path).result()) == [[2, 8]]
    study.export(table)
    assert table.read_text("utf-8-sig").splitlines()[0] == "id,w,n,cost,gain,ineq_wide,status"
    assert study.tell_file(table) == {"new": 0, "repeated": 4, "empty": 1}
    study.tell(4, [3, math.inf], ineq=[-1], correct=True)
    assert values_of(study.result()) == [[2, 8], [3, math.inf]]
    for text, message in [("id,cost,gain,ineq_wide\n2,1,,0\n", "gain is empty"), ("id,value\n2,1\n", "cost")]:
        table.write_text(text)
        with pytest.raises(ValueError, match=message):
            study.tell_file(table)
    with pytest.raises(ValueError, match="variable named 'w'"):
        ea.Study.create(tmp_path / "other", SPACE, 20, objectives=["W", "gain"])


def test_optuna_takes_several_directions():
    optuna = pytest.importorskip("optuna")
    from evoactors.adapters.optuna import Sampler

    def objective(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", -3, 3)
        return x + (y - 1.3) ** 2, math.sqrt(x) - (y - 1.3) ** 2

    study = optuna.create_study(directions=["minimize", "maximize"], sampler=Sampler(120, seed=1))
    study.optimize(objective, n_trials=120)
    assert sum(abs(trial.params["y"] - 1.3) < 0.1 for trial in study.best_trials) > 40  # of random trials, 4
    with pytest.raises(ValueError, match="takes one objective"):
        optuna.create_study(directions=["minimize"] * 2, sampler=Sampler(algorithm="de")).optimize(
            objective, 1
        )


def test_gest_takes_several_objectives():
    vocs = pytest.importorskip("gest_api.vocs")
    from evoactors.adapters.gest import Generator

    generator = Generator(
        vocs.VOCS(variables={"x": [0, 1]}, objectives={"b": "MAXIMIZE", "a": "MINIMIZE"}), 9
    )
    generator.ingest([point | {"a": point["x"], "b": 2 * point["x"]} for point in generator.suggest(5)])
    front = generator.optimizer.result().front
    assert front.names == ("b", "a") and len(front) >= 4 and (front.values == front.x * [2, 1]).all()


@pytest.mark.slow
def test_an_experiment_compares_by_hypervolume_or_igd_plus(tmp_path):
    own = {"objective": design, "space": SPACE, "objectives": GOALS, "reference": {"cost": 12, "gain": 0}}
    plan = experiments.Plan(
        problems=[
            {"name": "zdt1", "dim": 4, "shift": 1},
            {"name": "dtlz2", "dim": 4, "indicator": "igd+"},
            own,
        ],
        configurations={"plain": "gde3", "islands": {"algorithm": "auto", "islands": 2}},
        seeds=2,
        budget=300,
    )
    experiments.run(plan, tmp_path)
    results = experiments.load(tmp_path)
    problem = problems.get("zdt1", 4, shift=1)
    front, row = ea.minimize(problem, budget=300, algorithm="gde3", seed=1).front, results.runs[0]
    assert row["fun"] == row["hypervolume"] == front.hypervolume([1.1, 1.1])
    assert row["igd_plus"] == front.igd_plus(problem.front)
    assert results.where(problem="dtlz2").runs["fun"] == results.where(problem="dtlz2").runs["igd_plus"]
    history = results.records[0]["history"]
    assert len(history["fun"]) > 30 and history["fun"] == sorted(history["fun"])
    assert [sample.sign for sample in results.samples] == [-1, -1, 1, 1, -1, -1]
    assert len(plots.fronts(results).axes) == 3 and "IGD+, where less" in results.report(tmp_path).read_text()
    for entry, message in [
        ({**own, "reference": None}, "needs a reference"),
        ({**own, "indicator": "igd+"}, "needs a front"),
        ({"name": "zdt1", "reference": [1]}, "a number for each"),
        ({"name": "spring", "reference": [1, 1]}, "several objectives"),
    ]:
        with pytest.raises(ValueError, match=message):
            experiments.Plan(problems=[entry], configurations=["auto"], seeds=1, budget=9)


@pytest.mark.parametrize(
    ("name", "x", "values"),
    [
        ("zdt1", [0.25, 1 / 3], [0.25, 3]),  # g = 4
        ("zdt2", [1, 1 / 3], [1, 3.75]),
        ("zdt3", [0.25, 1 / 3], [0.25, 2.75]),
        ("zdt4", [0.5, 1], [0.5, 1]),  # g = 2
        ("zdt6", [0, 1 / 81], [1, 3.75]),
        ("dtlz1", [0.5, 0.25, 0.6], [0.125, 0.375, 0.5]),  # g = 1
        ("dtlz2", [1 / 3, 2 / 3, 1], [1.25 * 3**0.5 / 4, 1.25 * 0.75, 0.625]),
        ("dtlz3", [1 / 3, 0, 0.6], [3**0.5, 0, 1]),
        ("dtlz4", [0.5, 1, 0.5], [0, 1, 0]),
        ("dtlz5", [0, 0.9, 0.5], [0.5**0.5, 0.5**0.5, 0]),
        ("dtlz6", [0, 0.5, 1], [2**0.5, 2**0.5, 0]),
        ("dtlz7", [0.5, 1 / 6, 1 / 9], [0.5, 1 / 6, 9 - 1 / 3]),
    ],
)
def test_the_problems_by_hand_and_shifted(name, x, values):
    problem, shifted = problems.get(name, len(x)), problems.get(name, len(x), shift=5)
    assert problem(x) == pytest.approx(values, abs=1e-9)
    (best,), (usual,) = shifted.function.best, problem.function.best
    low, high = shifted.space.lower[-1], shifted.space.upper[-1]
    assert 0.1 <= (best - low) / (high - low) <= 0.9 and best != usual
    assert shifted([*x[:-1], best]).tolist() == problem([*x[:-1], usual]).tolist()
    assert shifted([*x[:-1], usual]).sum() > problem([*x[:-1], usual]).sum()
    assert (problem.front < problem.reference).all()


def test_the_designs_with_two_objectives():
    beam = problems.get("welded_beam", objectives=2)([1, 2, 4, 1])
    assert beam.value == pytest.approx([2.20942 + 0.04811 * 64, 2.1952 / 64]) and len(beam.ineq) == 5
    vessel = problems.get("pressure_vessel", objectives=2)
    assert (
        vessel([16, 16, 30, 10]).value[1] == pytest.approx(math.pi * 45_000)
        and vessel.objectives["volume"] == "max"
    )
    with pytest.raises(ValueError, match="1 objective"):
        problems.get("spring", objectives=2)


def test_one_named_objective_is_that_output_of_a_program():
    program = ea.Program(["sh", "-c", "echo gain = {w}; echo 7"])
    result = ea.minimize(program, {"w": (0, 1)}, 3, objectives="gain:max", x0={"w": 1})
    assert (result.fun, result.maximize) == (1, True)


@pytest.mark.parametrize(("earlier", "now"), [(1, 2), (2, 1), (3, 2)])
def test_a_warm_start_without_values_fits_any_objectives(earlier, now):
    skipping = ea.Optimizer([(0, 1)], 9, objectives=earlier, seed=1)
    skipping.tell(skipping.ask(3), [ea.Outcome(None, ineq=[1]), None, ea.Outcome(None, ineq=[2])])
    result = ea.minimize(
        lambda x: ea.Outcome([x[0], 1 - x[0]][:now], ineq=[-1]),
        [(0, 1)],
        20,
        objectives=now,
        warm_start=skipping,
    )
    assert result.feasible and (result.nfev, result.failures, len(result.trials["id"])) == (20, 0, 23)
