"""Ours and the peers, each as a function of a meter and a seed. The meter ends the run by raising `Over`."""

import contextlib
import functools
import heapq
import warnings

import numpy as np

import evoactors as ea
from evoactors._space.codec import Codec

from .suites import Case


class Over(Exception):
    pass


class Meter:
    """Counts evaluations, and keeps the true error of the point that looked best."""

    def __init__(self, case: Case, budget: int, seed: int) -> None:
        self.case, self.budget, self.used = case, budget, 0
        self.seen = self.error = np.inf
        self.is_noisy = bool(case.noise or case.added_noise)
        self.rng = np.random.default_rng([seed, 1])
        # Peers without variable types search the box that ours do: they round, and sort keys.
        self.codec = Codec(case.space, seed)
        self.lower, self.upper = self.codec.lower, self.codec.upper
        self.bounds = list(zip(self.lower.tolist(), self.upper.tolist(), strict=True))

    def measure(self, x: np.ndarray) -> np.ndarray:
        case, errors = self.case, self.case.error(x[: self.budget - self.used])
        normal = self.rng.standard_normal(len(errors)) if self.is_noisy else 0.0
        values = errors * np.exp(case.noise * normal) + case.added_noise * normal + case.offset
        if values[best := values.argmin()] < self.seen:
            self.seen, self.error = values[best], errors[best]
        self.used += len(errors)
        return values

    def __call__(self, x: np.ndarray) -> np.ndarray:
        values = self.measure(x)
        if self.used == self.budget or self.error <= self.case.solved:
            raise Over
        return values

    def recommend(self, x: np.ndarray) -> None:
        """Under noise, a solver that names its own result is judged by that."""
        self.error = self.case.error(x[None])[0]

    def relaxed(self, u) -> np.ndarray:
        return self(self.codec.decode(np.array(u, float, order="C", ndmin=2)))

    def random_point(self) -> np.ndarray:
        return self.rng.uniform(self.lower, self.upper)


def ours(algorithm, meter: Meter, seed: int, workers: int = 0) -> None:
    """In natural batches; or with `workers` that each ask one point, and take log-normal times (σ = 0.5)."""
    optimizer = ea.Optimizer(meter.case.space, meter.budget, algorithm=algorithm, seed=seed)
    evaluate, running, now = meter.measure if meter.is_noisy else meter, [], 0.0
    while not optimizer.done:
        while len(running) < max(workers, 1) and len(batch := optimizer.ask(1 if workers else None)):
            heapq.heappush(
                running, (now + (meter.rng.lognormal(0, 0.5) if workers else 0), batch.ids[0], batch)
            )
        now, _, batch = heapq.heappop(running)
        optimizer.tell(batch, evaluate(batch.x))
    meter.recommend(optimizer.result().x)


def scipy_de(meter: Meter, seed: int) -> None:
    from scipy.optimize import differential_evolution

    settings = {"maxiter": 10**9, "tol": 0, "polish": False, "vectorized": True, "updating": "deferred"}
    while True:
        differential_evolution(lambda u: meter.relaxed(u.T), meter.bounds, seed=meter.rng, **settings)


def scipy_local(method: str, options: dict, meter: Meter, seed: int) -> None:
    from scipy.optimize import minimize

    while True:
        start = meter.random_point()
        minimize(lambda u: meter.relaxed(u)[0], start, method=method, bounds=meter.bounds, options=options)


def pycma(meter: Meter, seed: int) -> None:
    import cma

    options = {"bounds": [meter.lower, meter.upper], "CMA_stds": meter.upper - meter.lower}
    options |= {
        "seed": seed,
        "verbose": -9,
        "integer_variables": np.flatnonzero(meter.codec.integer).tolist(),
    }
    evaluate = lambda u: meter.relaxed(u).tolist()  # noqa: E731
    while True:
        cma.fmin2(None, meter.random_point, 0.2, options, parallel_objective=evaluate, restarts=9, bipop=True)
        options["seed"] += 1000


def pycma_mean(growth: int, meter: Meter, seed: int) -> None:
    """One run with `growth` times the default population. Its result is its last mean."""
    import cma

    options = {"bounds": [meter.lower, meter.upper], "CMA_stds": meter.upper - meter.lower, "seed": seed}
    options |= {"verbose": -9, "popsize": growth * (4 + int(3 * np.log(len(meter.lower))))}
    strategy = cma.CMAEvolutionStrategy(meter.random_point(), 0.2, options)
    while meter.used + strategy.popsize <= meter.budget:
        strategy.tell(u := strategy.ask(), meter.measure(np.array(u)).tolist())
    meter.recommend(np.asarray(strategy.result.xfavorite))


def minion(name: str, meter: Meter, seed: int) -> None:
    import minionpy

    while True:
        start, left = [meter.random_point().tolist()], meter.budget - meter.used
        evaluate = lambda u: meter.relaxed(u).tolist()  # noqa: E731
        try:
            minionpy.Minimizer(evaluate, meter.bounds, start, name, left, seed=seed + meter.used).optimize()
        except RuntimeError as error:  # how its C++ passes on an exception
            raise (Over if str(error).startswith("Over") else error) from None


def optuna_tpe(meter: Meter, seed: int) -> None:
    import optuna

    def suggest(trial, column: int) -> float:
        name, low, high = str(column), meter.lower[column], meter.upper[column]
        if not meter.codec.integer[column]:
            return trial.suggest_float(name, low, high)
        if meter.codec.unordered[column]:
            return trial.suggest_categorical(name, range(round(high + 0.5)))
        return trial.suggest_int(name, round(low + 0.5), round(high - 0.5))

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    while True:
        trial = study.ask()
        study.tell(trial, meter.relaxed([suggest(trial, column) for column in range(len(meter.lower))])[0])


def nevergrad(meter: Meter, seed: int) -> None:
    import nevergrad as ng

    def variable(column: int):
        low, high = meter.lower[column], meter.upper[column]
        if meter.codec.unordered[column]:
            return ng.p.Choice(range(round(high + 0.5)))
        return ng.p.Scalar(init=meter.random_point()[column], lower=low, upper=high)

    space = ng.p.Array(init=meter.random_point(), lower=meter.lower, upper=meter.upper)
    if meter.codec.unordered.any():
        space = ng.p.Tuple(*map(variable, range(len(meter.lower))))
    space.random_state = np.random.RandomState(seed)
    optimizer = ng.optimizers.NGOpt(space, meter.budget)
    while True:
        candidate = optimizer.ask()
        optimizer.tell(candidate, meter.relaxed(candidate.value)[0])


PEERS = {
    "scipy-de": scipy_de,
    "slsqp": functools.partial(scipy_local, "SLSQP", {"ftol": 1e-14, "maxiter": 10**6}),
    "cobyqa": functools.partial(scipy_local, "COBYQA", {"scale": True, "final_tr_radius": 1e-10}),
    "pycma": pycma,
    "pycma-mean": functools.partial(pycma_mean, 1),
    "pycma-mean-x4": functools.partial(pycma_mean, 4),
    "tpe": optuna_tpe,
    "ngopt": nevergrad,
    **{
        f"minion-{name.split('_')[0].lower()}": functools.partial(minion, name)
        for name in ("BIPOP_aCMAES", "RCMAES", "jSO", "LSRTDE", "ARRDE")
    },
}


def final_error(solver: str, case: Case, budget: int, seed: int, workers: int = 0) -> float:
    meter = Meter(case, budget, seed)
    with contextlib.suppress(Over), warnings.catch_warnings():
        if solver in PEERS:
            warnings.simplefilter("ignore")
            PEERS[solver](meter, seed)
        else:
            ours(solver, meter, seed, workers)
    return meter.error
