"""What an experiment shows, in plain words, and no more than its tests support."""

import collections
from collections.abc import Iterator, Sequence

from ._analysis import Analysis
from ._comparison import TOO_FEW, Ranking
from ._record import cause_of
from ._sample import by_case, names_of
from ._table import Table, shown

MOST_LISTED = 4
LONGEST_CAUSE = 300  # characters


def finding(results: Analysis, comparisons: Table, ranking: Ranking | None) -> list[str]:
    """The verdict, the evidence for it, then whatever should make the reader careful."""
    if not results.samples:
        return ["No run has finished yet."]
    if all(record["failure"] for record in results.records):
        return ["Every run failed, so there is nothing to compare.", *_cautions(results)]
    if len(names_of(results.samples)) == 1:
        said = [_alone(results)]
    elif ranking is None:
        said = ["No problem has been run by every configuration, so there is no overall ranking."]
    else:
        said = list(_verdict(results, ranking, comparisons))
    return [*said, *_solved(results), *_cautions(results)]


def ranking_of(results: Analysis) -> Ranking | None:
    try:
        return results.ranking()
    except ValueError:
        return None


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _listed(names: Sequence[str]) -> str:
    quoted = [f"“{name}”" for name in names]
    if len(quoted) > MOST_LISTED:
        quoted[MOST_LISTED - 1 :] = [f"{len(quoted) - MOST_LISTED + 1} others"]
    return " and ".join(filter(None, [", ".join(quoted[:-1]), quoted[-1]]))


def _alone(results: Analysis) -> str:
    first, *others = results.samples
    median = "" if others else f" Its median value is {shown(first.summary_row([])['median'])}."
    return f"Only “{first.name}” was run, so there is nothing to compare.{median}"


def _verdict(results: Analysis, ranking: Ranking, comparisons: Table) -> Iterator[str]:
    leader, *others = ranking.ranks
    level = [name for name in ranking.groups[0] if name != leader]
    behind = [name for name in others if name not in level]
    outcomes = collections.Counter(comparisons["outcome"])
    if not behind and set(outcomes) == {TOO_FEW}:
        yield "There are too few runs to tell the configurations apart: add seeds."
    elif not behind and outcomes["win"] + outcomes["loss"]:
        yield "No configuration is clearly best overall, but they differ on single problems."
    elif not behind:
        yield "The configurations cannot be told apart on these runs."
    elif level:
        yield (
            f"“{leader}” ranks first. It is significantly better than {_listed(behind)}, "
            f"but cannot be told apart from {_listed(level)}."
        )
    else:
        yield f"“{leader}” is best: it ranks significantly ahead of {_listed(behind)}."
    ranks = list(ranking.ranks.values())
    blocks = counted(ranking.blocks, ranking.over.removesuffix("s")) + " of each" * (ranking.over == "runs")
    if ranks[0] == ranks[-1]:
        yield f"All have the same mean rank over {blocks}."
    else:
        yield (
            f"Mean ranks over {blocks} go from {ranks[0]:.2f} (“{leader}”) "
            f"to {ranks[-1]:.2f} (“{others[-1]}”); "
            f"Friedman's test gives p = {ranking.p:.2g}, and the critical difference is "
            f"{ranking.critical_difference:.2f}."
        )
    rival = others[0] if results.baseline in (None, leader) else str(results.baseline)
    score = collections.Counter[str]()
    for row in comparisons:
        if (row["configuration"], row["against"]) == (leader, rival):
            score[row["outcome"]] += 1
        elif (row["configuration"], row["against"]) == (rival, leader):
            score[{"win": "loss", "loss": "win"}.get(row["outcome"]) or row["outcome"]] += 1
    if score[TOO_FEW] == score.total() and (behind or len(outcomes) > 1):
        yield "There are too few runs to test single problems."
    elif score[TOO_FEW] < score.total() and outcomes["win"] + outcomes["loss"]:
        yield (
            f"Against “{rival}”, “{leader}” wins on {counted(score['win'], 'problem')}, "
            f"loses on {score['loss']}, and is undecided on {score['tie'] + score[TOO_FEW]}."
        )


def _solved(results: Analysis) -> Iterator[str]:
    known = [sample for sample in results.samples if sample.about["optimum"] is not None]
    if solved := sum(int(sample.solved.sum()) for sample in known):
        runs = sum(len(sample.records) for sample in known)
        ties = " Those count as equally good: evaluations to target show which was faster."
        yield f"{solved:,} of {counted(runs, 'run')} reached the optimum.{ties * (len(names_of(known)) > 1)}"


def _cautions(results: Analysis) -> Iterator[str]:
    records, manifest = results.records, results.manifest
    if len(records) < (planned := len(manifest["cells"]) * len(manifest["seeds"])):
        yield f"The experiment is unfinished: {len(records):,} of {counted(planned, 'run')} are done."
    if failed := [record for record in records if record["failure"]]:
        cause = cause_of(failed[0])[:LONGEST_CAUSE]
        share = f"{len(failed):,} of {counted(len(records), 'run')}"
        yield f"{share} failed; failures rank last. The first: {cause}"
    if infeasible := sum(bool(record["violation"]) for record in records):
        yield f"{counted(infeasible, 'run')} found no feasible point. Such runs rank behind feasible ones."
    if partly := sum(bool(record["failures"]) for record in records if not record["failure"]):
        yield f"In {counted(partly, 'run')}, some evaluations failed."
    for case in by_case(results.samples).values():
        spent = [
            max(record["nfev"] for record in sample.records)
            for sample in case.values()
            if any(record["stop_reason"] in ("budget", "generations") for record in sample.records)
        ]
        if spent and max(spent) > 1.05 * min(spent):
            yield f"The effort differs: on one problem, from {min(spent):,} to {max(spent):,} evaluations."
            break
    if len({record["versions"] for record in records}) > 1:
        yield "The runs were made with different library versions."
