"""The gest-api generator inside its real hosts. `make test-hosts` installs them."""

import subprocess
import sys

import pytest

xopt = pytest.importorskip("xopt")
pytest.importorskip("libensemble")

from gest_api.vocs import VOCS  # noqa: E402
from xopt.stopping_conditions import MaxEvaluationsCondition  # noqa: E402

from evoactors.adapters.gest import Generator  # noqa: E402


def simulate(point):
    if point["x"] < -3:
        raise RuntimeError("diverged")
    return {"f": (point["x"] - 1) ** 2 + (point["y"] - 2) ** 2, "c": point["x"] + point["y"]}


def hosted(budget, workers=1, top=6, **options):
    vocs = VOCS(
        variables={"x": [-5, 4], "y": [-3, top]},
        objectives={"f": "MINIMIZE"},
        constraints={"c": ["LESS_THAN", 1]},
    )
    return xopt.Xopt(
        generator=Generator(vocs, budget, seed=1),
        evaluator=xopt.Evaluator(function=simulate, max_workers=workers),
        stopping_condition=MaxEvaluationsCondition(max_evaluations=budget),
        strict=False,
        **options,
    )


@pytest.mark.parametrize(("workers", "nfev"), [(1, 90), (4, 92)])
def test_xopt_goes_on_after_failures_and_fills_its_last_batch(workers, nfev):
    (host := hosted(90, workers)).run()
    result = host.generator.optimizer.result()
    assert result.nfev == len(host.data) == nfev and result.failures == host.data["xopt_error"].sum() > 0
    assert result.fun == host.data["f"][host.data["c"] < 1].min() == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("steps_before", [0, 5])
def test_xopt_adds_the_data_of_an_earlier_run(steps_before):
    (earlier := hosted(40)).run()
    host = hosted(60, top=3)
    for _ in range(steps_before):
        host.step()
    with pytest.warns(UserWarning, match="earlier points lie outside"):
        host.add_data(earlier.data)
    result = host.generator.optimizer.result()
    assert (result.nfev, result.fun) == (steps_before, earlier.generator.optimizer.result().fun)
    host.random_evaluate(2)
    host.step()
    assert host.generator.optimizer.nfev == steps_before + 1


ENSEMBLE = """
import sys

from gest_api.vocs import VOCS
from libensemble import Ensemble
from libensemble.alloc_funcs.start_only_persistent import only_persistent_gens
from libensemble.specs import AllocSpecs, ExitCriteria, GenSpecs, LibeSpecs, SimSpecs

from evoactors.adapters.gest import Generator


def simulate(point):
    return {"f": float("nan") if point["x"] < -3 else (point["x"] - 1) ** 2 + (point["y"] - 2) ** 2}


if __name__ == "__main__":
    budget, at_once = int(sys.argv[1]), sys.argv[2] == "True"
    vocs = VOCS(variables={"x": [-5, 4], "y": [-3, 6]}, objectives={"f": "MINIMIZE"})
    generator = Generator(vocs, budget, seed=1)
    ensemble = Ensemble(
        sim_specs=SimSpecs(simulator=simulate, vocs=vocs),
        gen_specs=GenSpecs(generator=generator, batch_size=4, vocs=vocs),
        alloc_specs=AllocSpecs(alloc_f=only_persistent_gens, user={"async_return": at_once}),
        libE_specs=LibeSpecs(nworkers=2, comms="local", gen_on_manager=True, final_gen_send=True),
        exit_criteria=ExitCriteria(sim_max=budget),
    )
    history, _, flag = ensemble.run()
    print(flag, history["sim_ended"].sum(), generator.optimizer.result().fun)
"""


@pytest.mark.parametrize(("budget", "at_once"), [(62, False), (60, False), (62, True)])
def test_libensemble_runs_to_its_limit(budget, at_once, tmp_path):
    (tmp_path / "ensemble.py").write_text(ENSEMBLE)
    command = [sys.executable, "ensemble.py", str(budget), str(at_once)]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    flag, evaluated, best = done.stdout.split()[-3:]
    assert (flag, int(evaluated)) == ("0", budget) and float(best) < 1
