"""The report: the finding, the tables, the plots, and how to repeat it."""

import collections
import functools
import json
import shlex
from collections.abc import Iterator
from importlib import resources

import numpy as np

from ..._storage.settings import in_full
from .. import plots
from .._analysis import Analysis
from .._cec import cec_ranking
from .._comparison import Ranking, wins
from .._conclusions import LONGEST_CAUSE, counted, finding, ranking_of
from .._record import cause_of
from .._sample import by_case, names_of
from .._table import Table
from .markup import Markup, join, picture, table, tag

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'"
# Each group of columns is shown if its last one is not empty or zero throughout.
_FURTHER = (("success_rate", "evaluations_to_target"), ("feasibility_rate", "mean_violation"), ("failed",))
MOST_ISLAND_PLOTS = 6
MOST_UNFOLDED = 20  # rows


def page(results: Analysis, summary: Table) -> str:
    title, comparisons, ranking = results.manifest["title"], results.compare(), ranking_of(results)
    verdict, *evidence = finding(results, comparisons, ranking)
    size = [
        counted(len(by_case(results.samples)), "problem"),
        counted(len(names_of(results.samples)), "configuration"),
        counted(len(results.manifest["seeds"]), "seed"),
        counted(len(results.records), "run"),
    ]
    parts = {
        "Results": _results(results, summary),
        "Comparison": _comparison(results, comparisons, ranking),
        "Best points": _best_points(results),
        "Failed runs": _failures(results),
        "Plots": _plots(results),
        "Inside the runs": _inside(results),
        "Settings": _settings(results, ranking),
        "How to repeat it": _repeat(results),
    }
    sections = {name: content for name, part in parts.items() if (content := join(*part))}
    anchors = {name: name.lower().replace(" ", "-") for name in sections}
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("link", rel="icon", href="data:,"),
        tag("title", title),
        tag("style", _asset("report.css")),
    )
    body = tag(
        "body",
        tag("h1", title),
        tag("p", " · ".join(size), class_="note"),
        tag(
            "section", tag("p", tag("strong", verdict)), *(tag("p", line) for line in evidence), id="finding"
        ),
        tag("nav", *(tag("a", name, href=f"#{anchor}") for name, anchor in anchors.items())),
        *(tag("section", tag("h2", name), content, id=anchors[name]) for name, content in sections.items()),
        tag("script", _asset("report.js")),
    )
    return f"<!doctype html>\n{tag('html', head, body, lang='en')}\n"


def _asset(name: str) -> Markup:
    return Markup(resources.files(__package__).joinpath(name).read_text(encoding="utf-8"))


def _note(text: str) -> Markup:
    return tag("p", text, class_="note")


def _results(results: Analysis, summary: Table) -> Iterator[Markup]:
    columns = ["problem", "dim", "configuration", "median", "best", "mean", "worst", "std", "runs"]
    columns += ["median_error"] * any(sample.about["optimum"] for sample in results.samples)
    keys = [tuple(sample.median_key) for sample in results.samples]
    by_problem = collections.defaultdict(list)
    for sample, key in zip(results.samples, keys, strict=True):
        by_problem[sample.case].append(key)
    spans = {case: (min(own), max(own)) for case, own in by_problem.items()}
    best = {i for i, s in enumerate(results.samples) if keys[i] == spans[s.case][0] != spans[s.case][1]}
    cases = {case: place for place, case in enumerate(by_problem)}
    ranked = sorted(range(len(keys)), key=lambda i: (cases[results.samples[i].case], keys[i]))
    summary, best = Table(summary.rows[i] for i in ranked), {row for row, i in enumerate(ranked) if i in best}
    yield _note(
        "Final values. On each problem the best median comes first, in bold. Click a heading to sort."
    )
    measured = {s.case[0]: s.about["indicator"] for s in results.samples if "indicator" in s.about}
    for indicator, better in (("hypervolume", "the hypervolume, where more"), ("igd+", "IGD+, where less")):
        if problems := [problem for problem, own in measured.items() if own == indicator]:
            yield _note(f"On {', '.join(problems)} a run's value is {better} is better.")
    yield table(summary.select(*columns), "summary", best)
    more = [name for shown in _FURTHER if any(summary[shown[-1]]) for name in shown]
    more += results.manifest["totals"]
    if more:
        yield tag("h3", "Rates and counts")
        yield table(summary.select(*columns[:3], *more), "rates")


def _comparison(results: Analysis, comparisons: Table, ranking: Ranking | None) -> Iterator[Markup]:
    if ranking:
        caption = "Mean ranks. A bar at the right joins configurations that Nemenyi's test cannot tell apart."
        if ranking.over == "runs":
            caption += " Ranks are taken seed by seed, so they speak for these problems only."
        yield picture(lambda: plots.critical_difference(results), caption)
    if not len(comparisons):
        return
    yield tag("h3", "Wins, ties and losses")
    yield _note(
        "Wilcoxon's rank-sum test on each problem, two-sided, at the 5% level after Holm's correction for "
        "that problem's comparisons. A tie means that no difference was shown. The effect goes from −1 "
        "(every run is worse) to 1 (every run is better)."
    )
    scores = wins(comparisons)
    scores = scores if any(scores["too_few_runs"]) else scores.select(*scores.columns[:-1])
    if ranking and len(scores) > MOST_UNFOLDED:
        leader = next(iter(ranking.ranks))
        yield table(
            Table(row for row in scores if leader in (row["configuration"], row["against"])), "leader"
        )
    yield _folded(counted(len(scores), "pair"), scores, "wins")
    yield _folded(counted(len(comparisons), "test"), comparisons, "tests")
    if ranking and any(any(record["history"]["violation"]) for record in results.records):
        yield tag("h3", "CEC constrained ranking")
        yield _note("Rank sums by means and by medians, feasibility first. The lowest total wins.")
        yield table(cec_ranking(results), "cec")


def _folded(label: str, content: Table, name: str) -> Markup:
    if len(content) <= MOST_UNFOLDED:
        return table(content, name)
    return tag("details", tag("summary", f"All {label}"), table(content, name))


def _best_points(results: Analysis) -> Iterator[Markup]:
    cases = by_case(results.samples)
    for (problem, dim), case in cases.items():
        sample = min(case.values(), key=lambda own: min(map(tuple, own.keys)))
        best = np.lexsort((sample.sign * sample.values, sample.violations))[0]
        if not (record := sample.records[best])["x"]:  # all runs failed, or found fronts
            continue
        heading = f"{problem}, D = {dim}: {record['fun']:.8g} by {sample.name}, seed {record['seed']}"
        heading += f", instance {record['instance']}" if "instance" in record else ""
        named = record.get("params") or {f"x{index}": value for index, value in enumerate(record["x"])}
        lines = tag("pre", "\n".join(f"{name} = {value!r}" for name, value in named.items()))
        is_short = len(named) * len(cases) <= 2 * MOST_UNFOLDED
        heading += " (not feasible)" * bool(record["violation"])
        yield tag("details", tag("summary", heading), lines, open="" if is_short else None)


def _settings(results: Analysis, ranking: Ranking | None) -> Iterator[Markup]:
    """With the defaults, the best configuration first."""
    cells = [sample.about for sample in results.samples]
    places = {name: place for place, name in enumerate(ranking.ranks if ranking else ())}
    used, problems = collections.defaultdict(list), {(cell["problem"], cell["dim"]) for cell in cells}
    for cell in sorted(cells, key=lambda cell: places.get(cell["configuration"], len(places))):
        settings = json.loads(cell["settings"])
        texts = [f"{name} = {in_full(value)}" for name, value in settings.items() if name != "problem"]
        used[cell["configuration"], cell["call"], "\n".join(texts)].append(
            f"{cell['problem']} ({cell['dim']})"
        )
    for (name, call, lines), on in used.items():
        where = f" on {', '.join(on)}" * (len(on) < len(problems))
        yield tag(
            "details",
            tag("summary", tag("strong", name), f"{where}: {call}"),
            tag("pre", lines),
            open="" if len(used) <= 4 else None,
        )


def _failures(results: Analysis) -> Iterator[Markup]:
    failed = [record for record in results.records if record["failure"]]
    if failed:
        columns = ["problem", "dim", "configuration", "seed", "failure"]
        rows = (record | {"failure": cause_of(record)[:LONGEST_CAUSE]} for record in failed)
        yield _folded(counted(len(failed), "failed run"), Table(rows, columns), "failures")
        yield tag("details", tag("summary", "The first in full"), tag("pre", failed[0]["failure"]))


def _plots(results: Analysis) -> Iterator[Markup]:
    cases, configurations = by_case(results.samples), len(names_of(results.samples))
    if any(len(case) == configurations for case in cases.values()):
        caption = (
            "The share of target errors reached, over all runs and problems. Higher and earlier is better."
        )
        yield picture(lambda: plots.targets(results), caption)
    for problem, dim in cases:
        part = results.where(problem=problem, dim=dim)
        yield tag("h3", f"{problem}, D = {dim}")
        curve = picture(functools.partial(plots.convergence, part), "The median run and the middle half.")
        box = picture(functools.partial(plots.boxes, part), "Final results: quartiles, extremes and runs.")
        yield tag("div", curve, box, class_="pair")
        if "indicator" in part.samples[0].about:
            yield picture(functools.partial(plots.fronts, part), "The front of the median run.")


def _inside(results: Analysis) -> Iterator[Markup]:
    drawings = {
        "diagnostics": (plots.diagnostics, "Diagnostics over time: medians over the runs."),
        "traffic": (plots.topology, "Migration. The wider an arrow, the more of its migrants were accepted."),
        "islands": (plots.islands, "Each island's course, in one run."),
        "mixing": (plots.takeover, "Which island the members descend from, in one run."),
    }
    for field, (draw, caption) in drawings.items():
        having = [sample for sample in results.samples if any(record.get(field) for record in sample.records)]
        if having:
            problem, dim = having[0].case
            names = [sample.name for sample in having if sample.case == (problem, dim)]
            names = names if field == "diagnostics" else names[:: -(-len(names) // MOST_ISLAND_PLOTS)]
            if len(names) < len(having):
                caption += f" A selection: plots.{draw.__name__}(results.where(…)) draws any other."
            part = results.where(problem=problem, dim=dim, configuration=names)
            yield picture(functools.partial(draw, part), caption)


def _repeat(results: Analysis) -> Iterator[Markup]:
    manifest = results.manifest
    if manifest["plan_text"] is not None:
        name = manifest["plan_file"]
        yield tag("p", "Save this plan as ", tag("code", name), ", beside any files that it names:")
        yield tag("pre", manifest["plan_text"])
        yield tag("pre", f"evoactors experiment {shlex.quote(name)} --out results\nevoactors report results")
    elif manifest["script"]:
        yield tag("p", "Run the script ", tag("code", manifest["script"]), " again.")
    seeds = manifest["seeds"]
    steady = len(seeds) > 2 and seeds == list(range(seeds[0], seeds[0] + len(seeds)))
    yield tag("p", "Seeds: ", f"{seeds[0]} to {seeds[-1]}" if steady else ", ".join(map(str, seeds)), ".")
    yield tag("p", "Made with ", "; ".join(sorted({record["versions"] for record in results.records})), ".")
    cells = manifest["cells"]
    problems = {
        (cell["problem"], cell["dim"]): cell
        | {"defined_as": cell["problem_call"], "goal": "maximum" if cell["maximize"] else "minimum"}
        for cell in cells
    }
    columns = ["problem", "dim", "defined_as", "goal", "optimum", "tolerance"]
    yield table(Table(problems.values(), columns), "problems")
