"""Three engineering designs taking shape beside their convergence curves, each saved as a GIF.

Run `python examples/engineering_designs.py`.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.animation import PillowWriter
from matplotlib.figure import Figure
from matplotlib.patches import Polygon, Rectangle

import evoactors as ea
import problems

STEEL, WELD, WALL = "#4878a8", "#e08a2c", "#bbbbbb"


def draw_spring(axes, wire_diameter, coil_diameter, coils):
    pitch = 1.8 * wire_diameter
    along, across = np.array([wire_diameter / 2, 0]), np.array([pitch / 2, coil_diameter])
    for half in sorted(range(round(2 * coils)), key=lambda half: half % 2 == 0):  # the far side first
        side = np.array([1, -1 if half % 2 else 1])
        start = np.array([(half - coils) * pitch / 2, -side[1] * coil_diameter / 2])
        end = start + side * across
        corners = [start - along, start + along, end + along, end - along]
        axes.add_patch(Polygon(corners, facecolor=WALL if half % 2 else STEEL, edgecolor="white", lw=0.4))


def draw_pressure_vessel(axes, shell_sixteenths, head_sixteenths, radius, length):
    turn = np.linspace(-np.pi / 2, np.pi / 2, 40)
    for head, shell, color in ((head_sixteenths / 16, shell_sixteenths / 16, STEEL), (0, 0, "#e8f0f8")):
        cap = np.column_stack([length / 2 + (radius + head) * np.cos(turn), (radius + head) * np.sin(turn)])
        for side in (1, -1):
            axes.add_patch(Polygon(side * cap, color=color, lw=0.5))
        outer = radius + shell
        axes.add_patch(Rectangle((-length / 2, -outer), length, 2 * outer, color=color, lw=0.5))


def draw_welded_beam(axes, weld_size, weld_length, bar_height, bar_width):
    """From the side, and beside it the cross-section."""
    axes.add_patch(Rectangle((-11, -7.5), 11, 15, color=WALL))
    axes.add_patch(Rectangle((-weld_length, -bar_height / 2), weld_length + 14, bar_height, color=STEEL))
    axes.add_patch(Rectangle((17, -bar_height / 2), bar_width, bar_height, color=STEEL))
    for bottom in (bar_height / 2, -bar_height / 2 - weld_size):
        axes.add_patch(Rectangle((-weld_length, bottom), weld_length, weld_size, color=WELD))
    axes.arrow(13.7, bar_height / 2 + 2.4, 0, -1.5, width=0.15, head_length=0.8, color="black")


DRAWINGS = {"spring": draw_spring, "pressure_vessel": draw_pressure_vessel, "welded_beam": draw_welded_beam}


def search(problem, budget, seed):
    """The result after each batch that improved on the best design, and the final one."""
    optimizer = ea.Optimizer(problem.space, budget, algorithm="de", seed=seed)
    steps = []
    while not optimizer.done:
        batch = optimizer.ask(10)
        optimizer.tell(batch, problem.evaluate(batch.x))
        result = optimizer.result()
        if not steps or result.fun != steps[-1].fun:
            steps.append(result)
    return [*steps, result]


def draw_frame(shape, curve, problem, step, final):
    for patch in list(shape.patches):  # the axes keep their limits, so the design is seen to shrink
        patch.remove()
    DRAWINGS[problem.name](shape, **step.params)
    shape.set_aspect("equal", adjustable="datalim")
    shape.autoscale_view()
    shape.set_title(", ".join(f"{name} {value:.3g}" for name, value in step.params.items()), fontsize=8)
    shape.set(xlabel="inches")

    curve.clear()
    feasible = final.history[final.history.violation == 0]
    nfev = np.append(feasible.nfev, final.nfev)
    gap = np.maximum(np.append(feasible.fun, final.fun) / problem.optimum - 1, 1e-9)
    curve.step(nfev, gap, where="post", color="#dddddd")
    if step.feasible:
        past, now = nfev < step.nfev, max(step.fun / problem.optimum - 1, 1e-9)
        curve.step([*nfev[past], step.nfev], [*gap[past], now], where="post", color=STEEL)
        curve.plot(step.nfev, now, "o", color=WELD)
    curve.set(xscale="log", yscale="log", xlabel="evaluations", ylabel="relative distance from the optimum")
    curve.set_title(f"{problem.name}: " + (f"{step.fun:.6g}" if step.feasible else "not feasible yet"))


def animate(problem, steps, frames, path):
    figure = Figure(figsize=(9, 3.6))
    figure.subplots_adjust(left=0.06, right=0.98, bottom=0.14, top=0.9, wspace=0.25)
    shape, curve = figure.subplots(1, 2)
    # The shape changes most in the first improvements, so those get the most frames.
    chosen = np.unique(np.geomspace(1, len(steps), frames).round().astype(int)) - 1
    writer = PillowWriter(fps=4)
    with writer.saving(figure, path, dpi=90):
        for index in chosen:
            draw_frame(shape, curve, problem, steps[index], steps[-1])
            writer.grab_frame()
        for _ in range(frames // 6):
            writer.grab_frame()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path(), help="where to write the GIFs")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--quick", action="store_true", help="a short run with three frames")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    for name in DRAWINGS:
        problem = problems.get(name)
        steps = search(problem, 2000 if arguments.quick else 20_000, arguments.seed)
        animate(problem, steps, 3 if arguments.quick else 40, path := arguments.folder / f"{name}.gif")
        print(f"{name}: {steps[-1].fun:.7g}, against the optimum {problem.optimum:.7g}. Saved {path}")


if __name__ == "__main__":
    main()
