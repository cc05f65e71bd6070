"""Train a neural network on XOR with Parallel DE, and draw its decision regions into xor_network.png.

The error is a count of wrong rows, so it has no gradient. The network sees only the four corners: the
picture shows what it makes of the rest of the square. Needs Matplotlib.
"""

import matplotlib.pyplot as plt
import numpy as np

import evoactors as ea
import problems
import topologies
from evoactors.algorithms import DE

COLOURS = ["#dbe9f6", "#fdd9b5"]


def train(network):
    return ea.minimize(
        network,
        budget=100_000,
        algorithm=DE(population=20),
        islands=topologies.pde(5, phi=0.2),
        stop=ea.Stop(target=0),
        seed=1,
    )


def draw(axes, network, weights):
    a, b = np.meshgrid(*[np.linspace(0, 1, 401)] * 2)
    answers = network.predict(weights, np.column_stack([a.ravel(), b.ravel()])).reshape(a.shape)
    regions = axes.contourf(a, b, answers, levels=[-0.5, 0.5, 1.5], colors=COLOURS)
    axes.plot([0, 1, np.nan, 0.5, 0.5], [0.5, 0.5, np.nan, 0, 1], ":", color="grey")
    for x, y in np.ndindex(2, 2):
        circle = {"boxstyle": "circle", "facecolor": COLOURS[x ^ y]}
        axes.text(x, y, x ^ y, ha="center", va="center", bbox=circle)
    axes.set(xlim=(-0.08, 1.08), ylim=(-0.08, 1.08), xlabel="first input", ylabel="second input", aspect=1)
    return regions.legend_elements()[0]


def main():
    figure, panels = plt.subplots(1, 2, figsize=(9, 5.3), layout="constrained")
    for axes, activation in zip(panels, ["step", "logistic"], strict=True):
        network = problems.get("xor_network", activation=activation)
        result = train(network)
        score = f"{network.generalization(result.x)} of 441 grid points right"
        print(f"{activation}: {result.fun:.0f} rows wrong after {result.nfev} evaluations, {score}")
        swatches = draw(axes, network, result.x)
        axes.set_title(f"{activation} units: {score}")
    figure.legend(swatches, ["answers 0", "answers 1"], loc="outside lower center", ncols=2)
    figure.savefig("xor_network.png", dpi=120)
    print("wrote xor_network.png")


if __name__ == "__main__":
    main()
