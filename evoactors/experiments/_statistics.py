"""Statistical tests, on keys: rows of (violation, value), of which the lower is the better."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from .._base.arrays import Floats

MOST_ARRANGEMENTS = 15_000  # up to here, p comes from trying every arrangement, which also holds with ties


class Test(NamedTuple):
    """The outcome of a test between two samples."""

    p: float  # two-sided
    effect: float  # above 0 if the first is better: the rank-biserial correlation, or for t Cohen's d
    least_p: float  # what the clearest possible outcome would give with samples this size


def ranks(keys: Floats) -> Floats:
    """From 1 upward; equal rows share the mean of their places."""
    order = np.lexsort(keys.T[::-1])
    group = np.concatenate([[0], np.cumsum((keys[order][1:] != keys[order][:-1]).any(axis=1))])
    sizes = np.bincount(group)
    places = np.empty(len(keys))
    places[order] = (np.cumsum(sizes) - (sizes - 1) / 2)[group]
    return places


def rank_sum(first: Floats, second: Floats) -> Test:
    """Wilcoxon's rank-sum test, also known as Mann and Whitney's."""
    n, m = len(first), len(second)
    a, b = np.split(ranks(np.vstack([first, second])), [n])
    arrangements = math.comb(n + m, n)
    if np.ptp(np.concatenate([a, b])) == 0:
        p = 1.0
    elif arrangements <= MOST_ARRANGEMENTS:
        sums = _rank_sums(tuple(sorted([*a, *b])), n)
        p = min(1.0, 2 * min((sums <= a.sum()).mean(), (sums >= a.sum()).mean()))
    else:
        p = stats.mannwhitneyu(a, b).pvalue
    least = min(1.0, 2 / arrangements)
    return Test(max(float(p), least), float(2 * (b.mean() - a.mean()) / (n + m)), least)


@functools.lru_cache(maxsize=256)
def _rank_sums(pooled: tuple[float, ...], n: int) -> Floats:
    """The first sample's rank sum in every arrangement."""
    if n in (1, len(pooled) - 1):
        return np.array(pooled) if n == 1 else sum(pooled) - np.array(pooled)
    samples = (pooled[:n], pooled[n:])
    test = stats.permutation_test(
        samples, lambda a, _, axis: a.sum(axis), vectorized=True, n_resamples=np.inf
    )
    return test.null_distribution


def signed_rank(first: Floats, second: Floats) -> Test:
    """Wilcoxon's signed-rank test on paired rows. Equal pairs drop out.

    Any difference in violation counts as larger than any difference in value.
    """
    with np.errstate(invalid="ignore", over="ignore"):
        gain = np.where(first == second, 0.0, second - first)
    gain[gain[:, 0] != 0, 1] = 0.0
    least, gain = min(1.0, 2.0 ** (1 - len(gain))), gain[gain.any(axis=1)]
    if len(gain) < 2:
        return Test(1.0, float(np.sign(gain.sum())), least)
    signed = np.sign(gain.sum(axis=1)) * ranks(np.abs(gain))
    return Test(_signed_p(tuple(sorted(signed))), float(signed.sum() / np.abs(signed).sum()), least)


@functools.lru_cache(maxsize=4096)
def _signed_p(signed: tuple[float, ...]) -> float:
    if 2 ** len(signed) > MOST_ARRANGEMENTS or len(set(map(abs, signed))) == len(signed):
        return max(float(stats.wilcoxon(signed).pvalue), 2.0 ** (1 - len(signed)))
    options = {"permutation_type": "samples", "vectorized": True, "n_resamples": np.inf}
    return float(stats.permutation_test((signed,), np.sum, **options).pvalue)


def welch(first: Floats, second: Floats) -> Test:
    """The t-test of two means without equal variances (Welch 1947). All runs must be feasible."""
    a, b = first[:, 1], second[:, 1]
    if min(len(a), len(b)) < 2:
        return Test(1.0, 0.0, 1.0)
    # The test knows no units, and squares of tiny or huge errors would leave the floats.
    scale = max(np.abs(a).max(), np.abs(b).max()) or 1.0
    (mean_a, std_a), (mean_b, std_b) = (
        ((own / scale).mean(), (own / scale - own[0] / scale).std(ddof=1)) for own in (a, b)
    )
    if not (std_a or std_b):
        return Test(1.0, 0.0, 0.0) if a[0] == b[0] else Test(0.0, math.copysign(math.inf, b[0] - a[0]), 0.0)
    p = stats.ttest_ind_from_stats(mean_a, std_a, len(a), mean_b, std_b, len(b), equal_var=False).pvalue
    return Test(float(p), float((mean_b - mean_a) / math.sqrt((std_a**2 + std_b**2) / 2)), 0.0)


def holm(ps: Sequence[float]) -> list[float]:
    """Holm's (1979) step-down correction."""
    order, adjusted = np.argsort(ps), np.empty(len(ps))
    adjusted[order] = np.maximum.accumulate(np.asarray(ps)[order] * np.arange(len(ps), 0, -1))
    return np.minimum(adjusted, 1.0).tolist()


def friedman(places: Floats) -> tuple[float, float]:
    """Friedman's statistic and p, from the ranks within each block: (blocks, configurations)."""
    blocks, count = places.shape
    if np.ptp(places) == 0:
        return 0.0, 1.0
    if count == 2:  # then it is the sign test
        wins, losses = int((places[:, 0] == 1).sum()), int((places[:, 0] == 2).sum())
        return (wins - losses) ** 2 / (wins + losses), float(stats.binomtest(wins, wins + losses).pvalue)
    test = stats.friedmanchisquare(*places.T)
    return float(test.statistic), max(float(test.pvalue), _chance_of_agreement(count, blocks))


def iman_davenport(statistic: float, count: int, blocks: int) -> tuple[float, float]:
    """Their F and p, from Friedman's statistic (Iman and Davenport 1980)."""
    if blocks < 2:
        return 0.0, 1.0
    disagreement = blocks * (count - 1) - statistic
    f = (blocks - 1) * statistic / disagreement if disagreement > 1e-9 else math.inf
    p = float(stats.f.sf(f, count - 1, (count - 1) * (blocks - 1)))
    return f, max(p, _chance_of_agreement(count, blocks))


def _chance_of_agreement(count: int, blocks: int) -> float:
    """That all blocks rank alike. With very few of them, an approximation could claim less."""
    return math.exp((1 - blocks) * math.lgamma(count + 1))


def critical_difference(count: int, blocks: int, alpha: float) -> float:
    """How far two mean ranks must lie apart in Nemenyi's test (Demšar 2006)."""
    q = stats.studentized_range.ppf(1 - alpha, count, np.inf) / math.sqrt(2)
    return float(q * math.sqrt(count * (count + 1) / (6 * blocks)))
