"""`on_event`, through ask and tell and in `minimize`."""

import pytest

import evoactors as ea
from evoactors.events import GenerationEnded, Improved, RunFinished

SPACE = {"rate": ea.Real(1e-3, 1, log=True), "teeth": ea.Integer(3, 40)}
MAKERS = [ea.Optimizer, lambda *arguments, **options: ea.Archipelago(*arguments, islands=3, **options)]


def cost(params):
    return params["rate"] + (params["teeth"] - 17) ** 2


def run_out(optimizer):
    while not optimizer.done:
        batch = optimizer.ask()
        optimizer.tell(batch, [cost(trial.params) for trial in batch])
    return optimizer.result()


def stop_after(generation, heard):
    def listen(event):
        heard.append(event)
        if isinstance(event, GenerationEnded) and event.generation >= generation:
            raise StopIteration

    return listen


@pytest.mark.parametrize("make", MAKERS, ids=["optimizer", "archipelago"])
def test_an_improvement_carries_its_point(make):
    heard = []
    result = run_out(make(SPACE, 600, algorithm="de", seed=1, maximize=True, on_event=heard.append))
    improvements = [event for event in heard if isinstance(event, Improved)]
    assert len(improvements) > 2 and all(cost(event.params) == event.fun for event in improvements)
    best = max(improvements, key=lambda event: event.fun)
    assert (best.params, best.x.tolist()) == (result.params, result.x.tolist())


@pytest.mark.parametrize("make", MAKERS, ids=["optimizer", "archipelago"])
def test_a_listener_ends_ask_and_tell(make):
    optimizer = make(SPACE, 6000, algorithm=ea.algorithms.DE(population=10), on_event=stop_after(2, []))
    result = run_out(optimizer)
    assert (result.stop_reason, result.generations, len(optimizer.ask())) == ("stopped", 2, 0)


def test_a_listener_ends_minimize_and_hears_of_it():
    heard = []
    result = ea.minimize(cost, SPACE, 6000, algorithm="de", on_event=stop_after(2, heard))
    assert (result.stop_reason, result.nfev) == ("stopped", 150) and heard[-1] == RunFinished(result)


def test_a_loaded_run_takes_a_listener(tmp_path):
    ea.Optimizer(SPACE, 600, algorithm="de").save(tmp_path / "run")
    assert run_out(ea.load(tmp_path / "run", on_event=stop_after(0, []))).nfev == 50


@pytest.mark.parametrize("make", MAKERS, ids=["optimizer", "archipelago"])
def test_a_listener_must_be_callable(make):
    with pytest.raises(TypeError, match="on_event must be a function"):
        make(SPACE, 10, on_event="print")
