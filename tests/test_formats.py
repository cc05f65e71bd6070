"""Files of every stored version must keep opening. Never rewrite one: a new version gets files of its own.

The release 618f4b8 wrote `runs-1`, and Ray hosts wrote `runs-2/hosted.state`.
Each `reported.jsonl` is what the writing release read from its files.
"""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import evoactors as ea
import problems
import topologies
from evoactors._base.releases import earlier_defaults
from evoactors.algorithms import DE, DISH
from evoactors.experiments._fingerprint import fingerprint
from evoactors.testing import BOX, MIXED, bowl, finish, patchy

FORMATS = Path(__file__).parent / "formats"
FOLDER = FORMATS / "runs-1"


def lines_of(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def rugged(x):
    z = x[:, :3] - [1.3, -0.7, 17.1]
    z = z + np.roll(z, 1, axis=1) / 3
    return (z * z + 3 - 3 * np.cos(4 * z)).sum(axis=1)


def walled(x):
    return ea.Outcome(rugged(x), ineq=x[:, :1] - 0.5)


OBJECTIVES = {objective.__name__: objective for objective in (bowl, patchy, rugged, walled)}


def report(run):
    result, pending, members = run.result(), run.pending, run.population()
    counts = {name: getattr(result, name) for name in ("nfev", "failures", "generations", "fun")}
    return counts | {
        "budget": run.budget,
        "x": pytest.approx(result.x.tolist(), rel=1e-12),
        "history": len(result.history),
        "pending": pending.ids.tolist(),
        "pending_sum": pytest.approx(pending.x.sum(), rel=1e-12),
        "members": len(members),
        "members_sum": pytest.approx(members.x.sum(), rel=1e-12),
        "values_sum": pytest.approx(members.values[np.isfinite(members.values)].sum(), rel=1e-12),
        "migrants": len(result.migrations),
    }


SAVED = [
    pytest.param(file.parent, row, id=f"{file.parent.name}/{row['name']}")
    for file in sorted(FORMATS.glob("runs-*/reported.jsonl"))
    for row in lines_of(file)
]


@pytest.mark.parametrize(("folder", "reported"), SAVED)
def test_a_saved_run_opens_whole_and_goes_on(folder, reported, tmp_path):
    run, objective = ea.load(folder / f"{reported['name']}.state"), OBJECTIVES[reported["objective"]]
    run.save(tmp_path / "again")
    for each in (run, ea.load(tmp_path / "again")):
        assert {name: reported[name] for name in report(each)} == report(each)
        assert list(map(list, each.result().stages[: len(reported["stages"])])) == reported["stages"]
    before = run.result()
    run.tell(run.pending, objective(run.pending.x))
    asked = finish(run, objective)
    assert run.nfev == reported["budget"] == reported["nfev"] + len(reported["pending"]) + len(asked)
    assert (run.result().violation, run.result().fun) <= (before.violation, reported["fun"])


def test_a_checkpoint_resumes_with_its_journal(tmp_path):
    for file in FOLDER.glob("checkpoint*"):
        shutil.copy(file, tmp_path)
    calls, recorded = [], lines_of(FOLDER / "record.jsonl")
    result = ea.minimize(
        lambda x: calls.append(x) or 1e9, BOX, 30, algorithm="de", seed=1, checkpoint=tmp_path / "checkpoint"
    )
    assert (result.nfev, len(calls), len(recorded)) == (30, 25, 5)
    assert result.fun == min(row["value"] for row in recorded)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("killed-dish", {"algorithm": DISH(population=10)}),
        ("killed-auto", {}),
        ("killed-islands", {"algorithm": DE(population=5), "islands": topologies.ibdde(3, every=2)}),
        ("killed-async", {"algorithm": DE(population=8), "synchronous": False}),
    ],
)
def test_a_killed_run_pays_for_no_line_of_its_journal_again(name, options, tmp_path):
    """Each was saved after 32 evaluations, and killed after 30 more."""
    for file in FOLDER.glob(f"{name}*"):
        shutil.copy(file, tmp_path)
    calls, journal = [], [line for line in lines_of(FOLDER / f"{name}.journal") if "id" in line]
    best = min(ea.load(FOLDER / name).result().fun, *(line["value"] for line in journal))
    with ThreadPoolExecutor(1) as thread:
        result = ea.minimize(
            lambda x: calls.append(x) or 1e9, BOX, 120, checkpoint=tmp_path / name, backend=thread, **options
        )
    assert (result.nfev, len(calls), result.repeated, result.fun) == (120, 120 - 32 - 30, 0, best)


def test_a_study_of_auto_goes_on(tmp_path):
    study = ea.Study(shutil.copy(FOLDER / "study-auto.sqlite", tmp_path))
    assert (study.nfev, study.result().fun, study.pending.ids.tolist()) == (
        26,
        2.812120066197231,
        [26, 27, 28],
    )
    study.tell(study.pending, rugged(study.pending.x))
    assert len(finish(study, rugged)) == 60 - 29
    assert [trial["status"] for trial in study.trials()] == ["done"] * 60


def test_experiments_still_recognise_the_built_in_parts():
    """A changed fingerprint would make an experiment's folder run its finished cells again."""
    for key, expected in json.loads((FORMATS / "fingerprints-1.json").read_text()).items():
        kind, _, name = key.partition(" ")
        if kind == "algorithm":
            part = ea.algorithms.get(name, **earlier_defaults(ea.algorithms.get(name)))
        elif kind == "islands":
            part = [topologies.ibdde(4), topologies.mpc(2), ea.Stop(target=1), ea.Space(MIXED)]
        elif name == "cec2017_constrained":
            part = problems.get(name, number=1, dim=10)
        else:
            part = problems.get(name, **({"dim": 3, "shift": 1} if name in problems.BENCHMARKS else {}))
        assert fingerprint(part) == expected, key


@pytest.mark.parametrize(("name", "nfev"), [("study-1-named", 3), ("study-2", 4), ("study-3", 4)])
def test_a_study_keeps_its_names_and_its_extra_trials(name, nfev, tmp_path):
    study = ea.Study(shutil.copy(FORMATS / f"{name}.sqlite", tmp_path))
    for _ in range(2):  # as it is, and after its first change
        assert (study.nfev, study.pending.ids.tolist()) == (nfev, [2, 3, 4])
        assert study.result().constraints == {"ineq_stress": -1, "eq_mass": 0}
        study.extend(0)
    assert study.ask(1).ids.tolist() == [6]
    study.tell(6, ea.Outcome(0.5, ineq={"stress": -2}, eq={"mass": 0}))
    assert study.result().params == study.trials()[6]["params"]
    assert [trial.get("info") for trial in study.trials()[7:]] == [{"why": "cheap"}, None][: 2 * (nfev - 3)]


def test_a_killed_run_keeps_its_start_its_names_and_its_trials_in_flight(tmp_path):
    for file in FORMATS.glob("runs-2/killed-warm*"):
        shutil.copy(file, tmp_path)
    calls, journal = [], lines_of(tmp_path / "killed-warm.journal")
    told = {line["id"]: line for line in journal if "id" in line}
    begun = [line["x"] for line in journal if "asked" in line and line["asked"] not in told]

    def simulate(x):
        calls.append(x.tolist())
        return ea.Outcome(1e9, ineq={"reach": 0})

    with pytest.warns(UserWarning, match="changed since"):
        result = ea.minimize(
            simulate, [(-5, 5)] * 2, 30, synchronous=False, checkpoint=tmp_path / "killed-warm"
        )
    assert (len(told), len(calls), calls[:2], result.algorithm) == (14, 16, begun, "Auto(parallel=2)")
    assert 18 in result.trials["value"] and result.info in [line["info"] for line in told.values()]


@pytest.mark.parametrize("name", ["auto.state", "islands.state", "study.sqlite", "record.jsonl"])
def test_files_with_several_objectives_open_whole(name, tmp_path):
    """Each holds the values (w, 2w) at its points, under the constraint w ≤ 0.8."""
    path, goals = shutil.copy(FORMATS / "fronts-2" / name, tmp_path), {"cost": "min", "gain": "max"}
    runs = [ea.Optimizer({"w": (0, 1)}, 60, objectives=goals, warm_start=path)]
    runs += [] if name == "record.jsonl" else [ea.Study(path) if name == "study.sqlite" else ea.load(path)]
    for run in runs:
        front = run.result().front
        assert len(front) == json.loads((FORMATS / "fronts-2" / "sizes.json").read_text())[name]
        assert front.names == ("cost", "gain") and (front.values == front.x * [1, 2]).all()
        run.release(run.pending)
        finish(run, lambda x: ea.Outcome(x * [1, 2], ineq={"most": x[:, 0] - 0.8}))
        assert len(run.result().front) > len(front)
