"""The scripts that print our figures beside published ones, on small made-up tables."""

import re
import runpy

import pytest

import evoactors as ea
import problems
from evoactors.algorithms import DE, SOMAM3QI

CEC_HEADER = (
    "problem,dim,algorithm,mean_objective_if_always_feasible_else_mean_violation,feasible_runs_percent"
)


@pytest.mark.parametrize("design", ["spring", "pressure_vessel", "welded_beam"])
def test_the_designs_are_solved(design):
    problem = problems.get(design)

    def best(algorithm, runs):
        results = [
            ea.minimize(problem, budget=150_000, algorithm=algorithm, seed=seed) for seed in range(runs)
        ]
        assert all(result.feasible for result in results)
        return min(result.fun for result in results)

    assert best(DE(population=50, f=(0.5, 0.9)), 1) == pytest.approx(problem.optimum, rel=1e-6)
    assert best(SOMAM3QI(step=0.17, range=3, shift=-0.5), 3) == pytest.approx(problem.optimum, rel=0.01)


def test_the_engineering_script(run_example, tmp_path):
    rows = ["problem,algorithm,best,mean,worst", "spring,SOMA ATB,0.5,0.75,", "spring,Other,1,2,3"]
    (tmp_path / "table.csv").write_text("\n".join(rows))
    printed = run_example("engineering_table.py", "table.csv", "--quick", "--only", "soma-atb", "csa")
    assert re.search(r"soma-atb +\| 100% .* 0\.5 \| +0\.75 \| +- \|", printed)
    assert re.search(r"other +\| - .* 1 \| +2 \| +3 \|", printed)
    assert printed.count("| csa") == 3


def test_the_engineering_script_covers_every_algorithm_and_judges_fairly(root, monkeypatch):
    monkeypatch.syspath_prepend(root / "examples")
    script = runpy.run_path(root / "examples" / "engineering_table.py")
    covered = {getattr(algorithm, "name", algorithm) for algorithm in script["CONFIGURATIONS"].values()}
    assert covered == set(ea.algorithms.names()) - {"rbf"}

    def verdicts(rate, best, mean):
        row = {"problem": "spring", "configuration": "soma-m3qi", "feasibility_rate": rate}
        return [met for met, _ in script["targets"]([row | {"best": best, "mean": mean}])]

    assert verdicts(1, 0.0126654, 0.01279) == [True, True]
    assert verdicts(1, 0.0126656, 0.0128) == verdicts(0.9, 0.0126654, 0.01279) == [False, False]


def test_the_cec_script(run_example, tmp_path):
    # SCA wins C01 by its mean, and C04 by its feasibility rate in spite of its figure.
    rows = ["1,30,SCA,5,100", "1,30,GWO,7,100", "4,30,SCA,9,40", "4,30,GWO,1,20", "4,10,GWO,0,100"]
    (tmp_path / "table.csv").write_text("\n".join([CEC_HEADER, *rows]))
    printed = run_example("cec2017_table.py", "table.csv", "--quick")
    assert re.search(r"^C04 .*\(20%\) .*\(40%\)$", printed, re.MULTILINE)
    assert re.search(r"^SCA +\d+ +1 +\d+ +2 +\d+ +70 ", printed, re.MULTILINE)
    assert re.search(r"^GWO +\d+ +2 +\d+ +4 +\d+ +60 ", printed, re.MULTILINE)
    assert "not the official protocol" in printed
