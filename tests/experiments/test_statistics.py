"""Expected values come from the literature, from arithmetic shown here, or from counting every case."""

import itertools
import math
import statistics

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import evoactors as ea
import evoactors.experiments as ex
from evoactors.experiments import _statistics
from evoactors.experiments._statistics import critical_difference, holm

SMALL = st.lists(st.integers(0, 4), min_size=1, max_size=5)
DARWIN = [6, 8, 14, 16, 23, 24, 28, 29, 41, -48, 49, 56, 60, -67, 75]  # heights of paired maize plants
NEMENYI_Q = {  # Demšar (2006), table 5a, for 2 to 10 classifiers
    0.05: [1.960, 2.343, 2.569, 2.728, 2.850, 2.949, 3.031, 3.102, 3.164],
    0.10: [1.645, 2.052, 2.291, 2.459, 2.589, 2.693, 2.780, 2.855, 2.920],
}


def duel(made, a, b, optimum=None, maximize=False, **options):
    return made({"p": {"a": a, "b": b}}, optimum, maximize).compare("b", **options).one()


def test_summary_by_hand(made):
    row = made({"p": {"a": [2, 4, 4, 4, 5, 5, 7, 9]}}, optimum=2).summary().one()
    assert [row[name] for name in ("runs", "best", "median", "mean", "worst")] == [8, 2, 4.5, 5, 9]
    assert row["std"] == pytest.approx(math.sqrt(32 / 7))
    assert (row["median_error"], row["success_rate"], row["feasibility_rate"]) == (2.5, 1 / 8, 1)
    assert (row["evaluations_to_target"], row["expected_evaluations"]) == (100, 800)


def test_summary_puts_infeasible_runs_last_and_leaves_failures_out(made):
    row = made({"p": {"a": [5, 7, 6, (-9, 0.5), (-1, 0.1), None]}}).summary().one()
    assert [row[name] for name in ("best", "median", "worst", "failed")] == [5, 7, -9, 1]
    assert (row["mean"], row["mean_violation"]) == pytest.approx((8 / 5, 0.6 / 5))
    assert (row["feasibility_rate"], row["success_rate"]) == (0.5, None)


def test_summary_of_extreme_samples(made):
    runs = {"one": [3], "equal": [0.1] * 3, "tiny": [1e-200, 3e-200], "none": [None]}
    one, equal, tiny, none = made({"p": runs}).summary()
    assert (one["std"], equal["std"], equal["mean"], none["mean"]) == (None, 0, 0.1, None)
    assert tiny["std"] == pytest.approx(math.sqrt(2) * 1e-200, abs=0)


def test_maximising_turns_the_order_round(made):
    row = made({"p": {"a": [1, 2, 10]}}, optimum=10, maximize=True).summary().one()
    assert (row["best"], row["worst"], row["median_error"], row["success_rate"]) == (10, 1, 8, 1 / 3)
    assert duel(made, range(10, 15), range(5), maximize=True)["outcome"] == "win"


def test_rank_sum_of_separate_samples(made):
    row = duel(made, range(5), range(5, 10))
    assert (row["outcome"], row["effect"], row["p"]) == ("win", 1, pytest.approx(2 / 252))


def test_rank_sum_of_large_samples_is_the_normal_approximation(made):
    # U = 0 + 1 + ... + 9 = 45, with mean 200 and variance 20·20·41/12; 0.5 corrects for continuity.
    row = duel(made, range(20), [i + 10.5 for i in range(20)])
    assert row["p"] == pytest.approx(2 * statistics.NormalDist().cdf(-154.5 / math.sqrt(400 * 41 / 12)))
    assert row["effect"] == pytest.approx(1 - 2 * 45 / 400)


@settings(max_examples=40)
@given(SMALL, SMALL)
def test_rank_sum_with_ties_equals_counting(made, a, b):
    def margin(chosen):
        others = [value for index, value in enumerate(a + b) if index not in chosen]
        return sum(((a + b)[i] < y) - ((a + b)[i] > y) for i in chosen for y in others)

    seen = margin(range(len(a)))
    margins = [margin(chosen) for chosen in itertools.combinations(range(len(a + b)), len(a))]
    tail = min(sum(m >= seen for m in margins), sum(m <= seen for m in margins)) / len(margins)
    row = duel(made, a, b)
    assert (row["p"], row["effect"]) == pytest.approx((min(1, 2 * tail), seen / len(a) / len(b)))


def test_signed_rank_on_darwins_plants(made):
    # The two negative differences have ranks 10 and 14; 676 of the 2^15 sign patterns sum to 24 or less.
    row = duel(
        made, [100 * i for i in range(15)], [100 * i + d for i, d in enumerate(DARWIN)], test="signed-rank"
    )
    assert (row["p"], row["effect"]) == pytest.approx((2 * 676 / 2**15, (96 - 24) / 120))
    assert row["outcome"] == "win"


@settings(max_examples=40)
@given(st.lists(st.integers(-3, 3), min_size=1, max_size=7))
def test_signed_rank_with_ties_and_zeros_equals_counting(made, differences):
    sizes = [abs(d) for d in differences if d]
    ranks = [sum(other < size for other in sizes) + (sizes.count(size) + 1) / 2 for size in sizes]
    seen = abs(sum(math.copysign(rank, d) for rank, d in zip(ranks, filter(None, differences), strict=True)))
    sums = [abs(sum(signed)) for signed in itertools.product(*((rank, -rank) for rank in ranks))]
    row = duel(made, [0] * len(differences), differences, test="signed-rank")
    assert row["p"] == pytest.approx(sum(total >= seen for total in sums) / len(sums))


def test_signed_rank_over_problems(made):
    results = made({f"p{i}": {"a": [0, 0, 99], "b": [d - 1, d, d + 1]} for i, d in enumerate(DARWIN)})
    assert results.compare("b", over="problems").one()["p"] == pytest.approx(2 * 676 / 2**15)


def test_holm_by_hand():
    assert holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert holm([0.6, 0.9]) == [1, 1]


def test_holm_covers_each_problems_comparisons_and_wins_count_them(made):
    low, high = list(range(6)), list(range(10, 16))
    results = made({"p": {"a": low, "b": high, "c": low}, "q": {"a": high, "b": low, "c": low}}, baseline="a")
    assert results.compare().one(problem="p", configuration="b")["p_holm"] == pytest.approx(2 * 2 / 924)
    assert [[row[name] for name in ("wins", "ties", "losses")] for row in results.wins()] == [
        [1, 0, 1],
        [1, 1, 0],
    ]


@pytest.mark.parametrize("test", ["rank-sum", "signed-rank"])
def test_honest_answers(made, test):
    equal = duel(made, [1] * 30, [1] * 30, test=test)
    assert (equal["outcome"], equal["p"], equal["effect"]) == ("tie", 1, 0)
    assert duel(made, [0] * 3, [1] * 3, test=test)["outcome"] == "too few runs"
    assert duel(made, [0], [1], test=test)["outcome"] == "too few runs"
    assert duel(made, [1e-30] * 9, [1e-9] * 9, optimum=0, test=test)["outcome"] == "tie"


@pytest.mark.parametrize("test", ["rank-sum", "signed-rank"])
def test_feasible_beats_infeasible_beats_failed(made, test):
    assert duel(made, [1e9] * 8, [(-5, 1e-12)] * 8, test=test)["outcome"] == "win"
    assert duel(made, [(9, 1)] * 8, [(0, 2)] * 8, test=test)["outcome"] == "win"
    assert duel(made, [(0, 1e300)] * 8, [None] * 8, test=test)["outcome"] == "win"
    assert duel(made, [None] * 8, [None] * 8, test=test)["p"] == 1


@pytest.mark.parametrize("alpha", NEMENYI_Q)
def test_critical_difference_matches_demsars_table(alpha):
    found = [critical_difference(k, 14, alpha) / math.sqrt(k * (k + 1) / 84) for k in range(2, 11)]
    assert found == pytest.approx(NEMENYI_Q[alpha], abs=1e-3)


def test_friedman_by_hand(made):
    # Rank sums 7.5, 11.5 and 17: 12/(6·3·4)·477.5 − 3·6·4 = 91/12, and the one tie divides by 1 − 6/144.
    blocks = [(1, 2, 3), (1, 2, 3), (1, 2, 3), (2, 1, 3), (1, 3, 2), (1, 1, 3)]
    ranking = made(
        {f"p{i}": {n: [v] for n, v in zip("abc", b, strict=True)} for i, b in enumerate(blocks)}
    ).ranking()
    assert ranking.ranks == pytest.approx({"a": 7.5 / 6, "b": 11.5 / 6, "c": 17 / 6})
    assert (ranking.statistic, ranking.p) == pytest.approx((182 / 23, math.exp(-91 / 23)))
    assert ranking.critical_difference == pytest.approx(2.343 * math.sqrt(12 / 36), abs=1e-3)
    assert (ranking.over, ranking.groups) == ("problems", [["a", "b"], ["b", "c"]])


def test_friedman_claims_nothing_from_little(made):
    assert made({"p": dict.fromkeys("abc", [1] * 9)}).ranking().p == 1
    two = made({"p": {"a": [1] * 4, "b": [2] * 4}}).ranking()
    assert (two.over, two.p, two.groups) == ("runs", 1 / 8, [["a", "b"]])
    with pytest.raises(ValueError, match="two configurations"):
        made({"p": {"a": [1]}}).ranking()


def test_cec_ranking_by_hand(made):
    # By means: b and d share place 1, then c (always feasible), then a. By medians: a, then b and d, then c.
    results = made({"p": {"a": [1, 1, (0, 3)], "b": [2, 2, 2], "c": [1, 5, 6]}, "only ours": {"a": [1]}})
    published = {"problem": "p", "dim": "2", "configuration": "d", "feasibility_rate": 1, "mean": "2.0001"}
    published |= {"median": 2, "mean_violation": 0, "median_violation": 0}
    ranking = ex.cec_ranking(results, [published], digits=3)
    assert [tuple(row.values()) for row in ranking] == [
        (1, "b", 3, 1, 2, 1),
        (1, "d", 3, 1, 2, 1),
        (3, "a", 5, 4, 1, 1),
        (4, "c", 7, 3, 4, 1),
    ]
    assert ex.cec_ranking(results, [published]).one(configuration="d")["by_mean"] == 2
    with pytest.raises(ValueError, match="feasibility_rate must be between 0 and 1"):
        ex.cec_ranking([published | {"feasibility_rate": 100}])


@pytest.mark.parametrize(
    ("runs", "words"),
    [
        ({"a": range(9), "b": range(20, 29)}, "“a” is best"),
        ({"a": [1, 2], "b": [3, 4]}, "too few runs"),
        ({"a": [1] * 9, "b": [1] * 9}, "cannot be told apart"),
        ({"a": [None], "b": [None]}, "Every run failed"),
        ({"a": [1, None]}, "1 of 2 runs failed; failures rank last. The first: ValueError: no licence"),
        ({"a": [1, 2], "b": [1]}, "unfinished: 3 of 4 runs"),
    ],
)
def test_the_finding(made, runs, words):
    assert words in made({"p": runs}).finding()


def test_the_finding_tells_of_opposite_winners(made):
    results = made({"p": {"a": [0] * 9, "b": [1] * 9}, "q": {"a": [1] * 9, "b": [0] * 9}})
    assert "differ on single problems" in results.finding()
    assert "wins on 1 problem, loses on 1" in results.finding()


def test_iman_davenport_as_in_demsars_example():
    """Demšar 2006, section 3.2.2: four algorithms on 14 data sets give χ² = 9.28 and F = 3.69."""
    f, p = _statistics.iman_davenport(9.28, 4, 14)
    assert f == pytest.approx(3.69, abs=0.005) and 0.01 < p < 0.025
    assert _statistics.iman_davenport(6.0, 3, 3) == (np.inf, pytest.approx(1 / 36))


@pytest.mark.parametrize("scale", [1, 1e-200, 1e200])
def test_the_t_test_by_hand(scale):
    """Means 2 and 6, variances 1 and 4: t = 4/√(5/3) at 50/17 degrees of freedom."""
    a, b = (np.column_stack([np.zeros(3), scale * np.array(own)]) for own in ([1, 2, 3], [4, 6, 8]))
    p, effect, _ = _statistics.welch(a, b)
    assert (p, effect) == pytest.approx((2 * stats.t.sf(4 / (5 / 3) ** 0.5, 50 / 17), 4 / 2.5**0.5))
    assert _statistics.welch(a[[0, 0]], a[[0, 0]]).p == 1


def test_both_through_an_experiment():
    plan = {"configurations": ["de", "sca", "ga"], "budget": 1500, "seeds": 6}
    results = ex.run(ex.Plan(problems=[{"name": "sphere", "dim": 2, "shift": 1}], tolerance=0, **plan))
    values = [results.runs.where(configuration=name)["fun"] for name in ("sca", "de")]
    row = results.compare("de", test="t").one(configuration="sca")
    assert row["p"] == pytest.approx(stats.ttest_ind(*values, equal_var=False).pvalue) and row["effect"] < 0
    ranking = results.ranking()
    assert ranking.iman_davenport[0] == pytest.approx(5 * ranking.statistic / (12 - ranking.statistic))
    broken = {"objective": lambda x: ea.Outcome(0, ineq=[1]), "space": [(0, 1)]}
    with pytest.raises(ValueError, match="finite, feasible value"):
        ex.run(ex.Plan(problems=[broken], **plan | {"budget": 5})).compare(test="t")
