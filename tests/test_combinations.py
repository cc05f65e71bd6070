"""Features break where they meet, so this draws random combinations of them all. Add each new one here."""

import math
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

import evoactors as ea
from evoactors._scores.several import read_any
from evoactors._study.server import Server
from evoactors.algorithms import CMAES, DE, DISH, GDE3, PSO, Auto, Grid, Sobol

VARIABLES = [
    ea.Real(-5, 3),
    ea.Real(1e-4, 10, log=True),
    ea.Real(0, 1, step=0.25),
    ea.Real(2.5, 2.5),
    ea.Integer(-2, 1),
    ea.Integer(1, 300, log=True),
    ea.Integer(3, 12, step=3),
    ea.Choice(["air", "steam", None]),
    ea.Choice([1, 2, 5], ordered=True),
    ea.Permutation(3),
    ea.Real(0, [1, 2], default=0.5),
    ea.Integer(0, 2, shape=2),
    ea.Choice(["air", "steam"], shape=(1, 2)),
    ea.Real(scale=3),
    ea.Real(1, None, default=2),
    ea.Integer(None, 5),
]
MIX = {"mix": ea.Real(0, 1, shape=3)}
SIZES = {"a": ea.Integer(0, 3), "b": ea.Choice([0, 2, 3], ordered=True)}
BRANCHES = {
    "mode": ea.Choice(["plain", "fancy"]),
    "level": ea.Integer(1, 2, when="mode == 'fancy'", default=1),
    "depth": ea.Integer(0, 2, when="level == 2"),
}


def is_odd(params):
    return (params["a"] + params["b"]) % 2 == 1


def keeps_to_its_branch(p):
    return ("level" in p) == (p["mode"] == "fancy") and ("depth" in p) == (p.get("level") == 2)


# More variables, their rules, and a test of those that owes nothing to the package
RELATIONS = {
    "none": ({}, [], lambda p: True),
    "blend": (MIX, ["sum(mix) == 1"], lambda p: abs(p["mix"].sum() - 1) < 1e-8),
    "ball": (MIX, ["sum(mix**2) <= 0.5"], lambda p: p["mix"] @ p["mix"] <= 0.5 + 1e-9),
    "order": (SIZES, ["a < b"], lambda p: p["a"] < p["b"]),
    "function": (SIZES, [is_odd], is_odd),
    "branches": (BRANCHES, [], keeps_to_its_branch),
    "both": (
        BRANCHES | SIZES,
        ["level <= a"],
        lambda p: keeps_to_its_branch(p) and p.get("level", 1) <= p["a"],
    ),
}


class Shrinking:
    def draw(self, g, state):
        return state.get("f", 0.9), g.cr

    def learn(self, successes, state):
        state["f"] = 0.99 * successes.f.mean()


FURTHER = {
    "variant": DISH(
        population=6,
        mutation=lambda g: g.x + g.f[:, None] * (g.rng.permutation(g.x) - g.x),
        control=Shrinking(),
    ),
    "pso": PSO(population=5),
    "sobol": Sobol(population=4),
    "grid": Grid(population=4),
}
NOISE = 0.05
FEATURES = st.fixed_dictionaries(
    {
        "variables": st.lists(st.sampled_from(VARIABLES), min_size=1, max_size=4),
        "relation": st.sampled_from(["none"] * 6 + list(RELATIONS)),
        "budget": st.sampled_from([1, 2, 3, 7, 12, 31, 60, 130]),
        "algorithm": st.sampled_from(["auto", "auto", "auto", "wide", "de", "dish", "cmaes", *FURTHER]),
        "objectives": st.sampled_from([None, None, 2]),
        "maximize": st.booleans(),
        "constraint": st.sampled_from([None, None, "named", "skipping", "equality"]),
        "fails": st.booleans(),
        "noise": st.sampled_from(["none", "none", "denied", "hidden", "declared"]),
        "seeds": st.sampled_from([None, None, "shared"]),
        "guesses": st.sampled_from([0, 0, 1, 3]),
        "earlier": st.sampled_from([0, 0, 1, 9]),
        "host": st.sampled_from(
            ["optimizer"] * 4
            + ["islands", "islands", "asynchronous", "regrouped", "steered", "steered", "study"]
        ),
        "asks": st.lists(st.sampled_from([None, 1, 2, 5, 11]), min_size=1, max_size=3),
        "left_out": st.sampled_from([0, 0, 1, 6]),  # how many trials may wait while others are asked
        "meddling": st.sets(st.sampled_from(["save", "release", "drop", "inject", "extend"]), max_size=2),
        "seed": st.integers(0, 999),
    }
)
PLAIN = {"relation": "none", "maximize": False, "guesses": 0, "earlier": 0, "left_out": 0, "meddling": set()}
PLAIN |= {"seeds": None}


def key(x):
    """What points are compared by, since NaN equals nothing."""
    return tuple(None if math.isnan(number) else number for number in x)


def steer(islands, state):
    turn = state["calls"] = state.get("calls", 0) + 1
    source, target = turn % 3, (turn + 1) % 3
    islands.move_budget(source, target, 4)
    islands.migrate(target, source)
    islands.rewire([(source, target)])
    if turn % 3 == 2:
        islands.reset(target, algorithm="auto" if turn == 2 else None)


class Served:
    """A study behind `evoactors serve`."""

    def __init__(self, study):
        self.server = Server(study)

    def ask(self, n):
        return self.server.ask(n, 1)

    def tell(self, trial, outcome):
        self.server.tell(np.array([trial]), read_any(self.server.task.objectives, outcome, 1))

    def __getattr__(self, name):
        return getattr(self.server.saved(), name)


class Run:
    """One combination, with a ledger of all that it was told."""

    def __init__(self, features, folder):
        vars(self).update(features)
        self.folder = folder
        related, rules, self.is_allowed = RELATIONS[self.relation]
        self.space = ea.Space(
            {f"v{index}": each for index, each in enumerate(self.variables)} | related, rules
        )
        self.functions = [rule for rule in rules if callable(rule)] or None
        self.rng = np.random.default_rng(self.seed)
        self.sign = -1 if self.maximize else 1
        self.is_noisy = self.noise in ("hidden", "declared") or (self.noise == "none" and bool(self.seeds))
        self.seed_of = {}
        self.out, self.asked, self.told, self.given, self.dropped = [], {}, {}, [], set()
        self.plan = None
        self.optimizer = self.begin()

    def begin(self):
        several = self.objectives is not None
        named = {
            "wide": Auto(parallel=6),
            "de": DE(population=5),
            "dish": DISH(population=6),
            "cmaes": CMAES(),
            **FURTHER,
        }
        algorithm = (
            GDE3(population=5) if several and self.algorithm in ("de", "dish", "cmaes", *FURTHER) else None
        )
        options = {
            "algorithm": algorithm or named.get(self.algorithm, "auto"),
            "noisy": {"denied": False, "declared": True}.get(self.noise),
            "seeds": self.seeds,
            "x0": self.random_points(self.guesses) if self.guesses else None,
            "warm_start": self.earlier_run() if self.earlier else None,
        }
        options |= {"seed": self.seed, "objectives": self.objectives, "maximize": self.maximize}
        if self.host == "study":
            study = ea.Study.create(self.folder / "study", self.space, self.budget, **options)
            return Served(study) if self.seed % 2 else study
        if self.host == "optimizer":
            return ea.Optimizer(self.space, self.budget, **options)
        islands = ea.Islands(3, migration=ea.Regroup() if self.host == "regrouped" else ea.Migration(1))
        synchronous = self.host != "asynchronous"
        if self.host == "steered":
            each = [ea.Island(share=share) for share in (2, 1, 3)]
            islands = self.plan = ea.Islands(each, None, ea.Migration(1, reevaluate=True), steer)
            synchronous = self.seed % 2 == 0
        return ea.Archipelago(self.space, self.budget, islands=islands, synchronous=synchronous, **options)

    def random_points(self, count):
        """With few digits, as people write them, so that no search coordinate gives them back exactly."""
        x = ea.Optimizer(self.space, algorithm="de", seed=self.rng.integers(10**6)).ask(count).x
        short = np.clip(x.round(3), self.space.lower, self.space.upper)
        return np.where(self.space.holds(short)[:, None], short, x)

    def earlier_run(self):
        earlier = ea.Optimizer(self.space, 1, objectives=self.objectives, maximize=self.maximize)
        self.inject(earlier, {key(x): x for x in self.random_points(self.earlier)}.values())
        return earlier.result()

    def inject(self, optimizer, points):
        for x in points:
            outcome = self.simulate(x)
            self.given.append((x, outcome))
            optimizer.inject(x, outcome)

    def simulate(self, x):
        lower, upper = np.maximum(self.space.lower, -9), np.minimum(self.space.upper, 300)
        z = np.nan_to_num((x - lower) / np.maximum(upper - lower, 1e-9)).clip(-3, 3)
        z = z * np.linspace(1, 1.4, len(z))
        if self.fails and math.sin(40 * z.sum()) > 0.8:
            return ea.Outcome(None)
        values = np.array([((z - 0.37) ** 2).sum(), ((z - 0.9) ** 2).sum()])
        values = self.sign * (values + self.is_noisy * self.rng.uniform(-NOISE, NOISE, 2))
        value, limit = values.tolist() if self.objectives else values[0], 0.45 - z[0]
        if self.constraint == "equality":
            return ea.Outcome(value, eq=[max(limit, 0)])
        if self.constraint == "skipping" and limit > 0:
            return ea.Outcome(None, ineq={"least": limit})
        return ea.Outcome(value, ineq={"least": limit} if self.constraint else None)

    def finish(self):
        for turn in range(1, 10_000):
            if self.optimizer.done:
                return self.optimizer.result()
            self.ask(self.asks[turn % len(self.asks)])
            assert self.out or self.optimizer.done, "ask() gave nothing, though nothing is pending"
            self.meddle(turn)
            self.tell(max(len(self.out) - self.left_out, min(len(self.out), 1)))
        pytest.fail("the run does not end")

    def ask(self, n):
        batch = self.optimizer.ask(n)
        assert self.space.holds(batch.x).all() and (n is None or len(batch) <= n)
        for trial in batch:
            assert trial.id not in self.told and trial.id not in self.dropped and trial.id not in self.out
            assert key(self.asked.setdefault(trial.id, trial.x.copy())) == key(trial.x)
            assert self.seed_of.setdefault(trial.id, trial.seed) == trial.seed
            assert self.is_allowed(trial.params)
            self.out.append(trial.id)
        assert len(self.told) + len(self.out) <= self.optimizer.budget

    def tell(self, count):
        for _ in range(count):
            trial = self.out.pop(self.rng.integers(len(self.out)))
            self.told[trial] = self.simulate(self.asked[trial])
            self.optimizer.tell(trial, self.told[trial])
        assert self.optimizer.nfev == len(self.told)

    def meddle(self, turn):
        optimizer, does = self.optimizer, self.meddling if turn % 4 == 2 and turn < 40 else ()
        if "release" in does and self.out:
            optimizer.release(self.out.pop())
        if "drop" in does and self.out:
            self.dropped.add(self.out[0])
            optimizer.drop(self.out.pop(0))
        if "inject" in does and turn < 8:
            self.inject(optimizer, self.random_points(1))
        if "extend" in does and turn < 8:
            optimizer.extend(5)
        if "save" in does and self.host != "study":
            optimizer.save(self.folder / "saved")
            own = FURTHER["variant"] if self.algorithm == "variant" and not self.objectives else None
            self.optimizer = ea.load(
                self.folder / "saved", algorithm=own, islands=self.plan, rules=self.functions
            )
        assert sorted(self.out) == self.optimizer.pending.ids.tolist()

    def feasible_results(self):
        """The points and the minimised values of all that the run was told or given."""
        known = [*((self.asked[trial], outcome) for trial, outcome in self.told.items()), *self.given]
        return [
            (x, self.sign * np.ravel(outcome.value))
            for x, outcome in known
            if outcome.value is not None
            and max((outcome.ineq or {"": 0}).values()) <= 0
            and (outcome.eq or [0])[0] <= 1e-4
        ]


def check_the_end(run, result):
    assert result.nfev == len(run.told) and result.stop_reason in ("budget", "exhausted")
    if result.stop_reason == "budget":
        assert result.nfev == run.optimizer.budget
    else:
        points = {key(x) for x in [*run.asked.values(), *(x for x, _ in run.given)]}
        assert len(points) == run.space.size
    ids = np.array(result.trials.get("id", []))
    assert sorted(ids[ids >= 0]) == sorted(run.told)


def check_an_exact_answer(run, result, feasible):
    if run.objectives:
        front = run.sign * result.front.values
        assert all((front <= values).all(axis=1).any() for _, values in feasible)
        answers = zip(result.front.columns["id"], result.front.x, front, strict=True)
    else:
        assert run.sign * result.fun == min(values[0] for _, values in feasible)
        answers = [(-1 if result.id is None else result.id, result.x, run.sign * result.fun)]
    for trial, x, values in answers:
        assert any(key(x) == key(point) and (values == told).all() for point, told in feasible)
        assert (
            key(run.asked[trial]) == key(x)
            if trial >= 0
            else any(key(x) == key(point) for point, _ in run.given)
        )


def check_a_raced_answer(run, result, feasible):
    """It is a mean of values at its very point, and truly little worse than what the run began with."""
    there = [values[0] for x, values in feasible if key(x) == key(result.x)]
    assert len(there) >= result.samples and min(there) <= run.sign * result.fun <= max(there)
    assert key(run.asked[result.id]) == key(result.x)
    if run.earlier and not run.left_out and not run.meddling:
        earlier = [values[0] for x, values in feasible if any(x is point for point, _ in run.given)]
        assert run.sign * result.fun <= min(earlier, default=math.inf) + 10 * NOISE


@pytest.mark.filterwarnings("ignore:.* use up the budget of")
@settings(max_examples=300, suppress_health_check=list(HealthCheck))
@example(  # only one island races, and it has met no feasible point
    PLAIN
    | {
        "variables": [VARIABLES[2], VARIABLES[8]],
        "budget": 7,
        "algorithm": "de",
        "objectives": 2,
        "seed": 551,
    }
    | {"constraint": "equality", "fails": True, "noise": "declared", "host": "regrouped", "asks": [11, 5, 2]}
)
@given(FEATURES)
def test_any_combination_keeps_the_contract_and_its_best_result(features):
    with tempfile.TemporaryDirectory() as folder:
        run = Run(features, Path(folder))
        result = run.finish()
        check_the_end(run, result)
        if isinstance(run.optimizer, Served):
            run.optimizer.server.close()
    feasible = run.feasible_results()
    assert result.feasible == bool(feasible)
    has_raced = result.front.samples is not None if run.objectives else result.samples > 1
    assert run.is_noisy or not has_raced
    if feasible and not run.is_noisy:
        check_an_exact_answer(run, result, feasible)
    elif has_raced and feasible and not run.objectives:
        check_a_raced_answer(run, result, feasible)
