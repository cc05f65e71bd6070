"""`auto` on designs with requirements, at the budgets of a slow simulator.

The designs are those of quality_parts/requirements.py, and the wing section of examples/airfoil if XFOIL is
installed. A run's gap is (best feasible value - least) / (typical value - least), and its score is the share
of 21 targets from 1 to 1e-4 that the gap reaches. NOMAD starts from the best of ten random points, or from
the guess, and starts again when it ends.
"""

import argparse
import contextlib
import os
import shutil
import subprocess
import tempfile
import time
import tomllib
from pathlib import Path

import numpy as np
import PyNomad
from _figures import header, row
from quality_parts.requirements import KINDS, Design, design_of, power_laws, score_of, share_of_targets

import evoactors as ea

AIRFOIL = Path(__file__).resolve().parents[1] / "examples" / "airfoil"
GUESS = [0.14, 0.3, 0.01, 0.4]


def by_nomad(design, budget, seed, guess=None):
    """The least feasible value. Real variables are scaled to 0..10, and an equality is two inequalities."""
    space, rng, values = design.space, np.random.default_rng(seed), []
    is_whole = np.array([not isinstance(each, ea.Real) for each in space.variables])
    units = np.where(is_whole, 1, (space.upper - space.lower) / 10)
    top = ((space.upper - space.lower) / units).round()

    def outputs(u):
        if len(values) == budget:
            return None
        y = design.outputs(np.clip(space.lower + u * units, space.lower, space.upper))
        split = len(y) - design.equalities
        y = np.concatenate([y[:split], y[split:] - 1e-4, -y[split:] - 1e-4])
        values.append(y[0] if (y[1:] <= 0).all() else np.inf)
        return y if np.isfinite(y).all() else None

    def black_box(point):
        y = outputs(np.array([point.get_coord(j) for j in range(space.dim)]))
        if y is not None:
            point.setBBO(" ".join(map(repr, y.tolist())).encode())
        return int(y is not None)

    while len(values) < budget:
        drawn = rng.uniform(0, top, (10, space.dim))
        drawn = (
            np.where(is_whole, drawn.round(), drawn)
            if values or not guess
            else [(guess - space.lower) / units]
        )
        found = [
            (np.maximum(y[1:], 0).sum(), y[0], len(y), u.round(12).tolist())
            for u in drawn
            if (y := outputs(u)) is not None
        ]
        if found and len(values) < budget:
            *_, count, start = min(found)
            settings = [
                "BB_OUTPUT_TYPE OBJ" + " PB" * (count - 1),
                f"BB_INPUT_TYPE ({' '.join(np.where(is_whole, 'I', 'R'))})",
                f"MAX_BB_EVAL {budget - len(values) + 1}",
                f"SEED {seed}",
                "DISPLAY_DEGREE 0",
            ]
            PyNomad.optimize(black_box, start, [0.0] * space.dim, top.tolist(), settings)
    return min(values)


def kinds(seeds, with_nomad):
    header(f"Kind, {len(seeds)} designs each", "`auto`", "8 workers", *["NOMAD"] * with_nomad)
    table = []
    for kind in KINDS:
        scores = [[score_of("auto", kind, seed, 100, workers) for seed in seeds] for workers in (1, 8)]
        if with_nomad:
            designs = {seed: design_of(kind, seed) for seed in seeds}
            scores.append([share_of_targets(d, by_nomad(d, 100, seed)) for seed, d in designs.items()])
        table.append(np.mean(scores, axis=1))
        row(kind, *(f"{score:.2f}" for score in table[-1]))
    row("all", *(f"{score:.2f}" for score in np.mean(table, axis=0)))


def against_nomad(label, designs, budget, guess=None):
    """`designs` has one for each seed."""
    ours = [ea.minimize(d.outcome, d.space, budget, x0=guess, seed=seed) for seed, d in designs.items()]
    ours = [result.fun if result.feasible else np.inf for result in ours]
    theirs = [by_nomad(design, budget, seed, guess) for seed, design in designs.items()]
    least = np.array([design.least for design in designs.values()])
    print(f"\n{label}: auto", ours / least, "NOMAD", theirs / least)
    header(f"Median of {len(designs)} seeds", "`auto`", "NOMAD")
    row(f"{label}, {budget} evaluations", *(f"{np.median(each / least):.5g}" for each in (ours, theirs)))


def rough(seeds, _):
    against_nomad("Rough values, over the least", {seed: design_of("rough", seed) for seed in seeds}, 200)


def airfoil(seeds, _):
    if not (shutil.which("xfoil") and shutil.which("cc")):
        return print("The wing section is skipped: it needs xfoil and a C compiler.")
    variables = tomllib.loads((AIRFOIL / "foil.toml").read_text())["variables"]
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        subprocess.run(["cc", "-shared", "-fPIC", "-o", "no_traps.so", AIRFOIL / "no_traps.c"], check=True)
        commands, traps = (AIRFOIL / "commands.template").read_text(), {"LD_PRELOAD": f"{folder}/no_traps.so"}

        def outputs(x):
            found = []
            for lift in (0.3, 0.6, 0.9):
                text = commands.format(cl=lift, **dict(zip(variables, x.tolist(), strict=True)))
                run = subprocess.run(
                    ["timeout", "5", "xfoil"],
                    input=text,
                    text=True,
                    capture_output=True,
                    env=os.environ | traps,
                )
                said = run.stdout
                if run.returncode or "VISCAL:  Convergence failed" in said or "CD =" not in said:
                    return np.full(2, np.nan)
                found.append([float(said.rpartition(f"{name} =")[2].split()[0]) for name in ("CD", "Cm")])
            drag, moment = np.transpose(found)
            return np.array([drag.mean(), moment.min() / -0.06 - 1])

        space = ea.Space([(each["low"], each["high"]) for each in variables.values()])
        return against_nomad(
            "A wing section's drag in XFOIL",
            dict.fromkeys(seeds, Design(space, outputs, 1.0, 2.0)),
            100,
            GUESS,
        )


def cost(seeds, _):
    header("What", "Cost")
    for dim, count, budget in ((10, 10, 200), (30, 30, 300), (10, 1000, 200), (10, 10, 2000)):
        design = power_laws(np.random.default_rng(seeds[0]), dim, count, dim // 2)
        ea.minimize(design.outcome, design.space, 20, algorithm="rbf", seed=1)
        began = time.process_time()
        ea.minimize(design.outcome, design.space, budget, algorithm="rbf", seed=1)
        each = 1e3 * (time.process_time() - began) / budget
        row(f"`rbf`: D = {dim}, {count:,} constraints, {budget:,} evaluations", f"{each:.0f} ms each")


def main():
    parts = {each.__name__: each for each in (kinds, rough, airfoil, cost)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", help=" ".join(parts))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--alone", action="store_true", help="the kinds without NOMAD, which takes most time")
    parser.add_argument("--quick", action="store_true", help="the kinds alone, with one seed")
    given = parser.parse_args()
    seeds = range(1, 2 if given.quick else given.seeds + 1)
    for name in given.parts or (["kinds"] if given.quick else parts):
        parts[name](seeds, not (given.alone or given.quick))


if __name__ == "__main__":
    main()
