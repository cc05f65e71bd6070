import copy
import os
import pickle
import subprocess
import sys

import attrs
import numpy as np
import pytest

import evoactors as ea
from evoactors._storage import container
from evoactors.algorithms import DE, Algorithm, State
from evoactors.testing import BOX, MIXED, finish, patchy, same


@attrs.frozen(kw_only=True)
class Jitter(Algorithm):
    name = "jitter"
    step: float = 0.1

    def size(self, run):
        return 5

    def propose(self, state, run):
        return state.x + self.step * (run.uniform(5) - state.x)

    def update(self, state, run, x, y):
        wins = run.better(y, state.y)
        state.x[wins], state.y[wins] = x[wins], y[wins]


def midway(algorithm, space=MIXED):
    """A run with a batch half told, extras out, a trial released, and points injected in both ways."""
    stop = ea.Stop(stagnation=500)
    optimizer = ea.Optimizer(
        space, 600, algorithm=algorithm, seed=5, maximize=True, stop=stop, eq_tolerance=9
    )
    for size in (None, None, 150):
        batch = optimizer.ask(size)
        told = batch[::2] if size else batch
        optimizer.tell(told, patchy(told.x))
    optimizer.release(batch[1])
    optimizer.inject(batch.x[:2])
    optimizer.inject(batch.x[3:6], patchy(batch.x[3:6]))
    return optimizer


def ended(optimizer):
    optimizer.tell(optimizer.pending, patchy(optimizer.pending.x))
    finish(optimizer, patchy)
    return optimizer.result()


@pytest.mark.slow
def test_another_process_continues_to_the_same_bytes(tmp_path):
    code = """if True:
        import evoactors as ea
        from evoactors.testing import finish, patchy
        optimizer = ea.load("run")
        optimizer.tell(optimizer.pending, patchy(optimizer.pending.x))
        finish(optimizer, patchy)
        optimizer.save("there")
    """
    (optimizer := midway("dish")).save(tmp_path / "run")
    environment = os.environ | {"PYTHONHASHSEED": "1"}
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=environment, check=True, timeout=300)
    assert ended(optimizer).nfev == 600
    optimizer.save(tmp_path / "here")
    assert (tmp_path / "here").read_bytes() == (tmp_path / "there").read_bytes()


def test_every_setting_comes_back(tmp_path):
    algorithm = DE(population=12, f=(0.4, 0.9), mutation="best/2", diagnostics=True)
    (optimizer := midway(algorithm)).save(str(tmp_path / "run"))
    loaded = ea.load(str(tmp_path / "run"))
    assert (loaded.algorithm, loaded.space, loaded.budget, loaded.seed) == (
        algorithm,
        optimizer.space,
        600,
        5,
    )
    a, b = ended(loaded), ended(optimizer)
    same(a, b)
    np.testing.assert_equal((a.diagnostics, a.maximize, a.eq_tolerance), (b.diagnostics, True, 9))


def test_a_users_own_algorithm_is_handed_in_again(tmp_path):
    (optimizer := midway(Jitter(step=0.3))).save(path := tmp_path / "run")
    for algorithm, message in [
        (None, r"your own Jitter.*load\(path, algorithm="),
        (Jitter(), "algorithm.step is 0.3 there and 0.1 here"),
        ("de", "'Jitter' there and 'de' here"),
    ]:
        with pytest.raises(ValueError, match=message):
            ea.load(path, algorithm=algorithm)
    same(ended(ea.load(path, algorithm=Jitter(step=0.3))), ended(optimizer))


def test_a_file_of_version_1_still_continues(root):
    """The file is `midway(Jitter(), BOX)`. It must stay as it is: a later format gets a file of its own."""
    loaded = ea.load(root / "tests/formats/optimizer-1.state", algorithm=Jitter())
    fresh = midway(Jitter(), BOX)
    assert (loaded.pending.ids.tolist(), loaded.nfev) == (fresh.pending.ids.tolist(), fresh.nfev)
    assert loaded.result().fun == 102.50036616238455
    assert ended(loaded).nfev == 600


def test_hosts_that_copy_or_pickle_an_optimizer_get_the_same_run():
    optimizer = midway("de", BOX)
    copies = [copy.deepcopy(optimizer), pickle.loads(pickle.dumps(optimizer))]
    result = pickle.loads(pickle.dumps(ended(optimizer)))
    for each in copies:
        same(ended(each), result)


@pytest.mark.filterwarnings("ignore:gauss-newton runs as local")
@pytest.mark.parametrize("name", ea.algorithms.names())
def test_a_changed_engine_starts_from_the_members_and_keeps_the_record(name, tmp_path):
    optimizer = ea.Optimizer(MIXED, 3000, algorithm=name, seed=5)
    while optimizer.nfev < 1300:
        optimizer.tell((batch := optimizer.ask(30))[2:], patchy(batch.x[2:]))
    saved = optimizer._core.saved()
    saved["state"]["engine"] |= {"version": 0, "state": State(forgotten=True)}
    container.write(tmp_path / "run", saved)
    loaded = ea.load(tmp_path / "run")
    same(loaded.result(), optimizer.result())
    np.testing.assert_equal(
        (loaded.pending.ids, loaded.pending.x), (optimizer.pending.ids, optimizer.pending.x)
    )
    assert sorted(loaded.population().x.tolist()) == sorted(optimizer.population().x.tolist())
    stages = (*optimizer.result().stages, ("restarted after an upgrade", optimizer.nfev))
    assert ended(loaded).nfev == 3000 and loaded.result().stages[: len(stages)] == stages
