"""What each rule of `auto` earns: it is switched off, and the runs in which it was chosen are made again.

The score of a run is the share of its suite's targets that it reaches. Each line has the mean change of the
score without the rule, and the standard error of that mean. Rules for islands and fronts are left out.
"""

import argparse
import contextlib
import functools
import warnings

import numpy as np
from quality import TARGETS, seed_of
from quality_parts.designs import designs
from quality_parts.requirements import KINDS, score_of
from quality_parts.solvers import final_error
from quality_parts.suites import SUITES

from evoactors.algorithms._auto import auto, rules

# Suite, dimension, budget, workers, and every how-manieth problem.
PLAIN = [
    ("bbob", 3, 75, 0, 3),
    ("bbob", 5, 500, 0, 1),
    ("bbob", 5, 500, 8, 3),
    ("bbob", 5, 5000, 0, 1),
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
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    changes = {}
    for instance in given.instances[: 1 if given.quick else None]:
        for run in list(runs(instance))[:: 20 if given.quick else 1]:
            score, chosen = scored(run)
            for name in chosen:
                with contextlib.suppress(ValueError):  # the next rule may rely on this one's coming first
                    change = scored(run, name)[0] - score
                    changes.setdefault(name, []).append(change)
    for name, found in sorted(changes.items(), key=lambda pair: np.mean(pair[1])):
        print(
            f"{name:34} {len(found):4} runs {np.mean(found):+.3f} ± {np.std(found) / len(found) ** 0.5:.3f}"
        )


if __name__ == "__main__":
    main()
