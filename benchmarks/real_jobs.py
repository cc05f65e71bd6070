"""`auto` on the work that users bring: many workers, a guess, categories, noise, many basins.

    python benchmarks/real_jobs.py                    # all parts, with the peers
    python benchmarks/real_jobs.py fits noise --alone

No figure depends on the machine's speed. `auto` was tuned on instances from 11 up.
"""

import argparse
import contextlib
import itertools
import os
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from _figures import header, row
from quality import TARGETS, seed_of
from quality_parts.designs import designs
from quality_parts.fits import Fit, fits
from quality_parts.nist import Certified, certified
from quality_parts.solvers import Over, final_error
from quality_parts.suites import bbob, bbob_plus_noise, rugged
from scipy.optimize import least_squares
from scipy.stats import mannwhitneyu

import evoactors as ea

QUICK_STRIDE = 6  # --quick takes every sixth problem
NIST = Path(os.environ.get("EVOACTORS_SHARED", Path(__file__).resolve().parents[2] / "shared"), "nist")


def _errors(
    instance: int, stride: int, suite: Callable, solver: str, budget: int, workers: int, *dim: int
) -> list[float]:
    """A budget of 0 is 1,000·D, and 0 workers ask in natural batches."""
    return [
        final_error(solver, case, budget or 1000 * case.space.dim, seed_of(case.name, instance), workers)
        for case in itertools.islice(suite(*dim, instance), 0, None, stride)
    ]


def _fitted(solver: str, fit: Fit, seed: int) -> float:
    budget, values = 25 * len(fit.guess), []

    def residuals(p):
        if len(values) == budget:
            raise Over
        values.append(((found := fit.residuals(p)) ** 2).sum())
        return found

    if solver == "scipy least_squares":
        with contextlib.suppress(Over), np.errstate(all="ignore"):
            least_squares(residuals, fit.guess, bounds=fit.bounds.T, x_scale="jac")
    else:
        name, _, given = solver.partition(", ")
        objective = {
            "sum": lambda p: (residuals(p) ** 2).sum(),
            "residuals": lambda p: ea.Outcome(residuals=residuals(p)),
        }[given]
        ea.minimize(objective, fit.bounds.tolist(), budget, algorithm=name, x0=fit.guess, seed=seed)
    return min(values)


def _gaps(instance: int, stride: int, solver: str) -> list[float]:
    chosen = itertools.islice(fits(instance), 0, None, stride)
    return [fit.gap_left(_fitted(solver, fit, seed_of(fit.name, instance))) for fit in chosen]


def _by_scipy(case: Certified, **options: object) -> float:
    """The least sum of squares within 100·D evaluations, those of the Jacobians included."""
    values = []

    def residuals(b):
        if len(values) == 100 * len(b):
            raise Over
        values.append(((found := case.residuals(b)) ** 2).sum())
        return found

    with contextlib.suppress(Over), np.errstate(all="ignore"):
        least_squares(residuals, case.guess, **options)
    return np.nanmin(values)


def _certified_by_auto(seed: int, stride: int) -> list[float]:
    """For each problem that is solved, how far its standard errors are off; else NaN."""
    found = []
    for case in list(certified(NIST))[::stride]:
        result = ea.minimize(
            lambda b, case=case: ea.Outcome(residuals=case.residuals(b)),
            [(None, None)] * len(case.guess),
            100 * len(case.guess),
            x0=case.guess,
            seed=seed,
        )
        found.append(case.misjudged(result.x, result.x_stderr) if result.fun <= case.target else np.nan)
    return found


class Report:
    """Each method runs one part, and prints its lines."""

    def __init__(self, given: argparse.Namespace, pool: ProcessPoolExecutor) -> None:
        self.given, self.pool = given, pool
        self.stride = QUICK_STRIDE if given.quick else 1

    def workers(self) -> None:
        for count in (8, 32):
            found = self._table(3, _errors, bbob, "auto", 1000, count, 10)
            label = f"BBOB, D = 10, 100·D, {count} workers that each ask one point: the score"
            self._row(label, {"auto": (found[..., None] <= TARGETS).mean(axis=2)}, ".3f")

    def fits(self) -> None:
        for label, solvers in (
            (
                "Badly scaled fits from a guess, 25·D: within 1e-3 of the first gap",
                ["auto, sum", "local, sum"],
            ),
            (
                "The same, given as residuals",
                ["auto, residuals", "gauss-newton, residuals", "scipy least_squares"],
            ),
        ):
            self._row(label, {s: self._table(9, _gaps, s) <= 1e-3 for s in self._solvers(*solvers)}, ".0%")

    def nist(self) -> None:
        if not (cases := list(certified(NIST))[:: self.stride]):
            print(f"NIST's problems are left out, since {NIST} does not have their .dat files")
            return
        errors = self._table(5, _certified_by_auto)
        for offs in errors:
            missed = [f"{c.name}/{c.start}" for c, off in zip(cases, offs, strict=True) if np.isnan(off)]
            print(f"Standard errors off by at most {np.nanmax(offs):.2%}; missed", *missed)
        solved = {"auto": np.isfinite(errors).sum(axis=1, keepdims=True)}
        tight = {"ftol": 1e-15, "xtol": 1e-15, "gtol": 1e-15}
        peers = {"scipy least_squares": {}, "tolerances of 1e-15": tight, "and lm": tight | {"method": "lm"}}
        for name, options in {} if self.given.alone else peers.items():
            solved[name] = np.array([[sum(_by_scipy(case, **options) <= case.target for case in cases)]])
        label = f"NIST's regressions, open bounds, 100·D: of {len(cases)} starts, solved to six digits"
        self._row(label, solved, ".3g")

    def designs(self) -> None:
        found = {
            s: self._table(10, _errors, designs, s, 100, 0) <= 0.02 for s in self._solvers("auto", "tpe")
        }
        self._row("Designs with categories, D = 4 to 7, 100 evaluations: within 2%", found, ".0%")

    def noise(self) -> None:
        for each in (200,) if self.given.quick else (200, 2000):
            digits = {}
            for solver in self._solvers("auto", "pycma-mean", "pycma-mean-x4"):
                found = [
                    self._table(2, _errors, bbob_plus_noise, solver, each * dim, 0, dim) for dim in (5, 10)
                ]
                digits[solver] = np.log10(np.maximum(np.vstack(found), 1e-8))
            self._row(f"BBOB plus N(0, 1), D = 5 and 10, {each:,}·D: log₁₀ true error", digits, ".2f")

    def rugged(self) -> None:
        """At 1,000·D. We match a peer unless a rank test at 5% finds us worse."""
        ours, peer = (self._table(10, _errors, rugged, solver, 0, 0) for solver in ("auto", "minion-arrde"))
        is_matched = mannwhitneyu(ours, peer, alternative="greater").pvalue >= 0.05
        for case, a, b, matched in zip(
            list(rugged(1))[:: self.stride], ours.T, peer.T, is_matched, strict=True
        ):
            verdict = "matched" if matched else "worse"
            print(f"{case.name:14} medians: auto {np.median(a):.6g}, ARRDE {np.median(b):.6g}: {verdict}")
        label = "Rugged problems, 1,000·D: no worse than minion-arrde, by a rank test at 5%"
        row(label, f"{is_matched.sum()} of {len(is_matched)}", "")

    def _solvers(self, ours: str, *others: str) -> list[str]:
        return [ours] if self.given.alone else [ours, *others]

    def _table(self, instances: int, work: Callable, *arguments: object) -> np.ndarray:
        """A row for each instance, and a column for each problem."""
        numbers = range(
            self.given.first, self.given.first + (1 if self.given.quick else instances * self.given.times)
        )
        jobs = [self.pool.submit(work, instance, self.stride, *arguments) for instance in numbers]
        return np.array([job.result() for job in jobs])

    def _row(self, label: str, tables: dict[str, np.ndarray], form: str) -> None:
        """The first table is ours."""
        (_, ours), *others = ((name.partition(",")[0], table.mean()) for name, table in tables.items())
        row(label, format(ours, form), ", ".join(f"{name} {mean:{form}}" for name, mean in others))
        for name, table in tables.items() if self.given.each else ():
            print("   ", name, *(f"{k}:{mean:.2f}" for k, mean in enumerate(table.mean(axis=0), 1)))


def main() -> None:
    parts = ["workers", "fits", "nist", "designs", "noise", "rugged"]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", help=" ".join(parts))
    parser.add_argument("--quick", action="store_true", help="a sample of the problems, and no rugged ones")
    parser.add_argument("--alone", action="store_true", help="without the peers")
    parser.add_argument("--each", action="store_true", help="also each problem's figure")
    parser.add_argument("--first", type=int, default=1, help="the first instance")
    parser.add_argument("--times", type=int, default=1, help="so many times the usual instances")
    given = parser.parse_args()
    if given.quick:
        print(f"One instance of one problem in {QUICK_STRIDE}: the figures do not stand for the suites.")
    header("Work", "`auto`", "Others")
    with ProcessPoolExecutor() as pool:
        for part in given.parts or parts[: -1 if given.quick else None]:
            getattr(Report(given, pool), part)()


if __name__ == "__main__":
    main()
