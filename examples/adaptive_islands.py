"""Does steering pay? A fixed ring of eight DE islands against an adaptive model, synchronous and not.

Run `python examples/adaptive_islands.py`. It writes its runs, plots, a report and an export into a folder.
"""

import argparse
from pathlib import Path

import evoactors as ea
import evoactors.experiments as ex
from evoactors.algorithms import DE
from evoactors.experiments import plots

LEAST_DIVERSITY = 0.01  # of the box
PATIENCE = 3  # epochs


def adapt(islands, state):
    """An island that has collapsed and stalls starts afresh, around the leader's best point.

    It pays the leader a tenth of its budget, and takes no migrants from the ring until it has recovered.
    """
    count, now = len(islands), islands.epoch
    leader = min(range(count), key=lambda index: islands[index].fun)
    gains, resets = state.setdefault("gains", {}), state.setdefault("resets", {})
    for index, island in enumerate(islands):
        best, since = gains.get(index, (float("inf"), 0))
        if island.fun < best - 0.01:
            gains[index] = island.fun, now
        elif index != leader and island.diversity < LEAST_DIVERSITY and now - since >= PATIENCE:
            islands.reset(index)
            islands.migrate(leader, index)
            islands.move_budget(index, leader, island.left // 10)
            resets[index] = now
    recovering = {index for index, epoch in resets.items() if now - epoch < PATIENCE}
    islands.rewire([((index - 1) % count, index) for index in range(count) if index not in recovering])


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", type=Path, default=Path("adaptive-results"))
parser.add_argument("--quick", action="store_true", help="one problem, two seeds and a small budget")
options = parser.parse_args()

names = ["rastrigin", "schwefel_2_26"][: 1 if options.quick else None]
models = {
    "ring": ea.Islands(8, "ring", ea.Migration(every=5)),
    "adaptive": ea.Islands(8, "ring", ea.Migration(every=5), controller=adapt),
}
plan = ex.Plan(
    title="A ring and an adaptive island model",
    problems=[{"name": name, "dim": 10, "shift": 1} for name in names],
    configurations={
        name + suffix: {"algorithm": DE(population=8), "islands": model, "synchronous": synchronous}
        for name, model in models.items()
        for suffix, synchronous in (("", True), (", asynchronous", False))
    },
    baseline="ring",
    budget=4_000 if options.quick else 16_000,
    seeds=2 if options.quick else 10,
    diagnostics=True,
)
results = ex.run(plan, options.out, progress=True)

print(results.finding(), results.compare(), sep="\n\n")
for plot in (plots.convergence, plots.diversity, plots.takeover):
    plot(results).savefig(options.out / f"{plot.__name__}.png")
print("\nFor IOHanalyzer:", results.export("ioh", options.out / "ioh"))
print("The full report:", results.report(options.out))
