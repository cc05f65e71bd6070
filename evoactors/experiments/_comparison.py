"""Configurations against each other: on each problem, and over all problems."""

import collections
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from .._base.arrays import Floats
from .._base.checks import one_of, positive
from . import _statistics
from ._sample import Sample, by_case, names_of, shared_cases
from ._table import Row, Table

TESTS = {"rank-sum": _statistics.rank_sum, "signed-rank": _statistics.signed_rank, "t": _statistics.welch}
TOO_FEW = "too few runs"
ENOUGH_PROBLEMS = 5  # with fewer, ranks over problems can hardly show anything
_COLUMNS = ("problem", "dim", "configuration", "against", "outcome", "p", "p_holm", "effect")


@attrs.frozen
class Ranking:
    """Mean ranks with Friedman's test and Nemenyi's critical difference."""

    ranks: dict[str, float]  # best first; 1 is best
    statistic: float
    p: float
    critical_difference: float
    alpha: float
    over: str  # "problems": a block is a problem's median run. "runs": a block is one seed on one problem.
    blocks: int

    @property
    def iman_davenport(self) -> tuple[float, float]:
        """The statistic F and its p: Iman and Davenport's less conservative form of Friedman's test."""
        return _statistics.iman_davenport(self.statistic, len(self.ranks), self.blocks)

    @property
    def groups(self) -> list[list[str]]:
        """The largest sets that cannot be told apart. There is only one unless Friedman's test rejects."""
        if self.p > self.alpha:
            return [list(self.ranks)]
        groups: list[list[str]] = []
        for own in self.ranks.values():
            group = [name for name, rank in self.ranks.items() if 0 <= rank - own < self.critical_difference]
            if not groups or group[-1] != groups[-1][-1]:
                groups.append(group)
        return groups


def compare(
    samples: Sequence[Sample], baseline: str | None, test: str | None, over: str, alpha: float
) -> Table:
    alpha, across = positive("alpha", alpha, 0.5), one_of("over", over, ("runs", "problems")) == "problems"
    test = one_of("test", test or ("signed-rank" if across else "rank-sum"), TESTS)
    if baseline is not None:
        one_of("configuration", baseline, names_of(samples))
    if across:
        if test != "signed-rank":
            raise ValueError("problems come in pairs, so over='problems' needs test='signed-rank'")
        cases = shared_cases(samples)
        medians = {name: np.array([case[name].median_key for case in cases]) for name in names_of(samples)}
        tests = {(a, b): TESTS[test](medians[a], medians[b]) for a, b in _pairs(list(medians), baseline)}
        return Table(_judged(tests, alpha, "too few problems"), _COLUMNS[2:])
    for sample in samples if test == "t" else ():
        if sample.violations.any() or not np.isfinite(sample.values).all():
            raise ValueError(
                f"the t-test needs a finite, feasible value from every run, which {sample.name!r} lacks on "
                f"{sample.case[0]}: use test='rank-sum', or leave it out with where()"
            )
    rows: list[Row] = []
    for (problem, dim), case in by_case(samples).items():
        keys = _paired_keys if test == "signed-rank" else lambda *pair: [sample.keys for sample in pair]
        tests = {(a, b): TESTS[test](*keys(case[a], case[b])) for a, b in _pairs(list(case), baseline)}
        rows += [{"problem": problem, "dim": dim} | row for row in _judged(tests, alpha, TOO_FEW)]
    return Table(rows, _COLUMNS)


def _pairs(names: list[str], baseline: str | None) -> list[tuple[str, str]]:
    if baseline is None:
        return [(later, earlier) for earlier, later in itertools.combinations(names, 2)]
    return [(name, baseline) for name in names if name != baseline and baseline in names]


def _paired_keys(*samples: Sample) -> list[Floats]:
    """Each sample's keys, for the instances and seeds that all of them have."""
    runs = [[(record.get("instance"), record["seed"]) for record in sample.records] for sample in samples]
    shared = set(runs[0]).intersection(*runs)
    return [sample.keys[[run in shared for run in own]] for sample, own in zip(samples, runs, strict=True)]


def _judged(tests: dict[tuple[str, str], _statistics.Test], alpha: float, too_few: str) -> Iterator[Row]:
    adjusted = _statistics.holm([test.p for test in tests.values()]) if tests else []
    for ((name, against), test), p_holm in zip(tests.items(), adjusted, strict=True):
        if p_holm <= alpha:
            outcome = "win" if test.effect > 0 else "loss"
        else:
            outcome = too_few if test.least_p * len(tests) > alpha else "tie"
        yield dict(zip(_COLUMNS[2:], (name, against, outcome, test.p, p_holm, test.effect), strict=True))


def wins(comparisons: Table) -> Table:
    counts: dict[tuple[str, str], Any] = collections.defaultdict(collections.Counter)
    for row in comparisons:
        counts[row["configuration"], row["against"]][row["outcome"]] += 1
    columns = ("configuration", "against", "wins", "ties", "losses", "too_few_runs")
    lines = (
        (*pair, count["win"], count["tie"], count["loss"], count[TOO_FEW]) for pair, count in counts.items()
    )
    return Table((dict(zip(columns, line, strict=True)) for line in lines), columns)


def ranking(samples: Sequence[Sample], over: str | None, alpha: float) -> Ranking:
    alpha, names = positive("alpha", alpha, 0.5), names_of(samples)
    if len(names) < 2:
        raise ValueError(f"a ranking needs at least two configurations, got {names}")
    cases = [[case[name] for name in names] for case in shared_cases(samples)]
    over = one_of(
        "over", over or ("problems" if len(cases) >= ENOUGH_PROBLEMS else "runs"), ("runs", "problems")
    )
    if over == "problems":
        blocks = [np.array([sample.median_key for sample in case]) for case in cases]
    else:
        blocks = [block for case in cases for block in np.stack(_paired_keys(*case), axis=1)]
    if not blocks:
        raise ValueError("no seed has yet been run by every configuration")
    places = np.array([_statistics.ranks(block) for block in blocks])
    ranks = dict(sorted(zip(names, places.mean(axis=0).tolist(), strict=True), key=lambda pair: pair[1]))
    difference = _statistics.critical_difference(len(names), len(blocks), alpha)
    return Ranking(ranks, *_statistics.friedman(places), difference, alpha, over, len(blocks))
