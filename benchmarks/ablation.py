"""What each rule of `auto` earns: it is switched off, and the runs in which it was chosen are made again.

The score of a run is the share of its suite's targets that it reaches. Each line has the mean change of the
score without the rule, and the standard error of that mean. Where no optimum is known, a run counts +1 if it
ends better without the rule, and −1 if worse. Rules for islands and fronts are left out.
"""

import argparse
import contextlib
import functools
import operator
import warnings

import numpy as np
from quality import TARGETS, seed_of
from quality_parts.designs import designs
from quality_parts.requirements import KINDS, score_of
from quality_parts.solvers import final_error
from quality_parts.suites import SUITES, rugged

import evoactors as ea
import problems
from evoactors.algorithms._auto import auto, rules

# Suite, dimension, budget, workers, and every how-manieth problem.
PLAIN = [
    ("bbob", 3, 75, 0, 3),
    ("bbob", 5, 500, 0, 1),
    ("bbob", 5, 500, 8, 3),
    ("bbob", 5, 5000, 0, 1),
    ("bbob", 10, 10_000, 0, 1),
    ("bbob", 3, 15_000, 0, 2),
    ("inexact", 5, 1000, 0, 3),
    ("mixed", 5, 400, 0, 3),
    ("mixed", 10, 3000, 0, 2),
    ("categorical", 6, 2000, 0, 2),
    ("permutation", 15, 5000, 0, 1),
    ("relative_noise", 3, 3000, 0, 3),
]
CONSTRAINED = [(100, KINDS), (3000, ("catalogues", "catalogues and reals", "materials")), (20_000, KINDS)]


def plain_score(case, budget, seed, workers):
    return float((final_error("auto", case, budget, seed, workers) <= TARGETS).mean())


def runs(instance):
    """Functions that each make one run, and give its score."""
    for suite, dim, budget, workers, stride in PLAIN:
        for case in list(SUITES[suite](dim, instance))[instance % stride :: stride]:
            yield functools.partial(plain_score, case, budget, seed_of(case.name, instance), workers)
    for case in list(designs(instance))[instance % 3 :: 3]:
        yield functools.partial(plain_score, case, 100, seed_of(case.name, instance), 0)
    for budget, kinds in CONSTRAINED:
        for kind in kinds:
            yield functools.partial(score_of, "auto", kind, instance, budget)


def rugged_standing(case, seed):
    return 0.0, final_error("auto", case, 1000 * case.space.dim, seed)


def constrained_standing(problem, budget, seed):
    result = ea.minimize(problem, budget=budget, seed=seed)
    return result.violation, result.fun if result.feasible else 0.0


def runs_without_optimum(instance):
    """Functions that each make one run, and give its violation and its value."""
    for case in rugged(instance):
        yield functools.partial(rugged_standing, case, seed_of(case.name, instance))
    for number in range(1 + instance % 2, 29, 2):
        problem = problems.cec2017_constrained(number, 10, seed=instance)
        yield functools.partial(constrained_standing, problem, 20_000, instance)


def wins(standing, other):
    """+1 if the first is the better one, to six digits, and −1 if the other is."""
    first, second = ([float(f"{each:.6g}") for each in pair] for pair in (standing, other))
    return (first < second) - (first > second)


def scored(run, without=None):
    """Its score, and the names of the rules that were chosen."""
    chosen = set()

    def applying(table, facts):
        for rule in rules.applying(table, facts):
            if rule.name != without or rule is table[-1]:
                chosen.add(rule.name if rule is not table[-1] else None)
                yield rule

    auto.applying = applying
    return run(), chosen - {None}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--instances", type=int, nargs="+", default=[11, 12, 13, 14])
    parser.add_argument("--quick", action="store_true", help="one run in twenty")
    parser.add_argument("--rules", nargs="+", help="only these")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    for title, runs_of, change_of in (
        ("Scores", runs, operator.sub),
        ("Without a known optimum", runs_without_optimum, wins),
    ):
        changes = {}
        for instance in given.instances[: 1 if given.quick else None]:
            for run in list(runs_of(instance))[:: 20 if given.quick else 1]:
                score, chosen = scored(run)
                for name in chosen & set(given.rules or chosen):
                    with contextlib.suppress(ValueError):  # the next rule may rely on this one's coming first
                        change = change_of(scored(run, name)[0], score)
                        changes.setdefault(name, []).append(change)
        print(title)
        for name, found in sorted(changes.items(), key=lambda pair: np.mean(pair[1])):
            error = np.std(found) / len(found) ** 0.5
            print(f"{name:34} {len(found):4} runs {np.mean(found):+.3f} ± {error:.3f}", flush=True)


if __name__ == "__main__":
    main()
