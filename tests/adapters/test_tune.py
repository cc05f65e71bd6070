import operator

import numpy as np
import pytest
from ray import tune
from ray.tune.search import ConcurrencyLimiter, Repeater

import evoactors as ea
from evoactors.adapters.tune import Searcher
from evoactors.algorithms import DE

SPACE = {"x": tune.uniform(-5, 4), "net": {"sizes": [tune.randint(1, 4), 7]}, "constant": 1}


def loss(config):
    return (config["x"] - 1.5) ** 2 + abs(config["net"]["sizes"][0] - 2)


def make(config=SPACE, mode="min", samples=-1, **options):
    searcher = Searcher(**{"algorithm": DE(population=12), "seed": 1} | options)
    assert searcher.set_search_properties("loss", mode, config, num_samples=samples)
    return searcher


def drive(searcher, trials, objective=loss):
    configs = []
    for trial in map(str, range(trials)):
        configs.append(searcher.suggest(trial))
        searcher.on_trial_complete(trial, {"loss": objective(configs[-1])})
    return configs


@pytest.mark.xdist_group("ray")
def test_a_real_experiment_with_errors_and_a_restore(ray_cluster, tmp_path):
    def trainable(config):
        assert config["constant"] == 1 and config["net"]["sizes"][1] == 7 and config["act"](-2) in (2, -2)
        if config["x"] == -5:
            raise RuntimeError("diverged")
        return {"loss": float("nan") if config["x"] == -4 else (config["x"] - 1.5) ** 2}

    first = [{"x": x, "net": {"sizes": [1]}} for x in (-5, -4, 1.5)]
    config = tune.TuneConfig(
        search_alg=Searcher(seed=1, points_to_evaluate=first),
        metric="loss",
        mode="min",
        num_samples=8,
        max_concurrent_trials=1,
        reuse_actors=True,
    )
    run = tune.RunConfig(name="run", storage_path=str(tmp_path), verbose=0)
    results = tune.Tuner(
        trainable, param_space=SPACE | {"act": abs}, tune_config=config, run_config=run
    ).fit()
    assert (len(results), results.num_errors, results.get_best_result().config["x"]) == (8, 1, 1.5)

    (saved,) = (tmp_path / "run").glob("searcher-state-*")
    result = ea.load(saved).result()
    assert (result.nfev, result.failures, result.fun, result.stop_reason) == (8, 2, 0, "budget")
    (further := make(algorithm="auto", samples=5)).restore_from_dir(str(tmp_path / "run"))
    assert not {config["x"] for config in drive(further, 5)} & {result.config["x"] for result in results}


@pytest.mark.parametrize(("mode", "sign"), [("min", 1), ("max", -1)])
def test_it_optimises_a_nested_space(mode, sign):
    configs = drive(ConcurrencyLimiter(make(mode=mode), 2), 500, lambda config: sign * loss(config))
    assert configs[-1] == {"x": pytest.approx(1.5, abs=0.01), "net": {"sizes": [2, 7]}}


@pytest.mark.parametrize(
    "domain",
    [
        tune.randint(-1, 3),
        tune.lograndint(1, 5),
        tune.qrandint(1, 4, 1),
        tune.qrandint(1, 10, 3),
        tune.qlograndint(3, 16, 4),
        tune.quniform(1, 2, 0.25),
        tune.quniform(0, 4, 2),
        tune.qloguniform(0.5, 2, 0.5),
        tune.choice(["a", None, (1, 2), abs]),
    ],
)
def test_it_gives_the_values_that_tune_itself_would(domain):
    ours = drive(make({"v": domain, "x": tune.uniform(0, 1)}, algorithm=DE(population=300)), 300, lambda _: 0)
    assert {repr(config["v"]) for config in ours} == {repr(domain.sample(random_state=n)) for n in range(300)}


def test_log_and_normal_ranges_start_as_their_distributions():
    space = {"rate": tune.loguniform(1e-6, 1), "z": tune.randn(5, 2), "q": tune.qrandn(0, 3, 2)}
    configs = drive(make(space, algorithm=DE(population=1000)), 1000, lambda _: 0)
    rate, z, q = np.array([list(config.values()) for config in configs]).T
    assert (np.log10(rate).mean(), z.mean(), z.std()) == pytest.approx((-3, 5, 2), abs=0.2)
    assert (q % 2 == 0).all()


def test_a_space_of_evoactors_and_a_budget():
    searcher = Searcher({"x": (0, 1), "route": ea.Permutation(3)}, "loss", "min", budget=2)
    assert searcher.set_search_properties(None, None, {"constant": 1})
    assert not searcher.set_search_properties(None, None, SPACE)
    assert sorted(searcher.suggest("a")["route"]) == [0, 1, 2] and searcher.suggest("b")
    assert searcher.suggest("c") == Searcher.FINISHED


def test_every_way_in_which_tune_ends_a_trial(tmp_path):
    searcher = make()
    for trial in "abcde":
        searcher.suggest(trial)
    searcher.on_trial_result("a", {"loss": np.float32(3)})
    searcher.on_trial_result("b", {"loss": -9})
    searcher.save(tmp_path / "state")
    (searcher := make()).restore(tmp_path / "state")
    searcher.on_trial_complete("a")  # stopped while paused
    searcher.on_trial_complete("b", error=True)
    searcher.on_trial_complete("c", None)
    searcher.on_trial_complete("d", {"other": 1})
    searcher.on_trial_complete("e", {"loss": None})
    for trial in ("a", "never suggested"):
        searcher.on_trial_complete(trial, {"loss": -9})
    searcher.save(tmp_path / "state")
    result = ea.load(tmp_path / "state").result()
    assert (result.nfev, result.failures, result.fun) == (5, 4, 3)


def test_a_restored_searcher_continues_and_refuses_another_space(tmp_path):
    drive(searcher := make(), 30)
    searcher.save(path := str(tmp_path / "state"))
    (restored := make(seed=2)).restore(path)
    assert drive(restored, 30) == drive(searcher, 30)
    for other in (make({"x": tune.uniform(0, 1)}), make(mode="max")):
        other.restore(path)
        with pytest.raises(ValueError, match="another mode or space"):
            other.suggest("a")


def test_earlier_results_join_the_search(tmp_path):
    searcher = make()
    searcher.add_evaluated_point({"x": 1.25, "net": {"sizes": [2, 7]}}, -1.0)
    searcher.add_evaluated_point({"x": 1.75, "net": {"sizes": [2, 7]}}, -2.0, pruned=True)
    drive(searcher, 12)
    searcher.save(tmp_path / "state")
    assert [1.25, 2] in (members := ea.load(tmp_path / "state").population()).x.tolist()
    assert members.values.min() == -1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: make({"a": {"b": tune.grid_search([1, 2])}}), "'a/b' must be a range"),
        (lambda: make({"a": tune.choice([tune.uniform(0, 1), 2])}), "choice of constants"),
        (lambda: make({"a": 1}).suggest("a"), "nothing to search"),
        (lambda: make(points_to_evaluate=[{"x": 0}]).suggest("a"), "value for 'net/sizes/0'"),
        (lambda: Searcher(SPACE).suggest("a"), "no mode"),
        (lambda: Searcher([(0, 1)]), "needs names"),
        (lambda: Searcher(SPACE, ["a", "b"], ["min", "max"]), "one metric"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def fitted(trainable, searcher, space, folder, samples, **options):
    config = tune.TuneConfig(
        search_alg=searcher,
        metric="loss",
        mode="min",
        num_samples=samples,
        max_concurrent_trials=options.pop("at_once", None),
        reuse_actors=True,
    )
    run = tune.RunConfig(name="run", storage_path=str(folder), verbose=0, **options)
    return tune.Tuner(trainable, param_space=space, tune_config=config, run_config=run).fit()


def stored(folder):
    return ea.load(max((folder / "run").glob("searcher-state-*"))).result()


@pytest.mark.xdist_group("ray")
def test_a_tuner_is_restored_without_its_space_and_a_repeater_divides_the_budget(ray_cluster, tmp_path):
    def trainable(config):
        return {"loss": (config["x"] - 1.5) ** 2 + config["net"]["sizes"][1]}

    class Crash(tune.Callback):
        def on_step_begin(self, iteration, trials, **info):
            if sum(trial.is_finished() for trial in trials) == 2 and not (tmp_path / "mended").exists():
                raise OSError("the driver dies")

    with pytest.raises(OSError, match="the driver dies"):
        fitted(trainable, Repeater(Searcher(seed=1), 2), SPACE, tmp_path, 6, callbacks=[Crash()], at_once=1)
    assert stored(tmp_path).nfev < 3
    (tmp_path / "mended").touch()
    results = tune.Tuner.restore(str(tmp_path / "run"), trainable).fit()
    result = stored(tmp_path)
    assert (len(results), result.nfev, result.failures, result.stop_reason) == (6, 3, 0, "budget")


@pytest.mark.xdist_group("ray")
def test_a_first_point_may_name_an_object(ray_cluster, tmp_path):
    def trainable(config):
        return {"loss": config["act"](config["x"] - 0.5) ** 2}

    searcher = Searcher(seed=1, points_to_evaluate=[{"x": 0.5, "act": operator.neg}])
    space = {"x": tune.uniform(-5, 4), "act": tune.choice([abs, operator.neg])}
    results = fitted(trainable, searcher, space, tmp_path, 2, at_once=1)
    assert len(results) == 2 and results[0].config == {"x": 0.5, "act": operator.neg}
    assert (stored(tmp_path).params, stored(tmp_path).nfev) == ({"x": 0.5, "act": 1}, 2)


def test_a_range_of_seeds():
    seeds = [config["seed"] for config in drive(make({"seed": tune.randint(0, 2**63)}), 30, lambda _: 0)]
    assert all(type(seed) is int and 0 <= seed < 2**63 for seed in seeds) and len(set(seeds)) > 20
