"""The decisions of `auto`'s tables over seeded synthetic facts: each rule, with its stage's settings.

Unlike the traces they do not depend on the machine. After an intended change,
`python tests/traces/test_rules.py` writes them anew.
"""

import collections
import functools
import hashlib
import json
import pickle
import random
import re
from pathlib import Path

import attrs
import numpy as np
import pytest

from evoactors._jit.random import new_stream
from evoactors._scores.layout import Layout
from evoactors._scores.residuals import Residuals
from evoactors.algorithms import Run, State
from evoactors.algorithms._auto import constrained, noisy, unconstrained
from evoactors.algorithms._auto.auto import decide
from evoactors.algorithms._auto.rules import Facts, Notes, applying
from evoactors.algorithms._auto.several import plan as fronts
from evoactors.algorithms._chain.stage import Findings, Past, Paused, Report
from evoactors.constraints import Feasibility

FILE = Path(__file__).with_name("rules.json")
DOCS = Path(__file__).parents[2] / "docs"
TABLES = {
    "algorithms.md": [*unconstrained.RULES, *noisy.RULES],
    "constraints.md": [rule for rule in constrained.RULES if rule not in unconstrained.RULES],
    "objectives.md": fronts.ROUND,
}
NAMES = [rule.name for table in TABLES.values() for rule in table]
PAUSED = Paused(name="cmaes", version=1, inner=State())
ROLES = {
    "unconstrained": [
        "polish",
        "sweep",
        "cmaes",
        "local",
        "model",
        "trust",
        "climb",
        "scout",
        "de",
        "narrow",
    ],
    "constrained": ["rbf", "sqp", "scout", "exchange", "cmaes", "dish", "restore", "polish"],
    "noisy": ["averaging", "sweep"],
    "team": ["sweep", "polish"],
}
CASES = {"unconstrained": 2500, "team": 500, "constrained": 900, "noisy": 500, "front": 400}


class Dice(random.Random):
    def pick(self, *options):
        return options[int(self.random() * len(options))]

    def chance(self, share):
        return self.random() < share

    def spread(self, low, high):
        """Log-uniform, and cut to three digits, on which all machines agree."""
        return float(f"{low * (high / low) ** self.random():.3g}")


@functools.cache
def variables(kind, dim):
    first = np.arange(dim) <= dim // 3
    none, every = np.zeros(dim, bool), np.ones(dim, bool)
    integer = {"whole": every, "mixed": first, "choices": first, "only choices": every}.get(kind, none)
    unordered = integer if "choices" in kind else none
    keys = {"route": every, "route and reals": first}.get(kind, none)
    return {
        "lower": np.full(dim, -0.5),
        "upper": np.full(dim, 3.5),
        "integer": integer,
        "unordered": unordered,
        "discrete": integer | keys,
        "permutations": ((0, int(keys.sum())),) if keys.any() else (),
    }


def some_run(dice, plan, rng, stream):
    dim = dice.pick(1, 2, 2, 3, 3, 4, 5, 6, 8, 10, 14, 24, 45, 250 if dice.chance(0.3) else 2)
    kinds = ("whole", "mixed", "mixed", "choices", "only choices", "route", "route and reals")
    budget = None if dice.chance(0.08) else int(dice.spread(4, dice.pick(300, 5000, 60_000)) * dim)
    if budget and plan in ("team", "noisy"):
        budget *= 4
    team = dice.pick(2, 3, 8, 11) if plan == "team" or dice.chance(0.25) else 1
    equalities = dice.pick(0, 0, 1) if plan == "constrained" else 0
    earlier = dice.pick(*[0] * 8, 1, 30)
    return Run(
        **variables("real" if dice.chance(0.65) else dice.pick(*kinds), dim),
        tolerance=1e-4,
        stream=stream,
        rng=rng,
        handler=Feasibility(),
        layout=Layout(int(plan == "constrained"), equalities),
        budget=budget,
        noisy=plan == "noisy" or (plan == "front" and dice.chance(0.1)),
        workers=dice.pick(1, 1, 1, 1, 2, 3, 5, 16, 40),
        earlier=earlier,
        started_by_user=earlier > 0 or dice.chance(0.1),
        island=int(dice.random() * team),
        team=team,
        residuals=Residuals([np.zeros(dim), np.ones(3)] if plan == "constrained" and dim == 14 else None),
    )


def some_facts(dice, plan, run):
    """Of a run that has just begun, or in which a few kinds of stage have ended."""
    roles = ROLES[plan][: dice.pick(0, 0, 1, 2, 3, 3, 4, 10, 10)]
    roles = [role for role in roles if dice.chance(0.85)]
    horizon = run.budget or dice.spread(50, 5000) * run.dim
    run.evaluations = int(horizon * dice.spread(0.02, 0.95)) if roles else 3
    count = dice.pick(5, run.dim + 4, 40)
    y = np.column_stack([np.full(count, dice.pick(0, 0, run.constrained * 0.5)), np.arange(count)])
    past = Past(
        x=np.full((count, run.dim), 1.25) + np.arange(count)[:, None] / 64,
        y=y,
        sampled=dice.spread(1, 30),
        value_scale=dice.pick(None, 2.0, 4.0, 4.0),
        runs={role: dice.pick(1, 1, 1, 2, 3, 7) for role in roles},
        spent={role: int(run.evaluations * dice.spread(0.002, 1)) for role in roles},
        leader=dice.pick(None, *roles),
    )
    past.found = {role: [dice.spread(0.3, 9) for _ in range(runs)] for role, runs in past.runs.items()}
    if roles and plan == "unconstrained" and run.discrete.any():
        past.runs["anneal"] = dice.pick(1, 2, 3)
    role = dice.pick(*roles) if roles else None
    findings = Findings(exact=dice.chance(0.6))
    if role in ("cmaes", "averaging"):
        findings = Findings(step_size=dice.spread(1e-3, 0.1), population=dice.pick(6, 30), paused=PAUSED)
    if role == "averaging":
        findings = attrs.evolve(findings, noise=0.25, typical=[0.0, dice.spread(0.1, 3)])
    last = Report((past.x[1:3], y[1:3]))
    if role is not None:
        last = Report(
            last.best,
            role,
            evaluations=int(horizon * dice.spread(0.03, 0.9)),
            generations=dice.pick(1, 9, 9),
            converged=dice.chance(0.2),
            improved=dice.chance(0.3),
            best_was_external=run.team > 1 and dice.chance(0.3),
            outside=(past.x[:1], np.array([[0.1, -dice.spread(1e-7, 1)]])) if dice.chance(0.15) else None,
            findings=findings,
            background=dice.pick(None, None, PAUSED),
        )
    return Facts(run, run.workers, past, last, some_notes(dice, run, role, horizon) if roles else Notes())


def some_notes(dice, run, role, horizon):
    searches = dice.pick((), (), (("lshade", 0.5), ("clsrde", 0.9)), (("clsrde", 0.9),))
    return Notes(
        rough=dice.chance(0.1),
        rugged=dice.chance(0.4),
        probation=int(horizon * dice.spread(0.05, 0.6)) if role == "cmaes" and dice.chance(0.4) else 0,
        sigma=dice.pick(None, None, 0.004),
        searches=searches,
        descend_until=int(run.evaluations * dice.pick(0.5, 2)),
        end=int(horizon),
        noise=0.125,
        level=dice.pick(None, [0.0, dice.spread(0.5, 3)]),
        leader=dice.pick(None, PAUSED),
    )


def text(value):
    """With six digits, on which all machines agree."""
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, np.ndarray):
        return f"{value.shape}{value.sum():.6g}"
    if isinstance(value, tuple | list):
        return " ".join(map(text, value))
    if attrs.has(type(value)):
        settings = attrs.asdict(value, recurse=False).items()
        kept = [item for name, item in settings if item is not None or name not in ("mutation", "control")]
        return type(value).__name__ + text(kept)
    return "paused" if isinstance(value, State) else str(value)


def single(dice, plan, run):
    yield "first batch", unconstrained.first_batch(run, run.workers)
    rule, stage, notes = decide(some_facts(dice, plan, run))
    yield rule, (stage, notes)


def front(dice, run):
    facts = some_facts(dice, "unconstrained", run)
    run.objectives = dice.pick(2, 2, 3)
    run.layout = Layout(dice.pick(0, 0, 1), 0)
    yield "first batch of a front", fronts.first_batch(run, run.workers)
    length, steps = fronts.next_round(run, facts.at_start, not facts.at_start)
    round_ = fronts.Round(run, length)
    for rule in applying(fronts.ROUND, round_):
        yield rule.name, rule.then(round_)
    left = fronts.still_worthwhile(steps, fronts.NARROW, dice.spread(0.1, 1), 1.0)
    yield "round", (length, len(steps), len(left))
    yield "stage: gde3", fronts.evolution(run, length, run.workers) if run.dim < 9 or dice.chance(0.3) else 0
    kind = fronts.search_for(dice.pick(*fronts.SEARCHES), dice.chance(0.5), dice.pick(set(), {"sqp"}))
    yield f"stage: {kind}", fronts.SEARCHES[kind](facts)


def answers(plan):
    dice, rng, stream = Dice(1), np.random.default_rng(1), new_stream(1)
    for _ in range(CASES[plan]):
        run = some_run(dice, plan, rng, stream)
        for name, answer in front(dice, run) if plan == "front" else single(dice, plan, run):
            yield name, text(answer)


def decisions(plan):
    """For each rule: how often it was chosen, and a digest of what it gave."""
    found = collections.defaultdict(list)
    for name, answer in answers(plan):
        found[name].append(answer)
    return {
        name: f"{len(texts)} {hashlib.blake2b(str(texts).encode(), digest_size=6).hexdigest()}"
        for name, texts in sorted(found.items())
    }


def recorded():
    return json.loads(FILE.read_text(encoding="utf-8"))


@pytest.mark.parametrize("plan", CASES)
def test_the_rules_decide_as_they_did(plan):
    assert decisions(plan) == recorded()[plan]


def test_every_rule_is_among_the_decisions():
    chosen = {name for found in recorded().values() for name in found}
    assert {*NAMES, *(f"stage: {kind}" for kind in fronts.SEARCHES)} <= chosen


def test_no_two_rules_share_a_name():
    assert len(set(NAMES)) == len(NAMES)


def test_a_decision_changes_none_of_its_facts():
    dice, rng, stream = Dice(2), np.random.default_rng(2), new_stream(2)
    for plan in list(ROLES) * 60:
        facts = some_facts(dice, plan, some_run(dice, plan, rng, stream))
        before = pickle.dumps((facts.past, facts.last, facts.notes))
        decide(facts)
        assert pickle.dumps((facts.past, facts.last, facts.notes)) == before


@pytest.mark.parametrize("page", TABLES)
def test_the_manual_lists_the_rules_in_their_order(page):
    listed = re.findall(r"^\| \*([^*]+)\* \|", (DOCS / page).read_text(encoding="utf-8"), re.MULTILINE)
    assert listed == [rule.name for rule in TABLES[page]]


if __name__ == "__main__":
    found = {plan: decisions(plan) for plan in CASES}
    FILE.write_text(json.dumps(found, indent=0, ensure_ascii=False) + "\n", encoding="utf-8")
