import math
import pickle

import optuna
import pytest
from optuna.testing import pytest_samplers

from evoactors.adapters.optuna import Sampler
from evoactors.algorithms import DE

optuna.logging.set_verbosity(optuna.logging.ERROR)
SMALL = DE(population=12, f=(0.5, 0.9))


@pytest.mark.filterwarnings("ignore")
class TestOptunasOwnSuite(
    pytest_samplers.BasicSamplerTestCase, pytest_samplers.MultiObjectiveSamplerTestCase
):
    @pytest.fixture
    def sampler(self):
        return lambda: Sampler(20, seed=1)


def bowl(trial):
    return sum((trial.suggest_float(name, -5, 4) - 1.5) ** 2 for name in "xyz")


def optimized(objective=bowl, trials=600, sampler=None, n_jobs=1, **options):
    study = optuna.create_study(sampler=sampler or Sampler(algorithm=SMALL, seed=1), **options)
    study.optimize(objective, trials, n_jobs=n_jobs, catch=ZeroDivisionError)
    return study


def test_the_default_beats_random_sampling_by_far():
    assert optimized(sampler=Sampler(600, seed=1)).best_value < 1e-3  # random sampling has a median of 0.34


def test_every_distribution_in_a_study_that_maximises():
    def objective(trial):
        return -(
            abs(math.log10(trial.suggest_float("rate", 1e-6, 1, log=True)) + 4)
            + abs(trial.suggest_float("share", 0.1, 0.7, step=0.1) - 0.7)
            + abs(trial.suggest_int("odd", 1, 9, step=2) - 7)
            + abs(math.log(trial.suggest_int("width", 1, 999, log=True) / 5))
            + (trial.suggest_categorical("wood", ["oak", None, 3, math.inf]) is not None)
            + trial.suggest_int("fixed", 0, 0)
        )

    # Twelve members miss an integer in one run of five.
    sampler = Sampler(algorithm=DE(population=24), seed=1)
    best = optimized(objective, 1200, sampler=sampler, direction="maximize").best_params
    assert best == {
        "rate": pytest.approx(1e-4, rel=0.01),
        "share": 0.7,
        "odd": 7,
        "width": 5,
        "wood": None,
        "fixed": 0,
    }


def test_conditional_parameters_and_moving_ranges_are_searched_too():
    def objective(trial):
        if trial.suggest_categorical("kind", ["flat", "deep"]) == "flat":
            return 5 + trial.suggest_float("only_flat", 0, 1)
        x = trial.suggest_float("x", 1, 9)
        y, n = trial.suggest_float("y", 0, x), trial.suggest_int("n", 1, 1 + int(x), log=True)
        assert 0 <= y <= x and 1 <= n <= 1 + x
        return (x - 6.5) ** 2 + (y - 2) ** 2 + abs(n - 3)

    assert optimized(objective, 800).best_value < 1e-5


def test_the_conditions_of_a_study_are_learnt():
    def objective(trial):
        if trial.suggest_categorical("the kind", [None, "net", 2.5]) != "net":
            return 3.3
        layers = trial.suggest_int("net.layers", 1, 3)
        return sum((trial.suggest_float(f"width {i}", 0, 1) - 0.8) ** 2 - 1 for i in range(layers))

    study = optimized(objective, 60, Sampler(60, seed=1))
    space = study.sampler._optimizer.space
    conditions = [variable.when for variable in space.variables]
    assert conditions == ["p1 not in [0, 2]", None, "p1 not in [0, 2]", "p0 > 1.0", "p0 > 2.0"]
    assert study.best_value == pytest.approx(-3, abs=1e-3)
    assert sum(trial.value == 3.3 for trial in study.trials) < 10


def test_a_branch_that_no_parameter_explains_is_still_searched():
    def objective(trial):
        x, kind = trial.suggest_float("x", 0, 1), trial.suggest_categorical("kind", ["a", "b"])
        extra = (trial.suggest_float("y", 0, 1) - 0.2) ** 2 if x > 0.4 else 1
        return (x - 0.7) ** 2 + extra + (kind == "a")

    assert optimized(objective, 150).best_value < 1e-3


def test_constraints_steer_the_search():
    def objective(trial):
        value = bowl(trial)
        trial.set_constraint("x", trial.params["x"])
        if trial.params["y"] > 3:
            trial.set_constraint("seldom", 1)
        return value

    assert optimized(objective, 900).best_value == pytest.approx(1.5**2, abs=0.01)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("pruner", [None, optuna.pruners.HyperbandPruner(max_resource=9)])
def test_failed_and_pruned_trials_are_avoided(pruner):
    def objective(trial):
        value, x = bowl(trial), trial.params["x"]
        trial.report(-1, 1)
        trial.should_prune()
        if x < -3:
            raise optuna.TrialPruned
        return 1 / 0 if x < -1 else math.nan if x < 0 else value

    study = optimized(objective, pruner=pruner, study_name="brackets follow the name")
    assert study.best_value < 1e-3 and all(trial.params["x"] > 0 for trial in study.trials[-50:])


def test_threads_share_one_search():
    study = optimized(n_jobs=3)
    assert study.best_value < 0.02 and len(study.trials) == 600


def test_one_seed_one_study_also_through_a_pickle_and_past_the_budget():
    whole, parts = (optimized(trials=n, sampler=Sampler(40, seed=1)) for n in (90, 30))
    parts = pickle.loads(pickle.dumps(parts))
    parts.optimize(bowl, 60)
    assert [t.params for t in parts.trials] == [t.params for t in whole.trials]
    assert optimized(trials=90, sampler=Sampler(40, seed=2)).trials[0].params != whole.trials[0].params


def test_a_resumed_study_builds_on_its_trials_and_repeats_none():
    storage = optuna.storages.InMemoryStorage()
    first = optimized(storage=storage, study_name="s").best_value
    study = optimized(trials=40, storage=storage, study_name="s", load_if_exists=True)
    assert max(trial.value for trial in study.trials[-10:]) < 1000 * first < 0.1
    assert not {t.value for t in study.trials[:20]} & {t.value for t in study.trials[600:]}


@pytest.mark.filterwarnings("ignore:Fixed parameter")
def test_enqueued_trials_may_be_partial_or_out_of_range():
    study = optimized(trials=5, sampler=Sampler(algorithm=DE(population=12, cr=0.3), seed=1))
    for params in ({"x": 1.5}, {"x": 99, "y": 0, "z": 0}, dict.fromkeys("xyz", 1.5)):
        study.enqueue_trial(params)
    study.optimize(bowl, 80)
    assert study.best_value == 0 and any(1.5 in trial.params.values() for trial in study.trials[8:])


def test_a_study_goes_on_when_a_small_space_is_exhausted():
    assert (
        len(optimized(lambda trial: trial.suggest_int("n", 0, 2), 60, Sampler(30, algorithm=SMALL)).trials)
        == 60
    )


def test_a_sampler_starts_afresh_in_another_study():
    sampler = Sampler(seed=1)
    a, b = (optimized(trials=30, sampler=sampler) for _ in range(2))
    assert [t.params for t in a.trials] == [t.params for t in b.trials]


def test_a_schedule_needs_a_budget():
    with pytest.raises(ValueError, match="needs a budget"):
        Sampler(algorithm="dish")


def test_a_sampler_learns_again_on_a_new_study_of_the_same_name():
    sampler = Sampler(150, seed=1)
    first, second = (optimized(trials=150, sampler=sampler, study_name="same") for _ in range(2))
    assert [t.params for t in first.trials] == [t.params for t in second.trials] and second.best_value < 1e-3


@pytest.mark.parametrize(
    ("low", "high", "options"),
    [
        (0, 2**63 - 1, {}),
        (-(2**62), 2**62, {"step": 2}),
        (1, 2**63 - 1, {"log": True}),
        (2**60, 2**60 + 4096, {}),
    ],
)
def test_integers_of_any_size(low, high, options):
    def objective(trial):
        n = trial.suggest_int("n", low, high, **options)
        assert type(n) is int and low <= n <= high and (n - low) % options.get("step", 1) == 0
        return ((n - low) / (high - low) - 0.3) ** 2

    assert optimized(objective, 80, Sampler(80, seed=1)).best_value < 1e-4
