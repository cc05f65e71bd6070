"""Whole seeded runs, to the last bit, so that a refactoring shows when it changes any search or answer.

A trace reveals change, not correctness. After an intended change, `python tests/traces/test_traces.py`
writes them anew. A last bit of `exp` or BLAS grows into another run, so they are compared only on a machine
whose arithmetic agrees with that of the recording. On another, record them before you begin.
"""

import hashlib
import json
import math
import sys
import tempfile
import warnings
from pathlib import Path

import attrs
import numpy as np
import pytest

import evoactors as ea
import topologies
from evoactors.algorithms import DE, DISH, Auto
from evoactors.algorithms._auto import auto, constrained, noisy, rules, unconstrained
from evoactors.algorithms._auto.several import plan as fronts

FILE = Path(__file__).with_name("traces.json")


def moved(x):
    """Shifted and sheared, so that no variable stands alone."""
    z = x - 1.7 * np.sin(np.arange(1, x.shape[1] + 1))
    return z + 0.4 * np.roll(z, 1, axis=1)


def bowl(x):
    return (moved(x) ** 2 * np.linspace(1, 9, x.shape[1])).sum(axis=1)


def valley(x):
    z = moved(x) + 1
    return (100 * (z[:, 1:] - z[:, :-1] ** 2) ** 2 + (1 - z[:, :-1]) ** 2).sum(axis=1)


def ripples(z):
    return (z * z + 10 - 10 * np.cos(2 * np.pi * z)).sum(axis=1)


def funnel(x):
    return ripples(moved(x))


def separable(x):
    return ripples(x - 0.37 * np.arange(1, x.shape[1] + 1) % 3)


def rugged(x):
    z = 40 * moved(x)
    return -(z * np.sin(np.sqrt(abs(z)))).sum(axis=1)


def wells(x):
    centres = 4 * np.sin(np.outer(np.arange(1, 16), np.arange(2, x.shape[1] + 2)) ** 2)
    return -(1 / (((x[:, None] - centres) ** 2).sum(axis=2) + np.linspace(0.02, 0.2, 15))).sum(axis=1)


def cone(x):
    return abs(moved(x)).max(axis=1)


def stairs(x):
    return np.floor(bowl(x))


def rounded(x):
    return np.array([float(f"{value:.5g}") for value in valley(x) + 3])


def patchy(x):
    return np.where(np.sin(7 * x.sum(axis=1)) > 0.7, np.nan, bowl(x))


def fit(x):
    times = np.linspace(0, 4, 25)
    model = sum(x[:, [k]] * np.cos((x[:, [k + 1]] + k) * times) for k in range(0, x.shape[1], 2))
    return ea.Outcome(residuals=model - 2 * np.cos(1.3 * times) - 0.1 * np.sin(40 * times))


def walled(function):
    return lambda x: ea.Outcome(function(x), ineq=np.column_stack([x[:, 0] - 0.5, 6 - (x * x).sum(axis=1)]))


def on_a_sphere(x):
    return ea.Outcome(funnel(x), eq=(x * x).sum(axis=1, keepdims=True) - 7)


def narrow_island(x):
    return ea.Outcome(funnel(x), ineq=ripples(x - 2.2)[:, None] - 1.5)


def two(x):
    return np.column_stack([bowl(x), funnel(-x)])


def three(x):
    return np.column_stack([bowl(x), bowl(-x), cone(x - 1)])


def tour(x):
    return abs(np.diff(np.sin(x * x + 1), axis=1)).sum(axis=1)


def box(dim):
    return [(-5, 5)] * dim


WHOLE = [ea.Integer(-9, 9)] * 5
MIXED = [ea.Integer(-9, 9), ea.Integer(-9, 9), (-5, 5), ea.Real(1e-3, 5, log=True)]
CHOICES = [ea.Choice(list("abcdefg"))] * 2 + [(-5, 5), ea.Integer(-9, 9)]
ROUTE = [ea.Permutation(9)]
EARLIER = {f"x{i}": np.sin(np.arange(30) * (i + 1.3)) * 4 for i in range(14)}


def earlier(function, dim):
    x = np.column_stack(list(EARLIER.values())[:dim])
    outcome = function(x)
    columns = {f"x{i}": x[:, i] for i in range(dim)}
    if isinstance(outcome, ea.Outcome):
        return columns | {"value": outcome.value} | {f"ineq_{j}": c for j, c in enumerate(outcome.ineq.T)}
    return columns | ({"value": outcome} if outcome.ndim == 1 else {"a": outcome[:, 0], "b": outcome[:, 1]})


def run(function, space, budget, **options):
    return function, space, budget, options


def wide(count):
    return {"algorithm": Auto(parallel=count)}


def team(count):
    return {"islands": ea.Islands(count, migration=ea.Migration(3))}


# Besides the arguments of an optimizer, a run may have: `noise`, its size; `workers`, how many trials are
# kept outstanding and told in shuffled order; `saves`, the rounds between a save and a load; `meddle`, for
# releases, drops, injections and an extension; `until`, its end without a budget; and `study`.
RUNS = {
    # Openings
    "tiny budget": run(bowl, box(3), 25),
    "model": run(funnel, box(3), 130),
    "model, then descents": run(wells, box(2), 200),
    "just too long for a model": run(wells, box(2), 230),
    "model in many variables": run(funnel, box(8), 140, **wide(2)),
    "too many variables for a model": run(funnel, box(8), 190),
    "model of a rough function": run(stairs, box(6), 235),
    "model in a modest budget": run(funnel, MIXED, 330, **wide(8)),
    "model without a budget": run(funnel, box(2), None, until=2300),
    "guess": run(valley, box(4), 60, x0=[1, 0, -1, 2]),
    "guess, few steps": run(valley, box(6), 50, x0=[1, 0, -1, 2, 1, 1]),
    "guess in generous bounds": run(valley, [(-1e5, 1e5)] * 3, 300, x0=[1, 2, 1], **wide(4)),
    "trust region": run(valley, box(3), 600, **wide(3)),
    "trust region, long": run(cone, box(2), 700, **wide(5)),
    "trust region on rounded values": run(rounded, box(4), 900),
    "fit": run(fit, box(4), 900),
    "constrained fit": run(lambda x: attrs.evolve(fit(x), ineq=x[:, :1] - 4), box(4), 300),
    "fit on workers": run(fit, box(2), 120, **wide(4)),
    "warm start, modelled": run(bowl, box(3), 400, warm_start=earlier(bowl, 3)),
    "warm start, many variables": run(bowl, box(14), 900, warm_start=earlier(bowl, 14), **wide(9)),
    "warm start, many workers": run(bowl, box(14), 190, warm_start=earlier(bowl, 14), **wide(33)),
    # Exploring
    "funnel": run(funnel, box(5), 3000),
    "funnel, long probation": run(funnel, box(8), 9000),
    "rugged": run(rugged, box(6), 6000),
    "rugged, short": run(rugged, box(8), 2500),
    "separable": run(separable, box(6), 2000),
    "deep basins": run(wells, box(4), 1500),
    "kinks": run(cone, box(10), 7000),
    "steps": run(stairs, box(4), 1300),
    "failures": run(patchy, box(4), 1300),
    "large budget": run(rugged, box(3), 10_000),
    "very large budget": run(stairs, box(2), 70_000, **wide(40)),
    "many variables": run(rugged, box(20), 16_000, **wide(2)),
    # Discrete variables
    "integers, short": run(funnel, WHOLE, 1100),
    "integers": run(rugged, WHOLE, 2200),
    "mixed": run(valley, MIXED, 1500),
    "choices": run(rugged, CHOICES, 1500),
    "route": run(tour, ROUTE, 3500),
    "route and reals": run(tour, [*ROUTE, (-5, 5)], 2500),
    "exhausted": run(bowl, [ea.Integer(0, 4)] * 2, 100),
    # Constraints
    "constrained, short": run(walled(funnel), box(4), 500),
    "constrained": run(walled(funnel), box(4), 2500),
    "constrained, portfolio": run(walled(rugged), box(2), 13_000),
    "constrained, rounds": run(walled(funnel), box(2), 30_000, **wide(6)),
    "constrained, no budget": run(walled(wells), box(2), None, until=4500),
    "constrained steps": run(walled(stairs), box(3), 1200),
    "equality": run(on_a_sphere, box(3), 3500),
    "hard to enter": run(narrow_island, box(4), 1500),
    "too hard to enter": run(narrow_island, box(7), 5000),
    "constrained integers": run(walled(funnel), WHOLE, 2500),
    "constrained, mixed": run(walled(funnel), MIXED, 700),
    "constrained, mixed, long": run(walled(funnel), MIXED, 2000),
    "constrained route and reals": run(walled(tour), [*box(2), ea.Permutation(6)], 600),
    "constrained route": run(walled(tour), ROUTE, 900),
    "constrained, warm start": run(walled(bowl), box(14), 200, warm_start=earlier(walled(bowl), 14)),
    "constrained, warm start, many workers": run(
        walled(bowl), box(3), 300, warm_start=earlier(walled(bowl), 3), **wide(65)
    ),
    "many ripples": run(separable, box(100), 2600),
    # Noise
    "noise, small": run(bowl, box(3), 400, noise=1e-7, workers=3, saves=31),
    "noise, shared seeds": run(bowl, box(3), 300, noise=0.3, seeds="shared", workers=5, saves=29),
    "noise, many variables": run(bowl, box(50), 700, noise=0.3, noisy=True),
    "noise, found out": run(bowl, box(3), 500, noise=0.3),
    "noise, declared": run(funnel, box(3), 6000, noise=0.5, noisy=True),
    "noise, separable": run(separable, box(2), 4000, noise=0.05, noisy=True),
    "noise, many scouts": run(wells, box(2), 20_000, noise=0.01, noisy=True),
    "noise, constrained": run(walled(bowl), box(3), 400, noise=0.2, **wide(4)),
    "noise, choices": run(bowl, CHOICES, 1300, noise=0.5, noisy=True),
    "noise, target": run(bowl, box(2), 900, noise=0.1, noisy=True, stop=ea.Stop(target=0.05)),
    "noise, stagnation": run(
        bowl, box(2), 3000, noise=1, noisy=True, algorithm="de", stop=ea.Stop(stagnation=4)
    ),
    "noise, late tells": run(bowl, box(3), 400, noise=0.3, workers=7, saves=23),
    "noise, meddled with": run(bowl, box(3), 300, noise=0.3, noisy=True, workers=3, meddle=True, saves=41),
    "noise, in a study": run(bowl, box(2), 90, noise=0.3, workers=6, study=True),
    # Teams
    "team, short": run(funnel, box(4), 900, **team(8)),
    "team": run(funnel, box(4), 3000, **team(8)),
    "team, long": run(rugged, box(3), 9000, **team(8)),
    "team in deep basins": run(wells, box(3), 4000, **team(3)),
    "team, constrained": run(walled(funnel), box(3), 3000, **team(3)),
    "team, mixed": run(funnel, MIXED, 4400, **team(4), saves=97),
    "team, noisy": run(bowl, box(2), 900, noise=0.2, **team(3)),
    # Fronts
    "front": run(two, box(3), 400, objectives=2),
    "front, long": run(two, box(2), 4200, objectives=2),
    "front of three": run(three, box(3), 700, objectives=3, **wide(4)),
    "front, constrained": run(walled(two), box(3), 500, objectives=2),
    "front, mixed": run(two, MIXED, 300, objectives=2, saves=11),
    "front, noisy": run(two, box(2), 400, objectives=2, noise=0.3, workers=4, saves=37),
    "front, late tells": run(two, box(3), 400, objectives=2, workers=6),
    "front, warm start": run(two, box(3), 150, objectives=["a", "b"], warm_start=earlier(two, 3)),
    "front, team": run(two, box(2), 700, objectives=2, **team(3)),
    "front, nsga2": run(two, box(3), 600, objectives=2, algorithm="nsga2", workers=30, meddle=True),
    # Odd asks, late tells and resumes
    "late tells": run(funnel, box(6), 1500, workers=8, saves=101),
    "late tells, constrained": run(walled(funnel), box(3), 700, workers=5, saves=53),
    "late tells, integers": run(funnel, WHOLE, 1100, workers=4, meddle=True),
    "late tells, de": run(
        patchy, box(4), 900, algorithm=DE(population=12), workers=17, meddle=True, saves=19
    ),
    "late tells, dish": run(
        walled(funnel), MIXED, 700, algorithm=DISH(population=10), workers=4, noisy=False
    ),
    "late tells, soma": run(funnel, box(3), 900, algorithm="soma", workers=40, x0=[[1, 1, 1], [0, 2, 0]]),
    "late tells, islands": run(
        funnel, box(3), 900, algorithm=DE(population=6), workers=9, meddle=True, **team(3)
    ),
    "asynchronous islands": run(
        funnel, box(3), 900, algorithm="jde", workers=9, synchronous=False, **team(3)
    ),
    "regrouped islands": run(
        funnel, box(3), 900, algorithm=DE(population=8), islands=topologies.mpc(3), saves=7
    ),
    "a study": run(walled(bowl), MIXED, 60, workers=4, meddle=True, study=True),
}

# For each rule of `auto`, one run that must reach it.
REACHED = {
    "model in a modest budget": ["model of a modest budget"],
    "model without a budget": ["model without a budget", "sweep", "first CMA-ES", "restart"],
    "trust region": ["trust region on workers"],
    "trust region on rounded values": ["polish", "trust region on inexact values"],
    "warm start, modelled": ["model of earlier results"],
    "warm start, many workers": ["trust region on earlier results"],
    "funnel": ["CMA-ES on probation", "DE", "hop", "narrow CMA-ES"],
    "funnel, long probation": ["follow the funnel"],
    "many ripples": ["transect"],
    "integers": ["polish by single moves", "larger CMA-ES"],
    "mixed": ["finish a restart", "polish after single moves"],
    "route": ["annealing"],
    "constrained, portfolio": ["descent", "εMAg-ES", "constrained DE", "polish by SQP", "short CMA-ES"],
    "constrained, short": ["models of all outputs"],
    "equality": ["bring inside"],
    "constrained fit": ["Gauss–Newton steps"],
    "too hard to enter": ["restore feasibility"],
    "constrained, mixed": ["polish by exchanges"],
    "constrained route and reals": ["exchanges", "descent after exchanges"],
    "constrained, warm start, many workers": ["DE on earlier results"],
    "noise, many scouts": ["average", "sweep under noise", "scout another basin"],
    "team, long": ["island's sweep", "island's DE", "island's CMA-ES"],
    "front, long": [
        "anchors",
        "sweep of the sum",
        "last anchors",
        "fill, then GDE3",
        "wide CMA-ES on sums",
        "narrow CMA-ES on sums",
    ],
    "front, noisy": ["GDE3 under noise"],
    "front, warm start": ["fill around earlier results"],
}


def evaluated(function, batch, noise):
    outcome = function(batch.x)
    if not noise:
        return outcome
    values = outcome.value if isinstance(outcome, ea.Outcome) else outcome
    uniform = np.add.outer(batch.seeds % 1009, np.zeros(values.shape[1:])) / 1009 - 0.5
    values = values + noise * math.sqrt(12) * uniform
    return ea.Outcome(values, ineq=outcome.ineq) if isinstance(outcome, ea.Outcome) else values


def meddled(optimizer, function, out, turn):
    """Returns the batches that are still out."""
    if turn % 17 == 5 and out:
        optimizer.release(out.pop())
    elif turn % 17 == 9 and out:
        optimizer.drop(out.pop(0))
    elif turn % 17 == 13:
        x = optimizer.space.lower[None] if turn % 2 else optimizer.space.upper[None]
        optimizer.inject(x, function(x) if turn % 3 else None)
    elif turn == 33:
        optimizer.extend(40)
    return out


def trace(name, folder):
    """What the run came to, in words, and a digest of every asked point and of the whole result."""
    function, space, budget, options = RUNS[name]
    options = dict(options)
    noise, workers, saves = (options.pop(key, 0) for key in ("noise", "workers", "saves"))
    meddle, until = options.pop("meddle", False), options.pop("until", math.inf)
    if options.pop("study", False):
        optimizer = ea.Study.create(folder / "study", space, budget, seed=5, **options)
    else:
        optimizer = (ea.Archipelago if "islands" in options else ea.Optimizer)(
            space, budget, seed=5, **options
        )
    digest, rng, out, turn = hashlib.blake2b(digest_size=8), np.random.default_rng(1), [], 0
    while not optimizer.done and optimizer.nfev < until:
        turn += 1
        batch = optimizer.ask(workers - len(out)) if workers else optimizer.ask()
        digest.update(batch.ids.tobytes() + batch.x.tobytes())
        out += [batch[row : row + 1] for row in range(len(batch))] if workers else [batch]
        # The oldest trial is passed over so often that it comes after its batch has closed.
        for _ in range(min(len(out), rng.integers(1, 4))):
            told = out.pop(rng.integers(len(out) > 1 and turn % 29 > 0, len(out)))
            optimizer.tell(told, evaluated(function, told, noise))
        out = meddled(optimizer, function, out, turn) if meddle else out
        if saves and turn % saves == 0:
            optimizer.save(folder / "saved")
            optimizer = ea.load(folder / "saved")
    result = optimizer.result()
    answer = [result.front.values] if "objectives" in options else [result.x, result.fun, result.stderr or 0]
    for part in answer:
        digest.update(np.asarray(part, float).tobytes())
    stages = [stage for island in result.islands or [result] for stage, _ in island.stages]
    return (
        f"{result.nfev} {result.stop_reason} {digest.hexdigest()} {' '.join(dict.fromkeys(stages))}".strip()
    )


def arithmetic():
    """A digest of what this machine makes of the functions whose last bits are not fixed by a standard."""
    x = np.random.default_rng(0).uniform(0.1, 9, (40, 40))
    square = x @ x.T
    parts = [np.exp(x), np.log(x), np.sin(x), np.cos(x), x**0.3, square, np.linalg.eigh(square)[1]]
    parts += [np.linalg.solve(square, x), np.linalg.pinv(x), np.linalg.cholesky(square), np.linalg.qr(x)[0]]
    parts += [np.vectorize(function)(x) for function in (math.exp, math.log, math.sin, math.tan)]
    return hashlib.blake2b(b"".join(part.tobytes() for part in parts), digest_size=8).hexdigest()


@pytest.mark.parametrize("name", RUNS)
def test_the_run_is_unchanged(name, tmp_path, monkeypatch):
    recorded = json.loads(FILE.read_text())
    if recorded["arithmetic"] != arithmetic():
        pytest.skip("the traces were recorded with another arithmetic: run this file to record them here")
    chosen = set()

    def noting(table, facts):
        for rule in rules.applying(table, facts):
            chosen.add(rule.name)
            yield rule

    monkeypatch.setattr(auto, "applying", noting)
    monkeypatch.setattr(fronts, "applying", noting)
    assert trace(name, tmp_path) == recorded[name]
    assert chosen >= set(REACHED.get(name, ()))


def test_the_runs_reach_every_rule():
    tables = [*unconstrained.RULES, *constrained.RULES, *noisy.RULES, *fronts.ROUND]
    assert {rule for name in RUNS for rule in REACHED.get(name, ())} == {rule.name for rule in tables}


def traced(name):
    with tempfile.TemporaryDirectory() as folder:
        return trace(name, Path(folder))


if __name__ == "__main__":
    warnings.simplefilter("error")
    traces = json.loads(FILE.read_text()) if sys.argv[1:] else {"arithmetic": arithmetic()}
    traces |= {name: traced(name) for name in sys.argv[1:] or RUNS}
    FILE.write_text(json.dumps(traces, indent=0) + "\n")
